"""A unit that gets minimal repairs, and is replaced at its nth failure (Makabe and Morimura, 1963).

Each failure but the last is patched, which leaves the unit as old as it was. So a cycle has a mean up time of

    Σ ∫ H(t)ᵏ exp(-H(t)) / k! dt,    for k from 0 to n - 1,

where H is the cumulative hazard of its life.
"""

from collections.abc import Hashable

import attrs

import reliakit as rk
from reliakit.protocols import Description, Restoration, State, Transition, UnitBehaviour

__all__ = ["Scrapped"]

#: Each failure adds two states, and a standby of two such units has the square of their number.
MOST_FAILURES = 100


@attrs.frozen(kw_only=True)
class Scrapped(rk.SystemStructure):
    """A unit that is patched when it fails, until the failure at which it is replaced by a new one.

    Parameters
    ----------
    name : str, optional
        A name for reports, for `part`, and for the addresses of parameters.
    life : LifetimeModel
        The life of a new unit.
    patch, replacement : LifetimeModel
        The times that they take. Each needs a crew.
    at_failure : int, default 3
        The failure at which it is replaced, from 1 to 100.

    Examples
    --------
    >>> from reliakit_scrapped import Scrapped
    >>> life, patch, swap = (rk.Exponential(mean=mean) for mean in (300, 10, 80))
    >>> round(Scrapped(life=life, patch=patch, replacement=swap).availability(), 6)
    0.9
    """

    life: rk.LifetimeModel
    patch: rk.LifetimeModel
    replacement: rk.LifetimeModel
    at_failure: int = 3

    def __attrs_post_init__(self) -> None:
        if isinstance(self.at_failure, bool) or self.at_failure not in range(1, MOST_FAILURES + 1):
            raise rk.InputError(
                f"at_failure must be a whole number from 1 to {MOST_FAILURES}, not {self.at_failure!r}."
            )
        for time in (self.life, self.patch, self.replacement):
            if not isinstance(time, rk.LifetimeModel):
                raise rk.InputError(f"Scrapped takes models, such as Exponential(mean=8), not {time!r:.80}.")
        super().__attrs_post_init__()

    def _behaviour(self) -> UnitBehaviour:
        states: dict[Hashable, State] = {}
        transitions = []
        for k in range(1, int(self.at_failure) + 1):
            states |= {("up", k): State(), ("down", k): State(output=0, crew=True)}
            transitions.append(Transition(("up", k), ("down", k), self.life, clock="age"))
            if k < self.at_failure:
                transitions.append(Transition(("down", k), ("up", k + 1), self.patch))
            else:
                renewal = (Restoration("age"),)
                transitions.append(Transition(("down", k), ("up", 1), self.replacement, restores=renewal))
        return UnitBehaviour(states, tuple(transitions))

    def _description(self) -> Description:
        assumed = (
            f"A patch leaves a unit as old as it was. It is replaced at failure number {self.at_failure}."
        )
        return Description(independent=True, assumptions=(assumed,))
