"""The abstract system structure."""

import functools
from collections.abc import Sequence
from typing import Any, overload

import attrs
import numpy as np

from reliakit.behaviour.records import Behaviour, SystemBehaviour
from reliakit.behaviour.rules import ByLogic
from reliakit.common.shortcuts import GeneralRoutes, drop_outdated, outdates, overrides
from reliakit.common.values import Array, FloatArray, NumberArray, Numbers, Value, cached_by_class
from reliakit.core import graph
from reliakit.core.behaviour_queries import is_mended, own_behaviour, own_units
from reliakit.core.model import SHORTCUTS, LifetimeModel
from reliakit.core.node import children, freeze_holders
from reliakit.core.traits import Traits
from reliakit.dynamics.compiler import check_unit
from reliakit.errors import InputError
from reliakit.numerics.tails import Tails
from reliakit.structures import solvers
from reliakit.structures.static import combination, cut_sets, events, measures
from reliakit.structures.static.cut_sets import CutSet
from reliakit.structures.static.importance import Importances
from reliakit.structures.static.sharing import NOTHING_SHARED, Sharing, sharing_of

#: The most places in a system, since comparing, printing and pickling visit every one.
MAX_PLACES = 100_000
#: Everything that a structure may derive from its own `_combine`, beside a model's shortcuts.
_STATIC_SHORTCUTS = ("_cumulative_hazard", "_birnbaum", "_life", "_log_working", "_gate", "_traits")


def check_part(owner: object, role: str, part: Any) -> None:
    """Refuse anything but a model as a part of `owner`."""
    if isinstance(part, LifetimeModel):
        return
    if isinstance(part, type):
        hint = f" Build one, as in {part.__name__}(...)."
    elif isinstance(part, list | tuple):
        hint = " Give the models one by one, as in *parts."
    elif isinstance(part, float):
        hint = " A fixed probability of working is Fixed(success=...)."
    else:
        hint = ""
    raise InputError(f"{role} of {type(owner).__name__} must be a lifetime model, not {part!r:.80}.{hint}")


@attrs.frozen
class _Outline:
    """What follows from a structure's layout, whatever the values of its parameters."""

    depth: int = 0
    places: int = 1
    timeless: bool = False
    repaired: bool = False


_ONE_UNIT = _Outline()


def _joined(parts: Sequence[LifetimeModel]) -> _Outline:
    """The outline of something that holds these parts."""
    depth, places, timeless, repaired = 0, dict[int, int](), True, False
    for part in parts:
        if id(part) in places:
            continue
        if isinstance(part, SystemStructure):
            inner = part._outline
        else:
            inner = _joined(held) if (held := children(part)) else _ONE_UNIT
        traits = part._traits
        depth, places[id(part)] = max(depth, 1 + inner.depth), max(inner.places, 1)
        timeless, repaired = timeless and traits.timeless, repaired or traits.repaired
    return _Outline(depth, sum(map(places.__getitem__, map(id, parts))), timeless, repaired)


@cached_by_class
def _combines(cls: type) -> bool:
    return overrides(cls, "_combine")


@functools.cache
def _general_traits(cls: type, timeless: bool, repaired: bool) -> Traits:
    """A structure is static unless a subclass has replaced the cumulative hazard that `_combine` gave."""
    is_static = _combines(cls) and not outdates(cls, "_cumulative_hazard", "_combine")
    return Traits(system=True, static=is_static, timeless=timeless and is_static, repaired=repaired)


