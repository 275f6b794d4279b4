"""What `mixproj.complete` costs beyond the solve, on ten million cells from a SciPy matrix. It needs Linux.

Run it with the package and SciPy installed. Each case has a process of its own, so that its peak memory is its own.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import mixproj

SIZE, ROW_CELLS, RANK, NOISE = 50_000, 200, 10, 0.1
CASES: dict[str, dict[str, Any]] = {"no options": {}, "stated": {"rank": RANK, "nuclear": 3.5}}
MOST_EXTRA_TIME = 0.1
# A copy of a cell in CSR: an index and a double.
MOST_EXTRA_BYTES = 12


def draw() -> Any:
    generator = np.random.default_rng(0)
    left, right = generator.normal(size=(2, SIZE, RANK))
    columns = np.array([np.sort(generator.choice(SIZE, ROW_CELLS, replace=False)) for _ in range(SIZE)], np.int32)
    values = np.array([right[own] @ row for row, own in zip(left, columns, strict=True)])
    values += NOISE * generator.normal(size=values.shape)
    starts = np.arange(SIZE + 1, dtype=np.int32) * ROW_CELLS
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(SIZE, SIZE))


def resident_bytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field))


def measure(path: str, keywords: dict[str, Any], from_file: bool) -> dict[str, float]:
    """One call's times, and the memory that it took beyond what the process had."""
    data, complete = path if from_file else sparse.load_npz(path), mixproj.complete
    Path("/proc/self/clear_refs").write_text("5")
    before, started = resident_bytes("VmRSS"), time.perf_counter()
    fit = complete(data, device="cpu", **keywords)
    seconds = time.perf_counter() - started
    return {"call": seconds, "solve": fit.seconds["solve"], "bytes": (resident_bytes("VmHWM") - before) / fit.observed}


def measure_apart(path: Path, case: str, from_file: bool) -> Any:
    words = [sys.executable, __file__, "--case", case, "--matrix", str(path), *["--from-file"] * from_file]
    return json.loads(subprocess.check_output(words))


def report(path: Path, case: str, label: str) -> None:
    own, of_file = measure_apart(path, case, False), measure_apart(path, case, True)
    extra_time, extra_bytes = own["call"] / own["solve"] - 1, own["bytes"] - of_file["bytes"]
    verdict = "" if extra_time <= MOST_EXTRA_TIME and extra_bytes <= MOST_EXTRA_BYTES else " MISSED"
    times = f"call {own['call']:.2f} s, solve {own['solve']:.2f} s ({extra_time:+.1%})"
    memory = f"{own['bytes']:.1f} bytes a cell ({extra_bytes:+.1f} beside the same from a file)"
    print(f"{label}, {case}: {times}; {memory}{verdict}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, action="append", help="only this case")
    parser.add_argument("--format", choices=["csr", "csc", "coo"], action="append", help="csr unless given")
    parser.add_argument("--matrix", help=argparse.SUPPRESS)
    parser.add_argument("--from-file", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.matrix:
        print(json.dumps(measure(arguments.matrix, CASES[arguments.case[0]], arguments.from_file)))
        return
    matrix = draw()
    with tempfile.TemporaryDirectory() as folder:
        for format in arguments.format or ["csr"]:
            path = Path(folder, "matrix.npz")
            sparse.save_npz(path, matrix.asformat(format), compressed=False)
            for case in arguments.case or CASES:
                report(path, case, format)


main()
