"""Kim's two papers: the closed forms, the general route and direct integration must all agree."""

import attrs
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import reliakit as rk

DATA = {
    "complete": rk.LifeData(failures=[0.8, 1.1, 1.9, 0.4, 2.6]),
    "censored": rk.LifeData(failures=[0.31, 0.62, 0.9], suspensions=[1.0] * 27),
    "no failures": rk.LifeData(suspensions=[1.0] * 30),
    "5000 failures": rk.LifeData.from_columns(time=[1.2, 2.2], count=[2500, 2500]),
    "far above the priors": rk.LifeData.from_columns(time=[0.05], count=[600]),
}
#: Each prior, with the log of its density written out afresh, and its upper limit.
PRIORS = [
    (rk.UniformPrior(low=0, high=3), lambda x: 0 * x, 3.0),
    (rk.GammaPrior(shape=10, scale=0.5), lambda x: 9 * np.log(x) - 2 * x, 1e4),
    (rk.InverseGammaPrior(shape=10, scale=0.5), lambda x: -11 * np.log(x) - 0.5 / x, 1e4),
    (rk.TruncatedGammaPrior(shape=10, scale=0.5, high=3), lambda x: 9 * np.log(x) - 2 * x, 3.0),
]
T = 0.7


def cold_rayleigh(slope):
    z = T * np.sqrt(slope) / 2
    return np.exp(-2 * z * z) + np.sqrt(np.pi) * z * np.exp(-z * z) * special.erf(z)


#: Each system, with its reliability at T as a function of the rate, and the power of time in its hazard.
SYSTEMS = {
    "cold exponential": (rk.ColdStandby(rk.Exponential(name="u")), lambda x: np.exp(-x * T) * (1 + x * T), 1),
    "hot exponential": (
        rk.HotStandby(rk.Exponential(name="u")),
        lambda x: np.exp(-x * T) * (2 - np.exp(-x * T)),
        1,
    ),
    "cold Rayleigh": (rk.ColdStandby(rk.Rayleigh(name="u")), cold_rayleigh, 2),
    "hot Rayleigh": (
        rk.HotStandby(rk.Rayleigh(name="u")),
        lambda x: np.exp(-x * T * T / 2) * (2 - np.exp(-x * T * T / 2)),
        2,
    ),
}


@attrs.frozen(kw_only=True)
class HazardOnly(rk.LifetimeModel):
    rate = rk.parameter(domain="positive")

    def _cumulative_hazard(self, t):
        return self.rate * t


@attrs.frozen(kw_only=True)
class DensityOnly(rk.Prior):
    inner = attrs.field()

    @property
    def support(self):
        return self.inner.support

    def _log_density(self, x):
        return self.inner._log_density(x)


class Direct:
    """The posterior of a rate, by scipy's adaptive quadrature."""

    def __init__(self, data, power, log_prior, high):
        exposure = data.count @ data.lower**power / power
        self.log = lambda x: data.n_failures * np.log(x) - exposure * x + log_prior(x)
        x = np.geomspace(1e-14, high, 200_001)
        self.peak = self.log(x).max()
        heavy = np.flatnonzero(self.log(x) > self.peak - 400)
        self.low, self.high = x[max(heavy[0] - 1, 0)], x[min(heavy[-1] + 1, x.size - 1)]
        self.total = self.integral(lambda _: 1.0, self.high)

    def integral(self, f, end):
        def integrand(z):
            return f(np.exp(z)) * np.exp(self.log(np.exp(z)) - self.peak + z)

        cuts = np.linspace(np.log(self.low), np.log(end), 12)
        return integrate.quad(
            integrand, cuts[0], cuts[-1], points=cuts[1:-1], epsabs=0, epsrel=1e-11, limit=200
        )[0]

    def mean(self, f):
        return self.integral(f, self.high) / self.total

    def quantile(self, p):
        return optimize.brentq(
            lambda x: self.integral(lambda _: 1.0, x) / self.total - p,
            self.low * 1.001,
            self.high,
            xtol=1e-14,
        )


@pytest.mark.parametrize("data", DATA.values(), ids=DATA)
@pytest.mark.parametrize(("prior", "log_prior", "high"), PRIORS, ids=[type(p[0]).__name__ for p in PRIORS])
class TestEveryPrior:
    @pytest.mark.parametrize("system", SYSTEMS)
    def test_posterior_mean(self, system, prior, log_prior, high, data):
        model, reliability, power = SYSTEMS[system]
        if power == 2 and high > 3 and data is DATA["far above the priors"]:
            data = rk.LifeData.from_columns(time=[0.3], count=[600])
        expected = Direct(data, power, log_prior, high).mean(reliability)
        assert rk.Bayes(prior).fit(model, {"u": data}).reliability(T, level=None).value == pytest.approx(
            expected, rel=1e-9, abs=0
        )

    def test_tiny_unreliability(self, prior, log_prior, high, data):
        expected = Direct(data, 1, log_prior, high).mean(lambda x: special.gammainc(2, x * 1e-7))
        fit = rk.Bayes(prior).fit(SYSTEMS["cold exponential"][0], {"u": data})
        assert fit.unreliability(1e-7, level=None).value == pytest.approx(expected, rel=1e-9, abs=0)

    def test_the_general_route_agrees_with_the_closed_forms(self, prior, log_prior, high, data):
        for kind in (rk.Bayes, rk.PosteriorMode):
            closed = kind(prior).fit(rk.HotStandby(rk.Exponential(name="u")), {"u": data})
            general = kind(DensityOnly(inner=prior)).fit(rk.HotStandby(HazardOnly(name="u")), {"u": data})
            for quantity in (rk.Reliability(T), rk.Parameter("u.rate")):
                assert general.estimate(quantity, level=None).value == pytest.approx(
                    closed.estimate(quantity, level=None).value, rel=1e-7, abs=0
                )


