"""Lives that are read from Chebyshev series for log H, on pieces of the range of log t."""

import functools

import attrs
import numpy as np
from numpy.polynomial import chebyshev

from reliakit.common.values import Array, Value
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import parameter
from reliakit.core.traits import Traits
from reliakit.numerics.interpolation import clenshaw, lagrange_weights


@attrs.frozen(eq=False)
class Series:
    """log H for some lives, whose `coefficients` have the shape (terms, pieces, lives).

    Beyond the `edges` it goes on straight, with a share of its slope there.
    """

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
class Curve(LifetimeModel):
    """One of the lives of some `series`, at a scale and a chance. It is batched like any other model."""

    #: One for each of the `chances`.
    series: tuple[Series, ...]
    chances: tuple[float, ...]
    row: Value = parameter(domain="real")
    log_scale: Value = parameter(domain="real")
    chance: Value = parameter(domain="probability")

    _traits = Traits(fixed_support=True)

    def _terms(self, t: Array) -> list[tuple[Value, Array]]:
        """For each of the chances, its weight in Lagrange's formula, and H."""
        x, row = np.log(t) - self.log_scale, np.asarray(self.row)
        weights = lagrange_weights(self.chance, self.chances)
        return [(weight, np.exp(one.value(x, row))) for weight, one in zip(weights, self.series)]

    def _cumulative_hazard(self, t: Array) -> Array:
        return _mixed(self._terms(t))

    def _hazard(self, t: Array) -> Array:
        whole = _mixed(terms := self._terms(t))
        slopes = (one.slope(np.log(t) - self.log_scale, np.asarray(self.row)) for one in self.series)
        return sum(w * np.exp(whole - h) * h * slope for (w, h), slope in zip(terms, slopes)) / t


def _mixed(terms: list[tuple[Value, Array]]) -> Array:
    """The H whose tails are the weighted sums of those of some others."""
    if len(terms) == 1:
        return terms[0][1]
    least = functools.reduce(np.minimum, (h for _, h in terms))
    failed = sum(-w * np.expm1(-h) for w, h in terms)
    late = least - np.log(sum(w * np.exp(np.fmin(least - h, 0.0)) for w, h in terms))
    return np.where(failed < 0.5, -np.log1p(-failed), late)
