"""Local fits against LIBMF and cmfrec, to equal accuracy. Reading files is not timed."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import mmread
from scipy.sparse import coo_matrix

from . import peers
from .peers import Array, Fit
from .product import Bench, Row

UNIFORM = "-n 20000 -k 10 -p 0.01 --noise 0.1"
UNIFORM_ERROR = 0.012
RATINGS_RANK = 40
RATINGS_PENALTY = 10.0


def load_factors(path: Path) -> tuple[Array, Array]:
    arrays = np.load(path)
    return arrays["u"] * arrays["s"], arrays["v"]


def read_ratings(path: Path) -> coo_matrix:
    table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 2))
    rows, columns = (np.unique(table[:, side], return_inverse=True)[1] for side in (0, 1))
    return coo_matrix((table[:, 2], (rows, columns)))


def relative_error(left: Array, right: Array, truth: tuple[Array, Array]) -> float:
    """Over all cells, without forming either matrix."""
    down, across = np.hstack([left, -truth[0]]), np.hstack([right, truth[1]])
    return float(np.sqrt(np.sum((down.T @ down) * (across.T @ across))) / np.linalg.norm(truth[0]))


def nuclear_objective(cells: coo_matrix, fit: Fit, penalty: float) -> float:
    """mixproj's objective, which is at most the factored one that the peer minimises."""
    errors = np.einsum("ij,ij->i", fit.left[cells.row], fit.right[cells.col]) - cells.data
    core = np.linalg.qr(fit.left)[1] @ np.linalg.qr(fit.right)[1].T
    return float(errors @ errors / 2 + penalty * np.linalg.svd(core, compute_uv=False).sum())


def uniform(bench: Bench) -> Iterator[Row]:
    path, truth_path = bench.generate(UNIFORM)
    cells, truth, model = coo_matrix(mmread(path)), load_factors(truth_path), bench.output / "model.npz"

    def good(fit: Fit) -> bool:
        return relative_error(fit.left, fit.right, truth) <= UNIFORM_ERROR

    families = [
        [partial(peers.cmfrec, cells, 10, 0.1, bench.threads, True, cg) for cg in (True, False)],
        [partial(peers.libmf, cells, 10, rate, bench.threads) for rate in (0.2, 0.1, 0.4)],
    ]
    fits = [fit for family in families if (fit := peers.fastest(family, good, 64))]
    peer = min(fits, key=lambda fit: fit.seconds)
    theirs = "; ".join(f"{fit.setting} {fit.seconds:.2f} s" for fit in fits)

    seconds = bench.complete(path, "--rank 10 --nuclear 0.1 --stop-after local", 4, model)["seconds"]["solve"]
    error = relative_error(*load_factors(model), truth)
    yield Row("4M cells: error of the local fit", error, "relative", "", at_most=UNIFORM_ERROR)
    yield Row("4M cells: local fit", peer.seconds / seconds, "times faster", f"{seconds:.2f} s; {theirs}", at_least=3)
    for name, options in [("rank 10", "--rank 10 --nuclear 3.5"), ("no rank limit", "--nuclear 3.5")]:
        result = bench.complete(path, options, 4)
        read, seconds = result["seconds"]["read"], result["seconds"]["solve"]
        speed = peer.seconds / seconds if result["status"] == "optimal" else 0.0
        detail = f"{seconds:.2f} s, {result['status']}, gap {result['gap']:.1e}"
        yield Row(f"4M cells: proof, {name}", speed, "times faster", detail, at_least=1)
        yield Row(f"4M cells: reading, {name}", read / seconds, "of the solve", f"{read:.2f} s", at_most=1)


def ratings(bench: Bench) -> Iterator[Row]:
    if bench.movielens is None:
        print("ratings: skipped, as it needs --movielens", file=sys.stderr)
        return
    cells = read_ratings(bench.movielens)
    problem = f"--rank {RATINGS_RANK} --nuclear {RATINGS_PENALTY}"
    settings = [
        partial(peers.cmfrec, cells, RATINGS_RANK, RATINGS_PENALTY, bench.threads, single, cg)
        for single, cg in [(True, True), (False, True), (True, False)]
    ]

    def reaches(goal: float, fit: Fit) -> bool:
        return nuclear_objective(cells, fit, RATINGS_PENALTY) <= goal

    # The peer is asked for mixproj's objective: at the default tolerance, and at a loose one.
    for name, gap in [("default", 0.001), ("rough", 0.1)]:
        result = bench.complete(bench.movielens, f"{problem} --stop-after local --gap {gap}", 4)
        seconds, peer = result["seconds"]["solve"], peers.fastest(settings, partial(reaches, result["objective"]), 512)
        reached = "reaches it in" if peer else "has not reached it after"
        peer = peer or settings[0](512)
        detail = f"{result['objective']:.1f} in {seconds:.2f} s; {peer.setting} {reached} {peer.seconds:.2f} s"
        yield Row(f"MovieLens: local fit, {name}", peer.seconds / seconds, "times faster", detail, at_least=2)
    result = bench.complete(bench.movielens, f"{problem} --stop-after relax", 3)
    detail = f"bound {result['bound']:.1f}, gap {result['gap']:.1e}"
    yield Row("MovieLens: the relaxation's bound", result["seconds"]["solve"], "s", detail)
