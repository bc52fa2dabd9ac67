"""The listed files of one model, and what an include takes from them. No other file is opened."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import attrs

from reliakit.common.output import PathLike
from reliakit.errors import InputError
from reliakit.files.open_psa.elements import Element, parse

#: The most elements that includes may copy. Files that each include the next twice would make billions.
MAX_INCLUDED = 2_000_000
#: One step of an xpointer: a tag or *, and perhaps a name.
_STEP = r"""/([\w*-]+)(?:\[@name=["']([^"'/]*)["']\])?"""


def is_include(element: Element) -> bool:
    return element.tag.rpartition(":")[2] == "include"


@attrs.define
class Files:
    #: The outermost element of each, by its absolute path.
    roots: dict[str, Element]
    _reached: set[str] = attrs.Factory(set)
    _copied: int = 0

    @classmethod
    def listed(cls, paths: Iterable[PathLike]) -> "Files":
        distinct = {os.path.abspath(path): Path(path) for path in paths}
        return cls({key: parse(path) for key, path in distinct.items()})

    def outermost(self) -> Iterator[Element]:
        """The files that no other includes; and then any that those, once read, have not reached."""
        included = {_target(x) for root in self.roots.values() for x in root.walk() if is_include(x)}
        for key in sorted(self.roots, key=included.__contains__):
            if key not in self._reached:
                if (root := self.roots[key]).tag != "opsa-mef":
                    raise InputError(
                        f"{root.path} is not an Open-PSA file, whose outermost element is <opsa-mef>."
                    )
                yield root

    def included(self, include: Element) -> list[Element]:
        """The elements that stand in place of an include."""
        if (key := _target(include)) not in self.roots:
            raise include.error(
                f"<{include.tag}> names {_file_of(include)!r:.200}, and a file cannot open another. List "
                "that file too, if it is part of the model."
            )
        if include.attributes.get("parse", "xml") != "xml":
            raise include.error(f"<{include.tag}> can include XML, but not text.")
        self._reached.add(key)
        found = _pointed_at(include, self.roots[key])
        return [x for one in found for x in (one.children if one.tag == "opsa-mef" else [one])]

    def copy(self, element: Element) -> Element:
        """A definition that is included in two components is two definitions, with deviates of their own."""
        self._copied += 1
        if self._copied > MAX_INCLUDED:
            raise element.error(f"The includes add over {MAX_INCLUDED:,} elements. Read a part of the model.")
        return attrs.evolve(element, children=[self.copy(child) for child in element.children])


def _file_of(include: Element) -> str:
    return include["file" if "file" in include.attributes else "href"]


def _target(include: Element) -> str:
    return os.path.abspath(include.path.parent / _file_of(include))


def _pointed_at(include: Element, root: Element) -> list[Element]:
    pointer = include.attributes.get("xpointer", "xpointer(/*)")
    if not re.fullmatch(rf"xpointer\((?:{_STEP})+\)", pointer):
        raise include.error(
            f"The xpointer {pointer!r:.80} is not supported. Write a path from the top, as in "
            "xpointer(/opsa-mef/*) or xpointer(/opsa-mef/define-fault-tree[@name='pumps'])."
        )
    found, within = [], [root]
    for tag, name in re.findall(_STEP, pointer.replace("/open-psa", "/opsa-mef", 1)):
        found = [x for x in within if tag in ("*", x.tag) and name in ("", x.attributes.get("name"))]
        within = [child for one in found for child in one.children]
    if not found:
        raise include.error(f"The xpointer {pointer!r:.80} matches nothing in {root.path}.")
    return found
