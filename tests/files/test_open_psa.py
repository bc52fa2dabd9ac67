"""The reader of Open-PSA files, against the formulas of the specification."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import reliakit as rk
from reliakit.errors import InputError

TIME = "<system-mission-time/>"
CHANCES = {"a": 0.1, "b": 0.25, "c": 0.4}


def tag(kind, /, *inner, **attributes):
    inner = (f'<float value="{x}"/>' if isinstance(x, int | float) else x for x in inner)
    stated = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{kind}{stated}>\n{''.join(inner)}</{kind}>\n"


def events(*names):
    return "".join(tag("event", name=name) for name in names)


def gate(formula, name="top"):
    return tag("define-gate", formula, name=name)


def basic(name, expression):
    return tag("define-basic-event", "<label>Some words</label>", expression, name=name)


LIFE = tag("exponential", 1e-3, TIME)
ABC = "".join(basic(name, q) for name, q in CHANCES.items())


@pytest.fixture
def read(tmp_path):
    def read(*definitions, **options):
        path = tmp_path / "tree.xml"
        path.write_text(
            tag("opsa-mef", tag("define-fault-tree", *definitions, name="plant")), encoding="utf-8"
        )
        return rk.read_open_psa(path, **options)

    return read


@pytest.mark.parametrize(
    ("formula", "rule"),
    [
        (tag("nand", events(*"abc")), lambda a, b, c: not (a and b and c)),
        (tag("nor", events("a"), tag("not", events("b"))), lambda a, b, c: not a and b),
        (tag("xor", events(*"abc")), lambda a, b, c: a ^ b ^ c),
        (tag("iff", events(*"ab")), lambda a, b, c: a == b),
        (tag("iff", events(*"abc")), lambda a, b, c: (a == b) == c),
        (tag("imply", events(*"ab")), lambda a, b, c: not a or b),
        (tag("atleast", events(*"abc"), min=2), lambda *x: sum(x) >= 2),
        (tag("cardinality", events(*"abc"), min=0, max=1), lambda *x: sum(x) <= 1),
        (tag("cardinality", events(*"abc"), min=2, max=2), lambda *x: sum(x) == 2),
        (tag("or", tag("and", events("a", "on")), tag("and", events("b", "off"))), lambda a, b, c: a),
        (tag("xor", events("on", "off")), lambda *x: True),
    ],
)
def test_gates(read, formula, rule):
    houses = tag("define-house-event", tag("constant", value="true"), name="on") + tag(
        "define-house-event", name="off"
    )
    states = [state for state in itertools.product([False, True], repeat=3) if rule(*state)]
    expected = np.where(states, [*CHANCES.values()], [1 - q for q in CHANCES.values()]).prod(axis=1).sum()
    assert_allclose(read(gate(formula), ABC, houses).unavailability(1), expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (tag("exponential", 1e-3, TIME), 1 - np.exp(-0.1)),
        (tag("exponential", 1e-3, 24), 1 - np.exp(-0.024)),
        (tag("exponential", 1e-3, tag("div", tag("mul", 6, TIME), 2)), 1 - np.exp(-0.3)),
        (tag("exponential", 0, TIME), 0),
        (tag("GLM", 0, 0.01, 0.02, TIME), (1 - np.exp(-3)) / 3),
        (tag("GLM", 0.2, 0.01, 0.02, TIME), (0.01 - (0.01 - 0.2 * 0.03) * np.exp(-3)) / 0.03),
        (tag("GLM", 0.2, 0.01, 0, TIME), 1 - 0.8 * np.exp(-1)),
        (tag("Weibull", 200, 3, 20, TIME), 1 - np.exp(-(0.4**3))),
        (tag("exponential", 1e-3, "<mission-time/>"), 1 - np.exp(-0.1)),
        (tag("mul", 0.1, LIFE), 0.1 * -np.expm1(-0.1)),
        (tag("div", tag("mul", LIFE, 6), 2), 3 * -np.expm1(-0.1)),
        (tag("mul", LIFE, 20), 1),
        (tag("mul", LIFE, 0), 0),
        (tag("mul", LIFE, LIFE), np.expm1(-0.1) ** 2),
        (tag("mul", 0.5, tag("GLM", 0, 0.01, 0.02, TIME)), (1 - np.exp(-3)) / 6),
        (tag("mul", 0.5, tag("periodic-test", 1e-3, 70, 70, TIME)), 0.5 * -np.expm1(-0.03)),
        (tag("ite", tag("gt", 1, 2), 0.9, LIFE), 1 - np.exp(-0.1)),
        (tag("exponential", 1e-3, tag("ite", tag("lt", 1, 2), TIME, 24)), 1 - np.exp(-0.1)),
        (tag("sub", 1, tag("pow", 0.5, 2), tag("mean", 0.1, 0.3)), 0.55),
        (tag("switch", tag("case", tag("gt", 1, 2), 0.9), tag("ite", tag("leq", 1, 2), 0.3, 0.8)), 0.3),
        (tag("lognormal-deviate", 0.01, 3, 0.95), 0.01),
        (tag("lognormal-deviate", -5, 1), np.exp(-4.5)),
        (tag("add", tag("beta-deviate", 1, 9), tag("uniform-deviate", 0.1, 0.3)), 0.3),
    ],
)
def test_expressions(read, expression, expected, tmp_path):
    tree = read(gate(events("a")), basic("a", expression))
    assert_allclose([tree.unavailability(100), tree.availability(100)], [expected, 1 - expected], rtol=1e-13)
    rk.save(tree, tmp_path / "tree.toml")
    assert rk.load(tmp_path / "tree.toml") == tree


GAMMA = tag("gamma-deviate", 5.5, 1)
X = tag("parameter", name="x")


def mean_of(tree, priors, t=100):
    return rk.Bayes(priors).fit(tree, {}).unavailability(t, level=None).value


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (tag("div", GAMMA, 1000), 0.0055),
        (tag("mul", 1e-4, tag("lognormal-deviate", 1, 3, 0.95)), 1e-4),
        (tag("mul", 0.01, tag("uniform-deviate", 1, 5)), 0.03),
        (tag("mul", 0.001, tag("normal-deviate", 50, 2)), 0.05),
        (tag("mul", 3, tag("gamma-deviate", 2, 1e-3)), 0.006),
        (tag("mul", 2, tag("beta-deviate", 1, 99)), 0.02),
        (tag("mul", 0, GAMMA, tag("exponential", GAMMA, 0)), 0),
        (tag("mul", tag("uniform-deviate", 1, 3), LIFE), 2 * -np.expm1(-0.1)),
        (tag("ite", tag("gt", 1, 2), 0.5, tag("div", GAMMA, 1000)), 0.0055),
        (
            tag("Weibull", tag("mul", 100, tag("uniform-deviate", 1, 3)), 2, 0, TIME),
            stats.uniform(1, 2).expect(lambda x: -np.expm1(-(x**-2.0))),
        ),
    ],
)
def test_a_deviate_is_scaled_before_it_is_cut(read, expression, expected):
    definitions = (
        gate(tag("or", events(*"ab"))),
        basic("a", expression),
        basic("b", tag("beta-deviate", 1, 999)),
    )
    assert_allclose(mean_of(*read(*definitions, uncertain=True)), 1 - 0.999 * (1 - expected), rtol=1e-6)


@pytest.mark.parametrize("divisors", [(1e3, 1e5), (1e5, 1e3)])
def test_two_multiples_of_one_deviate(read, divisors):
    both = (basic(name, tag("div", X, by)) for name, by in zip("ab", divisors))
    found = read(
        gate(tag("and", events(*"ab"))), *both, tag("define-parameter", GAMMA, name="x"), uncertain=True
    )
    assert_allclose(mean_of(*found), 5.5 * 6.5 / 1e8, rtol=1e-6)


def test_a_prior_that_loses_much_to_its_cut_is_told_of(read):
    with pytest.warns(rk.ReliakitWarning, match=r"line \d+: 16% of this <normal-deviate> lies outside"):
        read(gate(events("a")), basic("a", tag("normal-deviate", 0.01, 0.01)), uncertain=True)


def test_a_shared_deviate_is_drawn_once(read):
    rate = tag("parameter", name="rate")
    tree, priors = read(
        gate(tag("or", events(*"abcd"))),
        tag("define-parameter", tag("gamma-deviate", 2, 0.001), name="rate"),
        basic("a", tag("exponential", rate, TIME)),
        basic("b", tag("exponential", tag("mul", 3, rate), TIME)),
        basic("c", tag("exponential", rate, 50)),
        basic("d", tag("mul", 0.5, tag("beta-deviate", 1, 9))),
        uncertain=True,
    )
    found = rk.Bayes(priors).fit(tree, {}).availability(100, level=None).value
    assert_allclose(found, 1.45**-2 * 0.95, rtol=1e-7)


def test_an_error_factor_is_one_sided_and_about_the_mean(read):
    tree, priors = read(
        gate(events("a")), basic("a", tag("lognormal-deviate", 1e-6, 3, 0.95)), uncertain=True
    )
    found = rk.Bayes(priors).fit(tree, {}).unavailability(1, level=0.9)
    assert_allclose([found.value, found.upper / found.lower], [1e-6, 9], rtol=1e-4)


def group(model, *factors, members="abc", name="pumps", each=0.1):
    listed = tag("members", *(tag("basic-event", name=member) for member in members))
    return tag(
        "define-CCF-group",
        listed,
        tag("distribution", each),
        tag("factors", *factors),
        name=name,
        model=model,
    )


@pytest.mark.parametrize(
    ("stated", "shares"),
    [
        (group("beta-factor", tag("factor", 0.2)), [0.8, 0, 0.2]),
        (group("MGL", tag("factor", 0.3, level=3), tag("factor", 0.2, level=2)), [0.8, 0.07, 0.06]),
        (group("alpha-factor", *(tag("factor", x) for x in (0.7, 0.2, 0.1))), [0.5, 0.2 / 1.4, 0.3 / 1.4]),
        (group("phi-factor", *(tag("factor", x) for x in (0.7, 0.2, 0.1))), [0.7, 0.2, 0.1]),
    ],
)
def test_a_group_counts_the_member_that_the_tree_does_not_use(read, stated, shares):
    alone, pair, every = 1 - 0.1 * np.array(shares)
    expected = 1 - pair * every * (1 - (1 - alone * pair) ** 2)
    assert_allclose(read(gate(tag("and", events(*"ab"))), stated).unavailability(1), expected, rtol=1e-12)


def test_many_groups_and_an_uncertain_factor(read):
    pairs = [(f"a{i}", f"b{i}") for i in range(50)]
    betas = [tag("beta-deviate", 2, 8), *[0.2] * 49]
    groups = [
        group("beta-factor", tag("factor", x), members=two, name=two[0]) for two, x in zip(pairs, betas)
    ]
    tree, priors = read(
        gate(tag("or", *(tag("and", events(*two)) for two in pairs))), *groups, uncertain=True
    )

    def works(beta):
        return (1 - 0.1 * beta) * (1 - (0.1 - 0.1 * beta) ** 2)

    found = rk.Bayes(priors).fit(tree, {}).availability(1, level=None).value
    assert_allclose(found, stats.beta(2, 8).expect(works) * works(0.2) ** 49, rtol=1e-8)


@pytest.mark.parametrize(
    ("each", "q"),
    [
        (tag("periodic-test", 1e-3, 70, 70, TIME), -np.expm1(-0.03)),
        (tag("GLM", 0.2, 0.01, 0.02, TIME), (0.01 - (0.01 - 0.2 * 0.03) * np.exp(-3)) / 0.03),
    ],
)
def test_phi_factors_over_a_repaired_unit(read, each, q):
    stated = group("phi-factor", tag("factor", 0.9), tag("factor", 0.1), members="ab", each=each)
    tree = read(gate(tag("and", events(*"ab"))), stated)
    assert_allclose(tree.unavailability(100), 1 - (1 - 0.1 * q) * (1 - (0.9 * q) ** 2), rtol=1e-12)
    grid = np.arange(0.005, 140, 0.01)
    assert_allclose(tree.mean_unavailability(140), tree.unavailability(grid).mean(), rtol=1e-6)


@pytest.mark.parametrize("model", ["beta-factor", "MGL"])
def test_two_groups_share_an_uncertain_factor(read, model, tmp_path):
    tree, priors = read(
        gate(tag("and", events(*"abcd"))),
        *(group(model, tag("factor", X), members=two, name=two) for two in ("ab", "cd")),
        tag("define-parameter", tag("beta-deviate", 2, 8), name="x"),
        uncertain=True,
    )
    expected = stats.beta(2, 8).expect(lambda x: (1 - (1 - 0.1 * x) * (1 - (0.1 - 0.1 * x) ** 2)) ** 2)
    assert_allclose(mean_of(tree, priors), expected, rtol=1e-7)
    rk.save(tree, tmp_path / "tree.toml")
    assert rk.load(tmp_path / "tree.toml") == tree


def written(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.xml").write_text(text, encoding="utf-8")
    return [folder / f"{name}.xml" for name in files]


@pytest.mark.parametrize(
    ("include", "root"),
    [
        (tag("include", file="unit.xml"), "opsa-mef"),
        (tag("xi:include", href=" unit.xml "), "model-data"),
        (tag("xi:include", href="unit.xml", xpointer="xpointer(/open-psa/*)"), "open-psa"),
    ],
)
def test_an_include_stands_in_its_component(tmp_path, include, root):
    trains = (tag("define-component", gate(events("a"), "g"), include, name=x, role=" private") for x in "AB")
    plant = tag("opsa-mef", gate(tag("and", events("A.g", "B.g"))), *trains)
    paths = written(tmp_path, unit=tag(root, basic("a", tag("beta-deviate", 2, 8))), plant=plant)
    assert_allclose(rk.read_open_psa(paths).unavailability(), 0.04)
    assert_allclose(mean_of(*rk.read_open_psa(paths, uncertain=True)), 0.04, rtol=1e-7)


def test_an_xpointer_selects(tmp_path):
    def read(pointer):
        include = tag("xi:include", href="data.xml", xpointer=pointer)
        data = (tag("define-component", basic("a", q), name=name) for name, q in [("old", 0.1), ("new", 0.3)])
        return rk.read_open_psa(
            written(tmp_path, plant=tag("opsa-mef", ONE, include), data=tag("opsa-mef", *data))
        )

    assert_allclose(read("xpointer(/opsa-mef/define-component[@name='new']/*)").unavailability(), 0.3)
    for pointer, cause in [
        ("xpointer(/opsa-mef/model-data)", "matches nothing"),
        ("element(/1/2)", "not supported"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(pointer)


def test_includes_that_repeat_or_loop(tmp_path):
    first, second = tag("include", file="first.xml"), tag("include", file="second.xml")
    paths = written(tmp_path, first=tag("opsa-mef", ONE, second, second), second=tag("opsa-mef", ABC, first))
    assert_allclose(rk.read_open_psa(paths).unavailability(), 0.1)
    with pytest.raises(InputError, match="Includes form a loop"):
        rk.read_open_psa(written(tmp_path, first=tag("opsa-mef", tag("define-component", first, name="c"))))


def test_private_names_and_several_files(tmp_path):
    inner = tag("define-component", gate(events("a"), "g"), basic("a", 0.5), name="inner", role="private")
    tree = tag("define-fault-tree", gate(tag("and", events("a", "inner.g"))), inner, name="plant")
    first, second = tmp_path / "first.xml", tmp_path / "second.xml"
    first.write_text(tag("opsa-mef", tree, tag("xi:include", href="second.xml")), encoding="utf-16")
    second.write_text(tag("opsa-mef", tag("model-data", ABC)), encoding="utf-8-sig")
    assert rk.read_open_psa([first, second]).cut_sets() == (
        rk.CutSet(("plant.inner.a", "a"), pytest.approx(0.05)),
    )
    with pytest.raises(InputError, match=r"xi:include> names 'second\.xml'"):
        rk.read_open_psa(first)


def test_a_declared_encoding(tmp_path):
    text = '<?xml version="1.0" encoding="Shift_JIS"?>' + tag(
        "opsa-mef", gate(events("弁")), basic("弁", 0.5)
    )
    (tmp_path / "tree.xml").write_text(text, encoding="shift_jis")
    assert rk.read_open_psa(tmp_path / "tree.xml").single_points_of_failure() == ("弁",)


def test_a_missing_probability_is_unknown(read):
    definitions = gate(events("a")), tag("define-basic-event", name="a")
    assert read(*definitions).unknowns == ("a.success",)
    with pytest.raises(InputError, match="'a' has no probability"):
        read(*definitions, uncertain=True)


ONE = gate(events("a"))


@pytest.mark.parametrize(
    ("definitions", "message"),
    [
        ([ONE, ABC, tag("define-substitution", name="s")], "<define-substitution> is not supported"),
        ([ONE, ABC, basic("unused", tag("extern-function", name="f"))], "<extern-function> is not supported"),
        ([ONE, basic("a", tag("histogram", 0))], "<histogram> is not supported"),
        ([ONE, basic("a", tag("mul", 1e-6, TIME))], "mission time is not supported"),
        ([ONE, basic("a", tag("add", LIFE, LIFE))], "<exponential> within this <add> is not supported"),
        ([ONE, basic("a", tag("exponential", LIFE, TIME))], "within this <exponential> is not supported"),
        ([ONE, basic("a", tag("exponential", 1e-3, LIFE))], "within this <exponential> is not supported"),
        ([ONE, basic("a", tag("mul", -1, LIFE))], "cannot be -1 times"),
        ([ONE, basic("a", 1.5)], "from 0 to 1"),
        ([ONE, basic("a", tag("float", value="0,1"))], "not '0,1'"),
        ([ONE, basic("a", tag("div", 1, 0))], "<div> has no value"),
        ([ONE, basic("a", tag("exp", 1, 2))], "cannot take 2"),
        ([ONE, basic("a", tag("exponential", -1, TIME))], "rate of Exponential"),
        ([ONE, basic("a", "0.1")], "holds the text"),
        ([ONE, ABC, ABC], "'a' is defined twice"),
        ([gate(events("d")), ABC], "'d' is not defined"),
        ([gate(events("g")), gate(events("top"), "g")], "loop"),
        ([gate(tag("atleast", events(*"ab"), min=3)), ABC], "min of <atleast> is 3"),
        ([ONE, ABC, tag("define-parameter", 1, name="p", unit="years-1")], "'years-1' is not converted"),
        (
            [
                ONE,
                basic("a", p := tag("parameter", name="p")),
                tag("define-parameter", tag("neg", p), name="p"),
            ],
            "loop",
        ),
        ([ONE, group("MGL", tag("factor", 0.1, level=4))], "from 2 to 3"),
        ([ONE, group("MGL", tag("factor", 0.1, level=3))], "no factor for the level 2"),
        ([ONE, group("MGL", tag("factor", 0.1, levle=3))], "'levle'"),
        ([gate("<not>" * 200 + "</not>" * 200)], "100 deep"),
        ([ONE, "<and></or>"], "not well-formed"),
    ],
)
def test_bad_input_names_the_line(read, definitions, message):
    with pytest.raises(InputError, match=rf"tree\.xml, line \d+.*{message}") as caught:
        read(*definitions)
    assert caught.type is InputError
    assert str(caught.value).count("tree.xml, line") == 1 + ("twice" in message)


def test_a_deviate_that_cannot_be_a_prior_is_refused(read):
    with pytest.raises(InputError, match="in this <add> cannot be made a prior"):
        read(ONE, basic("a", tag("add", 0.1, tag("beta-deviate", 1, 9))), uncertain=True)


@pytest.mark.parametrize("doctype", ['[<!ENTITY q "0.1">]', 'SYSTEM "other.dtd"'])
def test_entities_are_not_expanded(tmp_path, doctype):
    path = tmp_path / "tree.xml"
    path.write_text(
        f"<!DOCTYPE opsa-mef {doctype}>" + tag("opsa-mef", ONE, basic("a", tag("float", value="&q;")))
    )
    with pytest.raises(InputError, match="DOCTYPE"):
        rk.read_open_psa(path)


def test_periodic_tests(read):
    def tested(*arguments):
        return read(gate(events("a")), basic("a", tag("periodic-test", *arguments)))

    since = np.array([50, 120, 1, 720, 80])
    assert_allclose(
        tested(1e-4, 720, 120, TIME).unavailability([50, 120, 121, 840, 920]), -np.expm1(-1e-4 * since), 1e-12
    )
    assert_allclose(tested(1e-4, 720, 0, 800).unavailability(), -np.expm1(-8e-3), 1e-12)
    mended = rk.ProofTested(1e4, 720, first=120, repair=20)
    assert_allclose(tested(1e-4, 0.05, 720, 120, TIME).unavailability(850), mended.unavailability(850), 1e-12)
    assert_allclose(tested(1e-4, 0, 720, 120, TIME).unavailability(850), -np.expm1(-0.085), 1e-12)
    for arguments, cause in [
        ((1e-4, 0, 0, TIME), "test interval"),
        ((*[0.5] * 10, TIME), "4 or 5 arguments"),
        ((1e-4, 720, 0, tag("mul", 2, TIME)), "multiple of the mission time"),
    ]:
        with pytest.raises(InputError, match=cause):
            tested(*arguments)
