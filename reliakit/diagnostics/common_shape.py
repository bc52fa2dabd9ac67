"""The likelihood-ratio test of whether the levels of an accelerated test share a shape (Nelson, 1990)."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy import special

from reliakit.common.formatting import number, plain, text_table
from reliakit.common.frames import DataFrame, data_frame
from reliakit.common.values import Frozen, FrozenMap
from reliakit.core import graph, stress
from reliakit.core.model import LifetimeModel
from reliakit.core.node import children
from reliakit.data.life_data import LifeData, by_condition
from reliakit.errors import EstimationError, InputError
from reliakit.estimators.base import Fit, fit_quietly
from reliakit.estimators.maximum_likelihood import MaximumLikelihood, MaximumLikelihoodFit
from reliakit.models.accelerated import Accelerated
from reliakit.models.relations import MAX_GROUPS, Groups

#: With fewer failures than this at a level, the test rejects a true common shape more often than it says.
_FEW_FAILURES = 10
#: The name of the stress whose groups are the levels.
_LEVEL = "level of the test"


@attrs.frozen(kw_only=True)
class CommonShape(Frozen):
    """The outcome of `common_shape`. A small `p_value` says that stress changes more than the time scale.

    Parameters
    ----------
    statistic : float
        Twice the gain in log-likelihood from giving each level its own shape.
    degrees_of_freedom : int
        How many more unknowns that takes.
    fits : mapping of str to MaximumLikelihoodFit
        The fit to each level alone.
    left_out : tuple of str
        The levels that had too few failures to be fitted alone.

    Examples
    --------
    >>> round(rk.CommonShape(statistic=3.2, degrees_of_freedom=2, fits={}, left_out=()).p_value, 3)
    0.202
    """

    statistic: float
    degrees_of_freedom: int
    fits: Mapping[str, MaximumLikelihoodFit] = attrs.field(
        converter=FrozenMap[MaximumLikelihoodFit], repr=False
    )
    left_out: tuple[str, ...]

    @property
    def p_value(self) -> float:
        """The chance of a statistic at least this large if the levels do share a shape, by the chi-square."""
        return float(special.chdtrc(self.degrees_of_freedom, self.statistic))

    def to_pandas(self) -> DataFrame:
        """Give the fit to each level as a data frame. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            The columns are `level`, `failures` and the address of each unknown.

        Examples
        --------
        >>> hours = [310, 560, 720, 980, 1400, 35, 61, 90, 104, 170]
        >>> data = rk.LifeData.from_columns(time=hours, stresses={"volts": [18] * 5 + [24] * 5})
        >>> model = rk.Accelerated(rk.Weibull(), {"volts": rk.InversePower(12)})
        >>> list(rk.common_shape(rk.MaximumLikelihood().fit(model, data)).to_pandas())
        ['level', 'failures', 'weibull.shape', 'weibull.scale']
        """
        return data_frame(_levels(self))

    def __str__(self) -> str:
        header, rows = level_table(self)
        return f"{text_table([header, *rows], indent='')}\n\n" + "\n".join(map(plain, findings(self)))


def _levels(test: CommonShape) -> dict[str, list[Any]]:
    fits = test.fits.values()
    unknowns = next((fit.model.unknowns for fit in fits), ())
    values = {address: [fit.fitted_model.parameter(address) for fit in fits] for address in unknowns}
    return {"level": [*test.fits], "failures": [*map(_failures, fits)], **values}


def level_table(test: CommonShape) -> tuple[list[str], list[list[str]]]:
    columns = _levels(test)
    rows = [
        [level, f"{failures:,}", *map(number, values)] for level, failures, *values in zip(*columns.values())
    ]
    return [*columns], rows


def findings(test: CommonShape) -> list[str]:
    freedom = f"{test.degrees_of_freedom} degree{'s' * (test.degrees_of_freedom > 1)} of freedom"
    lines = [f"Test of a common shape: chi-square {test.statistic:.3g} on {freedom}, p = {test.p_value:.2g}."]
    if any(_failures(fit) < _FEW_FAILURES for fit in test.fits.values()):
        lines.append(f"With fewer than {_FEW_FAILURES} failures at a level, p is somewhat too small.")
    return lines + [f"Left out, with too few failures: {'; '.join(test.left_out)}."] * bool(test.left_out)


def _failures(fit: Fit) -> int:
    return sum(data.n_failures for data in fit.data.values())


def common_shape(fit: Fit, *, part: str | None = None) -> CommonShape:
    """Test whether the levels of an accelerated test differ only in their time scale, as the model assumes.

    It compares one distribution for each level with distributions that share everything but a scale. Neither
    uses the relations. If the shapes differ, the highest stresses may cause another kind of failure.

    Parameters
    ----------
    fit : Fit
        A fit of an `Accelerated` model, by any estimator.
    part : str, optional
        The name of the accelerated part, if the model has several.

    Returns
    -------
    CommonShape
        The test, with its `p_value` and the fit to each level.

    Raises
    ------
    EstimationError
        If fewer than two levels have enough failures.

    Examples
    --------
    >>> hours = [310, 560, 720, 980, 1400, 35, 61, 90, 104, 170]
    >>> data = rk.LifeData.from_columns(time=hours, stresses={"volts": [18] * 5 + [24] * 5})
    >>> fit = rk.MaximumLikelihood().fit(rk.Accelerated(rk.Weibull(), {"volts": rk.InversePower(12)}), data)
    >>> round(rk.common_shape(fit).p_value, 2)
    0.9
    """
    life, data = _accelerated_test(fit, part)
    if len(life.unknowns) < 2:
        raise InputError(
            f"{graph.label(life)!r} has no unknown shape beside its scale, so there is none to test."
        )
    fits: dict[str, MaximumLikelihoodFit] = {}
    kept, left_out = {}, list[str]()
    for levels, one in by_condition(data):
        if len(fits) + len(left_out) == MAX_GROUPS:
            raise InputError(
                f"The test takes at most {MAX_GROUPS} combinations of stresses, and here are more."
            )
        level = stress.condition_text(levels)
        try:
            if one.n_failures < len(life.unknowns):
                raise EstimationError
            fits[level], kept[level] = _fit(life, one), one
        except EstimationError:
            left_out.append(level)
    if len(fits) < 2:
        raise EstimationError(
            "A test of a common shape needs two levels that each have enough failures for a fit."
        )
    pooled = LifeData.from_intervals(
        **{
            key: np.hstack([getattr(one, key) for one in kept.values()])
            for key in ("lower", "upper", "count", "entry")
        },
        stresses={_LEVEL: np.repeat([*kept], [one.count.size for one in kept.values()])},
        ended=None,
    )
    common = _fit(Accelerated(life, {_LEVEL: Groups(next(iter(kept)))}, name="every level"), pooled)
    return CommonShape(
        statistic=max(2 * (sum(one.log_likelihood for one in fits.values()) - common.log_likelihood), 0.0),
        degrees_of_freedom=(len(fits) - 1) * (len(life.unknowns) - 1),
        fits=fits,
        left_out=tuple(left_out),
    )


def _fit(model: LifetimeModel, data: LifeData) -> Any:
    with np.errstate(all="ignore"):
        return fit_quietly(MaximumLikelihood(), model, {graph.label(model): data})


def accelerated_tests(fit: Fit) -> dict[str, LifeData]:
    """The life data of each part that itself has relations."""
    lives = {name: data for name, data in fit.data.items() if isinstance(data, LifeData)}
    return {name: data for name, data in lives.items() if fit.model.part(name)._traits.relations}


def only_test(fit: Fit, part: str | None) -> str:
    """The name of the accelerated part that is meant."""
    if not isinstance(fit, Fit):
        raise InputError(f"This takes the fit of an Accelerated model, not {fit!r:.80}.")
    names = [name for name in accelerated_tests(fit) if part in (None, name)]
    if len(names) != 1:
        found = ", ".join(map(repr, accelerated_tests(fit))) or "none"
        raise InputError(
            f"Name one Accelerated part that has life data of its own, as part=. The fit has {found}."
        )
    return names[0]


def _accelerated_test(fit: Fit, part: str | None) -> tuple[LifetimeModel, LifeData]:
    name = only_test(fit, part)
    [life] = [one for one in children(fit.model.part(name)) if isinstance(one, LifetimeModel)]
    return life, accelerated_tests(fit)[name]
