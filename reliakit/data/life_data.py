"""Results of a life test or of field service."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import special

from reliakit.common.formatting import counted
from reliakit.common.frames import DataFrame, data_frame
from reliakit.common.values import (
    Array,
    FloatArray,
    FrozenMap,
    NumberArray,
    Numbers,
    locked,
    numbers,
    replaced,
)
from reliakit.core import graph, stress
from reliakit.core.model import LifetimeModel
from reliakit.data import columns
from reliakit.data.evidence import Evidence, EvidenceBatch
from reliakit.data.observations import LifeRows
from reliakit.data.repetition import Ended, InferredTest, StoppedAtFailures, StoppedAtTimes, inferred_test
from reliakit.data.sources import Batches
from reliakit.data.stressed import StressedRows, at_levels, check_given
from reliakit.errors import InputError, UnsupportedError, suggest, warn
from reliakit.numerics.discrete import poisson_tails
from reliakit.numerics.tails import Tails
from reliakit.numerics.weighted import Weighted

#: The most units that are listed one by one: 800 MB of times.
MAX_LISTED = 100_000_000
#: The most units in one row. Counts pass through floats, which hold whole numbers exactly only up to 9e15.
_MAX_COUNT = 1e12
#: The test at each combination of stresses is inferred on its own, which takes several units at each.
_MOST_CONDITIONS = 50
#: If at most this share of the units fail in a set time, their count is as good as Poisson: the chi-square
#: bound on a rate is then safe by at most a tenth of a failure.
_FEW_FAIL = 0.2

_COLUMNS = ("lower", "upper", "count", "entry", "mode")

#: A column of numbers or of text, or one value for every row.
Labels = Numbers | str | Sequence[str | float | None]


@attrs.frozen(init=False, eq=False, repr=False)
class LifeData(Evidence):
    """The ages at which units of one kind failed, or were last seen working.

    A *suspension* is a unit that was still working at its age (right censored). An *interval* holds a unit
    that failed at some unknown age between two inspections. For numbers of like units, or units that were
    not watched from new, use `from_columns` or `from_intervals`.

    The data are kept as rows. Each says that `count` units, watched from age `entry`, failed between `lower`
    and `upper`. Two data sets are equal when they hold the same units, in whatever order.

    Parameters
    ----------
    failures : array_like, optional
        The age of each unit that failed.
    suspensions : array_like, optional
        The age of each unit that had not failed.
    intervals : array_like, optional
        A `(start, end)` pair for each unit that failed between two ages. An interval from 0 is left
        censored: it starts at the unit's entry.
    ended : {"time", "failure"}, optional
        Whether the test ended at a set time, or at its last failure. Only calibrated bounds depend on it, and
        only if units were suspended at the time of that failure. By default it is a set time if that time is
        round, or if several units failed at it.

    Attributes
    ----------
    lower, upper : ndarray
        The ends of each row. They are equal for an exact failure, and `upper` is infinite for a suspension.
    count : ndarray
        The number of units in each row.
    entry : ndarray
        The age from which each row's units were watched.
    mode : ndarray or None
        The failure mode of each row, if they were given. It is empty text for a suspension.
    stresses : mapping of str to ndarray
        The level of each stress in each row.

    Raises
    ------
    InputError
        If there are no units, if an age is negative or not finite, or if an interval ends before it starts.

    Examples
    --------
    >>> data = rk.LifeData(failures=[120.5, 340], suspensions=[500], intervals=[(0, 100)])
    >>> data
    <LifeData: 3 failures (1 within intervals), 1 suspension>
    >>> data.n_units, data.failures.tolist()
    (4, [120.5, 340.0])
    """

    lower: FloatArray
    upper: FloatArray
    count: NDArray[np.int64]
    entry: FloatArray
    mode: NDArray[np.str_] | None = None
    stresses: Mapping[str, NDArray[Any]] = FrozenMap()
    ended: Ended = None

    def __init__(
        self,
        *,
        failures: Numbers = (),
        suspensions: Numbers = (),
        intervals: NumberArray = (),
        ended: Ended = None,
    ) -> None:
        failed, suspended = columns.times(failures, "failures"), columns.times(suspensions, "suspensions")
        pairs = numbers(intervals, "intervals")
        if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
            raise InputError("intervals must be a list of (start, end) pairs, such as [(0, 50), (50, 80)].")
        start, end = columns.interval_ends(*pairs.reshape(-1, 2).T)
        never = np.full(suspended.size, np.inf)
        self._fill(
            np.concatenate([failed, suspended, start]), np.concatenate([failed, never, end]), ended=ended
        )
        _warn_of_totals(failures=failures, suspensions=suspensions)

    @classmethod
    def from_columns(
        cls,
        *,
        time: Numbers,
        failed: Numbers | None = None,
        count: Numbers | None = None,
        entry: Numbers | None = None,
        mode: Labels | None = None,
        stresses: Mapping[str, Labels] | None = None,
        ended: Ended = None,
    ) -> Self:
        """Build life data from the columns of a table that has an age in each row.

        A single value of `failed`, `count` or `entry` applies to every row.

        Parameters
        ----------
        time : array_like
            The age at failure or suspension.
        failed : array_like, optional
            True or 1 for a failure, and False or 0 for a suspension. By default every row is a failure.
        count : array_like, optional
            The whole number of units in each row, 1 by default. A row with 0 is dropped.
        entry : array_like, optional
            The age from which each row's units were watched, 0 by default. Such units are in the data only
            because they had survived to that age (left truncation).
        mode : array_like, optional
            The failure mode of each row, for `by_mode`. A suspension has none: leave it empty, or None.
        stresses : mapping of str to array_like, optional
            A column of numbers or labels for each stress, for an `Accelerated` model.
        ended : {"time", "failure"}, optional
            Whether the test ended at a set time or at its last failure, as for `LifeData`.

        Returns
        -------
        LifeData
            The data. A row stays one row, however many units it stands for.

        Examples
        --------
        >>> rk.LifeData.from_columns(time=[120.5, 340, 500], failed=[True, True, False], count=[1, 2, 3000])
        <LifeData: 3 failures, 3,000 suspensions>
        """
        lower = columns.times(time, "time")
        status = columns.column(True if failed is None else failed, "failed", lower.size)
        columns.require(
            (status == 0) | (status == 1), status, "failed", "Use 1 for a failure, 0 for a suspension."
        )
        return object.__new__(cls)._fill(
            lower, np.where(status == 1, lower, np.inf), count, entry, mode, stresses, ended
        )

    @classmethod
    def from_intervals(
        cls,
        *,
        lower: Numbers,
        upper: Numbers,
        count: Numbers | None = None,
        entry: Numbers | None = None,
        mode: Labels | None = None,
        stresses: Mapping[str, Labels] | None = None,
        ended: Ended = None,
    ) -> Self:
        """Build life data from the ages between which units failed, as inspections give them.

        Parameters
        ----------
        lower : array_like
            The last age at which the units were known to work.
        upper : array_like
            The age by which they had failed. Equal ends are an exact failure, and an infinite `upper` is a
            suspension.
        count : array_like, optional
            The whole number of units in each row, 1 by default. A row with 0 is dropped.
        entry : array_like, optional
            The age from which each row's units were watched, 0 by default. Such units are in the data only
            because they had survived to that age (left truncation).
        mode : array_like, optional
            The failure mode of each row, for `by_mode`. A suspension has none: leave it empty, or None.
        stresses : mapping of str to array_like, optional
            A column of numbers or labels for each stress, for an `Accelerated` model.
        ended : {"time", "failure"}, optional
            Whether the test ended at a set time or at its last failure, as for `LifeData`.

        Returns
        -------
        LifeData
            The data. A row stays one row, however many units it stands for.

        Examples
        --------
        >>> rk.LifeData.from_intervals(lower=[0, 100, 200], upper=[100, 200, np.inf], count=[2, 5, 13])
        <LifeData: 7 failures (7 within intervals), 13 suspensions>
        """
        return object.__new__(cls)._fill(
            *columns.interval_ends(lower, upper), count, entry, mode, stresses, ended
        )

    def _fill(
        self,
        lower: Array,
        upper: Array,
        count: Any = None,
        entry: Any = None,
        mode: Any = None,
        stresses: Any = None,
        ended: Ended = None,
    ) -> Self:
        size, kept = lower.size, np.s_[:]
        counts, entries = np.ones(size, dtype=np.int64), np.zeros(size)
        if entry is not None:
            entries = columns.times(columns.column(entry, "entry", size), "entry")
            lower = left_censored_from(entries, lower, upper)
            columns.require(entries <= lower, entries, "entry", "A unit cannot enter after its own time.")
        if count is not None:
            given = columns.column(count, "count", size)
            whole = (given >= 0) & (given <= _MAX_COUNT) & (given == np.floor(given))
            columns.require(whole, given, "count", "A count is a whole number of units, from 0 to 1e12.")
            counts, kept = given.astype(np.int64), kept if given.all() else given > 0  # type: ignore[assignment]
        if not lower[kept].size:
            raise InputError("The life data are empty. Give at least one failure, suspension or interval.")
        modes = None if mode is None else np.where(np.isinf(upper), "", columns.labels(mode, "mode", size))
        for name, column in zip(_COLUMNS, (lower, upper, counts, entries, modes)):
            object.__setattr__(self, name, None if column is None else locked(column[kept]))
        levels = {} if stresses is None else columns.stress_columns(stresses, size)
        object.__setattr__(self, "stresses", FrozenMap({name: locked(x[kept]) for name, x in levels.items()}))
        object.__setattr__(self, "origin", None)
        object.__setattr__(self, "ended", ended)
        _check_ending(self)
        return self

    def by_mode(self) -> dict[str, "LifeData"]:
        """Split the data by failure mode, to fit a `Series` that has a part for each mode.

        For each mode, a unit that failed in another way is a suspension. That treats the modes as
        independent.

        Returns
        -------
        dict of str to LifeData
            The data of each mode, in the order in which the modes first appear.

        Raises
        ------
        InputError
            If some failure has no mode.

        Examples
        --------
        >>> modes = ["surge", "wear", "wear", None]
        >>> data = rk.LifeData.from_columns(time=[13, 147, 275, 300], failed=[1, 1, 1, 0], mode=modes)
        >>> data.by_mode()
        {'surge': <LifeData: 1 failure, 3 suspensions>, 'wear': <LifeData: 2 failures, 2 suspensions>}
        """
        failed = np.isfinite(self.upper)
        if self.mode is None or not failed.any():
            raise InputError("These data have no failure modes. Give the mode of each failure, as mode=.")
        if (unknown := failed & (self.mode == "")).any():
            raise InputError(
                f"The failure by {self.upper[unknown][0]:.10g} has no mode. To leave it out would make every "
                "mode look rarer than it is, so give such failures a mode of their own, such as 'unknown'."
            )
        modes = dict.fromkeys(self.mode[failed].tolist())
        if len(modes) > 1 and (failed & (self.lower < self.upper)).any():
            warn(
                "A unit that failed within an interval is taken to have survived the other modes until its "
                "middle. That is approximate, and more so if many units fail in one interval."
            )
        survived = np.where(failed, (self.lower + self.upper) / 2, self.lower)
        split = {
            mode: LifeData.from_intervals(
                lower=np.where(self.mode == mode, self.lower, survived),
                upper=np.where(self.mode == mode, self.upper, np.inf),
                count=self.count,
                entry=self.entry,
                stresses=self.stresses,
            )
            for mode in modes
        }
        return {mode: replaced(_ended_like(self, data), origin=self.origin) for mode, data in split.items()}

    def to_pandas(self) -> DataFrame:
        """Give the data as a data frame. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            The columns are `time`, `status` ("failed" or "suspended") and `count`. If some unit failed within
            an interval they are `lower`, `upper` and `count`, and a suspension's `upper` is infinite. Then
            come `entry`, `mode` and a column for each stress, if the data have them.

        Raises
        ------
        InputError
            If a stress has the name of one of those columns.

        Examples
        --------
        >>> rk.LifeData(failures=[120.5], suspensions=[500]).to_pandas()
            time     status  count
        0  120.5     failed      1
        1  500.0  suspended      1
        """
        exact, _, within, late = _kinds(self)
        table: dict[str, Array] = {"lower": self.lower, "upper": self.upper}
        if not within.any():
            table = {"time": self.lower, "status": np.where(exact, "failed", "suspended")}
        table["count"] = self.count
        table |= {"entry": self.entry} if late.any() else {}
        table |= {} if self.mode is None else {"mode": self.mode}
        for name in self.stresses.keys() & {"time", "status", *_COLUMNS}:
            raise InputError(
                f"In a data frame, the stress {name!r} would pass for the data's own column. Rename it."
            )
        return data_frame(table | dict(self.stresses))

    @property
    def n_units(self) -> int:
        """The number of units, whether they failed or not."""
        return int(self.count.sum())

    @property
    def n_failures(self) -> int:
        """The number of units that failed, whether at a known time or within an interval."""
        return int(self.count[np.isfinite(self.upper)].sum())

    @property
    def n_suspensions(self) -> int:
        """The number of units that had not failed."""
        return self.n_units - self.n_failures

    @property
    def failures(self) -> FloatArray:
        """The exact failure times, one for each unit."""
        return self._each(self.lower, self.lower == self.upper)

    @property
    def suspensions(self) -> FloatArray:
        """The suspension times, one for each unit."""
        return self._each(self.lower, np.isinf(self.upper))

    @property
    def intervals(self) -> FloatArray:
        """The (start, end) of each unit that failed within an interval."""
        within = (self.lower < self.upper) & np.isfinite(self.upper)
        return self._each(np.column_stack([self.lower, self.upper]), within)

    def _each(self, column: Array, rows: Array) -> Array:
        if (units := self.count[rows].sum(dtype=float)) > MAX_LISTED:
            raise InputError(
                f"At most {MAX_LISTED:,} units are listed one by one, and here are {units:,.0f}. "
                "Use the columns lower, upper and count, which keep like units together."
            )
        return np.repeat(column[rows], self.count[rows], axis=0)

    def _log_likelihood(self, model: LifetimeModel) -> Array:
        # The batch's own axis, of length 1, stands for the single term.
        return self._batch().log_likelihood(graph.map_arrays(model, lambda x: x[..., None]))

    def _typical_life(self) -> float:
        return float(Observations.of(self).typical_life()[0])

    def _check(self, model: LifetimeModel) -> None:
        check_given(model, self.stresses, "the data", "Give its column with stresses=.")

    def _batch(self) -> LifeRows:
        return _rows(self)

    def _resampled(self, count: int, rng: np.random.Generator) -> LifeRows:
        """The fractional-random-weight bootstrap (Xu, Gotwalt, Hong, King and Meeker, 2020).

        Each unit gets an exponential weight instead of a count. No failure is ever left out, so a resample
        has an estimate whenever the data have one.
        """
        weights = rng.standard_gamma(self.count, (count, self.count.size))
        return _rows(self, weights * (self.n_units / weights.sum(axis=1, keepdims=True)))

    def _test(self) -> InferredTest:
        return inferred_test(self.lower, self.upper, self.count, self.entry, self.ended)

    def _repeated(self, model: LifetimeModel, count: int, rng: np.random.Generator) -> EvidenceBatch:
        if not self.stresses:
            return Observations(*self._test().repeated(model, count, rng))
        tests = [*itertools.islice(by_condition(self), _MOST_CONDITIONS + 1)]
        if len(tests) > _MOST_CONDITIONS:
            raise UnsupportedError(
                f"The data have more than {_MOST_CONDITIONS} combinations of stresses, so they do not show "
                "how the test would be repeated at each. Use interval='profile', or Bayes."
            )
        return Batches(
            tuple(
                at_condition(
                    Observations(*one._test().repeated(stress.under(model, levels), count, stream)), levels
                )
                for (levels, one), stream in zip(tests, rng.spawn(len(tests)))
            )
        )

    def _with_neighbours(self, model: LifetimeModel) -> LifeRows:
        moves = [
            move._replace(row=rows[move.row])
            for levels, rows in _rows_by_condition(self)
            for move in _subset(self, rows)._test().moves(at_levels(model, levels))
        ]
        if not moves:
            return self._batch()
        # Each move has a new row, which holds a unit in its own replication and none in the others.
        source, lower, upper = map(np.array, zip(*moves))
        old, each = self.count.size, np.arange(len(moves))
        counts = np.tile(np.append(self.count, 0.0 * each), (len(moves) + 1, 1))
        counts[each + 1, source] -= 1
        counts[each + 1, old + each] = 1
        rows = np.append(np.arange(old), source)
        extended = replaced(
            self,
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            entry=self.entry[rows],
            stresses={name: levels[rows] for name, levels in self.stresses.items()},
        )
        return _rows(extended, counts)

    def _test_plan(self) -> str:
        if not self.stresses:
            test = self._test()
            return f"{test} ({test.doubt})" if test.doubt else str(test)
        plans: dict[str, list[str]] = {}
        for levels, one in by_condition(self):
            plans.setdefault(one._test_plan(), []).append(stress.condition_text(levels))
        return ", and ".join(f"{plan} ({'; '.join(conditions)})" for plan, conditions in plans.items())

    def _ends_at_a_failure(self) -> bool:
        return not self.stresses and isinstance(self._test(), StoppedAtFailures)

    def _exact_tails(self, model: LifetimeModel) -> Callable[[LifetimeModel], Tails] | None:
        """If the unknown multiplies the hazard, those that give the chi-square bounds (Epstein, 1960).

        The exposure is gamma if a failure ended the test. In a set time, a count of few failures is Poisson.
        """
        if model._traits.rate_power is None or self.stresses or _kinds(self)[2].any():
            return None
        at_a_failure = self.ended == "failure" or self._ends_at_a_failure()
        few_in_a_set_time = (
            isinstance(self._test(), StoppedAtTimes) and self.n_failures <= _FEW_FAIL * self.n_units
        )
        if not (at_a_failure or few_in_a_set_time):
            return None

        def exact(known: LifetimeModel) -> Tails:
            hazard = graph.map_arrays(known, lambda x: x[..., None])._cumulative_hazard
            exposure = (hazard(self.lower) - np.where(self.entry > 0, hazard(self.entry), 0.0)) @ self.count
            if at_a_failure:
                return special.gammaincc(self.n_failures, exposure), special.gammainc(
                    self.n_failures, exposure
                )
            return poisson_tails(self.n_failures, exposure)

        return exact

    def _summary(self) -> Mapping[str, int | float]:
        failed = np.isfinite(self.upper)
        times = np.where(failed, self.upper, self.lower)
        figures = {
            "units": self.n_units,
            "failures": self.n_failures,
            "of which within intervals": int(self.count[failed & (self.lower < self.upper)].sum()) or None,
            "suspensions": self.n_suspensions,
            "entered late": int(self.count[self.entry > 0].sum()) or None,
            "shortest time": float(times.min()),
            "longest time": float(times.max()),
        }
        return {heading: figure for heading, figure in figures.items() if figure is not None}

    def _assumptions(self) -> tuple[str, ...]:
        but = " but for their stresses" * bool(self.stresses)
        points = [f"The units in each data set are independent, alike, and like those in service{but}."]
        if self.n_suspensions:
            points.append("A suspension says nothing about how near the unit was to failure.")
        if self.entry.any():
            points.append("A unit that entered late is in the data only because it had survived until then.")
        return tuple(points)

    def _key(self) -> tuple[Any, ...]:
        extras = {None: self.mode} | {name: self.stresses[name] for name in sorted(self.stresses)}
        coded = {name: np.unique(x, return_inverse=True) for name, x in extras.items() if x is not None}
        table = np.column_stack([self.lower, self.upper, self.entry, *(code for _, code in coded.values())])
        rows, group = np.unique(table + 0.0, axis=0, return_inverse=True)
        levels = ((name, *distinct.tolist()) for name, (distinct, _) in coded.items())
        return rows.tobytes(), np.bincount(group.ravel(), self.count).tobytes(), self.ended, *levels

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, LifeData) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"<LifeData: {self}>"

    def __str__(self) -> str:
        within = int(self.count[(self.lower < self.upper) & np.isfinite(self.upper)].sum())
        late = int(self.count[self.entry > 0].sum())
        return (
            f"{self.n_failures:,} failure{'s' * (self.n_failures != 1)}"
            + (f" ({within:,} within intervals)" if within else "")
            + f", {self.n_suspensions:,} suspension{'s' * (self.n_suspensions != 1)}"
            + (f", {late:,} entered late" if late else "")
            + "".join(
                f", {counted(np.unique(x).size, 'level')} of {name}" for name, x in self.stresses.items()
            )
        )


@attrs.frozen(eq=False)
class Observations(LifeRows):
    """The batch of `LifeData`."""

    @classmethod
    def of(cls, data: LifeData, counts: Array | None = None) -> Self:
        """One replication, or one for each row of `counts`, which then replaces the data's own."""
        weights = data.count[None].astype(float) if counts is None else counts
        exact, suspended, within, late = _kinds(data)

        def rows(time: Array, chosen: Array) -> Weighted:
            count, times = weights.compress(chosen, axis=1), time[chosen][None]
            return Weighted(times if counts is None else np.broadcast_to(times, count.shape), count)

        return cls(
            rows(data.lower, exact),
            rows(data.lower, suspended),
            rows(data.lower, within),
            rows(data.upper, within).time,
            rows(data.entry, late),
        )

    @classmethod
    def of_failures(cls, failures: Weighted, suspensions: Weighted | None = None) -> Self:
        """A batch of exact failures and suspensions. Padding must still hold a finite, positive time."""
        empty = np.empty((len(failures.time), 0))
        none = Weighted(empty, empty)
        return cls(failures, none if suspensions is None else suspensions, none, empty, none)

    def evidence(self, replication: int) -> LifeData:
        return _replication(self, replication)


