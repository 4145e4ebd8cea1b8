"""How time and memory grow from 6 to 60 oscillators, and a step against AUTO with a trivial function."""

import re
import shutil
import tempfile
from pathlib import Path

from common import jobs_of, medians, python, replay, report

from autowrap.auto._toolchain import executable, find_toolchain

# A splay state of n oscillators is normally hyperbolic only if g has n/2 harmonics.
NETWORK = """
import sys, time
import sympy as sp
import autowrap as aw
n = int(sys.argv[1])
start = time.perf_counter()
network = aw.Network(
    3, n,
    g=lambda x: sum(sp.sin(k * x + 1) / k**2 for k in range(1, n // 2 + 2)) / n,
    g4=lambda x: -sp.sin(x) / n,
    h=lambda x: (sp.sin(x + 1) + sp.sin(2 * x) / 3) / n,
)
"""
BUILD = """
from autowrap.auto._codegen import equation_file
from autowrap.auto._toolchain import executable, find_toolchain
executable(find_toolchain(), equation_file(network._field))
print(time.perf_counter() - start)
"""
FOLLOW = """
first = network.torus("SSD").orbits()[0]
start = time.perf_counter()
branch = aw.follow(first, {"delta": (0.005, 0.05)}, NTST=20, DSMAX=0.3, out=sys.argv[2])
print((time.perf_counter() - start) / len(branch))
"""

STEPS = 12

# The body of a FUNC that costs nothing. Its Jacobian is dense, since AUTO skips the work on zeros.
TRIVIAL = """
  integer :: i

  f = par(11)*(par(1) - u - 0.01d0*sum(u))
  if (ijac == 0) return
  dfdu = -0.01d0*par(11)
  do i = 1, ndim
    dfdu(i, i) = -1.01d0*par(11)
  end do
  dfdp(:, 1) = par(11)
  dfdp(:, 11) = f/par(11)
end subroutine FUNC
"""


def against_trivial(run, program, scratch):
    """Seconds a step for the network and for a trivial function."""
    source = (run / "auto/model.f90").read_text()
    head = source.index("\n", source.index("dfdu(ndim, ndim), dfdp"))
    trivial = executable(find_toolchain(), source[:head] + TRIVIAL + source.partition("end subroutine FUNC")[2])
    job = shutil.copytree(next(job for job in jobs_of(run) if job.name.startswith("follow")), scratch / "job")
    # Any first iteration passes these tolerances, so both programs do the same work.
    changes = {"EPSL": 1e9, "EPSU": 1e9, "NMX": STEPS + 1, "IADS": 0, "IAD": 0, "RL0": -1e300, "RL1": 1e300}
    text = (job / "c.run").read_text()
    for name, value in changes.items():
        text = re.sub(rf"(?m)^{name} = .*", f"{name} = {value}", text)
    (job / "c.run").write_text(text)
    return [seconds / STEPS for seconds in medians(lambda: replay(program, [job]), lambda: replay(trivial, [job]))]


def main(scratch):
    for n in (2, 5, 10, 20):
        cache, run = scratch / f"cache{n}", scratch / f"run{n}"
        _, megabytes, seconds = python(NETWORK + BUILD, n, cache=cache)
        _, peak, step = python(NETWORK + FOLLOW, n, run, cache=cache)
        report(f"3x{n}: equations to executable", f"{float(seconds):.1f} s, {megabytes:.0f} MB")
        report(f"3x{n}: follow, for each audited solution", f"{float(step):.3f} s, {peak:.0f} MB")
    own, trivial = against_trivial(run, next(cache.glob("*.exe")), scratch)
    report(
        "3x20: a step of one iteration / with a trivial function",
        f"{own:.3f} s / {trivial:.3f} s = {own / trivial:.2f}",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
