"""Evidence in a file: a table with a type; or life data, written out or as the path of a data file."""

from collections.abc import Callable
from typing import Any, cast

import attrs
import numpy as np

from reliakit.common.values import replaced
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.data.evidence import Evidence
from reliakit.data.life_data import LifeData
from reliakit.data.origin import Origin
from reliakit.data.sources import Sources, as_evidence
from reliakit.errors import suggest
from reliakit.files.decode import Decoder
from reliakit.files.encode import Encoder
from reliakit.files.sheets import read_evidence
from reliakit.files.sheets.options import NAMES
from reliakit.files.source import Node

#: Each key that only one way of giving the data has.
MARKS = ("type", "path", "failures", "suspensions", "intervals", "time", "lower", "upper")


def read(node: Node, decoder: Decoder, time_unit: str | None = None) -> Evidence:
    """One part's evidence. A data file's times are turned into `time_unit`."""
    if isinstance(node.value, list) and node.value and all(isinstance(one, str | dict) for one in node.value):
        return as_evidence([read(item, decoder, time_unit) for item in node.items()], "A source")
    node.expect(str | dict, "a path, or a table such as { failures = [1.2, 3.4] }")
    given = {"path": node} if isinstance(node.value, str) else node.table()
    if "origin" in given:
        origin = _read_origin(given["origin"])
        rest = {key: value for key, value in node.value.items() if key != "origin"}
        return replaced(read(attrs.evolve(node, value=rest), decoder), origin=origin)
    if "type" in given:
        return decoder.build(node, "evidence")
    if "path" in given:
        if "part" in given:
            raise given["part"].error(
                "A sheet of several parts goes under [data]. Here, select one with 'where'."
            )
        return cast(Evidence, _read_file(node, given, time_unit))
    make: Callable[..., LifeData] = LifeData
    if "time" in given:
        make = LifeData.from_columns
    elif given.keys() & {"lower", "upper"}:
        make = LifeData.from_intervals
    else:
        node.table((*MARKS, "failed", "count", "entry", "mode", "stresses", "ended"), "A table of life data")
    return decoder.call(make, node, given, "This form of life data")


def read_parts(node: Node, model: LifetimeModel, time_unit: str | None) -> dict[str, Evidence]:
    """The evidence of a sheet with a column of names, under the model's names. Their case does not matter."""
    given, names = node.table(), graph.named(model)
    found = {}
    for name, data in _read_file(node, given, time_unit).items():
        alike = [name] if name in names else [one for one in names if one.casefold() == name.casefold()]
        if len(alike) != 1:
            raise given["part"].error(
                f"The sheet has rows for {name!r:.80}, which is no part of the model. {suggest(name, names)} "
                "To leave rows out, select the others with 'where'."
            )
        found[alike[0]] = data
    return found


def _read_file(node: Node, given: dict[str, Node], time_unit: str | None) -> Any:
    path = node.file.parent / given.pop("path").text()
    node.files_read.append(path)
    if given:
        node.table(["path", *NAMES], "A table that names a data file")
    options: dict[str, Any] = {"time_unit": time_unit} | {key: option.value for key, option in given.items()}
    with node.blamed():
        return read_evidence(path, **options)


def _read_origin(node: Node) -> Origin:
    def pair(item: Node) -> tuple[str, ...]:
        if len(item.items()) != 2:
            raise item.error("This must be a list of two texts.")
        return tuple(one.text() for one in item.items())

    found: dict[str, Any] = {}
    for key, item in node.table(attrs.fields_dict(Origin), "An origin").items():
        if key in ("columns", "left_out"):
            found[key] = [*map(pair, item.items())]
        else:
            found[key] = item.expect(int, "a whole number") if key == "rows" else item.text()
    for key in {"name", "rows", "columns"} - found.keys():
        raise node.error(f"The key {key!r} is missing. Add it.")
    return Origin(**found)


def write(data: Evidence, encoder: Encoder) -> Any:
    """The evidence itself, and the record of where it was read."""
    if isinstance(data, Sources):
        return [write(one, encoder) for one in data.sources]
    if data.origin is None:
        return _table(data, encoder)
    origin = {key: value for key, value in attrs.asdict(data.origin).items() if value is not None}
    return _table(data, encoder) | {"origin": origin}


def _table(data: Evidence, encoder: Encoder) -> dict[str, Any]:
    """The shortest form that holds everything. Counts stay counts."""
    if not isinstance(data, LifeData):
        return encoder.table(data, "evidence")
    extra: dict[str, Any] = {"count": data.count} if (data.count != 1).any() else {}
    extra |= {"entry": data.entry} if data.entry.any() else {}
    failed = data.lower == data.upper
    labelled = ({} if data.mode is None else {"mode": data.mode}) | (
        {"stresses": data.stresses} if data.stresses else {}
    )
    if not (extra or labelled):
        columns = {"failures": data.failures, "suspensions": data.suspensions, "intervals": data.intervals}
    elif (failed | np.isinf(data.upper)).all():
        columns = {"time": data.lower, "failed": failed, **extra}
    else:
        columns = {"lower": data.lower, "upper": data.upper, **extra}
    table = {key: column.tolist() for key, column in columns.items() if column.size} | encoder.value(labelled)
    return table | ({"ended": data.ended} if data.ended else {})
