"""The abstract estimator, and the fit that it returns."""

import abc
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, overload

import attrs
import numpy as np

from reliakit.common.frames import DataFrame, data_frame
from reliakit.common.progress import watched
from reliakit.common.shortcuts import GeneralRoutes, drop_outdated
from reliakit.common.values import Array, FloatArray, Frozen, NumberArray, Numbers
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.core.node import children
from reliakit.data.evidence import Evidence
from reliakit.data.life_data import LifeData
from reliakit.errors import AccuracyError, EstimationError, InputError, ReliakitError, UnsupportedError, warn
from reliakit.estimators.estimate import Estimate, from_batch, to_batch
from reliakit.estimators.forecast import Forecast, of_survivors
from reliakit.estimators.requirement import Requirement, Verdict, check_limit
from reliakit.estimators.summary import SUMMARY_CONFIDENCE, Summary
from reliakit.inference.batch_estimate import BatchEstimate
from reliakit.inference.confidence import Confidence, Side
from reliakit.inference.likelihood import Data, Likelihood
from reliakit.inference.stresses import pooling_warnings
from reliakit.quantities.base import Quantity, argument, check, each, points
from reliakit.quantities.failure_share import FailureShare
from reliakit.quantities.function import as_quantity
from reliakit.quantities.lives import MeanLife, Quantile
from reliakit.quantities.mean_unavailability import MeanUnavailability
from reliakit.quantities.outages import FailureFrequency, MeanDownTime, MeanUpTime
from reliakit.quantities.over_time import (
    Availability,
    Density,
    Hazard,
    Reliability,
    Unavailability,
    Unreliability,
)
from reliakit.quantities.parameter import Parameter

#: The replications in one piece of a study's work, so that it takes seconds. They are fewest where each is
#: fitted alone, and most where the likelihood has one rate. Otherwise intervals are most of the cost.
_BATCH_ONE_BY_ONE, _BATCH_ONE_RATE, _BATCH_WITH_INTERVALS, _BATCH_WITHOUT_INTERVALS = 32, 8192, 256, 2048

Condition = Mapping[str, float | str] | None


class NoBoundError(UnsupportedError):
    """A requirement was put to an estimator that gives only values."""


@attrs.frozen
class Estimator(Frozen, abc.ABC, GeneralRoutes):
    """An estimator is a way to get from a model and data to estimates. This is the base of them all.

    It holds only its settings, so one estimator can fit any number of models. A subclass gives `_fit`.

    Examples
    --------
    >>> class TotalTime(rk.Estimator):
    ...     def _fit(self, likelihood):
    ...         [lives] = likelihood.data.values()
    ...         values = {"exponential.rate": len(lives.failures) / sum(lives.failures)}
    ...         return rk.PointFit(estimator=self, likelihood=likelihood, values=values)
    >>> fit = TotalTime().fit(rk.Exponential(), rk.LifeData(failures=[400, 700, 1300]))
    >>> print(fit.mean_life())
    800
    """

    #: Whether `_fit` accepts a likelihood that holds many replications, as studies then give it.
    _takes_batches: ClassVar[bool] = False

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        drop_outdated(cls, "_fit", ["_takes_batches"])

    @watched("Fitting")
    def fit(self, model: LifetimeModel, data: Data) -> "Fit":
        """Fit the model's unknowns to the data of its named parts.

        Parameters
        ----------
        model : LifetimeModel
            A unit or a system. The parameters that were left out of it are the unknowns.
        data : Evidence or mapping of str to Evidence
            The data, such as a `LifeData`, under the name of the part that they are of. Data for a model of
            one unit need no name.

        Returns
        -------
        Fit
            The fit, which estimates any quantity of the model. Its cautions are issued as warnings.

        Raises
        ------
        InputError
            If the model has no unknowns, or the data name a part that it does not have.
        EstimationError
            If the data do not determine the unknowns.

        Examples
        --------
        >>> system = rk.Series(rk.Exponential(name="pump"), rk.Exponential(name="valve"))
        >>> pumps, valves = rk.LifeData(failures=[400, 700, 1300]), rk.LifeData(failures=[2100, 3900])
        >>> fit = rk.MaximumLikelihood().fit(system, {"pump": pumps, "valve": valves})
        >>> print(fit.reliability(100))
        0.85357 (95% interval 0.69603 to 0.94766)
        """
        likelihood = Likelihood(model, data)
        with np.errstate(all="ignore"):
            fit = self._fit(likelihood)
            _raise_problem(fit)
        for message in fit.warnings:
            warn(message)
        return fit

    def _fit(self, likelihood: Likelihood) -> "Fit":
        """The fit. It runs with numpy's warnings off, and raises a `ReliakitError` for what it cannot do."""
        raise UnsupportedError(f"{type(self).__name__} must define _fit(likelihood), or fit(model, data).")

    def _batch_size(self, one_rate: bool, intervals: bool) -> int:
        """The most replications that a study gives this estimator as one piece of work, to take seconds.

        The study says whether the likelihood has `one_rate`, which makes it cheap, and whether it will ask
        for `intervals`.
        """
        if not takes_batches(self):
            return _BATCH_ONE_BY_ONE
        if one_rate:
            return _BATCH_ONE_RATE
        return _BATCH_WITH_INTERVALS if intervals else _BATCH_WITHOUT_INTERVALS


