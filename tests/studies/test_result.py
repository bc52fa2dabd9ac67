import csv
import io
import json

import attrs
import numpy as np
import pytest

import reliakit as rk
from reliakit.studies.tables import with_error

NAME = "=a|b_$1 <i>&\x1b"


@pytest.fixture
def result(exponential_study):
    """Holds awkward text, infinite figures and missing ones."""
    quantities = [rk.Reliability([0.1, 0.2]), rk.MeanLife()]
    study = exponential_study(rk.LifeTest(units=3, end=0.1), quantities, level=0.9)
    scenario = attrs.evolve(study.scenarios[0], labels={"note": "Infinity"})
    return attrs.evolve(study, scenarios=[scenario], estimators={NAME: rk.MaximumLikelihood()}).run()


def test_json_is_strict_and_loads_again(result):
    text = result.to_json()
    assert json.loads(text, parse_constant=pytest.fail)["versions"]["numpy"] == np.__version__
    loaded = rk.StudyResult.from_json(text)
    assert loaded == result
    assert loaded.rows()[2]["mse"] == np.inf
    assert str(loaded) == str(result)
    with pytest.raises(rk.ReliakitError, match="holds no study"):
        loaded.data(0, 0)
    with pytest.raises(rk.ReliakitError, match="format version 2"):
        rk.StudyResult.from_json(text.replace('"format": 1', '"format": 2'))


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"kind": "study-result", "format": 1, "rows": [{}]}'])
def test_other_json_is_refused(text):
    with pytest.raises(rk.ReliakitError, match="not a study's result"):
        rk.StudyResult.from_json(text)


def test_csv_and_frames_hold_the_rows(result):
    rows = list(csv.DictReader(io.StringIO(result.to_csv())))
    assert [float(row["mse"]) for row in rows] == [row["mse"] for row in result.rows()]
    assert rows[0]["estimator"] == "'" + NAME
    pytest.importorskip("pandas")
    frame = result.to_pandas()
    assert list(frame) == list(rows[0])
    assert frame["at"].isna().tolist() == [False, False, True]


def test_text_stays_text_in_tables(result):
    assert r"| =a\|b\_\$1 \<i\>\&\\x1b |" in result.to_markdown()
    assert r"=a\textbar{}b\_\$1 \textless{}i\textgreater{}\&\textbackslash{}x1b" in result.to_latex()
    assert "\x1b" not in str(result)
    assert "<i>" not in result._repr_html_()


def test_a_table_takes_chosen_columns(result):
    row = result.rows()[0]
    cell = with_error(row["bias"], row["bias_se"])
    assert result.to_markdown(["at", "bias"]).splitlines()[:3] == [
        "| at | bias |",
        "| --- | --- |",
        f"| 0.1 | {cell} |",
    ]
    assert "$0.1$ & $" + cell.replace("±", r"\pm") + r"$ \\" in result.to_latex(["at", "bias"])
    with pytest.raises(rk.ReliakitError, match="Did you mean 'bias'"):
        result.to_latex(["bais"])


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.94321, 0.00461, "0.9432 ± 0.0046"),
        (-1.2341e-7, 3.1e-9, "(-1.234 ± 0.031)e-7"),
        (1234.5, 210.0, "1234 ± 210"),
        (1.0, 0.0, "1"),
        (None, None, "-"),
    ],
)
def test_a_figure_is_rounded_by_its_error(value, error, text):
    assert with_error(value, error) == text


def test_the_suffix_chooses_the_format(result, tmp_path):
    texts = {"csv": result.to_csv(), "JSON": result.to_json(), "md": result.to_markdown()}
    for suffix, text in (texts | {"tex": result.to_latex(), "txt": f"{result}\n"}).items():
        result.write(tmp_path / f"out.{suffix}")
        assert (tmp_path / f"out.{suffix}").read_bytes().decode() == text
    with pytest.raises(rk.ReliakitError, match="cannot be written as"):
        result.write(tmp_path / "out.xlsx")
