"""Points far out in the tails of a posterior, at which a quantity can be tried.

They are given in the variable u of each block's `Frame`. Each block is probed with the others at their peaks.
Several parts are also moved together, since a series system lasts long only if all of its parts do.
"""

import itertools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.inference.posterior.integrator import Integrator
from reliakit.numerics.frame import SINH_SCALE, Frame

#: The probes of one unknown. The sinh map puts the last of them 33,000 standard deviations from the peak.
_LINE = np.arange(-30, 30.1, 1.5)
#: The probes along each axis of a pair of unknowns. They are fewer, as their number is squared.
_PLANE = np.array([-30, -24, -19, -15, -12, -9, -6, -3, 0, 3, 6, 9, 12, 15, 19, 24, 30.0])
#: How far parts are moved together, in units. The first overflows a Weibull's mean, and the last nearly a
#: rate.
_TOGETHER = np.array([6.5, 30.0, 150.0, 600.0])
#: A tail is heavy if its log density falls by less than this in a unit, as that of so many failures does.
_HEAVY = 5.0
#: Sets are made from this many of the heaviest tails, with up to this many members. This many are tried.
_MOST_HEAVY, _LARGEST_SET, _MOST_SETS = 12, 4, 60


@attrs.frozen(eq=False)
class Probes:
    """The frames of a question's blocks, side by side. Each u is (unknowns, probes, replications)."""

    frames: Sequence[Frame]
    #: (unknowns, replications)
    unit: Array
    #: The part to which each unknown belongs.
    parts: Sequence[str]

    @classmethod
    def of(cls, integrator: Integrator) -> "Probes":
        blocks, rows = integrator.question.blocks, integrator.rows
        return cls(
            [next(block.frames(rows)) for block in blocks],
            np.concatenate([block.peaks.unit[:, rows] for block in blocks]),
            [axis.address.part for block in blocks for axis in block.axes],
        )

    def _each(self) -> Iterator[tuple[Frame, slice]]:
        ends = np.cumsum([len(frame.centre) for frame in self.frames]).tolist()
        return zip(self.frames, map(slice, [0, *ends], ends))

    def coordinates(self, u: Array) -> Array:
        return np.concatenate(
            [np.broadcast_arrays(*f.coordinates(list(u[mine]))) for f, mine in self._each()]
        )

    def distance(self, u: Array) -> Array:
        """How many units from the centre the furthest coordinate lies."""
        centre = np.concatenate([frame.centre for frame in self.frames])
        return np.fmax.reduce(np.abs(self.coordinates(u) - centre[:, None]) / self.unit[:, None], axis=0)

    def log_density(self, u: Array) -> Array:
        """Relative to the centre, or NaN. A block that is not moved is not evaluated."""
        total = np.zeros((u.shape[1], self.unit.shape[1]))
        for frame, mine in self._each():
            moved = np.flatnonzero(u[mine].any(axis=(0, 2)))
            found = frame.log_density(list(np.hstack([np.zeros_like(u[mine, :1]), u[mine][:, moved]])))
            total[moved] += found[1:] - found[0]
        return np.where(total < np.inf, total, np.nan)

    def everywhere(self) -> Array:
        """A line or the planes of each block, and then the parts together."""
        d, size = self.unit.shape
        found = []
        for _, mine in self._each():
            axes = range(mine.start, mine.stop)
            found += [_plane(d, *pair) for pair in itertools.combinations(axes, 2)]
            found += [np.eye(d)[:, mine] * _LINE] if len(axes) == 1 else []
        alone = np.concatenate(found, axis=1)[..., None]
        if len(set(self.parts)) == 1:
            return alone
        return np.concatenate([np.broadcast_to(alone, (*alone.shape[:2], size)), *self._together()], axis=1)

    def _together(self) -> list[Array]:
        """Sets of heavy tails, and the heaviest tail of every part, each followed as far as the others."""
        tails, owners = self._tails()
        slopes = -np.fmax.reduce(self.log_density(tails[:, :, 0]), axis=1) / _TOGETHER[0]
        ranked = np.argsort(slopes).tolist()
        heaviest = {owners[k]: k for k in reversed(ranked)}
        heavy = [k for k in ranked if slopes[k] < _HEAVY and k == heaviest[owners[k]]]
        sets = [
            some
            for n in range(2, _LARGEST_SET + 1)
            for some in itertools.combinations(heavy[:_MOST_HEAVY], n)
        ]
        sets = sorted(sets, key=lambda some: slopes[list(some)].sum())[:_MOST_SETS]
        return [
            tails[:, list(some)].sum(axis=1) for some in [*sets, heavy, heaviest.values()] if len(some) > 1
        ]

    def _tails(self) -> tuple[Array, list[str]]:
        """Each axis both ways, as (unknowns, tails, distances, replications); and the part of each."""
        d, size = self.unit.shape
        tails, owners = np.zeros((d, d, _TOGETHER.size, size)), [""] * d
        for frame, mine in self._each():
            for i, row in enumerate(np.abs(frame.factor), mine.start):
                # The factor is triangular: a coordinate's own axis is the last that moves it.
                own = max(np.flatnonzero((row > 0).any(axis=1)), default=0)
                reach = _TOGETHER[:, None] * self.unit[i] / row[own]
                axis = mine.start + own
                tails[axis, axis], owners[axis] = SINH_SCALE * np.arcsinh(reach / SINH_SCALE), self.parts[i]
        return np.concatenate([-tails, tails], axis=1), 2 * owners


def _plane(d: int, first: int, second: int) -> Array:
    """The probes in the plane of two of d axes."""
    u = np.zeros((d, _PLANE.size**2))
    u[first], u[second] = (one.ravel() for one in np.meshgrid(_PLANE, _PLANE))
    return u
