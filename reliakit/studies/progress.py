"""Telling the user how far a study has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from reliakit.errors import InputError

#: Called with the replications done and their total, over all scenarios.
Report: TypeAlias = Callable[[int, int], object]


@contextmanager
def reporter(progress: bool | Report | None) -> Iterator[Report]:
    """The caller's own function, a bar, or silence. None asks for a bar if standard error is a terminal."""
    if progress is None:
        progress = sys.stderr is not None and sys.stderr.isatty()
    if callable(progress):
        yield progress
    elif progress is False:
        yield lambda done, total: None
    elif progress is True:
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        console = Console(stderr=True)
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("Replications", total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
    else:
        raise InputError(f"progress is True, False or a function of (done, total), not {progress!r:.80}.")
