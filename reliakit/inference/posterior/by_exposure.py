"""The posterior means of a study's many replications of one rate, from those of a few.

Such a posterior depends on the data only through the failures and the exposure. So among the replications
with the same number of failures, the log odds of a mean chance is one smooth function of the log exposure,
which is interpolated.
"""

from collections.abc import Callable

import attrs
import numpy as np
from scipy.special import expit

from reliakit.common.values import Array
from reliakit.inference.posterior.block import BlockPosterior
from reliakit.inference.posterior.integrator import Question
from reliakit.numerics.domains import POSITIVE
from reliakit.numerics.interpolation import Piecewise
from reliakit.quantities.estimand import Chance

#: The replications for each number of failures from which this pays. Each number takes some 21 to 63 means.
_LEAST_SHARING = 150
#: The error in the log odds. It is ten times that of the means themselves, so that it is not taken for noise.
_TOLERANCE = 1e-9
#: The range of the log exposure is widened by this, so that it is never empty.
_MARGIN = 1e-3


def applies(question: Question) -> bool:
    block, *others = question.blocks
    rate = block.target.block.one_rate
    if others or rate is None or len(rate.exposure) < _LEAST_SHARING:
        return False
    smooth = (
        isinstance(question.estimand, Chance) and block.kernel is not None and block.kernel.span == POSITIVE
    )
    exposed = bool(((rate.exposure > 0) & (rate.exposure < np.inf)).all())
    return smooth and exposed and len(rate.exposure) >= _LEAST_SHARING * len(np.unique(rate.failures))


def means(question: Question, exact: Callable[[Question], Array]) -> Array:
    """The mean, its complement and its error, as `exact` gives them; NaN where no polynomial fits."""
    [posterior] = question.blocks
    block, points = posterior.target.block, len(question.estimand.points)
    rate = block.one_rate
    assert rate is not None
    counts, member = np.unique(rate.failures, return_inverse=True)
    worst = np.zeros((points, 1))

    def log_odds(x: Array, piece: Array) -> tuple[Array, Array, Array]:
        some = attrs.evolve(rate, failures=np.tile(counts[piece], len(x)), exposure=np.exp(x).ravel())
        target = attrs.evolve(
            posterior.target, block=attrs.evolve(block, size=x.size, terms=(), one_rate=some)
        )
        value, complement, error = exact(Question(question.estimand, [BlockPosterior(target)]))
        np.fmax(
            worst, np.fmax.reduce(error / np.minimum(value, complement), axis=1, keepdims=True), out=worst
        )
        return np.log(value / complement).reshape(points, *x.shape), np.array(_TOLERANCE), x[0]

    x, pieces = np.log(rate.exposure), Piecewise(points)
    low, high = np.full(len(counts), np.inf), np.full(len(counts), -np.inf)
    np.minimum.at(low, member, x - _MARGIN)
    np.maximum.at(high, member, x + _MARGIN)
    pieces.add(log_odds, np.arange(len(counts)), low, high)
    found = np.array([pieces(point, x, member) for point in range(points)])
    value, complement = expit(found), expit(-found)
    return np.array([value, complement, (worst + _TOLERANCE) * np.minimum(value, complement)])
