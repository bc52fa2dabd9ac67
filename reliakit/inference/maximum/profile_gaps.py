"""Likelihood-ratio bounds with a threshold, by holding it at a series of gaps below the first failure.

Toward wide gaps the region is a thin, bent valley, in which a search over all the unknowns stalls. At one gap
g the search is easy, and gives the bound s(g). The greatest of those is then found by narrowing a grid of
gaps.

Where the data allow the threshold to recede for ever, the model tends to an embedded one, as a Weibull does
to a Gumbel (Cheng and Iles, 1990), and the bound may be that limit. Since s(g) = s(∞) - c / g for wide gaps,
Richardson extrapolation from the two widest, g and g / k, gives

    s(∞) = s(g) + (s(g) - s(g / k)) / (k - 1).
"""

from collections.abc import Iterator

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.inference.maximum.profile_problems import Problems, climb
from reliakit.inference.maximum.region import WIDER, BlockRegion, Ridge

#: The error of the score at which a climb ends, and a gain that is far beyond it.
_CLIMB_NOISE, _DIVERGING = 1e-6, 1e-3
#: Each gain is 1 / k = 0.47 of the one before if s converges as 1 / g, and as large if it diverges as log g.
#: This ratio lies between them.
_DIVERGENT_RATIO = 0.7
#: The grid is narrowed about its best gap this many times, with this many steps to each side. The last steps
#: are about 1% of the gap, which leaves an error of about 1e-6 of the interval's length.
_NARROWINGS, _STEPS = 3, 4


def by_gaps(problems: Problems, only_receding: bool) -> Iterator[tuple[Array, Array]]:
    """For each threshold, the greatest score over its gaps, and whether that makes any other search needless.

    The score is NaN where none is found, or if `only_receding`, where the region stops short of the widest
    gaps.
    """
    for block, mine in problems.region.each():
        target = block.maximum.target
        for ridge in block.ridges:
            inside = problems.is_inside(ridge.falls[:, problems.rows])
            receding = inside[:2].all(axis=0)
            if only_receding:
                inside &= receding
            if not inside.any():
                continue
            held = _HeldThreshold(problems, block, mine, ridge)
            points = ridge.points[..., problems.rows]
            scores = held.scores(points, ridge.bases[:, problems.rows], inside)
            # Toward a finite end of the threshold's range, a quantity that does not diverge gains little.
            bound = target.axes[ridge.axis].bound
            noise = _DIVERGING if bound and np.isfinite(bound.far) else _CLIMB_NOISE
            limit, rising = _extrapolated(scores, noise * problems.size(scores[0]))
            at_limit = receding & (limit >= np.fmax.reduce(scores, axis=0)) & (scores[0] > -np.inf)
            best = np.where(at_limit, limit, held.greatest(points, np.where(at_limit, -np.inf, scores)))
            # Where parts share data, the region about another local maximum may hold a higher value. So may
            # another block, and a density can have a spike between two gaps.
            one_life = len(target.block.parts) == 1 or (
                target.block.is_one_unit and target.block.whole is None
            )
            alone = (
                len(problems.region.blocks) == len(block.ridges) == 1 and not problems.estimand.traits.density
            )
            # A score at the end of its range at every gap may still rise at the region's very end.
            complete = (at_limit & rising) | (alone & ~problems.is_clipped(best))
            yield best, (one_life & complete) | (best == np.inf)


@attrs.frozen(eq=False)
class _HeldThreshold:
    """The problems, with one threshold held. Points have the shape (coordinates, gaps, problems)."""

    problems: Problems
    block: BlockRegion
    mine: slice
    ridge: Ridge

    def scores(self, points: Array, bases: Array, wanted: Array) -> Array:
        """The greatest score at the gap of each of these points of the ridge; -inf where not `wanted`."""
        gap, which = np.nonzero(wanted)
        some, scores = self.problems[which], np.full(wanted.shape, -np.inf)
        start, basis = some.near_estimate(), some.region.basis[some.rows]
        start[self.mine] = self.block.folded(points[:, gap, which], some.rows)
        basis[:, self.mine, self.mine] = bases[gap, which]
        held = np.arange(len(start)) == self.mine.start + self.ridge.axis
        basis[:, held] = 0.0
        scores[gap, which] = climb(some, start, basis, some.score(start[:, None])[0], held=held)
        return scores

    def greatest(self, points: Array, scores: Array) -> Array:
        """The greatest score about the best of these gaps, or NaN if none has a score."""
        problems, axis, columns = self.problems, self.ridge.axis, np.arange(scores.shape[1])
        scores = np.fmax(scores, -np.inf)
        open_ = np.isfinite(scores.max(axis=0))
        for _ in range(_NARROWINGS if open_.any() else 0):
            best = points[:, scores.argmax(axis=0), columns]
            starts = np.concatenate([_toward_next(points, best, axis, way) for way in (-1, 1)], axis=1)
            new, bases = self.ridge.at(self.block.maximum, np.where(open_, starts, np.nan), problems.rows)
            inside = problems.is_inside(self.block.fall(self.block.folded(new, problems.rows), problems.rows))
            found = self.scores(new, bases, inside) if inside.any() else np.full(inside.shape, -np.inf)
            points, scores = (
                np.concatenate([points, new], axis=1),
                np.vstack([scores, np.fmax(found, -np.inf)]),
            )
        return np.where(scores.max(axis=0) > -np.inf, scores.max(axis=0), np.nan)


def _toward_next(points: Array, best: Array, axis: int, way: int) -> Array:
    """Evenly spaced points between `best` and the next of `points` along one axis; NaN if there is none."""
    ahead = way * (points[axis] - best[axis])
    ahead = np.where(ahead > _CLIMB_NOISE, ahead, np.inf)
    following = points[:, ahead.argmin(axis=0), np.arange(best.shape[1])]
    following = np.where(ahead.min(axis=0) < np.inf, following, np.nan)
    return best[:, None] + np.arange(1, _STEPS)[:, None] / _STEPS * (following - best)[:, None]


def _extrapolated(scores: Array, noise: Array) -> tuple[Array, Array]:
    """The limit of the scores at an infinite gap, and whether they were still rising by more than `noise`."""
    gain, earlier_gain = scores[0] - scores[1], scores[1] - scores[2]
    rising = np.minimum(gain, earlier_gain) > noise
    rest = np.where(gain > _DIVERGENT_RATIO * earlier_gain, np.inf, gain / np.expm1(WIDER[-1] - WIDER[-2]))
    return scores[0] + np.where(rising, rest, 0.0), rising
