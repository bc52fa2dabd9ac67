"""Sweeps: lists of values whose product gives a study's scenarios."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from reliakit.files.decode import PLACEHOLDER
from reliakit.files.source import MAX_DEPTH, Node

MAX_NAMES = 100


@attrs.frozen
class Axis:
    """Names that vary together, and the values that they take at each step."""

    node: Node
    names: tuple[str, ...]
    steps: Sequence[Sequence[Node]]
    #: A title for each step, where the file gives one. It labels the first name.
    titles: Sequence[str] | None


def axes(sweep: Node | None) -> list[Axis]:
    found = [_axis(key, node) for key, node in (sweep.table() if sweep else {}).items()]
    seen: set[str] = set()
    for axis in found:
        for name in axis.names:
            if name in seen:
                raise axis.node.error(f"{name!r} is swept twice. Keep one.")
            seen.add(name)
        if len(seen) > MAX_NAMES:
            raise axis.node.error(
                f"A sweep has at most {MAX_NAMES} names. Put fixed values where they apply."
            )
    return found


def _axis(key: str, node: Node) -> Axis:
    names = tuple(name.strip() for name in key.split(","))
    if not all(re.fullmatch(r"\w+", name) for name in names):
        raise node.error('A swept name is made of letters, digits and "_". Link several as in "n, m".')
    titles = list(node.value) if isinstance(node.value, dict) else None
    values = list(node.table().values()) if titles is not None else node.items() if _listed(node) else [node]
    if not values:
        raise node.error("This sweep is empty. Give at least one value.")
    if titles is not None and isinstance(node.value.get("type"), str):
        raise node.error("To sweep over one table, put it in a list: [{ type = ... }].")
    if len(names) == 1:
        return Axis(node, names, [[value] for value in values], titles)
    for row in values:
        if not _listed(row) or len(row.value) != len(names):
            raise row.error(f"Each row of this sweep is a list of {len(names)} values: {', '.join(names)}.")
    return Axis(node, names, [row.items() for row in values], titles)


def _listed(node: Node) -> bool:
    return isinstance(node.value, list)


def combined(own: list[Axis], shared: list[Axis]) -> list[Axis]:
    """A group's axes, then the file's. Where both sweep a name, the group's values replace the file's."""
    replaced = {name for axis in own for name in axis.names}
    for axis in shared:
        if (some := replaced.intersection(axis.names)) and len(some) < len(axis.names):
            raise axis.node.error(
                f"A group sweeps {min(some)!r}, so it must sweep the names linked to it too."
            )
    return own + [axis for axis in shared if not replaced.intersection(axis.names)]


def size(sweep: Sequence[Axis]) -> int:
    return math.prod(len(axis.steps) for axis in sweep)


def points(sweep: Sequence[Axis]) -> Iterator[tuple[dict[str, Node], dict[str, Any]]]:
    """The values and the labels of each scenario. The last axis varies fastest."""
    for indices in itertools.product(*(range(len(axis.steps)) for axis in sweep)):
        values: dict[str, Node] = {}
        titles: dict[str, str] = {}
        for axis, index in zip(sweep, indices):
            values |= zip(axis.names, axis.steps[index])
            titles |= {axis.names[0]: axis.titles[index]} if axis.titles else {}
        shown = (name for name in values if not name.startswith("_"))
        yield values, {name: titles.get(name) or _label(values[name], values) for name in shown}


def _label(node: Node, swept: Mapping[str, Node]) -> Any:
    """A number or text as it is, and a list or table as one short line of text."""
    allowance = iter(range(MAX_DEPTH))

    def shown(value: Any) -> Any:
        if next(allowance, None) is None:
            return "..."
        if isinstance(value, str):
            found = PLACEHOLDER.fullmatch(value)
            return shown(swept[found[1]].value) if found and found[1] in swept else value.removeprefix("@")
        if isinstance(value, list):
            return f"[{', '.join(str(shown(item)) for item in value[:20])}{', ...' * (len(value) > 20)}]"
        if isinstance(value, dict):
            settings = (f"{key}={shown(item)}" for key, item in value.items() if key != "type")
            return f"{shown(value.get('type', ''))}({', '.join(settings)})"
        return value if isinstance(value, int | float) else str(value)

    return shown(node.value)
