"""Whole files: the format's version, and the kinds of thing that a file can hold."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs

from reliakit.analysis import Analysis, AnalysisResult
from reliakit.core.model import LifetimeModel
from reliakit.data.evidence import Evidence
from reliakit.errors import InputError, suggest
from reliakit.estimators.base import Estimator, Fit
from reliakit.files import analyses, evidence, studies
from reliakit.files.decode import Decoder
from reliakit.files.encode import Encoder
from reliakit.files.names import Role
from reliakit.files.source import Node
from reliakit.priors.base import Prior
from reliakit.quantities.base import Quantity
from reliakit.studies.result import StudyResult
from reliakit.studies.study import Study
from reliakit.version import __version__

FORMAT = 1


@attrs.frozen
class Kind:
    """A class, the keys of its file, and the ways to and from them."""

    holds: type
    keys: tuple[str, ...]
    read: Callable[[Node, Mapping[str, Node], Decoder], Any]
    write: Callable[[Any, Encoder], dict[str, Any]]
    #: For a result, whose file marks its end: what checks one that was written before there were such marks.
    check_unmarked: Callable[[Any], str | None] | None = None


def _bare(holds: type, role: Role) -> Kind:
    """A file with one object, under a key that is named after its role."""

    def read(root: Node, keys: Mapping[str, Node], decoder: Decoder) -> Any:
        node = analyses.required(keys, role, root)
        return analyses.read_model(node, decoder) if role == "model" else decoder.build(node, role)

    return Kind(holds, (role,), read, lambda item, encoder: {role: encoder.table(item, role)})


_KINDS = {
    "analysis": Kind(Analysis, analyses.KEYS, analyses.read, analyses.write),
    "result": Kind(
        AnalysisResult,
        (*analyses.KEYS, "result"),
        analyses.read_result,
        analyses.write_result,
        analyses.missing_from,
    ),
    "model": _bare(LifetimeModel, "model"),
    "data": Kind(
        Evidence,
        ("data",),
        lambda root, keys, decoder: evidence.read(analyses.required(keys, "data", root), decoder),
        lambda data, encoder: {"data": evidence.write(data, encoder)},
    ),
    "estimator": _bare(Estimator, "estimator"),
    "prior": _bare(Prior, "prior"),
    "quantity": _bare(Quantity, "quantity"),
    "study": Kind(Study, studies.KEYS, studies.read, studies.write),
    "study-result": Kind(
        StudyResult, ("result",), studies.read_result, studies.write_result, studies.missing_from
    ),
}


def read(root: Node) -> Any:
    keys = root.table()
    _check_format(root, keys)
    name = keys["kind"].text() if "kind" in keys else "analysis"
    if name not in _KINDS:
        raise keys["kind"].error(f"There is no kind of file {name!r:.80}. {suggest(name, _KINDS)}")
    kind = _KINDS[name]
    allowed = ("format", "kind", "parts", *kind.keys, *(("has_end", "end") if kind.check_unmarked else ()))
    if kind.check_unmarked and "has_end" in keys and "end" not in keys:
        raise _cut_short(root, "its last line, [end]")
    for key in keys:
        owners = [other for other, one in _KINDS.items() if key in one.keys]
        if key not in allowed and owners and "kind" not in keys:
            raise keys[key].error(f'An analysis has no key {key!r}. Add kind = "{owners[0]}" at the top.')
    root.table(allowed, f"A file of kind {name!r}")
    decoder = Decoder(keys["parts"].table() if "parts" in keys else {})
    found = kind.read(root, keys, decoder)
    decoder.check_unused_parts()
    if kind.check_unmarked and "has_end" not in keys and (missing := kind.check_unmarked(found)):
        raise _cut_short(root, missing)
    return found


def _cut_short(root: Node, missing: str) -> InputError:
    return root.error(
        f"This result was cut short: it lacks {missing}. Copy the file again, or compute it again."
    )


def _check_format(root: Node, keys: Mapping[str, Node]) -> None:
    if "format" not in keys:
        raise root.error(f"The file does not give its format. Make its first line: format = {FORMAT}")
    version = keys["format"].value
    if type(version) is not int or version < 1:
        raise keys["format"].error(f"The format is a whole number, such as {FORMAT}, not {version!r:.80}.")
    if version > FORMAT:
        raise keys["format"].error(
            f"The file has format {version}, and reliakit {__version__} reads formats up to "
            f"{FORMAT}. Upgrade reliakit."
        )


def write(item: object) -> dict[str, Any]:
    for name, kind in _KINDS.items():
        if isinstance(item, kind.holds):
            encoder = Encoder()
            try:
                body = kind.write(item, encoder)
            except RecursionError:
                raise InputError(f"This {name} nests too deeply for a file. Flatten it.") from None
            parts = {"parts": encoder.parts} if encoder.parts else {}
            if kind.check_unmarked:
                return {"format": FORMAT, "kind": name, "has_end": True, **parts, **body, "end": {}}
            return {"format": FORMAT, "kind": name, **parts, **body}
    remedy = " Save its fitted_model, or the result of an Analysis." * isinstance(item, Fit)
    raise InputError(f"A {type(item).__name__} cannot be saved. A file holds: {', '.join(_KINDS)}.{remedy}")
