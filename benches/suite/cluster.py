"""Two MPI processes of one thread against one, on this machine. It needs Linux, Open MPI and the feature `mpi`."""

import json
import os
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

from . import stars
from .defaults import TEN_MILLION
from .product import Bench, Result, Row

# Processes, and threads in each.
SHAPES = ((1, 1), (2, 1), (1, 2))
# Other work on the machine only adds time, so the fastest of these counts.
RUNS = 4


def stolen_seconds() -> float:
    """The CPU time that the host has withheld from this virtual machine. Processes in step both wait for it."""
    steal = Path("/proc/stat").read_text().split()[8]
    return int(steal) / os.sysconf("SC_CLK_TCK")


def on_processes(bench: Bench, processes: int, train: Path, options: str, threads: int = 1) -> Result:
    """The JSON, with the peak memory of the largest process and the seconds stolen meanwhile."""
    peaks = bench.output / "peaks.txt"
    peaks.unlink(missing_ok=True)
    launcher = [
        "mpirun",
        "--bind-to",
        "core" if threads == 1 else "none",
        "--mca",
        "btl",
        "self,vader",
        "-n",
        str(processes),
    ]
    launcher += ["--allow-run-as-root"] if os.geteuid() == 0 else []
    timed = ["/usr/bin/time", "--append", f"--output={peaks}", "--format=%M", str(bench.binary)]
    words = ["complete", str(train), *options.split(), f"--threads={threads}", "--device=cpu", "--json"]
    stolen_before = stolen_seconds()
    done = subprocess.run([*launcher, *timed, *words], capture_output=True, text=True, check=True)
    result: Result = json.loads(done.stdout)
    if result["processes"] != processes:
        raise RuntimeError("this mixproj was built without the feature `mpi`")
    peak_bytes = 1024 * max(map(int, peaks.read_text().split()))
    return result | {"peak_bytes": peak_bytes, "stolen_seconds": stolen_seconds() - stolen_before}


def fastest(runs: Sequence[Result]) -> Result:
    return min(runs, key=lambda run: run["seconds"]["total"])


def two_processes(bench: Bench) -> Iterator[Row]:
    train, _ = stars.write(bench.output / "instances", *TEN_MILLION)
    for task, options in [("no options", ""), ("a given penalty", "--rank 10 --nuclear 130 --center mean")]:
        # The three take turns, so that a busy spell of the machine slows them alike.
        rounds = [
            [on_processes(bench, count, train, options, threads) for count, threads in SHAPES] for _ in range(RUNS)
        ]
        one, two, threaded = (fastest(runs) for runs in zip(*rounds, strict=True))
        name, seconds = f"10M ratings, {task}, 2 processes", [run["seconds"]["total"] for run in (one, two)]
        detail = f"{seconds[1]:.1f} s against {seconds[0]:.1f} s, reading included; {two['status']}"
        detail += f"; the host stole {two['stolen_seconds']:.1f} s and {one['stolen_seconds']:.1f} s"
        yield Row(f"{name}: time", seconds[0] / seconds[1], "times faster", detail, at_least=1.6)
        ratio = seconds[0] / threaded["seconds"]["total"]
        yield Row(f"10M ratings, {task}, 2 threads of one process: time", ratio, "times faster", "for comparison")
        share, detail = two["peak_bytes"] / one["peak_bytes"], f"{two['peak_bytes'] / 1e6:.0f} MB"
        yield Row(f"{name}: memory of each", share, "of one's", detail, at_most=0.65)
        difference = abs(two["objective"] / one["objective"] - 1)
        yield Row(f"{name}: objective", difference, "from one's", f"rank {two['rank']}", at_most=1e-3)
        yield Row(f"{name}: exchanged", two["exchanged"]["bytes"] / 1e6, "MB", json.dumps(two["exchanged"]))
    local = on_processes(bench, 2, train, "--rank 32 --nuclear 30 --stop-after local --history")
    sweeps = sum(step["estimate"] is not None for step in local["history"])
    per_sweep = local["exchanged"]["bytes"] / sweeps / 1e6
    yield Row("10M ratings, rank 32, 2 processes: exchanged", per_sweep, "MB a sweep", f"{sweeps} sweeps")
