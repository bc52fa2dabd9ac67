"""The time for a Markov chain without cycles to leave its states, accurate in both tails.

Every step adds and multiplies positive numbers, so equal or nearly equal rates need no special care.
"""

import math
from collections.abc import Sequence

import numpy as np

from reliakit._values import Array, Value
from reliakit.numerics.tails import minus_log


def two_stage_log_density(a: Value, b: Value, t: Array) -> Array:
    """The log-density of the sum of two exponential times, of rates `a` and `b`."""
    slow, fast, gap = _ordered(a, b)
    return np.log(-np.expm1(-gap * t)) - slow * t + (np.log(slow) + np.log(fast / gap))


def two_stage_cumulative_hazard(a: Value, b: Value, t: Array) -> Array:
    """Minus the log of the probability that the sum of two exponential times exceeds `t`."""
    slow, fast, gap = _ordered(a, b)
    result = np.asarray(slow * t - np.log1p(-slow / gap * np.expm1(-gap * t)))
    y = np.asarray(fast * t)
    early = y < 0.02
    if early.any():
        # The two terms cancel. Instead, F = x y Σ (-1)^n (x^n + x^(n-1) y + ... + y^n) / (n + 2)!.
        x, y = np.asarray(slow * t)[early], y[early]
        power, terms, total = np.ones_like(x), np.ones_like(x), np.full_like(x, 0.5)
        for n in range(1, 7):
            power *= x
            terms *= y
            terms += power
            total += terms * ((-1) ** n / math.factorial(n + 2))
        result[early] = -np.log1p(-x * y * total)
    return result


def _ordered(a: Value, b: Value) -> tuple[Array, Array, Array]:
    """The two rates, and their gap. One far below rounding stands in for 0, and so avoids 0 / 0."""
    slow, fast = np.minimum(a, b), np.maximum(a, b)
    return slow, fast, np.maximum(fast - slow, 1e-18 * fast)


def absorption(moves: Sequence[tuple[int, int]], rates: Array, t: Array) -> tuple[Array, Array]:
    """The cumulative hazard and the log-density of the time to get from state 0 to the last state.

    `rates` has a row for each move (from, to), and a column for each time. Moves lead to higher states.
    """
    origin, target = np.array(moves).T
    size = target.max() + 1
    leaving = np.zeros((size, len(t)))
    np.add.at(leaving, origin, rates * t)
    fastest = leaving.max(axis=0)
    state = np.full((size, len(t)), np.nan)
    shift = np.zeros(len(t))
    # Stepping costs about the number of moves made by t, and squaring about size**3 times its log.
    halvings = np.where(fastest <= min(4 * size**2, 600), 0, np.ceil(np.log2(fastest)))
    for stepping in (True, False):
        chosen = np.flatnonzero(np.isfinite(fastest) & ((halvings == 0) == stepping))
        chosen = chosen[np.argsort(fastest[chosen], kind="stable")]
        block = max(30_000 // (size if stepping else size**2), 1)
        for start in range(0, len(chosen), block):
            i = chosen[start : start + block]
            scale = 0.5 ** halvings[i]
            begin = np.eye(size)[:, : 1 if stepping else size, None]
            reached = _uniformised(begin, origin, target, rates[:, i] * t[i] * scale, leaving[:, i] * scale)
            if not stepping:
                reached, shift[i] = _squared(reached, leaving[:, i] * scale, halvings[i])
            state[:, i] = reached[:, 0]
    exits = target == size - 1
    alive = state[:-1].sum(axis=0)
    cumulative = np.where(state[-1] < 0.5, minus_log(alive, state[-1]), shift - np.log(alive))
    return cumulative, np.log((state[origin[exits]] * rates[exits]).sum(axis=0)) - shift


def _uniformised(begin: Array, origin: Array, target: Array, flow: Array, leaving: Array) -> Array:
    """exp(Q) applied to `begin`, as exp(-c) Σ (Q + c)^n / n!, in which nothing is negative."""
    c = leaving.max(axis=0)
    stay = (c - leaving)[:, None]
    order = np.argsort(target, kind="stable")
    origin, flow = origin[order], flow[order, None]
    entered, first = np.unique(target[order], return_index=True)
    term = begin * np.exp(-c)
    total = term.copy()
    for n in range(1, int(len(leaving) + 20 + c.max() + 9 * math.sqrt(c.max()))):
        arriving = np.add.reduceat(term[origin] * flow, first, axis=0)
        term = term * stay
        term[entered] += arriving
        term /= n
        total += term
    return total


def _squared(matrix: Array, leaving: Array, halvings: Array) -> tuple[Array, Array]:
    """Square transition matrices (to, from, element), and give the log of the factor taken out of them.

    The factor keeps the living states from underflowing. The last row, of absorption, is not scaled.
    """
    living, absorbed = matrix[:-1, :-1].copy(), matrix[-1, :-1].copy()
    diagonal, leaving = np.arange(len(living)), leaving[:-1].copy()
    slowest = leaving.min(axis=0)
    shift = np.zeros(len(halvings))
    for done in range(int(halvings.max())):
        # The elements are in order of their halvings, so those that still need one come last.
        i = slice(np.searchsorted(halvings, done, side="right"), None)
        block = living[..., i]
        absorbed[:, i] += np.einsum("je,jke->ke", absorbed[:, i], block) * np.exp(-shift[i])
        leaving[:, i] *= 2
        slowest[i] *= 2
        living[..., i] = np.einsum("ije,jke->ike", block, block) * np.exp(np.clip(slowest[i] - 100, 0, 100))
        shift[i] = np.maximum(slowest[i] - 100, 0.0)
        # Squaring would double the diagonal's error each time, and its exact value is at hand.
        living[diagonal, diagonal, i] = np.exp(slowest[i] - leaving[:, i] - np.minimum(slowest[i], 100))
    return np.concatenate([living[:, :1], absorbed[None, :1]]), shift
