"""Hard data and bad input get the right answer or a plain explanation."""

import attrs
import numpy as np
import pytest
from scipy import stats

import reliakit as rk

L = rk.LifeData
MLE, BAYES = rk.MaximumLikelihood(), rk.Bayes()
SOME = L(failures=[30, 80, 120], suspensions=[150])
TWO = rk.Series(rk.Exponential(name="a"), rk.Exponential(name="b"), name="s")
PAIR = rk.ColdStandby(rk.Exponential(name="a"), spares=[rk.Exponential(name="b")], name="s")
TRUNCATED = L.from_columns(time=[10.1, 10.2, 10.4, 60, 500], entry=[10] * 5)


@pytest.mark.parametrize(
    ("model", "data", "by_mle", "by_bayes"),
    [
        (rk.Weibull(), L(suspensions=[100] * 5), "no failures", "improper: there are no failures"),
        (rk.Weibull(), L(failures=[50]), "shape goes to infinity", "improper"),
        (rk.Weibull(), L(failures=[900], suspensions=[850, 700]), "shape goes to infinity", "improper"),
        (rk.Weibull(), L(failures=[100] * 4), "shape goes to infinity", "improper"),
        (rk.Lognormal(), L(failures=[100] * 4), "sigma goes to 0", "improper"),
        (rk.Weibull(), L(failures=[0, 30, 80]), "failure at time 0", "failure at time 0"),
        (rk.Rayleigh(), L(failures=[0, 30, 80]), "failure at time 0", "failure at time 0"),
        (rk.Exponential(), L(failures=[0, 0]), "rate goes to infinity", "improper"),
        (rk.Weibull(), TRUNCATED, "keeps rising", "improper"),
        (rk.Weibull(), L(intervals=[(0, 10)] * 3), "cannot tell", "improper"),
        (rk.Fixed(), L(failures=[4]), "no likelihood", "no likelihood"),
        (TWO, {"s": SOME}, "cannot tell a.rate and b.rate apart", "improper"),
        (TWO, {"a": SOME}, "No data bear on b.rate", "b.rate is improper: no data"),
    ],
)
def test_explanations(model, data, by_mle, by_bayes):
    for estimator, words in (
        (MLE, by_mle),
        (rk.Lindley(), by_mle),
        (BAYES, by_bayes),
        (rk.PosteriorMode(), by_bayes),
    ):
        with pytest.raises(rk.ReliakitError, match=words):
            estimator.fit(model, data)


@pytest.mark.parametrize("model", [rk.Weibull(), rk.Lognormal(), rk.Loglogistic()], ids=str)
def test_one_failure_among_suspensions_has_an_mle_but_no_default_posterior(model):
    data = L(failures=[50], suspensions=[100] * 5)
    assert 0.5 < MLE.fit(model, data).reliability(20).lower < 0.9
    with pytest.raises(rk.ReliakitError, match="improper"):
        BAYES.fit(model, data)


def test_a_plateau_makes_a_posterior_improper_however_low_it_lies():
    lives = PAIR.with_parameters({"a.rate": 1.0, "b.rate": 1.0}).sample(2000, 1)
    with pytest.raises(rk.ReliakitError, match=r"does not fall off as a\.rate goes to infinity"):
        BAYES.fit(PAIR, {"s": L(failures=lives)})


@pytest.mark.parametrize(
    "quantity", [rk.MeanLife(), rk.Quantile(0.1), rk.Parameter("weibull.scale")], ids=str
)
def test_a_posterior_mean_that_does_not_exist_gives_way_to_the_median(quantity):
    data = L(failures=np.arange(1.0, 31.0))
    with pytest.warns(rk.ReliakitWarning, match=r"does not exist.*median is given"):
        found = BAYES.fit(rk.Weibull(), data).estimate(quantity)
    median = rk.Bayes(loss="absolute").fit(rk.Weibull(), data).estimate(quantity)
    assert attrs.evolve(found, warnings=()) == median
    with pytest.raises(rk.ReliakitError, match=r"does not exist.*median"):
        rk.Bayes(loss="linex", asymmetry=-1).fit(rk.Weibull(), data).estimate(quantity)
    assert median.value == pytest.approx(MLE.fit(rk.Weibull(), data).estimate(quantity).value, rel=0.1, abs=0)
    bounded = rk.Bayes({"weibull.shape": rk.UniformPrior(low=0.5, high=5)}).fit(rk.Weibull(), data)
    assert bounded.estimate(quantity).value == pytest.approx(median.value, rel=0.05, abs=0)


