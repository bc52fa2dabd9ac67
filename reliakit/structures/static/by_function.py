"""A static structure whose hooks all come from a structure function."""

from collections.abc import Sequence

import attrs

from reliakit.common.values import Array
from reliakit.diagrams.circuit import Circuit
from reliakit.diagrams.decision_diagram import Diagram
from reliakit.diagrams.function import StructureFunction
from reliakit.numerics.tails import Tails
from reliakit.structures.static import combination


@attrs.frozen(kw_only=True)
class ByFunction(combination.Combination):
    """The hooks of a static structure, from a structure function of its parts."""

    def _structure_function(self) -> StructureFunction:
        raise NotImplementedError

    def _quickest_form(self) -> StructureFunction | Diagram:
        """The function, or something equal to it that gives its probabilities sooner."""
        return self._structure_function()

    def _combine(self, working: Sequence[Array], failed: Sequence[Array]) -> Tails:
        return self._quickest_form().tails(working, failed)

    def _birnbaum(self, working: Sequence[Array], failed: Sequence[Array]) -> Sequence[Array]:
        return self._structure_function().birnbaum(working, failed)

    def _log_working(self, log_working: Sequence[Array], log_failed: Sequence[Array]) -> Array:
        return self._structure_function().log_working(log_working, log_failed)

    def _life(self, lives: Array) -> Array:
        function = self._structure_function()
        return combination.first_failure(lambda alive: ~function.has_failed(list(~alive)), lives)

    def _gate(self, circuit: Circuit, failed: Sequence[int]) -> int | None:
        return self._structure_function().within(circuit, failed)

    def _footprint(self) -> int:
        """A diagram bounds its own memory, but every module's probabilities are held together."""
        return len(self.parts) + len(self._structure_function().gates)
