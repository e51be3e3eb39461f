"""The figures, tables and picture of docs/scenarios.md. About five minutes."""

import sys
import time
from pathlib import Path

import numpy as np
import plain_3gpp
from library import CASES

import hetopt
from hetopt.views import plots

PERCENTILES = (5, 25, 50, 75, 95)
# The median of 20 companies at 6 GHz, from 3GPP's R1-165974. docs/scenarios.md has the credit.
PUBLISHED = {
    "3gpp-uma": {
        "coupling_gain_db": (-150.10, -133.71, -119.99, -105.87, -86.09),
        "sinr_db": (-9.22, 0.47, 5.85, 13.99, 24.74),
    },
    "3gpp-umi": {
        "coupling_gain_db": (-141.93, -125.18, -111.50, -96.05, -74.71),
        "sinr_db": (-6.42, 0.60, 5.77, 13.30, 23.97),
    },
}


def calibration() -> None:
    path = Path(__file__).parent.parent / "docs" / "images" / "calibration.png"
    heights, labels = np.linspace(0.002, 0.998, 499), ("coupling gain (dB)", "SINR (dB)")
    with plots.picture(path, 1, 2) as axes:
        for n, (name, curves) in enumerate(PUBLISHED.items()):
            network = hetopt.load(f"builtin:{name}")
            users = hetopt.sample_users(network, "downlink", "shared", users=400_000)
            for ax, label, (key, points) in zip(axes[0], labels, curves.items(), strict=True):
                ax.plot(np.quantile(getattr(users, key), heights), heights, f"C{n}", label=name)
                published = {"mfc": "none", "label": f"{name}, published"}
                ax.plot(points, np.divide(PERCENTILES, 100), f"C{n}o", **published)
                ax.set(xlabel=label, ylabel="share of users at or below", ylim=(0, 1))
                pairs = zip(np.percentile(getattr(users, key), PERCENTILES), points, strict=True)
                print(
                    f"| `{name}`",
                    label,
                    *(f"{a:.1f} ({b:.1f})" for a, b in pairs),
                    sep=" | ",
                    end=" |\n",
                )
        plots.legend_below(axes)


def best_biases() -> None:
    for name in ("3gpp-config-1", "3gpp-config-4b", "5g-urban"):
        network = hetopt.load(f"builtin:{name}")
        for case in CASES:
            best = hetopt.solve(network, *case)
            after = hetopt.simulate(
                network, *case, bias_db=best.bias_db, spectrum_share=best.spectrum_share
            )
            before = hetopt.simulate(network, *case)
            gains = [np.exp(after.utility.mean - before.utility.mean)]
            gains += [
                getattr(after, k).mean / getattr(before, k).mean
                for k in ("mean_rate_mbps", "edge_rate_mbps")
            ]
            cells = [
                f"{best.bias_db[1] - best.bias_db[0]:.0f}",
                f"{best.user_share[1]:.0%}",
                *(f"{g - 1:+.0%}" for g in gains),
            ]
            print(f"| `{name}`", ", ".join(case), *cells, sep=" | ", end=" |\n", flush=True)


def speed() -> None:
    network, rng = hetopt.load("builtin:3gpp-config-4b"), np.random.default_rng(0)
    for link in ("downlink", "uplink"):
        began = time.perf_counter()
        count = sum(len(plain_3gpp.drop(network, link, (0, 6), rng)["tier"]) for _ in range(30))
        plain = count / (time.perf_counter() - began)
        how = {"bias_db": (0, 6), "workers": 1}
        hetopt.sample_users(network, link, "shared", users=1, **how)
        began = time.perf_counter()
        users = hetopt.sample_users(network, link, "shared", users=1_000_000, **how)
        ours = len(users) / (time.perf_counter() - began)
        print(f"{link}: {plain:,.0f} and {ours:,.0f} users a second, {ours / plain:.0f}×")


if __name__ == "__main__":
    for part in (calibration, best_biases, speed):
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
