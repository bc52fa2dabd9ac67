"""A whole question in one object: a model, its data, the estimators and the quantities."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import numpy as np

from reliakit import registry
from reliakit.analysis.rows import (
    FIGURES,
    SIMULATED,
    SimulatedEstimate,
    counts,
    origin_records,
    origins,
    problems,
    row_title,
    rows_of,
    stamp,
    verdict_row,
    whole_rows,
    whole_verdicts,
)
from reliakit.analysis.time_unit import common_unit, disagreement, spelt_out, units_of
from reliakit.common.formatting import html_table, number, plain, readable, text_table
from reliakit.common.frames import DataFrame, data_frame
from reliakit.common.output import PathLike, csv_text, json_text, write_atomically
from reliakit.common.progress import watched
from reliakit.common.values import Frozen, FrozenMap, Numbers
from reliakit.core import graph
from reliakit.core.model import LifetimeModel
from reliakit.data.evidence import Evidence
from reliakit.errors import InputError, NoExactMethod, ReliakitError, suggest, warn
from reliakit.estimators.base import Estimator, Fit, NoBoundError
from reliakit.estimators.bayesian import BayesianEstimator
from reliakit.estimators.estimate import Estimate
from reliakit.estimators.maximum_likelihood import MaximumLikelihood
from reliakit.estimators.requirement import Requirement, Verdict, check_limit
from reliakit.inference.confidence import Confidence, Side
from reliakit.inference.likelihood import Data, Likelihood
from reliakit.inference.posterior.density import joint_of
from reliakit.provenance import versions
from reliakit.quantities.base import Quantity, check, each, label, points
from reliakit.quantities.function import as_quantity
from reliakit.simulation.simulation import Simulation, simulated

#: The version of a result's JSON and CSV.
FORMAT = 1
SUFFIXES = (".csv", ".json")

_NOT_CALIBRATED = (
    "A simulated bound by maximum likelihood is not calibrated, so with few failures its verdict can be too "
    "hopeful. For one to sign, use Bayes."
)

#: A quantity, the address of a parameter, or a function of the model.
_Estimated: TypeAlias = Quantity | str | Callable[[LifetimeModel], Numbers]


@attrs.frozen(init=False)
class Analysis(Frozen):
    """A whole question in one object: a model, its data, the estimators and the quantities to estimate.

    `run` estimates every quantity by every estimator, and `reliakit.save` writes the analysis as a file. A
    fully known model takes no data and no estimators: its quantities are evaluated.

    Parameters
    ----------
    model : LifetimeModel
        A distribution or a system. The parameters that it leaves out are the unknowns.
    data : Evidence or mapping of str to Evidence, optional
        The data under the names of the parts that they describe, or one data set for the whole model.
        A part may have a list of sources. A Bayesian estimator with proper priors needs no data at all.
    estimators : Estimator or mapping of str to Estimator, optional
        The estimators, under names of your choice. The default is maximum likelihood.
    quantities : Quantity, str, callable or a list of them, optional
        What to estimate: quantities, addresses of parameters, or functions of the model. The default is the
        requirements' quantities, or else the unknown parameters.
    level : float or None, optional
        The confidence or credible level of the intervals, 0.95 by default. None skips them.
    side : {"both", "lower", "upper"}, optional
        Whether to give two-sided intervals, which is the default, or one bound.
    requirements : Requirement or a list of them, optional
        What is to be shown. Each gets a verdict from every estimator that gives bounds.
    title : str, optional
        The heading of the printed result and of its report.
    time_unit : str, optional
        The unit of every time, such as `"hours"` or `"h"`. It labels tables and plots, and converts nothing.
        By default they show the unit on which the data files agree, if they state one.
    simulation : Simulation, optional
        What answers the rows and the requirements that have no exact answer. Without it, they are refused.

    Raises
    ------
    InputError
        If the model has unknowns but neither data nor priors, if the data or the quantities do not suit
        the model, or if a data file is in another unit than `time_unit`.

    Examples
    --------
    >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560], suspensions=[600, 600])
    >>> pump = rk.Weibull(name="pump")
    >>> analysis = rk.Analysis(
    ...     model=rk.Parallel(pump, pump), data={"pump": data}, quantities=[rk.Reliability(100), "pump.shape"]
    ... )
    >>> for row in analysis.run().rows():
    ...     print(f"{row['quantity']}: {row['value']:.3f}")
    reliability: 0.995
    pump.shape: 1.664
    """

    model: LifetimeModel
    data: Mapping[str, Evidence]
    estimators: Mapping[str, Estimator]
    quantities: tuple[Quantity, ...]
    level: float | None
    side: Side
    requirements: tuple[Requirement, ...] = ()
    title: str | None = None
    time_unit: str | None = None
    simulation: Simulation | None = None

    def __init__(
        self,
        *,
        model: LifetimeModel,
        data: Data | None = None,
        estimators: Estimator | Mapping[str, Estimator] | None = None,
        quantities: Sequence[_Estimated] | _Estimated | None = None,
        level: float | None = 0.95,
        side: Side = "both",
        requirements: Sequence[Requirement] | Requirement = (),
        title: str | None = None,
        time_unit: str | None = None,
        simulation: Simulation | None = None,
    ) -> None:
        if not isinstance(simulation, Simulation | None):
            raise InputError(
                f"simulation must be a Simulation, such as Simulation(), not {simulation!r:.80}."
            )
        if not isinstance(model, LifetimeModel):
            raise InputError(f"{model!r:.80} is not a model. Build one, such as Weibull().")
        if graph.batch_shape(model):
            raise InputError("A model with array parameters is a batch of models. Analyse one at a time.")
        Confidence.of(level, side)
        named = _named_estimators(estimators)
        evidence: Mapping[str, Evidence] = {}
        if data is None or (isinstance(data, Mapping) and not data):
            _check_known(model, named)
        else:
            likelihood, named = Likelihood(model, data), named or _named_estimators(MaximumLikelihood())
            model, evidence = likelihood.model, likelihood.data
        needs = _requirements(model, requirements)
        asked = _quantities(
            model, quantities if quantities is not None else [need.quantity for need in needs] or None
        )
        title, time_unit = _some_text(title, "title"), _some_text(time_unit, "time_unit")
        time_unit = time_unit and spelt_out(time_unit)
        disagreement(time_unit, evidence)
        self.__attrs_init__(
            model,
            FrozenMap(evidence),
            FrozenMap(named),
            asked,
            level and float(level),
            side,
            needs,
            title,
            time_unit,
            simulation,
        )

    @watched("Analysing")
    def run(self) -> "AnalysisResult":
        """Fit the model by each estimator, and estimate each quantity.

        What fails is warned of and recorded in its rows, and the rest goes on.

        Returns
        -------
        AnalysisResult
            The estimates. Print it to see them as a table.

        Examples
        --------
        >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560], suspensions=[600, 600])
        >>> analysis = rk.Analysis(model=rk.Weibull(), data=data, quantities=rk.Reliability(100))
        >>> (row,) = analysis.run().rows()
        >>> print(f"{row['value']:.2f}, from {row['lower']:.2f} to {row['upper']:.2f}")
        0.93, from 0.70 to 0.99
        """
        fits: dict[str, Fit] = {}
        rows: list[dict[str, Any]] = []
        verdicts: list[dict[str, Any]] = []
        said: dict[str, dict[str, list[str]]] = {"warnings": {}, "notes": {}}
        for name in self.estimators or [None]:
            answers = self._answers(name, fits)
            rows += [row for quantity, answer in answers for row in rows_of(name, quantity, answer)]
            outcomes = self._outcomes(name, fits, answers[0][1])
            verdicts += [verdict_row(name, need, outcome) for need, outcome in outcomes]
            estimates = [answer for _, answer in answers if isinstance(answer, Estimate)]
            estimates += [outcome.estimate for _, outcome in outcomes if isinstance(outcome, Verdict)]
            warnings = [
                *(fits[name].warnings if name in fits else ()),
                *(m for one in estimates for m in one.warnings),
            ]
            notes = [note for one in estimates for note in one.notes]
            notes += filter(None, (_on_simulation(*pair) for pair in answers))
            for kind, messages in (("warnings", warnings), ("notes", notes)):
                for message in dict.fromkeys(messages):
                    said[kind].setdefault(message, []).append(str(name))
        if self.requirements and not verdicts:
            reason = "No estimator of this analysis gives bounds. Add MaximumLikelihood or Bayes."
            verdicts = [verdict_row(None, need, reason) for need in self.requirements]
        named = {
            kind: tuple(f"{', '.join(by)}: {text}" for text, by in one.items()) for kind, one in said.items()
        }
        if caution := disagreement(self.time_unit, self.data):
            named["warnings"] = (caution, *named["warnings"])
            warn(caution)
        result = AnalysisResult(
            analysis=self,
            rows=rows,
            versions=versions(self),
            fits=fits,
            verdicts=verdicts,
            warnings=named["warnings"],
            notes=named["notes"],
        )
        for message in result.errors:
            warn(message)
        return result

    def _outcomes(
        self, name: str | None, fits: Mapping[str, Fit], first: Estimate | str
    ) -> list[tuple[Requirement, Verdict | str]]:
        """Each requirement's verdict by one estimator, or the reason that it has none.

        If the fit failed, the `first` of its answers says why.
        """
        found: list[tuple[Requirement, Verdict | str]] = []
        for need in self.requirements:
            try:
                if name is None or name in fits:
                    found.append((need, self._verdict(need, None if name is None else fits[name])))
                else:
                    found.append((need, str(first)))
            except NoBoundError:
                continue
            except Exception as error:
                found.append((need, _reason(error)))
        return found

    def _verdict(self, need: Requirement, fit: Fit | None) -> Verdict:
        try:
            if fit is not None:
                return fit.check(need)
            known = Estimate(value=need.quantity(self.model), method="known parameters")
            return Verdict(requirement=need, estimate=known)
        except NoExactMethod:
            if self.simulation is None:
                raise
        found = simulated(self.simulation, fit or self.model, need.quantity, need.confidence, need.side)
        if found.level is None:
            raise NoBoundError("This estimator gives no bounds.")
        if fit is not None and fit._for_verdicts() is not fit:
            warn(_NOT_CALIBRATED)
            found = attrs.evolve(found, warnings=(*found.warnings, _NOT_CALIBRATED))
        return Verdict(requirement=need, estimate=SimulatedEstimate.of(found))

    def _answers(self, name: str | None, fits: dict[str, Fit]) -> list[tuple[Quantity, Estimate | str]]:
        """Each quantity's estimate by one estimator, or the reason that it has none."""
        if name is not None:
            try:
                fits[name] = self.estimators[name].fit(self.model, self.data)
            except Exception as error:
                return [(quantity, _reason(error)) for quantity in self.quantities]
        fit = None if name is None else fits[name]
        return [answer for quantity in self.quantities for answer in self._answer(quantity, fit)]

    def _answer(self, quantity: Quantity, fit: Fit | None) -> list[tuple[Quantity, Estimate | str]]:
        def exactly(one: Quantity) -> Estimate:
            if fit is None:
                return Estimate(value=one(self.model), method="known parameters")
            return fit.estimate(one, level=self.level, side=self.side)

        def by_simulation(one: Quantity) -> Estimate:
            assert self.simulation is not None
            found = simulated(self.simulation, fit or self.model, one, self.level, self.side)
            return SimulatedEstimate.of(found)

        found = _at_each_point(exactly, quantity)
        if self.simulation is not None:
            if all(isinstance(answer, NoExactMethod) for _, answer in found):
                found = [(quantity, found[0][1])]
            found = [
                pair
                for one, answer in found
                for pair in (
                    _at_each_point(by_simulation, one)
                    if isinstance(answer, NoExactMethod)
                    else [(one, answer)]
                )
            ]
        return [(one, _reason(answer) if isinstance(answer, Exception) else answer) for one, answer in found]


