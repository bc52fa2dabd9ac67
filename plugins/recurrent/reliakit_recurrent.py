"""Recurring failures of systems that are repaired, and are then as old as they were.

Under such minimal repair the failures are a Poisson process, whose intensity is the hazard h of the time to
the first failure. A system that is watched until T, and fails at the ages t, has the log-likelihood

    Σ log h(t) - H(T).

Any model will do. A Weibull gives the power-law process of Crow (1974), with H(t) = λ t^β.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

import reliakit as rk
from reliakit.protocols import EvidenceBatch, QuantityTraits, Span, Weighted

Array = NDArray[Any]

#: A Poisson count exceeds its mean by this many of (its deviation + 2) with a chance below 1e-9.
_MOST_DEVIATIONS = 7
#: The most failures that are simulated for one system. A model that expects more is no use as a trial.
_MOST_SIMULATED = 100_000
#: A standard error below this share of the mean is rounding. Systems that all agree so far give no bounds.
_NO_SCATTER = 1e-12


def _ages(values: Any, what: str) -> tuple[float, ...]:
    try:
        ages = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        ages = np.array(np.nan)
    if ages.ndim != 1 or not ((ages > 0) & (ages < np.inf)).all():
        raise rk.InputError(f"{what} must be a list of positive, finite ages, not {values!r:.80}.")
    return tuple(ages.tolist())


def _histories(values: Iterable[ArrayLike]) -> tuple[tuple[float, ...], ...]:
    if not isinstance(values, list | tuple) or not values:
        raise rk.InputError(
            f"times has a list of ages for each system, such as [[12, 40]], not {values!r:.80}."
        )
    return tuple(tuple(sorted(_ages(one, "Each system's times"))) for one in values)


def _ends(values: ArrayLike | None) -> tuple[float, ...] | None:
    return None if values is None else _ages(values, "ends")


@attrs.frozen
class Recurrences(rk.Evidence):
    """The ages at which some like systems failed and were repaired.

    Parameters
    ----------
    times : list of lists of float
        For each system, its age at each failure. A system that never failed has an empty list.
    ends : list of float, optional
        The age up to which each system was watched. By default each record ends at its last failure.

    Examples
    --------
    >>> print(Recurrences([[12, 40, 95], [30]], ends=[100, 100]))
    4 recurring failures of 2 systems
    """

    times: tuple[tuple[float, ...], ...] = attrs.field(converter=_histories)
    ends: tuple[float, ...] | None = attrs.field(default=None, converter=_ends)

    def __attrs_post_init__(self) -> None:
        if self.ends is None and not all(self.times):
            raise rk.InputError(
                "A system without failures needs the age up to which it was watched. Give ends."
            )
        if len(self._stops) != len(self.times):
            raise rk.InputError(f"There are {len(self._stops)} ends for {len(self.times)} systems.")
        for times, end in zip(self.times, self._stops):
            if times and times[-1] > end:
                raise rk.InputError(f"A system failed at {times[-1]:g}, after its record ends at {end:g}.")

    @classmethod
    def from_columns(cls, *, system: Sequence[Hashable], time: ArrayLike, failed: ArrayLike) -> Self:
        """Build the records from a table, in which a row that is not a failure ends its system's record.

        Parameters
        ----------
        system : array_like
            The system of each row.
        time : array_like
            Its age.
        failed : array_like
            1 for a failure, and 0 for the end. Either every system has such a row, or none has.

        Examples
        --------
        >>> Recurrences.from_columns(system=["a", "a", "b"], time=[12, 100, 80], failed=[1, 0, 0])
        Recurrences(times=((12.0,), ()), ends=(100.0, 80.0))
        """
        ages, outcomes = _ages(time, "time"), np.ravel(failed).tolist()
        if not len(system) == len(ages) == len(outcomes) or not set(outcomes) <= {0, 1}:
            raise rk.InputError("Give a system, a time, and 1 or 0 for failed, in every row.")
        rows: dict[Hashable, tuple[list[float], list[float]]] = {}
        for name, age, outcome in zip(system, ages, outcomes):
            rows.setdefault(name, ([], []))[int(outcome)].append(age)
        ended = any(ends for ends, _ in rows.values())
        for name, (ends, _) in rows.items():
            if len(ends) != ended:
                raise rk.InputError(f"System {name!r} has {len(ends)} rows that end its record. Give it one.")
        return cls(
            [times for _, times in rows.values()], [ends[0] for ends, _ in rows.values()] if ended else None
        )

    @property
    def _stops(self) -> tuple[float, ...]:
        return self.ends or tuple(times[-1] for times in self.times if times)

    @property
    def n_units(self) -> int:
        """The sample size, as for a BIC: a spell before each failure, and one more if the record goes on."""
        return self.n_failures + len(self.ends or ())

    @property
    def n_failures(self) -> int:
        """The failures of all the systems."""
        return sum(map(len, self.times))

    def __str__(self) -> str:
        failures, systems = self.n_failures, len(self.times)
        whose = f"{systems:,} system{'s' * (systems != 1)}"
        return f"{failures:,} recurring failure{'s' * (failures != 1)} of {whose}"

    def _check(self, model: rk.LifetimeModel) -> None:
        _check_ages(model)

    def _log_likelihood(self, model: rk.LifetimeModel) -> Array:
        intensities = np.log(model._hazard(np.concatenate(self.times))).sum(axis=-1, keepdims=True)
        return intensities - model._cumulative_hazard(np.array(self._stops)).sum(axis=-1, keepdims=True)

    def _typical_life(self) -> float:
        return float(self._batch().typical_life()[0])

    def _batch(self) -> "_Records":
        times, owners = np.concatenate(self.times), np.repeat(range(len(self.times)), [*map(len, self.times)])
        failures = Weighted(times[None], np.ones((1, times.size)))
        return _Records(failures, owners, np.array([self._stops]), self.ends is None)

    def _repeated(self, model: rk.LifetimeModel, count: int, rng: np.random.Generator) -> "_Records":
        if self.ends is not None:
            return _watched(model, np.array(self.ends), rng.integers(2**62, size=count))
        # On the scale of H, the waits between failures are standard exponentials.
        hazards = [np.cumsum(rng.standard_exponential((count, len(one))), axis=1) for one in self.times]
        times = [model._inverse_cumulative_hazard(one) for one in hazards]
        failures = Weighted(np.hstack(times), np.ones((count, self.n_failures)))
        return _Records(failures, self._batch().owners, np.column_stack([one[:, -1] for one in times]), True)

    def _test_plan(self) -> str:
        return "systems that were each watched " + ("for a set time" if self.ends else "until a set failure")

    def _summary(self) -> Mapping[str, int | float]:
        return {"systems": len(self.times), "failures": self.n_failures, "longest time": max(self._stops)}

    def _assumptions(self) -> tuple[str, ...]:
        return ("The systems are independent and alike, and a repair leaves one as old as it was.",)


def _check_ages(model: rk.LifetimeModel) -> None:
    if model._traits.timeless or model._traits.repaired:
        raise rk.InputError("Recurring failures need the life up to a first failure, such as Weibull().")


@attrs.frozen(eq=False)
class _Records(EvidenceBatch):
    """Replications of the records, which are evaluated together."""

    failures: Weighted
    #: The system of each column of the failures.
    owners: Array
    #: Of shape (replications, systems).
    ends: Array
    at_failures: bool

    @property
    def size(self) -> int:
        return len(self.ends)

    @property
    def width(self) -> int:
        return self.failures.time.shape[1] + self.ends.shape[1]

    @property
    def n_units(self) -> Array:
        return self.failures.total + (0 if self.at_failures else self.ends.shape[1])

    @property
    def n_failures(self) -> Array:
        return self.failures.total

    def __getitem__(self, replications: slice | Array) -> Self:
        return attrs.evolve(self, failures=self.failures[replications], ends=self.ends[replications])

    def evidence(self, replication: int) -> Recurrences:
        row, ends = self.failures[replication], self.ends[replication]
        times = [row.time[(self.owners == i) & (row.count > 0)] for i in range(ends.size)]
        return Recurrences(times, None if self.at_failures else ends)

    def log_likelihood(self, model: rk.LifetimeModel) -> Array:
        intensities = self.failures.sum(np.log(model._hazard(self.failures.time)))
        return intensities - model._cumulative_hazard(self.ends).sum(axis=-1)

    def typical_life(self) -> Array:
        return self.ends.sum(axis=1) / np.maximum(self.n_failures, 1)

    def failed_by(self) -> Array:
        return np.where(self.failures.count > 0, self.failures.time, np.nan)

    def alive_at(self) -> Array:
        return self.ends

    def condensed(self, rule: Callable[[Weighted], Weighted]) -> Self:
        return attrs.evolve(self, failures=rule(self.failures))

    def exposure(self, model: rk.LifetimeModel) -> Array:
        return model._cumulative_hazard(self.ends).sum(axis=-1)


def _watched(model: rk.LifetimeModel, ends: Array, seeds: Array) -> _Records:
    """The failures up to these ages. A replication's seed gives the same waits, whatever the model."""
    expected = model._cumulative_hazard(ends)
    if not expected.max() < _MOST_SIMULATED:
        raise rk.UnsupportedError(
            f"A system would fail over {_MOST_SIMULATED:,} times, too often to simulate."
        )
    most = int(expected.max() + _MOST_DEVIATIONS * (np.sqrt(expected.max()) + 2))
    waits = np.array([np.random.default_rng(seed).standard_exponential((most, ends.size)) for seed in seeds])
    hazards = np.cumsum(waits, axis=1)
    seen = hazards <= expected
    times = np.broadcast_to(ends, hazards.shape).copy()
    times[seen] = np.minimum(model._inverse_cumulative_hazard(hazards[seen]), times[seen])
    used = seen.any(axis=0)
    failures = Weighted(times[:, used], seen[:, used].astype(float))
    return _Records(failures, np.nonzero(used)[1], np.tile(ends, (len(seeds), 1)), False)


