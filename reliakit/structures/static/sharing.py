"""What a structure knows, once it is built, about the units that its parts share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from reliakit.core import tags
from reliakit.core.node import children
from reliakit.errors import InputError


@attrs.frozen(eq=False)
class Sharing:
    """It follows from a structure's layout, and so serves every copy that has other parameters."""

    #: The number of places in which each tag stands.
    places: Mapping[str, int] = attrs.Factory(dict)
    #: Whether the structure's own parts share a unit or a common cause.
    dependent: bool = False
    #: If the structure is a common-cause group, the path to each member.
    members: tuple[tuple[int, ...], ...] = ()
    #: If its parts are dependent, the `Survey` of its independent events.
    survey: Any = None


NOTHING_SHARED = Sharing()


def tags_of(system: Any) -> Sequence[str | None]:
    """The tag of each part. One that is given twice over, as to an event that is a unit, is the inner one."""
    if not (own := system._traits.tags):
        return [None] * len(system.parts)
    return [None if part._traits.tags == (tag,) else tag for tag, part in zip(own, system.parts)]


def places_in(model: Any) -> Mapping[str, int]:
    """The number of places within a model in which each tag stands."""
    if (sharing := getattr(model, "_sharing", None)) is not None:
        return sharing.places
    parts = children(model)
    return _joined(parts)[0] if parts else NOTHING_SHARED.places


def _joined(parts: Sequence[Any], own: Sequence[str | None] = ()) -> tuple[Mapping[str, int], bool]:
    """The places of all the tags, and whether any stands in two of the parts."""
    within = {key: places_in(part) for key, part in {id(part): part for part in parts}.items()}
    if not own and not any(within.values()):
        return NOTHING_SHARED.places, False
    total = Counter(filter(None, own))
    entries = total.total()
    for part in parts:
        total.update(within[id(part)])
        entries += len(within[id(part)])
    return total, entries > len(total)


def sharing_of(system: Any) -> Sharing:
    """That of a structure which is being built, without its survey. A tag with two models is refused."""
    traits = system._traits
    parts = system.parts if traits.static else children(system)
    places, shared = _joined(parts, tags_of(system) if traits.tags else ())
    if not places and traits.shocks is None:
        return NOTHING_SHARED
    if not traits.static:
        tags.refuse_shared(system, parts)
    models: dict[str, Any] = {}
    for tag, model in tags.tagged(system) if shared else ():
        if (other := models.setdefault(tag, model)) is not model and other != model:
            raise InputError(
                f"The tag {tag!r} is given to two different models: {other!r:.200} and {model!r:.200}. A tag "
                "is one physical unit, so give it one model, or give the two units different tags."
            )
    return Sharing(places, shared or traits.shocks is not None)
