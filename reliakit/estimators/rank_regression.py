"""Median rank regression: the least-squares line through the failures on probability paper."""

from collections.abc import Mapping
from typing import Literal

import attrs
import numpy as np

from reliakit.common.values import Array, one_of
from reliakit.core import graph
from reliakit.core.description import describe
from reliakit.core.model import LifetimeModel
from reliakit.core.papers import PAPERS, Paper
from reliakit.data.life_data import LifeData
from reliakit.data.ranks import Ranks, median_ranks
from reliakit.errors import EstimationError, UnsupportedError
from reliakit.estimators.base import Estimator
from reliakit.estimators.point_fit import PointFit
from reliakit.inference.blocks import Block, independent_blocks
from reliakit.inference.coordinates import Target, model_at, values_at
from reliakit.inference.likelihood import Likelihood
from reliakit.inference.search.starts import starts

#: The heights on the paper at which a model's line is read. The middle one tests that it is straight.
_HEIGHTS = np.array([-1.0, 0.0, 1.0])
#: A line is straight if it bends by less than this share of its rise, which allows for a root's error.
_STRAIGHT = 1e-6
#: The line is solved for to rounding.
_TOLERANCE = 1e-15


@attrs.frozen
class RankRegression(Estimator):
    """Estimate the unknowns by the straight line that fits the failures on probability paper.

    Use it to match a hand plot or other software. It gives no intervals, and it uses only the order of the
    suspensions, so `MaximumLikelihood` is the better estimator. Each part needs its own life data, and a
    distribution that names its paper. The defaults are Minitab's.

    Parameters
    ----------
    on : {"x", "y"}, optional
        Whether the squared errors are measured along the time axis, or along that of probability.
    ranks : {"bernard", "benard", "exact"}, optional
        Benard's approximation to the median rank, in either spelling of the name, or the median itself.
    ties : {"each", "highest"}, optional
        Whether each of several failures at one time is a point, or only the last of them.

    Examples
    --------
    >>> lives = rk.LifeData(failures=[410, 760, 880, 1130, 1290], suspensions=[1000, 1500])
    >>> print(rk.RankRegression().fit(rk.Weibull(name="pump"), lives).parameter("pump.shape"))
    2.2062
    """

    on: Literal["x", "y"] = attrs.field(default="x", validator=one_of("x", "y"))
    ranks: Ranks = attrs.field(default="bernard", validator=one_of("benard", "bernard", "exact"))
    ties: Literal["each", "highest"] = attrs.field(default="each", validator=one_of("each", "highest"))

    def _fit(self, likelihood: Likelihood) -> "_RankFit":
        values: dict[str, float] = {}
        for block in independent_blocks(likelihood.model, likelihood.observations, 1):
            values |= self._of_one_part(block, likelihood)
        return _RankFit(estimator=self, likelihood=likelihood, values=values)

    def _of_one_part(self, block: Block, likelihood: Likelihood) -> Mapping[str, float]:
        name = block.terms[0].name if len(block.terms) == 1 else ""
        if not isinstance(data := likelihood.data.get(name), LifeData):
            raise UnsupportedError(
                f"Rank regression needs one set of life data for the part that has {block.listed}, and none "
                "on a system that contains it. Use MaximumLikelihood."
            )
        life = block.terms[0].part
        if (kind := describe(life).paper) is None:
            raise UnsupportedError(
                f"{name!r} is not a straight line on any probability paper that it names, so it has no rank "
                "regression. Use MaximumLikelihood."
            )
        paper, (times, fractions) = PAPERS[kind], median_ranks(data, self.ranks, self.ties)
        if paper.logarithmic and not times.all():
            raise EstimationError(f"{name!r} has a failure at time 0, which has no place on {kind} paper.")
        if np.unique(times).size < len(block.addresses):
            raise EstimationError(
                f"A line for {block.listed} needs failures at {len(block.addresses)} or more different times."
            )
        x = np.log(times) if paper.logarithmic else times
        return _closest_line(life, Target.likelihood(block), paper, x, paper.forward(fractions), self.on)


def _closest_line(
    life: LifetimeModel, target: Target, paper: Paper, x: Array, y: Array, on: str
) -> dict[str, float]:
    """The unknowns whose line is closest to the points.

    The sum of squares is, but for a constant, that of the line's miss at the points' centre and of its
    slope's miss. With both parameters unknown these are 0, and so are solved for to full precision.
    """
    from scipy import optimize

    across, along = (y, x) if on == "x" else (x, y)
    spread = across.std()
    slope = np.mean((across - across.mean()) * (along - along.mean())) / spread**2 if spread else 0.0

    def line(z: Array) -> Array:
        times = model_at(life, target.axes, z)._inverse_cumulative_hazard(-np.log1p(-paper.inverse(_HEIGHTS)))
        return np.log(times) if paper.logarithmic else times

    def misses(steps: Array) -> Array:
        low, middle, high = line(start + unit * steps)
        rise = (high - low) / 2
        centre, own = (
            (middle + rise * y.mean(), rise) if on == "x" else ((x.mean() - middle) / rise, 1 / rise)
        )
        return np.array([centre - along.mean(), spread * (own - slope)]) / (along.std() or 1.0)

    points, _, units = starts(target)
    start, unit = points[:, 0, 0], units[:, 0]
    tolerances = dict.fromkeys(("xtol", "ftol", "gtol"), _TOLERANCE)
    found = optimize.least_squares(misses, 0 * start, jac="3-point", **tolerances)
    z = start + unit * found.x
    low, middle, high = line(z)
    if len(z) > 2 or not abs(low + high - 2 * middle) <= _STRAIGHT * (high - low):
        raise UnsupportedError(
            f"{graph.label(life)!r} is not a straight line on the paper that it names. Use MaximumLikelihood."
        )
    if not found.success or (len(z) == 2 and np.abs(found.fun).max() > _STRAIGHT):
        raise EstimationError(f"No values of {target.block.listed} give the line through these failures.")
    return {address: float(value) for address, value in values_at(target.axes, z)[0].items()}


@attrs.frozen(kw_only=True)
class _RankFit(PointFit):
    estimator: RankRegression

    @property
    def method(self) -> str:
        return f"rank regression on {self.estimator.on}"

    def _plotting_positions(self, data: LifeData) -> tuple[Array, Array]:
        return median_ranks(data, self.estimator.ranks, self.estimator.ties)

    def _facts(self) -> list[tuple[str, str]]:
        ranks = "exact" if self.estimator.ranks == "exact" else "Benard's"
        ties = "each failure" if self.estimator.ties == "each" else "the last failure at each time"
        return [("Ranks", f"{ranks} median ranks with Johnson's adjustment, for {ties}")]
