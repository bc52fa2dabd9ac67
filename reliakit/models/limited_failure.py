"""A population in which only some units can fail."""

import attrs
import numpy as np

from reliakit.common.values import Array, Numbers, UsuallyFloat, Value
from reliakit.core import graph
from reliakit.core.description import Description
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import parameter
from reliakit.core.support import widest_support
from reliakit.core.traits import Traits
from reliakit.models.wrapper import check_life
from reliakit.numerics.tails import log_add, log_complement


@attrs.frozen(init=False)
class LimitedFailure(LifetimeModel):
    """A population in which only a fraction of the units can fail at all, as when some have a defect.

    The unreliability is `fraction` times that of `life` (Meeker, 1987). The mean life is infinite, and so is
    any quantile beyond the fraction.

    Parameters
    ----------
    life : LifetimeModel
        The life of a unit that can fail.
    fraction : float, optional
        The share of the units that can.
    name : str, optional
        The name of this kind of unit, which addresses the fraction. The other parameters go by `life`'s.

    Examples
    --------
    >>> chip = rk.LimitedFailure(rk.Weibull(shape=0.5, scale=30), fraction=0.007)
    >>> chip.unreliability([30, 1e6]).round(5).tolist()
    [0.00442, 0.007]
    """

    life: LifetimeModel
    fraction: UsuallyFloat = parameter(domain="probability")

    def __init__(
        self, life: LifetimeModel, *, fraction: Numbers | None = None, name: str | None = None
    ) -> None:
        check_life(self, life)
        self.__attrs_init__(life, fraction=fraction, name=name)

    @property
    def support(self) -> tuple[Value, Value]:
        return widest_support(self.life)[0], np.inf

    @property
    def _traits(self) -> Traits:
        return Traits(timeless=self.life._traits.timeless)

    def _cumulative_hazard(self, t: Array) -> Array:
        hazard, log_fraction = self.life._cumulative_hazard(t), self._log("fraction")
        failed = np.exp(log_fraction) * -np.expm1(-hazard)
        log_working = log_add(log_complement(-log_fraction), log_fraction - hazard)
        # The log of the reliability has lost its digits where few units have failed.
        return np.where(failed < 0.5, -np.log1p(-failed), -log_working)

    def _log_density(self, t: Array) -> Array:
        log_fraction = self._log("fraction")
        return np.where(log_fraction == -np.inf, -np.inf, log_fraction + self.life._log_density(t))

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        log_fraction = self._log("fraction")
        log_failed = log_complement(h) - log_fraction
        own = np.where(log_fraction == 0, h, -log_complement(-np.minimum(log_failed, 0.0)))
        time = self.life._inverse_cumulative_hazard(np.where(h == 0, 0.0, own))
        return np.where(log_failed > 0, np.inf, time)

    def _mean_life(self) -> Array:
        every = self._log("fraction") == 0
        return np.where(every, self.life._mean_life(), np.inf) if np.any(every) else np.array(np.inf)

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return np.where(rng.random(shape) < self.fraction, self.life._sample(shape, rng), np.inf)

    def _description(self) -> Description:
        return Description(assumptions=(f"Beyond its fraction, no unit of {graph.label(self)} ever fails.",))
