import numpy as np
import pytest
from scipy import stats

import reliakit as rk


def test_the_curve_and_its_bounds_are_scipys():
    rng = np.random.default_rng(1)
    time, failed, count = rng.integers(0, 25, 60), rng.random(60) < 0.6, rng.integers(1, 4, 60)
    time[0], failed[0] = 30, False
    curve = rk.kaplan_meier(rk.LifeData.from_columns(time=time, failed=failed, count=count))
    expected = stats.ecdf(stats.CensoredData.right_censored(time.repeat(count), ~failed.repeat(count))).sf
    bounds = expected.confidence_interval(0.9, method="log-log")
    t = np.linspace(curve.times[0], 30, 77)
    found, failing = curve.reliability(t, level=0.9), curve.unreliability(t, level=0.95, side="upper")
    assert found.value == pytest.approx(expected.evaluate(t), rel=1e-12)
    assert found.lower == pytest.approx(bounds.low.evaluate(t), rel=1e-10)
    assert found.upper == pytest.approx(bounds.high.evaluate(t), rel=1e-10)
    assert failing.upper == pytest.approx(1 - found.lower, rel=1e-10)
    assert not failing.lower.any()


def test_huge_counts_stay_counts_and_small_risks_keep_their_digits():
    data = rk.LifeData.from_columns(time=[1, 2, 3], failed=[1, 1, 0], count=[1, 2, 10**12 - 3])
    curve = rk.kaplan_meier(data)
    assert curve.unreliability().value == pytest.approx([1e-12, 3e-12], rel=1e-12, abs=0)
    assert [row["at_risk"] for row in curve.rows()] == [10**12, 10**12 - 1]


def test_a_late_unit_is_at_risk_only_after_its_entry():
    data = rk.LifeData.from_columns(time=[2, 3, 5, 6, 7], failed=[1, 1, 0, 1, 0], entry=[0, 0, 0, 2, 4])
    curve = rk.kaplan_meier(data)
    assert curve.at_risk.tolist() == [3, 3, 2]
    assert curve.reliability().value == pytest.approx([2 / 3, 4 / 9, 2 / 9], rel=1e-12)


def test_thin_risk_sets_are_warned_of():
    with pytest.warns(rk.ReliakitWarning) as caught:
        rk.kaplan_meier(rk.LifeData.from_columns(time=[2, 9], entry=[0, 5]))
    assert "between the ages 2 and 5" in str(caught[0].message)
    assert "0 from there on" in str(caught[1].message)


def test_the_curve_says_nothing_beyond_the_data():
    curve = rk.kaplan_meier(rk.LifeData(suspensions=[4, 5]))
    found = curve.reliability(3)
    assert (found.value, found.lower, found.upper) == (1, 0, 1)
    assert curve.rows() == []
    assert "Kaplan-Meier" in str(curve)
    with pytest.raises(rk.ReliakitError, match="data end at 5"):
        curve.reliability(6)
    assert rk.kaplan_meier(rk.LifeData(failures=[1, 2])).reliability(6).value == 0


def test_turnbull_on_one_inspection_each_is_isotonic_regression():
    from scipy.optimize import isotonic_regression

    rng = np.random.default_rng(2)
    seen = np.sort(rng.uniform(0, 2, 400))
    failed = rng.exponential(size=400) < seen
    data = rk.LifeData.from_intervals(lower=np.where(failed, 0, seen), upper=np.where(failed, seen, np.inf))
    found = rk.kaplan_meier(data).unreliability(seen)
    assert found.value == pytest.approx(isotonic_regression(failed).x, abs=1e-7)
    assert (found.method, found.lower) == ("Turnbull", None)


def test_turnbull_on_narrow_intervals_is_kaplan_meier():
    rng = np.random.default_rng(3)
    failures, suspensions = rng.exponential(size=(2, 200))
    exact = rk.kaplan_meier(rk.LifeData(failures=failures, suspensions=suspensions))
    narrow = np.column_stack([failures[:90] - 1e-9, failures[:90]])
    mixed = rk.kaplan_meier(rk.LifeData(failures=failures[90:], suspensions=suspensions, intervals=narrow))
    assert mixed.reliability().value == pytest.approx(exact.reliability().value, rel=1e-7)


def test_intervals_that_only_touch_do_not_overlap():
    curve = rk.kaplan_meier(rk.LifeData(intervals=[(0, 1), (1, 2), (1, 2)], suspensions=[2]))
    assert [(row["start"], row["time"]) for row in curve.rows()] == [(0, 1), (1, 2)]
    assert curve.reliability().value == pytest.approx([0.75, 0.25], rel=1e-9)
    assert "from" in curve._repr_html_()


def test_intervals_with_late_entry_are_refused():
    with pytest.raises(rk.ReliakitError, match="both intervals and late entry"):
        rk.kaplan_meier(rk.LifeData.from_intervals(lower=[2, 3], upper=[4, 5], entry=[1, 0]))
