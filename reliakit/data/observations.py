"""Life data as arrays by kind of observation, and their likelihood.

It is the likelihood of censored and left-truncated data (Meeker and Escobar, 1998), written in terms of the
cumulative hazard H = -log R so that both tails keep their digits.
"""

from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np

from reliakit.common.values import Array, Value, replaced
from reliakit.core.model import LifetimeModel
from reliakit.core.support import is_signed
from reliakit.data.evidence import EvidenceBatch
from reliakit.numerics.tails import log_complement
from reliakit.numerics.weighted import Weighted

#: The cumulative hazard at a unit's entry cancels in its log-likelihood, and leaves a rounding error in
#: proportion. At this much for each unit, that error is about 2e-9; beyond it, the answer is NaN.
_MOST_HAZARD_AT_ENTRY = 1e7


@attrs.frozen(eq=False)
class LifeRows(EvidenceBatch):
    """One part's data, by kind. A unit in `intervals` failed after that time and by `interval_ends`."""

    failures: Weighted
    suspensions: Weighted
    intervals: Weighted
    interval_ends: Array
    entries: Weighted

    @property
    def size(self) -> int:
        return len(self.interval_ends)

    @property
    def width(self) -> int:
        kinds = (self.failures, self.suspensions, self.intervals, self.entries)
        return sum(kind.time.shape[-1] for kind in kinds)

    @property
    def n_units(self) -> Array:
        return self.n_failures + self.suspensions.total

    @property
    def n_failures(self) -> Array:
        return self.failures.total + self.intervals.total

    def __getitem__(self, replications: Any) -> Self:
        return type(self)(*(field[replications] for field in attrs.astuple(self, recurse=False)))

    def log_likelihood(self, model: LifetimeModel) -> Array:
        """Σ log f(failure) + Σ log R(suspension) + Σ log (R(start) - R(end)) - Σ log R(entry)."""
        total: Value = 0.0
        if self.failures:
            times, life = self.failures.time, self._model_of(model, 0)
            log_density = life._log_density(times)
            if not times.all() and not is_signed(life):
                # Where units can be dead on arrival, a failure at time 0 has a probability and not a density.
                at_start = life._cumulative_hazard(np.zeros(1))
                log_density = np.where((times == 0) & (at_start > 0), log_complement(at_start), log_density)
            total = total + self.failures.sum(log_density)
        if self.suspensions:
            hazard = self._model_of(model, 1)._cumulative_hazard
            total = total - self.suspensions.sum(hazard(self.suspensions.time))
        if self.intervals:
            hazard = self._model_of(model, 2)._cumulative_hazard
            start = np.where(self.intervals.time > 0, hazard(self.intervals.time), 0.0)
            within = log_complement(np.maximum(hazard(self.interval_ends) - start, 0.0))
            total = total + self.intervals.sum(np.where(start == np.inf, -np.inf, within - start))
        if self.entries:
            entered = self.entries.sum(self._model_of(model, 3)._cumulative_hazard(self.entries.time))
            total = np.where(entered > _MOST_HAZARD_AT_ENTRY * self.entries.total, np.nan, total + entered)
        return total

    def _model_of(self, model: LifetimeModel, kind: int) -> LifetimeModel:
        """The model as the rows of one kind met it, in the order of the terms above."""
        return model

    def typical_life(self) -> Array:
        """The total time on test for each failure: the mean life, if the hazard were constant."""
        total = self.failures.sum(self.failures.time) + self.suspensions.sum(self.suspensions.time)
        total = total + self.intervals.sum((self.intervals.time + self.interval_ends) / 2)
        return np.where(total > 0, total / np.maximum(self.n_failures, 1), 1.0)

    def failed_by(self) -> Array:
        return _padded(self.failures, Weighted(self.interval_ends, self.intervals.count))

    def alive_at(self) -> Array:
        return _padded(self.failures, self.suspensions, self.intervals)

    def exposure(self, model: LifetimeModel) -> Array | None:
        if self.intervals:
            return None
        if not self.failures.time.all() and not np.isfinite(model._log_density(np.zeros(1))).all():
            return None
        exposure = np.zeros(self.size)
        for kind, sign in ((self.failures, 1), (self.suspensions, 1), (self.entries, -1)):
            if kind:
                exposure += sign * kind.sum(model._cumulative_hazard(kind.time))
        return np.maximum(exposure, 0.0)

    def condensed(self, rule: Callable[[Weighted], Weighted]) -> Self:
        failures, suspensions, entries = map(rule, (self.failures, self.suspensions, self.entries))
        return replaced(self, failures=failures, suspensions=suspensions, entries=entries)

    def right_censored(self) -> tuple[Weighted, Weighted] | None:
        return None if self.intervals or self.entries else (self.failures, self.suspensions)


def _padded(*kinds: Weighted) -> Array:
    return np.hstack([np.where(kind.count > 0, kind.time, np.nan) for kind in kinds])
