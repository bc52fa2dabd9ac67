"""Calibrated bounds, against exact ones and against simulations that share no code with them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import reliakit as rk
from reliakit.inference.calibration import exact

CALIBRATED, PROFILE = rk.MaximumLikelihood("calibrated"), rk.MaximumLikelihood()
LIVES = np.array([31, 48, 62, 70, 85, 97, 104, 126, 139, 171.0])
TYPE_II = rk.LifeData(failures=[12, 55, 140, 260], suspensions=[260] * 6)


def ends(estimate):
    return [estimate.lower, estimate.upper]


@pytest.mark.filterwarnings("ignore:The likelihood is highest")
@pytest.mark.parametrize(("trials", "failures"), [(60, 1), (28, 0), (10, 9), (7, 7), (10**9, 2)])
@pytest.mark.parametrize("level", [0.6, 0.99])
def test_clopper_pearson(trials, failures, level):
    found = CALIBRATED.fit(rk.Fixed(), rk.PassFail(trials=trials, failures=failures)).unreliability(
        level=level
    )
    expected = stats.binomtest(failures, trials).proportion_ci(level)
    assert_allclose(ends(found), expected, rtol=1e-5 if trials > 1e6 else 1e-7, atol=1e-11)
    assert found.method.endswith("exact bound") and found.simulation_error is None


def test_a_level_below_a_half():
    found = CALIBRATED.fit(rk.Fixed(), rk.PassFail(trials=10, failures=9)).reliability(
        level=0.3, side="lower"
    )
    assert found.lower == pytest.approx(stats.beta.ppf(0.7, 1, 10), rel=1e-9)


@pytest.mark.parametrize(
    ("data", "total", "degrees"),
    [
        (rk.Exposure(time=5e4, failures=4), 5e4, (10, 8)),
        (rk.Exposure(time=5e4, failures=4, ended="failure"), 5e4, (8, 8)),
        ([rk.Exposure(time=3e4, failures=4), rk.Exposure(time=2e4)], 5e4, (10, 8)),
        (TYPE_II, 2027, (8, 8)),
    ],
)
def test_chi_square(data, total, degrees):
    found = CALIBRATED.fit(rk.Exponential(), data).mean_life(level=0.9)
    assert_allclose(ends(found), 2 * total / stats.chi2.ppf([0.95, 0.05], degrees), rtol=1e-9)


def test_a_lognormal_has_its_tolerance_bounds():
    logs, z = np.log(LIVES), stats.norm.ppf(0.9)
    factors = stats.nct.ppf([0.95, 0.05], 9, z * np.sqrt(10)) / np.sqrt(10)
    found = CALIBRATED.fit(rk.Lognormal(), rk.LifeData(failures=LIVES)).quantile(0.1, level=0.9)
    assert_allclose(ends(found), np.exp(logs.mean() - factors * logs.std(ddof=1)), rtol=2e-4)
    assert found.method.endswith("exact bound")


def test_a_mean_life_is_not_taken_for_a_quantile():
    fit = CALIBRATED.fit(rk.Weibull(), rk.LifeData(failures=LIVES))
    assert "2,000 simulations" in fit.mean_life(side="lower").method


@pytest.mark.parametrize(
    ("model", "data", "quantity"),
    [
        (rk.Fixed(), rk.PassFail(trials=28, failures=1), rk.Unreliability()),
        (rk.Fixed(), rk.PassFail(trials=40, failures=12), rk.Reliability()),
        (rk.Exponential(), rk.Exposure(time=100, failures=2), rk.MeanLife()),
        (rk.Exponential(), rk.Exposure(time=100, failures=2, ended="failure"), rk.Hazard(1)),
        (rk.Exponential(), TYPE_II, rk.Reliability(100)),
        (rk.Lognormal(), rk.LifeData(failures=LIVES), rk.Quantile(0.1)),
        (rk.Weibull(), rk.LifeData(failures=LIVES[:6], suspensions=[97] * 4), rk.Reliability(30)),
    ],
    ids=lambda one: type(one).__name__,
)
def test_the_general_route_gives_the_exact_bounds(model, data, quantity, monkeypatch):
    """The exact bound lies between the simulated bounds at two nearby levels."""
    fit = rk.MaximumLikelihood("calibrated", resamples=6000).fit(model, data)
    expected = fit.estimate(quantity, level=0.9)
    for route in ("by_inverting_a_test", "by_invariance"):
        monkeypatch.setattr(exact, route, lambda *_: None)
    narrow, wide = (fit.estimate(quantity, level=level) for level in (0.87, 0.925))
    assert "exact" in expected.method and "simulations" in wide.method
    assert wide.lower < expected.lower < narrow.lower and narrow.upper < expected.upper < wide.upper


def test_equal_exposures_in_series_pool_their_failures():
    counts = dict(zip("abcd", (2, 0, 1, 0)))
    system = rk.Series(*(rk.Exponential(name=name) for name in counts))
    data = {name: rk.Exposure(time=8000, failures=count) for name, count in counts.items()}
    found = (
        rk.MaximumLikelihood("calibrated", resamples=4000)
        .fit(system, data)
        .mean_life(level=0.9, side="lower")
    )
    assert abs(found.lower - 16000 / stats.chi2.ppf(0.9, 8)) < 3 * found.simulation_error < 0.06 * found.lower


def test_a_system_without_failures_has_the_exact_bound():
    system = rk.Series(rk.Fixed(name="a"), rk.Fixed(name="b"))
    fit = CALIBRATED.fit(system, {"a": rk.PassFail(trials=22), "b": rk.PassFail(trials=90)})
    assert fit.reliability(level=0.9, side="lower").lower == pytest.approx(0.1 ** (1 / 22), rel=1e-6)


def test_two_rates_in_parallel_by_enumeration():
    """The p-value of each trial bound on the product of two Poisson means is summed over all counts.

    A sample within the step from the data to their most cautious neighbour counts in part.
    """
    seen, counts = (2, 3), np.arange(40)
    a, b = np.meshgrid(counts, counts, indexing="ij")

    def constrained(a, b, product):
        first = ((a - b) + np.sqrt((a - b) ** 2 + 4 * product)) / 2
        return first, product / first

    def root(a, b, product):
        best = sum(stats.poisson.logpmf(n, n) for n in (a, b))
        held = sum(stats.poisson.logpmf(n, mean) for n, mean in zip((a, b), constrained(a, b, product)))
        return np.sign(product - a * b) * np.sqrt(2 * np.maximum(best - held, 0))

    def p_value(product):
        first, second = constrained(*seen, product)
        chances = stats.poisson.pmf(a, first) * stats.poisson.pmf(b, second)
        log_bounds, width = np.zeros(a.shape), 16.0
        for _ in range(40):
            width /= 2
            log_bounds += np.where(root(a, b, np.exp(log_bounds)) < root(*seen, product), width, -width)
        step = max(log_bounds[3, 3], log_bounds[2, 4]) - log_bounds[seen]
        return np.sum(chances * np.clip(1 - (log_bounds - log_bounds[seen]) / step, 0, 1))

    expected = optimize.brentq(lambda product: p_value(product) - 0.05, 7, 100)
    system = rk.Parallel(rk.Exponential(name="a"), rk.Exponential(name="b"))
    data = {name: rk.Exposure(time=1e6, failures=count) for name, count in zip("ab", seen)}
    found = (
        rk.MaximumLikelihood("calibrated", resamples=8000).fit(system, data).unreliability(1, side="upper")
    )
    assert found.upper * 1e12 == pytest.approx(expected, rel=0.05)
    assert PROFILE.fit(system, data).unreliability(1, side="upper").upper * 1e12 < 0.85 * expected


@pytest.mark.parametrize("failures", [0, 1, 3])
def test_a_well_tested_part_does_not_break_the_ties_of_a_count(failures):
    system = rk.Series(rk.Exponential(name="many"), rk.Exponential(name="few"))
    data = {"many": rk.Exposure(time=1e7, failures=80), "few": rk.Exposure(time=1e5, failures=failures)}
    found = CALIBRATED.fit(system, data).estimate(rk.Hazard(1), level=0.9, side="upper")
    if_known = 8e-6 + stats.chi2.ppf(0.9, 2 * failures + 2) / 2e5
    assert if_known * (1 - 1e-9) <= found.upper < 1.06 * if_known


def test_doubt_about_a_rate_does_not_improve_the_bound_of_a_weibull_beside_it():
    def lower(rate, data):
        system = rk.Series(rk.Weibull(name="w"), rk.Exponential(name="e", rate=rate))
        fit = CALIBRATED.fit(system, {"w": rk.LifeData(failures=LIVES[:4], suspensions=[70] * 2), **data})
        return fit.reliability(20, level=0.9, side="lower")

    known, doubted = lower(2e-3, {}), lower(None, {"e": rk.Exposure(time=2e4, failures=40)})
    assert doubted.lower <= known.lower + doubted.simulation_error


@pytest.mark.parametrize(
    ("end", "failures", "ended", "degrees", "words"),
    [
        (1000, 1, None, 4, 'a round time; if its last failure ended it, give ended="failure"'),
        (8760, 1, None, 4, "a round time"),
        (1037, 2, None, 6, "several units failed at that time"),
        (1037, 1, None, 2, 'give ended="time"'),
        (1037, 1, "time", 4, "stopped at time"),
        (1000, 1, "failure", 2, "stopped at its last failure"),
    ],
)
def test_a_failure_at_the_last_readout(end, failures, ended, degrees, words):
    data = rk.LifeData(failures=[end] * failures, suspensions=[end] * (77 - failures), ended=ended)
    found = CALIBRATED.fit(rk.Exponential(), data).mean_life(level=0.9, side="lower")
    assert found.lower == pytest.approx(2 * 77 * end / stats.chi2.ppf(0.9, degrees), rel=1e-8)
    assert words in " ".join(found.notes)


def test_an_ending_is_kept_in_a_file_and_checked(tmp_path):
    data = rk.LifeData(failures=[1037], suspensions=[1037] * 9, ended="time")
    rk.save(data, tmp_path / "data.toml")
    assert rk.load(tmp_path / "data.toml") == data != rk.LifeData(failures=[1037], suspensions=[1037] * 9)
    with pytest.raises(rk.InputError, match="no unit failed at its latest time"):
        rk.LifeData(failures=[5], suspensions=[9], ended="failure")


def test_the_simulation_error_is_the_scatter_between_seeds():
    data = rk.LifeData(failures=LIVES[:6], suspensions=[100] * 9)
    estimators = [rk.MaximumLikelihood("calibrated", resamples=800, seed=seed) for seed in range(16)]
    found = [one.fit(rk.Weibull(), data).reliability(40, side="lower") for one in estimators]
    scatter = np.std([one.lower for one in found], ddof=1)
    assert 0.5 < scatter / np.mean([one.simulation_error for one in found]) < 1.6
    assert estimators[0].fit(rk.Weibull(), data).reliability(40, side="lower") == found[0]


def test_a_band_is_smooth_and_agrees_with_single_times():
    fit = CALIBRATED.fit(rk.Weibull(), rk.LifeData(failures=LIVES[:6], suspensions=[100] * 9))
    t = np.linspace(0, 120, 25)
    band = fit.reliability(t, side="lower")
    assert band.lower[0] == 1 and (np.diff(band.lower) < 0).all()
    assert np.abs(np.diff(band.lower[3:], 2)).max() < 0.01
    assert abs(band.lower[9] - fit.reliability(t[9], side="lower").lower) < 2 * band.simulation_error[9]


def test_a_study_gets_what_each_fit_gives():
    estimator, model = rk.MaximumLikelihood("calibrated", resamples=400), rk.Exponential(name="e")
    for plan in (rk.LifeTest(12, end=50), rk.Exposure(time=300)):
        scenario = rk.Scenario(model=model, truth={"e.rate": 0.01}, plans={"e": plan}, quantities="e.rate")
        study = rk.Study(scenarios=scenario, estimators={"it": estimator}, replications=5)
        lengths = [np.ptp(ends(estimator.fit(model, study.data(0, i)).parameter("e.rate"))) for i in range(5)]
        assert study.run().rows()[0]["mean_length"] == pytest.approx(np.mean(lengths), rel=1e-6)


def test_with_thousands_of_failures_nothing_is_simulated():
    lives = rk.Weibull(shape=2, scale=100).sample(9000, 0)
    data = rk.LifeData.from_columns(time=np.minimum(lives, 120), failed=lives < 120)
    found, expected = (one.fit(rk.Weibull(), data).reliability(50) for one in (CALIBRATED, PROFILE))
    assert ends(found) == ends(expected) and "needs no calibration" in found.method


def test_a_level_too_high_to_simulate_is_refused():
    fit = CALIBRATED.fit(rk.Gamma(), rk.LifeData(failures=LIVES))
    with pytest.raises(rk.UnsupportedError, match="lower level"):
        fit.mean_life(level=1 - 1e-7)


def test_the_profile_interval_notes_few_failures_and_does_not_warn(recwarn):
    fit = PROFILE.fit(rk.Weibull(), rk.LifeData(failures=LIVES))
    [note] = fit.reliability(30).notes
    assert "calibrated" in note and note in str(fit) and not recwarn
    assert fit.reliability(30, level=None).notes == ()
    assert PROFILE.fit(rk.Exponential(), rk.Exposure(time=10, failures=50)).mean_life().notes == ()
    assert PROFILE.fit(rk.Exponential(), rk.Exposure(time=10)).mean_life().notes == ()


@pytest.mark.parametrize("t", [3.5, 3.45, 3.6])
def test_a_bound_does_not_shrink_onto_a_peak_of_the_quantity(t):
    """The density at the mean life is highest at the estimate, so hardly any sample gives a higher one."""
    model, data = rk.Gamma(shape=3), rk.LifeData(failures=[2, 3, 4, 5])
    profile, calibrated = (
        rk.MaximumLikelihood(kind).fit(model, data).estimate(rk.Density(t), side="lower").lower
        for kind in ("profile", "calibrated")
    )
    assert calibrated <= profile * (1 + 1e-6)
