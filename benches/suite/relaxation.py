"""The paper's relaxation against SCS and Clarabel, which solve it as a semidefinite program."""

from collections.abc import Iterator
from typing import Any

from scipy.io import mmread
from scipy.sparse import coo_matrix
from threadpoolctl import threadpool_limits

from .product import Bench, Row

RANK = 5
GAMMA = 80.0
GAP = 1e-3


def conic_solve(cells: coo_matrix, solver: str, options: dict[str, Any]) -> tuple[float, float]:
    """The solver's objective and its own time, which leaves out CVXPY's modelling."""
    import cvxpy
    import numpy

    cp: Any = cvxpy
    rows, columns = cells.shape
    block = cp.Variable((rows + columns, rows + columns), PSD=True)
    shares, fitted = block[:rows, :rows], block[cells.row, rows + cells.col]
    cost = cp.sum_squares(fitted - cells.data) / 2 + cp.trace(block[rows:, rows:]) / (2 * GAMMA)
    problem = cp.Problem(cp.Minimize(cost), [cp.trace(shares) <= RANK, numpy.eye(rows) - shares >> 0])
    problem.solve(solver=solver, **options)
    return float(problem.value), problem.solver_stats.solve_time + (problem.solver_stats.setup_time or 0.0)


def against_conic_solvers(bench: Bench) -> Iterator[Row]:
    problem = f"--rank {RANK} --gamma {GAMMA} --stop-after relax"
    # Clarabel's time and memory grow with the sixth and fourth power of the size.
    for solver, size, at_least in [("SCS", 100, 300.0), ("CLARABEL", 40, None)]:
        path, _ = bench.generate(f"-n {size} -k {RANK} -p 0.25")
        value = bench.complete(path, f"{problem} --gap 1e-6")["objective"]
        seconds = bench.complete(path, f"{problem} --gap {GAP}", 5)["seconds"]["solve"]
        # The peer gets the loosest tolerance that brings its objective within the gap. It proves nothing.
        for tolerance in (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6):
            names = ["eps_abs", "eps_rel"] if solver == "SCS" else ["tol_gap_abs", "tol_gap_rel", "tol_feas"]
            options: dict[str, Any] = dict.fromkeys(names, tolerance)
            options |= {} if solver == "SCS" else {"max_threads": bench.threads}
            with threadpool_limits(bench.threads):
                found, theirs = conic_solve(coo_matrix(mmread(path)), solver, options)
            if abs(found - value) <= GAP * value:
                break
        detail = f"{1e3 * seconds:.1f} ms; {solver} at tolerance {tolerance:g} {theirs:.2f} s"
        yield Row(f"relaxation, n = {size}: against {solver}", theirs / seconds, "times faster", detail, at_least)