def _at_each_point(
    estimate: Callable[[Quantity], Estimate], quantity: Quantity
) -> list[tuple[Quantity, Estimate | Exception]]:
    try:
        return [(quantity, estimate(quantity))]
    except Exception as error:
        if points(quantity).size == 1:
            return [(quantity, error)]
    # One time that is out of reach must not cost the others.
    return [answer for one in each(quantity) for answer in _at_each_point(estimate, one)]


def _reason(error: Exception) -> str:
    if isinstance(error, Warning):
        raise error  # The caller has asked for warnings to be errors.
    return str(error) if isinstance(error, ReliakitError) else f"{type(error).__name__}: {error}"


def _some_text(given: object, key: str) -> str | None:
    if given is not None and not (isinstance(given, str) and given.strip()):
        raise InputError(f"The {key} must be some text, not {given!r:.80}.")
    return given and given.strip()


def _named_estimators(estimators: Any) -> dict[str, Estimator]:
    if isinstance(estimators, Estimator):
        return {registry.estimators.name_of(type(estimators)) or type(estimators).__name__: estimators}
    if not isinstance(estimators, Mapping | None):
        raise InputError(
            f'Give the estimators by name, as in {{"mle": MaximumLikelihood()}}, not {estimators!r:.80}.'
        )
    for name, estimator in (estimators or {}).items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"The name of an estimator must be some text, not {name!r:.80}.")
        if not isinstance(estimator, Estimator):
            raise InputError(f"{name!r} must be an estimator, such as Bayes(), not {estimator!r:.80}.")
    return dict(estimators or {})


