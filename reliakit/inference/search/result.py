"""What a search finds: the local maxima, or the reason why there is no single one."""

import itertools
from typing import Literal

import attrs
import numpy as np

from reliakit.common.formatting import listed
from reliakit.common.values import Array
from reliakit.inference.coordinates import Axis, Target

FaultKind = Literal["impossible", "at zero", "unbounded", "ridge", "edge", "spike"]


@attrs.frozen
class Fault:
    """Why there is no single peak. `directions` says which way each of `axes` ran off, if it did.

    - "impossible": the likelihood was 0 wherever it was tried.
    - "at zero": a failure at time 0 makes the likelihood 0 or infinite.
    - "unbounded": the target keeps rising as some coordinates diverge.
    - "ridge": the parameters are not identifiable.
    - "edge": the search stopped where the target is not smooth.
    - "spike": the likelihood has a singularity, and no local maximum beside it.
    """

    kind: FaultKind
    axes: tuple[Axis, ...] = ()
    directions: tuple[int, ...] = ()

    @classmethod
    def along(cls, kind: FaultKind, target: Target, which: Array, moved: Array) -> "Fault":
        """A fault of the axes in the mask `which`, each in the direction in which it has `moved`."""
        axes = tuple(itertools.compress(target.axes, which))
        return cls(kind, axes, tuple(1 if way > 0 else -1 for way in moved[which]))

    @property
    def names(self) -> str:
        return listed([axis.name for axis in self.axes])

    @property
    def course(self) -> str:
        """Such as "pump.shape goes to infinity"."""
        return listed(
            [f"{axis.name} goes to {_end(axis, way)}" for axis, way in zip(self.axes, self.directions)]
        )


def _end(axis: Axis, way: int) -> str:
    if axis.bound and axis.bound.side == way:
        return axis.bound.words
    return f"{axis.span.high if way > 0 else axis.span.low:g}".replace("inf", "infinity")


@attrs.define(eq=False)
class Peaks:
    """Distinct peaks, the highest first. A replication with fewer has heights of -inf for the rest."""

    #: (peaks, coordinates, replications)
    points: Array
    #: (peaks, replications)
    heights: Array
    #: (peaks, replications, coordinates, axes), each axis about one standard deviation long
    bases: Array
    #: (coordinates, replications)
    unit: Array
    #: -1 or 1 where the highest point lies at that end of a coordinate, which is then far along it
    limit: Array
    #: By replication, for those that have no single peak
    faults: dict[int, Fault]

    @classmethod
    def single(cls, point: Array, spread: Array) -> "Peaks":
        """One peak that is known in closed form, with about this spread in each coordinate."""
        d, size = point.shape
        bases = (spread.T[:, :, None] * np.eye(d))[None]
        return cls(point[None], np.zeros((1, size)), bases, np.ones((d, size)), np.zeros((d, size), int), {})
