"""Shared by the tests of bench and report."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import knapbb
from analysis.rows import COLUMNS
from knapbb.io.writer import write_instance

ROOT = Path(__file__).parents[2]


def make_folder(count=2, jobs=6):
    Path("cases/U").mkdir(parents=True, exist_ok=True)
    instances = [knapbb.generate("U", jobs, 2, seed) for seed in range(count)]
    for seed, instance in enumerate(instances):
        write_instance(instance, f"cases/U/{seed}.csv")
    return instances


def read_rows(path="results.csv"):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def count_lines(path):
    return Path(path).read_bytes().count(b"\n") if Path(path).exists() else 0


def start(*arguments, **options):
    """A Python process that can import the tests' solvers."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([sys.executable, "-m", *arguments], env=environment, **quiet, **options)


def row(instance, solver, seconds=1, **cells):
    """A row of a proved run, with any cells changed."""
    usual = {
        **{"format": 1, "suite": "s", "family": "f", "instance": instance, "hash": instance},
        **{"jobs": 2, "machines": 2, "kind": "solver", "solver": solver, "time_limit": 10},
        **{"status": "optimal", "makespan": 100, "lower_bound": 100, "seconds": seconds},
        **{"nodes": 0, "peak_mb": 50, "certificates": 0, "cores": 2, "workers": 1},
    }
    return {name: str((usual | cells).get(name, "")) for name in COLUMNS}


def write_rows(path, rows):
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, COLUMNS)
        writer.writeheader()
        writer.writerows(rows)
