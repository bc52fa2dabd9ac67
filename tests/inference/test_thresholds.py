"""Parameters that set the least or the greatest life. The references profile the Weibull by hand."""

import attrs
import numpy as np
import pytest
from scipy import optimize, stats
from sweep.problems import Delayed

import reliakit as rk
from reliakit.data.life_data import Observations
from reliakit.estimators.base import checked_estimate
from reliakit.inference.confidence import Confidence
from reliakit.inference.likelihood import batch_likelihood
from reliakit.numerics.weighted import Weighted

MLE, DROP = rk.MaximumLikelihood(), stats.chi2.ppf(0.95, 1) / 2
EXCESS = np.array([3.1, 4.4, 5.2, 5.9, 6.5, 7.1, 7.6, 8.2, 8.7, 9.3, 9.9, 10.6, 11.4, 12.3, 13.5, 15.4])
DATA = rk.LifeData(failures=100 + EXCESS)
SKEWED = rk.LifeData(failures=[52, 55, 61, 70, 84, 103, 131, 170, 230, 340])
KNOWN_SHAPE = [
    rk.ScipyModel("weibull_min", c=2.2, loc=None, name="w"),
    Delayed(shape=2.2, name="w"),
    rk.Series(rk.ScipyModel("weibull_min", c=2.2, loc=None, name="w")),
]


def three_parameters(plugin):
    """The model, and the addresses of its shape, threshold and scale."""
    if plugin:
        return Delayed(name="w"), ["w.shape", "w.delay", "w.scale"]
    return rk.ScipyModel("weibull_min", loc=None, name="w"), ["w.c", "w.loc", "w.scale"]


def ends(estimate):
    return [estimate.lower, estimate.upper]


@pytest.mark.parametrize("model", KNOWN_SHAPE, ids=["scipy", "plugin", "in a structure"])
def test_lives_come_back_as_times_and_not_as_their_logs(model):
    fit = MLE.fit(model, {"w": DATA})
    assert ends(fit.mean_life()) == pytest.approx([107.179174209705, 110.5649659999618], rel=1e-6)
    assert ends(fit.quantile(0.1)) == pytest.approx([102.61975484007284, 105.73976127140921], rel=1e-6)


def test_the_posterior_mean_of_the_mean_life():
    priors = {"w.loc": rk.UniformPrior(low=90, high=103), "w.scale": rk.UniformPrior(low=1, high=30)}
    assert rk.Bayes(priors).fit(KNOWN_SHAPE[0], DATA).mean_life().value == pytest.approx(
        108.793313341, rel=1e-6
    )


@pytest.mark.parametrize("plugin", [False, True])
@pytest.mark.parametrize(
    ("origin", "unit"), [(0, 1), (100, 1), (1000, 1), (1e5, 1), (1000, 1e-6), (1000, 1e6)]
)
def test_the_peak_is_found_however_far_from_zero(plugin, origin, unit):
    model, addresses = three_parameters(plugin)
    fitted = MLE.fit(model, rk.LifeData(failures=(origin + EXCESS) * unit)).fitted_model
    shape, threshold, scale = map(fitted.parameter, addresses)
    expected = [2.18229468597032, 1.9138932244083, 7.653291411330045]
    assert [shape, threshold / unit - origin, scale / unit] == pytest.approx(expected, rel=1e-4)


def test_the_wald_interval_with_three_parameters():
    fit = rk.MaximumLikelihood("wald").fit(three_parameters(False)[0], DATA)
    assert ends(fit.mean_life()) == pytest.approx([107.0871278789037, 110.2962929616226], rel=1e-6)


@pytest.mark.parametrize("plugin", [False, True])
def test_a_spike_is_no_estimate_and_wins_no_ranking(plugin):
    model, addresses = three_parameters(plugin)
    for estimator in (MLE, rk.Lindley(), rk.PosteriorMode()):
        with pytest.raises(rk.ReliakitError, match=r"first failure|improper"):
            estimator.fit(model, SKEWED)
    rows = rk.rank_distributions(SKEWED, [model, "weibull"]).rows()
    assert rows[0]["distribution"] == "weibull"
    assert f"{addresses[1]} goes to the first failure" in rows[1]["error"]


