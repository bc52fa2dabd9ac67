import numpy as np
import pytest
from scipy import integrate, stats

import reliakit as rk
from reliakit.data.life_data import Observations
from reliakit.diagnostics.distances import _anderson_darling_tail, distances

# Nelson's times to breakdown of an insulating fluid, as the stress-strength paper prints them.
KV32 = [0.27, 3.91, 53.24, 0.4, 9.88, 82.85, 0.69, 13.95, 89.29, 0.79, 15.93, 100.58, 2.75, 27.8, 215.1]
KV34 = [4.15, 33.91, 8.27, 4.67, 7.35, 36.71, 72.89, 0.78, 2.78, 31.75, 4.85, 0.19, 0.96, 3.16, 8.01]
KV36 = [1.97, 3.99, 0.99, 2.58, 25.5]
UNIT = rk.Weibull(shape=1.5, scale=2.0, name="unit")


def figures(result, key):
    return [row[key] for row in result.rows()]


@pytest.mark.parametrize(
    ("times", "statistics", "p_values"),
    [
        (KV32, [0.3094, 3.7203, 0.4030], [0.0900, 0.0123, 0.0697]),
        (KV34, [0.3030, 1.5471, 0.2900], [0.1020, 0.1659, 0.1439]),
        (KV36, [0.3658, 0.7282, 0.1336], [0.4134, 0.5276, 0.4562]),
    ],
)
def test_a_known_model_gives_the_papers_table_3(times, statistics, p_values):
    result = rk.goodness_of_fit(rk.Exponential(mean=np.mean(times)), rk.LifeData(failures=times))
    assert figures(result, "statistic") == pytest.approx(statistics, abs=1e-4)
    assert figures(result, "p_value") == pytest.approx(p_values, abs=1e-4)
    assert "textbook" in str(result)


@pytest.mark.parametrize("n", [4, 25])
def test_the_anderson_darling_tail_matches_simulation(n):
    u = np.sort(np.random.default_rng(n).random((100_000, n)), axis=1)
    simulated = -n - ((2 * np.arange(n) + 1) * np.log(u * (1 - u[:, ::-1]))).mean(axis=1)
    for z in (0.18, 0.3, 0.8, 1.5, 2.5, 4.0, 6.0):
        share = (simulated > z).mean()
        error = np.sqrt(share * (1 - share) / 100_000)
        assert _anderson_darling_tail(z, n) == pytest.approx(share, abs=4 * error + 0.003 / n * share)


def test_a_hopeless_model_gets_p_values_near_0():
    data = rk.LifeData(failures=np.linspace(1e3, 2e3, 500))
    result = rk.goodness_of_fit(rk.Exponential(rate=1), data)
    assert max(figures(result, "p_value")) < 1e-100
    assert np.isfinite(result.anderson_darling.statistic)


def test_a_fitted_model_gets_the_p_values_of_scipys_bootstrap():
    data = rk.LifeData(failures=KV34)
    result = rk.goodness_of_fit(rk.Exponential(), data, resamples=20_000)
    for name, row in zip(("ks", "ad", "cvm"), result.rows()):
        peer = stats.goodness_of_fit(
            stats.expon, KV34, known_params={"loc": 0}, statistic=name, n_mc_samples=2000, random_state=1
        )
        assert row["statistic"] == pytest.approx(peer.statistic, rel=1e-7)
        assert row["p_value"] == pytest.approx(peer.pvalue, abs=4 * np.sqrt(11) * row["p_value_se"])
    fit = rk.MaximumLikelihood().fit(rk.Exponential(), data)
    assert (
        rk.goodness_of_fit(fit, resamples=20_000) == rk.goodness_of_fit(fit, data, resamples=20_000) == result
    )


def test_censored_statistics_are_the_integrals_over_the_kaplan_meier_curve():
    data = rk.LifeData.from_columns(time=[0.3, 0.9, 0.9, 1.4, 2.0, 3.1], failed=[1, 1, 0, 0, 1, 0], count=2)
    curve, end = rk.kaplan_meier(data), UNIT.unreliability(3.1)

    def gap(u):
        return curve.unreliability(UNIT.quantile(u), level=None).value - u

    def integral(f):
        return 12 * integrate.quad(f, 0, end, points=UNIT.unreliability(curve.times))[0]

    with np.errstate(all="ignore"):
        found = distances(UNIT, Observations.of(data))[:, 0]
    assert found[0] == pytest.approx(np.abs(gap(np.linspace(0, end, 100_001)[:-1])).max(), rel=1e-4)
    assert found[1] == pytest.approx(integral(lambda u: gap(u) ** 2 / u / (1 - u)), rel=1e-9)
    assert found[2] == pytest.approx(integral(lambda u: gap(u) ** 2), rel=1e-9)


