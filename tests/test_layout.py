"""Imports run one way, and no package reaches into another's private names."""

import ast
import graphlib
import importlib
import re
import sys
from pathlib import Path

import pytest
from test_public import EXTENDED, hooks

from reliakit import old_names

ROOT = Path(__file__).parents[1]
#: A package may import those before it, and itself.
LAYERS = [
    "version",
    "errors",
    "common",
    "registry",
    "provenance",
    "numerics",
    "diagrams",
    "behaviour",
    "core",
    "data",
    "models",
    "dynamics",
    "structures",
    "priors",
    "quantities",
    "inference",
    "estimators",
    "protocols",
    "decisions",
    "simulation",
    "studies",
    "diagnostics",
    "analysis",
    "files",
    "plot",
    "report",
    "testing",
    "cli",
    "old_names",
    "__init__",
    "__main__",
]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted((ROOT / "reliakit").rglob("*.py"))
}
TREES = {module: ast.parse(path.read_text(encoding="utf-8")) for module, path in SOURCES.items()}
TREES |= {path.stem: ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.glob("plugins/*/*.py")}
HOOKS = {name for cls in EXTENDED for name in hooks(cls)}
#: These belong to Python, though they look private.
FOREIGN = {"_exit", "_getframe", "_replace", "_asdict"}


def package(module):
    return "__init__" if module == "reliakit" else module.removeprefix("reliakit.").partition(".")[0]


def is_private(name):
    return name.startswith("_") and not name.endswith("_")


def imports(module):
    """Each (module, name) that a module imports from reliakit, within functions and for types too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "reliakit":
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield (inner, "") if inner in SOURCES else (node.module, alias.name)
        elif isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names if alias.name in SOURCES)


def test_imports_run_one_way():
    upward = [
        (module, other)
        for module in SOURCES
        for other, _ in imports(module)
        if LAYERS.index(package(other)) > LAYERS.index(package(module))
    ]
    assert upward == []


def test_no_modules_import_each_other():
    graphlib.TopologicalSorter(
        {module: {other for other, _ in imports(module)} for module in SOURCES}
    ).prepare()


def test_no_private_name_is_imported():
    assert [(m, name) for m in TREES for other, name in imports(m) if is_private(name)] == []
    assert [module for module in SOURCES if any(map(is_private, module.split(".")))] == []


def defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield getattr(node, "id", None) or getattr(node, "attr", None)


def reached(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            yield node.attr
        elif isinstance(node, ast.Call) and getattr(node.func, "id", None) in ("getattr", "hasattr"):
            yield str(getattr(node.args[1], "value", ""))


@pytest.mark.parametrize("owner", sorted(set(map(package, TREES))))
def test_a_package_reaches_only_hooks_and_its_own_private_names(owner):
    trees = [tree for module, tree in TREES.items() if package(module) == owner]
    own = {name for tree in trees for name in defined(tree)}
    used = {name for tree in trees for name in reached(tree) if is_private(name)}
    # scipy documents its families' shapes through this one.
    assert used - own - HOOKS - FOREIGN - {"_shape_info"} == set()


def test_no_class_overrides_a_private_name_of_another_package():
    found = []
    for module in set(SOURCES) - {"reliakit.__main__"}:
        classes = [one for one in vars(importlib.import_module(module)).values() if isinstance(one, type)]
        for cls in (one for one in classes if one.__module__ == module):
            bases = [
                b for b in cls.__mro__ if b.__module__ in SOURCES and package(b.__module__) != package(module)
            ]
            private = (
                {name for base in bases for name in vars(base) if is_private(name)} - HOOKS - {"_abc_impl"}
            )
            found += [(cls.__name__, name) for name in private & set(vars(cls))]
    assert found == []


def test_every_hook_is_in_the_manual():
    guide = (ROOT / "docs/guides/extending.md").read_text(encoding="utf-8")
    reference = (ROOT / "docs/reference/hooks.md").read_text(encoding="utf-8")
    assert [name for name in HOOKS if not re.search(rf"`{name}\b", guide)] == []
    listed = {f"reliakit.{cls.__name__}.{name}" for cls in EXTENDED for name in hooks(cls)}
    assert set(re.findall(r"^::: (\S+)", reference, re.M)) == listed


def test_no_former_module_hides_a_real_one():
    """An empty stand-in would be found first by a module that loads on first use."""
    real = {old for old in old_names.MOVED if f"reliakit.{old}" in SOURCES}
    assert real == {old for old in old_names.MOVED if hasattr(sys.modules[f"reliakit.{old}"], "__file__")}
