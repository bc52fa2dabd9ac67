"""Multistart: Newton's method from several points, and the distinct local maxima that it reaches.

Data on a system often cannot tell like parts apart, so that exchanging their parameters turns one local
maximum into another. This is label switching, as in a mixture (Redner and Walker, 1984), and the exchanged
points are starts too. Unlike parts can change roles as well: each then starts as the nearest that it can come
to the other's distribution.
"""

import itertools
from typing import NamedTuple

import numpy as np

from reliakit.common.values import Array
from reliakit.core.node import children
from reliakit.inference.coordinates import Target, model_at
from reliakit.inference.search import boundary, mixtures
from reliakit.numerics.newton import maximise
from reliakit.numerics.weighted import Weighted

#: Heights that differ by less than this are equal, to the accuracy of a climb along a flat direction.
SAME_HEIGHT = 1e-7
#: A tie between climbs also allows this share of the height, for the rounding of a large sum.
_TIE_ROUNDING = 1e-12
#: A peak this far below the highest has 1e-13 of its density, and is dropped.
_DEEPEST = 30.0
#: Climbs that end within this many standard deviations in every coordinate have found the same peak.
_SAME_POINT = 0.05
#: A standard deviation of over this many units marks a coordinate that is heading for a limit.
_DRIFTING = 10
#: Up to this many like parts, all 23 or fewer permutations are tried. With more, only neighbours are swapped.
_MOST_TO_PERMUTE = 4
#: A climb of a mixture's likelihood that needs more steps than this is on its way up a spike.
_MIXTURE_STEPS = 80


class Climbs(NamedTuple):
    """Where some climbs ended, with the climbs on the first axis of each array, as in `Peaks`."""

    points: Array
    heights: Array
    bases: Array
    converged: Array
    #: (climbs, coordinates, replications): the coordinates that ran into a spike on a bound
    spikes: Array

    @classmethod
    def of(cls, target: Target, points: Array, unit: Array) -> "Climbs":
        """Climb from `points`, of shape (coordinates, starts, replications). A start of NaN is skipped."""
        d, count, size = points.shape
        start, units = points.reshape(d, -1), np.tile(unit, count)
        mixed = not target.jacobian and mixtures.mixtures_of(target.block)
        if target.jacobian or not any(axis.bound for axis in target.axes):
            steps = {"max_iterations": _MIXTURE_STEPS} if mixed else {}
            ascent = maximise(lambda z, rows: target(z, rows % size), start, units, **steps)  # type: ignore[arg-type]
            spikes = np.zeros(start.shape, dtype=bool)
        else:
            ascent, spikes = boundary.climb_to_bounds(target, start, units, np.arange(count * size) % size)
        if mixed:
            spurious = ~ascent.converged | mixtures.is_spurious(
                target, ascent.point, np.arange(count * size) % size
            )
            spurious &= np.tile(target.block.n_failures, count) > 0
            ascent.height[spurious], ascent.converged[spurious] = -np.inf, False
        return cls(
            ascent.point.reshape(d, count, size).transpose(1, 0, 2),
            ascent.height.reshape(count, size),
            ascent.basis.reshape(count, size, d, d),
            ascent.converged.reshape(count, size),
            spikes.reshape(d, count, size).transpose(1, 0, 2),
        )

    def extended(self, target: Target, points: Array, unit: Array) -> "Climbs":
        """These climbs, and those from more points."""
        return Climbs(*map(np.concatenate, zip(self, Climbs.of(target, points, unit))))

    @property
    def highest(self) -> Array:
        """The highest point of each replication."""
        return np.take_along_axis(self.points, self.heights.argmax(axis=0)[None, None], axis=0)[0]

    def distinct(self, unit: Array) -> "Climbs":
        """The best climb, converged or not, and then the other peaks from the highest down."""
        if len(self.points) == 1:
            return self
        ranked = self._taken(self._ranking())
        points, heights = ranked.points, ranked.heights
        spread = np.linalg.norm(ranked.bases, axis=-1).transpose(0, 2, 1)
        for i in range(1, len(points)):
            # Two climbs toward one limit stop at different places along it.
            drifting = np.minimum(spread[:i], spread[i]) > _DRIFTING * unit
            differs = (np.abs(points[:i] - points[i]) > _SAME_POINT * spread[:i]) & ~drifting
            new = differs.any(axis=1).all(axis=0) & ranked.converged[i]
            heights[i] = np.where(new & (heights[i] > heights[0] - _DEEPEST), heights[i], -np.inf)
        most = max(np.isfinite(heights).sum(axis=0).max(), 1)
        return ranked._taken(np.argsort(np.isinf(heights), axis=0, kind="stable")[:most])

    def _ranking(self) -> Array:
        """By height. Of those tied for highest, the converged lead, in order of their first coordinate."""
        top = self.heights.max(axis=0)
        tied = self.heights >= top - SAME_HEIGHT - _TIE_ROUNDING * np.abs(top)
        keys = np.where(tied, self.points[:, 0], -self.heights), ~self.converged & tied, ~tied
        return np.lexsort(keys, axis=0)

    def _taken(self, order: Array) -> "Climbs":
        """A copy of the climbs with these indices, of shape (climbs, replications)."""
        rows = np.arange(order.shape[1])
        points, spikes = (np.take_along_axis(a, order[:, None], axis=0) for a in (self.points, self.spikes))
        heights, bases, converged = (a[order, rows] for a in (self.heights, self.bases, self.converged))
        return Climbs(points, heights, bases, converged, spikes)


