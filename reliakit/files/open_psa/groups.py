"""The events and gates that stand for the common-cause groups of an Open-PSA file."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from reliakit.core.model import LifetimeModel
from reliakit.errors import suggest
from reliakit.files.open_psa.definitions import Definition, unsupported
from reliakit.files.open_psa.events import Events
from reliakit.files.open_psa.expressions import Number
from reliakit.files.open_psa.lives import SharedFactors, scaled
from reliakit.structures.dependence.common_cause import LETTERS, CommonCause
from reliakit.structures.dependence.unit import Unit
from reliakit.structures.logic.voting import Parallel
from reliakit.structures.static.survey import MAX_SHOCKS

#: The level of the first factor of each model of common cause. A beta factor's is the size of its group.
_FIRST_LEVEL = {"beta-factor": 0, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}
#: The sum of phi factors may be this far from 1, by the rounding of their digits.
_ROUNDED_SUM = 1e-4

_EventsAndGates = tuple[dict[str, LifetimeModel], dict[str, Any]]


def common_causes(
    events: Events, groups: Mapping[Definition, Sequence[str]]
) -> Iterator[tuple[Definition, _EventsAndGates]]:
    """Each group, given with its members, and what stands for it.

    Its shocks act on its members' tags wherever they stand. So one more event, which no gate uses, states
    the group, and any number of groups make the tree no deeper.
    """
    for group, members in groups.items():
        _check(group, members)
    factors = {group: _factors(events, group, len(members)) for group, members in groups.items()}
    uses = Counter(one.deviate for found in factors.values() for one in found if one.deviate)
    for group, members in groups.items():
        [distribution] = (x for x in group.element.children if x.tag == "distribution")
        model = events.probability(distribution.exactly(1)[0], group)
        with group.element.blamed():
            if group.element["model"] == "phi-factor":
                yield group, _by_phi_factors(group, members, model, [x.value for x in factors[group]])
                continue
            units = Parallel(*(Unit(tag, model) for tag in members))
            shared = any(uses[one.deviate] > 1 for one in factors[group] if one.deviate)
            stated = (_with_shared_factors if shared else _stated)(
                events, group, units, members, factors[group]
            )
        yield group, (dict.fromkeys(members, model) | {f"{group.name} (group)": stated}, {})


def _check(group: Definition, members: Sequence[str]) -> None:
    element, kind = group.element, group.element["model"]
    if kind not in _FIRST_LEVEL:
        raise element.error(
            f"The common-cause model {kind!r:.40} is not supported. {suggest(kind, _FIRST_LEVEL)}"
        )
    for child in element.children:
        if child.tag not in ("members", "distribution", "factors", "factor"):
            raise unsupported(child)
    if sum(x.tag == "distribution" for x in element.children) != 1 or len(members) < 2:
        raise element.error(
            f"The group {group.name!r:.80} needs one <distribution>, and two or more members."
        )


def _factors(events: Events, group: Definition, size: int) -> list[Number]:
    """By their levels. One that gives no level follows the one before it."""
    kind = group.element["model"]
    first = _FIRST_LEVEL[kind] or size
    found: dict[int, Number] = {}
    level = first - 1
    holders = [x for x in group.element.children if x.tag in ("factors", "factor")]
    for factor in (one for x in holders for one in (x.children if x.tag == "factors" else [x])):
        if factor.tag != "factor":
            raise unsupported(factor)
        level = factor.whole("level") if "level" in factor.attributes else level + 1
        if level in found or not first <= level <= size:
            raise factor.error(
                f"The group {group.name!r:.80} takes one factor for each level from {first} to {size}, "
                f"and this one's is {level}."
            )
        found[level] = number = events.plain(factor, events.expressions.number(factor.exactly(1)[0], group))
        if kind in ("alpha-factor", "phi-factor"):
            events.require_certain(number, group.element)
        if not 0 <= number.value <= 1:
            raise factor.error(f"A factor must be from 0 to 1, and this one is {number.value:.15g}.")
    for missing in set(range(first, max(found, default=first) + 1)) - set(found):
        raise group.element.error(f"The group {group.name!r:.80} has no factor for the level {missing}.")
    if (len(found) > len(LETTERS) + 2 - first and first < size) or (
        kind == "phi-factor" and 2**size > MAX_SHOCKS
    ):
        raise group.element.error(
            f"The group {group.name!r:.80} has over {MAX_SHOCKS:,} shocks. Use a beta factor."
        )
    return [found[level] for level in sorted(found)]


def _stated(
    events: Events, group: Definition, units: LifetimeModel, members: Sequence[str], factors: Sequence[Number]
) -> LifetimeModel:
    kind, values = group.element["model"], [factor.value for factor in factors]

    def make(name: str | None, **known: Any) -> CommonCause:
        given: dict[str, Any] = known if kind == "beta-factor" else {"greek": [*known.values()]}
        if kind == "alpha-factor":
            # Only their ratios count, and files do not always make them add up to 1.
            given = {
                "alphas": [x / (sum(values) or 1) for x in values] + [0.0] * (len(members) - len(values))
            }
        return CommonCause(units, of=members, split="probability", name=name, **given)

    return events.model(make, dict(zip(LETTERS, factors)), group.element)


def _with_shared_factors(
    events: Events, group: Definition, units: LifetimeModel, members: Sequence[str], factors: Sequence[Number]
) -> LifetimeModel:
    letters = tuple(events.fixed(factor, group.element) for factor in factors)
    whole = group.element["model"] == "beta-factor"
    return SharedFactors(system=units, of=tuple(members), letters=letters, whole=whole)


def _by_phi_factors(
    group: Definition, members: Sequence[str], model: LifetimeModel, phis: Sequence[float]
) -> _EventsAndGates:
    """Each subset of k members fails with φₖ Q. Those do not add up to Q, so this is no `CommonCause`."""
    if abs(sum(phis) - 1) > _ROUNDED_SUM:
        raise group.element.error(
            f"The phi factors of {group.name!r:.80} must add up to 1, not {sum(phis):.6g}."
        )
    events: dict[str, LifetimeModel] = {}
    gates: dict[str, Any] = dict.fromkeys(members, ("or",))
    for size, phi in enumerate(phis, 1):
        share = scaled(model, phi)
        for subset in itertools.combinations(members, size):
            tag = f"{subset[0]} alone" if size == 1 else f"common cause of {', '.join(subset)}"
            events[tag] = share
            gates |= {member: (*gates[member], tag) for member in subset}
    return events, gates
