"""System reliability, availability and stress-strength from life data, with honest uncertainty."""

import importlib
from typing import TYPE_CHECKING

from reliakit import old_names, registry
from reliakit.core.model import LifetimeModel
from reliakit.core.parameters import parameter
from reliakit.core.stress import Relation
from reliakit.data.evidence import Evidence
from reliakit.data.life_data import LifeData
from reliakit.data.origin import Origin
from reliakit.errors import (
    AccuracyError,
    EstimationError,
    InputError,
    ReliakitError,
    ReliakitWarning,
    UnsupportedError,
)
from reliakit.models.exponential import Exponential
from reliakit.models.fixed import Fixed
from reliakit.models.gamma import Gamma
from reliakit.models.loglogistic import Loglogistic
from reliakit.models.normal import Lognormal, Normal
from reliakit.models.rayleigh import Rayleigh
from reliakit.models.weibull import Weibull
from reliakit.structures.base import SystemStructure
from reliakit.structures.logic.voting import KOutOfN, Parallel, Series
from reliakit.structures.static.importance import Importance
from reliakit.version import __version__

old_names.install()

#: The modules that not every job needs, with their names. Each loads on first use.
_MODULES = {
    "analysis": "Analysis AnalysisResult",
    "data.exposure": "Exposure",
    "data.pass_fail": "PassFail",
    "data.plan": "StudyPlan",
    "files.sheets": "read_evidence read_life_data",
    "decisions.demonstration": "Demonstration plan_demonstration",
    "diagnostics.common_shape": "CommonShape common_shape",
    "diagnostics.goodness": "GoodnessOfFit goodness_of_fit",
    "diagnostics.kaplan_meier": "KaplanMeier kaplan_meier",
    "diagnostics.ranking": "Ranking rank_distributions",
    "estimators.base": "Estimator Fit",
    "estimators.bayes": "Bayes",
    "estimators.bayesian": "BayesianEstimator PosteriorFit",
    "estimators.estimate": "Estimate",
    "estimators.forecast": "Forecast",
    "estimators.lindley": "Lindley",
    "estimators.maximum_likelihood": "MaximumLikelihood MaximumLikelihoodFit",
    "estimators.point_fit": "PointFit",
    "estimators.posterior_mode": "PosteriorMode",
    "estimators.rank_regression": "RankRegression",
    "estimators.requirement": "Requirement Verdict",
    "files": "load save",
    "files.open_psa": "read_open_psa",
    "inference.likelihood": "Likelihood",
    "inference.posterior.density": "Posterior",
    "models.accelerated": "Accelerated",
    "models.limited_failure": "LimitedFailure",
    "models.mixture": "Mixture",
    "models.relations": "Arrhenius Groups InversePower LogLinear",
    "models.scipy_model": "ScipyModel",
    "models.shifted": "Shifted",
    "priors.base": "Prior",
    "priors.beta": "BetaPrior",
    "priors.flat": "PowerLawPrior UniformPrior",
    "priors.gamma": "GammaPrior InverseGammaPrior TruncatedGammaPrior",
    "priors.normal": "LognormalPrior NormalPrior",
    "quantities.base": "Quantity",
    "quantities.failure_share": "FailureShare",
    "quantities.lives": "MeanLife Quantile",
    "quantities.mean_unavailability": "MeanUnavailability",
    "quantities.outages": "FailureFrequency MeanDownTime MeanUpTime",
    "quantities.over_time": "Availability Density Hazard Reliability Unavailability Unreliability",
    "quantities.parameter": "Parameter",
    "simulation.simulation": "Simulation",
    "structures.static.cut_sets": "CutSet",
    "structures.dependence.common_cause": "CommonCause",
    "structures.dependence.unit": "Unit",
    "structures.logic.fault_tree": "FaultTree",
    "structures.logic.network": "Network",
    "structures.repair.crews": "RepairCrews",
    "structures.repair.markov_model": "MarkovModel",
    "structures.repair.proof_tested": "ProofTested",
    "structures.repair.repairable": "Repairable",
    "structures.standby.systems": "ColdStandby HotStandby WarmStandby",
    "structures.stress_strength": "StressStrength",
    "studies.life_test": "LifeTest",
    "studies.result": "StudyResult",
    "studies.scenario": "Scenario",
    "studies.study": "Study",
}
_LATER = {name: module for module, names in _MODULES.items() for name in names.split()}

