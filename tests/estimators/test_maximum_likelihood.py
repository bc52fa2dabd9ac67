"""Maximum likelihood against scipy's fits, brute force and exact results."""

import attrs
import numpy as np
import pytest
from scipy import optimize, stats

import reliakit as rk
from reliakit.inference.maximum.bootstrap import corrected_percentiles

MLE = rk.MaximumLikelihood()
HEAVY = rk.LifeData(failures=[1, 2, 3, 4, 5], suspensions=[6] * 100)
DROP = stats.chi2.ppf(0.95, 1) / 2


@attrs.frozen(kw_only=True)
class Gompertz(rk.LifetimeModel):
    rate = rk.parameter(domain="positive")
    growth = rk.parameter(domain="positive")

    def _cumulative_hazard(self, t):
        return self.rate / self.growth * np.expm1(self.growth * t)


@attrs.frozen(kw_only=True)
class PowerHazard(rk.LifetimeModel):
    rate = rk.parameter(domain="positive")
    power = rk.parameter(domain="positive")

    def _cumulative_hazard(self, t):
        return self.rate * t**self.power


def mixed_data(unit=1.0):
    lower = unit * np.array([1.6, 2.1, 2.4, 2.8, 0, 1.5, 1.0, 2.0, 2.5])
    upper = unit * np.array([1.6, 2.1, 2.4, 2.8, 1.8, 2.5, 3.0, np.inf, np.inf])
    entry = unit * np.array([0, 0.2, 1.0, 0, 0, 0.5, 0, 1.5, 0])
    return rk.LifeData.from_intervals(
        lower=lower, upper=upper, entry=entry, count=[1, 2, 1, 1, 2, 3, 1, 4, 2]
    )


TWINS = {
    rk.Weibull: lambda a, b: stats.weibull_min(a, scale=b),
    rk.Gamma: lambda a, b: stats.gamma(a, scale=b),
    rk.Lognormal: lambda a, b: stats.lognorm(b, scale=np.exp(a)),
    rk.Loglogistic: lambda a, b: stats.fisk(a, scale=b),
    rk.Normal: stats.norm,
    Gompertz: lambda a, b: stats.gompertz(a / b, scale=1 / b),
    PowerHazard: lambda a, b: stats.weibull_min(b, scale=a ** (-1 / b)),
}


@pytest.mark.parametrize("family", TWINS)
def test_every_kind_of_observation_at_any_time_unit(family):
    data = mixed_data()

    def loss(values):
        twin = TWINS[family](*values)
        within = np.where(data.lower > 0, twin.sf(data.lower), 1) - twin.sf(data.upper)
        each = np.where(data.lower == data.upper, twin.pdf(data.lower), within)
        return -data.count @ np.log(each / np.where(data.entry > 0, twin.sf(data.entry), 1))

    fit = MLE.fit(family(name="m"), data)
    ours = [fit.fitted_model.parameter(address) for address in fit.model.unknowns]
    theirs = optimize.minimize(
        loss, 1.05 * np.array(ours), method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12}
    )
    assert ours == pytest.approx(theirs.x, rel=1e-5, abs=0)
    assert fit.log_likelihood == pytest.approx(-theirs.fun, rel=1e-10, abs=0)
    assert (fit.aic, fit.bic) == pytest.approx((4 + 2 * theirs.fun, 2 * np.log(17) + 2 * theirs.fun))
    usual = fit.reliability(1.0)
    for unit in (1e-9, 1e9):
        scaled = MLE.fit(family(name="m"), mixed_data(unit)).reliability(unit)
        assert (scaled.value, scaled.lower, scaled.upper) == pytest.approx(
            (usual.value, usual.lower, usual.upper), rel=1e-5, abs=0
        )


@pytest.mark.parametrize("seed", range(8))
def test_the_weibull_fast_path_agrees_with_the_general_search(seed):
    rng = np.random.default_rng(seed)
    lives = rng.weibull(rng.choice([0.3, 2, 20]), 40)
    end = np.sort(lives)[rng.integers(3, 40)]
    data = rk.LifeData.from_columns(time=np.minimum(lives, end), failed=lives < end)
    fast, general = MLE.fit(rk.Weibull(), data), MLE.fit(PowerHazard(), data)
    assert fast.fitted_model.shape == pytest.approx(general.fitted_model.power, rel=1e-7, abs=0)


