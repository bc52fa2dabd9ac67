"""Repairs that queue for a limited number of crews."""

import attrs

from reliakit.behaviour.records import Behaviour, SystemBehaviour
from reliakit.common.formatting import counted
from reliakit.common.values import whole_number
from reliakit.core import graph
from reliakit.core.behaviour_queries import own_units
from reliakit.core.description import Description
from reliakit.core.model import LifetimeModel
from reliakit.core.traits import Traits
from reliakit.errors import InputError
from reliakit.structures.base import SystemStructure, check_part


def _crews(given: int) -> int:
    return whole_number(given, "The number of crews", least=1)


@attrs.frozen
class RepairCrews(SystemStructure):
    """A system whose `Repairable` units share some crews, and are mended first come, first served.

    A crew stays with a repair until it is done, and working units keep running while the system is down.
    Units within another `RepairCrews` use its crews. The answers are exact for exponential lives and repairs,
    and `Simulation` gives them for any.

    Parameters
    ----------
    system : LifetimeModel
        Any structure that has `Repairable` parts.
    crews : int, optional
        The number of repairs that can be under way at once.
    name : str, optional
        The name under which data and parameters refer to it.

    Examples
    --------
    >>> pump = rk.Repairable(life=1000, repair=10)
    >>> round(rk.RepairCrews(rk.Parallel(pump, pump), crews=1).mean_down_time(), 6)
    10.0
    """

    system: LifetimeModel
    crews: int = attrs.field(default=1, converter=_crews)

    def __attrs_post_init__(self) -> None:
        check_part(self, "The system", self.system)
        units = (unit for node in graph.walk(self.system) for unit in own_units(node))
        if not any(state.crew for unit in units for state in unit.states.values()):
            raise InputError(
                f"{graph.label(self.system)!r} has no Repairable parts, so its crews would have no work."
            )
        super().__attrs_post_init__()

    @property
    def _traits(self) -> Traits:
        return Traits(system=True, repaired=True, crews=(self.system, self.crews))

    def _behaviour(self) -> Behaviour:
        return SystemBehaviour((self.system,), crews=self.crews)

    def _description(self) -> Description:
        crews = counted(self.crews, "repair crew")
        assumed = f"The repairs of {graph.label(self.system)!r} queue for {crews}, first come, first served."
        return Description(
            title=crews, settings={}, roles=(("", self.system),), independent=True, assumptions=(assumed,)
        )