@pytest.mark.parametrize(("prior", "log_prior", "high"), PRIORS)
def test_intervals_and_one_sided_bounds(prior, log_prior, high):
    model, reliability, power = SYSTEMS["cold Rayleigh"]
    direct = Direct(DATA["censored"], power, log_prior, high)
    fit = rk.Bayes(prior).fit(model, {"u": DATA["censored"]})
    both, lower = fit.reliability(T, level=0.9), fit.reliability(T, level=0.95, side="lower")
    ends = [reliability(direct.quantile(p)) for p in (0.95, 0.05)]
    assert [both.lower, both.upper] == pytest.approx(ends, rel=1e-9, abs=0)
    assert [lower.lower, lower.upper] == pytest.approx([ends[0], 1], rel=1e-9, abs=0)


@pytest.mark.parametrize("prior", [p[0] for p in PRIORS], ids=str)
def test_the_closed_form_is_the_route_taken(prior):
    fit = rk.Bayes(prior).fit(SYSTEMS["cold exponential"][0], {"u": DATA["complete"]})
    assert "closed form" in fit.reliability(T).method


def test_the_corrected_formulas_use_failures_not_units():
    data, model = {"u": DATA["censored"]}, SYSTEMS["cold Rayleigh"][0]
    g = 0.31**2 + 0.62**2 + 0.9**2 + 27

    def slope(estimator):
        return estimator.fit(model, data).parameter("u.slope", level=None).value

    assert slope(rk.MaximumLikelihood()) == pytest.approx(2 * 3 / g, rel=1e-13, abs=0)
    assert slope(rk.PosteriorMode(PRIORS[1][0])) == pytest.approx(
        2 * 0.5 * 12 / (0.5 * g + 2), rel=1e-13, abs=0
    )
    assert slope(rk.PosteriorMode(PRIORS[2][0])) == pytest.approx(
        (-8 + np.sqrt(64 + 2 * 0.5 * g)) / g, rel=1e-12, abs=0
    )
    assert slope(rk.PosteriorMode(rk.UniformPrior(low=0, high=0.1))) == pytest.approx(0.1, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "prior", [rk.InverseGammaPrior(shape=3, scale=4), rk.UniformPrior(low=1, high=9)], ids=str
)
@pytest.mark.parametrize(("model", "address"), [(rk.Exponential, "u.mean"), (rk.Rayleigh, "u.scale")])
def test_the_mode_is_in_the_parameter_that_the_prior_is_stated_on(model, address, prior):
    data, name = DATA["censored"], address[2:]

    def loss(x):
        unit = model(**{name: x})
        return (
            unit.cumulative_hazard(data.suspensions).sum()
            - np.log(unit.density(data.failures)).sum()
            - prior.log_density(x)
        )

    expected = optimize.minimize_scalar(loss, bounds=(1, 9), options={"xatol": 1e-10}).x
    fit = rk.PosteriorMode({address: prior}).fit(model(name="u"), data)
    assert fit.parameter(address, level=None).value == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_known_weibull_shape_is_one_rate_at_any_time_unit():
    for unit in (1e-9, 1.0, 1e9):
        lives = unit * np.array([0.98, 1.0, 1.01])
        fit = rk.Bayes().fit(rk.Weibull(shape=50), rk.LifeData(failures=lives))
        exposure = ((lives / unit) ** 50).sum()
        assert fit.reliability(0.97 * unit).value == pytest.approx(
            (1 + 0.97**50 / exposure) ** -3, rel=1e-11, abs=0
        )


def test_a_vague_prior_with_no_failures_has_most_of_its_mass_below_any_float():
    fit = rk.Bayes(rk.GammaPrior(shape=0.001, rate=0.001)).fit(
        rk.Exponential(), rk.LifeData(suspensions=[2e4])
    )
    estimate = fit.unreliability(500)
    assert estimate.value == pytest.approx(-np.expm1(-0.001 * np.log1p(500 / 20000.001)), rel=1e-8, abs=0)
    assert estimate.upper == pytest.approx(500 * stats.gamma.ppf(0.975, 0.001) / 20000.001, rel=1e-4, abs=0)
