"""The life test behind some data, as far as the data show it, and the same test run again on a model.

Each test draws its random numbers in an order that does not depend on the model. Two nearby models therefore
get nearly the same samples from one seed, which is the method of common random numbers.
"""

import abc
from collections.abc import Iterator
from typing import Literal, NamedTuple

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.core.model import LifetimeModel
from reliakit.data.evidence import LEAST_VARIANCE
from reliakit.numerics.discrete import binomial_quantile, stratified_uniforms
from reliakit.numerics.weighted import Weighted

#: A group of more suspended units than this gets lives only for those of them that fail.
_LARGE_GROUP = 10
#: A unit that would never fail in a test without an end is suspended at this multiple of the latest time.
_LONG_AFTER = 1e6
#: The most inspections at which a neighbouring result is sought. Those next to each other differ little.
_MOST_INSPECTIONS = 8
#: The times at which tests are customarily read, beside those of one significant digit: some round numbers,
#: and days, weeks, months and years in hours or in days.
_READOUTS = frozenset(
    [250, 750, 1500, 2500, 24, 48, 72, 96, 4380]
    + [168 * weeks for weeks in range(1, 53)]
    + [720 * months for months in range(1, 13)]
    + [year * years for year in (365, 8760) for years in range(1, 11)]
)

#: What ended a test: a set time, or a failure. None is for a test of which that was not said.
Ended = Literal["time", "failure"] | None

#: The failures, suspensions, intervals, ends of those intervals and entries of a batch of samples.
Rows = tuple[Weighted, Weighted, Weighted, Array, Weighted]


class Move(NamedTuple):
    """One unit of a row fails between these ages instead. An infinite `upper` makes it a suspension."""

    row: int
    lower: float
    upper: float


@attrs.frozen(eq=False)
class InferredTest(abc.ABC):
    """The columns of some `LifeData`, under one account of how the test was run."""

    lower: Array
    upper: Array
    count: Array
    entry: Array
    #: If the data fit another account as well, why this one was taken and how to choose the other.
    doubt: str = ""

    @abc.abstractmethod
    def __str__(self) -> str:
        """The account, in words that follow "the data come from"."""

    @abc.abstractmethod
    def repeated(self, model: LifetimeModel, size: int, rng: np.random.Generator) -> Rows: ...

    @abc.abstractmethod
    def moves(self, model: LifetimeModel) -> Iterator[Move]:
        """The least changes that give one failure more or fewer, in each count that varies under `model`."""

    @property
    def suspended(self) -> Array:
        return np.isinf(self.upper)

    @property
    def failure_times(self) -> Array:
        """One for each failed unit. A failure within an interval is put at its middle."""
        failed = ~self.suspended
        return np.repeat((self.lower[failed] + self.upper[failed]) / 2, self.count[failed])

    def suspension_groups(self) -> tuple[Array, Array]:
        """The distinct suspension times, and the number of units at each."""
        times, group = np.unique(self.lower[self.suspended], return_inverse=True)
        return times, np.bincount(group, self.count[self.suspended], times.size)


def inferred_test(lower: Array, upper: Array, count: Array, entry: Array, ended: Ended) -> InferredTest:
    columns = lower, upper, count, entry
    exact, suspended = lower == upper, np.isinf(upper)
    within, from_new = ~(exact | suspended), not entry.any()
    if from_new and not within.any() and exact.any() and np.isin(lower[suspended], lower[exact]).all():
        return _with_suspensions_at_failures(columns, ended)
    if from_new and within.any() and not exact.any():
        ends = np.unique([0.0, *lower, *upper[within]])
        if (np.searchsorted(ends, upper[within]) - np.searchsorted(ends, lower[within]) == 1).all():
            return InspectedTogether(*columns)
        if not lower[within].any():
            return InspectedOnce(*columns)
    return StoppedAtTimes(*columns)


