"""Analysis files and saved results, and the entries that study files share with them."""

from collections.abc import Mapping
from typing import Any, cast

import attrs

from reliakit.analysis.question import Analysis, AnalysisResult, fitted_parameters
from reliakit.analysis.rows import COLUMNS, FIGURES, SIMULATED, VERDICT_COLUMNS
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.core.stress import relations
from reliakit.data.life_data import LifeData
from reliakit.errors import collected_warnings
from reliakit.estimators.base import Estimator
from reliakit.estimators.bayes import Bayes
from reliakit.estimators.bayesian import BayesianEstimator
from reliakit.estimators.maximum_likelihood import MaximumLikelihood
from reliakit.estimators.requirement import Requirement, check_limit
from reliakit.files import evidence
from reliakit.files.decode import NONE, Decoder
from reliakit.files.encode import Encoder
from reliakit.files.source import Node
from reliakit.inference.confidence import Confidence
from reliakit.inference.likelihood import Data, Likelihood
from reliakit.quantities.base import Quantity, check, points
from reliakit.quantities.parameter import Parameter
from reliakit.simulation.simulation import Simulation

KEYS = (
    "model",
    "data",
    "estimators",
    "quantities",
    "level",
    "side",
    "requirements",
    "title",
    "time_unit",
    "simulation",
)


def required(keys: Mapping[str, Node], key: str, owner: Node) -> Node:
    if key not in keys:
        raise owner.error(f"The key {key!r} is missing. Add it.")
    return keys[key]


def read_model(node: Node, decoder: Decoder) -> LifetimeModel:
    model = decoder.build(node, "model")
    if not isinstance(model, LifetimeModel):
        raise node.error(f"This must be a model or a structure, not {model!r:.80}.")
    with node.blamed():
        graph.named(model)
    return model


def read_estimators(node: Node, decoder: Decoder, model: LifetimeModel | None) -> dict[str, Estimator]:
    """Estimators by name. The addresses of their priors are checked against the model, if there is one."""
    node, found = decoder.follow(node), {}
    node.expect(dict, 'a table of named estimators, such as { mle = "maximum-likelihood" }')
    for name, item in node.table().items():
        if name == "type" and isinstance(item.value, str):
            raise item.error("Give each estimator a name of your own, with a header like [estimators.mle].")
        found[name] = decoder.build(item, "estimator")
        if (
            model is not None
            and isinstance(one := found[name], BayesianEstimator)
            and isinstance(one.priors, Mapping)
        ):
            settings = decoder.follow(item)
            if isinstance(settings.value, dict) and "priors" in settings.value:
                check_addresses(settings.child("priors"), decoder, model)
    return found


def check_addresses(node: Node, decoder: Decoder, model: LifetimeModel) -> None:
    for address, entry in decoder.flat(node).items():
        with entry.blamed():
            graph.resolve(model, address)


def read_quantities(node: Node, decoder: Decoder, model: LifetimeModel) -> tuple[Quantity, ...]:
    def one(item: Node) -> Quantity:
        with item.blamed():
            address = isinstance(item.value, str) and "." in item.value
            quantity = Parameter(item.value) if address else decoder.build(item, "quantity")
            check(quantity, model)
        return quantity

    node = decoder.follow(node)
    return decoder.sequence(node, one) if isinstance(node.value, list) else (one(node),)


def _read_requirements(node: Node, decoder: Decoder, model: LifetimeModel) -> list[Requirement]:
    found = []
    for item in node.items() if isinstance(node.value, list) else [node]:
        keys = item.table(("quantity", "at_least", "at_most", "confidence"), "A requirement")
        quantities = read_quantities(required(keys, "quantity", item), decoder, model)
        if len(quantities) != 1:
            raise keys["quantity"].error("A requirement is on one quantity. Make one for each.")
        limits = {key: one.expect(int | float, "a number") for key, one in keys.items() if key != "quantity"}
        with item.blamed():
            found.append(Requirement(quantities[0], **limits))
            check_limit(found[-1], model)
    return found


