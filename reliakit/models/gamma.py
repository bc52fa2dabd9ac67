"""The gamma distribution.

The reliability is the regularised upper incomplete gamma function Q(shape, t / scale). For a large shape the
log-density uses Stirling's series for log Γ (Abramowitz and Stegun, 1964, 6.1.41).
"""

from collections.abc import Mapping

import attrs
import numpy as np
from scipy import special

from reliakit.common.values import Array, Numbers, UsuallyFloat, Value
from reliakit.core import routes
from reliakit.core.batches import mended
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import alternatives, parameter
from reliakit.core.traits import Traits
from reliakit.numerics.limits import LOG_NEAR_UNDERFLOW, LOG_TINY
from reliakit.numerics.special import HUGE_SHAPE, LARGE_SHAPE, log_gamma_kernel, log_upper_gamma
from reliakit.numerics.tails import log_complement

#: Stirling's series serves within this relative distance of the mean. Further out the terms hardly cancel.
_NEAR_MEAN = 0.5
#: About log 2. Below this cumulative hazard the lower tail is the smaller, and so the one to invert.
_MEDIAN_HAZARD = 0.7


@attrs.frozen(kw_only=True, init=False)
class Gamma(LifetimeModel):
    """The gamma distribution, as of a life that ends after several random shocks.

    The density is proportional to `t ** (shape - 1) * exp(-t / scale)`. A parameter that is left out is
    unknown, and a fit estimates it.

    Parameters
    ----------
    shape : float or array_like, optional
        The hazard rises with age if this is above 1, and falls if it is below. A whole number gives the sum
        of so many exponential lives.
    scale : float or array_like, optional
        The mean life divided by the shape.
    rate : float or array_like, optional
        `1 / scale`, to be given in place of the scale.
    name : str, optional
        The name of this kind of unit. It labels its data and its parameters, as in "pump.scale".

    Examples
    --------
    >>> seal = rk.Gamma(shape=3, scale=200)
    >>> seal.mean_life(), round(seal.reliability(400), 4)
    (600.0, 0.6767)
    """

    shape: UsuallyFloat = parameter(domain="positive")
    scale: UsuallyFloat = parameter(domain="positive", powers={"rate": -1})

    _traits = Traits(time_scale="scale", fixed_support=True, in_logs=("scale",))

    def __init__(
        self,
        *,
        shape: Numbers | None = None,
        scale: Numbers | None = None,
        rate: Numbers | None = None,
        name: str | None = None,
    ) -> None:
        scale = alternatives(Gamma)["rate"].resolve("Gamma", "rate", rate, scale)
        self.__attrs_init__(shape=shape, scale=scale, name=name)
        self._entered_as(rate=rate)

    @property
    def rate(self) -> UsuallyFloat:
        """`1 / scale`, or None if it is unknown."""
        return alternatives(Gamma)["rate"].from_declared(self.scale)

    def _ratio(self, t: Array) -> tuple[Array, Array]:
        """t / scale and its log, which stays finite when the scale is beyond the range of a float."""
        return t / self.scale, np.log(t) - self._log("scale")

    def _cumulative_hazard(self, t: Array) -> Array:
        x, log_x = self._ratio(t)
        result = -log_upper_gamma(self.shape, x)
        if np.any(early := (log_x < LOG_NEAR_UNDERFLOW) & (t > 0)):
            # Here F is x^shape / Γ(shape + 1), the first term of its series.
            minus_log_failed = special.gammaln(self.shape + 1) - self.shape * log_x
            return np.where(early, -log_complement(minus_log_failed), result)
        return result

    def _log_density(self, t: Array) -> Array:
        (x, log_x), a = self._ratio(t), self.shape
        result = a * log_x - np.log(t) - x - special.gammaln(a)
        if not np.all(t):
            result = np.where(t == 0, special.xlogy(a - 1, 0.0) - self._log("scale"), result)
        if np.any(a > LARGE_SHAPE):
            excess = x / a - 1
            near = (a > LARGE_SHAPE) & (np.abs(excess) < _NEAR_MEAN)
            return np.where(near, log_gamma_kernel(a, excess) - np.log(t), result)
        return result

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        a, h = np.broadcast_arrays(self.shape, h)
        beyond_scipy = ((h > -LOG_TINY) & (h < np.inf)) | (a > HUGE_SHAPE)
        x, early = np.full(h.shape, np.nan), h < _MEDIAN_HAZARD
        early, late = early & ~beyond_scipy, ~early & ~beyond_scipy
        x[early] = special.gammaincinv(a[early], -np.expm1(-h[early]))
        x[late] = special.gammainccinv(a[late], np.exp(-h[late]))
        return mended(self.scale * x, beyond_scipy, routes.invert, self, h)

    def _mean_life(self) -> Array:
        return np.multiply(self.shape, self.scale)

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.gamma(self.shape, self.scale, shape)

    def _sum_of(self, count: int) -> LifetimeModel:
        return self._with_values({"shape": count * self.shape})

    def _guess(self, time: Array) -> Mapping[str, Value]:
        return {"shape": 1.0, "scale": time / (1.0 if self.shape is None else self.shape)}