def _with_suspensions_at_failures(columns: tuple[Array, Array, Array, Array], ended: Ended) -> InferredTest:
    """The last failure may have ended the test, or have been found at the last readout of a timed one."""
    lower, upper, count, _ = columns
    last = float(lower.max())
    if ended == "failure" or not np.isinf(upper[lower == last]).any():
        return StoppedAtFailures(*columns)
    if ended == "time":
        return StoppedAtTimes(*columns)
    remedy = 'if its last failure ended it, give ended="failure"'
    if count[upper == last].sum() > 1:
        return StoppedAtTimes(*columns, f"several units failed at that time; {remedy}")
    if is_a_set_time(last):
        return StoppedAtTimes(*columns, f"that is a round time; {remedy}")
    return StoppedAtFailures(*columns, 'if it ended at a set time, give ended="time"')


def is_a_set_time(time: float) -> bool:
    """Whether a time looks chosen in advance: it has one significant digit, or is a customary readout."""
    return time in _READOUTS or time == float(f"{time:.0e}")


def _variance(units: Array, cumulative_hazard: Array) -> Array:
    """That of the number of these units that fail."""
    return units * np.exp(-cumulative_hazard) * -np.expm1(-cumulative_hazard)


def _varying(variances: Array) -> list[int]:
    """Some of the inspections whose counts vary, evenly spread from the last to the first."""
    places = np.flatnonzero(variances >= LEAST_VARIANCE)
    chosen = np.linspace(places.size - 1, 0, min(places.size, _MOST_INSPECTIONS))
    return places[chosen.round().astype(int)].tolist()


def _none(size: int) -> Weighted:
    return Weighted(np.empty((size, 0)), np.empty((size, 0)))


def _shared(times: Array, counts: Array) -> Weighted:
    """The same times in every sample, leaving out those that no sample has."""
    used = counts.any(axis=0)
    return Weighted(np.broadcast_to(times[used], (len(counts), used.sum())), counts[:, used].astype(float))


class StoppedAtFailures(InferredTest):
    """A complete, type II or progressive test: the same numbers are withdrawn at the same failures."""

    def __str__(self) -> str:
        if not self.suspended.any():
            return "a test that ran until every unit had failed"
        if (self.lower[self.suspended] == self.failure_times.max()).all():
            return "a test that stopped at its last failure"
        return "a test that withdrew units at set failures"

    def moves(self, model: LifetimeModel) -> Iterator[Move]:
        """None, since the plan sets the number of failures."""
        yield from ()

    def repeated(self, model: LifetimeModel, size: int, rng: np.random.Generator) -> Rows:
        failures, (times, counts) = np.sort(self.failure_times), self.suspension_groups()
        when = np.searchsorted(failures, times, side="right") - 1
        at_risk = np.cumsum((1 + np.bincount(when, counts, failures.size))[::-1])[::-1]
        # On the scale of the cumulative hazard, the wait for the next failure is exponential.
        waits = rng.standard_exponential((size, failures.size)) / at_risk
        lives = model._inverse_cumulative_hazard(np.cumsum(waits, axis=1))
        never = lives == np.inf
        lives = np.where(never, _LONG_AFTER * failures[-1], lives)
        suspensions = Weighted(lives[:, when], np.tile(counts, (size, 1)))
        if never.any():
            suspensions = Weighted(
                np.hstack([suspensions.time, lives]), np.hstack([suspensions.count, never])
            )
        return Weighted(lives, 1.0 - never), suspensions, _none(size), np.empty((size, 0)), _none(size)


