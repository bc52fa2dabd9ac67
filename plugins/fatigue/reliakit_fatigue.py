"""Fatigue lifetimes: the time at which a randomly growing crack reaches its critical length.

See Birnbaum and Saunders (1969) and, for the inverse Gaussian, Chhikara and Folks (1989).
"""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import special

import reliakit as rk

__all__ = ["BirnbaumSaunders", "InverseGaussian"]

Array = NDArray[Any]

#: From this x, the slope of erfcx loses five digits to cancellation, and two terms of its asymptotic series
#: are about as good: their relative error is 3.75 / x⁴.
_ASYMPTOTIC = 300
#: Below this relative step, a difference of erfcx loses five digits, and the midpoint rule errs by only the
#: square of the step.
_SMALL_STEP = 1e-5


@attrs.frozen(kw_only=True)
class BirnbaumSaunders(rk.LifetimeModel):
    """The life of a part in which each load cycle lengthens a crack by a random amount.

    `F(t) = Φ((√(t / scale) - √(scale / t)) / shape)`. A parameter that is left out is unknown.

    Parameters
    ----------
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.
    shape : float or ndarray, optional
        The scatter, which is positive. A small one is about the coefficient of variation.
    scale : float or ndarray, optional
        The median life.

    Examples
    --------
    >>> from reliakit_fatigue import BirnbaumSaunders
    >>> coupon = BirnbaumSaunders(shape=0.4, scale=130)
    >>> print(f"{coupon.reliability(100):.4f} {coupon.quantile(0.5):.1f}")
    0.7447 130.0
    """

    shape: float | Array = rk.parameter(domain="positive")
    scale: float | Array = rk.parameter(domain="positive")

    def _cumulative_hazard(self, t: Array) -> Array:
        root = np.sqrt(t / self.scale)
        return -special.log_ndtr((1 / root - root) / self.shape)

    # The rest is optional. Each is faster and more exact than what reliakit derives from the above.

    def _log_density(self, t: Array) -> Array:
        root = np.sqrt(t / self.scale)
        z, slope = (root - 1 / root) / self.shape, (root + 1 / root) / (2 * self.shape)
        log_density = np.log(slope) - np.log(t) - (z * z + np.log(2 * np.pi)) / 2
        return np.where(np.isinf(z), -np.inf, log_density)

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        return self.scale * np.exp(-2 * np.arcsinh(self.shape * special.ndtri_exp(-h) / 2))

    def _mean_life(self) -> Array:
        return np.asarray(self.scale * (1 + np.square(self.shape) / 2))


@attrs.frozen(kw_only=True)
class InverseGaussian(rk.LifetimeModel):
    """The time at which wear that follows a drifting Brownian motion first passes a limit.

    `F(t) = Φ(a) + exp(2 shape / mean) Φ(-b)`, where `a` and `b` are `√(shape / t) (t / mean ∓ 1)`. A
    parameter that is left out is unknown.

    Parameters
    ----------
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.
    mean : float or ndarray, optional
        The mean life.
    shape : float or ndarray, optional
        A positive number, in the unit of time. The variance is `mean³ / shape`.

    Examples
    --------
    >>> from reliakit_fatigue import InverseGaussian
    >>> print(f"{InverseGaussian(mean=130, shape=900).reliability(100):.4f}")
    0.6984
    """

    mean: float | Array = rk.parameter(domain="positive")
    shape: float | Array = rk.parameter(domain="positive")

    def _cumulative_hazard(self, t: Array) -> Array:
        # With erfcx, the huge exponential and the tiny Φ(-b) cancel on paper and not in the machine.
        middle, half_gap = np.sqrt(self.shape * t / 2) / self.mean, np.sqrt(self.shape / (2 * t))
        a = middle - half_gap
        own, mirror = special.erfcx(np.abs(a)), special.erfcx(middle + half_gap)
        bell = np.exp(-a * a) / 2
        # Twice exp(a²) R is erfcx(a) - erfcx(b), and erfcx(a) = 2 exp(a²) - erfcx(-a).
        failed = np.where(a < 0, bell * (own + mirror), 1 - bell * (own - mirror))
        difference = np.asarray(np.where(a < 0, 1 / bell - own, own) - mirror)
        if (close := half_gap < _SMALL_STEP * np.maximum(middle, 1)).any():
            x, step = (one[close] for one in np.broadcast_arrays(middle, half_gap))
            difference[close] = 2 * step * _erfcx_decline(x)
        return np.where(failed < 0.5, -np.log1p(-failed), a * a - np.log(difference / 2))

    # The rest is optional. Each is faster and more exact than what reliakit derives from the above.

    def _log_density(self, t: Array) -> Array:
        exponent = self.shape / (2 * t) * (t / self.mean - 1) ** 2
        return np.where(t > 0, np.log(self.shape / (2 * np.pi)) / 2 - 1.5 * np.log(t) - exponent, -np.inf)

    def _mean_life(self) -> Array:
        return np.asarray(self.mean)

    def _guess(self, time: Array) -> dict[str, Array]:
        return {"mean": time, "shape": time}


def _erfcx_decline(x: Array) -> Array:
    """Minus the slope of erfcx, which gives a difference where the subtraction would lose the digits."""
    near = 2 / np.sqrt(np.pi) - 2 * x * special.erfcx(x)
    return np.where(x < _ASYMPTOTIC, near, (1 - 1.5 / x**2) / (np.sqrt(np.pi) * x**2))
