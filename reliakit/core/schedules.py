"""When the proof tests of a model fall, and the cycle in which they repeat."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from reliakit.common.values import Array, Value
from reliakit.core import graph
from reliakit.core.behaviour_queries import calendars_of
from reliakit.core.node import Node
from reliakit.numerics.limits import EPSILON

#: A series of tests: the time of the first, and the interval.
Series = tuple[Value, Value]

#: The most tests that are integrated between one by one: in a common cycle, or in a period that has none.
MAX_TESTS = 20_000
#: A time that is past a test by no more than this share of itself is the test's own, as 3 * 0.1 is 0.3.
SAME_TIME = 4 * EPSILON
#: Two intervals are in a whole ratio if they are within this of it, which allows for their rounding.
_SAME_RATIO = 1e-14


def series_in(model: Node) -> list[Series]:
    """The series of tests of every unit within a model."""
    if not model._traits.repaired:
        return []
    units = (node for node in graph.walk(model) if node._traits.repaired and not node._traits.static)
    return [(first, one.interval) for unit in units for one in calendars_of(unit) for first in one.firsts]


def last_test(series: Series, start: Array | None, phase: Array) -> tuple[Array, Array]:
    """How many tests came before `start + phase`, and the time since the last, or since 0 if none did.

    `start` is a whole number of intervals, or None for the long run.
    """
    first, interval = series
    offset = np.mod(first, interval)
    since = np.mod(phase - offset, interval)
    since = np.where(since <= SAME_TIME * phase, interval, since)
    if start is None:
        return np.full((), np.inf), since
    count = _compact(np.rint((phase - since - first) / interval)) + np.rint(start / interval) + 1
    if np.all(count > 0):
        return count, since
    return np.maximum(count, 0), np.where(count > 0, since, start + phase)


def _compact(array: Array) -> Array:
    """The array with its first axis cut to one row if all are equal, as for the points between two tests."""
    return array[:1] if np.ndim(array) and (array == array[:1]).all() else array


def common_cycle(series: Iterable[Series]) -> float:
    """The least common multiple of the intervals, or infinity if it holds more than `MAX_TESTS` tests."""
    distinct = {(first % interval, interval) for first, interval in series}
    longest = max(interval for _, interval in distinct)
    multiple = 1
    for _, interval in distinct:
        if (ratio := longest / interval) > MAX_TESTS:
            return math.inf
        whole = Fraction(ratio).limit_denominator(MAX_TESTS)
        multiple = math.lcm(multiple, whole.denominator)
        if abs(whole / ratio - 1) > _SAME_RATIO or multiple > MAX_TESTS:
            return math.inf
    return multiple * longest if count_within(distinct, multiple * longest) <= MAX_TESTS else math.inf


def count_within(series: Iterable[Series], length: float) -> float:
    """About how many `phases` there are."""
    return sum(length / interval for _, interval in {(first % each, each) for first, each in series})


def phases(series: Iterable[Series], length: float) -> Array:
    """0, each time before `length` that is a whole number of intervals from a test, and `length`."""
    times = [first % each + each * np.arange(math.ceil(length / each)) for first, each in set(series)]
    return np.unique(np.minimum(np.concatenate([[0.0, length], *times]), length))
