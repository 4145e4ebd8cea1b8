"""`autowrap paper`: the computations behind the figures and numbers of Bick, Mujica and Rink."""

import contextvars
import itertools
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from autowrap._errors import InputError
from autowrap._files import cannot_write, write_atomically
from autowrap.continuation._follow import follow
from autowrap.model._network import Network
from autowrap.results._views import csv_text
from autowrap.study._problem import Problem
from autowrap.study._source import Source
from autowrap.study.paper._beyond import PARTS, compute_beyond
from autowrap.study.paper._beyond_figures import beyond_figures
from autowrap.study.paper._beyond_table import beyond_rows
from autowrap.study.paper._figures import paper_figures, render
from autowrap.study.paper._results import MULTISTABLE, Results
from autowrap.study.paper._table import HEADINGS, comparison

_PARTS = 5


def _compute(done: Callable[[], None]) -> Results:
    sdd, ssd, plane = (Problem.read(Source.find(name)) for name in ("sdd", "ssd", "sdd-plane"))
    with ThreadPoolExecutor(1) as pool:
        # The curves take longest, and use one core.
        curves = pool.submit(contextvars.copy_context().run, plane.compute, None)
        first = sdd.compute(None, {"at": {"delta": [MULTISTABLE]}})
        done()
        second = ssd.compute(None)
        done()
        as_printed = Network(parameters={"beta": np.pi / 2})
        start = as_printed.torus("SDD").orbits()[0]
        printed = follow(start, {"delta": (0.005, 0.6)}, at={"delta": [start.model.parameters["delta"]]})
        # The other pair of primary orbits folds on a curve that lies exactly over SN_p.
        limits = {"r": (0, 0.031), "delta": (0.005, 0.5)}
        other_fold = follow(Network(parameters={"r": 0.015}).torus("SDD").orbits()[2], {"r": (0, 0.02)})
        other_curve = follow(other_fold.point("LP"), limits, at={"r": [0.01, 0.02, 0.03]})
        done()
        return Results(sdd.model, first, second, curves.result(), as_printed, printed, other_fold, other_curve)


def _store(out: Path, files: dict[str, bytes]) -> None:
    """Files that differ from the new ones move to `earlier`, if they are from an earlier run."""
    signature = out / ".autowrap-paper"
    present = [name for name in files if (out / name).exists() and (out / name).read_bytes() != files[name]]
    if present and not signature.exists():
        raise InputError(f"{out / present[0]} exists, and autowrap did not write it. Choose another folder.")
    write_atomically(signature, "")
    try:
        if present:
            (out / "earlier").mkdir(exist_ok=True)
            aside = Path(tempfile.mkdtemp(dir=out / "earlier", prefix="paper-"))
            for name in present:
                (out / name).rename(aside / name)
    except OSError as error:
        raise cannot_write(out, error) from error
    for name, content in files.items():
        write_atomically(out / name, content)


def reproduce(out: Path, report: Callable[[int, int], None], beyond: bool = False) -> str:
    """Write the figures and the table, and return the table. `beyond` adds the answers to the open questions."""
    count = itertools.count(1)

    def done() -> None:
        report(next(count), _PARTS + PARTS * beyond)

    results = _compute(done)
    rows, figures = comparison(results), paper_figures(results)
    done()
    if beyond:
        answers = compute_beyond(done)
        rows, figures = rows + beyond_rows(answers), figures + beyond_figures(results, answers)
    widths = [max(map(len, column)) for column in zip(HEADINGS, *rows)]
    lines = [HEADINGS, ["-" * width for width in widths], *rows]
    table = "".join("| " + " | ".join(map(str.ljust, line, widths)) + " |\n" for line in lines)
    files = render(figures)
    files |= {
        "table.md": table.encode(),
        "table.csv": csv_text(dict(zip(HEADINGS, row)) for row in rows).encode(),
    }
    _store(out, files)
    done()
    return table
