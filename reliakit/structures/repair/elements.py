"""The elements of a repaired system, each with its states and the moves between them.

An element holds no numbers, only their positions in a list of values. So elements are equal if they behave
alike, and one chain of states serves every set of parameters. Like elements are sorted by their states, which
counts them rather than lists them (the lumping of Kemeny and Snell, 1960).
"""

import abc
import functools
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import attrs
import numpy as np

from reliakit.errors import NoExactMethod
from reliakit.structures.logic.function import StructureFunction

#: The most states of one chain. A transient takes some fifty products of matrices of this order.
MAX_STATES = 2_000
#: The most states times units, since to find each state visits every unit. That takes about two seconds.
MAX_VISITS = 1_500_000

#: A number, or nested tuples of numbers.
State: TypeAlias = Any
#: How an element ages: as usual, not at all, or with its failure rates times the value at a position.
Duty: TypeAlias = Literal["running", "frozen"] | int

UP, UNDER_REPAIR = 0, 1
#: A unit that needs a crew is in this state until its `Crews` has placed it. Places in the queue count from
#: 2.
JUST_FAILED = -1


class Move(NamedTuple):
    """A state, reached at a rate or with a chance: `count` times the product of the values at `factors`."""

    state: State
    factors: tuple[int, ...] = ()
    count: int = 1  # type: ignore[assignment]

    def then(self, other: "Move") -> "Move":
        return Move(other.state, tuple(sorted(self.factors + other.factors)), self.count * other.count)


