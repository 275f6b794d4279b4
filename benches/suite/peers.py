"""LIBMF, cmfrec and myFM, tuned for each task: the time that counts is that of their best setting."""

import contextlib
import io
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_matrix, csr_matrix, diags, hstack, identity
from threadpoolctl import threadpool_limits

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Fit:
    """The matrix `left @ right.T`, and how it was found."""

    left: Array
    right: Array
    seconds: float
    setting: str


@dataclass(frozen=True)
class Split:
    """Ratings, of which the first `known` are for training and the rest for testing."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    values: Array
    known: int

    def training(self) -> coo_matrix:
        places = self.rows[: self.known], self.columns[: self.known]
        return coo_matrix((self.values[: self.known], places), shape=(self.rows.max() + 1, self.columns.max() + 1))

    def mask(self) -> csr_matrix:
        return replace(self, values=np.ones(len(self.values))).training().tocsr()

    def error(self, predictions: Array) -> float:
        """The test RMSE, with predictions clipped as mixproj's are, and the mean where a peer has none."""
        seen = self.values[: self.known]
        filled = np.clip(np.nan_to_num(predictions, nan=seen.mean()), seen.min(), seen.max())
        return float(np.sqrt(np.mean((filled - self.values[self.known :]) ** 2)))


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


def cmfrec_for_ratings(split: Split, threads: int) -> tuple[float, float]:
    """The seconds and the test RMSE of one fit, at cmfrec's best setting for synthetic ratings."""
    from cmfrec import CMF

    cells, model = split.training(), CMF(lambda_=0.06, scale_lam=True, nthreads=threads, verbose=False)
    with threadpool_limits(1, user_api="blas"):
        started = time.perf_counter()
        model.fit(cells)
        seconds = time.perf_counter() - started
    return seconds, split.error(model.predict(split.rows[split.known :], split.columns[split.known :]))


def myfm_with_implicit_features(split: Split, threads: int) -> tuple[float, float]:
    """The same for 200 rounds of Gibbs sampling at rank 16, with each line's observed pattern as its features."""
    from myfm import MyFMRegressor, RelationBlock

    mask = split.mask()

    def features(pattern: csr_matrix) -> csr_matrix:
        scales = np.maximum(pattern.getnnz(axis=1), 1) ** -0.5
        return hstack([identity(pattern.shape[0]), diags(scales) @ pattern]).tocsr()

    sides = [(split.rows, features(mask)), (split.columns, features(mask.T.tocsr()))]
    known, held = (
        [RelationBlock(lines[part], table) for lines, table in sides]
        for part in (slice(split.known), slice(split.known, None))
    )
    model, groups = MyFMRegressor(rank=16), [*mask.shape, *reversed(mask.shape)]
    with threadpool_limits(threads), contextlib.redirect_stderr(io.StringIO()):
        started = time.perf_counter()
        model.fit(None, split.values[: split.known], known, n_iter=200, n_kept_samples=195, group_shapes=groups)
        seconds = time.perf_counter() - started
    return seconds, split.error(model.predict(None, held))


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
