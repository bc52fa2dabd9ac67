"""Every table gives a data frame, and an estimate takes a format."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest

import reliakit as rk

DATA = rk.LifeData(failures=[1, 3, 4], suspensions=[2, 5])


@pytest.fixture(scope="module")
def fit():
    return rk.MaximumLikelihood().fit(rk.Exponential(), DATA)


@pytest.mark.parametrize(
    ("make", "missing"),
    [
        (lambda: rk.Analysis(model=rk.Exponential(), data=DATA, level=None).run(), "lower"),
        (lambda: rk.rank_distributions(DATA, ["exponential", "fixed"]), "aic"),
        (lambda: rk.goodness_of_fit(rk.Exponential(rate=1), rk.LifeData(failures=[1, 2])), "p_value_se"),
        (lambda: rk.kaplan_meier(rk.LifeData(intervals=[(0, 1), (1, 2)])), "lower"),
    ],
)
def test_a_frame_has_the_rows_with_nan_for_a_missing_figure(make, missing):
    table = make()
    frame = table.to_pandas()
    assert frame.astype(object).where(frame.notna(), None).to_dict("records") == table.rows()
    assert frame[missing].dtype == float and np.isnan(frame[missing].iloc[-1])


def test_estimates_say_at_which_times(fit):
    frame = fit.reliability([[1, 2], [3, 4]], level=None).to_pandas()
    assert frame["at"].tolist() == [1, 2, 3, 4]
    np.testing.assert_allclose(frame["value"], np.exp(-0.2 * frame["at"]))
    assert fit.forecast([1, 7], level=None).to_pandas()["at"].tolist() == [1, 7]
    assert rk.kaplan_meier(DATA).reliability().to_pandas()["at"].tolist() == [1, 3, 4]
    assert fit.mean_life().to_pandas()["at"].isna().tolist() == [True]
    assert fit.to_pandas(level=0.8)["lower"].tolist() == [fit.parameter("exponential.rate", level=0.8).lower]


def test_life_data_keep_every_column():
    columns = {"count": [2, 3], "entry": [0.0, 1.0], "mode": ["wear", ""]}
    data = rk.LifeData.from_columns(time=[4, 5], failed=[1, 0], stresses={"volts": [12, 24]}, **columns)
    frame = data.to_pandas()
    assert frame.to_dict("list") == {
        "time": [4, 5],
        "status": ["failed", "suspended"],
        **columns,
        "volts": [12, 24],
    }
    frame.loc[0, "time"] = 9
    assert data.lower[0] == 4
    inspected = rk.LifeData(failures=[1], suspensions=[2], intervals=[(0, 3)])
    assert rk.LifeData.from_intervals(**inspected.to_pandas()) == inspected
    with pytest.raises(rk.InputError, match="'count'"):
        rk.LifeData.from_columns(time=[4], stresses={"count": [3]}).to_pandas()


def test_without_pandas_the_error_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, pd.__name__, None)
    with pytest.raises(rk.ReliakitError, match="pip install pandas"):
        DATA.to_pandas()


def test_a_format_applies_to_every_figure():
    one = rk.Estimate(value=0.87108, lower=0.57663, upper=1, level=0.9, side="lower", method="m")
    assert f"{one:.3f}" == "0.871 (90% lower bound 0.577)"
    assert f"{one}" == str(pickle.loads(pickle.dumps(one))) == "0.87108 (90% lower bound 0.57663)"
    assert f"{rk.Estimate(value=[1, 20], method='m'):.1e}" == "1.0e+00\n2.0e+01"
    with pytest.raises(rk.InputError, match="format of a float"):
        f"{one:s}"


@pytest.mark.parametrize(
    ("gap", "text"), [(0, "1"), (3e-7, "0.9999997"), (2.5e-11, "1 - 2.5e-11"), (5e-15, "> 1 - 1e-12")]
)
def test_nobody_has_to_count_nines(gap, text):
    assert str(rk.Estimate(value=1 - gap, method="m")) == text


def test_importance_has_a_row_for_each_place():
    parts = rk.Fixed(success=0.9, name="a"), rk.Fixed(success=0.8, name="b")
    frame = rk.Series(*parts).importance().to_pandas()
    assert frame["label"].tolist() == ["a", "b"]
    assert frame["birnbaum"].tolist() == pytest.approx([0.8, 0.9])
