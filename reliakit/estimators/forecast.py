"""The failures to come in a fleet, with a prediction interval.

A unit of age a fails within the horizon t with the chance 1 - R(a + t) / R(a), and the expected count is the
sum of those chances. The fit's one-sided bounds on it, at several levels, trace its distribution: the
posterior, or for maximum likelihood a confidence distribution (Schweder and Hjort, 2016). The count's own
scatter about each expected value is averaged over that distribution, and the bounds are its quantiles.
"""

import bisect
import math
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from reliakit.common.values import Array, FloatArray, FrozenMap, Numbers, Value, comparable, locked
from reliakit.core import graph, stress
from reliakit.core.model import LifetimeModel
from reliakit.data import columns
from reliakit.data.life_data import LifeData
from reliakit.data.sources import sources_of
from reliakit.errors import InputError, UnsupportedError
from reliakit.inference.batch_estimate import BatchEstimate
from reliakit.inference.confidence import Confidence, Side
from reliakit.numerics import poisson_binomial
from reliakit.numerics.domains import POSITIVE, Span
from reliakit.numerics.limits import EPSILON, TINY
from reliakit.quantities.base import Quantity, QuantityTraits, checked_argument, points

#: The most chances that are held at once.
_CELLS = 1_000_000
#: The expected count is bounded at normal deviates in these proportions, out to `_BEYOND` past the level's.
#: Further out it is extrapolated, which moves only about a tenth of the tail's probability.
_DEVIATES, _BEYOND = np.array([0.1, 0.4, 0.7, 1.0]), 0.8
#: The deviates over which the count's distribution is averaged: steps of 1% of a standard error.
_GRID = np.linspace(-7, 7, 1401)
#: The logs of the factors on the fitted hazards at which the scatter is worked out, and then interpolated.
_LOG_FACTORS = np.linspace(-30, 12, 169)


def _horizon(value: Numbers) -> Value:
    return checked_argument(value, POSITIVE, "The horizon of a forecast")


def _ages(value: Numbers | None) -> Value:
    return None if value is None else locked(columns.times(value, "The fleet"))


def _counts(value: Numbers | None) -> Value:
    if value is None:
        return None
    given = columns.column(value, "count")
    columns.require((given >= 0) & (given % 1 == 0), given, "count", "A count is a whole number of units.")
    return locked(given)


def _levels(given: Mapping[str, Any] | None) -> Mapping[str, Any] | None:
    if given is None:
        return None
    size = max(map(np.size, given.values()), default=1) if isinstance(given, Mapping) else 1
    return (
        FrozenMap({name: tuple(x.tolist()) for name, x in columns.stress_columns(given, size).items()})
        or None
    )


