"""The answers for a system whose course depends on the order of events, from its Markov chains.

A static system is first split into independent modules in series, whose cumulative hazards add. A module that
is one part has that part's own life, and one with no repair has the static formula, for any distributions.
Only the others need a Markov chain.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from reliakit.common.values import Array, Value, locked, unchecked
from reliakit.core import graph, routes
from reliakit.core.batches import blockwise
from reliakit.core.behaviour_queries import is_random
from reliakit.core.model import LifetimeModel
from reliakit.core.node import once_each
from reliakit.core.support import cumulative_hazard_at, hazard_at, widest_support
from reliakit.core.traits import Traits
from reliakit.dynamics.compiler import Machine, compiled
from reliakit.dynamics.markov import chains
from reliakit.dynamics.markov.builder import StateSpace
from reliakit.models.fixed import Fixed
from reliakit.numerics.tails import Tails
from reliakit.structures.static import combination
from reliakit.structures.static.events import Independent

_NEVER_FAILS = Fixed(success=1.0)


#: What is evaluated by its own formula, or else by a chain.
_Module = LifetimeModel | StateSpace


def _modules(system: Any) -> list[_Module]:
    """The modules in series, down through nested structures. A repeated part repeats the same objects."""
    if system._traits.static:
        combination.refuse_without_life(combination.independent(system))
    node = compiled(system)
    if isinstance(node, Machine):
        failures = [one for one, target in node.exits[0] if node.states[target].output < 1]
        # A new unit whose every exit is a failure lasts until the first of them, whatever their
        # distributions.
        plain = all(is_random(one) and np.all(one.share == 1) for one in failures)
        if plain and node.states[0].output == 1 and len(failures) == len(node.exits[0]) > 0:
            return [one.after for one in failures]
    if isinstance(node, Machine) or (function := node.function) is None:
        return [StateSpace.of(node)]
    parts = node.behaviour.parts
    singles = [part for part, single in zip(parts, function.single_points) if single]
    found = [module for own in once_each(singles, _modules_of_part) for module in own]
    for places in function.redundant_groups:
        if any(parts[i]._traits.repaired for i in places):
            found.append(StateSpace.of(node, only=places))
        else:
            own = tuple(part if i in places else _NEVER_FAILS for i, part in enumerate(parts))
            traits = Traits(system=True, static=True)
            found.append(unchecked(Independent, parts=own, function=function, traits=traits))
    return found


def _modules_of_part(part: Any) -> list[_Module]:
    solver = getattr(part, "_solver", None)
    return _modules(part) if solver and solver.cumulative_hazard is cumulative_hazard else [part]


def _summed(system: LifetimeModel, t: Array, of_life: Callable[[Any, Array], Array], which: int) -> Array:
    def own(module: _Module) -> Array:
        return (
            chains.first_failure(module, t)[which] if isinstance(module, StateSpace) else of_life(module, t)
        )

    return np.asarray(sum(once_each(_modules(system), own), np.zeros(np.shape(t))))


def cumulative_hazard(system: LifetimeModel, t: Array) -> Array:
    return _summed(system, t, cumulative_hazard_at, 0)


def hazard(system: LifetimeModel, t: Array) -> Array:
    return _summed(system, t, hazard_at, 1)


def mean_life(system: LifetimeModel) -> Array:
    if len(modules := _modules(system)) != 1:
        return _once_solved(lambda life, _: routes.mean_life(life), system, modules, np.zeros(()))
    (only,) = modules
    return chains.mean_life(only) if isinstance(only, StateSpace) else only._mean_life()


def inverse_cumulative_hazard(system: LifetimeModel, h: Array) -> Array:
    return _once_solved(routes.invert, system, _modules(system), h)


def sample(system: Any, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    if system._traits.static and not combination.survives_repairs(combination.independent(system)):
        return combination.Combination._sample(system, shape, rng)
    return LifetimeModel._sample(system, shape, rng)


def availability(system: LifetimeModel, t: Array | None) -> Tails:
    if not system._traits.repaired:
        return LifetimeModel._availability(system, t)
    return chains.availability(StateSpace.of(compiled(system)), t)


def failure_frequency(system: LifetimeModel) -> Array:
    return chains.failure_frequency(StateSpace.of(compiled(system)))


@attrs.frozen(kw_only=True)
class _InSeries(LifetimeModel):
    """The first of some independent lives to end."""

    lives: tuple[LifetimeModel, ...]

    @property
    def support(self) -> tuple[Value, Value]:
        return self._support

    @functools.cached_property
    def _support(self) -> tuple[Value, Value]:
        lows, highs = zip(*once_each(self.lives, widest_support))
        low, high = (functools.reduce(np.minimum, ends, np.inf) for ends in (lows, highs))
        return locked(np.array(low)), locked(np.array(high))

    def _cumulative_hazard(self, t: Array) -> Array:
        return np.asarray(
            sum(once_each(self.lives, lambda life: cumulative_hazard_at(life, t)), np.zeros(np.shape(t)))
        )


def _once_solved(
    route: Callable[[LifetimeModel, Array], Array], system: LifetimeModel, modules: list[_Module], x: Array
) -> Array:
    """A route that asks about many times in turn, on a model in which each chain is solved once for all."""

    def on_block(some: LifetimeModel, x: Array) -> Array:
        lives = once_each(
            modules if some is system else _modules(some),
            lambda module: chains.solved_life(module) if isinstance(module, StateSpace) else module,
        )
        return route(unchecked(_InSeries, lives=tuple(lives)), x)

    spaces = {id(module): module for module in modules if isinstance(module, StateSpace)}
    limit = chains.sets_at_once(spaces.values(), math.prod(graph.batch_shape(system)))
    return blockwise(on_block, system, x, limit, sets=True)
