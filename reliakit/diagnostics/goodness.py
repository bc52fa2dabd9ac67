"""Tests of whether data could have come from a model.

The statistics are those of `distances`. With censoring or fitted parameters their null distributions depend
on the model, so a parametric bootstrap finds them. Of B simulated statistics, let k be at least as large as
the observed one. The p-value is then (k + 1) / (B + 1) (Davison and Hinkley, 1997, section 4.2).
"""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from reliakit.common.formatting import html_table, number, plain, text_table
from reliakit.common.frames import DataFrame, data_frame
from reliakit.common.progress import watched
from reliakit.common.values import Array, Frozen, FrozenMap, replaced, whole_number
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.core.stress import relations
from reliakit.core.support import is_signed
from reliakit.data.evidence import Evidence
from reliakit.data.life_data import LifeData, Observations
from reliakit.diagnostics.distances import distances, textbook_p_values
from reliakit.errors import AccuracyError, EstimationError, InputError, UnsupportedError, suggest, warn
from reliakit.estimators.base import Fit, checked_estimate
from reliakit.estimators.maximum_likelihood import MaximumLikelihood
from reliakit.inference.likelihood import batch_likelihood, by_name
from reliakit.inference.stresses import pooling_warnings
from reliakit.quantities.parameter import Parameter

_TITLES = {
    "kolmogorov_smirnov": "Kolmogorov-Smirnov",
    "anderson_darling": "Anderson-Darling",
    "cramer_von_mises": "Cramér-von Mises",
}
#: The tests list the failures one by one, so this bounds their memory: 80 MB for each array.
MAX_FAILURES = 10_000_000
#: The rows in all of the bootstrap's samples together, which bounds its time.
MAX_RESAMPLED_ROWS = 200_000_000
#: The rows that are simulated and fitted at once: a megabyte for each array.
_ROWS_AT_ONCE = 1 << 17
#: The smallest p-value is 1 / (resamples + 1), so with fewer than this no test could reject at 5%.
_LEAST_RESAMPLES = 19
#: Samples that cannot be fitted are left out. If the share that is left is below the first of these, the
#: p-values come with a warning, and below the second they are refused.
_USABLE_TO_WARN, _USABLE_TO_REFUSE = 0.9, 0.1


@attrs.frozen(kw_only=True)
class Outcome(Frozen):
    """One test. A small `p_value` speaks against the model."""

    statistic: float
    p_value: float
    #: The Monte Carlo standard error of a bootstrap p-value.
    p_value_se: float | None = None


