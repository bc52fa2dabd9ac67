"""Roots of a whole array of increasing functions at once.

Steps that grow geometrically bracket each root. The method of Chandrupatla (1997) then narrows the bracket,
by inverse quadratic interpolation where that is safe and by bisection elsewhere.
"""

import math
from collections.abc import Callable

import numpy as np

from reliakit.common.values import Array, Value
from reliakit.common.work import count_work
from reliakit.numerics.limits import LOG_LARGEST, LOG_UNDERFLOW, ROUNDING

#: The unknown is usually a log, so by default it ranges over the x whose exp is positive and finite.
_LOWEST, _HIGHEST = float(math.ceil(LOG_UNDERFLOW)), float(math.floor(LOG_LARGEST))
#: The default absolute tolerance. In a log it is a relative one, of a few dozen roundings.
_TOLERANCE = 1e-14
#: Each step toward a bracket is this many times the last, so that seven reach a default limit from 0.
_EXPANSION = 3
#: A safeguard. Bisection alone takes the whole default range to the default tolerance in 57 iterations.
_MAX_ITERATIONS = 200


def increasing_root(
    f: Callable[[Array], Array],
    start: Value,
    step: Value = 1.0,
    *,
    low: Value = _LOWEST,
    high: Value = _HIGHEST,
    tolerance: Value = _TOLERANCE,
) -> Array:
    """The x at which each element of `f(x)` crosses zero, to within `tolerance` plus rounding.

    `f` is always called with the full array, so that it may broadcast against arrays of its own.
    The result is -inf or inf where there is no crossing between `low` and `high`, and NaN where `f` is.
    """
    first = np.asarray(f(np.asarray(start, dtype=float)))
    shape = first.shape
    x = np.broadcast_to(start, shape).astype(float).ravel()

    def at(some: Array, which: Array) -> Array:
        x[which] = some
        return np.broadcast_to(f(x.reshape(shape).copy()), shape).ravel()[which]

    flat = (
        np.broadcast_to(one, shape).ravel() if np.ndim(one) else one for one in (step, low, high, tolerance)
    )
    return separate_roots(at, x.copy(), first.ravel(), *flat).reshape(shape)


def separate_roots(
    f: Callable[[Array, Array], Array],
    start: Array,
    first: Array,
    step: Value,
    low: Value = _LOWEST,
    high: Value = _HIGHEST,
    tolerance: Value = _TOLERANCE,
) -> Array:
    """The same along one axis, where `f(x, which)` is asked only of the elements that are still unsolved.

    `first` is its value at the `start`.
    """
    a, fa, b, fb = start.copy(), first.copy(), start.copy(), first.copy()
    rising = first < 0
    stride, end = np.asarray(np.where(rising, step, np.negative(step))), np.where(rising, high, low)
    unbracketed: Array = (fb != 0) & ~np.isnan(fb)
    moving: Array = np.flatnonzero(unbracketed & np.where(rising, b < end, b > end))
    while moving.size:
        up, last, limit = rising[moving], b[moving], end[moving]
        a[moving], fa[moving] = last, fb[moving]
        ahead = last + stride[moving]
        b[moving] = ahead = np.where(up, np.minimum(ahead, limit), np.maximum(ahead, limit))
        fb[moving] = value = f(ahead, moving)
        unbracketed[moving] = going = np.where(up, value < 0, value > 0)
        moving = moving[going & (ahead != limit)]
        stride[moving] *= _EXPANSION
    root = np.where(np.isnan(fb), np.nan, np.where(unbracketed, np.copysign(np.inf, stride), b))
    which = np.flatnonzero(~unbracketed & (fb != 0) & ~np.isnan(fb))
    tolerance = np.broadcast_to(tolerance, root.shape)
    _chandrupatla(f, root, which, *(one[which] for one in (a, fa, b, fb, tolerance)))
    return root


def _chandrupatla(
    f: Callable[[Array, Array], Array],
    root: Array,
    which: Array,
    a: Array,
    fa: Array,
    b: Array,
    fb: Array,
    tolerance: Array,
) -> None:
    """Fill in the roots between a and b. Throughout, a is the newest point and c the last discarded."""
    secant = fa / (fa - fb)
    fraction = np.where((secant > 0) & (secant < 1), secant, 0.5)
    for _ in range(_MAX_ITERATIONS):
        if not which.size:
            return
        x = a + fraction * (b - a)
        fx = f(x, which)
        count_work(x.size)
        same = (fx < 0) == (fa < 0)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        b, fb = np.where(same, b, a), np.where(same, fb, fa)
        a, fa = x, fx
        least = (tolerance + ROUNDING * np.abs(a)) / np.abs(b - a)
        fraction = np.minimum(np.maximum(_next_fraction(a, fa, b, fb, c, fc), least), 1 - least)
        if not (going := (least < 0.5) & (np.abs(fa) > 0)).all():
            root[which] = np.where(np.isnan(fa), np.nan, np.where(np.abs(fa) <= np.abs(fb), a, b))
            which, a, fa, b, fb, tolerance, fraction = (
                one[going] for one in (which, a, fa, b, fb, tolerance, fraction)
            )
    root[which] = np.nan


def _next_fraction(a: Array, fa: Array, b: Array, fb: Array, c: Array, fc: Array) -> Array:
    """How far from a to b to go: to the zero of the inverse quadratic if that is monotone, or halfway."""
    xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
    quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    monotone = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
    return np.where(monotone, quadratic, 0.5)
