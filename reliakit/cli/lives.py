"""The model that the options of `reliakit fit` describe."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
import typer

from reliakit import registry
from reliakit.common.values import replaced
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.errors import InputError, suggest
from reliakit.files.names import arguments
from reliakit.models.accelerated import Accelerated
from reliakit.models.limited_failure import LimitedFailure
from reliakit.models.mixture import Mixture
from reliakit.models.shifted import Shifted
from reliakit.structures.logic.voting import Series

#: The option that gives each wrapper of a ranking, by its name there.
WRAPPER_OPTIONS = {"shifted": "--threshold", "limited-failure": "--limited-failure", "mixture": "--mixture 2"}


def pairs(texts: Sequence[str] | None, option: str) -> list[tuple[str, str]]:
    found = [text.partition("=") for text in texts or ()]
    for name, equals, _ in found:
        if not equals:
            raise typer.BadParameter(f"Write NAME=VALUE, not {name!r}.", param_hint=option)
    return [(name.strip(), value) for name, _, value in found]


def known_values(texts: list[str] | None) -> dict[str, float]:
    return {name: _number(text) for name, text in pairs(texts, "--known")}


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a number.", param_hint="--known") from None


def level(text: str) -> float | str:
    """A number if it is one, and otherwise a label."""
    with suppress(ValueError):
        return float(text)
    return text.strip()


def stress_settings(texts: list[str] | None) -> dict[str, tuple[str, dict[str, Any]]]:
    """The relation and its arguments for each column, from texts such as `volts=inverse-power,use=12`."""
    found = {}
    for column, text in pairs(texts, "--stress"):
        kind, *settings = text.split(",")
        found[column] = kind.strip(), {key: level(one) for key, one in pairs(settings, "--stress")}
    return found


def build(members: registry.Registry, name: str, settings: Mapping[str, Any]) -> Any:
    cls = members[name]
    accepted = {key: one for key, one in arguments(cls).items() if key != "name"}
    for key, one in accepted.items():
        if one.default is one.empty and key not in settings:
            where = (
                f"as in {name},{key}=..."
                if members is registry.relations
                else "in an analysis file, for `reliakit run`"
            )
            raise InputError(f"{name!r} needs {key!r}. Give it {where}.")
    for key in settings.keys() - accepted.keys() - {"name"}:
        raise InputError(f"{name!r} takes no {key!r}. {suggest(key, accepted)}")
    return cls(**settings)


@attrs.frozen(kw_only=True)
class Recipe:
    """A distribution and its wrappers, from the inside out."""

    distribution: str
    #: The distribution's parameters by name, and any other by its address.
    known: Mapping[str, float]
    threshold: bool = False
    mixture: int | None = None
    limited_failure: bool = False
    stresses: Mapping[str, tuple[str, dict[str, Any]]]

    def model(self, modes: Sequence[str] | None) -> LifetimeModel:
        """One life; or a series of them, with one for each failure mode."""
        model = self._life(None) if modes is None else Series(*map(self._life, modes))
        return model.with_parameters({key: x for key, x in self.known.items() if "." in key})

    def _life(self, mode: str | None) -> LifetimeModel:
        def name(*words: object) -> str:
            return "-".join(str(word) for word in (mode, *words) if word is not None)

        def component(number: int | None) -> LifetimeModel:
            own = {key: x for key, x in self.known.items() if "." not in key}
            life = build(registry.models, self.distribution, own)
            life = replaced(life, name=name(graph.label(life), number)) if mode or number else life
            return Shifted(life, name=name("shifted", number)) if self.threshold else life

        life = component(None)
        if self.mixture:
            life = Mixture(*map(component, range(1, self.mixture + 1)), name=name("mixture"))
        if self.limited_failure:
            life = LimitedFailure(life, name=name("limited-failure"))
        if self.stresses:
            relations = {
                column: build(registry.relations, kind, settings | {"name": name(column)})
                for column, (kind, settings) in self.stresses.items()
            }
            life = Accelerated(life, relations, name=name("accelerated"))
        return life if mode is None else replaced(life, name=mode)
