"""A network of links between a source and a sink: two-terminal reliability.

Its probabilities come from the decision diagram that `frontier` builds. A node that fails takes all of its
links with it. The network's life, given those of its links, is that of the widest
path: the greatest, over all paths, of the least life on the path.
"""

import itertools
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.core.description import Description, NetworkLayout
from reliakit.core.model import LifetimeModel
from reliakit.diagrams import frontier
from reliakit.diagrams.circuit import FALSE, Circuit, decided
from reliakit.diagrams.decision_diagram import Diagram
from reliakit.diagrams.function import StructureFunction
from reliakit.errors import InputError, suggest
from reliakit.structures.base import SystemStructure, check_part
from reliakit.structures.static.by_function import ByFunction

Link = tuple[Hashable, Hashable, LifetimeModel | None]

#: The most links. Each that can fail is a level of the decision diagram, which every evaluation visits.
MAX_LINKS = 5_000


def _links(given: Iterable[Link]) -> tuple[Link, ...]:
    if not isinstance(given, Iterable) or isinstance(given, str):
        raise InputError(f"The links of Network must be a list of (node, node, part), not {given!r:.80}.")
    links: list[Any] = list(itertools.islice(given, MAX_LINKS + 1))
    if len(links) > MAX_LINKS:
        raise InputError(f"A network has at most {MAX_LINKS:,} links. Make some pieces of it into parts.")
    for link in links:
        if not isinstance(link, tuple | list) or len(link) != 3:
            raise InputError(f"Each link of Network must be (node, node, part), not {link!r:.120}.")
    return tuple((_node(a), _node(b), part) for a, b, part in links)


def _node(given: Hashable) -> Hashable:
    if type(given) in (str, int):
        return given
    if isinstance(given, tuple | list):
        return tuple(map(_node, given))
    if isinstance(given, np.generic):
        return given.item()
    if isinstance(given, LifetimeModel) or not isinstance(given, Hashable) or given != given:
        raise InputError(
            f"A node of Network must be a name or a number, not {given!r:.80}. A link is (node, node, part)."
        )
    return given


def _nodes(
    given: Mapping[Any, LifetimeModel] | Iterable[tuple[Hashable, LifetimeModel]] | None,
) -> tuple[tuple[Hashable, LifetimeModel], ...] | None:
    if given is None:
        return None
    pairs: Any = list(given.items()) if isinstance(given, Mapping) else given
    if not isinstance(pairs, tuple | list) or not all(
        isinstance(x, tuple | list) and len(x) == 2 for x in pairs
    ):
        raise InputError(
            f"The nodes of Network must map each node that can fail to its part, not {given!r:.80}."
        )
    found = {_node(node): part for node, part in pairs}
    if len(found) < len(pairs):
        raise InputError("The nodes of Network list one node twice. Give it one part, such as a Series.")
    return tuple(found.items()) or None


