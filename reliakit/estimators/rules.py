"""Rules that average a quantity over the posterior, and give its distribution.

Up to three unknowns, the rule is the product of the blocks' grids, refined until the quantity too is
resolved. Above that it is randomised quasi-Monte Carlo, whose independent groups measure its error.
"""

import abc
import functools
import math
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from reliakit._values import Array
from reliakit.errors import ReliakitError
from reliakit.estimators.block_posterior import GRID_DIMENSIONS, BlockPosterior, depth_for
from reliakit.estimators.chart import Coordinates, model_at
from reliakit.estimators.quantities import Quantity
from reliakit.models.base import LifetimeModel
from reliakit.numerics.grid import MOST_NODES, SMOOTH, Grid, dilate, roughness, shrinkage
from reliakit.numerics.importance import sobol
from reliakit.numerics.level_sets import Distribution, GridDistribution, SampleDistribution
from reliakit.numerics.span import REAL

#: Takes the quantity on its straight scale, of shape (points, nodes, replications), and the points' indices.
Integrand = Callable[[Array, Array], Array]

_GROUPS, _LOG2_DRAWS = 8, 12
_CELLS = 3_000_000
_DEEPEST = 730.0


@attrs.frozen(eq=False)
class Question:
    """A quantity of one part of the model, and the blocks on which it depends."""

    quantity: Quantity
    subject: LifetimeModel
    blocks: Sequence[BlockPosterior]

    def straight(self, z: Coordinates, x: Array) -> Array:
        """At coordinates of shape (nodes, replications), as (points, nodes, replications)."""
        axes = [axis for block in self.blocks for axis in block.axes]
        s = self.quantity._straight(model_at(self.subject, axes, z), x[:, None, None])
        return np.broadcast_to(s, (len(x), *np.broadcast_shapes(*(one.shape for one in z))))

    def centre(self, rows: Array) -> list[Array]:
        return [z[None, rows] for block in self.blocks for z in block.peaks.points[0]]

    def clipped(self, s: Array) -> Array:
        """Beyond this, a value on a log scale is at the end of its range."""
        return s if self.quantity._domain(self.subject) == REAL else np.clip(s, -800, 800)


@attrs.frozen(eq=False)
class Moments:
    """Of shape (points, replications). The `error` is the mean's. `unreached` is posterior mass left out."""

    mean: Array
    sd: Array
    error: Array
    unreached: Array


class Rule(abc.ABC):
    """A rule for some of a question's points and replications."""

    question: Question
    x: Array
    rows: Array
    name: str

    @abc.abstractmethod
    def moments(self, integrand: Integrand, spread: Array | bool) -> Moments:
        """The mean and, where `spread` is true, an accurate standard deviation."""

    @abc.abstractmethod
    def distributions(self) -> Iterator[Distribution]:
        """Ever more accurate distributions on the straight scale; a column is a point and a replication."""

    @abc.abstractmethod
    def problems(self) -> dict[int, ReliakitError]: ...


