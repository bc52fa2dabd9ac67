"""Used units, forecasts, failure modes and rank regression."""

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import reliakit as rk
from reliakit.numerics import poisson_binomial

MLE, WEAR = rk.MaximumLikelihood(), rk.Weibull(shape=2.5, scale=100)
FIELD = rk.LifeData(failures=[100, 250, 400, 520, 700, 810], suspensions=[900] * 200)


@pytest.mark.parametrize("t", [1e-13, 1e-4, 3, 400])
@pytest.mark.parametrize("age", [0, 50, 2000])
def test_a_used_unit_keeps_its_digits(t, age):
    with mpmath.workdps(60):
        added = ((mpmath.mpf(age) + t) / 100) ** 2.5 - (mpmath.mpf(age) / 100) ** 2.5
        failed = float(-mpmath.expm1(-added))
    assert WEAR.unreliability(t, age=age) == pytest.approx(failed, rel=1e-9, abs=0)
    if failed < 0.999:
        assert WEAR.quantile(failed, age=age) == pytest.approx(t, rel=1e-8, abs=0)


def test_the_remaining_life_of_a_system():
    pair = rk.Parallel(WEAR, WEAR)
    area = integrate.quad(pair.reliability, 120, 600, epsrel=1e-11)[0]
    assert pair.mean_life(age=120) == pytest.approx(area / pair.reliability(120), rel=1e-8)


def test_a_used_unit_on_a_fit():
    data = rk.LifeData(failures=WEAR.sample(12, 0))
    fit = MLE.fit(rk.Weibull(), data)
    found, same = fit.reliability(20, age=60), fit.estimate(lambda m: m.reliability(80) / m.reliability(60))
    assert (found.value, found.lower, found.upper) == pytest.approx(
        (same.value, same.lower, same.upper), 1e-5
    )
    assert str(rk.Quantile(0.1, age=60)) == "B10 life (from age 60)"
    # The exact bounds of a location-scale life do not carry over to a conditional chance.
    assert (
        "simulations"
        in rk.MaximumLikelihood("calibrated").fit(rk.Weibull(), data).reliability(20, age=60).method
    )


def test_the_forecast_is_the_posterior_predictive():
    rates = stats.gamma.ppf((np.arange(4000) + 0.5) / 4000, 6) / 182_780
    cdf = stats.binom.cdf(np.arange(201)[:, None], 200, -np.expm1(-2000 * rates)).mean(axis=1)
    fit = rk.Bayes().fit(rk.Exponential(), FIELD)
    for level in (0.5, 0.9, 0.99):
        found = fit.forecast(2000, level=level)
        assert [found.lower, found.upper] == np.searchsorted(cdf, [(1 - level) / 2, (1 + level) / 2]).tolist()
    assert found.value == pytest.approx(200 * (1 - (182_780 / 184_780) ** 6), rel=1e-6)
    assert fit.forecast(2000, level=0.95, side="upper").upper == np.searchsorted(cdf, 0.95)


def test_a_fleet_of_mixed_ages_against_simulation():
    rng, ages, counts = np.random.default_rng(0), np.array([0, 60, 150, 400]), np.array([3000, 200, 40, 6])
    fit = rk.Bayes().fit(rk.Weibull(), rk.LifeData(failures=WEAR.sample(30, rng)))
    drawn = fit.model.with_parameters({key: x[:, None] for key, x in fit.draws(40_000, rng).items()})
    failed = rng.binomial(
        counts, 1 - drawn.reliability(ages + 15) / np.maximum(drawn.reliability(ages), 1e-300)
    )
    found = fit.forecast(15, fleet=ages, count=counts, level=0.9)
    assert [found.lower, found.upper] == pytest.approx(np.quantile(failed.sum(axis=1), [0.05, 0.95]), abs=1.5)


def test_the_scatter_of_unlike_chances_is_close_to_the_exact_one():
    chances, exact = np.r_[np.geomspace(1e-3, 0.6, 25), 0.999], np.ones(1)
    for chance in chances:
        exact = np.convolve(exact, [1 - chance, chance])
    moments = poisson_binomial.moments(-np.log1p(-chances), np.ones(26))
    found = [poisson_binomial.at_most(k, *moments) for k in range(27)]
    assert found == pytest.approx(np.cumsum(exact), abs=0.004)


