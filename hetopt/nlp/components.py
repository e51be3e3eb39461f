"""Which of Pyomo's components a smooth program can hold, and the suffixes that it reads."""

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.suffix import SuffixFinder

from hetopt.errors import InputError, UnsuitableError
from hetopt.support.types import Component

FLOOR = "hetopt_floor"
"""A block's suffix of this name says that a variable is either exactly 0 or above its floor."""

_KNOWN = (pyo.Block, pyo.Objective, pyo.Constraint, pyo.Suffix)
_REMEDIES = {
    "Arc": "apply the transformation network.expand_arcs",
    "Disjunct": "apply a transformation such as gdp.fix_disjuncts",
    "Disjunction": "apply a transformation such as gdp.fix_disjuncts",
    "Complementarity": "apply a transformation such as mpec.simple_nonlinear",
    "DerivativeVar": "discretise it, as with dae.finite_difference",
    "Integral": "discretise it, as with dae.finite_difference",
}


def require_smooth(model: Component) -> None:
    """Refuse whatever would be dropped: a solve without it would answer another question."""
    if not isinstance(model, BlockData) or not model.is_constructed():
        raise InputError(
            "expected a concrete model or one block of pyomo.environ; an abstract model, an "
            "indexed block and a model of pyomo.kernel cannot be solved"
        )
    for kind in sorted(model.collect_ctypes(active=True), key=str):
        name = kind.__name__
        if name in _REMEDIES or (issubclass(kind, ActiveComponent) and kind not in _KNOWN):
            for component in model.component_data_objects(kind, active=True):
                raise UnsuitableError(
                    f"IPOPT solves smooth algebraic models, and {component.name} is an active "
                    f"{name}; {_REMEDIES.get(name, 'deactivate it, or use another solver')}"
                )
    if any(suffixes(model, "sosno", exported=True)):
        raise UnsuitableError("IPOPT takes no special ordered sets; remove the suffix sosno")


def suffixes(model: Component, name: str, exported: bool = False) -> list[Component]:
    """The active suffixes of this name, in the model and in its blocks."""
    found = model.component_objects(pyo.Suffix, active=True)
    return [s for s in found if s.local_name == name and (s.export_enabled() or not exported)]


def scaling_factors(model: Component, components: list[Component]) -> list[float]:
    """Each component's entry in the exported suffix scaling_factor, or else 1."""
    if not suffixes(model, "scaling_factor", exported=True):
        return [1.0] * len(components)
    finder = SuffixFinder("scaling_factor", 1.0, model)
    factors = [1.0 if c is None else float(pyo.value(finder.find(c))) for c in components]
    for component, factor in zip(components, factors, strict=True):
        if not 0 < factor < float("inf"):
            raise InputError(f"the scaling_factor of {component.name} must be a number above 0")
    return factors