@attrs.frozen(kw_only=True)
class SystemStructure(combination.Combination, GeneralRoutes):
    """The base class of systems of parts. A system is itself a lifetime model, and so can be a part.

    Each place in a system is one independent unit, even if the same object stands in several places, unless
    it is a `Unit`. Where parts share units, a subclass's own formulas give way to the general ones.

    A static structure is one whose state follows from the present states of its parts. To define one, give a
    subclass a tuple field `parts` and the method `_combine`. It then has a density, samples, availability and
    importance. Any other structure keeps its models in fields, alone or in tuples, and gives
    `_cumulative_hazard`, or `_behaviour` to say what it does over time. A subclass that defines
    `__attrs_post_init__` must call this one's.

    Parameters
    ----------
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.

    Examples
    --------
    A controller that needs either of two sensors:

    >>> import attrs
    >>> @attrs.frozen
    ... class Controlled(rk.SystemStructure):
    ...     parts: tuple[rk.LifetimeModel, ...]
    ...
    ...     def _combine(self, working, failed):
    ...         (p, p1, p2), (q, q1, q2) = working, failed
    ...         return p * (p1 + q1 * p2), q + p * q1 * q2
    >>> sensor = rk.Exponential(rate=1e-3)
    >>> system = Controlled((rk.Exponential(rate=1e-4), sensor, sensor))
    >>> print(f"{system.reliability(100):.4f}")
    0.9811
    """

    _outline: _Outline = attrs.field(default=_ONE_UNIT, init=False, eq=False, repr=False)
    _sharing: Sharing = attrs.field(default=NOTHING_SHARED, init=False, eq=False, repr=False)

    def __init_subclass__(cls, **keywords: Any) -> None:
        drop_outdated(cls, "_combine", (*SHORTCUTS, *_STATIC_SHORTCUTS))
        solvers.guard_formulas(cls)
        super().__init_subclass__(**keywords)

    def __attrs_post_init__(self) -> None:
        kind = type(self).__name__
        if _combines(type(self)):
            if type(parts := self.parts) is not tuple:
                object.__setattr__(self, "parts", parts := tuple(parts))
            if not parts:
                raise InputError(f"{kind} is empty. Give it at least one part.")
            for part in dict(zip(map(type, parts), parts)).values():
                check_part(self, "Each part", part)
        freeze_holders(self)
        outline = _joined(children(self))
        if outline.depth > graph.MAX_DEPTH:
            graph.check_depth(self)
        if outline.places > MAX_PLACES:
            raise InputError(
                f"A system has at most {MAX_PLACES:,} units, but this {kind} has {outline.places:,}. "
                "Describe a subsystem by one distribution."
            )
        object.__setattr__(self, "_outline", outline)
        graph.named(self)
        graph.batch_shape(self)
        object.__setattr__(self, "_sharing", sharing_of(self))
        if self._sharing.dependent:
            object.__setattr__(self, "_sharing", events.surveyed(self))
        solved = outline.repaired or _combines(type(self)) or overrides(type(self), "_availability")
        for unit in () if solved else own_units(self):
            check_unit(self, unit)
            if is_mended(unit):
                object.__setattr__(self, "_outline", attrs.evolve(outline, repaired=True))
        if not solvers.has_a_formula(type(self)) and own_behaviour(self) is None:
            raise TypeError(f"{kind} is abstract: it must define _combine, _cumulative_hazard or _behaviour.")

    @property
    def support(self) -> tuple[float | FloatArray, float | FloatArray]:
        """The least and the greatest life. They follow from the parts' if the structure is static."""
        return self._support if self._traits.static else (0.0, np.inf)

    @functools.cached_property
    def _support(self) -> tuple[Value, Value]:
        return combination.support(combination.independent(self))

    @overload
    def importance(self, t: float | None = None) -> Importances[float]: ...
    @overload
    def importance(self, t: NumberArray) -> Importances[FloatArray]: ...
    def importance(self, t: Numbers | None = None) -> Importances[float | FloatArray]:
        """Measure how much each part matters to the system, to show which one to improve.

        The measures refer to the reliability at `t`. If parts are repaired they refer to the availability, at
        `t` or else in the steady state.

        Parameters
        ----------
        t : float or array_like, optional
            The time or times. Leave it out for the steady state, or if nothing depends on time.

        Returns
        -------
        tuple of Importance
            The measures of each distinct unit, in the order of `parts` and down through nested static
            structures, and of each shock of a common cause. A tagged unit, or any other structure, is one.

        Raises
        ------
        UnsupportedError
            If this structure is not static, as a cold standby is not.

        Examples
        --------
        >>> pump = rk.Weibull(shape=2, scale=1000, name="pump")
        >>> valve = rk.Exponential(rate=1e-4, name="valve")
        >>> system = rk.Series(rk.Parallel(pump, pump, name="pumps"), valve)
        >>> for place in system.importance(500):
        ...     print(f"{place.label}: {place.birnbaum:.3f}, {place.criticality:.3f}")
        pumps / pump #1: 0.210, 0.488
        pumps / pump #2: 0.210, 0.488
        valve: 0.951, 0.487
        """
        return measures.importances(self, t)

    def cut_sets(self, t: float | None = None, limit: int = 20) -> tuple[CutSet, ...]:
        """List the likeliest minimal cut sets: the least combinations of events that fail the system.

        Parameters
        ----------
        t : float, optional
            The time. Leave it out for the steady state, or if nothing depends on time.
        limit : int, default 20
            The most sets to list, up to 100,000. The others are never written out, however many there are.

        Returns
        -------
        tuple of CutSet
            The likeliest first. The probabilities are unreliabilities, or with repair unavailabilities.

        Raises
        ------
        UnsupportedError
            If this structure is not static, or has a "not" or "xor" gate.

        Examples
        --------
        >>> supply, pump = rk.Unit("PSU", rk.Fixed(failure=0.002)), rk.Fixed(failure=0.1, name="pump")
        >>> train = rk.Series(supply, pump, name="train")
        >>> for one in rk.Parallel(train, train).cut_sets():
        ...     print(f"{one.probability:.3f}", one.labels)
        0.010 ('train #1 / pump', 'train #2 / pump')
        0.002 ('PSU',)
        """
        return cut_sets.likeliest(self, t, limit)

    def count_cut_sets(self) -> int:
        """Count the minimal cut sets, without listing them. The parameters may be unknown.

        Returns
        -------
        int
            Their exact number.

        Examples
        --------
        >>> rk.KOutOfN(50, *[rk.Weibull(name="cell")] * 100).count_cut_sets()
        98913082887808032681188722800
        """
        return cut_sets.count(self)

    def single_points_of_failure(self) -> tuple[str, ...]:
        """Find the units and shocks that fail the system by themselves. The parameters may be unknown.

        Returns
        -------
        tuple of str
            Their labels, as in `cut_sets`.

        Examples
        --------
        >>> train = rk.Series(rk.Unit("PSU", rk.Exponential()), rk.Weibull(name="pump"))
        >>> rk.CommonCause(rk.Parallel(train, train), of="pump", beta=0.1).single_points_of_failure()
        ('PSU', 'common cause of every pump')
        """
        return cut_sets.single_points(self)

    @property
    def _traits(self) -> Traits:
        return _general_traits(type(self), self._outline.timeless, self._outline.repaired)

    def _behaviour(self) -> Behaviour | None:
        if not self._traits.static:
            return None
        parts, function = events.direct_logic(self)
        return SystemBehaviour(parts, ByLogic(function))

    @functools.cached_property
    def _solver(self) -> solvers.Solver:
        return solvers.solver_for(self)

    def _cumulative_hazard(self, t: Array) -> Array:
        return self._solver.cumulative_hazard(self, t)

    def _hazard(self, t: Array) -> Array:
        return self._solver.hazard(self, t)

    def _log_density(self, t: Array) -> Array:
        return self._solver.log_density(self, t)

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        return self._solver.inverse_cumulative_hazard(self, h)

    def _mean_life(self) -> Array:
        return self._solver.mean_life(self)

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._solver.sample(self, shape, rng)

    def _availability(self, t: Array | None) -> Tails:
        return self._solver.availability(self, t)

    def _failure_frequency(self) -> Array:
        return self._solver.failure_frequency(self)

    def _independent(self) -> LifetimeModel:
        return self._events if self._sharing.dependent else self

    @functools.cached_property
    def _events(self) -> LifetimeModel:
        return events.independent(self)