def test_with_no_failures_the_forecast_still_has_an_upper_bound():
    found = MLE.fit(rk.Exponential(), rk.LifeData(suspensions=[100] * 500)).forecast(
        1000, level=0.9, side="upper"
    )
    # The exact bounds on the rate are the quantiles of an exponential, so the count is nearly geometric.
    assert found.value == 0 and found.upper == pytest.approx(stats.geom.ppf(0.9, 1 / 11) - 1, abs=1)


def test_survivors_under_stress_stay_at_their_own_levels():
    lamp = rk.Accelerated(rk.Exponential(), {"volts": rk.InversePower(12, exponent=1)})
    data = rk.LifeData.from_columns(
        time=[5, 10, 10], failed=[1, 0, 0], count=[1, 3, 2], stresses={"volts": [24, 12, 24]}
    )
    found = MLE.fit(lamp, data).forecast([8, 80], level=None).value
    assert found == pytest.approx([5 - 3 * np.exp(-x) - 2 * np.exp(-2 * x) for x in (0.1, 1)], rel=1e-6)


def test_the_modes_factor_the_likelihood():
    data = rk.LifeData.from_columns(
        time=[13, 88, 147, 275, 300],
        failed=[1, 1, 1, 1, 0],
        count=[1, 1, 2, 1, 4],
        mode=["a", 2, "a", 2, None],
    )
    modes = data.by_mode()
    assert modes == {
        "a": rk.LifeData(failures=[13, 147, 147], suspensions=[88, 275] + [300] * 4),
        "2": rk.LifeData(failures=[88, 275], suspensions=[13, 147, 147] + [300] * 4),
    }
    shares = MLE.fit(rk.Series(*(rk.Exponential(name=mode) for mode in modes)), modes).failure_shares()
    assert {mode: share.value for mode, share in shares.items()} == pytest.approx(
        {"a": 0.6, "2": 0.4}, rel=1e-7
    )
    assert data != rk.LifeData.from_columns(time=data.lower, failed=data.upper < np.inf, count=data.count)


@pytest.mark.parametrize("t", [None, 60])
def test_a_share_in_a_redundant_system_against_simulation(t):
    a, b = rk.Weibull(shape=0.6, scale=300, name="a"), rk.Lognormal(mu=4, sigma=0.5, name="b")
    c = rk.LimitedFailure(rk.Shifted(WEAR, threshold=10), fraction=0.4, name="c")
    system, rng = rk.Series(rk.Parallel(a, b), c), np.random.default_rng(0)
    lives = np.array([part.sample(400_000, rng) for part in (a, b, c)])
    life = np.minimum(lives[:2].max(axis=0), lives[2])
    expected = (lives == life)[:, life < (t or np.inf)].mean(axis=1)
    found = [rk.FailureShare(name, t)(system) for name in "abc"]
    assert found == pytest.approx(expected, abs=0.006) and sum(found) == pytest.approx(1, abs=1e-8)


def johnson(data):
    """The adjusted ranks, one unit at a time."""
    units = sorted([(t, False) for t in data.failures] + [(t, True) for t in data.suspensions])
    rank, n, points = 0.0, len(units), []
    for i, (t, suspended) in enumerate(units):
        if not suspended:
            rank += (n + 1 - rank) / (n - i + 1)
            points.append((t, rank))
    return *np.transpose(points), n


MIXED = rk.LifeData(failures=[12, 30, 30, 47, 75, 110], suspensions=[5, 30, 50, 50, 140])


@pytest.mark.parametrize("unit", [1e-5, 1, 1e7])
@pytest.mark.parametrize("on", ["x", "y"])
@pytest.mark.parametrize("life", [rk.Weibull, rk.Lognormal, rk.Loglogistic, rk.Normal])
def test_rank_regression_is_the_least_squares_line(life, on, unit):
    data = rk.LifeData(failures=MIXED.failures * unit, suspensions=MIXED.suspensions * unit)
    times, ranks, n = johnson(data)
    scale = {rk.Weibull: stats.gumbel_l, rk.Loglogistic: stats.logistic}.get(life, stats.norm)
    x, y = times if life is rk.Normal else np.log(times), scale.ppf((ranks - 0.3) / (n + 0.4))
    heights = np.array([-1.0, 0.5])
    slope, intercept = np.polyfit(y, x, 1) if on == "x" else np.polyfit(x, y, 1)
    line = intercept + slope * heights if on == "x" else (heights - intercept) / slope
    found = rk.RankRegression(on).fit(life(), data).quantile(scale.cdf(heights)).value
    assert found == pytest.approx(line if life is rk.Normal else np.exp(line), rel=1e-10)


