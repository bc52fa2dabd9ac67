"""The general routes from a cumulative hazard H to the hazard, the quantiles and the mean life.

The hazard is f / R, or dH/dt by finite differences. A quantile is the root of log H(t) = log h in log t, by
the bracketing method of Chandrupatla (1997). The mean is ∫ R(t) dt = ∫ t R(t) d(log t), by adaptive
quadrature. Beyond the largest times a tail R ~ t^-a adds t R(t) / (a - 1), by Karamata's theorem (Bingham,
Goldie and Teugels, 1987), and makes the mean infinite if a <= 1.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from reliakit.common.values import Array, Value
from reliakit.core import graph
from reliakit.core.batches import flattened, members, mended
from reliakit.core.node import M, Node, children
from reliakit.core.support import cumulative_hazard_at, is_signed
from reliakit.numerics.limits import HUGE, LOG_HUGE, LOG_NEAR_UNDERFLOW, LOG_UNDERFLOW, TINY
from reliakit.numerics.quadrature import Integrand, log_integrals
from reliakit.numerics.roots import increasing_root, separate_roots
from reliakit.numerics.slopes import growth_rate
from reliakit.numerics.tails import log_complement

#: Times at which a cumulative hazard is tested for being proportional to time, as multiples of the mean life.
_PROPORTIONAL_AT = np.logspace(-12, 3, 61)
#: The rounding error of a formula that goes through logs of such times is a tenth of this.
_PROPORTIONAL_WITHIN = 1e-12

#: Past this many roots for each model, a table is quicker than an integral for each step of the search.
_ROOTS_FOR_A_TABLE = 50
#: The first step of a search in log t. It is about a decade, since the start may be far off.
_FIRST_STEP = 2.0

#: H at about the two quartiles. Their distance is the spread of a model on the whole line.
_QUARTILES = np.array([0.3, 1.4])
#: Far from 0 the spread is at least |t| over this, so that a step is not lost in the rounding of t.
_TIME_PER_SPREAD = 10
#: log f + H cancels, and leaves an error of H roundings. Beyond this H that is more than 1e-12.
_CANCELLING_HAZARD = 1e4

#: Two times that stand for the approach to 0. Their squares do not underflow.
_NEAR_ZERO, _NEARER_ZERO = 1e-60, 1e-120
#: A log-density that changes by less than this between them has a finite limit. It allows for the error of
#: a density that is itself an integral.
_LEVEL_WITHIN = 1e-6

#: The centre of a mean's integral only places the panels, so 1% in t is close enough.
_CENTRE_TOLERANCE = 0.01
#: The first panels. Below 0 they are in log t from the centre, and leave out exp(-36) of the area, which is
#: one rounding. Above 0 they are fractions of the way from the centre to the end. Few usual lives split them.
_EDGES = (-36.0, -11.0, -3.3, -1.0, 0.0, 0.15, 0.38, 1.0)
#: The spacing in log t of three points that measure a tail's power. A wide one dilutes their rounding.
_POWER_STEP = 50.0
#: Two measurements of the power agree within this relative tolerance, a tenth of a model's, plus this
#: absolute one for their rounding.
_POWER_RELATIVE, _POWER_ABSOLUTE = 1e-9, 1e-13
#: A tail whose power exceeds 1 by less than ten times that rounding is taken for 1 / t, of infinite area.
_LEAST_DECAY = 1e-12
#: A remainder this far below the log of the integrand at the first point, 1e-11 of it, need not be accurate.
_LOG_NEGLIGIBLE = -25


def prepared(model: M, nested: bool = False) -> M:
    """An equivalent model for one calculation that evaluates it many times."""
    # With repair, a part is more than its life, so no other model with the same life can stand for it.
    if not children(model) or model._traits.repaired:
        return model
    # A part that was replaced would hide the units that it shares, so they are set apart first.
    return graph.rebuild(model, lambda node: node._prepared(nested), first=lambda node: node._independent())


def is_timeless(model: Node) -> bool:
    """Whether H is the same at the first time and the last."""
    known = graph.with_ordinary_values(model)
    with np.errstate(all="ignore"):
        first, last = (known._cumulative_hazard(np.array(t)) for t in (0.0, HUGE))
    return bool(np.all(first == last))


def constant_rate(model: Node) -> Value:
    """The hazard, if the model's traits say that it is constant, and otherwise None."""
    return model._cumulative_hazard(np.ones(())) if model._traits.constant_rate else None


