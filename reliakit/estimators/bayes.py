"""Bayes estimates: the values that minimise the posterior expected loss.

For a quantity g, squared error gives the mean E[g], absolute error gives the median (Berger, 1985), and
the LINEX loss with asymmetry a gives -log(E[exp(-a g)]) / a (Varian, 1975; Zellner, 1986).
"""

from typing import TYPE_CHECKING, ClassVar, Literal

import attrs
import numpy as np

from reliakit.common.values import Array, one_of
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import checked
from reliakit.errors import AccuracyError, EstimationError, InputError, ReliakitError
from reliakit.estimators import posterior_mode
from reliakit.estimators.bayesian import (
    BayesianEstimator,
    Credible,
    PosteriorFit,
    blank_estimate,
    credible_bounds,
    interval_name,
)
from reliakit.estimators.estimate import OPTIONAL_FIGURES
from reliakit.inference.batch_estimate import BatchEstimate
from reliakit.inference.confidence import Confidence
from reliakit.inference.likelihood import Data, Likelihood
from reliakit.inference.posterior import cautions, means
from reliakit.inference.posterior.credible import CREDIBLE_KINDS, add_quantiles
from reliakit.inference.posterior.integrator import NO_ROUTE, Integrator, Question, Route
from reliakit.inference.posterior.selection import integrators
from reliakit.numerics.domains import REAL
from reliakit.numerics.limits import ROUNDING, TINY
from reliakit.quantities.base import Quantity

_POINTS = {"squared": "posterior mean", "absolute": "posterior median", "linex": "LINEX estimate"}
_MEAN_OR_MEDIAN = "posterior mean, or else median,"

#: A relative numerical error above this gets a warning, since it shows in the five digits that are printed.
_TOLERANCE = 1e-5
#: The same for a route that samples, of which only two or three digits can be expected.
_SAMPLING_TOLERANCE = 0.01
#: An estimate whose relative error is above this has no correct digit, and is not given.
_NO_DIGITS = 0.5
#: An error is measured against at least this size, since a value so near underflow has lost digits anyway.
_LEAST_SIZE = 1e10 * TINY


def _asymmetry(value: float | None) -> float | None:
    return None if value is None else float(checked(value, REAL, "The asymmetry"))


@attrs.frozen
class Bayes(BayesianEstimator):
    """Estimate each quantity from its posterior distribution, and give a credible interval.

    The estimate is the value with the least posterior expected loss, which by default is the posterior mean.
    Where the posterior mean does not exist, the median is given, with a warning. The fit is a `PosteriorFit`.

    Parameters
    ----------
    priors : Prior or mapping of str to Prior, optional
        The priors by address, or one prior where there is one unknown. A parameter without one gets `1 / x`
        if it is positive, and a flat prior otherwise.
    loss : {"squared", "absolute", "linex"}, default "squared"
        The cost of an error `e`. "squared" gives the posterior mean, and "absolute" gives the median. "linex"
        is `exp(a * e) - a * e - 1`.
    asymmetry : float, optional
        The `a` of the "linex" loss, which needs one other than 0. A positive one makes overestimates cost
        more. No other loss takes one.
    interval : {"equal-tailed", "shortest"}, default "equal-tailed"
        The kind of credible interval: with the same probability beyond each end, or the shortest that holds
        the level.

    Examples
    --------
    >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
    >>> prior = rk.GammaPrior(shape=2, rate=3000)
    >>> print(rk.Bayes(prior).fit(rk.Exponential(), lives).reliability(500))
    0.71465 (95% interval 0.52621 to 0.87078)
    >>> cautious = rk.Bayes(prior, loss="linex", asymmetry=5)
    >>> print(cautious.fit(rk.Exponential(), lives).reliability(500, level=None))
    0.69383
    """

    loss: Literal["squared", "absolute", "linex"] = attrs.field(default="squared", validator=one_of(*_POINTS))
    asymmetry: float | None = attrs.field(default=None, kw_only=True, converter=_asymmetry)
    interval: Credible = attrs.field(default="equal-tailed", kw_only=True, validator=one_of(*CREDIBLE_KINDS))

    _takes_batches: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        if self.asymmetry == 0 or (self.loss == "linex") == (self.asymmetry is None):
            raise InputError('loss="linex" needs an asymmetry other than 0, and no other loss takes one.')

    if TYPE_CHECKING:

        def fit(self, model: LifetimeModel, data: Data) -> PosteriorFit: ...

    def _fit(self, likelihood: Likelihood) -> PosteriorFit:
        return _BayesFit(estimator=self, likelihood=likelihood)


@attrs.frozen
class _Method:
    """Which point of the posterior an estimate is, and how it was computed."""

    point: str
    route: Route