def weibull_profile_ends(data, t):
    """With H(t) held, only the shape is left to maximise over."""

    def profile(log_h):
        def loss(log_shape):
            k = np.exp(log_shape)
            x = log_h + k * np.log(data.lower / t)
            return -data.count @ (np.isfinite(data.upper) * (log_shape + x) - np.exp(np.minimum(x, 500)))

        return -optimize.minimize_scalar(loss, bounds=(-6, 7), options={"xatol": 1e-10}).fun

    top = optimize.minimize_scalar(lambda x: -profile(x), bounds=(-20, 3), options={"xatol": 1e-8})
    ends = [optimize.brentq(lambda x: profile(x) + top.fun + DROP, top.x, end) for end in (-100, 6)]
    return -np.expm1(-np.exp(ends))


@pytest.mark.parametrize(
    ("data", "t"),
    [
        (HEAVY, 3.0),
        (HEAVY, 60.0),
        (rk.LifeData(failures=[100, 101]), 99.0),
        (rk.LifeData(failures=[50], suspensions=[100] * 5), 20.0),
        (
            rk.LifeData.from_columns(
                time=[2, 3, 4, 9, 10, 15, 20], failed=[1] * 6 + [0], count=[1] * 6 + [1697]
            ),
            80.0,
        ),
    ],
)
def test_likelihood_ratio_intervals(data, t):
    ends = weibull_profile_ends(data, t)
    unit = MLE.fit(rk.Weibull(name="u"), data).unreliability(t)
    assert [unit.lower, unit.upper] == pytest.approx(ends, rel=1e-5, abs=0)
    pair = MLE.fit(rk.Parallel(*[rk.Weibull(name="u")] * 2), {"u": data}).unreliability(t)
    assert [pair.lower, pair.upper] == pytest.approx(ends**2, rel=1e-5, abs=0)


@pytest.mark.parametrize("kinds", [3, 12])
def test_like_tests_of_parts_in_series_pool_into_one(kinds):
    data = rk.LifeData(failures=[3.0, 5.0, 9.0], suspensions=[10.0])
    model = rk.Series(*[rk.Exponential(name=f"p{i}") for i in range(kinds)])
    estimate = MLE.fit(model, {f"p{i}": data for i in range(kinds)}).reliability(1.0)
    r = 3 * kinds
    ratios = [
        optimize.brentq(lambda x: r * (x - 1 - np.log(x)) - DROP, *ends) for ends in ((1, 9), (0.01, 1))
    ]
    assert [estimate.lower, estimate.upper] == pytest.approx(
        np.exp(-r / 27 * np.array(ratios)), rel=1e-6, abs=0
    )


@pytest.mark.filterwarnings("ignore::reliakit.ReliakitWarning")
@pytest.mark.parametrize(
    "lives",
    [[7.48365, 1.909018, 1.033809, 0.85489, 2.654501], [2.357659, 6.14495, 4.625932, 1.118544, 3.511473]],
)
def test_a_region_with_several_lobes_is_searched_whole(lives):
    model = rk.Parallel(rk.Exponential(name="a"), rk.Rayleigh(name="b"), name="s")
    fit = MLE.fit(model, {"s": rk.LifeData(failures=lives)})
    rate, slope = np.meshgrid(np.geomspace(0.01, 50, 500), np.geomspace(0.01, 1e4, 500))
    heights = fit.likelihood.log_likelihood({"a.rate": rate, "b.slope": slope})
    assert heights.max() <= fit.log_likelihood + 1e-9
    inside = heights > fit.log_likelihood - DROP
    brute = model.with_parameters({"a.rate": rate[inside], "b.slope": slope[inside]}).unreliability(0.5)
    estimate = fit.unreliability(0.5)
    assert [estimate.lower, estimate.upper] == pytest.approx([brute.min(), brute.max()], rel=0.02, abs=0)


