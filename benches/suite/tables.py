"""Tables with no options: the fills against a random forest's, the intervals' coverage, and the cost of size."""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from .peers import Array
from .product import Bench, Result, Row

# The error of version 0.1.0 on each public table, which no table may pass by more than the slack.
RELEASED = {
    "Boston": 0.692,
    "brca": 0.390,
    "meats": 0.000,
    "ad_data": 0.718,
    "College": 0.668,
    "Irates": 0.052,
    "bdims": 0.503,
    "ambientNOxCH": 0.499,
    "concrete": 0.701,
    "HS.data": 0.847,
    "zuni": 0.754,
    "billboard": 0.329,
}
SLACK = 0.04
HOLES = 0.2


def load(path: Path) -> Array:
    """A table under a header, with NaN for holes and for text."""
    import pandas

    return np.asarray(pandas.read_csv(path).apply(pandas.to_numeric, errors="coerce"), dtype=np.float64)


def error(filled: Array, holed: Array, truth: Array, unit: Array | float) -> float:
    hidden = np.isnan(holed) & ~np.isnan(truth)
    return float(np.sqrt(np.mean(((filled - truth) / unit)[hidden] ** 2)))


def forest(holed: Array, threads: int) -> tuple[Array, float]:
    """Four rounds of 50 extra trees on standardised columns, in the manner of missForest, and their seconds."""
    from sklearn.ensemble import ExtraTreesRegressor
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    mean, spread = np.nanmean(holed, axis=0), np.nanstd(holed, axis=0)
    imputer = IterativeImputer(ExtraTreesRegressor(50, random_state=0, n_jobs=threads), max_iter=4, random_state=0)
    with warnings.catch_warnings(action="ignore"), threadpool_limits(threads):
        started = time.perf_counter()
        filled = imputer.fit_transform((holed - mean) / spread)
    return filled * spread + mean, time.perf_counter() - started


def fill(bench: Bench, path: Path, options: str = "") -> tuple[Result, Array]:
    output = bench.output / "filled.csv"
    return bench.on_cpu("complete", path, options, f"--output={output}"), load(output)


def hidden(bench: Bench) -> Iterator[Row]:
    errors, seconds = [], []
    ends = [bench.output / name for name in ("low.csv", "high.csv")]
    for true_path in bench.find("hidden/*-truth.csv"):
        name = true_path.name.removesuffix("-truth.csv")
        path = true_path.with_name(f"{name}.csv")
        holed, truth = load(path), load(true_path)
        (result, ours), (theirs, their_seconds) = fill(bench, path), forest(holed, bench.threads)
        errors.append([error(filled, holed, truth, np.nanstd(truth, axis=0)) for filled in (ours, theirs)])
        seconds.append([result["seconds"]["total"], their_seconds])
        detail = f"forest {errors[-1][1]:.3f}; {seconds[-1][0]:.2f} s, {result['status']}; {result['options']}"
        yield Row(f"{name}: error", errors[-1][0], "deviations", detail, at_most=RELEASED.get(name, np.inf) + SLACK)
        bench.on_cpu("complete", path, "", "--intervals", *map(str, ends))
        covered = ((load(ends[0]) <= truth) & (truth <= load(ends[1])))[np.isnan(holed) & ~np.isnan(truth)]
        yield Row(f"{name}: 90% intervals", 100 * covered.mean(), "% covered", "", at_least=85, at_most=95)
    if errors:
        (our_error, their_error), (our_time, their_time) = np.mean(errors, axis=0), np.sum(seconds, axis=0)
        yield Row("Tables: mean error", our_error, "deviations", f"forest {their_error:.4f}", at_most=0.490)
        detail = f"{our_time:.2f} s; forest {their_time:.0f} s"
        yield Row("Tables: time", their_time / our_time, "times faster", detail, at_least=20)
    for name, holes, whole, most in [
        ("Fertility", "fertility-holes.csv", "fertility.csv", 0.040),
        ("Metabolites", "metabolites.csv", "metabolites-truth.csv", 0.125),
    ]:
        for path in bench.find(holes):
            result, filled = fill(bench, path)
            rmse = error(filled, load(path), load(path.with_name(whole)), 1.0)
            yield Row(f"{name}: RMSE", rmse, "", result["options"], at_most=most)


def synthetic(bench: Bench, rows: int, columns: int) -> tuple[Result, float]:
    """Twenty factors of falling size and noise, in columns of unlike units. Returns the error in deviations too."""
    random = np.random.default_rng(0)
    loadings = random.normal(size=(20, columns)) / np.arange(1, 21)[:, None] ** 0.7
    plain = random.normal(size=(rows, 20)) @ loadings + 0.5 * random.normal(size=(rows, columns))
    truth = (plain + random.uniform(0, 10, columns)) * 10 ** random.uniform(0, 3, columns)
    holed = np.where(random.random(truth.shape) < HOLES, np.nan, truth)
    path = bench.output / "table.csv"
    header = ",".join(f"c{column}" for column in range(columns))
    np.savetxt(path, holed, fmt="%.6g", delimiter=",", header=header, comments="")
    result, filled = fill(bench, path)
    return result, error(filled, holed, truth, truth.std(axis=0))


def sizes(bench: Bench) -> Iterator[Row]:
    (small, _), (tall, tall_error) = (synthetic(bench, rows, 200) for rows in (10_000, 100_000))
    times, peaks = ([run["seconds"]["total"] for run in (small, tall)], [run["peak_bytes"] for run in (small, tall)])
    detail = f"{times[1]:.1f} s and {times[0]:.1f} s; {tall['status']}, error {tall_error:.3f}; {tall['options']}"
    yield Row("100,000 x 200 against 10,000 rows: time", times[1] / times[0], "times", detail, at_most=12)
    detail = f"{peaks[1] / 1e6:.0f} MB and {peaks[0] / 1e6:.0f} MB"
    yield Row("100,000 x 200 against 10,000 rows: memory", peaks[1] / peaks[0], "times", detail, at_most=12)
    wide, wide_error = synthetic(bench, 200, 20_000)
    detail = (
        f"{wide['seconds']['total']:.1f} s, {wide['peak_bytes'] / 1e6:.0f} MB; {wide['status']}, error {wide_error:.3f}"
    )
    square = np.float32().nbytes * 20_000**2
    yield Row("200 x 20,000: peak memory", wide["peak_bytes"] / square, "of one square in f32", detail, at_most=0.5)
