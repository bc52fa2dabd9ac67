"""Every distribution fitted to one data set, best first.

With k unknowns, n units and the maximum L of the likelihood, the criteria are

    AIC = 2 k - 2 log L (Akaike, 1974)        BIC = k log n - 2 log L (Schwarz, 1978)
"""

import inspect
import math
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from reliakit import registry
from reliakit.common.formatting import html_table, plain, readable, text_table
from reliakit.common.frames import DataFrame, data_frame
from reliakit.common.progress import watched
from reliakit.common.values import Frozen, FrozenMap
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.core.support import is_signed
from reliakit.data.life_data import LifeData
from reliakit.errors import EstimationError, InputError, ReliakitError
from reliakit.estimators.base import checked_estimate, fit_quietly
from reliakit.estimators.maximum_likelihood import MaximumLikelihood, MaximumLikelihoodFit
from reliakit.models.exponential import Exponential
from reliakit.models.limited_failure import LimitedFailure
from reliakit.models.mixture import Mixture
from reliakit.models.normal import Lognormal
from reliakit.models.shifted import Shifted
from reliakit.models.weibull import Weibull
from reliakit.quantities.parameter import Parameter

_FIGURES = {"log_likelihood": "log-likelihood", "aic": "AIC", "delta_aic": "ΔAIC", "bic": "BIC"}
#: A fit that gives a larger share of the units a negative life gets a note, which shows it to 0.1%.
_NEGLIGIBLE_SHARE = 1e-3


@attrs.frozen(kw_only=True)
class Ranking(Frozen):
    """Distributions in order of AIC, followed by those that could not be fitted.

    `rank_distributions` makes it. Print it to see a table.

    Parameters
    ----------
    rows : tuple of mapping
        The figures of each distribution, as the method `rows` gives them.
    fits : mapping of str to MaximumLikelihoodFit
        The maximum-likelihood fits by name, best first.
    warnings : tuple of str, optional
        Cautions about the fits, each after the name of its distribution.

    Examples
    --------
    >>> data = rk.LifeData(failures=[310, 365, 402, 428, 455, 480, 512, 560], suspensions=[600])
    >>> ranking = rk.rank_distributions(data, ["exponential", "weibull", "lognormal"])
    >>> round(ranking.best.reliability(300).value, 2)
    0.97
    >>> round(ranking.fits["weibull"].aic, 1)
    102.8
    """

    _rows: tuple[Mapping[str, Any], ...] = attrs.field(repr=False)
    fits: Mapping[str, MaximumLikelihoodFit] = attrs.field(
        converter=FrozenMap[MaximumLikelihoodFit], eq=False, repr=False
    )
    warnings: tuple[str, ...] = ()

    def rows(self) -> list[dict[str, Any]]:
        """Give the ranking as plain dicts, which suit a data frame.

        Returns
        -------
        list of dict
            A dict for each distribution, best first, with the keys `distribution`, `log_likelihood`, `aic`,
            `delta_aic` (the excess over the best), `bic`, `parameters` and `error`. One that failed has an
            `error` and no figures.

        Examples
        --------
        >>> data = rk.LifeData(failures=[310, 365, 402, 428, 455, 480, 512, 560], suspensions=[600])
        >>> ranking = rk.rank_distributions(data, ["exponential", "weibull", "lognormal"])
        >>> for row in ranking.rows():
        ...     print(f"{row['distribution']}: {row['delta_aic']:.1f}")
        lognormal: 0.0
        weibull: 1.0
        exponential: 16.1
        """
        return [{**row, "parameters": dict(row["parameters"])} for row in self._rows]

    def to_pandas(self) -> DataFrame:
        """Give the ranking as a data frame. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            A column for each key of `rows`. Each cell of `parameters` is a dict.

        Examples
        --------
        >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560], suspensions=[600, 600])
        >>> rk.rank_distributions(data, ["exponential", "weibull"]).to_pandas()["aic"].round(1).tolist()
        [88.6, 88.9]
        """
        return data_frame(self.rows(), _FIGURES)

    @property
    def best(self) -> MaximumLikelihoodFit:
        """The fit with the lowest AIC. It raises an `EstimationError` if nothing could be fitted."""
        for fit in self.fits.values():
            return fit
        raise EstimationError(" ".join(["No distribution could be fitted.", *ranking_notes(self)]))

    def __str__(self) -> str:
        notes = "\n".join(map(plain, ranking_notes(self)))
        return text_table(ranking_table(self), indent="") + (f"\n\n{notes}" if notes else "")

    def _repr_html_(self) -> str:
        header, *cells = ranking_table(self)
        notes = [[note] for note in ranking_notes(self)]
        return html_table(header, cells) + (html_table(["Notes"], notes) if notes else "")


