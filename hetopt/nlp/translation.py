"""Pyomo's expressions as CasADi's."""

import casadi
from pyomo.core import expr
from pyomo.core.expr.numvalue import native_types

from hetopt.errors import InputError, UnsuitableError
from hetopt.support.types import Expr

_FUNCTIONS = {"abs": "fabs"}


class Translator(expr.StreamBasedExpressionVisitor):
    """Translates each distinct node once, so that shared subexpressions stay shared.

    Parameters and fixed variables become numbers, unless they are to stay `symbolic`. Only as a
    number does a 0 remove its term; as a symbol it can leave 0 · ∞ in a derivative.
    """

    def __init__(self, symbolic: bool, integers: bool = False) -> None:
        super().__init__()
        self._symbolic, self._integers = symbolic, integers
        self.variables: list[Expr] = []
        self.parameters: list[Expr] = []  # and fixed variables
        self._known: dict[int, Expr] = {}
        self._alive: list[Expr] = []  # An id is a key only while its object lives.

    def __call__(self, root: Expr) -> Expr:
        return casadi.SX(self.walk_expression(root))

    def symbols(self, leaves: list[Expr]) -> Expr:
        return casadi.vertcat(casadi.SX(0, 1), *(self._known[id(leaf)] for leaf in leaves))

    def initializeWalker(self, root: Expr) -> tuple[bool, Expr]:
        return self.beforeChild(None, root, 0)

    def beforeChild(self, _: Expr, node: Expr, __: int) -> tuple[bool, Expr]:
        if node is None:
            raise InputError("the model has a named expression without a value; give it one")
        if type(node) in native_types:
            return False, float(node)
        if id(node) in self._known:
            return False, self._known[id(node)]
        if node.is_expression_type():
            return True, None
        if node.is_variable_type() and not node.fixed:
            if not (node.is_continuous() or (self._integers and node.is_integer())):
                raise UnsuitableError(
                    f"{node.name} has a domain with gaps; make it an integer variable"
                    if self._integers
                    else f"{node.name} is an integer variable, and IPOPT takes only continuous "
                    "ones; fix it, relax its domain, or use the solver hetopt.bonmin"
                )
            self.variables.append(node)
            result = casadi.SX.sym("x")
        else:
            self.parameters.append(node)
            result = casadi.SX.sym("p") if self._symbolic else casadi.SX(value_of(node))
        self._known[id(node)] = result
        return False, result

    def exitNode(self, node: Expr, values: list[Expr]) -> Expr:
        if node.is_named_expression_type():
            result = values[0]
        elif isinstance(node, expr.UnaryFunctionExpression):
            result = getattr(casadi, _FUNCTIONS.get(node.getname(), node.getname()))(values[0])
        elif isinstance(node, expr.Expr_ifExpression):
            result = casadi.if_else(*values)
        elif isinstance(node, expr.RangedExpression):
            pairs = zip(values, values[1:], node.strict, strict=False)
            result = casadi.logic_and(*(a < b if strict else a <= b for a, b, strict in pairs))
        elif isinstance(node, expr.ExternalFunctionExpression):
            raise UnsuitableError(f"the external function {node.getname()} has no derivatives here")
        elif isinstance(node, expr.numeric_expr.MaxExpression | expr.numeric_expr.MinExpression):
            result = getattr(casadi, f"m{node.getname()}")(casadi.vertcat(*values))
        else:
            result = node._apply_operation([casadi.SX(values[0]), *values[1:]] if values else [])
        self._known[id(node)] = result
        self._alive.append(node)
        return result


def value_of(leaf: Expr) -> float:
    if (value := leaf(exception=False)) is None:
        raise InputError(f"{leaf.name} has no value; give it one")
    return float(value)