def _requirements(model: LifetimeModel, given: Any) -> tuple[Requirement, ...]:
    needs = tuple(given) if isinstance(given, list | tuple) else (given,)
    for need in needs:
        if not isinstance(need, Requirement):
            raise InputError(f"Each of the requirements must be a Requirement, not {need!r:.80}.")
        check_limit(need, model)
    return needs


def _check_known(model: LifetimeModel, estimators: Mapping[str, Estimator]) -> None:
    """Without data, every parameter must be known or have a prior."""
    if model.unknowns and any(
        isinstance(one, BayesianEstimator) and one.priors for one in estimators.values()
    ):
        return
    if model.unknowns:
        raise InputError(
            f"There are no data from which to estimate {', '.join(model.unknowns)}. "
            "Give data under the name of a part, or give every parameter a value or a prior."
        )
    if estimators:
        raise InputError(
            "Every parameter is known, so the estimators have nothing to do. "
            "Remove them, or leave out a parameter and give data."
        )


def _quantities(model: LifetimeModel, given: Any) -> tuple[Quantity, ...]:
    given = model.unknowns if given is None else given if isinstance(given, list | tuple) else [given]
    if not given:
        raise InputError("There is nothing to compute. Give quantities, such as Reliability(100).")
    quantities = tuple(map(as_quantity, given))
    for quantity in quantities:
        check(quantity, model)
    return quantities