def tested_constant_rate(model: Node) -> Value:
    """The same, but a model that does not say so is tested. This is for use before a refusal.

    It finds a Weibull of shape 1, and an exponential from a plugin that declares no traits.
    """
    if model._traits.constant_rate or model._traits.repaired or is_signed(model):
        return constant_rate(model)
    rate = model._cumulative_hazard(np.ones(()))
    hazards = _PROPORTIONAL_AT.reshape(-1, *(1,) * np.ndim(rate))
    gaps = np.abs(model._cumulative_hazard(hazards / rate) / hazards - 1)
    # A search may try a rate so extreme that these times overflow, which says nothing of the formula.
    testable = (rate > np.sqrt(TINY)) & (rate < np.sqrt(HUGE))
    return rate if np.any(testable) and ((gaps < _PROPORTIONAL_WITHIN) | ~testable).all() else None


def _log_time_scale(model: Node) -> Value:
    """The log of the least time scale among a model's parts, or else 0. A search in log t starts there.

    A start that is decades off would overshoot, and a standby's tables would grow to times that nobody wants.
    """
    logs = [
        graph.log_time_scale(node, name)
        for node in graph.walk(model)
        if not children(node) and (name := node._traits.time_scale)
    ]
    least = functools.reduce(np.minimum, logs) if logs else 0.0
    return np.where(np.abs(least) < LOG_HUGE / 2, least, 0.0)


def invert(model: Node, h: Array) -> Array:
    """Solve H(t) = h, as log H against log |t|, where most models are nearly straight."""
    start = _log_time_scale(model)
    model = prepared(model, nested=np.size(h) > _ROOTS_FOR_A_TABLE * math.prod(graph.batch_shape(model)))
    at_zero, signed = model._cumulative_hazard(np.zeros(())), is_signed(model)
    sign = np.where(h < at_zero, -1.0, 1.0) if signed else np.ones(())
    settled = (h == 0) | (h == np.inf) | (h == at_zero if signed else h <= at_zero)
    shape = graph.batch_shape(model, np.shape(h), np.shape(start))
    unsettled = np.flatnonzero(~np.broadcast_to(settled, shape))
    flat = flattened(model, shape)
    log_h, side, start = (np.broadcast_to(one, shape).ravel() for one in (np.log(h), sign, start))

    def excess(x: Array, which: Array) -> Array:
        at = unsettled[which]
        level = np.log(cumulative_hazard_at(members(flat, at), side[at] * np.exp(x)))
        return side[at] * (level - log_h[at])

    time, start = np.zeros(shape), start[unsettled]
    if unsettled.size:
        root = separate_roots(excess, start, excess(start, np.arange(start.size)), _FIRST_STEP)
        time.flat[unsettled] = side[unsettled] * np.exp(root)
    low, high = model.support
    time = np.where(h == 0, low, np.where((h == np.inf) & (signed | (at_zero < np.inf)), high, time))
    return np.clip(time, low, high)


def hazard_from_slope(model: Node, t: Array, cumulative: Array | None = None) -> Array:
    """dH/dt by differences, in steps that are a fraction of the time, or on the whole line of the spread.

    `cumulative` is H(t), if that is known.
    """
    model = prepared(model)
    x, origin = t, np.zeros(())
    if signed := is_signed(model):
        levels = _QUARTILES.reshape(2, *[1] * len(graph.batch_shape(model)))
        lower, upper = model._inverse_cumulative_hazard(levels)
        spread = upper - lower
        x = origin = np.maximum(np.where(spread < np.inf, spread, 1.0), np.abs(t) / _TIME_PER_SPREAD)

    def curve(model: Node, t: Array, origin: Array) -> Callable[[Array], Array]:
        return lambda x: model._cumulative_hazard(t + (x - origin) if signed else x)

    def mend(result: Array, wrong: Array, work: Callable[..., Array], *arrays: Array) -> Array:
        def chosen(model: Node, t: Array, origin: Array, *arrays: Array) -> Array:
            return work(curve(model, t, origin), *arrays)

        return mended(result, wrong, chosen, model, t, origin, *arrays)

    return growth_rate(curve(model, t, origin), x, mend, cumulative)


def hazard_from_density(model: Node, t: Array) -> Array:
    """f / R; or the slope of H where that is so large that the ratio's log has lost its digits."""
    cumulative = model._cumulative_hazard(t)
    log_density = model._log_density(t)
    hazard = np.where(cumulative == np.inf, np.inf, np.exp(log_density + cumulative))
    underflowed = (cumulative > -LOG_NEAR_UNDERFLOW) & (log_density == -np.inf)
    far = ((cumulative > _CANCELLING_HAZARD) | underflowed) & (cumulative < np.inf) & (t > 0)
    return mended(hazard, far, hazard_from_slope, model, t, cumulative)


