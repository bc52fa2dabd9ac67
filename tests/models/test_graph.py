"""Names and addresses."""

import pytest

import reliakit as rk
from reliakit.errors import InputError


def test_a_name_is_a_kind_of_unit():
    system = rk.Series(rk.Weibull(name="a", shape=2), rk.ColdStandby(rk.Weibull(name="a", shape=2)))
    assert system.unknowns == ("a.scale",)
    known = system.with_parameters({"a.scale": 3})
    assert known.parts[0] == known.parts[1].unit == rk.Weibull(name="a", shape=2, scale=3)
    assert system.unknowns == ("a.scale",)


def test_one_unnamed_object_takes_its_registered_name():
    unit = rk.Weibull()
    assert rk.Parallel(unit, unit, rk.Weibull(shape=1, scale=1)).unknowns == (
        "weibull.shape",
        "weibull.scale",
    )


def test_ambiguous_names_are_refused():
    with pytest.raises(InputError, match="one kind of unit or two"):
        rk.Parallel(rk.Weibull(), rk.Weibull())
    with pytest.raises(InputError, match="two different parts"):
        rk.Series(rk.Weibull(name="a"), rk.Parallel(rk.Gamma(name="a")))
    with pytest.raises(InputError, match="two different parts"):
        rk.Series(rk.Weibull(name="a"), name="a")


def test_alternative_addresses():
    system = rk.Network([(0, 1, rk.Exponential(name="a.b"))], source=0, sink=1).with_parameters(
        {"a.b.mean": 4}
    )
    assert system.parameter("a.b.rate") == 0.25
    with pytest.raises(InputError, match="twice"):
        system.with_parameters({"a.b.mean": 4, "a.b.rate": 1})
    with pytest.raises(InputError, match=r"Did you mean 'a\.b\.rate'"):
        system.parameter("a.b.rat")
    with pytest.raises(InputError, match="positive"):
        system.with_parameters({"a.b.rate": -1})


def test_shared_objects_stay_shared():
    first, second = rk.Parallel(*[rk.Rayleigh()] * 2).with_parameters({"rayleigh.slope": 1}).parts
    assert first is second
