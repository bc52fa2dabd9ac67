"""Standby in which every life is exponential, as a continuous-time Markov chain.

A state says which kinds of unit work and which wait. Each transition uses up a spare or ends the system, so
the chain has no cycles, and the life has an acyclic phase-type distribution (Neuts, 1981):

    R(t) = the sum of the first row of exp(Q t),

where Q is the generator among the working states. Like cold spares with a perfect switch give an Erlang
distribution, and one cold spare gives a two-stage hypoexponential one.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np

from reliakit.common.values import Array, Value
from reliakit.core.model import LifetimeModel
from reliakit.core.node import children
from reliakit.core.parameters import parameter
from reliakit.core.traits import Traits
from reliakit.dynamics.markov import chains
from reliakit.dynamics.markov.builder import StateSpace
from reliakit.dynamics.markov.elements import Element, Marking, Move, Speed
from reliakit.models.exponential import Exponential
from reliakit.numerics import two_stages
from reliakit.structures.standby.arrangement import Arrangement

#: The most states of a chain. Unlike spares that can die while they wait make exponentially many.
MAX_STATES = 5_000


@attrs.frozen(kw_only=True)
class TwoStages(LifetimeModel):
    """The sum of two exponential lives."""

    first: Value = parameter(domain="positive")
    second: Value = parameter(domain="positive")

    _traits = Traits(fixed_support=True)

    def _cumulative_hazard(self, t: Array) -> Array:
        return two_stages.two_stage_cumulative_hazard(self.first, self.second, t)

    def _log_density(self, t: Array) -> Array:
        return two_stages.two_stage_log_density(self.first, self.second, t)


@attrs.frozen(cache_hash=True)
class _ByKinds(Element):
    """A standby that is not repaired. Its state is the kinds at work, and in order those that wait.

    It has fewer states than the general chain, which tells each dead unit from the others. None is failure.
    """

    start: Marking
    #: For each kind, the positions of its rates at work and, if it can die there, while it waits.
    rates: tuple[tuple[int, int | None], ...]
    #: Those of the chances that a switch-over works and fails, and of the switch's rate.
    chances: tuple[int, int]
    switch: int | None

    @property
    def most_states(self) -> int:
        return MAX_STATES

    def starts(self) -> Iterable[Move]:
        return [Move(self.start)]

    def output(self, state: Marking) -> float:
        return float(state is not None)

    def moves(self, state: Marking, speed: Speed) -> Iterator[Move]:
        (working, waiting), (works, fails) = state, self.chances
        for kind in dict.fromkeys(working):
            rate, count, place = self.rates[kind][0], working.count(kind), working.index(kind)
            if waiting:
                after = sorted([*working[:place], *working[place + 1 :], waiting[0]])
                yield Move((tuple(after), waiting[1:]), (rate, works), count)
            yield Move(None, (rate, fails) if waiting else (rate,), count)
        place = 0
        for kind, run in itertools.groupby(waiting):
            count = len([*run])
            if (dormant := self.rates[kind][1]) is not None:
                yield Move((working, waiting[:place] + waiting[place + 1 :]), (dormant,), count)
            place += count
        if waiting and self.switch is not None:
            # A dead switch is as bad as having no spares.
            yield Move((working, ()), (self.switch,))


@attrs.frozen(kw_only=True)
class PhaseType(LifetimeModel):
    """The time to the failure of a chain, whose values are the rates of some `clocks`."""

    root: Element
    clocks: tuple[Exponential, ...]

    @property
    def space(self) -> StateSpace:
        return StateSpace(self.root, [np.asarray(clock.rate) for clock in self.clocks])

    def _cumulative_hazard(self, t: Array) -> Array:
        return chains.first_failure(self.space, t)[0]

    def _log_density(self, t: Array) -> Array:
        cumulative, hazard = chains.first_failure(self.space, t)
        return np.where((cumulative == np.inf) | (t == np.inf), -np.inf, np.log(hazard) - cumulative)


#: Models without values. Filling them in skips the checks of a constructor, which refuse a rate of 0.
_BLANK_EXPONENTIAL, _BLANK_PAIR = Exponential(), TwoStages()


def exponential_case(system: Arrangement, rate_of: Callable[[LifetimeModel], Value]) -> LifetimeModel | None:
    """The life of a standby whose lives are all exponential, unless it has too many states.

    `rate_of` gives a life's constant rate, or None if it has none.
    """
    rate, reserve = rate_of(system.unit), system._reserve
    if rate is None:
        return None
    if system._perfect and reserve and system._waiting(reserve[0]) is None:
        if len(reserve) == 1 and (spare := rate_of(reserve[0])) is not None:
            first, second = system.active * rate, (system.active - 1) * rate + spare
            return _BLANK_PAIR._with_values({"first": first, "second": second})
        if system._alike():
            return _BLANK_EXPONENTIAL._with_values({"rate": system.active * rate})._sum_of(len(reserve) + 1)
    if any(rate_of(part) is None for part in children(system)):
        return None
    return _chain(system, rate_of)


def _chain(system: Arrangement, rate_of: Callable[[LifetimeModel], Value]) -> LifetimeModel | None:
    values: list[Value] = []

    def position(value: Value) -> int:
        values.append(value)
        return len(values) - 1

    def of_model(model: LifetimeModel | None) -> int | None:
        return None if model is None else position(rate_of(model))

    kinds, success = list(dict.fromkeys(system.parts)), np.asarray(system.switch_success)
    root = _ByKinds(
        start=((0,) * system.active, tuple(kinds.index(spare) for spare in system._reserve)),
        rates=tuple((position(rate_of(kind)), of_model(system._waiting(kind))) for kind in kinds),
        chances=(position(success), position(1 - success)),
        switch=of_model(system.switch),
    )
    life = PhaseType(root=root, clocks=tuple(_BLANK_EXPONENTIAL._with_values({"rate": x}) for x in values))
    return life if chains.is_within_limit(life.space) else None
