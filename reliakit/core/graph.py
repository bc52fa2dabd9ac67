"""Names, addresses and parameters across a model and all of its parts."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from reliakit import registry
from reliakit.common.values import Array, Value, replaced
from reliakit.core.node import M, Node, children, descendants, map_children, remembered
from reliakit.core.parameters import Alternative, alternatives, checked
from reliakit.errors import InputError, suggest
from reliakit.numerics.domains import POSITIVE, Span

#: Comparing, printing and pickling a model recurse through its levels.
MAX_DEPTH = 40


@attrs.frozen
class Address:
    """A parameter as a user addressed it: a declared one, or an alternative form of one."""

    part: str
    parameter: str
    domain: Span
    alternative: Alternative | None = None

    @property
    def declared(self) -> str:
        """The address of the declared parameter."""
        return f"{self.part}.{self.parameter}"


def walk(model: M) -> Iterator[M]:
    """Each distinct object in the graph once, a structure before its parts."""
    return iter((model, *descendants(model)))


def check_depth(model: Node) -> None:
    level = [model]
    for _ in range(MAX_DEPTH + 1):
        level = list({id(child): child for node in level for child in children(node)}.values())
        if not level:
            return
    raise InputError(
        f"Models nest at most {MAX_DEPTH} deep, and this {type(model).__name__} is deeper. "
        "Flatten it: Series(Series(a, b), c) is Series(a, b, c)."
    )


def label(node: Node) -> str:
    """A model's name; or else the one that its holder gave it, or the registered name of its class."""
    if (name := node.name or getattr(node, "_default_name", None)) is not None:
        return name
    cls = type(node)
    known = registry.models.name_of(cls) or registry.structures.name_of(cls)
    return known.rpartition(":")[2] if known else re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower()


def _has_unknowns(node: Node) -> bool:
    return any(value is None for value in node._values().values())


def named(model: M) -> dict[str, M]:
    """Every part that has a name, or that needs one and takes its registered name."""
    found: dict[str, M] = {}
    for node in walk(model):
        if node.name is None and not _has_unknowns(node) and (node is not model or node._traits.system):
            continue
        name = label(node)
        other = found.setdefault(name, node)
        if other is node:
            continue
        if node.name is None or other.name is None:
            raise InputError(
                f"Two parts would both be called {name!r}, and they might be one kind of unit or two. "
                "Give them the same name= if they share their parameters, and different names if not."
            )
        if other != node:
            raise InputError(
                f"The name {name!r} is given to two different parts: {other!r:.200} and {node!r:.200}. "
                "A name is one kind of unit, so rename one of them."
            )
    return found


def part(model: M, name: str) -> M:
    parts = named(model)
    if not isinstance(name, str) or name not in parts:
        raise InputError(f"The model has no part named {name!r}. {suggest(name, parts)}")
    return parts[name]


def as_life(node: M) -> M:
    """A named node, which must have a life and not only parameters."""
    if not hasattr(node, "_cumulative_hazard"):
        raise InputError(f"{label(node)!r} is a relation, and has no life. Name the part that holds it.")
    return node


def unknowns(model: Node) -> dict[str, Address]:
    """The parameters that were left out, by address, in the order in which they appear."""
    return dict(_unknowns(model))


@remembered("_left_out")
def _unknowns(model: Node) -> dict[str, Address]:
    found = (
        Address(label(node), name, node._domains()[name])
        for node in walk(model)
        for name, value in node._values().items()
        if value is None
    )
    return {address.declared: address for address in found}


def addresses(model: Node) -> dict[str, Address]:
    """Every parameter of every named part, in every form."""
    found: dict[str, Address] = {}
    for name, node in named(model).items():
        domains = node._domains()
        found |= {f"{name}.{key}": Address(name, key, domain) for key, domain in domains.items()}
        for key, form in alternatives(type(node)).items():
            found[f"{name}.{key}"] = Address(name, form.of, domains[form.of], form)
    return found


def resolve(model: Node, address: str) -> Address:
    known = addresses(model)
    if not isinstance(address, str) or address not in known:
        raise InputError(f"The model has no parameter {address!r}. {suggest(address, known)}")
    return known[address]


def rebuild(model: M, change: Callable[[Any], Any], first: Callable[[Any], Any] | None = None) -> M:
    """Apply `change` to each distinct object, parts first. Shared objects stay shared.

    `first` replaces an object before its parts are visited.
    """
    if first is None and not children(model):
        return change(model)
    # Each object is kept with its result, so that no other takes its id.
    done: dict[int, tuple[Any, Any]] = {}

    def visit(node: Any) -> Any:
        if id(node) not in done:
            done[id(node)] = node, change(map_children(first(node) if first else node, visit))
        return done[id(node)][1]

    return visit(model)


