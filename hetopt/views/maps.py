"""Maps of stations and of their cells."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from hetopt.network import Network, radio
from hetopt.network.layout import Layout
from hetopt.network.model import USER_HEIGHT_M
from hetopt.support.files import FilePath
from hetopt.support.types import Array, Foreign
from hetopt.views import plots

_PIXELS = 700
_MARKERS = "^osDv"


def draw_sites(layout: Layout, path: FilePath | None) -> Foreign:
    with plots.picture(path, 1, 1, 5.5) as axes:
        _stations(axes[0, 0], layout.stations)
        axes[0, 0].fill(*layout.corners.T, color="0.93", zorder=0)
        axes[0, 0].set(title=f"{sum(map(len, layout.stations.values())):,} sites", aspect="equal")
    return axes[0, 0].figure


def draw_cells(
    network: Network,
    layout: Layout,
    panels: Sequence[Sequence[tuple[str, Sequence[float]]]],
    path: FilePath | None,
) -> Foreign:
    """A grid of maps, each with a title and biases in dB. Cells are without shadowing."""
    from matplotlib.colors import to_rgb

    low, high = layout.corners.min(axis=0), layout.corners.max(axis=0)
    x, y = np.meshgrid(*(np.linspace(a, b, _PIXELS) for a, b in zip(low, high, strict=True)))
    pixels = np.column_stack((x.ravel(), y.ravel()))
    outside = np.concatenate([layout.depth(row) < -1e-9 for row in np.split(pixels, _PIXELS)])
    stations = {name: layout.stations[name] for name in network.names}
    nearest = [KDTree(points).query(pixels) for points in stations.values()]
    rise = (network.column("height_m")[:, None] - USER_HEIGHT_M) / 1000
    distance = np.hypot([d for d, _ in nearest], rise) + 1e-9
    loss = 10 * network.column("path_loss_exponent")[:, None] * np.log10(distance)
    loss -= radio.gain_db(network)[:, None]
    tints = 0.72 + 0.28 * np.array([to_rgb(f"C{k}") for k in range(len(stations))])
    with plots.picture(path, len(panels), len(panels[0]), 4.6) as axes:
        for ax, (title, bias_db) in zip(axes.flat, (p for row in panels for p in row), strict=True):
            tier = np.argmax((network.column("power_dbm") + bias_db)[:, None] - loss, axis=0)
            index = np.array([i for _, i in nearest])[tier, np.arange(len(tier))]
            cell = (index * len(stations) + tier).reshape(x.shape)
            image = tints[tier].reshape(*x.shape, 3)
            image[:-1][cell[:-1] != cell[1:]] = image[:, :-1][cell[:, :-1] != cell[:, 1:]] = 0.35
            image[outside.reshape(x.shape)] = 1
            ax.imshow(image, origin="lower", extent=(low[0], high[0], low[1], high[1]))
            _stations(ax, stations)
            ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
            ax.set_title(plots.as_typed(title), fontsize="medium")
            ax.grid(False)
    return axes[0, 0].figure


def _stations(ax: Foreign, stations: Mapping[str, Array]) -> None:
    size = float(np.clip(100 / np.sqrt(sum(map(len, stations.values()))), 0.5, 4))
    for k, (name, points) in enumerate(stations.items()):
        style = {"marker": _MARKERS[k % 5], "color": f"C{k}", "markersize": size, "linestyle": ""}
        ax.plot(*points.T, label=plots.as_typed(name), rasterized=len(points) > 10_000, **style)
    ax.set(xlabel="east (km)", ylabel="north (km)")
    plots.legend(ax, loc="upper right")
