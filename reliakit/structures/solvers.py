"""The ways to solve a structure, and the choice among them.

    Its parts are                        Its life comes from      Its availability comes from
    independent                          the parts' lives         the parts' availabilities
    dependent, by tags or shocks         a decision diagram       the same diagram
    repaired, in a static structure      Markov chains            the parts', or the diagram
    repaired, in any other behaviour     a Markov chain           a Markov chain

A subclass's own formulas take its parts to be independent, and a failed one to stay failed. Each gives way
where that is not so.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from reliakit.behaviour.records import UnitBehaviour
from reliakit.common.shortcuts import general_route, overrides
from reliakit.common.values import Array, cached_by_class
from reliakit.core import graph
from reliakit.core.behaviour_queries import behaviour_of
from reliakit.core.model import SHORTCUTS, LifetimeModel
from reliakit.core.node import children
from reliakit.errors import UnsupportedError
from reliakit.numerics.tails import Tails
from reliakit.structures import by_states
from reliakit.structures.static.combination import Combination

_FORMULAS = frozenset(["_cumulative_hazard", *SHORTCUTS]) - {"_description", "_behaviour"}
_OF_THE_LIFE = _FORMULAS - {"_availability", "_failure_frequency"}
#: Two sums of the same hazards agree to this, whatever their order and rounding.
_SAME_HAZARD = 1e-9


@attrs.frozen(eq=False)
class Solver:
    """The general route for each hook, and the hooks for which a subclass's own formula gives way to it."""

    overrules: frozenset[str] = frozenset()
    cumulative_hazard: Callable[..., Array] = Combination._cumulative_hazard
    hazard: Callable[..., Array] = Combination._hazard
    log_density: Callable[..., Array] = Combination._log_density
    inverse_cumulative_hazard: Callable[..., Array] = Combination._inverse_cumulative_hazard
    mean_life: Callable[..., Array] = Combination._mean_life
    sample: Callable[..., Array] = Combination._sample
    availability: Callable[..., Tails] = Combination._availability
    failure_frequency: Callable[..., Array] = Combination._failure_frequency


BY_PARTS = Solver()
_BY_DIAGRAM = Solver(_FORMULAS)
_LIFE_BY_STATES = Solver(
    _OF_THE_LIFE,
    cumulative_hazard=by_states.cumulative_hazard,
    hazard=by_states.hazard,
    log_density=LifetimeModel._log_density,
    inverse_cumulative_hazard=by_states.inverse_cumulative_hazard,
    mean_life=by_states.mean_life,
    sample=by_states.sample,
)
_BY_STATES_AND_DIAGRAM = attrs.evolve(_LIFE_BY_STATES, overrules=_FORMULAS)
_OF_THE_STATE: dict[str, Any] = {
    "availability": by_states.availability,
    "failure_frequency": by_states.failure_frequency,
}
_BY_STATES = attrs.evolve(_LIFE_BY_STATES, **_OF_THE_STATE)
#: For a behaviour that has no formula for its life, and for a unit that has one.
_BY_BEHAVIOUR = attrs.evolve(_BY_STATES, overrules=frozenset())
_STATE_BY_STATES = Solver(**_OF_THE_STATE)
#: For a structure that holds repaired parts, and has said nothing of what their repair does to it.
_IGNORING_REPAIR = Solver(_OF_THE_LIFE - {"_cumulative_hazard"})


@cached_by_class
def has_a_formula(cls: type) -> bool:
    return overrides(cls, "_cumulative_hazard") or overrides(cls, "_combine")


def solver_for(system: Any) -> Solver:
    dependent, cls = system._sharing.dependent, type(system)
    if not system._outline.repaired:
        return _BY_DIAGRAM if dependent else BY_PARTS if has_a_formula(cls) else _BY_BEHAVIOUR
    if system._traits.static:
        return _BY_STATES_AND_DIAGRAM if dependent else _LIFE_BY_STATES
    behaviour = behaviour_of(system)
    if behaviour is None:
        return BY_PARTS if overrides(cls, "_availability") else _IGNORING_REPAIR
    if isinstance(behaviour, UnitBehaviour):
        return _STATE_BY_STATES if has_a_formula(cls) else _BY_BEHAVIOUR
    return _BY_STATES


class _OwnFormula:
    """A subclass's own hook, which runs unless the structure's solver overrules it."""

    def __init__(self, name: str, formula: Callable[..., Any], general: Any) -> None:
        self._name, self._general = name, general
        self.__wrapped__, self.__doc__ = formula, formula.__doc__
        # attrs rebuilds a class to give it slots, and finds here the cell that `super()` reads.
        self.__closure__ = getattr(formula, "__closure__", None)

    def __get__(self, system: Any, owner: Any = None) -> Any:
        if system is None:
            return self
        solver = system._solver
        if solver is _IGNORING_REPAIR and self._name == "_cumulative_hazard":
            return functools.partial(_unless_repair_matters, self.__wrapped__, system)
        return (self._general if self._name in solver.overrules else self.__wrapped__).__get__(system, owner)

    def __call__(self, system: Any, *arguments: Any) -> Any:
        return self.__get__(system)(*arguments)


def guard_formulas(cls: type) -> None:
    """Put each formula that a subclass defines under its solver. Callers then need not ask which applies."""
    for name in _FORMULAS:
        if inspect.isfunction(formula := vars(cls).get(name)) and overrides(cls, name):
            setattr(cls, name, _OwnFormula(name, formula, general_route(cls, name)))


def _unless_repair_matters(formula: Callable[..., Any], system: Any, t: Array) -> Array:
    """A formula for parts that stay failed holds with repair only if the first failure of any ends it."""
    hazard = formula(system, t)
    first = sum(part._cumulative_hazard(t) for part in children(system))
    if not np.allclose(hazard, first, rtol=_SAME_HAZARD, atol=0):
        raise UnsupportedError(
            f"{graph.label(system)!r} holds repaired parts, but the formula of {type(system).__name__} takes "
            "a failed part to stay failed. Give it the parts' lives without repair, or give the class "
            "_combine or _behaviour, as KOutOfN and ColdStandby do."
        )
    return hazard
