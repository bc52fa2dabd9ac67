"""Maximisation under one inequality constraint, for many problems at once: the greatest s(z) with c(z) ≤ 0.

Sequential quadratic programming does the work (`sqp`). Where that fails, a continuation method minimises c
with s held near a goal by a quadratic penalty, and raises the goal until c is 0.
"""

import functools
from collections.abc import Callable

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.numerics.newton import maximise
from reliakit.numerics.roots import increasing_root
from reliakit.numerics.sqp import constrained_maxima

#: Continuation takes a Hessian at every step, which is too costly with more coordinates than this.
_MOST_FOR_CONTINUATION = 24
#: A maximum this close to its ceiling has reached it, as far as the methods can tell.
_CEILING_TOLERANCE = 1e-3

#: The weight of (s - goal)² against 2 (c + 1)². It need not hold s exactly, since the s reached is reported.
_GOAL_PENALTY = 100
#: That weight magnifies the noise in the score, by about this factor.
_NOISE_GROWTH = 10
#: The tolerance and the most Newton iterations for one goal. Its c feeds a root finder, so must be precise.
_CONTINUATION_TOLERANCE, _CONTINUATION_ITERATIONS = 1e-10, 120
#: The first increase of the goal, a fraction of the score's range; and the tolerance of the final goal.
_GOAL_STEP, _GOAL_TOLERANCE = 0.2, 1e-7
#: The score lags behind its goal, so the goal may pass the ceiling by this much.
_GOAL_OVERSHOOT = 0.1
#: A final c above this means that the path jumped across the boundary, and found no point on it.
_MOST_VIOLATION = 1e-3

#: The most coordinates that sequential quadratic programming evaluates at once, which bounds its memory.
_MOST_COORDINATES = 2_000_000


@attrs.frozen(eq=False)
class ConstrainedMaxima:
    """Constrained maxima. `measure(z, problems)` gives the score s and the constraint c.

    The constraint is -1 at the centre of the feasible region and 0 on its boundary. Both functions change by
    about 1 across the region. A score that reaches its `ceiling` counts as infinite.
    """

    measure: Callable[[Array, Array], tuple[Array, Array]]
    ceiling: Array
    unit: Array
    basis: Array
    #: The absolute noise in each problem's score.
    noise: Array

    def find(self, inside: Array, start: Array) -> tuple[Array, Array]:
        """The maxima, or NaN, and their places. A search that fails from `start` continues from `inside`."""
        found, point = self._by_sqp(start)
        if (left := np.flatnonzero(np.isnan(found))).size and len(start) <= _MOST_FOR_CONTINUATION:
            found[left], point[:, left] = self._by_continuation(inside[:, left], left)
        return np.where(found >= self.ceiling - _CEILING_TOLERANCE, np.inf, found), point

    def _by_continuation(self, point: Array, problems: Array) -> tuple[Array, Array]:
        """Follow the path of the least constraint for each score, until it meets the boundary."""
        unit, basis, last_inside = self.unit[:, problems], self.basis[problems], point.copy()
        reached, last_goal = np.full(len(problems), np.nan), np.full(len(problems), np.nan)
        least = np.zeros(len(problems))

        def penalised(z: Array, which: Array, goal: Array, moved: Array) -> Array:
            score, constraint = self.measure(z, problems[moved[which]])
            return -2 * (constraint + 1) ** 2 - _GOAL_PENALTY * (score - goal[moved[which]]) ** 2

        def least_constraint(goal: Array) -> Array:
            moved = np.flatnonzero((goal != last_goal) & ~np.isnan(goal))
            if moved.size:
                found = maximise(
                    functools.partial(penalised, goal=goal, moved=moved),
                    last_inside[:, moved],
                    unit[:, moved],
                    basis[moved],
                    _CONTINUATION_TOLERANCE,
                    _CONTINUATION_ITERATIONS,
                    _NOISE_GROWTH * self.noise[problems[moved]],
                )
                (reached[moved],), (least[moved],) = self.measure(found.point[:, None], problems[moved])
                last_goal[moved], point[:, moved] = goal[moved], found.point
                last_inside[:, moved] = np.where(least[moved] < 0, found.point, last_inside[:, moved])
            return least.copy()

        low, high = self.measure(point[:, None], problems)[0][0], self.ceiling[problems] + _GOAL_OVERSHOOT
        goal = increasing_root(
            least_constraint, low, _GOAL_STEP, low=low, high=high, tolerance=_GOAL_TOLERANCE
        )
        violation = least_constraint(np.clip(goal, low, high))
        return np.where(np.isnan(goal) | (violation > _MOST_VIOLATION), np.nan, reached), point

    def _by_sqp(self, start: Array) -> tuple[Array, Array]:
        """In the coordinates u of each problem's basis."""

        def measure(u: Array, problems: Array) -> tuple[Array, Array]:
            moves = self.basis[problems] @ u.transpose(2, 0, 1)
            score, constraint = self.measure(start[:, None, problems] + moves.transpose(1, 2, 0), problems)
            return np.minimum(score, self.ceiling[problems]), constraint

        d, count = start.shape
        batches = np.array_split(np.arange(count), min(2 * d * d * count // _MOST_COORDINATES + 1, count))
        found, u = map(np.concatenate, zip(*(constrained_maxima(measure, d, some) for some in batches)))
        return found, start + np.einsum("bia,ba->ib", self.basis, u)
