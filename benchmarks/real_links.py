"""The default solve on 20 realistic networks, and what each key does to the best bias.

It prints the tables of docs/accuracy.md and docs/assumptions.md. About a quarter of an hour.
"""

import sys
from dataclasses import replace

import numpy as np
from library import CASES

import hetopt


def network(seed: int) -> hetopt.Network:
    """Around 3GPP's macro and pico. Every other network has heights and hot spots."""
    rng = np.random.default_rng([13, seed])
    count, planned, walls = 2 + seed % 3, seed % 2, rng.uniform(0, 20)
    density = rng.uniform(2, 14) * 10 ** np.sort(np.append(0, rng.uniform(0.2, 0.8, count - 1)))
    power = np.append(46, -np.sort(-rng.uniform(23, 37, count - 1)))
    tiers = [
        hetopt.Tier(
            f"t{k + 1}", density[k], power[k], rng.uniform(-3, 6),
            path_loss_exponent=rng.uniform(3.4, 4.1),
            path_loss_db_at_1km=walls + (rng.uniform(134, 142) if k else 128.1),
            antenna_gain_dbi=rng.uniform(2, 6) if k else rng.uniform(8, 12),
            shadowing_db=rng.uniform(4, 10),
            noise_figure_db=rng.uniform(4, 9),
            height_m=(rng.uniform(4, 12) if k else rng.uniform(20, 40)) if planned else 1.5,
            hotspot_user_share=planned * (k == count - 1) * rng.uniform(0.2, 0.7),
        )
        for k in range(count)
    ]  # fmt: skip
    epsilon, adaptive = rng.uniform(0.6, 1), {"rate_efficiency": 0.6, "max_bits_per_hz": 4.4}
    return hetopt.Network(
        bandwidth_mhz=rng.choice([10, 20]),
        path_loss_exponent=3.76,
        users_per_km2=density.sum() * rng.uniform(2, 10),
        power_control=epsilon,
        user_noise_figure_db=9,
        p0_dbm=-106 + 120 * (1 - epsilon) + rng.uniform(-3, 6),
        max_user_power_dbm=23,
        tiers=tiers,
        **({} if seed % 5 == 4 else {"rate": "adaptive", **adaptive}),
    )


def regrets() -> None:
    for case in CASES:
        found: dict[str, list[tuple[float, float]]] = {}
        for seed in range(20):
            solution = hetopt.solve(network(seed), *case)
            report = hetopt.check(solution, tolerance=0.05)
            error = abs(solution.utility - report.utility.mean)
            found.setdefault(solution.analysis, []).append((error, max(report.regret.mean, 0)))
            print(seed, *case, solution.analysis, found[solution.analysis][-1], file=sys.stderr)
        for analysis, pairs in found.items():
            figures = (f"{f(v):.3f}" for v in zip(*pairs, strict=True) for f in (np.median, max))
            print("| " + ", ".join(case), analysis, len(pairs), *figures, sep=" | ", end=" |\n")


def keys() -> None:
    """The best pico bias of hot-spots, with one feature at a time taken away."""
    whole = hetopt.load("builtin:hot-spots")

    def without(network: hetopt.Network = whole, **changes: float | None) -> hetopt.Network:
        return replace(network, tiers=[replace(tier, **changes) for tier in network.tiers])

    quiet = replace(whole, user_noise_figure_db=None, max_user_power_dbm=None)
    variants = {
        "nothing": whole,
        "the tiers' own loss and gain": without(
            path_loss_exponent=None, path_loss_db_at_1km=148.1, antenna_gain_dbi=8
        ),
        "the adaptive rate": replace(whole, rate="fixed", rate_efficiency=1, max_bits_per_hz=None),
        "hot spots": without(hotspot_user_share=0),
        "shadowing": without(shadowing_db=0),
        "heights": without(height_m=1.5),
        "noise and the cap on power": without(quiet, noise_figure_db=None),
    }
    for name, variant in variants.items():
        biases = (hetopt.solve(variant, *case).bias_db for case in CASES)
        print(
            f"| {name}", *(f"{pico - macro:.0f}" for macro, pico in biases), sep=" | ", end=" |\n"
        )


if __name__ == "__main__":
    for part in (regrets, keys):
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
