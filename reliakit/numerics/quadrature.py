"""Adaptive Gauss-Lobatto quadrature of many positive functions at once, in logs and to a relative tolerance.

The nodes of a Lobatto rule include the ends of its panel (Abramowitz and Stegun, 1964, section 25.4), so that
no jump can fall between two panels. The error is estimated by two null rules (Berntsen and Espelid, 1991),
which measure the two highest Legendre coefficients. A panel whose error is too large is split.

A Stieltjes integral ∫ g dF against a known distribution has two more safeguards. The rule must recover the
panel's mass ΔF, which exposes a peak that falls between nodes. And where g hardly varies, ΔF max g replaces
the rule, which takes care of atoms and of infinite densities.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from reliakit.common.values import Array, Value
from reliakit.common.work import count_work
from reliakit.numerics.limits import EPSILON, LARGEST, LOG_NEAR_UNDERFLOW, LOG_UNDERFLOW, MODEL_TOLERANCE
from reliakit.numerics.tails import log_add, log_between

#: The nodes of a panel, which make a rule that is exact to degree 39.
_NODE_COUNT = 21
#: Newton steps for the nodes. Each doubles the digits of the first guess, so this is more than enough.
_NODE_ITERATIONS = 8

#: The estimated error of a panel, relative to the whole. For a smooth integrand the true one is far less.
_TOLERANCE = 1e-10
#: A panel this narrow may hold a kink, whose error is as large as its estimate. So its tolerance is cut by
#: the second factor.
_NARROW, _NARROW_FACTOR = 0.03, 0.01
#: The error that is accepted in all, once rounding or the budget allows no more splitting.
_LAST_RESORT = MODEL_TOLERANCE / 2
#: A large log has few digits after the point. From this size on, the tolerance grows in proportion to the log
#: of the integral, by at most the second factor.
_LARGE_LOG, _MOST_RELAXATION = 100, 1e6
#: A very negative log absorbs the tolerance that is added to it. The allowed error is lowered by this
#: fraction of the log, so that a panel whose error ties with the whole is still split.
_TIE_BREAK = 50 * EPSILON

#: The rounding error of a node. Times the integrand's peak, it is an error that splitting cannot remove.
_NODE_ROUNDING = 5 * EPSILON
#: Beyond this size a log is too coarse to be compared with that error.
_COARSE_LOG = 1e12
#: An integrand that underflows, and whose log varies by less than this fraction, shows only noise.
_FLAT_LOG = 1e-11
#: The relative noise in a cumulative hazard, which limits the accuracy of a panel's known mass.
_HAZARD_NOISE = 1e-13
#: A rule has missed a peak if its mass is off by more than this relative error in the hazard would explain.
_MISSED_MASS = 1e-9

#: The most panels of one integral, which bounds the work on a noisy integrand.
_MAX_PANELS = 400
#: The most rounds of splitting, which are enough to bisect a panel down to the spacing of floats.
_MAX_ROUNDS = 64
#: A panel wider than this is divided evenly in arcsinh x, and a narrower one evenly in x.
_WIDE = 2
#: Integrals that are refined together, and panels that are evaluated together within the cache.
_INTEGRALS, _PANELS = 4096, 768
#: With fewer panels than this to split, a round costs more than its panels do, so each is cut in four.
_FEW_PANELS = _PANELS // 4


def _lobatto(count: int) -> tuple[Array, Array]:
    """Nodes on [0, 1]; and as rows, their weights and the null rules of the two highest degrees."""
    top = legendre.Legendre.basis(count - 1)
    slope, curvature = top.deriv(), top.deriv(2)
    inner = -np.cos(np.pi * (np.arange(1, count - 1) + 0.25) / (count - 0.5))
    for _ in range(_NODE_ITERATIONS):
        inner = inner - slope(inner) / curvature(inner)
    x = np.concatenate([[-1.0], inner, [1.0]])
    weights = 1 / (count * (count - 1) * top(x) ** 2)
    return (x + 1) / 2, weights * np.stack([np.ones(count), top(x), legendre.Legendre.basis(count - 2)(x)])


_NODES, _RULES = _lobatto(_NODE_COUNT)


class Integrand(NamedTuple):
    """Logs of w(x) and of each g(x), for the integrals ∫ g w dx, at nodes of shape (nodes, panels).

    If w is a probability density, `beyond` is minus the log of the mass beyond each panel's two ends.
    """

    log_weight: Array
    log_values: Sequence[Array]
    beyond: Array | None = None


#: Takes the nodes, and the number of the integral to which each panel belongs.
Evaluate = Callable[[Array, Array], Integrand]


def log_integrals(
    evaluate: Evaluate,
    edges: Sequence[float],
    log_known: Array,
    negligible: Value = -np.inf,
    excusable: Value = -np.inf,
) -> Array:
    """log(known + ∫ g w dx) from the first of the `edges` to the last, or NaN if that misses the tolerance.

    `log_known` has a row for each g and a column for each integral. The last two arguments broadcast
    against it: they are logs of absolute errors that need no work, and that may remain if work fails.
    """
    result: Array = np.empty(log_known.shape)
    negligible, excusable = (np.broadcast_to(limit, result.shape) for limit in (negligible, excusable))
    for start in range(0, result.shape[1], _INTEGRALS):
        cut = np.s_[:, start : start + _INTEGRALS]
        result[cut] = _refine(evaluate, edges, start, log_known[cut], negligible[cut], excusable[cut])
    return result


class _Panels(NamedTuple):
    """The panels of some integrals. Those of each integral lie together, and `counts` says how many."""

    integrals: Array
    counts: Array
    low: Array
    high: Array
    #: The three results of `_estimate`, of shape (3, functions, panels).
    estimates: Array


def _refine(
    evaluate: Evaluate,
    edges: Sequence[float],
    start: int,
    log_known: Array,
    negligible: Array,
    excusable: Array,
) -> Array:
    """The logs of the integrals from number `start` on. Panels are split until each converges or fails."""
    result, active = np.empty(log_known.shape), np.arange(log_known.shape[1])
    integrals = start + active
    low, high = (np.tile(np.array(ends, dtype=float), len(integrals)) for ends in (edges[:-1], edges[1:]))
    count = np.full(len(integrals), len(edges) - 1)
    panels = _Panels(integrals, count, low, high, _estimate(evaluate, low, high, np.repeat(integrals, count)))
    for rounds_left in range(_MAX_ROUNDS, -1, -1):
        count, (value, error, _) = panels.counts, panels.estimates
        first = np.cumsum(count) - count
        total = np.logaddexp(_sum(value, first, count), log_known[:, active])
        allowed = np.maximum(_allowed_error(total), negligible[:, active])
        split = _inaccurate(panels, allowed)
        going = np.logical_or.reduceat(split, first) & (count < _MAX_PANELS) & (rounds_left > 0)
        going &= ~np.isnan(total).any(axis=0)
        if not going.all():
            bound = np.maximum(allowed + math.log(_LAST_RESORT / _TOLERANCE), excusable[:, active])
            good = _sum(error, first, count) <= bound
            result[:, active[~going]] = np.where(good, total, np.nan)[:, ~going]
        if not going.any():
            break
        panels, active = _subdivided(evaluate, panels, first, split, going), active[going]
    return result


def _allowed_error(total: Array) -> Array:
    """The log of the error that one panel may have, from the log of the integral."""
    relaxation = np.log(np.clip(np.abs(total) / _LARGE_LOG, 1, _MOST_RELAXATION))
    return total + (relaxation + _TIE_BREAK * np.minimum(total, 0.0)) + math.log(_TOLERANCE)


def _inaccurate(panels: _Panels, allowed: Array) -> Array:
    """The panels on which some function's error is more than is allowed, and more than rounding."""
    _, error, rounding = panels.estimates
    stricter = np.where(panels.high - panels.low < _NARROW, math.log(_NARROW_FACTOR), 0.0)
    return (error > np.maximum(np.repeat(allowed, panels.counts, axis=1) + stricter, rounding)).any(axis=0)