@attrs.frozen
class Forecast(Quantity):
    """The number of failures within a further time `t`, in a fleet whose failed units are not replaced.

    Its value is the expected number. A fit gives it a prediction interval, which is for the count itself.

    Parameters
    ----------
    t : float or array_like
        The horizon or horizons: how much longer each unit runs.
    fleet : float or array_like, optional
        The present ages of the units. By default the fleet is the suspended units of the fit's data.
    count : float or array_like, optional
        The number of units at each of those ages, 1 by default.
    stresses : mapping, optional
        For an `Accelerated` model, the level of each stress that the fleet has run at and will run at: one,
        or one for each age. By default they are those in use.
    part : str, optional
        The name of a part, if the fleet is of that part and not of the whole model.

    Examples
    --------
    >>> round(rk.Forecast(500, fleet=[0, 1000], count=[100, 40])(rk.Weibull(shape=2, scale=3000)), 2)
    7.93
    """

    t: float | FloatArray = attrs.field(converter=_horizon, eq=comparable)
    fleet: FloatArray | None = attrs.field(default=None, kw_only=True, converter=_ages, eq=comparable)
    count: FloatArray | None = attrs.field(default=None, kw_only=True, converter=_counts, eq=comparable)
    stresses: Mapping[str, Any] | None = attrs.field(default=None, kw_only=True, converter=_levels)

    _argument: ClassVar[str] = "t"

    def __attrs_post_init__(self) -> None:
        sizes = {np.size(x) for x in (self.count, *(self.stresses or {}).values()) if x is not None}
        if self.fleet is None and sizes:
            raise InputError("A count or stresses describe a fleet. Give its ages too, as fleet=; 0 is new.")
        if self.fleet is not None and not (self.fleet.size and sizes <= {1, self.fleet.size}):
            raise InputError(
                "A fleet has one or more ages, and a count and a level for each, or one for all."
            )

    @property
    def _title(self) -> str:
        return "further failures"

    @property
    def _conditions(self) -> str:
        return "" if self.fleet is None else f"among {self._units.sum():,.0f}"

    @property
    def _units(self) -> Array:
        """The number at each age."""
        if self.fleet is None:
            raise InputError("A forecast from a known model needs a fleet. Give the units' ages as fleet=.")
        return np.broadcast_to(1.0 if self.count is None else self.count, self.fleet.shape)

    def _hazards(self, model: LifetimeModel, x: Array, some: slice = np.s_[:]) -> Array:
        """The cumulative hazard that is still to come for some of the ages, along a new last axis."""
        assert self.fleet is not None
        levels = {
            name: np.broadcast_to(one, self.fleet.shape)[some] for name, one in (self.stresses or {}).items()
        }
        life, ages = stress.under(graph.map_arrays(model, lambda a: a[..., None]), levels), self.fleet[some]
        spent = life._cumulative_hazard(ages)
        return np.where(
            spent == np.inf, np.inf, np.maximum(life._cumulative_hazard(ages + x[..., None]) - spent, 0)
        )

    def _value(self, model: LifetimeModel, x: Array) -> Array:
        units, together = self._units, max(1, _CELLS // math.prod(graph.batch_shape(model, x.shape)))
        pieces = (np.s_[start : start + together] for start in range(0, units.size, together))
        return np.asarray(sum(-np.expm1(-self._hazards(model, x, some)) @ units[some] for some in pieces))

    def _domain(self, model: LifetimeModel) -> Span:
        return POSITIVE if self.fleet is None else Span(0.0, max(float(self._units.sum()), 1.0))

    def _traits(self, model: LifetimeModel) -> QuantityTraits:
        return QuantityTraits(smooth=True)

    def _check(self, model: LifetimeModel) -> None:
        if model._traits.timeless or model._traits.repaired:
            raise InputError(
                f"A forecast is of first failures over time, which {graph.label(model)!r} does not have."
            )
        if self.stresses:
            stress.checked_under(model, self.stresses)

    def _estimate(self, fit: Any, confidence: Confidence | None) -> BatchEstimate:
        subject = self._subject(fit.model)
        asked = self if self.fleet is not None else self._of_survivors(subject, fit.data)
        found: BatchEstimate = fit._batch_estimate(asked, None)
        if self.fleet is None:
            found.notes.append(
                f"The forecast takes all {asked._units.sum():,.0f} suspended units to stay in service."
            )
        if confidence and fit.likelihood.size > 1:
            raise UnsupportedError(
                "A study has no true count to hold a prediction interval to. Use level=None."
            )
        if confidence:
            _add_prediction(found, asked, fit, confidence)
        return found

    def _of_survivors(self, subject: LifetimeModel, data: Mapping[str, Any]) -> "Forecast":
        own = sources_of(data[name]) if (name := graph.label(subject)) in data else ()
        if len(own) != 1 or not isinstance(own[0], LifeData):
            raise InputError(
                f"The fit has no single set of life data on {name!r} in which to find the survivors. Give "
                "the fleet, as fleet=, or name the part that has the data, as part=."
            )
        return of_survivors(self.t, own[0], subject, self.part)


def of_survivors(t: Any, data: LifeData, subject: LifetimeModel, part: str | None) -> Forecast:
    """The forecast for the suspended units of some data, each at its own levels of stress."""
    if not (alive := np.isinf(data.upper)).any():
        raise InputError(
            "These data have no suspensions, so no unit is left to fail. Give a fleet, as fleet=."
        )
    levels = {
        name: data.stresses[name][alive] for name, _ in stress.relations(subject) if name in data.stresses
    }
    return Forecast(t, fleet=data.lower[alive], count=data.count[alive], stresses=levels, part=part)


def _add_prediction(found: BatchEstimate, asked: Forecast, fit: Any, confidence: Confidence) -> None:
    deviates, total = _DEVIATES * (abs(ndtri(confidence.tail)) + _BEYOND), asked._units.sum()
    sides: tuple[Side, Side] = ("lower", "upper")
    levels = ndtr(deviates[::-1]).tolist(), ndtr(deviates).tolist()
    confidences = [Confidence(level, side) for side, own in zip(sides, levels) for level in own]
    traced = []
    for asked_at, one in zip(confidences, fit._bounds(asked, confidences)):
        if one.lower is None:
            return  # The estimator has no bounds.
        traced.append((one.upper if asked_at.side == "upper" else one.lower)[:, 0])
        found.problems |= one.problems
        found.warnings += [text for text in one.warnings if text not in found.warnings]
        found.notes += [text for text in one.notes if text not in found.notes]
    bounds = np.full((2, len(found.value), 1), np.nan)
    if not (found.problems or np.isnan(traced).any()):
        hazards = asked._hazards(asked._subject(fit.fitted_model), points(asked))
        for i, expected in enumerate(np.transpose(traced)):
            means = _on_the_grid(np.r_[-deviates[::-1], deviates], expected, total)
            bounds[:, i, 0] = _count_quantiles(means, hazards[i], asked._units, confidence.tail)
    found.lower = bounds[0] if -1 in confidence.signs else 0 * bounds[0]
    found.upper = bounds[1] if 1 in confidence.signs else 0 * bounds[1] + total
    found.method += f", prediction interval from its {one.method.rpartition(', ')[2]}"


def _on_the_grid(deviates: Array, expected: Array, total: float) -> Array:
    """The expected count at each deviate of the grid.

    The cube root of a hazard is nearly normal (Wilson and Hilferty, 1931), and so nearly straight in them.
    """
    from scipy.interpolate import PchipInterpolator

    root = np.cbrt(-np.log1p(-np.clip(np.sort(expected) / max(total, 1), 0, 1 - EPSILON)))
    curve, nearest = PchipInterpolator(deviates, root), np.clip(_GRID, deviates[0], deviates[-1])
    slopes = np.diff(root) / np.diff(deviates)
    everywhere = curve(nearest) + (_GRID - nearest) * np.where(_GRID < 0, slopes[0], slopes[-1])
    return -total * np.expm1(-(np.maximum(everywhere, 0) ** 3))


def _count_quantiles(means: Array, hazards: Array, units: Array, tail: float) -> tuple[int, int]:
    """The two bounds on the count. At each mean, the units keep the proportions of their fitted `hazards`."""
    relative = np.clip(hazards, TINY, 1 / EPSILON)
    relative = relative / np.exp(np.log(relative) @ units / max(units.sum(), 1))
    relative = np.clip(relative, np.exp(-_LOG_FACTORS[-1]) * 40, np.exp(-_LOG_FACTORS[0] / 2))
    table = np.array([poisson_binomial.moments(np.exp(x) * relative, units) for x in _LOG_FACTORS]).T
    # Each moment is interpolated as a share of what it would be if all units had the same chance.
    total = max(units.sum(), 1)

    def if_alike(mean: Array) -> Array:
        return mean * (1 - mean / total) * np.array([np.ones_like(mean), mean / total])

    shares = np.nan_to_num(table[1:] / if_alike(table[0]), nan=1.0, posinf=1.0)
    variance, third = if_alike(means) * [np.interp(means, table[0], share) for share in shares]
    weights = np.exp(-(_GRID**2) / 2)

    def at_most(k: int) -> float:
        return float(poisson_binomial.at_most(k, means, variance, third) @ weights / weights.sum())

    counts = range(int(units.sum()))
    return bisect.bisect_right(counts, tail, key=at_most), bisect.bisect_left(counts, 1 - tail, key=at_most)
