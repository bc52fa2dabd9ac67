"""Long work shows that it is alive, on a terminal alone, and leaves nothing behind."""

import io
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import reliakit as rk
from reliakit.common import progress, work

LIVES = rk.LifeData(failures=[41, 62, 79, 105, 130])


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, job, stream=Terminal, quick=0.0):
    monkeypatch.setattr(progress, "_QUICK", quick)
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setenv("TERM", "xterm")
    job()
    assert work.meter.listener is None
    return sys.stderr.getvalue()


def integral():
    return rk.ColdStandby(rk.Weibull(shape=2, scale=100)).reliability(150)


def tree():
    gates = {
        "top": ("or", "x", "y"),
        "x": ("and", "a", "b"),
        "y": ("and", "a", "c", "d"),
        "d": ("or", "b", "e"),
    }
    return rk.FaultTree(gates, {name: rk.Fixed(failure=0.1) for name in "abce"}, top="top")


@pytest.mark.parametrize(
    ("title", "job"),
    [
        ("Computing", integral),
        ("Fitting", lambda: rk.Bayes().fit(rk.Gamma(), LIVES)),
        ("Estimating", lambda: rk.MaximumLikelihood().fit(rk.Weibull(), LIVES).mean_life()),
        ("Ranking", lambda: rk.rank_distributions(LIVES, ["gamma"])),
        ("Ctrl-C", lambda: tree().unreliability()),
    ],
)
def test_a_spinner_names_the_work_and_restores_the_cursor(monkeypatch, title, job):
    text = shown(monkeypatch, job)
    assert title in text
    assert text.count("\x1b[?25l") == text.count("\x1b[?25h")


def test_a_slow_calibration_shows_progress_on_a_terminal(monkeypatch):
    data = rk.LifeData(failures=[31, 48, 62, 70, 85, 97, 104, 126, 139, 171.0])
    fit = rk.MaximumLikelihood("calibrated").fit(rk.Weibull(), data)
    assert "Calibrating" in shown(monkeypatch, lambda: fit.mean_life(side="lower"))


def test_reading_shows_one_too(monkeypatch, tmp_path):
    (path := tmp_path / "lives.csv").write_text("hours,status\n10,failed\n20,suspended\n")
    assert "Reading" in shown(monkeypatch, lambda: rk.read_life_data(path))


def test_nothing_shows_for_quick_work_or_in_a_file_or_from_another_thread(monkeypatch):
    assert shown(monkeypatch, integral, quick=1e6) == ""
    assert shown(monkeypatch, integral, stream=io.StringIO) == ""
    with ThreadPoolExecutor(1) as pool:
        assert shown(monkeypatch, lambda: pool.submit(integral).result()) == ""


def test_a_study_that_is_told_to_be_silent_is(monkeypatch):
    class Slow(rk.MaximumLikelihood):
        def fit(self, model, data):
            return super().fit(model, data)

    scenario = rk.Scenario(
        model=rk.Gamma(name="u"),
        truth={"u.shape": 2, "u.scale": 1},
        plans={"u": rk.LifeTest(units=9)},
        quantities=[rk.MeanLife()],
    )
    study = rk.Study(scenarios=[scenario], estimators={"e": Slow()}, replications=2, seed=0)
    assert shown(monkeypatch, lambda: study.run(progress=False)) == ""


def test_ctrl_c_ends_the_work_and_the_spinner(monkeypatch):
    class Interrupted(rk.Weibull):
        def _cumulative_hazard(self, t):
            if "Ctrl-C" in sys.stderr.getvalue():
                raise KeyboardInterrupt
            return super()._cumulative_hazard(t)

    def job():
        with pytest.raises(KeyboardInterrupt):
            Interrupted(shape=2, scale=1).mean_life()

    assert "\x1b[?25h" in shown(monkeypatch, job)
