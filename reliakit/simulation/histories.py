"""A batch of histories, played out side by side: in each step, every one takes its own next event."""

from collections.abc import Iterator

import numpy as np

from reliakit.common.values import Array
from reliakit.common.work import count_work
from reliakit.simulation.plant import NONE, Plant
from reliakit.simulation.state import WORKING, State
from reliakit.simulation.units import Kind

#: Histories that have ended are set aside once fewer than this share go on. That costs about one step.
_COMPACT_BELOW = 0.7


class Histories:
    """Histories of a plant, each with its set of parameters. `settled` ones begin near the long run."""

    def __init__(self, plant: Plant, sets: Array, rng: np.random.Generator, settled: bool = False) -> None:
        self.plant, self.rng = plant, rng
        self.steps = self.events = 0
        self._kind_of, self._pool_of = np.array(plant.kind_of), np.array(plant.pool_of)
        self._spare_of = np.array(plant.spare_of)
        units, warm = len(plant.kind_of), any(kind.waits_warm for kind in plant.kinds)
        self.state = State.new(sets, units=units, pools=len(plant.crews), members=plant.rows, warm=warm)
        for standby in plant.standbys:
            self.state.at_work[standby.rows][: standby.active] = True
            self.state.has_waited[standby.rows][standby.active :] = True
        for kind, u, i in self._by_kind(*np.indices((units, len(sets))).reshape(2, -1)):
            kind.start(self.state, u, i, rng, settled)
        self._respond(self.state)

    def advance(
        self, until: Array | float, most_steps: int, *, to_failure: bool = False, spare: int = 0
    ) -> Array:
        """Play each history up to a time, or `to_failure`, and say which of them did not get there.

        It gives up after `most_steps`, and stops when no more than `spare` histories go on.
        """
        whole = state = self.state
        where = np.arange(len(state.now))
        until, last_step = np.broadcast_to(until, where.shape), self.steps + most_steps
        while True:
            u, time = _first(state.due)
            going = (time <= until) & (time < np.inf)
            if to_failure:
                going &= state.outages == 0
            i = np.flatnonzero(going)
            done = len(i) <= spare or self.steps == last_step
            if done or len(i) < _COMPACT_BELOW * len(where):
                if not to_failure:
                    _pass_time(state, np.flatnonzero(~going), until[~going])
                if state is not whole:
                    ended = np.arange(len(where)) if done else np.flatnonzero(~going)
                    whole.put(where[ended], state.take(ended))
                if done:
                    return where[i]
                state, where, until, u, time = state.take(i), where[i], until[i], u[i], time[i]
                i = np.arange(len(i))
            _pass_time(state, i, time[i])
            self._fire(state, u[i], i)
            self._respond(state)
            self.steps, self.events = self.steps + 1, self.events + len(i)
            count_work(len(i))

    def _by_kind(self, u: Array, i: Array) -> Iterator[tuple[Kind, Array, Array]]:
        numbers = self._kind_of[u]
        for number in np.flatnonzero(np.bincount(numbers)).tolist():
            own = np.flatnonzero(numbers == number)
            yield self.plant.kinds[number], u[own], i[own]

    def _fire(self, state: State, u: Array, i: Array) -> None:
        was_down = state.down[u, i]
        for kind, own_u, own_i in self._by_kind(u, i):
            kind.fire(state, own_u, own_i, self.rng)
        failed = ~was_down & state.down[u, i]
        begun = self._queue(state, u, i, failed) if self.plant.crews else (u[failed], i[failed])
        for kind, own_u, own_i in self._by_kind(*begun):
            kind.begin_repair(state, own_u, own_i, self.rng)

    def _queue(self, state: State, u: Array, i: Array, failed: Array) -> tuple[Array, Array]:
        """Queue the units that have failed, free the crews of the others, and give the repairs that begin."""
        pools = self._pool_of[u]
        begun = [(u[failed & (pools == NONE)], i[failed & (pools == NONE)])]
        for pool, crews in enumerate(self.plant.crews):
            asking, freed = (pools == pool) & failed, (pools == pool) & ~failed
            state.ticket[u[asking], i[asking]] = self.steps
            state.busy[pool, i[freed]] -= 1
            idle, units = i[asking | freed], np.flatnonzero(self._pool_of == pool)
            if (idle := idle[state.busy[pool, idle] < crews]).size:
                first, ticket = _first(state.ticket[units].take(idle, axis=1))
                served = units[first[ticket < np.inf]], idle[ticket < np.inf]
                state.ticket[served] = np.inf
                state.busy[pool, served[1]] += 1
                begun.append(served)
        return np.concatenate([one[0] for one in begun]), np.concatenate([one[1] for one in begun])

    def _respond(self, state: State) -> None:
        """Let the structures respond to their units, and stop or start the units of the spares."""
        down = self.plant.root.update(state, self.rng)
        state.outages += down & ~state.system_down
        state.system_down[:] = down
        if not (spares := self.plant.spares):
            return
        # The last row, which `NONE` picks, is for the units that are in no spare.
        modes = np.full((len(spares) + 1, len(down)), WORKING, dtype=np.int8)
        for number, spare in enumerate(spares):
            waiting = ~(state.at_work[spare.row] | state.was_down[spare.row])
            modes[number] = np.maximum(modes[spare.within], waiting * np.int8(spare.mode))
        modes = modes[self._spare_of]
        for kind, u, i in self._by_kind(*np.divmod(np.flatnonzero(modes != state.mode), len(down))):
            kind.shift(state, u, i, modes[u, i])
        state.mode[:] = modes


def _first(times: Array) -> tuple[Array, Array]:
    """The row of the least time in each column, and that time."""
    row = times.argmin(axis=0)
    return row, times[row, np.arange(len(row))]


def _pass_time(state: State, i: Array, time: Array) -> None:
    state.down_time[i] += np.where(state.system_down[i], time - state.now[i], 0.0)
    state.now[i] = time
