"""The paper's own method, single-tree outer approximation, on its grid at rank 1."""

import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from .exact import FRACTIONS, STRENGTHS, instance
from .product import Bench, Row

SEEDS = range(2)
SECONDS = 60
METHOD = "--method single-tree --restarts 0"


def grid(bench: Bench, size: int) -> list[tuple[Path, str]]:
    """Each instance, with the options of an exact solve to 1%."""
    options = f"--rank 1 --exact --gap 0.01 --time-limit {SECONDS}"
    return [
        (instance(bench, 1, size, fraction, seed), f"{options} --gamma {strength / fraction}")
        for fraction, strength, seed in product(FRACTIONS, STRENGTHS, SEEDS)
    ]


def single_tree(bench: Bench) -> Iterator[Row]:
    for size in (10, 20, 30):
        problems = grid(bench, size)
        results = [bench.complete(path, f"{options} {METHOD}") for path, options in problems]
        times = [result["seconds"]["solve"] for result in results]
        nodes = sum(result["search"]["nodes"] for result in results if result["search"])
        closed = sum(result["status"] == "optimal" for result in results)
        detail = f"of {len(results)}; {sum(times):.2f} s in all, {max(times):.2f} s at most, {nodes} nodes"
        name = f"single tree, n = {size}"
        yield Row(f"{name}: closed to 1%", closed, "instances", detail, at_least=10 if size == 10 else None)
        # The default method shares no cut with it, and has restarts.
        others = [bench.complete(path, options)["objective"] for path, options in problems]
        above = sum(result["bound"] > other for result, other in zip(results, others, strict=True))
        yield Row(f"{name}: bounds above the default method's solution", above, "instances", "", at_most=0)
    yield from on_gpu(bench)


def on_gpu(bench: Bench) -> Iterator[Row]:
    """Only counts, which are the same on a software adapter."""
    if not bench.run(["devices"])["adapters"]:
        print("skipped: no GPU adapter", file=sys.stderr)
        return
    results = [
        bench.run(["complete", str(path), *f"{options} {METHOD} --device=gpu".split()])
        for path, options in grid(bench, 10)
    ]
    cuts, from_gpu = (sum(r["search"][key] for r in results if r["search"]) for key in ("cuts", "device_cuts"))
    closed = sum(result["status"] == "optimal" for result in results)
    detail = f"{from_gpu} of {cuts}; {closed} of {len(results)} closed, on {results[0]['device']['name']}"
    yield Row("single tree, n = 10: cuts from the GPU", 100 * from_gpu / cuts, "%", detail, at_least=90)
