"""Drawing tables. Matplotlib is used without pyplot, so no window opens and no state is kept."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from hetopt.errors import InputError
from hetopt.support.files import FilePath, atomic, require_writable
from hetopt.support.types import Array, Foreign, Row, Value
from hetopt.views.fonts import fit_fonts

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
def picture(
    path: FilePath | None, rows: int, columns: int, height: float = 3.6
) -> Iterator[Foreign]:
    """Give a grid of axes, and save it afterwards if there is a path."""
    from matplotlib.figure import Figure

    class Shown(Figure):
        def _repr_png_(self) -> bytes:  # A notebook shows a figure by itself only under pyplot.
            self.savefig(image := io.BytesIO(), format="png", dpi=90)
            return image.getvalue()

    require_picture(path)
    figure = Shown(figsize=(max(4.8 * columns, 6), height * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for ax in axes.flat:
        ax.grid(alpha=0.25)
        ax.locator_params("x", nbins=7)
    yield axes
    fit_fonts(figure)
    if path is not None:
        with atomic(path) as scratch:
            figure.savefig(scratch, dpi=110)


def numbers(rows: Sequence[Row], column: str) -> Array:
    return np.array([row[column] for row in rows], float)


def grouped(rows: Sequence[Row], *columns: str) -> dict[tuple[Value, ...], list[Row]]:
    groups: dict[tuple[Value, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in columns), []).append(row)
    return groups


def curve(
    ax: Foreign, rows: Sequence[Row], x: str, y: str, label: str = "", **style: Value
) -> Foreign:
    """One column against another, with its interval as a band if the table has one."""
    rows = sorted(rows, key=lambda row: row[x])
    style.setdefault("marker", "." if len(rows) <= 30 else "")
    (line,) = ax.plot(numbers(rows, x), numbers(rows, y), label=as_typed(label), **style)
    if f"{y}_low" in rows[0]:
        ends = (numbers(rows, f"{y}_{end}") for end in ("low", "high"))
        ax.fill_between(numbers(rows, x), *ends, color=line.get_color(), alpha=0.2, linewidth=0)
    return line


def legend(ax: Foreign, **options: Value) -> None:
    if 0 < len(ax.get_legend_handles_labels()[1]) <= _LEGEND:
        ax.legend(fontsize="small", **options)


def legend_below(axes: Foreign, **options: Value) -> None:
    """One legend for all panels, where it covers nothing."""
    lines = {
        line.get_label(): line for ax in axes.flat for line in ax.get_legend_handles_labels()[0]
    }
    place = {"loc": "outside lower center", "ncols": 5, "fontsize": "small"}
    axes[0, 0].figure.legend(lines.values(), lines, **place, **options)


def sweep(
    table: Sequence[Row], fields: Sequence[str], names: Sequence[str], path: FilePath | None
) -> Foreign:
    """One row of panels for each case, against the first field."""
    panels = {"utility": ["utility"]}
    if "formula_utility" in table[0]:
        panels |= {
            "mean rate (Mbit/s)": ["mean_rate_mbps"],
            "edge rate (Mbit/s)": ["edge_rate_mbps"],
        }
    else:
        panels["user share"] = [f"{name}.user_share" for name in names]
        panels["bias (dB)"] = [f"{name}.bias_db" for name in names]
    by_case = grouped(table, "link", "spectrum")
    steps = np.unique(numbers(table, fields[0]))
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
    return axes[0, 0].figure


def tradeoff(
    rows: Sequence[Row], labels: Sequence[str], title: str, path: FilePath | None
) -> Foreign:
    x, y, x_high, y_high = (
        numbers(rows, k + end) for end in ("", "_high") for k in ("first", "second")
    )
    labels = list(map(as_typed, labels))
    with picture(path, 1, 1, 4.2) as axes:
        axes[0, 0].errorbar(x, y, y_high - y, x_high - x, marker="o", markersize=4, capsize=2)
        axes[0, 0].set(xlabel=labels[0], ylabel=labels[1], title=f"{title}, with 95% intervals")
    return axes[0, 0].figure


def profiles(
    cases: Mapping[tuple[str, ...], Mapping[str, Array]], path: FilePath | None
) -> Foreign:
    """For each case and solver, its sorted times over the fastest solver's."""
    solvers = list(dict.fromkeys(solver for found in cases.values() for solver in found))
    columns = min(len(cases), 2)
    with picture(path, -(-len(cases) // columns), columns) as axes:
        for ax, (case, found) in zip(axes.flat, cases.items(), strict=False):
            end = 2 * max((r[np.isfinite(r)].max(initial=1) for r in found.values()), default=1)
            for solver, ratio in found.items():
                if np.isfinite(ratio).any():
                    x = np.concatenate(([1], ratio[np.isfinite(ratio)], [end]))
                    y, n = (
                        np.searchsorted(ratio, x, side="right") / len(ratio),
                        solvers.index(solver),
                    )
                    ax.step(
                        x,
                        y,
                        f"C{n % 10}{_STYLES[n // 10 % 4]}",
                        where="post",
                        label=as_typed(solver),
                    )
            ax.set(xscale="log", xlim=(1, end), ylim=(0, 1.02), title=", ".join(case))
            ax.set(
                xlabel="time allowed, over the fastest solver's", ylabel="share of problems solved"
            )
        legend_below(axes)
    return axes[0, 0].figure
