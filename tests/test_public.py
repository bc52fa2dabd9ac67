"""The public names and their signatures are pinned.

Programs rely on every line of public.txt. Add to it with `python tests/test_public.py`, and never drop a
name or an argument from it.
"""

import importlib
import inspect
import re
from pathlib import Path

import attrs
import pytest

import reliakit as rk

PINNED = Path(__file__).with_name("public.txt")
MODULES = [
    "reliakit",
    *(f"reliakit.{name}" for name in ("plot", "protocols", "registry", "report", "testing")),
]
#: The classes that plugins extend. Each method, property or constant of theirs with an underscore is a hook.
EXTENDED = [
    *(rk.LifetimeModel, rk.SystemStructure, rk.Prior, rk.Estimator, rk.BayesianEstimator, rk.Fit),
    *(rk.Quantity, rk.Evidence, rk.StudyPlan, rk.Relation),
]


def hooks(cls):
    """The hooks that a class adds to those of the extended classes above it."""
    if cls not in EXTENDED:
        return []
    inherited = {name for base in cls.__mro__[1:] if base in EXTENDED for name in dir(base)}
    names = [name for name in dir(cls) if re.fullmatch(r"_[a-z]\w*[a-z]", name) and name not in inherited]
    # Slots are storage, and the last name is the abc module's.
    return [n for n in names if not inspect.ismemberdescriptor(getattr(cls, n)) and n != "_abc_impl"]


def signature(function):
    full = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in full.parameters.values() if p.name != "self"]
    return re.sub(r" at 0x\w+", "", str(full.replace(parameters=bare, return_annotation=full.empty)))


def members(cls, exported):
    """A class's own members, with those of its private bases."""
    inherited = {
        name
        for base in cls.__mro__[1:]
        if base in exported or base.__module__ == "builtins"
        for name in dir(base)
    }
    fields = [field.name for field in attrs.fields(cls)] if attrs.has(cls) else []
    names = {name for name in {*dir(cls), *fields} - inherited if not name.startswith("_")}
    for name in sorted(names) + hooks(cls):
        member = getattr(cls, name, None)
        yield f"    {name}{signature(member) if inspect.isroutine(member) else ''}"


def public_lines():
    for module in map(importlib.import_module, MODULES):
        exported = {name: getattr(module, name) for name in module.__all__}
        classes = [value for value in exported.values() if isinstance(value, type)]
        for name, value in sorted(exported.items()):
            made = callable(value) and not (isinstance(value, type) and issubclass(value, Exception))
            yield f"{module.__name__}.{name}{signature(value) if made else ''}"
            if isinstance(value, type):
                yield from members(value, classes)


def test_the_public_interface_is_as_pinned():
    assert list(public_lines()) == PINNED.read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("release", ["release_0_1", "release_0_2"])
def test_every_name_and_argument_of_a_release_remains(release):
    """Each old argument keeps its kind, its default and its order, and each new one has a default."""
    owner = None
    for line in (PINNED.parent / "files" / release / "public.txt").read_text(encoding="utf-8").splitlines():
        name, called, arguments = line.strip().partition("(")
        if line.startswith(" "):
            item = getattr(owner, name)
        else:
            module, _, name = name.rpartition(".")
            owner = item = getattr(importlib.import_module(module), name)
        if called:
            old, now = arguments.removesuffix(")"), signature(item)[1:-1]
            assert re.fullmatch(rf"{re.escape(old)}((^|, )\*)?(, \w+=[^,]+)*", now), line


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_lines()) + "\n", encoding="utf-8")
