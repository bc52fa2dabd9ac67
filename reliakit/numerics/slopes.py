"""The derivative of a positive, increasing function of a positive variable.

The central difference on logarithmic scales, which is exact for a power law, is

    D(h) = log(f(x + h) / f(x - h)) / log((x + h) / (x - h)).

Richardson extrapolation (Richardson, 1911) gives d log f / d log x = D(h) + (D(h) - D(2h)) / 3 + O(h⁴).
"""

from collections.abc import Callable, Sequence

import numpy as np

from reliakit.common.values import Array
from reliakit.numerics.limits import EPSILON

#: The first relative step. Near EPSILON ** (1 / 5), it balances rounding against an error of O(step⁴).
_FIRST_STEP = 5e-4
#: Steps to try in turn where that is too long. Just past a threshold, f bends within a tiny fraction of x.
#: Those of a group are evaluated together.
_SHORTER_STEPS = ((2e-5, 1e-6), (5e-8, 2e-9, 1e-10, 4e-12, 1e-13))
#: A change in log x or log f below this keeps less than half of its digits.
_LEAST_CHANGE = 1e-8
#: The relative gap that is allowed between D(h) and D(2h). The extrapolation's error is about its square.
_AGREEMENT = 2e-5
#: The rounding error in the log of a ratio of two values of f.
_NOISE = 5 * EPSILON
#: The steps of two forward differences at 0. Across forty decades, even a power of x close to 1 shows.
_STEPS_AT_ZERO = (1e-40, 1e-80)
#: If those two differ by more than this fraction, the derivative at 0 is 0 or ∞.
_AGREEMENT_AT_ZERO = 1e-3

Function = Callable[[Array], Array]
#: `mend(result, wrong, work, *arrays)` is `result`, with `work(f, *arrays)` in the places that are `wrong`.
#: It may give `work` only those elements of the arrays, and an f that is restricted to them.
Mend = Callable[..., Array]


def growth_rate(f: Function, x: Array, mend: Mend | None = None, value: Array | None = None) -> Array:
    """df/dx, by differences of log f against log x, where power laws are straight lines.

    A few elements may need more evaluations. Without `mend`, each of those is of the whole array. `value` is
    f(x), if that is known. f must broadcast over further axes in front.
    """

    def everywhere(result: Array, wrong: Array, work: Callable[..., Array], *arrays: Array) -> Array:
        return np.where(wrong, work(f, *arrays), result) if np.any(wrong) else result

    mend = mend or everywhere
    value = f(x) if value is None else value
    (slope,), (unresolved,) = _log_slopes(f, x, [_FIRST_STEP], np.ndim(value))
    flat = (value == 0) | np.isinf(value)
    unresolved = unresolved & ~flat & (x != 0)
    slope = mend(slope, unresolved, _by_shorter_steps, x, slope, unresolved)
    rate = np.where(flat, value, np.maximum(slope, 0) * value / x)
    return mend(rate, x == 0, _at_zero, np.zeros_like(x))


def _by_shorter_steps(f: Function, x: Array, slope: Array, unresolved: Array) -> Array:
    """d log f / d log x, with each `unresolved` slope replaced by that of the first step that resolves it."""
    for steps in _SHORTER_STEPS:
        for step, finer, still_unresolved in zip(steps, *_log_slopes(f, x, steps, np.ndim(slope))):
            # Over the shortest steps rounding swamps a gentle slope, so only a steep one is taken.
            better = unresolved & ((step > _LEAST_CHANGE) | ~(np.abs(finer) * step < _LEAST_CHANGE))
            slope, unresolved = np.where(better, finer, slope), better & still_unresolved
        if not unresolved.any():
            break
    return slope


def _log_slopes(f: Function, x: Array, steps: Sequence[float], axes: int) -> tuple[Array, Array]:
    """d log f / d log x by each step, and where that is too long for it. f has values with so many `axes`."""
    ones = (1,) * max(axes, np.ndim(x))
    step = np.reshape(steps, (-1, *ones))
    # A step that floating point represents exactly keeps the two sides symmetric.
    h = ((x + step * x) - x) * np.reshape([1.0, 2.0], (2, 1, *ones))
    ahead, behind = np.broadcast_arrays(f(points := np.array([x + h, x - h])), points)[0]
    near, far = np.log(ahead / behind) / (2 * np.arctanh(h / x))
    agree = np.abs(near - far) <= _AGREEMENT * np.abs(near) + _NOISE / step
    return near + (near - far) / 3, ~agree


def _at_zero(f: Function, zero: Array) -> Array:
    """The derivative from the right at 0, which is ∞, finite or 0 as f grows like a power of x."""
    start = f(zero)
    near, nearer = ((f(zero + x) - start) / x for x in _STEPS_AT_ZERO)
    diverges, vanishes = nearer > (1 + _AGREEMENT_AT_ZERO) * near, nearer < (1 - _AGREEMENT_AT_ZERO) * near
    return np.where(diverges, np.inf, np.where(vanishes, 0.0, nearer))
