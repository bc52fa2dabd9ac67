"""Telling the user how far a long computation has come: a bar if its length is known, and else a spinner."""

import functools
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, ParamSpec, TypeAlias, TypeVar

from reliakit.common.work import meter
from reliakit.errors import InputError

if TYPE_CHECKING:
    from rich.live import Live

#: Called with the replications done and their total, over all scenarios.
Report: TypeAlias = Callable[[int, int], object]

P = ParamSpec("P")
T = TypeVar("T")

#: Work that ends within this many seconds shows nothing.
_QUICK = 1.5


def _on_a_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def reporter(progress: bool | Report | None, title: str = "Replications") -> Iterator[Report]:
    """The caller's own function, a bar, or silence. None asks for a bar if standard error is a terminal."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError(f"progress is True, False or a function of (done, total), not {progress!r:.80}.")
    with ExitStack() as stack:
        # This report takes the place of any spinner.
        if isinstance(watcher := meter.listener, _Spinner):
            watcher.close()
        stack.callback(setattr, meter, "listener", watcher)
        meter.listener = _ignore
        if callable(progress):
            yield progress
        elif progress or (progress is None and _on_a_terminal()):
            yield stack.enter_context(_bar(title))
        else:
            yield _ignore


def _ignore(*_: int) -> None:
    pass


@contextmanager
def _bar(title: str) -> Iterator[Report]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def slow_work(title: str, steps: int, shown: bool = True) -> Iterator[Callable[[], None]]:
    """A function to call after each of about so many steps. Once they prove slow, a terminal gets a bar."""
    start, done, report = time.monotonic(), 0, None
    with ExitStack() as stack:

        def step() -> None:
            nonlocal done, report
            done += 1
            if report is None and shown and time.monotonic() - start > _QUICK:
                report = stack.enter_context(reporter(None, title))
            if report is not None:
                report(done, max(steps, done + 1))

        yield step


def watched(title: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Decorate work of unknown length. Once it proves slow, a terminal gets a spinner with this title."""

    def decorate(work: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(work)
        def run(*arguments: P.args, **keywords: P.kwargs) -> T:
            if meter.listener is not None:
                return work(*arguments, **keywords)
            meter.listener = spinner = _Spinner(title)
            try:
                return work(*arguments, **keywords)
            finally:
                meter.listener = None
                spinner.close()

        return run

    return decorate


class _Spinner:
    """A line with the time and the evaluations so far. It is called whenever work is counted."""

    def __init__(self, title: str) -> None:
        self._title, self._start, self._before = title, time.monotonic(), meter.evaluations
        self._due, self._done = self._start + _QUICK, 0
        self._live: Live | None = None

    def __call__(self) -> None:
        self._done = meter.evaluations - self._before
        if time.monotonic() < self._due:
            return
        self._due = math.inf
        if _on_a_terminal() and _in_the_foreground():
            from rich.console import Console
            from rich.live import Live
            from rich.spinner import Spinner

            spinner = Spinner("dots")

            def line() -> Spinner:
                seconds = time.monotonic() - self._start
                done = f", {self._done:,} evaluations" if self._done else ""
                spinner.update(text=f"{self._title}: {seconds:.0f} s{done}. Ctrl-C stops it.")
                return spinner

            self._live = Live(
                get_renderable=line, console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._live.start(refresh=True)

    def close(self) -> None:
        if self._live is not None:
            self._live.stop()


def _in_the_foreground() -> bool:
    """Other threads and worker processes share the terminal, and would draw over each other."""
    from multiprocessing import parent_process

    return threading.current_thread() is threading.main_thread() and parent_process() is None