def bind(model: M, values: Mapping[str, Value], logs: Mapping[str, Array] | None = None) -> M:
    """Fill in unknowns by declared address, with no validation. `logs` go to `LifetimeModel._log`."""

    def fill(node: Node) -> Node:
        missing = [key for key, value in node._values().items() if value is None]
        if not missing:
            return node
        name = label(node)
        mine = {key: address for key in missing if (address := f"{name}.{key}") in values}
        exact = {key: logs[address] for key, address in mine.items() if logs and address in logs}
        filled = node._with_values({key: values[address] for key, address in mine.items()})
        return replaced(filled, name=name, _logs={**(node._logs or {}), **exact})

    return rebuild(model, fill)


def with_ordinary_values(model: M) -> M:
    """The model with each unknown at some ordinary value of its domain, to try its formula out."""
    return bind(model, {name: address.domain.from_free(0.5) for name, address in unknowns(model).items()})


def with_names(model: M) -> M:
    """The model with each default name written in, so that it no longer depends on the registry."""
    return bind(_with_own_name(model), {})


def _with_own_name(model: M) -> M:
    """A whole model that is one unit goes by its label, even if it has no unknowns."""
    return model if model._traits.system else replaced(model, name=label(model))


def assign(model: M, values: Mapping[str, Any]) -> M:
    """Set parameters, known or not, by any of their addresses, with validation."""
    changes: dict[str, dict[str, Value]] = {}
    logs: dict[str, dict[str, Array]] = {}
    for text, given in values.items():
        address = resolve(model, text)
        value = checked(given, address.domain, repr(text))
        if address.alternative:
            logs.setdefault(address.part, {}).update(address.alternative.exact_logs(value))
            value = checked(address.alternative.to_declared(value), address.domain, repr(address.declared))
        if address.parameter in changes.setdefault(address.part, {}):
            raise InputError(f"{address.declared!r} is given twice, once in another form. Give only one.")
        changes[address.part][address.parameter] = value

    def change(node: Node) -> Node:
        if (node.name is None and not _has_unknowns(node)) or label(node) not in changes:
            return node
        result = replaced(
            node._with_values(changes[label(node)]), name=label(node), _logs=logs.get(label(node))
        )
        attrs.validate(result)
        return result

    assigned = rebuild(_with_own_name(model) if label(model) in changes else model, change)
    batch_shape(assigned)
    return assigned


def log_time_scale(node: Node, name: str) -> Value:
    """The log of the time scale that this parameter gives. One whose domain is real is that log itself."""
    return node._log(name) if node._domains()[name] == POSITIVE else node._values()[name]


def with_log_time_scale(node: M, name: str, log: Array) -> M:
    """A copy with that log changed. It holds even where the scale itself overflows."""
    if node._domains()[name] != POSITIVE:
        return node._with_values({name: log})
    return replaced(node._with_values({name: np.exp(log)}), _logs={**(node._logs or {}), name: log})


def with_exact_logs(node: Node, logs: Mapping[str, Array]) -> None:
    """While a node is being built, give its `_log` these values."""
    object.__setattr__(node, "_logs", dict(logs))


def map_arrays(model: M, change: Callable[[Array], Array]) -> M:
    """Apply `change` to every array parameter: to reshape a batch, or to take some of its members."""

    def apply(node: Node) -> Node:
        arrays = {key: change(value) for key, value in node._values().items() if _is_array(value)}
        if not arrays:
            return node
        logs = {key: change(log) if _is_array(log) else log for key, log in (node._logs or {}).items()}
        return replaced(node._with_values(arrays), _logs=logs)

    return rebuild(model, apply) if _array_shapes(model) else model


def _is_array(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0


def batch_shape(model: Node, *others: tuple[int, ...]) -> tuple[int, ...]:
    """The shape to which all of the parameters, and any other shapes, broadcast."""
    shapes = {*_array_shapes(model), *others} - {()}
    try:
        return np.broadcast_shapes(*shapes) if len(shapes) > 1 else max(shapes, default=())
    except ValueError:
        raise InputError(
            f"Parameters and arguments of shapes {sorted(shapes)} do not broadcast together. "
            "To pair every model with every time, give one of them another axis, as in t[:, None]."
        ) from None


@remembered("_array_shapes")
def _array_shapes(model: Node) -> frozenset[tuple[int, ...]]:
    own = [value.shape for value in model._values().values() if _is_array(value)]
    return frozenset(own).union(*map(_array_shapes, children(model)))