@attrs.frozen(kw_only=True)
class _BayesFit(PosteriorFit):
    estimator: Bayes

    @property
    def method(self) -> str:
        return f"Bayes ({_POINTS[self.estimator.loss]})"

    @property
    def fitted_model(self) -> LifetimeModel:
        """The model at the posterior median of each unknown."""
        return self.model.with_parameters(
            {key: self.posterior_quantile(key, 0.5) for key in self.model.unknowns}
        )

    @property
    def _loss(self) -> str:
        return self.estimator.loss

    _bounds = credible_bounds

    def _batch_estimate(self, quantity: Quantity, confidence: Confidence | None) -> BatchEstimate:
        question, loss = self._question(quantity), self.estimator.loss
        if not question.blocks:
            return blank_estimate(self, question, confidence, "known")
        found, method = self._under(loss, question, confidence, np.arange(self.likelihood.size))
        flaws = [] if loss == "absolute" else _flaws(found, question, method)
        for where, flaw in flaws:
            if loss == "squared":
                method = self._use_median(found, method, question, confidence, where)
                found.warnings.append(f"{flaw} The posterior median is given in its place.")
            else:
                remedy = 'Use Bayes(loss="absolute") for the posterior median, which always exists.'
                found.refuse(where, type(flaw)(f"{flaw} {remedy}"))
        if loss == "squared":
            found.warnings += cautions.outside_its_interval(found, question, confidence)
        found.warnings += cautions.shifted_by_default_priors(found, question, confidence, self._posterior)
        interval = interval_name(self.estimator.interval, confidence)
        found.method = f"{method.point} by {method.route.name}{interval}"
        return found

    def _use_median(
        self,
        found: BatchEstimate,
        method: _Method,
        question: Question,
        confidence: Confidence | None,
        where: Array,
    ) -> _Method:
        """Put the posterior median in place of the means that are flagged, and give the new method."""
        rows = np.flatnonzero(where.any(axis=0))
        medians, median_method = self._under("absolute", question, confidence, rows, spread=False)
        for name in ("value", *OPTIONAL_FIGURES):
            if getattr(medians, name) is not None:
                getattr(found, name)[where] = getattr(medians, name)[where]
        found.problems = medians.problems | found.problems
        found.warnings += medians.warnings
        if np.delete(where, list(found.problems), axis=1).all():
            return median_method
        return _Method(_MEAN_OR_MEDIAN, method.route) if method.point == _POINTS["squared"] else method

    def _under(
        self, loss: str, question: Question, confidence: Confidence | None, rows: Array, spread: bool = True
    ) -> tuple[BatchEstimate, _Method]:
        """The estimate under a loss in these replications, and its method, which is not yet named in it."""
        found, route = blank_estimate(self, question, confidence, ""), NO_ROUTE
        assert found.numerical_error is not None
        found.std_error = found.std_error if spread else None
        rows = np.intersect1d(rows, means.unanswered(found.value, found), assume_unique=True)
        if loss == "squared":
            # An interval needs the integrators in any case, so they supply the means that have no shortcut.
            mean = (means.shortcut if confidence else means.mean)(self._posterior, question, found)
            if mean is not None:
                found.value[:], found.numerical_error[:], route = mean.value, mean.error, mean.route
        if confidence or loss != "squared":
            for points, integrator in integrators(question, rows):
                if np.isnan(found.value[np.ix_(points, integrator.rows)]).any():
                    route = integrator.route
                self._integrate(found, points, integrator, loss, confidence)
        return found, _Method(_POINTS[loss], route)

    def _integrate(
        self,
        found: BatchEstimate,
        points: Array,
        integrator: Integrator,
        loss: str,
        confidence: Confidence | None,
    ) -> None:
        """Fill in what an integrator covers: the values that are still missing, and any interval."""
        assert found.numerical_error is not None
        found.problems = integrator.problems() | found.problems
        where, mean, median = np.ix_(points, integrator.rows), None, loss == "absolute"
        if found.std_error is not None:
            wanted = loss == "squared" and bool(np.isnan(found.value[where]).any())
            mean, found.std_error[where] = means.by_integrator(integrator, spread=True, mean_wanted=wanted)
        if loss == "linex":
            mean = means.linex(integrator, self.estimator.asymmetry or 0.0)
        if not median and mean is not None:
            missing = np.isnan(found.value[where])
            found.value[where] = np.where(missing, mean.value, found.value[where])
            found.numerical_error[where] = np.where(missing, mean.error, found.numerical_error[where])
        if median or (confidence and np.isfinite(found.value[where]).any()):
            kind = CREDIBLE_KINDS[self.estimator.interval]
            add_quantiles(found, points, integrator, confidence, kind, median=median)


def _relative_error(found: BatchEstimate, question: Question) -> Array:
    """The numerical error, relative to the value. One that may be 0 is also measured by its spread."""
    assert found.numerical_error is not None
    size = question.estimand.error_scale(found.value)
    if question.estimand.domain == REAL and found.std_error is not None:
        size = np.fmax(size, found.std_error)
    return found.numerical_error / (size + ROUNDING * np.abs(found.value) + _LEAST_SIZE)


def _flaws(found: BatchEstimate, question: Question, method: _Method) -> list[tuple[Array, ReliakitError]]:
    """Where a mean does not exist, and where it has no good digits. One that has few gets a warning."""
    subject, relative = f"The {method.point} of the {question.estimand}", _relative_error(found, question)
    answered = np.ones(relative.shape, dtype=bool)
    answered[:, list(found.problems)] = False
    infinite = answered & np.isinf(found.value)
    # A quantity of either sign may have a mean near 0, whose relative error is large in any case.
    unreached = answered & ~infinite & (relative > _NO_DIGITS) & (question.estimand.domain != REAL)
    relative = np.where(answered & ~infinite & ~unreached, relative, 0.0)
    if (relative > (_SAMPLING_TOLERANCE if method.route.sampled else _TOLERANCE)).any():
        found.warnings.append(f"{subject} has a relative numerical error of about {np.nanmax(relative):.1g}.")
    heavy = "the posterior's far tail gives huge values too much weight"
    flaws = [
        (infinite, EstimationError(f"{subject} does not exist: {heavy}.")),
        (unreached, AccuracyError(f"{subject} rests on a tail that is out of reach of computation.")),
    ]
    return [(where, flaw) for where, flaw in flaws if where.any()]


def __getattr__(name: str) -> object:
    """Stored pickles look for the posterior mode here."""
    if name not in ("PosteriorMode", "_ModeFit"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(posterior_mode, name)
