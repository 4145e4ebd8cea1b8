"""Progress, warnings and errors on the terminal."""

import contextlib
import signal
import sys
from collections.abc import Callable, Iterator
from typing import Any

import click

from autowrap._errors import AutowrapError, collected_warnings

INTERRUPTED = 130


@contextlib.contextmanager
def progress(title: str, template: str) -> Iterator[Callable[[int, int], None]]:
    """A live line on a terminal; elsewhere a line whenever the first number changes."""
    if not sys.stderr.isatty():
        last = [0]

        def report(first: int, second: int) -> None:
            if first != last[0]:
                last[0] = first
                click.echo(f"{title}: {template.format(first, second)}", err=True)

        yield report
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=5) as display:
        task = display.add_task(f"{title}: preparing")
        yield lambda first, second: display.update(task, description=f"{title}: {template.format(first, second)}")


class Commands(click.Group):
    """Ends every command with its warnings, and with a short message in place of a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        said: list[str] = []
        token = collected_warnings.set(said)
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            return super().invoke(ctx)
        except AutowrapError as error:
            raise click.ClickException(str(error)) from None
        except KeyboardInterrupt:
            click.echo("\nInterrupted. Finished branches are kept, and the same command resumes.", err=True)
            sys.exit(INTERRUPTED)
        finally:
            signal.signal(signal.SIGTERM, previous)
            collected_warnings.reset(token)
            for text in dict.fromkeys(said):
                click.echo(click.style("Warning: ", fg="yellow", bold=True) + text, err=True)
