"""The abstract lifetime model."""

import abc
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Self, overload

import attrs
import numpy as np

from reliakit.behaviour.records import Behaviour
from reliakit.common.shortcuts import GeneralRoutes, drop_outdated, outdates, overrides
from reliakit.common.values import (
    Array,
    FloatArray,
    NumberArray,
    Numbers,
    UsuallyFloat,
    Value,
    unchecked,
    whole_number,
)
from reliakit.core import graph, outages, routes, stress, tags, time_averages, used
from reliakit.core.answers import answer, checked_availability_times, checked_times
from reliakit.core.batches import mended
from reliakit.core.description import Description
from reliakit.core.node import Node, children, freeze_holders, holding_fields
from reliakit.core.outages import long_run
from reliakit.core.parameters import checked, parameter
from reliakit.core.support import (
    continue_beyond_support,
    cumulative_hazard_at,
    hazard_at,
    is_signed,
    log_density_at,
    warn_of_undeclared_support,
)
from reliakit.core.traits import Traits
from reliakit.errors import NoExactMethod, UnsupportedError
from reliakit.numerics.domains import POSITIVE, PROBABILITY
from reliakit.numerics.tails import Tails, tails
from reliakit.numerics.weighted import Weighted

#: (c, k, a), for the term c * θ**k * exp(-a * θ).
RateTerm = tuple[Value, int, Array]

#: Everything that a class may derive from its own cumulative hazard, beside its traits.
SHORTCUTS = (
    *("_hazard", "_log_density", "_inverse_cumulative_hazard", "_mean_life", "_sample", "_availability"),
    *("_failure_frequency", "_availability_in_cycle", "_frequency_in_cycle"),
    *(
        "_maximum_likelihood",
        "_rate_terms",
        "_sum_of",
        "_threshold",
        "_prepared",
        "_description",
        "_behaviour",
    ),
)
#: Beyond this cumulative hazard the hazard may have overflowed, though the density has long been 0.
_OVERFLOWING = 1e250