@attrs.frozen
class RecurrenceTest(rk.StudyPlan):
    """A plan for studies, in which some systems are repaired and watched up to one age.

    Parameters
    ----------
    units : int
        The number of systems.
    end : float
        The age up to which each is watched.

    Examples
    --------
    >>> RecurrenceTest(units=3, end=2000)
    RecurrenceTest(units=3, end=2000)
    """

    units: int
    end: float

    def __attrs_post_init__(self) -> None:
        _ages([self.end], "The end")
        if not isinstance(self.units, int) or self.units < 1:
            raise rk.InputError(f"units is the number of systems, at least 1, not {self.units!r:.80}.")

    def _check(self, model: rk.LifetimeModel) -> None:
        _check_ages(model)
        if model.cumulative_hazard(0.0) or not model.cumulative_hazard(self.end) < _MOST_SIMULATED:
            raise rk.InputError(
                "A system must start in working order, and fail only so often before the end."
            )

    def _draw(self, model: rk.LifetimeModel, replications: int, rng: np.random.Generator) -> Array:
        return rng.integers(2**62, size=replications)

    def _observe(self, drawn: Array, model: rk.LifetimeModel) -> _Records:
        return _watched(model, np.full(self.units, float(self.end)), drawn)


def _times(value: ArrayLike) -> float | tuple[float, ...]:
    ages = _ages(np.atleast_1d(value), "t")
    return ages if np.ndim(value) else ages[0]