class StoppedAtTimes(InferredTest):
    """Each unit has a time at which it would be suspended, and keeps its age at entry.

    A suspended unit keeps its own time. One that failed draws a later one from the Kaplan-Meier curve of the
    suspensions. This is the conditional bootstrap (Davison and Hinkley, 1997, section 3.5).
    """

    def __str__(self) -> str:
        times = self.suspension_groups()[0]
        if times.size == 1 and (self.failure_times <= times[0]).all():
            words = f"a test that stopped at time {times[0]:.6g}"
        else:
            words = "units that were each watched for a set time" if times.size else "units run to failure"
        if self.entry.any():
            words += ", from their ages at entry"
        if ((self.lower < self.upper) & ~self.suspended).any():
            words += ", with failures timed exactly, since the data do not show when units were inspected"
        return words

    def moves(self, model: LifetimeModel) -> Iterator[Move]:
        """The oldest survivor fails as its watch ends, or the latest failure is put off beyond its own."""
        at_entry = np.where(self.entry > 0, model._cumulative_hazard(self.entry), 0.0)
        variance = np.nansum(_variance(self.count, model._cumulative_hazard(self.lower) - at_entry))
        if variance < LEAST_VARIANCE or not self.suspended.any():
            return
        oldest = int(np.where(self.suspended, self.lower, -np.inf).argmax())
        yield Move(oldest, self.lower[oldest], self.lower[oldest])
        if not self.suspended.all():
            latest = int(np.where(self.suspended, -np.inf, self.upper).argmax())
            yield Move(latest, self.upper[latest], np.inf)

    def _stops_of_failed_units(
        self, times: Array, counts: Array, size: int, rng: np.random.Generator
    ) -> Array:
        """An index into `times`, or one beyond them for a unit that would never have been suspended."""
        failures = self.failure_times
        later_failures = failures.size - np.searchsorted(np.sort(failures), times, side="right")
        staying = np.append(1.0, np.cumprod(1 - counts / (np.cumsum(counts[::-1])[::-1] + later_failures)))
        level = staying[np.searchsorted(times, failures)] * (1 - rng.random((size, failures.size)))
        return np.searchsorted(-staying[1:], -level, side="right")

    def repeated(self, model: LifetimeModel, size: int, rng: np.random.Generator) -> Rows:
        times, counts = self.suspension_groups()
        stops = np.append(
            times, _LONG_AFTER * max(self.lower.max(), self.upper[~self.suspended].max(initial=0))
        )
        at_stop = np.append(model._cumulative_hazard(times), np.inf)
        at_entry = np.where(self.entry > 0, model._cumulative_hazard(self.entry), 0.0)
        failed, suspended = ~self.suspended, self.suspended
        # Suspended units of one age and one entry are a group.
        _, first, group = np.unique(
            np.column_stack([self.lower, self.entry])[suspended],
            axis=0,
            return_index=True,
            return_inverse=True,
        )
        units = np.bincount(group.ravel(), self.count[suspended], first.size).astype(np.int64)
        own_stop, own_entry = np.searchsorted(times, self.lower[suspended][first]), at_entry[suspended][first]
        small = units <= _LARGE_GROUP

        # Each column is a unit: its stop, and the cumulative hazard at which it would fail.
        kept = np.repeat(own_stop[small], units[small])
        stop = [self._stops_of_failed_units(times, counts, size, rng), np.tile(kept, (size, 1))]
        begun = np.append(
            np.repeat(at_entry[failed], self.count[failed]), np.repeat(own_entry[small], units[small])
        )
        hazard, unlisted = [begun + rng.standard_exponential((size, begun.size))], np.zeros(stops.size)
        for i, stream in zip(np.flatnonzero(~small), rng.spawn(int((~small).sum()))):
            gained = _failures_among(units[i], at_stop[own_stop[i]] - own_entry[i], size, stream)
            hazard.append(own_entry[i] + gained)
            stop.append(np.full(gained.shape, own_stop[i]))
            unlisted[own_stop[i]] += units[i] - gained.shape[1]

        failures, survivors = _outcomes(model, np.hstack(hazard), np.hstack(stop), at_stop, stops[0])
        late = self.entry > 0
        entries = _shared(self.entry[late], np.tile(self.count[late], (size, 1)))
        return failures, _shared(stops, survivors + unlisted), _none(size), np.empty((size, 0)), entries


def _failures_among(units: int, exposure: float, size: int, rng: np.random.Generator) -> Array:
    """The cumulative hazards at which some of many units fail within `exposure`, padded with infinity."""
    chance = np.nan_to_num(-np.expm1(-exposure), nan=1.0)
    failures = binomial_quantile(stratified_uniforms(size, rng), units, chance)
    listed = int(failures.max())
    # With the samples along the last axis, listing more failures leaves the earlier ones as they were.
    hazards = -np.log1p(-chance * rng.random((listed, size)).T)
    return np.where(np.arange(listed) < failures[:, None], hazards, np.inf)


