"""SDPLIB files against their published values and beside CSDP, and cuts of large graphs. Times are CPU seconds."""

import gzip
import math
import os
import resource
import shutil
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .product import Bench, Row

CAP = 60
# SDPLIB's values, as it prints them. A true bound may fall short of one by a unit of its last digit.
VALUES = {
    "arch0": "0.566517",
    "control1": "17.78463",
    "control2": "8.300000",
    "control4": "19.79423",
    "gpp100": "-44.9435",
    "gpp250-1": "-15.4449",
    "gpp500-1": "-25.320",
    "hinf1": "2.0326",
    "maxG11": "629.1648",
    "maxG32": "1567.640",
    "maxG60": "15222.27",
    "mcp100": "226.1574",
    "mcp500-1": "598.1485",
    "qap8": "-757",
    "qpG11": "2448.659",
    "ss30": "20.2395",
    "theta1": "23.00000",
    "theta4": "50.32122",
    "thetaG11": "400.0000",
    "truss5": "-132.6357",
    "truss8": "-133.1146",
}
# The status of the matrix form, which SDPA calls the dual.
STATUSES = {"infp1": "unbounded", "infd1": "infeasible"}
# The best known cut of Gset's graph 60.
BEST_CUT = 14188


def csdp(path: Path, folder: Path) -> float:
    """Its seconds on one thread, up to the cap."""
    plain = folder / "csdp.dat-s"
    plain.write_bytes(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
    command = ["sh", "-c", f'ulimit -c 0; ulimit -t {CAP}; exec csdp "$0"', str(plain)]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, stdout=subprocess.DEVNULL, env=one_thread, check=False)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return min(CAP, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)


def against_csdp(bench: Bench) -> Iterator[Row]:
    ratios, has_csdp = [], shutil.which("csdp") is not None
    if not has_csdp:
        print("skipped: no csdp to compare with; Debian has it in coinor-csdp", file=sys.stderr)
    for path in bench.find("*.dat-s*"):
        name, result = path.name.split(".")[0], bench.on_cpu("solve", path, f"--time-limit {CAP}")
        seconds, is_right = min(CAP, result["cpu_seconds"]), result["status"] == STATUSES.get(name, "optimal")
        detail = f"{result['status']}, with a gap of {result['gap'] or 0:.1e}"
        if is_right and (printed := VALUES.get(name)):
            value, digit = float(printed), 10.0 ** -len(printed.partition(".")[2])
            is_right = result["bound"] >= value - digit and abs(result["objective"] - value) <= 1e-3 * abs(value)
        if has_csdp:
            theirs = csdp(path, bench.output)
            ratios.append(theirs / (seconds if is_right else CAP))
            detail += f"; CSDP {theirs:.3f} s"
        yield Row(name, seconds if is_right else math.inf, "s", detail, at_most=25)
    if ratios:
        mean = statistics.geometric_mean(ratios)
        yield Row("SDPLIB: geometric mean against CSDP", mean, "times faster", f"{len(ratios)} files", at_least=1)


def graph(path: Path, count: int, is_torus: bool) -> Path:
    """A torus with weights of 1 and -1, or a random graph of mean degree 5 with weights of 1."""
    random = np.random.default_rng(0)
    if is_torus:
        grid = np.arange(count).reshape(100, -1)
        pairs = np.concatenate([np.c_[grid.ravel(), np.roll(grid, 1, axis).ravel()] for axis in (0, 1)])
    else:
        pairs = np.unique(np.sort(random.integers(0, count, (5 * count // 2, 2))), axis=0)
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    weights = random.choice([-1, 1] if is_torus else [1], len(pairs))
    np.savetxt(path, np.c_[pairs + 1, weights], fmt="%d", header=f"{count} {len(pairs)}", comments="")
    return path


def cuts(bench: Bench) -> Iterator[Row]:
    for path in bench.find("maxG60.dat-s*"):
        result = bench.on_cpu("solve", path, "--rank 1")
        detail = f"{result['objective']:.0f} under a bound of {result['bound']:.1f}, in {result['cpu_seconds']:.1f} s"
        yield Row(
            "maxG60: below the best known cut", 100 * (1 - result["objective"] / BEST_CUT), "%", detail, at_most=1
        )
    for name, is_torus in [("torus", True), ("random graph", False)]:
        for count in (10_000, 100_000):
            result = bench.on_cpu("solve", graph(bench.output / "graph.txt", count, is_torus), "")
            detail = f"{result['certificate']}, rank {result['rank']}, {result['cpu_seconds']:.1f} s"
            detail += f", {result['peak_bytes'] / 1e6:.0f} MB"
            yield Row(f"{name} of {count:,}: gap", 100 * result["gap"], "%", detail, at_most=0.1)
