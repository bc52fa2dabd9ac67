"""Accelerated lives, against likelihoods that are written out with scipy."""

import numpy as np
import pytest
from scipy import optimize, stats

import reliakit as rk

MLE = rk.MaximumLikelihood()
HOT = rk.Accelerated(rk.Weibull(), {"celsius": rk.Arrhenius(40, "C")}, name="motor")
CELSIUS = np.repeat([90.0, 120, 150], 12)


def arrhenius(celsius):
    return (1 / 313.15 - 1 / (celsius + 273.15)) / 8.617333262e-5


def oven_lives(seed=0, shape=2.0):
    return 2e5 * np.random.default_rng(seed).weibull(shape, 36) / np.exp(0.7 * arrhenius(CELSIUS))


def oven(seed=0):
    lives = oven_lives(seed)
    return rk.LifeData.from_columns(
        time=np.minimum(lives, 5000), failed=lives < 5000, stresses={"celsius": CELSIUS}
    )


def by_hand(data, shape, scales):
    life, exact = stats.weibull_min(shape, 0, scales), data.lower == data.upper
    terms = np.where(exact, life.pdf(data.lower), life.sf(data.lower) - life.sf(data.upper))
    return data.count @ np.log(terms / life.sf(data.entry))


def greatest(function, start):
    options = {"xatol": 1e-8, "fatol": 1e-11, "maxfev": 5000}
    return -optimize.minimize(lambda z: -function(*z), start, method="Nelder-Mead", options=options).fun


def test_every_kind_of_censoring_and_of_relation_together():
    rng = np.random.default_rng(1)
    volts, humidity = rng.choice([14.0, 20], 36), rng.choice([3000.0, 8000], 36)
    lot, lives = rng.choice(["old", "new"], 36), oven_lives()
    kind = np.arange(36) % 4
    data = rk.LifeData.from_intervals(
        lower=lives * np.array([1, 0.7, 0.6, 0])[kind],
        upper=lives * np.array([1, np.inf, 1.3, 1.5])[kind],
        entry=lives * 0.3 * (np.arange(36) % 8 < 2),
        count=1 + kind % 2,
        stresses={"celsius": CELSIUS, "volts": volts, "humidity": humidity, "lot": lot},
    )
    relations = {"volts": rk.InversePower(12), "humidity": rk.LogLinear(1000), "lot": rk.Groups("old")}
    fit = MLE.fit(rk.Accelerated(rk.Weibull(), {**HOT.stresses, **relations}), data)

    def log_likelihood(shape, log_scale, energy, exponent, slope, log_factor):
        log_speed = (
            energy * arrhenius(CELSIUS) + exponent * np.log(volts / 12) + slope * (humidity / 1000 - 1)
        )
        return by_hand(data, shape, np.exp(log_scale - log_speed - log_factor * (lot == "new")))

    assert fit.model.unknowns[2:] == ("celsius.energy", "volts.exponent", "humidity.slope", "lot.new")
    shape, scale, *rest, slope, factor = map(fit.fitted_model.parameter, fit.model.unknowns)
    point = [shape, np.log(scale), *rest, 1000 * slope, np.log(factor)]
    assert fit.log_likelihood == pytest.approx(log_likelihood(*point), abs=1e-9)
    assert greatest(log_likelihood, point) < fit.log_likelihood + 1e-8


@pytest.mark.parametrize("celsius", [40, 100])
def test_a_bound_is_where_the_profile_has_fallen(celsius):
    data = oven()
    fit = MLE.fit(HOT, data)
    bound = fit.quantile(0.1, stresses={"celsius": celsius}, side="lower").lower

    def log_likelihood(shape, energy):
        speeds = np.exp(energy * (arrhenius(CELSIUS) - arrhenius(celsius)))
        return by_hand(data, shape, bound / (-np.log(0.9)) ** (1 / shape) / speeds)

    fall = fit.log_likelihood - greatest(log_likelihood, [2, 0.7])
    assert fall == pytest.approx(stats.norm.ppf(0.95) ** 2 / 2, abs=1e-5)


@pytest.mark.parametrize(("unit", "convert"), [("K", lambda c: c + 273.15), ("F", lambda c: 1.8 * c + 32)])
def test_the_unit_of_temperature_changes_nothing(unit, convert):
    data = rk.LifeData.from_columns(time=oven_lives(), stresses={"heat": convert(CELSIUS)})
    fit = MLE.fit(rk.Accelerated(rk.Weibull(), {"heat": rk.Arrhenius(convert(40), unit)}), data)
    same = MLE.fit(HOT, rk.LifeData.from_columns(time=oven_lives(), stresses={"celsius": CELSIUS}))
    assert fit.mean_life().lower == pytest.approx(same.mean_life().lower, rel=1e-6)


