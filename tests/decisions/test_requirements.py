"""Requirements, their verdicts, demonstration plans and the shares of uncertainty."""

import csv
import io
import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

import reliakit as rk
from reliakit.cli.app import app

MLE = rk.MaximumLikelihood()
NINETY = rk.Requirement(rk.Reliability(), at_least=0.9, confidence=0.9)
AT_1000 = rk.Requirement(rk.Reliability(1000), at_least=0.9, confidence=0.9)
MTBF = rk.Requirement(rk.MeanLife(), at_least=2000, confidence=0.9)


def test_a_verdict_rests_on_the_calibrated_bound():
    fit = MLE.fit(rk.Fixed(), rk.PassFail(trials=28, failures=1))
    verdict = fit.check(NINETY)
    assert fit.reliability(level=0.9, side="lower").lower > 0.9
    assert not verdict and not verdict.met
    assert verdict.bound == pytest.approx(stats.beta.ppf(0.1, 27, 2), rel=1e-9)
    assert fit.check(rk.Requirement(rk.Unreliability(), at_most=0.14, confidence=0.9)).met


def test_a_bayesian_verdict_rests_on_the_credible_bound():
    verdict = (
        rk.Bayes(rk.BetaPrior(alpha=30, beta=1))
        .fit(rk.Fixed(), rk.PassFail(trials=28, failures=1))
        .check(NINETY)
    )
    assert verdict.met and verdict.bound == pytest.approx(stats.beta.ppf(0.1, 57, 2), rel=1e-6)


def test_a_verdict_is_not_rounded_onto_its_limit_and_says_when_it_is_too_close():
    def words(lower, error=None):
        estimate = rk.Estimate(value=0.95, lower=lower, upper=1, level=0.9, method="", simulation_error=error)
        return str(rk.Verdict(requirement=NINETY, estimate=estimate))

    assert words(0.8999999).startswith("NOT MET") and "0.8999999" in words(0.8999999)
    assert "too close" in words(0.901, 0.002) and "too close" not in words(0.91, 0.002)


