"""Special functions in logs, on arrays: scipy where it is accurate, then expansions, and mpmath for the rest.

The formulas are in the NIST Handbook of Mathematical Functions (Olver and others, 2010), by section:

- P(a, x) near underflow, by Kummer's confluent hypergeometric series (8.5);
- P(a, x) for a huge shape, by the uniform asymptotic expansion of Temme (1979) (8.12);
- Q(a, x) far beyond the mean, by Legendre's continued fraction (8.9);
- Q(a, x) for a small shape and a small x, where scipy is slow, by power series (8.7 and 5.7);
- K(v, x) for a large order, by Debye's uniform asymptotic expansion (10.41).
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special

from reliakit.common.values import Array, Value
from reliakit.numerics.limits import LOG_NEAR_UNDERFLOW, NEAR_UNDERFLOW
from reliakit.numerics.roots import increasing_root

#: From about four times this shape on, scipy cuts short its series for the lower incomplete gamma function.
HUGE_SHAPE = 5e4
#: scipy sums that series from 4.5 standard deviations below the mean. Temme's expansion starts a bit sooner.
_TEMME_DEVIATIONS = 4
#: Below this probability scipy's inverse is replaced. It is 3.7 standard deviations out, so sooner again.
_TEMME_PROBABILITY = 1e-4
#: This many standard deviations below the mean, P has underflowed.
_UNDERFLOW_DEVIATIONS = 40.0
#: Above this shape the terms of the log of a gamma density cancel by four digits, and two terms of Stirling's
#: series are exact to rounding.
LARGE_SHAPE = 1e3
#: Q is far out where x exceeds the shape by this many times √x. Short of that it is above exp(-410) times the
#: lesser of 1 and the shape.
_FAR_DEVIATIONS = 20
#: The terms of Legendre's continued fraction. So far out, n of them leave an error of n! / 400ⁿ at most.
_FRACTION_TERMS = 7
#: Up to this x, scipy's Q of a smaller shape takes microseconds, nearly all of them for log Γ(1 + shape).
_SMALL_X = 1.1
#: Up to x = 1, P exceeds 0.9 only below this shape, and where the log of x ** shape is above the second.
_SKEWED_SHAPE, _LOG_LARGE_POWER = 0.4, np.log(0.79)
#: The terms of the power series in x. At `_SMALL_X` the first that is omitted is below 3e-18.
_SERIES_TERMS = 18
#: Below this shape, forming 1 + shape loses a digit, and log Γ(1 + shape) is taken from its Taylor series.
_SMALL_SHAPE = 0.1
#: The coefficients of that series, highest first, down to that of the first power. Each term gains a digit.
_LOG_GAMMA_SERIES = [*(float(special.zeta(k)) * (-1) ** k / k for k in range(16, 1, -1)), -np.euler_gamma]
#: From this order on, the first term that is omitted from Debye's expansion is below 3e-13.
_DEBYE_ORDER = 150
#: scipy's 2F1 can be finite and still wrong, so it serves only up to this c and strictly between these gaps.
_HYP2F1_LARGEST_C = 40
_HYP2F1_LEAST_GAP, _HYP2F1_MOST_GAP = 0.2, 1.8
#: mpmath works with about twice the digits of a float, which leaves room for cancellation.
_MPMATH_DIGITS = 30


def _with_mpmath(result: Array, wrong: Array, exact: Callable[..., Any], *arguments: Value) -> Array:
    """Replace the elements of `result` that are `wrong` with `exact(context, *arguments)`."""
    if not wrong.any():
        return result
    import mpmath

    # A context of our own leaves mpmath's global precision alone, for other threads too.
    context = mpmath.MPContext()
    context.dps = _MPMATH_DIGITS
    rows = np.column_stack([np.broadcast_to(argument, wrong.shape)[wrong] for argument in arguments])
    distinct, index = np.unique(rows, axis=0, return_inverse=True)
    values = np.full(len(distinct), np.nan)
    for i, row in enumerate(distinct):
        try:
            values[i] = float(exact(context, *map(context.mpf, row)))
        except (ValueError, context.NoConvergence):
            continue
    result = np.array(result, dtype=float)
    result[wrong] = values[index.ravel()]
    return result


def _needs_temme(a: Value, x: Value) -> Array:
    """Where scipy would cut short its series for P(a, x)."""
    return np.asarray((a > HUGE_SHAPE) & (x < a - _TEMME_DEVIATIONS * np.sqrt(a)) & (x > 0))


def _log_lower_gamma_of_huge_shape(a: Array, x: Array) -> Array:
    """Temme's uniform expansion for x < a, whose first omitted term is below 1e-12 of the whole."""
    excess = (x - a) / a
    eta = -np.sqrt(2 * (excess - np.where(excess > -0.5, np.log1p(excess), np.log(x) - np.log(a))))
    first, second = 1 / excess - 1 / eta, 1 / eta**3 - 1 / excess**3 - 1 / excess**2 - 1 / (12 * excess)
    rest = special.erfcx(-eta * np.sqrt(a / 2)) / 2 - (first + second / a) / np.sqrt(2 * np.pi * a)
    return np.log(rest) - a * eta**2 / 2


