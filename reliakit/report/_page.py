"""What a page is made of. All of it is plain text, which the template escapes."""

import base64
import io
import re
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

from reliakit._extras import MissingExtraError, require
from reliakit.errors import ReliakitError
from reliakit.plot._axes import SIZE

#: Neither matplotlib nor the catching of warnings is safe in two threads at once.
_DRAWING = threading.Lock()
_FIGURE = re.compile(r"[-\d(][\d.,e+\-() ±%]*|-?inf")


@attrs.frozen
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds figures."""
        return [all(map(_FIGURE.fullmatch, column)) for column in zip(*self.rows)]


@attrs.frozen
class Picture:
    """A plot as base64 SVG, or with no `image` the reason that there is none."""

    caption: str
    image: str = ""
    notes: Sequence[str] = ()
    #: In CSS pixels, for a picture that has a line to itself.
    width: int | None = None


@attrs.frozen
class Section:
    title: str
    text: Sequence[str] = attrs.field(default=(), kw_only=True)
    points: Sequence[str] = attrs.field(default=(), kw_only=True)
    pictures: Sequence[Picture] = attrs.field(default=(), kw_only=True)
    #: Lines of a tree, each with its depth.
    outline: Sequence[tuple[int, str]] = attrs.field(default=(), kw_only=True)
    tables: Sequence[Table] = attrs.field(default=(), kw_only=True)


@attrs.frozen(kw_only=True)
class Page:
    title: str
    errors: Sequence[str] = ()
    warnings: Sequence[str]
    sections: Sequence[Section]
    versions: Mapping[str, str]


def missing_plots() -> str | None:
    """How to get the plots, if they cannot be drawn."""
    try:
        require("matplotlib.figure", extra="plot", purpose="Drawing the plots")
    except MissingExtraError as error:
        return str(error)
    return None


def plots(make: Callable[[], Sequence[Picture]], text: Sequence[str] = ()) -> Section:
    if reason := missing_plots():
        return Section("Plots", text=[reason])
    return Section("Plots", pictures=make(), text=text)


def picture(
    caption: str, draw: Callable[[Any], object], size: tuple[float, float] = SIZE, alone: bool = False
) -> Picture:
    """Draw on the axes of a figure that pyplot never sees. A plot that fails does not cost the page."""
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    with _DRAWING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            figure = Figure(figsize=size, layout="constrained")
            draw(figure.add_subplot())
            figure.savefig(
                buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
            )
        except Exception as error:
            reason = str(error) if isinstance(error, ReliakitError) else f"{type(error).__name__}: {error}"
            return Picture(caption, notes=[f"It could not be drawn. {reason}"])
    said = (str(warning.message) for warning in caught if issubclass(warning.category, UserWarning))
    font = "The plot's font lacks some characters of a name, which the page gives in full."
    notes = dict.fromkeys(font if text.startswith("Glyph") else text for text in said)
    image = base64.b64encode(buffer.getvalue()).decode()
    return Picture(caption, image, list(notes), round(size[0] * 96) if alone else None)
