"""Which units of a system are shared between places, and which are members of a common-cause group."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import attrs

from reliakit.core import graph
from reliakit.core.behaviour_queries import life_within
from reliakit.core.description import TreeLayout
from reliakit.core.model import LifetimeModel
from reliakit.core.node import children
from reliakit.plot.tree_diagram import inputs_of


@attrs.frozen
class Marks:
    """`places` counts the places of each tag, and `groups` has the groups of each tag that is a member."""

    places: Counter[str]
    groups: dict[str, list[str]]
    #: The names whose units are members here, within the structures that state those groups.
    names: tuple[str, ...] = ()

    @staticmethod
    def of(model: LifetimeModel) -> "Marks":
        groups: dict[str, list[str]] = {}
        for node in graph.walk(model):
            if (shocks := node._traits.shocks) and not isinstance(shocks.of, str):
                for tag in shocks.of:
                    groups.setdefault(tag, []).append(node.name or ", ".join(shocks.of))
        return Marks(Counter(_tags(model, set())), groups)

    def inside(self, model: LifetimeModel) -> "Marks":
        shocks = model._traits.shocks
        return (
            attrs.evolve(self, names=(*self.names, shocks.of))
            if shocks and isinstance(shocks.of, str)
            else self
        )

    def notes(self, model: LifetimeModel, tag: str | None) -> tuple[list[str], str]:
        """What to say of the unit in one place, and the kind of its box."""
        own = {graph.label(one) for one in (model, *life_within(model))}
        groups = [*self.groups.get(tag or "", ()), *(f"every {name}" for name in self.names if name in own)]
        notes = [f"common cause: {group}" for group in dict.fromkeys(groups)]
        if tag and self.places[tag] > 1:
            return [f"shared: one unit in {self.places[tag]:,} places", *notes], "shared"
        return notes, "member" if notes else "block"


def _tags(model: Any, seen: set[str]) -> Iterator[str]:
    """Each place of a tag. What a tagged unit holds is counted once, since all of its places are one."""
    tags, layout = model._traits.tags, model._description().layout
    if not tags:
        for part in model.parts if model._traits.static else filter(_is_model, children(model)):
            yield from _tags(part, seen)
        return
    uses = _uses(layout) if isinstance(layout, TreeLayout) else dict.fromkeys(tags, 1)
    for tag, part in zip(tags, model.parts):
        if tag and part._traits.tags != (tag,):
            yield from [tag] * uses[tag]
        if uses[tag] and (tag not in seen or part._traits.tags == (tag,)):
            seen.update([tag] if tag and part._traits.tags != (tag,) else [])
            yield from _tags(part, seen)


def _is_model(node: Any) -> bool:
    return isinstance(node, LifetimeModel)


def _uses(layout: TreeLayout) -> Counter[str]:
    """How many of the gates under the top have each event as an input."""
    order, uses = [layout.top], Counter[str]()
    for name in order:
        for one in dict.fromkeys(inputs_of(layout.gates[name])):
            order += [one] if one in layout.gates and not uses[one] else []
            uses[one] += 1
    return uses
