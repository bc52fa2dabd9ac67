"""Files that users stored in format 1 open whole. The files in format_1/ are never to be rewritten."""

import json
from pathlib import Path

import pytest

import reliakit as rk

STORED = Path(__file__).with_name("format_1")
PUMP = rk.Rayleigh(name="pump")
SYSTEM = rk.Series(rk.ColdStandby(PUMP, switch_success=0.99), rk.Weibull(shape=2, scale=40))
ESTIMATORS = {"mle": rk.MaximumLikelihood("fisher"), "bayes": rk.Bayes(rk.GammaPrior(shape=4, scale=0.2))}
ANALYSIS = rk.Analysis(
    model=SYSTEM,
    data={"pump": rk.LifeData(failures=[0.8, 1.1, 1.9], suspensions=[2.0], intervals=[(0, 1)])},
    estimators=ESTIMATORS,
    quantities=[rk.Reliability([0.5, 1.0]), rk.Parameter("pump.scale")],
    level=0.9,
)
STUDY = rk.Study(
    scenarios=[
        rk.Scenario(
            model=SYSTEM,
            truth={"pump.slope": slope},
            plans={"pump": rk.LifeTest(units=12, failures=8)},
            quantities=[rk.Reliability(1.0)],
        )
        for slope in (0.4, 0.8)
    ],
    estimators=ESTIMATORS,
    replications=50,
    seed=1,
)


def same_rows(stored, fresh):
    assert len(stored) == len(fresh)
    for old, new in zip(stored, fresh):
        for key in old.keys() - {"numerical_error"}:
            assert new[key] == (
                pytest.approx(old[key], rel=1e-6) if isinstance(old[key], float) else old[key]
            )


def test_an_analysis_and_a_study():
    assert rk.load(STORED / "analysis.toml") == ANALYSIS
    assert rk.load(STORED / "study.toml") == STUDY


@pytest.mark.parametrize(("name", "job"), [("analysis", ANALYSIS), ("study", STUDY)])
def test_results(name, job):
    same_rows(rk.load(STORED / f"{name}-result.toml").rows(), job.run().rows())


def test_a_study_result_as_json():
    text = (STORED / "study-result.json").read_text(encoding="utf-8")
    same_rows(rk.StudyResult.from_json(text).rows(), STUDY.run().rows())


def test_a_half_finished_checkpoint_resumes_under_other_versions(tmp_path):
    done, path = [], tmp_path / "checkpoint.json"
    path.write_text(json.dumps(json.loads((STORED / path.name).read_text()) | {"versions": {"numpy": "1.0"}}))
    with pytest.warns(rk.ReliakitWarning, match="was made with"):
        resumed = STUDY.run(checkpoint=path, progress=lambda count, _: done.append(count))
    assert done[0] == 50
    same_rows(resumed.rows(), STUDY.run().rows())
