"""The imperfect-switch, stress-strength and availability papers, from the general parts."""

import numpy as np
import pytest
from scipy import integrate, stats

import reliakit as rk

pytestmark = pytest.mark.filterwarnings("ignore:The likelihood has equal maxima")

SWITCHED = rk.ColdStandby(
    rk.Exponential(name="main"),
    spares=[rk.Series(rk.Exponential(name="spare"), rk.Exponential(rate=0.05))],
    name="system",
)
SYSTEM_LIVES = {
    "system": rk.LifeData(failures=[1.174, 1.704, 4.266, 3.393, 5.029, 1.322, 5.723, 0.561, 5.019, 5.841])
}

X = np.array(
    [0.27, 3.91, 53.24, 0.4, 9.88, 82.85, 0.69, 13.95, 89.29, 0.79, 15.93, 100.58, 2.75, 27.8, 215.1]
)
Y = np.array([4.15, 33.91, 8.27, 4.67, 7.35, 36.71, 72.89, 0.78, 2.78, 31.75, 4.85, 0.19, 0.96, 3.16, 8.01])
PAIR = rk.ColdStandby(rk.Exponential(name="x"), spares=[rk.Exponential(name="y")], name="z")
STRESSED = rk.StressStrength(strength=rk.Parallel(*[PAIR] * 3), stress=rk.Exponential(name="t"))
FLUID = {"z": rk.LifeData(failures=X + Y), "t": rk.LifeData(failures=[1.97, 3.99, 0.99, 2.58, 25.5])}


def gamma_priors(shapes, rates):
    return {f"{name}.rate": rk.GammaPrior(shape=a, rate=b) for name, a, b in zip("xyt", shapes, rates)}


def test_the_mle_on_the_line_of_equal_rates():
    rate = 20 / 34.032
    wald = rk.MaximumLikelihood("wald").fit(SWITCHED, SYSTEM_LIVES)
    assert wald.parameter("main.rate").value == pytest.approx(rate, rel=1e-7, abs=0)
    assert wald.parameter("spare.rate").value == pytest.approx(rate - 0.05, rel=1e-7, abs=0)
    assert 1.96 * wald.parameter("main.rate").std_error == pytest.approx(0.796, abs=5e-4)
    profile = rk.MaximumLikelihood().fit(SWITCHED, SYSTEM_LIVES)
    main, spare = (profile.parameter(f"{name}.rate") for name in ("main", "spare"))
    assert main.upper == spare.upper == np.inf
    assert main.lower == pytest.approx(spare.lower + 0.05, rel=1e-6, abs=0)


@pytest.mark.parametrize("level", [None, 0.95], ids=["Gauss-Legendre", "general"])
@pytest.mark.parametrize(
    ("highs", "means"),
    [
        ((0.79, 0.78), (0.5592595609245414, 0.5328254083332046)),
        ((1.5, 1.7), (0.6950066425183256, 0.7412197785668457)),
    ],
)
def test_bayes_from_system_lifetimes(highs, means, level):
    priors = {
        "main.rate": rk.UniformPrior(low=0.01, high=highs[0]),
        "spare.rate": rk.UniformPrior(low=0.02, high=highs[1]),
    }
    fit = rk.Bayes(priors).fit(SWITCHED, SYSTEM_LIVES)
    assert [fit.parameter(address, level=level).value for address in priors] == pytest.approx(
        means, rel=1e-7, abs=0
    )


def test_stress_strength_by_maximum_likelihood():
    with pytest.warns(rk.ReliakitWarning, match="equal maxima"):
        estimate = rk.MaximumLikelihood("wald").fit(STRESSED, FLUID).reliability()
    assert estimate.value == pytest.approx(0.994590970453793, rel=1e-8, abs=0)
    assert estimate.std_error == pytest.approx(0.0071431531321588145, rel=1e-5, abs=0)
    units = {"x": rk.LifeData(failures=X), "y": rk.LifeData(failures=Y), "t": FLUID["t"]}
    assert rk.MaximumLikelihood().fit(STRESSED, units).reliability().value == pytest.approx(
        0.9980070550427487, rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    ("priors", "expected"),
    [
        (gamma_priors([2] * 3, [2] * 3), 0.99160),
        (gamma_priors([0.5084, 0.5539, 0.5677], [0.0123, 0.0377, 0.081]), 0.98938),
        (None, 0.98892),
    ],
)
def test_stress_strength_by_lindley(priors, expected):
    estimate = rk.Lindley(priors).fit(STRESSED, FLUID).reliability()
    assert estimate.value == pytest.approx(expected, abs=6e-6)
    assert estimate.lower is estimate.level is None


def test_stress_strength_by_exact_bayes_takes_in_both_modes():
    fit = rk.Bayes(gamma_priors([2] * 3, [2] * 3)).fit(STRESSED, FLUID)
    assert fit.unreliability(level=None).value == pytest.approx(0.007127846625865115, rel=1e-6, abs=0)
    assert fit.parameter("x.rate").value == pytest.approx(fit.parameter("y.rate").value, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("up", "down", "cycles"), [(52.1, 4.4, 4), (60.0, 4.0, 200), (900.0, 0.5, 200), (1.2, 9.7, 3)]
)
@pytest.mark.parametrize("theorem", [1, 2])
def test_availability_theorems(theorem, up, down, cycles):
    if theorem == 1:
        priors, shapes, extras = [rk.PowerLawPrior(exponent=u) for u in (1, 3)], (0, 2), (0, 0)
    else:
        priors, shapes, extras = [rk.InverseGammaPrior(shape=a, scale=3 - a) for a in (1, 2)], (1, 2), (2, 1)
    # The ratio of the two rates is a multiple of the odds of a beta variable.
    share = stats.beta(*(cycles + a for a in shapes))
    ratio = (cycles * down + extras[1]) / (cycles * up + extras[0])
    one = integrate.quad(
        lambda u: share.pdf(u) * ratio * u / (1 - u + ratio * u), 0, 1, points=[0.5], epsabs=0, epsrel=1e-12
    )[0]
    units = [
        rk.Repairable(life=rk.Exponential(name=f"up{i}"), repair=rk.Exponential(name=f"down{i}"))
        for i in range(3)
    ]
    stages = [
        (f"{stage}{i}", prior, time)
        for i in range(3)
        for stage, prior, time in zip(("up", "down"), priors, (up, down))
    ]
    bayes = rk.Bayes({f"{name}.mean": prior for name, prior, _ in stages})
    fit = bayes.fit(
        rk.Parallel(*units), {name: rk.LifeData(failures=[time] * cycles) for name, _, time in stages}
    )
    closed, general = fit.unavailability(level=None), fit.unavailability(1e9, level=None)
    assert "closed form" in closed.method
    assert "quadrature" in general.method
    assert closed.value == pytest.approx(one**3, rel=1e-10, abs=0)
    assert general.value == pytest.approx(one**3, rel=1e-7, abs=0)
