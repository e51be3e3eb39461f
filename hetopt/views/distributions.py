"""Samples of users as percentiles and as curves."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hetopt.simulation.sample import PERCENTILES, UserSample, percentiles
from hetopt.support.files import FilePath
from hetopt.support.types import Foreign
from hetopt.views import plots
from hetopt.views.text import aligned

_LABELS = {
    "coupling_gain_db": "coupling gain (dB)",
    "sinr_db": "SINR (dB)",
    "load": "users in the cell",
    "rate_mbps": "rate (Mbit/s)",
}


def lines(users: UserSample) -> Iterator[str]:
    found = percentiles(users)
    rows = [
        [label, *(f"{v:.1f}" if key.endswith("db") else f"{v:.3g}" for v in found[key].values())]
        for key, label in _LABELS.items()
    ]
    head = [f"percentiles of {len(users):,} users", *map(str, PERCENTILES)]
    yield from aligned([head, *rows], indent="  ")


def draw(cases: Sequence[Mapping[str, UserSample]], path: FilePath | None) -> Foreign:
    """A row of panels for each case, with a curve for each of its named samples."""
    heights = np.linspace(0.002, 0.998, 499)
    with plots.picture(path, len(cases), 3, 3.4) as axes:
        for row, samples in zip(axes, cases, strict=True):
            for ax, key in zip(row, ("sinr_db", "rate_mbps", "load"), strict=True):
                for name, users in samples.items():
                    values = np.quantile(getattr(users, key), heights, method="inverted_cdf")
                    ax.step(values, heights, where="post", label=name)
                ax.set(xlabel=_LABELS[key], ylabel="share of users at or below", ylim=(0, 1))
                ax.set_title(f"{users.link}, {users.spectrum}")
            if (top := max(users.rate_mbps.max() for users in samples.values())) > 0:
                row[1].set_xscale("log")
                row[1].set_xlim(left=max(row[1].get_xlim()[0], 1e-6 * top))
        if len(cases[0]) > 1:
            plots.legend_below(axes)
    return axes[0, 0].figure
