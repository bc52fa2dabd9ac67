"""What every Bayesian estimator and its fit share: priors, marginal distributions and draws."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, overload

import attrs
import numpy as np

from reliakit.common.progress import watched
from reliakit.common.values import Array, FloatArray, FrozenMap, NumberArray, Numbers, Value, whole_number
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import checked
from reliakit.errors import AccuracyError, InputError, ReliakitError
from reliakit.estimators.base import Estimator, Fit
from reliakit.inference.batch_estimate import BatchEstimate
from reliakit.inference.confidence import Confidence
from reliakit.inference.coordinates import values_at
from reliakit.inference.likelihood import Likelihood
from reliakit.inference.posterior.credible import add_bounds
from reliakit.inference.posterior.density import Posterior, joint_of
from reliakit.inference.posterior.integrator import Question
from reliakit.inference.posterior.joint import JointPosterior, Priors, checked_priors
from reliakit.inference.posterior.means import unanswered
from reliakit.inference.posterior.selection import integrators
from reliakit.inference.shares import variances_in_posterior
from reliakit.numerics.domains import PROBABILITY, REAL
from reliakit.numerics.level_sets import Distribution
from reliakit.numerics.limits import HUGE, TINY
from reliakit.priors.base import Prior
from reliakit.quantities.base import Quantity, check
from reliakit.quantities.estimand import Estimand
from reliakit.quantities.function import as_quantity

Credible = Literal["equal-tailed", "shortest"]
Asked = Quantity | str | Callable[[LifetimeModel], float]

#: Each posterior of several unknowns has a grid of its own, and this many take a second or so.
_MOST_POSTERIORS = 64
#: The smallest tail in which a quantile is given. A grid leaves out a mass of about 1e-10, which is 1% of it.
_SMALLEST_TAIL = 1e-8
#: A marginal distribution is refined until it is accurate at these probabilities, in its bulk and its tails,
#: to this share of the nearer tail.
_CHECKED_PROBABILITIES, _MARGINAL_TOLERANCE = np.array([[0.02], [0.3], [0.7], [0.98]]), 1e-5
#: A marginal is evaluated at about this many values at once. Each is compared with the whole grid, so this
#: bounds the memory.
_VALUES_AT_ONCE = 16


@attrs.frozen
class BayesianEstimator(Estimator):
    """The base of the estimators that combine the data with priors, which say what was known beforehand.

    A subclass gives `_fit`, in which `self._posterior(likelihood)` is the `Posterior` under these priors.

    Parameters
    ----------
    priors : Prior or mapping of str to Prior, optional
        The priors by address, or one prior where there is one unknown. A parameter without one gets `1 / x`
        if it is positive, and a flat prior otherwise.

    Examples
    --------
    >>> class Peak(rk.BayesianEstimator):
    ...     def _fit(self, likelihood):
    ...         posterior = self._posterior(likelihood)
    ...         model = posterior.model_at(posterior.mode)
    ...         values = {address: model.parameter(address) for address in likelihood.unknowns}
    ...         return rk.PointFit(estimator=self, likelihood=likelihood, values=values)
    >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
    >>> print(Peak(rk.GammaPrior(shape=2, rate=3000)).fit(rk.Exponential(), lives).reliability(500))
    0.70882
    """

    priors: Priors = attrs.field(default=None, converter=checked_priors)

    def _posterior(self, likelihood: Likelihood) -> Posterior:
        """The posterior under this estimator's priors, for `_fit` to call."""
        return Posterior(likelihood, self.priors)

    def _batch_size(self, one_rate: bool, intervals: bool) -> int:
        size = super()._batch_size(one_rate, intervals)
        return size if one_rate else min(size, _MOST_POSTERIORS)


