"""The probabilities that a system and each of its parts are down at one moment."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from reliakit.common.values import Array, Value
from reliakit.core import graph, schedules, time_averages
from reliakit.core.answers import answer, checked_times
from reliakit.core.support import cumulative_hazard_at
from reliakit.errors import AccuracyError
from reliakit.numerics.tails import Tails, tails
from reliakit.structures.static import combination


@attrs.frozen
class States:
    """Unavailabilities, if any part is repaired or can recover, and otherwise unreliabilities."""

    times: Array | None
    recovers: bool
    #: The probability that the whole is down.
    down: Array
    #: In the long run of a system with proof tests, the phases of their cycle that stand for the `times`.
    phases: Array | None = None
    #: Each model is kept with its result, so that no other takes its id.
    _known: dict[int, tuple[Any, Tails]] = attrs.Factory(dict)

    @staticmethod
    def of(system: Any, t: Value) -> "States":
        """At the times `t` or, for None, in the steady state."""
        if any((own := node._traits).repaired or not own.coherent for node in graph.walk(system)):
            # The public method checks the times, the unknowns, the long run and the accuracy.
            down = np.asarray(system.unavailability(t))
            return States(None if t is None else checked_times(system, t), True, down)
        times = checked_times(system, t)
        parts = States(None if t is None else times, False, np.zeros(()))
        down = np.asarray(answer(system, "unreliability", lambda _: parts.of_part(system)[1], times))
        return States(parts.times, False, down, None, parts._known)

    def is_cyclic(self, system: Any) -> bool:
        """Whether these are the states of a long run in which proof tests keep them changing."""
        return self.times is None and bool(schedules.series_in(system))

    def at(self, phases: Array) -> "States":
        """The parts' states at these phases of such a long run."""
        return States(None, self.recovers, self.down, phases)

    def mean(self, system: Any, f: Callable[[Any, "States"], Sequence[Array]]) -> Sequence[Array]:
        """`f` of the system and its states; or if they are cyclic, its mean over the cycle."""
        with np.errstate(all="ignore"):
            if not self.is_cyclic(system):
                return f(system, self)
            means = time_averages.over_cycle(system, lambda some, phases: f(some, self.at(phases)))
        if np.isnan(means).any():
            raise AccuracyError(
                f"The parts of {graph.label(system)!r} cannot be averaged over the cycle of their tests to "
                "the tolerance. Ask at a time instead."
            )
        return list(means)

    def of_part(self, part: Any) -> Tails:
        """The probabilities that it works and that it is down."""
        if id(part) not in self._known:
            self._known[id(part)] = part, self._found(part)
        return self._known[id(part)][1]

    def _found(self, part: Any) -> Tails:
        if part._traits.static:
            form = part._independent()
            return form._combine(*combination.of_parts(form, self.of_part))
        if self.phases is not None:
            return part._availability_in_cycle(None, self.phases)
        if self.times is None and self.recovers:
            return time_averages.settled(part)
        if self.times is None or self.recovers:
            return part._availability(self.times)
        return tails(cumulative_hazard_at(part, self.times))