def test_a_test_without_failures_gives_the_exact_bound_in_use():
    model = rk.Accelerated(rk.Weibull(shape=2), {"volts": rk.InversePower(12, exponent=3)})
    data = rk.LifeData.from_columns(time=[1000], failed=0, count=77, stresses={"volts": 24})
    found = MLE.fit(model, data).reliability(20_000, level=0.9, side="lower")
    assert found.lower == pytest.approx(0.1 ** ((20_000 / 8000) ** 2 / 77), rel=1e-6)


def test_a_calibrated_bound_is_the_exact_one_for_a_known_factor():
    model = rk.Accelerated(rk.Exponential(), {"volts": rk.InversePower(12, exponent=1)})
    data = rk.LifeData.from_columns(time=[30, 80, 10, 25], stresses={"volts": [24, 24, 36, 36]})
    found = rk.MaximumLikelihood("calibrated", resamples=20_000).fit(model, data).mean_life(side="lower")
    assert found.lower == pytest.approx(2 * 325 / stats.chi2.ppf(0.95, 8), abs=4 * found.simulation_error)
    assert "volts = 24; volts = 36" in found.notes[0]


def test_the_posterior_mean():
    data = rk.LifeData.from_columns(time=[30, 80, 55, 10, 25, 4], stresses={"volts": [24] * 3 + [36] * 3})
    fit = rk.Bayes().fit(rk.Accelerated(rk.Exponential(), {"volts": rk.InversePower(24)}), data)
    # With two levels and flat priors on the logs, each level's rate has its own gamma posterior.
    assert fit.reliability(10).value == pytest.approx((165 / 175) ** 3, rel=1e-6)
    assert fit.reliability(10, stresses={"volts": 36}).value == pytest.approx((39 / 49) ** 3, rel=1e-6)


def test_a_system_under_stress_has_only_its_accelerated_parts_speeded_up():
    lamp = rk.Accelerated(rk.Exponential(rate=1), {"volts": rk.InversePower(12)}, name="lamp")
    system = rk.Series(rk.ColdStandby(lamp), rk.Exponential(rate=0.5), name="rig")
    data = rk.LifeData.from_columns(time=[0.2, 0.9], failed=[1, 0], stresses={"volts": [24, 36]})
    found = rk.Likelihood(system, {"rig": data}).log_likelihood({"volts.exponent": 1})
    pair = stats.gamma(2, scale=np.array([1 / 2, 1 / 3]))
    expected = np.log(pair.pdf(0.2)[0] + 0.5 * pair.sf(0.2)[0]) + pair.logsf(0.9)[1] - 0.5 * 1.1
    assert found == pytest.approx(expected, rel=1e-9)


def test_the_uncertainty_goes_to_the_part_that_was_tested():
    system = rk.Series(HOT, rk.Exponential(name="fuse"))
    fit = MLE.fit(system, {"motor": oven(), "fuse": rk.Exposure(time=1e6, failures=2)})
    assert set(fit.uncertainty_shares(rk.Reliability(3e4))) == {"motor", "fuse"}


def test_groups_with_numbers_for_labels():
    data = rk.LifeData.from_columns(time=[40, 80, 10, 20], stresses={"kv": [26.5, 26.5, 34, 34]})
    fit = MLE.fit(rk.Accelerated(rk.Exponential(), {"kv": rk.Groups(34)}), data)
    assert fit.parameter("kv.26.5").value == pytest.approx(0.25, rel=1e-7)
    assert fit.mean_life(stresses={"kv": 26.5}).value == pytest.approx(60, rel=1e-7)


def test_the_common_shape_statistic():
    data = rk.LifeData.from_columns(time=oven_lives(), stresses={"celsius": CELSIUS})
    each = oven_lives().reshape(3, 12)
    apart = sum(stats.weibull_min.logpdf(x, *stats.weibull_min.fit(x, floc=0)).sum() for x in each)
    together = greatest(
        lambda k, *logs: by_hand(data, k, np.repeat(np.exp(logs), 12)), [2, *np.log(each.mean(1))]
    )
    test = rk.common_shape(MLE.fit(HOT, data))
    assert (test.statistic, test.degrees_of_freedom) == (pytest.approx(2 * (apart - together), abs=1e-4), 2)
    assert test.p_value == pytest.approx(np.exp(-test.statistic / 2))


def test_unlike_shapes_are_detected_and_a_level_without_failures_is_left_out():
    lives = [*oven_lives(shape=6)[:24], *oven_lives(shape=0.7)[24:], 9000]
    data = rk.LifeData.from_columns(time=lives, failed=[1] * 36 + [0], stresses={"celsius": [*CELSIUS, 40]})
    test = rk.common_shape(MLE.fit(HOT, data))
    assert test.p_value < 1e-4 and test.left_out == ("celsius = 40",)


def test_a_study_of_an_accelerated_test():
    plans = [rk.LifeTest(15, end=5000, stresses={"celsius": celsius}) for celsius in (100, 150)]
    truth = {"weibull.shape": 2, "weibull.scale": 2e5, "celsius.energy": 0.7}
    scenario = rk.Scenario(model=HOT, truth=truth, plans={"motor": plans}, quantities="celsius.energy")
    [row] = rk.Study(scenarios=scenario, estimators={"mle": MLE}, replications=300).run().rows()
    assert abs(row["bias"]) < 0.01 and 0.9 < row["coverage"] < 0.98
    with pytest.raises(rk.InputError, match="'celsius' is missing from the plans"):
        rk.Scenario(model=HOT, truth=truth, plans={"motor": rk.LifeTest(5)}, quantities="celsius.energy")