def _subdivided(evaluate: Evaluate, panels: _Panels, first: Array, split: Array, going: Array) -> _Panels:
    """The panels of the integrals that are `going` on, with those to `split` replaced by their parts."""
    integrals, count, low, high, estimates = panels
    kept = np.repeat(going, count)
    split = split & kept
    ways = 4 if split.sum() < _FEW_PANELS else 2
    copies = np.where(split, ways, kept)
    integrals, count = integrals[going], np.add.reduceat(copies, first)[going]
    points = _divided(low[split], high[split], ways)
    low, high, estimates, new = (np.repeat(a, copies, axis=-1) for a in (low, high, estimates, split))
    low[new], high[new] = points[:, :-1].ravel(), points[:, 1:].ravel()
    estimates[..., new] = _estimate(evaluate, low[new], high[new], np.repeat(integrals, count)[new])
    return _Panels(integrals, count, low, high, estimates)


def _divided(low: Array, high: Array, ways: int) -> Array:
    """The ends of each panel's parts. Far from 0, the interest in a wide panel lies at its inner end."""
    low, high, fraction = low[:, None], high[:, None], np.arange(1, ways) / ways
    geometric = np.sinh(np.arcsinh(low) + fraction * (np.arcsinh(high) - np.arcsinh(low)))
    return np.hstack([low, np.where(high - low > _WIDE, geometric, low + fraction * (high - low)), high])


