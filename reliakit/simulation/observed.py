"""A stand-in for a model, whose hooks answer from histories. A quantity that asks no more is simulated."""

from collections.abc import Callable
from typing import Any, NoReturn

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.core.traits import Traits
from reliakit.dynamics.events import availability, first_failure
from reliakit.dynamics.events.effort import Effort, View
from reliakit.errors import AccuracyError, UnsupportedError
from reliakit.numerics.tails import Tails
from reliakit.quantities.base import Quantity, points
from reliakit.quantities.mean_unavailability import MeanUnavailability


def cannot_simulate(quantity: Quantity) -> UnsupportedError:
    return UnsupportedError(
        f"The {quantity} cannot be simulated. Simulation gives the reliability, unreliability, quantiles and "
        "mean life from new, the availability, unavailability and mean unavailability, the failure "
        "frequency, and the mean up and down times."
    )


@attrs.define(eq=False)
class Experiment:
    """A quantity of a model whose parameters are known, or are arrays with an element for each set."""

    quantity: Quantity
    model: LifetimeModel
    effort: Effort
    #: What has been played out, under the hook and the argument that called for it.
    answers: dict[Any, Any] = attrs.Factory(dict)

    def values(self, groups: Array | None = None, unseen: float = 0.0) -> Array:
        """The quantity as some groups of histories show it, or all, of shape (points, sets)."""
        view = View(np.arange(self.effort.groups) if groups is None else groups, unseen)
        stand_in: Any = _Observed(self, view, whole=groups is None and not unseen)
        x = points(self.quantity)[:, None]
        # A mean over time has no hook of its own, and its formula would integrate a function with steps.
        if type(self.quantity)._value is MeanUnavailability._value:
            return stand_in.at(availability.over_times, x)
        return np.broadcast_to(self.quantity._value(stand_in, x), (len(x), self.effort.sets))

    def double(self) -> None:
        for run in self.effort.runs:
            run()


@attrs.frozen(eq=False)
class _Observed:
    experiment: Experiment
    view: View
    #: Whether it shows just what all the histories saw.
    whole: bool

    support = (0.0, np.inf)

    @property
    def _traits(self) -> Traits:
        own = self.experiment.model._traits
        return Traits(system=True, repaired=own.repaired, timeless=own.timeless)

    def __getattr__(self, name: str) -> NoReturn:
        raise cannot_simulate(self.experiment.quantity)

    def _answer(self, make: Callable[..., Any], *arguments: Array) -> Any:
        experiment, key = self.experiment, (make, *(x.tobytes() for x in arguments))
        if key not in experiment.answers:
            experiment.answers[key] = make(experiment.model, experiment.effort, *arguments)
        return experiment.answers[key](self.view)

    def at(self, make: Callable[..., Any], x: Array, pick: Callable[[Any], Array] = np.asarray) -> Array:
        distinct, rows = np.unique(x, return_inverse=True)
        sets = self.experiment.effort.sets
        found = np.broadcast_to(pick(self._answer(make, distinct)), (len(distinct), sets))
        return found[rows.reshape(np.shape(x)), np.arange(sets)]

    def _cumulative_hazard(self, t: Array) -> Array:
        return self.at(first_failure.Survival, t)

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        return self.at(first_failure.Quantiles, h)

    def _mean_life(self) -> Array:
        return self._answer(first_failure.MeanTime)

    def _availability(self, t: Array | None) -> Tails:
        if t is None:
            return self._long_run(lambda found: found.down)[:2]
        up = self.at(availability.at_times, t, lambda found: found.up)
        return up, self.at(availability.at_times, t, lambda found: found.down)

    def _failure_frequency(self) -> Array:
        return self._long_run(lambda found: found.frequency)[2]

    def _long_run(self, needed: Callable[[Any], Array]) -> tuple[Array, Array, Array]:
        model = self.experiment.model
        if not model._traits.repaired:
            model._availability(None)  # It says why there is no long run.
        found, name = self._answer(availability.in_the_long_run), graph.label(model)
        if self.whole and not np.any(found.up):
            raise UnsupportedError(
                f"{name!r} ends down for good in every simulated history, so it has no steady state. "
                "Give a repair to what fails for good, or ask about a time or the first failure."
            )
        if self.whole and not np.any(needed(found)):
            raise AccuracyError(
                f"The simulation saw too few failures to tell: {name!r} had no outage in the long run. Use "
                "more histories, or exponential lives and repairs, which have exact answers."
            )
        return found
