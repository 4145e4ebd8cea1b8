"""Debian's xppaut as the judge of what an .ode file means."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

STEPS = 40


def by_xppaut(text, dt):
    """Rows of the time, the variables and the aux quantities, by Runge and Kutta's method, to seven digits."""
    kept = re.findall(r"(?im)^@.*?\b(t0=[^\s,]+)", text)
    options = ",".join([f"@ meth=rk4,dt={dt!r},total={STEPS * dt!r},bound=1e30", *kept])
    with tempfile.TemporaryDirectory() as folder:
        body = re.sub(r"(?im)^(@|only |set )(.*\\\r?\n)*.*", "#", text)  # for a named set it writes another file
        (Path(folder) / "a.ode").write_text(f"#\n{options}\n{body}\ndone\n", encoding="latin-1")
        run = subprocess.run(["xppaut", "a.ode", "-silent"], cwd=folder, capture_output=True, timeout=20, input=b"")
        assert (Path(folder) / "output.dat").exists(), run.stdout[-300:].decode("latin-1")
        return np.loadtxt(Path(folder) / "output.dat", ndmin=2)[: STEPS + 1]


def by_autowrap(model, dt):
    """The same steps on the compiled equations, with a column for each of the model's variables."""

    def rates(x):
        return model._field.full_rhs(x, model._values)

    states = [np.array(list(model.initial.values()))]
    for _ in range(STEPS):
        x = states[-1]
        first = rates(x)
        second = rates(x + dt / 2 * first)
        third = rates(x + dt / 2 * second)
        states.append(x + dt / 6 * (first + 2 * second + 2 * third + rates(x + dt * third)))
    return np.array(states)
