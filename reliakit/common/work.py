"""A count of the evaluations that this thread's numerical methods have made.

It measures the cost of a calculation without a clock, so a route that is chosen by it is the same in every
run. Counting also gives a long calculation the chance to show that it is alive.
"""

import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class _Meter(threading.local):
    evaluations = 0
    #: Called after each count, while a calculation is being watched.
    listener: Callable[[], None] | None = None


meter = _Meter()


def count_work(evaluations: int) -> None:
    """Note that an integrand, or another function of a model, was evaluated at so many points."""
    meter.evaluations += evaluations
    still_working()


def still_working() -> None:
    """Give a sign of life from work that is done once for all sets of parameters, and so is not counted."""
    if meter.listener is not None:
        meter.listener()


def with_cost(calculation: Callable[[], T]) -> tuple[T, int]:
    """A calculation's result, and the evaluations that it took."""
    before = meter.evaluations
    return calculation(), meter.evaluations - before
