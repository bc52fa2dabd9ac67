"""Immutable values, and the checks that turn a user's arguments into them."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from reliakit.common.bare_fields import annotate_bare_fields
from reliakit.errors import InputError, suggest

Array: TypeAlias = NDArray[Any]
#: A float where every input is a scalar, and otherwise an array.
Value: TypeAlias = Any

FloatArray: TypeAlias = NDArray[np.float64]
#: A float in ordinary use, though an array in a batch of models, and None for an unknown parameter. A type
#: checker treats it as a float, without making each use rule out the other two.
UsuallyFloat: TypeAlias = float | Any


class SupportsArray(Protocol):
    """An array, or something that converts to one, such as a column of a data frame."""

    def __array__(self) -> NDArray[Any]: ...


#: Several numbers, and one or several. Unlike numpy's `ArrayLike`, neither includes text.
NumberArray: TypeAlias = SupportsArray | Sequence[float] | Sequence[Sequence[float]]
Numbers: TypeAlias = float | NumberArray

T = TypeVar("T")


class Frozen:
    """A base for frozen attrs classes, whose arrays stay locked through pickling and copying."""

    __slots__ = ()

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        annotate_bare_fields(cls)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (type(self), _state(self))


def cached_by_class(function: Callable[[type], T]) -> Callable[[type], T]:
    """`functools.cache` for a function of a class, which mypy would take to be unhashable."""
    return functools.cache(function)


def _state(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in type(instance).__attrs_attrs__}


_set = object.__setattr__


def _assemble(cls: type[T], state: Mapping[str, Any]) -> T:
    instance = object.__new__(cls)
    for name, value in state.items():
        _set(instance, name, value)
    return instance


def _restore(cls: Any, state: Mapping[str, Any]) -> Any:
    """What every pickle calls, under this name. A field that is newer than the pickle takes its default."""
    for value in state.values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
    return unchecked(cls, **state)


def _default(field: Any) -> Any:
    if field.default is attrs.NOTHING:
        raise InputError(f"This pickle has no {field.name!r}, which its class needs. Build the object again.")
    value = field.default.factory() if hasattr(field.default, "factory") else field.default
    return field.converter(value) if field.converter else value


def replaced(instance: T, **changes: Any) -> T:
    """A copy of an attrs instance with some fields changed, and no validation."""
    copy = object.__new__(type(instance))
    for field in type(instance).__attrs_attrs__:  # type: ignore[attr-defined]
        name = field.name
        _set(copy, name, changes[name] if name in changes else getattr(instance, name))
    return copy


def unchecked(cls: type[T], /, **fields: Any) -> T:
    """An attrs instance with these fields and the defaults of the rest, built without validation."""
    defaults = {field.name: _default(field) for field in attrs.fields(cls) if field.name not in fields}  # type: ignore[arg-type]
    return _assemble(cls, fields | defaults)


class FrozenMap(Mapping[str, T], Generic[T]):
    """A mapping that cannot change, and can be hashed and pickled."""

    def __init__(self, items: Mapping[str, T] | None = None) -> None:
        self._items = dict(items or {})

    def __getitem__(self, key: str) -> T:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items))

    def __repr__(self) -> str:
        return repr(self._items)


def numbers(value: Any, what: str) -> Array:
    """`value` as a new array of floats. Text, masked entries and complex numbers are refused."""
    try:
        if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
            raise TypeError
        array = np.asarray(list(value) if isinstance(value, Iterator) else value)
        text = array.dtype.kind == "O" and any(isinstance(item, str | bytes | None) for item in array.flat)
        if text or array.dtype.kind not in "biufO":
            raise TypeError
        return array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be a number or an array of numbers, not {value!r:.80}.") from None


def locked(array: Array) -> Value:
    """A float for a scalar, and otherwise the array itself, made read-only."""
    if array.ndim == 0:
        return float(array)
    array.flags.writeable = False
    return array


def comparable(value: Any) -> Any:
    """A key under which arrays compare and hash by their contents."""
    return (value.shape, (value + 0.0).tobytes()) if isinstance(value, np.ndarray) else value


def whole_number(value: Any, what: str, least: int = 0) -> int:
    """`value` as an int of at least `least`."""
    whole = isinstance(value, int | np.integer) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r:.80}.")
    return int(value)


def one_of(*choices: str) -> Callable[[Any, "attrs.Attribute[Any]", Any], None]:
    """A validator for a field that takes one of a few words."""

    def check(instance: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
        if not isinstance(value, str) or value not in choices:
            owner = type(instance).__name__
            raise InputError(f"{owner} has no {field.name} {value!r}. {suggest(value, choices)}")

    return check
