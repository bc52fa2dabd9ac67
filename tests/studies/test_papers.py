"""The study engine against the tables that the papers print."""

from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy import special, stats

import reliakit as rk

PAPERS = Path(__file__).parents[2] / "docs" / "papers"

#: Kim (2004): the GMLE's efficiency at slopes 0.2, 0.6 and 1.2, each at the times 0.5, 0.7 and 1.
KIM_2004 = {
    ("gamma", 0.5): [1.7548, 0.9512, 0.6586, 1.8109, 0.9861, 0.6729, 1.9212, 1.0455, 0.6920],
    ("gamma", 1.0): [0.9283, 0.6570, 0.5401, 0.9460, 0.6677, 0.5380, 0.9744, 0.6800, 0.5145],
    ("gamma", 2.0): [0.6486, 0.5395, 0.4876, 0.6551, 0.5435, 0.4775, 0.6638, 0.5401, 0.4439],
    ("inverse-gamma", 0.2): [4.7305, 4.7767, 4.9190, 4.7704, 4.9866, 5.9036, 4.9534, 5.7568, 11.1109],
    ("inverse-gamma", 0.5): [4.7875, 4.8789, 5.1436, 4.8248, 5.0759, 6.1871, 5.0054, 5.9009, 11.7325],
    ("inverse-gamma", 1.0): [4.8747, 5.0590, 5.5554, 4.9140, 5.2693, 6.6880, 5.1003, 6.1085, 13.6588],
}


@attrs.frozen
class AsPrinted(rk.Estimator):
    """Kim's (3.2), (3.16) and (3.18) with their misprints: units for failures, and a minus under the root."""

    prior: str | None = None
    b: float = 0.0
    a: float = 10.0

    _takes_batches = True

    def _fit(self, likelihood):
        data, a, b = likelihood.observations["unit"], self.a, self.b
        n = data.failures.total + data.suspensions.total
        g = data.failures.sum(data.failures.time**2) + data.suspensions.sum(data.suspensions.time**2)
        slope = {
            None: 2 * n / g,
            "gamma": 2 * b * (n + a - 1) / (b * g + 2),
            "inverse-gamma": (n - a - 1 + np.sqrt((n - a - 1) ** 2 - 2 * b * g)) / g,
        }[self.prior]
        return rk.PointFit(estimator=self, likelihood=likelihood, values={"unit.slope": slope})


def test_the_misprinted_estimators_give_kims_2004_columns():
    model = rk.ColdStandby(rk.Rayleigh(name="unit"))
    scenarios = [
        rk.Scenario(
            model=model,
            truth={"unit.slope": slope},
            plans={"unit": rk.LifeTest(units=30, end=t)},
            quantities=[rk.Reliability(t)],
        )
        for slope in (0.2, 0.6, 1.2)
        for t in (0.5, 0.7, 1.0)
    ]
    estimators = {"mle": AsPrinted()} | {str(key): AsPrinted(*key) for key in KIM_2004}
    result = rk.Study(scenarios=scenarios, estimators=estimators, replications=2000, level=None).run()
    assert not result.warnings
    for key, printed in KIM_2004.items():
        for row, theirs in zip([row for row in result.rows() if row["estimator"] == str(key)], printed):
            # The paper's 500 replications have four times our variance.
            error = row["relative_efficiency_se"] * np.sqrt(5)
            assert row["relative_efficiency"] == pytest.approx(theirs, abs=4 * error)
            assert error < 0.03 * theirs


@pytest.mark.parametrize(
    ("n", "m", "true", "length", "coverage"),
    [(5, 25, 0.80314, 0.22488, 0.92200), (12, 10, 0.78933, 0.35302, 0.87320)],
)
def test_wald_intervals_give_the_stress_strength_papers_table_2(n, m, true, length, coverage):
    study = rk.load(PAPERS / "stress-strength-tables.toml")
    scenario = next(one for one in study.scenarios if (one.labels["n"], one.labels["m"]) == (n, m))
    scenario = attrs.evolve(scenario, estimators={"mle": scenario.estimators["mle"]})
    (row,) = attrs.evolve(study, scenarios=[scenario], replications=500).run().rows()
    assert row["true"] == pytest.approx(true, abs=5e-6)
    both = np.sqrt(1 + 500 / 2500)
    assert row["mean_length"] == pytest.approx(length, abs=3.5 * both * row["mean_length_se"])
    assert row["coverage"] == pytest.approx(coverage, abs=3.5 * both * row["coverage_se"])


def test_kims_2003_design_has_the_mse_that_integration_gives():
    # With r failures by time t, the sum of their times is the sum of r truncated exponentials.
    rate, t, n, step = 0.3, 2.0, 30, 2.0 / 400
    one = np.exp(-rate * step * (np.arange(400) + 0.5))
    density, exact = np.ones(1), np.zeros(2)
    for r in range(n + 1):
        exposure = step * (np.arange(density.size) + r / 2) + (n - r) * t
        mle = special.gammaincc(2, r / exposure * t)
        # The posterior mean under a gamma prior of shape 1 and scale 2.
        w = exposure + 0.5
        bayes = (w / (w + t)) ** (r + 1) * (1 + t * (r + 1) / (w + t))
        squares = (np.array([mle, bayes]) - special.gammaincc(2, rate * t)) ** 2
        exact += stats.binom.pmf(r, n, -np.expm1(-rate * t)) * squares @ density
        density = np.convolve(density, one / one.sum())
    study = rk.load(PAPERS / "kim-2003-tables.toml")
    wanted = {"table": "2.2", "b": 2.0, "t": t}
    scenarios = [one for one in study.scenarios if wanted.items() <= one.labels.items()]
    mle, _, bayes = attrs.evolve(study, scenarios=scenarios, replications=50_000).run().rows()
    assert mle["mse"] == pytest.approx(exact[0], abs=4 * mle["mse_se"])
    assert bayes["relative_efficiency"] == pytest.approx(
        exact[0] / exact[1], abs=4 * bayes["relative_efficiency_se"]
    )


@pytest.mark.parametrize(
    ("name", "scenarios", "replications"),
    [
        ("kim-2003-tables", 12 * 18, 500),
        ("kim-2004-tables", 12 * 18, 500),
        ("al-ruzaiza-sarhan-mse", 20, 1000),
        ("stress-strength-tables", 2 * 24, 2500),
    ],
)
def test_the_papers_studies_are_complete_and_run(name, scenarios, replications):
    study = rk.load(PAPERS / f"{name}.toml")
    assert (len(study.scenarios), study.replications) == (scenarios, replications)
    some = attrs.evolve(study, scenarios=study.scenarios[:: scenarios // 4], replications=8)
    assert all(0 < row["mse"] < np.inf for row in some.run().rows())


def test_default_bayes_intervals_cover_2_out_of_3_weibull_units():
    studies = {path.stem: rk.load(path) for path in (PAPERS.parent / "coverage").glob("*.toml")}
    study = studies["two-of-three-weibull"]
    estimators = {name: study.estimators[name] for name in ("equal-tailed", "wald")}
    scenario = attrs.evolve(study.scenarios[0], quantities=[rk.Reliability(30)])
    bayes, wald = (
        attrs.evolve(study, scenarios=[scenario], estimators=estimators, replications=600).run().rows()
    )
    # For a log-location-scale family under the default priors, credible intervals are exact confidence ones.
    assert bayes["coverage"] == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 600))
    assert wald["coverage"] < 0.85
