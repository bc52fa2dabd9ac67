"""The behaviours of the usual units and structures, and the adapter from the traits that also state them."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from reliakit.behaviour.records import Behaviour, Calendar, State, SystemBehaviour, Transition, UnitBehaviour
from reliakit.behaviour.rules import Switchover

_UP, _DOWN, _UNDER_REPAIR = State(), State(0.0), State(0.0, crew=True)


def failing_once(life: Any, share: Any = 1.0) -> UnitBehaviour:
    return UnitBehaviour({"up": _UP, "down": _DOWN}, (Transition("up", "down", life, share=share),))


def alternating(life: Any, repair: Any) -> UnitBehaviour:
    moves = Transition("up", "down", life), Transition("down", "up", repair)
    return UnitBehaviour({"up": _UP, "down": _UNDER_REPAIR}, moves)


def markov_chain(diagram: Any) -> UnitBehaviour:
    """That of a `StateDiagram`."""
    count = 1 + max(max(source, target) for source, target, _ in diagram.transitions)
    states: dict[Hashable, State] = {i: _DOWN if i in diagram.down else _UP for i in range(count)}
    return UnitBehaviour(states, tuple(Transition(*one) for one in diagram.transitions))


def proof_tested(tests: Any) -> Behaviour:
    """That of `ProofTests`: the mode that tests reveal, in series with any that they do not."""
    failure = Transition("up", "hidden", tests.life, share=tests.coverage)
    calendar = Calendar(tests.firsts, tests.interval)
    if tests.repair is None:
        revealed = UnitBehaviour(
            {"up": _UP, "hidden": _DOWN}, (failure, Transition("hidden", "up", calendar))
        )
    else:
        moves = failure, Transition("hidden", "found", calendar), Transition("found", "up", tests.repair)
        revealed = UnitBehaviour({"up": _UP, "hidden": _DOWN, "found": _DOWN}, moves)
    if np.all(tests.coverage == 1):
        return revealed
    return SystemBehaviour((revealed, failing_once(tests.life, 1 - tests.coverage)))


def standby(reserve: Any) -> SystemBehaviour:
    """That of a `Reserve`."""
    switch = () if reserve.switch is None else (reserve.switch,)
    waiting = float(reserve.hot) if reserve.dormant is None else reserve.dormant
    rule = Switchover(len(reserve.members), reserve.active)
    return SystemBehaviour((*reserve.members, *switch), rule, speeds=(1.0, waiting), chance=reserve.success)


def from_traits(traits: Any) -> Behaviour | None:
    """What a model states by one of five traits. A static structure's behaviour follows from its parts."""
    if traits.static:
        return None
    if traits.cycle:
        return alternating(*traits.cycle)
    if traits.diagram:
        return markov_chain(traits.diagram)
    if traits.proof_tests:
        return proof_tested(traits.proof_tests)
    if traits.crews:
        return SystemBehaviour(traits.crews[:1], crews=traits.crews[1])
    return standby(traits.reserve) if traits.reserve else None
