"""Several independent sources of evidence on one part, and several tests of one part in a study."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from reliakit.common.values import Array, Value
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.data.evidence import Evidence, EvidenceBatch, as_batch
from reliakit.data.plan import StudyPlan, observed
from reliakit.errors import InputError
from reliakit.numerics.tails import Tails
from reliakit.numerics.weighted import Weighted


@attrs.frozen
class Sources(Evidence, Sequence[Evidence]):
    """What a list of evidence becomes. It is a sequence of its sources, whose log-likelihoods add."""

    sources: tuple[Evidence, ...]

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, index: Any) -> Any:
        return self.sources[index]

    def __str__(self) -> str:
        return "; ".join(map(str, self.sources))

    @property
    def n_units(self) -> int:
        return sum(one.n_units for one in self.sources)

    @property
    def n_failures(self) -> int:
        return sum(one.n_failures for one in self.sources)

    def _check(self, model: LifetimeModel) -> None:
        for one in self.sources:
            one._check(model)

    def _log_likelihood(self, model: LifetimeModel) -> Array:
        return self._batch().log_likelihood(graph.map_arrays(model, lambda x: x[..., None]))

    def _typical_life(self) -> float:
        return float(self._batch().typical_life()[0])

    def _batch(self) -> "Batches":
        return Batches(tuple(one._batch() for one in self.sources))

    def _resampled(self, count: int, rng: np.random.Generator) -> "Batches":
        return Batches(tuple(one._resampled(count, rng) for one in self.sources))

    def _repeated(self, model: LifetimeModel, count: int, rng: np.random.Generator) -> "Batches":
        pairs = zip(self.sources, rng.spawn(len(self.sources)))
        return Batches(tuple(as_batch(one._repeated(model, count, stream)) for one, stream in pairs))

    def _with_neighbours(self, model: LifetimeModel) -> "Batches":
        return Batches(tuple(one_at_a_time([as_batch(one._with_neighbours(model)) for one in self.sources])))

    def _test_plan(self) -> str:
        return ", and ".join(dict.fromkeys(one._test_plan() for one in self.sources))

    def _exact_tails(self, model: LifetimeModel) -> Callable[[LifetimeModel], Tails] | None:
        pooled: Evidence | None = self.sources[0]
        for one in self.sources[1:]:
            pooled = None if pooled is None else pooled._pooled_with(one)
        return None if pooled is None else pooled._exact_tails(model)

    def _assumptions(self) -> tuple[str, ...]:
        same = "Where a part has several sources of data, they are independent and describe the same life."
        return (*(text for one in self.sources for text in one._assumptions()), same)


def as_evidence(given: object, what: str) -> Evidence:
    """One source as it is, or a list of them as one piece of evidence. `what` starts an error's sentence."""
    several = isinstance(given, list | tuple) and len(given) > 0
    found = [one for item in (given if several else [given]) for one in sources_of(item)]  # type: ignore[attr-defined]
    if not all(isinstance(one, Evidence) for one in found):
        raise InputError(
            f"{what} must be a LifeData or other Evidence, or a list of those, not {given!r:.80}."
        )
    return found[0] if len(found) == 1 else Sources(tuple(found))


def one_at_a_time(batches: Sequence[EvidenceBatch]) -> list[EvidenceBatch]:
    """Batches of one size: all at their first replication, and then each in turn at its other ones."""
    owner = np.repeat(np.arange(len(batches)), [batch.size - 1 for batch in batches])
    own_row = np.concatenate([np.arange(1, batch.size) for batch in batches])
    return [batch[np.append(0, np.where(owner == i, own_row, 0))] for i, batch in enumerate(batches)]


def sources_of(evidence: Evidence) -> tuple[Evidence, ...]:
    return evidence.sources if isinstance(evidence, Sources) else (evidence,)


@attrs.frozen(eq=False)
class Batches(EvidenceBatch):
    """Independent batches of the same replications."""

    batches: tuple[EvidenceBatch, ...]

    def _sum(self, figure: Callable[[EvidenceBatch], Value]) -> Value:
        return functools.reduce(np.add, map(figure, self.batches))

    @property
    def size(self) -> int:
        return self.batches[0].size

    @property
    def width(self) -> int:
        return int(self._sum(lambda one: one.width))

    @property
    def n_units(self) -> Array:
        return self._sum(lambda one: one.n_units)

    @property
    def n_failures(self) -> Array:
        return self._sum(lambda one: one.n_failures)

    def __getitem__(self, replications: Any) -> Self:
        return type(self)(tuple(one[replications] for one in self.batches))

    def evidence(self, replication: int) -> Sources:
        return Sources(
            tuple(found for one in self.batches for found in sources_of(one.evidence(replication)))
        )

    def log_likelihood(self, model: LifetimeModel) -> Array:
        return self._sum(lambda one: one.log_likelihood(model))

    def typical_life(self) -> Array:
        total = self._sum(lambda one: one.typical_life() * np.maximum(one.n_failures, 1))
        return total / np.maximum(self.n_failures, 1)

    def failed_by(self) -> Array:
        return np.hstack([one.failed_by() for one in self.batches])

    def alive_at(self) -> Array:
        return np.hstack([one.alive_at() for one in self.batches])

    def stresses(self) -> Mapping[str, Array]:
        each = [one.stresses() for one in self.batches]
        names = dict.fromkeys(name for levels in each for name in levels)
        return {name: np.unique(np.hstack([one[name] for one in each if name in one])) for name in names}

    def condensed(self, rule: Callable[[Weighted], Weighted]) -> Self:
        return type(self)(tuple(one.condensed(rule) for one in self.batches))

    def exposure(self, model: LifetimeModel) -> Array | None:
        each = [one.exposure(model) for one in self.batches]
        return None if any(one is None for one in each) else np.sum(np.array(each), axis=0)


@attrs.frozen
class Plans(StudyPlan):
    """What a list of plans for one part becomes. Each replication runs them all."""

    plans: tuple[StudyPlan, ...]

    @property
    def units(self) -> int:
        return sum(plan.units for plan in self.plans)

    def _check(self, model: LifetimeModel) -> None:
        for plan in self.plans:
            plan._check(model)

    def _draw(self, model: LifetimeModel, replications: int, rng: np.random.Generator) -> Array:
        """A record for each replication, with a field for each plan."""
        each = {str(i): plan._draw(model, replications, rng) for i, plan in enumerate(self.plans)}
        records = np.empty(replications, [(key, rows.dtype, rows.shape[1:]) for key, rows in each.items()])
        for key, rows in each.items():
            records[key] = rows
        return records

    def _observe(self, drawn: Array, model: LifetimeModel) -> EvidenceBatch:
        return Batches(tuple(observed(plan, drawn[str(i)], model) for i, plan in enumerate(self.plans)))