@pytest.mark.parametrize("failures", [0, 1, 4])
@pytest.mark.parametrize(
    ("need", "model", "options"),
    [
        (NINETY, rk.Fixed(), {}),
        (rk.Requirement("fixed.failure", at_most=1e-7, confidence=0.6), rk.Fixed(), {}),
        (AT_1000, rk.Weibull(shape=2), {"time": 1500}),
        (AT_1000, rk.Lognormal(sigma=0.7), {"units": 8}),
        (rk.Requirement(rk.Quantile(0.1), at_least=4e7), rk.Normal(sigma=9e6), {"time": 5e7}),
        (rk.Requirement(rk.Hazard(1), at_most=1e-6), rk.Exponential(), {"units": 500}),
        (MTBF, rk.Exponential(), {}),
    ],
)
def test_the_planned_test_meets_the_requirement_and_a_smaller_one_does_not(need, model, options, failures):
    plan = rk.plan_demonstration(need, model, failures=failures, **options)

    def met(units, time):
        if units is None:
            return MLE.fit(model, rk.Exposure(time=time, failures=failures)).check(need).met
        return MLE.fit(model, rk.PassFail(trials=units, failures=failures, time=time)).check(need).met

    assert met(plan.units, plan.time)
    if plan.units is None or "units" in options:
        assert not met(plan.units, plan.time * 0.9999)
    elif plan.units > failures + 1:
        assert not met(plan.units - max(1, plan.units // 100_000), plan.time)


def test_published_plans_and_their_chances():
    assert [rk.plan_demonstration(NINETY, rk.Fixed(), failures=r).units for r in (0, 1, 3)] == [22, 38, 65]
    plan = rk.plan_demonstration(MTBF, rk.Exponential(), failures=2)
    assert plan.time == pytest.approx(1000 * stats.chi2.ppf(0.9, 6), rel=1e-9)
    chances = plan.chance_of_passing(rk.Exponential(mean=[2000, 8000]))
    assert chances == pytest.approx([0.1, stats.poisson.cdf(2, plan.time / 8000)], rel=1e-8)
    good = rk.Weibull(shape=2, scale=9000)
    plan = rk.plan_demonstration(AT_1000, rk.Weibull(shape=2), time=1500, failures=1)
    assert plan.chance_of_passing(good) == pytest.approx(
        stats.binom.cdf(1, plan.units, good.unreliability(1500))
    )


def plan(need=AT_1000, model=None, **options):
    return rk.plan_demonstration(need, model or rk.Weibull(shape=2), **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rk.Requirement(rk.MeanLife()), "needs a limit"),
        (lambda: rk.Requirement(rk.MeanLife(), at_least=1, at_most=2), "not both"),
        (lambda: rk.Requirement(rk.MeanLife(), at_least=1, confidence=90), "such as 0.9"),
        (lambda: rk.Requirement(rk.Reliability([1, 2]), at_least=0.9), "one number"),
        (
            lambda: MLE.fit(rk.Fixed(), rk.PassFail(trials=9)).check(
                rk.Requirement(rk.Reliability(), at_least=90)
            ),
            "0.9 for 90%",
        ),
        (lambda: rk.Lindley().fit(rk.Fixed(), rk.PassFail(trials=90, failures=9)).check(NINETY), "no bounds"),
        (lambda: plan(), "Give the time that each can run"),
        (lambda: plan(time=1, units=2), "the plan finds the other"),
        (lambda: plan(model=rk.Weibull(), time=1), "one unknown"),
        (lambda: plan(units=2, failures=2), "cannot be met"),
        (lambda: plan(time=1e-5), "cannot be met"),
        (lambda: plan(rk.Requirement(rk.Reliability(1000), at_most=0.9), time=1500), "pass it more easily"),
        (lambda: plan(model=rk.Series(rk.Fixed(success=0.8), rk.Exponential()), time=1500), "at no value"),
        (lambda: plan(NINETY, rk.Fixed(), units=5), "does not depend on time"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(rk.ReliakitError, match=message):
        make()


SERIES = rk.Series(rk.Exponential(name="a"), rk.Exponential(name="b"), rk.Exponential(rate=1e-4, name="c"))
COUNTS = {"a": rk.Exposure(time=2000, failures=3), "b": rk.Exposure(time=9000, failures=8)}


@pytest.mark.parametrize(
    ("estimator", "tolerance"), [(MLE, 1e-6), (rk.Bayes(), 0.02), (rk.PosteriorMode(), 0.02)]
)
def test_the_shares_of_rates_in_series(estimator, tolerance):
    first = 3 / 2000**2 / (3 / 2000**2 + 8 / 9000**2)
    for quantity in (rk.Reliability(1), rk.Unreliability(1e-15)):
        shares = estimator.fit(SERIES, COUNTS).uncertainty_shares(quantity)
        assert shares == pytest.approx({"a": first, "b": 1 - first}, abs=tolerance)


@pytest.mark.filterwarnings("ignore:No failures bear")
def test_a_part_that_has_hardly_been_tested_is_the_one_to_test_next():
    fit = MLE.fit(SERIES, COUNTS | {"b": rk.Exposure(time=100)})
    assert fit.uncertainty_shares(rk.Hazard(1))["b"] == pytest.approx(1e-4 / (1e-4 + 3 / 2000**2), rel=1e-4)
    ax = rk.plot.uncertainty_shares(fit, rk.Hazard(1), ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "a"]


def test_the_shares_of_parts_that_covary():
    """The system's own test gives its rate, so what is learnt of one part is taken from the other."""
    system = rk.Series(rk.Exponential(name="a"), rk.Exponential(name="b"), name="s")
    fit = MLE.fit(
        system, {"a": rk.Exposure(time=1000, failures=20), "s": rk.Exposure(time=1000, failures=90)}
    )
    assert fit.uncertainty_shares(rk.Hazard(1)) == pytest.approx({"b": 1, "a": 0}, abs=1e-4)


ANALYSIS = """format = 1
model = { type = "series", parts = ["@valve", "@pump"], name = "skid" }
parts.valve = { type = "fixed" }
parts.pump = { type = "exponential" }
data.valve = { type = "pass-fail", trials = 600, failures = 1 }
data.pump = [{ type = "exposure", time = 5e4, failures = 4 }, { failures = [900], suspensions = [2000] }]
estimators = { mle = { type = "maximum-likelihood", resamples = 400 }, lindley = "lindley" }

[[requirements]]
quantity = { type = "reliability", t = 100 }
at_least = LIMIT
confidence = 0.9
"""


def run(tmp_path, limit, *options):
    (tmp_path / "skid.toml").write_text(ANALYSIS.replace("LIMIT", str(limit)))
    return CliRunner().invoke(app, ["run", str(tmp_path / "skid.toml"), *map(str, options)])


def test_the_command_leads_with_the_verdict_and_has_its_own_status(tmp_path):
    met, unmet = run(tmp_path, 0.95), run(tmp_path, 0.99, "--report", tmp_path / "skid.html")
    assert (met.exit_code, unmet.exit_code) == (0, 3)
    assert met.stdout.startswith("MET: reliability at 100 is at least 0.95, with 90% confidence.")
    assert unmet.stdout.startswith("NOT MET") and unmet.stdout.count('use interval="calibrated"') == 1
    page = (tmp_path / "skid.html").read_text(encoding="utf-8")
    assert page.index("NOT MET") < page.index("<h2>Results") < page.index("For one to sign")
    assert "share of the uncertainty" in page and "could not be drawn" not in page


def test_the_verdicts_are_kept_in_every_kind_of_output(tmp_path):
    found = json.loads(run(tmp_path, 0.99, "--json", "--output", tmp_path / "result.toml").stdout)
    [verdict] = found["verdicts"]
    assert (found["met"], verdict["met"], verdict["estimator"]) == (False, False, "mle")
    result = rk.load(tmp_path / "result.toml")
    assert result.verdicts() == [verdict] and result == rk.load(tmp_path / "skid.toml").run()
    assert next(csv.DictReader(io.StringIO(result.to_csv())))["verdict"] == verdict["verdict"]
    assert CliRunner().invoke(app, ["run", str(tmp_path / "result.toml")]).exit_code == 3


def test_a_known_model_and_a_failed_fit():
    assert rk.Analysis(model=rk.Fixed(success=0.95), requirements=NINETY).run().met
    with pytest.warns(rk.ReliakitWarning, match="no verdict"):
        result = rk.Analysis(
            model=rk.Weibull(), data=rk.PassFail(trials=9, time=5), requirements=AT_1000
        ).run()
    assert result.met is False and str(result).startswith("NO VERDICT")


def test_an_analysis_from_data_sheets_alone(tmp_path):
    prior = '{ type = "lognormal", from = "error_factor", median = 1e-5, factor = 3 }'
    (tmp_path / "sheet.toml").write_text(
        f'format = 1\nmodel = {{ type = "exponential", name = "e" }}\n'
        f'estimators.bayes = {{ type = "bayes", priors = {{ "e.rate" = {prior} }} }}\n'
        'requirements = [{ quantity = "e.rate", at_most = 3.1e-5 }]\n'
    )
    done = CliRunner().invoke(
        app, ["run", str(tmp_path / "sheet.toml"), "--report", str(tmp_path / "sheet.html")]
    )
    assert done.exit_code == 0 and "The upper bound is 3e-05." in done.stdout
    assert "rest on the priors alone" in (tmp_path / "sheet.html").read_text(encoding="utf-8")


def test_the_plan_command():
    def planned(words):
        return CliRunner().invoke(app, ["plan", "--confidence", "0.9", *words.split()])

    plans = json.loads(planned("--reliability 0.9 --failures 0 --failures 1 --good 0.98 --json").stdout)[
        "plans"
    ]
    assert [one["units"] for one in plans] == [22, 38]
    assert [one["chance_of_passing"] for one in plans] == pytest.approx(
        stats.binom.cdf([0, 1], [22, 38], 0.02)
    )
    assert (
        "Run 10 units"
        in planned("--reliability 0.9 --at 1000 --model weibull --known shape=2 --time 1500").stdout
    )
    assert "total time of 10645," in planned("--mean-life 2000 --failures 2").stdout
    assert (planned("").exit_code, planned("--reliability 90").exit_code) == (2, 1)
    assert np.isclose(json.loads(planned("--mean-life 1 --json").stdout)["plans"][0]["time"], np.log(10))


def test_an_infinite_quantity_has_no_shares():
    fit = rk.Bayes().fit(rk.Fixed(), rk.PassFail(trials=5, failures=1))
    with pytest.raises(rk.EstimationError, match="no variance to share"):
        fit.uncertainty_shares(rk.MeanLife())


HOT = rk.Accelerated(
    rk.Exponential(name="chip"), {"C": rk.Arrhenius(use=55, unit="C", energy=0.7)}, name="part"
)
#: How much faster it ages at 125 C, with Boltzmann's constant in eV/K.
FASTER = np.exp(0.7 / 8.617333262e-5 * (1 / 328.15 - 1 / 398.15))


@pytest.mark.parametrize("failures", [0, 2])
def test_a_plan_under_stress_is_that_of_the_equivalent_time(failures):
    need = rk.Requirement(rk.Reliability(87600), at_least=0.99, confidence=0.9)
    plan = rk.plan_demonstration(need, HOT, time=1000, failures=failures, stresses={"C": 125})
    failed = 1 - 0.99 ** (1000 * FASTER / 87600)
    assert (
        stats.binom.cdf(failures, plan.units, failed)
        <= 0.1
        < stats.binom.cdf(failures, plan.units - 1, failed)
    )
    assert "125" in str(plan)


def test_total_times_under_stress_add_up_as_time_in_use(tmp_path):
    data = [
        rk.Exposure(time=1e4, failures=2, stresses={"C": 125}),
        rk.Exposure(time=3e5, failures=1, stresses={"C": 55}),
    ]
    analysis = rk.Analysis(
        model=HOT,
        data={"part": data},
        estimators=rk.MaximumLikelihood("calibrated"),
        quantities=rk.MeanLife(),
        level=0.9,
        side="lower",
    )
    rk.save(analysis, tmp_path / "hot.toml")
    [row], total = rk.load(tmp_path / "hot.toml").run().rows(), 1e4 * FASTER + 3e5
    assert [row["value"], row["lower"]] == pytest.approx(
        [total / 3, 2 * total / stats.chi2.ppf(0.9, 8)], rel=1e-6
    )


def test_a_study_plans_a_total_time_under_stress():
    plans = {"part": rk.Exposure(time=1e4, stresses={"C": 125})}
    scenario = rk.Scenario(model=HOT, truth={"chip.rate": 1e-4}, plans=plans, quantities="chip.rate")
    [row] = (
        rk.Study(scenarios=scenario, estimators={"it": rk.MaximumLikelihood()}, replications=400).run().rows()
    )
    assert abs(row["bias"]) < 4 * row["bias_se"]
    assert abs(row["mse"] - 1e-4 / (1e4 * FASTER)) < 4 * row["mse_se"]
