"""The derivative of a positive, increasing function of a positive variable."""

from collections.abc import Callable

import numpy as np

from reliakit._values import Array


def growth_rate(f: Callable[[Array], Array], x: Array) -> Array:
    """df/dx, by differences of log f against log x, where power laws are straight lines."""
    value = f(x)
    slope, rough = _log_slope(f, x, 5e-4)
    flat = (value == 0) | np.isinf(value)
    for step in (2e-5, 1e-6, 5e-8):
        rough = rough & ~flat
        if not rough.any():
            break
        finer, still_rough = _log_slope(f, x, step)
        slope, rough = np.where(rough, finer, slope), rough & still_rough
    rate = np.where(flat, value, np.maximum(slope, 0) * value / x)
    return np.where(x == 0, _at_zero(f, np.zeros_like(x)), rate) if np.any(x == 0) else rate


def _log_slope(f: Callable[[Array], Array], x: Array, step: float) -> tuple[Array, Array]:
    near = np.log(f(x * np.exp(step)) / f(x * np.exp(-step))) / (2 * step)
    far = np.log(f(x * np.exp(2 * step)) / f(x * np.exp(-2 * step))) / (4 * step)
    # The error of the extrapolated slope is about the square of this relative gap.
    smooth = np.abs(near - far) <= 2e-5 * np.abs(near) + 1e-15 / step
    return near + (near - far) / 3, ~smooth


def _at_zero(f: Callable[[Array], Array], zero: Array) -> Array:
    start = f(zero)
    near, nearer = ((f(zero + x) - start) / x for x in (1e-40, 1e-80))
    return np.where(nearer > 1.001 * near, np.inf, np.where(nearer < 0.999 * near, 0.0, nearer))
