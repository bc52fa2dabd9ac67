"""Checks that a climb has ended at a true local maximum, and the reason when it has not.

Each check evaluates the target a little way to both sides of a point. Near a regular maximum the target is
finite, and is lower by about u² / 2 at u standard deviations.
"""

import numpy as np

from reliakit.common.values import Array
from reliakit.inference.coordinates import Target
from reliakit.inference.search import boundary
from reliakit.inference.search.flatness import FAR
from reliakit.inference.search.result import Fault, Peaks
from reliakit.numerics.differences import axis_lengths, displaced

#: An axis shorter than this, in units, claims a peak so sharp that its quadratic model should hold.
_SHARP = 0.5
#: One standard deviation from a peak, the target is lower by about 0.5. Less than this shows no peak.
_LEAST_DROP = 0.02
#: A discontinuity is sought at this share of a standard deviation, or of a unit if that is less.
_DISCONTINUITY_STEP = 0.1
#: A density at time 0 may be finite only at the start's own shape, so it is tried this many units away.
_ZERO_TIME_STEP = 0.01
#: A climb that has not converged within this many units of its start is diverging.
_DIVERGED = 5
#: Its fault names the coordinates that moved this share as far as the furthest, or this many units.
_NAMED_SHARE, _NAMED_DISTANCE = 0.5, 8


def stalled_in_rounding(target: Target, peaks: Peaks, origin: Array) -> Array:
    """Far from its start, a climb can stall in rounding error. Unlike a peak, that does not fall away."""
    point, height, basis = peaks.points[0], peaks.heights[0], peaks.bases[0]
    stalled = np.zeros(len(height), dtype=bool)
    sharp = axis_lengths(basis, peaks.unit) < _SHARP
    # The starts of a threshold are the ends of climbs themselves, and so may be far out already.
    far = (np.abs(point - origin) > FAR * peaks.unit).any(axis=0) | boundary.sides(target).any()
    rows = np.flatnonzero(far & sharp.any(axis=1))
    if rows.size:
        points = displaced(point[:, rows], basis[rows], _both_ways(len(point)))
        around = target(points, rows).reshape(2, len(point), -1)
        stalled[rows] = ((around.max(axis=0) > height[rows] - _LEAST_DROP) & sharp[rows].T).any(axis=0)
    return stalled


def at_discontinuity(target: Target, peaks: Peaks) -> Array:
    """Whether a climb has only stalled where the likelihood drops to 0, at a bound that was not foreseen.

    With more coordinates than one, it need not have stalled at the highest point along that bound.
    """
    point, basis, d = peaks.points[0], peaks.bases[0], len(target.axes)
    within_a_unit = np.minimum(axis_lengths(basis, peaks.unit) ** -1, 1)[:, None] * basis
    points = displaced(point, within_a_unit, _DISCONTINUITY_STEP * _both_ways(d))
    free = peaks.limit == 0
    around = target(np.where(free[:, None], points, point[:, None]), np.arange(target.block.size))
    return np.asarray(~np.isfinite(around).all(axis=0) & (d > 1))


def zero_time_faults(target: Target, origin: Array, unit: Array) -> dict[int, Fault]:
    """A failure at time 0 is of use only if its likelihood is finite, and stays so nearby."""
    at_zero = np.zeros(target.block.size, dtype=bool)
    for term in target.block.terms:
        at_zero |= (term.data.failed_by() == 0).any(axis=-1)
    rows = np.flatnonzero(at_zero)
    if not rows.size:
        return {}
    nearby = origin[:, None, rows] + unit[:, None, rows] * _ZERO_TIME_STEP * np.array([[-1.0], [1.0]])
    return dict.fromkeys(rows[~np.isfinite(target(nearby, rows)).all(axis=0)].tolist(), Fault("at zero"))


def why_unconverged(target: Target, height: float, moved: Array, spikes: Array) -> Fault:
    """The fault of one replication, whose best climb `moved` so many units and stopped at this `height`."""
    if spikes.any():
        return Fault.along("spike", target, spikes, boundary.sides(target)[:, 0])
    if not np.isfinite(height):
        return Fault("impossible")
    distance = np.abs(moved)
    if distance.max() > _DIVERGED:
        named = distance >= min(_NAMED_SHARE * distance.max(), _NAMED_DISTANCE)
        return Fault.along("unbounded", target, named, moved)
    return Fault("edge")


def _both_ways(d: int) -> Array:
    """The offsets e[i], and then -e[i], as rows."""
    return np.concatenate([np.eye(d), -np.eye(d)])
