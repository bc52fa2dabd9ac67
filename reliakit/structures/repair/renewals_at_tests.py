"""The revealed mode of a proof-tested unit that ages, and is mended at once.

It is renewed only at tests, so its renewal equation is discrete (Feller, 1968, chapter XIII). Let T₀ = 0, let
the tests fall at T₁, T₂, ..., and let uᵢ be the chance of a renewal at Tᵢ, with u₀ = 1. From Tₘ to Tₘ₊₁,

    A(t) = Σ uᵢ R(t - Tᵢ),    1 - A(t) = Σ uᵢ (R(Tₘ - Tᵢ) - R(t - Tᵢ)),    over i ≤ m,

and uₘ₊₁ is what that test finds down. In the long run each u is 1 / Σ R(k τ), by the renewal theorem.
"""

import functools
import math
from typing import Any

import numpy as np

from reliakit.common.values import Array
from reliakit.core import graph
from reliakit.core.batches import flattened, members, mended
from reliakit.core.schedules import last_test
from reliakit.core.support import cumulative_hazard_at, hazard_at
from reliakit.core.traits import ProofTests
from reliakit.errors import NoExactMethod
from reliakit.numerics import panels
from reliakit.numerics.limits import EPSILON, HUGE
from reliakit.numerics.tails import Tails, tails

#: The most tests before a time that is asked about. The work grows as the square of their number.
MAX_RENEWALS = 1000
#: Over less than this share of the age, a difference of H has lost five digits, and the hazard at the middle
#: gives ten.
_SHORT = 1e-5
#: The sums of the long run stop at this cumulative hazard. That leaves less than a rounding of any tail that
#: falls as fast as t^-1.2.
_LAST_HAZARD = 250.0


def availability(unit: Any, start: Array | None, phase: Array) -> Tails:
    """At `start + phase`, where `start` is a whole number of intervals, or None for the long run."""
    if start is None:
        return settled(unit, phase)
    tests = unit._tests
    counts, since = zip(*(last_test((first, tests.interval), start, phase) for first in tests.firsts))
    count, elapsed = np.asarray(sum(counts)), functools.reduce(np.minimum, since)
    if (most := int(count.max(initial=0))) > MAX_RENEWALS:
        raise NoExactMethod(
            f"{graph.label(unit)!r} ages, so its availability is computed through at most "
            f"{MAX_RENEWALS:,} tests. Ask about an earlier time, or leave the time out for the long run."
        )
    batch = graph.batch_shape(unit)
    shape = np.broadcast_shapes(batch, count.shape, elapsed.shape)
    times = _test_times(tests, most, (1,) * (len(shape) - len(batch)) + batch)
    renewed = np.ones(times.shape)
    for m in range(most):
        down = _survivors(tests, times[m] - times[: m + 1], times[m + 1] - times[m], _is_last(m, times))[1]
        renewed[m + 1] = (renewed[: m + 1] * down).sum(axis=0)
    last = np.take_along_axis(times, np.broadcast_to(count, shape).astype(int)[None], axis=0)[0]
    state = np.zeros((2, *shape))
    for i in range(most + 1):
        found = _survivors(tests, np.maximum(last - times[i], 0.0), elapsed, count == i)
        state += np.where(i <= count, renewed[i] * np.array(found), 0.0)
    return state[0], state[1]


def _test_times(tests: ProofTests, count: int, shape: tuple[int, ...]) -> Array:
    """0 and the first `count` tests, along a first axis."""
    k = np.arange(count).reshape(-1, *(1,) * len(shape))
    series = [np.broadcast_to(first + k * tests.interval, (count, *shape)) for first in tests.firsts]
    return np.sort(np.concatenate([np.zeros((1, *shape)), *series]), axis=0)[: count + 1]


def _is_last(m: int, times: Array) -> Array:
    return (np.arange(m + 1) == m).reshape(-1, *(1,) * (times.ndim - 1))


def _survivors(tests: ProofTests, age: Array, elapsed: Array, new: Array) -> Tails:
    """The chances of being up at a test at this `age`, and then up and down after `elapsed`."""
    before = np.where(new, 0.0, cumulative_hazard_at(tests.life, age))
    added = np.maximum(cumulative_hazard_at(tests.life, age + elapsed) - before, 0.0)
    if np.any(short := elapsed < _SHORT * age):
        hazard = mended(added, short, hazard_at, tests.life, age + elapsed / 2)
        added = np.where(short, hazard * elapsed, added)
    revealed = tests.coverage > 0
    reached = np.exp(np.where(revealed, -tests.coverage * before, 0.0))
    up, down = tails(np.where(revealed & (reached > 0), tests.coverage * added, 0.0))
    return reached * up, reached * down


def settled(unit: Any, phase: Array, intensity: bool = False) -> Tails:
    """The chance of being up in the long run, and that of being down, or else the `intensity` of failure."""
    tests = unit._tests
    if len(tests.firsts) > 1:
        raise NoExactMethod(
            f"A common cause acts on staggered units of {graph.label(tests.life)!r}, which age, so the long "
            "run is not computed. Ask for mean_unavailability(t) over the time in service."
        )
    shape = graph.batch_shape(unit, np.shape(phase))
    never = (tests.coverage == 0) | (cumulative_hazard_at(tests.life, np.array(HUGE)) == 0)
    terms = tests.life._inverse_cumulative_hazard(np.divide(_LAST_HAZARD, tests.coverage)) / tests.interval
    terms = np.where(never, 1.0, np.ceil(terms) + 1)
    if not np.all(terms * math.exp(-_LAST_HAZARD) < EPSILON):
        raise NoExactMethod(
            f"The life of {graph.label(unit)!r} has no finite mean, or barely one, so its long run is not "
            "computed. Ask for mean_unavailability(t) over the time in service."
        )
    elapsed = last_test((tests.firsts[0], tests.interval), None, phase)[1]
    flat, (elapsed, terms) = (
        flattened(unit, shape),
        (np.broadcast_to(x, shape).ravel() for x in (elapsed, terms)),
    )

    def term(k: Array, owner: Array) -> Array:
        own = members(flat, owner)._tests
        age = k * own.interval
        up, down = _survivors(own, age, elapsed[owner], k == 0)
        if not intensity:
            return np.array([up + down, up, down])
        failing = np.where(up > 0, up * own.coverage * hazard_at(own.life, age + elapsed[owner]), 0.0)
        return np.array([up + down, up, failing])

    tests_per_life, up, other = panels.sums(term, terms).reshape(3, *shape)
    return up / tests_per_life, other / tests_per_life
