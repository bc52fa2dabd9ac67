"""A Markov chain of one's own, as a model."""

import functools
from collections.abc import Hashable, Iterable
from typing import Any

import attrs

from reliakit.behaviour import standard
from reliakit.behaviour.records import Behaviour
from reliakit.common.formatting import listed
from reliakit.core import graph, routes
from reliakit.core.description import Description
from reliakit.core.model import LifetimeModel
from reliakit.core.traits import StateDiagram, Traits
from reliakit.dynamics.markov.elements import MAX_STATES
from reliakit.errors import InputError, suggest
from reliakit.structures.base import SystemStructure, check_part
from reliakit.structures.repair.repairable import as_duration

_Row = tuple[Hashable, Hashable, LifetimeModel]


def _transitions(given: Iterable[tuple[Hashable, Hashable, LifetimeModel | float]]) -> tuple[_Row, ...]:
    rows: Any = tuple(given) if isinstance(given, Iterable) else (given,)
    for row in rows or [()]:
        if (
            not isinstance(row, tuple | list)
            or len(row) != 3
            or not all(isinstance(x, str | int) for x in row[:2])
        ):
            raise InputError(
                "MarkovModel takes a list of transitions, each of two states and a model, such as "
                f'("new", "worn", Exponential(mean=4000)). One is {row!r:.80}.'
            )
    return tuple((a, b, as_duration(life)) for a, b, life in rows)


def _states(given: Hashable | Iterable[Hashable]) -> tuple[Hashable, ...]:
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


@attrs.frozen
class MarkovModel(SystemStructure):
    """A unit or a system that moves among named states at constant rates, and is down in some of them.

    Its life is the time until it is first down. It can be a part of any structure. A rate that is left out is
    unknown, and its evidence goes under the name of its model, such as an `Exposure` of the time spent in the
    state and the number of such transitions.

    Parameters
    ----------
    transitions : list of (state, state, LifetimeModel or float)
        The state that each leaves, the one that it enters, and an exponential model of the time that it
        takes. A number is the mean of one. A state is some text or a whole number.
    start : state
        The state at time 0.
    down : state or list of states
        The states in which it is down.
    name : str, optional
        The name under which data and parameters refer to it.

    Raises
    ------
    InputError
        If a state cannot be reached from the start, or a transition's rate is not constant.

    Examples
    --------
    >>> belt = rk.MarkovModel(
    ...     [("new", "worn", 4000), ("worn", "new", 300), ("worn", "broken", 900), ("broken", "new", 36)],
    ...     start="new",
    ...     down=["broken"],
    ... )
    >>> round(belt.mean_life()), round(belt.unavailability(), 5)
    (16900, 0.00213)
    """

    transitions: tuple[_Row, ...] = attrs.field(converter=_transitions)
    start: Hashable = attrs.field(kw_only=True)
    down: tuple[Hashable, ...] = attrs.field(kw_only=True, converter=_states)

    def __attrs_post_init__(self) -> None:
        states = [*dict.fromkeys(state for transition in self.transitions for state in transition[:2])]
        if len(states) > MAX_STATES:
            raise InputError(f"A MarkovModel has at most {MAX_STATES:,} states, not {len(states):,}.")
        for state in (self.start, *self.down):
            if state not in states:
                raise InputError(
                    f"No transition has the state {state!r:.80}. {suggest(state, map(str, states))}"
                )
        if not self.down or self.start in self.down:
            raise InputError("A MarkovModel starts up, and must have some other state in which it is down.")
        for source, target, life in self.transitions:
            self._check_transition(
                f"The transition from {source!r:.80} to {target!r:.80}", life, source == target
            )
        if unreached := [repr(state)[:80] for state in states if state not in self._numbers()]:
            raise InputError(
                f"From the start {self.start!r:.80}, no transitions lead to {listed(unreached)}. "
                "Check the spelling and the direction of each."
            )
        super().__attrs_post_init__()

    def _check_transition(self, what: str, life: LifetimeModel, loops: bool) -> None:
        check_part(self, what, life)
        if loops:
            raise InputError(f"{what} changes nothing. Leave it out.")
        if routes.tested_constant_rate(graph.with_ordinary_values(life)) is None:
            raise InputError(f"{what} must have a constant rate, as an Exponential has, not {life!r:.120}.")

    def _numbers(self) -> dict[Hashable, int]:
        """The number of each state that can be reached, from 0 for the start."""
        following: dict[Hashable, list[Hashable]] = {}
        for source, target, _ in self.transitions:
            following.setdefault(source, []).append(target)
        numbers, reached = {self.start: 0}, [self.start]
        for state in reached:  # It grows on the way.
            for target in following.get(state, ()):
                if numbers.setdefault(target, len(reached)) == len(reached):
                    reached.append(target)
        return numbers

    @functools.cached_property
    def _diagram(self) -> StateDiagram:
        numbers = self._numbers()
        return StateDiagram(
            transitions=tuple((numbers[a], numbers[b], life) for a, b, life in self.transitions),
            down=frozenset(numbers[state] for state in self.down),
        )

    @property
    def _traits(self) -> Traits:
        repaired = any(a in self.down and b not in self.down for a, b, _ in self.transitions)
        return Traits(system=True, repaired=repaired, diagram=self._diagram)

    def _behaviour(self) -> Behaviour:
        return standard.markov_chain(self._diagram)

    def _description(self) -> Description:
        down = listed([str(state) for state in self.down])
        assumed = f"A Markov model starts in {self.start}, moves at constant rates, and is down in {down}."
        roles = tuple((f"{a} to {b}", life) for a, b, life in self.transitions)
        return Description(
            title="Markov model", settings={}, roles=roles, independent=True, assumptions=(assumed,)
        )
