"""What generic code asks of a model's behaviour, short of solving it."""

from typing import Any

import numpy as np

from reliakit.behaviour.records import Behaviour, Calendar, SystemBehaviour, Transition, UnitBehaviour
from reliakit.behaviour.standard import from_traits
from reliakit.common.shortcuts import outdates
from reliakit.common.values import cached_by_class
from reliakit.core.node import remembered


@cached_by_class
def _states_it_by_traits(cls: type) -> bool:
    return outdates(cls, "_traits", "_behaviour")


@remembered("_stated")
def behaviour_of(model: Any) -> Behaviour | None:
    """It is None for a mere life. An unknown of the model's own takes some value in its range."""
    if unknown := [name for name, value in model._values().items() if value is None]:
        model = model._with_values({name: model._domains()[name].from_free(np.zeros(())) for name in unknown})
    stated = from_traits(model._traits) if _states_it_by_traits(type(model)) else None
    return stated or model._behaviour()


def own_behaviour(model: Any) -> Behaviour | None:
    """The same, but None for a static structure, which adds nothing to the behaviour of its parts."""
    traits = model._traits
    return behaviour_of(model) if (traits.system or traits.repaired) and not traits.static else None


def own_units(model: Any) -> list[UnitBehaviour]:
    """The units that a model states itself, and not through the models that it holds."""
    behaviour = own_behaviour(model)
    parts = behaviour.parts if isinstance(behaviour, SystemBehaviour) else [behaviour]
    return [part for part in parts if isinstance(part, UnitBehaviour)]


def is_mended(unit: UnitBehaviour) -> bool:
    """Whether its output can rise."""
    return any(unit.states[one.target].output > unit.states[one.source].output for one in unit.transitions)


def can_stay_down(unit: UnitBehaviour) -> bool:
    """Whether it has a state short of full output that nothing leaves."""
    left = {one.source for one in unit.transitions}
    return any(state.output < 1 and name not in left for name, state in unit.states.items())


def is_random(transition: Transition) -> bool:
    """Whether a model gives its time."""
    return hasattr(transition.after, "_cumulative_hazard")


def calendars_of(model: Any) -> list[Calendar]:
    """Those of a unit, with or without a tag."""
    transitions = (one for unit in own_units(_untagged(model)) for one in unit.transitions)
    return [one.after for one in transitions if isinstance(one.after, Calendar)]


def life_within(model: Any) -> tuple[Any, ...]:
    """The life of a repaired or tested unit, or nothing. The unit also goes by its name, as its data do."""
    for unit in own_units(_untagged(model))[:1]:
        failures = [one for one in unit.transitions if unit.states[one.source].output == 1]
        if (
            is_mended(unit)
            and failures
            and all(is_random(one) and one.after is failures[0].after for one in failures)
        ):
            return (failures[0].after,)
    return ()


def cycle_of(model: Any) -> tuple[Any, Any] | None:
    """The up time and the down time of a unit that alternates between the two, and is renewed each time."""
    unit = own_behaviour(model)
    if not isinstance(unit, UnitBehaviour) or [state.output for state in unit.states.values()] != [1, 0]:
        return None
    up, down = unit.states
    plain = (one for one in unit.transitions if is_random(one) and not one.clock and np.all(one.share == 1))
    times = {(one.source, one.target): one.after for one in plain}
    if len(unit.transitions) != 2 or times.keys() != {(up, down), (down, up)}:
        return None
    return times[up, down], times[down, up]


def _untagged(model: Any) -> Any:
    while len(model._traits.tags) == 1:
        model = model.parts[0]
    return model