def _write_requirement(need: Requirement, encoder: Encoder) -> dict[str, Any]:
    limit = {"at_least" if need.side == "lower" else "at_most": need.limit}
    return {"quantity": encoder.table(need.quantity, "quantity"), **limit, "confidence": need.confidence}


def read_level(node: Node, decoder: Decoder) -> float | None:
    node = decoder.follow(node)
    if node.value != NONE and not isinstance(node.value, int | float):
        raise node.error(f'The level is a number such as 0.95, or "{NONE}" for no intervals.')
    with node.blamed():
        confidence = Confidence.of(decoder.value(node), "both")
    return confidence.level if confidence else None


def read_settings(keys: Mapping[str, Node], decoder: Decoder) -> dict[str, Any]:
    """The level and the side, where they are given."""
    found: dict[str, Any] = {"level": read_level(keys["level"], decoder)} if "level" in keys else {}
    if "side" in keys:
        found["side"] = decoder.value(keys["side"])
        with keys["side"].blamed():
            Confidence.of(None, found["side"])
    return found


def _read_data(node: Node, decoder: Decoder, model: LifetimeModel, unit: str | None) -> Data:
    parts = graph.named(model)
    keys = node.value.keys() if isinstance(node.value, dict) else None
    if keys is None or (keys & evidence.MARKS and not keys & parts.keys()):
        if keys and keys >= {"path", "part"}:
            return evidence.read_parts(node, model, unit)
        if model._traits.system and keys and "mode" in keys:
            with node.blamed():
                return cast(LifeData, evidence.read(node, decoder, unit)).by_mode()
        if model._traits.system:
            example = next(iter(parts), "pump")
            raise node.error(
                "These data could belong to a unit or to the whole system. Give them under a name, as in "
                f"[data.{example}], or name a column of names with 'part'. "
                f"The model's names are: {', '.join(parts) or 'none'}."
            )
        return evidence.read(node, decoder, unit)
    for name, item in node.table().items():
        with item.blamed():
            graph.part(model, name)
    return {name: evidence.read(item, decoder, unit) for name, item in node.table().items()}


def _read_simulation(node: Node, decoder: Decoder) -> Simulation:
    node = decoder.follow(node)
    node.expect(dict, "a table, such as { histories = 20000 }")
    keys = node.table(("histories", "seed"), "A simulation")
    settings = {key: one.expect(int, "a whole number") for key, one in keys.items()}
    with node.blamed():
        return Simulation(**settings)


def read(root: Node, keys: Mapping[str, Node], decoder: Decoder) -> Analysis:
    model = read_model(required(keys, "model", root), decoder)
    given = read_settings(keys, decoder)
    for key in keys.keys() & {"title", "time_unit"}:
        if not (text := keys[key].text()).strip():
            raise keys[key].error(f"The {key} is empty. Give some text, or leave it out.")
        given[key] = text
    if "data" in keys:
        given["data"] = _read_data(keys["data"], decoder, model, given.get("time_unit"))
        with keys["data"].blamed():
            # The data may add parameters, to which a prior or a quantity can then refer.
            model = Likelihood(model, given["data"]).model if relations(model) else model
    if "estimators" in keys:
        given["estimators"] = read_estimators(keys["estimators"], decoder, model)
    if "quantities" in keys:
        given["quantities"] = read_quantities(keys["quantities"], decoder, model)
    if "requirements" in keys:
        given["requirements"] = _read_requirements(keys["requirements"], decoder, model)
    if "simulation" in keys:
        given["simulation"] = _read_simulation(keys["simulation"], decoder)
    with root.blamed():
        return Analysis(model=model, **given)


def write_estimators(estimators: Mapping[str, Estimator], encoder: Encoder) -> dict[str, Any]:
    return {name: encoder.table(estimator, "estimator") for name, estimator in estimators.items()}


def write_quantities(quantities: tuple[Quantity, ...], encoder: Encoder) -> list[Any]:
    return [encoder.table(one, "quantity") for one in quantities]


