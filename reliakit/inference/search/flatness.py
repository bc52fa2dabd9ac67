"""Where the target has little curvature: a broad peak, a ridge, or a boundary estimate?

The Hessian cannot tell them apart, but the profile likelihood can (Raue and others, 2009). For the
coordinate i it is

    p(c) = the greatest height among the points z with z[i] = c.

It is evaluated on each side of the highest point: inward, toward the start of the climb, and outward. At a
peak it is lower on both sides. If the climb went far and it is level only outward, the supremum is at that
end of the coordinate. If it is level in any other way, the parameter is not identifiable.

Each such coordinate is first scanned alone. That finds a narrow peak beside a plateau, and shows a plateau
that reaches one end of the coordinate, however near to it the climb began.
"""

from typing import NamedTuple

import numpy as np

from reliakit.common.values import Array
from reliakit.inference.coordinates import Target
from reliakit.inference.search import boundary
from reliakit.inference.search.multistart import SAME_HEIGHT
from reliakit.inference.search.result import Fault, Peaks

#: A peak whose standard deviation is this many units may be no peak at all.
BROAD = 2.5
#: A climb that has moved this many units, a factor of 1,000 on a log scale, may be heading for a limit.
FAR = 7
#: The profile is ordinarily evaluated this many units to each side.
_STEP = 1.0
#: After a far climb it is level nearby. So it is taken this many units from the start, and beyond the end.
_FROM_START, _BEYOND_END = 4, 3.0
#: The share of a height that is allowed for its rounding, beside `SAME_HEIGHT`.
_ROUNDING = 1e-13
#: The offsets of a scan from the start of the climb, in units.
_SCAN = np.arange(-40, 40.1, 0.5)
#: A scan has left its plateau once it is this much lower.
_OFF_PLATEAU = 0.1


class _Probes(NamedTuple):
    """An element for each broad coordinate of each replication."""

    axis: Array
    rows: Array
    #: The outward direction, -1 or 1.
    way: Array
    #: Whether a profile that is level outward would show a limit, and not a ridge.
    far: Array
    #: How many units inward the profile is evaluated.
    inward: Array

    @classmethod
    def of(cls, broad: Array, moved: Array) -> "_Probes":
        axis, rows = np.nonzero(broad)
        way, distance = np.where(moved[axis, rows] < 0, -1, 1), np.abs(moved[axis, rows])
        if len(moved) == 1:
            # A line has no ridges to slide along, so any slope that levels off is a limit.
            return cls(axis, rows, way, np.ones(len(rows), dtype=bool), distance + _STEP)
        far = distance > FAR
        return cls(axis, rows, way, far, np.where(far, distance - _FROM_START, _STEP))

    def toward_plateaus(self, falls: Array, level: Array, moved: Array) -> "_Probes":
        """Where a scan is `level` at one end alone, that way is outward. Inward is where it falls."""
        way, off = np.where(level[0], -1, 1), falls > _OFF_PLATEAU
        edge = np.where(level[0], _SCAN[off.argmax(axis=0)], -_SCAN[off[::-1].argmax(axis=0)])
        inward = way * (moved[self.axis, self.rows] - edge)
        plateau = (level[0] != level[-1]) & off.any(axis=0) & (inward > 0)
        return self._replace(
            way=np.where(plateau, way, self.way),
            far=plateau | self.far,
            inward=np.where(plateau, inward, self.inward),
        )