@pytest.mark.parametrize(
    "model", [rk.ScipyModel("expon", loc=None), Delayed(shape=1)], ids=["scipy", "plugin"]
)
@pytest.mark.parametrize("interval", ["profile", "fisher", "bootstrap"])
def test_an_exponentials_threshold_is_the_first_failure(model, interval):
    data = rk.LifeData(failures=[120, 150, 170, 260, 410, 700], suspensions=[30])
    with pytest.warns(rk.ReliakitWarning, match="goes to the first failure"):
        fit = rk.MaximumLikelihood(interval, resamples=100).fit(model, data)
    [threshold] = [fit.parameter(address) for address in model.unknowns if "scale" not in address]
    # With the scale profiled out, the log-likelihood is -6 log(1090 + 6 gap).
    expected = [120, 120 - 1090 / 6 * np.expm1(DROP / 6), 120]
    assert [threshold.value, *ends(threshold)] == pytest.approx(expected, rel=1e-5)
    assert fit.log_likelihood == pytest.approx(-6 * np.log(1090 / 6) - 6, abs=1e-5)


@pytest.mark.filterwarnings("ignore:The likelihood is highest")
def test_a_greatest_life():
    uniform, data = rk.ScipyModel("uniform", name="u"), rk.LifeData(failures=[30, 50, 100])
    found = MLE.fit(uniform, data).parameter("u.scale")
    assert [found.value, *ends(found)] == pytest.approx([100, 100, 100 * np.exp(DROP / 3)], rel=1e-8)
    assert rk.Bayes().fit(uniform, data).parameter("u.scale").value == pytest.approx(150, rel=1e-6)


@pytest.mark.filterwarnings("ignore:The likelihood is highest")
def test_a_least_life_that_is_a_scale():
    lives = np.array([11.0, 12, 15, 19, 40])
    fitted = MLE.fit(rk.ScipyModel("pareto", name="p"), rk.LifeData(failures=lives)).fitted_model
    expected = [5 / np.log(lives / 11).sum(), 11]
    assert [fitted.parameter("p.b"), fitted.parameter("p.scale")] == pytest.approx(expected, rel=1e-6)


def test_the_posterior_of_an_exponentials_threshold():
    """Under the default priors, P(gap > g) = (1 + n g / total) ** (1 - n)."""
    fit = rk.Bayes().fit(rk.ScipyModel("expon", loc=None, name="e"), SKEWED)
    total = (SKEWED.failures - 52).sum()
    gaps = total / 10 * (np.array([0.025, 0.975]) ** (-1 / 9) - 1)
    found = fit.parameter("e.loc")
    assert [found.value, *ends(found)] == pytest.approx([52 - total / 80, *(52 - gaps)], rel=1e-4)


@pytest.mark.parametrize("interval", ["profile", "fisher", "wald"])
def test_an_unreliability_before_an_uncertain_threshold_is_not_surely_zero(interval):
    fit = rk.MaximumLikelihood(interval).fit(KNOWN_SHAPE[0], DATA)

    def fall(threshold, hazard):
        scale = (101 - threshold) / hazard ** (1 / 2.2)
        return fit.log_likelihood - stats.weibull_min.logpdf(100 + EXCESS, 2.2, threshold, scale).sum()

    def least_fall(hazard):
        return optimize.minimize_scalar(fall, bounds=(90, 101), args=(hazard,), options={"xatol": 1e-9}).fun

    hazard = optimize.brentq(lambda h: least_fall(h) - DROP, 1e-4, 0.2)
    found = fit.unreliability(101)
    assert [found.value, *ends(found)] == pytest.approx([0, 0, -np.expm1(-hazard)], rel=1e-5, abs=0)
    assert (found.std_error, found.method) == (None, "maximum likelihood, likelihood-ratio interval")


