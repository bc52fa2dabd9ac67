import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import reliakit as rk
from reliakit.cli.app import app

EXAMPLES = Path(__file__).parents[2] / "docs/examples"
TIMES = [12.0, 25, 31, 44, 52, 67, 80, 105]
STUDY = """
format = 1
kind = "study"
replications = 30
model = "exponential"
truth.exponential.rate = "$rate"
plans.exponential.units = 10
quantities = ["mean-life"]
estimators.mle = "maximum-likelihood"
sweep.rate = [1, 2]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    Path("life.csv").write_text("hours\n" + "".join(f"{t}\n" for t in TIMES))
    Path("lots.csv").write_text("time,lot\n" + "".join(f"{t},{'AB'[i % 2]}\n" for i, t in enumerate(TIMES)))
    Path("unclear.csv").write_text("time,censor\n3,1\n5,0\n8,1\n")
    Path("survivors.csv").write_text("time,status,count\n100,0,20\n")
    Path("study.toml").write_text(STUDY)


def command(line, status=0):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def answer(line, status=0):
    return json.loads(command(f"{line} --json", status).stdout, parse_constant=pytest.fail)


def test_run_prints_the_counts_the_estimates_and_the_methods():
    done = command("run standby.toml")
    assert done.stderr == ""
    assert "9 failures, 3 suspensions" in done.stdout
    assert "lower 90%" in done.stdout
    rows = answer("run standby.toml")["rows"]
    assert rows == rk.load("standby.toml").run().rows()
    assert all(row["method"] in done.stdout for row in rows)


def test_run_writes_files_and_shows_a_saved_result():
    first = command("run standby.toml --output result.toml --report page.html")
    assert "pump" in Path("page.html").read_text(encoding="utf-8")
    assert rk.load("result.toml") == rk.load("standby.toml").run()
    again = command("run result.toml --output result.csv")
    assert again.stdout == first.stdout
    assert len(Path("result.csv").read_text().splitlines()) == 11


def test_a_failed_estimate_is_status_1_beside_the_others():
    text = 'format = 1\nmodel = "weibull"\ndata = "life.csv"\nquantities = ["availability", "mean-life"]'
    Path("part.toml").write_text(text)
    done = command("run part.toml -o part.csv", status=1)
    assert "never repaired" in done.stdout
    assert Path("part.csv").exists()
    assert [row["value"] is None for row in answer("run part.toml", status=1)["rows"]] == [True, False]


def test_a_study_takes_its_options():
    result = answer("run study.toml --replications 7 --checkpoint kept.json --output study.md")
    assert [(row["rate"], row["replications"]) for row in result["rows"]] == [(1, 7), (2, 7)]
    assert Path("study.md").read_text(encoding="utf-8").startswith("| ")
    assert answer("run study.toml --replications 7 --checkpoint kept.json") == result
    assert "kept.json" in command("run study.toml --checkpoint kept.json", status=1).stderr


def test_a_study_runs_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(n_workers=1, **local) as cluster:
        assert answer(f"run study.toml --scheduler {cluster.scheduler_address}") == answer("run study.toml")


def test_fit_ranks_the_distributions():
    ranking = answer("fit life.csv --output ranking.csv --report ranking.html")
    aic = {row["distribution"]: row["aic"] for row in ranking["rows"]}
    assert list(aic.values()) == sorted(aic.values())
    assert aic["exponential"] == pytest.approx(2 + 16 * (1 + np.log(np.mean(TIMES))), rel=1e-12)
    with open("ranking.csv") as file:
        assert {row["distribution"]: float(row["aic"]) for row in csv.DictReader(file)} == aic
    assert "weibull" in Path("ranking.html").read_text(encoding="utf-8")
    assert f"--model {next(iter(aic))}" in command("fit life.csv").stdout


def test_fit_gives_one_distributions_estimates():
    rows = answer("fit life.csv --model weibull --time 10 --time 50 --level 0.9 --side lower")["rows"]
    shape, _, scale = stats.weibull_min.fit(TIMES, floc=0)
    life = stats.weibull_min(shape, scale=scale)
    expected = [shape, scale, life.ppf(0.1), life.mean(), *life.sf([10, 50])]
    assert [row["value"] for row in rows] == pytest.approx(expected, rel=1e-4)
    assert all(row["lower"] < row["value"] and (row["level"], row["side"]) == (0.9, "lower") for row in rows)


def test_fit_takes_a_known_parameter_and_an_estimator():
    rows = answer("fit life.csv --model weibull --known shape=1 --estimator bayes --loss absolute")["rows"]
    assert rows[0]["value"] == pytest.approx(stats.invgamma(8, scale=sum(TIMES)).median(), rel=1e-6)


def test_groups_are_not_pooled_silently():
    for line in ("fit lots.csv", "fit lots.csv --model exponential"):
        assert command(line).output.count("--where") == 1
        assert "pooled" in answer(line)["warnings"][0]
    assert not answer("fit lots.csv --model exponential --ignore lot")["warnings"]
    rows = answer("fit lots.csv --model exponential --where lot=A --time-column 1")["rows"]
    assert rows[2]["value"] == pytest.approx(np.mean(TIMES[::2]), rel=1e-12)
    Path("lots.toml").write_text('format = 1\nmodel = "exponential"\ndata = "lots.csv"')
    assert "pooled" in answer("run lots.toml")["warnings"][0]


def test_the_option_that_an_error_names_settles_it():
    assert "--failure-code" in command("fit unclear.csv", status=1).stderr
    assert (
        answer("fit unclear.csv --model exponential --failure-code 1")["data"]["exponential"]["failures"] == 2
    )


def test_no_failures_is_ordinary_data():
    assert "--side lower" in command("fit survivors.csv", status=1).stderr
    mean = answer("fit survivors.csv --model exponential --side lower")["rows"][2]
    assert mean["value"] == "Infinity"
    assert 0 < mean["lower"] < 2000


def test_list():
    (weibull,) = [row for row in answer("list")["models"] if row["name"] == "weibull"]
    assert (weibull["package"], weibull["parameters"]) == ("reliakit", ["shape", "scale"])
    text = command("list structures").stdout
    assert "cold-standby" in text
    assert "weibull" not in text


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("run gone.toml", 1, "gone.toml"),
        ("run life.csv", 1, "not valid TOML"),
        ("run standby.toml -o pumps.csv", 1, "would overwrite"),
        ("run standby.toml -o standby.toml", 1, "would overwrite"),
        ("run study.toml -o out.json --checkpoint out.json", 1, "would overwrite"),
        ("run study.toml -o nowhere/out.csv", 1, "no folder"),
        ("run study.toml -o out.xlsx", 1, "The choices"),
        ("run standby.toml --report page.pdf", 1, "'.html'"),
        ("run standby.toml --jobs 2", 2, "for a study"),
        ("run study.toml --jobs 0", 2, "--jobs"),
        ("run study.toml --jobs 2 --scheduler unused", 2, "own workers"),
        ("fit gone.csv", 1, "gone.csv"),
        ("fit life.csv -o life.csv", 1, "would overwrite"),
        ("fit life.csv --model wiebull", 1, "Did you mean 'weibull'"),
        ("fit life.csv --model scipy", 1, "analysis file"),
        ("fit life.csv --model weibull --level 95", 1, "between 0 and 1"),
        ("fit life.csv --model weibull --time -1", 1, "not negative"),
        ("fit life.csv --model weibull --known shap=2", 1, "Did you mean 'shape'"),
        ("fit life.csv --model weibull --known shape=x", 2, "not a number"),
        ("fit life.csv --time 5", 2, "--model"),
        ("fit life.csv --where lot", 2, "NAME=VALUE"),
        ("list modles", 2, "models"),
    ],
)
def test_a_refusal_is_a_message_and_touches_nothing(line, status, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = command(line, status)
    assert done.stdout == ""
    assert message in done.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_names_stay_text_on_a_terminal():
    model = 'format = 1\nmodel = { type = "exponential", name = "[red]\\u001b[2J" }\n'
    Path("named.toml").write_text(model + 'data = "life.csv"')
    assert r"[red]\x1b[2J.rate" in command("run named.toml").stdout
    Path("named.toml").write_text(model + '"\\u001b[2J" = 1')
    assert "\x1b" not in command("run named.toml", status=1).stderr


def test_the_module_is_the_command():
    def run(*arguments):
        return subprocess.run([sys.executable, "-m", "reliakit", *arguments], capture_output=True, text=True)

    assert run("--version").stdout == f"reliakit {rk.__version__}\n"
    done = run("run", "gone.toml")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)


def test_fit_reads_dates_and_shows_what_it_read():
    Path("fleet.csv").write_text("Installed,Failed\n01/03/2021,05/01/2022\n02/04/2021,\nTotal,2\n")
    line = "fit fleet.csv --model exponential --skip-rows 4"
    assert "option --date-order" in command(line, status=1).stderr
    line += " --date-order dmy --as-of 2023-06-30 --time-unit h"
    assert "Failed: date of failure" in command(line).stdout
    assert answer(line)["rows"][-1]["value"] == pytest.approx(24 * (310 + 819))


@pytest.mark.parametrize(
    ("text", "model", "value"),
    [("Total hours,Failures\n600,3", "exponential", 200), ("Trials,Failures\n50,2", "fixed", 0.96)],
)
def test_fit_takes_totals_but_does_not_rank_on_them(text, model, value):
    Path("totals.csv").write_text(text)
    assert answer(f"fit totals.csv --model {model}")["rows"][-1]["value"] == pytest.approx(value)
    assert "--model exponential" in command("fit totals.csv", status=1).stderr


def test_fit_takes_the_options_for_blanks_modes_and_the_ending():
    Path("gaps.csv").write_text(
        "hours,status,count\n1037,failed,1\n500,failed,\n,failed,1\n1037,suspended,76\n"
    )
    line = "fit gaps.csv --model exponential --interval calibrated --side lower --level 0.9"
    assert "--skip-blank-times" in " ".join(command(f"{line} --blank-count 0", 1).output.split())
    for ended, degrees in [("time", 4), ("failure", 2)]:
        rows = answer(f"{line} --blank-count 0 --skip-blank-times --ended {ended}")["rows"]
        [mean] = (row for row in rows if row["quantity"] == "mean life")
        assert mean["lower"] == pytest.approx(2 * 77 * 1037 / stats.chi2.ppf(0.9, degrees), rel=1e-8)


def test_plan_under_stress():
    line = "plan --reliability 0.9 --at 4000 --confidence 0.9 --time 1000"
    line += " --stress volts=inverse-power,use=5,exponent=2"
    assert "--test-at" in command(line, 2).output
    assert "22 units" in command(f"{line} --test-at volts=10").stdout


def test_a_result_that_was_cut_short_is_refused():
    rk.save(rk.load("standby.toml").run(), "result.toml")
    Path("result.toml").write_text(Path("result.toml").read_text().rpartition("[[result.rows]]")[0])
    assert "cut short" in command("run result.toml", 1).stderr
