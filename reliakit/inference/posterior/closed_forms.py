"""Posterior means in closed form, where a likelihood has one rate θ.

With M(k, a) = ∫ θ^k exp(-aθ) posterior(θ) dθ, a reliability that is a sum of terms c θ^k exp(-aθ) has the
mean Σ c M(k, a). M is elementary for a gamma prior, an incomplete gamma function for a uniform or truncated
gamma prior, and a Bessel K for an inverse gamma prior. Each function returns None where it does not
apply, and NaN for the elements at which cancellation would cost too many digits.
"""

from collections.abc import Sequence

import numpy as np

from reliakit.common.values import Array, Value
from reliakit.core import graph
from reliakit.core.behaviour_queries import cycle_of
from reliakit.core.model import LifetimeModel
from reliakit.core.node import children
from reliakit.inference.posterior.block import BlockPosterior
from reliakit.numerics.domains import POSITIVE
from reliakit.numerics.limits import EPSILON
from reliakit.numerics.special import hyp2f1_unit
from reliakit.priors.kernel import Kernel
from reliakit.quantities.estimand import Chance

#: The relative error up to which a closed form is used. It is what quadrature reaches for one unknown.
_TOLERANCE = 1e-10
#: The same for the chance of having failed where only that of working is asked, as a structure needs both.
_COMPLEMENT_TOLERANCE = 1e-7
#: The relative error of a computed log of an integral, 1e-15. Times the log, it is that of the integral.
_LOG_ERROR = 4.5 * EPSILON
#: What is added to the sizes of those logs, for the special functions' own error where the logs are near 0.
_LEAST_LOG_SIZE = 20
#: The relative error that is reported for 2F1.
_HYP2F1_ERROR = 1e-13
#: A mean life is taken to be inversely proportional to the rate if it is so to this, which allows rounding.
_PROPORTIONAL = 1e-12
#: mpmath takes milliseconds for each 2F1, so that quadrature is the quicker route for a larger batch.
_MOST_REPLICATIONS = 4


def _moment(kernel: Kernel, whole: Array, power: Value, exposure: Value) -> tuple[Array, Array]:
    """M(power, exposure), and its relative error."""
    log_part = kernel.updated(power, exposure).log_integral()
    log_size = _LEAST_LOG_SIZE + np.abs(log_part) + np.abs(whole) + np.abs(kernel.shape)
    return np.exp(log_part - whole), _LOG_ERROR * log_size


def _at_unit_rate(
    subject: LifetimeModel, blocks: Sequence[BlockPosterior], rate: float = 1.0
) -> LifetimeModel:
    values = {
        block.axes[0].address.declared: np.exp(one.log_parameter(np.log(rate)))
        for block in blocks
        if (one := block.target.block.one_rate)
    }
    return graph.bind(subject, values)


def probability(estimand: Chance, blocks: Sequence[BlockPosterior]) -> tuple[Array, Array, Array] | None:
    """The mean chances of working and of having failed, and their absolute error."""
    subject = estimand.subject
    if estimand.repairs_count:
        return _steady_availability(subject, blocks) if estimand.is_steady else None
    kernel = blocks[0].kernel
    if len(blocks) > 1 or kernel is None or not all(children(n) or n.unknowns for n in graph.walk(subject)):
        return None
    terms = _at_unit_rate(subject, blocks)._rate_terms(estimand.points[:, None])
    if terms is None:
        return None
    whole, working, error = kernel.log_integral(), np.zeros(()), np.zeros(())
    for coefficient, power, exposure in terms:
        moment, relative = _moment(kernel, whole, power, exposure)
        working, error = working + coefficient * moment, error + np.abs(coefficient * moment) * relative
    working = np.where(error <= _TOLERANCE * (1 - working if estimand.tail else working), working, np.nan)
    working = np.where(error < _COMPLEMENT_TOLERANCE * (1 - working), working, np.nan)
    return working, 1 - working, error


def power_of_rate(power: float, block: BlockPosterior) -> tuple[Array, Array] | None:
    """The mean of a power of the block's parameter, infinite if it does not exist, and its absolute error."""
    kernel, rate = block.kernel, block.target.block.one_rate
    if kernel is None or rate is None:
        return None
    moment, relative = _moment(kernel, kernel.log_integral(), power / rate.power, 0.0)
    mean = np.exp(power * rate.log_reference) * np.where(relative < _TOLERANCE, moment, np.nan)
    exists = kernel.updated(power / rate.power, 0.0).integrable
    return np.where(exists, mean, np.inf)[None], (mean * relative)[None]


def _steady_availability(
    subject: LifetimeModel, blocks: Sequence[BlockPosterior]
) -> tuple[Array, Array, Array] | None:
    """For failure and repair rates λ ~ Gamma(a, rate b) and μ ~ Gamma(c, rate d),

    E[λ / (λ + μ)] = (d / b) * a / (a + c) * 2F1(1, a + 1; a + c + 1; 1 - d / b).
    """
    cycle = cycle_of(subject)
    if cycle is None or len(blocks) != 2 or blocks[0].target.block.size > _MOST_REPLICATIONS:
        return None
    shapes, rates = [], []
    for stage in cycle:
        mine = [block for block in blocks if stage.unknowns == (block.axes[0].address.declared,)]
        kernel = mine[0].kernel if mine and not children(stage) else None
        if kernel is None or kernel.scale or kernel.span != POSITIVE:
            return None
        mean, halved = (_at_unit_rate(stage, mine, rate)._mean_life() for rate in (1.0, 2.0))
        if abs(mean / halved - 2) > _PROPORTIONAL:
            return None
        shapes.append(np.where(kernel.integrable, kernel.shape, 1.0))
        rates.append(np.where(kernel.integrable, kernel.rate * mean, 1.0))
    (a, c), ratio = shapes, rates[1] / rates[0]
    # Only the smaller of the two chances is computed, as the other follows without loss.
    mostly_up = a * ratio < c
    own, ratio = np.where(mostly_up, a, c), np.where(mostly_up, ratio, 1 / ratio)
    small = (ratio * own / (a + c) * hyp2f1_unit(own + 1, a + c + 1, ratio))[None]
    return np.where(mostly_up, 1 - small, small), np.where(mostly_up, small, 1 - small), _HYP2F1_ERROR * small
