"""LIBMF and cmfrec, tuned for each task: the time that counts is that of their best setting."""

import contextlib
import io
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_matrix
from threadpoolctl import threadpool_limits

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Fit:
    """The matrix `left @ right.T`, and how it was found."""

    left: Array
    right: Array
    seconds: float
    setting: str


def cmfrec(cells: coo_matrix, rank: int, penalty: float, threads: int, single: bool, cg: bool, passes: int) -> Fit:
    """Alternating least squares. Its penalty is that of `--nuclear penalty`."""
    from cmfrec import CMF

    model = CMF(
        k=rank,
        lambda_=penalty,
        use_cg=cg,
        finalize_chol=False,
        user_bias=False,
        item_bias=False,
        center=False,
        niter=passes,
        use_float=single,
        nthreads=threads,
        precompute_for_predictions=False,
        verbose=False,
    )
    data = cells.astype(np.float32 if single else np.float64)
    # cmfrec runs its own threads; more inside BLAS would only slow it.
    with threadpool_limits(1, user_api="blas"):
        started = time.perf_counter()
        model.fit(data)
        seconds = time.perf_counter() - started
    setting = f"cmfrec ({'CG' if cg else 'Cholesky'}, {'f32' if single else 'f64'}, {passes} passes)"
    return Fit(model.A_.astype(np.float64), model.B_.astype(np.float64), seconds, setting)


def cmfrec_by_default(cells: coo_matrix, threads: int) -> float:
    """The seconds of one fit with cmfrec's own settings."""
    from cmfrec import CMF

    with threadpool_limits(1, user_api="blas"):
        started = time.perf_counter()
        CMF(nthreads=threads, verbose=False).fit(cells)
        return time.perf_counter() - started


def libmf(cells: coo_matrix, rank: int, rate: float, threads: int, passes: int) -> Fit:
    """Stochastic gradient descent with no penalty."""
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        from libmf import mf

    model = mf.MF(k=rank, nr_threads=threads, nr_iters=passes, eta=rate, lambda_p1=0.0, lambda_q1=0.0, quiet=True)
    triples = np.ascontiguousarray(np.column_stack([cells.row, cells.col, cells.data]), dtype=np.float32)
    started = time.perf_counter()
    model.fit(triples)
    seconds = time.perf_counter() - started
    found = model.model
    left = np.ctypeslib.as_array(found.P, (found.m, found.k)).astype(np.float64)
    right = np.ctypeslib.as_array(found.Q, (found.n, found.k)).astype(np.float64)
    return Fit(left, right, seconds, f"LIBMF (rate {rate}, {passes} passes)")


def fastest(settings: Iterable[Callable[[int], Fit]], good: Callable[[Fit], bool], most_passes: int) -> Fit | None:
    """The fastest good fit over the settings, each with the fewest passes that it needs."""
    best: Fit | None = None
    for setting in settings:
        too_few, passes = 0, 4
        while not (reached := good(fit := setting(passes))):
            if passes >= most_passes or (best and fit.seconds > best.seconds):
                break
            too_few, passes = passes, min(2 * passes, most_passes)
        if not reached:
            continue
        while passes - too_few > max(1, passes // 20):
            middle = (too_few + passes) // 2
            too_few, passes = (too_few, middle) if good(setting(middle)) else (middle, passes)
        runs = [fit, *filter(good, (setting(passes) for _ in range(3))), *([best] if best else [])]
        best = min(runs, key=lambda run: run.seconds)
    return best
