import csv
import io
import json
import pickle
import warnings

import attrs
import numpy as np
import pytest
import scipy

import reliakit as rk

DATA = rk.LifeData(failures=[0.8, 1.1, 1.9], suspensions=[2.0, 2.0])
SYSTEM = rk.HotStandby(rk.Rayleigh(name="pump"))


@attrs.frozen
class Crashes(rk.Estimator):
    def _fit(self, likelihood):
        return 1 / 0


@attrs.frozen
class Doubts(rk.Estimator):
    def _fit(self, likelihood):
        class Doubtful(rk.PointFit):
            warnings = ("Take care.",)

        return Doubtful(estimator=self, likelihood=likelihood, values={"exponential.rate": 1.0})


def test_rows_are_the_fits_estimates_in_order():
    estimators = {"wald": rk.MaximumLikelihood(interval="wald"), "profile": rk.MaximumLikelihood()}
    quantities = [rk.Reliability([0.5, 1.0]), rk.MeanLife(part="pump")]
    analysis = rk.Analysis(
        model=SYSTEM,
        data={"pump": DATA},
        estimators=estimators,
        quantities=quantities,
        level=0.9,
        side="lower",
    )
    result = analysis.run()
    rows = result.rows()
    asked = [("reliability", 0.5), ("reliability", 1.0), ("mean life of pump", None)]
    assert [(r["estimator"], r["quantity"], r["at"]) for r in rows] == [
        (e, *q) for e in estimators for q in asked
    ]
    direct = (
        estimators["profile"].fit(SYSTEM, {"pump": DATA}).reliability([0.5, 1.0], level=0.9, side="lower")
    )
    assert (rows[4]["value"], rows[4]["lower"], rows[4]["level"]) == (direct.value[1], direct.lower[1], 0.9)
    assert {type(cell) for row in rows for cell in row.values()} <= {str, float, type(None)}
    assert list(result.fits) == list(estimators)
    assert result.versions == {
        "reliakit": rk.__version__,
        "numpy": np.__version__,
        "scipy": scipy.__version__,
    }
    assert pickle.loads(pickle.dumps(analysis)) == analysis


def test_the_defaults_are_the_mle_of_the_unknowns():
    (row,) = rk.Analysis(model=rk.Exponential(), data=DATA).run().rows()
    assert (row["estimator"], row["quantity"]) == ("maximum-likelihood", "exponential.rate")
    assert row["value"] == pytest.approx(3 / 7.8, rel=1e-12)


def test_a_known_model_is_evaluated_and_never_rounded_to_one():
    result = rk.Analysis(model=rk.Exponential(rate=3e-7), quantities=rk.Reliability(1)).run()
    (row,) = result.rows()
    assert (row["value"], row["lower"], row["estimator"]) == (
        pytest.approx(np.exp(-3e-7), rel=1e-15),
        None,
        None,
    )
    assert "0.9999997" in str(result)
    assert "0.9999997" in result._repr_html_()


def test_a_failure_is_reported_in_its_rows_and_hides_nothing():
    analysis = rk.Analysis(
        model=SYSTEM,
        data={"pump": DATA},
        estimators={"bad": Crashes(), "mle": rk.MaximumLikelihood()},
        quantities=[rk.Availability(), rk.Reliability(1)],
    )
    with pytest.warns(rk.ReliakitWarning) as caught:
        result = analysis.run()
    rows = result.rows()
    assert [row["value"] is None for row in rows] == [row["error"] is not None for row in rows]
    assert [row["value"] is None for row in rows] == [True, True, True, False]
    assert "ZeroDivisionError" in rows[0]["error"]
    assert "never repaired" in rows[2]["error"]
    assert [str(one.message) for one in caught] == list(result.errors)
    assert all(error in str(result) for error in result.errors)
    assert list(result.fits) == ["mle"]


def test_one_time_that_fails_does_not_cost_the_others():
    @attrs.frozen(kw_only=True)
    class Short(rk.LifetimeModel):
        def _cumulative_hazard(self, t):
            return np.where(t < 5, t, np.nan)

    with pytest.warns(rk.ReliakitWarning, match="no reliability at 9"):
        rows = rk.Analysis(model=Short(), quantities=rk.Reliability([1, 9])).run().rows()
    assert [row["value"] for row in rows] == [pytest.approx(np.exp(-1)), None]


def test_warnings_are_kept_and_can_be_made_errors():
    analysis = rk.Analysis(model=rk.Exponential(), data=DATA, estimators={"mine": Doubts()})
    with pytest.warns(rk.ReliakitWarning, match="Take care"):
        assert analysis.run().warnings == ("mine: Take care.",)
    with warnings.catch_warnings(action="error"), pytest.raises(rk.ReliakitWarning):
        analysis.run()


def test_output_has_full_precision_and_names_stay_text(tmp_path):
    name = "=A1<b>\x1b[31m"
    result = rk.Analysis(model=rk.Exponential(name=name), data=DATA).run()
    for suffix in ("json", "csv"):
        result.write(tmp_path / f"out.{suffix}")
    stored = json.loads((tmp_path / "out.json").read_text())
    assert (stored["format"], stored["rows"]) == (1, result.rows())
    assert stored["data"] == {name: {"units": 5, "failures": 3, "suspensions": 2}}
    (row,) = csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text()))
    assert (row["quantity"], row["format"]) == (f"'{name}.rate", "1")
    assert float(row["lower"]) == result.rows()[0]["lower"]
    assert "<b>" not in result._repr_html_()
    assert "\x1b" not in str(result)
    with pytest.raises(rk.ReliakitError, match=r"Did you mean '\.json'"):
        result.write(tmp_path / "out.jsn")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": rk.Weibull}, "not a model"),
        ({"model": rk.Weibull(shape=[1, 2])}, "batch"),
        ({"data": None}, "no data from which to estimate pump.slope"),
        ({"data": DATA}, "under a name"),
        ({"data": {"pmup": DATA}}, "Did you mean 'pump'"),
        ({"estimators": [rk.MaximumLikelihood()]}, "by name"),
        ({"estimators": {"mle": rk.MaximumLikelihood}}, "must be an estimator"),
        ({"quantities": []}, "nothing to compute"),
        ({"quantities": [rk.Reliability()]}, "Give a time"),
        ({"quantities": [rk.MeanLife(part="valve")]}, "no part named"),
        ({"level": 95}, "between 0 and 1"),
        ({"model": rk.Fixed(success=0.5), "data": None, "estimators": Crashes()}, "nothing to do"),
    ],
)
def test_a_bad_analysis_is_refused_when_it_is_built(changes, message):
    with pytest.raises(rk.ReliakitError, match=message):
        rk.Analysis(**{"model": SYSTEM, "data": {"pump": DATA}} | changes)
