"""The error of a trapezoid rule, from the discrete Fourier transform of its terms.

By the Poisson summation formula, the error with the step h is the integrand's Fourier transform at the
multiples of 1 / h. For an analytic integrand it falls like exp(-a / h) (Trefethen and Weideman, 2014). The
nodes show the transform up to 1 / 2h, where it is about exp(-a / 2h): the square root of the error.
"""

import functools

import numpy as np

from reliakit.common.values import Array
from reliakit.numerics.limits import TINY

#: A roughness is capped here before its log is taken, since one near 1 says nothing of the rate a.
SATURATED = 0.9
#: A target is capped here for the same reason.
_LOOSEST_TARGET = 0.5
#: A refinement aims this many times below its target, so that one is usually enough.
_SAFETY = 3
#: Bounds on one refinement's factor. The rate is not trusted far, and a slight change is not worth a grid.
_LEAST_RATIO, _MOST_RATIO = 0.45, 0.85


def roughness(terms: Array, d: int, size: Array | float = 1.0) -> Array:
    """For each of the first d axes, the error of the sum of `terms` with twice the step, relative to `size`.

    That is the terms' Fourier coefficient at the Nyquist frequency, half the sampling rate. As it can vanish
    by an accident of phase, the one at a third of the rate is extrapolated as well, by its power 3/2.
    """
    batch = terms.shape[d:]
    coefficients = terms
    for axis, length in enumerate(terms.shape[:d]):
        coefficients = _modes(length) @ coefficients.reshape(4**axis, length, -1)
    frequencies, exponents, by_axis = _frequencies(d)
    power = frequencies @ (coefficients.reshape(4**d, *batch) / size).reshape(4**d, -1) ** 2
    return np.fmax.reduce((power**exponents)[by_axis], axis=1, initial=0.0).reshape(d, *batch)


@functools.lru_cache(maxsize=256)
def _modes(length: int) -> Array:
    """The Fourier modes at 0, 1/3 and 1/2 of the sampling rate. The second has a cosine and a sine."""
    k = np.arange(length)
    return np.array([k * 0 + 1, np.cos(2 * np.pi / 3 * k), np.sin(2 * np.pi / 3 * k), (-1) ** k])


@functools.cache
def _frequencies(d: int) -> tuple[Array, Array, Array]:
    """For each frequency in d axes, its modes and the exponent of its power; and those along each axis."""
    modes = functools.reduce(np.kron, [np.array([[1.0, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]])] * d)
    along = np.indices((3,) * d).reshape(d, -1)
    exponents = np.where((along == 2).any(axis=0), 0.5, 0.75)[:, None]
    return modes, exponents, np.array([np.flatnonzero(one) for one in along])


def step_ratios(rough: Array, target: Array | float) -> Array:
    """The factor for each axis's step that should bring its roughness to `target`; 1 if it is there.

    The log of the roughness is taken to be inversely proportional to the step.
    """
    ratio = np.log(np.clip(rough, TINY, SATURATED)) / np.log(np.minimum(target, _LOOSEST_TARGET) / _SAFETY)
    ratio = np.where(rough > target, np.clip(ratio, _LEAST_RATIO, _MOST_RATIO), 1.0)
    return ratio.reshape(len(rough), -1).min(axis=1)
