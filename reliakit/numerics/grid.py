"""An adaptive product trapezoid rule for densities of up to three coordinates, for many densities at once.

    ∫ p(z) dz ≈ h Σ p(z(kh)) z'(kh)    along each axis.

The nodes are evenly spaced in the variable u of a `Frame`. For an analytic density the error falls
geometrically with 1 / h (Trefethen and Weideman, 2014). The range is widened until the density is negligible
at its edges, and the step is refined until the `roughness`, the error with twice the step, is small.
Only the nodes that may matter are evaluated (`lattice`). In every array the last axis runs over the
densities.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Self

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.common.work import with_cost
from reliakit.numerics import lattice
from reliakit.numerics.aliasing import SATURATED, roughness, step_ratios
from reliakit.numerics.frame import SINH_SCALE, Frame
from reliakit.numerics.lattice import Ticks

#: By dimension, the most nodes for one density, which bounds the time and the memory.
MOST_NODES = {1: 40_000, 2: 600_000, 3: 4_000_000}
#: By dimension, the roughness that is accepted. The error is about its square: 1e-10, 1e-9 and 4e-8.
ALIASING_TOLERANCE = {1: 1e-5, 2: 3e-5, 3: 2e-4}
#: The roughness that is accepted where convergence is not geometric, so that the error may be as large.
_SMOOTH_IF_SLOW = 1e-7
#: A density has failed if the mass beyond its grid, or its roughness, is above this.
_FAILURE = 0.01
#: The most refinements of the step. Even the slightest divide it by 7 between them.
_MAX_REFINEMENTS = 12

#: By dimension, the first step in u. Nodes on a line are cheap, so it starts fine enough for most densities.
_FIRST_STEP = {1: 0.42, 2: 0.9, 3: 0.9}
#: The least first step, which limits the cost of a grid whose frame may yet be rejected.
_LEAST_FIRST_STEP = 0.1
#: By dimension, how far in u the first grid goes past the peaks: 10 or 13 standard deviations.
_FIRST_EXTENT = {1: 5.8, 2: 6.5, 3: 6.5}
#: A first grid that is rougher than this fits its frame badly enough to pay for trying the other frames.
_POOR_FRAME = 0.05
#: When frames are compared, a roughness below this is already resolved and earns no more credit.
_RESOLVED = 1e-5

#: The factor on the step that tests convergence. If it is geometric, a roughness r becomes r ** (4 / 3).
_TEST_RATIO = 0.75
#: The test allows this factor times r to this power, which leaves some room for the constant in that law.
_TEST_FACTOR, _TEST_POWER = 3, 1.25
#: A roughness below this passes the test in any case, since it is small enough to be the error itself.
_TEST_FLOOR = 1e-8

#: The greatest |u|, which is 1.6e13 standard deviations. A density with mass there is taken to be improper.
_FURTHEST = 90.0
#: A grid within this |u|, 1,200 standard deviations, is not worth testing for improper densities.
_WIDE = 20
#: An end of an axis that cuts off mass moves out by this factor, and by `_MARGIN` more.
_WIDENING = 1.5
#: The distance in u around the known peaks that is never trimmed, however low they are.
_MARGIN = 1

#: A grid is evaluated whole, and not by a flood fill, if it has at most this many nodes and they take at most
#: this many evaluations. The fill's several rounds would cost more than they save.
_FEW_NODES, _FEW_EVALUATIONS = 2500, 300_000
#: A fill goes this much deeper than is needed, so that it follows a ridge that the steps barely resolve.
_SPARE_DEPTH = 3.0


@attrs.frozen(eq=False)
class Grid:
    """A density on its nodes. `log_weight` is relative to the heaviest node."""

    frame: Frame
    ticks: tuple[Ticks, ...]
    log_weight: Array
    log_peak: Array
    #: The nodes at which the density could not be evaluated, if any.
    holes: Array | None
    #: The evaluations that a node took.
    cost: float
    #: The nodes that were evaluated, unless all were. The others are below exp(-depth), and have no weight.
    known: Array | None
    depth: float

    @classmethod
    def lay(cls, frame: Frame, ticks: Sequence[Ticks], depth: float, earlier: "Grid | None" = None) -> Self:
        """Evaluate the densities down to exp(-depth), guided by any `earlier` grid in the same frame."""
        count, cost, known = lattice.count(ticks), earlier.cost if earlier else 0.0, None
        if len(ticks) == 1 or (count <= _FEW_NODES and count * cost <= _FEW_EVALUATIONS * len(frame.rows)):
            log_weight, work = with_cost(lambda: frame.log_density(lattice.mesh(ticks)))
            cost = work / count
        else:
            log_weight, known, seeds = _begun(frame, ticks, depth, earlier)
            lattice.flood(frame.log_density, ticks, log_weight, known, seeds, depth + _SPARE_DEPTH)
        nodes = tuple(range(len(ticks)))
        peak, holes = log_weight.max(axis=nodes), None
        if not (peak < np.inf).all():
            holes = ~(log_weight < np.inf)
            log_weight[holes] = -np.inf
            peak = log_weight.max(axis=nodes)
        log_weight -= np.where(np.isfinite(peak), peak, 0.0)
        return cls(frame, tuple(ticks), log_weight, peak, holes, cost, known, depth)

    @classmethod
    def adapt(cls, frames: Iterator[Frame], depth: float, verify: bool = False) -> "Grid":
        """Cover each density down to exp(-depth) of its peak, in the best of these frames.

        `verify` tests on a finer grid that the convergence is geometric, and if not, refines further.
        """
        grid = cls._first(next(frames), depth)
        d = len(grid.ticks)
        if d > 1 and (grid.roughness * (grid.truncated_mass < _FAILURE)).max() > _POOR_FRAME:
            grid = min([grid, *(cls._first(frame, depth) for frame in frames)], key=Grid._cost)
        grid = grid._resolved(depth)
        if verify and not grid.failed.any() and grid.nodes < MOST_NODES[d] / 2:
            return grid._verified(depth)
        return grid

    @classmethod
    def _first(cls, frame: Frame, depth: float) -> "Grid":
        """A grid that covers the densities, at a step that may not resolve them."""
        d = len(frame.centre)
        steps = np.maximum(_FIRST_STEP[d] * np.sqrt(frame.narrowest), _LEAST_FIRST_STEP)
        extent = _FIRST_EXTENT[d]
        ticks = [Ticks(low - extent, high + extent, step) for (low, high), step in zip(frame.keep, steps)]
        return cls.lay(frame, ticks, depth).covering(depth)

    def _resolved(self, depth: float) -> "Grid":
        """Refine until the roughness is accepted, or the nodes would be too many."""
        grid = self
        for _ in range(_MAX_REFINEMENTS):
            ratios = grid._step_ratios()
            if (ratios == 1).all() or grid.nodes / np.prod(ratios) > MOST_NODES[len(self.ticks)]:
                break
            grid = grid.finer(ratios).covering(depth)
        return grid

    def _verified(self, depth: float) -> "Grid":
        """This grid if the convergence is geometric, and otherwise one that does not rely on that."""
        finer = self.finer(np.full(len(self.ticks), _TEST_RATIO))
        if finer.roughness.max() > max(_TEST_FACTOR * self.roughness.max() ** _TEST_POWER, _TEST_FLOOR):
            return attrs.evolve(finer, frame=attrs.evolve(finer.frame, slow=True))._resolved(depth)
        return self

    @property
    def nodes(self) -> int:
        return int(np.prod(self.log_weight.shape[:-1]))

    @functools.cached_property
    def weight(self) -> Array:
        weight = np.exp(self.log_weight)
        weight /= weight.sum(axis=tuple(range(len(self.ticks))))
        return weight

    def coordinates(self) -> list[Array]:
        return self.frame.coordinates(lattice.mesh(self.ticks))

    @functools.cached_property
    def roughness(self) -> Array:
        """The relative error that twice the step would have, by axis and density."""
        return roughness(self.weight, len(self.ticks))

    def _cost(self) -> float:
        """In proportion to the nodes that it would take to resolve the densities in this frame."""
        return self.nodes / np.prod(-np.log(np.clip(self.roughness.max(axis=1), _RESOLVED, SATURATED)))

    def _step_ratios(self) -> Array:
        """The factor for each step. No density is resolved more finely than its truncation error."""
        target = _SMOOTH_IF_SLOW if self.frame.slow else ALIASING_TOLERANCE[len(self.ticks)]
        return step_ratios(
            np.where(self.truncated_mass < _FAILURE, self.roughness, 0.0),
            np.maximum(target, self.truncated_mass),
        )

    def finer(self, ratios: Array) -> "Grid":
        """The same range, with each axis's step multiplied by its ratio."""
        ticks = [attrs.evolve(t, step=t.step * r) for t, r in zip(self.ticks, ratios)]
        return Grid.lay(self.frame, ticks, self.depth, self)

    def covering(self, depth: float) -> "Grid":
        """Widen until every edge is below exp(-depth), then trim to just that."""
        grid, d = self, len(self.ticks)
        if self.known is not None and depth > self.depth:
            grid = Grid.lay(self.frame, self.ticks, depth, self)
        while True:
            significant = grid._significant(depth)
            ticks, cuts = zip(*(grid._extent(axis, significant) for axis in range(d)))
            kept = grid.log_weight[cuts]
            if [len(t.multiples) for t in ticks] == list(kept.shape[:-1]):
                holes, known = (None if one is None else one[cuts] for one in (grid.holes, grid.known))
                return Grid(grid.frame, ticks, kept, grid.log_peak, holes, grid.cost, known, depth)
            if lattice.count(ticks) > 2 * MOST_NODES[d]:
                return grid
            # A diagonal ridge would soon need again what is trimmed now.
            both = [Ticks(min(a.low, b.low), max(a.high, b.high), a.step) for a, b in zip(ticks, grid.ticks)]
            roomy = grid.known is not None and lattice.count(both) <= 2 * MOST_NODES[d]
            grid = Grid.lay(grid.frame, both if roomy else ticks, depth, grid)

    def _significant(self, depth: float) -> Array:
        """The nodes above exp(-depth). An improper density has none, lest it stretch the others' grid."""
        significant = self.log_weight > -depth
        if any(max(-t.low, t.high) > _WIDE for t in self.ticks):
            significant &= self._truncated_mass(edges_from=_FURTHEST) < _FAILURE
        return significant

    def _extent(self, axis: int, significant: Array) -> tuple[Ticks, slice]:
        """The nodes that an axis needs, and the slice of its present ones that are among them."""
        u, (lowest_peak, highest_peak) = self.ticks[axis].u, self.frame.keep[axis]
        needed = significant.any(axis=tuple(a for a in range(significant.ndim) if a != axis))
        needed |= (u >= lowest_peak - _MARGIN) & (u <= highest_peak + _MARGIN)
        first, last = np.flatnonzero(needed)[[0, -1]]
        low = u[first - 1] if first else max(_WIDENING * u[0] - _MARGIN, min(-_FURTHEST, u[0]))
        high = u[last + 1] if last + 1 < len(u) else min(_WIDENING * u[-1] + _MARGIN, max(_FURTHEST, u[-1]))
        return Ticks(low, high, self.ticks[axis].step), slice(max(first - 1, 0), last + 2)

    @functools.cached_property
    def failed(self) -> Array:
        """Which densities have mass beyond the furthest nodes, or could not be resolved."""
        return (self.truncated_mass > _FAILURE) | (self.roughness.max(axis=0) > _FAILURE)

    @functools.cached_property
    def truncated_mass(self) -> Array:
        """About how much of each density's mass lies beyond the nodes that could be evaluated."""
        return np.where(np.isfinite(self.log_peak), self._truncated_mass(edges_from=0.0), 1.0)

    @property
    def inputs(self) -> int:
        """How many uniform numbers one draw takes."""
        return 1

    def _pick(self, uniform: Array) -> tuple[tuple[Array, ...], list[Array]]:
        cumulative = np.cumsum(self.weight)
        index = np.unravel_index(np.searchsorted(cumulative, uniform * cumulative[-1]), self.log_weight.shape)
        return index, [ticks.u[i][:, None] for ticks, i in zip(self.ticks, index)]

    def draw(self, uniform: Array) -> tuple[Array, Array]:
        """Nodes of a single density, picked by weight, so that averages over them are the rule's own."""
        return np.array(self.frame.coordinates(self._pick(uniform[0])[1]))[..., 0], np.zeros(uniform.shape[1])

    def draw_between_nodes(self, uniform: Array) -> tuple[Array, Array]:
        """Points spread over the cells of such nodes, and the logs of their importance weights."""
        index, u = self._pick(uniform[0])
        u = [
            one + ticks.step * (shift[:, None] - 0.5) for one, ticks, shift in zip(u, self.ticks, uniform[1:])
        ]
        ratio = self.frame.log_density(u)[:, 0] - self.log_weight[index]
        return np.array(self.frame.coordinates(u))[..., 0], np.where(ratio < np.inf, ratio, -np.inf)

    def log_integral(self) -> float:
        """The log of the integral of a single density."""
        volume = np.prod([ticks.step for ticks in self.ticks]) * np.linalg.det(self.frame.factor[..., 0])
        return float(self.log_peak[0] + np.log(np.exp(self.log_weight).sum() * abs(volume)))

    def _truncated_mass(self, edges_from: float) -> Array:
        """The mass next to holes and on the edges from this |u| out, continued for `SINH_SCALE` in u."""
        d = len(self.ticks)
        border = (
            np.zeros(self.log_weight.shape, dtype=bool)
            if self.holes is None
            else lattice.dilate(self.holes, d)
        )
        for axis, ticks in enumerate(self.ticks):
            for end, u in ((0, -ticks.low), (-1, ticks.high)):
                if u >= edges_from:
                    border[(slice(None),) * axis + (end,)] = True
        layers = SINH_SCALE / min(ticks.step for ticks in self.ticks)
        return np.minimum(layers * np.sum(self.weight, axis=tuple(range(d)), where=border), 1.0)


def _begun(
    frame: Frame, ticks: Sequence[Ticks], depth: float, earlier: Grid | None
) -> tuple[Array, Array, Array]:
    """What a flood fill starts from: the log densities so far, the nodes that have them, and the seeds."""
    seeds = lattice.scouts(ticks, frame.keep)
    values, known = np.full((*seeds.shape, len(frame.rows)), -np.inf), np.zeros_like(seeds)
    if earlier and all(a.step == b.step for a, b in zip(earlier.ticks, ticks)):
        old, new = lattice.overlap(earlier.ticks, ticks)
        values[new] = earlier.log_weight[old] + np.where(np.isfinite(earlier.log_peak), earlier.log_peak, 0.0)
        known[new] = True if earlier.known is None else earlier.known[old]
        if earlier.holes is not None:
            values[new][earlier.holes[old]] = np.nan
    elif earlier:
        high = np.asarray((earlier.log_weight > -depth).any(axis=-1))
        seeds |= lattice.nearest(high, earlier.ticks, ticks)
    return values, known, seeds
