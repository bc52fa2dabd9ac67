"""From an Open-PSA file's gates to a `FaultTree`, whose five kinds of gate can say all that its ten can."""

import graphlib
from typing import Any

import attrs

from reliakit.core.model import LifetimeModel
from reliakit.errors import InputError, suggest
from reliakit.files.open_psa import expressions
from reliakit.files.open_psa.definitions import EVENTS, FORMULAS, Definition, Definitions, unsupported
from reliakit.files.open_psa.elements import Element
from reliakit.files.open_psa.events import Events
from reliakit.files.open_psa.groups import common_causes
from reliakit.models.fixed import Fixed
from reliakit.priors.base import Prior
from reliakit.structures.logic.fault_tree import FaultTree

_REFERENCES = ("event", *EVENTS)
_SUPPORTED = expressions.TAGS | {"members", "basic-event", "distribution", "factors", "factor"}


@attrs.frozen
class _Gates:
    """The gates of one definition. A formula within another gets a gate of its own, named after its owner."""

    definitions: Definitions
    owner: Definition
    gates: dict[str, tuple[Any, ...]] = attrs.Factory(dict)
    uses: list[Definition] = attrs.Factory(list)

    def formula(self, element: Element) -> tuple[Any, ...]:
        tag = element.tag
        if tag in (*_REFERENCES, "constant"):
            return "or", self._input(element)
        if tag not in FORMULAS:
            raise unsupported(element)
        counts = {"not": (1,), "imply": (2,)}.get(tag)
        inputs = [self._input(child) for child in (element.exactly(*counts) if counts else element.children)]
        if not inputs:
            raise element.error(f"<{tag}> in the gate {self.owner.name!r:.80} has no inputs.")
        names = [one for one in inputs if isinstance(one, str)]
        if tag in ("xor", "iff", "atleast", "cardinality") and len(set(names)) < len(names):
            raise element.error(f"<{tag}> counts its inputs, and in {self.owner.name!r:.80} lists one twice.")
        if tag in ("nand", "nor"):
            return "not", self._named((tag[1:], *inputs))
        if tag == "imply":
            return "or", self._named(("not", inputs[0])), inputs[1]
        if tag == "iff":
            # Folded pairwise, it is the parity of its inputs, negated once for each fold.
            return ("xor", *inputs) if len(inputs) % 2 else ("not", self._named(("xor", *inputs)))
        return self._counted(element, inputs) if tag in ("atleast", "cardinality") else (tag, *inputs)

    def _counted(self, element: Element, inputs: list[Any]) -> tuple[Any, ...]:
        least, n = element.whole("min"), len(inputs)
        if element.tag == "atleast" and "max" in element.attributes:
            raise element.error("<atleast> has no max. For a range, use <cardinality>.")
        most = element.whole("max") if element.tag == "cardinality" else n
        if least > min(most, n):
            raise element.error(
                f"The min of <{element.tag}> is {least}, and no more than {min(most, n)} can count."
            )
        enough = ("atleast", least, *inputs) if least else ("or", True)
        if most >= n:
            return enough
        return "and", self._named(enough), self._named(("not", self._named(("atleast", most + 1, *inputs))))

    def _input(self, element: Element) -> str | bool:
        if element.tag == "constant":
            return element.truth()
        if element.tag not in _REFERENCES:
            return self._named(self.formula(element))
        self.uses.append(self.definitions.find(element, self.owner.scope))
        return self.uses[-1].name

    def _named(self, gate: tuple[Any, ...]) -> str:
        self.gates[name := f"{self.owner.name} ({len(self.gates) + 1})"] = gate
        return name


def _gates_of(definitions: Definitions, owner: Definition) -> _Gates:
    found, element = _Gates(definitions, owner), owner.element
    if owner.kind == "gate":
        found.gates[owner.name] = found.formula(element.exactly(1)[0])
    elif owner.kind == "house-event":
        for child in element.exactly(0, 1):
            if child.tag != "constant":
                raise unsupported(child)
        found.gates[owner.name] = "or", bool(element.children) and element.children[0].truth()
    else:
        _refuse_unsupported(element)
    return found


def _refuse_unsupported(element: Element) -> None:
    """Even in an event or a parameter that the top gate does not use."""
    for child in element.children:
        if child.tag not in _SUPPORTED:
            raise unsupported(child)
        _refuse_unsupported(child)


def _top(definitions: Definitions, each: dict[Definition, _Gates], top: str | None) -> Definition:
    try:
        graphlib.TopologicalSorter({owner: found.uses for owner, found in each.items()}).prepare()
    except graphlib.CycleError as error:
        loop = error.args[1][::-1]
        raise loop[0].element.error(
            f"The gates form a loop: {' -> '.join(x.name for x in loop):.400}."
        ) from None
    gates = {one.name: one for one in definitions.all if one.kind == "gate"}
    used = {one for found in each.values() for one in found.uses}
    tops = [name for name, gate in gates.items() if gate not in used]
    if not gates:
        raise InputError(
            f"{next(iter(definitions.files.roots))} defines no gate. List the file of the fault tree too."
        )
    if top is None and len(tops) > 1:
        raise InputError(f"Several gates are used by no other. Say which is the top. {suggest('', tops)}")
    if top is not None and (not isinstance(top, str) or top not in gates):
        raise InputError(f"The top {top!r:.80} is not a gate. {suggest(top, dict.fromkeys([*tops, *gates]))}")
    return gates[top or tops[0]]


def fault_tree(
    definitions: Definitions, top: str | None, uncertain: bool
) -> tuple[FaultTree, dict[str, Prior]]:
    """The tree under the top gate, and the priors of its unknowns."""
    each = {owner: _gates_of(definitions, owner) for owner in definitions.all}
    root = _top(definitions, each, top)
    wanted, waiting = {root}, [root]
    while waiting:
        waiting += (new := set(each[waiting.pop()].uses) - wanted)
        wanted |= new
    models = Events(expressions.Expressions(definitions), uncertain)
    gates: dict[str, tuple[Any, ...]] = {}
    events: dict[str, LifetimeModel] = {}
    groups: dict[Definition, list[str]] = {
        one.group: [] for one in definitions.all if one.group and one in wanted
    }
    for one in definitions.all:
        if one.group in groups:
            groups[one.group].append(one.name)
        elif one in wanted and one.kind == "basic-event":
            _add(events, {one.name: models.basic(one)}, one)
        elif one in wanted:
            _add(gates, each[one].gates, one)
    for group, (its_events, its_gates) in common_causes(models, groups):
        _add(events, its_events, group)
        _add(gates, its_gates, group)
    with root.element.blamed():
        # A structure has at least one part, though the top may rest on house events alone.
        tree = FaultTree(gates, events or {f"{root.name} (no event)": Fixed(failure=0.0)}, root.name)
    # A deviate that is multiplied by 0 has left the tree.
    names = {address.rpartition(".")[0] for address in tree.unknowns}
    return tree, {key: prior for key, prior in models.priors.items() if key.rpartition(".")[0] in names}


def _add(table: dict[str, Any], added: dict[str, Any], owner: Definition) -> None:
    for name in added.keys() & table.keys():
        raise owner.element.error(f"The name {name!r:.80} is also needed for a part of another. Rename it.")
    table |= added
