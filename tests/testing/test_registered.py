"""Every registered class keeps its contract. The plugins' own tests have further examples."""

import pytest

import reliakit as rk
from reliakit import testing
from reliakit.files.open_psa.lives import Retimed, Scaled, SharedFactors, StartsOnDemand

WEAR, RANDOM = rk.Weibull(shape=2, scale=100), rk.Exponential(mean=150)
SHARE, MODES = (
    rk.FailureShare("wear", [10, 90]),
    rk.Series(rk.Weibull(shape=2, scale=100, name="wear"), RANDOM),
)
MENDED = rk.Repairable(life=RANDOM, repair=10)
OUTAGES = [rk.FailureFrequency(), rk.MeanUpTime(), rk.MeanDownTime()]
SHARED = SharedFactors(
    system=rk.Parallel(rk.Unit("A", WEAR), rk.Unit("B", WEAR)),
    of=("A", "B"),
    letters=(rk.Fixed(failure=0.1),),
)
EXAMPLES = [
    RANDOM,
    WEAR,
    rk.Weibull(shape=0.4, scale=1e-6),
    rk.Rayleigh(slope=0.8),
    rk.Gamma(shape=2.5, scale=30),
    rk.Lognormal(mu=-1, sigma=0.7),
    rk.Loglogistic(shape=3, scale=20),
    rk.Normal(mu=1, sigma=2),
    rk.Fixed(success=0.9),
    rk.ScipyModel("fatiguelife", c=0.4, scale=10),
    rk.Shifted(WEAR, threshold=40),
    rk.Shifted(WEAR, threshold=-20),
    rk.LimitedFailure(WEAR, fraction=0.3),
    rk.Mixture(rk.Weibull(shape=1, scale=3), WEAR, weights=[0.3, 0.7]),
    rk.Accelerated(WEAR, {"celsius": rk.Arrhenius(40, "C", energy=0.7)}),
    rk.Arrhenius(40, "C", energy=0.7),
    rk.InversePower(12, exponent=3),
    rk.LogLinear(40, slope=0.05),
    rk.Groups("old", factors={"new": 0.5}),
    rk.Forecast([10, 30], fleet=[0, 20], count=[5, 7]),
    rk.Reliability([10, 30], age=20),
    rk.Series(WEAR, RANDOM, rk.Fixed(success=0.95)),
    rk.Parallel(WEAR, RANDOM),
    rk.KOutOfN(2, WEAR, WEAR, RANDOM),
    rk.Network([("s", "a", WEAR), ("a", "t", RANDOM), ("s", "t", WEAR)], source="s", sink="t"),
    rk.Unit("A", WEAR),
    rk.FaultTree({"top": ("and", "a", "g"), "g": ("or", "a", "b")}, {"a": WEAR, "b": RANDOM}),
    rk.CommonCause(rk.Parallel(rk.Unit("A", WEAR), rk.Unit("B", WEAR)), of=["A", "B"], alphas=[0.9, 0.1]),
    Retimed(WEAR, factor=20),
    Scaled(WEAR, factor=0.5),
    StartsOnDemand(demand=rk.Fixed(failure=0.01), unit=rk.Repairable(life=RANDOM, repair=RANDOM)),
    rk.HotStandby(WEAR),
    rk.ColdStandby(RANDOM, switch_success=0.9),
    rk.WarmStandby(RANDOM, dormant=rk.Exponential(mean=900)),
    rk.Repairable(life=WEAR, repair=RANDOM),
    rk.ProofTested(RANDOM, interval=20, first=5, coverage=0.9, repair=2),
    rk.ProofTested(WEAR, interval=20),
    rk.RepairCrews(rk.ColdStandby(MENDED, switch_success=0.9)),
    rk.Parallel(MENDED, MENDED),
    rk.MarkovModel([(0, 1, 40), (1, 0, 3), (1, 2, 9), (2, 0, 5)], start=0, down=2),
    rk.StressStrength(strength=WEAR, stress=RANDOM),
    rk.BetaPrior(alpha=2, beta=3),
    rk.GammaPrior(shape=0.5, scale=3),
    rk.InverseGammaPrior(shape=2, scale=3),
    rk.TruncatedGammaPrior(shape=2, scale=3, high=5),
    rk.LognormalPrior(mu=-7, sigma=1),
    rk.NormalPrior(mu=1, sigma=2),
    rk.PowerLawPrior(exponent=1),
    rk.UniformPrior(low=0.5, high=3),
    rk.MaximumLikelihood(),
    rk.Bayes(loss="absolute"),
    rk.PosteriorMode(),
    rk.Lindley(),
    *(kind([10, 30]) for kind in (rk.Reliability, rk.Unreliability, rk.Availability, rk.Unavailability)),
    rk.MeanUnavailability([10, 30]),
    rk.Hazard(10),
    rk.Density([10, 30]),
    rk.Quantile(0.1),
    rk.MeanLife(),
    rk.PassFail(trials=20, failures=3, time=50),
    rk.Exposure(time=900, failures=4, ended="failure"),
    rk.MaximumLikelihood("calibrated", resamples=400),
    rk.Parameter("unit.shape"),
    rk.LifeData(failures=[3, 8], suspensions=[9]),
    rk.LifeData.from_intervals(lower=[0, 4, 6], upper=[4, 6, 6], count=[2, 1, 3], entry=[0, 1, 2]),
]


@pytest.mark.parametrize("check", [*testing.checks(*EXAMPLES), *testing.checks(SHARE, model=MODES)], ids=str)
def test_contract(check):
    check()


@pytest.mark.parametrize("quantity", OUTAGES, ids=str)
def test_a_quantity_of_the_long_run(quantity):
    testing.check(quantity, model=rk.Repairable(life=rk.Exponential(mean=150, name="unit"), repair=10))


def test_every_built_in_class_has_an_example():
    groups = [group for name, group in rk.registry.GROUPS.items() if name != "plans"]
    built_in = {group[one.name] for group in groups for one in group.entries() if one.package == "reliakit"}
    assert built_in == {
        type(example) for example in [*EXAMPLES, *OUTAGES, SHARE, SHARED, rk.RankRegression()]
    }


def test_a_group_that_splits_the_probability():
    """That describes one instant, so it has no mean life for these two checks to ask for."""
    testing.check(SHARED, skip=["mean_life", "broadcasting"])


def test_rank_regression():
    """The ideal samples do not lie at the median ranks. The slight tilt that gives is large by 1e-20."""
    testing.check(rk.RankRegression(), skip="tails")