def relabellings(target: Target, point: Array) -> list[Array]:
    """Copies of `point` with the parameters of like parts exchanged, or the roles of unlike ones."""
    values = [axis.declared(z)[0] for axis, z in zip(target.axes, point)]
    images = []
    for members in _like_parts(target):
        for order in _reorderings(members):
            image = point.copy()
            for i, j in zip(itertools.chain(*members), itertools.chain(*order)):
                image[i] = target.axes[i].locate(values[j])
            images.append(image)
    return images + _exchanged_roles(target, point)


def _exchanged_roles(target: Target, point: Array) -> list[Array]:
    """For each pair of unlike lives without data of their own, the point at which each imitates the other."""
    block = target.block
    tested = {term.name for term in block.terms}
    masked = [
        life
        for name, life in block.lives.items()
        if name not in tested and not (children(life) or life._traits.timeless)
    ]
    pairs = [
        (a, b) for a, b in itertools.combinations(masked[:_MOST_TO_PERMUTE], 2) if type(a) is not type(b)
    ]
    images, hazards = [], -np.log1p(-mixtures.QUANTILES)
    for pair in () if block.is_one_unit else pairs:
        values: dict[str, Array] = {}
        for life, other in itertools.permutations(pair):
            times = model_at(other, target.axes, point)._inverse_cumulative_hazard(hazards[:, None]).T
            times = np.where((times > 0) & (times < np.inf), times, 1.0)
            values |= mixtures.roughly_fitted(life, Weighted(times, np.ones(times.shape)))
        image = point.copy()
        for i, axis in enumerate(target.axes):
            if axis.address.declared in values:
                image[i] = axis.locate(values[axis.address.declared])
        images.append(image)
    return images


def _like_parts(target: Target) -> list[list[list[int]]]:
    """Groups of parts with the same class and unknowns. Each part is the indices of its coordinates."""
    groups: dict[object, list[list[int]]] = {}
    # A mixture's starts already have its components in every order.
    mixed = {key for one in target.axes[0].orderings for keys in one.addresses for key in keys}
    for name, part in target.block.lives.items():
        mine = [i for i, axis in enumerate(target.axes) if axis.address.part == name]
        key = (type(part), *(target.axes[i].address.parameter for i in mine))
        if target.axes[mine[0]].address.declared not in mixed:
            groups.setdefault(key, []).append(mine)
    return list(groups.values())


def _reorderings(members: list[list[int]]) -> list[tuple[list[int], ...]]:
    if len(members) <= _MOST_TO_PERMUTE:
        return list(itertools.permutations(members))[1:]
    return [(*members[:i], b, a, *members[i + 2 :]) for i, (a, b) in enumerate(itertools.pairwise(members))]