def _sum(logs: Array, first: Array, count: Array) -> Array:
    """The log of the sum over each integral's panels."""
    top = np.clip(np.maximum.reduceat(logs, first, axis=1), -LARGEST, LARGEST)
    return top + np.log(np.add.reduceat(np.exp(logs - np.repeat(top, count, axis=1)), first, axis=1))


def _apply_rules(logs: Array) -> Array:
    """The largest of each panel's logs, and the rules' sums relative to it. Overwrites `logs`."""
    top = logs.max(axis=0)
    logs -= np.maximum(top, -LARGEST)
    # Terms this small add nothing, and exp is slow where it underflows.
    np.exp(np.maximum(logs, LOG_NEAR_UNDERFLOW, out=logs), out=logs)
    return np.concatenate([top[None], _RULES @ logs])


def _summarise(evaluate: Evaluate, low: Array, high: Array, owner: Array) -> tuple[Array, Array | None]:
    """Reduce the nodes of some panels to seven rows for each g, and four for the mass if that is known.

    For g: the four of `_apply_rules` on log(g w), the least log(g w), and the least and the greatest log g.
    For the mass: the first two of `_apply_rules` on log w, and `beyond` at each end.
    """
    x = _NODES[:, None] * (high - low)
    x += low
    x[-1] = high
    count_work(x.size)
    log_weight, log_values, beyond = evaluate(x, owner)
    rows = np.empty((7, len(log_values), len(low)))
    for i, log_value in enumerate(log_values):
        if log_value.shape != x.shape:
            log_value = np.broadcast_to(log_value, x.shape)
        logs = log_weight + log_value
        rows[4, i], rows[5, i], rows[6, i] = logs.min(axis=0), log_value.min(axis=0), log_value.max(axis=0)
        rows[:4, i] = _apply_rules(logs)
    return rows, None if beyond is None else np.concatenate([_apply_rules(log_weight)[:2], beyond])


def _estimate(evaluate: Evaluate, low: Array, high: Array, owner: Array) -> Array:
    """Logs of each panel's integrals, of their errors, and of the errors that rounding the nodes causes."""
    cuts = [slice(start, start + _PANELS) for start in range(0, len(low), _PANELS)]
    rows, masses = zip(*(_summarise(evaluate, low[cut], high[cut], owner[cut]) for cut in cuts))
    top, total, first_null, second_null, bottom, least, most = np.concatenate(rows, axis=-1)
    log_width = np.log(high - low)
    value = top + log_width + np.log(total)
    error = top + log_width + np.log(np.abs(first_null) + np.abs(second_null))
    error[(top < LOG_UNDERFLOW) & (top - bottom < -_FLAT_LOG * top)] = -np.inf
    rounding = np.where(np.abs(top) < _COARSE_LOG, top + math.log(_NODE_ROUNDING), -np.inf)
    if masses[0] is None:
        return np.array([value, error, rounding])

    weight_top, weight_total, start, end = np.concatenate(masses, axis=-1)
    mass, sensitivity = _known_mass(start, end)
    # Mass that the rule misses could all lie where g is greatest.
    missed = _log_gap(weight_top + log_width + np.log(weight_total), mass)
    risk = np.where(missed > sensitivity + math.log(_MISSED_MASS), missed + most, -np.inf)
    error = np.where(np.isnan(value), np.inf, np.where(risk > LOG_UNDERFLOW, np.maximum(error, risk), error))
    # The upper Darboux sum, mass * max g, errs by at most mass * (max g - min g) and the noise in the mass.
    darboux_error = log_add(mass + _log_gap(most, least), sensitivity + math.log(_HAZARD_NOISE) + most)
    darboux = darboux_error < error
    value = np.where(darboux, mass + most, np.where(error == np.inf, -np.inf, value))
    value[np.isnan(most) | np.isnan(mass)] = np.nan
    return np.array([value, np.where(darboux, darboux_error, error), np.where(darboux, -np.inf, rounding)])


def _known_mass(start: Array, end: Array) -> tuple[Array, Array]:
    """Logs of the mass between two cumulative hazards H, and of its sensitivity to a relative error in them.

    That is the greater H exp(-H), which is about the smaller tail at that end.
    """
    sensitivity = np.fmax(np.fmax(np.log(start) - start, np.log(end) - end), -np.inf)
    return log_between(start, end), sensitivity


def _log_gap(a: Array, b: Array) -> Array:
    """log |exp(a) - exp(b)|."""
    return np.where(a == b, -np.inf, np.maximum(a, b) + np.log(-np.expm1(-np.abs(a - b))))
