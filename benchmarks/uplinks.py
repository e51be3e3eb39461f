"""The bound on 200 random nonconvex uplinks, against the face search and SCIP. Half an hour."""

import sys

import numpy as np

import hetopt

TARGETS = ("wide", "narrow", "clumps")


def draw(seed: int, targets: str, tiers: int | None = None) -> hetopt.Network:
    """A network whose shared uplink is nonconvex, by default with 7 to 64 tiers."""
    rng = np.random.default_rng([12, seed])
    count = tiers or int(rng.integers(7, 65))
    target = {
        "wide": rng.uniform(-10, 20, count),
        "narrow": rng.uniform(0, 12) + rng.uniform(-1, 1, count),
        "clumps": rng.choice(rng.uniform(-5, 20, 2), count)
        + rng.normal(0, 0.1, count) * (seed % 2),
    }[targets]
    alpha, density = rng.uniform(2.5, 5), 10 ** rng.uniform(-0.5, 1.5, count)
    e = rng.uniform(max(0, alpha / 2 - 2) + 0.02, min(2, alpha / 2) - 0.02)
    return hetopt.Network(
        bandwidth_mhz=20,
        path_loss_exponent=alpha,
        users_per_km2=density.sum() * rng.uniform(3, 20),
        power_control=2 * e / alpha,
        tiers=[
            hetopt.Tier(f"t{k}", density[k], rng.uniform(20, 46), target[k]) for k in range(count)
        ],
    )


def main(count: int) -> None:
    gaps, above = [], {"ipopt": [], "scip": []}
    for seed in range(count):
        network = draw(seed, TARGETS[seed % 3])
        found = hetopt.solve(network, "uplink", "shared")
        gaps.append(found.gap if found.optimality == "global" else np.inf)
        for solver, excess in above.items():
            try:
                other = hetopt.solve(network, "uplink", "shared", solver=solver, time_limit=2)
            except hetopt.SolveError:
                continue
            excess.append(other.utility - found.bound)
    print(f"{np.isfinite(gaps).sum()} of {count} proved; the largest gap is {max(gaps):.2g}")
    for solver, excess in above.items():
        missed = sum(value < -1e-4 for value in excess)
        print(f"{solver}: {len(excess)} points, {missed} short, at most {max(excess):.2g} above")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
