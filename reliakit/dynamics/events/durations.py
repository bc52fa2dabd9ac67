"""The time that a transition takes: random, fixed, or until the next date of a calendar."""

import functools

import attrs
import numpy as np

from reliakit.behaviour.records import Calendar, Transition
from reliakit.common.values import Array, Value
from reliakit.core import graph, routes
from reliakit.core.batches import members
from reliakit.core.behaviour_queries import is_random
from reliakit.core.model import LifetimeModel
from reliakit.core.schedules import SAME_TIME
from reliakit.dynamics.events.state import of_sets
from reliakit.errors import AccuracyError

#: Gauss-Laguerre nodes and weights, which average over the cumulative hazard at failure. The last node is at
#: a survival of 1e-16.
_HAZARDS, _WEIGHTS = np.polynomial.laguerre.laggauss(12)


@attrs.frozen(eq=False, slots=False)
class RandomTime:
    """A share of a model's hazard. Its parameters may be arrays, with an element for each set."""

    model: LifetimeModel
    share: Value = 1.0

    @functools.cached_property
    def _varies(self) -> bool:
        return bool(graph.batch_shape(self.model))

    @functools.cached_property
    def rate(self) -> Value:
        """Its rate if that is constant, and otherwise None."""
        rate = (
            routes.tested_constant_rate(self.model)
            if not self.model._traits.system
            else routes.constant_rate(self.model)
        )
        return None if rate is None else rate * self.share

    @property
    def mean_rate(self) -> Array:
        return 1 / routes.mean_duration(self.model)

    def of(self, sets: Array) -> LifetimeModel:
        return members(self.model, sets) if self._varies else self.model

    def draw(self, sets: Array, now: Array, rng: np.random.Generator) -> Array:
        """From new."""
        if np.ndim(self.share) or self.share != 1:
            return self.left(sets, np.zeros(len(sets)), rng, new=True)
        return self._checked(self.of(sets)._sample(sets.shape, rng))

    def left(self, sets: Array, age: Array, rng: np.random.Generator, new: bool) -> Array:
        """Given that this age was reached. A `new` clock at 0 has not yet survived that moment."""
        spent = self.hazard(sets, age) if new else self.of(sets)._cumulative_hazard(age)
        hazard = spent + rng.standard_exponential(sets.shape) / of_sets(self.share, sets)
        end = np.where(hazard < np.inf, self.of(sets)._inverse_cumulative_hazard(hazard), np.inf)
        return self._checked(np.where(end == np.inf, np.inf, end - age))

    def hazard(self, sets: Array, age: Array) -> Array:
        """The model's cumulative hazard, but 0 at the age 0."""
        return np.where(age > 0, self.of(sets)._cumulative_hazard(age), 0.0) if age.any() else age

    def _checked(self, times: Array) -> Array:
        if np.isnan(times).any():
            raise AccuracyError(f"Random times cannot be drawn from {graph.label(self.model)!r}.")
        return np.maximum(times, 0.0)

    @functools.cached_property
    def moments(self) -> tuple[Array, Array, Array]:
        """E[X] and E[X²] / E[X] of its finite times, and the chance that it is infinite."""
        times = np.maximum(self.model._inverse_cumulative_hazard(_HAZARDS[:, None] / self.share), 0.0)
        endless = _WEIGHTS @ np.isinf(times)
        times = np.where(np.isfinite(times), times, 0.0)
        return _WEIGHTS @ times, np.nan_to_num((_WEIGHTS @ times**2) / (_WEIGHTS @ times)), endless


@attrs.frozen(eq=False)
class FixedTime:
    time: Value
    rate = None

    def draw(self, sets: Array, now: Array, rng: np.random.Generator) -> Array:
        return of_sets(self.time, sets) + np.zeros(len(sets))

    def left(self, sets: Array, age: Array, rng: np.random.Generator, new: bool) -> Array:
        return np.maximum(of_sets(self.time, sets) - age, 0.0)

    @property
    def moments(self) -> tuple[Value, Value, Value]:
        return self.time, self.time, 0.0


@attrs.frozen(eq=False)
class NextDate:
    calendar: Calendar
    rate = None

    def draw(self, sets: Array, now: Array, rng: np.random.Generator) -> Array:
        interval, firsts = (
            of_sets(self.calendar.interval, sets),
            (of_sets(x, sets) for x in self.calendar.firsts),
        )
        dates = [first + interval * np.maximum(np.ceil((now - first) / interval), 0.0) for first in firsts]
        # At the very instant, the unit is still as it was.
        return np.maximum(np.min(dates, axis=0) * (1 + 2 * SAME_TIME) + SAME_TIME * interval - now, 0.0)

    @property
    def moments(self) -> tuple[Value, Value, Value]:
        return self.calendar.interval / 2, self.calendar.interval, 0.0


Duration = RandomTime | FixedTime | NextDate


def duration_of(transition: Transition) -> Duration:
    if is_random(transition):
        return RandomTime(transition.after, transition.share)
    return (
        NextDate(transition.after) if isinstance(transition.after, Calendar) else FixedTime(transition.after)
    )
