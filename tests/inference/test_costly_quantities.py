"""A costly quantity is interpolated between parameter sets, and gives what computing every set would."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import reliakit as rk
from reliakit.common.work import with_cost
from reliakit.inference import stand_ins
from reliakit.inference.maximum import profile_surrogate, region
from reliakit.inference.posterior import by_exposure, lines, node_values

pytestmark = pytest.mark.filterwarnings("ignore::reliakit.ReliakitWarning")

UNIT, OTHER = rk.Weibull(name="u"), rk.Lognormal(name="v")


def lives(count, seed=0):
    return rk.LifeData(failures=100 * np.random.default_rng(seed).weibull(2, count))


def both_ways(monkeypatch, fit, quantity):
    """The estimate with every node computed, and with interpolation however cheap the nodes are."""
    found = []
    for threshold in (np.inf, 0):
        monkeypatch.setattr(node_values, "_COSTLY_NODE", threshold)
        monkeypatch.setattr(node_values, "_COSTLY_IN_ALL", threshold)
        found.append(fit.estimate(quantity))
    return found


def assert_same(found, exact, mean, bounds):
    assert found.method == exact.method
    assert_allclose(found.value, exact.value, rtol=mean)
    assert_allclose([found.lower, found.upper], [exact.lower, exact.upper], rtol=bounds)


@pytest.mark.parametrize("failures", [5, 30])
@pytest.mark.parametrize(
    ("estimator", "quantity"),
    [
        (rk.Bayes(), rk.Unreliability([1e-3, 30, 150, 600])),
        (rk.Bayes(), rk.Reliability(900)),
        (rk.Bayes(), rk.Hazard(100)),
        (rk.Bayes(loss="absolute"), rk.Quantile(0.1)),
        (rk.Bayes(loss="linex", asymmetry=40), rk.Reliability(150)),
    ],
)
def test_two_unknowns(monkeypatch, estimator, quantity, failures):
    fit = estimator.fit(rk.ColdStandby(UNIT), {"u": lives(failures)})
    exact, found = both_ways(monkeypatch, fit, quantity)
    assert_same(found, exact, mean=1e-6 if estimator.loss == "absolute" else 2e-7, bounds=1e-4)


@pytest.mark.parametrize("prior", [rk.BetaPrior(alpha=19, beta=1), rk.UniformPrior(low=0.8, high=1)])
def test_a_switch_of_unknown_success_is_interpolated_by_lines(monkeypatch, prior):
    model = rk.ColdStandby(UNIT, spares=2, switch_success=None, name="system")
    fit = rk.Bayes({"system.switch_success": prior}).fit(model, {"u": lives(12)})
    made, along = [], lines.along
    monkeypatch.setattr(lines, "along", lambda *a: made.append(along(*a)) or made[-1])
    exact, found = both_ways(monkeypatch, fit, rk.Unreliability([40, 200]))
    assert made[0] is not None
    assert_same(found, exact, mean=2e-7, bounds=1e-4)


def test_a_quantity_with_a_kink_and_a_plateau_ends_up_exact(monkeypatch):
    """The reliability is 1 wherever the threshold is beyond the time."""
    data = rk.LifeData(failures=20 + 100 * np.random.default_rng(1).exponential(size=12))
    fit = rk.Bayes().fit(rk.Shifted(rk.Exponential(name="e"), name="s"), {"s": data})
    exact, found = both_ways(monkeypatch, fit, rk.Reliability(15))
    assert_same(found, exact, mean=1e-9, bounds=1e-9)


def test_many_unknowns_stay_within_the_error_of_sampling(monkeypatch):
    fit = rk.Bayes().fit(rk.Series(UNIT, OTHER), {"u": lives(20), "v": lives(20, 1)})
    exact, found = both_ways(monkeypatch, fit, rk.Hazard(60))
    assert_same(found, exact, mean=exact.numerical_error / exact.value / 2, bounds=1e-3)


def test_a_far_posterior_quantile_is_as_good(monkeypatch):
    fit, found = rk.Bayes().fit(rk.ColdStandby(UNIT), {"u": lives(12)}), []
    for threshold in (np.inf, 0):
        monkeypatch.setattr(node_values, "_COSTLY_IN_ALL", threshold)
        found.append(fit.posterior_quantile(rk.Unreliability(50), [1e-7, 0.5, 1 - 1e-7]))
    assert_allclose(*found, rtol=1e-4)


def test_replications_share_a_polynomial_without_mixing(monkeypatch):
    scenario = rk.Scenario(
        model=rk.ColdStandby(UNIT),
        truth={"u.shape": 2, "u.scale": 100},
        plans={"u": rk.LifeTest(units=20)},
        quantities=[rk.Reliability([80, 150])],
    )
    study, found = rk.Study(scenarios=[scenario], estimators={"b": rk.Bayes()}, replications=6, seed=1), []
    for threshold in (np.inf, 0):
        monkeypatch.setattr(node_values, "_COSTLY_IN_ALL", threshold)
        found.append([row["mse"] for row in study.run().rows()])
    assert_allclose(*found, rtol=1e-5)


def test_spares_against_a_posterior_that_is_integrated_by_hand():
    """Spares that never die waiting are cold, and gamma lives add up, but a warm standby is not told so."""
    data = lives(15)
    tabulated = rk.WarmStandby(rk.Gamma(name="g"), spares=2, dormant=rk.Fixed(success=1.0))
    found = rk.Bayes().fit(tabulated, {"g": data}).reliability(200, level=None)
    log_shape, log_mean = np.meshgrid(np.linspace(-3, 4, 281), np.linspace(2.5, 8, 551), indexing="ij")
    shape, scale = np.exp(log_shape), np.exp(log_mean - log_shape)
    weight = np.exp(sum(stats.gamma.logpdf(t, shape, scale=scale) for t in data.failures))
    expected = np.average(stats.gamma.sf(200, 3 * shape, scale=scale), weights=weight)
    assert_allclose(found.value, expected, rtol=1e-7)


def test_spares_take_a_fraction_of_the_work():
    fit = rk.Bayes().fit(rk.WarmStandby(UNIT, spares=2, dormant=rk.Exponential(mean=900)), {"u": lives(12)})
    one_set = with_cost(lambda: fit.fitted_model.reliability(150))[1]
    assert with_cost(lambda: fit.reliability(150))[1] < 200 * one_set


def test_a_mean_that_does_not_exist_is_settled_without_the_most_extreme_probes():
    fit = rk.Bayes().fit(rk.ColdStandby(UNIT, active=2, spares=2), {"u": lives(12)})
    found, work = with_cost(lambda: fit.quantile(0.1))
    assert found.method.startswith("posterior median")
    assert work < 20_000_000


@pytest.mark.parametrize("failures", [4, 25])
def test_a_profile_band_has_the_bounds_of_its_single_times(monkeypatch, failures):
    monkeypatch.setattr(stand_ins, "_LEAST_COST", np.inf)
    fit = rk.MaximumLikelihood().fit(rk.ColdStandby(UNIT, spares=2), {"u": lives(failures)})
    made, build = [], profile_surrogate.Surrogate.of
    monkeypatch.setattr(profile_surrogate.Surrogate, "of", lambda *a: made.append(build(*a)) or made[-1])
    times = np.linspace(20, 400, 9)
    band = fit.unreliability(times)
    assert [one is not None for one in made] == [True]
    for i in (0, 5):
        alone = fit.unreliability(times[i])
        assert_allclose([band.lower[i], band.upper[i]], [alone.lower, alone.upper], rtol=5e-7)


def test_a_band_of_many_rates_matches_the_separate_profiles_added():
    """At the bound of a sum of rates, each is failures / (exposure - m), for one multiplier m."""
    failures, exposures = np.arange(1, 11), np.linspace(900, 4000, 10)
    model = rk.Series(*[rk.Exponential(name=f"p{i}") for i in range(10)])
    data = {f"p{i}": rk.Exposure(time=exposures[i], failures=int(failures[i])) for i in range(10)}
    times = np.array([1e-3, 10, 500])
    band = rk.MaximumLikelihood().fit(model, data).reliability(times)

    def excess(m):
        ratio = exposures / (exposures - m)
        return 2 * (failures * (ratio - 1 - np.log(ratio))).sum() - stats.chi2.ppf(0.95, 1)

    for bound, bracket in ((band.lower, (0, 899)), (band.upper, (-1e5, 0))):
        rate = (failures / (exposures - optimize.brentq(excess, *bracket))).sum()
        assert_allclose(-np.log(bound), rate * times, rtol=1e-7)


@pytest.mark.parametrize("end", [None, 0.7])
@pytest.mark.parametrize("prior", [rk.InverseGammaPrior(shape=10, scale=5), None])
def test_the_means_of_many_replications_follow_from_their_exposures(monkeypatch, end, prior):
    """With an end, some replications have no failures, and under the default prior no posterior."""
    model = rk.ColdStandby(rk.Rayleigh(name="u"))
    quantities = [rk.Unreliability([1e-4, 1.0]), rk.Reliability(12.0)]
    plans = {"u": rk.LifeTest(units=8, end=end)}
    scenario = rk.Scenario(model=model, truth={"u.slope": 0.8}, plans=plans, quantities=quantities)
    estimators = {"bayes": rk.Bayes(prior)}
    study = rk.Study(scenarios=[scenario], estimators=estimators, replications=2000, seed=3, level=None)
    used, means = [], by_exposure.means
    monkeypatch.setattr(by_exposure, "means", lambda *a: used.append(1) or means(*a))
    found = study.run().rows()
    monkeypatch.setattr(by_exposure, "_LEAST_SHARING", np.inf)
    assert len(used) == 2
    for row, exact in zip(found, study.run().rows(), strict=True):
        assert row["failed"] == exact["failed"]
        assert_allclose([row["bias"], row["mse"]], [exact["bias"], exact["mse"]], rtol=1e-8)


@pytest.mark.parametrize("level", [0.9, 0.9999])
def test_profile_bounds_from_the_lives_of_whole_standbys(monkeypatch, level):
    """At the higher level they lie beyond the likelihood's polynomial."""
    pair = rk.ColdStandby(UNIT, name="pair")
    data = {"pair": rk.LifeData(failures=pair.with_parameters({"u.shape": 2, "u.scale": 100}).sample(12, 0))}

    def band():
        fit = rk.MaximumLikelihood().fit(pair, data)
        return with_cost(lambda: fit.unreliability(np.linspace(20, 400, 30), level=level))

    quick, less = band()
    monkeypatch.setattr(region, "_COSTLY", np.inf)
    exact, more = band()
    assert level > 0.99 or less < more / 3
    assert_allclose([quick.lower, quick.upper], [exact.lower, exact.upper], rtol=5e-7)
