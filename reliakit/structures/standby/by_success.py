"""Standbys that differ only in the chance that a switch-over works, from a few of them.

With n spares there are at most n switch-overs, so both tails are polynomials of degree n in that chance, p.
They are found by Lagrange's formula from n + 1 chances, of which one is 1. Every other term then has the
factor 1 - p, so a tiny probability of failure behind a nearly perfect switch keeps its digits.
"""

import math

import numpy as np

from reliakit.common.values import Array
from reliakit.core import graph
from reliakit.core.batches import distinct
from reliakit.numerics.interpolation import chebyshev_points, lagrange_weights
from reliakit.numerics.limits import NEAR_UNDERFLOW
from reliakit.numerics.tails import minus_log, tails
from reliakit.structures.standby.arrangement import Arrangement

#: It pays if this many systems share the same other parameters, for each chance that has to be computed.
_LEAST_SHARING = 2
#: The reliability is at least pⁿ times the largest term. Below this, its sum may cancel by too many digits.
_LEAST_POWER = 0.02


def cumulative_hazard(system: Arrangement, t: Array) -> Array | None:
    """H, or NaN where it cannot be trusted. None unless the batch has the same times, and work is saved."""
    shape, n, p = graph.batch_shape(system), len(system._reserve), np.asarray(system.switch_success)
    if not (n and p.ndim) or math.prod(np.shape(t)[-len(shape) :]) > 1:
        return None
    others, index = distinct(system._with_values({"switch_success": 1.0}))
    if _LEAST_SHARING * n * (count := index.max(initial=0) + 1) > math.prod(shape):
        return None
    times = np.reshape(t, (-1, 1))
    chances = chebyshev_points(n).tolist()
    working, failed = np.zeros((2, len(times), *shape))
    for chance, weight in zip(chances, lagrange_weights(p, chances)):
        # If no switch-over works, the first failure ends the system.
        if chance:
            hazard = others._with_values({"switch_success": chance})._cumulative_hazard(times)
        else:
            hazard = system.active * others.unit._cumulative_hazard(times)
        hazard = np.broadcast_to(hazard, (len(times), count))[:, np.broadcast_to(index, shape)]
        for total, tail in zip((working, failed), tails(hazard)):
            total += weight * tail
    trusted = (p**n > _LEAST_POWER) & (working > NEAR_UNDERFLOW)
    return np.where(trusted, minus_log(working, failed), np.nan).reshape(
        np.broadcast_shapes(np.shape(t), shape)
    )