def test_a_stress_that_no_relation_uses_is_warned_of():
    with pytest.warns(rk.ReliakitWarning, match="differ in 'celsius'.*pooled"):
        MLE.fit(rk.Weibull(), oven())


def test_two_parts_do_not_share_an_energy_by_accident():
    def other(**name):
        return rk.Accelerated(rk.Gamma(), {"celsius": rk.Arrhenius(40, "C", **name)}, name="seal")

    with pytest.raises(rk.InputError, match="both be called 'celsius'"):
        rk.Series(HOT, other())
    assert "rubber.energy" in rk.Series(HOT, other(name="rubber")).unknowns


def test_the_plots():
    import matplotlib.pyplot as plt

    plt.switch_backend("Agg")
    fit = MLE.fit(HOT, oven())
    lines = {line.get_label(): line for line in rk.plot.life_stress(fit, p=0.1, level=None).lines}
    assert lines["B10 life"].get_xydata()[0] == pytest.approx([40, fit.fitted_model.quantile(0.1)])
    labels = rk.plot.probability(fit, level=None).get_legend_handles_labels()[1]
    assert labels == ["In use", "celsius = 90", "celsius = 120", "celsius = 150", "Suspensions"]
    # The failures in the oven say nothing of the curve in use, and must not be set beside it.
    assert len(rk.plot.reliability(fit, level=None).lines) == 1
    plt.close("all")


ENERGY = {"celsius.energy": rk.NormalPrior(mu=0.7, sigma=0.05)}
SURVIVED = rk.LifeData.from_columns(time=[100], failed=0, stresses={"celsius": 80})


def at(levels, name="celsius"):
    return rk.LifeData.from_columns(time=[5, 8, 13, 21], stresses={name: levels})


def grouped(use, **options):
    return rk.Accelerated(rk.Weibull(), {"lot": rk.Groups(use, **options)})


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: rk.Arrhenius(40), "needs the unit"),
        (lambda: rk.Arrhenius(-10, "K"), "absolute zero"),
        (lambda: MLE.fit(HOT, at([-300, 20, 20, 20])), "-300 C in 'celsius'.*absolute zero"),
        (lambda: MLE.fit(HOT, oven()).mean_life(stresses={"celsius": -300}), "absolute zero"),
        (lambda: MLE.fit(HOT, oven()).mean_life(stresses={"celcius": 50}), "Did you mean 'celsius'"),
        (lambda: MLE.fit(HOT, at([*"abab"])), "takes numbers"),
        (lambda: MLE.fit(HOT, at([1, 2, 1, 2], "volts")), "'celsius' is missing.*They have 'volts'"),
        (lambda: at([80, None, 90, 90]), "missing at index 1"),
        (lambda: at([80, np.nan, 90, 90]), "missing at index 1"),
        (lambda: at([80, 90]), "2 values for 4 times"),
        (lambda: MLE.fit(HOT, at(80)), "'celsius' never varies"),
        (lambda: rk.Bayes().fit(HOT, at(80)), "'celsius' never varies"),
        (lambda: rk.Bayes(ENERGY).fit(HOT, SURVIVED), "there are no failures"),
        (lambda: MLE.fit(grouped("a"), at("a", "lot")), "never varies"),
        (lambda: MLE.fit(grouped("c"), at([*"abab"], "lot")), "no group 'c'"),
        (lambda: MLE.fit(grouped("a", factors={"c": None}), at([*"abab"], "lot")), "no group 'b'"),
        (
            lambda: MLE.fit(grouped("a"), at([*"abab"], "lot")).mean_life(stresses={"lot": "z"}),
            "no group 'z'",
        ),
        (lambda: rk.InversePower(0), "positive stresses"),
        (lambda: rk.Accelerated(rk.Weibull(), {"volts": 12}), "name with a Relation"),
        (lambda: MLE.fit(HOT, {"celsius": oven()}), "is a relation"),
        (lambda: rk.goodness_of_fit(MLE.fit(HOT, oven())), "under stress"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(rk.ReliakitError, match=words):
        make()


def test_data_that_rule_out_a_stress_without_effect():
    """At 24 volts, units fail before the threshold in use."""
    true = rk.Shifted(rk.Weibull(shape=3, scale=50), threshold=100)
    lives = true.quantile((np.arange(10) + 0.5) / 10)
    data = rk.LifeData.from_columns(time=[*lives, *lives / 4], stresses={"volts": [12] * 10 + [24] * 10})
    fit = MLE.fit(rk.Accelerated(true, {"volts": rk.InversePower(12)}), data)
    assert fit.parameter("volts.exponent", level=None).value == pytest.approx(2, abs=0.02)