def with_limit_at_zero(log_density: Callable[[M, Array], Array], model: M, t: Array) -> Array:
    """A log-density whose formula may be 0 * ∞ at time 0, where its limit from above then serves."""

    def limit(model: M, zero: Array) -> Array:
        near, nearer = log_density(model, zero + _NEAR_ZERO), log_density(model, zero + _NEARER_ZERO)
        rising, falling = nearer > near + _LEVEL_WITHIN, nearer < near - _LEVEL_WITHIN
        return np.where(rising, np.inf, np.where(falling, -np.inf, nearer))

    result = log_density(model, t)
    return result if np.all(t) else mended(result, (t == 0) & np.isnan(result), limit, model, t)


def mean_life(model: Node) -> Array:
    """∫ R(t) dt over positive times, less ∫ F(t) dt over any negative ones."""
    model, near = prepared(model), _log_time_scale(model)
    mean = _area(model, lambda model, t: -model._cumulative_hazard(t), near)
    if is_signed(model):
        return mean - _area(model, lambda model, t: log_complement(model._cumulative_hazard(-t)), near)
    return mean


def mean_duration(model: Node) -> Array:
    """The mean life, with a negative value counted as 0."""
    if is_signed(model):
        return _area(prepared(model), lambda model, t: -model._cumulative_hazard(t), _log_time_scale(model))
    return model._mean_life()


def _area(model: M, log_tail: Callable[[M, Array], Array], near: Array) -> Array:
    """The integral over positive t of a falling function, against log t. `near` is a guess at its middle."""
    shape = graph.batch_shape(model, near.shape)
    model, zero = flattened(model, shape), np.zeros(math.prod(shape))
    start = log_tail(model, zero)
    centre = _log_centre(model, log_tail, start, np.broadcast_to(near, shape).ravel())
    endless, centre = centre == np.inf, np.where(np.isinf(centre), 0.0, centre)
    end = _log_end(model, log_tail, start, centre)
    rest = mended(zero - np.inf, end == LOG_HUGE, lambda m, x: _log_remainder(m, log_tail, x), model, end)
    span = np.where(end > centre, end - centre, np.nan)
    rest = np.where(np.isnan(span), np.nan, rest)

    def integrand(x: Array, owner: Array) -> Integrand:
        log_t = centre[owner] + np.where(x > 0, x * span[owner], x)
        log_slope = np.where(x[-1] > 0, np.log(span[owner]), 0.0)
        return Integrand(log_t + log_slope, [log_tail(members(model, owner), np.exp(log_t))])

    area = np.exp(log_integrals(integrand, _EDGES, rest[None])[0])
    return np.where(start == -np.inf, 0.0, np.where(endless | (rest == np.inf), np.inf, area)).reshape(shape)


def _log_centre(model: M, log_tail: Callable[[M, Array], Array], start: Array, near: Array) -> Array:
    """The log of the time at which the tail has fallen to 1 / e of its value at 0, whose log is `start`."""
    return increasing_root(
        lambda x: start - 1 - log_tail(model, np.exp(x)), near, _FIRST_STEP, tolerance=_CENTRE_TOLERANCE
    )


def _log_end(model: M, log_tail: Callable[[M, Array], Array], start: Array, centre: Array) -> Array:
    """The log of a time by which the integrand has underflowed. Formulas need not hold far beyond that."""
    end, step, going = centre, 1.0, start > -np.inf
    while going.any():
        end = np.where(going, np.minimum(centre + step, LOG_HUGE), end)
        going &= (log_tail(model, np.exp(end)) + end - centre > start + LOG_UNDERFLOW) & (end < LOG_HUGE)
        step *= 2
    return end


def _log_remainder(model: M, log_tail: Callable[[M, Array], Array], x: Array) -> Array:
    """The area beyond the largest times, if the tail is a power law by then; and NaN if it might matter."""
    steps_back = (2 * _POWER_STEP, _POWER_STEP, 0.0)
    early, middle, late = (log_tail(model, np.exp(x - back)) + x - back for back in steps_back)
    nearer, decay = (early - middle) / _POWER_STEP, (middle - late) / _POWER_STEP
    steady = np.abs(nearer - decay) <= _POWER_RELATIVE * np.abs(decay) + _POWER_ABSOLUTE
    rest = np.where(decay > _LEAST_DECAY, late - np.log(decay), np.inf)
    usable = steady | (rest < early + _LOG_NEGLIGIBLE)
    return np.where(late == -np.inf, -np.inf, np.where(usable, rest, np.nan))
