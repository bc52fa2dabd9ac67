"""`reliakit fit`: from a data file to a ranking of the distributions, or to the estimates of one."""

import enum
from pathlib import Path
from typing import Annotated, Any

import typer

from reliakit import analysis, registry
from reliakit.analysis import Analysis
from reliakit.cli import output as out
from reliakit.cli import reading
from reliakit.cli.lives import Recipe, build, known_values, stress_settings
from reliakit.cli.ranked import Ranked
from reliakit.core.model import LifetimeModel
from reliakit.data.evidence import Evidence
from reliakit.data.life_data import LifeData
from reliakit.errors import InputError
from reliakit.estimators.forecast import of_survivors
from reliakit.inference.likelihood import Likelihood
from reliakit.quantities.failure_share import FailureShare
from reliakit.quantities.lives import MeanLife, Quantile
from reliakit.quantities.over_time import Reliability

#: No sheet of lives supports more, and each adds three unknowns to a search.
_MOST_COMPONENTS = 5
#: The options that say nothing without a distribution.
_NEED_A_MODEL = (
    *("time", "known", "level", "side", "estimator", "interval", "loss"),
    *("threshold", "mixture", "limited_failure", "stress", "age", "forecast", "mode_column"),
)


class Side(enum.Enum):
    both = "both"
    lower = "lower"
    upper = "upper"


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def _column(what: str) -> Any:
    return _option("COLUMN", f"The column of {what}.")


