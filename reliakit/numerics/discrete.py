"""The binomial and Poisson distributions: exact tails, and counts by inversion of uniform numbers.

Inversion makes a count a monotone function of its parameter, which common random numbers need.
"""

import numpy as np
from scipy import special

from reliakit.common.values import Array, Value
from reliakit.numerics.tails import Tails


def binomial_tails(count: Value, trials: Value, chance: Value, complement: Value) -> Tails:
    """P(at most `count`) and P(at least `count`), by the incomplete beta function."""
    at_most = special.betainc(trials - count, count + 1, complement)
    at_least = special.betainc(count, trials - count + 1, chance)
    # Next to 1 the complement has lost the digits that a small chance has.
    at_most = np.where(chance < 0.5, special.betaincc(count + 1, trials - count, chance), at_most)
    return np.where(count >= trials, 1.0, at_most), np.where(count == 0, 1.0, at_least)


def poisson_tails(count: Value, mean: Value) -> Tails:
    """P(at most `count`) and P(at least `count`), by the incomplete gamma function."""
    return special.gammaincc(count + 1, mean), np.where(count == 0, 1.0, special.gammainc(count, mean))


def binomial_quantile(uniform: Array, trials: Value, chance: Value) -> Array:
    from scipy import stats

    return np.maximum(stats.binom.ppf(uniform, trials, chance), 0.0)


def poisson_quantile(uniform: Array, mean: Value) -> Array:
    from scipy import stats

    return np.maximum(stats.poisson.ppf(uniform, mean), 0.0) if mean > 0 else np.zeros_like(uniform)


def stratified_uniforms(count: int, rng: np.random.Generator) -> Array:
    """One uniform number in each of `count` equal slices of (0, 1), in a random order."""
    return (rng.permutation(count) + rng.random(count)) / count
