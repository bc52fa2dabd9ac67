import pytest

import reliakit as rk

GRID = """\
kind = "study"
replications = 20
seed = 4
level = "@none"
parts.unit = "rayleigh"
model = { type = "parallel", parts = { copies = "$n", of = "@unit" } }
truth.unit.slope = "$slope"
plans.unit = { units = "$_units", end = "$t" }
quantities = [{ type = "reliability", t = "$t" }]
estimators.mle = "maximum-likelihood"
estimators.bayes = { type = "bayes", priors = "$prior" }
[sweep]
"n, _units" = [[2, 20], [3, 30]]
slope = [0.2, 0.4]
t = 1.5
prior = [{ type = "gamma", shape = 10, scale = "$slope" }]
"""


def test_a_sweep_is_the_loop_that_one_would_write(load):
    study = load(GRID)
    assert (study.replications, study.seed, study.level) == (20, 4, None)
    cells = [(n, slope) for n in (2, 3) for slope in (0.2, 0.4)]
    for scenario, (n, slope) in zip(study.scenarios, cells, strict=True):
        assert scenario.model == rk.Parallel(*[rk.Rayleigh(name="unit")] * n)
        assert scenario.truth == {"unit.slope": slope}
        assert scenario.plans == {"unit": rk.LifeTest(units=10 * n, end=1.5)}
        assert scenario.quantities == (rk.Reliability(1.5),)
        assert scenario.labels == {
            "n": n,
            "slope": slope,
            "t": 1.5,
            "prior": f"gamma(shape=10, scale={slope})",
        }
        assert (scenario.estimators or study.estimators) == {
            "mle": rk.MaximumLikelihood(),
            "bayes": rk.Bayes(rk.GammaPrior(shape=10, scale=slope)),
        }


def test_groups_add_to_the_top_of_the_file_and_replace_it(load):
    groups = """
[[scenarios]]
labels.table = "A"
sweep.slope = [0.9]
[[scenarios]]
labels.table = "B"
estimators.only = "bayes"
plans.unit = "$plan"
sweep.plan = { whole = { units = 5 }, short = { units = 5, failures = 3 } }
"""
    scenarios = load(GRID + groups).scenarios
    assert [(one.labels["table"], one.labels.get("plan"), one.labels["slope"]) for one in scenarios] == [
        *[("A", None, 0.9)] * 2,
        *[("B", "whole", 0.2), ("B", "whole", 0.4)] * 2,
        *[("B", "short", 0.2), ("B", "short", 0.4)] * 2,
    ]
    assert scenarios[-1].plans["unit"] == rk.LifeTest(units=5, failures=3)
    assert scenarios[-1].estimators == {"only": rk.Bayes()}


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('end = "$t"', 'end = "$tt"', r"line 9, at plans.unit.end: .*Did you mean 't'"),
        ('end = "$t"', 'ned = "$t"', r"line 9, at plans.unit.ned: .*Did you mean 'end'"),
        ('end = "$t"', "failures = 25", r"line 9, at plans.unit"),
        ("plans.unit", "plans.units", r"line 9, at plans.units: .*Did you mean 'unit'"),
        ("unit.slope", "unit.slop", r"line 8, at truth.unit.slop: .*Did you mean 'unit.slope'"),
        ('truth.unit.slope = "$slope"', "truth = {}", "no value for unit.slope"),
        ("t = 1.5", "t = [1, -1]", r"line 16, at sweep.t\[2\]: .*positive"),
        ("t = 1.5", 't = "$t"', "stands for itself"),
        ("t = 1.5", 't = [["$t"]]', "nest more than"),
        ("t = 1.5", "t = []", "empty"),
        ("t = 1.5", "t = 1.5\nextra = [1, 2]", r'line 17, at sweep.extra: Nothing uses "\$extra"'),
        ("t = 1.5", "t = 1.5\nseed = 9", "line 17, at sweep.seed: .*above the first"),
        ("t = 1.5", "\n".join(f"t{i} = 1" for i in range(101)), "at most 100 names"),
        ("t = 1.5", "t = 1.5\nn = 1", "swept twice"),
        ("[3, 30]", "[3]", r'line 14, at sweep."n, _units"\[2\]: .*list of 2 values'),
        ("t = 1.5", "\n".join(f"{x} = {list(range(1, 101))}" for x in "tuvwx"), "limit is 10,000"),
        ("seed = 4", "seed = 4.5", "line 4, at seed"),
    ],
)
def test_a_bad_study_is_refused_with_its_position(load, right, wrong, message):
    assert GRID.count(right) == 1
    with pytest.raises(rk.ReliakitError, match=message):
        load(GRID.replace(right, wrong))