@attrs.frozen(kw_only=True)
class LifetimeModel(Node, abc.ABC, GeneralRoutes):
    """The distribution of the time until a unit or a system fails.

    This is the base of every distribution and every structure. A parameter that is left out is unknown: a fit
    estimates it, and the methods that need its value raise `InputError`. A method that cannot reach its
    tolerance raises `AccuracyError`.

    Times and array parameters broadcast together. One time gives a float, except that a model with array
    parameters, which is a batch of models, returns an array instead.

    A subclass declares its parameters and gives `_cumulative_hazard`. The hooks, whose names start with an
    underscore, get arrays of times within the model's support and run with numpy's warnings off. A hook
    returns NaN where it cannot reach its tolerance, and the public methods turn that into an error.

    A field may hold other models, alone or in tuples and mappings, and their unknowns are then this model's
    too. A subclass that overrides `_cumulative_hazard` loses each shortcut that it does not override too.

    Parameters
    ----------
    name : str, optional
        The name of this kind of unit. It labels its data and its parameters, as in "pump.scale". Parts with
        one name share their parameters. By default a model goes by the registered name of its class.

    Examples
    --------
    >>> import attrs
    >>> @attrs.frozen(kw_only=True)
    ... class Gompertz(rk.LifetimeModel):
    ...     rate = rk.parameter(domain="positive")
    ...     growth = rk.parameter(domain="positive")
    ...
    ...     def _cumulative_hazard(self, t):
    ...         return self.rate / self.growth * np.expm1(self.growth * t)
    >>> belt = Gompertz(rate=1e-4, growth=2e-3)
    >>> round(belt.reliability(500), 4), round(belt.mean_life())
    (0.9177, 1297)
    """

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for formula in ("_cumulative_hazard", "support"):
            drop_outdated(cls, formula, SHORTCUTS)
            if overrides(cls, "_traits") and outdates(cls, formula, "_traits"):
                setattr(cls, "_traits", _lasting_traits(inspect.getattr_static(cls, "_traits")))  # noqa: B010
        continue_beyond_support(cls)

    def __attrs_post_init__(self) -> None:
        if holding_fields(type(self)) and children(self):
            freeze_holders(self)
            graph.check_depth(self)
            graph.named(self)
            if len(held := children(self)) > 1:
                tags.refuse_shared(self, held)
        elif not self._traits.fixed_support:
            warn_of_undeclared_support(self)
        graph.batch_shape(self)

    @overload
    def reliability(self, t: float | None = None, *, age: float | None = None) -> float: ...
    @overload
    def reliability(self, t: NumberArray, *, age: Numbers | None = None) -> FloatArray: ...
    def reliability(self, t: Numbers | None = None, *, age: Numbers | None = None) -> float | FloatArray:
        """The probability of surviving past `t`.

        Parameters
        ----------
        t : float or array_like, optional
            The time or times. A model that does not depend on time needs none.
        age : float or array_like, optional
            The age that the unit has already reached in working order. Times then count from that age.

        Returns
        -------
        float or ndarray
            The probability. It is a float for one time, but a model with array parameters returns an array
            instead.

        Raises
        ------
        InputError
            If a parameter is unknown, or a time is missing, not finite, or negative for a model that has no
            negative values.

        Examples
        --------
        >>> pump = rk.Weibull(shape=2, scale=1000)
        >>> round(pump.reliability(500), 4)
        0.7788
        >>> pump.reliability([100, 1000]).round(4).tolist()
        [0.99, 0.3679]
        """
        times = checked_times(life := aged(self, age), t)
        return answer(life, "reliability", lambda t: np.exp(-cumulative_hazard_at(life, t)), times)

    @overload
    def unreliability(self, t: float | None = None, *, age: float | None = None) -> float: ...
    @overload
    def unreliability(self, t: NumberArray, *, age: Numbers | None = None) -> FloatArray: ...
    def unreliability(self, t: Numbers | None = None, *, age: Numbers | None = None) -> float | FloatArray:
        """The probability of failing by `t`, with all of its digits however small it is.

        Parameters
        ----------
        t : float or array_like, optional
            The time or times. A model that does not depend on time needs none.
        age : float or array_like, optional
            The age that the unit has already reached in working order. Times then count from that age.

        Returns
        -------
        float or ndarray
            The probability. It is a float for one time, but a model with array parameters returns an array
            instead.

        Examples
        --------
        >>> pump = rk.Weibull(shape=2, scale=1000)
        >>> round(pump.unreliability(500), 4)
        0.2212
        >>> print(f"{pump.unreliability(1e-7):.3g}")
        1e-20
        """
        times = checked_times(life := aged(self, age), t)
        return answer(life, "unreliability", lambda t: -np.expm1(-cumulative_hazard_at(life, t)), times)

    @overload
    def cumulative_hazard(self, t: float) -> float: ...
    @overload
    def cumulative_hazard(self, t: NumberArray) -> FloatArray: ...
    def cumulative_hazard(self, t: Numbers) -> float | FloatArray:
        """The hazard summed up to `t`, which is minus the log of the reliability.

        Parameters
        ----------
        t : float or array_like
            The time or times, in the unit of the model's parameters.

        Returns
        -------
        float or ndarray
            The cumulative hazard. It is a float for one time, but a model with array parameters returns an
            array instead.

        Examples
        --------
        >>> pump = rk.Weibull(shape=2, scale=1000)
        >>> round(pump.cumulative_hazard(500), 4)
        0.25
        """
        times = checked_times(self, t)
        return answer(self, "cumulative hazard", lambda t: cumulative_hazard_at(self, t), times)

    @overload
    def density(self, t: float) -> float: ...
    @overload
    def density(self, t: NumberArray) -> FloatArray: ...
    def density(self, t: Numbers) -> float | FloatArray:
        """The probability density of the life: the fraction of all units that fail per unit time at `t`.

        Parameters
        ----------
        t : float or array_like
            The time or times, in the unit of the model's parameters.

        Returns
        -------
        float or ndarray
            The density. It is a float for one time, but a model with array parameters returns an array
            instead.

        Examples
        --------
        >>> pump = rk.Weibull(shape=2, scale=1000)
        >>> round(pump.density(500), 6)
        0.000779
        """
        return answer(self, "density", lambda t: np.exp(log_density_at(self, t)), checked_times(self, t))

    @overload
    def hazard(self, t: float) -> float: ...
    @overload
    def hazard(self, t: NumberArray) -> FloatArray: ...
    def hazard(self, t: Numbers) -> float | FloatArray:
        """The failure rate among the survivors at `t`.

        Parameters
        ----------
        t : float or array_like
            The time or times, in the unit of the model's parameters.

        Returns
        -------
        float or ndarray
            The failures per unit time. It is a float for one time, but a model with array parameters returns
            an array instead.

        Examples
        --------
        >>> pump = rk.Weibull(shape=2, scale=1000)
        >>> pump.hazard([500, 1000]).round(6).tolist()
        [0.001, 0.002]
        """
        return answer(self, "hazard", lambda t: hazard_at(self, t), checked_times(self, t))

    @overload
    def quantile(self, p: float, *, age: float | None = None) -> float: ...
    @overload
    def quantile(self, p: NumberArray, *, age: Numbers | None = None) -> FloatArray: ...
    def quantile(self, p: Numbers, *, age: Numbers | None = None) -> float | FloatArray:
        """The time by which the fraction `p` has failed: 0.1 gives the B10 life.

        Parameters
        ----------
        p : float or array_like
            The fraction or fractions failed, from 0 to 1.
        age : float or array_like, optional
            The age that the unit has already reached in working order. Times then count from that age.

        Returns
        -------
        float or ndarray
            The time, or infinity if so many never fail. It is a float for one fraction, but a model with
            array parameters returns an array instead.

        Examples
        --------
        >>> pump = rk.Weibull(shape=2, scale=1000)
        >>> round(pump.quantile(0.1), 1)
        324.6
        """
        life, fraction = aged(self, age), np.asarray(checked(p, PROBABILITY, "The fraction failed"))
        return answer(life, "quantile", lambda p: life._inverse_cumulative_hazard(-np.log1p(-p)), fraction)

    def mean_life(self, *, age: Numbers | None = None) -> float:
        """The mean time to failure (MTTF).

        Parameters
        ----------
        age : float or array_like, optional
            The age that the unit has already reached in working order. The mean is then of the life that is
            left.

        Returns
        -------
        float
            The mean, which may be infinite. A model with array parameters returns an array instead.

        Raises
        ------
        AccuracyError
            If the mean does not exist, as when both tails are heavy, or cannot be computed.

        Examples
        --------
        >>> pump = rk.Weibull(shape=2, scale=1000)
        >>> round(pump.mean_life(), 1)
        886.2
        """
        doubt = "does not exist, as when both tails are heavy" * is_signed(life := aged(self, age))
        return answer(life, "mean life", lambda _: life._mean_life(), np.zeros(()), doubt)

    @overload
    def availability(self, t: float | None = None) -> float: ...
    @overload
    def availability(self, t: NumberArray) -> FloatArray: ...
    def availability(self, t: Numbers | None = None) -> float | FloatArray:
        """The probability of being up at `t`, or in the steady state if there is no `t`.

        Without repair it is the reliability.

        Parameters
        ----------
        t : float or array_like, optional
            The time or times since the start, when everything is new. Leave it out for the steady state.

        Returns
        -------
        float or ndarray
            The probability. It is a float for one time, but a model with array parameters returns an array
            instead.

        Raises
        ------
        UnsupportedError
            If the steady state is asked of a model that ages and is never repaired, or the answer depends on
            the order in which parts fail and are repaired.

        Examples
        --------
        >>> pump = rk.Repairable(life=rk.Exponential(mean=990), repair=rk.Exponential(mean=10))
        >>> round(pump.availability(), 4), round(pump.availability(10), 4)
        (0.99, 0.9936)
        """
        if t is None:
            return long_run(self, "availability", lambda model: model._availability(None)[0], recurring=False)
        return answer(
            self, "availability", lambda x: self._availability(x)[0], checked_availability_times(self, t)
        )

    @overload
    def unavailability(self, t: float | None = None) -> float: ...
    @overload
    def unavailability(self, t: NumberArray) -> FloatArray: ...
    def unavailability(self, t: Numbers | None = None) -> float | FloatArray:
        """The probability of being down at `t`, or in the steady state if there is no `t`.

        Parameters
        ----------
        t : float or array_like, optional
            The time or times since the start, when everything is new. Leave it out for the steady state.

        Returns
        -------
        float or ndarray
            The probability. It is a float for one time, but a model with array parameters returns an array
            instead.

        Raises
        ------
        UnsupportedError
            If the steady state is asked of a model that ages and is never repaired, or the answer depends on
            the order in which parts fail and are repaired.

        Examples
        --------
        >>> pump = rk.Repairable(life=rk.Exponential(mean=990), repair=rk.Exponential(mean=10))
        >>> round(pump.unavailability(), 4)
        0.01
        """
        if t is None:
            return long_run(self, "availability", lambda model: model._availability(None)[1], recurring=False)
        return answer(
            self, "availability", lambda x: self._availability(x)[1], checked_availability_times(self, t)
        )

    @overload
    def mean_unavailability(self, t: float) -> float: ...
    @overload
    def mean_unavailability(self, t: NumberArray) -> FloatArray: ...
    def mean_unavailability(self, t: Numbers) -> float | FloatArray:
        """The expected share of the time from 0 to `t` that is spent down: the PFDavg of IEC 61508.

        Parameters
        ----------
        t : float or array_like
            The end of the period, or of each of several. Everything is new at its start.

        Returns
        -------
        float or ndarray
            The mean of `unavailability` over the period. It is a float for one period, but a model with array
            parameters returns an array instead.

        Raises
        ------
        UnsupportedError
            If the unavailability at a time has no exact answer, or the period holds more than 20,000 proof
            tests that repeat in no shorter cycle.

        Examples
        --------
        >>> valve = rk.ProofTested(rk.Exponential(rate=2e-6), interval=8760)
        >>> round(valve.mean_unavailability(87_600), 6)
        0.008709
        """
        period = np.asarray(checked(t, POSITIVE, time_averages.PERIOD))
        return answer(
            self, "mean unavailability", lambda t: time_averages.mean_unavailability(self, t), period
        )

    def failure_frequency(self) -> float:
        """The number of failures per unit of time, in the long run.

        Returns
        -------
        float
            A model with array parameters returns an array instead.

        Raises
        ------
        UnsupportedError
            If the model is not repaired, ends down for good, or has no exact answer.

        Examples
        --------
        >>> pump = rk.Repairable(life=990, repair=10)
        >>> round(pump.failure_frequency(), 6)
        0.001
        """
        return long_run(self, "failure frequency", outages.frequency)

    def mean_up_time(self) -> float:
        """The mean time from the end of one outage to the start of the next, in the long run.

        Returns
        -------
        float
            A model with array parameters returns an array instead.

        Raises
        ------
        UnsupportedError
            If the model is not repaired, ends down for good, or has no exact answer.

        Examples
        --------
        >>> pump = rk.Repairable(life=990, repair=10)
        >>> round(pump.mean_up_time(), 6)
        990.0
        """
        return long_run(self, "mean up time", outages.mean_up_time)

    def mean_down_time(self) -> float:
        """The mean length of an outage, in the long run.

        Returns
        -------
        float
            A model with array parameters returns an array instead.

        Raises
        ------
        UnsupportedError
            If the model is not repaired, ends down for good, or has no exact answer.

        Examples
        --------
        >>> pump = rk.Repairable(life=990, repair=10)
        >>> round(pump.mean_down_time(), 6)
        10.0
        """
        return long_run(self, "mean down time", outages.mean_down_time)

    @overload
    def sample(self, size: None = None, rng: np.random.Generator | int | None = None) -> float: ...
    @overload
    def sample(
        self, size: int | tuple[int, ...], rng: np.random.Generator | int | None = None
    ) -> FloatArray: ...
    def sample(
        self, size: int | tuple[int, ...] | None = None, rng: np.random.Generator | int | None = None
    ) -> float | FloatArray:
        """Draw random lives from the model.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result, against which any array parameters broadcast. By default, one life.
        rng : numpy.random.Generator or int, optional
            A generator, or a seed that makes the draw repeatable.

        Returns
        -------
        float or ndarray
            The lives. It is a float for no `size`, but a model with array parameters returns an array
            instead.

        Examples
        --------
        >>> lives = rk.Exponential(mean=50).sample(100_000, rng=1)
        >>> lives.shape, round(lives.mean())
        ((100000,), 50)
        """
        sizes = () if size is None else size if isinstance(size, tuple | list) else (size,)
        shape = graph.batch_shape(self, tuple(whole_number(n, "size") for n in sizes))
        generator = np.random.default_rng(rng)
        return answer(self, "sample", lambda _: self._sample(shape, generator), np.broadcast_to(0.0, shape))

    @property
    def unknowns(self) -> tuple[str, ...]:
        """The addresses of the parameters that were left out."""
        return tuple(graph.unknowns(self))

    def part(self, name: str) -> "LifetimeModel":
        """The unit, subsystem or system of that name.

        Parameters
        ----------
        name : str
            The name that the part was given.

        Returns
        -------
        LifetimeModel
            The part.

        Raises
        ------
        InputError
            If no part has that name.

        Examples
        --------
        >>> pump = rk.Exponential(mean=2000, name="pump")
        >>> line = rk.Series(pump, rk.Exponential(mean=500, name="valve"))
        >>> round(line.part("valve").mean_life())
        500
        """
        return graph.part(self, name)

    def parameter(self, address: str) -> UsuallyFloat:
        """The value of the parameter at an address such as "pump.slope".

        Parameters
        ----------
        address : str
            The part's name, a dot and the parameter's name. Another form of a parameter will do, such as an
            exponential's `mean`.

        Returns
        -------
        float or None
            The value, or None if it is unknown. An array parameter returns an array instead.

        Raises
        ------
        InputError
            If the model has no such parameter.

        Examples
        --------
        >>> rk.Exponential(rate=0.25, name="pump").parameter("pump.mean")
        4.0
        """
        found = graph.resolve(self, address)
        part = self.part(found.part)
        return found.alternative.of_model(part) if found.alternative else part._values()[found.parameter]

    def with_parameters(self, values: Mapping[str, Numbers]) -> Self:
        """A copy of the model with some parameters set, whether they were known or not.

        Parameters
        ----------
        values : mapping of str to float or array_like
            The new values, by address.

        Returns
        -------
        LifetimeModel
            A model of the same class. The original does not change.

        Raises
        ------
        InputError
            If an address is not the model's, or a value is outside its domain.

        Examples
        --------
        >>> pump = rk.Weibull(shape=2, name="pump")
        >>> pump.unknowns
        ('pump.scale',)
        >>> round(pump.with_parameters({"pump.scale": 1000}).reliability(500), 4)
        0.7788
        """
        return graph.assign(self, values)

    def under(self, stresses: Mapping[str, float | str]) -> "LifetimeModel":
        """The model at other stresses than those in use, for every `Accelerated` part of it.

        Parameters
        ----------
        stresses : mapping of str to float or str
            The level of each stress that is not to be the one in use.

        Returns
        -------
        LifetimeModel
            The life at those levels, which answers as any model does.

        Examples
        --------
        >>> lamp = rk.Accelerated(rk.Exponential(mean=8000), {"volts": rk.InversePower(use=12, exponent=3)})
        >>> round(lamp.under({"volts": 24}).mean_life())
        1000
        """
        return stress.checked_under(self, stress.condition_of(stresses) or {})

    # Hooks. All but the first are optional.

    @abc.abstractmethod
    def _cumulative_hazard(self, t: Array) -> Array:
        """H(t), minus the log of the reliability. Accurate to its own size, it carries both tails."""

    def _hazard(self, t: Array) -> Array:
        """dH/dt. By default it follows from `_log_density` if that is given, and else by differences."""
        if type(self)._log_density is LifetimeModel._log_density:
            return routes.hazard_from_slope(self, t)
        return routes.hazard_from_density(self, t)

    def _log_density(self, t: Array) -> Array:
        """The log of the density. By default it is log h(t) - H(t)."""
        cumulative = self._cumulative_hazard(t)
        by_slope = type(self)._hazard is LifetimeModel._hazard
        hazard = routes.hazard_from_slope(self, t, cumulative) if by_slope else self._hazard(t)
        return np.where(cumulative > _OVERFLOWING, -np.inf, np.log(hazard) - cumulative)

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        """The earliest time at which H reaches `h`, or infinity if never. By default, by a root search."""
        return routes.invert(self, h)

    def _mean_life(self) -> Array:
        """The mean. By default it is found by quadrature."""
        return routes.mean_life(self)

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Random lives of exactly this shape, to which the parameters broadcast. By default, by inversion."""
        return self._inverse_cumulative_hazard(rng.standard_exponential(shape))

    def _availability(self, t: Array | None) -> Tails:
        """The probabilities of being up and of being down, at `t` or, for None, in the steady state.

        Without repair they are the reliability and the unreliability.
        """
        if self._traits.repaired:
            raise UnsupportedError(
                f"The availability of {graph.label(self)!r} depends on the order in which its parts fail "
                "and are repaired. Put Repairable parts in a static structure, such as Parallel or "
                "KOutOfN, or wrap this whole structure in Repairable."
            )
        if t is None and not self._traits.timeless:
            raise UnsupportedError(
                f"{graph.label(self)!r} is never repaired, so it has no steady-state availability. "
                "Wrap it in Repairable(life=..., repair=...), or ask for the availability at a time."
            )
        return tails(self._cumulative_hazard(np.zeros(()) if t is None else t))

    def _failure_frequency(self) -> Array:
        """The rate of going from up to down, in the long run. Without repair it is 0."""
        if self._traits.repaired:
            raise NoExactMethod(f"{graph.label(self)!r} does not say how often it fails in the long run.")
        return np.zeros(())

    def _availability_in_cycle(self, start: Array | None, phase: Array) -> Tails:
        """`_availability` at `start + phase`, where `start` is a whole number of each test interval.

        The two are kept apart so that a late phase keeps its digits. A `start` of None is the long run, in
        which the state still varies with the phase. For that, a model with tested units must give this hook.
        """
        if start is not None:
            return self._availability(start + phase)
        time_averages.refuse_tested(self)
        return time_averages.settled(self)

    def _frequency_in_cycle(self, phase: Array) -> Array:
        """The rate of going from up to down in the long run, at a phase of the cycle of proof tests."""
        time_averages.refuse_tested(self)
        return self._failure_frequency()

    def _behaviour(self) -> Behaviour | None:
        """What it does over time: a `UnitBehaviour` or a `SystemBehaviour`; or None for a mere life.

        A structure that gives this needs no formula. It is solved as a Markov chain if all its times are
        exponential, and can be simulated in any case. This hook is provisional.
        """
        return None

    def _description(self) -> Description:
        """The title, the parts' roles and layout, and the assumptions that diagrams and reports show."""
        return Description()

    def _guess(self, time: Array) -> Mapping[str, Value] | None:
        """Rough parameters, by name, for a life of about `time`. A fit starts from them."""
        return None

    def _maximum_likelihood(self, failures: Weighted, suspensions: Weighted) -> Mapping[str, Array] | None:
        """The MLE of each unknown, by name, from right-censored data; or None to leave it to the search.

        Each estimate has an element for each replication, which is NaN for one that needs the search. The
        unknowns of a model that this one holds go by their addresses.
        """
        return None

    def _rate_terms(self, t: Array) -> list[RateTerm] | None:
        """The reliability once every unit's hazard is multiplied by θ, as terms (c, k, a); or None.

        The reliability is the sum of c * θ**k * exp(-a * θ), which gives a posterior mean in closed form.
        """
        return None if children(self) else [(1.0, 0, self._cumulative_hazard(t))]

    def _sum_of(self, count: int) -> "LifetimeModel | None":
        """A model of the sum of `count` independent lives, for cold standby, if it has a closed form."""
        return None

    def _threshold(self) -> "tuple[Value, LifetimeModel]":
        """A time before which no unit fails, and a model of the life that is left after it.

        A standby's integrals resolve a density that is infinite at 0, but not one that is so elsewhere.
        """
        return 0.0, self

    def _under(self, levels: Mapping[str, Any]) -> "LifetimeModel":
        """For a model whose traits have `relations`, the life at these levels, by the names of the stresses.

        A stress that is left out is at its level in use. Arrays of levels broadcast as parameters do.
        """
        return self

    def _independent(self) -> "LifetimeModel":
        """An equivalent model whose own parts fail independently. It is this one, unless they do not.

        Where parts share units or a common cause, it is a static structure of the distinct units and shocks.
        Whatever combines the parts' probabilities must ask this first.
        """
        return self

    def _with_life(self, change: Callable[["LifetimeModel"], "LifetimeModel"]) -> "LifetimeModel":
        """A unit with `change` applied to its life, and repaired or tested as this one is.

        A common cause makes its shocks with this. A model that is repaired must give it, to be in a group.
        """
        if self._traits.repaired:
            raise UnsupportedError(
                f"{graph.label(self)!r} has repaired parts, so it has no one life of which a common cause "
                "could take a share. Make the groups of its parts."
            )
        return change(self)

    def _with_tests(self, firsts: tuple[Value, ...]) -> "LifetimeModel":
        """For a unit with a calendar of tests, a copy with a series of tests from each of these times.

        A common cause makes its shocks to staggered units with this. Without it, they cannot form a group.
        """
        return self

    def _prepared(self, nested: bool) -> "LifetimeModel":
        """An equivalent model for one calculation that evaluates it many times, if that saves work.

        It is `nested` if the calculation is itself an integral or a search, so that even a table would pay.
        """
        return self


