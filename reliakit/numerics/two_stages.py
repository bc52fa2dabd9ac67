"""The sum of two exponential times, in forms that keep both tails, even if the rates are nearly equal."""

import math

import numpy as np

from reliakit.common.values import Array, Value
from reliakit.numerics.limits import EPSILON

#: Below this faster rate times t, the closed form for two stages loses two digits or more to cancellation.
_SERIES_LIMIT = 0.02
#: The degree of the Taylor series that replaces it. At the limit, the next term is 6e-17 of the sum.
_SERIES_DEGREE = 6
#: A relative gap between two rates that is far below rounding. It stands in for 0, and so avoids 0 / 0.
_LEAST_GAP = EPSILON / 256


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
