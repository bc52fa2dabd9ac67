"""Trials that each passed or failed."""

from collections.abc import Callable, Mapping

import attrs
import numpy as np

from reliakit.common.formatting import counted
from reliakit.common.values import Array, whole_number
from reliakit.core import graph, stress
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import one_number
from reliakit.data.evidence import LEAST_VARIANCE, Evidence
from reliakit.data.observations import LifeRows
from reliakit.data.plan import StudyPlan
from reliakit.data.stressed import StressedRows, at_levels, check_given, levels_text
from reliakit.errors import InputError
from reliakit.numerics.discrete import binomial_quantile, binomial_tails, stratified_uniforms
from reliakit.numerics.domains import POSITIVE
from reliakit.numerics.tails import Tails, tails
from reliakit.numerics.weighted import Weighted

#: As many as a row of life data may count.
MAX_TRIALS = 10**12


def _trials(value: int) -> int:
    trials = whole_number(value, "The number of trials", 1)
    if trials > MAX_TRIALS:
        raise InputError(f"There can be at most {MAX_TRIALS:,} trials, not {trials:,}.")
    return trials


def _failures(value: int) -> int:
    return whole_number(value, "The number of failures")


def _duration(value: float | None) -> float | None:
    return None if value is None else one_number(value, POSITIVE, "The time of each trial")


@attrs.frozen(kw_only=True)
class PassFail(Evidence, StudyPlan):
    """A number of trials, of which some failed: demands on a valve, say, or units that each ran for a time.

    As a plan in a study it stands for the same trials, and its `failures` are not used.

    Parameters
    ----------
    trials : int
        The number of independent trials.
    failures : int, optional
        How many of them failed.
    time : float, optional
        How long each trial lasted. A part whose reliability depends on time needs it.
    stresses : mapping of str to float or str, optional
        The level of each stress, for an `Accelerated` model. By default the trials were as in use. For
        several levels, give a list of trials.

    Examples
    --------
    >>> fit = rk.MaximumLikelihood("calibrated").fit(rk.Fixed(), rk.PassFail(trials=60, failures=1))
    >>> print(fit.reliability(level=0.9, side="lower"))
    0.98333 (90% lower bound 0.93671)
    """

    trials: int = attrs.field(converter=_trials)
    failures: int = attrs.field(default=0, converter=_failures)
    time: float | None = attrs.field(default=None, converter=_duration)
    stresses: Mapping[str, float | str] | None = attrs.field(default=None, converter=stress.condition_of)

    def __attrs_post_init__(self) -> None:
        if self.failures > self.trials:
            raise InputError(
                f"There are {self.failures:,} failures in only {self.trials:,} trials. "
                "The trials count every attempt, failed or not."
            )

    @property
    def n_units(self) -> int:
        return self.trials

    @property
    def n_failures(self) -> int:
        return self.failures

    @property
    def units(self) -> int:
        """In a study, one random number gives the count of failures."""
        return 1

    def __str__(self) -> str:
        lasting = "" if self.time is None else f" of length {self.time:.10g}"
        counts = f"{counted(self.failures, 'failure')} in {counted(self.trials, 'trial')}"
        return counts + lasting + levels_text(self.stresses)

    def _check(self, model: LifetimeModel) -> None:
        if self.stresses:
            check_given(model, self.stresses, "the trials", "Give it in stresses=.")
        if self.time is None and not model._traits.timeless:
            raise InputError(
                f"The reliability of {graph.label(model)!r} depends on time, so say how long each trial "
                "lasted, as in PassFail(trials=..., time=100). For a demand, use the model Fixed()."
            )

    def _chances(self, model: LifetimeModel) -> Tails:
        return tails(at_levels(model, self.stresses)._cumulative_hazard(np.array(self.time or 0.0)))

    def _with_failures(self, failures: Array) -> LifeRows:
        """A failed trial ended within (0, time], and one that passed is suspended at that time."""
        failed, none = failures[:, None].astype(float), np.empty((len(failures), 0))
        end, some = np.full(failed.shape, self.time or 0.0), int(failed.any())
        kinds = (
            Weighted(none, none),
            Weighted(end, self.trials - failed),
            Weighted(0 * end[:, :some], failed[:, :some]),
            end[:, :some],
            Weighted(none, none),
        )
        return StressedRows(*kinds, (self.stresses,) * 4, _replication) if self.stresses else _Trials(*kinds)

    def _batch(self) -> LifeRows:
        return self._with_failures(np.array([self.failures]))

    def _log_likelihood(self, model: LifetimeModel) -> Array:
        return self._batch().log_likelihood(graph.map_arrays(model, lambda x: x[..., None]))

    def _typical_life(self) -> float:
        return float(self._batch().typical_life()[0])

    def _resampled(self, count: int, rng: np.random.Generator) -> LifeRows:
        """Each trial gets an exponential weight, as each unit of life data does."""
        failed, passed = rng.standard_gamma([[self.failures], [self.trials - self.failures]], (2, count))
        return self._with_failures(self.trials * failed / (failed + passed))

    def _draw(self, model: LifetimeModel, replications: int, rng: np.random.Generator) -> Array:
        return rng.random(replications)

    def _observe(self, drawn: Array, model: LifetimeModel) -> LifeRows:
        return self._with_failures(binomial_quantile(drawn, self.trials, self._chances(model)[1]))

    def _repeated(self, model: LifetimeModel, count: int, rng: np.random.Generator) -> LifeRows:
        return self._observe(stratified_uniforms(count, rng), model)

    def _with_neighbours(self, model: LifetimeModel) -> LifeRows:
        if self.trials * np.prod(self._chances(model)) < LEAST_VARIANCE:
            return self._batch()
        counts = self.failures + np.array([0, 1, -1])
        return self._with_failures(counts[(counts >= 0) & (counts <= self.trials)])

    def _test_plan(self) -> str:
        return "a set number of trials"

    def _exact_tails(self, model: LifetimeModel) -> Callable[[LifetimeModel], Tails]:
        """Those of the binomial distribution, which give the bounds of Clopper and Pearson (1934)."""
        return lambda known: binomial_tails(self.failures, self.trials, *self._chances(known)[::-1])

    def _pooled_with(self, other: Evidence) -> "PassFail | None":
        if type(other) is not type(self) or not isinstance(other, PassFail):
            return None
        if (other.time, other.stresses) != (self.time, self.stresses):
            return None
        return attrs.evolve(self, trials=self.trials + other.trials, failures=self.failures + other.failures)

    def _summary(self) -> Mapping[str, int | float]:
        return {"trials": self.trials, "failures": self.failures} | (
            {} if self.time is None else {"length of a trial": self.time}
        )

    def _assumptions(self) -> tuple[str, ...]:
        return ("Pass/fail trials are independent, alike, and like those in service.",)


@attrs.frozen(eq=False)
class _Trials(LifeRows):
    def evidence(self, replication: int) -> PassFail:
        return _replication(self, replication)


def _replication(rows: LifeRows, index: int) -> PassFail:
    trials, failures = (round(float(x[index])) for x in (rows.n_units, rows.n_failures))
    stresses = rows.levels[0] if isinstance(rows, StressedRows) else None
    time = rows.suspensions.time[index, 0] or None
    return PassFail(trials=trials, failures=failures, time=time, stresses=stresses)