def most_states(units: int) -> int:
    return min(MAX_STATES, MAX_VISITS // units)


def too_many_states(most: int) -> NoExactMethod:
    return NoExactMethod(
        f"The Markov chain of this repaired system has more than {most:,} states. Like units are "
        "counted together, so it helps to give similar ones the same model."
    )


def size_of(state: State) -> int:
    """How many numbers a state holds, which is about one for each unit."""
    return sum(map(size_of, state)) if isinstance(state, tuple) else 1


class Element(abc.ABC):
    __slots__ = ()

    @abc.abstractmethod
    def starts(self) -> Iterable[Move]:
        """The states at time 0, with their chances."""

    @abc.abstractmethod
    def is_up(self, state: State) -> bool: ...

    @abc.abstractmethod
    def moves(self, state: State, duty: Duty) -> Iterator[Move]:
        """The states that may come next, with their rates."""

    @abc.abstractmethod
    def tidied(self, state: State, place: Callable[[int], int] | None = None) -> State:
        """The state with like parts in order, after `place` has changed each unit that waits for a crew."""

    @property
    def up_in_one_way(self) -> bool:
        """Whether any failure within it brings it down."""
        return False


@attrs.frozen(cache_hash=True)
class Component(Element):
    """A unit with a state diagram of its own. With no transitions and no `chances`, it is always up."""

    #: The state that each leaves, the one that it enters, and the position of its rate.
    transitions: tuple[tuple[int, int, int], ...] = ()
    down: frozenset[int] = frozenset([UNDER_REPAIR])
    #: The positions of its chances of starting up and down, if it may do either.
    chances: tuple[int, int] | None = None
    #: Whether it is a simple repairable unit that must wait for a crew.
    queued: bool = False

    @property
    def cycle(self) -> tuple[int, int] | None:
        """The positions of its rates of failure and repair, if it only alternates between the two."""
        simple = [one[:2] for one in self.transitions] == [(UP, UNDER_REPAIR), (UNDER_REPAIR, UP)]
        return (self.transitions[0][2], self.transitions[1][2]) if simple else None

    def starts(self) -> Iterable[Move]:
        return [Move(state, (at,)) for state, at in enumerate(self.chances)] if self.chances else [Move(UP)]

    def is_up(self, state: int) -> bool:
        return state == UP if self.queued else state not in self.down

    def moves(self, state: int, duty: Duty) -> Iterator[Move]:
        for source, target, rate in self.transitions:
            if source != state:
                continue
            if not self.is_up(state):
                yield Move(target, (rate,))
            elif duty != "frozen":
                yield Move(
                    JUST_FAILED if self.queued else target, (rate,) if duty == "running" else (rate, duty)
                )

    def tidied(self, state: int, place: Callable[[int], int] | None = None) -> int:
        return place(state) if place and self.queued and state else state

    @property
    def up_in_one_way(self) -> bool:
        return all(source == UP or source in self.down for source, _, _ in self.transitions) and all(
            target == UP or target in self.down for _, target, _ in self.transitions
        )


ALWAYS_UP = Component()


def ordered(states: Sequence[State], classes: Iterable[Sequence[int]]) -> tuple[State, ...]:
    """The states, sorted within each class of positions."""
    found = list(states)
    for places in classes:
        for i, state in zip(places, sorted(found[i] for i in places)):
            found[i] = state
    return tuple(found)


def distinct(states: Sequence[State], classes: Iterable[Sequence[int]]) -> Iterator[tuple[int, int]]:
    """One position for each run of like parts in one state, and the length of the run."""
    for places in classes:
        for _, run in itertools.groupby(places, states.__getitem__):
            same = list(run)
            yield same[0], len(same)


def with_item(states: tuple[State, ...], i: int, state: State) -> tuple[State, ...]:
    return (*states[:i], state, *states[i + 1 :])


def joint_starts(starts: Sequence[Iterable[Move]], classes: Sequence[Sequence[int]]) -> list[Move]:
    """The starts of independent parts together."""
    options = [list(one) for one in starts]
    found = [Move(tuple(one[0].state for one in options))]
    # Each class is taken in turn, with its parts so far in order, so that like starts merge as they arise.
    for places in classes:
        for done, i in enumerate(places, 1):
            if len(options[i]) > 1:
                merged = Counter[tuple[State, tuple[int, ...]]]()
                for so_far, own in itertools.product(found, options[i]):
                    move = so_far.then(own)
                    merged[ordered(with_item(so_far.state, i, own.state), [places[:done]]), move.factors] += (
                        move.count
                    )
                if len(merged) > MAX_STATES:
                    raise too_many_states(MAX_STATES)
                found = [Move(*key, count) for key, count in merged.items()]
    return found


@attrs.frozen(cache_hash=True)
class Gate(Element):
    """A static structure. Its state is that of each of its parts."""

    function: StructureFunction
    parts: tuple[Element, ...]

    @functools.cached_property
    def _classes(self) -> list[list[int]]:
        """The sets of positions whose parts are equal, and play the same role in the function."""
        classes: dict[Element, list[list[int]]] = {}
        for i, part in enumerate(self.parts):
            alike = classes.setdefault(part, [])
            found = next((one for one in alike if self.function.is_symmetric_in(one[0], i)), None)
            alike.append([i]) if found is None else found.append(i)
        return [places for alike in classes.values() for places in alike]

    @functools.cached_property
    def _verdicts(self) -> Callable[[tuple[bool, ...]], bool]:
        return functools.cache(lambda up: not self.function.has_failed(list(~np.array(up))))

    def starts(self) -> Iterable[Move]:
        return joint_starts([part.starts() for part in self.parts], self._classes)

    def is_up(self, state: State) -> bool:
        up = tuple(part.is_up(own) for part, own in zip(self.parts, state))
        threshold = self.function.threshold
        return self._verdicts(up) if threshold is None else up.count(False) < threshold

    def moves(self, state: State, duty: Duty) -> Iterator[Move]:
        for i, count in distinct(state, self._classes):
            for move in self.parts[i].moves(state[i], duty):
                yield Move(with_item(state, i, move.state), move.factors, move.count * count)

    def tidied(self, state: State, place: Callable[[int], int] | None = None) -> State:
        return ordered([part.tidied(own, place) for part, own in zip(self.parts, state)], self._classes)

    @property
    def up_in_one_way(self) -> bool:
        return bool(self.function.single_points.all()) and all(part.up_in_one_way for part in self.parts)


@attrs.frozen(cache_hash=True)
class Crews(Element):
    """The crews for the queued units of a system. Its state is that system's."""

    system: Element
    count: int

    def starts(self) -> Iterable[Move]:
        return [move._replace(state=self.system.tidied(move.state)) for move in self.system.starts()]

    def is_up(self, state: State) -> bool:
        return self.system.is_up(state)

    def moves(self, state: State, duty: Duty) -> Iterator[Move]:
        for move in self.system.moves(state, duty):
            yield move._replace(state=self._served(move.state))

    def _served(self, state: State) -> State:
        """The state once a new failure has joined the queue, or a free crew has taken the first in it."""
        down: list[int] = []
        self.system.tidied(state, lambda own: down.append(own) or own)  # type: ignore[func-returns-value]
        free = down.count(UNDER_REPAIR) < self.count
        if JUST_FAILED in down:
            last = UNDER_REPAIR if free else max(down) + 1
            return self.system.tidied(state, lambda own: last if own == JUST_FAILED else own)
        return self.system.tidied(state, (lambda own: max(own - 1, UNDER_REPAIR)) if free else None)

    def tidied(self, state: State, place: Callable[[int], int] | None = None) -> State:
        """Its units wait for no other crews, and were put in order when they were served."""
        return state

    @property
    def up_in_one_way(self) -> bool:
        return self.system.up_in_one_way