@attrs.frozen
class _AtAnAge(rk.Quantity):
    t: float | tuple[float, ...] = attrs.field(converter=_times)

    _argument: ClassVar[str] = "t"


@attrs.frozen
class CumulativeFailures(_AtAnAge):
    """The number of failures that one system is expected to have had by the age `t`. At 1 it is Crow's λ.

    Examples
    --------
    >>> round(CumulativeFailures(400)(rk.Weibull(shape=0.5, scale=4)), 6)
    10.0
    """

    def _value(self, model: rk.LifetimeModel, x: Array) -> Array:
        return model._cumulative_hazard(x)

    def _domain(self, model: rk.LifetimeModel) -> Span:
        return Span(0)

    def _traits(self, model: rk.LifetimeModel) -> QuantityTraits:
        return QuantityTraits(smooth=True)


@attrs.frozen
class Mtbf(_AtAnAge):
    """The instantaneous mean time between failures at the age `t`: one over the intensity.

    Examples
    --------
    >>> round(Mtbf(400)(rk.Weibull(shape=0.5, scale=4)), 6)
    80.0
    """

    def _value(self, model: rk.LifetimeModel, x: Array) -> Array:
        return 1 / model._hazard(x)

    @property
    def _title(self) -> str:
        return "instantaneous MTBF"

    def _domain(self, model: rk.LifetimeModel) -> Span:
        return Span(0)

    def _traits(self, model: rk.LifetimeModel) -> QuantityTraits:
        return QuantityTraits(smooth=True, density=True)


