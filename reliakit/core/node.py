"""A model as a node of the object graph: its name, its parameters, and the models that its fields hold."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeVar

import attrs
import numpy as np

from reliakit.common.values import Array, Frozen, FrozenMap, UsuallyFloat, Value, cached_by_class, replaced
from reliakit.core.parameters import declared, noted_forms
from reliakit.core.traits import Traits
from reliakit.errors import InputError
from reliakit.numerics.domains import Span

_NO_TRAITS, _HOLDS_REPAIR = Traits(), Traits(repaired=True)


def _check_name(model: Any, field: Any, name: Any) -> None:
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise InputError(f"The name of {type(model).__name__} must be some text, not {name!r}.")


class _Remembering(Frozen):
    """Room for what a node holds, once it is known. These are not fields, so no copy or pickle has them."""

    __slots__ = ("_array_shapes", "_children", "_descendants", "_left_out", "_own_traits", "_stated")
    if TYPE_CHECKING:
        _children: tuple[Any, ...]
        _descendants: tuple[Any, ...]
        _array_shapes: frozenset[tuple[int, ...]]
        _left_out: dict[str, Any]
        _stated: Any
        _own_traits: Traits


@attrs.frozen(kw_only=True)
class Node(_Remembering):
    """The part of `LifetimeModel` on which the graph and the general routes stand. Every node is one."""

    name: str | None = attrs.field(default=None, validator=_check_name)
    _logs: Mapping[str, Array] | None = attrs.field(default=None, init=False, eq=False, repr=False)
    #: Each parameter that was entered in another form: that form, its value, and the parameter's own then.
    _forms: Mapping[str, Any] | None = attrs.field(default=None, init=False, eq=False, repr=False)

    @property
    def support(self) -> tuple[UsuallyFloat, UsuallyFloat]:
        """The least and the greatest value that the model can take. By default they are 0 and infinity.

        A subclass overrides this for a model on the whole line, or for one whose parameters set an end. Its
        formulas are then asked only about times within the support.

        Examples
        --------
        >>> rk.Normal(mu=5, sigma=1).support
        (-inf, inf)
        """
        return 0.0, np.inf

    @property
    def _traits(self) -> Traits:
        """The facts that open or rule out a route. A subclass may give them as a constant of the class."""
        return _HOLDS_REPAIR if any(child._traits.repaired for child in children(self)) else _NO_TRAITS

    def _domains(self) -> Mapping[str, Span]:
        """The domain of each parameter, by name. A model whose parameters are not fields overrides it."""
        return declared(type(self))

    def _values(self) -> Mapping[str, Value]:
        """The value of each of the `_domains`' parameters, or None if it is unknown."""
        return {name: getattr(self, name) for name in declared(type(self))}

    def _with_values(self, values: Mapping[str, Value]) -> Self:
        """A copy with some of the `_values` changed. They may be arrays, and are not to be validated."""
        return replaced(self, **values)

    def _log(self, name: str) -> Array:
        """The log of a parameter, for a formula to call. It is exact even where the parameter overflows."""
        return self._logs[name] if self._logs and name in self._logs else np.log(self._values()[name])

    def _entered_as(self, **forms: Value) -> None:
        """A constructor that takes another form of a parameter calls this last, as `_entered_as(mean=mean)`.

        Reports and saved files then give the parameter in that form. A form that is None was not used.
        """
        object.__setattr__(self, "_forms", noted_forms(self, forms))

    if TYPE_CHECKING:
        # The hooks that the general routes call. `LifetimeModel` defines them.
        def _cumulative_hazard(self, t: Array) -> Array: ...
        def _hazard(self, t: Array) -> Array: ...
        def _log_density(self, t: Array) -> Array: ...
        def _inverse_cumulative_hazard(self, h: Array) -> Array: ...
        def _mean_life(self) -> Array: ...
        def _availability(self, t: Array | None) -> tuple[Array, Array]: ...
        def _failure_frequency(self) -> Array: ...
        def _availability_in_cycle(self, start: Array | None, phase: Array) -> tuple[Array, Array]: ...
        def _frequency_in_cycle(self, phase: Array) -> Array: ...
        def _independent(self) -> Any: ...
        def _prepared(self, nested: bool) -> Any: ...


#: Any model. A function that takes one and returns its parts gives them the same type.
M = TypeVar("M", bound=Node)
P = TypeVar("P")
T = TypeVar("T")


@cached_by_class
def holding_fields(cls: type) -> tuple[str, ...]:
    """The fields that may hold models."""
    others = {"name", *declared(cls)}
    return tuple(field.name for field in attrs.fields(cls) if field.init and field.name not in others)


def held(values: Iterable[Any]) -> list[Any]:
    """The models among some values, where they stand alone or within nested tuples, lists and mappings."""
    found = []
    for value in values:
        if isinstance(value, Node):
            found.append(value)
        elif type(value) in _SEQUENCES:
            found += held(value)
        elif type(value) in _MAPPINGS:
            found += held(value.values())
    return found


_SEQUENCES, _MAPPINGS = (tuple, list), (dict, FrozenMap)


def children(node: M) -> tuple[M, ...]:
    """The models in a node's own fields, once for each place."""
    if not (fields := holding_fields(type(node))):
        return ()
    if (found := getattr(node, "_children", None)) is None:
        object.__setattr__(node, "_children", found := tuple(held([getattr(node, name) for name in fields])))
    return found


def descendants(node: M) -> tuple[M, ...]:
    """Each distinct model below a node once, a structure before its parts."""
    if not (parts := children(node)):
        return ()
    if (found := getattr(node, "_descendants", None)) is None:
        seen, stack = dict[int, M](), [*reversed(parts)]
        while stack:
            if id(part := stack.pop()) not in seen:
                seen[id(part)] = part
                stack.extend(reversed(children(part)))
        object.__setattr__(node, "_descendants", found := tuple(seen.values()))
    return found


def remembered(slot: str) -> Callable[[Callable[[M], T]], Callable[[M], T]]:
    """Keep a function's result for each node in one of the slots of `_Remembering`."""

    def decorate(f: Callable[[M], T]) -> Callable[[M], T]:
        def recall(node: M) -> T:
            if (found := getattr(node, slot, None)) is None:
                object.__setattr__(node, slot, found := f(node))
            return found

        return recall

    return decorate


def once_each(parts: Sequence[P], f: Callable[[P], T]) -> list[T]:
    """`f` of each part. An object that stands in several places is evaluated once."""
    found = {key: f(part) for key, part in {id(part): part for part in parts}.items()}
    return [found[id(part)] for part in parts]


def map_children(node: M, change: Callable[[Any], Any]) -> M:
    """A copy with `change` applied to each of the `children`."""

    def visit(value: Any) -> Any:
        if isinstance(value, Node):
            return change(value)
        if type(value) in _SEQUENCES:
            return type(value)(map(visit, value))
        if type(value) in _MAPPINGS:
            return type(value)({key: visit(item) for key, item in value.items()})
        return value

    fields = holding_fields(type(node))
    return replaced(node, **{name: visit(getattr(node, name)) for name in fields}) if fields else node


def freeze_holders(node: Node) -> None:
    """While a node is being built, make each list or dict of models in its fields immutable."""

    def frozen(value: Any) -> Any:
        if type(value) in _SEQUENCES:
            return tuple(map(frozen, value))
        return FrozenMap({key: frozen(item) for key, item in value.items()}) if type(value) is dict else value

    for name in holding_fields(type(node)):
        if type(value := getattr(node, name)) in (list, dict) and held([value]):
            object.__setattr__(node, name, frozen(value))
