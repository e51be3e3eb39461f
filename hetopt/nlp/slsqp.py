"""SciPy's SLSQP on a program, from the model's present values, with exact gradients."""

from collections.abc import Mapping

import casadi
import numpy as np
from scipy import optimize

from hetopt.errors import SolveError
from hetopt.nlp.program import Program
from hetopt.support.types import Array, Expr, Value
from hetopt.support.validation import choice, number

_OPTIONS = {"ftol": 1e-12, "maxiter": 1000}


def minimise(program: Program, options: Mapping[str, Value]) -> Array:
    for key, value in options.items():
        number(f"SLSQP's {choice('option of SLSQP', key, _OPTIONS)}", value, 0, 1e9)
    data = program.data()

    def with_jacobian(rows: Expr) -> tuple[Expr, Expr]:
        inputs = [program.x, program.p]
        value = casadi.Function("value", inputs, [rows])
        jacobian = casadi.Function("jacobian", inputs, [casadi.jacobian(rows, program.x)])
        return lambda x: value(x, data.p).full().ravel(), lambda x: jacobian(x, data.p).full()

    f, gradient = with_jacobian(program.f)
    constraints = []
    for rows in (np.flatnonzero(data.lbg == data.ubg), np.flatnonzero(data.lbg < data.ubg)):
        if len(rows):
            g, jacobian = with_jacobian(program.g[rows.tolist()])
            constraints.append(
                optimize.NonlinearConstraint(g, data.lbg[rows], data.ubg[rows], jacobian)
            )
    result = optimize.minimize(
        lambda x: f(x)[0],
        np.clip(data.x0, data.lbx, data.ubx),
        jac=lambda x: gradient(x)[0],
        method="SLSQP",
        bounds=optimize.Bounds(data.lbx, data.ubx),
        constraints=constraints,
        options={**_OPTIONS, **options},
    )
    if not result.success:
        raise SolveError(f"SLSQP stopped: {result.message}; try the solver ipopt")
    return np.asarray(result.x)
