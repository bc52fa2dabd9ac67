"""The rules by which a structure follows its parts, and sets how fast they age."""

from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.diagrams.function import StructureFunction

#: Takes the number of tries in each case, and gives the number that work.
Draw = Callable[[Array], Array]


@attrs.frozen
class Rule:
    """How a structure follows its parts. As it stands, it gives the least of their outputs, as a series does.

    Each array has a row for each part, and a column for each case. `outputs` run from 0 to 1. A *mark* is a
    whole number that the rule keeps for a part, such as whether it is at work. It is the rule's only memory.

    A rule holds no parameters. Make a subclass a frozen attrs class, so that equal rules share one chain.

    Examples
    --------
    The survivors of a group share its load, and it works while any does:

    >>> import attrs
    >>> from reliakit.protocols import Rule
    >>> @attrs.frozen
    ... class Sharing(Rule):
    ...     def output(self, marks, outputs):
    ...         return outputs.max(axis=0)
    ...
    ...     def speeds(self, marks, outputs):
    ...         return (outputs < 1).sum(axis=0)
    >>> Sharing().speeds(None, np.array([[1.0], [0.0]])).tolist()
    [1]
    """

    #: Whether no failure of a part ever raises the output. Without that, the structure has no life.
    coherent: ClassVar[bool] = True

    def output(self, marks: Array, outputs: Array) -> Array:
        """The structure's output in each case. It is up only at 1.

        Parameters
        ----------
        marks, outputs : ndarray
            Those of the parts.

        Examples
        --------
        >>> from reliakit.protocols import Rule
        >>> Rule().output(None, np.array([[1.0, 1.0], [1.0, 0.5]])).tolist()
        [1.0, 0.5]
        """
        return outputs.min(axis=0)

    def speeds(self, marks: Array, outputs: Array) -> Array:
        """For each part and case, or for each case, a position in the `speeds` of the behaviour.

        Parameters
        ----------
        marks, outputs : ndarray
            Those of the parts.

        Examples
        --------
        >>> from reliakit.protocols import Rule
        >>> Rule().speeds(None, np.ones((3, 2))).tolist()
        [0, 0]
        """
        return np.zeros(outputs.shape[1], dtype=int)

    def governs(self, part: int) -> bool:
        """Whether the speeds apply to a part. One that they do not, such as a switch, ages as usual.

        Parameters
        ----------
        part : int
            Its position.

        Examples
        --------
        >>> from reliakit.protocols import Rule
        >>> Rule().governs(0)
        True
        """
        return True

    def first_marks(self, parts: int) -> tuple[int, ...]:
        """The mark of each part while all are new. A rule that keeps none gives an empty tuple.

        Parameters
        ----------
        parts : int
            The number of parts.

        Examples
        --------
        >>> from reliakit.protocols import Rule
        >>> Rule().first_marks(3)
        ()
        """
        return ()

    def respond(self, marks: Array, before: Array, after: Array, draw: Draw) -> Array:
        """The marks, once the outputs have changed. One part changes at a time, except at time 0.

        Parameters
        ----------
        marks, before, after : ndarray
            The marks so far, and the outputs before and after the change.
        draw : callable
            For what works only with the behaviour's `chance`. Call it at most once, with the number of tries
            in each case. It gives the number that work.

        Examples
        --------
        >>> from reliakit.protocols import Rule
        >>> Rule().respond(np.array([[2]]), np.ones((1, 1)), np.zeros((1, 1)), lambda tries: tries).tolist()
        [[2]]
        """
        return marks

    def alike(self, first: int, second: int) -> bool:
        """Whether two parts play one role. Like units in like roles are counted, to keep a chain small.

        Parameters
        ----------
        first, second : int
            Their positions.

        Examples
        --------
        >>> from reliakit.protocols import Rule
        >>> Rule().alike(0, 1)
        False
        """
        return False


@attrs.frozen
class ByLogic(Rule):
    """The rule of a static structure. Its output is the highest level that enough of its parts reach."""

    function: StructureFunction

    @property
    def coherent(self) -> bool:  # type: ignore[override]
        return self.function.coherent

    def output(self, marks: Array, outputs: Array) -> Array:
        short = outputs < 1
        found = 1.0 * self._works(short)
        if (partial := short & (outputs > 0)).any():
            for level in np.unique(outputs[partial]):
                found = np.maximum(found, level * self._works(outputs < level))
        return found

    def _works(self, failed: Array) -> Array:
        if (threshold := self.function.threshold) is not None:
            return np.asarray(_count(failed) < threshold)
        return ~self.function.has_failed(list(failed))

    def alike(self, first: int, second: int) -> bool:
        return self.function.is_symmetric_in(first, second)


@attrs.frozen
class Switchover(Rule):
    """A standby, as `Reserve` describes it. The parts are its members, and then any switch.

    A member's mark is 1 while it is at work. One that is up and waiting ages at the second of the speeds.
    """

    members: int
    active: int

    def first_marks(self, parts: int) -> tuple[int, ...]:
        return tuple(int(i < self.active) for i in range(parts))

    def output(self, marks: Array, outputs: Array) -> Array:
        return 1.0 * (_count(marks) == self.active)

    def speeds(self, marks: Array, outputs: Array) -> Array:
        return ((marks == 0) & (outputs == 1)).view(np.int8)

    def governs(self, part: int) -> bool:
        return part < self.members

    def respond(self, marks: Array, before: Array, after: Array, draw: Draw) -> Array:
        was_up, up, n = before == 1, after == 1, self.members
        at_work = (marks == 1) & up
        empty = self.active - _count(at_work)
        tries = empty - (self.active - _count(marks))
        at_work[:n] |= up[:n] & ~was_up[:n] & (empty > 0)
        if len(up) > n:
            # A switch that has just been mended tries to fill every empty place.
            tries = np.where(was_up[n], tries, empty) * up[n]
        # Each switch-over that works takes the first spare that is up and waiting.
        wanted = draw(tries)
        for working, ready in zip(at_work, up[:n] & ~at_work[:n]):
            called = ready & (wanted > 0)
            working |= called
            wanted = wanted - called
        return at_work.view(np.int8)

    def alike(self, first: int, second: int) -> bool:
        return max(first, second) < self.members


def _count(flags: Array) -> Array:
    return np.asarray(flags.sum(axis=0, dtype=np.int32))
