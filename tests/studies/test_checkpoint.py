import json
import pickle
import subprocess
import sys

import attrs
import pytest

import reliakit as rk
from reliakit.studies.fingerprint import fingerprint

#: Runs a study until its third chunk is in, says so, and then waits to be killed.
VICTIM = """
import pickle, sys
study, calls = pickle.load(sys.stdin.buffer), []
def progress(done, total):
    calls.append(done)
    if len(calls) == 4:
        print("under way", flush=True)
        sys.stdin.read()
study.run(checkpoint=sys.argv[1], progress=progress)
"""


@pytest.fixture
def study(exponential_study):
    """Some of its sums are infinite."""
    plan, quantities = rk.LifeTest(units=300, end=0.005), [rk.Reliability([0.1, 1]), rk.MeanLife()]
    return exponential_study(plan, quantities, replications=1500, scenarios=2, level=0.9)


def test_a_killed_study_resumes_to_the_same_result(study, tmp_path):
    path = tmp_path / "study.json"
    command = [sys.executable, "-c", VICTIM, str(path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(pickle.dumps(study))
        process.stdin.flush()
        assert process.stdout.readline().strip() == b"under way"
        process.kill()
    calls = []
    resumed = study.run(checkpoint=path, progress=lambda done, total: calls.append(done))
    assert 0 < calls[0] < 3000
    assert resumed.to_json() == study.run().to_json()


def test_a_study_resumes_after_every_chunk(study, tmp_path):
    path, starts = tmp_path / "study.json", []
    while True:
        calls = []

        def interrupt(done, total, calls=calls):
            calls.append(done)
            if len(calls) == 2:
                raise KeyboardInterrupt

        try:
            result = study.run(checkpoint=path, progress=interrupt)
            break
        except KeyboardInterrupt:
            starts.append(calls[0])
    assert starts == [0, 512, 1024, 1500, 2012, 2524]
    assert result.to_json() == study.run().to_json()


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"level": 0.8}, {"replications": 1501}, {"estimators": {"mle": rk.Bayes()}}]
)
def test_the_checkpoint_of_another_study_is_refused_and_kept(study, tmp_path, change):
    path = tmp_path / "study.json"
    study.run(checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(rk.ReliakitError, match="different study"):
        attrs.evolve(study, **change).run(checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "notes"}, "not a study's checkpoint"),
        ({"format": 2}, "format version 2"),
        ({"tallies": {"0": {}}}, "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(study, tmp_path, change, message):
    path = tmp_path / "study.json"
    study.run(checkpoint=path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(rk.ReliakitError, match=message):
        study.run(checkpoint=path)


def test_an_unwritable_checkpoint_is_found_before_the_run(study, tmp_path):
    with pytest.raises(rk.ReliakitError, match="no folder"):
        study.run(checkpoint=tmp_path / "missing" / "study.json", progress=pytest.fail)


def test_fingerprints_tell_functions_and_plain_attributes_apart():
    def at(t):
        return lambda model: model.reliability(t)

    class Plain(rk.Estimator):
        def __init__(self, weight):
            object.__setattr__(self, "weight", weight)

    items = [at(1), at(2), lambda m: m.hazard(1), lambda m: m.hazard(2), Plain(1), Plain(2)]
    items += [rk.Reliability([1, 2]), rk.Reliability([1, 3]), rk.Unreliability([1, 2])]
    assert len(set(map(fingerprint, items))) == len(items)
    assert fingerprint([at(1), Plain(1)]) == fingerprint([at(1), Plain(1)])
