"""How solves grow with tiers and districts, and sweeps against solving anew. Three minutes."""

import resource
import runpy
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import library
import numpy as np
import uplinks

import hetopt

PAPER = hetopt.load("builtin:paper")


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def sweeps() -> None:
    field, values = "femto.density_per_km2", np.linspace(0.3, 14, 200)
    for case in library.CASES:
        swept = seconds(lambda case=case: hetopt.sweep(PAPER, {field: values}, *case))
        anew = seconds(
            lambda case=case: [hetopt.solve(PAPER.with_value(field, v), *case) for v in values]
        )
        print(*case, f"200 points: {swept:.2f} s, {anew / swept:.1f}× faster than solving anew")


def districts() -> None:
    example = runpy.run_path(str(Path(__file__).parent.parent / "examples/small_cell_budget.py"))
    few, many = (seconds(lambda n=n: example["plan"](example["districts"](n))) for n in (10, 20))
    print(f"20 districts: {many:.2f} s, {many / few:.1f}× the time of 10")


def many_tiers() -> None:
    """The default against the pure multistart. Memory comes first, while it is the default's."""
    sizes = {
        tiers: [uplinks.draw(seed, uplinks.TARGETS[seed % 3], tiers) for seed in range(6)]
        for tiers in (2, 8, 16, 32, 64)
    }
    for tiers, drawn in sizes.items():
        times = [seconds(lambda n=n: hetopt.solve(n, "uplink", "shared")) for n in drawn]
        print(f"{tiers} tiers: median {np.median(times):.2f} s, slowest {max(times):.2f} s")
    print(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB at most")
    for network, default in zip(sizes[64], times, strict=True):
        pure = seconds(lambda n=network: hetopt.solve(n, "uplink", "shared", solver="ipopt"), 1)
        print(f"64 tiers: ipopt takes {pure:.1f} s, {pure / default:.0f}× the default")


if __name__ == "__main__":
    for part in (many_tiers, sweeps, districts):
        part()
