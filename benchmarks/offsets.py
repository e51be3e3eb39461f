"""Offsets for 10,000 cells against 1,000, each in a process of its own. Two minutes."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import hetopt


def town(cells: int) -> hetopt.Sites:
    """Macros at random, and as many small cells in clusters of five."""
    rng, side = np.random.default_rng(0), (cells / 8) ** 0.5
    macros = rng.uniform(0, side, (cells // 2, 2))
    small = rng.uniform(0, side, (cells // 10, 2)).repeat(5, 0) + rng.normal(0, 0.2, macros.shape)
    lines = [f"{k},{x},{y}" for k, p in (("macro", macros), ("small", small)) for x, y in p]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "sites.csv").write_text("\n".join(["tier,x_km,y_km", *lines]))
        return hetopt.read_sites(path, tier_by="tier", merge_m=0)


def measure(cells: int) -> None:
    few, sites = town(100), town(cells)
    hetopt.offsets(few.network(realistic=True), few, probes=5000)  # This loads the kernels.
    began = time.perf_counter()
    found = hetopt.offsets(sites.network(realistic=True), sites)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(time.perf_counter() - began, peak, found.gain.mean, found.gap.mean)


def main() -> None:
    times = []
    for cells in (1000, 10_000):
        printed = subprocess.check_output([sys.executable, __file__, str(cells)])
        seconds, peak, gain, gap = map(float, printed.split())
        times.append(seconds)
        print(f"{cells:,} cells: {seconds:.1f} s, {peak:.0f} MB, gain {gain:.4f}, gap {gap:.4f}")
    print(f"{times[1] / times[0]:.1f}× the time")


if __name__ == "__main__":
    measure(int(sys.argv[1])) if sys.argv[1:] else main()
