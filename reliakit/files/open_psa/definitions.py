"""The gates, events, parameters and groups that some Open-PSA files define, and the scope of their names."""

from collections.abc import Iterable
from typing import Self

import attrs

from reliakit.common.output import PathLike
from reliakit.errors import suggest
from reliakit.files.open_psa.elements import MAX_DEPTH, Element
from reliakit.files.open_psa.includes import Files, is_include

EVENTS = ("gate", "basic-event", "house-event")
FORMULAS = ("and", "or", "not", "xor", "iff", "nand", "nor", "imply", "atleast", "cardinality")
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_DEFINED = {f"define-{kind}": kind for kind in (*EVENTS, "parameter", "CCF-group")}
#: Those in which no number would have to be converted, since times are in hours.
_UNITS = ("bool", "int", "float", "hours", "hours-1", "demands")
#: The attributes that are read. A misspelt one, such as a factor's level, would otherwise change a number.
_ATTRIBUTES = {"name", "role", "type", "value", "min", "max", "level", "model", "unit"}


def unsupported(element: Element) -> Exception:
    return element.error(
        f"<{element.tag:.60}> is not supported here, and skipping it could change the answer."
    )


@attrs.frozen(eq=False)
class Definition:
    """Something with a name. That of a private one includes the containers in which it stands."""

    kind: str
    name: str
    element: Element
    scope: tuple[str, ...]
    #: For a member of a common-cause group, that group.
    group: "Definition | None" = None


@attrs.frozen
class Definitions:
    files: Files
    all: list[Definition] = attrs.Factory(list)
    #: By the kind of name, which events and gates share, and by the name or by the full path.
    _by_name: dict[tuple[str, str], Definition] = attrs.Factory(dict)
    _by_path: dict[tuple[str, str], Definition] = attrs.Factory(dict)
    #: What has been read into each scope, so that to include it there again adds nothing.
    _read: set[tuple[Element, tuple[str, ...]]] = attrs.Factory(set)

    @classmethod
    def read(cls, paths: Iterable[PathLike]) -> Self:
        found = cls(Files.listed(paths))
        for root in found.files.outermost():
            found._gather(root.children, (), private=False, depth=0)
        return found

    def _gather(self, elements: list[Element], scope: tuple[str, ...], private: bool, depth: int) -> None:
        for element in elements:
            if (element, scope) in self._read:
                continue
            self._read.add((element, scope))
            if depth > MAX_DEPTH:
                raise element.error(f"Includes form a loop, or nest more than {MAX_DEPTH} deep.")
            role = element.attributes.get("role", "private" if private else "public")
            if role not in ("public", "private"):
                raise element.error(f"A role is 'public' or 'private', not {role!r:.40}.")
            if element.tag in _CONTAINERS:
                inner = scope if element.tag == "model-data" else (*scope, element["name"])
                self._gather(element.children, inner, role == "private", depth + 1)
            elif element.tag in _DEFINED:
                _check_attributes(element)
                owner = self._define(_DEFINED[element.tag], element, scope, role == "private")
                for members in (
                    x for x in element.children if x.tag == "members" and owner.kind == "CCF-group"
                ):
                    for member in members.children:
                        if member.tag != "basic-event" or member.children:
                            raise unsupported(member)
                        self._define("basic-event", member, scope, role == "private", owner)
            elif is_include(element):
                included = self.files.included(element)
                self._gather(
                    [*map(self.files.copy, included)] if scope else included, scope, private, depth + 1
                )
            else:
                raise unsupported(element)

    def _define(
        self,
        kind: str,
        element: Element,
        scope: tuple[str, ...],
        private: bool,
        group: Definition | None = None,
    ) -> Definition:
        path, space = ".".join([*scope, element["name"]]), "event" if kind in EVENTS else kind
        found = Definition(kind, path if private else element["name"], element, scope, group)
        for table, key in ((self._by_name, found.name), (self._by_path, path)):
            if (earlier := table.setdefault((space, key), found)) is not found:
                raise element.error(
                    f"{key!r:.80} is defined twice. The first is at {earlier.element.position}."
                )
        self.all.append(found)
        return found

    def find(self, reference: Element, scope: tuple[str, ...]) -> Definition:
        """What a name stands for: in its own container, else among the public names, else outward."""
        kind = reference.attributes.get("type", "event") if reference.tag == "event" else reference.tag
        space, name = "parameter" if kind == "parameter" else "event", reference["name"]
        reference.exactly(0)
        for depth in reversed(range(len(scope) + 1)):
            near = self._by_path.get((space, ".".join([*scope[:depth], name])))
            for found in (near, self._by_name.get((space, name))):
                if found and kind in ("event", found.kind):
                    return found
        known = [one.name for one in self.all if kind == one.kind or (kind == "event" and one.kind in EVENTS)]
        raise reference.error(f"The {kind:.20} {name!r:.80} is not defined. {suggest(name, known)}")


def _check_attributes(element: Element) -> None:
    for key in element.attributes.keys() - _ATTRIBUTES:
        raise element.error(f"The attribute {key!r:.40} of <{element.tag:.60}> is not supported.")
    if (unit := element.attributes.get("unit", "float")) not in _UNITS:
        raise element.error(
            f"The unit {unit!r:.40} is not converted. Give times in hours, and rates per hour."
        )
    for child in element.children:
        _check_attributes(child)
