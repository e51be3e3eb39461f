"""Reading a million rows against reading 100,000, each in a process of its own."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

READ = """
import sys, time, hetopt, pyproj
read = hetopt.read_sites
began = time.perf_counter()
read(sys.argv[1], tier_by="Type")
print(time.perf_counter() - began)
"""


def measure(rows: int) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    points = np.random.default_rng(0).uniform([48, 10], [50, 13], (rows, 2))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sites.csv"
        with path.open("w") as file:
            file.write("Id,Operator,Name,Type,Latitude,Longitude\n")
            for n, (north, east) in enumerate(points):
                kind = "pico" if n % 3 else "macro"
                file.write(f"{n},North,Site at {n} High Street,{kind},{north:.7f},{east:.7f}\n")
        with subprocess.Popen(
            [sys.executable, "-Wignore", "-c", READ, path], stdout=subprocess.PIPE
        ) as child:
            seconds = float(child.stdout.read())
            return seconds, os.wait4(child.pid, 0)[2].ru_maxrss / 1024


if __name__ == "__main__":
    (few, _), (many, peak) = (min(measure(rows) for _ in range(3)) for rows in (10**5, 10**6))
    print(f"a million rows: {many:.1f} s and {peak:.0f} MB, {many / few:.1f}× the time of 100,000")