def rules(question: Question, rows: Array) -> Iterator[tuple[Array, Rule]]:
    """Rules that cover every point in these replications, in pieces of bounded size, with their points."""
    x, d = question.quantity._points, sum(len(block.axes) for block in question.blocks)
    together = {1: 2048, 2: 16}.get(d, 1)
    for first in range(0, len(rows), together):
        some = rows[first : first + together]
        make: Callable[[Array], Rule]
        if d <= GRID_DIMENSIONS:
            depth = depth_for(d)
            grids = [block.grid(some) for block in question.blocks]
            grids = grids if len(grids) == 1 else [grid.covering(depth) for grid in grids]
            make, nodes = (
                functools.partial(GridRule, question, grids, depth),
                math.prod(g.nodes for g in grids),
            )
        else:
            make, nodes = (
                functools.partial(SampleRule, question, some, _sample(question, some[0])),
                _GROUPS << _LOG2_DRAWS,
            )
        count = max(1, int(_CELLS // (nodes * len(some) * (8 if d == 1 else 2))))
        for start in range(0, len(x), count):
            points = np.arange(start, min(start + count, len(x)))
            yield points, make(x[points])


class GridRule(Rule):
    name = "quadrature"

    def __init__(self, question: Question, grids: Sequence[Grid], depth: float, x: Array) -> None:
        self.question, self.grids, self.depth, self.x = question, grids, depth, x
        self.rows = grids[0].frame.rows
        self.d = sum(len(grid.ticks) for grid in grids)

    def _spread_out(self, arrays: Callable[[Grid], list[Array]]) -> Iterator[Array]:
        """Each grid's arrays, given that grid's own place among the product's axes."""
        before = 0
        for grid in self.grids:
            own = len(grid.ticks)
            others = (*range(before), *range(before + own, self.d))
            yield from (np.expand_dims(array, others) for array in arrays(grid))
            before += own

    @functools.cached_property
    def _table(self) -> tuple[Array, Array, Array, Array]:
        """Which nodes matter, and at those: the weights, which lie on the fringe, and the quantity."""
        log_weight = functools.reduce(np.add, self._spread_out(lambda grid: [grid.log_weight]))
        heavy = log_weight > -self.depth
        mask = dilate(np.asarray(heavy.any(axis=-1)), self.d)
        z = [np.broadcast_to(c, log_weight.shape)[mask] for c in self._spread_out(Grid.coordinates)]
        weight = np.exp(log_weight[mask])
        weight /= weight.sum(axis=0)
        return mask, weight, ~heavy[mask], self.question.straight(z, self.x)

    def problems(self) -> dict[int, ReliakitError]:
        found: dict[int, ReliakitError] = {}
        for block, grid in zip(self.question.blocks, self.grids):
            found |= dict.fromkeys(self.rows[grid.failed].tolist(), block.improper())
        return found

    def moments(self, integrand: Integrand, spread: Array | bool) -> Moments:
        spread, points = np.broadcast_to(spread, (len(self.x), len(self.rows))), np.arange(len(self.x))
        result = self._moments(integrand, spread, points)
        if not self.question.quantity._smooth:
            # Across a kink the error is not the square of the roughness. Other nodes show what it is.
            for ratio in (0.83, 0.69):
                if other := self._refined(np.full(self.d, ratio), self.depth, self.x):
                    gap = np.abs(other._moments(integrand, spread, points).mean - result.mean)
                    result.error[:] = np.fmax(result.error, 2 * gap)
        return result

    def _moments(self, integrand: Integrand, spread: Array, points: Array) -> Moments:
        mask, weight, fringe, s = self._table
        values, lost = integrand(s, points), sum((grid.lost for grid in self.grids), np.zeros(()))
        terms = values * weight
        unreached = np.zeros((len(points), len(self.rows))) + np.where(lost > 1e-8, lost, 0.0)
        if not np.isfinite(terms).all():
            unreached += np.sum(weight * np.isnan(values), axis=1)
            values = np.where(np.isnan(values) | (weight == 0), 0.0, values)
            terms = values * weight
        mean, sizes = terms.sum(axis=1), np.abs(terms)
        size = sizes.sum(axis=1)
        beyond = np.einsum("tnb,nb->tb", sizes, fringe) / size
        deeper, sd = beyond > (2e-10 if self.d == 1 else 1e-8), np.full_like(mean, np.nan)
        if not size.all() and (self.d == 1 or self.depth < 100):
            # Every term has underflowed, though the quantity varies. What is left of it lies further out.
            deeper |= (size == 0) & (np.fmax.reduce(s, axis=1) > np.fmin.reduce(s, axis=1))
        if spread.any():
            squares = ((values - mean[:, None]) / size[:, None]) ** 2 * weight
            sd = np.where(size == 0, 0.0, size * np.sqrt(squares.sum(axis=1)))
            deeper |= spread & (np.einsum("tnb,nb->tb", squares, fringe) > 1e-6 * squares.sum(axis=1) + 1e-20)
        dense = np.zeros((*mask.shape, *mean.shape))
        dense[mask] = terms.transpose(1, 0, 2)
        rough = np.nan_to_num(roughness(dense, self.d, size))
        target = np.maximum(SMOOTH[self.d], unreached)
        worst = rough.max(axis=0)
        error = size * (np.where(worst > target, worst, worst**1.5) + np.nan_to_num(beyond) + 1e-14)
        result = Moments(mean, sd, error, unreached)

        hopeful = ~np.any([grid.failed for grid in self.grids], axis=0) & np.isfinite(size)
        rough, deeper = rough * hopeful, deeper & hopeful & (self.depth < _DEEPEST)
        again = np.flatnonzero((deeper | (rough > target).any(axis=0)).any(axis=1))
        if again.size:
            depth = min(1.7 * self.depth, _DEEPEST) if deeper.any() else self.depth
            # Mass that is cut off makes the terms look rough, so only whole ones decide the step.
            ratios = shrinkage(rough * (beyond < 0.01 * rough), target)
            if (better := self._refined(ratios, depth, self.x[again])) is not None:
                found = better._moments(integrand, spread[again], points[again])
                for mine, theirs in zip(
                    attrs.astuple(result, recurse=False), attrs.astuple(found, recurse=False)
                ):
                    mine[again] = theirs
        return result

    def _refined(self, ratios: Array, depth: float, x: Array) -> "GridRule | None":
        nodes = np.prod([grid.nodes for grid in self.grids]) / np.prod(ratios)
        if nodes > MOST_NODES[self.d] or nodes * len(x) * len(self.rows) > 20 * _CELLS:
            return None
        if depth == self.depth and (ratios == 1).all():
            return None
        grids, rest = [], iter(ratios)
        for grid in self.grids:
            own = np.array([next(rest) for _ in grid.ticks])
            grids.append((grid.finer(own) if (own < 1).any() else grid).covering(depth))
        return GridRule(self.question, grids, depth, x)

    def distributions(self) -> Iterator[Distribution]:
        rule: GridRule | None = self
        if self.d == 1:
            # Nodes on a line are cheap, and closer ones give quantiles to nine digits.
            rule = self._refined(np.array([0.2]), self.depth, self.x) or self
        for _ in range(3):
            if rule is None:
                return
            mask, weight, _, s = rule._table
            shape = (len(self.x), len(self.rows), *mask.shape)
            values, weights = np.full(shape, np.nan), np.zeros(shape)
            values[:, :, mask], weights[:, :, mask] = self.question.clipped(s).transpose(0, 2, 1), weight.T
            yield GridDistribution(values.reshape(-1, *mask.shape), weights.reshape(-1, *mask.shape))
            rule = rule._refined(np.full(self.d, 0.6), self.depth, self.x)


def _sample(question: Question, row: int) -> tuple[Array, Array, dict[int, ReliakitError]]:
    """Coordinates of shape (unknowns, draws, 1), weights of shape (groups, draws in each), and problems."""
    samplers = [block.sampler(row) for block in question.blocks]
    uniform = sobol(sum(sampler.inputs for sampler in samplers), _GROUPS, _LOG2_DRAWS)
    shares = np.split(
        uniform.reshape(len(uniform), -1), np.cumsum([sampler.inputs for sampler in samplers])[:-1]
    )
    draws = [sampler.draw(share) for sampler, share in zip(samplers, shares)]
    problems = {}
    for block, sampler, (_, log_ratio) in zip(question.blocks, samplers, draws):
        ratio = np.exp(log_ratio - log_ratio.max())
        effective = ratio.sum() ** 2 / (ratio**2).sum()
        if not effective > 100 or (isinstance(sampler, Grid) and sampler.failed[0]):
            problems[int(row)] = block.improper()
    log_weight = np.sum([log_ratio for _, log_ratio in draws], axis=0)
    weight = np.exp(log_weight - log_weight.max()).reshape(_GROUPS, -1)
    return np.concatenate([z for z, _ in draws])[..., None], weight / weight.sum(), problems


class SampleRule(Rule):
    name = "quasi-Monte Carlo"

    def __init__(
        self, question: Question, rows: Array, sample: tuple[Array, Array, dict[int, ReliakitError]], x: Array
    ) -> None:
        self.question, self.rows, self.x = question, rows, x
        self._z, self._weight, self._problems = sample

    @functools.cached_property
    def _straight(self) -> Array:
        return self.question.straight(self._z, self.x)

    def problems(self) -> dict[int, ReliakitError]:
        return self._problems

    def moments(self, integrand: Integrand, spread: Array | bool) -> Moments:
        values = integrand(self._straight, np.arange(len(self.x))).reshape(len(self.x), *self._weight.shape)
        unreached = (np.isnan(values) * self._weight).sum(axis=(1, 2))
        values = np.where(np.isnan(values) | (self._weight == 0), 0.0, values)
        sums = (values * self._weight).sum(axis=-1)
        mean = sums.sum(axis=-1)
        sd = np.sqrt(((values - mean[:, None, None]) ** 2 * self._weight).sum(axis=(1, 2)))
        error = 3 * (sums / self._weight.sum(axis=-1)).std(axis=-1, ddof=1) / np.sqrt(_GROUPS)
        return Moments(*(column[:, None] for column in (mean, sd, error, unreached)))

    def distributions(self) -> Iterator[Distribution]:
        values = self.question.clipped(self._straight).reshape(len(self.x), *self._weight.shape)
        yield SampleDistribution(values, self._weight)