def _kinds(data: LifeData) -> tuple[Array, Array, Array, Array]:
    """Which rows are exact failures, suspensions and intervals, and which entered late."""
    exact, suspended = data.lower == data.upper, np.isinf(data.upper)
    return exact, suspended, ~(exact | suspended), data.entry > 0


def _rows(data: LifeData, counts: Array | None = None) -> LifeRows:
    rows = Observations.of(data, counts)
    if not data.stresses:
        return rows
    levels = tuple({name: x[kind] for name, x in data.stresses.items()} for kind in _kinds(data))
    return StressedRows(*attrs.astuple(rows, recurse=False), levels, _replication)  # type: ignore[call-arg]


def at_condition(rows: Observations, levels: Mapping[str, stress.Level]) -> StressedRows:
    """A batch whose units were all at these levels."""
    return StressedRows(*attrs.astuple(rows, recurse=False), (levels,) * 4, _replication)  # type: ignore[call-arg]


def _replication(rows: LifeRows, index: int) -> LifeData:
    """One replication of a batch without late entries."""
    kinds = failures, suspensions, intervals = [
        one[index] for one in (rows.failures, rows.suspensions, rows.intervals)
    ]
    levels = rows.levels if isinstance(rows, StressedRows) else ({},)
    return LifeData.from_intervals(
        lower=np.concatenate([kind.time for kind in kinds]),
        upper=np.concatenate(
            [failures.time, np.full(suspensions.time.shape, np.inf), rows.interval_ends[index]]
        ),
        count=np.concatenate([failures.count, suspensions.count, intervals.count]),
        stresses={
            name: np.concatenate(
                [np.broadcast_to(at[name], kind.time.shape) for kind, at in zip(kinds, levels)]
            )
            for name in levels[0]
        },
    )