def test_a_threshold_that_may_recede_for_ever():
    """The region then holds the limit, which is a Gumbel distribution of smallest values."""
    data = rk.LifeData(failures=3 + np.random.default_rng(5).weibull(3.5, 20))
    fit = MLE.fit(three_parameters(False)[0], data)
    assert fit.parameter("w.loc").lower == -np.inf

    def least_fall(b10):
        def fall(scale):
            loc = b10 - scale * np.log(-np.log(0.9))
            return fit.log_likelihood - stats.gumbel_l.logpdf(data.failures, loc, scale).sum()

        return optimize.minimize_scalar(fall, bounds=(0.05, 1), options={"xatol": 1e-9}).fun

    assert fit.quantile(0.1).lower == pytest.approx(
        optimize.brentq(lambda x: least_fall(x) - DROP, 3, 3.5), rel=1e-5
    )


def test_an_interval_that_reaches_the_spike_says_so():
    fit = MLE.fit(three_parameters(False)[0], DATA)
    assert not fit.quantile(0.5, level=0.6).warnings
    with pytest.warns(rk.ReliakitWarning, match="leaves that spike out"):
        fit.quantile(0.5, level=0.999)


@pytest.mark.filterwarnings("ignore::reliakit.ReliakitWarning")
@pytest.mark.parametrize("estimator", [MLE, rk.Bayes(), rk.PosteriorMode(), rk.Lindley()], ids=str)
@pytest.mark.parametrize("known", [{}, {"scale": 7}], ids=str)
def test_each_sample_of_a_batch_has_its_own_bound(estimator, known):
    model = rk.ScipyModel("weibull_min", c=2.2, loc=None, name="w", **known)
    lives = EXCESS + np.array([[100.0], [5.0], [2000.0]])
    batch = Observations.of_failures(Weighted(lives, np.ones(lives.shape)))
    with np.errstate(all="ignore"):
        fit = estimator._fit(batch_likelihood(model, {"w": batch}))
        found = checked_estimate(fit, rk.Quantile(0.1), Confidence(0.9, "both"))
    alone = attrs.asdict(estimator.fit(model, DATA).quantile(0.1, level=0.9))
    for name in ("value", "lower", "upper")[: 1 if alone["lower"] is None else 3]:
        assert getattr(found, name)[0] - [0, -95, 1900] == pytest.approx([alone[name]] * 3, abs=2e-3)


@pytest.mark.filterwarnings("ignore::reliakit.ReliakitWarning")
def test_a_threshold_that_recedes_to_zero_does_not_decide_a_bound_by_rounding():
    delayed = Delayed(shape=0.66, name="d")
    system = rk.Parallel(rk.Exponential(name="e"), rk.Rayleigh(slope=1.43), delayed, name="system")
    edges = [0, 1.358, 2.234, 3.717, 6.324, np.inf]
    data = rk.LifeData.from_intervals(lower=edges[:-1], upper=edges[1:], count=[8, 9, 8, 9, 6])
    fit = MLE.fit(system, {"system": data})
    uppers = [fit.density(2.576, level=level, side="upper").upper for level in (0.7, 0.8, 0.85, 0.9, 0.975)]
    assert np.all(np.diff(uppers) > 0) and uppers[-1] < 0.25


def test_a_likelihood_that_is_finite_at_the_first_failure_is_not_said_to_have_a_spike():
    with pytest.warns(rk.ReliakitWarning, match="at that limit"):
        fit = MLE.fit(
            rk.ScipyModel("expon", loc=None), rk.LifeData(failures=[103, 104.5, 107, 111, 119, 130])
        )
    assert fit.reliability(105).warnings == ()


def test_a_hazard_where_the_threshold_may_lie_is_warned_of():
    ends = {"lower": [0, 1.35, 1.56, 2.66, 4.26], "upper": [1.35, 1.56, 2.66, 4.26, np.inf]}
    fit = MLE.fit(Delayed(), rk.LifeData.from_intervals(**ends, count=[8, 7, 9, 10, 6]))
    with pytest.warns(rk.ReliakitWarning, match="least life to be the very time"):
        fit.hazard(0.79, level=0.9)
    assert fit.hazard(2.0, level=0.9).warnings == ()


def test_a_prior_that_piles_a_threshold_up_at_zero_is_improper():
    with pytest.raises(rk.EstimationError, match="improper"):
        rk.Bayes({"w.delay": rk.PowerLawPrior(exponent=3)}).fit(Delayed(shape=1.1, name="w"), SKEWED)