@attrs.frozen(kw_only=True)
class GoodnessOfFit(Frozen):
    """Three tests of one part against its data, as `goodness_of_fit` returns them.

    Each test has a `statistic`, which measures the distance between the model and the data, and a `p_value`.
    A small p-value speaks against the model. One from a bootstrap has the Monte Carlo standard error
    `p_value_se`, which is otherwise None. Print the result to see a table.

    Parameters
    ----------
    kolmogorov_smirnov : Outcome
        The test of the largest gap between the model's distribution function and the data's.
    anderson_darling : Outcome
        The test of the squared gap, with extra weight in the tails.
    cramer_von_mises : Outcome
        The test of the squared gap, with even weight.
    model : LifetimeModel
        The part that was tested, with any unknowns at their maximum-likelihood estimates.
    method : str
        How the p-values were found.
    resamples : int, optional
        The number of bootstrap samples behind the p-values, or 0 for textbook ones.
    warnings : tuple of str, optional
        Cautions to read before acting on the p-values.

    Examples
    --------
    >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560])
    >>> tests = rk.goodness_of_fit(rk.Weibull(shape=2, scale=500), data)
    >>> round(tests.anderson_darling.statistic, 3), round(tests.anderson_darling.p_value, 3)
    (1.291, 0.234)
    """

    kolmogorov_smirnov: Outcome
    anderson_darling: Outcome
    cramer_von_mises: Outcome
    model: LifetimeModel
    method: str
    resamples: int = 0
    warnings: tuple[str, ...] = ()

    def rows(self) -> list[dict[str, Any]]:
        """Give the tests as plain dicts, which suit a data frame.

        Returns
        -------
        list of dict
            A dict for each test, with the keys `test`, `statistic`, `p_value` and `p_value_se`.

        Examples
        --------
        >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560])
        >>> for row in rk.goodness_of_fit(rk.Exponential(rate=0.001), data).rows():
        ...     print(f"{row['test']}: {row['p_value']:.3f}")
        Kolmogorov-Smirnov: 0.022
        Anderson-Darling: 0.047
        Cramér-von Mises: 0.024
        """
        return [{"test": title, **attrs.asdict(getattr(self, name))} for name, title in _TITLES.items()]

    def to_pandas(self) -> DataFrame:
        """Give the tests as a data frame. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            A column for each key of `rows`.

        Examples
        --------
        >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560])
        >>> rk.goodness_of_fit(rk.Exponential(rate=0.001), data).to_pandas()["p_value"].round(3).tolist()
        [0.022, 0.047, 0.024]
        """
        return data_frame(self.rows(), ["p_value_se"])

    def _table(self) -> tuple[list[tuple[str, str]], list[list[str]]]:
        def p_value(p: float) -> str:
            at_floor = self.resamples and round(p * (self.resamples + 1)) == 1
            return f"at most {p:.2g}" if at_floor else number(p, 3 if self.resamples else 4)

        facts = [("Model", graph.label(self.model)), ("Method", self.method)]
        cells = [[row["test"], number(row["statistic"]), p_value(row["p_value"])] for row in self.rows()]
        return facts + [("Warning", text) for text in self.warnings], [
            ["test", "statistic", "p-value"],
            *cells,
        ]

    def __str__(self) -> str:
        facts, table = self._table()
        return "\n".join([*(f"{label:<9}{plain(text)}" for label, text in facts), "", text_table(table, "")])

    def _repr_html_(self) -> str:
        facts, (header, *cells) = self._table()
        return html_table(["Goodness of fit", ""], facts) + html_table(header, cells)


