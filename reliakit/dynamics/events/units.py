"""What the units of a batch of histories do: enter a stage, queue for a crew, change speed, and leave.

Each method acts on some units `u` in the histories `i`: two arrays of indices, taken in pairs.
"""

from collections.abc import Iterator

import numpy as np

from reliakit.common.values import Array
from reliakit.dynamics.events import memory
from reliakit.dynamics.events.layout import NO_POOL, Layout
from reliakit.dynamics.events.stages import Stage
from reliakit.dynamics.events.state import Tables, of_sets


class Units:
    """The facts of each unit, stage and exit are arrays, so that all the kinds of unit move together."""

    def __init__(self, layout: Layout, sets: int, rng: np.random.Generator) -> None:
        self.layout, self.rng, self.asked = layout, rng, 0
        units, stages = layout.units, layout.stages
        self._exits = [one for stage in stages for one in stage.exits]
        self._place, self._pool = np.array([(unit.place, unit.setting.pool) for unit in units]).T
        self._ages = np.array([unit.ages for unit in units])
        self._target = np.array([one.target for one in self._exits], dtype=np.int32)
        self._output = np.array([stage.state.output for stage in stages], dtype=float)
        self._crewed = np.array([stage.state.crew for stage in stages])
        self._has_clocks = np.array([bool(stage.clocks) for stage in stages])
        self._keeps_ages = np.array([any(isinstance(name, str) for name in stage.clocks) for stage in stages])
        # The exponential exits of a stage race as one, and the winner is then picked by its rate.
        by_rate = [[] if x.clocks else [one for one in x.exits if one.time.rate is not None] for x in stages]
        self._others = [[one for one in x.exits if one not in own] for x, own in zip(stages, by_rate)]
        self._has_others = np.array([*map(bool, self._others)])
        width = max(1, *map(len, by_rate))
        rates, self._by_rate = np.zeros((sets, len(stages), width)), np.zeros((len(stages), width), np.int32)
        for k, own in enumerate(by_rate):
            for j, one in enumerate(own):
                rates[:, k, j], self._by_rate[k, j] = one.time.rate, one.number
        self._rate_sums = rates.cumsum(axis=-1).reshape(-1, width)
        self._has_rates = any(by_rate)

    def start(self, tables: Tables, settled: bool) -> None:
        """Begin the histories. If they are to be `settled`, begin as near to the long run as is known."""
        units = self.layout.units
        u, i = np.indices((len(units), len(tables.now))).reshape(2, -1)
        self._enter(tables, u, i, np.array([unit.kind.first for unit in units], np.int32)[u])
        for number, unit in enumerate(units):
            kind, due = unit.kind, tables.due[number]
            if kind.machine.is_timeless:
                self.leave(tables, *np.broadcast_arrays(number, np.flatnonzero(due == 0)))
            elif settled and kind.is_spent_in_the_long_run:
                due[due < np.inf] = 0.0
            elif settled and all(x.exits for x in kind.stages) and self._has_others[kind.first]:
                # Units that all began new would stay in step for long, if their lives scatter little.
                outage = np.median(memory.outage(kind.stages))
                due[:] = (due + outage) * (1 - self.rng.random(len(due)))

    def leave(self, tables: Tables, u: Array, i: Array) -> None:
        """Take the exit that is due, in at most one unit of each history."""
        exits, stages = tables.exit[u, i], tables.stage[u, i]
        if self.layout.ages:
            for stage, own in self._each(stages, self._keeps_ages):
                rows = self._ages[u[own]]
                stage.age(tables, rows, u[own], i[own])
                for one in (one for one in stage.exits if one.transition.restores):
                    taken = exits[own] == one.number
                    for restoration in one.transition.restores:
                        stage.restore(restoration, tables, rows[taken], i[own[taken]])
        if len(tables.tallies):
            for number in np.unique(exits).tolist():
                own = i[exits == number]
                tables.tallies[1, own] += of_sets(self._exits[number].transition.cost, tables.sets[own])
        if self.layout.crews:
            freed = self._crewed[stages] & (self._pool[u] != NO_POOL)
            tables.busy[self._pool[u[freed]], i[freed]] -= 1
        self._enter(tables, u, i, self._target[exits])

    def _enter(self, tables: Tables, u: Array, i: Array, stages: Array) -> None:
        tables.stage[u, i], tables.output[self._place[u], i] = stages, self._output[stages]
        if self.layout.crews:
            u, i = self._served(tables, u, i, self._crewed[stages] & (self._pool[u] != NO_POOL))
            stages = tables.stage[u, i]
        self._schedule(tables, u, i, stages)

    def _served(self, tables: Tables, u: Array, i: Array, asking: Array) -> tuple[Array, Array]:
        """Queue the units that ask for a crew. Give the others, and those that a free crew then takes."""
        self.asked += 1
        tables.ticket[u[asking], i[asking]], tables.due[u[asking], i[asking]] = self.asked, np.inf
        going, pools = [(u[~asking], i[~asking])], self._pool[u]
        for pool, crews in enumerate(self.layout.crews if self.asked > 1 else ()):
            idle, units = i[pools == pool], np.flatnonzero(self._pool == pool)
            if (idle := idle[tables.busy[pool, idle] < crews]).size:
                first, ticket = earliest(tables.ticket[units].take(idle, axis=1))
                served = units[first[ticket < np.inf]], idle[ticket < np.inf]
                tables.ticket[served] = np.inf
                tables.busy[pool, served[1]] += 1
                going.append(served)
        return np.concatenate([one[0] for one in going]), np.concatenate([one[1] for one in going])

    def _schedule(self, tables: Tables, u: Array, i: Array, stages: Array) -> None:
        sets, now = tables.sets[i], tables.now[i]
        time, exits = np.full(len(i), np.inf), self._by_rate[stages, 0]
        if self._has_rates:
            sums = self._rate_sums[sets * len(self._output) + stages]
            time = self.rng.standard_exponential(len(i)) / sums[:, -1]
            if sums.shape[1] > 1:
                exits = self._by_rate[
                    stages, (sums < (1 - self.rng.random((len(i), 1))) * sums[:, -1:]).sum(axis=1)
                ]
        with_clocks = []
        for number, own in groups(stages, self._has_others):
            if self._has_clocks[number]:
                with_clocks.append((self.layout.stages[number], own))
                continue
            for one in self._others[number]:
                drawn = one.time.draw(sets[own], now[own], self.rng)
                if len(self.layout.stages[number].exits) > 1:
                    exits[own[drawn < time[own]]], time[own] = one.number, np.minimum(drawn, time[own])
                else:
                    exits[own], time[own] = one.number, drawn
        tables.exit[u, i] = exits
        if len(tables.speed):
            self._run_for(tables, u, i, time, np.where(self._output[stages] > 0, tables.speed[u, i], 1.0))
        else:
            tables.due[u, i] = now + time
        for stage, own in with_clocks:
            stage.race(tables, self._ages[u[own]], u[own], i[own], self.rng, new=True)

    def _run_for(self, tables: Tables, u: Array, i: Array, time: Array, speed: Array) -> None:
        tables.kept[u, i] = time
        tables.due[u, i] = tables.now[i] + np.where(speed > 0, time / speed, np.inf)

    def change_speed(self, tables: Tables, u: Array, i: Array, speed: Array) -> None:
        stages, old, due = tables.stage[u, i], tables.speed[u, i], tables.due[u, i]
        ageing = (self._output[stages] > 0) & (tables.ticket[u, i] == np.inf if self.layout.crews else True)
        plain = np.flatnonzero(ageing & ~self._has_clocks[stages])
        left = np.where(old > 0, (due - tables.now[i]) * old, tables.kept[u, i])
        self._run_for(tables, u[plain], i[plain], left[plain], speed[plain])
        # An exit that is due now stays so.
        racing = np.flatnonzero(ageing & (due > tables.now[i])) if self.layout.ages else plain[:0]
        each = [
            (stage, u[racing[own]], i[racing[own]])
            for stage, own in self._each(stages[racing], self._has_clocks)
        ]
        for stage, own_u, own_i in each:
            stage.age(tables, self._ages[own_u], own_u, own_i)
        tables.speed[u, i] = speed
        for stage, own_u, own_i in each:
            stage.race(tables, self._ages[own_u], own_u, own_i, self.rng, new=False)

    def cost_rate(self, tables: Tables, i: Array) -> Array:
        costly = (
            (k, stage.state.cost) for k, stage in enumerate(self.layout.stages) if np.any(stage.state.cost)
        )
        return np.asarray(
            sum((tables.stage[:, i] == k).sum(axis=0) * of_sets(x, tables.sets[i]) for k, x in costly)
        )

    def _each(self, stages: Array, wanted: Array) -> Iterator[tuple[Stage, Array]]:
        return ((self.layout.stages[number], own) for number, own in groups(stages, wanted))


def groups(numbers: Array, wanted: Array) -> Iterator[tuple[int, Array]]:
    """Each wanted number that occurs, with the positions at which it does."""
    for number in np.flatnonzero(wanted & (np.bincount(numbers, minlength=len(wanted)) > 0)).tolist():
        yield number, (numbers == number).nonzero()[0]


def earliest(times: Array) -> tuple[Array, Array]:
    """The row of the least time in each column, and that time."""
    row = times.argmin(axis=0)
    return row, times[row, np.arange(len(row))]
