"""How soon the command line answers: help, a mistake in a case, and a group that the mesh lacks.

python benchmarks/startup.py
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

CASE = str(Path(__file__).resolve().parents[1] / "demos" / "plate.toml")
RUNS = {
    "--help": (0, ["--help"]),
    "a wrong key": (2, ["solve", CASE, "--set", "cost.gama=1"]),
    "9^9^9^9": (2, ["solve", CASE, "--set", "objective.target=9^9^9^9"]),
    "an unknown group": (2, ["solve", CASE, "--set", "objective.boundary.hole.flux=0"]),
}


def seconds(status, words):
    began = time.perf_counter()
    run = subprocess.run([sys.executable, "-m", "fracctl", *words], capture_output=True, text=True)
    if run.returncode != status:
        sys.exit(f"expected the status {status}, not {run.returncode}:\n{run.stderr}")
    return time.perf_counter() - began


if __name__ == "__main__":
    for name, (status, words) in RUNS.items():
        print(f"{name:18} {statistics.median(seconds(status, words) for _ in range(5)):.2f} s (median of 5)")
