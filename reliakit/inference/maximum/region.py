"""The region that a likelihood-ratio test does not reject, in coordinates in which it is about a ball.

The fall at a point is how far the log-likelihood is below its maximum: half the deviance. The region is where
the deviance is at most a chi-squared quantile (Wilks, 1938).

A fold is a reparameterisation for a boundary estimate. A rate that is estimated as 0 lies at minus infinity
on its log scale, and no search converges there. So the rate is written as a multiple of y², which makes the
fall y² / 2, and the estimate the ordinary point y = 0. This is the squared-variable transformation of a bound
(Box, 1966). A threshold's coordinate is folded in the same way, at the bound that the data set.

A ridge, here, is the path of a threshold's profile likelihood: the highest point at each gap between the
threshold and its bound. Its valley is the local minimum between the estimate and a singularity at the bound.
The docstring of `inference.search` defines peak, height, unit, limit and spike.
"""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.common.work import with_cost
from reliakit.core import graph
from reliakit.inference.coordinates import Axis, Coordinates
from reliakit.inference.maximum.interior import MOST_UNKNOWNS, QuickFall
from reliakit.inference.maximum.solution import BlockMaximum, Maximum
from reliakit.inference.search import boundary

#: A likelihood is costly if an observation takes this many evaluations, as an integral does.
_COSTLY = 50

#: Beyond this y, which few regions reach, a folded coordinate is logarithmic again.
_BEND = 4.0
#: A limit lies this many e-folds beyond the point at which a search for it stopped, a factor of 1e13.
_BEYOND = 30.0
#: A fold's rate is measured between the anchor, whose fall is 0.5, and a fall that is this many times less.
_FALL_RATIO, _SMALL_FALL = 10, 0.05
#: Where a threshold's ridge is traced, as logs of the factor by which its gap is wider.
WIDER = np.array([0.3, 0.7, 1.2, 1.8, 2.5, 3.25, 4.0, 4.75, 5.5, 6.25])
#: Before those, the shares of the way from a narrow gap to one as wide as the spread of the data.
_LEAD = np.array([0.1, 0.25, 0.5, 0.75, 1.0])
#: The logs of the factors by which it is narrower. They stop at a closed gap, which the last is to reach.
_NARROWER = np.array([0.3, 0.6, 1.0, 1.5, 2.0, 2.6, 3.3, 4.0, 5.0, 6.0, 7.5, 9.0, 11.0, 14.0, 30.0])
#: Along a ridge, any other coordinate at a limit is held so near it that it costs only this much.
_HELD_FALL = 0.005
#: A fall that no interval reaches, beyond which a ridge is not followed.
_DEEPEST = 25.0
#: A rise of this much beyond a valley shows that it is one.
_RISE = 0.01
#: The tolerance of a point on a ridge, which is far below `_RISE`.
_RIDGE_TOLERANCE = 1e-5
#: A step along a ridge that is shorter than this, as at a closed gap, does not measure its direction.
_LEAST_STEP = 1e-6


@attrs.frozen(eq=False)
class Fold:
    """The map between a coordinate z and its folded form y, in each replication.

    Near y = 0, exp(-rate z) = exp(-rate end) + exp(-rate reference) y². Where the rate is 0, z = y.
    """

    rate: Array
    end: Array
    reference: Array

    def __getitem__(self, rows: Array) -> "Fold":
        return Fold(self.rate[rows], self.end[rows], self.reference[rows])

    def unfolded(self, y: Array) -> Array:
        if not self.rate.any():
            return y
        log_square = 2 * np.log(_BEND * np.abs(np.sinh(y / _BEND)))
        z = np.logaddexp(-self.rate * self.end, log_square - self.rate * self.reference) / -self.rate
        return np.where(self.rate == 0, y, z)

    def folded(self, z: Array) -> Array:
        square = np.exp(self.rate * (self.reference - z)) - np.exp(self.rate * (self.reference - self.end))
        return np.where(self.rate == 0, z, _BEND * np.arcsinh(np.sqrt(np.maximum(square, 0)) / _BEND))


