"""A costly life across a range of its unknowns, as polynomials in them and in the log of time.

The range of log t is cut into pieces, on each of which log H is a Chebyshev series. Each coefficient of those
is a polynomial in the life's own unknowns (`numerics.leja`). So a few dozen lives are computed, each at some
150 times, and any other costs a product of matrices.

An unknown chance, such as that of a switch working, is different. log H bends sharply where that ceases to be
the main cause of failure, but both tails are polynomials in it. So they are mixed from a few of its values.

There is a cruder version too, with lower degrees and another continuation beyond the pieces. Whatever is
calculated from the two versions differs by more than the error of the better one.
"""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.polynomial import chebyshev

from reliakit.common.values import Array, Value, unchecked
from reliakit.common.work import with_cost
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import parameter
from reliakit.core.traits import Traits
from reliakit.inference.coordinates import Axis, Coordinates, model_at
from reliakit.numerics.domains import PROBABILITY
from reliakit.numerics.interpolation import NODES, TO_SERIES, clenshaw
from reliakit.numerics.leja import Interpolant, Standardised
from reliakit.numerics.limits import LOG_HUGE, LOG_TINY, MODEL_TOLERANCE

#: The pieces end where the log H of a typical life has these values. They are narrowest where it bends.
#: Lives whose logs are several times as large are still within the range of floats.
_LEVELS = np.array([-70.0, -30.0, -12.0, -4.0, -1.0, 1.0, 3.0, 5.5])
#: A life that reaches fewer of those levels than this, as when many units never fail, is left as it is.
_FEWEST_LEVELS = 7
#: Beyond the pieces log H goes on straight, and in the cruder version with this share of the slope.
_CRUDE_SLOPE = 0.5
#: The highest degree in a chance that is looked for. It is that of a standby with as many spares.
_MOST_DEGREE = 5


@attrs.frozen(eq=False)
class _Series:
    """log H for some lives, whose `coefficients` have the shape (terms, pieces, lives)."""

    edges: Array
    coefficients: Array
    slope_share: float

    @functools.cached_property
    def _slopes(self) -> Array:
        return chebyshev.chebder(self.coefficients) * (2 / np.diff(self.edges))[:, None]

    def _sum(self, coefficients: Array, x: Array, row: Array) -> Array:
        piece = np.searchsorted(self.edges[1:-1], x)
        twice = 4 * (x - self.edges[piece]) / np.diff(self.edges)[piece] - 2
        return clenshaw(
            coefficients.reshape(len(coefficients), -1), piece * coefficients.shape[-1] + row, twice
        )

    @functools.cached_property
    def _end_slopes(self) -> Array:
        """The slopes before the first piece and after the last, of shape (2, lives)."""
        k = np.arange(len(self.coefficients))
        first, last = -((-1.0) ** k) * k**2 @ self.coefficients[:, 0], k**2 @ self.coefficients[:, -1]
        slopes = 2 * self.slope_share * np.array([first, last]) / np.diff(self.edges)[[0, -1], None]
        return np.where(slopes > 0, slopes, np.nan)

    def value(self, x: Array, row: Array) -> Array:
        within = np.clip(x, self.edges[0], self.edges[-1])
        value = self._sum(self.coefficients, within, row)
        if (x == within).all():
            return value
        return value + np.where(x == within, 0.0, (x - within) * self._end_slopes[1 * (x > within), row])

    def slope(self, x: Array, row: Array) -> Array:
        within = np.clip(x, self.edges[0], self.edges[-1])
        return np.where(
            x == within, self._sum(self._slopes, within, row), self._end_slopes[1 * (x > within), row]
        )


@attrs.frozen(kw_only=True)
class _Curve(LifetimeModel):
    """One of the lives of some `series`, and at one `chance`. Those parameters batch it like any model."""

    #: One for each of the `chances`.
    series: tuple[_Series, ...]
    chances: tuple[float, ...]
    row: Value = parameter(domain="real")
    chance: Value = parameter(domain="probability")

    _traits = Traits(fixed_support=True)

    def _terms(self, t: Array) -> list[tuple[Value, Array]]:
        """For each of the chances, its weight in Lagrange's formula, and H."""
        x, row, chances = np.log(t), np.asarray(self.row), self.chances
        weights = (math.prod((self.chance - q) / (p - q) for q in chances if q != p) for p in chances)
        return [(weight, np.exp(one.value(x, row))) for weight, one in zip(weights, self.series)]

    def _cumulative_hazard(self, t: Array) -> Array:
        return _mixed(self._terms(t))

    def _hazard(self, t: Array) -> Array:
        whole = _mixed(terms := self._terms(t))
        slopes = (one.slope(np.log(t), np.asarray(self.row)) for one in self.series)
        return sum(w * np.exp(whole - h) * h * slope for (w, h), slope in zip(terms, slopes)) / t


