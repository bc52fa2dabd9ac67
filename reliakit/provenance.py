"""The versions of the packages behind a result."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np
import scipy

from reliakit import registry
from reliakit.version import __version__

#: The packages of the bases that most classes have, which the registry need not be searched for.
_NO_PLUGINS = {"reliakit", "builtins", "abc"}


def versions(*objects: object) -> dict[str, str]:
    """Those of reliakit, numpy and scipy, and of each plugin that has a class anywhere in `objects`."""
    found = {"reliakit": __version__, "numpy": np.__version__, "scipy": scipy.__version__}
    classes = {base for item in _contents(objects) for base in type(item).__mro__}
    classes = {cls for cls in classes if cls.__module__.partition(".")[0] not in _NO_PLUGINS}
    plugins: dict[str, str] = {}
    for group in registry.GROUPS.values():
        entries = (group.entry(name) for cls in classes if (name := group.name_of(cls)))
        plugins |= {entry.package: entry.version for entry in entries if entry.version}
    return found | dict(sorted(plugins.items()))


def _contents(root: object) -> Iterator[object]:
    """Each attrs instance that `root` holds, once."""
    seen, stack = set(), [root]
    while stack:
        item = stack.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, Mapping):
            stack.extend(item.values())
        elif isinstance(item, tuple | list):
            stack.extend(item)
        elif attrs.has(cls := type(item)):
            yield item
            stack.extend(getattr(item, field.name, None) for field in attrs.fields(cls))
