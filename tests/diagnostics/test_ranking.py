import attrs
import numpy as np
import pytest
from scipy import stats

import reliakit as rk
from reliakit.registry import Entry

TIMES = rk.Lognormal(mu=3, sigma=0.9).sample(300, 1)
DATA = rk.LifeData(failures=TIMES)


@attrs.frozen(kw_only=True)
class Square(rk.LifetimeModel):
    rate = rk.parameter(domain="positive")

    def _cumulative_hazard(self, t):
        return self.rate * t**2 / 2


@attrs.frozen(kw_only=True)
class Faulty(Square):
    def _cumulative_hazard(self, t):
        raise KeyError("<oops>")


def test_the_figures_are_scipys_and_the_true_family_wins():
    ranking = rk.rank_distributions(DATA)
    rows = {row["distribution"]: row for row in ranking.rows()}
    families = {"lognormal": stats.lognorm, "weibull": stats.weibull_min, "gamma": stats.gamma}
    for name, family in (families | {"exponential": stats.expon, "loglogistic": stats.fisk}).items():
        values = family.fit(TIMES, floc=0)
        log_likelihood, k = family.logpdf(TIMES, *values).sum(), len(values) - 1
        assert rows[name]["log_likelihood"] == pytest.approx(log_likelihood, rel=1e-8)
        assert rows[name]["aic"] == pytest.approx(2 * k - 2 * log_likelihood, rel=1e-8)
        assert rows[name]["bic"] == pytest.approx(k * np.log(300) - 2 * log_likelihood, rel=1e-8)
    assert "fixed" not in rows
    assert "scipy" not in rows
    assert ranking.best is ranking.fits["lognormal"]
    assert rows["lognormal"]["parameters"]["mu"] == pytest.approx(np.log(TIMES).mean(), rel=1e-7)
    gaps = [rows[name]["delta_aic"] for name in ranking.fits]
    assert gaps == sorted(gaps)
    assert gaps[0] == 0
    assert "negative life" in str(ranking)


def test_plugins_take_part_and_broken_ones_stop_nothing(monkeypatch):
    plugins = [Entry("square", "a", "1", "", Square), Entry("faulty", "a", "1", "", Faulty)]
    plugins += [Entry("absent", "b", "1", "no_such_module:Model")]
    monkeypatch.setattr(rk.registry.models, "_entries", (*rk.registry.models.entries(), *plugins))
    ranking = rk.rank_distributions(DATA)
    rows = {row["distribution"]: row for row in ranking.rows()}
    assert rows["square"]["aic"] == pytest.approx(rows["rayleigh"]["aic"], rel=1e-8)
    assert list(rows)[-2:] == ["absent", "faulty"]
    assert "cannot be imported" in rows["absent"]["error"]
    assert "KeyError" in rows["faulty"]["error"]
    assert "<oops>" not in ranking._repr_html_()


def test_a_fit_that_does_not_exist_is_a_row_with_its_reason():
    data = rk.LifeData(failures=[9], suspensions=[1, 2])
    first, last = rk.rank_distributions(data, ["weibull", rk.Weibull(shape=1, name="flat")]).rows()
    assert (first["distribution"], first["parameters"]) == ("flat", {"scale": pytest.approx(12)})
    assert last["aic"] is None
    assert last["error"]
    with pytest.raises(rk.ReliakitError, match="No distribution could be fitted"):
        _ = rk.rank_distributions(data, ["weibull"]).best


@pytest.mark.parametrize(
    ("data", "candidates", "message"),
    [
        (rk.LifeData(suspensions=[1]), None, "no failures"),
        ([1, 2], None, "LifeData"),
        (DATA, ["weibul"], "Did you mean"),
        (DATA, ["weibull", rk.Weibull(shape=2)], "Two candidates"),
        (DATA, [], "no candidates"),
    ],
)
def test_bad_input_is_refused(data, candidates, message):
    with pytest.raises(rk.ReliakitError, match=message):
        rk.rank_distributions(data, candidates)