def _on_simulation(quantity: Quantity, answer: Estimate | str) -> str | None:
    if isinstance(answer, str) or answer.simulation_error is None:
        return None
    if isinstance(answer, SimulatedEstimate) and np.all(answer.simulation_error == answer.numerical_error):
        return None  # The table has it.
    error = np.max(answer.simulation_error)
    return f"The bounds of the {quantity} have a simulation error of up to {float(f'{error:.1g}'):g}."


@attrs.frozen(kw_only=True)
class AnalysisResult(Frozen):
    """The estimates of an analysis, with the warnings and the versions of the packages that made them.

    `Analysis.run` makes it. Print it to see a table.

    Parameters
    ----------
    analysis : Analysis
        The analysis that was run.
    rows : sequence of mapping
        The estimates, as the method `rows` gives them.
    warnings : tuple of str, optional
        Cautions to read before acting on the numbers.
    versions : mapping of str to str
        The versions of reliakit, numpy, scipy and the plugins that were used.
    fits : mapping of str to Fit, optional
        The fit of each estimator that succeeded. They are not saved, so a loaded result has none.
    verdicts : sequence of mapping, optional
        The verdicts on the requirements, as the method `verdicts` gives them.
    notes : tuple of str, optional
        What else to know of the bounds, such as which tests they assume.
    fitted : mapping, optional
        For a result without `fits`, each estimator's values of the unknowns by address, for its report.

    Examples
    --------
    >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560], suspensions=[600, 600])
    >>> analysis = rk.Analysis(model=rk.Weibull(), data=data, quantities=rk.Reliability(100))
    >>> result = analysis.run()
    >>> list(result.fits), result.errors
    (['maximum-likelihood'], ())
    """

    analysis: Analysis = attrs.field(validator=attrs.validators.instance_of(Analysis), repr=False)
    _rows: tuple[Mapping[str, Any], ...] = attrs.field(converter=whole_rows, repr=False)
    warnings: tuple[str, ...] = attrs.field(default=(), converter=tuple[str, ...])
    versions: Mapping[str, str] = attrs.field(converter=FrozenMap[str])
    fits: Mapping[str, Fit] = attrs.field(factory=dict, converter=FrozenMap[Fit], eq=False, repr=False)
    _verdicts: tuple[Mapping[str, Any], ...] = attrs.field(default=(), converter=whole_verdicts, repr=False)
    notes: tuple[str, ...] = attrs.field(default=(), converter=tuple[str, ...])
    _fitted: Mapping[str, Mapping[str, float]] | None = attrs.field(default=None, eq=False, repr=False)

    def rows(self) -> list[dict[str, Any]]:
        """Give the estimates as plain dicts, which suit a data frame.

        Returns
        -------
        list of dict
            A dict for each estimator, quantity and time, in that order. Its keys are `estimator`,
            `quantity`, `at` (the time or the fraction failed), `value`, `lower`, `upper`, `std_error`,
            `numerical_error`, `level`, `side`, `method` and `error` (why there is no value). A missing
            figure is None. If any row was simulated, they all have a `simulation_error` too, which is None
            in the exact ones.

        Examples
        --------
        >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560], suspensions=[600, 600])
        >>> analysis = rk.Analysis(model=rk.Weibull(), data=data, quantities=rk.Reliability(100))
        >>> (row,) = analysis.run().rows()
        >>> row["quantity"], row["at"], round(row["value"], 3)
        ('reliability', 100.0, 0.93)
        """
        return [dict(row) for row in self._rows]

    def verdicts(self) -> list[dict[str, Any]]:
        """Give the verdicts on the analysis's requirements, as plain dicts.

        Returns
        -------
        list of dict
            One for each estimator that gives bounds and each requirement. It has the keys of a row, with the
            one-sided bound, and also `met` and the `verdict` in words. `met` is None if the bound failed.

        Examples
        --------
        >>> need = rk.Requirement(rk.Reliability(), at_least=0.9, confidence=0.9)
        >>> result = rk.Analysis(model=rk.Fixed(), data=rk.PassFail(trials=22), requirements=need).run()
        >>> result.met, round(result.verdicts()[0]["lower"], 4)
        (True, 0.9006)
        """
        return [dict(row) for row in self._verdicts]

    @property
    def met(self) -> bool | None:
        """Whether every verdict is that its requirement is met. It is None if there are no requirements."""
        return all(row["met"] for row in self._verdicts) if self._verdicts else None

    @property
    def errors(self) -> tuple[str, ...]:
        """What could not be estimated, and why. It is empty when every row has its value."""
        return problems((*self._verdicts, *self._rows))

    def to_pandas(self) -> DataFrame:
        """Give the estimates as a data frame. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            A column for each key of `rows`, and `time_unit` if that is known. A missing figure is NaN.

        Examples
        --------
        >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560], suspensions=[600, 600])
        >>> analysis = rk.Analysis(model=rk.Weibull(), data=data, quantities=rk.Reliability([100, 200]))
        >>> analysis.run().to_pandas()[["quantity", "at", "value"]].round(3)
              quantity     at  value
        0  reliability  100.0  0.930
        1  reliability  200.0  0.794
        """
        unit = self._unit_entry()
        return data_frame([{**row, **unit} for row in self._rows], ("at", *FIGURES, "level", SIMULATED))

    def _unit_entry(self) -> dict[str, str]:
        unit = common_unit(self.analysis.time_unit, self.analysis.data)
        return {"time_unit": unit} if unit else {}

    def to_json(self) -> str:
        """Export the result as JSON, at full precision.

        Returns
        -------
        str
            The rows, the counts of the data, the warnings, the errors and the versions. Where there are any,
            it also has the `title`, the `time_unit`, the `origins` of the data that were read, and the
            settings of the `simulation`.

        Examples
        --------
        >>> import json
        >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560], suspensions=[600, 600])
        >>> analysis = rk.Analysis(model=rk.Weibull(), data=data, quantities=rk.Reliability(100))
        >>> json.loads(analysis.run().to_json())["data"]
        {'weibull': {'units': 8, 'failures': 6, 'suspensions': 2}}
        """
        data = {name: counts(one) for name, one in self.analysis.data.items()}
        head = {"format": FORMAT, "kind": "analysis-result", "versions": self.versions, "data": data}
        head |= {"title": self.analysis.title} if self.analysis.title else {}
        head |= self._unit_entry() | origin_records(self.analysis.data)
        head |= {"simulation": attrs.asdict(settings)} if (settings := self.analysis.simulation) else {}
        verdicts = {"met": self.met, "verdicts": self._verdicts} if self._verdicts else {}
        return json_text(
            head
            | verdicts
            | {"rows": self._rows, "warnings": self.warnings, "notes": self.notes, "errors": self.errors}
        )

    def to_csv(self) -> str:
        """Export the result as CSV, at full precision.

        Returns
        -------
        str
            A header and the rows, each followed by the version of this layout and those of the packages,
            and by the `time_unit` if that is known.

        Examples
        --------
        >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560], suspensions=[600, 600])
        >>> analysis = rk.Analysis(model=rk.Weibull(), data=data, quantities=rk.Reliability(100))
        >>> analysis.run().to_csv().split(",")[:6]
        ['estimator', 'quantity', 'at', 'value', 'lower', 'upper']
        """
        rows = self._rows if not self._verdicts else whole_verdicts([*self._verdicts, *self._rows])
        last = stamp(FORMAT, self.versions) | self._unit_entry()
        return csv_text({**row, **last} for row in rows)

    def write(self, path: PathLike) -> None:
        """Write the result to a CSV or JSON file, whole or not at all.

        To write a file that `reliakit.load` can read back, use `reliakit.save`.

        Parameters
        ----------
        path : str or path-like
            The file. Its suffix, `.csv` or `.json`, chooses the format.

        Raises
        ------
        InputError
            If the path has another suffix.

        Examples
        --------
        >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560], suspensions=[600, 600])
        >>> analysis = rk.Analysis(model=rk.Weibull(), data=data, quantities=rk.Reliability(100))
        >>> analysis.run().write("estimates.csv")
        """
        suffix = Path(path).suffix.lower()
        if suffix not in SUFFIXES:
            raise InputError(f"Cannot write a result as {suffix!r}. {suggest(suffix, SUFFIXES)}")
        write_atomically(path, self.to_csv() if suffix == ".csv" else self.to_json())

    def _facts(self) -> list[tuple[str, str]]:
        """Labelled lines on what was analysed."""
        model = self.analysis.model
        name, kind = graph.label(model), type(model).__name__
        facts = [("Model", kind if model.name is None else f"{name} ({kind})")]
        facts += [("Times", f"in {unit}") for unit in self._unit_entry().values()]
        if settings := self.analysis.simulation:
            facts.append(("Method", simulation_in_words(settings)))
        facts += [("Data", f"{name}: {data}") for name, data in self.analysis.data.items()]
        for name, estimator in self.analysis.estimators.items():
            if isinstance(estimator, BayesianEstimator):
                # Priors that do not suit the model are already an error in the estimator's rows.
                with suppress(ReliakitError):
                    priors = joint_of(estimator._posterior(Likelihood(model, self.analysis.data))).facts()
                    facts += [(head, f"{name}: {text}") for head, text in priors]
        return facts

    def _notes(self) -> list[tuple[str, str]]:
        kinds = {"Note": self.notes, "Warning": self.warnings, "Error": self.errors}
        return [(kind, text) for kind, texts in kinds.items() for text in texts]

    def __str__(self) -> str:
        header, cells = result_table(self)
        before, after = (
            "\n".join(f"{head:<9}{plain(text)}" for head, text in lines)
            for lines in (self._facts(), self._notes())
        )
        return "\n\n".join(
            filter(
                None,
                [
                    plain(self.analysis.title or ""),
                    "\n".join(map(plain, verdict_lines(self))),
                    before,
                    "\n".join(map(str, origins(self.analysis.data))),
                    text_table([header, *cells], indent=""),
                    after,
                ],
            )
        )

    def _repr_html_(self) -> str:
        lines = [("Verdict", line) for line in verdict_lines(self)] + self._facts()
        lines += [("", line) for origin in origins(self.analysis.data) for line in str(origin).split("\n")]
        heading = ["Analysis", self.analysis.title or ""]
        return html_table(heading, lines + self._notes()) + html_table(*result_table(self))