def power_law(data: Recurrences, estimator: rk.Estimator | None = None) -> rk.Fit:
    """Fit the power-law process (Crow-AMSAA). Its β is "process.shape", and below 1 reliability is growing.

    Parameters
    ----------
    data : Recurrences
        The records of one system or of several.
    estimator : Estimator, optional
        By default, maximum likelihood.

    Examples
    --------
    >>> fit = power_law(Recurrences([[3, 11, 42, 90, 210, 380]], ends=[500]))
    >>> print(fit.parameter("process.shape", level=None))
    0.42057
    """
    return (estimator or rk.MaximumLikelihood()).fit(rk.Weibull(name="process"), data)


def mean_cumulative(data: Recurrences, t: ArrayLike, *, level: float = 0.95) -> rk.Estimate:
    """Estimate the mean number of failures per system by the age `t`, with no model (Nelson, 1995).

    The variance is that of Lawless and Nadeau (1995), which lets the systems differ. It comes from their
    scatter, so one system has no interval, and a few have one that is too short. The interval is on a log
    scale.

    Parameters
    ----------
    data : Recurrences
        The records.
    t : float or array_like
        The age or ages, up to the latest end.
    level : float, optional
        The level of the interval.

    Examples
    --------
    >>> print(mean_cumulative(Recurrences([[12, 40, 95], [30], [55, 70]], ends=[100, 100, 80]), 90))
    1.6667 (95% interval 1.2102 to 2.2954)
    """
    ages, ends = np.asarray(_times(t)), np.array(data._stops)
    if ages.max() > ends.max() or not 0 < level < 1:
        raise rk.InputError(
            f"Give ages up to {ends.max():g}, where the records end, and a level from 0 to 1."
        )
    times, counts = np.unique(np.concatenate(data.times), return_counts=True)
    watched = ends.size - np.searchsorted(np.sort(ends), times)

    def up_to(age: Array, steps: Array, at: Array = times) -> Array:
        return np.append(0.0, np.cumsum(steps))[np.searchsorted(at, age, side="right")]

    mean, method = up_to(ages, counts / watched), "mean cumulative function"
    if ends.size == 1:
        return rk.Estimate(value=mean, method=method)
    # Each system's own failures, less those that were expected of it while it was watched.
    own = (up_to(ages, 1 / watched[np.searchsorted(times, one)], np.array(one)) for one in data.times)
    expected = (up_to(np.minimum(ages, end), counts / watched**2) for end in ends)
    error = np.sqrt(sum((found - due) ** 2 for found, due in zip(own, expected)))
    factor = np.exp(special.ndtri((1 + level) / 2) * error / np.where(mean > 0, mean, 1))
    lower, upper = np.where(
        error > _NO_SCATTER * mean, [mean / factor, mean * factor], [0 * mean, mean + np.inf]
    )
    return rk.Estimate(value=mean, lower=lower, upper=upper, std_error=error, level=level, method=method)