@watched("Testing the fit")
def goodness_of_fit(
    model: LifetimeModel | Fit,
    data: LifeData | Mapping[str, Evidence] | None = None,
    *,
    part: str | None = None,
    resamples: int = 2000,
    seed: int = 0,
) -> GoodnessOfFit:
    """Test whether life data could have come from a model.

    It runs the Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises tests. A fully known model with
    complete data gets textbook p-values. Otherwise they come from a parametric bootstrap that repeats the
    data's censoring. Unknowns are fitted by maximum likelihood, here and in each sample of the bootstrap.

    Parameters
    ----------
    model : LifetimeModel or Fit
        The model to test. A fit stands for its model and its data.
    data : LifeData or mapping of str to LifeData, optional
        Exact failures and suspensions, for the whole model or by the names of parts. A fit needs none.
    part : str, optional
        The part to test, where several have data.
    resamples : int, optional
        The number of bootstrap samples: 2000 by default, and at least 19.
    seed : int, optional
        The seed of the bootstrap, 0 by default. The same seed gives the same p-values.

    Returns
    -------
    GoodnessOfFit
        The statistic and the p-value of each test. A small p-value speaks against the model.

    Raises
    ------
    UnsupportedError
        If the data have intervals or late entries, or the part can be dead at time 0.
    EstimationError
        If there are too few failures. A test needs at least two, and more than there are unknowns.

    Examples
    --------
    These lives are too alike to be exponential, but could well be Weibull.

    >>> data = rk.LifeData(failures=[310, 365, 402, 428, 455, 480, 512, 560], suspensions=[600])
    >>> rk.goodness_of_fit(rk.Exponential(), data, resamples=200).anderson_darling.p_value < 0.05
    True
    >>> rk.goodness_of_fit(rk.Weibull(), data, resamples=200).anderson_darling.p_value < 0.05
    False
    """
    resamples, seed = whole_number(resamples, "resamples", _LEAST_RESAMPLES), whole_number(seed, "The seed")
    model, named, name = _subject(model, data, part)
    own, unknowns = named[name], model.part(name).unknowns
    _check(model, named, name)
    notes = [*pooling_warnings(model, {key: one._batch() for key, one in named.items()}), *_tie_warnings(own)]
    named = {key: replaced(one, stresses=FrozenMap()) for key, one in named.items()}
    fitted = model
    if unknowns:
        fit = MaximumLikelihood().fit(model, named)
        fitted = fit.fitted_model
    tested = fitted.part(name)
    with np.errstate(all="ignore"):
        _check_continuous(tested, name)
        observed = distances(tested, Observations.of(own))[:, 0]
        if np.isnan(observed).any():
            raise AccuracyError(f"The reliability of {name!r} cannot be computed at the times in its data.")
        if not unknowns and not own.n_suspensions:
            fractions = np.repeat(tested.unreliability(own.lower), own.count)
            p_values, used = textbook_p_values(observed, fractions), 0
            method = "textbook p-values, for parameters that do not come from these data"
        else:
            simulated = _bootstrap(model, fitted, named, name, resamples, seed)
            used = simulated.shape[1]
            p_values = ((1 + (simulated >= observed[:, None]).sum(axis=1)) / (1 + used)).tolist()
            method = f"parametric bootstrap of {used:,} samples" + ", each fitted afresh" * bool(unknowns)
            if used < _USABLE_TO_WARN * resamples:
                notes.append(
                    f"Only {used:,} of {resamples:,} bootstrap samples could be fitted and tested. "
                    "The p-values rest on those."
                )
    for message in notes:
        warn(message)
    outcomes: dict[str, Any] = {
        test: Outcome(statistic=x, p_value=p, p_value_se=math.sqrt(p * (1 - p) / used) if used else None)
        for test, x, p in zip(_TITLES, observed.tolist(), p_values)
    }
    return GoodnessOfFit(**outcomes, model=tested, method=method, resamples=used, warnings=tuple(notes))


def _subject(model: Any, data: Any, part: str | None) -> tuple[LifetimeModel, dict[str, LifeData], str]:
    """The model and data that bear on the part to be tested, and its name."""
    if isinstance(model, Fit):
        if data is not None and by_name(model.model, data) != dict(model.data):
            raise InputError(
                "These are not the data of the fit. To test it against new data, pass fit.fitted_model."
            )
        model, data = model.model, model.data
    named: dict[str, Any] = by_name(model, data)
    if not named:
        raise InputError("There are no data to test the model against.")
    if graph.batch_shape(model):
        raise InputError("A model with array parameters is a batch of models. Test one at a time.")
    if part is None and len(named) > 1:
        raise InputError(f"Several parts have data. Say which to test, as in part={next(iter(named))!r}.")
    name = next(iter(named)) if part is None else part
    if not isinstance(name, str) or name not in named:
        raise InputError(f"There are no data for {name!r}. {suggest(name, named)}")
    own = set(model.part(name).unknowns)
    shared = any(own.intersection(model.part(other).unknowns) for other in named if other != name)
    return (model, named, name) if shared else (model.part(name), {name: named[name]}, name)


def _least_failures(part: LifetimeModel) -> int:
    """With no more failures than unknowns, a fit can match any data."""
    return max(len(part.unknowns), 1) + 1