@attrs.frozen(eq=False)
class Ridge:
    """The highest points at a series of gaps of one threshold, from the widest to the narrowest."""

    axis: int
    #: (coordinates, gaps, replications)
    points: Array
    #: How far each is below the peak: (gaps, replications)
    falls: Array
    #: Of the other coordinates at each: (gaps, replications, coordinates, axes)
    bases: Array
    #: For each replication, whether the estimate is the bound itself, toward which the likelihood only rises.
    on_bound: Array

    @classmethod
    def of(cls, maximum: BlockMaximum, axis: int) -> "Ridge":
        target, rows = maximum.target, maximum.rows
        side, closed = boundary.sides(target)[axis], boundary.closed_at(target, rows)[axis]
        room = np.maximum(side * (closed - maximum.anchor[axis]), 0)
        bound = target.axes[axis].bound
        assert bound is not None
        # A gap that is narrow at the peak is first widened to the spread of the data.
        lead = np.maximum(side * (maximum.anchor[axis] - bound.coordinate(bound.spaced(1.0))), 0)
        wider = _trace(maximum, axis, -side * np.vstack([_LEAD[:, None] * lead, lead + WIDER[:, None]]))
        narrower = _trace(maximum, axis, side * np.minimum(_NARROWER[:, None], room))
        points, bases = zip(*wider[::-1], *narrower)
        stacked, on_bound = np.stack(points, axis=1), maximum.peaks.limit[axis] == side
        return cls(axis, stacked, maximum.fall(stacked, rows), np.stack(bases), on_bound)

    def at(self, maximum: BlockMaximum, starts: Array, rows: Array) -> tuple[Array, Array]:
        """More points and their bases, at the gaps of some `starts` of shape (coordinates, gaps, rows)."""
        d, gaps, _ = starts.shape
        every, own = np.tile(rows, gaps), np.arange(d)[:, None] == self.axis
        held, unit = own | (maximum.peaks.limit[:, every] != 0), maximum.peaks.unit[:, every]
        found = boundary.climb_holding(
            maximum.target, starts.reshape(d, -1), held, unit, every, _RIDGE_TOLERANCE
        )
        return found.point.reshape(starts.shape), found.basis.reshape(gaps, -1, d, d)

    @functools.cached_property
    def valley(self) -> tuple[Array, Array]:
        """Where the likelihood turns up again toward the bound, and its fall there; or else NaN."""
        falls, rows = self.falls[-len(_NARROWER) :], np.arange(self.falls.shape[1])
        # At each gap, the least fall at that or any narrower one.
        later = np.fmin.accumulate(falls[::-1], axis=0)[::-1]
        depth = np.where((falls < np.inf) & (later < falls - _RISE), falls, -np.inf)
        lowest, found = depth.argmax(axis=0), (depth.max(axis=0) > -np.inf) & ~self.on_bound
        point = self.points[:, lowest - len(_NARROWER), rows]
        return np.where(found, point, np.nan), np.where(found, depth.max(axis=0), np.nan)


def _trace(maximum: BlockMaximum, axis: int, offsets: Array) -> list[tuple[Array, Array]]:
    """Follow the ridge out from the peak, through these offsets of one coordinate. NaN once it is too low.

    This is predictor-corrector continuation. The predictor is the secant, or at first the regression of the
    other coordinates on this one, unless it is better to leave them as they are. The corrector is a climb.
    """
    target, rows = maximum.target, maximum.rows
    own = np.eye(len(target.axes), dtype=bool)[:, [axis]]
    peak = np.where(own, maximum.anchor, maximum.fallen_by(_HELD_FALL))
    covariance = np.einsum("bia,ba->ib", maximum.basis, maximum.basis[:, axis])
    last, slope, basis, points = peak, covariance / covariance[axis], None, []
    for offset in offsets:
        step = peak[axis] + offset - last[axis]
        ahead, beside = last + np.nan_to_num(slope) * step, last + own * step
        heights = np.fmax(target(np.stack([ahead, beside], axis=1), rows), -np.inf)
        start = np.where(heights[0] > heights[1], ahead, beside)
        held = own | (maximum.peaks.limit != 0)
        found = boundary.climb_holding(target, start, held, maximum.peaks.unit, rows, _RIDGE_TOLERANCE, basis)
        basis = found.basis
        point = np.where(maximum.height - found.height < _DEEPEST, found.point, np.nan)
        last, slope = point, np.where(np.abs(step) > _LEAST_STEP, (point - last) / step, slope)
        points.append((point, found.basis))
    return points