@attrs.frozen(kw_only=True)
class PosteriorFit(Fit):
    """A fit that has a posterior distribution: what is known of the unknowns, given the priors and the data.

    `Bayes` and `PosteriorMode` make one. It has every method of `Fit`, and also gives the distribution of any
    quantity, and random draws. A quantity may be given here as a parameter's address.

    Parameters
    ----------
    likelihood : Likelihood
        The model and the data.
    estimator : BayesianEstimator
        The estimator, which holds the priors.

    Examples
    --------
    >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
    >>> fit = rk.Bayes(rk.GammaPrior(shape=2, rate=3000)).fit(rk.Exponential(), lives)
    >>> print(fit.reliability(500))
    0.71465 (95% interval 0.52621 to 0.87078)
    >>> round(1 - fit.posterior_cdf(rk.Reliability(500), 0.6), 3)  # The chance that it exceeds 0.6.
    0.893
    """

    estimator: BayesianEstimator

    @functools.cached_property
    def _posterior(self) -> JointPosterior:
        return joint_of(self.estimator._posterior(self.likelihood))

    @property
    def _problems(self) -> Mapping[int, ReliakitError]:
        return self._posterior.problems

    @property
    def priors(self) -> Mapping[str, Prior]:
        """The prior of every unknown, defaults included, under the address on which it is stated."""
        return FrozenMap({axis.name: axis.prior for axis in self._posterior.axes if axis.prior})

    @overload
    def posterior_cdf(self, quantity: Asked, x: float) -> float: ...
    @overload
    def posterior_cdf(self, quantity: Asked, x: NumberArray) -> FloatArray: ...
    def posterior_cdf(self, quantity: Asked, x: Numbers) -> float | FloatArray:
        """Give the posterior probability that a quantity is at most `x`.

        Parameters
        ----------
        quantity : Quantity, str or callable
            One uncertain number: a scalar quantity, the address of a parameter, or a function of the model.
        x : float or array_like
            The value or values of the quantity.

        Returns
        -------
        float or array
            The probability, in the shape of `x`.

        Raises
        ------
        InputError
            If the quantity is at several times, or depends on no unknown.
        AccuracyError
            If the distribution cannot be computed to its tolerance.

        Examples
        --------
        >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
        >>> fit = rk.Bayes(rk.GammaPrior(shape=2, rate=3000)).fit(rk.Exponential(), lives)
        >>> round(fit.posterior_cdf(rk.MeanLife(), 1000), 3)
        0.12
        """
        return self._marginal(quantity, x, lambda q, dist, s: dist.cdf_and_density(s)[0])

    @overload
    def posterior_density(self, quantity: Asked, x: float) -> float: ...
    @overload
    def posterior_density(self, quantity: Asked, x: NumberArray) -> FloatArray: ...
    def posterior_density(self, quantity: Asked, x: Numbers) -> float | FloatArray:
        """Give the marginal posterior density of a quantity at `x`.

        Parameters
        ----------
        quantity : Quantity, str or callable
            One uncertain number: a scalar quantity, the address of a parameter, or a function of the model.
        x : float or array_like
            The value or values of the quantity.

        Returns
        -------
        float or array
            The density, in the shape of `x`.

        Raises
        ------
        InputError
            If the quantity is at several times, or depends on no unknown.
        AccuracyError
            If the distribution cannot be computed to its tolerance.

        Examples
        --------
        >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
        >>> fit = rk.Bayes(rk.GammaPrior(shape=2, rate=3000)).fit(rk.Exponential(), lives)
        >>> fit.posterior_density(rk.Reliability(500), [0.5, 0.7, 0.9]).round(2).tolist()
        [0.33, 4.16, 0.36]
        """

        def density(question: Question, distribution: Distribution, s: Array) -> Array:
            on_link_scale = distribution.cdf_and_density(s)[1]
            return np.where(on_link_scale > 0, on_link_scale / np.exp(question.estimand.log_slope(s)), 0.0)

        return self._marginal(quantity, x, density)

    @overload
    def posterior_quantile(self, quantity: Asked, p: float) -> float: ...
    @overload
    def posterior_quantile(self, quantity: Asked, p: NumberArray) -> FloatArray: ...
    def posterior_quantile(self, quantity: Asked, p: Numbers) -> float | FloatArray:
        """Give the value below which a quantity lies with posterior probability `p`.

        Parameters
        ----------
        quantity : Quantity, str or callable
            One uncertain number: a scalar quantity, the address of a parameter, or a function of the model.
        p : float or array_like
            The probability or probabilities, from `1e-8` to `1 - 1e-8`.

        Returns
        -------
        float or array
            The quantile, in the shape of `p`.

        Raises
        ------
        InputError
            If the quantity is at several times, or depends on no unknown.
        AccuracyError
            If the distribution cannot be computed to its tolerance.

        Examples
        --------
        >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
        >>> fit = rk.Bayes(rk.GammaPrior(shape=2, rate=3000)).fit(rk.Exponential(), lives)
        >>> fit.posterior_quantile(rk.MeanLife(), [0.05, 0.5, 0.95]).round().tolist()
        [859.0, 1525.0, 3096.0]
        """
        probabilities = np.asarray(checked(p, PROBABILITY, "A probability"))
        if ((probabilities < _SMALLEST_TAIL) | (probabilities > 1 - _SMALLEST_TAIL)).any():
            raise InputError("A posterior quantile needs a probability from 1e-8 to 1 - 1e-8.")
        with np.errstate(all="ignore"):
            question, distribution = self._distribution(quantity)
            s = distribution.quantile(probabilities.reshape(-1, 1))
            return _finished(question.estimand.from_link(s), probabilities.shape)

    def draws(self, size: int, rng: np.random.Generator | int | None = None) -> dict[str, FloatArray]:
        """Draw independent random values of the unknowns from the posterior.

        Parameters
        ----------
        size : int
            The number of draws.
        rng : numpy.random.Generator or int, optional
            A generator or a seed. Without one, the draws differ from call to call.

        Returns
        -------
        dict of str to array
            The draws of each unknown, by address, fit for `model.with_parameters`.

        Examples
        --------
        >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
        >>> fit = rk.Bayes(rk.GammaPrior(shape=2, rate=3000)).fit(rk.Exponential(), lives)
        >>> models = fit.model.with_parameters(fit.draws(4000, rng=1))
        >>> round(float(models.reliability(500).mean()), 1)
        0.7
        """
        size, generator = whole_number(size, "size", 1), np.random.default_rng(rng)
        drawn: dict[str, Array] = {}
        with np.errstate(all="ignore"):
            for block in self._posterior.blocks:
                values, logs = values_at(block.axes, block.draws(size, generator))
                drawn |= values | {key: np.clip(values[key], TINY, HUGE) for key in logs}
        return {address: drawn[address] for address in self.model.unknowns}

    def _facts(self) -> list[tuple[str, str]]:
        return self._posterior.facts()

    def _variances(self, quantity: Quantity) -> Mapping[str, float]:
        question = self._question(quantity)
        return variances_in_posterior(question, self.model) if question.blocks else {}

    def _draws(self, addresses: Sequence[str], size: int, rng: np.random.Generator) -> Mapping[str, Array]:
        return self.draws(size, rng)

    def _question(self, quantity: Quantity) -> Question:
        estimand = Estimand.of(quantity, self.model)
        return Question(estimand, self._posterior.on(estimand.unknowns))

    @watched("Integrating")
    def _distribution(self, asked: Asked) -> tuple[Question, Distribution]:
        check(quantity := as_quantity(asked), self.model)
        question = self._question(quantity)
        if len(question.estimand.points) > 1 or not question.blocks:
            raise InputError(
                f"A posterior distribution is of one uncertain number, and {question.estimand} is not."
            )
        [(_, integrator)] = integrators(question, np.zeros(1, dtype=int))
        for problem in integrator.problems().values():
            raise problem
        return question, integrator.quantiles(_CHECKED_PROBABILITIES, _MARGINAL_TOLERANCE, _SMALLEST_TAIL)[2]

    def _marginal(
        self, asked: Asked, x: Numbers, read: Callable[[Question, Distribution, Array], Array]
    ) -> Value:
        values = np.asarray(checked(x, REAL, "A value"))
        with np.errstate(all="ignore"):
            question, distribution = self._distribution(asked)
            domain = question.estimand.domain
            s = question.estimand.to_link(np.clip(values, domain.low, domain.high))
            s = np.where(values < domain.low, -np.inf, question.clipped(s)).reshape(-1, 1)
            pieces = np.array_split(s, len(s) // _VALUES_AT_ONCE + 1)
            return _finished(
                np.concatenate([read(question, distribution, piece) for piece in pieces]), values.shape
            )


def _finished(result: Array, shape: tuple[int, ...]) -> Value:
    if np.isnan(result).any():
        raise AccuracyError("This posterior distribution cannot be computed to its tolerance. Use draws().")
    return result.reshape(shape) if shape else result.item()


def blank_estimate(
    fit: PosteriorFit, question: Question, confidence: Confidence | None, method: str
) -> BatchEstimate:
    """An estimate to fill in. If the quantity depends on no unknown, it is complete."""
    estimand = question.estimand
    value = np.full((len(estimand.points), fit.likelihood.size), np.nan)
    if not question.blocks:
        value[:] = estimand.value(estimand.subject, estimand.points[:, None])
    found = BatchEstimate(value, method, numerical_error=0 * value, problems=dict(fit._problems))
    if confidence:
        domain = estimand.domain
        found.lower = np.where(-1 in confidence.signs, value, domain.low)
        found.upper = np.where(1 in confidence.signs, value, domain.high)
        found.std_error = 0 * value
    return found


def credible_bounds(
    fit: PosteriorFit, quantity: Quantity, confidences: Sequence[Confidence]
) -> list[BatchEstimate]:
    """A `_bounds` that reads them all from one distribution."""
    question = fit._question(quantity)
    found = [blank_estimate(fit, question, one, fit.method + interval_name("", one)) for one in confidences]
    for points, integrator in integrators(question, unanswered(found[0].value, found[0])):
        found[0].problems = integrator.problems() | found[0].problems
        add_bounds(found, points, integrator, confidences)
    return found


def interval_name(kind: str, confidence: Confidence | None) -> str:
    """What an interval adds to the name of a method."""
    if confidence is None:
        return ""
    return f", {kind} credible interval" if confidence.side == "both" else ", credible bound"
