"""The elements of a Markov chain, each with its states and the moves between them.

An element holds no numbers, only their positions in a list of values. So elements are equal if they behave
alike, and one chain of states serves every set of parameters.
"""

import abc
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import attrs

from reliakit.errors import NoExactMethod

#: The most states of one chain. A transient takes some fifty products of matrices of this order.
MAX_STATES = 2_000
#: The most states times units, since to find each state visits every unit. That takes about two seconds.
MAX_VISITS = 1_500_000

#: The state of an element: a number, or nested tuples of numbers.
Marking: TypeAlias = Any
#: The positions of some values, which stand for their product.
Factors: TypeAlias = tuple[int, ...]
#: How fast an element ages. None is not at all.
Speed: TypeAlias = Factors | None
#: Gives a unit its new place with the crews, from its old one.
Placing: TypeAlias = Callable[[int], int]

#: A unit that needs a crew has just asked for one, or is being served. Places in the queue count on from
#: that.
ASKING, SERVED = -1, 1
#: This factor marks a move that changes no state, and whose rate is a cost for each unit of time.
COST = -2


class Move(NamedTuple):
    """A state, reached at a rate or with a chance: `count` times the product of the values at `factors`."""

    state: Marking
    factors: Factors = ()
    count: int = 1  # type: ignore[assignment]

    def then(self, other: "Move") -> "Move":
        return Move(other.state, tuple(sorted(self.factors + other.factors)), self.count * other.count)


def times(speed: Speed, other: Speed) -> Speed:
    return None if speed is None or other is None else speed + other


def too_many_states(most: int) -> NoExactMethod:
    return NoExactMethod(
        f"The Markov chain of this repaired system has more than {most:,} states. Like units are "
        "counted together, so it helps to give similar ones the same model."
    )


class Element(abc.ABC):
    __slots__ = ()

    @abc.abstractmethod
    def starts(self) -> Iterable[Move]:
        """The states at time 0, with their chances."""

    @abc.abstractmethod
    def output(self, state: Marking) -> float: ...

    @abc.abstractmethod
    def moves(self, state: Marking, speed: Speed) -> Iterator[Move]:
        """The states that may come next, with their rates."""

    def tidied(self, state: Marking, place: Placing | None = None) -> Marking:
        """The state with like parts in order, after `place` has moved each unit that needs a crew."""
        return state

    @property
    def size(self) -> int:
        """How many units a state lists."""
        return 1

    @property
    def most_states(self) -> int:
        return min(MAX_STATES, MAX_VISITS // self.size)

    @property
    def up_in_one_way(self) -> bool:
        """Whether any change within it brings it down."""
        return False


@attrs.frozen(cache_hash=True)
class Component(Element):
    """A unit. Its state is the number of its own, plus its place with the crews times the number of those."""

    outputs: tuple[float, ...]
    #: For each of its own states, the target and the rate of each way out.
    exits: tuple[tuple[tuple[int, Factors], ...], ...]
    #: Those in which it waits for a crew.
    crewed: frozenset[int] = frozenset()
    #: The positions of its chances of starting in its first state and in its second, if it may do either.
    chances: tuple[int, int] | None = None
    #: The states that cost, each with the position of its cost.
    costs: tuple[tuple[int, int], ...] = ()

    def starts(self) -> Iterable[Move]:
        return [Move(state, (at,)) for state, at in enumerate(self.chances)] if self.chances else [Move(0)]

    def output(self, state: int) -> float:
        return self.outputs[state % len(self.outputs)]

    def moves(self, state: int, speed: Speed) -> Iterator[Move]:
        place, own = divmod(state, len(self.outputs))
        yield from (Move(state, (COST, cost)) for costly, cost in self.costs if costly == own)
        speed = speed if self.outputs[own] else ()
        if speed is None or place > SERVED:
            return
        for target, rate in self.exits[own]:
            asking = ASKING * len(self.outputs) if target in self.crewed else 0
            yield Move(state if COST in rate else target + asking, rate + speed)

    def tidied(self, state: int, place: Placing | None = None) -> int:
        old, own = divmod(state, len(self.outputs))
        return own + place(old) * len(self.outputs) if place and old else state

    @property
    def up_in_one_way(self) -> bool:
        return not any(self.outputs[1:])


ALWAYS_UP = Component((1.0,), ((),))


@attrs.frozen(cache_hash=True)
class Crews(Element):
    """The crews for the units of a system. Its state is that system's, which no other crews change."""

    system: Element
    count: int

    def starts(self) -> Iterable[Move]:
        return [move._replace(state=self.system.tidied(move.state)) for move in self.system.starts()]

    def output(self, state: Marking) -> float:
        return self.system.output(state)

    def moves(self, state: Marking, speed: Speed) -> Iterator[Move]:
        for move in self.system.moves(state, speed):
            yield move._replace(state=self._served(move.state))

    def _served(self, state: Marking) -> Marking:
        """The state once a free crew has taken the first in the queue, and a unit that asks has joined it."""
        places: list[int] = []

        def noted(place: int) -> int:
            places.append(place)
            return place

        self.system.tidied(state, noted)
        free, queue = self.count - places.count(SERVED), max([SERVED, *places]) - SERVED
        taken = min(free, queue)
        last = SERVED if free > taken else SERVED + queue - taken + 1
        return self.system.tidied(
            state, lambda place: last if place == ASKING else max(place - taken, SERVED)
        )

    @property
    def size(self) -> int:
        return self.system.size

    @property
    def up_in_one_way(self) -> bool:
        return self.system.up_in_one_way
