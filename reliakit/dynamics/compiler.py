"""A behaviour, checked and numbered. The Markov solver and the simulator read a model only in this form."""

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from reliakit.behaviour.records import Calendar, State, SystemBehaviour, Transition, UnitBehaviour
from reliakit.behaviour.rules import ByLogic, Rule
from reliakit.behaviour.standard import failing_once
from reliakit.common.values import Value
from reliakit.core import graph
from reliakit.core.behaviour_queries import behaviour_of, is_random
from reliakit.core.model import LifetimeModel
from reliakit.diagrams.function import StructureFunction
from reliakit.errors import InputError, UnsupportedError, suggest


@attrs.frozen(eq=False)
class Machine:
    """A unit whose states are numbered from 0, which is the first."""

    #: The model that it is, or is a piece of.
    model: LifetimeModel
    states: tuple[State, ...]
    #: For each state, each transition that leaves it with the number of its target.
    exits: tuple[tuple[tuple[Transition, int], ...], ...]

    @property
    def is_timeless(self) -> bool:
        """Whether it either works for good or has failed from the start."""
        exits = [one for own in self.exits for one, _ in own]
        return (
            len(exits) == len(self.exits[0]) == 1 and is_random(exits[0]) and exits[0].after._traits.timeless
        )


@attrs.frozen(eq=False)
class Assembly:
    """A structure. Its parts are compiled as a solver comes to them, since it may take some as lives."""

    model: LifetimeModel
    behaviour: SystemBehaviour

    def part(self, given: Any) -> "Machine | Assembly":
        return _numbered(self.model, given) if isinstance(given, UnitBehaviour) else compiled(given)

    @property
    def function(self) -> StructureFunction | None:
        """If its parts are independent, its state as a function of theirs."""
        rule = self.behaviour.rule
        return rule.function if isinstance(rule, ByLogic) else None

    @property
    def is_series(self) -> bool:
        """Whether the failure of any part brings it down, and nothing else does."""
        if (function := self.function) is not None:
            return function.coherent and bool(function.single_points.all())
        return self.behaviour.rule == Rule()


def compiled(model: LifetimeModel) -> Machine | Assembly:
    behaviour = behaviour_of(model)
    if isinstance(behaviour, SystemBehaviour):
        return Assembly(model, behaviour)
    if behaviour is not None:
        return _numbered(model, behaviour)
    if model._traits.repaired:
        raise UnsupportedError(
            f"{graph.label(model)!r} is repaired, but does not say how, so its history cannot be followed. "
            "Build it of Repairable units, standbys, crews, Markov models or proof tests, or give it the "
            "hook _behaviour."
        )
    return as_life(model)


def as_life(model: LifetimeModel) -> Machine:
    """A model that is not repaired as one unit, whatever it is made of."""
    return _numbered(model, failing_once(model))


def _numbered(model: LifetimeModel, unit: UnitBehaviour) -> Machine:
    numbers = {name: i for i, name in enumerate(unit.states)}
    exits: list[list[tuple[Transition, int]]] = [[] for _ in numbers]
    for one in unit.transitions:
        exits[numbers[one.source]].append((one, numbers[one.target]))
    return Machine(model, tuple(unit.states.values()), tuple(map(tuple, exits)))


def check_unit(model: LifetimeModel, unit: UnitBehaviour) -> None:
    """Refuse the behaviour of a model that is being built, if it has a slip."""

    def fault(what: str) -> InputError:
        return InputError(f"The behaviour of {graph.label(model)!r} {what}")

    states, clocks = [*unit.states.values()], {one.clock for one in unit.transitions}
    if not states or states[0].crew or not all(0 <= state.output <= 1 for state in states):
        raise fault("needs states whose outputs are from 0 to 1, and a first one that needs no crew.")
    for one in unit.transitions:
        for name in {one.source, one.target} - unit.states.keys():
            raise fault(f"has no state {name!r:.80}. {suggest(name, map(str, unit.states))}")
        for name in {restoration.clock for restoration in one.restores} - clocks:
            raise fault(f"restores the clock {name!r:.80}, which no transition has.")
        if not (is_random(one) or isinstance(one.after, Calendar) or _is_time(one.after)):
            raise fault(f"has a transition after {one.after!r:.80}. Give a model, a time or a Calendar.")


def _is_time(given: Any) -> bool:
    return np.asarray(given).dtype.kind in "iuf" and bool(np.all(np.asarray(given) >= 0))


def failures_of_spare(spare: Machine | Assembly) -> list[Transition]:
    """The ways in which a new warm spare can fail. They share its dormant hazard in proportion."""

    def within(node: Machine | Assembly) -> Iterator[Transition]:
        if isinstance(node, Assembly) and node.is_series:
            for part in node.behaviour.parts:
                yield from within(node.part(part))
        elif isinstance(node, Machine) and _only_fails(node):
            yield from (one for one, _ in node.exits[0])
        else:
            raise UnsupportedError(
                f"The warm spare {graph.label(spare.model)!r} is not one unit or a series of single units, "
                "so nothing says what must then be mended if it fails while it waits. Let it wait cold or "
                "hot."
            )

    return list(within(spare))


def _only_fails(unit: Machine) -> bool:
    ageing = (one for state, own in zip(unit.states, unit.exits) if state.output > 0 for one in own)
    return all(is_random(one) and unit.states[target].output == 0 for one, target in ageing)


def total_rate(failures: list[Transition], rate: Callable[[LifetimeModel], Value]) -> Value:
    return sum(one.share * rate(one.after) for one in failures)
