"""Study files, whose groups of scenarios are written once and swept over values, and saved results."""

import json
from collections.abc import Mapping
from typing import Any

from reliakit.core import graph
from reliakit.data.plan import StudyPlan
from reliakit.data.sources import Plans
from reliakit.files import analyses, sweeps
from reliakit.files.decode import Decoder
from reliakit.files.encode import Encoder
from reliakit.files.source import Node
from reliakit.studies.life_test import LifeTest
from reliakit.studies.result import StudyResult
from reliakit.studies.scenario import Scenario
from reliakit.studies.study import Study
from reliakit.studies.tally import COLUMNS

MAX_SCENARIOS = 10_000

#: A group may give any of these. What it leaves out, it takes from the top of the file.
_GROUP_KEYS = ("model", "truth", "plans", "quantities", "estimators", "labels", "sweep")
_COUNTS = ("replications", "seed")
KEYS = (*_COUNTS, "level", "side", "scenarios", *_GROUP_KEYS)


def read(root: Node, keys: Mapping[str, Node], decoder: Decoder) -> Study:
    settings = analyses.read_settings(keys, decoder)
    settings |= {key: keys[key].expect(int, "a whole number") for key in _COUNTS if key in keys}
    groups = keys["scenarios"].items() if "scenarios" in keys else []
    owns = [group.table(_GROUP_KEYS, "A group of scenarios") for group in groups] or [{}]
    shared = sweeps.axes(keys.get("sweep"))
    grids = [sweeps.combined(sweeps.axes(own.get("sweep")), shared) for own in owns]
    if (count := sum(map(sweeps.size, grids))) > MAX_SCENARIOS:
        raise keys.get("sweep", keys.get("scenarios", root)).error(
            f"This makes {count:,} scenarios, and the limit is {MAX_SCENARIOS:,}. Split the study."
        )
    scenarios = []
    common = None
    for group, own, grid in zip(groups or [root], owns, grids):
        given, used = {**keys, **own}, set[str]()
        for values, labels in sweeps.points(grid):
            decoder.sweep(values)
            arguments = _scenario(group, given, decoder)
            used |= decoder.used
            if "estimators" not in own:
                # The first scenario's are the study's, and only those that differ stay with their scenario.
                common = common or arguments["estimators"]
                if list(arguments["estimators"].items()) == list(common.items()):
                    del arguments["estimators"]
            with group.blamed():
                labels = _labels(keys, decoder) | _labels(own, decoder) | labels
                scenarios.append(Scenario(**arguments, labels=labels))
        for axis in grid:
            if not used.isdisjoint(axis.names):
                continue
            if axis.names[0] in KEYS:
                raise axis.node.error(
                    f'Under a sweep, this only defines "${axis.names[0]}", which is unused.'
                )
            if len(axis.steps) > 1:
                raise axis.node.error(
                    f'Nothing uses "${axis.names[0]}", so its scenarios are alike. Use it or remove it.'
                )
    if common is None and "estimators" in keys:
        common = analyses.read_estimators(keys["estimators"], decoder, None)
    with root.blamed():
        return Study(scenarios=scenarios, estimators=common, **settings)


def _labels(keys: Mapping[str, Node], decoder: Decoder) -> dict[str, Any]:
    entries = keys["labels"].table() if "labels" in keys else {}
    return {name: decoder.value(node) for name, node in entries.items()}


def _scenario(group: Node, keys: Mapping[str, Node], decoder: Decoder) -> dict[str, Any]:
    def entry(key: str) -> Node:
        return decoder.follow(analyses.required(keys, key, group))

    model = analyses.read_model(entry("model"), decoder)
    analyses.check_addresses(entry("truth"), decoder, model)
    plans = {}
    for name, node in entry("plans").table().items():
        with node.blamed():
            graph.part(model, name)
        plans[name] = _read_plan(node, decoder)
    return {
        "model": model,
        "truth": {address: decoder.value(node) for address, node in decoder.flat(entry("truth")).items()},
        "plans": plans,
        "quantities": analyses.read_quantities(entry("quantities"), decoder, model),
        "estimators": analyses.read_estimators(entry("estimators"), decoder, model),
    }


def _read_plan(node: Node, decoder: Decoder) -> Any:
    """A plan without a type is a life test, and a list is several plans for one part."""
    node = decoder.follow(node)
    if isinstance(node.value, list):
        return [_read_plan(item, decoder) for item in node.items()]
    return (
        decoder.build(node, "plan")
        if "type" in node.table()
        else decoder.call(LifeTest, node, node.table(), "A life test")
    )


def write(study: Study, encoder: Encoder) -> dict[str, Any]:
    found = {key: encoder.value(getattr(study, key)) for key in (*_COUNTS, "level", "side")}
    if study.estimators:
        found["estimators"] = analyses.write_estimators(study.estimators, encoder)
    return found | {"scenarios": [_write_scenario(scenario, encoder) for scenario in study.scenarios]}


def _write_scenario(scenario: Scenario, encoder: Encoder) -> dict[str, Any]:
    found = {
        "model": encoder.value(scenario.model),
        "labels": encoder.value(scenario.labels),
        "truth": encoder.value(scenario.truth),
        "plans": {name: _write_plan(plan, encoder) for name, plan in scenario.plans.items()},
        "quantities": analyses.write_quantities(scenario.quantities, encoder),
        "estimators": analyses.write_estimators(scenario.estimators or {}, encoder),
    }
    return {key: value for key, value in found.items() if value}


def _write_plan(plan: StudyPlan, encoder: Encoder) -> Any:
    if isinstance(plan, Plans):
        return [_write_plan(one, encoder) for one in plan.plans]
    return encoder.arguments(plan) if type(plan) is LifeTest else encoder.table(plan, "plan")


def read_result(root: Node, keys: Mapping[str, Node], decoder: Decoder) -> StudyResult:
    """The result's own JSON, entry for entry. Its tables are never objects, whatever their keys."""

    def plain(node: Node, depth: int = 0) -> Any:
        if isinstance(node.value, dict | list) and depth > 3:
            raise node.error("A study's result has no table or list here.")
        if isinstance(node.value, dict):
            return {key: plain(item, depth + 1) for key, item in node.table().items()}
        if isinstance(node.value, list):
            return [plain(item, depth + 1) for item in node.items()]
        return decoder.value(node)

    node = analyses.required(keys, "result", root)
    with node.blamed():
        return StudyResult.from_json(json.dumps(plain(node)))


def missing_from(result: StudyResult) -> str | None:
    """A result does not hold its study, so only a row that is not whole can be noticed."""
    rows = result.rows()
    return None if rows and all(row.keys() >= set(COLUMNS) for row in rows) else "the end of its last row"


def write_result(result: StudyResult, encoder: Encoder) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        return [plain(item) for item in value] if isinstance(value, list) else encoder.value(value)

    return {"result": plain(json.loads(result.to_json()))}
