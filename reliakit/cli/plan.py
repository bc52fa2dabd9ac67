"""`reliakit plan`: the size of a demonstration test."""

from typing import Annotated, Any

import attrs
import typer

from reliakit.cli import output as out
from reliakit.cli.lives import Recipe, known_values, level, pairs, stress_settings
from reliakit.common.formatting import number, plain
from reliakit.common.output import json_text
from reliakit.decisions.demonstration import limiting_model, plan_demonstration
from reliakit.estimators.requirement import Requirement
from reliakit.plot import wording
from reliakit.quantities.lives import MeanLife
from reliakit.quantities.over_time import Reliability

#: The version of the JSON.
FORMAT = 1


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def plan(
    reliability: Annotated[float | None, _option("R", "The least reliability to be shown, at --at.")] = None,
    at: Annotated[float | None, _option("T", "The time at which that reliability is required.")] = None,
    mean_life: Annotated[float | None, _option("T", "Or the least mean life to be shown.")] = None,
    confidence: Annotated[
        float, typer.Option(metavar="P", help="The confidence of the demonstration.")
    ] = 0.95,
    model: Annotated[
        str | None, _option("NAME", "The distribution. By default exponential, or fixed for a demand.")
    ] = None,
    known: Annotated[
        list[str] | None, _option("NAME=VALUE", "All its parameters but one. Repeatable.")
    ] = None,
    failures: Annotated[
        list[int] | None, _option("N", "The failures to allow; 0 by default. Repeatable.")
    ] = None,
    time: Annotated[float | None, _option("T", "How long each unit can run, to get the units.")] = None,
    units: Annotated[int | None, _option("N", "How many units there are, to get the time.")] = None,
    stress: Annotated[
        list[str] | None,
        _option("NAME=KIND,...", "A relation, as in celsius=arrhenius,use=55,unit=C,energy=0.7. Repeatable."),
    ] = None,
    test_at: Annotated[
        list[str] | None, _option("NAME=X", "The level of a stress on test. Repeatable.")
    ] = None,
    good: Annotated[
        float | None,
        _option("X", "The true reliability or mean life of a good product, for its chance of passing."),
    ] = None,
    as_json: out.Json = False,
) -> None:
    """Plan a test that would demonstrate a reliability or a mean life.

    \b
    Examples:
      reliakit plan --reliability 0.9 --confidence 0.9 --failures 0 --failures 1 --good 0.98
      reliakit plan --mean-life 2000 --confidence 0.9 --failures 2
      reliakit plan --reliability 0.9 --at 1000 --model weibull --known shape=2 --time 1500
    """
    if (reliability is None) == (mean_life is None):
        raise typer.BadParameter("Say what is to be shown, with one of --reliability and --mean-life.")
    if at is not None and reliability is None:
        raise typer.BadParameter("A mean life is not at a time.", param_hint="--at")
    values, relations = known_values(known), stress_settings(stress)
    levels = {name: level(text) for name, text in pairs(test_at, "--test-at")}
    if relations.keys() != levels.keys():
        raise typer.BadParameter("Give each --stress its level on test, by name.", param_hint="--test-at")
    with out.terminal() as terminal:
        quantity = MeanLife() if reliability is None else Reliability(at)
        need = Requirement(
            quantity, at_least=mean_life if reliability is None else reliability, confidence=confidence
        )
        distribution = model or ("fixed" if mean_life is None and at is None else "exponential")
        life = Recipe(distribution=distribution, known=values, stresses=relations).model(None)
        plans = [
            plan_demonstration(need, life, failures=count, time=time, units=units, stresses=levels)
            for count in failures or [0]
        ]
        product = None if good is None else limiting_model(attrs.evolve(need, at_least=good), life)
        chances = [None if product is None else one.chance_of_passing(product) for one in plans]
        if as_json:
            rows = [
                {"failures": one.failures, "units": one.units, "time": one.time, "chance_of_passing": chance}
                for one, chance in zip(plans, chances)
            ]
            head = {
                "format": FORMAT,
                "kind": "plan",
                "requirement": str(need),
                "model": wording.summary(life),
            }
            terminal.answer(json_text(head | {"plans": rows}))
            return
        lines = [f"Model    {plain(wording.summary(life))}", ""]
        for one, chance in zip(plans, chances):
            lines.append(str(one))
            if chance is not None:
                lines.append(
                    f"  A product whose {quantity} is {good:.15g} passes with probability "
                    f"{number(chance, 3)}."
                )
        terminal.answer("\n".join(lines))