def by_condition(data: LifeData) -> Iterator[tuple[dict[str, stress.Level], LifeData]]:
    """Each combination of levels in order, with the data at it. Those have no stresses of their own."""
    return ((levels, _subset(data, rows)) for levels, rows in _rows_by_condition(data))


def _rows_by_condition(data: LifeData) -> Iterator[tuple[dict[str, stress.Level], Array]]:
    codes = np.array([np.unique(x, return_inverse=True)[1] for x in data.stresses.values()])
    _, firsts, group = np.unique(
        codes.reshape(-1, data.count.size), return_index=True, return_inverse=True, axis=1
    )
    for i, first in enumerate(firsts):
        yield {name: x[first].item() for name, x in data.stresses.items()}, np.flatnonzero(group.ravel() == i)


def _subset(data: LifeData, rows: Array) -> LifeData:
    """Some rows, without their modes and stresses."""
    return _ended_like(
        data, LifeData.from_intervals(**{name: getattr(data, name)[rows] for name in _COLUMNS[:4]})
    )


def _has_a_last_failure(data: LifeData) -> bool:
    """Whether a unit failed at the latest time of the data, or of one of their conditions."""
    return any(
        data.lower[rows].max() in data.upper[rows][_kinds(data)[0][rows]]
        for _, rows in _rows_by_condition(data)
    )