def result_table(result: AnalysisResult) -> tuple[list[str], list[list[str]]]:
    """A header and cells for people to read, without the columns that have nothing to say."""
    analysis = result.analysis
    level, side, unit = analysis.level, analysis.side, common_unit(analysis.time_unit, analysis.data)
    by_label = {label(one): units_of(one, analysis.model, unit) for one in analysis.quantities}
    units = [by_label.get(row["quantity"], ("", "")) for row in result._rows]
    has_units = any(of_value for _, of_value in units)
    bounds = ["lower", "upper"] if side == "both" else [side]
    bounds = [key for key in bounds if any(row[key] is not None for row in result._rows)]
    names = ["estimator"] if len(analysis.estimators) > 1 else []
    header = [*names, "quantity", "estimate" if analysis.estimators else "value"]
    header += [key if level is None else f"{key} {100 * level:.10g}%" for key in bounds]
    has_errors = any(row.get(SIMULATED) is not None for row in result._rows)
    header += ["simulation error"] * has_errors
    cells = [
        [
            *(row[key] for key in names),
            row_title(row, of_argument),
            *(readable(row[key]) for key in ("value", *bounds)),
            *[_error_cell(row)] * has_errors,
            *[of_value] * has_units,
            row["method"] or "failed",
        ]
        for row, (of_argument, of_value) in zip(result._rows, units)
    ]
    return [*header, *["unit"] * has_units, "method"], cells


