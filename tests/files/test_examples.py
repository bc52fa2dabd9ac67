"""The manual's example files, and the papers' worked examples, give the right numbers."""

from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy import integrate, stats

import reliakit as rk

DOCS = Path(__file__).parents[2] / "docs"


def run(name):
    result = rk.load(DOCS / name).run()
    assert not result.errors
    return {(row["estimator"], row["quantity"], row["at"]): row for row in result.rows()}


def values(rows):
    return [row["value"] for row in rows.values()]


def test_standby():
    rows = run("examples/standby.toml")
    exposure = (np.sum(np.square([0.48, 0.81, 0.97, 1.12, 1.26, 1.43, 1.55, 1.74, 1.91])) + 3 * 2**2) / 2
    posterior = stats.gamma(4 + 9, scale=1 / (5 + exposure))

    def pair(slope):
        return 1 - np.expm1(-slope / 2) ** 2

    bayes = rows["bayes", "reliability", 1.0]
    assert bayes["value"] == pytest.approx(posterior.expect(pair), rel=1e-8)
    assert [bayes["upper"], bayes["lower"]] == pytest.approx(pair(posterior.ppf([0.05, 0.95])), rel=1e-8)
    assert rows["mle", "reliability", 1.0]["value"] == pytest.approx(pair(9 / exposure), rel=1e-10)


def test_insulating_fluid():
    rows = run("examples/insulating-fluid.toml")
    a, b = 15 / 617.43, 15 / 220.43
    exact = (a * np.exp(-b * 30) - b * np.exp(-a * 30)) / (a - b)
    assert rows["mle", "reliability", 30.0]["value"] == pytest.approx(exact, rel=1e-9)
    assert rows["bayes", "mean life", None]["value"] == pytest.approx((617.43 + 220.43) / 14, rel=1e-6)


def test_kim_2003():
    rows = run("papers/kim-2003-example.toml")

    def pair(rate):
        return np.exp(-rate) * (1 + rate)

    def mean(prior, high):
        def weight(rate):
            return rate**7 * np.exp(-11.2 * rate) * prior.pdf(rate)

        top, bottom = (
            integrate.quad(f, 0, high, epsabs=0)[0] for f in (lambda x: pair(x) * weight(x), weight)
        )
        return top / bottom

    gamma = stats.gamma(2, scale=0.5)
    means = [
        mean(stats.uniform(0, 3), 3),
        mean(gamma, 9),
        mean(stats.invgamma(2, scale=0.5), 9),
        mean(gamma, 1),
    ]
    assert values(rows)[::2] == pytest.approx([pair(7 / 11.2), *means, pair(8 / 13.2)], rel=1e-7)


def test_kim_2004():
    analysis = rk.load(DOCS / "papers/kim-2004-example.toml")
    hot = attrs.evolve(analysis, model=rk.HotStandby(analysis.model.unit))
    found = [one.run().rows()[0]["value"] for one in (analysis, hot)]
    assert found == pytest.approx([0.941541, 0.758573], abs=5e-7)


@pytest.mark.filterwarnings("ignore::reliakit.ReliakitWarning")
def test_al_ruzaiza_and_sarhan():
    rows = run("papers/al-ruzaiza-sarhan-example.toml")
    assert values(rows) == pytest.approx([0.588, 0.538, 0.559, 0.533, 0.619, 0.594, 0.695, 0.741], abs=5e-4)
    mle, *bayes = rows.values()
    assert mle["upper"] - mle["value"] == pytest.approx(0.796, abs=5e-4)
    printed = [0.278, 0.775, 0.235, 0.770, 0.275, 0.965, 0.231, 0.970, 0.240, 1.425, 0.212, 1.622]
    assert [row[end] for row in bayes[1:] for end in ("lower", "upper")] == pytest.approx(printed, abs=0.01)


@pytest.mark.filterwarnings("ignore::reliakit.ReliakitWarning")
def test_stress_strength():
    rows = run("papers/stress-strength-example.toml")
    assert values(rows) == pytest.approx([0.99459, 0.99160, 0.98938, 0.98892, 0.99287, 0.98891], abs=5e-6)
    assert rows["mle", "reliability", None]["lower"] == pytest.approx(0.98059, abs=5e-6)


def test_stress_strength_from_single_units():
    rows = run("papers/stress-strength-example-units.toml")
    row = rows["mle2", "reliability", None]
    assert [row["value"], row["lower"]] == pytest.approx([0.99801, 0.99111], abs=5e-6)
    assert values(rows)[1:] == pytest.approx([0.0243, 0.0680, 0.1427], abs=5e-5)


def test_jung_and_kim():
    assert values(run("papers/jung-kim-example.toml")) == pytest.approx(
        [0.994587, 0.991344, 0.991255], abs=5e-7
    )
