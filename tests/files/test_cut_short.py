"""A result that was cut short never opens as if it were whole."""

import pytest

import reliakit as rk

NEEDS = [rk.Requirement(rk.Reliability(t), at_least=0.9, confidence=0.9) for t in (0.1, 1.0)]


def analysed(estimators, level=0.9):
    return rk.Analysis(
        model=rk.Exponential(name="fan"),
        data={"fan": rk.LifeData(failures=[1.1, 2.2, 3.3, 4.4])},
        estimators={type(one).__name__: one for one in estimators},
        quantities=[rk.Reliability([1, 2]), "fan.rate"],
        requirements=NEEDS,
        level=level,
    ).run()


def studied():
    scenario = rk.Scenario(
        model=rk.Exponential(name="fan"),
        truth={"fan.rate": 0.01},
        plans={"fan": rk.LifeTest(units=20)},
        quantities=["fan.rate", rk.MeanLife()],
    )
    return rk.Study(scenarios=scenario, estimators={"mle": rk.MaximumLikelihood()}, replications=20).run(
        progress=False
    )


def saved(result, path, marked):
    rk.save(result, path)
    text = path.read_text(encoding="utf-8")
    return text if marked else text.replace("has_end = true\n", "").replace("\n[end]\n", "")


def opened(path, texts):
    for text in texts:
        path.write_text(text, encoding="utf-8")
        try:
            yield rk.load(path)
        except rk.InputError:
            continue


def test_no_part_of_a_marked_file_opens(tmp_path):
    path = tmp_path / "result.toml"
    for result in (analysed([rk.Bayes()]), studied()):
        text = saved(result, path, marked=True).rstrip()
        assert [*opened(path, (text[:n] for n in range(len(text) + 1)))] == [result]


@pytest.mark.parametrize("level", [0.9, None])
def test_an_unmarked_file_opens_only_with_every_row_and_verdict(tmp_path, level):
    path, result = (
        tmp_path / "result.toml",
        analysed([rk.Bayes(), rk.MaximumLikelihood(), rk.RankRegression()], level),
    )
    lines = saved(result, path, marked=False).splitlines(keepends=True)
    found = [*opened(path, ("".join(lines[:n]) for n in range(len(lines) + 1)))]
    assert found
    assert all(one == result for one in found)


@pytest.mark.filterwarnings("ignore::reliakit.ReliakitWarning")
@pytest.mark.parametrize("estimator", [rk.RankRegression(), rk.Lindley()], ids=repr)
def test_an_estimator_without_verdicts_is_not_taken_for_a_cut(tmp_path, estimator):
    path = tmp_path / "result.toml"
    for result in (analysed([estimator]), analysed([rk.Bayes(), estimator])):
        assert [*opened(path, [saved(result, path, marked=False)])] == [result]
