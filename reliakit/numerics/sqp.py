"""Sequential quadratic programming with one inequality constraint, for many problems at once.

To maximise s(u) with c(u) ≤ 0, each step d maximises g·d - d·Bd / 2 with c + a·d ≤ 0, where g and a are the
gradients of s and c. With one constraint that has the closed form

    d = B⁻¹ (g - λ a),    λ = max(0, (c + a·B⁻¹g) / a·B⁻¹a).

B learns the curvature of the Lagrangian s - λ c by damped BFGS updates (Powell, 1978). A step is shortened
until it raises the augmented Lagrangian, which unlike an exact penalty accepts whole steps near a solution.
"""

from collections.abc import Callable

import numpy as np

from reliakit.common.values import Array

#: Takes points of shape (coordinates, points, problems) and the problems' indices, and gives s and c.
Measure = Callable[[Array, Array], tuple[Array, Array]]

#: The step of the central differences. Their error is about its square.
_DIFFERENCE = 1e-4
#: The first B is this times the identity, which is about right for a plane and a ball of radius 2.
_FIRST_CURVATURE = 0.2
#: The weight of c² / 2 in the augmented Lagrangian. A larger one would shorten the steps along the boundary.
_PENALTY = 5.0
#: A search has converged when the gain that is left, and c², are below this. It matches the differences.
_TOLERANCE = 2e-9
#: A step must gain this share of what its slope predicts, or else it is cut by this factor.
_SUFFICIENT, _CUT = 0.05, 0.3
#: The longest step, and the shortest share of a step that is tried.
_LONGEST, _LEAST_SHARE = 3.0, 1e-6
#: A search that can gain no more, as on a noisy function, has still converged if it is within this.
_STALLED_TOLERANCE = 1e-6
#: An update keeps at least this share of the curvature along the step, so that B stays positive definite.
_DAMPING = 0.2
#: The most evaluations. Learning the curvature takes a few for each direction that matters.
_MOST_ROUNDS = 400


def constrained_maxima(measure: Measure, coordinates: int, problems: Array) -> tuple[Array, Array]:
    """The local maximum that each problem reaches from u = 0, or NaN; and its u. Steps of 1 are moderate."""
    result, place = np.full(len(problems), np.nan), np.arange(len(problems))
    u, share = np.zeros((len(place), coordinates)), np.ones(len(place))
    solution = u.copy()
    curvature = np.tile(_FIRST_CURVATURE * np.eye(coordinates), (len(place), 1, 1))
    values, slopes = _with_slopes(measure, u, problems)
    for _ in range(_MOST_ROUNDS):
        step, multiplier = _step(curvature, values, slopes)
        gain = _dot(step, _times(curvature, step)) + _PENALTY * _violation(values, multiplier) ** 2
        stalled = ~(share > _LEAST_SHARE)
        converged = gain < np.where(stalled, _STALLED_TOLERANCE, _TOLERANCE)
        result[place[converged]] = (values[:, 0] - multiplier * values[:, 1] + gain / 2)[converged]
        solution[place] = u
        going = ~(converged | stalled) & np.isfinite(gain)
        if not going.any():
            break
        place, u, share, curvature, values, slopes, step, multiplier, gain = (
            one[going] for one in (place, u, share, curvature, values, slopes, step, multiplier, gain)
        )
        share = np.minimum(share, _LONGEST / np.linalg.norm(step, axis=1))
        step *= share[:, None]
        reached, new_slopes = _with_slopes(measure, u + step, problems[place])
        better = _merit(reached, multiplier) - _merit(values, multiplier) > _SUFFICIENT * share * gain
        better &= np.isfinite(new_slopes).all(axis=(1, 2))
        change = slopes - new_slopes
        change = change[:, 0] - multiplier[:, None] * change[:, 1]
        curvature[better] = _updated(curvature[better], step[better], change[better])
        u[better], values[better], slopes[better] = (u + step)[better], reached[better], new_slopes[better]
        share = np.where(better, 1.0, _CUT * share)
    return result, solution


def _with_slopes(measure: Measure, u: Array, problems: Array) -> tuple[Array, Array]:
    """s and c, of shape (problems, 2), and their gradients, of shape (problems, 2, coordinates)."""
    d = u.shape[1]
    offsets = _DIFFERENCE * np.hstack([np.zeros((d, 1)), np.eye(d), -np.eye(d)])
    values = np.transpose(measure(u.T[:, None] + offsets[..., None], problems), (2, 0, 1))
    return values[..., 0].copy(), (values[..., 1 : d + 1] - values[..., d + 1 :]) / (2 * _DIFFERENCE)


def _step(curvature: Array, values: Array, slopes: Array) -> tuple[Array, Array]:
    """The solution d of the quadratic problem, and its multiplier λ."""
    normal = slopes[:, 1]
    uphill, outward = np.linalg.solve(curvature, slopes.swapaxes(1, 2)).transpose(2, 0, 1)
    multiplier = np.fmax((values[:, 1] + _dot(normal, uphill)) / _dot(normal, outward), 0.0)
    return uphill - multiplier[:, None] * outward, multiplier


def _violation(values: Array, multiplier: Array) -> Array:
    """c; or, well inside the region, a constant."""
    return np.maximum(values[:, 1], -multiplier / _PENALTY)


def _merit(values: Array, multiplier: Array) -> Array:
    """The augmented Lagrangian."""
    violation = _violation(values, multiplier)
    return values[:, 0] - violation * (multiplier + _PENALTY * violation / 2)


def _updated(curvature: Array, step: Array, change: Array) -> Array:
    """B after a step over which the gradient of the Lagrangian fell by `change`."""
    expected = _times(curvature, step)
    along, found = _dot(step, expected), _dot(step, change)
    mix = np.where(found < _DAMPING * along, (1 - _DAMPING) * along / (along - found), 1.0)[:, None]
    change = mix * change + (1 - mix) * expected
    return curvature + _rank_one(change, step) - _rank_one(expected, step)


def _rank_one(v: Array, step: Array) -> Array:
    return v[:, :, None] * (v / _dot(v, step)[:, None])[:, None]


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("pij,pj->pi", matrices, vectors)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("pi,pi->p", a, b)
