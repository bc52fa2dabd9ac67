"""The logic of a static system: its independent events, and the Boolean function of their states.

    logic = logic_of(system)
    logic.events                         each distinct unit once, and then each shock of a common cause
    logic.function.has_failed(failed)    the system's state, from a Boolean array for each event
    logic.function.tails(working, failed), logic.function.birnbaum(working, failed)
    logic.function.modules               the independent pieces, each with its inputs and its diagram

Whatever is not a static structure, such as a standby or a repaired unit, is one event, and so is a tagged
unit that holds no other tags. Cut sets rest on this, and so can anything that plays out a system's history.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from reliakit.common.shortcuts import GeneralRoutes
from reliakit.common.values import Value, unchecked
from reliakit.core import graph
from reliakit.core.description import NetworkLayout
from reliakit.core.model import LifetimeModel
from reliakit.core.traits import Traits
from reliakit.diagrams.function import StructureFunction
from reliakit.errors import InputError, UnsupportedError
from reliakit.structures.static import combination
from reliakit.structures.static.by_function import ByFunction
from reliakit.structures.static.sharing import Sharing, tags_of
from reliakit.structures.static.shocks import event_models, unstaggered
from reliakit.structures.static.survey import Path, Survey, function_of_parts, member_paths, survey


class Event(NamedTuple):
    """The failure of one unit by itself, or a shock that fails several."""

    #: In words. It is a unit's tag if it has one, and otherwise its place.
    label: str
    #: When it happens, and how it is repaired. For a member of a group, it is the share that is its own.
    model: LifetimeModel
    #: The position in `parts` at each level: of a unit's first place, or of the structure that states a
    #: shock.
    path: Path
    #: Whether the label holds wherever the system stands, as a tag does.
    tagged: bool = False
    #: Whether it has a tag of its own, which makes even a structure one unit.
    whole: bool = False
    #: For a shock, the numbers of the events that are its members' own failures.
    members: tuple[int, ...] = ()


@attrs.frozen
class Logic:
    """A system's independent events, and its state as a function of theirs, in that order."""

    events: tuple[Event, ...]
    function: StructureFunction


def logic_of(system: Any) -> Logic:
    """The whole logic of a static system, down through every nested static structure."""
    if not system._traits.static:
        raise UnsupportedError(
            f"{graph.label(system)!r} is not a static structure, such as Series, Parallel, KOutOfN, Network "
            "or FaultTree, so its state does not follow from which parts have failed. Inside one, it is one "
            "part."
        )
    found = survey(system, whole=True)
    nodes = found.nodes(system)
    return Logic(_events(found, nodes, event_models(found, nodes)), found.function(nodes))


def direct_logic(system: Any) -> tuple[tuple[LifetimeModel, ...], StructureFunction]:
    """The independent parts of a static system, of which some may be static too, and its function of them."""
    if (found := system._sharing.survey) is None:
        return system.parts, function_of_parts(system)
    nodes = found.nodes(system)
    return event_models(found, nodes), found.function(nodes)


def events_of(system: Any) -> tuple[Event, ...]:
    """The parts of `system._independent()`, with their labels. Some of them may be static structures."""
    if (found := system._sharing.survey) is not None:
        return _events(found, found.nodes(system), system._independent().parts)
    places = zip(tags_of(system), _place_names(system), system.parts)
    return tuple(
        Event(tag or name, part, (i,), bool(tag), bool(tag)) for i, (tag, name, part) in enumerate(places)
    )