def _ended_like(whole: LifeData, part: LifeData) -> LifeData:
    """A part of some data, with their ending. For a part without the last failure, that is a set time."""
    lacks_it = whole.ended == "failure" and not _has_a_last_failure(part)
    return replaced(part, ended="time" if lacks_it else whole.ended)


def _check_ending(data: LifeData) -> None:
    if data.ended not in (None, "time", "failure"):
        raise InputError(
            f"LifeData has no ended {data.ended!r:.80}. {suggest(data.ended, ('time', 'failure'))}"
        )
    if data.ended == "failure" and not _has_a_last_failure(data):
        raise InputError(
            f"This test cannot have ended at a failure, since no unit failed at its latest time, "
            f'{data.lower.max():.10g}. Use ended="time".'
        )


def left_censored_from(entry: Array, lower: Array, upper: Array) -> Array:
    """`lower`, but a unit that failed at some time before `upper` did so after its `entry`."""
    return np.where((lower == 0) & (entry < upper) & (upper < np.inf), entry, lower)


def _warn_of_totals(**given: Any) -> None:
    """A bare whole number is one time, and reads like a count."""
    bare = {name: float(x) for name, x in given.items() if isinstance(x, Real) and float(x).is_integer()}
    if bare:
        written = ", ".join(f"{name}={x:.0f}" for name, x in bare.items())
        read = " and ".join(f"one {name.removesuffix('s')} at age {x:.0f}" for name, x in bare.items())
        warn(
            f"LifeData({written}) is {read}: it takes ages, and not counts or totals. If that is meant, put "
            "each age in a list. For numbers of units, use LifeData.from_columns(time=, failed=, count=)."
        )
