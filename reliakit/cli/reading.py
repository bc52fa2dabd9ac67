"""The reader's options, as `reliakit fit` spells them."""

import re
from pathlib import Path
from typing import Any

import typer

from reliakit.cli.lives import pairs
from reliakit.cli.output import Terminal
from reliakit.data.evidence import Evidence
from reliakit.errors import InputError
from reliakit.files.sheets import read_evidence
from reliakit.files.sheets.options import NAMES, ROLES


def _parameter(option: str) -> str:
    """The parameter of `fit` for an option of the reader. `--time` is taken, so columns have a suffix."""
    return f"{option}_column" if option in ROLES else "stress" if option == "stresses" else option


def options_given(given: dict[str, Any]) -> dict[str, Any]:
    options = {name: given[_parameter(name)] for name in NAMES if _parameter(name) in given}
    for name in options.keys() & {*ROLES, "sheet"}:
        # A longer number, such as a year, is a name and not a position.
        options[name] = int(options[name]) if re.fullmatch("[1-9][0-9]?", options[name]) else options[name]
    if "skip_rows" in options:
        if not re.fullmatch(r"none|[0-9]{1,9}(, *[0-9]{1,9})*", options["skip_rows"]):
            raise typer.BadParameter("Write rows such as 5,6, or none.", param_hint="--skip-rows")
        options["skip_rows"] = [*map(int, re.findall("[0-9]+", options["skip_rows"]))]
    where: dict[str, list[str]] = {}
    for column, value in pairs(options.get("where"), "--where"):
        where.setdefault(column, []).append(value)
    return options | {"where": where}


def read(terminal: Terminal, file: Path, options: dict[str, Any]) -> tuple[Evidence, list[str]]:
    """The evidence and the reader's warnings. Its messages name options as the command spells them."""
    name = f"(?:{'|'.join(NAMES)})\\b"

    def flags(found: re.Match[str]) -> str:
        return re.sub(rf"\b{name}", lambda one: "--" + _parameter(one[0]).replace("_", "-"), found[0])

    def respelt(message: str) -> str:
        message = message.replace("split by kind with the option part, ", "")  # It fits one kind of part.
        return re.sub(rf"\boptions? {name}(?:(?:,| and| or) {name})*", flags, message)

    try:
        data = read_evidence(file, **options)
    except InputError as error:
        raise InputError(respelt(str(error))) from error
    return data, [respelt(message) for message in terminal.take_warnings()]