@watched("Ranking")
def rank_distributions(
    data: LifeData,
    candidates: Iterable[str | LifetimeModel] | LifetimeModel | None = None,
    *,
    wrappers: bool = False,
) -> Ranking:
    """Fit several distributions to one data set by maximum likelihood, and rank them.

    The order is that of Akaike's information criterion (AIC), which rewards a close fit and charges for each
    parameter. Lower is better, and a difference below about 2 means little. A candidate that fails does not
    stop the rest.

    Parameters
    ----------
    data : LifeData
        The lives of one kind of unit.
    candidates : iterable of str or LifetimeModel, optional
        Registered names, or models with unknowns. By default they are all of the registered distributions,
        plugins included, that describe a life in time and need no arguments.
    wrappers : bool, optional
        Whether to add a Weibull and a lognormal with a threshold, with limited failure and as a mixture of
        two, and an exponential with a threshold.

    Returns
    -------
    Ranking
        The fits and their figures, best first.

    Raises
    ------
    EstimationError
        If the data have no failures.

    Examples
    --------
    >>> data = rk.LifeData(failures=[310, 365, 402, 428, 455, 480, 512, 560], suspensions=[600])
    >>> ranking = rk.rank_distributions(data, ["exponential", "weibull", "lognormal"])
    >>> list(ranking.fits)
    ['lognormal', 'weibull', 'exponential']
    """
    if not isinstance(data, LifeData):
        raise InputError(
            f"The data must be one LifeData, such as LifeData(failures=[...]), not {data!r:.80}."
        )
    if not data.n_failures:
        raise EstimationError("With no failures, every distribution fits equally well. There is no ranking.")
    rows: list[dict[str, Any]] = []
    fits, notes = {}, []
    for name, candidate in (_candidates(candidates) | (_wrapped() if wrappers else {})).items():
        row: dict[str, Any] = {"distribution": name, **dict.fromkeys(_FIGURES)}
        row |= {"parameters": FrozenMap(), "error": None}
        try:
            model = _build(name) if isinstance(candidate, str) else candidate
            if model is None or model._traits.timeless or not model.unknowns:
                if candidates is None:
                    continue
                raise InputError("Give it as a model that has unknowns and describes a life in time.")
            fit, figures, said = _fit(model, data)
            fits[name], row = fit, row | figures
            notes += [f"{name}: {message}" for message in said]
        except Exception as error:
            own = isinstance(error, ReliakitError)
            row["error"] = str(error) if own else f"{type(error).__name__}: {error}"
        rows.append(row)
    rows.sort(key=lambda row: math.inf if row["error"] is not None else row["aic"])
    for row in rows[: len(fits)]:
        row["delta_aic"] = row["aic"] - rows[0]["aic"]
    ordered = {row["distribution"]: fits[row["distribution"]] for row in rows[: len(fits)]}
    return Ranking(rows=tuple(map(FrozenMap, rows)), fits=ordered, warnings=tuple(notes))


def _candidates(given: Any) -> dict[str, str | LifetimeModel]:
    if given is None:
        return {name: name for name in registry.models.names()}
    named: dict[str, str | LifetimeModel] = {}
    for one in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if isinstance(one, str):
            registry.models.entry(one)
        elif not isinstance(one, LifetimeModel):
            raise InputError(f'A candidate is a name such as "weibull" or a model, not {one!r:.80}.')
        name = one if isinstance(one, str) else graph.label(one)
        if name in named:
            raise InputError(f"Two candidates are called {name!r}. Give one of them another name=.")
        named[name] = one
    if not named:
        raise InputError("There are no candidates. Give some, or leave them out to try every distribution.")
    return named


def _wrapped() -> dict[str, str | LifetimeModel]:
    found: dict[str, str | LifetimeModel] = {"shifted exponential": Shifted(Exponential())}
    for name, life in (("weibull", Weibull), ("lognormal", Lognormal)):
        found[f"shifted {name}"], found[f"limited-failure {name}"] = Shifted(life()), LimitedFailure(life())
        found[f"mixture {name}"] = Mixture(life(name=f"{name}-1"), life(name=f"{name}-2"))
    return found


def _build(name: str) -> LifetimeModel | None:
    """The registered distribution with its parameters unknown, or None if it needs arguments."""
    cls = registry.models[name]
    given = inspect.signature(cls).parameters.values()
    needs = any(one.default is one.empty and one.kind is not one.VAR_KEYWORD for one in given)
    return None if needs else cls()


def _fit(model: LifetimeModel, data: LifeData) -> tuple[MaximumLikelihoodFit, dict[str, Any], list[str]]:
    name = graph.label(model)
    model = attrs.evolve(model, name=name) if model._traits.system and model.name is None else model
    with np.errstate(all="ignore"):
        fit: Any = fit_quietly(MaximumLikelihood(), model, {name: data})
    figures = {key: float(getattr(fit, key)) for key in ("log_likelihood", "aic", "bic")}
    if not math.isfinite(figures["aic"]):
        raise EstimationError("Its likelihood has no finite maximum on these data.")
    values = {
        address.removeprefix(f"{name}."): checked_estimate(fit, Parameter(address), None).value.item()
        for address in model.unknowns
    }
    notes = list(fit.warnings)
    if is_signed(model) and (negative := fit.fitted_model.unreliability(0.0)) > _NEGLIGIBLE_SHARE:
        notes.append(f"The fit gives {negative:.1%} of the units a negative life.")
    return fit, figures | {"parameters": FrozenMap(values)}, notes


def ranking_table(ranking: Ranking) -> list[list[str]]:
    def cells(row: Mapping[str, Any]) -> list[str]:
        figures = ["-" if row[key] is None else f"{row[key]:.2f}" for key in _FIGURES]
        values = ", ".join(f"{name} = {readable(value)}" for name, value in row["parameters"].items())
        return [row["distribution"], *figures, values or "failed"]

    return [["distribution", *_FIGURES.values(), "parameters"], *map(cells, ranking._rows)]


def ranking_notes(ranking: Ranking) -> list[str]:
    """Each warning and each reason for a failure once, after all the distributions that it concerns."""
    names = [row["distribution"] for row in ranking._rows]
    concerned: dict[str, list[str]] = {}
    for text in ranking.warnings:
        name = next((name for name in names if text.startswith(f"{name}: ")), "")
        # All of the distributions have the same data.
        message = text.removeprefix(name).replace(f"data of {name!r}", "data")
        concerned.setdefault(message, []).append(name)
    for row in ranking._rows:
        if row["error"]:
            concerned.setdefault(f" failed: {row['error']}", []).append(row["distribution"])
    return [", ".join(dict.fromkeys(some)) + text for text, some in concerned.items()]
