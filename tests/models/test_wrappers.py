"""Thresholds, mixtures and limited failure, against mpmath and against searches written by hand."""

import mpmath
import numpy as np
import pytest
from scipy import optimize, special, stats

import reliakit as rk

MLE, W = rk.MaximumLikelihood(), rk.Weibull
PAIR = rk.Mixture(W(name="a"), W(name="b"), name="m")


def censored(lives, end):
    return rk.LifeData.from_columns(time=np.minimum(lives, end), failed=lives <= end)


def weibull_terms(data, shape, scale, shift=0.0):
    """The log of each unit's density, or of its reliability if it was suspended."""
    life = stats.weibull_min(shape, shift, scale)
    return np.where(data.lower == data.upper, life.logpdf(data.lower), life.logsf(data.lower))


def climbed(log_likelihood, start):
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000}
    return optimize.minimize(lambda z: -log_likelihood(*z), start, method="Nelder-Mead", options=options)


@pytest.mark.parametrize(("seed", "offset"), [(0, 50), (1, -3), (2, 1e6)])
def test_the_threshold_is_the_interior_peak(seed, offset):
    lives = offset + 5 + W(shape=2.5, scale=20).sample(40, seed)
    data = censored(lives, np.quantile(lives, 0.85))
    peak = climbed(lambda k, s, x: weibull_terms(data, k, s, x + offset).sum(), [2.5, 20, 4])
    fit = MLE.fit(rk.Shifted(W(), name="m"), data)
    assert fit.log_likelihood == pytest.approx(-peak.fun, abs=1e-7)
    assert fit.parameter("m.threshold", level=None).value - offset == pytest.approx(peak.x[2], abs=1e-3)


@pytest.mark.parametrize("seed", range(25))
def test_the_threshold_profile_agrees_with_the_general_search(seed):
    rng = np.random.default_rng(seed)
    lives = 10 + W(shape=rng.uniform(0.8, 5), scale=5).sample(rng.choice([8, 20, 60]), rng)
    data = rk.LifeData(failures=lives, suspensions=[3, lives.mean()])

    def outcome(life):
        try:
            return MLE.fit(rk.Shifted(life), data).log_likelihood
        except rk.EstimationError:
            return None

    assert outcome(W()) == pytest.approx(outcome(rk.ScipyModel("weibull_min")), abs=1e-6)


def test_an_exponential_threshold_is_the_first_failure_whatever_was_suspended_before_it():
    with pytest.warns(rk.ReliakitWarning, match="first failure"):
        fit = MLE.fit(
            rk.Shifted(rk.Exponential()), rk.LifeData(failures=[94, 100, 118], suspensions=[20, 130])
        )
    assert fit.fitted_model.threshold == pytest.approx(94, rel=1e-9)
    assert fit.fitted_model.life.mean == pytest.approx(22, rel=1e-6)


def test_a_threshold_that_runs_into_the_first_failure_says_so():
    with pytest.raises(rk.EstimationError, match=r"first failure.*Give shifted\.threshold a value"):
        MLE.fit(rk.Shifted(W()), rk.LifeData(failures=[52, 55, 61, 70, 84, 103, 131, 170, 230, 340]))


def test_a_cold_pair_of_shifted_lives():
    pair = rk.ColdStandby(rk.Shifted(rk.Gamma(shape=0.6, scale=2), threshold=5))
    assert pair.unreliability([9, 10.001, 14]) == pytest.approx(
        stats.gamma.cdf([-1, 0.001, 4], 1.2, scale=2), 1e-7
    )


@pytest.mark.parametrize("t", [1e-14, 0.3, 50, 3000])
def test_both_tails(t):
    with mpmath.workdps(60):
        fast, slow = mpmath.exp(-((mpmath.mpf(t) / 2) ** 2)), mpmath.exp(-mpmath.mpf(t) / 3)
        mixed, limited = (
            -mpmath.log((1 - mpmath.mpf(1e-18)) * fast + 1e-18 * slow),
            -mpmath.log(0.75 + fast / 4),
        )
    life = W(shape=2, scale=2)
    mixture = rk.Mixture(life, rk.Exponential(mean=3), weights=[1 - 1e-18, 1e-18])
    assert mixture.cumulative_hazard(t) == pytest.approx(float(mixed), rel=1e-12, abs=0)
    assert rk.LimitedFailure(life, fraction=0.25).cumulative_hazard(t) == pytest.approx(
        float(limited), 1e-12, 0
    )


