"""The rule for up to three unknowns: the product of the blocks' grids, refined to resolve the quantity.

    E[g] ≈ Σ wᵢ g(zᵢ),    where the weights of the trapezoid rule, times the density, are scaled to sum to 1.

The rule converges geometrically for an analytic integrand (Trefethen and Weideman, 2014). A grid suits the
density alone, so the terms wᵢ g(zᵢ) are checked for two errors. For truncation, their share on the edge
must be small, or the grid grows. For discretisation, their `roughness` must be small, or the step shrinks.
"""

import functools
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.errors import ReliakitError
from reliakit.inference.posterior import lines
from reliakit.inference.posterior.block import GRID_DIMENSIONS
from reliakit.inference.posterior.integrator import (
    QUADRATURE,
    SUM_ROUNDING,
    Integrand,
    Integrator,
    Moments,
    Question,
)
from reliakit.inference.posterior.node_values import Interpolated, NodeValues, Surrogate
from reliakit.numerics.aliasing import roughness, step_ratios
from reliakit.numerics.domains import POSITIVE
from reliakit.numerics.grid import ALIASING_TOLERANCE, MOST_NODES, Grid
from reliakit.numerics.lattice import dilate
from reliakit.numerics.level_sets import Distribution, GridDistribution, of_logs, on_any_scale
from reliakit.numerics.limits import LOG_UNDERFLOW

#: The most values that a refined rule may hold.
_MOST_CELLS = 12_000_000
#: The same for a distribution, which holds several arrays of that size.
_MOST_DISTRIBUTION_CELLS = _MOST_CELLS / 4

#: The greatest depth of a grid, 730, which stops a little short of where its weights underflow.
_DEEPEST = -LOG_UNDERFLOW - 15
#: The factor on the depth at each extension. Seven of them reach the greatest.
_DEEPENING = 1.7
#: A grid of several unknowns on which every term is 0 is extended only while its depth is below this, since
#: its nodes multiply and the mean is negligible in any case.
_DEEPEST_IF_ZERO = 100
#: The share of the terms that may lie on the edge, for one unknown and for more. Each is of the order of the
#: error that the step leaves.
_LINE_EDGE_SHARE, _EDGE_SHARE = 2e-10, 1e-8
#: The same for the terms of a variance, which needs fewer digits.
_VARIANCE_EDGE_SHARE = 1e-6
#: A relative variance on the edge below this is rounding error, as in a quantity that is constant.
_NEGLIGIBLE_VARIANCE = 1e-20
#: Mass beyond a grid counts as unreached only above this, the order of the rule's own error.
_NEGLIGIBLE_MASS = 1e-8
#: Truncation makes the terms look rough. A roughness sets the step only if the edge has less than this of it.
_TRUNCATION_SHARE = 0.01
#: Geometric convergence makes the error the square of the roughness. This lower power leaves a margin.
_ERROR_POWER = 1.5

#: Factors on the step that give two more grids, whose nodes seldom fall on those of the first or each other.
_OTHER_STEPS = (0.83, 0.69)
#: The error across a kink is taken as this many times the gap between grids, which have errors of their own.
_KINK_SAFETY = 2

#: The factor on the step for the distribution of one unknown. Its nodes are cheap, and closer ones give
#: quantiles to nine digits.
_LINE_RATIO = 0.2
#: The most grids that are offered for a distribution, and the factor on the step from each to the next.
#: For three unknowns, that is nearly five times the nodes.
_MOST_GRIDS, _NEXT_RATIO = 3, 0.6

#: What the errors of an interpolated quantity may add up to, if none cancel: as a share of a mean, and of the
#: error that a probability may have. They do cancel, and are overestimated, so a mean is ten times better.
_INTERPOLATED_MEAN, _INTERPOLATED_PROBABILITY = 1e-6, 0.03


