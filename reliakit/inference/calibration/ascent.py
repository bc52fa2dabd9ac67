"""How far a quantity can rise within the likelihood regions of thousands of samples at once.

This is projected gradient ascent on each region's boundary, with the step lengths of Barzilai and Borwein
(1988), in coordinates in which the region is about a ball. It needs no second derivatives, so a step costs
d + 1 evaluations where the search for a reported bound takes d² of them.

Calibration asks only whether some point of the region lies beyond a goal. A point that is found proves it,
and a search that fails counts its sample against the bound. So a weak search can only make a bound safer.
"""

import functools

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.inference.coordinates import model_at
from reliakit.inference.maximum.region import Region
from reliakit.numerics.domains import REAL
from reliakit.numerics.limits import HUGE, LOG_INFINITE
from reliakit.quantities.estimand import Estimand

#: The step of a forward difference, in standard errors. Models' errors of 1e-8 leave a slope three digits.
_DIFFERENCE = 1e-5
#: A point within this share of the radius is on the boundary.
_ON_BOUNDARY = 2.5e-4
#: The most secant steps toward the boundary, and the furthest that it is sought, in standard errors.
_BOUNDARY_STEPS, _FURTHEST = 8, 60.0
#: The ascent ends below this squared angle between the score's gradient and the boundary's normal.
_ALIGNED = 1e-6
#: The range of a step's length, as a multiple of the one that is right for a plane and a ball.
_SHORTEST, _LONGEST = 0.02, 8.0
#: A goal is given up when it is this many times further off than the gain that the angle predicts.
_HOPELESS = 12.0


