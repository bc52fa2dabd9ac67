"""Likelihood-ratio bounds: the extremes of a quantity over the parameters that the data do not reject."""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np

from reliakit._values import Array, Value
from reliakit.estimators.chart import Coordinates, model_at
from reliakit.estimators.maximum import Maximum
from reliakit.estimators.quantities import Quantity
from reliakit.models.base import LifetimeModel
from reliakit.numerics.constrained import Extremes
from reliakit.numerics.differences import along_axes
from reliakit.numerics.roots import increasing_root
from reliakit.numerics.span import REAL

#: Some of the searches, and a point for each to climb from.
Start = tuple[Array, Array]

#: On a log scale, this is as good as infinite.
_END = 750.0
#: The distances, in units, at which a region of unknown shape is explored, and the points at each.
_SCOUTING = (np.array([0.4, 0.8, 1.5, 3.0, 7.0]), 80)


@attrs.frozen(eq=False)
class Profile:
    """Searches within the region where the root of twice the fall in log-likelihood is at most `radius`.

    Each search has its own replication `rows`, point `x`, `radius`, and `sign`: 1 for the greatest value
    of the quantity, and -1 for the least.
    """

    maximum: Maximum
    quantity: Quantity
    subject: LifetimeModel
    rows: Array
    x: Array
    radius: Array
    sign: Array

    def __getitem__(self, which: Array) -> "Profile":
        own = (array[which] for array in (self.rows, self.x, self.radius, self.sign))
        return Profile(self.maximum, self.quantity, self.subject, *own)

    def root(self, z: Array) -> Array:
        return np.sqrt(2 * np.maximum(self.maximum.fall(z, self.rows), 0.0))

    def score(self, z: Coordinates) -> Array:
        """The quantity on its straight scale, turned so that every search is for the greatest."""
        shape = np.broadcast_shapes(*{one.shape for one in z})
        s = self.quantity._straight(model_at(self.subject, self.maximum.axes, z), self.x)
        return np.broadcast_to(self.sign * (s if self._real else np.clip(s, -_END, _END)), shape)

    @property
    def _real(self) -> bool:
        return self.quantity._domain(self.subject) == REAL

    def bounds(self) -> Array:
        """The bound that each search finds, or NaN."""
        best = np.full(len(self.rows), np.nan)
        if len(self.maximum.axes) == 1 and len(self.maximum.blocks[0].peaks.points) == 1:
            best = self._on_a_line()
        left = np.flatnonzero(np.isnan(best))
        if left.size:
            best[left] = self[left]._in_general()
        best = best if self._real else np.where(np.abs(best) >= _END - 1e-6, np.copysign(np.inf, best), best)
        return self.quantity._from_straight(self.subject, self.sign * best)

    def _to_edge(self, centre: Array, direction: Array, furthest: Value, tolerance: float) -> Array:
        """How many times `direction` it is from `centre` to the edge of the region; inf if there is none."""

        def excess(distance: Array) -> Array:
            return np.fmin(self.root(centre[:, None] + direction * distance), 50.0) - self.radius

        start = np.broadcast_to(self.radius, direction.shape[1:])
        return increasing_root(excess, start, 0.2 * self.radius, low=0.0, high=furthest, tolerance=tolerance)

    def _on_a_line(self) -> Array:
        """With one unknown the region is an interval. NaN unless the quantity is monotone across it."""
        point, step = self.maximum.point, self.maximum.basis[self.rows, 0, 0]
        centre, sides = point.z[:, self.rows], np.array([[-1.0], [1.0]])
        # A maximum at a limit is a long way from the edge on one side, and has none on the other.
        outward = sides * np.sign(point.limit[0, self.rows])
        furthest = np.where(outward > 0, 20.0, np.where(outward < 0, 700.0, 80.0))
        distance = self._to_edge(centre, (sides * step)[None], furthest, 1e-13)
        open_ended = distance == np.inf
        ends = centre + sides * step * np.where(
            open_ended, furthest, np.where(distance > 0, distance, np.nan)
        )
        scores = self.score(np.linspace(ends[0], ends[1], 7)[None])
        steps, slack = np.diff(scores, axis=0), 1e-11 * np.abs(scores).max(axis=0)
        rising, falling = (steps >= -slack).all(axis=0), (steps <= slack).all(axis=0)
        # Toward an open end, a quantity that has not levelled off runs to the end of its range.
        running = open_ended & (np.abs(steps[[0, -1]]) > 1e-3)
        least, most = np.where(running, np.inf, scores[[0, -1]])
        return np.where(rising, most, np.where(falling, least, np.nan))

    def _in_general(self) -> Array:
        """Climb the way that the score rises at the maximum, and from wherever else it may be highest."""
        centre, basis = self.maximum.anchor[:, self.rows], self.maximum.basis[self.rows]
        middle, slope, _ = along_axes(self.score, centre, basis, 1e-3)
        length = np.linalg.norm(slope, axis=0)
        # The score may be flat here only because it underflows, or is swamped by a known part.
        level = ~(length > (0 if self._real else 1e-8))
        direction = np.einsum("mia,am->im", basis, np.where(level, 1.0, slope / length))[:, None]
        edge = centre + direction[:, 0] * np.clip(self._to_edge(centre, direction, 8.0, 0.02), 0.01, 8.0)
        best = self._climb(centre, edge, basis, middle)
        starts = list(self._in_other_lobes(centre))
        if len(self.maximum.blocks) > 1 or level.any():
            starts += self._by_single_blocks(
                centre, middle, np.where(level, 0.0, best - middle), slope / length
            )
        for which, start in starts:
            if which.size:
                found = self[which]._climb(start, start, basis[which], middle[which])
                best[which] = np.maximum(best[which], found)
        return best

    def _by_single_blocks(self, centre: Array, middle: Array, gain: Array, heading: Array) -> Iterator[Start]:
        """A part that counts for nothing at the maximum can count for most at the edge of its own range.

        Each block is moved to its edge alone, and the moves that rival the first climb's `gain` are starts.
        """
        searches = np.arange(len(self.rows))
        _, first, index = np.unique(self.rows, return_index=True, return_inverse=True)
        moves, gains = [], []
        for block, mine in zip(self.maximum.blocks, self.maximum.slices):
            alone = attrs.evolve(self[first], maximum=Maximum([block]))
            anchor = block.anchor[:, alone.rows]
            directions = np.einsum("mia,ak->ikm", block.basis[alone.rows], _compass(len(anchor)))
            edges = anchor[:, None] + directions * np.clip(
                alone._to_edge(anchor, directions, 8.0, 0.02), 0.01, 8
            )
            points: list[Array] = list(centre[:, None])
            points[mine] = edges[..., index]
            scores = np.fmax(self.score(points), -np.inf)
            moves.append(edges[:, scores.argmax(axis=0), index])
            # The first climb has seen to a block that it mostly moved.
            seen = (
                ((heading[mine] ** 2).sum(axis=0) > 0.8) & (gain > 0) & (scores.max(axis=0) < middle + gain)
            )
            gains.append(np.where(seen, 0.0, scores.max(axis=0) - middle))
        for choice in np.argsort(-np.array(gains), axis=0)[:2]:
            start = centre.copy()
            for k, (move, mine) in enumerate(zip(moves, self.maximum.slices)):
                start[mine] = np.where(choice == k, move, start[mine])
            which = np.flatnonzero(np.array(gains)[choice, searches] > 0.3 * gain)
            yield which, start[:, which]

    def _in_other_lobes(self, centre: Array) -> Iterator[Start]:
        """Where parts share data, the region can have several lobes, and a quantity an extreme in each."""
        for block, mine in zip(self.maximum.blocks, self.maximum.slices):
            peaks = block.peaks
            if len(block.target.block.parts) == 1 and len(peaks.points) == 1:
                continue
            rows, index = np.unique(self.rows, return_inverse=True)
            distances, count = _SCOUTING
            offsets = np.random.default_rng(0).standard_normal((len(block.anchor), len(distances), count))
            offsets = (offsets * distances[:, None]).reshape(len(offsets), -1, 1) * peaks.unit[:, None, rows]
            others = np.where(np.isfinite(peaks.heights[1:, None]), peaks.points[1:], np.nan).swapaxes(0, 1)
            scouts = np.concatenate([others[..., rows], block.anchor[:, None, rows] + offsets], axis=1)
            inside = 2 * (block.height[rows] - block.target(scouts, rows))[:, index] < self.radius**2
            scout, search = np.nonzero(inside)
            if not scout.size:
                continue
            points = centre[:, search]
            points[mine] = scouts[:, scout, index[search]]
            scores = np.full(inside.shape, -np.inf)
            scores[scout, search] = np.fmax(self[search].score(points[:, None])[0], -np.inf)
            # Each other peak is a start, and so are the best of the near scouts and the best of the far.
            firsts = [*range(others.shape[1] + 1), others.shape[1] + 3 * count, len(scores)]
            for first, end in itertools.pairwise(firsts):
                choice = first + scores[first:end].argmax(axis=0)
                which = np.flatnonzero(scores[choice, np.arange(len(index))] > -np.inf)
                start = centre[:, which]
                start[mine] = scouts[:, choice[which], index[which]]
                yield which, start

    def _climb(self, inside: Array, start: Array, basis: Array, middle: Array) -> Array:
        """The greatest score that can be reached from `start`."""
        offsets = np.concatenate(
            [np.zeros((len(start), 1, len(middle))), basis.transpose(1, 2, 0) / 2], axis=1
        )
        scores = self.score(start[:, None] + (offsets if inside is start else offsets[:, :1]))
        scale = np.fmax.reduce(np.abs(scores - middle), axis=0)
        best = np.where(np.isfinite(scores[0]) | (scores[0] == middle), np.maximum(scores[0], middle), np.nan)
        # A score that changes by no more than the models' tolerance has nothing to climb.
        size = np.abs(middle) if self._real else np.ones_like(middle)
        which = np.flatnonzero((scale > 1e-8 * size) & np.isfinite(scale))
        if not which.size:
            return best
        searches, middle, scale = self[which], middle[which], scale[which]
        # Grown only logarithmically, the score cannot outrun the penalty for leaving the region.
        ceiling = np.arcsinh(
            np.full_like(scale, 1e8) if self._real else (200 - np.minimum(middle, 0)) / scale
        )

        def measure(z: Array, some: Array) -> tuple[Array, Array]:
            part = searches[some]
            return np.arcsinh((part.score(z) - middle[some]) / scale[some]), part.root(z) / part.radius - 1

        extremes = Extremes(
            measure, ceiling, self.maximum.unit[:, searches.rows], basis[which], size[which] * 1e-12 / scale
        )
        found = middle + scale * np.sinh(np.maximum(extremes.find(inside[:, which], start[:, which]), 0))
        # If it changes by little more, rounding may defeat the climb, which had little to gain.
        best[which] = np.where(np.isnan(found) & (scale < 1e-5 * size[which]), best[which], found)
        return best


def _compass(d: int) -> Array:
    """Unit vectors all around, as columns."""
    if d == 2:
        angles = np.arange(12) * np.pi / 6
        return np.array([np.cos(angles), np.sin(angles)])
    others = np.random.default_rng(0).standard_normal((d, 8 * (d - 1)))
    ahead = np.concatenate([np.eye(d), others / np.linalg.norm(others, axis=0)], axis=1)
    return np.concatenate([ahead, -ahead], axis=1)
