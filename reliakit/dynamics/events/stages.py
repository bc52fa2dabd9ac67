"""The states of a unit as a history plays them: the race among their exits, and the ages on their clocks.

Each function acts on some units `u` in the histories `i`: two arrays of indices, taken in pairs.
"""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from reliakit.behaviour.records import Restoration, State, Transition
from reliakit.common.values import Array, Value
from reliakit.dynamics.compiler import Machine
from reliakit.dynamics.events.durations import Duration, NextDate, RandomTime, duration_of
from reliakit.dynamics.events.state import Tables, of_sets


@attrs.frozen(eq=False)
class Dormancy:
    """While a warm spare waits, each of its failures meets a share of this hazard, in proportion to its own.

    It then starts work at the age that has the same cumulative hazard (Nelson's cumulative exposure).
    """

    life: RandomTime
    #: The rate of all the failures of the spare when it is new, or None if it has just one.
    total_rate: Value

    def of(self, failure: RandomTime) -> RandomTime:
        if self.total_rate is None:
            return self.life
        return RandomTime(self.life.model, np.nan_to_num(failure.share * failure.mean_rate / self.total_rate))


@attrs.frozen(eq=False)
class Exit:
    """`number` and `target` count through all the exits and stages of a system."""

    number: int
    target: int
    transition: Transition
    time: Duration
    #: The first of its clock's rows among the unit's ages, if those are kept.
    clock: int
    dormant: RandomTime | None


@attrs.frozen(eq=False)
class Stage:
    """One state of a kind of unit.

    Most need no clocks: the exit that is next stays so at any speed. With `clocks`, ages are kept, and the
    race is run anew from them whenever the speed changes. The unit's first row of ages is then the length of
    its present wait. Each clock has two more: its age, and that just after its last restoration.
    """

    state: State
    exits: tuple[Exit, ...]
    #: The first row of each clock of the unit, by its name or else by its transition's number.
    clocks: Mapping[str | int, int]

    def race(
        self, tables: Tables, rows: Array, u: Array, i: Array, rng: np.random.Generator, new: bool
    ) -> None:
        """Find the next exit of units with clocks, whose ages start at `rows`. It is `new` on entering."""
        sets, now, speed = tables.sets[i], tables.now[i], self._speeds(tables, u, i)
        first, chosen = np.full(len(i), np.inf), np.zeros(len(i), dtype=int)
        if new:
            tables.ages[rows, i] = 0.0
        for one in self.exits:
            if isinstance(one.time, NextDate):
                time = one.time.draw(sets, now, rng)
            else:
                if new and one.transition.clock is None:
                    tables.ages[rows + one.clock, i] = 0.0
                time = np.empty(len(i))
                for some, source, row in ((speed >= 0, one.time, one.clock), (speed < 0, one.dormant, 0)):
                    if source and some.any():
                        time[some] = source.left(
                            sets[some], tables.ages[rows[some] + row, i[some]], rng, new or not row
                        )
                time = np.where(time > 0, time / np.abs(speed), 0.0)
            chosen[time < first], first = one.number, np.minimum(time, first)
        tables.exit[u, i], tables.due[u, i], tables.kept[u, i] = chosen, now + first, now

    def age(self, tables: Tables, rows: Array, u: Array, i: Array) -> None:
        """Bring the clocks up to now."""
        speed = self._speeds(tables, u, i)
        elapsed = (tables.now[i] - tables.kept[u, i]) * np.abs(speed)
        waits, before = speed < 0, tables.ages[rows, i]
        tables.ages[rows, i] = np.where(waits, before + elapsed, before * (speed == 0))
        for one in {one.clock: one for one in self.exits}.values():
            ages = tables.ages[rows + one.clock, i]
            if one.dormant and isinstance(one.time, RandomTime) and waits.any():
                sets = tables.sets[i[waits]]
                met = one.dormant.hazard(sets, (before + elapsed)[waits]) - one.dormant.hazard(
                    sets, before[waits]
                )
                added = met * of_sets(one.dormant.share / one.time.share, sets)
                life = one.time.of(sets)
                older = life._inverse_cumulative_hazard(life._cumulative_hazard(ages[waits]) + added)
                ages[waits] = np.where(added > 0, np.maximum(older, ages[waits]), ages[waits])
            tables.ages[rows + one.clock, i] = ages + np.where(waits, 0.0, elapsed)

    def restore(self, restoration: Restoration, tables: Tables, rows: Array, i: Array) -> None:
        rows, share = rows + self.clocks[restoration.clock], of_sets(restoration.share, tables.sets[i])
        floor = tables.ages[rows + 1, i] if restoration.since_last else 0.0
        left = np.where(share == 1, 0.0, (1 - share) * (tables.ages[rows, i] - floor))
        tables.ages[rows, i] = tables.ages[rows + 1, i] = floor + left

    def _speeds(self, tables: Tables, u: Array, i: Array) -> Array:
        return tables.speed[u, i] if self.state.output and len(tables.speed) else np.ones(len(i))


def stages_of(unit: Machine, first: int, first_exit: int, dormancy: Dormancy | None) -> Iterator[Stage]:
    """Those of a kind of unit, whose stages and exits are numbered from these."""
    transitions = [one for own in unit.exits for one, _ in own]
    times = [*map(duration_of, transitions)]
    dated = (
        isinstance(duration_of(one), NextDate)
        for state, own in zip(unit.states, unit.exits)
        if state.output
        for one, _ in own
    )
    clocks: dict[str | int, int] = {}
    if dormancy or any(one.clock for one in transitions) or any(dated):
        for k, one in enumerate(transitions):
            clocks.setdefault(one.clock or k, 1 + 2 * len(clocks))
    k = 0
    for state, own in zip(unit.states, unit.exits):
        exits = []
        for one, target in own:
            time = times[k]
            dormant = (
                dormancy.of(time) if dormancy and state.output and isinstance(time, RandomTime) else None
            )
            exits.append(
                Exit(first_exit + k, first + target, one, time, clocks.get(one.clock or k, 0), dormant)
            )
            k += 1
        timed = state.output or any(one.clock or one.restores for one, _ in own)
        yield Stage(state, tuple(exits), clocks if timed else {})
