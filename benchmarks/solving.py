"""Sweeps against solving anew, and how solves grow with tiers and districts. About 20 minutes."""

import resource
import runpy
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import library
import numpy as np

import hetopt
from hetopt.problem import Problem
from hetopt.solvers.compiled import Compiled
from hetopt.solvers.face_search import FaceSearch
from hetopt.studies.library import networks, optima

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
    few, many = (seconds(lambda n=n: example["plan"](example["districts"](n))) for n in (10, 100))
    print(f"100 districts: {many:.2f} s, {many / few:.1f}× the time of 10")


def many_tiers() -> None:
    for seed in range(8):
        network = library.draw(np.random.default_rng(seed), ("face", "scaled")[seed % 2], 64)
        taken = seconds(lambda n=network: hetopt.solve(n, "uplink", "shared"), 1)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"64 tiers, seed {seed}: {taken:.1f} s, {peak:.0f} MB")


def certificates() -> None:
    slowest, proved, reached, count = 0.0, 0, 0, 0
    for name, network in networks().items():
        for link in ("downlink", "uplink") * (len(network.tiers) <= 6):
            began = time.perf_counter()
            found = hetopt.solve(network, link, "shared", certify=True)
            slowest, count = max(slowest, time.perf_counter() - began), count + 1
            proved += found.optimality == "global"
            best = max(found.utility, optima()[name][f"{link} shared"]["utility"])
            reached += hetopt.solve(network, link, "shared").utility > best - 1e-6
    print(f"{count} problems: {proved} certified (slowest {slowest:.0f} s), {reached} reached")


def faces() -> None:
    worst, on_a_face = 0.0, 0
    sizes = [9] * 8 + [10] * 6 + [11] * 4 + [12] * 2
    for seed, tiers in enumerate(sizes):
        network = library.draw(np.random.default_rng([1, seed]), "face", tiers)
        found = hetopt.solve(network, "uplink", "shared")
        model, ipopt = Compiled().smooth(Problem(network, "uplink", "shared"))
        search = FaceSearch(ipopt, [model], seed=1)
        search.over_faces(every_face=tiers)
        worst = max(worst, -search.best().f - found.utility)
        on_a_face += min(found.user_share) == 0
    print(f"{len(sizes)} networks of 9 to 12 tiers, {on_a_face} on a face: worst miss {worst:.1g}")


if __name__ == "__main__":
    for part in (sweeps, districts, many_tiers, certificates, faces):
        part()