class Quadrature(Integrator):
    route = QUADRATURE

    def __init__(self, question: Question, grids: Sequence[Grid], depth: float, x: Array) -> None:
        self.question, self.grids, self.depth, self.x = question, grids, depth, x
        self.rows = grids[0].frame.rows
        self.d = sum(len(grid.ticks) for grid in grids)
        #: It is made on the first grid for which it pays, and serves those that are refined from that one.
        self._surrogate: Surrogate | None = None

    def _on_product_axes(self, arrays: Callable[[Grid], list[Array]]) -> Iterator[Array]:
        """Each grid's arrays, given that grid's own place among the product's axes."""
        before = 0
        for grid in self.grids:
            own = len(grid.ticks)
            others = (*range(before), *range(before + own, self.d))
            yield from (np.expand_dims(array, others) for array in arrays(grid))
            before += own

    @functools.cached_property
    def _table(self) -> tuple[Array, Array, Array, NodeValues]:
        """Which nodes matter, and at those: the weights, which lie on the edge, and the quantity."""
        log_weight = functools.reduce(np.add, self._on_product_axes(lambda grid: [grid.log_weight]))
        significant = log_weight > -self.depth
        if self.d == 1:
            # A line is trimmed to what matters already.
            [grid] = self.grids
            s = self.question.linked(grid.coordinates(), self.x, self.rows)
            return np.ones(len(significant), bool), grid.weight, ~significant, NodeValues(s)
        mask = dilate(np.asarray(significant.any(axis=-1)), self.d)
        weight = np.exp(log_weight[mask])
        weight /= weight.sum(axis=0)
        return mask, weight, ~significant[mask], self._values(mask, weight)

    def _values(self, mask: Array, weight: Array) -> NodeValues:
        """The quantity at the nodes that matter."""
        shape = (*mask.shape, len(self.rows))
        whole = [np.broadcast_to(c, shape) for c in self._on_product_axes(Grid.coordinates)]
        z = [one[mask] for one in whole]
        if self._surrogate or self._worth_interpolating(weight):
            ticks = [one.u for grid in self.grids for one in grid.ticks]
            exact = functools.partial(self.question.linked_at, z, self.x, self.rows)
            if not self._surrogate and (by_lines := self._by_lines(whole, ticks, mask, weight)):
                return Interpolated(by_lines[0], exact, by_lines[1], weight)
            u = np.array([along[index] for along, index in zip(ticks, np.nonzero(mask))])
            functions, cost = (len(self.x), len(self.rows)), self._at_centre[1]
            self._surrogate = self._surrogate or Surrogate.of(exact, u, weight.mean(axis=1), functions, cost)
            if self._surrogate:
                return Interpolated(self._surrogate, exact, u, weight)
        return NodeValues(self.question.linked(z, self.x, self.rows))

    def _by_lines(
        self, z: list[Array], ticks: list[Array], mask: Array, weight: Array
    ) -> tuple[Surrogate, Array] | None:
        """Of three unknowns, one that is a block by itself may have cheap lines."""
        alone = [len(grid.ticks) == 1 for grid in self.grids for _ in grid.ticks]
        if self.d != GRID_DIMENSIONS or not any(alone):
            return None
        dense = np.full(mask.shape, np.nan)
        dense[mask] = weight.mean(axis=1)
        linked = functools.partial(self.question.linked, x=self.x, rows=self.rows)
        found = (
            lines.along(axis, linked, z, ticks, dense, self._at_centre[1])
            for axis in np.flatnonzero(alone).tolist()
        )
        return next(filter(None, found), None)

    def central(self) -> Array:
        if self.d > 1:
            return super().central()
        _, weight, _, values = self._table
        return values.s[:, np.einsum("nb->n", weight).argmax()]

    def problems(self) -> dict[int, ReliakitError]:
        found: dict[int, ReliakitError] = {}
        for block, grid in zip(self.question.blocks, self.grids):
            found |= dict.fromkeys(self.rows[grid.failed].tolist(), block.improper())
        return found

    def moments(self, integrand: Integrand, spread: Array | bool, mean_wanted: bool = True) -> Moments:
        spread, points = np.broadcast_to(spread, (len(self.x), len(self.rows))), np.arange(len(self.x))
        result = self._moments(integrand, spread, points)
        if not self.question.estimand.traits.smooth:
            # Across a kink the error is not the square of the roughness. Other nodes show what it is.
            for ratio in _OTHER_STEPS:
                if other := self._refined(np.full(self.d, ratio), self.depth):
                    gap = np.abs(other._moments(integrand, spread, points).mean - result.mean)
                    result.error[:] = np.fmax(result.error, _KINK_SAFETY * gap)
        return result

    def _moments(self, integrand: Integrand, spread: Array, points: Array) -> Moments:
        """The moments on this grid, or on a finer or deeper one at the points that need it."""
        mask, weight, edge, at_nodes = self._table
        interpolation = at_nodes.for_mean(lambda s: integrand(s, points), spread, _INTERPOLATED_MEAN)
        values, terms, unreached = self._terms(integrand, points)
        mean, sizes = terms.sum(axis=1), np.abs(terms)
        size = sizes.sum(axis=1)
        edge_share = np.einsum("tnb,nb->tb", sizes, edge) / size
        truncated, sd = self._truncated(edge_share, size), np.full_like(mean, np.nan)
        if spread.any():
            squares = ((values - mean[:, None]) / size[:, None]) ** 2 * weight
            variance, on_edge = squares.sum(axis=1), np.einsum("tnb,nb->tb", squares, edge)
            sd = np.where(size == 0, 0.0, size * np.sqrt(variance))
            truncated |= spread & (on_edge > _VARIANCE_EDGE_SHARE * variance + _NEGLIGIBLE_VARIANCE)

        dense = np.zeros((*mask.shape, *mean.shape))
        dense[mask] = terms.transpose(1, 0, 2)
        rough, target = (
            np.nan_to_num(roughness(dense, self.d, size)),
            np.maximum(ALIASING_TOLERANCE[self.d], unreached),
        )
        error = size * (
            self._step_error(rough, target) + np.nan_to_num(edge_share) + interpolation + SUM_ROUNDING
        )
        result = Moments(mean, sd, error, unreached)

        improvable = ~np.any([grid.failed for grid in self.grids], axis=0) & np.isfinite(size)
        rough, truncated = rough * improvable, truncated & improvable & (self.depth < _DEEPEST)
        again = np.flatnonzero((truncated | (rough > target).any(axis=0)).any(axis=1))
        if again.size:
            depth = min(_DEEPENING * self.depth, _DEEPEST) if truncated.any() else self.depth
            ratios = step_ratios(rough * (edge_share < _TRUNCATION_SHARE * rough), target)
            if (better := self._refined(ratios, depth, again)) is not None:
                found = better._moments(integrand, spread[again], points[again])
                for field in attrs.fields(Moments):
                    getattr(result, field.name)[again] = getattr(found, field.name)
        return result

    def _terms(self, integrand: Integrand, points: Array) -> tuple[Array, Array, Array]:
        """The values at the nodes, the weighted values, and the mass that is off the grid or has no value."""
        _, weight, _, at_nodes = self._table
        values = integrand(at_nodes.s, points)
        lost = sum((grid.truncated_mass for grid in self.grids), np.zeros(()))
        terms = values * weight
        unreached = np.zeros((len(points), len(self.rows))) + np.where(lost > _NEGLIGIBLE_MASS, lost, 0.0)
        if not np.isfinite(terms).all():
            unreached += np.sum(weight * np.isnan(values), axis=1)
            values = np.where(np.isnan(values) | (weight == 0), 0.0, values)
            terms = values * weight
        return values, terms, unreached

    def _truncated(self, edge_share: Array, size: Array) -> Array:
        """Where the grid cuts off too much of a mean, whose terms sum to `size` in absolute value."""
        truncated = edge_share > (_LINE_EDGE_SHARE if self.d == 1 else _EDGE_SHARE)
        if not size.all() and (self.d == 1 or self.depth < _DEEPEST_IF_ZERO):
            # Every term has underflowed, though the quantity varies. What is left of it lies further out.
            s = self._table[-1].s
            truncated |= (size == 0) & (
                np.fmax.reduce(s, axis=1, initial=-np.inf) > np.fmin.reduce(s, axis=1, initial=np.inf)
            )
        return truncated

    def _step_error(self, rough: Array, target: Array) -> Array:
        """The relative error due to the step: the roughness itself, unless convergence is geometric."""
        worst, slow = rough.max(axis=0), any(grid.frame.slow for grid in self.grids)
        return np.where(slow | (worst > target), worst, worst**_ERROR_POWER)

    def _refined(self, ratios: Array, depth: float, points: Array | None = None) -> "Quadrature | None":
        """The rule with its steps multiplied by `ratios`, down to `depth`. None if too large, or the same."""
        points = np.arange(len(self.x)) if points is None else points
        nodes = np.prod([grid.nodes for grid in self.grids]) / np.prod(ratios)
        if nodes > MOST_NODES[self.d] or nodes * len(points) * len(self.rows) > _MOST_CELLS:
            return None
        if depth == self.depth and (ratios == 1).all():
            return None
        grids, rest = [], iter(ratios)
        for grid in self.grids:
            own = np.array([next(rest) for _ in grid.ticks])
            grids.append((grid.finer(own) if (own < 1).any() else grid).covering(depth))
        refined = Quadrature(self.question, grids, depth, self.x[points])
        refined._surrogate = self._surrogate and self._surrogate[points]
        return refined

    def distributions(self, error: float) -> Iterator[Distribution]:
        estimand = self.question.estimand
        is_life = estimand.traits.time_power == 1 and estimand.domain == POSITIVE
        make = on_any_scale if not estimand.traits.smooth else of_logs if is_life else GridDistribution
        integrator: Quadrature | None = self
        if self.d == 1:
            integrator = self._refined(np.array([_LINE_RATIO]), self.depth) or self
        for _ in range(_MOST_GRIDS):
            if integrator is None:
                return
            mask, weight, _, at_nodes = integrator._table
            at_nodes.for_distribution(_INTERPOLATED_PROBABILITY * error)
            shape, s = (len(self.x), len(self.rows), *mask.shape), at_nodes.s
            values, weights = np.full(shape, np.nan), np.zeros(shape)
            values[:, :, mask], weights[:, :, mask] = self.question.clipped(s).transpose(0, 2, 1), weight.T
            for blend in (False, True)[: self.d]:
                yield make(values.reshape(-1, *mask.shape), weights.reshape(-1, *mask.shape), blend)
            if values.size / _NEXT_RATIO**self.d > _MOST_DISTRIBUTION_CELLS:
                return
            integrator = integrator._refined(np.full(self.d, _NEXT_RATIO), self.depth)