@attrs.frozen(eq=False)
class BlockRegion:
    """One block's region. Between a peak and a spike, it ends at the valley."""

    maximum: BlockMaximum

    @functools.cached_property
    def ridges(self) -> list[Ridge]:
        return [Ridge.of(self.maximum, i) for i, axis in enumerate(self.maximum.target.axes) if axis.bound]

    @functools.cached_property
    def folds(self) -> list[Fold]:
        """One for each coordinate: at its limit if it has one, or else where a threshold's region ends."""
        maximum, limit = self.maximum, self.maximum.peaks.limit
        rate, end, reference = np.zeros(limit.shape), maximum.point.copy(), maximum.anchor.copy()
        if maximum.at_limit.any():
            measured = np.log(_FALL_RATIO) / (maximum.fallen_by(_SMALL_FALL) - reference)
            rate = np.where(
                np.isfinite(measured) & (measured * limit > 0), measured, limit / maximum.peaks.unit
            )
            end += np.where((rate != 0) & (boundary.sides(maximum.target) != limit), _BEYOND / rate, 0.0)
        for ridge in self.ridges:
            i, inside = ridge.axis, limit[ridge.axis] == 0
            rate[i, inside] = boundary.sides(maximum.target)[i]
            valley, closed = ridge.valley[0][i], boundary.closed_at(maximum.target, maximum.rows)[i]
            end[i, inside] = np.where(np.isnan(valley), closed, valley)[inside]
            # Far from its end a threshold's ridge is thin, and must stay straight. So it bends only there.
            reference[i, inside] = end[i, inside]
        return [Fold(*one) for one in zip(rate, end, reference)]

    @functools.cached_property
    def centre(self) -> Array:
        """The estimate, in folded coordinates."""
        return np.where(
            self.maximum.peaks.limit != 0, 0.0, self.folded(self.maximum.point, self.maximum.rows)
        )

    @functools.cached_property
    def basis(self) -> Array:
        """Axes about one standard error long, of shape (replications, coordinates, axes)."""
        basis, limit = self.maximum.basis.copy(), self.maximum.peaks.limit != 0
        for i, fold in enumerate(self.folds):
            if fold.rate.any():
                # This is dy/dz away from the fold.
                basis[:, i] *= np.where(fold.rate == 0, 1.0, -fold.rate * _BEND / 2)[:, None]
                basis[limit[i], i] = np.eye(len(limit))[i]
        return basis

    @property
    def unit(self) -> Array:
        return np.where([fold.rate != 0 for fold in self.folds], 1.0, self.maximum.peaks.unit)

    def folded(self, z: Array, rows: Array) -> Array:
        return np.array([fold[rows].folded(one) for fold, one in zip(self.folds, z)])

    def unfolded(self, y: Coordinates, rows: Array) -> list[Array]:
        return [fold[rows].unfolded(one) for fold, one in zip(self.folds, y)]

    @property
    def is_regular(self) -> bool:
        """Whether it is of one data set, and has no fold."""
        return self.centre.shape[1] == 1 and not (self.ridges or self.maximum.at_limit[0])

    @functools.cached_property
    def is_costly(self) -> bool:
        """Whether its observations take integrals."""
        terms, rows = self.maximum.target.block.terms, self.maximum.rows[:1]
        if all(
            node._traits.static or not node._traits.system for term in terms for node in graph.walk(term.part)
        ):
            return False
        cost = with_cost(lambda: self.maximum.target(self.maximum.anchor[:, None, :1], rows))[1]
        return cost > _COSTLY * sum(term.data.width for term in terms)

    @functools.cached_property
    def _quick_fall(self) -> QuickFall | None:
        if not (self.is_costly and self.is_regular and len(self.centre) <= MOST_UNKNOWNS):
            return None
        return QuickFall.of(lambda y: self.maximum.fall(y, self.maximum.rows), self.centre, self.basis[0])

    def fall(self, y: Coordinates, rows: Array) -> Array:
        return self._quick_fall(y) if self._quick_fall else self.maximum.fall(self.unfolded(y, rows), rows)


@attrs.frozen(eq=False)
class Region:
    """The regions of several blocks, side by side. Their falls add."""

    maximum: Maximum
    blocks: Sequence[BlockRegion]

    @classmethod
    def of(cls, maximum: Maximum) -> "Region":
        return cls(
            maximum, [one.target.block.memo.setdefault("region", BlockRegion(one)) for one in maximum.blocks]
        )

    def axes(self, rows: Array) -> list[Axis]:
        return [axis[rows] for axis in self.maximum.axes]

    def each(self) -> "zip[tuple[BlockRegion, slice]]":
        """Each block's region, with the place of its coordinates among all of them."""
        return zip(self.blocks, self.maximum.slices)

    @property
    def centre(self) -> Array:
        return np.concatenate([one.centre for one in self.blocks])

    @property
    def unit(self) -> Array:
        return np.concatenate([one.unit for one in self.blocks])

    @property
    def at_limit(self) -> Array:
        """For each coordinate and replication."""
        return np.concatenate([one.peaks.limit != 0 for one in self.maximum.blocks])

    @property
    def basis(self) -> Array:
        return self.maximum.side_by_side([one.basis for one in self.blocks])

    def unfolded(self, y: Coordinates, rows: Array) -> list[Array]:
        return [z for one, mine in self.each() for z in one.unfolded(y[mine], rows)]

    def fall(self, y: Coordinates, rows: Array) -> Array:
        """How far the log-likelihood is below its maximum."""
        return functools.reduce(np.add, (one.fall(y[mine], rows) for one, mine in self.each()))
