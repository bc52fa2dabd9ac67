import pytest

import reliakit as rk


@pytest.fixture
def exponential_study():
    """A study of one exponential unit with rate 2. Any argument of the scenario or the study can be set."""

    def build(plan=None, quantities=("unit.rate",), scenarios=1, **settings):
        scenario = rk.Scenario(
            model=rk.Exponential(name="unit"),
            truth={"unit.rate": 2.0},
            plans={"unit": plan or rk.LifeTest(units=12)},
            quantities=quantities,
        )
        defaults = {"estimators": {"mle": rk.MaximumLikelihood()}, "replications": 200, "level": None}
        return rk.Study(scenarios=[scenario] * scenarios, **defaults | settings)

    return build
