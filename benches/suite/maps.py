"""How well, and how soon, `embed` finds the points that distances were measured on."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .product import Bench, Result, Row

Floats = NDArray[np.float64]


def write_edges(path: Path, pairs: NDArray[np.intp], values: Floats) -> Path:
    lines = (f"{start},{end},{float(value)!r}\n" for (start, end), value in zip(pairs, values, strict=True))
    path.write_text("from,to,distance\n" + "".join(lines))
    return path


def recover(bench: Bench, truth: Floats, reach: float, noisy: bool, seed: int) -> tuple[float, Result]:
    """The relative error after the best rigid motion. Noise is 1%, with 2% of the ranges times 0.3 to 3."""
    random, pairs = np.random.default_rng(seed), KDTree(truth).query_pairs(reach * (1 + 1e-9), output_type="ndarray")
    lengths = np.linalg.norm(truth[pairs[:, 0]] - truth[pairs[:, 1]], axis=1)
    if noisy:
        lengths *= 1 + 0.01 * random.standard_normal(len(lengths))
        wild = random.choice(len(lengths), round(0.02 * len(lengths)), replace=False)
        lengths[wild] *= random.uniform(0.3, 3, len(wild))
    edges, output = write_edges(bench.output / "edges.csv", pairs, lengths), bench.output / "map.csv"
    result = bench.on_cpu("embed", edges, f"--dim {truth.shape[1]}", f"--output={output}")
    table = np.loadtxt(output, delimiter=",", skiprows=1)
    found, wanted = (points - points.mean(axis=0) for points in (table[:, 1:], truth[table[:, 0].astype(int)]))
    left, _, right = np.linalg.svd(found.T @ wanted)
    return float(np.linalg.norm(found @ left @ right - wanted) / np.linalg.norm(wanted)), result


def summary(result: Result) -> str:
    return f"{result['cpu_seconds']:.2f} s; {result['status']} with a gap of {100 * result['gap']:.3g}%"


def public(bench: Bench) -> Iterator[Row]:
    for path in bench.find("intel-lab-truth.csv"):
        truth = np.array([row[1:] for row in csv.reader(path.read_text().splitlines()[1:])], dtype=float)
        error, result = recover(bench, truth, 10, False, 0)
        yield Row("Intel lab: relative error", error, "", summary(result), at_most=1e-3)
        errors, results = zip(*(recover(bench, truth, 10, True, seed) for seed in range(20)), strict=True)
        detail = (
            f"median {np.median(errors):.2g}; {sum(each > 0.05 for each in errors)} above 5%; {summary(results[0])}"
        )
        yield Row("Intel lab with noise: worst relative error of 20", max(errors), "", detail, at_most=0.05)
    for path in bench.find("crambin-backbone.csv"):
        result = bench.on_cpu("embed", path, "--dim 3")
        yield Row("crambin: RMS error", result["train_rmse"], "angstrom", summary(result), at_most=1e-3)
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        lengths = table[:, 2] * (1 + 0.01 * np.random.default_rng(0).standard_normal(len(table)))
        edges = write_edges(bench.output / "edges.csv", table[:, :2].astype(np.intp), lengths)
        result = bench.on_cpu("embed", edges, "--dim 3")
        yield Row("crambin with 1% noise: gap", 100 * result["gap"], "%", summary(result))


def large(bench: Bench) -> Iterator[Row]:
    for dimension, reach, noisy in [(2, 0.05, False), (2, 0.06, True), (3, 0.14, False)]:
        error, result = recover(bench, np.random.default_rng(0).random((2000, dimension)), reach, noisy, 0)
        name = f"2,000 points in {dimension} dimensions{', with noise' if noisy else ''}"
        detail = f"{result['observed']} distances; relative error {error:.2g}; {summary(result)}"
        yield Row(name, result["seconds"]["total"], "s", detail, at_most=60)
    yield anchored(bench, 5000, 6)


def anchored(bench: Bench, count: int, anchors: int) -> Row:
    """Ranges with 1% noise to about 16 neighbours. The anchors fix the frame, so the error is taken as it is."""
    random = np.random.default_rng(0)
    truth, known, output = random.random((count, 2)), bench.output / "anchors.csv", bench.output / "map.csv"
    pairs = KDTree(truth).query_pairs(np.sqrt(16 / np.pi / count), output_type="ndarray")
    lengths = np.linalg.norm(truth[pairs[:, 0]] - truth[pairs[:, 1]], axis=1)
    edges = write_edges(bench.output / "edges.csv", pairs, lengths * (1 + 0.01 * random.standard_normal(len(pairs))))
    np.savetxt(known, np.c_[np.arange(anchors), truth[:anchors]], fmt="%d,%.17g,%.17g", header="id,x,y", comments="")
    result = bench.on_cpu("embed", edges, "", f"--anchors={known}", f"--output={output}")
    table = np.loadtxt(output, delimiter=",", skiprows=1)
    error = np.linalg.norm(table[:, 1:] - truth[table[:, 0].astype(int)]) / np.linalg.norm(truth - truth.mean(axis=0))
    detail = f"{result['observed']} distances; {summary(result)}"
    return Row(f"{count:,} points with {anchors} anchors: relative error", float(error), "", detail, at_most=0.01)
