"""From a model to the elements of its Markov chain, by its traits alone."""

import math
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np

from reliakit.common.values import Array, Value
from reliakit.core import graph, routes
from reliakit.core.model import LifetimeModel
from reliakit.core.node import once_each
from reliakit.core.traits import Reserve
from reliakit.errors import NoExactMethod, UnsupportedError
from reliakit.numerics.tails import tails
from reliakit.structures.dependence.events import direct_logic
from reliakit.structures.repair.elements import (
    ALWAYS_UP,
    UNDER_REPAIR,
    UP,
    Component,
    Crews,
    Duty,
    Element,
    Gate,
)
from reliakit.structures.repair.like_units import counted
from reliakit.structures.repair.switching import Switched


@attrs.frozen
class Plant:
    """The elements of a system, and the rates and chances to whose positions they refer."""

    root: Element
    values: list[Array]

    @classmethod
    def of(cls, system: LifetimeModel, only: Collection[int] | None = None) -> "Plant":
        """With `only`, the other parts in the `direct_logic` of a static system never fail."""
        builder = _Builder(system)
        root = builder.element(system, False) if only is None else counted(builder.gate(system, False, only))
        return cls(root, builder.values)

    def numbered(self) -> tuple[Array, Array]:
        """The number of each parameter set, in the shape of the batch, and a column of values for each."""
        batch = np.broadcast_shapes(*{value.shape for value in self.values})
        values, size = np.empty((len(self.values), *batch)), math.prod(batch)
        for i, value in enumerate(self.values):
            values[i] = value
        return np.arange(size).reshape(batch), values.reshape(len(values), size)


@attrs.define
class _Builder:
    system: LifetimeModel
    values: list[Array] = attrs.Factory(list)
    _positions: dict[tuple[Any, ...], int] = attrs.Factory(dict)
    #: Each model is kept with its element, so that no other takes its id.
    _built: dict[tuple[int, bool], tuple[LifetimeModel, Element]] = attrs.Factory(dict)

    @property
    def name(self) -> str:
        return graph.label(self.system)

    def _position(self, value: Value) -> int:
        """Equal values share one, so that units with the same rates are alike whatever their names."""
        array = np.asarray(value, float)
        position = self._positions.setdefault((array.shape, array.tobytes()), len(self.values))
        self.values += [array] * (position == len(self.values))
        return position

    def _rate(self, model: LifetimeModel) -> int:
        if (rate := routes.tested_constant_rate(model)) is None:
            raise NoExactMethod(
                f"This question about {self.name!r} depends on the order of failures and repairs. That is "
                f"exact only for exponential lives and repairs, and {graph.label(model)!r} is not one."
            )
        return self._position(rate)

    def element(self, model: LifetimeModel, queued: bool) -> Element:
        """`queued` says whether repairs within it wait for a crew."""
        if (id(model), queued) not in self._built:
            self._built[id(model), queued] = model, counted(self._new(model, queued))
        return self._built[id(model), queued][1]

    def _new(self, model: LifetimeModel, queued: bool) -> Element:
        traits = model._traits
        if traits.cycle:
            failure, repair = map(self._rate, traits.cycle)
            return Component(((UP, UNDER_REPAIR, failure), (UNDER_REPAIR, UP, repair)), queued=queued)
        if traits.diagram:
            rates = tuple((a, b, self._rate(life)) for a, b, life in traits.diagram.transitions)
            return Component(rates, traits.diagram.down)
        if traits.crews:
            return Crews(self.element(traits.crews[0], True), traits.crews[1])
        if traits.timeless and not traits.repaired:
            works, fails = map(self._position, tails(model._cumulative_hazard(np.zeros(()))))
            return Component(chances=(works, fails))
        if traits.static and (traits.repaired or not traits.constant_rate):
            return self.gate(model, queued)
        if traits.reserve:
            return self._standby(traits.reserve, queued)
        if traits.repaired:
            raise NoExactMethod(
                f"This question about {self.name!r} depends on the order of failures and repairs. That is "
                f"exact only for a Markov chain, and {graph.label(model)!r} is not one."
            )
        return Component(((UP, UNDER_REPAIR, self._rate(model)),))

    def gate(self, system: LifetimeModel, queued: bool, only: Collection[int] | None = None) -> Element:
        parts, function = direct_logic(system)
        kept = parts if only is None else [part if i in only else None for i, part in enumerate(parts)]
        elements = once_each(kept, lambda part: ALWAYS_UP if part is None else self.element(part, queued))
        return Gate(function, tuple(elements))

    def _standby(self, reserve: Reserve, queued: bool) -> Element:
        members = tuple(self.element(member, queued) for member in reserve.members)
        duties = {member: self._waiting(member, reserve) for member in dict.fromkeys(members)}
        switch = ALWAYS_UP if reserve.switch is None else self.element(reserve.switch, queued)
        success = np.asarray(reserve.success)
        chances = None if (success == 1).all() else (self._position(success), self._position(1 - success))
        return Switched(members, reserve.active, tuple(map(duties.__getitem__, members)), switch, chances)

    def _waiting(self, member: Element, reserve: Reserve) -> Duty:
        """A warm member's parts share the dormant rate in proportion to their own."""
        if reserve.dormant is None:
            return "running" if reserve.hot else "frozen"
        up = next(start.state for start in member.starts())
        moves = list(member.moves(up, "running"))
        if not (member.up_in_one_way and moves):
            raise UnsupportedError(
                f"A warm spare of {self.name!r} fails as a whole under its dormant life, which does not say "
                "what must then be mended. Make each spare one unit that ages, or a series of units."
            )
        total = sum(move.count * self.values[move.factors[0]] for move in moves)
        return self._position(self.values[self._rate(reserve.dormant)] / total)