@attrs.frozen
class Network(ByFunction, SystemStructure):
    """A system that works while some path of working links leads from a source to a sink.

    It describes layouts that are not made of series and parallel pieces, such as a bridge. Links fail
    independently, unless they share a `Unit`. A node fails only if `nodes` gives it a part.

    Parameters
    ----------
    links : iterable of (node, node, LifetimeModel or None)
        Each link's two nodes and its part. A node is a name, a number, or a tuple of those. A link whose part
        is None never fails. There may be at most 5,000.
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.
    source, sink : hashable
        The two nodes that must stay joined.
    directed : bool, default False
        Whether a link leads only from its first node to its second.
    nodes : mapping of node to LifetimeModel, optional
        The part of each node that can fail, such as a router. No path leads through a failed node, and the
        source and the sink must work too. Pairs of a node and its part will also do.

    Attributes
    ----------
    parts : tuple of LifetimeModel
        The parts of the links that can fail, and then those of the nodes.

    Raises
    ------
    InputError
        If a link joins a node to itself, if no path leads from the source to the sink, or if the network is
        too large to compute.

    Examples
    --------
    A bridge of five pipes:

    >>> pipe = rk.Fixed(success=0.9)
    >>> ends = [("in", "a"), ("in", "b"), ("a", "b"), ("a", "out"), ("b", "out")]
    >>> bridge = rk.Network([(a, b, pipe) for a, b in ends], source="in", sink="out")
    >>> print(f"{bridge.reliability():.5f}")
    0.97848

    The same, if the junction "a" can fail too:

    >>> joint = {"a": rk.Fixed(success=0.95)}
    >>> bridge = rk.Network([(a, b, pipe) for a, b in ends], source="in", sink="out", nodes=joint)
    >>> print(f"{bridge.reliability():.5f}")
    0.97006
    """

    links: tuple[Link, ...] = attrs.field(converter=_links)
    source: Hashable = attrs.field(kw_only=True, converter=_node)
    sink: Hashable = attrs.field(kw_only=True, converter=_node)
    directed: bool = attrs.field(default=False, kw_only=True)
    nodes: tuple[tuple[Hashable, LifetimeModel], ...] | None = attrs.field(
        default=None, kw_only=True, converter=_nodes
    )
    _diagram: Diagram = attrs.field(default=None, init=False, eq=False, repr=False)
    _function: StructureFunction | None = attrs.field(default=None, init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.directed, bool | np.bool_):
            raise InputError(f"A network's directed must be True or False, not {self.directed!r:.80}.")
        for a, b, part in self.links:
            if a == b:
                raise InputError(f"A link joins the node {a!r} to itself. Check its nodes, or remove it.")
            if part is not None:
                check_part(self, "Each part", part)
        for node, part in self.nodes or ():
            check_part(self, f"The part at the node {node!r}", part)
        super().__attrs_post_init__()
        nodes = {node: None for a, b, _ in self.links for node in (a, b)}
        for role, node in (
            ("source", self.source),
            ("sink", self.sink),
            *(("node", x) for x, _ in self.nodes or ()),
        ):
            if node not in nodes:
                raise InputError(
                    f"The {role} {node!r} is not in the network. {suggest(node, map(str, nodes))}"
                )
        if self.source == self.sink:
            raise InputError(f"The source and the sink are both {self.sink!r}. They must be different nodes.")
        edges = self._edges()
        if not self._is_joined(edges):
            hint = " and their directions" if self.directed else ""
            raise InputError(
                f"No path leads from {self.source!r} to {self.sink!r}, even with every part working. "
                f"Check the links{hint}."
            )
        object.__setattr__(self, "_diagram", frontier.build(edges, self.directed))
        if self.nodes:
            # This has a diagram of its own, which every copy with other parameters is to share.
            self._structure_function()

    @property
    def parts(self) -> tuple[LifetimeModel, ...]:
        """The parts of the links that can fail, and then those of the nodes."""
        return tuple(
            [part for _, _, part in self.links if part is not None] + [x for _, x in self.nodes or ()]
        )

    def _description(self) -> Description:
        layout = NetworkLayout(self.links, self.source, self.sink, self.directed, self.nodes or ())
        return Description(layout=layout, settings={"directed": self.directed}, independent=True)

    def _quickest_form(self) -> StructureFunction | Diagram:
        """Unless nodes fail, the parts are the inputs of the diagram, with no gates between."""
        return self._structure_function() if self.nodes else self._diagram

    def _footprint(self) -> int:
        return super()._footprint() if self.nodes else len(self.links)

    def _losses(self) -> list[list[int]]:
        """For each link, the places in `parts` whose failure takes it away: its own, and its nodes'."""
        own = sum(part is not None for _, _, part in self.links)
        at, places = {node: own + i for i, (node, _) in enumerate(self.nodes or ())}, itertools.count()
        return [
            ([] if part is None else [next(places)]) + [at[node] for node in (a, b) if node in at]
            for a, b, part in self.links
        ]

    def _structure_function(self) -> StructureFunction:
        if self._function is not None:
            return self._function
        circuit = Circuit(len(self.parts))
        lost: Iterable[int] = circuit.inputs
        if self.nodes:
            lost = [circuit.any_of(circuit.inputs[i] for i in places) for places in self._losses()]
        top = decided(circuit, self._diagram, [x for x in lost if x != FALSE])
        object.__setattr__(self, "_function", function := StructureFunction.of(circuit, top))
        return function

    def _edges(self) -> list[frontier.Edge]:
        """The links that can be lost are numbered, as the inputs of the diagram."""
        number = {self.source: frontier.SOURCE, self.sink: frontier.SINK}
        inputs, failing = itertools.count(), dict(self.nodes or ())
        return [
            (
                number.setdefault(a, len(number)),
                number.setdefault(b, len(number)),
                next(inputs) if part is not None or a in failing or b in failing else None,
            )
            for a, b, part in self.links
        ]

    def _arcs(self, edges: list[frontier.Edge]) -> list[frontier.Edge]:
        return edges if self.directed else edges + [(b, a, part) for a, b, part in reversed(edges)]

    def _is_joined(self, edges: list[frontier.Edge]) -> bool:
        heads: dict[int, list[int]] = {}
        for a, b, _ in self._arcs(edges):
            heads.setdefault(a, []).append(b)
        stack = [frontier.SOURCE]
        while stack and stack[-1] != frontier.SINK:
            stack.extend(heads.pop(stack.pop(), ()))
        return bool(stack)

    def _life(self, lives: Array) -> Array:
        """The widest path, by Bellman-Ford relaxation. `until` has the time to which a node is reached."""
        arcs = self._arcs(self._edges())
        if self.nodes:
            lives = np.stack([lives[places].min(axis=0) for places in self._losses() if places])
        until = np.full((1 + max(max(arc[:2]) for arc in arcs), *lives.shape[1:]), -np.inf)
        until[frontier.SOURCE] = np.inf
        while True:
            before = until.copy()
            for a, b, part in arcs:
                until[b] = np.maximum(
                    until[b], until[a] if part is None else np.minimum(until[a], lives[part])
                )
            if np.array_equal(before, until, equal_nan=True):
                return until[frontier.SINK]
