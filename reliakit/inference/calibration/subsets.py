"""No bound is better than it would be if some of the parts were known to be at their estimates.

A calibration simulates the one model that fits best at the bound. The truth may instead be one in which
another part is to blame, whose likelihood ratio needs a wider radius. So the leading parts are also
calibrated alone and in pairs, with the others taken as known, and the most cautious bound is the answer. That
is a maximum over the nuisance parameters, within the directions that the data leave open (compare Berger and
Boos, 1994).
"""

import itertools
from collections.abc import Callable

import attrs
import numpy as np
from scipy.special import ndtri

from reliakit.common.values import Array
from reliakit.inference.batch_estimate import BatchEstimate
from reliakit.inference.calibration.ascent import Ascent
from reliakit.inference.confidence import Confidence
from reliakit.inference.maximum.intervals import Request
from reliakit.inference.maximum.region import Region
from reliakit.inference.maximum.solution import Maximum

#: The sets are made from this many blocks, those that move the quantity most.
_LEADING = 3
#: Few calibrated radii are further than this beyond the normal deviate. That of no failures is 0.9 beyond.
_GENEROUS = 1.2
#: The blocks are ranked at this many of a band's points.
_RANKING_POINTS = 5


def most_cautious(request: Request, sign: int, bound: Array, calibrated: Callable[[Request], Array]) -> Array:
    """The `bound` on one side at each point, or that of some of the blocks if it is further out.

    `calibrated` gives the one bound of a request at each point.
    """
    estimand, blocks = request.estimand, request.maximum.blocks
    if len(blocks) == 1 or request.confidence.tail >= 0.5:
        return bound
    tried = np.unique(np.linspace(0, bound.size - 1, _RANKING_POINTS).round().astype(int))
    centre = sign * estimand.to_link(request.found.value[tried, 0])

    def distance(found: Array) -> Array:
        """How far a bound is from the estimate, on the link scale."""
        return np.nan_to_num(sign * estimand.to_link(found[tried]) - centre, posinf=np.inf)

    distances = np.array([_each_alone(request, sign, x) for x in estimand.points[tried]]).T - centre
    distances = np.nan_to_num(distances, posinf=np.inf)
    influence = np.fmax.reduce(np.nan_to_num(distances / distance(bound)), axis=1)
    leading = np.argsort(-influence)[:_LEADING].tolist()

    def may_rival(members: tuple[int, ...] | list[int]) -> bool:
        """The distances of independent parts add about as their squares."""
        return bool((np.linalg.norm(distances[list(members)], axis=0) >= distance(bound)).any())

    for size in range(1, min(len(leading) + 1, len(blocks))):
        for members in itertools.combinations(leading, size):
            # A block's own distance serves to rule out the larger sets, whose calibration costs more.
            if may_rival(leading if size == 1 and len(blocks) > 2 else members):
                found = calibrated(_with_others_known(request, sign, members))
                bound = sign * np.fmax(sign * bound, sign * found)
                if size == 1:
                    distances[members] = distance(found)
    return bound


def _each_alone(request: Request, sign: int, x: float) -> Array:
    """About the greatest score that each block reaches by itself, at a generous radius."""
    radius = _GENEROUS - ndtri(request.confidence.tail)
    search = Ascent(Region.of(request.maximum), request.estimand, x, sign, radius, np.zeros(1, dtype=int))
    rays = search.single_blocks(search.steepest())[..., 0]
    return search[np.zeros(rays.shape[1], dtype=int)].climb(rays, steps=0)[1]


def _with_others_known(request: Request, sign: int, members: tuple[int, ...]) -> Request:
    blocks = request.maximum.blocks
    others = Maximum([one for i, one in enumerate(blocks) if i not in members])
    return attrs.evolve(
        request,
        maximum=Maximum([blocks[i] for i in members]),
        estimand=attrs.evolve(request.estimand, subject=others.point.model(request.estimand.subject)),
        confidence=Confidence(1 - request.confidence.tail, "upper" if sign > 0 else "lower"),
        found=BatchEstimate(request.found.value, ""),
    )
