"""Drawing tables. Matplotlib is used without pyplot, so no window opens and no state is kept."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hetopt.errors import InputError
from hetopt.files import FilePath, atomic, require_writable
from hetopt.studies.table import Row, Table
from hetopt.validation import Array

_KINDS = (".png", ".pdf", ".svg")
_STYLES = ("-", "--", ":", "-.")
_LEGEND = 12  # entries at most


def require_picture(path: FilePath | None) -> None:
    if path is not None:
        if Path(path).suffix.lower() not in _KINDS:
            raise InputError(f"{path}: a picture's name must end in .png, .pdf or .svg")
        require_writable(path)


def as_typed(text: str) -> str:
    """Matplotlib reads $…$ as mathematics, and hides a label that starts with an underscore."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


@contextmanager
def picture(path: FilePath, rows: int, columns: int, height: float = 3.6) -> Iterator[Any]:
    """Give a grid of axes, and save it afterwards."""
    from matplotlib.figure import Figure

    require_picture(path)
    figure = Figure(figsize=(max(4.8 * columns, 6), height * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for ax in axes.flat:
        ax.grid(alpha=0.25)
        ax.locator_params("x", nbins=7)
    yield axes
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=110)


def numbers(rows: Sequence[Row], column: str) -> Array:
    return np.array([row[column] for row in rows], float)


def grouped(rows: Sequence[Row], *columns: str) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in columns), []).append(row)
    return groups


def curve(ax: Any, rows: Sequence[Row], x: str, y: str, label: str = "", **style: Any) -> Any:
    """One column against another, with its interval as a band if the table has one."""
    rows = sorted(rows, key=lambda row: row[x])
    style.setdefault("marker", "." if len(rows) <= 30 else "")
    (line,) = ax.plot(numbers(rows, x), numbers(rows, y), label=as_typed(label), **style)
    if f"{y}_low" in rows[0]:
        ends = (numbers(rows, f"{y}_{end}") for end in ("low", "high"))
        ax.fill_between(numbers(rows, x), *ends, color=line.get_color(), alpha=0.2, linewidth=0)
    return line


def legend(ax: Any, **options: Any) -> None:
    if 0 < len(ax.get_legend_handles_labels()[1]) <= _LEGEND:
        ax.legend(fontsize="small", **options)


def sweep(table: Table, fields: Sequence[str], names: Sequence[str], path: FilePath) -> None:
    """One row of panels for each case, against the first field."""
    panels = {"utility": ["utility"]}
    if "formula_utility" in table.columns:
        panels |= {
            "mean rate (Mbit/s)": ["mean_rate_mbps"],
            "edge rate (Mbit/s)": ["edge_rate_mbps"],
        }
    else:
        panels["user share"] = [f"{name}.user_share" for name in names]
        panels["bias (dB)"] = [f"{name}.bias_db" for name in names]
    by_case = grouped(table.rows, "link", "spectrum")
    steps = np.unique(numbers(table.rows, fields[0]))
    with picture(path, len(by_case), len(panels), 3.2) as axes:
        for line, ((link, spectrum), rows) in zip(axes, by_case.items(), strict=True):
            for ax, (title, columns) in zip(line, panels.items(), strict=True):
                for n, (second, part) in enumerate(grouped(rows, *fields[1:]).items()):
                    for k, column in enumerate(columns):
                        words = [names[k]] * (len(columns) > 1)
                        if second and (len(columns) == 1 or n == 0):
                            words.append(f"{fields[1]} = {second[0]:g}")
                        elif second:  # The first panel's legend explains the colours.
                            words = []
                        colour = f"C{n if second else k}"
                        style = _STYLES[k % 4] if second else "-"
                        curve(ax, part, fields[0], column, ", ".join(words), color=colour, ls=style)
                ax.set(xlabel=as_typed(fields[0]), ylabel=title, title=f"{link}, {spectrum}")
                if len(steps) > 2 and steps[0] > 0 and np.diff(steps)[-1] > 9 * np.diff(steps)[0]:
                    ax.set_xscale("log")
                legend(ax)
