"""Reliability, hazard and availability over time, with pointwise bands and the data's own steps."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from reliakit.common.formatting import number
from reliakit.common.values import Array, Numbers, numbers
from reliakit.core import graph, schedules, stress
from reliakit.core.behaviour_queries import cycle_of
from reliakit.core.model import LifetimeModel
from reliakit.data.life_data import LifeData
from reliakit.diagnostics.kaplan_meier import kaplan_meier
from reliakit.errors import InputError, ReliakitError, UnsupportedError, warn
from reliakit.estimators.base import Fit
from reliakit.estimators.estimate import Estimate
from reliakit.inference.confidence import Confidence
from reliakit.numerics.limits import HUGE
from reliakit.plot import sawtooth
from reliakit.plot.canvas import INK, SHADE, axes, finish, literal, point_model, single_model
from reliakit.quantities import base as quantities
from reliakit.quantities.base import Quantity
from reliakit.quantities.mean_unavailability import MeanUnavailability
from reliakit.quantities.over_time import Availability, Hazard, Reliability, Unreliability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Subject: TypeAlias = Fit | LifetimeModel

#: Intervals are costly, so a curve has few points. They crowd towards 0, where curves bend most.
_GRID = np.linspace(0, 1, 49) ** 1.5
#: More steps or markers than this cannot be told apart, so they are thinned.
_MOST_POINTS = 2000
#: Suspensions are marked on the steps only if there are at most this many distinct times.
_MOST_MARKS = 200
#: By default, a curve runs until this share of all the failures that will ever come.
_SHARE_SHOWN = 0.98
#: `HUGE` stands for the end of time. A life within ten decades of it is too near to serve as an axis's end.
_LATEST_END = HUGE / 1e10
#: The least height of a probability's axis below 1, at which its ticks are still distinct floats.
_LEAST_SPAN = 1e-12


def reliability(
    subject: Subject | LifeData,
    t: Numbers | None = None,
    *,
    part: str | None = None,
    data: LifeData | bool = True,
    level: float | None = 0.95,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the probability of surviving against time.

    A fit gets a pointwise band, and the Kaplan-Meier steps of its data for comparison.

    Parameters
    ----------
    subject : Fit, LifetimeModel or LifeData
        A fit, a known model, or life data alone.
    t : float or array_like, optional
        The last time of a curve that starts at 0, or the times themselves. By default a range is chosen.
    part : str, optional
        The name of a part to plot in place of the whole model.
    data : LifeData or bool, optional
        The life data whose Kaplan-Meier steps are drawn. True, the default, takes those of a fit that belong
        to the plotted part, and False draws none.
    level : float or None, optional
        The level of the pointwise band, 0.95 by default. None leaves it out, and a known model has none.
    label : str, optional
        The name of the curve in the legend. For a fit, the default is its method.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560], suspensions=[600, 600])
    >>> fit = rk.MaximumLikelihood().fit(rk.Weibull(name="pump"), data)
    >>> ax = rk.plot.reliability(fit, 800)
    >>> ax.figure.savefig("reliability.png")
    """
    ax = _probability_curve(Reliability, subject, t, part, data, level, label, ax)
    _scale_near_one(ax)
    return ax


