"""The loglogistic distribution."""

from collections.abc import Mapping

import attrs
import numpy as np
from scipy import special

from reliakit.common.values import Array, Numbers, UsuallyFloat, Value
from reliakit.core.description import Description
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import parameter
from reliakit.core.traits import Traits


@attrs.frozen(kw_only=True, init=False)
class Loglogistic(LifetimeModel):
    """The loglogistic distribution, which is like the lognormal but has heavier tails.

    The reliability is `R(t) = 1 / (1 + (t / scale) ** shape)`. A parameter that is left out is unknown, and a
    fit estimates it.

    Parameters
    ----------
    name : str, optional
        The name of this kind of unit. It labels its data and its parameters, as in "pump.scale".
    shape : float or array_like, optional
        The larger this is, the less the lives vary. The mean life is infinite unless it exceeds 1.
    scale : float or array_like, optional
        The median life.

    Examples
    --------
    >>> relay = rk.Loglogistic(shape=3, scale=1000)
    >>> round(relay.reliability(500), 4), round(relay.quantile(0.5))
    (0.8889, 1000)
    """

    shape: UsuallyFloat = parameter(domain="positive")
    scale: UsuallyFloat = parameter(domain="positive")

    _traits = Traits(location_scale=True, time_scale="scale", fixed_support=True, in_logs=("scale",))

    def __init__(
        self, *, name: str | None = None, shape: Numbers | None = None, scale: Numbers | None = None
    ) -> None:
        self.__attrs_init__(name=name, shape=shape, scale=scale)

    def _log_odds(self, t: Array) -> Array:
        return self.shape * (np.log(t) - self._log("scale"))

    def _cumulative_hazard(self, t: Array) -> Array:
        return -special.log_expit(-self._log_odds(t))

    def _log_density(self, t: Array) -> Array:
        size = np.abs(self._log_odds(t))
        inside = np.log(self.shape) - np.log(t) - size - 2 * np.log1p(np.exp(-size))
        if np.all(t):
            return inside
        return np.where(t == 0, special.xlogy(self.shape - 1, 0.0) - self._log("scale"), inside)

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        return np.exp(self._log("scale") + (h + np.log(-np.expm1(-h))) / self.shape)

    def _mean_life(self) -> Array:
        return np.where(self.shape > 1, self.scale / np.sinc(1 / self.shape), np.inf)

    def _description(self) -> Description:
        return Description(paper="loglogistic")

    def _guess(self, time: Array) -> Mapping[str, Value]:
        return {"shape": 1.0, "scale": time}
