"""Likelihood-ratio bounds: the extremes of a quantity over the parameters that the data do not reject.

For a quantity g and the log-likelihood l, the upper bound is

    the greatest g(θ) for which the deviance 2 (max l - l(θ)) is at most radius²,

and the radius is ordinarily a normal deviate (Wilks, 1938). This is the profile likelihood interval (Meeker
and Escobar, 1998), found without making g one of the parameters. There are three routes.

1. With one unknown and one local maximum, the region is an interval (`profile_interval`).
2. Where a threshold can recede far, it is held at a series of gaps (`profile_gaps`). That is also the last
   resort for any threshold.
3. What those leave is a constrained maximisation (`profile_problems`), from the gradient's direction and then
   from other points (`profile_starts`).

`profile_problems` defines the score, and `region` the fall, the folds and the ridges.
"""

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.inference.maximum import profile_starts
from reliakit.inference.maximum.profile_gaps import by_gaps
from reliakit.inference.maximum.profile_interval import at_interval_ends, within_interval
from reliakit.inference.maximum.profile_problems import END, Problems, climb
from reliakit.inference.maximum.profile_surrogate import quick_score
from reliakit.numerics.differences import along_axes
from reliakit.numerics.limits import MODEL_TOLERANCE

#: A score this close to `END` has reached it, to the accuracy of a search.
_END_TOLERANCE = 1e-6
#: The step of the score's gradient, in standard errors. The error is its fourth power, near rounding's.
_GRADIENT_STEP = 1e-3


@attrs.frozen(eq=False)
class Profile(Problems):
    """The likelihood-ratio bounds of one quantity, at several points, replications and sides."""

    def bounds(self) -> Array:
        """The bound of each problem, or NaN."""
        # The second is a score that the region is known to reach, though it may not be the greatest.
        best, reached = np.full((2, len(self.rows)), np.nan)
        maximum = self.region.maximum
        if len(maximum.axes) == 1 and len(maximum.blocks[0].peaks.points) == 1:
            best = at_interval_ends(self)
            # From a boundary estimate the interval is long, and a turn can hide between the points tested.
            long = maximum.at_limit[self.rows] & (maximum.blocks[0].target.block.one_rate is None)
            if (turning := np.flatnonzero(np.isnan(best) | long | self.estimand.traits.density)).size:
                reached[turning] = within_interval(self[turning])
                best = np.where(reached > best, reached, best)
        if np.isnan(best).all():
            for found, conclusive in by_gaps(self, only_receding=True):
                reached, best = np.fmax(reached, found), np.fmax(best, np.where(conclusive, found, np.nan))
        left = np.flatnonzero(np.isnan(best))
        if left.size:
            best[left] = np.fmax(_by_multistart(_with_surrogate(self[left])), reached[left])
        left = np.flatnonzero(np.isnan(best))
        for found, _ in by_gaps(self[left], only_receding=False) if left.size else ():
            best[left] = np.fmax(best[left], found)
        if not self.is_real:
            best = np.where(np.abs(best) >= END - _END_TOLERANCE, np.copysign(np.inf, best), best)
        return self.estimand.from_link(self.sign * best)


def _with_surrogate(problems: Problems) -> Problems:
    """The problems with a polynomial for their quantity, if it saves work and the region has no folds."""
    region, points, estimand = problems.region, np.unique(problems.x), problems.estimand
    if not (estimand.is_smooth_in_logs and all(one.is_regular for one in region.blocks)):
        return problems
    return attrs.evolve(problems, surrogate=quick_score(region, estimand, points, problems.radius.max()))


def _by_multistart(problems: Problems) -> Array:
    """Climb the way that the score rises at the estimate, and from wherever else it may be highest."""
    region, centre = problems.region, problems.near_estimate()
    basis = region.basis[problems.rows]
    base, heading, level = _gradient(problems, centre, basis)
    direction = np.einsum("mia,am->im", basis, heading)[:, None]
    edge = centre + problems.near_edge(region.fall, centre, direction)[:, 0]
    # With no slope to follow, the other starts do the work.
    best = np.maximum(climb(problems, np.where(level, centre, edge), basis, base, inside=centre), base)

    starts = [*profile_starts.about_other_maxima(problems, centre)]
    starts += profile_starts.along_ridges(problems, centre, level)
    if len(region.blocks) > 1 or level.any():
        gain = np.where(level | np.isnan(best), 0.0, best - base)
        starts += profile_starts.by_sets_of_blocks(
            problems, profile_starts.FirstSearch(centre, base, heading, gain)
        )
    for which, start in starts:
        improvable = ~(best[which] >= (np.inf if problems.is_real else END))
        which, start = which[improvable], start[:, improvable]
        if which.size:
            some = problems[which]
            # From a score at the end of its range, every other one is too far off to tell apart.
            own_base = np.where(some.is_clipped(base[which]), some.score(start[:, None])[0], base[which])
            best[which] = np.maximum(best[which], climb(some, start, basis[which], own_base))
    return best


def _gradient(problems: Problems, centre: Array, basis: Array) -> tuple[Array, Array, Array]:
    """The score at `centre`, the direction of its gradient along the basis, and whether it has no slope."""
    score, slope, _ = along_axes(problems.score, centre, basis, _GRADIENT_STEP)
    length = np.linalg.norm(slope, axis=0)
    # The score may be flat here only because it underflows, or is swamped by a known part.
    level = ~(length > (0 if problems.is_real else MODEL_TOLERANCE))
    return score, np.where(level, 1.0, slope / length), level
