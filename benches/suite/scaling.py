"""How time and memory grow with the number of cells."""

from collections.abc import Iterator

from .product import Bench, Result, Row

CERTIFIED = "--rank 10 --nuclear 3.5"


def memory(name: str, result: Result, at_most: float | None) -> Row:
    return Row(name, result["peak_bytes"] / result["observed"], "bytes a cell", "reading included", at_most=at_most)


def tenfold(bench: Bench) -> Iterator[Row]:
    """One and ten million cells, with 200 a row in both, so that the same penalty suits them."""
    small, large = (bench.generate(f"-n {size} -k 10 -p {200 / size} --noise 0.1")[0] for size in (5000, 50000))
    for name, options in [("local fit", "--rank 10 --nuclear 0.1 --stop-after local"), ("proof", CERTIFIED)]:
        results = [bench.complete(path, options, 3) for path in (small, large)]
        few, many = (result["seconds"]["solve"] for result in results)
        detail = f"{few:.2f} s and {many:.2f} s, {results[1]['status']}"
        yield Row(f"1M to 10M cells: {name}", many / few, "times the time", detail, at_most=15)
    yield memory("10M cells: peak memory", results[1], 64)


def hundred_million(bench: Bench) -> Iterator[Row]:
    path, _ = bench.generate(f"-n 480000 -m 18000 -k 10 -p {1e8 / (480000 * 18000)} --noise 0.5 --skew 1.2")
    result = bench.complete(path, "--rank 10 --nuclear 300")
    read, seconds = result["seconds"]["read"], result["seconds"]["solve"]
    yield Row("100M skewed cells: solve", seconds, "s", f"{result['status']}, rank {result['rank']}")
    yield Row("100M skewed cells: gap", result["gap"], "relative", result["certificate"], at_most=1e-3)
    yield Row("100M skewed cells: reading", read / seconds, "of the solve", f"{read:.1f} s", at_most=1)
    yield memory("100M skewed cells: peak memory", result, None)