def test_a_least_life_at_a_known_offset_from_its_parameter():
    """A Pareto's is loc + scale. The estimate puts that on the first failure, and b follows from the rest."""
    times = 4 * (1 + np.random.default_rng(0).pareto(3, 25)) - 1.5
    with pytest.warns(rk.ReliakitWarning, match="at that limit"):
        fit = MLE.fit(rk.ScipyModel("pareto", loc=None, scale=4, name="p"), rk.LifeData(failures=times))
    loc = times.min() - 4
    assert fit.fitted_model.parameter("p.loc") == pytest.approx(loc, abs=1e-7)
    assert fit.fitted_model.parameter("p.b") == pytest.approx(1 / np.log((times - loc) / 4).mean(), rel=1e-6)


def test_a_known_shift_of_a_life_with_a_threshold_only_moves_the_answers():
    life, later = Delayed(shape=2.2, name="w"), rk.LifeData(failures=1100 + EXCESS)
    plain = rk.Bayes().fit(rk.ScipyModel("weibull_min", c=2.2, loc=None, name="w"), DATA)
    moved = rk.Bayes().fit(rk.Shifted(plain.model, threshold=1000), later)
    assert ends(moved.reliability(1106)) == pytest.approx(ends(plain.reliability(106)), rel=1e-6)
    assert MLE.fit(life, DATA).quantile(0.1).lower + 1000 == pytest.approx(
        MLE.fit(rk.Shifted(plain.model, threshold=1000), later).quantile(0.1).lower, abs=1e-5
    )


def test_a_climb_that_stalls_on_its_way_to_a_point_mass_is_no_estimate():
    model = rk.LimitedFailure(rk.ScipyModel("gamma", loc=None))
    for unit in (1, 1 + 1e-13, 7):
        data = rk.LifeData(failures=[12.94019434 * unit], suspensions=[15.10084409 * unit] * 2)
        with pytest.raises(rk.EstimationError):
            MLE.fit(model, data)


@pytest.mark.filterwarnings("ignore::reliakit.ReliakitWarning")
@pytest.mark.parametrize("seed", [0, 3, 7])
def test_failure_is_possible_just_after_the_earliest_threshold_that_is(seed):
    """With the seeds 0 and 7, the estimate of beta is at its limit."""
    like, rng = Delayed(name="unit"), np.random.default_rng(seed)
    pair = rk.CommonCause(rk.Parallel(like, like), of="unit", beta=None, name="pair")
    true = pair.with_parameters({"pair.beta": 0, "unit.shape": 1.5, "unit.scale": 0.9, "unit.delay": 0.75})
    fit = MLE.fit(
        pair, {name: rk.LifeData(failures=true.part(name).sample(20, rng)) for name in ("pair", "unit")}
    )
    times = fit.parameter("unit.delay").lower * np.array([0.99, 1.01])
    before, after = fit.estimate(rk.Unreliability(times, part="unit")).upper
    assert before == 0 < after


@pytest.mark.filterwarnings("ignore::reliakit.ReliakitWarning")
@pytest.mark.parametrize("seed", range(4))
def test_the_b10_interval_of_a_three_parameter_lognormal(seed):
    """At each bound, the best fit that has that B10 life is lower by half of the chi-square quantile."""
    lives = 200 + np.random.default_rng(seed).lognormal(4.3, 0.5, 25)
    fit = MLE.fit(rk.Shifted(rk.Lognormal()), rk.LifeData(failures=lives))
    found = fit.quantile(0.1)

    def best_with(b10):
        def loss(x):
            threshold, sigma = min(lives.min(), b10) - np.exp(x[0]), np.exp(x[1])
            median = (b10 - threshold) * np.exp(-sigma * stats.norm.ppf(0.1))
            return -stats.lognorm.logpdf(lives, sigma, threshold, median).sum()

        return -optimize.minimize(loss, [3, -0.7], method="Nelder-Mead", options={"fatol": 1e-7}).fun

    falls = [fit.log_likelihood - best_with(bound) for bound in (found.lower, found.upper)]
    assert falls == pytest.approx([DROP, DROP], abs=2e-3)
