"""The line on which a key stands, which `tomllib` does not keep. The text is known to be valid TOML."""

import re
import tomllib
from collections.abc import Iterator
from typing import TypeAlias

KeyPath: TypeAlias = tuple[str | int, ...]

_STRING = "|".join(
    [r'"""(?:[^"\\]|\\.|"(?!""))*+"{3,5}', r"'''.*?'{3,5}", r'"(?:[^"\\]|\\.)*+"', r"'[^']*+'"]
)
_TOKEN = re.compile(rf"""#[^\n]*+|{_STRING}|[\[\]{{}}=,\n]|[^\s\[\]{{}}=,#"']++""", re.DOTALL)


def line_of(text: str, keys: KeyPath) -> int:
    """The first line that defines `keys`, or as much of that path as any line does."""
    best, offset = 0, 0
    for path, start in _definitions(text):
        while best < min(len(path), len(keys)) and path[: best + 1] == keys[: best + 1]:
            best, offset = best + 1, start
        if best == len(keys):
            break
    return text.count("\n", 0, offset) + 1


def _definitions(text: str) -> Iterator[tuple[KeyPath, int]]:
    """The path and the offset of each header, key and list item."""
    lengths: dict[KeyPath, int] = {}  # Of the lists of tables, which [[headers]] extend.
    section: KeyPath = ()
    inside: list[tuple[KeyPath, int | None]] = []  # Open brackets: a list's next index, or None for a table.
    here: KeyPath = ()
    key: list[str] | None = []  # None while a value is being read.
    for match in _TOKEN.finditer(text):
        token = match.group()
        if token[0] == "#" or (token == "\n" and inside):
            continue
        if token == "\n":
            key = []
        elif key is not None and token == "=":
            here, key = (*(inside[-1][0] if inside else section), *_names("".join(key))), None
            yield here, match.start()
        elif key is not None and token == "]":
            section, key = _section("".join(key), lengths), None
            yield section, match.start()
        elif token in ("]", "}"):
            inside, key = inside[:-1], None
        elif key is not None:
            key.append(token)
        elif token == ",":
            key = [] if inside[-1][1] is None else None
        else:
            if inside and (index := inside[-1][1]) is not None:
                here, inside[-1] = (*inside[-1][0], index), (inside[-1][0], index + 1)
                yield here, match.start()
            if token in ("[", "{"):
                inside.append((here, 0 if token == "[" else None))
                key = None if token == "[" else []


def _section(header: str, lengths: dict[KeyPath, int]) -> KeyPath:
    names, path = _names(header.lstrip("[")), KeyPath()
    for depth, name in enumerate(names, 1):
        path = (*path, name)
        if depth == len(names) and header.startswith("[["):
            lengths[path] = lengths.get(path, 0) + 1
        if path in lengths:
            path = (*path, lengths[path] - 1)
    return path


def _names(key: str) -> list[str]:
    """The parts of a dotted key, without their quotes and escapes."""
    names, table = [], tomllib.loads(f"{key} = 0")
    while table:
        ((name, table),) = table.items()
        names.append(name)
    return names
