"""The mode of the posterior, or maximum a posteriori estimate.

The estimate of a quantity g is g(θ̃), where θ̃ maximises likelihood(θ) · prior(θ). A mode depends on the
parametrisation, so no Jacobian enters: θ is the parameters on which the priors are stated.
"""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import attrs
import numpy as np

from reliakit.common.values import Array, one_of
from reliakit.core.model import LifetimeModel
from reliakit.errors import EstimationError, ReliakitError
from reliakit.estimators.bayesian import (
    BayesianEstimator,
    Credible,
    PosteriorFit,
    blank_estimate,
    credible_bounds,
    interval_name,
)
from reliakit.inference.batch_estimate import BatchEstimate
from reliakit.inference.confidence import Confidence
from reliakit.inference.likelihood import Data, Likelihood
from reliakit.inference.point import LOG_NEARLY_ZERO, Point
from reliakit.inference.posterior import cautions, means
from reliakit.inference.posterior.block import BlockPosterior
from reliakit.inference.posterior.credible import CREDIBLE_KINDS, add_quantiles
from reliakit.inference.posterior.selection import integrators
from reliakit.inference.search.peaks import search
from reliakit.inference.search.result import Fault, Peaks
from reliakit.inference.search.wording import explain_data
from reliakit.numerics.limits import MODEL_TOLERANCE
from reliakit.quantities.base import Quantity


@attrs.frozen
class PosteriorMode(BayesianEstimator):
    """Estimate the unknowns by the peak of the posterior density. This is also called the generalized MLE.

    The mode is that in the parameters on which the priors are stated. A quantity is estimated by its value
    there, and its interval is the same credible interval as that of `Bayes`. The fit is a `PosteriorFit`.

    Parameters
    ----------
    priors : Prior or mapping of str to Prior, optional
        The priors by address, or one prior where there is one unknown. A parameter without one gets `1 / x`
        if it is positive, and a flat prior otherwise.
    interval : {"equal-tailed", "shortest"}, default "equal-tailed"
        The kind of credible interval: with the same probability beyond each end, or the shortest that holds
        the level.

    Examples
    --------
    >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
    >>> fit = rk.PosteriorMode(rk.GammaPrior(shape=2, rate=3000)).fit(rk.Exponential(), lives)
    >>> print(fit.reliability(500))
    0.74454 (95% interval 0.52621 to 0.87078)
    """

    interval: Credible = attrs.field(default="equal-tailed", kw_only=True, validator=one_of(*CREDIBLE_KINDS))

    _takes_batches: ClassVar[bool] = True

    if TYPE_CHECKING:

        def fit(self, model: LifetimeModel, data: Data) -> PosteriorFit: ...

    def _fit(self, likelihood: Likelihood) -> PosteriorFit:
        return _ModeFit(estimator=self, likelihood=likelihood)


@attrs.frozen(kw_only=True)
class _ModeFit(PosteriorFit):
    estimator: PosteriorMode

    @property
    def method(self) -> str:
        return "posterior mode"

    @functools.cached_property
    def _modes(self) -> list[Peaks]:
        with np.errstate(all="ignore"):
            return [_mode(block) for block in self._posterior.blocks]

    @property
    def _point(self) -> Point:
        z = np.concatenate([peaks.points[0] for peaks in self._modes])
        return Point(
            self._posterior.axes, z, np.concatenate([peaks.limit * peaks.unit for peaks in self._modes])
        )

    @property
    def _problems(self) -> Mapping[int, ReliakitError]:
        found = dict(self._posterior.problems)
        for block, peaks in zip(self._posterior.blocks, self._modes):
            for row, fault in peaks.faults.items():
                shape = (
                    "is flat along " + fault.names
                    if fault.kind == "ridge"
                    else "keeps rising as " + fault.course
                )
                message = f"The posterior has no single mode: it {shape}. Use Bayes, or a prior with a peak."
                found.setdefault(row, EstimationError(explain_data(fault, block.target.block) or message))
        return found

    @property
    def fitted_model(self) -> LifetimeModel:
        with np.errstate(all="ignore"):
            return self._point.model(self.model)

    _bounds = credible_bounds

    def _batch_estimate(self, quantity: Quantity, confidence: Confidence | None) -> BatchEstimate:
        question = self._question(quantity)
        found = blank_estimate(
            self, question, confidence, self.method + interval_name(self.estimator.interval, confidence)
        )
        if confidence and found.std_error is not None and question.blocks:
            for points, integrator in integrators(question, means.unanswered(found.value, found)):
                found.problems = integrator.problems() | found.problems
                _, sd = means.by_integrator(integrator, spread=True, mean_wanted=False)
                found.std_error[np.ix_(points, integrator.rows)] = sd
                kind = CREDIBLE_KINDS[self.estimator.interval]
                add_quantiles(found, points, integrator, confidence, kind, median=False)
        found.value = self._point.value(question.estimand)
        found.numerical_error = MODEL_TOLERANCE * question.estimand.error_scale(found.value)
        found.warnings += cautions.shifted_by_default_priors(found, question, confidence, self._posterior)
        return found


def _mode(block: BlockPosterior) -> Peaks:
    """The mode of one block: in closed form if it has a kernel, and otherwise by a search."""
    rate, kernel, axis = block.target.block.one_rate, block.kernel, block.axes[0]
    if rate is None or kernel is None:
        return search(attrs.evolve(block.target, jacobian=False))
    # The kernel is a density in θ. In the stated parameter, which is θ^(1 / power), it has another Jacobian.
    power = rate.power / axis.power
    mode: Array = kernel.mode(tilt=1 - 1 / power)
    # A mode at 0 or ∞ is marked as a limit, and stood for by a rate that is negligible or overwhelming.
    limit = np.where(mode == 0, -1, np.where(mode == np.inf, 1, 0))
    log_rate = np.where(
        limit, -limit * LOG_NEARLY_ZERO - np.log(np.where(kernel.rate > 0, kernel.rate, 1.0)), np.log(mode)
    )
    stated = np.clip(np.exp(axis.power * rate.log_parameter(log_rate)), axis.span.low, axis.span.high)
    peaks = Peaks.single(axis.span.to_free(stated)[None], np.ones((1, len(mode))))
    peaks.limit[0] = limit * np.sign(power)
    peaks.faults = dict.fromkeys(np.flatnonzero(np.isnan(mode)).tolist(), Fault("ridge", block.axes))
    return peaks
