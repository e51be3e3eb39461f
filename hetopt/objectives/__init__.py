"""What to maximise. Objectives add up and scale: `ProportionalFair() - 0.5 * Expression(f)`.

Each has a measurement on simulated users. Some also have a formula in the model's named parts.
"""

from hetopt.objectives.base import Objective, Parts
from hetopt.objectives.built_in import (
    AlphaFair,
    Coverage,
    EdgeRate,
    MeanRate,
    ProportionalFair,
    RateAbove,
)  # fmt: skip
from hetopt.objectives.built_in import parse as parse
from hetopt.objectives.custom import Expression, RateFunction

__all__ = [
    "AlphaFair", "Coverage", "EdgeRate", "Expression", "MeanRate", "Objective", "Parts",
    "ProportionalFair", "RateAbove", "RateFunction",
]  # fmt: skip
