"""The Rayleigh distribution."""

from collections.abc import Mapping
from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from reliakit._values import Array, Value
from reliakit.models.base import LifetimeModel
from reliakit.models.parameters import Alternative, parameter


@attrs.frozen(kw_only=True, init=False)
class Rayleigh(LifetimeModel):
    """The hazard slope * t, so that H(t) = slope * t² / 2. The `scale` is 1 / √slope."""

    slope: Value = parameter(domain="positive")

    _alternatives: ClassVar[Mapping[str, Alternative]] = {"scale": Alternative("slope", -0.5)}

    def __init__(
        self, *, slope: ArrayLike | None = None, scale: ArrayLike | None = None, name: str | None = None
    ) -> None:
        slope = self._alternatives["scale"].resolve("Rayleigh", "scale", scale, slope)
        self.__attrs_init__(slope=slope, name=name)

    @property
    def scale(self) -> Value:
        return self._alternatives["scale"].from_declared(self.slope)

    def _cumulative_hazard(self, t: Array) -> Array:
        return self.slope / 2 * t * t

    def _hazard(self, t: Array) -> Array:
        return self.slope * t

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        return np.sqrt(h * np.divide(2, self.slope))

    def _mean_life(self) -> Array:
        return np.sqrt(np.divide(np.pi / 2, self.slope))

    def _guess(self, time: Array) -> Mapping[str, Value]:
        return {"slope": 2 / time**2}

    def _rate_power(self) -> float:
        return 1.0
