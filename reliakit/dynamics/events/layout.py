"""A compiled behaviour, laid out in the rows of the simulator's tables."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from reliakit.behaviour.records import SystemBehaviour
from reliakit.common.shortcuts import overrides
from reliakit.common.values import Array
from reliakit.core import graph, routes
from reliakit.core.model import LifetimeModel
from reliakit.core.support import is_signed
from reliakit.dynamics.compiler import Assembly, Machine, as_life, compiled, failures_of_spare, total_rate
from reliakit.dynamics.events import memory
from reliakit.dynamics.events.durations import RandomTime
from reliakit.dynamics.events.stages import Dormancy, Stage, stages_of
from reliakit.errors import UnsupportedError
from reliakit.models.fixed import Fixed
from reliakit.numerics.tails import tails

#: The most units that are played out together. Each event looks at every one of them.
MAX_UNITS = 2_000
#: The number of no pool of crews.
NO_POOL = -1

LeaveOut = Callable[[LifetimeModel], bool]


@attrs.frozen
class _Setting:
    """What the structures above a part mean for it."""

    pool: int = NO_POOL
    #: The places, at it and above it, that are given speeds.
    governed: tuple[int, ...] = ()
    #: Whether what follows may depend on just when it fails.
    timing_matters: bool = False
    dormancy: Dormancy | None = None


@attrs.frozen(eq=False)
class Kind:
    """Like units. Their stages are numbered from `first`."""

    machine: Machine
    first: int
    stages: tuple[Stage, ...]
    timing_matters: bool

    @property
    def is_spent_in_the_long_run(self) -> bool:
        """Whether it fails once, at a time that nothing depends on."""
        return (
            not self.timing_matters
            and not any(stage.exits for stage in self.stages[1:])
            and all(one.target != self.first for one in self.stages[0].exits)
        )


@attrs.frozen(eq=False)
class Member:
    """One unit, with its place, its setting and its first row of ages."""

    kind: Kind
    place: int
    setting: _Setting
    ages: int


@attrs.frozen(eq=False)
class Block:
    """A structure, with its own place, those of its parts, and the numbers of the units within it."""

    behaviour: SystemBehaviour
    place: int
    parts: slice
    units: range
    first_marks: tuple[int, ...]
    #: For each part, whether it is given speeds. It is empty if none is.
    governed: Array
    #: Whether it matters, long afterwards, which parts had which marks.
    remembers: bool

    @functools.cached_property
    def is_sure(self) -> bool:
        return bool(np.all(self.behaviour.chance == 1))


@attrs.define(eq=False)
class Layout:
    """The units of a system and the blocks above them, innermost first."""

    label: str
    units: list[Member] = attrs.Factory(list)
    blocks: list[Block] = attrs.Factory(list)
    stages: list[Stage] = attrs.Factory(list)
    #: The number of crews in each pool.
    crews: list[int] = attrs.Factory(list)
    places: int = 1
    #: For each place, the number of its first unit and how many it holds.
    within: dict[int, tuple[int, int]] = attrs.Factory(dict)
    ages: int = 0
    #: The labels of the modules that are played out, where others were left out.
    modules: list[str] = attrs.Factory(list)
    can_fail: bool = True
    _kinds: dict[Any, Kind] = attrs.Factory(dict)

    @classmethod
    def of(cls, model: LifetimeModel, leave_out: LeaveOut | None = None) -> "Layout":
        """`leave_out` is offered each part whose first failure is the system's, and says if it takes it."""
        layout = cls(graph.label(model))
        layout._add(compiled(model), model, 0, _Setting(), leave_out)
        if not layout.units:
            # All was left out, and a history needs a unit.
            layout.can_fail, layout.places = False, layout.places + 1
            layout._add_unit(as_life(Fixed(success=1.0)), None, layout.places - 1, _Setting())
        return layout

    @property
    def coherent(self) -> bool:
        return all(block.behaviour.rule.coherent for block in self.blocks)

    def memory(self) -> Array:
        """About how long the units take to forget how they began. A queue drags that out."""
        found, pools = np.zeros(()), [unit.setting.pool for unit in self.units]
        for kind, pool in {(unit.kind, unit.setting.pool) for unit in self.units}:
            queue = 0.0 if pool == NO_POOL else pools.count(pool) / self.crews[pool]
            if not kind.is_spent_in_the_long_run:
                found = np.maximum(
                    found, memory.memory(kind.stages, kind.first) + queue * memory.outage(kind.stages)
                )
        return found

    def outage(self) -> float:
        """About how long an outage may last, to judge what one that was not seen would have added."""
        return max(float(np.median(memory.outage(kind.stages))) for kind in self._kinds.values())

    def may_be_down(self, times: Array) -> Array:
        at_once = any(kind.stages[0].state.output < 1 for kind in self._kinds.values())
        at_once |= any(life._traits.timeless or is_signed(life) for life in self._first_lives())
        return self.can_fail & ((times > 0) | ((times == 0) & at_once))

    @functools.cached_property
    def rarest_draw(self) -> float:
        """The least chance of an outcome that is drawn once and for all, as a `Fixed` part's is."""
        hazards = (
            life._cumulative_hazard(np.zeros(())) for life in self._first_lives() if life._traits.timeless
        )
        return min((float(np.median(np.minimum(*tails(one)))) or 1.0 for one in hazards), default=1.0)

    def _first_lives(self) -> list[LifetimeModel]:
        times = (one.time for kind in self._kinds.values() for one in kind.stages[0].exits)
        return [time.model for time in times if isinstance(time, RandomTime)]

    def _add(
        self, node: Machine | Assembly, part: Any, place: int, setting: _Setting, leave_out: LeaveOut | None
    ) -> None:
        first = len(self.units)
        function = node.function if isinstance(node, Assembly) else None
        vital = function.single_points.tolist() if function and leave_out else []
        if leave_out and not (function and all(vital)):
            self.modules.append(graph.label(node.model))
        if isinstance(node, Machine):
            self._add_unit(node, part, place, setting)
        elif (
            function
            or setting.timing_matters
            or node.model._traits.repaired
            or not overrides(type(node.model), "_sample")
        ):
            self._add_block(node, place, setting, [leave_out if alone else None for alone in vital])
        else:
            self._add_unit(as_life(node.model), part, place, setting)
        self.within[place] = first, len(self.units) - first

    def _add_block(
        self, node: Assembly, place: int, setting: _Setting, offers: Sequence[LeaveOut | None]
    ) -> None:
        stated, first_unit = node.behaviour, len(self.units)
        parts = slice(self.places, self.places + len(stated.parts))
        self.places = parts.stop
        marks = stated.rule.first_marks(len(stated.parts))
        has_speeds = any(isinstance(speed, LifetimeModel) or np.any(speed != 1) for speed in stated.speeds)
        governed = [has_speeds and stated.rule.governs(k) for k in range(len(stated.parts))]
        if stated.crews is not None:
            self.crews.append(stated.crews)
            setting = attrs.evolve(setting, pool=len(self.crews) - 1)
        if marks or has_speeds:
            setting = attrs.evolve(setting, timing_matters=True)
        for k, part in enumerate(stated.parts):
            offer = offers[k] if offers else None
            if not (offer and offer(part)):
                inner = node.part(part)
                own = _governed(setting, parts.start + k, inner, stated) if governed[k] else setting
                self._add(inner, part, parts.start + k, own, offer)
        units = range(first_unit, len(self.units))
        remembers = bool(marks) and self._are_unlike(stated, units)
        self.blocks.append(
            Block(
                stated,
                place,
                parts,
                units,
                marks,
                np.array(governed if has_speeds else []),
                remembers,
            )
        )

    def _are_unlike(self, stated: SystemBehaviour, units: range) -> bool:
        """Like parts differ too, once some may be down for good."""
        peers = [part for k, part in enumerate(stated.parts) if k and stated.rule.alike(0, k)]
        lasting = any(not stage.exits for u in units for stage in self.units[u].kind.stages)
        return lasting or not peers or any(part != stated.parts[0] for part in peers)

    def _add_unit(self, machine: Machine, part: Any, place: int, setting: _Setting) -> None:
        if len(self.units) == MAX_UNITS:
            raise UnsupportedError(
                f"{self.label!r} has over {MAX_UNITS:,} units that would have to be simulated together, "
                "which is the limit. Describe a subsystem as one Repairable unit."
            )
        # A part that is given as its behaviour is a new object each time.
        key = id(part) if part is machine.model else object(), setting.timing_matters, setting.dormancy
        if key not in self._kinds:
            exits = sum(len(stage.exits) for stage in self.stages)
            stages = tuple(stages_of(machine, len(self.stages), exits, setting.dormancy))
            self._kinds[key] = Kind(machine, len(self.stages), stages, setting.timing_matters)
            self.stages += stages
        kind = self._kinds[key]
        self.units.append(Member(kind, place, setting, self.ages))
        if clocks := max((stage.clocks for stage in kind.stages), key=len):
            self.ages += 1 + 2 * len(clocks)


def _governed(setting: _Setting, place: int, part: Machine | Assembly, stated: SystemBehaviour) -> _Setting:
    setting = attrs.evolve(setting, governed=(*setting.governed, place))
    dormant = [speed for speed in stated.speeds if isinstance(speed, LifetimeModel)]
    if not dormant:
        return setting
    failures = failures_of_spare(part)
    total = total_rate(failures, lambda life: 1 / routes.mean_duration(life)) if len(failures) > 1 else None
    return attrs.evolve(setting, dormancy=Dormancy(RandomTime(dormant[0]), total))
