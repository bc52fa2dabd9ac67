"""Factoring the time scale out of a standby, so that a batch shares its tables.

If every life in a system is stretched by one factor, so is the system's. Systems that differ only in their
unit's scale are therefore one system, read at different times. A posterior's nodes have few distinct shapes.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from reliakit.common.values import Array, Value, replaced
from reliakit.core import graph
from reliakit.core.batches import distinct
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import parameter
from reliakit.numerics.limits import LARGEST

#: A scale whose log is further than this from the batch's median is left as it is. The times at the ends of
#: the working range have not much more room than that before they overflow.
_MOST_STRETCH = 12.0
#: No more sharing than this is counted on, since other parameters or far scales may keep tables apart.
_MOST_SHARING = 24


@attrs.frozen(kw_only=True)
class Stretched(LifetimeModel):
    """A `life` that is multiplied by a `factor`."""

    life: LifetimeModel
    factor: Value = parameter(domain="positive")

    def __attrs_post_init__(self) -> None:
        """The parts have been checked by the structure that they came from."""

    def _cumulative_hazard(self, t: Array) -> Array:
        return self.life._cumulative_hazard(self._own_time(t))

    def _log_density(self, t: Array) -> Array:
        return self.life._log_density(self._own_time(t)) - np.log(self.factor)

    def _own_time(self, t: Array) -> Array:
        return np.minimum(t / self.factor, LARGEST)

    def _prepared(self, nested: bool) -> LifetimeModel:
        return replaced(self, life=self.life._prepared(nested))


def sharing(unit: LifetimeModel) -> int:
    """About how many members of a batch of units differ only in their scale."""
    if (name := unit._traits.time_scale) is None or not (shape := graph.batch_shape(unit)):
        return 1
    _, index = distinct(graph.with_log_time_scale(unit, name, np.zeros(())))
    return min(math.prod(shape) // (int(index.max(initial=0)) + 1) or 1, _MOST_SHARING)


def factored(unit: LifetimeModel, life_of: Callable[[LifetimeModel], LifetimeModel]) -> LifetimeModel:
    """`life_of(unit)`, for a system that has no time in it but this unit's lives."""
    name = unit._traits.time_scale
    if name is None or not np.ndim(unit._values()[name]):
        return life_of(unit)
    logs = graph.log_time_scale(unit, name)
    stretch = logs - (middle := np.median(logs))
    near = np.abs(stretch) < _MOST_STRETCH
    unit = graph.with_log_time_scale(unit, name, np.where(near, middle, logs))
    return Stretched(life=life_of(unit))._with_values({"factor": np.where(near, np.exp(stretch), 1.0)})
