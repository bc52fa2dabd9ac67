"""Declared parameters. A domain is stated once, and drives validation and the optimisers' scales."""

from collections.abc import Mapping
from typing import Any, Literal

import attrs
import numpy as np

from reliakit.common.values import Array, Value, cached_by_class, comparable, locked, numbers
from reliakit.errors import InputError, suggest
from reliakit.numerics.domains import POSITIVE, PROBABILITY, REAL, Span
from reliakit.numerics.limits import LARGEST

DOMAINS = {"positive": POSITIVE, "real": REAL, "probability": PROBABILITY}


def parameter(
    *,
    domain: Literal["positive", "real", "probability"] | Span,
    default: float | None = None,
    powers: Mapping[str, float] | None = None,
    complement: str | None = None,
) -> Any:
    """Declare a parameter of a model or a prior. It holds a number, an array, or None if it is unknown.

    Parameters
    ----------
    domain : {"positive", "real", "probability"} or Span
        The values that it can take. The domain checks the input, and sets the scale on which fits search.
    default : float, optional
        Its value when it is left out. Without one, a parameter that is left out is unknown.
    powers : mapping of str to float, optional
        Other addresses for a positive parameter, each with the power of the parameter that it stands for.
        An exponential's rate has `{"mean": -1}`, so that a prior or a question can name the mean.
    complement : str, optional
        Another address for a probability, which stands for one minus it. A formula that reads the
        parameter through `_log` keeps all the digits of a tiny complement.

    Returns
    -------
    field
        A keyword-only attrs field.

    Raises
    ------
    InputError
        If the domain is unknown or empty, or if `powers` has a 0 or is given for another domain.

    Examples
    --------
    >>> import attrs
    >>> @attrs.frozen(kw_only=True)
    ... class Wear(rk.LifetimeModel):
    ...     rate = rk.parameter(domain="positive", powers={"life": -1})
    ...
    ...     def _cumulative_hazard(self, t):
    ...         return (self.rate * t) ** 3
    >>> Wear(name="belt").unknowns
    ('belt.rate',)
    >>> Wear(rate=0.25, name="belt").parameter("belt.life")
    4.0
    """
    if not isinstance(domain, Span) and domain not in DOMAINS:
        raise InputError(f"There is no domain {domain!r}. {suggest(domain, DOMAINS)}")
    span = domain if isinstance(domain, Span) else DOMAINS[domain]
    if not span.low < span.high:
        raise InputError(f"The domain {span!r} is empty. Put low below high.")
    if powers and (span != POSITIVE or not all(powers.values())):
        raise InputError("Only a positive parameter has powers, and none of them can be 0.")

    if complement and span != PROBABILITY:
        raise InputError("Only a probability has a complement.")

    def settle(instance: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
        # A validator, unlike a converter, knows the owner and the field that an error should name.
        if value is not None:
            object.__setattr__(instance, field.name, checked(value, span, _title(instance, field.name)))

    metadata = {Span: span, Alternative: dict(powers or {}), Complement: complement}
    return attrs.field(default=default, kw_only=True, validator=settle, eq=comparable, metadata=metadata)


def _title(instance: Any, parameter: str) -> str:
    name = getattr(instance, "name", None)
    return f"The {parameter} of {type(instance).__name__}" + (f" {name!r}" if name else "")


def checked(value: Any, domain: Span, what: str) -> Value:
    """`value` as a float or a locked array, after making sure that it lies in `domain`."""
    if type(value) in (float, int, np.float64) and domain.low < value < domain.high and abs(value) < LARGEST:
        return float(value)
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be a number, not {value}.")
    array = numbers(value, what)
    good = domain.contains(array)
    if not good.all():
        raise InputError(f"{what} must be {domain}, not {array[~good].flat[0]:.15g}.")
    return locked(array)


def one_number(value: Any, domain: Span, what: str) -> float:
    """The same, for a value that cannot be an array."""
    if np.ndim(result := checked(value, domain, what)):
        raise InputError(f"{what} must be one number, not {value!r:.80}.")
    return float(result)


@cached_by_class
def declared(cls: type) -> dict[str, Span]:
    """The names and domains of the parameters that a class declares."""
    return {field.name: field.metadata[Span] for field in attrs.fields(cls) if Span in field.metadata}


@attrs.frozen
class Alternative:
    """Another way to state a positive parameter: `of` raised to `power`, as a mean is 1 / rate."""

    of: str
    power: float

    def from_declared(self, value: Value) -> Value:
        return None if value is None else value**self.power

    def to_declared(self, value: Value) -> Array:
        return value ** (1 / self.power)

    def of_model(self, model: Any) -> Value:
        """The value of this form in a model, or None if it is unknown."""
        return self.from_declared(model._values()[self.of])

    def exact_logs(self, value: Value) -> dict[str, Array]:
        """The declared parameter's log by its name, if that keeps digits which the parameter loses."""
        return {}

    def resolve(self, owner: str, name: str, value: Any, declared_value: Any) -> Any:
        """The declared parameter, from a constructor that accepts either form."""
        if value is None:
            return declared_value
        if declared_value is not None:
            raise InputError(f"{owner} got both {self.of} and {name}, which say the same. Give only one.")
        with np.errstate(all="ignore"):
            return self.to_declared(np.asarray(checked(value, POSITIVE, f"The {name} of {owner}")))


@attrs.frozen
class Complement(Alternative):
    """Another way to state a probability: one minus it."""

    power: float = 1.0

    def from_declared(self, value: Value) -> Value:
        return None if value is None else 1 - value

    def to_declared(self, value: Value) -> Array:
        return 1 - value

    def of_model(self, model: Any) -> Value:
        if model._values()[self.of] is None:
            return None
        with np.errstate(divide="ignore"):
            return locked(np.asarray(0.0 - np.expm1(model._log(self.of))))

    def exact_logs(self, value: Value) -> dict[str, Array]:
        with np.errstate(divide="ignore"):
            return {self.of: np.log1p(-value)}


@cached_by_class
def alternatives(cls: type) -> dict[str, Alternative]:
    """The other forms of the parameters that a class declares, by name."""
    forms: dict[str, Alternative] = {}
    for field in attrs.fields(cls):
        forms |= {name: Alternative(field.name, p) for name, p in field.metadata.get(Alternative, {}).items()}
        if name := field.metadata.get(Complement):
            forms[name] = Complement(field.name)
    return forms


def noted_forms(model: Any, forms: Mapping[str, Value]) -> dict[str, tuple[str, float, float]] | None:
    """What `Node._forms` holds, from the other forms that a constructor was given."""
    found = {}
    for form, value in forms.items():
        if value is not None and not np.ndim(value):
            name = alternatives(type(model))[form].of
            found[name] = form, float(value), model._values()[name]
    return found or None


def as_entered(model: Any) -> dict[str, tuple[str, Value]]:
    """The form and the value in which each parameter was entered. One that has changed since has its own."""
    found = {name: (name, value) for name, value in model._values().items()}
    for name, (form, value, then) in (model._forms or {}).items():
        if np.array_equal(found[name][1], then):
            found[name] = form, value
    return found
