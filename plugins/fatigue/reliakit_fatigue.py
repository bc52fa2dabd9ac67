"""Fatigue lifetimes: the time at which a randomly growing crack reaches its critical length."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import special

import reliakit as rk

__all__ = ["BirnbaumSaunders", "InverseGaussian"]

Array = NDArray[Any]


@attrs.frozen(kw_only=True)
class BirnbaumSaunders(rk.LifetimeModel):
    """F(t) = Φ((√(t / scale) - √(scale / t)) / shape). The `scale` is the median."""

    shape: Any = rk.parameter(domain="positive")
    scale: Any = rk.parameter(domain="positive")

    def _cumulative_hazard(self, t: Array) -> Array:
        root = np.sqrt(t / self.scale)
        return -special.log_ndtr((1 / root - root) / self.shape)


@attrs.frozen(kw_only=True)
class InverseGaussian(rk.LifetimeModel):
    """The first passage of a drifting Brownian motion, with this `mean` and the variance mean³ / shape.

    F(t) = Φ(a) + exp(2 shape / mean) Φ(-b), where a and b are √(shape / t) (t / mean ∓ 1).
    """

    mean: Any = rk.parameter(domain="positive")
    shape: Any = rk.parameter(domain="positive")

    def _cumulative_hazard(self, t: Array) -> Array:
        # With erfcx, the huge exponential and the tiny Φ(-b) cancel on paper and not in the machine.
        middle, half_gap = np.sqrt(self.shape * t / 2) / self.mean, np.sqrt(self.shape / (2 * t))
        a, b = middle - half_gap, middle + half_gap
        failed = (special.erfc(-a) + np.exp(-a * a) * special.erfcx(b)) / 2
        return np.where(failed < 0.5, -np.log1p(-failed), a * a - np.log(_erfcx_drop(middle, half_gap) / 2))

    # The rest is optional. Each is faster and more exact than what reliakit derives from the above.

    def _log_density(self, t: Array) -> Array:
        exponent = self.shape / (2 * t) * (t / self.mean - 1) ** 2
        return np.where(t > 0, np.log(self.shape / (2 * np.pi)) / 2 - 1.5 * np.log(t) - exponent, -np.inf)

    def _mean_life(self) -> Array:
        return self.mean

    def _guess(self, time: Array) -> dict[str, Array]:
        return {"mean": time, "shape": time}


def _erfcx_drop(x: Array, h: Array) -> Array:
    """erfcx(x - h) - erfcx(x + h), from the slope at x where the subtraction would lose the digits."""
    near = 2 / np.sqrt(np.pi) - 2 * x * special.erfcx(x)
    slope = np.where(x < 300, near, (1 - 1.5 / x**2) / (np.sqrt(np.pi) * x**2))
    return np.where(h < 1e-5 * np.maximum(x, 1), 2 * h * slope, special.erfcx(x - h) - special.erfcx(x + h))
