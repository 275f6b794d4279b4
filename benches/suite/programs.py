"""QPLIB files beside SCIP."""

import time
from collections.abc import Iterator
from pathlib import Path

from .product import Bench, Row

SECONDS = 25


def scip(path: Path) -> tuple[float, float, float]:
    """SCIP's seconds, objective and bound. This reads the file by itself, so it also checks mixproj's reading."""
    from pyscipopt import Model, quicksum

    lines = (fields for line in path.read_text().splitlines() if (fields := line.split("#")[0].split()))

    def word() -> str:
        return next(lines)[0]

    def entries() -> list[tuple[list[int], float]]:
        listed = [next(lines) for _ in range(int(word()))]
        return [([int(place) - 1 for place in fields[:-1]], float(fields[-1])) for fields in listed]

    def vector(length: int) -> list[float]:
        values = [float(word())] * length
        for (place,), value in entries():
            values[place] = value
        return values

    _, (goal, kinds, constraints), sense, count = word(), list(word()), word(), int(word())
    rows = 0 if constraints in "NB" else int(word())
    products, linear, constant = entries() if goal != "L" else [], vector(count), float(word())
    row_products, row_linear = entries() if constraints in "DCQ" else [], entries() if rows else []
    infinity = float(word())
    sides = list(zip(vector(rows), vector(rows), strict=True)) if rows else []
    limits = [(0.0, 1.0)] * count if kinds == "B" else list(zip(vector(count), vector(count), strict=True))
    whole = vector(count) if kinds in "MG" else [float(kinds != "C")] * count

    model = Model()
    model.hideOutput()
    x = [
        model.addVar(lb=low if low > -infinity else None, ub=high if high < infinity else None, vtype="CI"[kind > 0])
        for (low, high), kind in zip(limits, whole, strict=True)
    ]
    for row, (low, high) in enumerate(sides):
        function = quicksum(value / 2 * x[i] * x[j] for (at, i, j), value in row_products if at == row)
        function += quicksum(value * x[i] for (at, i), value in row_linear if at == row)
        if low > -infinity:
            model.addCons(function >= low)
        if high < infinity:
            model.addCons(function <= high)
    objective = quicksum(value / 2 * x[i] * x[j] for (i, j), value in products) + constant
    objective += quicksum(value * variable for value, variable in zip(linear, x, strict=True))
    level = model.addVar(lb=None)
    model.addCons(objective <= level if sense == "minimize" else objective >= level)
    model.setObjective(level, "minimize" if sense == "minimize" else "maximize")
    model.setParams({"limits/time": SECONDS, "limits/gap": 0.001})
    started = time.perf_counter()
    model.optimize()
    return time.perf_counter() - started, model.getPrimalbound(), model.getDualbound()


def quadratic(bench: Bench) -> Iterator[Row]:
    for path in bench.find("*.qplib"):
        result, (seconds, objective, bound) = bench.on_cpu("solve", path, f"--exact --time-limit {SECONDS}"), scip(path)
        detail = f"{result['status']}, {result['objective']:.7g} with bound {result['bound']:.7g} in "
        detail += f"{result['seconds']['solve']:.2f} s; SCIP {objective:.7g} with bound {bound:.7g} in {seconds:.2f} s"
        yield Row(f"{path.stem}: against SCIP", seconds / result["seconds"]["solve"], "times faster", detail)


def boxes(bench: Bench) -> Iterator[Row]:
    for name, seconds in [("spar100-050-1", 10), ("spar125-050-1", 60)]:
        for path in bench.find(f"{name}.qplib"):
            result = bench.on_cpu("solve", path, "--exact --time-limit 300")
            detail = f"{result['status']}, {result['objective']:.7g} with bound {result['bound']:.7g}"
            yield Row(name, result["cpu_seconds"], "s", f"{detail}; {result['search']['nodes']} nodes", at_most=seconds)
