"""One problem, answered and checked."""

import time
import traceback
import warnings

import attrs
import numpy as np

import reliakit as rk
from reliakit.errors import AccuracyError
from sweep import laws, problems, reasons


@attrs.define
class Outcome:
    seed: int
    #: "answered", "refused", "out of reach" if the answer was withheld for its accuracy, or "slow".
    kind: str = "slow"
    #: The time to fit and answer, without the checks.
    seconds: float = np.inf
    #: Each wrong answer, crash or false reason.
    faults: list = attrs.Factory(list)
    message: str = ""


def check(outcome, checks=True):
    """Fill in the outcome of its seed's problem, as far as there is time for."""
    rng = np.random.default_rng([outcome.seed, 1])
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", rk.ReliakitWarning)
        problem, start = problems.draw(outcome.seed), time.process_time()
        try:
            fit = problem.estimator.fit(problem.model, problem.data)
            answer = fit.estimate(problem.quantity, level=laws.LEVEL)
        except rk.ReliakitError as error:
            outcome.kind = "out of reach" if isinstance(error, AccuracyError) else "refused"
            outcome.seconds, outcome.message = time.process_time() - start, str(error)
            if checks:
                _hold(outcome, "true_reason", reasons.check, problem, error, rng)
        except Exception:
            outcome.faults.append(f"crash: {traceback.format_exc(-2)}")
        else:
            outcome.kind, outcome.seconds = "answered", time.process_time() - start
            outcome.message = f"{answer} by {answer.method}"
            for law in laws.laws_of(answer) if checks else ():
                _hold(outcome, law.__name__, law, laws.Case(problem, fit, answer, rng))
    return outcome


def _hold(outcome, name, law, *arguments):
    try:
        with np.errstate(all="ignore"):
            law(*arguments)
    except AssertionError as error:
        outcome.faults.append(f"{name}: {error or traceback.format_exc(-1)}")
    except rk.ReliakitError:
        pass  # A variant of the question was refused, which is no wrong answer.
    except Exception:
        outcome.faults.append(f"crash in {name}: {traceback.format_exc(-2)}")