def test_the_exponential_mean_life_needs_two_failures_and_its_spread_three():
    def life(n):
        return BAYES.fit(rk.Exponential(), L(failures=[6.0] * n)).mean_life()

    with pytest.warns(rk.ReliakitWarning, match="does not exist"):
        assert life(1).value == pytest.approx(6 / np.log(2), rel=1e-8, abs=0)
    assert (life(2).value, life(2).std_error) == (pytest.approx(12, rel=1e-9, abs=0), None)
    assert (life(3).value, life(3).std_error) == pytest.approx((9, 9), rel=1e-6, abs=0)


ESTIMATORS = [BAYES, rk.Bayes(loss="absolute", interval="shortest")]
ESTIMATORS += [
    rk.MaximumLikelihood(kind, resamples=100) for kind in ("profile", "fisher", "wald", "bootstrap")
]


@pytest.mark.filterwarnings("ignore::reliakit.ReliakitWarning")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
@pytest.mark.parametrize("model", [rk.Weibull(), rk.Exponential()], ids=str)
@pytest.mark.parametrize(
    "data",
    [
        L(failures=[100, 101]),
        L(failures=[30, 80, 120], suspensions=[0]),
        L(intervals=[(1, 10), (10, 100), (100, 1000)]),
    ],
    ids=["two failures", "suspension at 0", "decades"],
)
def test_bounds_are_ordered_probabilities_from_time_zero_on(estimator, model, data):
    estimate = estimator.fit(model, data).reliability([0, 1e-3, 100, 1e4])
    assert estimate.value[0] == estimate.lower[0] == estimate.upper[0] == 1
    assert ((estimate.lower >= 0) & (estimate.lower <= estimate.upper) & (estimate.upper <= 1)).all()
    assert (np.diff(estimate.value) <= 0).all()


def test_the_advice_on_units_dead_on_arrival_leads_to_a_fit():
    data, model = L(failures=[0, 30, 80, 120], suspensions=[150]), rk.Weibull()
    with pytest.raises(rk.ReliakitError, match="dead on arrival") as caught:
        MLE.fit(model, data)
    call = str(caught.value).rpartition("its name: ")[2].rstrip(".")
    fit = eval(call, {**vars(rk), "fit": MLE.fit, "model": model, "data": data})
    assert fit.parameter("fixed.success").value == pytest.approx(0.8, rel=1e-7)
    with pytest.raises(rk.InputError, match="whole system, name it"):
        MLE.fit(rk.Series(rk.Fixed(), model), data)


def test_left_censoring_after_a_late_entry():
    """The values are from a direct maximisation of Σ log((R(entry) - R(end)) / R(entry)) and the rest."""
    data = L.from_intervals(lower=[0, 7, 9, 12, 0], upper=[5, 7, 9, np.inf, 8], entry=[1, 2, 1, 0, 3])
    fitted = MLE.fit(rk.Weibull(), data).fitted_model
    assert (fitted.shape, fitted.scale) == pytest.approx((1.8002413969670268, 8.589888030733153), rel=1e-6)


def test_time_zero_where_it_has_a_likelihood():
    assert MLE.fit(rk.Exponential(), L(failures=[0, 30, 60])).mean_life().value == pytest.approx(30)
    model = rk.Series(rk.Fixed(name="start"), rk.Weibull(name="run"), name="s")
    fit = MLE.fit(model, {"s": L(failures=[0, 30, 80, 120], suspensions=[150])})
    assert fit.parameter("start.success").value == pytest.approx(0.8, rel=1e-7, abs=0)
    assert fit.parameter("run.shape").value == pytest.approx(
        MLE.fit(rk.Weibull(), SOME).fitted_model.shape, rel=1e-7, abs=0
    )