def _lasting_traits(inherited: Any) -> property:
    """Of a parent's traits, those that still hold under another formula."""

    def traits(model: LifetimeModel) -> Traits:
        old = inherited if isinstance(inherited, Traits) else inherited.__get__(model)
        timeless = old.timeless and routes.is_timeless(model)
        return Traits(system=old.system, repaired=old.repaired, timeless=timeless)

    return property(traits)


@attrs.frozen(kw_only=True)
class _Used(LifetimeModel):
    """The life that is left at an age. It stands here because the methods of every model make one."""

    life: LifetimeModel
    age: UsuallyFloat = parameter(domain="real")

    @property
    def _traits(self) -> Traits:
        return Traits(timeless=self.life._traits.timeless, system=True)

    @property
    def _default_name(self) -> str:
        return graph.label(self.life)

    def _spent(self) -> Array:
        return self.life._cumulative_hazard(np.asarray(self.age))

    def _cumulative_hazard(self, t: Array) -> Array:
        spent = self._spent()
        # A model that no unit outlives to this age, as a fit may try, leaves it no life at all.
        added = np.where(spent == np.inf, np.inf, self.life._cumulative_hazard(self.age + t) - spent)
        cancelled = (added < used.CANCELLING * spent) & (t > 0) & (not self._traits.timeless)
        return mended(np.where(t > 0, added, 0.0), cancelled, used.integrated_hazard, self, t)

    def _hazard(self, t: Array) -> Array:
        return self.life._hazard(self.age + t)

    def _inverse_cumulative_hazard(self, h: Array) -> Array:
        spent = self._spent()
        left = np.maximum(self.life._inverse_cumulative_hazard(spent + h) - self.age, 0.0)
        return mended(
            np.where(spent == np.inf, 0.0, left), h < used.CANCELLING * spent, routes.invert, self, h
        )


def aged(model: LifetimeModel, age: Numbers | None) -> LifetimeModel:
    """The life that is left to a unit that has reached this age; or with no age, the model itself."""
    if age is None:
        return model
    used.check_reachable(model, ages := used.checked_age(age))
    return unchecked(_Used, life=model, age=ages)
