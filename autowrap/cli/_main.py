"""The `autowrap` command."""

import contextlib
import gc
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import click
import numpy as np

from autowrap import _limits
from autowrap._errors import AutowrapError, InputError
from autowrap._version import __version__
from autowrap.cli._display import Commands, progress
from autowrap.continuation._deadline import time_limited
from autowrap.continuation._scope import BRANCH_PROGRESS
from autowrap.model._numbers import real_number
from autowrap.study._doctor import examine
from autowrap.study._labels import differences, write_labels
from autowrap.study._problem import Problem
from autowrap.study._source import Source
from autowrap.study._sweep import SWEEP_PROGRESS, run_sweep

_FOLDER = click.Path(file_okay=False, path_type=Path)


def _pairs(flag: str, items: Sequence[str]) -> dict[str, str]:
    if bad := [item for item in items if "=" not in item]:
        raise InputError(f"{flag} {bad[0]} lacks an equals sign. Write {flag} NAME=VALUE.")
    return {name.strip(): value for name, _, value in (item.rpartition("=") for item in items)}


def _numbers(flag: str, items: Sequence[str]) -> dict[str, float]:
    return {name: real_number(value, f"The value of {name}") for name, value in _pairs(flag, items).items()}


def _ranges(items: Sequence[str]) -> dict[str, tuple[float, float]]:
    ranges = {}
    if len(pairs := _pairs("--range", items)) < len(items):
        raise InputError("One parameter has two ranges. Give each --range another name.")
    for name, text in pairs.items():
        if text.count(":") != 1:
            raise InputError(f"Write --range {name}=LOW:HIGH, as in {name}=0:10.")
        low, high = (real_number(x, f"An end of --range {name}") for x in text.split(":"))
        ranges[name] = low, high
    return ranges


def _axis(name: str, text: str) -> list[float]:
    if ":" not in text:
        return [real_number(x, f"A value of {name}") for x in text.split(",")]
    if text.count(":") != 2:
        raise InputError(f"Write --sweep {name}=FIRST:LAST:COUNT, or list the values as {name}=0.1,0.2.")
    first, last, count = (real_number(x, f"A number in --sweep {name}") for x in text.split(":"))
    values = np.linspace(first, last, _limits.whole("COUNT in --sweep", count, 1, _limits.SWEEP))
    return [float(f"{x:.15g}") for x in values]


def _problem_options(command: Callable[..., None]) -> Callable[..., None]:
    for decorate in (
        click.option(
            "--option",
            "options",
            multiple=True,
            metavar="NAME=VALUE",
            help="Set an AUTO constant such as NTST, or depth, budget, timeout or time_limit.",
        ),
        click.option(
            "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Set a parameter, as in beta=pi/2."
        ),
        click.option(
            "--range",
            "ranges",
            multiple=True,
            metavar="NAME=LOW:HIGH",
            help="The parameter to vary, in place of the problem's own.",
        ),
        click.argument("problem"),
    ):
        command = decorate(command)
    return command


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise AutowrapError('--scheduler needs Dask. In the clone, run `pip install ".[dask]"`.') from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AutowrapError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    with client:
        yield client.get_executor(pure=False)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="autowrap")
def main() -> None:
    """Audited bifurcation diagrams, computed by AUTO-07p.

    PROBLEM is the path of a .py file or of an XPPAUT .ode file, or one of sdd, ssd, sdd-plane,
    bautin, rossler and adler.
    """
    gc.freeze()  # or Python takes all of sympy apart as it exits


