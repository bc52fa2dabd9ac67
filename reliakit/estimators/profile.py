"""Likelihood-ratio bounds: the extremes of a quantity over the parameters that the data do not reject."""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np

from reliakit._values import Array, Value
from reliakit.estimators.chart import model_at
from reliakit.estimators.maximum import Maximum
from reliakit.estimators.quantities import Quantity
from reliakit.models.base import LifetimeModel
from reliakit.numerics.constrained import FEW, Extremes
from reliakit.numerics.differences import along_axes
from reliakit.numerics.roots import increasing_root
from reliakit.numerics.span import REAL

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

    def score(self, z: Array) -> Array:
        """The quantity on its straight scale, turned so that every search is for the greatest."""
        s = self.quantity._straight(model_at(self.subject, self.maximum.axes, z), self.x)
        return np.broadcast_to(self.sign * (s if self._real else np.clip(s, -_END, _END)), z.shape[1:])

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
        centre, basis = self.maximum.anchor[:, self.rows], self.maximum.basis[self.rows]
        middle, edge = self._toward_the_edge(centre, basis)
        best = self._climb(centre, edge, basis, middle)
        for which, start, axes in self._other_starts(centre, basis):
            found = self[which]._climb(start, start, axes, middle[which])
            best[which] = np.where(np.isnan(found), np.nan, np.maximum(best[which], found))
        return best

    def _toward_the_edge(self, centre: Array, basis: Array) -> tuple[Array, Array]:
        """The score at the centre, and the point on the edge toward which it rises."""
        middle, slope, _ = along_axes(self.score, centre, basis, 1e-3)
        length = np.linalg.norm(slope, axis=0)
        level = ~(length > (0 if self._real else 1e-8))
        headings = np.where(level, 1.0, slope / length)[:, None]
        if level.any() and len(centre) <= FEW:
            # The score may be flat here only because it underflows or is swamped. Look all around.
            compass = np.concatenate([np.eye(len(centre)), -np.eye(len(centre))], axis=1)
            headings = np.concatenate([headings, compass[:, :, None] * np.ones(len(level))], axis=1)
        directions = np.einsum("mia,akm->ikm", basis, headings)
        edges = centre[:, None] + directions * np.clip(
            self._to_edge(centre, directions, 8.0, 0.02), 0.01, 8.0
        )
        best = np.fmax(self.score(edges), -np.inf).argmax(axis=0) if edges.shape[1] > 1 else 0
        return middle, edges[:, best, np.arange(len(level))]

    def _other_starts(self, centre: Array, basis: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Where parts share data, the region can have several lobes, and a quantity an extreme in each."""
        for block, mine in zip(self.maximum.blocks, self.maximum.slices):
            peaks = block.peaks
            if len(block.target.block.parts) == 1 and len(peaks.points) == 1:
                continue
            rows, index = np.unique(self.rows, return_inverse=True)
            distances, count = _SCOUTING
            offsets = np.random.default_rng(0).standard_normal((len(block.anchor), len(distances), count))
            offsets = (offsets * distances[:, None]).reshape(len(offsets), -1, 1) * peaks.unit[:, None, rows]
            others = np.where(np.isfinite(peaks.heights[1:, None]), peaks.points[1:], np.nan).transpose(
                1, 0, 2
            )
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
                if which.size:
                    start = centre[:, which]
                    start[mine] = scouts[:, choice[which], index[which]]
                    yield which, start, basis[which]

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
