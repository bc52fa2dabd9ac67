"""What a structure knows, once it is built, about the units that its parts share."""

import functools
import inspect
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from reliakit.common.shortcuts import general_route, overrides
from reliakit.core import graph, tags
from reliakit.core.node import children
from reliakit.errors import InputError, UnsupportedError

#: Two sums of the same hazards agree to this, whatever their order and rounding.
_SAME_HAZARD = 1e-9


@attrs.frozen(eq=False)
class Sharing:
    """It follows from a structure's layout, and so serves every copy that has other parameters."""

    #: The number of places in which each tag stands.
    places: Mapping[str, int] = attrs.Factory(dict)
    #: Whether the structure's own parts share a unit or a common cause.
    dependent: bool = False
    #: If the structure is a common-cause group, the path to each member.
    members: tuple[tuple[int, ...], ...] = ()
    #: If its parts are dependent, the `Survey` of its independent events.
    survey: Any = None


NOTHING_SHARED = Sharing()


def tags_of(system: Any) -> Sequence[str | None]:
    """The tag of each part. One that is given twice over, as to an event that is a unit, is the inner one."""
    if not (own := system._traits.tags):
        return [None] * len(system.parts)
    return [None if part._traits.tags == (tag,) else tag for tag, part in zip(own, system.parts)]


def places_in(model: Any) -> Mapping[str, int]:
    """The number of places within a model in which each tag stands."""
    if (sharing := getattr(model, "_sharing", None)) is not None:
        return sharing.places
    parts = children(model)
    return _joined(parts)[0] if parts else NOTHING_SHARED.places


def _joined(parts: Sequence[Any], own: Sequence[str | None] = ()) -> tuple[Mapping[str, int], bool]:
    """The places of all the tags, and whether any stands in two of the parts."""
    within = {key: places_in(part) for key, part in {id(part): part for part in parts}.items()}
    if not own and not any(within.values()):
        return NOTHING_SHARED.places, False
    total = Counter(filter(None, own))
    entries = total.total()
    for part in parts:
        total.update(within[id(part)])
        entries += len(within[id(part)])
    return total, entries > len(total)


def sharing_of(system: Any) -> Sharing:
    """That of a structure which is being built, without its survey. A tag with two models is refused."""
    traits = system._traits
    parts = system.parts if traits.static else children(system)
    places, shared = _joined(parts, tags_of(system) if traits.tags else ())
    if not places and traits.shocks is None:
        return NOTHING_SHARED
    if not traits.static:
        tags.refuse_shared(system, parts)
    models: dict[str, Any] = {}
    for tag, model in tags.tagged(system) if shared else ():
        if (other := models.setdefault(tag, model)) is not model and other != model:
            raise InputError(
                f"The tag {tag!r} is given to two different models: {other!r:.200} and {model!r:.200}. A tag "
                "is one physical unit, so give it one model, or give the two units different tags."
            )
    return Sharing(places, shared or traits.shocks is not None)


def is_dynamic(system: Any) -> bool:
    """Whether a structure is repaired, and its traits say how its state follows from those of its parts."""
    if not system._outline.repaired:
        return False
    traits = system._traits
    return bool(traits.static or traits.reserve or traits.crews)


def ignores_repair(system: Any) -> bool:
    """Whether a structure holds repaired parts, and has said nothing of what their repair does to it."""
    return (
        system._outline.repaired and not is_dynamic(system) and not overrides(type(system), "_availability")
    )


def _unless_repair_matters(formula: Callable[..., Any], system: Any, t: Any) -> Any:
    """A formula for parts that stay failed holds with repair only if the first failure of any ends it."""
    hazard = formula(system, t)
    first = sum(part._cumulative_hazard(t) for part in children(system))
    if not np.allclose(hazard, first, rtol=_SAME_HAZARD, atol=0):
        raise UnsupportedError(
            f"{graph.label(system)!r} holds repaired parts, but the formula of {type(system).__name__} takes "
            "a failed part to stay failed. Give it the parts' lives without repair, or use a structure that "
            "gives _combine or the trait `reserve`, such as KOutOfN or ColdStandby."
        )
    return hazard


#: The formulas that still hold when the parts are repaired.
_OF_THE_STATE = ("_availability", "_failure_frequency")


class _IfIndependent:
    """A structure's own formula. It gives way where parts are dependent, or repairs change its life."""

    def __init__(self, name: str, formula: Callable[..., Any], general: Any) -> None:
        self._name = name
        self.__wrapped__, self.__doc__, self._general = formula, formula.__doc__, general
        # attrs rebuilds a class to give it slots, and finds here the cell that `super()` reads.
        self.__closure__ = getattr(formula, "__closure__", None)

    def __get__(self, system: Any, owner: Any = None) -> Any:
        if system is None:
            return self
        gives_way = system._sharing.dependent
        if self._name not in _OF_THE_STATE and system._outline.repaired:
            if self._name == "_cumulative_hazard" and ignores_repair(system):
                return functools.partial(_unless_repair_matters, self.__wrapped__, system)
            gives_way = gives_way or is_dynamic(system) or ignores_repair(system)
        return (self._general if gives_way else self.__wrapped__).__get__(system, owner)

    def __call__(self, system: Any, *arguments: Any) -> Any:
        return self.__get__(system)(*arguments)


def guard_shortcuts(cls: type, names: Iterable[str]) -> None:
    """Make each of these that the class defines apply only to a structure whose parts are independent."""
    for name in names:
        if inspect.isfunction(formula := vars(cls).get(name)) and overrides(cls, name):
            setattr(cls, name, _IfIndependent(name, formula, general_route(cls, name)))
