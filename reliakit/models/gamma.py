"""The gamma distribution."""

from collections.abc import Mapping
from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from reliakit._values import Array, Value
from reliakit.models.base import LifetimeModel
from reliakit.models.parameters import Alternative, parameter
from reliakit.numerics.special import log_upper_gamma


@attrs.frozen(kw_only=True, init=False)
class Gamma(LifetimeModel):
    """A density proportional to t ** (shape - 1) * exp(-t / scale). The `rate` is 1 / scale."""

    shape: Value = parameter(domain="positive")
    scale: Value = parameter(domain="positive")

    _alternatives: ClassVar[Mapping[str, Alternative]] = {"rate": Alternative("scale", -1)}

    def __init__(
        self,
        *,
        shape: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        rate: ArrayLike | None = None,
        name: str | None = None,
    ) -> None:
        scale = self._alternatives["rate"].resolve("Gamma", "rate", rate, scale)
        self.__attrs_init__(shape=shape, scale=scale, name=name)

    @property
    def rate(self) -> Value:
        return self._alternatives["rate"].from_declared(self.scale)

    def _cumulative_hazard(self, t: Array) -> Array:
        return -log_upper_gamma(self.shape, t / self.scale)

    def _log_density(self, t: Array) -> Array:
        x = t / self.scale
        return special.xlogy(self.shape - 1, x) - x - (special.gammaln(self.shape) + np.log(self.scale))

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        if np.any((h > 700) & (h < np.inf)):
            return super()._inverse_cumulative_hazard(h)
        early = special.gammaincinv(self.shape, -np.expm1(-h))
        return self.scale * np.where(h < 0.7, early, special.gammainccinv(self.shape, np.exp(-h)))

    def _mean_life(self) -> Array:
        return self.shape * self.scale

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.gamma(self.shape, self.scale, shape)

    def _sum_of(self, count: int) -> LifetimeModel:
        return self._with_values({"shape": count * self.shape})

    def _guess(self, time: Array) -> Mapping[str, Value]:
        return {"shape": 1.0, "scale": time / (1.0 if self.shape is None else self.shape)}