def _check(model: LifetimeModel, named: Mapping[str, LifeData], name: str) -> None:
    for key, data in named.items():
        if not isinstance(data, LifeData):
            raise UnsupportedError(f"These tests take life data, but {key!r} has {type(data).__name__}.")
        within = (np.isfinite(data.upper) & (data.lower < data.upper)).any()
        if within or data.entry.any():
            raise UnsupportedError(
                f"These tests take exact failures and suspensions, but the data of {key!r} have "
                f"{'failures within intervals' if within else 'late entries'}. Compare models with "
                "rank_distributions, or set the fit beside the kaplan_meier curve."
            )
        if any(stress in data.stresses for stress, _ in relations(model.part(key))):
            raise UnsupportedError(
                f"These tests take units that were all alike, but those of {key!r} were under stress. Use "
                "common_shape, or see each level on the probability plot."
            )
        if data.n_failures > MAX_FAILURES:
            raise InputError(f"These tests take at most {MAX_FAILURES:,} failures, but {key!r} has more.")
    least = _least_failures(model.part(name))
    if named[name].n_failures < least:
        raise EstimationError(
            f"A test of {name!r} needs at least {least} failures, but the data have {named[name].n_failures}."
        )


def _check_continuous(model: LifetimeModel, name: str) -> None:
    if model._traits.timeless or (not is_signed(model) and model._cumulative_hazard(np.zeros(1)).any()):
        raise UnsupportedError(
            f"These tests need a continuous life, but {name!r} can be dead at time 0. "
            "Test its other parts, each on its own data."
        )


def _tie_warnings(data: LifeData) -> list[str]:
    """A tie is a jump that no continuous model can follow. Warn where it rivals the sampling noise."""
    exact = data.lower == data.upper
    times, group = np.unique(data.lower[exact], return_inverse=True)
    ties = np.bincount(group, data.count[exact])
    # The number of failures before the median has the standard deviation √n / 2.
    if ties.max() <= 1 + math.sqrt(data.n_failures) / 2:
        return []
    return [
        f"{ties.max():,.0f} failures are tied at {times[ties.argmax()]:.10g}. If the times were rounded, "
        "these p-values are too small."
    ]


def _bootstrap(
    model: LifetimeModel,
    fitted: LifetimeModel,
    named: Mapping[str, LifeData],
    name: str,
    resamples: int,
    seed: int,
) -> Array:
    """The statistics of the samples that could, like the real one, be fitted and tested."""
    # Units that are suspended together share a row.
    rows = sum(data.n_failures + int(np.isinf(data.upper).sum()) for data in named.values())
    if rows * resamples > MAX_RESAMPLED_ROWS:
        raise InputError(
            f"{resamples:,} bootstrap samples of {rows:,} rows exceed the limit of {MAX_RESAMPLED_ROWS:,} "
            "rows in all. Give fewer resamples."
        )
    rng, step, part = np.random.default_rng(seed), max(1, _ROWS_AT_ONCE // rows), model.part(name)
    found = []
    for start in range(0, resamples, step):
        size = min(step, resamples - start)
        samples: dict[str, Any] = {
            key: data._repeated(fitted.part(key), size, rng) for key, data in named.items()
        }
        testable = np.flatnonzero(samples[name].n_failures >= _least_failures(part))
        if testable.size:
            samples = {key: batch[testable] for key, batch in samples.items()}
            values, good = _refit(model, samples, part.unknowns)
            statistics = distances(graph.bind(part, values), samples[name])
            found.append(statistics[:, good & ~np.isnan(statistics).any(axis=0)])
    if sum(some.shape[1] for some in found) / resamples < _USABLE_TO_REFUSE:
        raise EstimationError(
            f"Hardly any sample simulated from {name!r} has failures enough to be fitted and tested. "
            "Either the model expects far fewer failures than the data show, or the data do not determine it."
        )
    return np.hstack(found)


def _refit(
    model: LifetimeModel, samples: Mapping[str, Observations], unknowns: tuple[str, ...]
) -> tuple[dict[str, Array], Array]:
    """The MLE of these unknowns in each sample, as a column, and whether the sample has one."""
    values, good = {}, np.ones(next(iter(samples.values())).size, dtype=bool)
    if unknowns:
        fit = MaximumLikelihood()._fit(batch_likelihood(model, samples))
        for address in unknowns:
            found = checked_estimate(fit, Parameter(address), None)
            good[list(found.problems)] = False
            values[address] = np.where(good, found.value[0], np.nan)[:, None]
    return values, good
