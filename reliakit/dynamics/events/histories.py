"""A batch of histories, played out side by side: in each step, every one takes its own next event."""

import numpy as np

from reliakit.common.values import Array
from reliakit.common.work import count_work
from reliakit.core.model import LifetimeModel
from reliakit.dynamics.events.layout import Block, Layout
from reliakit.dynamics.events.state import Tables, of_sets
from reliakit.dynamics.events.units import Units, earliest

#: Histories that have ended are set aside once fewer than this share go on. That costs about one step.
_COMPACT_BELOW = 0.7
#: The speed that stands for ageing under a dormant life.
_DORMANT = -1.0


class Histories:
    """Histories of a system, each with its set of parameters, of which there are `count`.

    `settled` ones begin near the long run. With `tally`, they add up their lost output and their costs.
    """

    def __init__(
        self,
        layout: Layout,
        sets: Array,
        count: int,
        rng: np.random.Generator,
        *,
        settled: bool = False,
        tally: bool = False,
    ) -> None:
        self.layout, self.rng, self._units = layout, rng, Units(layout, count, rng)
        self.steps = self.events = 0
        self._speeds = {block: _speeds_of(block, count) for block in layout.blocks if block.governed.size}
        depth = max(len(unit.setting.governed) for unit in layout.units)
        #: For each unit, the places whose speeds multiply to give its own. The first place has the speed 1.
        self._above = np.array([[*x.setting.governed, *[0] * depth][:depth] for x in layout.units], dtype=int)
        self.state = _new_tables(layout, sets, tally)
        self._units.start(self.state, settled)
        self._respond(self.state, None, np.arange(len(sets)))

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
            u, time = earliest(state.due)
            going = (time <= until) & (time < np.inf)
            if to_failure:
                going &= state.outages == 0
            i = np.flatnonzero(going)
            done = len(i) <= spare or self.steps == last_step
            if done or len(i) < _COMPACT_BELOW * len(where):
                if not to_failure:
                    self._pass_time(state, np.flatnonzero(~going), until[~going])
                if state is not whole:
                    ended = np.arange(len(where)) if done else np.flatnonzero(~going)
                    whole.put(where[ended], state.take(ended))
                if done:
                    return where[i]
                state, where, until, u, time = state.take(i), where[i], until[i], u[i], time[i]
                i = np.arange(len(i))
            self._pass_time(state, i, time[i])
            self._units.leave(state, u[i], i)
            self._respond(state, u[i], i)
            self.steps, self.events = self.steps + 1, self.events + len(i)
            count_work(len(i))

    def _pass_time(self, state: Tables, i: Array, time: Array) -> None:
        elapsed = time - state.now[i]
        state.down_time[i] += np.where(state.system_down[i], elapsed, 0.0)
        if len(state.tallies):
            state.tallies[0, i] += (1 - state.output[0, i]) * elapsed
            state.tallies[1, i] += self._units.cost_rate(state, i) * elapsed
        state.now[i] = time

    def _respond(self, state: Tables, u: Array | None, i: Array) -> None:
        """Let the structures above these units respond to them, or with None every structure."""
        for block in self.layout.blocks:
            if u is None or len(block.units) == len(self.layout.units):
                self._update(state, block, i)
            elif (own := i[(u >= block.units.start) & (u < block.units.stop)]).size:
                self._update(state, block, own)
        down = state.output[0] < 1
        state.outages += down & ~state.system_down
        state.system_down[:] = down

    def _update(self, state: Tables, block: Block, i: Array) -> None:
        rule, outputs = block.behaviour.rule, state.output[block.parts].take(i, axis=1)
        marks = (
            self._marks(state, block, outputs, i) if block.first_marks else np.zeros_like(outputs, np.int8)
        )
        state.output[block.place, i] = rule.output(marks, outputs)
        if not block.governed.size:
            return
        chosen = np.broadcast_to(rule.speeds(marks, outputs), outputs.shape)[block.governed]
        state.given[block.parts.start + block.governed[:, None], i] = self._speeds[block][
            chosen, state.sets[i]
        ]
        units = slice(block.units.start, block.units.stop)
        speeds = state.given[self._above[units, :, None], i].prod(axis=1)
        u, at = np.nonzero(speeds != state.speed[units].take(i, axis=1))
        if u.size:
            self._units.change_speed(state, u + units.start, i[at], speeds[u, at])

    def _marks(self, state: Tables, block: Block, outputs: Array, i: Array) -> Array:
        """The marks, after the rule has responded in the histories where an output has changed."""
        marks, before = state.mark[block.parts].take(i, axis=1), state.seen[block.parts].take(i, axis=1)
        moved, chance = before != outputs, block.behaviour.chance
        if not (at := np.flatnonzero(moved.any(axis=0))).size:
            return marks

        def draw(tries: Array) -> Array:
            return (
                self.rng.binomial(tries, of_sets(chance, state.sets[i[at]])) if np.any(chance != 1) else tries
            )

        old, before, after = (
            x if len(at) == len(i) else x.take(at, axis=1) for x in (marks, before, outputs)
        )
        new = block.behaviour.rule.respond(old.copy(), before, after, draw)
        if block.remembers:
            state.changes[block.place, i[at]] += (new != old).any(axis=0)
            state.handovers[block.place, i[at]] += ((new != old) & (before == after)).any(axis=0)
        marks[:, at] = state.mark[block.parts, i[at]] = new
        state.seen[block.parts, i[at]] = after
        return marks


def _speeds_of(block: Block, sets: int) -> Array:
    """A row for each of the speeds that its rule chooses from, and a column for each set of parameters."""
    speeds = (_DORMANT if isinstance(x, LifetimeModel) else x for x in block.behaviour.speeds)
    return np.array([np.broadcast_to(speed, sets) for speed in speeds], dtype=float)


def _new_tables(layout: Layout, sets: Array, tally: bool) -> Tables:
    def table(rows: int, value: float, kind: type = float) -> Array:
        return np.full((rows, len(sets)), value, dtype=kind)

    units, places, blocks = len(layout.units), layout.places, layout.blocks
    governed, marked = any(x.governed.size for x in blocks), any(x.first_marks for x in blocks)
    remembered = any(block.remembers for block in blocks)
    tables = Tables(
        now=np.zeros(len(sets)),
        sets=sets,
        system_down=np.zeros(len(sets), dtype=bool),
        outages=np.zeros(len(sets)),
        down_time=np.zeros(len(sets)),
        tallies=table(2 * tally, 0.0),
        stage=table(units, 0, np.int32),
        exit=table(units, 0, np.int32),
        due=table(units, np.inf),
        speed=table(units * governed, 1.0),
        kept=table(units * bool(governed or layout.ages), 0.0),
        ticket=table(units * bool(layout.crews), np.inf),
        ages=table(layout.ages, 0.0),
        busy=table(len(layout.crews), 0, np.int32),
        output=table(places, 1.0),
        seen=table(places * marked, 1.0),
        mark=table(places * marked, 0, np.int16),
        given=table(places * governed, 1.0),
        changes=table(places * remembered, 0, np.int32),
        handovers=table(places * remembered, 0, np.int32),
    )
    for block in (block for block in blocks if block.first_marks):
        tables.mark[block.parts] = np.array(block.first_marks)[:, None]
    return tables
