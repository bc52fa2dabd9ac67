"""Plain words for why a likelihood has no maximum, and for what to do about it."""

from reliakit.core import graph
from reliakit.core.node import children
from reliakit.inference.blocks import Block
from reliakit.inference.coordinates import Target
from reliakit.inference.search.mixtures import mixtures_of
from reliakit.inference.search.result import Fault
from reliakit.inference.stresses import never_varies


def explain_data(fault: Fault, block: Block) -> str | None:
    """The message for data that no values of the parameters can make sense of."""
    names = " and ".join(repr(term.name) for term in block.terms)
    if fault.kind == "at zero":
        return (
            f"The data for {names} have a failure at time 0, where this model's density is 0 or infinite. "
            "If the unit failed before it was first checked, give the interval (0, that time). If it was "
            "dead on arrival, put the model in series with Fixed, name that system, and give the data under "
            "its name: fit(Series(Fixed(), model, name='system'), {'system': data})."
        )
    if fault.kind == "spike":
        function = "posterior" if any(axis.prior for axis in fault.axes) else "likelihood"
        return (
            f"There is no estimate: the {function} has no peak, and rises without bound as {fault.course}, "
            f"where the density is infinite. Give {fault.names} a value, give the times as the intervals "
            "to which they were rounded, or use Bayes with proper priors."
        )
    if fault.kind == "edge":
        return (
            f"The search found no smooth peak in the likelihood of {block.listed}. It stopped at an edge or "
            "a corner, as when a parameter moves the least or the greatest possible life. Give such a "
            "parameter a value."
        )
    if fault.kind == "impossible" and mixtures_of(block):
        return _unsupported_mixture(block)  # Every climb was dropped as spurious.
    if fault.kind == "impossible":
        holders = (node for term in block.terms for node in graph.walk(term.part) if not node._traits.system)
        wrapped = not block.fixed_support and any(map(children, holders))
        return (
            f"The data for {names} have no likelihood at any values of {block.listed} that were tried. "
            "Check that the model can produce these times, and the units of its known parameters and priors."
            + " The search can miss them if a threshold lies within a wrapper: give that one a value."
            * wrapped
        )
    return None


def _unsupported_mixture(block: Block) -> str:
    [(mixture, _), *_] = mixtures_of(block)
    return (
        f"The data cannot support the mixture {graph.label(mixture)!r}: its likelihood is highest "
        "where the components are alike, or where one of them has hardly any failures. Fit fewer "
        "components, or LimitedFailure if some units seem never to fail. Or give a shape or the weights "
        "a value, or use Bayes with proper priors."
    )


def explain(fault: Fault, block: Block, failures: bool) -> str:
    if failures and fault.kind != "at zero" and mixtures_of(block):
        return _unsupported_mixture(block)
    if message := explain_data(fault, block) or never_varies(block, Target.likelihood(block).axes):
        return message
    remedy = "Give one of the parameters a value, or use Bayes with proper priors."
    if not block.terms:
        return (
            f"No data bear on {block.listed}. Add data for that part or for a system that contains it, give "
            "the parameter a value, or use Bayes with a proper prior."
        )
    if not failures:
        return f"There are no failures, so the data cannot determine {block.listed}. {remedy}"
    if fault.kind == "ridge":
        what = f"tell {fault.names} apart" if len(fault.axes) > 1 else f"determine {fault.names}"
        return (
            f"The data cannot {what}: many values fit them equally well. Add data on single parts. {remedy}"
        )
    return (
        f"There is no maximum likelihood estimate: the likelihood keeps rising as {fault.course}. That "
        f"happens when failures are too few, tied or all later than the suspensions, or units entered "
        f"late. {remedy}"
    )
