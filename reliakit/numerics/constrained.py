"""Maximisation under one inequality constraint, for many problems at once: the greatest s(z) with c(z) ≤ 0.

With few coordinates, the method of multipliers (Hestenes, 1969; Powell, 1969; for inequalities, Rockafellar,
1973) maximises the augmented Lagrangian

    s(z) - max(λ + k c(z), 0)² / 2k,

and then replaces the multiplier λ by max(λ + k c, 0). With many, or where that fails, sequential quadratic
programming does the work (`sqp`). The last resort is a continuation method, which minimises c with s held
near a goal by a quadratic penalty, and raises the goal until c is 0.
"""

import functools
from collections.abc import Callable

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.numerics.newton import maximise
from reliakit.numerics.roots import increasing_root
from reliakit.numerics.sqp import constrained_maxima

#: Beyond this many coordinates a Hessian at every step costs more than it saves.
_MOST_FOR_NEWTON = 6
#: Continuation also takes Hessians, but it is the last resort, so it is allowed more coordinates.
_MOST_FOR_CONTINUATION = 24
#: A maximum this close to its ceiling has reached it, as far as the methods can tell.
_CEILING_TOLERANCE = 1e-3

#: The first λ. It is the slope of arcsinh at 1, which suits a score that is the arcsinh of a linear function.
_FIRST_MULTIPLIER = 0.7
#: The first penalty k, with which an error of order 1 in λ leaves c only a few hundredths from 0.
_FIRST_PENALTY = 25.0
#: While |c| is above this, k is multiplied by that, which makes λ converge faster.
_LARGE_VIOLATION, _PENALTY_GROWTH = 0.03, 5
#: The |c| at which λ has converged. The result is corrected by λ c, so its error is about the square.
_FEASIBLE = 3e-4
#: The most updates of λ, and the most Newton iterations for each. A slower problem is left to continuation.
_MAX_UPDATES, _LAGRANGIAN_ITERATIONS = 6, 60
#: The tolerance of each such maximisation, which matches the square of `_FEASIBLE`.
_LAGRANGIAN_TOLERANCE = 1e-7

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
    #: Whether each evaluation is so dear that Hessians never pay.
    costly: bool = False

    def find(self, inside: Array, start: Array) -> tuple[Array, Array]:
        """The maxima, or NaN, and their places. A search that fails from `start` continues from `inside`."""
        by_newton = not self.costly and len(start) <= _MOST_FOR_NEWTON
        found, point = self._by_multipliers(start.copy()) if by_newton else (start[0] * np.nan, start.copy())
        if (left := np.flatnonzero(np.isnan(found))).size:
            found[left], point[:, left] = self._by_sqp(start, left)
        if (left := np.flatnonzero(np.isnan(found))).size and len(start) <= _MOST_FOR_CONTINUATION:
            found[left], point[:, left] = self._by_continuation(inside[:, left], left)
        return np.where(found >= self.ceiling - _CEILING_TOLERANCE, np.inf, found), point

    def _capped(self, z: Array, problems: Array) -> tuple[Array, Array]:
        score, constraint = self.measure(z, problems)
        return np.minimum(score, self.ceiling[problems]), constraint

    def _by_multipliers(self, point: Array) -> tuple[Array, Array]:
        """The method of multipliers, which is quick unless the constraint levels off near the boundary."""
        count = point.shape[1]
        basis, active, result = self.basis.copy(), np.arange(count), np.full(count, np.nan)
        multiplier, penalty = np.full(count, _FIRST_MULTIPLIER), np.full(count, _FIRST_PENALTY)

        def lagrangian(z: Array, which: Array) -> Array:
            k = penalty[active[which]]
            score, constraint = self._capped(z, active[which])
            return score - np.maximum(multiplier[active[which]] + k * constraint, 0.0) ** 2 / (2 * k)

        for _ in range(_MAX_UPDATES):
            ascent = maximise(
                lagrangian,
                point[:, active],
                self.unit[:, active],
                basis[active],
                _LAGRANGIAN_TOLERANCE,
                _LAGRANGIAN_ITERATIONS,
                self.noise[active],
            )
            point[:, active], basis[active] = ascent.point, ascent.basis
            (score,), (constraint,) = self._capped(ascent.point[:, None], active)
            multiplier[active] = np.maximum(multiplier[active] + penalty[active] * constraint, 0.0)
            penalty[active[np.abs(constraint) > _LARGE_VIOLATION]] *= _PENALTY_GROWTH

            interior = (multiplier[active] == 0) & (constraint < 0)
            settled = ascent.converged & ((np.abs(constraint) < _FEASIBLE) | interior)
            result[active[settled]] = (score - multiplier[active] * constraint)[settled]
            unbounded = score >= self.ceiling[active]
            result[active[unbounded]] = np.where(constraint[unbounded] <= 0, np.inf, np.nan)
            active = active[ascent.converged & ~(settled | unbounded)]
            if not active.size:
                break
        return result, point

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

    def _by_sqp(self, start: Array, wanted: Array) -> tuple[Array, Array]:
        """In the coordinates u of each problem's basis."""

        def measure(u: Array, problems: Array) -> tuple[Array, Array]:
            moves = self.basis[problems] @ u.transpose(2, 0, 1)
            return self._capped(start[:, None, problems] + moves.transpose(1, 2, 0), problems)

        d, count = len(start), len(wanted)
        batches = np.array_split(wanted, min(2 * d * d * count // _MOST_COORDINATES + 1, count))
        found, u = map(np.concatenate, zip(*(constrained_maxima(measure, d, some) for some in batches)))
        return found, start[:, wanted] + np.einsum("bia,ba->ib", self.basis[wanted], u)
