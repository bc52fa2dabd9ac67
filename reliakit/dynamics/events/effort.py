"""How the histories of one estimate are laid out, and the limits on their work.

Each set of parameters has a few independent groups of histories. A tally has the shape (..., sets, groups),
and the scatter between the groups measures its error.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import attrs
import numpy as np

from reliakit.common.values import Array
from reliakit.dynamics.events.histories import Histories
from reliakit.dynamics.events.layout import Layout
from reliakit.errors import AccuracyError, UnsupportedError

T = TypeVar("T")

#: The most events in a typical history. A step has a fixed cost, and this many take a second or two.
MAX_EVENTS = 10_000
#: The most work for one estimate, in which an event counts the number of units plus `_EVENT_COST`. With ten
#: units that is 1e8 events, and takes up to a minute.
MAX_WORK, _EVENT_COST = 4e9, 30
#: An answer that rests on fewer failures than this has a standard error of over a fifth.
FEW_FAILURES = 25
#: The most numbers in one table of a batch, which bounds the memory, and the most histories, for the cache.
_TABLE, _BATCH = 2**20, 2**15
#: The histories of a trial, and how many may be left going. An exponential time passes its mean as often.
_TRIAL, _TRIAL_SPARE = 32, 12
#: The longest history may take this many times the events of a typical one: e^-20 of exponential times do.
_LONGEST = 20


@attrs.frozen(eq=False)
class View:
    """The groups of histories that are counted, and how many failures to add to those that they saw."""

    groups: Array
    unseen: float = 0.0

    def total(self, tally: Array) -> Array:
        return tally[..., self.groups].sum(axis=-1)

    def share(self, count: Array, whole: Array | float, one: Array | float = 1.0) -> Array:
        """count / whole, with the unseen failures, each of size `one`, added to the rarer outcome."""
        added = np.minimum(self.unseen * one, whole / 2)
        return np.clip((count + np.where(2 * count <= whole, added, -added)) / whole, 0.0, 1.0)


@attrs.define(eq=False)
class Effort:
    """The random numbers of one estimate, the runs that it has made, and the work that they have done."""

    histories: int
    sets: int
    groups: int
    rng: np.random.Generator
    #: Whether the modules that have an exact answer give it.
    use_exact: bool = True
    #: For each run, what doubles its histories.
    runs: list[Callable[[], None]] = attrs.Factory(list)
    #: The labels of what is simulated.
    played: list[str] = attrs.Factory(list)
    work: float = 0.0

    @property
    def each(self) -> int:
        """The histories of one group of one set, at first."""
        return math.ceil(self.histories / (self.sets * self.groups))

    def begin(self, layout: Layout, run: Callable[[], None]) -> None:
        self.runs.append(run)
        self.played += layout.modules or [layout.label] * layout.can_fail
        run()

    def exactly(self, answer: Callable[..., T], *arguments: Any) -> T | None:
        """The exact answer, or None if it must be simulated."""
        try:
            return answer(*arguments) if self.use_exact else None
        except UnsupportedError:
            return None

    def sets_of(self, count: int) -> Array:
        """The set of each history, when every group has `count`. They reshape to (count, sets, groups)."""
        return np.tile(np.repeat(np.arange(self.sets), self.groups), count)

    def batch_size(self, layout: Layout) -> int:
        return min(_BATCH, _TABLE // len(layout.units))

    def batches(self, layout: Layout, count: int) -> Iterator[tuple[slice, Histories]]:
        sets, size = self.sets_of(count), self.batch_size(layout)
        for start in range(0, len(sets), size):
            yield (
                slice(start, start + size),
                Histories(layout, sets[start : start + size], self.sets, self.rng),
            )

    def events_each(self, layout: Layout, histories: int) -> int:
        """The most events that a typical one of so many histories may have."""
        return max(1, int(min(MAX_EVENTS, MAX_WORK / (cost(layout) * histories))))

    def try_out(self, layout: Layout, until: Array, to_failure: bool) -> None:
        """Refuse at once if most of a few histories take too many events. `until` is laid out as they are."""
        chosen = np.linspace(0, until.size - 1, _TRIAL).astype(int)
        trial = Histories(layout, chosen // self.groups % self.sets, self.sets, self.rng)
        most = self.events_each(layout, self.histories)
        left = trial.advance(until.ravel()[chosen], most, to_failure=to_failure, spare=_TRIAL_SPARE)
        if len(left) > _TRIAL_SPARE:
            raise self.too_long(layout, most, to_failure)

    def advance(
        self, batch: Histories, until: Array | float, *, to_failure: bool = False, longest: int = _LONGEST
    ) -> Array:
        """`Histories.advance` within the limits. Only a history that runs `to_failure` may be left going."""
        layout, before = batch.layout, batch.events
        most, steps = self.events_each(layout, self.histories), 0
        # The work is counted between stretches of steps.
        while True:
            left = batch.advance(until, most, to_failure=to_failure)
            self.work, before = self.work + cost(layout) * (batch.events - before), batch.events
            steps += most
            if not left.size or (to_failure and self.sets > 1 and steps >= longest * most):
                return left
            if self.work > 2 * MAX_WORK or steps >= longest * most:
                raise self.too_long(layout, most, to_failure)

    def too_long(self, layout: Layout, most: int, to_failure: bool) -> AccuracyError:
        cause = "fails too seldom, or never," if to_failure else "has too many failures and repairs"
        fewer = f"Fewer histories may have up to {MAX_EVENTS:,} each. " * (most < MAX_EVENTS)
        return AccuracyError(
            f"{layout.label!r} {cause} to be simulated for this question: a history would take over {most:,} "
            f"events, which is the limit. {fewer}Ask about an earlier time, or give it exponential lives and "
            "repairs, which have exact answers."
        )


def cost(layout: Layout) -> int:
    return len(layout.units) + _EVENT_COST
