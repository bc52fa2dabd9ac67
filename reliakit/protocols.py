"""The records that a plugin's hooks take and return. The abstract classes are in `reliakit`."""

from reliakit.behaviour.records import (
    Calendar,
    Restoration,
    State,
    SystemBehaviour,
    Transition,
    UnitBehaviour,
)
from reliakit.behaviour.rules import Rule
from reliakit.core.description import Description, NetworkLayout, TreeLayout, VoteLayout
from reliakit.core.traits import Mixing, ProofTests, Reserve, Shocks, StateDiagram, Traits
from reliakit.data.evidence import EvidenceBatch
from reliakit.diagrams.circuit import Circuit
from reliakit.inference.batch_estimate import BatchEstimate
from reliakit.inference.confidence import Confidence
from reliakit.numerics.domains import Span
from reliakit.numerics.weighted import Weighted
from reliakit.priors.kernel import Kernel
from reliakit.quantities.base import QuantityTraits

__all__ = [
    "BatchEstimate",
    "Calendar",
    "Circuit",
    "Confidence",
    "Description",
    "EvidenceBatch",
    "Kernel",
    "Mixing",
    "NetworkLayout",
    "ProofTests",
    "QuantityTraits",
    "Reserve",
    "Restoration",
    "Rule",
    "Shocks",
    "Span",
    "State",
    "StateDiagram",
    "SystemBehaviour",
    "Traits",
    "Transition",
    "TreeLayout",
    "UnitBehaviour",
    "VoteLayout",
    "Weighted",
]
