"""`reliakit list`: what is registered, and what is broken."""

import enum
import inspect
from typing import Annotated, Any

import typer

from reliakit import registry
from reliakit.cli import output as out
from reliakit.common.formatting import plain, text_table
from reliakit.common.output import json_text
from reliakit.errors import ReliakitError
from reliakit.files.names import arguments

#: The version of the JSON.
FORMAT = 1


class Group(enum.StrEnum):
    models = "models"
    relations = "relations"
    structures = "structures"
    priors = "priors"
    estimators = "estimators"
    quantities = "quantities"
    evidence = "evidence"
    plans = "plans"


def list_registered(
    group: Annotated[Group | None, typer.Argument(help="Show this group alone.")] = None,
    as_json: out.Json = False,
) -> None:
    """List the registered models, structures and other classes.

    Each has the name that files and options use, its parameters and its package. A plugin that cannot
    be loaded is shown with the reason.
    """
    with out.terminal() as terminal:
        groups = {}
        for one in [group] if group else Group:
            members = registry.GROUPS[one]
            groups[one.value] = [_describe(members, name) for name in members.names()]
        if as_json:
            terminal.answer(json_text({"format": FORMAT, "kind": "registry", **groups}))
        else:
            terminal.answer("\n\n".join(_section(name, rows) for name, rows in groups.items()))


def _describe(members: registry.Registry, name: str) -> dict[str, Any]:
    entry = members.entry(name)
    row = {"name": name, "package": entry.package, "version": entry.version}
    try:
        cls = members[name]
    except ReliakitError as error:
        return row | {"parameters": None, "summary": None, "error": str(error)}
    keys = ["..." if one.kind is one.VAR_KEYWORD else key for key, one in arguments(cls).items()]
    summary = " ".join(inspect.cleandoc(cls.__doc__ or "").partition("\n\n")[0].split())
    return row | {"parameters": [key for key in keys if key != "name"], "summary": summary, "error": None}


def _section(title: str, rows: list[dict[str, Any]]) -> str:
    cells = [
        [
            row["name"],
            f"{row['package']} {row['version']}",
            "BROKEN" if row["error"] else ", ".join(row["parameters"]),
        ]
        for row in rows
    ]
    table = text_table([[title.upper(), "PACKAGE", "PARAMETERS"], *cells], indent="")
    return "\n".join([table, *(f"Broken: {plain(row['error'])}" for row in rows if row["error"])])
