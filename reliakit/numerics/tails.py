"""Conversions between a probability p, its complement and x = -log p, without cancellation.

Each works from the smaller of p and 1 - p, by expm1 or log1p. For log(1 - exp(-x)), see Mächler (2012).
"""

import numpy as np

from reliakit.common.values import Array, Value
from reliakit.numerics.limits import LOG_TINY

#: A probability and its complement, each accurate in its own right.
Tails = tuple[Array, Array]

#: About log 2. At this x the two tails are equal, and on either side a different one is the small one.
_CROSSOVER = 0.7


def tails(minus_log: Value) -> Tails:
    """exp(-x) and 1 - exp(-x)."""
    x = np.negative(minus_log)
    return np.exp(x), -np.expm1(x)


def minus_log(p: Value, complement: Value) -> Array:
    """-log p, from whichever of p and 1 - p has the digits."""
    return np.where(complement < 0.5, -np.log1p(-complement), -np.log(p))


def log_complement(minus_log: Value) -> Array:
    """log(1 - exp(-x)), as -log(1 + 1 / (exp(x) - 1)), which cancels at neither end."""
    # Adding 0 turns -0 into +0, whose reciprocal has the right sign.
    return np.asarray(-np.log1p(1 / (np.expm1(minus_log) + 0.0)))


def minus_log_from_logs(log_p: Value, log_complement: Value) -> Array:
    """-log p, from whichever of log p and log(1 - p) has the digits."""
    return np.where(log_complement < -_CROSSOVER, -np.log1p(-np.exp(log_complement)), np.negative(log_p))


def log_between(low: Value, high: Value) -> Array:
    """log(exp(-low) - exp(-high)), or -inf if rounding has put the two in the wrong order."""
    return np.where(low == np.inf, -np.inf, np.log(-np.expm1(np.minimum(low - high, 0.0))) - low)


def log_add(a: Value, b: Value) -> Array:
    """np.logaddexp, which is several times slower on large arrays because it has no vector form."""
    # The floor replaces the NaN of ∞ - ∞, and keeps exp from underflowing, which is slow.
    return np.maximum(a, b) + np.log1p(np.exp(np.fmax(-np.abs(a - b), LOG_TINY)))