def simulation_in_words(settings: Simulation) -> str:
    return (
        f"simulation where there is no exact answer: {settings.histories:,} histories, seed {settings.seed}"
    )


def _error_cell(row: Mapping[str, Any]) -> str:
    """The standard error of a simulated value."""
    simulated_row = row.get(SIMULATED) is not None and row["numerical_error"] is not None
    return f"± {number(row['numerical_error'], 2)}" if simulated_row else "-"


def verdict_lines(result: AnalysisResult) -> list[str]:
    """Each verdict in words, with its estimator if there are several."""
    several = len(result.analysis.estimators) > 1
    return [
        row["verdict"] + f" ({row['estimator']})" * bool(several and row["estimator"])
        for row in result.verdicts()
    ]


def fitted_parameters(result: AnalysisResult, bounds: bool) -> dict[str, dict[str, Estimate | str]]:
    """By estimator and address, each unknown's estimate or the reason that it has none.

    A result that was loaded has only the values that were saved.
    """
    found: dict[str, dict[str, Estimate | str]] = {
        name: {address: Estimate(value=x, method="saved") for address, x in values.items()}
        for name, values in (result._fitted or {}).items()
    }
    levels = dict.fromkeys([result.analysis.level if bounds else None, None])
    for name, fit in result.fits.items():
        own = found[name] = {}
        for address in fit.model.unknowns:
            for level in levels:
                try:
                    own[address] = fit.parameter(address, level=level)
                    break
                except Exception as error:
                    own[address] = _reason(error)
    return found