@pytest.mark.parametrize("life", [rk.Weibull(shape=2), rk.Rayleigh()])
def test_rank_regression_with_a_known_slope(life):
    times, ranks, n = johnson(MIXED)
    y = np.log(-np.log1p(-stats.beta.median(ranks, n + 1 - ranks)))
    found = rk.RankRegression(ranks="exact").fit(life, MIXED).quantile(1 - np.exp(-1)).value
    assert found == pytest.approx(np.exp(np.mean(np.log(times) - y / 2)), rel=1e-8)


def test_the_plot_shows_the_points_that_were_regressed():
    import matplotlib.pyplot as plt

    plt.switch_backend("Agg")
    times, ranks, n = johnson(MIXED)
    shown = (
        rk.plot.probability(rk.RankRegression(ties="highest").fit(rk.Weibull(), MIXED)).lines[-1].get_xydata()
    )
    assert shown == pytest.approx(np.delete(np.transpose([times, (ranks - 0.3) / (n + 0.4)]), 1, axis=0))
    plt.close("all")


SEAL = rk.Weibull(name="seal")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: WEAR.reliability(1, age=-1), "cannot be negative"),
        (lambda: rk.ScipyModel("uniform", scale=5).mean_life(age=6), "reaches an age of 6"),
        (lambda: rk.Availability(5, age=3)(WEAR), "takes no age"),
        (lambda: MLE.fit(SEAL, FIELD).forecast(0), "horizon"),
        (lambda: MLE.fit(SEAL, FIELD).forecast(5, count=3), "Give its ages too"),
        (
            lambda: MLE.fit(SEAL, FIELD).forecast(5, fleet=[1, 2], count=[1, 2, 3]),
            "a count and a level for each",
        ),
        (lambda: MLE.fit(SEAL, rk.LifeData(failures=[1, 2, 4])).forecast(5), "no suspensions"),
        (lambda: MLE.fit(rk.Parallel(SEAL, SEAL), {"seal": FIELD}).forecast(5), "Give the fleet"),
        (lambda: rk.Forecast(5)(WEAR), "needs a fleet"),
        (lambda: FIELD.by_mode(), "no failure modes"),
        (lambda: rk.LifeData.from_columns(time=[1, 2], mode=["a", None]).by_mode(), "by 2 has no mode"),
        (lambda: MLE.fit(SEAL, FIELD).failure_shares(), "static system"),
        (lambda: rk.FailureShare("a")(rk.ColdStandby(rk.Exponential(rate=1, name="a"))), "not a static"),
        (lambda: rk.RankRegression().fit(rk.Gamma(), MIXED), "not a straight line"),
        (lambda: rk.RankRegression().fit(rk.Shifted(SEAL), MIXED), "not a straight line"),
        (lambda: rk.RankRegression().fit(SEAL, rk.LifeData(intervals=[(0, 1), (1, 2)])), "intervals"),
        (lambda: rk.RankRegression().fit(SEAL, rk.LifeData(failures=[3, 3])), "different times"),
        (lambda: rk.RankRegression().fit(SEAL, rk.LifeData(failures=[0, 3, 4])), "time 0"),
        (lambda: rk.RankRegression(on="z"), "no on 'z'"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(rk.ReliakitError, match=words):
        make()


def test_both_spellings_of_benard_give_his_ranks():
    data = rk.LifeData(failures=[3, 5, 9])
    for ranks in ("benard", "bernard"):
        fit = rk.RankRegression(ranks=ranks).fit(rk.Weibull(), data)
        np.testing.assert_allclose(fit._plotting_positions(data)[1], np.array([0.7, 1.7, 2.7]) / 3.4)
