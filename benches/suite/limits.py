"""How far large solves of each class run past a time limit, and past Ctrl-C."""

import json
import signal
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from . import stars
from .product import Bench, Row

# Seconds after the input is read. They spread over the stages of a long solve.
MOMENTS = (0.2, 1.0, 3.0, 7.0)
# A limit is kept to a second or 5%, whichever is more.
ALLOWED_SECONDS, ALLOWED_SHARE = 1.0, 0.05


def linear_program(path: Path, count: int) -> Path:
    """Random sparse rows, whose factor fills in."""
    random = np.random.default_rng(0)
    rows = [{f"t{at}": 1 for at in random.choice(count, 8, replace=False)} for _ in range(count)]
    model = {
        "matrix": {"rows": 1, "structure": "psd"},
        "scalars": {f"t{at}": {"at_least": 0, "at_most": 1} for at in range(count)},
        "maximize": {"scalars": {f"t{at}": random.random() for at in range(count)}},
        "constraints": [{"linear": {"scalars": row}, "at_most": 2} for row in rows],
    }
    path.write_text(json.dumps(model))
    return path


def max_cut(path: Path, order: int) -> Path:
    edges = np.unique(np.sort(np.random.default_rng(0).integers(1, order + 1, (5 * order, 2))), axis=0)
    lines = [f"0 1 {a} {b} -1" for a, b in edges] + [f"{at} 1 {at} {at} 1" for at in range(1, order + 1)]
    path.write_text(f"{order}\n1\n{order}\n{'1 ' * order}\n" + "\n".join(lines) + "\n")
    return path


def binary_program(path: Path, count: int) -> Path:
    random = np.random.default_rng(0)
    pairs = np.unique(np.sort(random.integers(1, count + 1, (20 * count, 2))), axis=0)
    terms = "".join(f"{b} {a} {random.standard_normal():.3f}\n" for a, b in pairs)
    path.write_text(f"random\nQBN\nminimize\n{count}\n{len(pairs)}\n{terms}0\n0\n0\n1e20\n" + "0\n" * 6)
    return path


def ranges(path: Path, count: int) -> Path:
    """Each point's noisy distances to its dozen nearest."""
    random = np.random.default_rng(0)
    points, lines = random.random((count, 2)), ["from,to,distance"]
    for own, point in enumerate(points):
        lengths = np.linalg.norm(points - point, axis=1)
        near = np.argpartition(lengths, 13)[:13]
        lines += [f"p{own},p{at},{lengths[at] * random.normal(1, 0.01):.6f}" for at in near if at < own]
    path.write_text("\n".join(lines) + "\n")
    return path


def solves(bench: Bench) -> dict[str, str]:
    folder = bench.output / "instances"
    ratings, _ = stars.write(folder, 70_000, 10_700, 10_000_000)
    (sparse, _), (denser, _) = bench.draw(1, 75, 0.04, 0), bench.draw(2, 50, 0.1, 0)
    return {
        "10M ratings": f"complete {ratings}",
        "10M ratings, rank 20": f"complete {ratings} --rank 20 --nuclear 30",
        "exact completion": f"complete {sparse} --rank 1 --gamma 500 --exact",
        "outer approximation": f"complete {denser} --rank 2 --gamma 200 --exact --method single-tree",
        "linear program": f"solve {linear_program(folder / 'sparse.json', 40_000)}",
        "max-cut of order 2,000": f"solve {max_cut(folder / 'cut.dat-s', 2000)} --rank 1",
        "max-cut of order 100,000": f"solve {max_cut(folder / 'large-cut.dat-s', 100_000)}",
        "1,500 binary variables": f"solve {binary_program(folder / 'binary.qplib', 1500)} --exact",
        "map of 900 points": f"embed {ranges(folder / 'small.csv', 900)} --exact",
        "map of 20,000 points": f"embed {ranges(folder / 'large.csv', 20_000)}",
    }


def overrun(command: list[str], moment: float, interrupt: bool) -> float:
    """The seconds from a limit or an interrupt to the end of the process, as a share of what is allowed."""
    started = time.perf_counter()
    limit = [] if interrupt else [f"--time-limit={moment}"]
    with subprocess.Popen(command + limit, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        if interrupt:
            time.sleep(moment)
            process.send_signal(signal.SIGINT)
        if process.wait() not in (0, 130):
            raise RuntimeError(f"{command} failed")
    return (time.perf_counter() - started - moment) / max(ALLOWED_SECONDS, ALLOWED_SHARE * moment)


def overruns(bench: Bench) -> Iterator[Row]:
    for name, line in solves(bench).items():
        reading = bench.run([*line.split(), "--time-limit=0"])["seconds"]["read"]
        command = [str(bench.binary), *line.split(), f"--threads={bench.threads}"]
        for how, interrupt in [("time limit", False), ("Ctrl-C", True)]:
            shares = [overrun(command, 1.1 * reading + moment, interrupt) for moment in MOMENTS]
            detail = ", ".join(f"{share:.2f}" for share in shares)
            yield Row(f"{name}: worst overrun of {how}", max(shares), "of the allowance", detail, at_most=1)