def test_a_quantity_that_a_known_part_swamps():
    data = rk.LifeData(failures=[9, 14, 17, 20, 22, 26], suspensions=[25] * 9)
    times = np.geomspace(0.003, 10, 12)
    whole = MLE.fit(rk.Series(rk.Weibull(name="u"), rk.Exponential(rate=1e-3)), {"u": data}).unreliability(
        times
    )
    part = MLE.fit(rk.Weibull(), data).unreliability(times)
    for bound in ("lower", "upper"):
        expected = -np.expm1(np.log1p(-getattr(part, bound)) - 1e-3 * times)
        assert getattr(whole, bound) == pytest.approx(expected, rel=1e-5, abs=0)


def test_delta_method_intervals():
    data, z = rk.LifeData(failures=[2.0, 6.0], suspensions=[12.0]), stats.norm.ppf(0.975)
    fisher = rk.MaximumLikelihood("fisher").fit(rk.Exponential(name="u"), data).parameter("u.mean")
    assert [fisher.lower, fisher.upper] == pytest.approx(
        10 * np.exp(np.array([-z, z]) / 2**0.5), rel=1e-9, abs=0
    )
    wald = rk.MaximumLikelihood("wald").fit(rk.Exponential(), data).reliability(1.0)
    error = 0.1 * np.exp(-0.1) / 2**0.5
    assert (wald.std_error, wald.lower, wald.upper) == pytest.approx(
        (error, np.exp(-0.1) - z * error, 1), rel=1e-9, abs=0
    )


def test_the_bootstrap_is_seeded_and_meets_the_exact_interval_in_a_large_sample():
    lives = stats.expon.ppf((np.arange(400) + 0.5) / 400)
    estimator = rk.MaximumLikelihood("bootstrap", resamples=4000, seed=3)
    first, second = (
        estimator.fit(rk.Exponential(), rk.LifeData(failures=lives)).mean_life() for _ in range(2)
    )
    assert first == second
    assert [first.lower, first.upper] == pytest.approx(
        lives.sum() / stats.gamma.ppf([0.975, 0.025], 400), rel=0.01, abs=0
    )
    with pytest.warns(rk.ReliakitWarning, match="off its level"):
        estimator.fit(rk.Weibull(), HEAVY).reliability(3.0)


def test_the_bootstrap_corrects_for_bias_and_expands_for_few_failures():
    """If resamples are normal about the estimate plus b, Efron's interval is normal about it minus b."""
    resampled = 0.3 + stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)[None]
    for failures in (10, 1e6):
        half = np.sqrt((failures + 1) / (failures - 1)) * stats.t.ppf(0.95, failures - 1)
        found = corrected_percentiles(resampled, np.zeros(1), np.array([0.05, 0.95]), failures)
        assert found[:, 0] == pytest.approx([-0.3 - half, -0.3 + half], abs=2e-3)


def test_the_bootstrap_of_a_biased_estimate_lies_nearer_the_exact_interval_for_its_correction():
    """The MLE of a normal's sigma is too small, and its resamples are smaller still."""
    lives = 50 + stats.norm.ppf((np.arange(20) + 0.5) / 20)
    fit = rk.MaximumLikelihood("bootstrap", resamples=4000).fit(
        rk.Normal(name="n"), rk.LifeData(failures=lives)
    )
    found = fit.parameter("n.sigma", level=0.5, side="upper")
    exact_median = np.sqrt(20 * lives.var() / stats.chi2.median(19))
    assert found.value < found.upper == pytest.approx(exact_median, rel=0.02)


@pytest.mark.parametrize("interval", ["profile", "fisher", "wald", "bootstrap"])
@pytest.mark.parametrize(
    "model",
    [rk.Exponential(), rk.Weibull(shape=2), rk.Lognormal(sigma=0.5), rk.Normal(sigma=9), rk.Fixed()],
    ids=str,
)
def test_no_failures_give_the_success_run_bound(model, interval):
    fit = rk.MaximumLikelihood(interval, resamples=100).fit(model, rk.LifeData(suspensions=[1000] * 22))
    estimate = fit.reliability(1000, level=0.9, side="lower")
    assert (estimate.value, estimate.lower, estimate.upper) == pytest.approx(
        (1, 0.1 ** (1 / 22), 1), rel=1e-9, abs=0
    )
    assert "exact" in estimate.method


