"""A family of scipy.stats in its standard form, with each of scipy's answers checked against its density.

scipy's densities are sound. Its other functions are not always: a small tail may be one minus the other
tail, or come from a series that was cut short, and a formula for the mean may be used where there is none.

So a small tail T is accepted only if |T(z + h) - T(z)| = |∫ f| over a short step h, by Gauss-Legendre
quadrature. An upper tail that fails has a second chance, as 1 - exp(log F). Otherwise it is the integral of
the density f, by Gauss-Laguerre rules if two of them agree and else by adaptive quadrature.
Very far out, a regularly varying density f ~ |z|^p is extrapolated,
and T = |z| f / (-1 - p) by Karamata's theorem (Bingham, Goldie and Teugels, 1987). The same theorem gives the
remainder of an integral beyond its last panel.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np

from reliakit.common.values import Array, Value
from reliakit.numerics.limits import LARGEST, LOG_INFINITE, MODEL_TOLERANCE, ROUNDING, SMALLEST
from reliakit.numerics.quadrature import Integrand, log_integrals
from reliakit.numerics.tails import log_complement

#: A tail below this may have lost the eighth digit to a subtraction from 1, so it is checked.
_LOG_SMALL_TAIL = np.log(1e-5)
#: Up to this F, the complement 1 - F loses at most one digit, so scipy is not asked for it.
_LARGEST_TO_COMPLEMENT = 0.9
#: Beyond this z a formula may have overflowed, whatever it returns.
_FAR = 1e30
#: Beyond this z, a density that scipy gives as NaN is taken to have underflowed.
_FAR_FOR_NAN = 1e9
#: Where a tail's power is measured. A density like 1 / z² underflows not long after the last of these.
_POWER_POINTS = np.array([1e60, 1e80, 1e100])
#: Two powers that differ by less than this are equal. It is well above the rounding of their measurement.
_POWER_TOLERANCE = 1e-11
#: The relative disagreement with the density at which a tail is integrated instead.
_AGREEMENT = MODEL_TOLERANCE / 10
#: Below this log, a tail or a density is subnormal and has lost digits.
_LOG_SUBNORMAL = np.log(SMALLEST)
#: A subnormal density excuses a tail from its check only below this log. A larger tail is still suspect.
_LOG_REMOTE_TAIL = -100
#: scipy gets these distribution functions from `quad`, which misses the peak from far away.
_BY_QUADRATURE = frozenset({"genhyperbolic", "geninvgauss", "norminvgauss"})
#: The share of the way to an end, or to where the tail is e times larger, over which it is checked. It is
#: irrational so that two tails that are both rounded to a few bits cannot have just the right ratio.
_STEP = 26**-0.5
#: A Gauss-Legendre rule on (0, 1), exact to 1e-11 over such a step.
_NODES, _WEIGHTS = (np.array(np.polynomial.legendre.leggauss(4)) + np.array([[1.0], [0.0]]))[..., None] / 2

#: A tail is first tried as a steep one if scipy's value of it, and the density, are both below this log.
_LOG_STEEP_TAIL = -30
#: Its rate of decay is measured over a step in which the density falls about e times, or else over this one.
_LEAST_STEP = 1e-10
#: Two rules for ∫ g(x) dx over x > 0, where g is about exp(-x): their nodes, and a row of weights each.
_LOWER, _HIGHER = (np.polynomial.laguerre.laggauss(n) for n in (6, 9))
_LAGUERRE_NODES = np.r_[_LOWER[0], _HIGHER[0]]
_LAGUERRE_WEIGHTS = np.array([np.r_[_LOWER[1], 0 * _HIGHER[1]], np.r_[0 * _LOWER[1], _HIGHER[1]]]) * np.exp(
    _LAGUERRE_NODES
)
#: The relative gap that they may leave in the cumulative hazard.
_LAGUERRE_GAP = 1e-11

#: The other tail follows from one below 0.99 with the loss of only two digits.
_LOG_LARGEST_TAIL = np.log(0.99)
#: The first panels of a tail's integral, in the log of the distance from z, or a logit if the end is finite.
#: They start below the rounding of z. Of a tail like z ** -a, the fraction exp(-200 a) lies beyond them.
_EDGES = (-45, -12, -4, 0, 4, 16, 200)
#: The spacing, on that scale, of three points that measure the remainder's power. The nearest is 43 decades
#: out, where the lesser terms of a power law have died away.
_REMAINDER_STEP = 50.0
#: The last of them stays this far short of overflow, which is several times the rounding of its log.
_OVERFLOW_MARGIN = 1e-12
#: Beyond this point of that scale, a density of NaN or ∞ is put down to overflow or to a pole at the end.
_OUTER = 3
#: The log of the absolute error, 1e-23, that is accepted in a tail whose integral misses its tolerance.
_LOG_EXCUSABLE = -53.0


def defines(family: Any, *methods: str) -> bool:
    """Whether a family has a formula of its own for any of these, in place of scipy's general route."""
    from scipy import stats

    return any(getattr(type(family), name) is not getattr(stats.rv_continuous, name) for name in methods)


