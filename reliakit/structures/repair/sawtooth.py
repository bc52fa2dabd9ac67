"""The availability of one proof-tested unit, under the rules of `ProofTests`.

The hidden mode and the revealed one are in series. If the revealed mode has a constant rate λ and is mended
at once, it is up with probability exp(-λ s), where s is the time since the last test. With repairs at the
rate μ, its state at the tests is a Markov chain of two states. Over a time s from a test,

    P(up | found up) = exp(-λ s),    P(up | found down) = μ (exp(-λ s) - exp(-μ s)) / (μ - λ).

If a whole interval takes it down with probability a and up with probability b, then k intervals leave it at
its stationary distribution (b, a) / (a + b), but for a share (1 - a - b)ᵏ of its first one.
"""

import functools
from typing import Any

import numpy as np

from reliakit.common.values import Array, Value
from reliakit.core import graph, routes
from reliakit.core.schedules import SAME_TIME, last_test
from reliakit.core.support import cumulative_hazard_at
from reliakit.core.traits import ProofTests
from reliakit.errors import NoExactMethod
from reliakit.numerics.limits import HUGE
from reliakit.numerics.tails import Tails, tails
from reliakit.numerics.two_stages import two_stage_cumulative_hazard
from reliakit.structures.repair import renewals_at_tests


def availability(unit: Any, start: Array | None, phase: Array) -> Tails:
    """At `start + phase`, where `start` is a whole number of intervals, or None for the long run."""
    tests = unit._tests
    if np.all(tests.coverage == 1):
        return _revealed(unit, start, phase)
    spared, lost = _hidden(tests, np.array(HUGE) if start is None else start + phase)
    if start is None and not np.any(spared):
        return spared, lost
    up, down = _revealed(unit, start, phase)
    return spared * up, lost + spared * down


def _revealed(unit: Any, start: Array | None, phase: Array) -> Tails:
    tests = unit._tests
    if (rate := routes.tested_constant_rate(tests.life)) is None:
        _refuse_repair(unit)
        return renewals_at_tests.availability(unit, start, phase)
    if tests.repair is not None:
        return _with_repair(unit, _share(tests.coverage, rate), start, phase)
    times = (last_test((first, tests.interval), start, phase)[1] for first in tests.firsts)
    return tails(_share(tests.coverage, rate) * functools.reduce(np.minimum, times))


def failure_intensity(unit: Any, phase: Array) -> Array:
    """The rate of going from up to down at a phase of the cycle, in the long run."""
    tests = unit._tests
    if (rate := routes.tested_constant_rate(tests.life)) is not None:
        return rate * availability(unit, None, phase)[0]
    if not np.any(spared := _hidden(tests, np.array(HUGE))[0]):
        return spared
    _refuse_repair(unit)
    return spared * renewals_at_tests.settled(unit, phase, intensity=True)[1]


def _share(share: Value, hazard: Value) -> Array:
    """No share of even an infinite hazard is none."""
    return np.where(share == 0, 0.0, share * hazard) if np.any(share == 0) else share * hazard


def _hidden(tests: ProofTests, t: Array) -> Tails:
    return tails(_share(1 - tests.coverage, cumulative_hazard_at(tests.life, t)))


def _refuse_repair(unit: Any) -> None:
    if unit._tests.repair is not None:
        raise NoExactMethod(
            f"The repair of {graph.label(unit)!r} takes time, so its availability is exact only for an "
            "exponential life and an exponential repair."
        )


def _with_repair(unit: Any, rate: Array, start: Array | None, phase: Array) -> Tails:
    tests = unit._tests
    if (repair_rate := routes.tested_constant_rate(tests.repair)) is None:
        _refuse_repair(unit)
    firsts = np.sort(np.broadcast_arrays(*tests.firsts, tests.interval)[:-1], axis=0)
    offsets = firsts - firsts[0]
    if start is None:
        offsets = np.sort(np.mod(offsets, tests.interval), axis=0)
    elif np.any(offsets[-1] > tests.interval * (1 + SAME_TIME)):
        raise NoExactMethod(
            f"A common cause acts on units of {graph.label(tests.life)!r} whose repairs take time. That is "
            "exact only if their first tests are within one interval of each other."
        )
    gaps = [*np.diff(offsets, axis=0), np.maximum(tests.interval - offsets[-1], 0.0)]

    def advanced(state: Tails, time: Value) -> Tails:
        for offset, gap in zip(offsets, gaps):
            state = _after_test(state, rate, repair_rate, np.clip(time - offset, 0.0, gap))
        return state

    one, zero = np.ones(()), np.zeros(())
    (stays_up, falls), (rises, _) = (advanced(state, tests.interval) for state in ((one, zero), (zero, one)))
    count, since = last_test((firsts[0], tests.interval), start, phase)
    moves = falls + rises
    state = np.where(falls == 0, 1.0, rises / moves), np.where(falls == 0, 0.0, falls / moves)
    if start is None:
        return advanced(state, since)
    k = np.maximum(count - 1, 0)
    slow = tails(-k * np.log1p(-np.minimum(moves, 0.5)))
    kept = np.where(moves < 0.5, slow[0], (stays_up - rises) ** k)
    forgotten = np.where(moves < 0.5, slow[1], 1 - kept)
    up, down = (np.maximum(forgotten * x + kept * y, 0.0) for x, y in zip(state, tails(rate * firsts[0])))
    tested = advanced((up, down), since)
    if np.all(count > 0):
        return tested
    untested = tails(rate * since)
    return np.where(count > 0, tested[0], untested[0]), np.where(count > 0, tested[1], untested[1])


def _after_test(found: Tails, rate: Array, repair_rate: Value, s: Array) -> Tails:
    """The chances of being up and down, a time `s` after a test that found these, with no test between."""
    survives, fails = tails(rate * s)
    gap = np.abs(repair_rate - rate) * s
    mended = repair_rate * s * np.exp(-np.minimum(rate, repair_rate) * s)
    mended = mended * np.where(gap > 0, -np.expm1(-gap) / gap, 1.0)
    still_down = np.exp(-repair_rate * s) - np.expm1(-two_stage_cumulative_hazard(rate, repair_rate, s))
    return found[0] * survives + found[1] * mended, found[0] * fails + found[1] * still_down
