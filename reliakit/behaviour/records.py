"""The records that `_behaviour` returns. Any number in them may be an array, as parameters are."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import attrs

from reliakit.behaviour.rules import Rule


@attrs.frozen
class State:
    """One state of a unit.

    Parameters
    ----------
    output : float, default 1
        1 is up, 0 is down, and between is partial. A structure sets the unit's speed only while it is above
        0.
    crew : bool, default False
        Whether the unit needs a crew. Where crews are limited, nothing happens in this state until one comes.
    cost : float or ndarray, default 0
        The cost of each unit of time in it.

    Examples
    --------
    >>> from reliakit.protocols import State
    >>> State(output=0, crew=True).output
    0
    """

    output: float = 1.0
    crew: bool = attrs.field(default=False, kw_only=True)
    cost: Any = attrs.field(default=0.0, kw_only=True)


@attrs.frozen
class Calendar:
    """Set times, whatever a unit's age: `first + k * interval`, for each of the `firsts` and k = 0, 1, ...

    Parameters
    ----------
    firsts : tuple of float or ndarray
        The first time of each series.
    interval : float or ndarray
        The time between those of one series.

    Examples
    --------
    >>> from reliakit.protocols import Calendar
    >>> Calendar((4380,), 8760).firsts
    (4380,)
    """

    firsts: tuple[Any, ...]
    interval: Any


@attrs.frozen
class Restoration:
    """What a transition does to the age on a named clock.

    Parameters
    ----------
    clock : str
        The clock's name.
    share : float or ndarray, default 1
        The share of the age that is taken off. 1 renews the clock.
    since_last : bool, default False
        Whether that is a share of the age gained since the last restoration only (Kijima's first model).

    Examples
    --------
    >>> from reliakit.protocols import Restoration
    >>> Restoration("wear", 0.4).share
    0.4
    """

    clock: str
    share: Any = 1.0
    since_last: bool = attrs.field(default=False, kw_only=True)


@attrs.frozen
class Transition:
    """A timed move between two states. Of those that leave a state, the first to fall due is made.

    Parameters
    ----------
    source, target : hashable
        The names of the states.
    after : LifetimeModel, float or Calendar
        The age on its clock at which it falls due: random, or fixed. Or else the next time of a calendar.
    share : float or ndarray, default 1
        The share of that model's hazard that it has.
    clock : str, optional
        The name of a clock that keeps its age from one state to another, and runs while a transition that
        names it could be made. Without one, the age is the time since the state was entered.
    restores : tuple of Restoration, optional
        What it takes off the named clocks.
    cost : float or ndarray, default 0
        The cost of making it.

    Examples
    --------
    >>> from reliakit.protocols import Restoration, Transition
    >>> failure = Transition("up", "down", rk.Weibull(shape=2, scale=900), clock="wear")
    >>> patch = Transition("down", "up", 8.0, restores=(Restoration("wear", 0.4),))
    >>> failure.target == patch.source
    True
    """

    source: Hashable
    target: Hashable
    after: Any
    share: Any = attrs.field(default=1.0, kw_only=True)
    clock: str | None = attrs.field(default=None, kw_only=True)
    restores: tuple[Restoration, ...] = attrs.field(default=(), kw_only=True)
    cost: Any = attrs.field(default=0.0, kw_only=True)


@attrs.frozen
class UnitBehaviour:
    """A unit that moves among its states.

    Parameters
    ----------
    states : mapping of hashable to State
        The states by name. The unit starts in the first.
    transitions : tuple of Transition
        The moves between them.

    Examples
    --------
    >>> from reliakit.protocols import State, Transition, UnitBehaviour
    >>> blows = Transition("up", "blown", rk.Exponential())
    >>> fuse = UnitBehaviour({"up": State(), "blown": State(0)}, (blows,))
    >>> [*fuse.states]
    ['up', 'blown']
    """

    states: Mapping[Hashable, State]
    transitions: tuple[Transition, ...]


@attrs.frozen
class SystemBehaviour:
    """A structure that follows its parts by a rule.

    Parameters
    ----------
    parts : tuple of LifetimeModel or UnitBehaviour
        One for each place. A part that only keeps time, as for a planned stop, can be given as its behaviour.
    rule : Rule, optional
        Its output, its marks and its choice of speeds. By default the parts are in series.
    speeds : tuple of float, ndarray or LifetimeModel, optional
        Those that the rule chooses from. A number multiplies the rate of ageing, so 0 stops it. A model is a
        dormant life, under which a part ages instead.
    chance : float or ndarray, default 1
        The probability that each of the rule's tries works.
    crews : int, optional
        The number of crews for which the units within it queue, first come, first served.

    Examples
    --------
    >>> from reliakit.protocols import SystemBehaviour
    >>> SystemBehaviour((rk.Repairable(life=900, repair=8),) * 2, crews=1).speeds
    (1.0,)
    """

    parts: tuple[Any, ...]
    rule: Rule = Rule()
    speeds: tuple[Any, ...] = attrs.field(default=(1.0,), kw_only=True)
    chance: Any = attrs.field(default=1.0, kw_only=True)
    crews: int | None = attrs.field(default=None, kw_only=True)


Behaviour: TypeAlias = UnitBehaviour | SystemBehaviour
