"""Writing a problem for other solvers."""

import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path

import pyomo.environ as pyo

from hetopt.api.arguments import model_problem
from hetopt.errors import InputError
from hetopt.formulations import algebraic
from hetopt.network import Network
from hetopt.network.file import NetworkLike
from hetopt.nlp import nl_file
from hetopt.objectives import Objective, Requirement
from hetopt.problem import Problem
from hetopt.support.files import FilePath, atomic, require_writable, write_text
from hetopt.support.types import Choice, Component, Link, Spectrum

_TEXT_FORMATS = {".gms": ("gams", "*"), ".bar": ("bar", "//")}


def export(
    network: NetworkLike,
    path: FilePath,
    link: Link,
    spectrum: Spectrum,
    *,
    analysis: Choice = "auto",
    objective: str | Objective = "proportional-fair",
    subject_to: Iterable[str | Requirement] = (),
    uplink_weight: float | None = None,
) -> list[Path]:
    """Write a problem for other solvers.

    The objective's value is the utility. A variable's name ends in its tier's number and name, as
    in user_share_1_macro.

    Args:
        network: A `Network`, a file's path, or "builtin:NAME".
        path: A file that ends in .nl, .gms or .bar.
        link: "downlink", "uplink", or "coupled" for both under one association.
        spectrum: "shared" or "orthogonal".
        analysis: "paper" or "refined". "auto" is the first that models every key.
        objective: A name such as "coverage", or an object from `hetopt.objectives`.
        subject_to: Requirements, such as `Coverage() >= 0.55` or "coverage>=0.55".
        uplink_weight: The uplink's part in a coupled utility. By default, 0.5.

    Returns:
        The files written. An .nl file keeps its names in .col and .row files beside it.

    Raises:
        InputError: An argument is wrong.
        UnsuitableError: The analysis or the objective has no formula here, or the limits set a
            grid.
        SolveError: The limits conflict, or an .nl file differs from the model when it is read back.
            Nothing is written.

    Example:
        >>> network = hetopt.load("builtin:paper")
        >>> [file.name for file in hetopt.export(network, "model.nl", "uplink", "shared")]
        ['model.nl', 'model.col', 'model.row']
    """
    target, suffix = Path(path), Path(path).suffix.lower()
    if suffix not in (".nl", *_TEXT_FORMATS):
        raise InputError(f"{path}: the output's name must end in .nl, .gms or .bar")
    require_writable(path)
    problem = Problem.of(network, link, spectrum, analysis, objective, subject_to, uplink_weight)
    network = problem.network
    model = algebraic.for_other_solvers(model_problem(problem))
    label = _labeler(network)
    if suffix == ".nl":
        info = nl_file.written(model)
        write_text(target, info.text)
        names = {".col": info.variables, ".row": [*info.constraints, *info.objectives]}
        for ending, components in names.items():
            write_text(target.with_suffix(ending), "".join(f"{label(c)}\n" for c in components))
        return [target, *map(target.with_suffix, names)]
    kind, comment = _TEXT_FORMATS[suffix]
    # As JSON in ASCII, no name can end its comment; nor can it start one of GAMS's directives.
    quoted = (re.sub("[$%]", lambda c: f"\\u{ord(c[0]):04x}", json.dumps(n)) for n in network.names)
    legend = "".join(f"{comment} tier {n}: {name}\n" for n, name in enumerate(quoted, 1))
    with atomic(target) as scratch:
        model.write(str(scratch), format=kind, io_options={"labeler": label})
        scratch.write_text(legend + scratch.read_text())
    return [target]


def _labeler(network: Network) -> Callable[[Component], str]:
    numbers = {name: n for n, name in enumerate(network.names, 1)}

    def label(component: Component) -> str:
        name, index = component.parent_component().local_name, component.index()
        if index is None:
            return str(name)
        if isinstance(component.parent_component(), pyo.ConstraintList):
            return f"{name}_{index}"
        n = numbers.get(index, index)
        plain = re.sub("[^A-Za-z0-9]+", "_", network.names[n - 1])[:16].strip("_")
        return f"{name}_{n}_{plain}".rstrip("_")

    return label
