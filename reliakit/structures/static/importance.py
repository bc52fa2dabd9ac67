"""How much one unit matters to a system. `measures` computes it."""

import math
from typing import Any, Generic, TypeVar

import attrs

from reliakit.common.frames import DataFrame, data_frame
from reliakit.common.values import FloatArray, Frozen, comparable
from reliakit.core.model import LifetimeModel

#: A float for one time and one set of parameters, and otherwise an array.
Measure = TypeVar("Measure", bound=float | FloatArray, covariant=True)
#: The worths of a record from before there were any.
_NOT_GIVEN: Any = math.nan


@attrs.frozen(kw_only=True)
class Importance(Frozen, Generic[Measure]):
    """How much one unit or shock matters to a system. `SystemStructure.importance` gives one for each.

    Parameters
    ----------
    label : str
        The unit's tag, or else its place in words, such as "pumps / pump #2".
    path : tuple of int
        The position in `parts` at each level. A shared unit has that of its first place.
    part : LifetimeModel
        The model that stands there. In a common-cause group, it is this event's share of a member.
    birnbaum : float or ndarray
        The probability that the system works if and only if this part does, which is also
        `d(system's reliability) / d(part's reliability)`.
    criticality : float or ndarray
        The probability that, if the system has failed, repairing this part alone would restore it. It is 0
        where the system cannot have failed.
    achievement_worth : float or ndarray
        The risk achievement worth: how many times likelier the system's failure is once this part has failed.
    reduction_worth : float or ndarray
        The risk reduction worth: how many times less likely it would be if this part never failed. It is
        infinite for a part without which the system cannot fail.

    Examples
    --------
    >>> pump = rk.Weibull(shape=2, scale=1000, name="pump")
    >>> valve = rk.Exponential(rate=1e-4, name="valve")
    >>> worst = max(rk.Series(pump, valve).importance(500), key=lambda place: place.criticality)
    >>> print(worst.label, worst.path, f"{worst.criticality:.3f}")
    pump (0,) 0.812
    """

    label: str
    path: tuple[int, ...]
    part: LifetimeModel = attrs.field(repr=False)
    birnbaum: Measure = attrs.field(eq=comparable)
    criticality: Measure = attrs.field(eq=comparable)
    achievement_worth: Measure = attrs.field(default=_NOT_GIVEN, eq=comparable)
    reduction_worth: Measure = attrs.field(default=_NOT_GIVEN, eq=comparable)


class Importances(tuple[Importance[Measure], ...]):
    """The importance of each place: a tuple that is also a table."""

    __slots__ = ()

    def to_pandas(self) -> DataFrame:
        """A row for each place, with its label, path and measures. At several times, each is an array."""
        names = [field.name for field in attrs.fields(Importance) if field.name != "part"]
        return data_frame({name: [getattr(place, name) for place in self] for name in names})
