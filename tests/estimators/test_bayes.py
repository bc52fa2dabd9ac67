"""Posteriors of several unknowns, against results that reduce to one integral or to none."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import reliakit as rk


def weibull_sample(failures, suspensions, shape):
    lives = 1e3 * np.sort(np.random.default_rng(failures).weibull(shape, failures + suspensions))[:failures]
    return rk.LifeData.from_columns(
        time=[*lives, 1.01 * lives[-1]], failed=[1] * failures + [0], count=[1] * failures + [suspensions]
    )


class WeibullPosterior:
    """Under 1/x priors, the cumulative hazard given the shape has a gamma distribution."""

    def __init__(self, data, t):
        self.r, log_shape = data.n_failures, np.linspace(-40, 10, 5001)
        shape = np.exp(log_shape)
        log_sum = special.logsumexp(shape[:, None] * np.log(data.lower), b=data.count, axis=1)
        self.weights = special.softmax(
            (self.r - 1) * log_shape + shape * np.log(data.failures).sum() - self.r * log_sum
        )
        self.log_scale = shape * np.log(t) - log_sum

    def survival(self, units=1):
        """The mean of R^units."""
        return self.weights @ np.exp(-self.r * np.logaddexp(0, self.log_scale + np.log(units)))

    def failure(self):
        return self.weights @ -np.expm1(-self.r * np.logaddexp(0, self.log_scale))

    def cdf(self, unreliability):
        log_hazard = np.log(-np.log1p(-unreliability))
        return self.weights @ special.gammainc(self.r, np.exp(np.minimum(log_hazard - self.log_scale, 700)))


@pytest.mark.parametrize(
    ("failures", "suspensions", "shape"), [(2, 0, 2), (2, 50, 1), (3, 1000, 3), (6, 1697, 2), (30, 10, 40)]
)
@pytest.mark.parametrize("hazard", [1e-6, 0.002])
def test_weibull_with_few_failures_and_heavy_censoring(failures, suspensions, shape, hazard):
    data, t = weibull_sample(failures, suspensions, shape), 1e3 * hazard ** (1 / shape)
    estimate, exact = rk.Bayes().fit(rk.Weibull(), data).unreliability(t), WeibullPosterior(data, t)
    assert estimate.value == pytest.approx(exact.failure(), rel=1e-8, abs=0)
    assert abs(estimate.value - exact.failure()) <= estimate.numerical_error + 1e-12 * estimate.value
    assert [exact.cdf(estimate.lower), exact.cdf(estimate.upper)] == pytest.approx([0.025, 0.975], abs=1e-4)


@pytest.mark.parametrize("n", [2, 5])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_normal_data_give_students_t(n, unit):
    x = np.array([4.6, 5.3, 5.1, 4.4, 5.8])[:n] * unit
    fit = rk.Bayes().fit(rk.Normal(name="m"), rk.LifeData(failures=x))
    mu = stats.t(n - 1, x.mean(), x.std(ddof=1) / n**0.5)
    new = stats.t(n - 1, x.mean(), x.std(ddof=1) * (1 + 1 / n) ** 0.5)
    points = mu.ppf([0.025, 0.4, 0.9])
    assert fit.unreliability(4 * unit).value == pytest.approx(new.cdf(4 * unit), rel=1e-8, abs=0)
    assert fit.posterior_quantile("m.mu", [0.025, 0.4, 0.9]) == pytest.approx(points, rel=1e-6, abs=0)
    assert fit.posterior_cdf("m.mu", points) == pytest.approx([0.025, 0.4, 0.9], rel=1e-6, abs=0)
    assert fit.posterior_density("m.mu", points) == pytest.approx(mu.pdf(points), rel=1e-5, abs=0)
    assert stats.kstest(fit.draws(20_000, rng=1)["m.mu"], mu.cdf).pvalue > 0.01


class TestGammaPosterior:
    data, exact = rk.LifeData(failures=[2.0, 3.0, 5.0]), stats.gamma(3, scale=0.1)

    def rate(self, **options):
        return rk.Bayes(**options).fit(rk.Exponential(name="u"), self.data).parameter("u.rate")

    def test_losses(self):
        assert (self.rate().value, self.rate().std_error) == pytest.approx(
            (0.3, self.exact.std()), rel=1e-8, abs=0
        )
        assert self.rate(loss="absolute").value == pytest.approx(self.exact.median(), rel=1e-8, abs=0)
        for a in (4.0, -4.0, 1e-9):
            assert self.rate(loss="linex", asymmetry=a).value == pytest.approx(
                3 * np.log1p(a / 10) / a, rel=1e-8, abs=0
            )
        with pytest.raises(rk.ReliakitError, match="does not exist"):
            self.rate(loss="linex", asymmetry=-11)

    def test_shortest_interval(self):
        def ends(below):
            return self.exact.ppf([below, below + 0.95])

        below = optimize.brentq(lambda p: np.diff(self.exact.pdf(ends(p)))[0], 1e-6, 0.04, xtol=1e-14)
        estimate = self.rate(interval="shortest")
        assert [estimate.lower, estimate.upper] == pytest.approx(ends(below), rel=1e-5, abs=0)

    def test_the_shortest_interval_of_a_falling_density_starts_at_zero(self):
        fit = rk.Bayes(interval="shortest").fit(rk.Exponential(name="u"), rk.LifeData(failures=[4.0]))
        estimate = fit.parameter("u.rate")
        assert estimate.lower == 0
        assert estimate.upper == pytest.approx(np.log(20) / 4, rel=1e-5, abs=0)

    def test_any_function_whether_or_not_it_broadcasts(self):
        fit = rk.Bayes().fit(rk.Exponential(), self.data)
        for function in (lambda m: m.rate**2, lambda m: float(m.rate) ** 2, lambda m: np.mean(m.rate**2)):
            assert fit.estimate(function).value == pytest.approx(0.12, rel=1e-9, abs=0)


def test_fifty_kinds_of_part():
    data = {f"p{i}": weibull_sample(5 + i % 7, i, 2) for i in range(50)}
    model = rk.Series(*[rk.Parallel(*[rk.Weibull(name=name)] * 2) for name in data])
    each = [WeibullPosterior(one, 100.0) for one in data.values()]
    expected = np.prod([2 * one.survival() - one.survival(2) for one in each])
    estimate = rk.Bayes().fit(model, data).reliability(100.0)
    assert estimate.value == pytest.approx(expected, rel=1e-8, abs=0)
    assert estimate.lower < estimate.value < estimate.upper


def test_many_unknowns_that_do_not_separate_report_their_error():
    model = rk.Series(*[rk.Exponential(name=f"p{i}") for i in range(6)])
    fit = rk.Bayes().fit(model, {f"p{i}": rk.LifeData(failures=[4.0, 6.0]) for i in range(6)})
    estimate, total = fit.estimate(rk.Hazard(1.0)), stats.gamma(12, scale=0.1)
    assert "Monte Carlo" in estimate.method
    assert abs(estimate.value - 1.2) < estimate.numerical_error < 1e-3
    assert [estimate.lower, estimate.upper] == pytest.approx(total.ppf([0.025, 0.975]), rel=5e-3, abs=0)
    assert estimate == fit.estimate(rk.Hazard(1.0))


@pytest.mark.parametrize("kinds", [2, 3, 5])
def test_system_data_couple_the_parts(kinds):
    """Gamma priors of one scale make the total rate of a series system gamma too."""
    model = rk.Series(*[rk.Exponential(name=f"p{i}") for i in range(kinds)], name="system")
    priors = {f"p{i}.rate": rk.GammaPrior(shape=2 + i, rate=10) for i in range(kinds)}
    fit = rk.Bayes(priors).fit(model, {"system": rk.LifeData(failures=[0.5, 1.0, 2.5], suspensions=[6.0])})
    shape = sum(2 + i for i in range(kinds)) + 3
    estimate = fit.reliability(1.0)
    assert abs(estimate.value - (20 / 21) ** shape) < estimate.numerical_error < (1e-3 if kinds > 3 else 1e-5)
    assert estimate.value == pytest.approx((20 / 21) ** shape, rel=1e-3 if kinds > 3 else 1e-7, abs=0)
    assert estimate.lower == pytest.approx(np.exp(-stats.gamma.ppf(0.975, shape) / 20), rel=5e-3, abs=0)
    total = sum(fit.draws(4000, rng=0).values())
    assert stats.kstest(total, stats.gamma(shape, scale=1 / 20).cdf).pvalue > 0.01


def test_unit_and_system_data_in_one_likelihood():
    units, pairs = np.array([3.1, 0.8, 5.5]), np.array([4.4, 9.0, 2.6, 7.1])

    def density(x):
        return x**6 * np.exp(-x * (units.sum() + pairs.sum())) * np.prod(-np.expm1(-x * pairs))

    parts = [
        integrate.quad(f, 0, 9, epsabs=0, epsrel=1e-12)[0]
        for f in (lambda x: np.expm1(-2 * x) ** 2 * density(x), density)
    ]
    data = {"u": rk.LifeData(failures=units), "s": rk.LifeData(failures=pairs)}
    fit = rk.Bayes().fit(rk.HotStandby(rk.Exponential(name="u"), name="s"), data)
    assert fit.unreliability(2.0).value == pytest.approx(parts[0] / parts[1], rel=1e-9, abs=0)


def test_demands_with_a_beta_prior():
    fit = rk.Bayes(rk.BetaPrior(alpha=0.5, beta=0.5)).fit(rk.Fixed(), rk.LifeData(suspensions=[1] * 59))
    estimate, exact = fit.unreliability(), stats.beta(0.5, 59.5)
    assert [estimate.value, estimate.lower, estimate.upper] == pytest.approx(
        [exact.mean(), *exact.ppf([0.025, 0.975])], rel=1e-7, abs=0
    )


def test_the_mode_of_two_unknowns():
    data = weibull_sample(6, 10, 2)
    priors = {"w.shape": rk.GammaPrior(shape=9, scale=0.3), "w.scale": rk.LognormalPrior(mu=7, sigma=0.4)}
    fit = rk.PosteriorMode(priors).fit(rk.Weibull(name="w"), data)

    def loss(x):
        twin = stats.weibull_min(x[0], scale=1e3 * x[1])
        belief = stats.gamma.logpdf(x[0], 9, scale=0.3) + stats.lognorm.logpdf(
            1e3 * x[1], 0.4, scale=np.exp(7)
        )
        return -twin.logpdf(data.failures).sum() - twin.logsf(data.suspensions).sum() - belief

    expected = optimize.minimize(
        loss, [2, 1], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-13}
    ).x
    assert [fit.fitted_model.shape, fit.fitted_model.scale / 1e3] == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("a", [1e-6, 0.01, 5.0])
def test_linex_of_a_mean_life_however_large_the_exponent(a):
    fit = rk.Bayes(loss="linex", asymmetry=a).fit(rk.Exponential(), rk.LifeData(failures=[1000.0] * 5))
    x = 2 * np.sqrt(5000 * a)
    log_mean = np.log(2 * (x / 2) ** 5 * special.kve(5, x) / 24) - x
    assert fit.mean_life().value == pytest.approx(-log_mean / a, rel=1e-8, abs=0)


def test_a_reliability_that_underflows_near_the_peak():
    fit = rk.Bayes().fit(rk.Exponential(), rk.LifeData(failures=[1.0] * 5))
    assert fit.estimate(rk.Density(5e8), level=None).value == pytest.approx((1 + 1e8) ** -6, rel=1e-8, abs=0)


@pytest.mark.parametrize("family", [rk.Lognormal, rk.Loglogistic, rk.Gamma])
@pytest.mark.parametrize("suspensions", [1, 5, 900])
def test_other_families_with_three_failures_are_resolved_at_any_time_unit(family, suspensions):
    def estimate(unit):
        data = rk.LifeData.from_columns(
            time=unit * np.array([2, 5, 6, 9]), failed=[1, 1, 1, 0], count=[1, 1, 1, suspensions]
        )
        return rk.Bayes().fit(family(), data).unreliability(3 * unit, level=None)

    assert estimate(1.0).numerical_error < 1e-6 * estimate(1.0).value
    assert estimate(1e7).value == pytest.approx(estimate(1.0).value, rel=1e-7, abs=0)


def test_the_error_reported_for_a_function_with_a_kink():
    fit = rk.Bayes().fit(rk.Exponential(), rk.LifeData(failures=[30, 50, 100]))
    with pytest.warns(rk.ReliakitWarning, match="numerical error"):
        estimate = fit.estimate(lambda model: np.maximum(model.rate, 0.02), level=None)
    exact = 0.02 * special.gammainc(3, 3.6) + special.gammaincc(4, 3.6) / 60
    assert abs(estimate.value - exact) < estimate.numerical_error < 3e-6


@pytest.mark.parametrize(("low", "high"), [(0, 3), (0, 30), (0.1, 5)])
def test_a_bounded_prior_on_a_spread(low, high):
    x = np.log([30, 55, 70, 110, 140])

    def weight(sigma):
        return sigma**-4 * np.exp(-5 * x.var() / (2 * sigma**2))

    def failed(sigma):
        return weight(sigma) * stats.norm.cdf(3, x.mean(), sigma * 1.2**0.5)

    part, whole = (
        integrate.quad(f, low, high, points=[0.5, 2], epsabs=0, epsrel=1e-12)[0] for f in (failed, weight)
    )
    prior = {"n.sigma": rk.UniformPrior(low=low, high=high)}
    fit = rk.Bayes(prior).fit(rk.Lognormal(name="n"), rk.LifeData(failures=np.exp(x)))
    assert fit.unreliability(np.exp(3)).value == pytest.approx(part / whole, rel=1e-8, abs=0)
    assert fit.parameter("n.mu").value == pytest.approx(x.mean(), rel=1e-8, abs=0)


@pytest.mark.parametrize(("kinds", "shape"), [(2, 0.1), (2, 0.5), (3, 0.5)])
def test_bounds_for_parts_that_have_never_failed(kinds, shape):
    names = "abc"[:kinds]
    bayes = rk.Bayes({f"{name}.rate": rk.PowerLawPrior(exponent=1 - shape) for name in names})
    model = rk.Series(*[rk.Exponential(name=name) for name in names])
    estimate = bayes.fit(model, dict.fromkeys(names, rk.LifeData(suspensions=[1000]))).unreliability(10.0)
    exact = -np.expm1(-stats.gamma.ppf([0.025, 0.975], kinds * shape) / 100)
    assert [estimate.lower, estimate.upper] == pytest.approx(exact, rel=1e-3, abs=0)


def test_a_tiny_mean_of_four_unknowns():
    """Given both spreads, the margin is normal. That leaves two integrals."""
    z = stats.norm.ppf((np.arange(40) + 0.5) / 40)
    model = rk.StressStrength(strength=rk.Normal(name="x"), stress=rk.Normal(name="y"))
    data = {"x": rk.LifeData(failures=800 + 40 * z), "y": rk.LifeData(failures=400 + 30 * z)}
    chi2 = np.geomspace(0.3, 200, 300)
    weights = stats.chi2.pdf(chi2, 39) * chi2 * np.log(chi2[1] / chi2[0])
    variance = (z @ z) * (1600 / chi2[:, None] + 900 / chi2) * (1 + 1 / 40)
    exact = weights @ stats.norm.sf(400 / np.sqrt(variance)) @ weights
    estimate = rk.Bayes().fit(model, data).unreliability(level=None)
    assert abs(estimate.value - exact) < estimate.numerical_error < 0.01 * exact
