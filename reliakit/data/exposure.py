"""A fleet's totals: the time that its units have run, and their failures."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, Self

import attrs
import numpy as np
from scipy import special

from reliakit.common.formatting import counted
from reliakit.common.values import Array, Value, one_of, whole_number
from reliakit.core import graph, routes, stress
from reliakit.core.behaviour_queries import life_within
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import one_number
from reliakit.data.evidence import LEAST_VARIANCE, Evidence, EvidenceBatch
from reliakit.data.plan import StudyPlan
from reliakit.data.sources import Sources
from reliakit.data.stressed import Levels, at_levels, check_given, levels_text
from reliakit.errors import InputError
from reliakit.numerics.discrete import poisson_quantile, poisson_tails, stratified_uniforms
from reliakit.numerics.domains import POSITIVE
from reliakit.numerics.tails import Tails


def _total_time(value: float) -> float:
    return one_number(value, POSITIVE, "The total time")


def _failures(value: int) -> int:
    return whole_number(value, "The number of failures")


@attrs.frozen(kw_only=True)
class Exposure(Evidence, StudyPlan):
    """So many failures in so much running time, summed over all units of a part with a constant rate.

    As a plan in a study it stands for the same total time, or if a failure ended it, for the same number of
    failures.

    Parameters
    ----------
    time : float
        The total time that the units ran.
    failures : int, optional
        How many failures there were in that time.
    ended : {"time", "failure"}, optional
        Whether the record ends at a set time, or at its last failure. Only calibrated bounds depend on it.
    stresses : mapping of str to float or str, optional
        The level of each stress, for an `Accelerated` model. By default the units were in use. For several
        levels, give a list of totals.

    Examples
    --------
    >>> fit = rk.MaximumLikelihood("calibrated").fit(rk.Exponential(), rk.Exposure(time=50_000, failures=4))
    >>> print(fit.mean_life(level=0.9))
    12500 (90% interval 5462.4 to 36595)
    """

    time: float = attrs.field(converter=_total_time)
    failures: int = attrs.field(default=0, converter=_failures)
    ended: Literal["time", "failure"] = attrs.field(default="time", validator=one_of("time", "failure"))
    stresses: Mapping[str, float | str] | None = attrs.field(default=None, converter=stress.condition_of)

    def __attrs_post_init__(self) -> None:
        if self.ended == "failure" and not self.failures:
            raise InputError('A record with no failures cannot have ended at one. Use ended="time".')

    @property
    def n_units(self) -> int:
        """The totals do not say how many units ran, so this is the least that it can be."""
        return max(self.failures, 1)

    @property
    def n_failures(self) -> int:
        return self.failures

    @property
    def units(self) -> int:
        """In a study, one random number gives the count of failures or the total time."""
        return 1

    def __str__(self) -> str:
        totals = f"{counted(self.failures, 'failure')} in a total time of {self.time:.10g}"
        ending = ", which ended at a failure" if self.ended == "failure" else ""
        return totals + levels_text(self.stresses) + ending

    def _check(self, model: LifetimeModel) -> None:
        if self.stresses:
            check_given(model, self.stresses, "the totals", "Give it in stresses=.")
        with np.errstate(all="ignore"):
            rate = routes.tested_constant_rate(graph.with_ordinary_values(model))
        if rate is None:
            remedy = "Give the age of each unit, as LifeData."
            if life_within(model):
                remedy = "Give the totals under the name of its life, or of its repair."
            raise InputError(
                "Totals of time and failures say nothing of ages, so they suit only an exponential life, but "
                f"{graph.label(model)!r} does not have a constant rate. {remedy}"
            )

    def _with(self, time: Value, failures: Value) -> "_Totals":
        times, counts = np.broadcast_arrays(np.array(time, float, ndmin=1), failures * 1.0)
        return _Totals(times, counts, self.ended, self.stresses)

    def _batch(self) -> "_Totals":
        return self._with(self.time, self.failures)

    def _log_likelihood(self, model: LifetimeModel) -> Array:
        return _log_likelihood(_rate(model, self.stresses), self.time, self.failures)

    def _typical_life(self) -> float:
        return self.time / self.n_units

    def _resampled(self, count: int, rng: np.random.Generator) -> "_Totals":
        """Each failure gets an exponential weight, as each unit of life data does."""
        return self._with(self.time, rng.standard_gamma(self.failures, count))

    def _draw(self, model: LifetimeModel, replications: int, rng: np.random.Generator) -> Array:
        return rng.random(replications)

    def _observe(self, drawn: Array, model: LifetimeModel) -> "_Totals":
        rate = _rate(model, self.stresses).item()
        if self.ended == "time":
            return self._with(self.time, poisson_quantile(drawn, rate * self.time))
        return self._with(special.gammainccinv(self.failures, drawn) / rate, self.failures)

    def _repeated(self, model: LifetimeModel, count: int, rng: np.random.Generator) -> "_Totals":
        return self._observe(stratified_uniforms(count, rng), model)

    def _with_neighbours(self, model: LifetimeModel) -> "_Totals":
        if self.ended == "failure" or _rate(model, self.stresses) * self.time < LEAST_VARIANCE:
            return self._batch()
        counts = self.failures + np.array([0, 1, -1])
        return self._with(self.time, counts[counts >= 0])

    def _test_plan(self) -> str:
        return "a set total time" if self.ended == "time" else "a record that ended at its last failure"

    def _exact_tails(self, model: LifetimeModel) -> Callable[[LifetimeModel], Tails]:
        """Those of a Poisson count or of a gamma time, which give the chi-square bounds on an MTBF."""

        def exact(known: LifetimeModel) -> Tails:
            mean = _rate(known, self.stresses) * self.time
            if self.ended == "time":
                return poisson_tails(self.failures, mean)
            return special.gammaincc(self.failures, mean), special.gammainc(self.failures, mean)

        return exact

    def _pooled_with(self, other: Evidence) -> Evidence | None:
        if type(other) is not type(self) or not isinstance(other, Exposure) or other.ended != self.ended:
            return None
        if other.stresses != self.stresses:
            return _OneCount((self,))._pooled_with(other)
        return attrs.evolve(self, time=self.time + other.time, failures=self.failures + other.failures)

    def _summary(self) -> Mapping[str, int | float]:
        return {"failures": self.failures, "total time": self.time}

    def _assumptions(self) -> tuple[str, ...]:
        return ("A part whose data are totals of time and failures fails at a constant rate.",)


@attrs.frozen
class _OneCount(Sources):
    """Totals at several stresses, each over a set time. Their failures add up to one Poisson count."""

    sources: tuple[Exposure, ...]

    def _pooled_with(self, other: Evidence) -> "_OneCount | None":
        if isinstance(other, Exposure) and type(other) is Exposure and other.ended == "time":
            return _OneCount((*self.sources, other))
        return None

    def _exact_tails(self, model: LifetimeModel) -> Callable[[LifetimeModel], Tails] | None:
        # The count says too little of a relation, which shows in how the failures are spread over the levels.
        if any(graph.unknowns(relation) for _, relation in stress.relations(model)):
            return None
        return lambda known: poisson_tails(
            self.n_failures, sum(_rate(known, one.stresses) * one.time for one in self.sources)
        )


def _rate(model: LifetimeModel, stresses: Levels | None) -> Array:
    return np.asarray(at_levels(model, stresses)._cumulative_hazard(np.ones(())))


def _log_likelihood(rate: Array, time: Value, failures: Value) -> Array:
    return special.xlogy(failures, rate) - rate * time


@attrs.frozen(eq=False)
class _Totals(EvidenceBatch):
    time: Array
    failures: Array
    ended: Literal["time", "failure"]
    levels: Levels | None = None

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A stored fit may have no levels."""
        _Totals.__init__(self, **state)

    @property
    def size(self) -> int:
        return len(self.time)

    @property
    def width(self) -> int:
        return 1

    @property
    def n_units(self) -> Array:
        return np.maximum(self.failures, 1)

    @property
    def n_failures(self) -> Array:
        return self.failures

    def __getitem__(self, replications: Any) -> Self:
        return type(self)(self.time[replications], self.failures[replications], self.ended, self.levels)

    def evidence(self, replication: int) -> Exposure:
        time, failures = self.time[replication], int(self.failures[replication])
        return Exposure(time=time, failures=failures, ended=self.ended, stresses=self.levels)

    def log_likelihood(self, model: LifetimeModel) -> Array:
        return _log_likelihood(_rate(model, self.levels), self.time[:, None], self.failures[:, None])[..., 0]

    def typical_life(self) -> Array:
        return self.time / self.n_units

    def stresses(self) -> Mapping[str, Array]:
        return {name: np.array([level]) for name, level in (self.levels or {}).items()}

    def exposure(self, model: LifetimeModel) -> Array:
        return _rate(model, self.levels) * self.time