def _events(found: Survey, nodes: Mapping[Path, Any], models: Sequence[LifetimeModel]) -> tuple[Event, ...]:
    # Each place's label, as the names along its path, and whether they start from a tag.
    words: dict[Path, tuple[list[str], bool]] = {(): ([], False)}
    for opened in reversed(found.opened):
        (names, tagged), node = words[opened.path], nodes[opened.path]
        for i, (tag, name) in enumerate(zip(tags_of(node), _place_names(node))):
            words[(*opened.path, i)] = ([tag], True) if tag else ([*names, name] if name else names, tagged)
    rows = [
        (" / ".join(words[path][0]), path, words[path][1], bool(tag), tuple[int, ...]())
        for path, tag in found.units
    ]
    for group in found.groups:
        (names, tagged), of = words[group.path], nodes[group.path]._traits.shocks.of
        for members in group.shocks:
            if isinstance(of, str) and members == group.members:
                rows.append(
                    (" / ".join([*names, f"common cause of every {of}"]), group.path, tagged, False, members)
                )
            else:
                listed = ", ".join(rows[member][0] for member in members)
                rows.append(
                    (
                        f"common cause of {listed}",
                        group.path,
                        all(rows[x][2] for x in members),
                        False,
                        members,
                    )
                )
    labels = _numbered([row[0] for row in rows])
    return tuple(Event(label, model, *row[1:]) for label, model, row in zip(labels, models, rows))


def _place_names(system: Any) -> list[str]:
    """A name for each place. A common cause adds none of its own around the system that it is about."""
    layout, names = system._description().layout, [_name(part) for part in system.parts]
    if system._traits.shocks and len(names) == 1 and system.parts[0]._traits.static:
        return [""]
    if isinstance(layout, NetworkLayout):
        join = "to" if layout.directed else "-"
        where = [f"{a} {join} {b}" for a, b, part in layout.links if part is not None]
        names = [f"{name} ({at})" for name, at in zip(names, [*where, *(node for node, _ in layout.nodes)])]
    return _numbered(names)


def _name(part: Any) -> str:
    while part.name is None and part._traits.shocks and len(part.parts) == 1:
        part = part.parts[0]
    return graph.label(part)


def _numbered(names: list[str]) -> list[str]:
    """The names, with a number after each one that repeats."""
    places: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        places.setdefault(name, []).append(i)
    found = names.copy()
    for name, own in places.items():
        for number, i in enumerate(own if len(own) > 1 else (), 1):
            found[i] = f"{name} #{number}"
    return found


@attrs.frozen(kw_only=True)
class Independent(ByFunction, GeneralRoutes):
    """A system whose parts are dependent, restated as a static structure of its independent events."""

    parts: tuple[LifetimeModel, ...]
    function: StructureFunction
    traits: Traits
    _default_name: str | None = attrs.field(default=None, init=False, eq=False, repr=False)

    @property
    def support(self) -> tuple[Value, Value]:
        return self._support

    @functools.cached_property
    def _support(self) -> tuple[Value, Value]:
        return combination.support(self)

    @property
    def _traits(self) -> Traits:
        return self.traits

    def _structure_function(self) -> StructureFunction:
        return self.function


def independent(system: Any) -> Independent:
    found = system._sharing.survey
    nodes, own = found.nodes(system), system._traits
    function = found.function(nodes)
    traits = Traits(
        system=True, static=True, timeless=own.timeless, repaired=own.repaired, coherent=function.coherent
    )
    parts = event_models(found, nodes)
    return unchecked(
        Independent, parts=parts, function=function, traits=traits, _default_name=graph.label(system)
    )


def surveyed(system: Any) -> Sharing:
    """The sharing of a structure that is being built, with its survey. Faults in its groups come to light."""
    if system._traits.shocks:
        object.__setattr__(system, "_sharing", attrs.evolve(system._sharing, members=member_paths(system)))
    found = survey(system, whole=False)
    nodes = found.nodes(system)
    for group in found.groups:
        first, *others = (nodes[found.units[member][0]] for member in group.members)
        of = nodes[group.path]._traits.shocks.of
        for other in others:
            if other is not first and unstaggered(other) != unstaggered(first):
                raise InputError(
                    f"The members of the group {of!r:.200} must be alike, since a shock is a share of the "
                    f"failures of each. Give them one model, not {first!r:.200} and {other!r:.200}."
                )
    event_models(found, nodes)
    return attrs.evolve(system._sharing, survey=found)