def lower_gamma(a: Value, x: Value) -> Array:
    """P(a, x), the regularised lower incomplete gamma function."""
    p = np.asarray(special.gammainc(a, x))
    if np.greater(a, HUGE_SHAPE).any() and (far := _needs_temme(a, x)).any():
        p[far] = np.exp(_log_lower_gamma_of_huge_shape(*(one[far] for one in np.broadcast_arrays(a, x))))
    return p


def log_lower_gamma(a: Value, x: Value) -> Array:
    """log P(a, x), even where P underflows."""
    p = np.asarray(special.gammainc(a, x))
    result = np.asarray(np.log(p))
    if (far := _needs_temme(a, x)).any():
        result[far] = _log_lower_gamma_of_huge_shape(*(one[far] for one in np.broadcast_arrays(a, x)))
    tiny = (p < NEAR_UNDERFLOW) & (x > 0) & ~far
    if tiny.any():
        a_, x_ = np.broadcast_to(a, p.shape)[tiny], np.broadcast_to(x, p.shape)[tiny]
        # Kummer's series: P = x^a exp(-x) 1F1(1; a + 1; x) / Γ(a + 1).
        series = special.hyp1f1(1.0, a_ + 1, x_)
        result[tiny] = a_ * np.log(x_) - x_ - special.gammaln(a_ + 1) + np.log(series)
    wrong = tiny & ~np.isfinite(result)
    return _with_mpmath(result, wrong, lambda mp, a, x: mp.log(mp.gammainc(a, 0, x, regularized=True)), a, x)


def log_upper_gamma(a: Value, x: Value) -> Array:
    """log Q(a, x), the regularised upper incomplete gamma function, accurate near 0 as well."""
    shape = np.broadcast(a, x).shape
    shapes, points, result = (np.empty(math.prod(shape)) for _ in range(3))
    shapes.reshape(shape)[...], points.reshape(shape)[...] = a, x
    for region, method in _regions(shapes, points):
        if (index := region.nonzero()[0]).size:
            result[index] = method(shapes[index], points[index])
    return result.reshape(shape)


def _regions(a: Array, x: Array) -> Iterator[tuple[Array, Callable[[Array, Array], Array]]]:
    """Each method for log Q, with the elements that it serves. P is below 0.9 where Q is its complement."""
    beyond = x > np.maximum(a, 1)
    before = ~beyond
    if (a < _SMALL_X).any():
        series = (x <= _SMALL_X) & (beyond | (a < _SKEWED_SHAPE) & (a * np.log(x) > _LOG_LARGE_POWER))
        before, beyond = before & ~series, beyond & ~series
        yield series, _log_upper_gamma_of_small_shape
    far = x - a > _FAR_DEVIATIONS * np.sqrt(x)
    yield before, lambda a, x: np.log1p(-lower_gamma(a, x))
    yield beyond & ~far, _log_near_upper_gamma
    yield far, _log_far_upper_gamma


def _log_upper_gamma_of_small_shape(a: Array, x: Array) -> Array:
    """From P = x^a (1 + a Σ (-x)ⁿ / (n! (a + n))) / Γ(1 + a), whose log keeps its digits as P nears 1."""
    total = np.zeros_like(x)
    for n in range(_SERIES_TERMS, 0, -1):
        total += (-1) ** n / math.factorial(n) / (a + n)
        total *= x
    log_gamma = special.gammaln(1 + a)
    if (small := a < _SMALL_SHAPE).any():
        log_gamma[small] = a[small] * np.polyval(_LOG_GAMMA_SERIES, a[small])
    return np.log(-np.expm1(a * np.log(x) - log_gamma + np.log1p(a * total)))