def _mixed(terms: list[tuple[Value, Array]]) -> Array:
    """The H whose tails are the weighted sums of those of some others."""
    if len(terms) == 1:
        return terms[0][1]
    least = functools.reduce(np.minimum, (h for _, h in terms))
    failed = sum(-w * np.expm1(-h) for w, h in terms)
    late = least - np.log(sum(w * np.exp(np.fmin(least - h, 0.0)) for w, h in terms))
    return np.where(failed < 0.5, -np.log1p(-failed), late)


@attrs.frozen(eq=False)
class Curves:
    """The lives of a `part`, at coordinates on the `axes` of a question."""

    part: LifetimeModel
    axes: Sequence[Axis]
    #: The indices of the polynomials' variables among those, and of any unknown that is a chance.
    own: Sequence[int]
    chance: int | None
    chances: tuple[float, ...]
    edges: Array
    standardised: Standardised
    interpolant: Interpolant
    #: The evaluations that the lives at one place take.
    cost: int

    @classmethod
    def of(cls, part: LifetimeModel, axes: Sequence[Axis], z: Array) -> "Curves | None":
        """For coordinates like the columns of `z`, with no polynomial yet. None if the life does not suit."""
        own = [i for i, axis in enumerate(axes) if axis.address.declared in graph.unknowns(part)]
        typical = np.median(z, axis=1, keepdims=True)
        chance, chances = _chance(part, axes, own, typical)
        own = [i for i in own if i != chance]

        def lives(z: Array, chances: Value) -> LifetimeModel:
            given = {} if chance is None else {axes[chance].address.declared: chances}
            return model_at(graph.bind(part, given), axes, z)

        edges = np.log(lives(typical, 1.0)._inverse_cumulative_hazard(np.exp(_LEVELS)))
        if len(edges := np.unique(edges[np.isfinite(edges)])) < _FEWEST_LEVELS:
            return None
        times = np.exp(edges[:-1] + NODES[:, None] * np.diff(edges))[..., None]

        def coefficients(z: Array) -> Array:
            logs = np.log([lives(z, p)._cumulative_hazard(times) for p in chances])
            return np.einsum("kn,cnpl->ckpl", TO_SERIES, np.clip(logs, LOG_TINY, LOG_HUGE)).reshape(
                -1, z.shape[1]
            )

        standardised, cost = Standardised.of(z[own]), with_cost(lambda: coefficients(typical))[1]
        u = standardised(z[own])
        interpolant = Interpolant(lambda at: coefficients(z[:, at]), u, Standardised.weight(u), cost)
        return cls(part, axes, own, chance, chances, edges, standardised, interpolant, cost)

    def at(self, z: Coordinates) -> list[LifetimeModel]:
        """The batch of lives at these coordinates, and its cruder version."""
        own = np.array(np.broadcast_arrays(*(z[i] for i in self.own)))
        found = self.interpolant.with_cruder(self.standardised(own.reshape(len(own), -1)))
        better, cruder = found.reshape(2, len(self.chances), len(NODES), len(self.edges) - 1, -1)
        # The last two terms pass to the two before, which leaves the pieces joined.
        cruder[:, -4:-2] += cruder[:, -2:]
        row = np.arange(own[0].size).reshape(own[0].shape)
        chance = 1.0 if self.chance is None else self.axes[self.chance].declared(z[self.chance])[0]
        curve = functools.partial(unchecked, _Curve, chances=self.chances, row=row, chance=chance)
        return [
            curve(name=self.part.name, series=tuple(_Series(self.edges, one, share) for one in version))
            for version, share in ((better, 1.0), (cruder[:, :-2], _CRUDE_SLOPE))
        ]


def _chance(
    part: LifetimeModel, axes: Sequence[Axis], own: Sequence[int], typical: Array
) -> tuple[int | None, tuple[float, ...]]:
    """An unknown in which the tails are polynomials, and as many of its values as fix them; or None and 1."""
    for i in own if len(own) > 1 else ():
        if axes[i].address.domain == PROBABILITY:
            median = model_at(part, axes, typical)._inverse_cumulative_hazard(np.log(2.0))
            tried = _chebyshev_chances(_MOST_DEGREE + 1)
            lives = model_at(graph.bind(part, {axes[i].address.declared: tried}), axes, typical)
            series = chebyshev.chebfit(
                2 * tried - 1, np.exp(-np.nan_to_num(lives._cumulative_hazard(median))), len(tried) - 1
            )
            if 0 < (degree := len(chebyshev.chebtrim(series, MODEL_TOLERANCE)) - 1) <= _MOST_DEGREE:
                return i, tuple(_chebyshev_chances(degree).tolist())
    return None, (1.0,)


def _chebyshev_chances(degree: int) -> Array:
    return np.sin(np.linspace(0, np.pi / 2, degree + 1)) ** 2
