"""The Weibull distribution.

With the scale profiled out, the maximum likelihood shape k solves 1 / k + mean(log failure) =
Σ t^k log t / Σ t^k, where the sums are over failures and suspensions (Cohen, 1965). Newton's method solves
that in log k. The scale is then (Σ t^k / failures)^(1 / k).
"""

from collections.abc import Mapping

import attrs
import numpy as np
from scipy import special

from reliakit.common.values import Array, Numbers, UsuallyFloat, Value
from reliakit.core.description import Description
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import parameter
from reliakit.core.traits import Traits
from reliakit.numerics.weighted import Weighted

_TRAITS = Traits(location_scale=True, time_scale="scale", fixed_support=True, in_logs=("scale",))

#: The shape is above 1 / (log of the latest time - mean log failure). Newton's method starts at this
#: multiple of that bound.
_START = 1.3
#: The largest step in the log of the shape, which keeps a poor start from overshooting.
_MAX_STEP = 1
#: Convergence is quadratic, so a step this small leaves an error of about 1e-14.
_LAST_STEP = 1e-7
#: A safeguard. A replication that needs more is left to the general search.
_MAX_ITERATIONS = 40


@attrs.frozen(kw_only=True, init=False)
class Weibull(LifetimeModel):
    """The Weibull distribution, whose failure rate may rise, fall or stay level with age.

    The cumulative hazard is `H(t) = (t / scale) ** shape`. A parameter that is left out is unknown, and a fit
    estimates it.

    Parameters
    ----------
    name : str, optional
        The name of this kind of unit. It labels its data and its parameters, as in "pump.scale".
    shape : float or array_like, optional
        Above 1 the unit wears out, below 1 it fails early, and at 1 its life is exponential.
    scale : float or array_like, optional
        The characteristic life, by which 63.2% have failed.

    Examples
    --------
    >>> bearing = rk.Weibull(shape=2, scale=1000)
    >>> round(bearing.reliability(500), 4)
    0.7788
    >>> rk.Weibull(shape=2, name="bearing").unknowns
    ('bearing.scale',)
    """

    shape: UsuallyFloat = parameter(domain="positive")
    scale: UsuallyFloat = parameter(domain="positive")

    def __init__(
        self, *, name: str | None = None, shape: Numbers | None = None, scale: Numbers | None = None
    ) -> None:
        self.__attrs_init__(name=name, shape=shape, scale=scale)

    @property
    def _traits(self) -> Traits:
        # With the shape known, H is the scale to the power -shape, times a function of time.
        if self.shape is None or self.scale is not None:
            return _TRAITS
        return attrs.evolve(_TRAITS, rate_power=-self.shape)

    def _cumulative_hazard(self, t: Array) -> Array:
        return np.exp(self.shape * (np.log(t) - self._log("scale")))

    def _log_hazard(self, t: Array) -> tuple[Array, Array]:
        """log h(t) and log H(t)."""
        log_t, log_scale = np.log(t), self._log("scale")
        log_cumulative = self.shape * (log_t - log_scale)
        log_hazard = log_cumulative + np.log(self.shape) - log_t
        if not np.all(t):
            log_hazard = np.where(t == 0, special.xlogy(self.shape - 1, 0.0) - log_scale, log_hazard)
        return log_hazard, log_cumulative

    def _hazard(self, t: Array) -> Array:
        return np.exp(self._log_hazard(t)[0])

    def _log_density(self, t: Array) -> Array:
        log_hazard, log_cumulative = self._log_hazard(t)
        return log_hazard - np.exp(log_cumulative)

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        return np.exp(self._log("scale") + np.log(h) / self.shape)

    def _mean_life(self) -> Array:
        return np.exp(self._log("scale") + special.gammaln(1 + 1 / self.shape))

    def _guess(self, time: Array) -> Mapping[str, Value]:
        return {"shape": 1.0, "scale": time}

    def _description(self) -> Description:
        return Description(paper="weibull")

    def _maximum_likelihood(self, failures: Weighted, suspensions: Weighted) -> Mapping[str, Array] | None:
        """The root of the profile likelihood's equation, if both parameters are unknown."""
        if self.shape is not None or self.scale is not None:
            return None
        x = np.log(np.concatenate([failures.time, suspensions.time], axis=-1))
        count = np.concatenate([failures.count, suspensions.count], axis=-1)
        # Measured from the latest time, no power can overflow.
        latest = x.max(axis=-1, where=count > 0, initial=-np.inf)
        x = np.minimum(x - latest[:, None], 0.0)
        # Weighted by exp(shape * x), these rows sum to the first three moments of x.
        terms = np.empty((3, *x.shape))
        terms[0] = count
        np.multiply(np.multiply(count, x, out=terms[1]), x, out=terms[2])
        n = failures.total
        centre = terms[1, :, : failures.time.shape[-1]].sum(axis=-1) / n
        shape = np.where(centre < 0, -_START / centre, np.nan)
        for _ in range(_MAX_ITERATIONS):
            weight = shape[:, None] * x
            total, first, second = np.einsum("kbn,bn->kb", terms, np.exp(weight, out=weight))
            mean, inverse = first / total, 1 / shape
            step = (inverse + centre - mean) / (inverse + shape * (second / total - mean * mean))
            change = shape * np.expm1(np.minimum(np.maximum(step, -_MAX_STEP), _MAX_STEP))
            shape = shape + change
            unsettled = np.abs(step) > _LAST_STEP
            if not np.count_nonzero(unsettled):
                break
        # The sum was taken before the last step, so it is corrected to first order.
        log_total = np.log(total / n) + change * mean
        return {"shape": np.where(unsettled, np.nan, shape), "scale": np.exp(latest + log_total / shape)}
