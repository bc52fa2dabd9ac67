"""A standby whose switch does not age, so that it is either dead from the start or alive for good.

With the probabilities a of that and d of this, and k active units, both tails and the density are mixtures:

    R = a R* + d R₁ᵏ,    F = a F* + d (1 - R₁ᵏ),    f = a f* + d k R₁ᵏ⁻¹ f₁.

The star marks the system without the switch. Systems that differ only in their switch share its integrals.
"""

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.core.model import LifetimeModel
from reliakit.numerics.tails import log_add, log_complement, minus_log_from_logs


@attrs.frozen(kw_only=True)
class BehindFixedSwitch(LifetimeModel):
    """The life of `active` like units and their spares, which is `switched` if the `switch` is alive."""

    switched: LifetimeModel
    unit: LifetimeModel
    active: int
    switch: LifetimeModel

    def __attrs_post_init__(self) -> None:
        """The parts have been checked by the structure that they came from."""

    def _log_mean(self, if_alive: Array, if_dead: Array) -> Array:
        hazard = self.switch._cumulative_hazard(np.zeros(()))
        alive = np.where(hazard == np.inf, -np.inf, if_alive - hazard)
        return log_add(alive, np.where(hazard == 0, -np.inf, if_dead + log_complement(hazard)))

    def _cumulative_hazard(self, t: Array) -> Array:
        switched, alone = self.switched._cumulative_hazard(t), self.active * self.unit._cumulative_hazard(t)
        failed = self._log_mean(log_complement(switched), log_complement(alone))
        return minus_log_from_logs(self._log_mean(-switched, -alone), failed)

    def _log_density(self, t: Array) -> Array:
        others = (self.active - 1) * self.unit._cumulative_hazard(t) if self.active > 1 else 0.0
        first = np.log(self.active) + self.unit._log_density(t) - others
        return self._log_mean(self.switched._log_density(t), first)

    def _prepared(self, nested: bool) -> LifetimeModel:
        return attrs.evolve(self, switched=self.switched._prepared(nested))
