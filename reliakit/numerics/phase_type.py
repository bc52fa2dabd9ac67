"""Acyclic phase-type distributions (Neuts, 1981): the time to absorption of a Markov chain without cycles.

With the generator Q and the greatest rate λ out of any state, uniformisation (Jensen, 1953) gives

    exp(Q t) = exp(-c) Σ (Q t + c I)ⁿ / n!,    c = λ t.

A long time is reached by scaling and squaring (Moler and Van Loan, 2003). Every step adds and multiplies
positive numbers, so both tails are accurate, and equal or nearly equal rates need no special care.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from reliakit.common.values import Array, Value
from reliakit.common.work import count_work
from reliakit.numerics.limits import EPSILON, LOG_NEAR_UNDERFLOW
from reliakit.numerics.tails import minus_log

#: Below this faster rate times t, the closed form for two stages loses two digits or more to cancellation.
_SERIES_LIMIT = 0.02
#: The degree of the Taylor series that replaces it. At the limit, the next term is 6e-17 of the sum.
_SERIES_DEGREE = 6
#: A relative gap between two rates that is far below rounding. It stands in for 0, and so avoids 0 / 0.
_LEAST_GAP = EPSILON / 256

#: The largest c of one uniformisation, 609. Even times a rate of `EPSILON`, exp(-c) is clear of underflow.
_MOST_JUMPS = math.log(EPSILON) - LOG_NEAR_UNDERFLOW
#: The series runs this many standard deviations past the Poisson mean c, and this many terms more for the
#: sake of a small c. The Poisson probability that is left out is then below rounding.
_POISSON_DEVIATIONS, _EXTRA_TERMS = 9, 21
#: Uniformisation costs about c * size, and squaring size³ * log c. They cross near c = this times size².
_SQUARING_COST = 4
#: The most states of a chain whose matrix is squared, since that costs the cube of their number.
_MOST_TO_SQUARE = 500
#: The most time steps for a larger chain, which bounds the work. A time that needs more gives NaN.
_MOST_TIME_STEPS = 100
#: The probabilities that are computed together, so that they stay in the cache.
_BLOCK = 30_000
#: Squaring scales the transient states so that the slowest keeps exp(-this), whose square cannot underflow.
_MOST_DECAY = 100


def two_stage_log_density(a: Value, b: Value, t: Array) -> Array:
    """The log-density of the sum of two exponential times, of rates `a` and `b`."""
    slow, fast, gap = _ordered(a, b)
    return np.log(-np.expm1(-gap * t)) - slow * t + (np.log(slow) + np.log(fast / gap))


def two_stage_cumulative_hazard(a: Value, b: Value, t: Array) -> Array:
    """Minus the log of the probability that the sum of two exponential times exceeds `t`."""
    slow, fast, gap = _ordered(a, b)
    result = np.asarray(slow * t - np.log1p(-slow / gap * np.expm1(-gap * t)))
    y = np.asarray(fast * t)
    early = y < _SERIES_LIMIT
    if early.any():
        # The two terms cancel. Instead, F = x y Σ (-1)^n (x^n + x^(n-1) y + ... + y^n) / (n + 2)!.
        x, y = np.asarray(slow * t)[early], y[early]
        power, terms, total = np.ones_like(x), np.ones_like(x), np.full_like(x, 0.5)
        for n in range(1, _SERIES_DEGREE + 1):
            power *= x
            terms *= y
            terms += power
            total += terms * ((-1) ** n / math.factorial(n + 2))
        result[early] = -np.log1p(-x * y * total)
    return result


def _ordered(a: Value, b: Value) -> tuple[Array, Array, Array]:
    """The slower rate, the faster one, and a positive gap between them."""
    slow, fast = np.minimum(a, b), np.maximum(a, b)
    return slow, fast, np.maximum(fast - slow, _LEAST_GAP * fast)


def absorption(moves: Sequence[tuple[int, int]], rates: Array, t: Array) -> tuple[Array, Array]:
    """The cumulative hazard and the log-density of the time to get from state 0 to the last state.

    `rates` has a row for each move (from, to), and a column for each time. Moves lead to higher states.
    """
    origin, target = np.array(moves).T
    size = target.max() + 1
    flow, leaving = rates * t, np.zeros((size, len(t)))
    np.add.at(leaving, origin, flow)
    advance = functools.partial(_uniformised, origin=origin, target=target, least_terms=_longest_path(moves))
    state, shift = _state_probabilities(advance, flow, leaving)
    exits = target == size - 1
    survival = state[:-1].sum(axis=0)
    cumulative = np.where(state[-1] < 0.5, minus_log(survival, state[-1]), shift - np.log(survival))
    return cumulative, np.log((state[origin[exits]] * rates[exits]).sum(axis=0)) - shift


def _state_probabilities(
    advance: Callable[[Array, Array, Array], Array], flow: Array, leaving: Array
) -> tuple[Array, Array]:
    """The probability of each state at each time, and a shift: the transient ones are times exp(shift).

    `flow` is t times the rate of each move, and `leaving` is t times the total rate out of each state.
    """
    size, times = leaving.shape
    state, shift = np.full((size, times), np.nan), np.zeros(times)
    fastest = leaving.max(axis=0)
    short = fastest <= min(_SQUARING_COST * size**2, _MOST_JUMPS)
    halvings = np.where(short, 0, np.ceil(np.log2(fastest)))
    for direct in (True, False):
        chosen = np.flatnonzero(np.isfinite(fastest) & (short == direct))
        chosen = chosen[np.argsort(fastest[chosen], kind="stable")]
        block = max(_BLOCK // (size if direct or size > _MOST_TO_SQUARE else size**2), 1)
        for start in range(0, len(chosen), block):
            i = chosen[start : start + block]
            if direct:
                reached = advance(np.eye(size, 1)[..., None], flow[:, i], leaving[:, i])
            elif size > _MOST_TO_SQUARE:
                reached, shift[i] = _in_time_steps(advance, flow[:, i], leaving[:, i])
            else:
                scale = 0.5 ** halvings[i]
                matrix = advance(np.eye(size)[..., None], flow[:, i] * scale, leaving[:, i] * scale)
                reached, shift[i] = _squared(matrix, leaving[:, i] * scale, halvings[i])
            state[:, i] = reached[:, 0]
    return state, shift


def _longest_path(moves: Sequence[tuple[int, int]]) -> int:
    """The most moves on any path. The series needs that many terms before it reaches every state."""
    lengths: dict[int, int] = {}
    for origin, target in sorted(moves):
        lengths[target] = max(lengths.get(target, 0), lengths.get(origin, 0) + 1)
    return max(lengths.values())


def _in_time_steps(
    advance: Callable[[Array, Array, Array], Array], flow: Array, leaving: Array
) -> tuple[Array, Array]:
    """The state probabilities and their shift for a chain too large to square, by equal steps in time."""
    steps = np.ceil(leaving.max(axis=0) / _MOST_JUMPS)
    count = int(steps.max(where=steps <= _MOST_TIME_STEPS, initial=1))
    share = np.where(steps <= _MOST_TIME_STEPS, 1 / count, 0.0)
    state, absorbed, shift = np.eye(len(leaving), 1)[..., None], np.zeros(len(share)), np.zeros(len(share))
    for _ in range(count):
        state = advance(state, flow * share, leaving * share)
        survival = state[:-1, 0].sum(axis=0)
        absorbed += state[-1, 0] * np.exp(-shift)
        shift -= np.log(survival)
        state /= survival
        state[-1] = 0.0
    state[-1, 0] = absorbed
    # While few have been absorbed, the caller reads the transient probabilities unscaled.
    state[:-1] *= np.where(absorbed < 0.5, np.exp(-shift), 1.0)
    return np.where(share > 0, state, np.nan), np.where(absorbed < 0.5, 0.0, shift)


def _uniformised(
    begin: Array, flow: Array, leaving: Array, origin: Array, target: Array, least_terms: int
) -> Array:
    """exp(Q) applied to `begin`, as exp(-c) Σ (Q + c)^n / n!, in which nothing is negative."""
    c = leaving.max(axis=0)
    stay = (c - leaving)[:, None]
    order = np.argsort(target, kind="stable")
    origin, flow = origin[order], flow[order, None]
    entered, first = np.unique(target[order], return_index=True)
    term = begin * np.exp(-c)
    total = term.copy()
    terms = int(least_terms + _EXTRA_TERMS + c.max() + _POISSON_DEVIATIONS * math.sqrt(c.max()))
    count_work(terms * len(c))
    for n in range(1, terms):
        arriving = np.add.reduceat(term[origin] * flow, first, axis=0)
        term = term * stay
        term[entered] += arriving
        term /= n
        total += term
    return total


def _squared(matrix: Array, leaving: Array, halvings: Array) -> tuple[Array, Array]:
    """Square transition matrices (to, from, element), and give the log of the factor taken out of them.

    The factor keeps the transient states from underflowing. The last row, of absorption, is not scaled.
    """
    transient, absorbed = matrix[:-1, :-1].copy(), matrix[-1, :-1].copy()
    diagonal, leaving = np.arange(len(transient)), leaving[:-1].copy()
    slowest = leaving.min(axis=0)
    shift = np.zeros(len(halvings))
    for done in range(int(halvings.max())):
        # The elements are in order of their halvings, so those that still need one come last.
        i = slice(np.searchsorted(halvings, done, side="right"), None)
        block = transient[..., i]
        absorbed[:, i] += np.einsum("je,jke->ke", absorbed[:, i], block) * np.exp(-shift[i])
        leaving[:, i] *= 2
        slowest[i] *= 2
        rescaling = np.exp(np.clip(slowest[i] - _MOST_DECAY, 0, _MOST_DECAY))
        transient[..., i] = np.einsum("ije,jke->ike", block, block) * rescaling
        shift[i] = np.maximum(slowest[i] - _MOST_DECAY, 0.0)
        # Squaring would double the diagonal's error each time, and its exact value is at hand.
        log_diagonal = slowest[i] - leaving[:, i] - np.minimum(slowest[i], _MOST_DECAY)
        transient[diagonal, diagonal, i] = np.exp(log_diagonal)
    return np.concatenate([transient[:, :1], absorbed[None, :1]]), shift
