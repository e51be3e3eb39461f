"""Readers of written models, which share no code with Pyomo's writers or with hetopt.

Each gives a function from the variables' values, by name, to the objective and the worst breach of
a constraint or a bound.
"""

import math
import operator
import re

import casadi
import numpy as np

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOKENS = re.compile(rf"{_NUMBER}|\w+|\*\*|\S")
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_FUNCTIONS = {"log": math.log, "exp": math.exp, "sqrt": math.sqrt, "power": math.pow}


def arithmetic(text, values):
    """By the rules that GAMS and BARON share: powers bind first, and from the left."""
    tokens = ["end", *reversed(_TOKENS.findall(text))]

    def total():
        value = 0 if tokens[-1] in "+-" else product()
        while tokens[-1] in ("+", "-"):
            value = _OPERATORS[tokens.pop()](value, product())
        return value

    def product():
        value = power()
        while tokens[-1] in ("*", "/"):
            value = _OPERATORS[tokens.pop()](value, power())
        return value

    def power():
        value = atom()
        while tokens[-1] in ("**", "^"):
            tokens.pop()
            value = math.pow(value, atom())
        return value

    def atom():
        token = tokens.pop()
        if token == "-":
            return -power()
        if token in _FUNCTIONS:
            assert tokens.pop() == "("
        elif token != "(":
            return float(token) if re.fullmatch(_NUMBER, token) else values[token]
        arguments = [total()]
        while (closing := tokens.pop()) == ",":
            arguments.append(total())
        assert closing == ")"
        return _FUNCTIONS.get(token, float)(*arguments)

    value = total()
    assert tokens == ["end"]
    return value


def _breach(left, relation, right, values):
    gap = arithmetic(left, values) - arithmetic(right, values)
    return {"e": abs(gap), "=": abs(gap), "l": gap, "<": gap, "g": -gap, ">": -gap}[relation]


def gms(path):
    text = re.sub(r"(?m)^[*$].*\n", "", path.read_text()).replace("\n", " ")
    assert re.search(r"maximizing GAMS_OBJECTIVE", text)
    rows = re.findall(r"\w\.\. ([^;]*?) =([elg])= ([^;]*);", text)
    (objective,) = (right for left, _, right in rows if left == "GAMS_OBJECTIVE")
    rows = [row for row in rows if row[0] != "GAMS_OBJECTIVE"]
    bounds = re.findall(r"(\w+)\.(lo|up) = ([^;]*);", text)
    rows += [(name, "g" if end == "lo" else "l", bound) for name, end, bound in bounds]
    return lambda v: (arithmetic(objective, v), max(_breach(*row, v) for row in rows))


def bar(path):
    text = re.sub(r"(?m)^//.*\n", "", path.read_text())
    objective = re.search(r"OBJ: maximize ([^;]*);", text)[1]
    rows = re.findall(r"(?m)^\w+: ([^;]*?) ([=<>])= ([^;]*);", text)
    for section, relation in (("LOWER", ">"), ("UPPER", "<")):
        for listed in re.findall(section + r"_BOUNDS\{([^}]*)\}", text):
            rows += [(k, relation, bound) for k, bound in re.findall(r"(\w+): ([^;]*);", listed)]

    def read(values):
        values = {"ONE_VAR_CONST__": 1, **values}
        return arithmetic(objective, values), max(_breach(*row, values) for row in rows)

    return read


def nl(path):
    """It needs the names in the .col file. CasADi minimises, so it turns the objective round."""
    file, plain = casadi.NlpBuilder(), path.with_suffix(".plain")
    head, body = re.split(r"(?m)(?=^[A-Z])", path.read_text(), maxsplit=1)
    plain.write_text(head + re.sub(r"\s*#.*", "", body))  # It takes no comments in the body.
    file.import_nl(str(plain))
    function = casadi.Function("f", [casadi.vertcat(*file.x)], [file.f, casadi.vertcat(*file.g)])
    names = path.with_suffix(".col").read_text().split()

    def read(values):
        x = np.array([values[name] for name in names])
        f, g = (result.full().ravel() for result in function(x))
        gaps = (file.g_lb - g, g - file.g_ub, file.x_lb - x, x - file.x_ub)
        return -f[0], np.concatenate(gaps).max()

    return read


READERS = {".nl": nl, ".gms": gms, ".bar": bar}
