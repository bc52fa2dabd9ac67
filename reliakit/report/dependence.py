"""What a page says of a system's logic: its cut sets, and how far it rests on independence."""

from collections.abc import Sequence
from typing import Any

from reliakit.common.formatting import counted, number
from reliakit.core import graph
from reliakit.core.behaviour_queries import own_behaviour, own_units
from reliakit.core.description import VoteLayout, describe
from reliakit.core.model import LifetimeModel
from reliakit.errors import NoExactMethod, ReliakitError
from reliakit.plot.marks import Marks
from reliakit.report.page import Section, Table
from reliakit.structures.static.sensitivity import effects_of_beta

#: A common middle value of the beta factor: IEC 61508-6 gives 1% to 10% for sensors and final elements.
BETA = 0.05
_MOST_CUT_SETS, _MOST_NAMED, _MOST_EFFECTS = 20, 20, 5


def _listed(labels: Sequence[str], most: int = _MOST_NAMED) -> str:
    return "; ".join(labels[:most]) + f"; and {len(labels) - most:,} more" * (len(labels) > most)


def _moment(model: Any, mission: float | None, unit: str | None) -> tuple[float | None, str]:
    """The time at which to rank, and the words for it."""
    if model._traits.timeless:
        return None, ""
    if mission is not None:
        return mission, f" at {mission:.6g} {unit}" if unit else f" at the time {mission:.6g}"
    if model._traits.repaired:
        return None, " in the steady state"
    return float(model.quantile(0.1)), " at the B10 life"


def cut_sets_section(model: Any, by: str, mission: float | None, unit: str | None) -> Section:
    """`by` says whose estimates stand in the model for its unknowns."""
    if not model._traits.static:
        return Section("Cut sets")
    text: list[str] = []
    try:
        singles = model.single_points_of_failure()
        text.append(f"Single points of failure: {_listed(singles) or 'none'}.")
        if any(own_behaviour(node) and not own_units(node) for node in graph.walk(model)):
            text.append("A standby, or a subsystem that shares repair crews, counts here as one event.")
        count = model.count_cut_sets()
        text.append(
            f"The system has {counted(count, 'minimal cut set')}: least combinations of events that fail it."
        )
        if model.unknowns:
            return Section("Cut sets", text=text)
        t, when = _moment(model, mission, unit)
        found = model.cut_sets(t, _MOST_CUT_SETS)
    except NoExactMethod:
        return Section("Cut sets", text=[*text, "They are not ranked, as that needs exact probabilities."])
    except ReliakitError as error:
        return Section("Cut sets", text=[*text, f"They are not listed. {error}"])
    which = f"the likeliest {len(found)}" if count > len(found) else "their probabilities"
    text.append(f"The table has {which}{when}{by}. The sets overlap, so their probabilities do not add up.")
    rows = [[list(one.labels) or ["none: it has always failed"], number(one.probability, 3)] for one in found]
    return Section("Cut sets", text=text, tables=[Table(["events", "probability"], rows)] if rows else [])


def beta_remarks(model: Any, by: str, mission: float | None, unit: str | None) -> list[str]:
    """Where redundant like parts have no common cause, how much an ordinary one would change the answer."""
    remarks = []
    if model._traits.static and not model.unknowns:
        try:
            t, when = _moment(model, mission, unit)
            effects = sorted(effects_of_beta(model, t, BETA), key=lambda effect: -effect.after)
        except NoExactMethod:
            return ["The effect of a common cause among like parts is not computed: it has no exact value."]
        except ReliakitError as error:
            return [f"The effect of a common cause among like parts is not computed. {error}"]
        chance = "unavailability" if model._traits.repaired else "chance of failure"
        for one in effects[:_MOST_EFFECTS]:
            parts = (
                f"{len(one.labels):,} units of {one.name}"
                if one.name
                else f"like parts {_listed(one.labels)}"
            )
            ratio = one.after / one.before if one.before else None
            times = f", which is {number(ratio, 3)} times as much" if ratio and ratio >= 2 else ""
            remarks.append(
                f"The {parts} are redundant, and have no common cause. A beta of {BETA:.0%} among them would "
                f"raise the system's {chance}{when} from {number(one.before, 3)} to {number(one.after, 3)}"
                f"{times}{by}."
            )
        if len(effects) > _MOST_EFFECTS:
            remarks.append(
                f"It would raise it by less for {counted(len(effects) - _MOST_EFFECTS, 'other kind')}."
            )
    for node in graph.walk(model):
        layout = node._description().layout
        if isinstance(layout, VoteLayout) and layout.spares and not node._traits.static:
            remarks.append(
                f"The units of {graph.label(node)} have no common cause. Its effect on waiting spares is not "
                "computed, and may be large."
            )
    return remarks


def independence(model: LifetimeModel) -> list[str]:
    """Independence is claimed only of the structures that state it, and with what they share set apart."""
    systems = [node for node in graph.walk(model) if node._traits.system]
    structures = [describe(node) for node in systems]
    if not structures:
        return []
    shared = [tag for tag, places in Marks.of(model).places.items() if places > 1]
    points = [f"Each of these is one unit, which stands in several places: {_listed(shared)}."] * bool(shared)
    exceptions = ["those shared units"] * bool(shared)
    exceptions += ["the common causes stated below"] * any(node._traits.shocks for node in systems)
    but, names = " and ".join(exceptions), "Units of one name share their parameters."
    if silent := dict.fromkeys(repr(one.title) for one in structures if not one.independent):
        elsewhere = f" The parts of the other structures fail independently{', but for ' * bool(but)}{but}."
        claim = (
            f"Independence is not stated for the parts of {' and '.join(silent)}, whose own definition says "
            f"how they depend on one another.{elsewhere * any(one.independent for one in structures)}"
        )
    elif but:
        claim = f"But for {but}, each place is a unit of its own, and units fail independently."
    else:
        claim = (
            "Each place in the system is one unit, and units fail independently: there is no common cause."
        )
    return [*points, f"{claim} {names}"]
