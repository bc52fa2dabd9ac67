"""Every registered class keeps its contract. The plugins' own tests have further examples."""

import pytest

import reliakit as rk
from reliakit import testing

WEAR, RANDOM = rk.Weibull(shape=2, scale=100), rk.Exponential(mean=150)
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
    rk.Series(WEAR, RANDOM, rk.Fixed(success=0.95)),
    rk.Parallel(WEAR, RANDOM),
    rk.KOutOfN(2, WEAR, WEAR, RANDOM),
    rk.Network([("s", "a", WEAR), ("a", "t", RANDOM), ("s", "t", WEAR)], source="s", sink="t"),
    rk.HotStandby(WEAR),
    rk.ColdStandby(RANDOM, switch_success=0.9),
    rk.WarmStandby(RANDOM, dormant=rk.Exponential(mean=900)),
    rk.Repairable(life=WEAR, repair=RANDOM),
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
]


@pytest.mark.parametrize("check", testing.checks(*EXAMPLES), ids=str)
def test_contract(check):
    check()


def test_every_built_in_class_has_an_example():
    groups = (rk.registry.models, rk.registry.structures, rk.registry.priors, rk.registry.estimators)
    built_in = {group[one.name] for group in groups for one in group.entries() if one.package == "reliakit"}
    assert built_in == {type(example) for example in EXAMPLES}