if TYPE_CHECKING:
    from reliakit import plot, protocols
    from reliakit.analysis import Analysis, AnalysisResult
    from reliakit.data.exposure import Exposure
    from reliakit.data.pass_fail import PassFail
    from reliakit.data.plan import StudyPlan
    from reliakit.decisions.demonstration import Demonstration, plan_demonstration
    from reliakit.diagnostics.common_shape import CommonShape, common_shape
    from reliakit.diagnostics.goodness import GoodnessOfFit, goodness_of_fit
    from reliakit.diagnostics.kaplan_meier import KaplanMeier, kaplan_meier
    from reliakit.diagnostics.ranking import Ranking, rank_distributions
    from reliakit.estimators.base import Estimator, Fit
    from reliakit.estimators.bayes import Bayes
    from reliakit.estimators.bayesian import BayesianEstimator, PosteriorFit
    from reliakit.estimators.estimate import Estimate
    from reliakit.estimators.forecast import Forecast
    from reliakit.estimators.lindley import Lindley
    from reliakit.estimators.maximum_likelihood import MaximumLikelihood, MaximumLikelihoodFit
    from reliakit.estimators.point_fit import PointFit
    from reliakit.estimators.posterior_mode import PosteriorMode
    from reliakit.estimators.rank_regression import RankRegression
    from reliakit.estimators.requirement import Requirement, Verdict
    from reliakit.files import load, save
    from reliakit.files.open_psa import read_open_psa
    from reliakit.files.sheets import read_evidence, read_life_data
    from reliakit.inference.likelihood import Likelihood
    from reliakit.inference.posterior.density import Posterior
    from reliakit.models.accelerated import Accelerated
    from reliakit.models.limited_failure import LimitedFailure
    from reliakit.models.mixture import Mixture
    from reliakit.models.relations import Arrhenius, Groups, InversePower, LogLinear
    from reliakit.models.scipy_model import ScipyModel
    from reliakit.models.shifted import Shifted
    from reliakit.priors.base import Prior
    from reliakit.priors.beta import BetaPrior
    from reliakit.priors.flat import PowerLawPrior, UniformPrior
    from reliakit.priors.gamma import GammaPrior, InverseGammaPrior, TruncatedGammaPrior
    from reliakit.priors.normal import LognormalPrior, NormalPrior
    from reliakit.quantities.base import Quantity
    from reliakit.quantities.failure_share import FailureShare
    from reliakit.quantities.lives import MeanLife, Quantile
    from reliakit.quantities.mean_unavailability import MeanUnavailability
    from reliakit.quantities.outages import FailureFrequency, MeanDownTime, MeanUpTime
    from reliakit.quantities.over_time import (
        Availability,
        Density,
        Hazard,
        Reliability,
        Unavailability,
        Unreliability,
    )
    from reliakit.quantities.parameter import Parameter
    from reliakit.simulation.simulation import Simulation
    from reliakit.structures.dependence.common_cause import CommonCause
    from reliakit.structures.dependence.unit import Unit
    from reliakit.structures.logic.fault_tree import FaultTree
    from reliakit.structures.logic.network import Network
    from reliakit.structures.repair.crews import RepairCrews
    from reliakit.structures.repair.markov_model import MarkovModel
    from reliakit.structures.repair.proof_tested import ProofTested
    from reliakit.structures.repair.repairable import Repairable
    from reliakit.structures.standby.systems import ColdStandby, HotStandby, WarmStandby
    from reliakit.structures.static.cut_sets import CutSet
    from reliakit.structures.stress_strength import StressStrength
    from reliakit.studies.life_test import LifeTest
    from reliakit.studies.result import StudyResult
    from reliakit.studies.scenario import Scenario
    from reliakit.studies.study import Study
else:

    def __getattr__(name: str) -> object:
        if name in ("estimators", "plot", "priors", "protocols", "quantities"):
            return importlib.import_module(f"reliakit.{name}")
        if name not in _LATER:
            raise AttributeError(f"module 'reliakit' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"reliakit.{_LATER[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "Accelerated",
    "AccuracyError",
    "Analysis",
    "AnalysisResult",
    "Arrhenius",
    "Availability",
    "Bayes",
    "BayesianEstimator",
    "BetaPrior",
    "ColdStandby",
    "CommonCause",
    "CommonShape",
    "CutSet",
    "Demonstration",
    "Density",
    "Estimate",
    "EstimationError",
    "Estimator",
    "Evidence",
    "Exponential",
    "Exposure",
    "FailureFrequency",
    "FailureShare",
    "FaultTree",
    "Fit",
    "Fixed",
    "Forecast",
    "Gamma",
    "GammaPrior",
    "GoodnessOfFit",
    "Groups",
    "Hazard",
    "HotStandby",
    "Importance",
    "InputError",
    "InverseGammaPrior",
    "InversePower",
    "KOutOfN",
    "KaplanMeier",
    "LifeData",
    "LifeTest",
    "LifetimeModel",
    "Likelihood",
    "LimitedFailure",
    "Lindley",
    "LogLinear",
    "Loglogistic",
    "Lognormal",
    "LognormalPrior",
    "MarkovModel",
    "MaximumLikelihood",
    "MaximumLikelihoodFit",
    "MeanDownTime",
    "MeanLife",
    "MeanUnavailability",
    "MeanUpTime",
    "Mixture",
    "Network",
    "Normal",
    "NormalPrior",
    "Origin",
    "Parallel",
    "Parameter",
    "PassFail",
    "PointFit",
    "Posterior",
    "PosteriorFit",
    "PosteriorMode",
    "PowerLawPrior",
    "Prior",
    "ProofTested",
    "Quantile",
    "Quantity",
    "RankRegression",
    "Ranking",
    "Rayleigh",
    "Relation",
    "Reliability",
    "ReliakitError",
    "ReliakitWarning",
    "RepairCrews",
    "Repairable",
    "Requirement",
    "Scenario",
    "ScipyModel",
    "Series",
    "Shifted",
    "Simulation",
    "StressStrength",
    "Study",
    "StudyPlan",
    "StudyResult",
    "SystemStructure",
    "TruncatedGammaPrior",
    "Unavailability",
    "UniformPrior",
    "Unit",
    "Unreliability",
    "UnsupportedError",
    "Verdict",
    "WarmStandby",
    "Weibull",
    "__version__",
    "common_shape",
    "goodness_of_fit",
    "kaplan_meier",
    "load",
    "parameter",
    "plan_demonstration",
    "plot",
    "protocols",
    "rank_distributions",
    "read_evidence",
    "read_life_data",
    "read_open_psa",
    "registry",
    "save",
]
