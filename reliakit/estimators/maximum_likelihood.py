"""Maximum likelihood, and the fit that it gives.

The estimate of a quantity g is g(θ̂), where θ̂ maximises the log-likelihood (Meeker and Escobar, 1998,
chapter 8). The search and the intervals are in `reliakit.inference.maximum`.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Literal

import attrs
import numpy as np

from reliakit.common.formatting import number
from reliakit.common.values import Array, one_of, whole_number
from reliakit.core.model import LifetimeModel
from reliakit.errors import InputError, ReliakitError
from reliakit.estimators.base import Estimator, Fit
from reliakit.estimators.likelihood_draws import likelihood_draws
from reliakit.inference.batch_estimate import BatchEstimate
from reliakit.inference.calibration.interval import Calibrated
from reliakit.inference.confidence import Confidence
from reliakit.inference.likelihood import Data, Likelihood
from reliakit.inference.maximum.intervals import (
    Bootstrap,
    Fisher,
    IntervalKind,
    LikelihoodRatio,
    Wald,
    add_interval,
)
from reliakit.inference.maximum.solution import Maximum
from reliakit.inference.shares import variances_at_maximum
from reliakit.numerics.limits import MODEL_TOLERANCE
from reliakit.quantities.base import Quantity
from reliakit.quantities.estimand import Estimand

#: Every resample's estimate is kept, and this many take minutes.
MAX_RESAMPLES = 10_000_000
#: With fewer resamples, only one or two lie beyond each bound of a 95% interval.
_MIN_RESAMPLES = 100
#: A log-likelihood within this of 0 is 0. With no failures, a rate of 0 is stood for by a tiny positive one,
#: which leaves such a remainder.
_NEGLIGIBLE_LOG_LIKELIHOOD = 1e-15


#: The kinds of interval, by their names as options.
KINDS: Mapping[str, type[IntervalKind]] = {
    "profile": LikelihoodRatio,
    "fisher": Fisher,
    "wald": Wald,
    "bootstrap": Bootstrap,
    "calibrated": Calibrated,
}


def _resamples(value: int) -> int:
    count = whole_number(value, "resamples", _MIN_RESAMPLES)
    if count > MAX_RESAMPLES:
        raise InputError(f"resamples is at most {MAX_RESAMPLES:,}, not {count:,}. A few thousand are enough.")
    return count


def _seed(value: int) -> int:
    return whole_number(value, "seed")


@attrs.frozen
class MaximumLikelihood(Estimator):
    """Estimate the unknowns by the values that make the data most likely. No starting values are needed.

    Parameters
    ----------
    interval : {"profile", "fisher", "wald", "bootstrap", "calibrated"}, default "profile"
        The kind of confidence interval. "profile" is the likelihood-ratio interval, "fisher" is the delta
        method on a log or logit scale, and "wald" is the plain delta method, clipped to the range.
        "bootstrap" fits many resamples. "calibrated" holds its level on each side even with few failures:
        it is exact where an exact bound is known, and is otherwise calibrated by simulation.
    resamples : int, default 2000
        The number of resamples or of simulations, from 100 to 10,000,000.
    seed : int, default 0
        The seed of their random numbers.

    Examples
    --------
    >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
    >>> fit = rk.MaximumLikelihood().fit(rk.Weibull(), lives)
    >>> print(fit.parameter("weibull.shape"))
    2.0734 (95% interval 0.84275 to 4.0094)
    >>> print(rk.MaximumLikelihood(interval="fisher").fit(rk.Weibull(), lives).parameter("weibull.shape"))
    2.0734 (95% interval 0.9747 to 4.4106)
    """

    interval: Literal["profile", "fisher", "wald", "bootstrap", "calibrated"] = attrs.field(
        default="profile", validator=one_of(*KINDS)
    )
    resamples: int = attrs.field(default=2000, kw_only=True, converter=_resamples)
    seed: int = attrs.field(default=0, kw_only=True, converter=_seed)

    _takes_batches: ClassVar[bool] = True

    def _batch_size(self, one_rate: bool, intervals: bool) -> int:
        size = super()._batch_size(one_rate, intervals)
        return min(size, KINDS[self.interval].most_replications or size) if intervals else size

    if TYPE_CHECKING:

        def fit(self, model: LifetimeModel, data: Data) -> "MaximumLikelihoodFit": ...

    def _fit(self, likelihood: Likelihood) -> "MaximumLikelihoodFit":
        return MaximumLikelihoodFit(estimator=self, likelihood=likelihood)


@attrs.frozen(kw_only=True)
class MaximumLikelihoodFit(Fit):
    """A fit by maximum likelihood, which also has the scores by which models are compared.

    `MaximumLikelihood.fit` makes one. It has every method of `Fit`.

    Parameters
    ----------
    likelihood : Likelihood
        The model and the data.
    estimator : MaximumLikelihood
        The estimator, which says what kind of interval to give.

    Examples
    --------
    >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
    >>> fit = rk.MaximumLikelihood().fit(rk.Weibull(), lives)
    >>> round(fit.log_likelihood, 2), round(fit.aic, 2), round(fit.bic, 2)
    (-40.0, 84.0, 83.89)
    """

    estimator: MaximumLikelihood

    @functools.cached_property
    def _maximum(self) -> Maximum:
        return Maximum.of(self.likelihood)

    @property
    def _problems(self) -> Mapping[int, ReliakitError]:
        return self._maximum.problems()

    @property
    def method(self) -> str:
        return "maximum likelihood"

    @property
    def fitted_model(self) -> LifetimeModel:
        """The model at the MLE. A rate that is estimated as 0 is a negligible positive number here."""
        with np.errstate(all="ignore"):
            return self._maximum.point.model(self.model)

    @functools.cached_property
    def log_likelihood(self) -> float:
        """The log-likelihood at its maximum."""
        fitted = self.fitted_model
        value = self.likelihood.log_likelihood({key: fitted.parameter(key) for key in self.model.unknowns})
        return 0.0 if abs(value) < _NEGLIGIBLE_LOG_LIKELIHOOD else value

    @property
    def aic(self) -> float:
        """Akaike's information criterion, `2 * k - 2 * log_likelihood` for `k` unknowns. Lower is better."""
        return 2 * len(self.model.unknowns) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, `k * log(n) - 2 * log_likelihood`. Lower is better.

        There are `k` unknowns, and the sample size `n` is the number of units.
        """
        units = sum(data.n_units for data in self.data.values())
        return float(len(self.model.unknowns) * np.log(units) - 2 * self.log_likelihood)

    @property
    def warnings(self) -> tuple[str, ...]:
        notes = [*super().warnings, *(note for block in self._maximum.blocks for note in block.warnings())]
        for one in self._maximum.blocks:
            block = one.target.block
            if one.never_fails[0] and not self._maximum.is_certain[0] and self._interval.asymptotic:
                notes.append(
                    f"No failures bear on {block.listed}, so the estimate takes that part never to fail, and "
                    "the system's likelihood-ratio bounds are too hopeful. Use interval='calibrated', "
                    "or Bayes with a prior for it."
                )
        return tuple(notes)

    def _facts(self) -> list[tuple[str, str]]:
        figures = {"log-likelihood": self.log_likelihood, "AIC": self.aic, "BIC": self.bic}
        return [("Fit", ", ".join(f"{name} {number(value, 6)}" for name, value in figures.items()))]

    @functools.cached_property
    def _interval(self) -> IntervalKind:
        return KINDS[self.estimator.interval](self.likelihood, self.estimator.resamples, self.estimator.seed)

    def _batch_estimate(self, quantity: Quantity, confidence: Confidence | None) -> BatchEstimate:
        estimand = Estimand.of(quantity, self.model)
        found = BatchEstimate(self._maximum.point.value(estimand), self.method)
        # The maximum is located to about 1e-8 of a standard error, and models are computed to as much.
        found.numerical_error = MODEL_TOLERANCE * estimand.error_scale(found.value)
        if confidence:
            add_interval(found, self._interval, self._maximum, estimand, confidence)
        return found

    def _for_verdicts(self) -> "MaximumLikelihoodFit":
        estimator = attrs.evolve(self.estimator, interval="calibrated")
        return MaximumLikelihoodFit(estimator=estimator, likelihood=self.likelihood)

    def _draws(self, addresses: Sequence[str], size: int, rng: np.random.Generator) -> Mapping[str, Array]:
        return likelihood_draws(self._maximum.on(addresses), size, rng)

    def _variances(self, quantity: Quantity) -> Mapping[str, float]:
        estimand = Estimand.of(quantity, self.model)
        maximum = self._maximum.on(estimand.unknowns)
        return variances_at_maximum(maximum, estimand, self.model) if maximum.blocks else {}