def test_limited_failure_ends_at_its_fraction():
    chip = rk.LimitedFailure(rk.Exponential(rate=1), fraction=0.2)
    assert chip.quantile([0, 0.1, 0.3]).tolist() == pytest.approx([0, np.log(2), np.inf])
    assert chip.mean_life() == np.inf
    assert rk.LimitedFailure(rk.Exponential(rate=4), fraction=1).mean_life() == 0.25


@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
def test_a_rare_defect_among_many_survivors(unit):
    lives = unit * W(shape=0.7, scale=1).sample(25, 3)
    data = rk.LifeData.from_columns(
        time=[*lives, 40 * unit], failed=[1] * 25 + [0], count=[1] * 25 + [50_000]
    )

    def log_likelihood(shape, scale, percent):
        life, fraction = stats.weibull_min(shape, 0, scale * unit), percent / 100
        return (np.log(fraction) + life.logpdf(lives)).sum() + 50_000 * np.log1p(
            -fraction * life.cdf(40 * unit)
        )

    assert MLE.fit(rk.LimitedFailure(W()), data).log_likelihood == pytest.approx(
        -climbed(log_likelihood, [0.7, 1, 0.05]).fun, abs=1e-6
    )


@pytest.mark.parametrize("seed", range(2))
def test_a_mixture_finds_the_best_peak_and_puts_the_early_component_first(seed):
    true = rk.Mixture(W(shape=5, scale=100), W(shape=0.9, scale=12), weights=[0.7, 0.3])
    data = censored(true.sample(80, seed), 115)

    def log_likelihood(z, *parameters):
        early, late = weibull_terms(data, *parameters[:2]), weibull_terms(data, *parameters[2:])
        return np.logaddexp(special.log_expit(z) + early, special.log_expit(-z) + late).sum()

    fit = MLE.fit(PAIR, data)
    found = [fit.fitted_model.parameter(address) for address in PAIR.unknowns]
    peak = climbed(log_likelihood, [special.logit(found[0]) + 0.1, *found[1:]])
    assert fit.log_likelihood == pytest.approx(-peak.fun, abs=1e-6)
    assert fit.log_likelihood > -climbed(log_likelihood, [-1, 0.9, 12, 5, 100]).fun - 1e-6
    assert found == pytest.approx([special.expit(peak.x[0]), *peak.x[1:]], rel=1e-3)
    assert fit.parameter("a.scale").upper < fit.parameter("b.scale").lower
    assert fit.warnings == ()


@pytest.mark.filterwarnings("ignore::reliakit.ReliakitWarning")
def test_a_chance_cluster_is_no_component():
    lives = [*W(shape=2, scale=80).sample(20, 1), 68.64, 68.64, 68.88]
    fit = MLE.fit(PAIR, rk.LifeData(failures=lives))
    assert max(life.shape for life in fit.fitted_model.components) < 50
    assert "alone fits the data as well" in fit.warnings[0]


def test_the_posterior_of_a_component_is_that_of_the_earlier_one():
    lives = rk.Mixture(rk.Exponential(mean=1), rk.Exponential(mean=30), weights=[0.5, 0.5]).sample(16, 1)
    model = rk.Mixture(rk.Exponential(name="a"), rk.Exponential(name="b"), weights=[0.5, 0.5])
    prior, z = rk.LognormalPrior(mu=-1, sigma=2), np.linspace(-14, 9, 900)
    a, b = np.meshgrid(np.exp(z), np.exp(z))
    density = np.prod([a * np.exp(-a * t) + b * np.exp(-b * t) for t in lives], axis=0)
    density *= np.outer(*[stats.norm.pdf(z, -1, 2)] * 2)
    fit = rk.Bayes({"a.rate": prior, "b.rate": prior}).fit(model, rk.LifeData(failures=lives))
    expected = np.average(np.maximum(a, b), weights=density)
    assert fit.parameter("a.rate", level=None).value == pytest.approx(expected, rel=1e-4)
    drawn = fit.draws(200, 0)
    assert (drawn["a.rate"] >= drawn["b.rate"]).all()


