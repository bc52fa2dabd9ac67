"""The module paths that stored pickles name, for classes that have moved since.

A pickle finds each class by its module's path. When a class that pickles hold moves, its old path goes into
the table below, and stays there.
"""

import functools
import importlib
import sys
from collections.abc import Mapping
from types import ModuleType

#: For each former module, the modules that now hold its classes. All are within `reliakit`.
MOVED: Mapping[str, tuple[str, ...]] = {
    "_values": ("common.values",),
    "models.base": ("core.model",),
    "structures.diagram": ("diagrams.decision_diagram",),
    "structures.network": ("structures.logic.network",),
    "structures.voting": ("structures.logic.voting",),
    "structures.repairable": ("structures.repair.repairable",),
    "structures.standby": ("structures.standby.systems",),
    "data.observations": ("data.life_data",),
    "estimators.credible": ("estimators.bayesian",),
    "estimators.fit": ("estimators.base", "estimators.point_fit"),
    "estimators.function": ("quantities.function",),
    "estimators.likelihood": ("inference.likelihood",),
    "estimators.posterior": ("inference.posterior.density", "estimators.bayesian"),
    "estimators.quantities": ("quantities.over_time", "quantities.lives", "quantities.parameter"),
    "data.reading": ("files.sheets",),
    "demonstration": ("decisions.demonstration",),
    "structures.cut_sets": ("structures.static.cut_sets",),
    "structures.importance": ("structures.static.importance",),
    **{
        f"structures.dependence.{name}": (f"structures.static.{name}",)
        for name in ("events", "sharing", "shocks", "survey")
    },
    **{
        f"structures.logic.{name}": (f"diagrams.{name}",)
        for name in ("circuit", "decision_diagram", "function", "minimal_sets", "modules")
    },
}
#: These former modules still exist, though some of their classes have left.
_STILL_THERE = ("data.observations", "structures.standby")


def install() -> None:
    """Make each former module answer for the names that it had."""
    for old, homes in MOVED.items():
        path = f"reliakit.{old}"
        module = (
            importlib.import_module(path)
            if old in _STILL_THERE
            else sys.modules.setdefault(path, ModuleType(path))
        )
        vars(module)["__getattr__"] = functools.partial(_find, path, homes)


def _find(path: str, homes: tuple[str, ...], name: str) -> object:
    for home in () if name.startswith("__") else homes:
        if name in (names := vars(importlib.import_module(f"reliakit.{home}"))):
            return names[name]
    raise AttributeError(f"module {path!r} has no attribute {name!r}")
