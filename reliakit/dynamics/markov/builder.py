"""From a compiled behaviour to the elements of its Markov chain."""

import math
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np

from reliakit.behaviour.records import Transition
from reliakit.behaviour.rules import Rule
from reliakit.common.values import Array, Value
from reliakit.core import graph, routes
from reliakit.core.behaviour_queries import is_random
from reliakit.core.model import LifetimeModel
from reliakit.dynamics.compiler import Assembly, Machine, as_life, failures_of_spare, total_rate
from reliakit.dynamics.markov.elements import ALWAYS_UP, COST, Component, Crews, Element, Factors, Speed
from reliakit.dynamics.markov.like_units import counted
from reliakit.dynamics.markov.structures import Ruled
from reliakit.errors import NoExactMethod, UnsupportedError
from reliakit.numerics.tails import tails


@attrs.frozen
class StateSpace:
    """The elements of a system, and the rates and chances to whose positions they refer."""

    root: Element
    values: list[Array]

    @classmethod
    def of(cls, system: Machine | Assembly, only: Collection[int] | None = None) -> "StateSpace":
        """With `only`, the parts of an assembly that are at other positions never fail."""
        builder = _Builder(system.model)
        return cls(builder.element(system, False, only), builder.values)

    def numbered(self) -> tuple[Array, Array]:
        """The number of each parameter set, in the shape of the batch; and its column of values, and 1."""
        batch = np.broadcast_shapes(*{value.shape for value in self.values})
        values, size = np.ones((len(self.values) + 1, *batch)), math.prod(batch)
        for i, value in enumerate(self.values):
            values[i] = value
        return np.arange(size).reshape(batch), values.reshape(len(values), size)


@attrs.define
class _Builder:
    """Throughout, `queued` says whether the units wait for crews."""

    system: LifetimeModel
    values: list[Array] = attrs.Factory(list)
    _positions: dict[tuple[Any, ...], int] = attrs.Factory(dict)
    #: Each part is kept with its element, so that no other takes its id.
    _built: dict[tuple[int, bool], tuple[Any, Element]] = attrs.Factory(dict)

    def element(self, node: Machine | Assembly, queued: bool, only: Collection[int] | None = None) -> Element:
        if isinstance(node, Machine):
            return self._component(node, queued)
        stated, chance = node.behaviour, node.behaviour.chance
        queued = queued or stated.crews is not None
        parts = [
            self._part(node, part, queued) if only is None or i in only else ALWAYS_UP
            for i, part in enumerate(stated.parts)
        ]
        if len(parts) == 1 and stated.rule == Rule() and stated.speeds == (1,):
            element = parts[0]
        else:
            chances = None if _is(chance, 1) else (self._position(chance), self._position(1 - chance))
            element = counted(Ruled(stated.rule, tuple(parts), self._speeds(node), chances, node.is_series))
        return element if stated.crews is None else counted(Crews(element, stated.crews))

    def _part(self, holder: Assembly, part: Any, queued: bool) -> Element:
        if (id(part), queued) not in self._built:
            traits = part._traits if isinstance(part, LifetimeModel) else None
            simple = traits and not traits.repaired and (traits.timeless or traits.constant_rate)
            node = as_life(part) if simple else holder.part(part)
            self._built[id(part), queued] = part, self.element(node, queued)
        return self._built[id(part), queued][1]

    def _component(self, unit: Machine, queued: bool) -> Component:
        outputs = tuple([state.output for state in unit.states])
        if unit.is_timeless:
            [(failure, _)] = unit.exits[0]
            works, fails = tails(failure.share * failure.after._cumulative_hazard(np.zeros(())))
            return Component(outputs, ((), ()), chances=(self._position(works), self._position(fails)))
        exits = []
        for own in unit.exits:
            found = []
            for one, target in own:
                found.append((target, rate := self._rate(unit, one)))
                if not _is(one.cost, 0):
                    found.append((target, (COST, self._position(one.cost), *rate)))
            exits.append(tuple(found))
        states = list(enumerate(unit.states))
        crewed = frozenset([i for i, state in states if state.crew and queued])
        costs = tuple([(i, self._position(state.cost)) for i, state in states if not _is(state.cost, 0)])
        return Component(outputs, tuple(exits), crewed, costs=costs)

    def _rate(self, unit: Machine, transition: Transition) -> Factors:
        if not is_random(transition):
            raise self._not_exact("a Markov chain", unit.model)
        rate = self._position(self._constant_rate(transition.after))
        return (rate,) if _is(transition.share, 1) else (rate, self._position(transition.share))

    def _constant_rate(self, model: LifetimeModel) -> Value:
        if (rate := routes.tested_constant_rate(model)) is None:
            raise self._not_exact("exponential lives and repairs", model)
        return rate

    def _not_exact(self, needed: str, model: LifetimeModel) -> NoExactMethod:
        return NoExactMethod(
            f"This question about {graph.label(self.system)!r} depends on the order of failures and repairs. "
            f"That is exact only for {needed}, and {graph.label(model)!r} is not one."
        )

    def _speeds(self, node: Assembly) -> tuple[tuple[Speed, ...], ...]:
        """For each part, the speeds that the rule chooses from."""
        stated, found = node.behaviour, {}
        governed = {id(part): part for i, part in enumerate(stated.parts) if stated.rule.governs(i)}
        for key, part in governed.items():
            found[key] = tuple([self._speed(node, part, speed) for speed in stated.speeds])
        usual = ((),) * len(stated.speeds)
        return tuple(
            [found[id(part)] if stated.rule.governs(i) else usual for i, part in enumerate(stated.parts)]
        )

    def _speed(self, node: Assembly, part: Any, speed: Any) -> Speed:
        if not isinstance(speed, LifetimeModel):
            return None if _is(speed, 0) else () if _is(speed, 1) else (self._position(speed),)
        spare = node.part(part)
        failures = [one for one in failures_of_spare(spare) if not one.after._traits.timeless]
        if not failures:
            raise UnsupportedError(
                f"The warm spare {graph.label(spare.model)!r} does not age. Make each spare one unit that "
                "ages, or a series of units."
            )
        return (self._position(self._constant_rate(speed) / total_rate(failures, self._constant_rate)),)

    def _position(self, value: Value) -> int:
        """Equal values share one, so that units with the same rates are alike whatever their names."""
        array = np.asarray(value, float)
        key = array.shape, array.tobytes()
        if key not in self._positions:
            self._positions[key] = len(self.values)
            self.values.append(array)
        return self._positions[key]


def _is(value: Value, number: float) -> bool:
    return bool((value == number).all() if isinstance(value, np.ndarray) else value == number)