def unreliability(
    subject: Subject | LifeData,
    t: Numbers | None = None,
    *,
    part: str | None = None,
    data: LifeData | bool = True,
    level: float | None = 0.95,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the probability of failure against time, on a log scale where small ones can be read.

    A fit gets a pointwise band, and the Kaplan-Meier steps of its data for comparison.

    Parameters
    ----------
    subject : Fit, LifetimeModel or LifeData
        A fit, a known model, or life data alone.
    t : float or array_like, optional
        The last time of a curve that starts at 0, or the times themselves. By default a range is chosen.
    part : str, optional
        The name of a part to plot in place of the whole model.
    data : LifeData or bool, optional
        The life data whose Kaplan-Meier steps are drawn. True, the default, takes those of a fit that belong
        to the plotted part, and False draws none.
    level : float or None, optional
        The level of the pointwise band, 0.95 by default. None leaves it out, and a known model has none.
    label : str, optional
        The name of the curve in the legend. For a fit, the default is its method.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> valve = rk.Weibull(shape=2, scale=900)
    >>> ax = rk.plot.unreliability(valve, 500, label="One valve")
    >>> ax = rk.plot.unreliability(rk.Parallel(valve, valve), 500, label="Two in parallel", ax=ax)
    >>> ax.get_yscale()
    'log'
    """
    ax = _probability_curve(Unreliability, subject, t, part, data, level, label, ax)
    if (top := min(ax.dataLim.y1, 1.0)) > 0:
        ax.set_yscale("log", nonpositive="clip")
        ax.set_ylim(np.clip(ax.dataLim.minposy, top * 1e-6, top / 20) / 1.5, top * 1.5)
    return ax


def hazard(
    subject: Subject,
    t: Numbers | None = None,
    *,
    part: str | None = None,
    level: float | None = 0.95,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the hazard, which is the failure rate among survivors, against time.

    A rising curve means that units wear out, and a falling one that weak units fail early. A fit gets a
    pointwise band.

    Parameters
    ----------
    subject : Fit or LifetimeModel
        A fit or a known model.
    t : float or array_like, optional
        The last time of a curve that starts at 0, or the times themselves. By default a range is chosen.
    part : str, optional
        The name of a part to plot in place of the whole model.
    level : float or None, optional
        The level of the pointwise band, 0.95 by default. None leaves it out, and a known model has none.
    label : str, optional
        The name of the curve in the legend. For a fit, the default is its method.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560], suspensions=[600, 600])
    >>> fit = rk.MaximumLikelihood().fit(rk.Weibull(name="pump"), data)
    >>> rk.plot.hazard(fit, level=0.9).get_ylabel()
    'Hazard'
    """
    times = time_grid(subject, t, part, own_data(subject, part, True))
    times = times[times != 0]  # The hazard at 0 may be infinite.
    found = estimate(subject, Hazard(times, part=part), level)
    ax = axes(ax)
    earlier = ax.get_ylim()[1] if ax.has_data() else 0.0
    draw_curve(ax, times, found, subject, label)
    # A spike at the start, or a very wide band, must not flatten the rest.
    value, upper = found.value, found.value if found.upper is None else found.upper
    later = np.arange(times.size) >= times.size // 12
    most, bound = (np.max(x, where=later & np.isfinite(x), initial=0.0) for x in (value, upper))
    ax.set_ylim(0, max(earlier, 1.15 * (min(bound, 3 * most) if most else bound)) or 1.0)
    ax.yaxis.set_major_formatter("{x:.6g}")
    return finish(ax, "Time", "Hazard", title(subject, part))


def availability(
    subject: Subject,
    t: Numbers | None = None,
    *,
    part: str | None = None,
    level: float | None = 0.95,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the probability that a repaired system is up against time.

    By default the curve runs until the repairs have had time to settle it. With proof tests it is a
    sawtooth, drawn through a few of them, and a dashed line marks its mean from time 0.

    Parameters
    ----------
    subject : Fit or LifetimeModel
        A fit or a known model.
    t : float or array_like, optional
        The last time of a curve that starts at 0, or the times themselves. By default a range is chosen.
    part : str, optional
        The name of a part to plot in place of the whole model.
    level : float or None, optional
        The level of the pointwise band, 0.95 by default. None leaves it out, and a known model has none.
    label : str, optional
        The name of the curve in the legend. For a fit, the default is its method.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> pump = rk.Repairable(life=rk.Exponential(rate=0.001), repair=rk.Exponential(rate=0.1))
    >>> rk.plot.availability(rk.Parallel(pump, pump)).get_ylabel()
    'Availability'
    """
    series = schedules.series_in(single_model(subject, part))
    if t is None and series:
        t = sawtooth.usual_end(series)
    elif t is None:
        cycles = [cycle_of(node) for node in graph.walk(point_model(subject, part))]
        t = max((2 * _late_life(cycle[1]) for cycle in cycles if cycle), default=0) or None
    times = time_grid(subject, t, part, None)
    times = sawtooth.with_teeth(times, series) if series else times
    found = estimate(subject, Availability(times, part=part), level)
    ax = axes(ax)
    draw_curve(ax, times, found, subject, label)
    if series:
        down = estimate(subject, MeanUnavailability(times[-1], part=part), None).value
        name = f"mean from new, 1 - {number(down, 3)}"
        ax.axhline(1 - down, color=ax.lines[-1].get_color(), linestyle="--", linewidth=1.1, label=name)
    _scale_near_one(ax)
    return finish(ax, "Time", "Availability", title(subject, part))


def _probability_curve(
    kind: Any, subject: Any, t: Any, part: str | None, data: Any, level: Any, label: Any, ax: "Axes | None"
) -> "Axes":
    shown = own_data(subject, part, data)
    times = time_grid(subject, t, part, shown)
    if isinstance(subject, LifeData):
        ax = axes(ax)
        _draw_steps(ax, subject, kind is Unreliability, level, label, None)
    else:
        found = estimate(subject, kind(times, part=part), level)
        ax = axes(ax)
        draw_curve(ax, times, found, subject, label)
        if shown is not None:
            try:
                _draw_steps(ax, shown, kind is Unreliability, None, None, INK, until=times[-1])
            except UnsupportedError as error:
                warn(f"The data's own steps are left out. {error}")
    return finish(ax, "Time", kind.__name__, title(subject, part))


def title(subject: Any, part: str | None) -> str | None:
    return None if isinstance(subject, LifeData) else graph.label(single_model(subject, part))


def own_data(subject: Any, part: str | None, data: Any) -> LifeData | None:
    """The life data to show beside a curve. Those of a test under stress say nothing of the curve in use."""
    found = life_data(subject, part, data)
    if found is None or isinstance(subject, LifeData):
        return found
    return (
        None
        if any(name in found.stresses for name, _ in stress.relations(single_model(subject, part)))
        else found
    )


def life_data(subject: Any, part: str | None, data: Any) -> LifeData | None:
    """The life data of the plotted part. Those of a unit are never set against the curve of its system."""
    if not isinstance(data, LifeData | bool):
        raise InputError(f"data is one LifeData, True for the fit's own, or False, not {data!r:.80}.")
    if isinstance(subject, LifeData):
        return subject
    if isinstance(data, LifeData):
        return data
    model = single_model(subject, part)
    fitted = subject.data if data and isinstance(subject, Fit) else {}
    own = [fitted.get(name) for name, node in graph.named(model).items() if node is model]
    return next((one for one in own if isinstance(one, LifeData)), None)


def last_time(data: LifeData) -> float:
    return float(np.where(np.isfinite(data.upper), data.upper, data.lower).max())


def _late_life(model: LifetimeModel) -> float:
    """A time by which most of the failures that will ever come have come, or 0."""
    with suppress(ReliakitError):
        first, last = model.unreliability([0.0, HUGE])
        time = model.quantile(first + _SHARE_SHOWN * (last - first))
        return time if 0 < time < _LATEST_END else 0.0
    return 0.0


def time_grid(subject: Any, t: Any, part: str | None, data: LifeData | None) -> Array:
    if t is not None:
        times = np.unique(numbers(t, "The times to plot"))
        if not times.size or not np.isfinite(times).all() or (times.size == 1 and times[0] <= 0):
            raise InputError(f"Give t as a last time above 0, or as a list of finite times, not {t!r:.80}.")
        return times if times.size > 1 else times[0] * _GRID
    if isinstance(subject, LifeData):
        return last_time(subject) * _GRID
    model = single_model(subject, part)
    if model._traits.timeless:
        raise InputError(f"{graph.label(model)!r} does not depend on time, so it has no curve.")
    try:
        end = _late_life(point_model(subject, part))
    except ReliakitError:
        if not isinstance(subject, Fit):
            raise
        end = 0.0  # With no failures, there may be bounds but no fitted model.
    if data is not None:
        end = float(np.clip(end, 1.05 * last_time(data), 1.5 * last_time(data)))
    elif not end and isinstance(subject, Fit):
        end = (
            max(
                last_time(one) if isinstance(one, LifeData) else one._typical_life()
                for one in subject.data.values()
            )
            if subject.data
            else 0.0
        )
    if not end:
        point_model(subject, part).reliability(1.0)  # The model may have a better reason to give.
        raise InputError(
            f"{graph.label(model)!r} has no typical life to plot up to. Give the last time as t."
        )
    return end * _GRID


def estimate(subject: Any, quantity: Quantity, level: float | None) -> Estimate:
    """A curve with its band. One whose band is out of reach is given without it, and a warning."""
    Confidence.of(level, "both")
    if not isinstance(subject, Fit):
        return Estimate(value=quantity(single_model(subject)), method="known")
    try:
        return subject.estimate(quantity, level=level)
    except ReliakitError as error:
        bare = subject.estimate(quantity, level=None)
        warn(f"The {quantities.label(quantity)} is drawn without its band. {error}")
        return bare


def draw_curve(ax: "Axes", times: Array, found: Estimate, subject: Any, label: str | None) -> None:
    name = label if label is not None else subject.method if isinstance(subject, Fit) else None
    (line,) = ax.plot(times, found.value, label=None if name is None else literal(name))
    if found.level is not None and found.lower is not None and found.upper is not None:
        band = f"{100 * found.level:.10g}% pointwise band"
        known = band in ax.get_legend_handles_labels()[1]
        style: dict[str, Any] = {"color": line.get_color(), "alpha": SHADE, "linewidth": 0}
        ax.fill_between(times, found.lower, found.upper, label=None if known else band, **style)
    ax.margins(x=0)


def thinned(size: int) -> Array:
    """Indices that keep the shape of a long sorted sequence, both of its tails included."""
    if size <= _MOST_POINTS:
        return np.arange(size)
    tail = np.geomspace(1, size, _MOST_POINTS // 4).astype(int) - 1
    return np.unique([*tail, *(size - 1 - tail), *np.linspace(0, size - 1, _MOST_POINTS // 2).astype(int)])


def _draw_steps(
    ax: "Axes", data: LifeData, tail: bool, level: Any, label: Any, colour: str | None, until: float = np.inf
) -> None:
    curve = kaplan_meier(data)
    at = curve.unreliability if tail else curve.reliability
    end = min(until, curve.end)
    kept = thinned(int(np.searchsorted(curve.times, end, side="right")))
    if tail and colour and not kept.size:
        return  # A line at 0 has no place on a log scale.
    found = at(np.append(0.0, curve.times[kept]), level=level)
    # Where a drop is known only to lie within an interval, the line slopes across it.
    corners = np.concatenate([[0.0], np.column_stack([curve.starts[kept], curve.times[kept]]).ravel(), [end]])
    name = curve.method if label is None else literal(label)
    name = "_again" if colour and name in ax.get_legend_handles_labels()[1] else name
    (line,) = ax.plot(corners, np.repeat(found.value, 2), color=colour, linewidth=1.1, label=name)
    if found.level is not None:
        style: dict[str, Any] = {"color": line.get_color(), "alpha": SHADE, "linewidth": 0}
        band = f"{100 * found.level:.10g}% pointwise band" if label is None else None
        informative = np.where((found.value > 0) & (found.value < 1), 1.0, np.nan)
        lower, upper = (np.repeat(bound * informative, 2) for bound in (found.lower, found.upper))
        ax.fill_between(corners, lower, upper, label=band, **style)
    suspended = np.unique(data.lower[np.isinf(data.upper) & (data.lower <= end)])
    if 0 < suspended.size <= _MOST_MARKS:
        ax.plot(suspended, at(suspended, level=None).value, "|", color=line.get_color(), clip_on=bool(tail))


def _scale_near_one(ax: "Axes") -> None:
    """Fit the axis to the curve, and write 0.9999997 in full rather than as an offset from 1."""
    low = min(float(ax.dataLim.y0), 1 - _LEAST_SPAN)
    low = 0.0 if low < 0.3 else low
    ax.set_ylim(low - 0.03 * (1 - low), 1 + 0.03 * (1 - low))
    ax.yaxis.set_major_formatter(lambda y, _: number(round(y, 15)))