@main.command()
@_problem_options
@click.option("--out", type=_FOLDER, help="The run's folder; by default runs/PROBLEM.")
@click.option(
    "--sweep",
    "axes",
    multiple=True,
    metavar="NAME=FIRST:LAST:COUNT",
    help="Compute a diagram for each value. Repeat it for a grid.",
)
@click.option("--workers", type=click.IntRange(1), help="How many cores to use; by default all.")
@click.option("--scheduler", metavar="ADDRESS", help="Send a sweep to this Dask scheduler.")
@click.option(
    "--time-limit",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help="Stop then, and store what is finished. The same command resumes.",
)
def run(
    problem: str,
    settings: Sequence[str],
    ranges: Sequence[str],
    options: Sequence[str],
    out: Path | None,
    axes: Sequence[str],
    workers: int | None,
    scheduler: str | None,
    time_limit: float | None,
) -> None:
    """Compute a diagram, and store it with its labels and figure."""
    source, values = Source.find(problem, _ranges(ranges)), _numbers("--set", settings)
    overrides: dict[str, Any] = _numbers("--option", options)
    time_limit = overrides.pop("time_limit", time_limit)
    out = out or Path("runs") / source.path.stem
    if axes:
        grid = {name: _axis(name, text) for name, text in _pairs("--sweep", axes).items()}
        with (
            time_limited(time_limit),
            _cluster(scheduler) as executor,
            progress(source.path.stem, SWEEP_PROGRESS) as report,
        ):
            result = run_sweep(source, grid, out, executor, workers, values, overrides, report)
        click.echo(f"{result!r}\n\nThe special points are in {out / 'labels.csv'}.")
        if result._failed:
            raise AutowrapError(f"Some values failed; see {out / 'failures.csv'}. The same command tries them again.")
        return
    if scheduler:
        raise InputError("--scheduler is for sweeps. Add --sweep, or leave it out.")
    with time_limited(time_limit), progress(source.path.stem, BRANCH_PROGRESS) as report:
        study = Problem.read(source, values)
        diagram = study.compute(out, overrides | {"workers": workers}, report)
    click.echo(diagram._tables())
    study.draw(diagram, out)
    click.echo(f"\nThe run is in {out}, with labels.csv and diagram.png.")
    if diagram.partial:
        click.echo("It is partial, since the time limit was reached. The same command resumes.")


@main.command()
@_problem_options
@click.option("--out", type=_FOLDER, help="The folder for the files; by default runs/PROBLEM-files.")
@click.option("--force", is_flag=True, help="Overwrite files that differ.")
def emit(
    problem: str, settings: Sequence[str], ranges: Sequence[str], options: Sequence[str], out: Path | None, force: bool
) -> None:
    """Write the Fortran, c. files and start data, to run AUTO by hand."""
    study = Problem.read(Source.find(problem, _ranges(ranges)), _numbers("--set", settings))
    for path in study.emit(out or Path("runs") / f"{study.name}-files", _numbers("--option", options), force):
        click.echo(path)


@main.command()
@_problem_options
@click.option(
    "--labels",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The stored labels; by default PROBLEM.labels.csv beside the problem.",
)
@click.option("--tolerance", type=click.FloatRange(0), default=1e-5, show_default=True, help="For parameter values.")
@click.option("--update", is_flag=True, help="Store the labels as they are now.")
def check(
    problem: str,
    settings: Sequence[str],
    ranges: Sequence[str],
    options: Sequence[str],
    labels: Path | None,
    tolerance: float,
    update: bool,
) -> None:
    """Compute a diagram, and compare its labels with the stored ones."""
    study = Problem.read(Source.find(problem, _ranges(ranges)), _numbers("--set", settings))
    path = labels or study.labels_path
    with progress(study.name, BRANCH_PROGRESS) as report:
        diagram = study.compute(None, _numbers("--option", options), report)
    if update:
        write_labels(diagram, path)
        click.echo(f"Stored the labels in {path}.")
    elif lines := differences(diagram, path, tolerance):
        click.echo("\n".join([f"The labels differ from {path}:", *lines, "If that is intended, add --update."]))
        sys.exit(1)
    else:
        click.echo(f"{study.name}: all {len(diagram.points())} labels agree with {path}.")


@main.command()
@click.option("--out", type=_FOLDER, default=Path("runs/paper"), show_default=True)
@click.option("--beyond", is_flag=True, help="Also compute where the tori break down, and the heteroclinic cycle.")
def paper(out: Path, beyond: bool) -> None:
    """Reproduce the six figures of Bick, Mujica and Rink, and compare their numbers."""
    from autowrap.study.paper._reproduce import reproduce

    with progress("paper", "{} of {} parts") as report:
        table = reproduce(out, report, beyond)
    click.echo(f"{table}\nThe figures and this table are in {out}.")


@main.command()
def doctor() -> None:
    """Find AUTO and gfortran, and run a tiny problem."""
    for line in examine():
        click.echo(line)