def examine_flat(target: Target, peaks: Peaks, origin: Array, converged: Array) -> Array:
    """Record in `peaks` the limits and the faults of those that are broad. The climbs began at `origin`.

    Returns any higher point that was met on the way, and NaN for the other replications.
    """
    point, height = peaks.points[0], peaks.heights[0]
    broad = (BROAD * peaks.unit < np.linalg.norm(peaks.bases[0], axis=-1).T) & converged
    higher = np.full(point.shape, np.nan)
    if not broad.any():
        return higher
    moved = (point - origin) / peaks.unit
    # Heights between these two are level with the peak.
    floor = height - SAME_HEIGHT - _ROUNDING * np.abs(height)
    ceiling = 2 * height - floor + SAME_HEIGHT

    probes = _Probes.of(broad, moved)
    axis, rows, both_sides = probes.axis, probes.rows, np.tile(probes.rows, 2)
    line, scanned = _scanned(target, peaks, origin, probes)
    if len(point) > 1:
        probes = probes.toward_plateaus(height[rows] - scanned, scanned >= floor[rows], moved)
    best = np.fmax(scanned, -np.inf).argmax(axis=0), np.arange(len(rows))
    # The search for a threshold's spike is `boundary`'s work.
    above = (scanned[best] > ceiling[rows]) & (boundary.sides(target)[axis, 0] == 0)
    higher[:, rows[above]] = line[:, *best][:, above]

    probed, heights = _profile(target, peaks, probes)
    above = heights > ceiling[both_sides]
    higher[:, both_sides[above]] = probed[:, above]

    level_inward, level_outward = (heights >= floor[both_sides]).reshape(2, -1)
    peaks.limit[axis, rows] = np.where(probes.far & level_outward, probes.way, 0)
    ridge, tied = np.zeros_like(broad), np.zeros_like(broad)
    ridge[axis, rows] = level_inward | (level_outward & ~probes.far)
    # At a true limit each such coordinate can go further on its own. Otherwise they diverge together.
    tied[axis, rows] = ~(_moved_alone(target, peaks, probes) >= floor[rows]) & (peaks.limit[axis, rows] != 0)
    _add_faults(target, peaks, ridge, tied, moved)
    return higher


def _scanned(target: Target, peaks: Peaks, origin: Array, probes: _Probes) -> tuple[Array, Array]:
    """Points along each probed coordinate, with the others as they are at the peak; and their heights."""
    own = np.eye(len(origin), dtype=bool)[:, None, probes.axis]
    along = origin[:, None, probes.rows] + _SCAN[:, None] * peaks.unit[:, None, probes.rows]
    line = np.where(own, along, peaks.points[0][:, None, probes.rows])
    return line, target(line, probes.rows)


def _profile(target: Target, peaks: Peaks, probes: _Probes) -> tuple[Array, Array]:
    """The points and the heights of the profile likelihood: all the inward ones, and then the outward."""
    outward = np.where(probes.far, _BEYOND_END, _STEP)
    shifts, rows = (
        np.concatenate([-probes.way * probes.inward, probes.way * outward]),
        np.tile(probes.rows, 2),
    )
    held, unit = np.eye(len(target.axes), dtype=bool)[:, np.tile(probes.axis, 2)], peaks.unit[:, rows]
    ascent = boundary.climb_holding(target, peaks.points[0][:, rows] + held * shifts * unit, held, unit, rows)
    return ascent.point, ascent.height


def _moved_alone(target: Target, peaks: Peaks, probes: _Probes) -> Array:
    """The height with each probed coordinate moved outward, and the others as they are at the peak."""
    shifts = _BEYOND_END * probes.way * peaks.unit[probes.axis, probes.rows]
    points = peaks.points[0][:, None, probes.rows] + np.eye(len(target.axes))[:, None, probes.axis] * shifts
    return target(points, probes.rows)[0]


def _add_faults(target: Target, peaks: Peaks, ridge: Array, tied: Array, moved: Array) -> None:
    """Record the replications with coordinates on a `ridge`, or at a limit but `tied` to others."""
    for row in np.flatnonzero((ridge | tied).any(axis=0)).tolist():
        which = ridge[:, row] | (peaks.limit[:, row] != 0)
        fault = Fault.along("ridge" if ridge[:, row].any() else "unbounded", target, which, moved[:, row])
        peaks.faults.setdefault(row, fault)
