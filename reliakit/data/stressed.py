"""Life data from units under stress, whose likelihood takes the model at each row's own levels."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.core import graph, stress
from reliakit.core.model import LifetimeModel
from reliakit.data.evidence import Evidence
from reliakit.data.observations import LifeRows
from reliakit.errors import InputError
from reliakit.numerics.weighted import Weighted

Levels = Mapping[str, Any]


@attrs.frozen(eq=False)
class StressedRows(LifeRows):
    """Rows with the levels of their stresses, which are the same in every replication."""

    #: For the failures, the suspensions, the intervals and the entries: a level for each row, or one for all.
    levels: tuple[Levels, Levels, Levels, Levels]
    #: Makes the evidence of one replication, from a batch and its index.
    taken: Callable[["StressedRows", int], Evidence]

    def __getitem__(self, replications: Any) -> Self:
        kinds = attrs.astuple(self, recurse=False)[:-2]
        return type(self)(*(kind[replications] for kind in kinds), self.levels, self.taken)  # type: ignore[call-arg]

    def evidence(self, replication: int) -> Evidence:
        return self.taken(self, replication)

    def stresses(self) -> Mapping[str, Array]:
        return {name: np.unique(np.hstack([kind[name] for kind in self.levels])) for name in self.levels[0]}

    def condensed(self, rule: Callable[[Weighted], Weighted]) -> Self:
        """Rows at different levels do not share one function of the time."""
        return self

    def _model_of(self, model: LifetimeModel, kind: int) -> LifetimeModel:
        return stress.under(model, self.levels[kind])


def at_levels(model: LifetimeModel, levels: Levels | None) -> LifetimeModel:
    """The model at the levels of a test, or as it is in use if the test gives none."""
    return stress.under(model, levels) if levels else model


def levels_text(levels: Levels | None) -> str:
    return f" at {stress.condition_text(levels)}" if levels else ""


def check_given(model: LifetimeModel, given: Levels, what: str, remedy: str) -> None:
    """A test of an accelerated unit must say what its stresses were. A system's is taken to be in use."""
    for name, relation in () if model._traits.system else stress.relations(model):
        if name not in given:
            others = f" They have {', '.join(map(repr, given))}." * bool(given)
            raise InputError(
                f"The stress {name!r} is missing from {what} of {graph.label(model)!r}.{others} {remedy} For "
                f"units in use, its level is {stress.level_text(relation.use)}."
            )