def _log_near_upper_gamma(a: Array, x: Array) -> Array:
    """By scipy. Here Q underflows only for a shape so small that Q is the shape times E₁(x)."""
    result = np.log(special.gammaincc(a, x))
    if (tiny := (result < LOG_NEAR_UNDERFLOW) & (x < np.inf)).any():
        result[tiny] = np.log(a[tiny]) + np.log(special.exp1(x[tiny]))
    return result


def _log_far_upper_gamma(a: Array, x: Array) -> Array:
    """Legendre's continued fraction, which needs few terms this far beyond the mode."""
    gap, fraction = x - a, np.zeros_like(x)
    for k in range(_FRACTION_TERMS, 0, -1):
        fraction = k * (a - k) / (gap + (2 * k + 1) + fraction)
    log_kernel = a * np.log(x) - x - special.gammaln(a)
    if (large := a > LARGE_SHAPE).any():
        log_kernel = np.where(large, log_gamma_kernel(a, gap / a), log_kernel)
    return log_kernel - np.log(gap + 1 + fraction)


def log_gamma_kernel(a: Value, excess: Array) -> Array:
    """log(x^a exp(-x) / Γ(a)) at x = (1 + excess) a, for a large shape, by Stirling's series."""
    leading = a * (np.log1p(excess) - excess) + np.log(a / (2 * np.pi)) / 2
    return leading - (1 - 1 / (30 * a * a)) / (12 * a)


def inverse_lower_gamma(a: float, p: Array) -> Array:
    """The x at which P(a, x) is `p`."""
    x = special.gammaincinv(a, p)
    if a <= HUGE_SHAPE:
        return x
    spread, inside = np.sqrt(a), (p > 0) & (p < _TEMME_PROBABILITY)
    found = increasing_root(
        lambda z: log_lower_gamma(a, a + spread * z) - np.log(p),
        -_TEMME_DEVIATIONS,
        low=-_UNDERFLOW_DEVIATIONS,
    )
    return np.where(inside, a + spread * found, x)


def log_bessel_k(order: Value, x: Value) -> Array:
    """log K(order, x), the modified Bessel function of the second kind."""
    order, x = np.broadcast_arrays(np.abs(order), x)
    result = np.asarray(np.log(special.kve(order, x)) - x)
    overflows = ~np.isfinite(result) & (x > 0) & (x < np.inf)
    large = overflows & (order >= _DEBYE_ORDER)
    if large.any():
        result[large] = _log_bessel_k_of_large_order(order[large], x[large])
    return _with_mpmath(result, overflows & ~large, lambda mp, v, x: mp.log(mp.besselk(v, x)), order, x)


def _log_bessel_k_of_large_order(v: Array, x: Array) -> Array:
    """Debye's uniform expansion, to the term in 1 / v⁴."""
    root = np.hypot(v, x)
    p = v / root
    q = p * p
    u1 = p * (3 - 5 * q) / 24
    u2 = q * np.polyval([385, -462, 81], q) / 1152
    u3 = p * q * np.polyval([-425425, 765765, -369603, 30375], q) / 414720
    u4 = q * q * np.polyval([185910725, -446185740, 349922430, -94121676, 4465125], q) / 39813120
    series = (-u1 + (u2 + (-u3 + u4 / v) / v) / v) / v
    return 0.5 * np.log(np.pi / (2 * root)) - root + v * np.log((v + root) / x) + np.log1p(series)


def hyp2f1_unit(b: Value, c: Value, gap: Value) -> Array:
    """2F1(1, b; c; 1 - gap), for c > b > 0 and any positive gap."""
    b, c, gap = np.broadcast_arrays(b, c, gap)
    result = np.asarray(special.hyp2f1(1.0, b, c, 1 - gap))
    trusted = (c <= _HYP2F1_LARGEST_C) & (gap > _HYP2F1_LEAST_GAP) & (gap < _HYP2F1_MOST_GAP)
    trusted &= np.isfinite(result)
    return _with_mpmath(result, ~trusted, lambda mp, b, c, gap: mp.hyp2f1(1, b, c, 1 - gap), b, c, gap)
