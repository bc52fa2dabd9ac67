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
    fa = np.asarray(f(np.asarray(start, dtype=float)))
    a = np.broadcast_to(start, fa.shape).astype(float)
    stride: Array = np.asarray(np.where(fa < 0, step, np.negative(step)))
    b, fb = a, fa
    while True:
        unbracketed = (fb != 0) & ((fb < 0) == (stride > 0)) & ~np.isnan(fb)
        moving = unbracketed & np.where(stride > 0, b < high, b > low)
        if not moving.any():
            break
        a, fa = np.where(moving, b, a), np.where(moving, fb, fa)
        b = np.where(moving, np.clip(b + stride, low, high), b)
        fb = f(b)
        stride = stride * _EXPANSION
    root = _chandrupatla(f, a, fa, b, fb, unbracketed | np.isnan(fb), tolerance)
    return np.where(np.isnan(fb), np.nan, np.where(unbracketed, np.copysign(np.inf, stride), root))


def _chandrupatla(
    f: Callable[[Array], Array], a: Array, fa: Array, b: Array, fb: Array, done: Array, tolerance: Value
) -> Array:
    """The root between a and b. Throughout, a is the newest point and c is the one last discarded."""
    secant = fa / (fa - fb)
    fraction = np.where((secant > 0) & (secant < 1), secant, 0.5)
    root = b
    done = done | (fb == 0)
    for _ in range(_MAX_ITERATIONS):
        if done.all():
            return root
        x = np.where(done, b, a + fraction * (b - a))
        fx = f(x)
        count_work(x.size)
        same = (fx < 0) == (fa < 0)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        b, fb = np.where(same, b, a), np.where(same, fb, fa)
        a, fa = x, fx
        best = np.where(np.isnan(fa), np.nan, np.where(np.abs(fa) <= np.abs(fb), a, b))
        root = np.where(done, root, best)
        least = (tolerance + ROUNDING * np.abs(a)) / np.abs(b - a)
        done = done | ~(least < 0.5) | (fa == 0) | np.isnan(fa)
        fraction = np.clip(_next_fraction(a, fa, b, fb, c, fc), least, 1 - least)
    return np.where(done, root, np.nan)


def _next_fraction(a: Array, fa: Array, b: Array, fb: Array, c: Array, fc: Array) -> Array:
    """How far from a to b to go: to the zero of the inverse quadratic if that is monotone, or halfway."""
    xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
    quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    monotone = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
    return np.where(monotone, quadratic, 0.5)