PUMP = rk.HotStandby(rk.Rayleigh(name="pump"))
PRIOR = rk.GammaPrior(shape=1, scale=1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: BAYES.fit(PUMP, {"pmup": SOME}), "Did you mean 'pump'"),
        (lambda: BAYES.fit(PUMP, SOME), "names are: pump"),
        (lambda: BAYES.fit(PUMP, {"pump": [1.0]}), "must be a LifeData"),
        (lambda: BAYES.fit(rk.Exponential(rate=1), SOME), "nothing to estimate"),
        (lambda: BAYES.fit(rk.Weibull(shape=[1, 2]), SOME), "one at a time"),
        (lambda: rk.Bayes(PRIOR).fit(rk.Weibull(), SOME), "Say which"),
        (lambda: rk.Bayes({"pump.slop": PRIOR}).fit(PUMP, {"pump": SOME}), "Did you mean 'pump.slope'"),
        (lambda: rk.Bayes({"pump.slope": PRIOR, "pump.scale": PRIOR}).fit(PUMP, {"pump": SOME}), "one prior"),
        (lambda: rk.Bayes({"weibull.shape": PRIOR}).fit(rk.Weibull(shape=2), SOME), "has a value"),
        (lambda: rk.Bayes(rk.UniformPrior(low=-3, high=-1)).fit(PUMP, {"pump": SOME}), "allows no value"),
        (lambda: rk.MaximumLikelihood("bootstrap", resamples=10**9), "resamples is at most"),
        (lambda: rk.Bayes(loss="linex"), "asymmetry"),
        (lambda: rk.MaximumLikelihood("profil"), "Did you mean 'profile'"),
        (lambda: MLE.fit(PUMP, {"pump": SOME}).reliability(1, level=95), "between 0 and 1"),
        (lambda: MLE.fit(PUMP, {"pump": SOME}).reliability(1, side="left"), "no side"),
        (lambda: MLE.fit(PUMP, {"pump": SOME}).reliability(-1), "-1"),
        (lambda: MLE.fit(PUMP, {"pump": SOME}).reliability(), "Give a time"),
        (lambda: MLE.fit(PUMP, {"pump": SOME}).estimate(lambda m: [1, 2]), "one number"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(rk.InputError, match=words):
        call()


@attrs.frozen(kw_only=True)
class NoisyGamma(rk.LifetimeModel):
    """A plugin whose density loses its digits as the shape grows."""

    shape = rk.parameter(domain="positive")
    scale = rk.parameter(domain="positive")

    def _cumulative_hazard(self, t):
        return -stats.gamma.logsf(t, self.shape, scale=self.scale)

    def _log_density(self, t):
        return stats.gamma.logpdf(t, self.shape, scale=self.scale)


@pytest.mark.parametrize("model", [rk.Gamma(name="g"), NoisyGamma(name="g")], ids=["built in", "noisy"])
@pytest.mark.parametrize(
    "data", [L(failures=[5] * 4), L(failures=[50]), L(failures=[900], suspensions=[850])], ids=str
)
def test_rounding_error_is_not_taken_for_a_maximum(model, data):
    with pytest.raises(rk.ReliakitError, match="shape goes to infinity"):
        MLE.fit(model, data)


def test_a_huge_gamma_shape_that_is_real():
    fit = MLE.fit(rk.Gamma(), L(failures=[99.999, 100.001]))
    assert fit.fitted_model.shape == pytest.approx(1e10, rel=1e-4, abs=0)


def test_a_support_that_depends_on_the_parameters():
    lives = 100 * np.random.default_rng(0).weibull(2, 60)
    fit = MLE.fit(rk.ScipyModel("genextreme"), L(failures=lives))
    best = stats.genextreme.fit(lives, 0.1, loc=70, scale=40)
    assert fit.log_likelihood == pytest.approx(stats.genextreme.logpdf(lives, *best).sum(), abs=1e-6)


def test_a_competing_risk_that_the_data_do_not_need():
    model = rk.Series(rk.Exponential(name="a"), rk.Weibull(name="w"), name="s")
    data = L(failures=[80, 90, 95, 100, 104, 110])
    with pytest.warns(rk.ReliakitWarning, match=r"a\.rate goes to 0") as caught:
        fit = MLE.fit(model, {"s": data})
    assert len(caught) == 1
    assert fit.log_likelihood == pytest.approx(MLE.fit(rk.Weibull(), data).log_likelihood)


def test_a_posterior_that_rises_until_its_parameter_overflows_is_improper():
    """Near 0, the likelihood of one failure goes as the shape, and the posterior as its inverse square."""
    with pytest.raises(rk.EstimationError, match="improper"):
        rk.Bayes(rk.PowerLawPrior(exponent=3)).fit(rk.Gamma(scale=2), rk.LifeData(failures=[1.5]))