def test_priors_that_tell_the_components_apart_set_their_order():
    lives = rk.Mixture(rk.Exponential(mean=1), rk.Exponential(mean=30), weights=[0.5, 0.5]).sample(30, 1)
    model = rk.Mixture(rk.Exponential(name="a"), rk.Exponential(name="b"), weights=[0.5, 0.5])
    priors = {"a.mean": rk.LognormalPrior(mu=3.4, sigma=0.3), "b.mean": rk.LognormalPrior(mu=0, sigma=0.3)}
    assert rk.Bayes(priors).fit(model, rk.LifeData(failures=lives)).parameter("a.mean").lower > 10


def test_three_components():
    true = rk.Mixture(
        W(shape=1, scale=5), W(shape=6, scale=100), W(shape=9, scale=400), weights=[0.2, 0.5, 0.3]
    )
    data = rk.LifeData(failures=true.quantile((np.arange(60) + 0.5) / 60))
    fitted = MLE.fit(rk.Mixture(*(W(name=name) for name in "abc")), data).fitted_model
    assert fitted.weights == pytest.approx(true.weights, abs=0.005)
    assert [life.scale for life in fitted.components] == pytest.approx([5, 100, 400], rel=0.02)


@pytest.mark.parametrize(
    "data",
    [
        rk.LifeData(failures=[3, 5, 9, 14]),
        rk.LifeData(
            failures=W(shape=1, scale=1).quantile((np.arange(20) + 0.5) / 20), suspensions=[900] * 200
        ),
    ],
    ids=["too few", "a limited failure"],
)
def test_a_mixture_that_the_data_cannot_support(data):
    with pytest.raises(rk.EstimationError, match="cannot support the mixture 'm'"):
        MLE.fit(PAIR, data)


def test_a_study_of_a_mixture_is_fitted_in_batches():
    truth = {"m.weight_1": 0.4, "a.shape": 2, "a.scale": 5, "b.shape": 5, "b.scale": 100}
    scenario = rk.Scenario(model=PAIR, truth=truth, plans={"m": rk.LifeTest(40)}, quantities="a.scale")
    study = rk.Study(scenarios=scenario, estimators={"mle": MLE}, replications=4, level=None)
    result, alone = study.run(), [MLE.fit(PAIR, study.data(0, i)).fitted_model for i in range(4)]
    assert result.rows()[0]["bias"] == pytest.approx(
        np.mean([m.parameter("a.scale") for m in alone]) - 5, 1e-5
    )
    assert not result.warnings


def test_the_ranking_adds_the_wrappers_only_when_asked():
    data = rk.LifeData(failures=100 + W(shape=1.6, scale=10).quantile((np.arange(40) + 0.5) / 40))
    assert not any(" " in row["distribution"] for row in rk.rank_distributions(data).rows())
    assert (
        rk.rank_distributions(data, ["weibull"], wrappers=True).rows()[0]["distribution"] == "shifted weibull"
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: rk.Mixture(W(name="a"), W(name="b"), weights=[0.5, 0.6]), "sum to 1.1"),
        (lambda: rk.Mixture(W(name="a"), W(name="b"), weights=[1]), "list of 2 weights"),
        (lambda: rk.Mixture(W(name="a"), W(name="b"), weights=[1.5, -0.5]), "probability"),
        (lambda: rk.Mixture(W()), "from 2 to"),
        (lambda: rk.Shifted(W), r"as in Weibull\(\)"),
        (lambda: rk.LimitedFailure(W(), fraction=7), "probability"),
        (lambda: rk.Shifted(rk.Repairable(life=W(name="a"), repair=W(name="b"))), "is repaired"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(rk.InputError, match=words):
        make()


def test_a_start_does_not_push_a_threshold_past_the_data():
    life = rk.Shifted(rk.Shifted(rk.Lognormal(sigma=2), threshold=1.9, name="inner"), name="outer")
    trials = [rk.PassFail(trials=30, failures=2, time=2.7), rk.PassFail(trials=30, failures=9, time=3.5)]
    assert MLE.fit(life, trials).unreliability([2.7, 3.5], level=None).value == pytest.approx(
        [2 / 30, 0.3], 1e-5
    )