def _outcomes(
    model: LifetimeModel, hazard: Array, stop: Array, at_stop: Array, pad: float
) -> tuple[Weighted, Array]:
    """The failures of these units, and in each sample the number that survive to each stop."""
    size, lives = len(hazard), np.full(hazard.shape, np.inf)
    in_time = hazard <= at_stop[stop]
    lives[in_time] = model._inverse_cumulative_hazard(hazard[in_time])
    survived = lives == np.inf
    cells = (stop + at_stop.size * np.arange(size)[:, None])[survived]
    survivors = np.bincount(cells, minlength=size * at_stop.size).reshape(size, -1)
    # Every step of a fit pays for the padding, so it is worth a sort to drop most of it.
    lives = np.sort(lives, axis=1)[:, : (~survived).sum(axis=1).max()]
    return Weighted(np.where(lives == np.inf, pad, lives), (lives != np.inf).astype(float)), survivors


class InspectedTogether(InferredTest):
    """All units are inspected at the same times. At each, the same share of the survivors is withdrawn."""

    def __str__(self) -> str:
        return "a test that inspected every unit at each of the times in the data"

    def moves(self, model: LifetimeModel) -> Iterator[Move]:
        """A unit's failure crosses an inspection, one way or the other."""
        edges = np.unique([0.0, *self.lower, *self.upper, np.inf])
        for i in _varying(_variance(self.count.sum(), model._cumulative_hazard(edges[1:-1]))):
            before, time, after = edges[i : i + 3]
            if (alive := self.lower >= time).any():
                yield Move(int(np.where(alive, self.lower, np.inf).argmin()), before, time)
            if (failed := self.upper <= time).any():
                yield Move(int(np.where(failed, self.upper, -np.inf).argmax()), time, after)

    def repeated(self, model: LifetimeModel, size: int, rng: np.random.Generator) -> Rows:
        failed = ~self.suspended
        times = np.unique([0.0, *self.lower, *self.upper[failed]])
        found = np.bincount(np.searchsorted(times, self.upper[failed]), self.count[failed], times.size)
        left = np.bincount(np.searchsorted(times, self.lower[~failed]), self.count[~failed], times.size)
        surviving = self.count.sum() - np.cumsum(found + left) + left
        shares = np.append(left[:-1] / surviving[:-1], 1.0)
        chances = -np.expm1(-np.diff(np.append(0.0, model._cumulative_hazard(times[1:]))))
        at_risk, uniform = np.full(size, self.count.sum() - left[0]), rng.random((times.size - 1, size))
        failures, withdrawn = np.zeros((2, size, times.size - 1))
        for i, chance in enumerate(np.nan_to_num(chances, nan=1.0)):
            failures[:, i] = binomial_quantile(uniform[i], at_risk, chance)
            withdrawn[:, i] = np.round((at_risk - failures[:, i]) * shares[i + 1])
            at_risk = at_risk - failures[:, i] - withdrawn[:, i]
        ends = _shared(times[1:], failures).time
        return _none(size), _shared(times[1:], withdrawn), _shared(times[:-1], failures), ends, _none(size)


class InspectedOnce(InferredTest):
    """Current-status data: each unit is looked at once, at an age of its own."""

    def __str__(self) -> str:
        return "one inspection of each unit, at its own age"

    def moves(self, model: LifetimeModel) -> Iterator[Move]:
        """An inspection has the other outcome."""
        ages, group = np.unique(np.where(self.suspended, self.lower, self.upper), return_inverse=True)
        for i in _varying(_variance(np.bincount(group, self.count), model._cumulative_hazard(ages))):
            for row in np.flatnonzero((group == i) & self.suspended)[:1].tolist():
                yield Move(row, 0.0, ages[i])
            for row in np.flatnonzero((group == i) & ~self.suspended)[:1].tolist():
                yield Move(row, ages[i], np.inf)

    def repeated(self, model: LifetimeModel, size: int, rng: np.random.Generator) -> Rows:
        ages, group = np.unique(np.where(self.suspended, self.lower, self.upper), return_inverse=True)
        units, chances = np.bincount(group, self.count), -np.expm1(-model._cumulative_hazard(ages))
        failures = binomial_quantile(rng.random((size, ages.size)), units, chances)
        intervals, ends = _shared(0 * ages, failures), _shared(ages, failures).time
        return _none(size), _shared(ages, units - failures), intervals, ends, _none(size)
