"""A group of like units as two counts. It gives the chain that sorting gives, without visiting each unit."""

from collections.abc import Iterable, Iterator

import attrs

from reliakit.behaviour.rules import ByLogic, Switchover
from reliakit.dynamics.markov.elements import Component, Crews, Element, Factors, Marking, Move, Speed, times
from reliakit.dynamics.markov.structures import Ruled


@attrs.frozen(cache_hash=True)
class LikeUnits(Element):
    """A standby of simple repairable units. Its state is the number at work and the number waiting."""

    units: int
    active: int
    failure: Factors
    repair: Factors
    waiting: Speed
    #: The positions of the chances that a switch-over works and fails, if it may do either.
    chances: tuple[int, int] | None
    crews: int

    def starts(self) -> Iterable[Move]:
        return [Move((self.active, self.units - self.active))]

    def output(self, state: Marking) -> float:
        return float(state[0] == self.active)

    def moves(self, state: Marking, speed: Speed) -> Iterator[Move]:
        working, waiting = state
        if down := self.units - working - waiting:
            mended = (working + 1, waiting) if working < self.active else (working, waiting + 1)
            yield Move(mended, self.repair, min(down, self.crews))
        if speed is None:
            return
        if waiting and (dormant := times(speed, self.waiting)) is not None:
            yield Move((working, waiting - 1), self.failure + dormant, waiting)
        if working and waiting:
            yield Move((working, waiting - 1), self.failure + speed + (self.chances or ())[:1], working)
        if working and (self.chances or not waiting):
            missed = self.chances[1:] if self.chances and waiting else ()
            yield Move((working - 1, waiting), self.failure + speed + missed, working)

    @property
    def up_in_one_way(self) -> bool:
        return self.active == self.units


def counted(element: Element) -> Element:
    """The element as `LikeUnits`, if it is a vote or a standby of them, with or without its own crews."""
    crews, group = (element.count, element.system) if isinstance(element, Crews) else (None, element)
    if not isinstance(group, Ruled) or len({*group.parts}) > 1 or group.speeds[0][0] != ():
        return element
    rule, unit, units = group.rule, group.parts[0], len(group.parts)
    if isinstance(rule, ByLogic) and rule.function.threshold is not None:
        active = units - rule.function.threshold + 1
    elif type(rule) is Switchover and rule.members == units:
        active = rule.active
    else:
        return element
    if not (isinstance(unit, Component) and _alternates(unit) and unit.crewed == ({1} if crews else set())):
        return element
    failure, repair = (own[0][1] for own in unit.exits)
    return LikeUnits(units, active, failure, repair, group.speeds[0][-1], group.chances, crews or units)


def _alternates(unit: Component) -> bool:
    targets = [[target for target, _ in own] for own in unit.exits]
    return unit.outputs == (1, 0) and targets == [[1], [0]] and not unit.costs