def censored(kind, rng, model=UNIT, n=40):
    lives = model.sample(n, rng)
    ends = {"time": 2.0, "failures": np.sort(lives)[n // 2], "random": rng.exponential(3, n)}[kind]
    return rk.LifeData.from_columns(time=np.minimum(lives, ends), failed=lives <= ends)


@pytest.mark.parametrize("kind", ["time", "failures", "random"])
def test_p_values_are_uniform_under_the_model_whatever_the_censoring(kind):
    rng = np.random.default_rng(4)
    results = [
        rk.goodness_of_fit(rk.Weibull(), censored(kind, rng), resamples=99, seed=i) for i in range(100)
    ]
    for p_values in np.transpose([figures(result, "p_value") for result in results]):
        assert stats.kstest(p_values, "uniform").pvalue > 0.002


@pytest.mark.parametrize("kind", ["time", "failures", "random"])
def test_a_wrong_family_is_rejected(kind):
    data = censored(kind, np.random.default_rng(5), rk.Weibull(shape=3, scale=2), 100)
    result = rk.goodness_of_fit(rk.Exponential(), data, resamples=199)
    assert figures(result, "p_value") == [0.005] * 3
    assert "at most 0.005" in str(result)


@np.errstate(all="ignore")
def test_resamples_repeat_the_censoring():
    rng = np.random.default_rng(6)
    progressive = rk.LifeData(failures=[1, 2, 3], suspensions=[1, 1, 3], ended="failure")._repeated(
        UNIT, 50, rng
    )
    assert (progressive.suspensions.time == progressive.failures.time[:, [0, 2]]).all()
    assert (progressive.suspensions.count == [2, 1]).all()
    # The unit that failed at 0.5 would have been suspended at 1, at 3 or never, with chances 1/3, 1/3, 1/3.
    random = rk.LifeData(failures=[0.5, 4], suspensions=[1, 3])._repeated(UNIT, 40_000, rng)
    assert random.suspensions.count.mean(axis=0)[:2] == pytest.approx(
        4 / 3 * UNIT.reliability([1, 3]), rel=0.04
    )
    assert (random.failures.total + random.suspensions.total == 4).all()


def test_a_billion_suspensions_are_not_expanded():
    failures = np.sqrt(np.arange(1, 21) / 21)
    data = rk.LifeData.from_columns(time=[*failures, 1], failed=[1] * 20 + [0], count=[1] * 20 + [10**9])
    assert rk.goodness_of_fit(rk.Rayleigh(), data, resamples=199).anderson_darling.p_value > 0.9
    assert rk.goodness_of_fit(rk.Exponential(), data, resamples=199).anderson_darling.p_value < 0.1


def test_a_system_is_tested_with_all_the_data_that_share_its_unknowns():
    rng, unit = np.random.default_rng(7), rk.Exponential(name="unit")
    pairs = rng.exponential(size=(60, 2))
    data = {
        "unit": rk.LifeData(failures=rng.exponential(size=60)),
        "pair": rk.LifeData(failures=pairs.max(1)),
    }
    right, wrong = (
        rk.goodness_of_fit(kind(unit, unit, name="pair"), data, part="pair", resamples=99)
        for kind in (rk.Parallel, rk.Series)
    )
    assert right.anderson_darling.p_value > 0.05
    assert wrong.anderson_darling.p_value == 0.01
    with pytest.raises(rk.ReliakitError, match="Say which"):
        rk.goodness_of_fit(rk.Parallel(unit, unit, name="pair"), data)


def test_rounded_times_are_warned_of():
    with pytest.warns(rk.ReliakitWarning, match="9 failures are tied at 2"):
        rk.goodness_of_fit(UNIT, rk.LifeData.from_columns(time=[1, 2, 3], count=[5, 9, 4]))


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (UNIT, rk.LifeData(failures=[1, 2], intervals=[(0, 1)]), "within intervals"),
        (UNIT, rk.LifeData.from_columns(time=[2, 3], entry=1), "late entries"),
        (UNIT, rk.LifeData.from_columns(time=[2, 3], count=10**9), "at most"),
        (UNIT, [1, 2, 3], "LifeData"),
        (rk.Weibull(), rk.LifeData(failures=[1, 2], suspensions=[3]), "at least 3 failures"),
        (rk.Fixed(success=0.5), rk.LifeData(failures=[0, 1]), "continuous"),
        (rk.Exponential(rate=1e-9), rk.LifeData(failures=[1, 2], suspensions=[3] * 50), "far fewer failures"),
    ],
)
def test_what_cannot_be_tested_is_refused(model, data, message):
    with pytest.raises(rk.ReliakitError, match=message):
        rk.goodness_of_fit(model, data)
