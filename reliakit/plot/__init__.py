"""Plots. Each draws on the matplotlib axes `ax`, or on a new figure, and returns the axes.

They need the `plot` extra, which is imported only when one is drawn.
"""

from reliakit.plot._beliefs import posterior
from reliakit.plot._curves import availability, hazard, reliability, unreliability
from reliakit.plot._diagram import diagram
from reliakit.plot._paper import probability
from reliakit.plot._studies import study
from reliakit.plot._systems import importance, stress_strength

__all__ = [
    "availability",
    "diagram",
    "hazard",
    "importance",
    "posterior",
    "probability",
    "reliability",
    "stress_strength",
    "study",
    "unreliability",
]