@attrs.frozen(kw_only=True)
class Fit(Frozen, abc.ABC):
    """A fit is a model together with its data, from which any quantity of the model can be estimated.

    `Estimator.fit` makes one. Print it for a summary of the unknowns. A subclass gives `fitted_model`, and
    may override `_estimate`.

    Parameters
    ----------
    estimator : Estimator
        The estimator that made the fit.
    likelihood : Likelihood
        The model and the data.

    Examples
    --------
    >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
    >>> fit = rk.MaximumLikelihood().fit(rk.Weibull(), lives)
    >>> fit.method
    'maximum likelihood'
    >>> print(fit.reliability(500))
    0.87108 (95% interval 0.57663 to 0.98262)
    >>> round(fit.fitted_model.parameter("weibull.shape"), 2)
    2.07
    """

    estimator: Estimator
    likelihood: Likelihood = attrs.field(repr=False)

    @property
    def model(self) -> LifetimeModel:
        """The model as it was given, with its unknowns."""
        return self.likelihood.model

    @property
    def data(self) -> Mapping[str, Evidence]:
        """The data, under the name of the part that they are of."""
        return self.likelihood.data

    @property
    @abc.abstractmethod
    def fitted_model(self) -> LifetimeModel:
        """The model with a point estimate in place of each unknown. It carries no uncertainty."""

    @property
    def method(self) -> str:
        """The name of the method, as the summary and a plot's legend give it."""
        return type(self.estimator).__name__

    @property
    def warnings(self) -> tuple[str, ...]:
        """The cautions about the fit as a whole. Each estimate has its own as well."""
        return tuple(pooling_warnings(self.model, self.likelihood.observations))

    # The type of a `Quantity` does not tell whether it is at one time or at several.
    @overload
    def estimate(self, quantity: Quantity, *, level: float | None = ..., side: Side = ...) -> Estimate: ...
    @overload
    def estimate(
        self, quantity: str | Callable[[LifetimeModel], float], *, level: float | None = ..., side: Side = ...
    ) -> Estimate[float]: ...
    @watched("Estimating")
    def estimate(
        self,
        quantity: Quantity | str | Callable[[LifetimeModel], float],
        *,
        level: float | None = 0.95,
        side: Side = "both",
    ) -> Estimate:
        """Estimate a quantity, or any function of the model.

        Parameters
        ----------
        quantity : Quantity, str or callable
            A quantity such as `Reliability(100, part="pump")`, the address of a parameter, or a function
            that takes a fully known model and returns one number.
        level : float or None, default 0.95
            The level of the interval. None skips the interval.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or only a lower or an upper one.

        Returns
        -------
        Estimate
            The value and its interval, in the shape of the quantity's times or fractions.

        Raises
        ------
        InputError
            If the model cannot be asked for this quantity, or the level or the side is not valid.
        EstimationError
            If the estimate does not exist.
        AccuracyError
            If the value or a bound cannot be computed to its tolerance.

        Examples
        --------
        >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
        >>> fit = rk.MaximumLikelihood().fit(rk.Weibull(), lives)
        >>> print(fit.estimate(rk.Quantile(0.1)))
        438.95 (95% interval 87.805 to 818.4)
        >>> print(fit.estimate(lambda model: model.reliability(700) / model.reliability(500), level=None))
        0.87
        """
        quantity, confidence = as_quantity(quantity), Confidence.of(level, side)
        found = checked_estimate(self, quantity, confidence)
        for problem in found.problems.values():
            raise type(problem)(*problem.args)
        for message in found.warnings:
            warn(message)
        return from_batch(found, argument(quantity), confidence, side)

    @overload
    def reliability(
        self,
        t: float | None = ...,
        *,
        level: float | None = ...,
        side: Side = ...,
        age: float | None = ...,
        stresses: Condition = ...,
    ) -> Estimate[float]: ...
    @overload
    def reliability(
        self,
        t: NumberArray,
        *,
        level: float | None = ...,
        side: Side = ...,
        age: float | None = ...,
        stresses: Condition = ...,
    ) -> Estimate[FloatArray]: ...
    def reliability(
        self,
        t: Numbers | None = None,
        *,
        level: float | None = 0.95,
        side: Side = "both",
        age: float | None = None,
        stresses: Condition = None,
    ) -> Estimate:
        """Estimate the probability of surviving beyond a time.

        Parameters
        ----------
        t : float or array_like, optional
            The time or times. Leave it out for a model that does not depend on time.
        level : float or None, default 0.95
            The level of the interval. None skips the interval.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or only a lower or an upper one.
        age : float, optional
            The age that the unit has already reached in working order. Times then count from that age.
        stresses : mapping of str to float or str, optional
            The levels at which to ask, for an `Accelerated` model. By default they are those in use.

        Returns
        -------
        Estimate
            The value and its interval, in the shape of `t`.

        Examples
        --------
        >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
        >>> fit = rk.MaximumLikelihood().fit(rk.Weibull(), lives)
        >>> print(fit.reliability(500, level=0.9, side="lower"))
        0.87108 (90% lower bound 0.69592)
        """
        return self.estimate(Reliability(t, age=age, stresses=stresses), level=level, side=side)

    @overload
    def unreliability(
        self,
        t: float | None = ...,
        *,
        level: float | None = ...,
        side: Side = ...,
        age: float | None = ...,
        stresses: Condition = ...,
    ) -> Estimate[float]: ...
    @overload
    def unreliability(
        self,
        t: NumberArray,
        *,
        level: float | None = ...,
        side: Side = ...,
        age: float | None = ...,
        stresses: Condition = ...,
    ) -> Estimate[FloatArray]: ...
    def unreliability(
        self,
        t: Numbers | None = None,
        *,
        level: float | None = 0.95,
        side: Side = "both",
        age: float | None = None,
        stresses: Condition = None,
    ) -> Estimate:
        """Estimate the probability of having failed by a time.

        Parameters
        ----------
        t : float or array_like, optional
            The time or times. Leave it out for a model that does not depend on time.
        level : float or None, default 0.95
            The level of the interval. None skips the interval.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or only a lower or an upper one.
        age : float, optional
            The age that the unit has already reached in working order. Times then count from that age.
        stresses : mapping of str to float or str, optional
            The levels at which to ask, for an `Accelerated` model. By default they are those in use.

        Returns
        -------
        Estimate
            The value and its interval, in the shape of `t`.

        Examples
        --------
        >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
        >>> fit = rk.MaximumLikelihood().fit(rk.Weibull(), lives)
        >>> print(fit.unreliability(500))
        0.12892 (95% interval 0.017383 to 0.42337)
        """
        return self.estimate(Unreliability(t, age=age, stresses=stresses), level=level, side=side)

    @overload
    def availability(
        self, t: float | None = ..., *, level: float | None = ..., side: Side = ...
    ) -> Estimate[float]: ...
    @overload
    def availability(
        self, t: NumberArray, *, level: float | None = ..., side: Side = ...
    ) -> Estimate[FloatArray]: ...
    def availability(
        self, t: Numbers | None = None, *, level: float | None = 0.95, side: Side = "both"
    ) -> Estimate:
        """Estimate the probability of being up at a time, with repairs counted.

        Parameters
        ----------
        t : float or array_like, optional
            The time or times. Leave it out for the steady state.
        level : float or None, default 0.95
            The level of the interval. None skips the interval.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or only a lower or an upper one.

        Returns
        -------
        Estimate
            The value and its interval, in the shape of `t`.

        Examples
        --------
        >>> pump = rk.Repairable(life=rk.Exponential(name="life"), repair=rk.Exponential(mean=24))
        >>> fit = rk.MaximumLikelihood().fit(pump, {"life": rk.LifeData(failures=[410, 620, 790, 1050])})
        >>> print(fit.availability())
        0.96763 (95% interval 0.9279 to 0.98972)
        """
        return self.estimate(Availability(t), level=level, side=side)

    @overload
    def unavailability(
        self, t: float | None = ..., *, level: float | None = ..., side: Side = ...
    ) -> Estimate[float]: ...
    @overload
    def unavailability(
        self, t: NumberArray, *, level: float | None = ..., side: Side = ...
    ) -> Estimate[FloatArray]: ...
    def unavailability(
        self, t: Numbers | None = None, *, level: float | None = 0.95, side: Side = "both"
    ) -> Estimate:
        """Estimate the probability of being down at a time, with repairs counted.

        Parameters
        ----------
        t : float or array_like, optional
            The time or times. Leave it out for the steady state.
        level : float or None, default 0.95
            The level of the interval. None skips the interval.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or only a lower or an upper one.

        Returns
        -------
        Estimate
            The value and its interval, in the shape of `t`.

        Examples
        --------
        >>> pump = rk.Repairable(life=rk.Exponential(name="life"), repair=rk.Exponential(mean=24))
        >>> fit = rk.MaximumLikelihood().fit(pump, {"life": rk.LifeData(failures=[410, 620, 790, 1050])})
        >>> print(fit.unavailability())
        0.032367 (95% interval 0.010278 to 0.072103)
        """
        return self.estimate(Unavailability(t), level=level, side=side)

    def failure_frequency(self, *, level: float | None = 0.95, side: Side = "both") -> Estimate[float]:
        """Estimate the number of failures per unit of time, in the long run.

        Parameters
        ----------
        level : float or None, default 0.95
            The level of the interval. None skips the interval.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or only a lower or an upper one.

        Returns
        -------
        Estimate
            The value and its interval.

        Examples
        --------
        >>> pump = rk.Repairable(life=rk.Exponential(name="life"), repair=rk.Exponential(name="fix"))
        >>> data = {"life": rk.LifeData(failures=[410, 620, 790]), "fix": rk.LifeData(failures=[8, 30])}
        >>> print(rk.MaximumLikelihood().fit(pump, data).failure_frequency())
        0.0015983 (95% interval 0.00040674 to 0.0039766)
        """
        return self.estimate(FailureFrequency(), level=level, side=side)

    def mean_up_time(self, *, level: float | None = 0.95, side: Side = "both") -> Estimate[float]:
        """Estimate the mean time between one outage and the next, in the long run.

        Parameters
        ----------
        level : float or None, default 0.95
            The level of the interval. None skips the interval.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or only a lower or an upper one.

        Returns
        -------
        Estimate
            The value and its interval.

        Examples
        --------
        >>> pump = rk.Repairable(life=rk.Exponential(name="life"), repair=rk.Exponential(name="fix"))
        >>> data = {"life": rk.LifeData(failures=[410, 620, 790]), "fix": rk.LifeData(failures=[8, 30])}
        >>> print(rk.MaximumLikelihood().fit(pump, data).mean_up_time())
        606.67 (95% interval 233.95 to 2439.5)
        """
        return self.estimate(MeanUpTime(), level=level, side=side)

    def mean_down_time(self, *, level: float | None = 0.95, side: Side = "both") -> Estimate[float]:
        """Estimate the mean length of an outage, in the long run.

        Parameters
        ----------
        level : float or None, default 0.95
            The level of the interval. None skips the interval.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or only a lower or an upper one.

        Returns
        -------
        Estimate
            The value and its interval.

        Examples
        --------
        >>> pump = rk.Repairable(life=rk.Exponential(name="life"), repair=rk.Exponential(name="fix"))
        >>> data = {"life": rk.LifeData(failures=[410, 620, 790]), "fix": rk.LifeData(failures=[8, 30])}
        >>> print(rk.MaximumLikelihood().fit(pump, data).mean_down_time())
        19 (95% interval 6.1532 to 114.27)
        """
        return self.estimate(MeanDownTime(), level=level, side=side)

    @overload
    def mean_unavailability(
        self, t: float, *, level: float | None = ..., side: Side = ...
    ) -> Estimate[float]: ...
    @overload
    def mean_unavailability(
        self, t: NumberArray, *, level: float | None = ..., side: Side = ...
    ) -> Estimate[FloatArray]: ...
    def mean_unavailability(
        self, t: Numbers, *, level: float | None = 0.95, side: Side = "both"
    ) -> Estimate[Any]:
        """Estimate the share of the time from 0 to `t` that is spent down: the PFDavg of IEC 61508.

        Parameters
        ----------
        t : float or array_like
            The end of the period, or of each of several. Everything is new at its start.
        level : float or None, default 0.95
            The level of the interval. None skips the interval.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or only a lower or an upper one.

        Returns
        -------
        Estimate
            The value and its interval.

        Examples
        --------
        >>> valve = rk.ProofTested(rk.Exponential(name="valve"), interval=8760)
        >>> fit = rk.MaximumLikelihood().fit(valve, {"valve": rk.Exposure(time=2e6, failures=4)})
        >>> print(fit.mean_unavailability(87_600))
        0.0087091 (95% interval 0.0027146 to 0.020077)
        """
        return self.estimate(MeanUnavailability(t), level=level, side=side)

    @overload
    def hazard(self, t: float, *, level: float | None = ..., side: Side = ...) -> Estimate[float]: ...
    @overload
    def hazard(
        self, t: NumberArray, *, level: float | None = ..., side: Side = ...
    ) -> Estimate[FloatArray]: ...
    def hazard(self, t: Numbers, *, level: float | None = 0.95, side: Side = "both") -> Estimate:
        """Estimate the failure rate at a time, among the units that have survived until then.

        Parameters
        ----------
        t : float or array_like
            The time or times.
        level : float or None, default 0.95
            The level of the interval. None skips the interval.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or only a lower or an upper one.

        Returns
        -------
        Estimate
            The value and its interval, in the shape of `t`.

        Examples
        --------
        >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
        >>> fit = rk.MaximumLikelihood().fit(rk.Weibull(), lives)
        >>> print(fit.hazard(500))
        0.00057235 (95% interval 0.00013146 to 0.0014018)
        """
        return self.estimate(Hazard(t), level=level, side=side)

    @overload
    def density(self, t: float, *, level: float | None = ..., side: Side = ...) -> Estimate[float]: ...
    @overload
    def density(
        self, t: NumberArray, *, level: float | None = ..., side: Side = ...
    ) -> Estimate[FloatArray]: ...
    def density(self, t: Numbers, *, level: float | None = 0.95, side: Side = "both") -> Estimate:
        """Estimate the probability density of the life at a time.

        Parameters
        ----------
        t : float or array_like
            The time or times.
        level : float or None, default 0.95
            The level of the interval. None skips the interval.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or only a lower or an upper one.

        Returns
        -------
        Estimate
            The value and its interval, in the shape of `t`.

        Examples
        --------
        >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
        >>> fit = rk.MaximumLikelihood().fit(rk.Weibull(), lives)
        >>> print(fit.density(500))
        0.00049856 (95% interval 0.00012911 to 0.00093042)
        """
        return self.estimate(Density(t), level=level, side=side)

    @overload
    def quantile(
        self,
        p: float,
        *,
        level: float | None = ...,
        side: Side = ...,
        age: float | None = ...,
        stresses: Condition = ...,
    ) -> Estimate[float]: ...
    @overload
    def quantile(
        self,
        p: NumberArray,
        *,
        level: float | None = ...,
        side: Side = ...,
        age: float | None = ...,
        stresses: Condition = ...,
    ) -> Estimate[FloatArray]: ...
    def quantile(
        self,
        p: Numbers,
        *,
        level: float | None = 0.95,
        side: Side = "both",
        age: float | None = None,
        stresses: Condition = None,
    ) -> Estimate:
        """Estimate the time by which a fraction of the units have failed.

        Parameters
        ----------
        p : float or array_like
            The fraction or fractions, such as 0.1 for the B10 life.
        level : float or None, default 0.95
            The level of the interval. None skips the interval.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or only a lower or an upper one.
        age : float, optional
            The age that the unit has already reached in working order. Times then count from that age.
        stresses : mapping of str to float or str, optional
            The levels at which to ask, for an `Accelerated` model. By default they are those in use.

        Returns
        -------
        Estimate
            The value and its interval, in the shape of `p`.

        Examples
        --------
        >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
        >>> fit = rk.MaximumLikelihood().fit(rk.Weibull(), lives)
        >>> print(fit.quantile(0.1))
        438.95 (95% interval 87.805 to 818.4)
        """
        return self.estimate(Quantile(p, age=age, stresses=stresses), level=level, side=side)

    def mean_life(
        self,
        *,
        level: float | None = 0.95,
        side: Side = "both",
        age: float | None = None,
        stresses: Condition = None,
    ) -> Estimate[float]:
        """Estimate the mean time to failure.

        Parameters
        ----------
        level : float or None, default 0.95
            The level of the interval. None skips the interval.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or only a lower or an upper one.
        age : float, optional
            The age that the unit has already reached in working order. Times then count from that age.
        stresses : mapping of str to float or str, optional
            The levels at which to ask, for an `Accelerated` model. By default they are those in use.

        Returns
        -------
        Estimate
            The value and its interval.

        Examples
        --------
        >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
        >>> fit = rk.MaximumLikelihood().fit(rk.Weibull(), lives)
        >>> print(fit.mean_life(level=0.8))
        1151.1 (80% interval 879.9 to 1666.6)
        """
        return self.estimate(MeanLife(age=age, stresses=stresses), level=level, side=side)

    def parameter(self, address: str, *, level: float | None = 0.95, side: Side = "both") -> Estimate[float]:
        """Estimate one parameter of the model.

        Parameters
        ----------
        address : str
            The address of the parameter, such as `"pump.shape"`, or `"weibull.shape"` for an unnamed unit.
        level : float or None, default 0.95
            The level of the interval. None skips the interval.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or only a lower or an upper one.

        Returns
        -------
        Estimate
            The value and its interval.

        Examples
        --------
        >>> lives = rk.LifeData(failures=[410, 620, 790, 1050, 1300], suspensions=[1500, 1500])
        >>> fit = rk.MaximumLikelihood().fit(rk.Weibull(), lives)
        >>> print(fit.parameter("weibull.shape"))
        2.0734 (95% interval 0.84275 to 4.0094)
        """
        return self.estimate(Parameter(address), level=level, side=side)

    def forecast(
        self,
        t: Numbers,
        *,
        fleet: LifeData | Numbers | None = None,
        count: Numbers | None = None,
        part: str | None = None,
        level: float | None = 0.95,
        side: Side = "both",
    ) -> Estimate:
        """Forecast how many units will fail within a further time.

        The interval is for the count itself. It covers both the uncertainty of the parameters and the scatter
        of the count about its expected value. Failed units are not replaced.

        Parameters
        ----------
        t : float or array_like
            The horizon or horizons: how much longer each unit runs.
        fleet : LifeData, float or array_like, optional
            The present ages of the units, or data whose suspensions they are. By default they are the
            suspended units of the fit's own data.
        count : float or array_like, optional
            The number of units at each of those ages, 1 by default.
        part : str, optional
            The name of a part, if the fleet is of that part and not of the whole model.
        level : float or None, optional
            The probability with which the interval is to hold the count, or None for no interval.
        side : {"both", "lower", "upper"}, optional
            Which bounds to give.

        Returns
        -------
        Estimate
            The expected number of failures, with bounds that are whole numbers.

        Examples
        --------
        >>> field = rk.LifeData(failures=[310, 560, 720, 840, 980], suspensions=[1000] * 200)
        >>> print(rk.MaximumLikelihood().fit(rk.Weibull(shape=2), field).forecast(500, level=0.9))
        6.0758 (90% interval 1 to 13)
        """
        if not isinstance(fleet, LifeData):
            asked = Forecast(t, fleet=fleet, count=count, part=part)
        elif count is None:
            asked = of_survivors(t, fleet, self.model if part is None else self.model.part(part), part)
        else:
            raise InputError("Life data have their own counts. Leave out count, or give the fleet as ages.")
        return self.estimate(asked, level=level, side=side)

    def failure_shares(
        self, t: Numbers | None = None, *, level: float | None = 0.95, side: Side = "both"
    ) -> dict[str, Estimate]:
        """Estimate the share of a system's failures that each of its modes or parts causes.

        Parameters
        ----------
        t : float or array_like, optional
            Count only the failures by this time. By default all of them count, however late.
        level : float or None, optional
            The level of the intervals, or None for none.
        side : {"both", "lower", "upper"}, optional
            Which bounds to give.

        Returns
        -------
        dict of str to Estimate
            The `FailureShare` of each named part that stands directly in the system, and can fail over time.

        Examples
        --------
        >>> data = rk.LifeData.from_columns(time=[13, 88, 147, 275], mode=["surge", "wear", "wear", "wear"])
        >>> modes = rk.Series(rk.Exponential(name="surge"), rk.Exponential(name="wear"))
        >>> print(rk.MaximumLikelihood().fit(modes, data.by_mode()).failure_shares(level=None)["wear"])
        0.75
        """
        named = graph.named(self.model).values()
        units = [
            children(x)[0] if len(x._traits.tags) == 1 and x.name is None else x for x in children(self.model)
        ]
        parts = [one for one in units if one in named and not one._traits.timeless]
        if not (self.model._traits.static and parts):
            raise InputError("The shares are those of the named parts of a static system, such as a Series.")
        names = dict.fromkeys(map(graph.label, parts))
        return {name: self.estimate(FailureShare(name, t), level=level, side=side) for name in names}

    def check(self, requirement: Requirement) -> Verdict:
        """Say whether the data show that a requirement is met.

        A fit by maximum likelihood always uses the calibrated bound, whatever its own kind of interval. A
        Bayesian fit uses its credible bound.

        Parameters
        ----------
        requirement : Requirement
            What is to be shown.

        Returns
        -------
        Verdict
            The outcome, with `met` and `bound`.

        Raises
        ------
        UnsupportedError
            If the estimator gives no bounds.

        Examples
        --------
        >>> fit = rk.MaximumLikelihood().fit(rk.Exponential(), rk.Exposure(time=50_000, failures=4))
        >>> print(fit.check(rk.Requirement(rk.MeanLife(), at_least=5000, confidence=0.9)))
        MET: mean life is at least 5000, with 90% confidence. The lower bound is 6255.
        """
        if not isinstance(requirement, Requirement):
            raise InputError(f"A fit checks a Requirement, not {requirement!r:.80}.")
        check_limit(requirement, self.model)
        found = self._for_verdicts().estimate(
            requirement.quantity, level=requirement.confidence, side=requirement.side
        )
        if found.level is None:
            raise NoBoundError(
                f"{self.method} gives no bounds, so it has no verdict. Use MaximumLikelihood or Bayes."
            )
        return Verdict(requirement=requirement, estimate=found)

    def uncertainty_shares(
        self, quantity: Quantity | str | Callable[[LifetimeModel], float]
    ) -> dict[str, float]:
        """Say how much of a quantity's uncertainty comes from each part, and so which to test next.

        Under maximum likelihood the shares are those of the delta method's variance, in which a part without
        failures counts as if it had one. Parts that share data covary, so one of them can have a negative
        share. For a posterior they are total-effect variances from fixed draws, and are good to about 0.01.
        If a far tail makes up the variance, they are those within the central 95%, with a warning.

        Parameters
        ----------
        quantity : Quantity, str or callable
            The quantity, at one time or fraction.

        Returns
        -------
        dict of str to float
            The share of each part that has unknowns, by name, from the largest down. They add up to 1.

        Examples
        --------
        >>> system = rk.Series(rk.Exponential(name="pump"), rk.Exponential(name="valve"))
        >>> data = {"pump": rk.Exposure(time=2000, failures=3), "valve": rk.Exposure(time=9000, failures=8)}
        >>> shares = rk.MaximumLikelihood().fit(system, data).uncertainty_shares(rk.Reliability(50))
        >>> {name: round(share, 2) for name, share in shares.items()}
        {'pump': 0.88, 'valve': 0.12}
        """
        check(quantity := as_quantity(quantity), self.model)
        if points(quantity).size > 1:
            raise InputError(f"The shares are those of one number, and the {quantity} is several.")
        with np.errstate(all="ignore"):
            variances = self._variances(quantity)
        if not 0 < (total := sum(variances.values())) < np.inf:
            raise EstimationError(
                f"The {quantity} has no variance to share: it is known, or flat at the estimate."
            )
        return dict(sorted(((name, x / total) for name, x in variances.items()), key=lambda item: -item[1]))

    def to_pandas(self, *, level: float | None = 0.95, side: Side = "both") -> DataFrame:
        """Give the estimates of the unknowns as a data frame. This needs pandas.

        Parameters
        ----------
        level : float or None, default 0.95
            The level of the intervals. None skips them.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give two bounds, or only a lower or an upper one.

        Returns
        -------
        pandas.DataFrame
            A row for each unknown, with the columns `parameter`, `value`, `lower`, `upper`, `std_error` and
            `method`. A missing figure is NaN.

        Examples
        --------
        >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560], suspensions=[600, 600])
        >>> rk.MaximumLikelihood().fit(rk.Weibull(), data).to_pandas()[["parameter", "value"]].round(2)
               parameter   value
        0  weibull.shape    1.66
        1  weibull.scale  483.18
        """
        found = {address: self.parameter(address, level=level, side=side) for address in self.model.unknowns}
        figures = ("value", "lower", "upper", "std_error")
        columns = {key: [getattr(one, key) for one in found.values()] for key in (*figures, "method")}
        return data_frame({"parameter": [*found], **columns}, figures)

    # Hooks.

    def _estimate(self, quantity: Quantity, level: float | None, side: Side) -> Estimate:
        """Estimate a scalar quantity. By default, its value in the fitted model, with no interval."""
        return Estimate(value=quantity(self.fitted_model), method=self.method)

    def _batch_estimate(self, quantity: Quantity, confidence: Confidence | None) -> BatchEstimate:
        """Estimate a quantity at all of its points, in every replication. By default, by `_estimate`."""
        level = confidence.level if confidence else None
        side: Side = confidence.side if confidence else "both"
        return to_batch([self._estimate(one, level, side) for one in each(quantity)])

    def _bounds(self, quantity: Quantity, confidences: Sequence[Confidence]) -> Iterable[BatchEstimate]:
        """`_batch_estimate` at several one-sided confidences. An override may give the bounds alone."""
        return (self._batch_estimate(quantity, one) for one in confidences)

    @property
    def _problems(self) -> Mapping[int, ReliakitError]:
        """The error of each replication that could not be fitted, by its index."""
        return {}

    def _for_verdicts(self) -> "Fit":
        """The fit whose one-sided bounds decide requirements. By default it is this one."""
        return self

    def _variances(self, quantity: Quantity) -> Mapping[str, float]:
        """The variance that each named part brings to a scalar quantity, in any common unit."""
        raise UnsupportedError(f"{self.method} has no uncertainty to share. Use MaximumLikelihood or Bayes.")

    def _draws(
        self, addresses: Sequence[str], size: int, rng: np.random.Generator
    ) -> Mapping[str, Array] | None:
        """Values of these unknowns that scatter as their uncertainty does, for a simulation; or None."""
        return None

    @property
    def _loss(self) -> str | None:
        """The loss whose mean over `_draws` an estimate minimises. None takes the fitted model's value."""
        return None

    def _plotting_positions(self, data: LifeData) -> tuple[Array, Array] | None:
        """The times and fractions at which a probability plot shows the failures, if it has its own."""
        return None

    def _facts(self) -> list[tuple[str, str]]:
        """Further labelled lines for the summary and for a report."""
        return []

    def __str__(self) -> str:
        return _summary(self).text()

    def _repr_html_(self) -> str:
        return _summary(self).html()