def fit(
    context: typer.Context,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Life data or totals: CSV, TSV, text or Excel.")
    ],
    model: Annotated[str | None, _option("NAME", "Fit this distribution, such as weibull.")] = None,
    time: Annotated[list[float] | None, _option("T", "Give the reliability at T. Repeatable.")] = None,
    known: Annotated[list[str] | None, _option("NAME=X", "Fix a parameter, as in shape=2.")] = None,
    threshold: Annotated[bool, typer.Option("--threshold", help="Add a least life.")] = False,
    mixture: Annotated[
        int | None, typer.Option(metavar="N", min=2, max=_MOST_COMPONENTS, help="Mix N such distributions.")
    ] = None,
    limited_failure: Annotated[
        bool, typer.Option("--limited-failure", help="Only some units can fail.")
    ] = False,
    stress: Annotated[
        list[str] | None,
        _option("COLUMN=KIND,...", "A stress, as in celsius=arrhenius,use=40,unit=C. Repeatable."),
    ] = None,
    wrappers: Annotated[
        bool, typer.Option("--wrappers", help="Rank thresholds, mixtures and so on too.")
    ] = False,
    age: Annotated[float | None, _option("T", "Answer for a unit that has reached this age.")] = None,
    forecast: Annotated[
        list[float] | None, _option("T", "The survivors' failures within T. Repeatable.")
    ] = None,
    level: Annotated[float | None, _option("P", "The level of the bounds. [default: 0.95]")] = None,
    side: Annotated[Side | None, typer.Option(help="Which bounds. [default: both]")] = None,
    estimator: Annotated[str | None, _option("NAME", "[default: maximum-likelihood]")] = None,
    interval: Annotated[str | None, _option("KIND", "The estimator's interval, such as calibrated.")] = None,
    loss: Annotated[str | None, _option("KIND", "The loss of bayes, such as absolute.")] = None,
    as_json: out.Json = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the result as .csv or .json.")
    ] = None,
    report: out.Report = None,
    where: Annotated[list[str] | None, _option("COLUMN=X", "Keep these rows. Repeatable.")] = None,
    ignore: Annotated[list[str] | None, _option("COLUMN", "Leave out a column. Repeatable.")] = None,
    time_column: Annotated[str | None, _column("ages")] = None,
    status_column: Annotated[str | None, _column("outcomes")] = None,
    count_column: Annotated[str | None, _column("numbers of units")] = None,
    entry_column: Annotated[str | None, _column("ages at entry")] = None,
    lower_column: Annotated[str | None, _column("the intervals' starts")] = None,
    upper_column: Annotated[str | None, _column("the intervals' ends")] = None,
    failures_column: Annotated[str | None, _column("failures alone")] = None,
    suspensions_column: Annotated[str | None, _column("suspensions alone")] = None,
    mode_column: Annotated[str | None, _column("failure modes, each of which gets its own fit")] = None,
    start_date_column: Annotated[str | None, _column("dates of entering service")] = None,
    failure_date_column: Annotated[str | None, _column("dates of failure")] = None,
    end_date_column: Annotated[str | None, _column("dates of removal or last sighting")] = None,
    exposure_column: Annotated[str | None, _column("total running times")] = None,
    trials_column: Annotated[str | None, _column("numbers of trials")] = None,
    passes_column: Annotated[str | None, _column("numbers of passes")] = None,
    shipped_column: Annotated[str | None, _column("shipments, in a warranty chart")] = None,
    as_of: Annotated[str | None, _option("YYYY-MM-DD", "When the survivors were still working.")] = None,
    date_order: Annotated[str | None, _option("ORDER", "dmy, mdy or ymd.")] = None,
    time_unit: Annotated[str | None, _option("UNIT", "Turn the times into this unit, such as hours.")] = None,
    skip_rows: Annotated[str | None, _option("N,N", "Leave out these rows; none keeps every row.")] = None,
    skip_blank_times: Annotated[
        bool, typer.Option("--skip-blank-times", help="Leave out the rows with no time.")
    ] = False,
    blank_count: Annotated[int | None, _option("N", "What an empty count stands for, such as 0.")] = None,
    ended: Annotated[str | None, _option("HOW", "What ended the test: time or failure.")] = None,
    failure_code: Annotated[list[str] | None, _option("X", "The status of a failure. Repeatable.")] = None,
    suspension_code: Annotated[list[str] | None, _option("X", "That of a suspension. Repeatable.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The workbook's sheet.")] = None,
    header_row: Annotated[int | None, _option("N", "The row of the headings; 0 for none.")] = None,
    separator: Annotated[str | None, _option("X", "One character, tab or space.")] = None,
    decimal: Annotated[str | None, _option("X", "The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, _option("NAME", "Such as cp1252.")] = None,
) -> None:
    """Rank the distributions on a data file, or fit one.

    With --model it gives the parameters, the B10 life, the mean life and the reliability at each --time,
    with bounds. The usual layouts of a file need no options. A column or a sheet is given by its name,
    or by its position from 1.

    \b
    Examples:
      reliakit fit bearings.csv
      reliakit fit bearings.csv --model weibull --time 50 --report bearings.html
      reliakit fit fluid.csv --where kv=34 --model weibull --level 0.9 --side lower
      reliakit fit fluid.csv --model weibull --stress kv=inverse-power,use=20
    """
    given = {
        key: value
        for key, value in context.params.items()
        if value not in (None, (), []) and value is not False
    }
    for key in (key for key in _NEED_A_MODEL if key in given and model is None):
        hint = "--" + key.replace("_", "-")
        raise typer.BadParameter("It needs a distribution, such as --model weibull.", param_hint=hint)
    if wrappers and model is not None:
        raise typer.BadParameter("It is for a ranking. Leave it out, or --model.", param_hint="--wrappers")
    values, stresses = known_values(known), stress_settings(stress)
    options = reading.options_given(given) | {"stresses": [*stresses]}
    with out.terminal() as terminal:
        out.check_destinations([file], output, report)
        out.check_suffix(output, analysis.SUFFIXES)
        out.check_suffix(report, out.REPORT_SUFFIXES)
        if model is None:
            data, notes = reading.read(terminal, file, options)
            ranked = Ranked.of(_ages(data, "rank distributions"), notes, wrappers)
            out.deliver(terminal, ranked, as_json, output, report, page=ranked.page)
            return
        recipe = Recipe(
            distribution=model,
            known=values,
            threshold=threshold,
            mixture=mixture,
            limited_failure=limited_failure,
            stresses=stresses,
        )
        settings: dict[str, Any] = {key: given[key] for key in ("interval", "loss") if key in given}
        method = build(registry.estimators, estimator or "maximum-likelihood", settings)
        data, notes = reading.read(terminal, file, options)
        modes = data.by_mode() if mode_column and isinstance(data, LifeData) else None
        life = Likelihood(recipe.model(modes and [*modes]), modes or data).model  # type: ignore[arg-type]
        asked = Analysis(
            model=life,
            data=modes or data,
            estimators=method,
            quantities=[
                *_usual_quantities(life, time, age, limited_failure),
                *(FailureShare(mode) for mode in modes or ()),
                *([of_survivors(forecast, _ages(data, "forecast"), life, None)] if forecast else []),
            ],
            level=0.95 if level is None else level,
            side=(side or Side.both).value,
        )
        out.deliver(
            terminal, out.analysed(asked, [*notes, *terminal.take_warnings()]), as_json, output, report
        )


def _ages(data: Evidence, purpose: str) -> LifeData:
    if not isinstance(data, LifeData):
        raise InputError(
            f"The file holds totals ({data}), but it takes the ages of units to {purpose}. Totals can be "
            "fitted with --model exponential, or with --model fixed if they count demands."
        )
    return data


def _usual_quantities(
    life: LifetimeModel, times: list[float] | None, age: float | None, endless: bool
) -> list[Any]:
    lives = [] if life._traits.timeless or endless else [Quantile(0.1, age=age), MeanLife(age=age)]
    return [*life.unknowns, *lives, *([Reliability(times, age=age)] if times else [])]