@attrs.frozen(eq=False)
class StandardForm:
    """A family with loc 0 and scale 1. Its `shapes` broadcast with the arguments."""

    family: Any
    shapes: tuple[Value, ...]
    #: Whether the upper tail is taken from scipy's log F, in place of its own formula.
    complemented: bool = False

    def call(self, method: str, *arguments: Array) -> Any:
        """One of scipy's methods. An element for which it raises is NaN."""
        function = getattr(self.family, method)
        try:
            return function(*arguments, *self.shapes)
        except (ArithmeticError, ValueError, RuntimeError):
            return np.vectorize(functools.partial(_or_nan, function), [float])(*arguments, *self.shapes)

    def support(self) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            return self.family.support(*self.shapes)

    def _at(self, index: Array | tuple[Array, ...], shape: tuple[int, ...]) -> Self:
        """The members at `index` of the batch, once it is broadcast to `shape`."""
        chosen = (np.broadcast_to(x, shape)[index] if np.ndim(x) else x for x in self.shapes)
        return type(self)(self.family, tuple(chosen), self.complemented)

    @property
    def _has_distribution_function(self) -> bool:
        own = defines(self.family, "_cdf", "_sf")
        return own and self.family.name not in _BY_QUADRATURE

    def _log_survival(self, z: Array) -> Array:
        if self.complemented:
            return np.log(-np.expm1(self.call("logcdf", z)))
        # scipy's general logsf searches for the median afresh for each element.
        return self.call("logsf", z) if defines(self.family, "_logsf") else np.log(self.call("sf", z))

    def _power_law(self, sign: Value) -> tuple[Array, Array, Array]:
        """The power of z in one far tail's density, whether it is steady, and the log-density at its end."""
        sign, *_ = np.broadcast_arrays(sign, *self.shapes)
        logs = self._scipy_log_density(np.multiply.outer(_POWER_POINTS, sign))
        nearer, further = np.diff(logs, axis=0) / np.log(_POWER_POINTS[1] / _POWER_POINTS[0])
        return further, np.abs(further - nearer) < _POWER_TOLERANCE, logs[-1]

    def _extrapolated(self, z: Array, far: Array) -> tuple[Array, Array]:
        """Where z is `far`, the log-density and the log of the tail by a steady power law; else NaN."""
        batch = np.broadcast(0.0, *self.shapes).shape
        # Member i has the tails 2i and 2i + 1. Each is measured once, however many points lie in it.
        tail = np.broadcast_to(2 * np.arange(math.prod(batch)).reshape(batch) + (z > 0), far.shape)[far]
        z, needed = np.broadcast_to(z, far.shape)[far], np.bincount(tail) > 0
        member, positive = np.divmod(np.flatnonzero(needed), 2)
        form = self._at(np.unravel_index(member, batch), batch) if batch else self
        place = (np.cumsum(needed) - 1)[tail]
        power, steady, last = (x[place] for x in form._power_law(2.0 * positive - 1))
        log_density = last + power * np.log(np.abs(z) / _POWER_POINTS[-1])
        log_density = np.where(steady, log_density, np.nan)
        log_tail = log_density + np.log(np.abs(z)) - np.log(-1 - power)
        # A density that has underflowed stays 0 further out, whatever a formula that overflows may say.
        return np.where(last == -np.inf, last, log_density), np.where(last == -np.inf, last, log_tail)

    def log_density(self, z: Array) -> Array:
        result = self._scipy_log_density(z)
        if (far := np.broadcast_to(np.abs(z) > _POWER_POINTS[-1], result.shape)).any():
            extrapolated, _ = self._extrapolated(z, far)
            result[far] = np.where(np.isnan(extrapolated), result[far], extrapolated)
        return result

    def _scipy_log_density(self, z: Array) -> Array:
        result = np.array(self.call("logpdf", z))
        if (broken := np.isnan(result)).any():
            # Far out a formula may come to ∞ - ∞, where the density has long since underflowed.
            form, x = self._at(broken, result.shape), np.broadcast_to(z, result.shape)[broken]
            vanished = np.abs(x) > _FAR_FOR_NAN
            if self._has_distribution_function:
                vanished |= np.isin(form.call("cdf", x), (0, 1))
            result[broken] = np.where(vanished & ~np.isnan(form.support()[0]), -np.inf, np.nan)
        return result

    def cumulative_hazard(self, z: Array) -> Array:
        """-log S(z), from the smaller tail: scipy's if it is sound, else a power law, else an integral."""
        shape = np.broadcast_shapes(np.shape(z), *map(np.shape, self.shapes))
        z = np.broadcast_to(z, shape)
        low, high = self.support()
        inside = (z > low) & (z < high)
        if self._has_distribution_function:
            upper, log_tail = self._scipy_tail(z)
            doubtful = np.array(inside & ~((log_tail > _LOG_SMALL_TAIL) & (np.abs(z) < _FAR)))
        else:
            middle = np.where(np.isfinite(high - low), (low + high) / 2, np.clip(0.0, low + 1, high - 1))
            upper, doubtful = np.array(z > middle), np.array(inside)
            log_tail = np.where((z <= low) | (z >= high), -np.inf, np.nan)
        if (far := inside & (np.abs(z) > _POWER_POINTS[-1])).any():
            _, extrapolated = self._extrapolated(z, far)
            log_tail[far] = np.where(np.isnan(extrapolated), log_tail[far], extrapolated)
            upper[far] = np.where(np.isnan(extrapolated), upper[far], z[far] > 0)
            doubtful[far] &= np.isnan(extrapolated)
        if doubtful.any():
            form = self._at(doubtful, shape)
            upper[doubtful], log_tail[doubtful] = form._sound(
                z[doubtful], upper[doubtful], log_tail[doubtful]
            )
        return -np.where(upper, log_tail, log_complement(-log_tail))

    def _scipy_tail(self, z: Array) -> tuple[Array, Array]:
        """Whether the tail that holds the digits is the upper one, and its log by scipy."""
        cdf = self.call("cdf", z)
        upper, log_tail = np.asarray(cdf > _LARGEST_TO_COMPLEMENT), np.array(np.log(cdf))
        if upper.any():
            log_tail[upper] = self._at(upper, z.shape)._log_survival(z[upper])
        return np.where(np.isnan(cdf), z > 0, upper), log_tail

    def _sound(self, z: Array, upper: Array, log_tail: Array) -> tuple[Array, Array]:
        """Some doubtful tails, with each that fails its check replaced."""
        wrong = np.ones(z.shape, dtype=bool)
        if self._has_distribution_function:
            wrong = ~self._agrees(z, upper, log_tail)
            if (retry := wrong & upper).any() and defines(self.family, "_logcdf"):
                form = attrs.evolve(self._at(retry, z.shape), complemented=True)
                log_tail[retry] = second = form._log_survival(z[retry])
                wrong[retry] = ~((second > _LOG_SUBNORMAL) & form._agrees(z[retry], upper[retry], second))
            if (steep := wrong & (log_tail < _LOG_STEEP_TAIL)).any():
                log_tail[steep] = quick = self._at(steep, z.shape)._steep_tail(z[steep], upper[steep])
                wrong[steep] = np.isnan(quick)
        if wrong.any():
            guess = np.where(np.abs(z) >= _FAR, z > 0, upper)[wrong]
            upper[wrong], log_tail[wrong] = self._at(wrong, z.shape)._smaller_tail(z[wrong], guess)
        return upper, log_tail

    def _agrees(self, z: Array, upper: Array, log_tail: Array) -> Array:
        """Whether a tail is consistent with the density, or is too small to be checked."""
        log_density = self.log_density(z)
        low, high = self.support()
        reach = np.minimum(z - low, np.maximum(np.abs(z), 1.0))
        room = np.fmin(np.exp(log_tail - log_density), np.minimum(reach, high - z))
        by_tail, by_density = self._growth(z, upper, log_tail, room)
        # Nothing is gained where rounding z costs as much, as it does near an end.
        rounding = ROUNDING * np.abs(z) * np.exp(log_density - log_tail)
        close = np.abs(by_tail - by_density) < _AGREEMENT * by_density + rounding
        # A lower tail may be 0 if it underflows. An upper one is needed in logs, so only if the density is 0.
        underflows = (log_density < -LOG_INFINITE) | (log_density + np.log(reach) < _LOG_SUBNORMAL)
        zero = (log_tail == -np.inf) & np.where(upper, log_density == -np.inf, underflows)
        subnormal = log_tail < _LOG_SUBNORMAL
        subnormal |= (log_density < _LOG_SUBNORMAL) & (log_tail < _LOG_REMOTE_TAIL)
        return ((close | subnormal) & (log_tail > -np.inf)) | zero

    def _growth(self, z: Array, upper: Array, log_tail: Array, room: Array) -> tuple[Array, Array]:
        """A tail's relative growth over a short step toward the middle: by scipy, and by the density."""
        step = (z + np.where(upper, -_STEP, _STEP) * room) - z
        terms = _WEIGHTS * np.exp(self.log_density(z + _NODES * step) - log_tail)
        log_next = np.log(self.call("cdf", z + step)) if not upper.all() else log_tail
        log_next = np.where(upper, self._log_survival(z + step), log_next) if upper.any() else log_next
        return np.expm1(log_next - log_tail), np.abs(step) * terms.sum(axis=0)

    def _steep_tail(self, z: Array, upper: Array) -> Array:
        """The log of a tail whose density falls about exponentially in v, by Gauss-Laguerre rules; or NaN.

        v is the log of the growth in the distance from 0, or of the shrinking of that to a finite end.
        """
        end = np.where(upper, *self.support()[::-1])
        sign, length = (
            np.where(np.isinf(end), 1, -1),
            np.where(np.isinf(end), np.copysign(1 + np.abs(z), end), z - end),
        )

        def log_integrand(v: Array) -> Array:
            return self.log_density(z + length * np.expm1(sign * v)) + sign * v

        first = log_integrand(np.zeros(z.shape))
        step = np.maximum(1 / np.abs(first), _LEAST_STEP)
        rate = (first - log_integrand(step)) / step
        terms = _LAGUERRE_WEIGHTS[..., None] * np.exp(log_integrand(_LAGUERRE_NODES[:, None] / rate) - first)
        rough, fine = np.log(terms.sum(axis=1) / rate)
        sound = np.abs(fine - rough) < _LAGUERRE_GAP * np.where(upper, np.abs(first), 1.0)
        return np.where(sound & (first < _LOG_STEEP_TAIL), first + fine + np.log(np.abs(length)), np.nan)

    def _smaller_tail(self, z: Array, upper: Array) -> tuple[Array, Array]:
        """By integration: whether the tail is the upper one, and its log. `upper` is a first guess."""
        log_tail = self._integral(z, upper)
        if (wrong := ~(log_tail < _LOG_LARGEST_TAIL)).any():
            upper = upper ^ wrong
            other = self._at(wrong, z.shape)._integral(z[wrong], upper[wrong])
            log_tail[wrong] = np.where(other < _LOG_LARGEST_TAIL, other, np.nan)
        return upper, log_tail

    def _integral(self, z: Array, upper: Array) -> Array:
        """The log of the integral of the density from z to the upper end if `upper`, and else the lower."""
        end = np.where(upper, *self.support()[::-1])
        length = np.where(np.isinf(end), np.copysign(1 + np.abs(z), end), end - z)

        def integrand(x: Array, i: Array) -> Integrand:
            odds = np.exp(x)
            point = np.where(np.isinf(end[i]), z[i] + length[i] * odds, end[i] - length[i] / (1 + odds))
            log_slope = np.log(np.abs(length[i])) + x - np.where(np.isinf(end[i]), 0.0, 2 * np.log1p(odds))
            log_density = self._at(i, z.shape).log_density(point)
            broken = (x > _OUTER) & ~(log_density < np.inf)
            return Integrand(log_slope, [np.where(broken, -np.inf, log_density)])

        # Toward an infinite end the panels stop early if their points overflow.
        overflow = np.log(LARGEST - np.abs(z)) - np.log(np.abs(length)) - _OVERFLOW_MARGIN
        last = np.where(np.isinf(end), np.minimum(overflow, _EDGES[-1]), _EDGES[-1])
        far = integrand(last - _REMAINDER_STEP * np.array([[2], [1], [0]]), np.arange(len(z)))
        remainder, error = _log_remainder(*(far.log_weight + far.log_values[0]))
        total = log_integrals(integrand, _EDGES, remainder[None], _LOG_SUBNORMAL, _LOG_EXCUSABLE)[0]
        return np.where(error > np.maximum(total + np.log(_AGREEMENT), _LOG_SUBNORMAL), np.nan, total)

    def mean(self) -> Array:
        """By the family's formula, or infinite by a tail like 1 / z² or heavier. Otherwise NaN."""
        powers, steady, _ = np.swapaxes([self._power_law(sign) for sign in (-1.0, 1.0)], 0, 1)
        heavy = powers > -2 - _POWER_TOLERANCE
        below, above = heavy & (steady == 1)
        low, high = self.support()
        formula = self.call("mean") if defines(self.family, "_stats", "_munp") else np.nan
        formula = np.where((formula > low) & (formula < high) & ~heavy.any(axis=0), formula, np.nan)
        return np.where(heavy.all(axis=0), np.nan, np.where(above, np.inf, np.where(below, -np.inf, formula)))


def _log_remainder(first: Array, middle: Array, last: Array) -> tuple[Array, Array]:
    """Logs of the integral beyond the last of three points, and of its error, from the integrand's logs.

    On this scale a power law is g exp(-a x), whose integral is g / a. It is NaN if the integrand is not
    falling. The error is that of a's drift, over one step and over the remainder's own width of 1 / a.
    """
    nearer, decay = (first - middle) / _REMAINDER_STEP, (middle - last) / _REMAINDER_STEP
    remainder = np.where(last == -np.inf, last, np.where(decay > 0, last - np.log(decay), np.nan))
    drift = np.abs(decay - nearer) / decay * (1 + 1 / (decay * _REMAINDER_STEP))
    return remainder, remainder + np.log(np.fmin(drift, 1.0))


def _or_nan(function: Callable[..., Any], *arguments: float) -> float:
    try:
        return function(*arguments)
    except (ArithmeticError, ValueError, RuntimeError):
        return np.nan
