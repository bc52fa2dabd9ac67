"""A structure as an element of a Markov chain.

Like parts are sorted by their states, which counts them rather than lists them (the lumping of Kemeny and
Snell, 1960).
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import attrs
import numpy as np

from reliakit.behaviour.rules import Rule
from reliakit.common.values import Array
from reliakit.dynamics.markov.elements import (
    MAX_STATES,
    Element,
    Factors,
    Marking,
    Move,
    Placing,
    Speed,
    times,
    too_many_states,
)

_Outputs = tuple[float, ...]


@attrs.frozen(cache_hash=True)
class Ruled(Element):
    """Its state has, for each part, the rule's mark and the part's own state."""

    rule: Rule
    parts: tuple[Element, ...]
    #: For each part, the speeds that the rule chooses from.
    speeds: tuple[tuple[Speed, ...], ...]
    #: The positions of the chances that a try works and fails, if it may do either.
    chances: tuple[int, int] | None
    is_series: bool

    @functools.cached_property
    def _first_marks(self) -> tuple[int, ...]:
        return self.rule.first_marks(len(self.parts))

    @functools.cached_property
    def _sets_speeds(self) -> bool:
        return any(speed != () for own in self.speeds for speed in own)

    @functools.cached_property
    def _classes(self) -> list[list[int]]:
        """The sets of positions whose parts are equal, and play one role.

        A rule with marks may choose among like parts by their order. So those count together only if they
        stand together, and if the choice cannot matter.
        """
        classes: dict[tuple[Element, tuple[Speed, ...]], list[list[int]]] = {}
        for i, part in enumerate(self.parts):
            equal = classes.setdefault((part, self.speeds[i]), [])
            joinable = (
                one for one in equal if not self._first_marks or (one[-1] == i - 1 and part.up_in_one_way)
            )
            if (found := next((one for one in joinable if self.rule.alike(one[0], i)), None)) is None:
                equal.append(found := [])
            found.append(i)
        return [places for equal in classes.values() for places in equal]

    @functools.cached_property
    def _ask(self) -> Callable[[str, tuple[int, ...], _Outputs], Array]:
        """One of the rule's methods in one case."""
        return functools.cache(
            lambda name, marks, outputs: getattr(self.rule, name)(*_columns(marks, outputs))
        )

    def _seen(self, state: Marking) -> tuple[tuple[int, ...], _Outputs]:
        marks, own = zip(*state)
        return marks, tuple([part.output(x) for part, x in zip(self.parts, own)])

    def output(self, state: Marking) -> float:
        return float(self._ask("output", *self._seen(state))[0])

    def starts(self) -> Iterable[Move]:
        marks = self._first_marks or (0,) * len(self.parts)
        own = [
            [x._replace(state=(mark, x.state)) for x in part.starts()]
            for mark, part in zip(marks, self.parts)
        ]
        classes = [[i for i in places if marks[i] == mark] for places in self._classes for mark in {*marks}]
        for start in _joint_starts(own, classes):
            yield from self._with_response(start, (1.0,) * len(marks), self._seen(start.state)[1])

    def moves(self, state: Marking, speed: Speed) -> Iterator[Move]:
        marks, outputs = self._seen(state) if self._first_marks or self._sets_speeds else ((), ())
        chosen = self._ask("speeds", marks, outputs).ravel().tolist() if self._sets_speeds else [0]
        for i, count in _distinct(state, self._classes):
            part, (mark, own) = self.parts[i], state[i]
            for move in part.moves(own, times(speed, self.speeds[i][chosen[i % len(chosen)]])):
                moved = Move(_with_item(state, i, (mark, move.state)), move.factors, move.count * count)
                after = _with_item(outputs, i, part.output(move.state)) if self._first_marks else outputs
                yield from self._with_response(moved, outputs, after)

    def _with_response(self, move: Move, before: _Outputs, after: _Outputs) -> Iterable[Move]:
        if before == after or not self._first_marks:
            return [move]
        marks, own = zip(*move.state)
        responses = _responses(self.rule, marks, before, after, self.chances)
        return [move.then(one._replace(state=tuple(zip(one.state, own)))) for one in responses]

    def tidied(self, state: Marking, place: Placing | None = None) -> Marking:
        found = [(mark, part.tidied(own, place)) for part, (mark, own) in zip(self.parts, state)]
        return _ordered(found, self._classes)

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    @property
    def up_in_one_way(self) -> bool:
        return self.is_series and all(part.up_in_one_way for part in self.parts)


def _columns(marks: tuple[int, ...], *outputs: _Outputs) -> list[Array]:
    return [np.array(marks)[:, None], *(np.array(one)[:, None] for one in outputs)]


@functools.lru_cache(maxsize=MAX_STATES)
def _responses(
    rule: Rule, marks: tuple[int, ...], before: _Outputs, after: _Outputs, chances: tuple[int, int] | None
) -> list[Move]:
    """The marks that may follow, with their binomial chances. The rule is asked once for each outcome."""
    asked = [0]

    def marks_after(failures: int) -> tuple[int, ...]:
        def draw(tries: Array) -> Array:
            asked[0] = int(tries[0])
            return tries - failures

        old, was, now = _columns(marks, before, after)
        return tuple(rule.respond(old, was, now, draw)[:, 0].astype(int).tolist())

    outcomes = [marks_after(0)]
    outcomes += map(marks_after, range(1, asked[0] + 1)) if chances else []
    if len(set(outcomes)) == 1 or not chances:
        return [Move(outcomes[0])]
    (works, fails), n = chances, asked[0]
    return [Move(one, (works,) * (n - k) + (fails,) * k, math.comb(n, k)) for k, one in enumerate(outcomes)]


def _ordered(states: Sequence[Marking], classes: Iterable[Sequence[int]]) -> tuple[Marking, ...]:
    """The states, sorted within each class of positions."""
    found = list(states)
    for places in classes:
        if len(places) > 1:
            for i, state in zip(places, sorted([found[i] for i in places])):
                found[i] = state
    return tuple(found)


def _distinct(states: Sequence[Marking], classes: Iterable[Sequence[int]]) -> Iterator[tuple[int, int]]:
    """One position for each run of like parts in one state, and the length of the run."""
    for places in classes:
        for _, run in itertools.groupby(places, states.__getitem__):
            same = list(run)
            yield same[0], len(same)


def _with_item(items: tuple[Marking, ...], i: int, item: Marking) -> tuple[Marking, ...]:
    return (*items[:i], item, *items[i + 1 :])


def _joint_starts(options: Sequence[Sequence[Move]], classes: Sequence[Sequence[int]]) -> list[Move]:
    """The starts of independent parts together."""
    found = [Move(tuple(one[0].state for one in options))]
    # Each class is taken in turn, with its parts so far in order, so that like starts merge as they arise.
    for places in classes:
        for done, i in enumerate(places, 1):
            if len(options[i]) == 1 and not options[i][0].factors:
                continue
            merged = Counter[tuple[Marking, Factors]]()
            for so_far, own in itertools.product(found, options[i]):
                move, state = so_far.then(own), _with_item(so_far.state, i, own.state)
                merged[_ordered(state, [places[:done]]), move.factors] += move.count
            if len(merged) > MAX_STATES:
                raise too_many_states(MAX_STATES)
            found = [Move(*key, count) for key, count in merged.items()]
    return found
