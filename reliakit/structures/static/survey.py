"""The independent events of a static system: its distinct units, and the shocks of its common causes.

A survey opens nested static structures down to their units. It records positions and no parameters, so it
serves every copy of the system that a fit makes.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from reliakit.common.values import comparable
from reliakit.core import graph, tags
from reliakit.core.behaviour_queries import life_within, own_behaviour
from reliakit.diagrams.circuit import Circuit, decided
from reliakit.diagrams.decision_diagram import Diagram
from reliakit.diagrams.function import StructureFunction
from reliakit.errors import InputError, suggest
from reliakit.structures.static import tracing
from reliakit.structures.static.sharing import places_in, tags_of

#: The position in `parts` at each level.
Path = tuple[int, ...]
#: What makes a place one unit: the nearest tag at or above it, if any, and the path on from there.
_Identity = tuple[str | None, Path]

#: The most shocks of one group: one for every subset of ten members.
MAX_SHOCKS = 2**10


@attrs.frozen
class Group:
    """A common-cause group: the structure that states it, its members' numbers, and each shock's members."""

    path: Path
    members: tuple[int, ...]
    shocks: tuple[tuple[int, ...], ...]


@attrs.frozen
class _Opened:
    """A structure, with what stands in each of its places: the number of a unit, or another structure."""

    path: Path
    parts: tuple["int | _Opened", ...] = attrs.field(eq=False)


@attrs.frozen(eq=False, slots=False)
class Survey:
    """The events are the units, each with its first place and its tag, and then the groups' shocks."""

    units: tuple[tuple[Path, str | None], ...]
    groups: tuple[Group, ...]
    opened: tuple[_Opened, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return Survey, (self.units, self.groups, self.opened)

    def nodes(self, system: Any) -> dict[Path, Any]:
        """What stands at each path, in this copy of the system."""
        found: dict[Path, Any] = {(): system}
        for opened in reversed(self.opened):
            if not (node := found[opened.path])._traits.static:
                raise InputError(
                    f"With these parameters {graph.label(node)!r} is not a static structure, so its parts "
                    "cannot share units or a common cause."
                )
            found.update(((*opened.path, i), part) for i, part in enumerate(node.parts))
        return found

    def function(self, nodes: Mapping[Path, Any]) -> StructureFunction:
        """The system's state, from those of the events. A member has failed once any of its events has."""
        if "_function" not in vars(self):
            vars(self)["_function"] = self._built(nodes)
        return vars(self)["_function"]

    def _built(self, nodes: Mapping[Path, Any]) -> StructureFunction:
        shocks = [members for group in self.groups for members in group.shocks]
        circuit = Circuit(len(self.units) + len(shocks))
        causes = [[signal] for signal in circuit.inputs[: len(self.units)]]
        for signal, members in zip(circuit.inputs[len(self.units) :], shocks):
            for member in members:
                causes[member].append(signal)
        signals: dict[Any, int] = dict(enumerate(map(circuit.any_of, causes)))
        traced: dict[int, Diagram] = {}
        for opened in self.opened:
            signals[opened] = _signal(nodes[opened.path], circuit, [signals[x] for x in opened.parts], traced)
        return StructureFunction.of(circuit, signals[self.opened[-1]])


def _signal(node: Any, circuit: Circuit, inputs: Sequence[int], traced: dict[int, Diagram]) -> int:
    """The event that a structure has failed. One that gives no gates is traced, once for all its places."""
    if (signal := node._gate(circuit, inputs)) is not None:
        return int(signal)
    if id(node) not in traced:
        traced[id(node)] = tracing.diagram_of(node)
    signal = decided(circuit, traced[id(node)], inputs)
    # A diagram counts as coherent, so one that is not is put behind gates that show it.
    return signal if node._traits.coherent else circuit.negation(circuit.negation(signal))


def function_of_parts(system: Any) -> StructureFunction:
    """A structure's state from those of its own parts, which takes no survey if they are independent."""
    circuit = Circuit(len(system.parts))
    return StructureFunction.of(circuit, _signal(system, circuit, list(circuit.inputs), {}))


def survey(system: Any, whole: bool) -> Survey:
    """Open only the structures whose parts depend on others; or, for the `whole` logic, every static one."""
    members: set[_Identity] = set()
    while True:
        # A group may come to light after one of its members has been passed, which takes a second look.
        walk = _Walk(system, whole, frozenset(members))
        walk.visit(system, None, (None, ()), (), 1)
        members |= {one for _, _, found in walk.groups for one in found}
        if members == walk.members:
            return Survey(tuple(walk.units), tuple(_groups(walk)), tuple(walk.opened))


class _Walk:
    def __init__(self, system: Any, whole: bool, members: frozenset[_Identity]) -> None:
        self.places, self.whole, self.members = places_in(system), whole, members
        self.holders = {(tag, path[:i]) for tag, path in members for i in range(len(path))}
        self.tags = {tag for tag, _ in members}
        self.units: list[tuple[Path, str | None]] = []
        self.opened: list[_Opened] = []
        self.groups: list[tuple[Path, Any, list[_Identity]]] = []
        self.seen: dict[_Identity, int | _Opened] = {}

    def visit(self, node: Any, tag: str | None, who: _Identity, path: Path, copies: int) -> int | _Opened:
        """`copies` is the number of places in which the nearest tagged unit at or above this one stands."""
        if tag is not None:
            who, copies = (tag, ()), self.places[tag]
            if who in self.seen:
                return self.seen[who]
        inside = places_in(node)
        shared = [one for one, count in inside.items() if self.places[one] != copies * count]
        needed = not path or shared or who in self.holders or not self.tags.isdisjoint(inside)
        if who in self.members and needed:
            what = f"the shared unit {shared[0]!r}" if shared else "a member of another group"
            raise InputError(
                f"{tag or graph.label(node)!r} is a member of a common-cause group, and so fails as a whole, "
                f"but it holds {what}. Make the groups of its parts."
            )
        if shared and not node._traits.static:
            raise tags.cannot_share(shared[0], node)
        if needed or (self.whole and node._traits.static and who not in self.members and (inside or not tag)):
            if node._traits.shocks:
                found = [_identity(node, who, member) for member in node._sharing.members]
                self.groups.append((path, node, found))
            parts = [
                self.visit(part, own, (who[0], (*who[1], i)), (*path, i), copies)
                for i, (part, own) in enumerate(zip(node.parts, tags_of(node)))
            ]
            self.opened.append(_Opened(path, tuple(parts)))
            self.seen[who] = self.opened[-1]
        else:
            self.seen[who] = len(self.units)
            self.units.append((path, tag))
        return self.seen[who]


def _identity(node: Any, who: _Identity, path: Path) -> _Identity:
    for i in path:
        tag = tags_of(node)[i] if node._traits.tags else None
        node, who = node.parts[i], (who[0], (*who[1], i)) if tag is None else (tag, ())
    return who


def _groups(walk: _Walk) -> Iterator[Group]:
    """A group of tagged units that is stated in two branches of the system is one group."""
    stated: dict[frozenset[int], list[tuple[Path, Any]]] = {}
    for path, node, found in walk.groups:
        members: tuple[Any, ...] = tuple(walk.seen[who] for who in found)
        earlier = stated.setdefault(frozenset(members), [])
        if beside := [other for at, other in earlier if at != path[: len(at)]]:
            if not any(_same_factors(node, other) for other in beside):
                raise InputError(
                    f"The common cause of {node._traits.shocks.of!r:.200} is stated in two branches, with "
                    "different names or factors. State it once, around both."
                )
            continue
        earlier.append((path, node))
        sizes = node._traits.shocks.sizes(len(members))
        if sum(math.comb(len(members), size) for size in sizes) > MAX_SHOCKS:
            raise InputError(
                f"The group of {node._traits.shocks.of!r:.200} has {len(members):,} members, and so over "
                f"{MAX_SHOCKS:,} shocks. Use a beta factor, which has one shock for any number of members."
            )
        subsets = map(functools.partial(itertools.combinations, members), sizes)
        yield Group(path, members, tuple(itertools.chain.from_iterable(subsets)))


def _same_factors(one: Any, other: Any) -> bool:
    def factors(node: Any) -> tuple[Any, ...]:
        shocks, n = node._traits.shocks, len(node._sharing.members)
        return node.name, shocks.split, [(k, comparable(shocks.share(n, k))) for k in shocks.sizes(n)]

    return factors(one) == factors(other)


def member_paths(system: Any) -> tuple[Path, ...]:
    """The path to each distinct unit that a structure's shocks are of, in the order of the tags or places."""
    of = system._traits.shocks.of
    wanted = {of} if isinstance(of, str) else set(of)
    found: dict[Any, Path] = {}

    def names_in(node: Any) -> set[str]:
        return set(map(graph.label, graph.walk(node))) if isinstance(of, str) else set(places_in(node))

    def search(node: Any, who: _Identity, path: Path) -> None:
        for i, (part, tag) in enumerate(zip(node.parts, tags_of(node))):
            own = (who[0], (*who[1], i)) if tag is None else (tag, ())
            names = map(graph.label, [part, *life_within(part)])
            if isinstance(of, str) and of in names and not part._traits.tags:
                found.setdefault(own, (*path, i))
            elif not isinstance(of, str) and tag in wanted:
                found.setdefault(tag, (*path, i))
            elif part._traits.static:
                search(part, own, (*path, i))
            elif hidden := wanted & names_in(part):
                remedy = "Put the crews around the common cause, and not within it."
                raise InputError(
                    f"{min(hidden)!r} stands inside {graph.label(part)!r}, which is not a static structure, "
                    "so a common cause cannot reach it. "
                    + (
                        remedy
                        if getattr(own_behaviour(part), "crews", None)
                        else f"Make {graph.label(part)!r} as a whole a member instead."
                    )
                )

    search(system, (None, ()), ())
    if isinstance(of, str) and not found:
        hint = f" For tags, give a list, as in of=[{of!r}, ...]." * (of in places_in(system))
        raise InputError(f"The system has no part named {of!r}.{hint} {suggest(of, graph.named(system))}")
    for tag in () if isinstance(of, str) else of:
        if tag not in found:
            raise InputError(
                f"The system has no unit with the tag {tag!r}. {suggest(tag, places_in(system))}"
            )
    return tuple(found.values() if isinstance(of, str) else map(found.__getitem__, of))
