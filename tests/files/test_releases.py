"""What users stored with a release opens and answers. The files in release_*/ are never to be rewritten."""

import json
import pickle
import runpy
import shutil
from pathlib import Path

import attrs
import pytest

import reliakit as rk

HERE = Path(__file__).parent
#: For each release, the script that made its objects.
STORED = {
    "release_0_1": runpy.run_path(str(HERE / "stored.py")),
    "release_0_2": runpy.run_path(str(HERE / "stored_0_2.py")),
}
PICKLES = {release: pickle.loads((HERE / release / "objects.pickle").read_bytes()) for release in STORED}
ANSWERS = {release: json.loads((HERE / release / "answers.json").read_bytes()) for release in STORED}
MAKERS = {"model": "models", "prior": "priors", "estimator": "estimators", "quantity": "quantities"}

pytestmark = pytest.mark.filterwarnings("ignore::reliakit.ReliakitWarning")


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in STORED for name in PICKLES[release]]
)
def test_a_pickle_opens_and_answers_as_it_did(release, name):
    item = pickle.loads(PICKLES[release][name])
    # Credible bounds are the roughest of these figures.
    tolerance = 1e-4 if name.startswith(("fit", "estimator")) else 1e-6
    assert STORED[release]["answers"](item) == pytest.approx(ANSWERS[release][name], rel=tolerance, abs=0)
    assert repr(pickle.loads(pickle.dumps(item))) == repr(item)
    assert str(item)


@pytest.mark.parametrize(
    ("release", "group"),
    [(release, group) for release in STORED for group in MAKERS if MAKERS[group] in STORED[release]],
)
def test_a_pickle_equals_the_object_built_today(release, group):
    for name, fresh in STORED[release][MAKERS[group]]().items():
        item = pickle.loads(PICKLES[release][f"{group}: {name}"])
        assert (item, hash(item)) == (fresh, hash(fresh))


@pytest.mark.parametrize("release", STORED)
def test_a_checkpoint_of_every_class_resumes(release, tmp_path):
    done, study = [], STORED[release]["study"]()
    path = shutil.copy(HERE / release / "checkpoint.json", tmp_path)
    resumed = study.run(checkpoint=path, progress=lambda count, _: done.append(count)).rows()
    assert done[0] == study.replications
    fresh = study.run().rows()
    assert [row["bias"] for row in resumed] == pytest.approx([row["bias"] for row in fresh], rel=1e-5)


def test_a_result_with_a_verdict_opens():
    result = rk.load(HERE / "release_0_2" / "result.toml")
    assert result.analysis == STORED["release_0_2"]["analysis"]()
    assert [row["met"] for row in result.verdicts()] == [True]


def test_a_pickle_gets_the_fields_that_its_class_has_gained(monkeypatch):
    stored = pickle.dumps(rk.Weibull(shape=2, scale=3))

    @attrs.frozen(kw_only=True)
    class Later(rk.Weibull):
        unit: str = "h"
        notes: tuple = attrs.Factory(tuple)

    monkeypatch.setattr(f"{rk.Weibull.__module__}.Weibull", Later)
    assert pickle.loads(stored) == Later(shape=2, scale=3)