def write(analysis: Analysis, encoder: Encoder) -> dict[str, Any]:
    found = {
        "title": analysis.title,
        "time_unit": analysis.time_unit,
        "level": encoder.value(analysis.level),
        "side": analysis.side,
        "simulation": analysis.simulation and attrs.asdict(analysis.simulation),
        "quantities": write_quantities(analysis.quantities, encoder),
        "requirements": [_write_requirement(need, encoder) for need in analysis.requirements],
        "model": encoder.table(analysis.model, "model"),
        "estimators": write_estimators(analysis.estimators, encoder),
        "data": {name: evidence.write(data, encoder) for name, data in analysis.data.items()},
    }
    return {key: value for key, value in found.items() if value}


def read_result(root: Node, keys: Mapping[str, Node], decoder: Decoder) -> AnalysisResult:
    node = required(keys, "result", root)
    given = node.table(("rows", "warnings", "versions", "verdicts", "notes", "fitted"), "A result")

    def row(item: Node, columns: tuple[str, ...] = COLUMNS) -> dict[str, Any]:
        cells = item.table((*columns, SIMULATED), "A row")
        required(cells, "quantity", item)
        figures = (*FIGURES, SIMULATED, "at", "level")
        met = {"met": cells.pop("met").expect(bool, "true or false")} if "met" in cells else {}
        return met | {
            k: v.expect(int | float, "a number") if k in figures else v.text() for k, v in cells.items()
        }

    def optional(key: str) -> list[Node]:
        return given[key].items() if key in given else []

    def values(item: Node) -> dict[str, float]:
        cells = item.table(analysis.model.unknowns, "A table of fitted values")
        return {address: cell.expect(int | float, "a number") for address, cell in cells.items()}

    analysis = read(root, keys, decoder)
    fitted = given["fitted"].table(analysis.estimators, "The fitted values") if "fitted" in given else {}
    return AnalysisResult(
        analysis=analysis,
        fitted={name: values(item) for name, item in fitted.items()},
        rows=[row(item) for item in required(given, "rows", node).items()],
        warnings=tuple(item.text() for item in required(given, "warnings", node).items()),
        versions={key: item.text() for key, item in required(given, "versions", node).table().items()},
        verdicts=[row(item, VERDICT_COLUMNS) for item in optional("verdicts")],
        notes=tuple(item.text() for item in optional("notes")),
    )


def missing_from(result: AnalysisResult) -> str | None:
    """What a result should hold, by its own analysis, and does not."""
    analysis, rows, verdicts = result.analysis, result.rows(), result.verdicts()
    each = sum(points(quantity).size for quantity in analysis.quantities)
    if len(rows) < (wanted := each * max(len(analysis.estimators), 1)):
        return f"{wanted - len(rows):,} of its {wanted:,} rows"
    if any(row["method"] is None and row["error"] is None for row in rows):
        return "the end of its last row"
    judges = {row["estimator"] for row in rows if row["level"] is not None} | {
        name for name, one in analysis.estimators.items() if isinstance(one, MaximumLikelihood | Bayes)
    }
    judges |= {row["estimator"] for row in verdicts}
    if sum(row["verdict"] is not None for row in verdicts) < len(analysis.requirements) * max(len(judges), 1):
        return "a verdict"
    return None


def write_result(result: AnalysisResult, encoder: Encoder) -> dict[str, Any]:
    rows, verdicts = (
        [{key: cell for key, cell in row.items() if cell is not None} for row in some]
        for some in (result.rows(), result.verdicts())
    )
    saved: dict[str, Any] = {
        "warnings": list(result.warnings),
        "versions": dict(result.versions),
        "rows": rows,
    }
    with collected_warnings():  # Saving asks no question, so it has nothing to warn of.
        fitted = {
            name: {address: one.value for address, one in own.items() if not isinstance(one, str)}
            for name, own in fitted_parameters(result, bounds=False).items()
        }
    optional = {"verdicts": verdicts, "notes": list(result.notes), "fitted": fitted}
    saved |= {key: value for key, value in optional.items() if value}
    return write(result.analysis, encoder) | {"result": saved}