def test_no_failures_put_the_estimate_at_the_end_of_its_range():
    fit = MLE.fit(rk.Exponential(), rk.LifeData(suspensions=[1000] * 20))
    assert fit.unreliability(5).value == fit.log_likelihood == 0
    life = fit.mean_life()
    assert (life.value, life.lower, life.upper) == pytest.approx((np.inf, 20000 / -np.log(0.025), np.inf))


def test_a_part_without_failures_in_a_larger_system_warns():
    model = rk.Series(rk.Exponential(name="a"), rk.Exponential(name="b"))
    with pytest.warns(rk.ReliakitWarning, match="No failures bear on b.rate"):
        fit = MLE.fit(model, {"a": rk.LifeData(failures=[300.0] * 9), "b": rk.LifeData(suspensions=[10.0])})
    assert fit.reliability(1.0).value == pytest.approx(np.exp(-1 / 300))
    assert fit.reliability(1.0).lower < np.exp(-DROP / 10)


def test_demands_are_binomial():
    fit = MLE.fit(rk.Fixed(), rk.LifeData(failures=[0, 0], suspensions=[1] * 48))
    assert fit.reliability().value == pytest.approx(0.96, rel=1e-8, abs=0)


@pytest.mark.parametrize("seed", range(8))
def test_a_system_bound_is_beyond_what_any_one_part_can_do_alone(seed):
    """A part that is negligible at the MLE, but very uncertain, must not be overlooked."""
    rng = np.random.default_rng(seed)
    parts = [rk.Weibull(name="a"), rk.Exponential(name="b"), rk.Lognormal(name="c")]
    data = {
        "a": rk.LifeData(failures=100 * rng.weibull(3, 4)),
        "b": rk.LifeData(failures=1000 * rng.weibull(1, 20)),
        "c": rk.LifeData(failures=rng.lognormal(5, 0.6, 4)),
    }
    times, k = np.array([2.0, 10.0, 60.0, 400.0]), 1 + seed % 3
    alone = [MLE.fit(part, data[part.name]).reliability(times) for part in parts]
    whole = MLE.fit(rk.KOutOfN(k, *parts), data).unreliability(times)
    for moved in alone:
        best, worst = (
            rk.KOutOfN(k, *[rk.Fixed(success=end if e is moved else e.value) for e in alone]).unreliability()
            for end in (moved.upper, moved.lower)
        )
        assert (whole.lower <= best * (1 + 1e-5) + 1e-15).all()
        assert (whole.upper >= worst * (1 - 1e-5) - 1e-15).all()


def test_a_function_keeps_its_bounds_across_decades_and_through_zero():
    data = rk.LifeData(failures=[1.31, 1.36, 1.41, 1.42, 1.44], suspensions=[1.45] * 7)
    fit = MLE.fit(rk.Weibull(), data)
    for quantity, shift in ((rk.Hazard(1e-4), 0), (rk.MeanLife(), 1.42)):
        found, expected = fit.estimate(lambda m, q=quantity, x=shift: q(m) - x), fit.estimate(quantity)
        assert [found.lower + shift, found.upper + shift] == pytest.approx(
            [expected.lower, expected.upper], rel=1e-3 if not shift else 1e-6, abs=0
        )


def test_a_long_bootstrap_band_is_made_in_pieces():
    widths = []

    @attrs.frozen(kw_only=True)
    class Watched(rk.Exponential):
        def _cumulative_hazard(self, t):
            widths.append(np.size(hazard := self.rate * t))
            return hazard

    fit = rk.MaximumLikelihood("bootstrap").fit(Watched(), rk.LifeData(failures=range(1, 30)))
    times = np.linspace(1, 50, 1500)
    band = fit.reliability(times)
    assert max(widths) <= 1_000_000
    np.testing.assert_allclose(
        band.lower[[0, 700, -1]], fit.reliability(times[[0, 700, -1]]).lower, rtol=1e-12
    )