@attrs.frozen(eq=False)
class Ascent:
    """Searches for the greatest `sign` times the estimand at `x`. Each column has its own replication."""

    region: Region
    estimand: Estimand
    x: float
    sign: int
    #: The signed root of the likelihood ratio at the boundary.
    radius: float
    rows: Array

    def __getitem__(self, which: Array) -> "Ascent":
        return attrs.evolve(self, rows=self.rows[which])

    @functools.cached_property
    def _frame(self) -> tuple[Array, list[Array]]:
        blocks = self.region.blocks
        return np.concatenate([b.centre[:, self.rows] for b in blocks]), [b.basis[self.rows] for b in blocks]

    def at(self, u: Array) -> Array:
        """The region's coordinates at `u`, which is in standard errors: (unknowns, points, searches)."""
        centre, bases = self._frame
        moves = [
            np.einsum("mia,akm->ikm", basis, u[mine]) for basis, (_, mine) in zip(bases, self.region.each())
        ]
        return centre[:, None] + np.concatenate(moves)

    def towards(self, y: Array) -> Array:
        """The `u` of these coordinates of the region, of shape (unknowns, searches)."""
        centre, bases = self._frame
        offset = np.nan_to_num(y - centre).T[..., None]
        each = [
            np.linalg.solve(basis, offset[:, mine]) for basis, (_, mine) in zip(bases, self.region.each())
        ]
        return np.concatenate(each, axis=1)[..., 0].T

    def score(self, u: Array) -> Array:
        estimand, z = self.estimand, self.region.unfolded(self.at(u), self.rows)
        s = estimand.linked(model_at(estimand.subject, self.region.axes(self.rows), z), np.array(self.x))
        limit = HUGE if estimand.domain == REAL else LOG_INFINITE
        return np.broadcast_to(np.clip(self.sign * s, -limit, limit), u.shape[1:])

    def _root(self, u: Array) -> Array:
        return np.sqrt(2 * np.maximum(self.region.fall(self.at(u[:, None]), self.rows)[0], 0.0))

    def to_boundary(self, u: Array) -> tuple[Array, Array]:
        """`u` moved along its ray to the boundary, and its score, which is -inf outside the region."""
        scale, slope = np.ones(u.shape[1]), np.ones(u.shape[1])
        most, root = _FURTHEST / np.linalg.norm(u, axis=0), self._root(u)
        for _ in range(_BOUNDARY_STEPS):
            off = np.flatnonzero(~(np.abs(root / self.radius - 1) < _ON_BOUNDARY / 4) & (scale < most))
            if not off.size:
                break
            # The root is nearly a power of the distance, so the secant is taken in logs.
            gap = np.clip(np.nan_to_num(np.log(self.radius / root[off]), nan=-np.inf) / slope[off], -1, 1.5)
            scale[off] = np.minimum(scale[off] * np.exp(gap), most[off])
            before, root[off] = root[off], self[off]._root(u[:, off] * scale[off])
            slope[off] = np.clip(np.nan_to_num(np.log(root[off] / before) / gap, nan=1.0), 0.2, 20.0)
        u = u * scale
        inside = root <= self.radius * (1 + _ON_BOUNDARY)
        return u, np.where(inside, np.fmax(self.score(u[:, None])[0], -np.inf), -np.inf)

    def gradient(self, u: Array) -> Array:
        steps = _DIFFERENCE * np.eye(len(u), len(u) + 1, 1)[..., None]
        scores = self.score(u[:, None] + steps)
        return np.nan_to_num((scores[1:] - scores[0]) / _DIFFERENCE, posinf=0.0, neginf=0.0)

    def _normal(self, u: Array) -> Array:
        """The gradient of the fall in log-likelihood. Each block's is found on its own."""
        (centre, bases), y, slopes = self._frame, self.at(u[:, None]), []
        for basis, (block, mine) in zip(bases, self.region.each()):
            steps = np.concatenate([np.zeros_like(centre[mine, None]), basis.transpose(1, 2, 0)], axis=1)
            falls = block.fall(y[mine] + _DIFFERENCE * steps, self.rows)
            slopes.append((falls[1:] - falls[0]) / _DIFFERENCE)
        return np.nan_to_num(np.concatenate(slopes), posinf=0.0, neginf=0.0)

    def _direction(self, u: Array) -> tuple[Array, Array, Array]:
        """The best step if the score were a plane and the region a ball, its squared angle and its gain."""
        gradient, length = self.gradient(u), np.linalg.norm(u, axis=0)
        turn = unit_length(gradient) - unit_length(self._normal(u))
        angle = np.where(gradient.any(axis=0), (turn**2).sum(axis=0), 0.0)
        return length * turn, angle, np.linalg.norm(gradient, axis=0) * length * angle / 2

    def climb(self, u: Array, steps: int, goal: Array | None = None) -> tuple[Array, Array]:
        """The best points from the rays `u`, and their scores. A search ends once it is beyond its `goal`."""
        u, score = self.to_boundary(self.radius * unit_length(u))
        live: Array = np.flatnonzero((score > -np.inf) & (goal is None or ~(score > goal)))
        if not live.size:
            return u, score
        direction, angle, gain = self[live]._direction(u[:, live])
        length: Array = np.ones(live.size)
        for _ in range(steps):
            going = angle > _ALIGNED
            if goal is not None:
                going &= (score[live] <= goal[live]) & (score[live] + _HOPELESS * gain > goal[live])
            live, direction = live[going], direction[:, going]
            angle, gain, length = angle[going], gain[going], length[going]
            if not live.size:
                break
            trial, found = self[live].to_boundary(u[:, live] + length * direction)
            better = found > score[live]
            moved, taken = (trial - u[:, live])[:, better], live[better]
            u[:, taken], score[taken] = trial[:, better], found[better]
            length[~better] /= 3
            angle[length < _SHORTEST / 10] = 0.0
            if taken.size:
                turned, angle[better], gain[better] = self[taken]._direction(u[:, taken])
                curvature = (moved * (direction[:, better] - turned)).sum(axis=0)
                ratio = np.where(curvature > 0, (moved**2).sum(axis=0) / curvature, _LONGEST)
                length[better], direction[:, better] = np.clip(ratio, _SHORTEST, _LONGEST), turned
        return u, score

    def steepest(self) -> Array:
        """The gradient at the estimate; or next to it, since it is 0 along a rate that is estimated as 0."""
        at_limit = self.region.at_limit[:, self.rows]
        offset = at_limit * min(self.radius, 1) / (2 * np.sqrt(np.maximum(at_limit.sum(axis=0), 1)))
        return self.gradient(offset)

    def single_blocks(self, steepest: Array) -> Array:
        """A ray for each block that mostly moves that block alone, of shape (unknowns, blocks, searches)."""
        slices = [mine for _, mine in self.region.each()]
        rays = np.repeat(0.05 * unit_length(steepest)[:, None], len(slices), axis=1)
        for i, mine in enumerate(slices):
            rays[mine, i] = unit_length(steepest[mine])
        return rays


def unit_length(vectors: Array) -> Array:
    """Each column scaled to length 1. One of length 0 becomes the diagonal."""
    largest = np.abs(vectors).max(axis=0)
    scaled = np.where(largest > 0, vectors / largest, 1.0)
    return scaled / np.linalg.norm(scaled, axis=0)
