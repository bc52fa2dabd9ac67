"""The normal and lognormal distributions."""

from collections.abc import Mapping

import attrs
import numpy as np
from scipy import special

from reliakit.common.values import Array, Numbers, UsuallyFloat, Value
from reliakit.core.description import Description
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import parameter
from reliakit.core.traits import Traits

_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


def _standard_hazard(z: Array) -> Array:
    """The inverse Mills ratio φ(z) / Φ(-z), by the scaled error function, which does not underflow."""
    return np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))


@attrs.frozen(kw_only=True, init=False)
class Normal(LifetimeModel):
    """The normal distribution, mostly for stresses and strengths.

    It covers the whole line, so its values may be negative. A parameter that is left out is unknown, and a
    fit estimates it.

    Parameters
    ----------
    name : str, optional
        The name of this kind of unit. It labels its data and its parameters, as in "pump.scale".
    mu : float or array_like, optional
        The mean.
    sigma : float or array_like, optional
        The standard deviation.

    Examples
    --------
    >>> strength = rk.Normal(mu=500, sigma=40)
    >>> round(strength.reliability(420), 4)
    0.9772
    """

    mu: UsuallyFloat = parameter(domain="real")
    sigma: UsuallyFloat = parameter(domain="positive")

    _traits = Traits(location_scale=True, fixed_support=True)

    def __init__(
        self, *, name: str | None = None, mu: Numbers | None = None, sigma: Numbers | None = None
    ) -> None:
        self.__attrs_init__(name=name, mu=mu, sigma=sigma)

    @property
    def support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def _cumulative_hazard(self, t: Array) -> Array:
        return -special.log_ndtr((self.mu - t) / self.sigma)

    def _hazard(self, t: Array) -> Array:
        return _standard_hazard((t - self.mu) / self.sigma) / self.sigma

    def _log_density(self, t: Array) -> Array:
        return -0.5 * ((t - self.mu) / self.sigma) ** 2 - (np.log(self.sigma) + _LOG_ROOT_2PI)

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        return self.mu - self.sigma * special.ndtri_exp(-h)

    def _mean_life(self) -> Array:
        return self.mu + np.zeros_like(self.sigma)

    def _description(self) -> Description:
        return Description(paper="normal")

    def _guess(self, time: Array) -> Mapping[str, Value]:
        return {"mu": time, "sigma": time}


@attrs.frozen(kw_only=True, init=False)
class Lognormal(LifetimeModel):
    """A life whose natural log is normal, as is common for fatigue and for repair times.

    A parameter that is left out is unknown, and a fit estimates it.

    Parameters
    ----------
    name : str, optional
        The name of this kind of unit. It labels its data and its parameters, as in "pump.scale".
    mu : float or array_like, optional
        The mean of the log of the life. The median life is `exp(mu)`.
    sigma : float or array_like, optional
        The standard deviation of the log of the life.

    Examples
    --------
    >>> repair = rk.Lognormal(mu=np.log(4), sigma=0.5)
    >>> round(repair.quantile(0.5), 2), round(repair.mean_life(), 2)
    (4.0, 4.53)
    """

    mu: UsuallyFloat = parameter(domain="real")
    sigma: UsuallyFloat = parameter(domain="positive")

    _traits = Traits(location_scale=True, time_scale="mu", fixed_support=True)

    def __init__(
        self, *, name: str | None = None, mu: Numbers | None = None, sigma: Numbers | None = None
    ) -> None:
        self.__attrs_init__(name=name, mu=mu, sigma=sigma)

    def _cumulative_hazard(self, t: Array) -> Array:
        return -special.log_ndtr((self.mu - np.log(t)) / self.sigma)

    def _hazard(self, t: Array) -> Array:
        return np.where(t == 0, 0.0, _standard_hazard((np.log(t) - self.mu) / self.sigma) / (self.sigma * t))

    def _log_density(self, t: Array) -> Array:
        log_t = np.log(t)
        inside = -0.5 * ((log_t - self.mu) / self.sigma) ** 2 - (np.log(self.sigma) + _LOG_ROOT_2PI) - log_t
        return inside if np.all(t) else np.where(t == 0, -np.inf, inside)

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        return np.exp(self.mu - self.sigma * special.ndtri_exp(-h))

    def _mean_life(self) -> Array:
        return np.exp(self.mu + self.sigma**2 / 2)

    def _description(self) -> Description:
        return Description(paper="lognormal")

    def _guess(self, time: Array) -> Mapping[str, Value]:
        return {"mu": np.log(time), "sigma": 1.0}