@watched("Summarising")
def _summary(fit: Fit) -> Summary:
    unknowns = fit.likelihood.unknowns
    estimates = {
        address: checked_estimate(fit, Parameter(address), SUMMARY_CONFIDENCE) for address in unknowns
    }
    return Summary.of(fit.likelihood, fit.method, fit._facts(), fit.warnings, estimates)


def _raise_problem(fit: Fit) -> None:
    for problem in fit._problems.values():
        raise problem


def checked_estimate(fit: Fit, quantity: Quantity, confidence: Confidence | None) -> BatchEstimate:
    """`_batch_estimate`, in which each replication has its figures or a problem. Nothing is warned."""
    check(quantity, fit.model)
    with np.errstate(all="ignore"):
        found: BatchEstimate = quantity._estimate(fit, confidence)
    found.problems |= fit._problems
    for name, figure in (
        ("", found.value),
        ("bound of the ", found.lower),
        ("bound of the ", found.upper),
    ):
        if figure is not None and np.isnan(figure).any():
            remedy = "Try another kind of interval, or level=None." if name else "Check the time unit."
            message = f"The {name}{quantity} cannot be computed to its tolerance from this fit. {remedy}"
            found.refuse(np.isnan(figure), AccuracyError(message))
    return found


def takes_batches(estimator: Estimator) -> bool:
    """An estimator that overrides `fit` must be called through it, whatever its parent could do."""
    return estimator._takes_batches and type(estimator).fit is Estimator.fit


def fit_quietly(estimator: Estimator, model: LifetimeModel, data: Mapping[str, Any]) -> Fit:
    """`estimator.fit`, with the warnings left on the fit and not issued."""
    if type(estimator).fit is not Estimator.fit:
        return estimator.fit(model, data)
    fit = estimator._fit(Likelihood(model, data))
    _raise_problem(fit)
    return fit
