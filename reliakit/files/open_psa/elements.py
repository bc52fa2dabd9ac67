"""An XML file as elements that know their lines. Nothing in it is expanded, fetched or run."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.parsers import expat

import attrs

from reliakit.errors import InputError, ReliakitError

#: The largest file. Its elements take about ten times as much memory.
MAX_BYTES = 50_000_000
#: The deepest nesting of elements, which are read by recursion.
MAX_DEPTH = 100
#: These describe their owner to people, and change no number.
_REMARKS = ("label", "attributes")
#: XFTA's names for two of the specification's elements.
_SYNONYMS = {"open-psa": "opsa-mef", "mission-time": "system-mission-time"}
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]{,80}encoding=["']((?!utf)[\w-]{1,30})["']""", re.IGNORECASE)


def _placed(position: str, message: str) -> InputError:
    error = InputError(f"{position}: {message}")
    vars(error)["position"] = position
    return error


def _is_placed(error: Exception) -> bool:
    return "position" in vars(error)


@attrs.define(eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    path: Path
    line: int
    children: list["Element"] = attrs.Factory(list)

    def walk(self) -> Iterator["Element"]:
        yield self
        for child in self.children:
            yield from child.walk()

    @property
    def position(self) -> str:
        return f"{self.path}, line {self.line}"

    def error(self, message: str) -> InputError:
        return _placed(self.position, message)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this element's position to an error that has none."""
        try:
            yield
        except ReliakitError as error:
            if _is_placed(error):
                raise
            raise self.error(str(error)) from error

    def __getitem__(self, key: str) -> str:
        if not (value := self.attributes.get(key)):
            raise self.error(f"<{self.tag}> needs the attribute {key!r}.")
        return value

    def whole(self, key: str) -> int:
        if not (self[key].isascii() and self[key].isdigit() and len(self[key]) < 10):
            raise self.error(f"The {key} of <{self.tag}> must be a whole number, not {self[key]!r:.40}.")
        return int(self[key])

    def truth(self) -> bool:
        if self["value"] not in ("true", "false", "1", "0"):
            raise self.error(f"The value of <{self.tag}> is true or false, not {self['value']!r:.40}.")
        return self["value"] in ("true", "1")

    def exactly(self, *counts: int) -> list["Element"]:
        """The children, of which there must be one of these numbers."""
        if len(self.children) not in counts:
            wanted = " or ".join(map(str, counts))
            raise self.error(f"<{self.tag}> takes {wanted} elements within it, and has {len(self.children)}.")
        return self.children


def parse(path: Path) -> Element:
    """The root element, without the remarks."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {str(path)!r}: {reason}. Check the path.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES // 10**6} MB. Split the model, and read a part.")
    parser = expat.ParserCreate()
    stack = [Element("", {}, path, 1)]

    def here(message: str) -> InputError:
        return _placed(f"{path}, line {parser.CurrentLineNumber}", message)

    def start(tag: str, attributes: dict[str, str]) -> None:
        stripped = {key: value.strip() for key, value in attributes.items()}
        element = Element(_SYNONYMS.get(tag, tag), stripped, path, parser.CurrentLineNumber)
        if tag not in _REMARKS:
            stack[-1].children.append(element)
        stack.append(element)
        if len(stack) > MAX_DEPTH:
            raise here(f"Elements nest more than {MAX_DEPTH} deep. Define the inner ones by name.")

    def text(data: str) -> None:
        if data.strip() and not any(element.tag in _REMARKS for element in stack):
            found = f"<{stack[-1].tag:.40}> holds the text {data.strip()!r:.40}."
            raise here(f'{found} A number is <float value="..."/>.')

    def doctype(name: str, system: str | None, public: str | None, has_declarations: Any) -> None:
        if system or public or has_declarations:
            raise here("The DOCTYPE declares entities or names another file, and neither is read. Remove it.")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda tag: stack.pop()
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text, doctype
    try:
        # By itself, expat reads no encoding that has several bytes to a character but Unicode's.
        declared = _DECLARED_ENCODING.match(content)
        parser.Parse(content.decode(declared[1].decode()) if declared else content, True)
    except expat.ExpatError as error:
        hint = ' If it is not in UTF-8, say so at its top, as in encoding="windows-1252".'
        raise InputError(
            f"{path}, line {error.lineno}, column {error.offset + 1}: this is not well-formed XML: "
            f"{expat.ErrorString(error.code)}.{hint * ('token' in str(error) and not content.isascii())}"
        ) from None
    except InputError:
        raise
    except (ValueError, LookupError) as error:
        raise InputError(
            f"{path} cannot be read in the encoding that it declares ({error}). Save it as UTF-8."
        ) from None
    return stack[0].children[0]
