"""A batch of histories, played out side by side: in each step, every one takes its own next event."""

from typing import Any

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
#: A structure responds in every history if it must in more than this share of them.
_MOST = 0.4
_NO_MARKS = np.zeros((0, 1), dtype=int)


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
        self._speeds, self._first_speed = _table_of_speeds(layout, count)
        depth = max(len(unit.setting.governed) for unit in layout.units)
        #: For each unit, the places whose speeds multiply to give its own. The first place has the speed 1.
        self._above = np.array([[*x.setting.governed, *[0] * depth][:depth] for x in layout.units], dtype=int)
        #: For each place, its first unit and the number that it holds.
        self._within = np.array([layout.within.get(place, (0, 0)) for place in range(layout.places)]).T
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
        """Let the structures above these units respond to them; or at the start, with None, every one."""
        given = []
        for block in self.layout.blocks:
            own: Any = i
            if u is not None and len(block.units) < len(self.layout.units):
                own = i[(u >= block.units.start) & (u < block.units.stop)]
            if not own.size:
                continue
            # To take out most of the columns costs more than to compute them all.
            own = slice(None) if len(own) > _MOST * len(state.now) else own
            rule, outputs = block.behaviour.rule, _columns(state.output[block.parts], own)
            marks = self._mark(state, block, outputs, own) if block.first_marks else _NO_MARKS
            state.output[block.place, own] = rule.output(marks, outputs)
            if block.governed.size:
                given.append(_new_speeds(state, block, rule.speeds(marks, outputs), own, first=u is None))
        if given:
            self._change_speeds(state, *map(np.concatenate, zip(*given)))
        down = state.output[0] < 1
        state.outages += down & ~state.system_down
        state.system_down[:] = down

    def _mark(self, state: Tables, block: Block, outputs: Array, i: Array | slice) -> Array:
        """The marks, once the rule has responded in the histories where an output has changed."""
        marks, seen = _columns(state.mark[block.parts], i), _columns(state.seen[block.parts], i)
        at, chance = np.flatnonzero((seen != outputs).any(axis=0)), block.behaviour.chance
        own = at if isinstance(i, slice) else i[at]

        def draw(tries: Array) -> Array:
            return tries if block.is_sure else self.rng.binomial(tries, of_sets(chance, state.sets[own]))

        old, before, after = (table.take(at, axis=1) for table in (marks, seen, outputs))
        new = block.behaviour.rule.respond(old.copy(), before, after, draw)
        if block.remembers:
            state.changes[block.place, own] += (new != old).any(axis=0)
            state.handovers[block.place, own] += ((new != old) & (before == after)).any(axis=0)
        row, column = _where(new != old)
        marks[row, at[column]] = state.mark[block.parts.start + row, own[column]] = new[row, column]
        state.seen[block.parts, i] = outputs
        return marks

    def _change_speeds(self, state: Tables, places: Array, i: Array) -> None:
        """Give each unit within these places the product of the speeds above it."""
        first, counts = self._within[:, places]
        i = np.repeat(i, counts)
        u = np.arange(len(i)) + np.repeat(first + counts - np.cumsum(counts), counts)
        above = self._above[u].T
        speeds = self._speeds[self._first_speed[above] + state.chosen[above, i], state.sets[i]]
        self._units.change_speed(state, u, i, speeds.prod(axis=0))


def _new_speeds(
    state: Tables, block: Block, chosen: Array, i: Array | slice, first: bool
) -> tuple[Array, Array]:
    """Note the rule's choice of speeds, and give the places and the histories in which it is new."""
    changed = (first | (chosen != _columns(state.chosen[block.parts], i))) & block.governed[:, None]
    row, column = _where(changed)
    state.chosen[block.parts, i] = chosen
    return block.parts.start + row, column if isinstance(i, slice) else i[column]


def _columns(table: Array, i: Array | slice) -> Array:
    return table if isinstance(i, slice) else table.take(i, axis=1)


def _where(table: Array) -> tuple[Array, Array]:
    """`np.nonzero`, which is far slower in two dimensions."""
    return np.divmod(table.ravel().nonzero()[0], max(table.shape[1], 1))


def _table_of_speeds(layout: Layout, sets: int) -> tuple[Array, Array]:
    """All the speeds that rules choose from, with a column for each set; and the first row for each place."""
    speeds, first = [1.0], np.zeros(layout.places, dtype=int)
    for block in (block for block in layout.blocks if block.governed.size):
        first[block.parts] = len(speeds)
        speeds += [_DORMANT if isinstance(x, LifetimeModel) else x for x in block.behaviour.speeds]
    return np.array([np.broadcast_to(speed, sets) for speed in speeds], dtype=float), first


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
        output=table(places, 1.0, np.float32),
        seen=table(places * marked, 1.0, np.float32),
        mark=table(places * marked, 0, np.int16),
        chosen=table(places * governed, 0, np.int16),
        changes=table(places * remembered, 0, np.int32),
        handovers=table(places * remembered, 0, np.int32),
    )
    for block in (block for block in blocks if block.first_marks):
        tables.mark[block.parts] = np.array(block.first_marks)[:, None]
    return tables
