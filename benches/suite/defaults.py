"""Noisy ratings with no options, validation and proof included, against one fit by a peer. Reading is not timed."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from . import peers, stars
from .peers import Split
from .product import Bench, Result, Row
from .scaling import memory

MILLION = (6040, 3706, 1_000_000)
TEN_MILLION = (70_000, 10_700, 10_000_000)
HUNDRED_MILLION = (480_000, 18_000, 100_000_000)
VERY_SPARSE = (3000, 60_000, 10_000)
# A weak penalty under a rank limit, whose gap the relaxation cannot close.
UNPROVABLE = "--rank 20 --nuclear 30"


def read_split(train: Path, test: Path) -> Split:
    """Ids that only the test file has get lines too."""
    tables = [np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 2)) for path in (train, test)]
    both, known = np.vstack(tables), len(tables[0])
    rows, columns = (np.unique(both[:, side], return_inverse=True)[1] for side in (0, 1))
    return Split(rows, columns, both[:, 2], known)


def outcome(result: Result) -> str:
    return f"{result['seconds']['solve']:.2f} s, {result['status']}, rank {result['rank']}"


def proved(name: str, result: Result) -> Row:
    return Row(f"{name}: gap", result["gap"], "relative", f"{result['certificate']}; {result['options']}", at_most=1e-3)


def synthetic(bench: Bench) -> Iterator[Row]:
    for name, size, runs, gain in [("1M ratings", MILLION, 3, 1.5), ("10M ratings", TEN_MILLION, 1, 0.9)]:
        train, test = stars.write(bench.output / "instances", *size)
        result, split = bench.complete(train, f"--test {test}", runs), read_split(train, test)
        seconds, error = min(peers.cmfrec_for_ratings(split, bench.threads) for _ in range(runs))
        ours = result["test"]["rmse"]
        yield proved(name, result)
        detail = f"{ours:.4f}; cmfrec {error:.4f}"
        yield Row(f"{name}: test RMSE", 100 * (1 - ours / error), "% below cmfrec", detail, at_least=gain)
        detail = f"{outcome(result)}; cmfrec {seconds:.2f} s"
        yield Row(f"{name}: time", result["seconds"]["solve"] / seconds, "cmfrec fits", detail, at_most=1.5)
    yield memory("10M ratings: peak memory", result, 120)


def budget(bench: Bench) -> Iterator[Row]:
    train, _ = stars.write(bench.output / "instances", *TEN_MILLION)
    local, whole = (bench.complete(train, UNPROVABLE + stage) for stage in (" --stop-after local", ""))
    name, ratio = f"10M ratings, {UNPROVABLE}", whole["seconds"]["solve"] / local["seconds"]["solve"]
    yield Row(f"{name}: time", ratio, "local fits", f"{outcome(whole)}; {local['seconds']['solve']:.2f} s", at_most=5)
    yield Row(f"{name}: bound", whole["bound"] / whole["objective"], "of the objective", "", at_least=1e-9)
    yield memory(f"{name}: peak memory", whole, 160)


def hundred_million(bench: Bench) -> Iterator[Row]:
    train, test = stars.write(bench.output / "instances", *HUNDRED_MILLION)
    result = bench.complete(train, f"--test {test}")
    detail = f"{outcome(result)}; reading {result['seconds']['read']:.0f} s; test RMSE {result['test']['rmse']:.4f}"
    yield Row("100M ratings: time", result["seconds"]["solve"], "s", detail)
    yield proved("100M ratings", result)
    yield memory("100M ratings: peak memory", result, None)


def every_tenth(path: Path, folder: Path) -> tuple[Path, Path]:
    """Splits a list of ratings between blanks. Of a pair that is rated twice, the last rating counts."""
    ratings = {(user, item): value for user, item, value in map(str.split, path.read_text().splitlines())}
    lines = [f"{user},{item},{value}\n" for (user, item), value in ratings.items()]
    folder.mkdir(exist_ok=True)
    train, test = folder / f"{path.stem}-train.csv", folder / f"{path.stem}-test.csv"
    train.write_text("user,item,rating\n" + "".join(line for at, line in enumerate(lines) if at % 10 != 9))
    test.write_text("user,item,rating\n" + "".join(lines[9::10]))
    return train, test


def real(bench: Bench) -> Iterator[Row]:
    splits: list[tuple[str, Path, Path, float]] = []
    for name, stem, most in [("Douban", "douban", 0.724), ("MovieLens small", "movielens-small", 0.827)]:
        for train in bench.find(f"{stem}-train.csv*"):
            splits.append((name, train, train.with_name(train.name.replace("train", "test")), most))
    if bench.movielens and bench.held_out:
        splits.append((bench.movielens.name, bench.movielens, bench.held_out, np.inf))
    for path in bench.find("filmtrust.txt"):
        splits.append(("FilmTrust", *every_tenth(path, bench.output / "instances"), 0.773))
    for name, train, test, most in splits:
        result = bench.complete(train, f"--test {test}", 3)
        seconds, error = peers.myfm_with_implicit_features(read_split(train, test), bench.threads)
        yield proved(name, result)
        yield Row(f"{name}: test RMSE", result["test"]["rmse"], "stars", f"myFM {error:.4f}", at_most=most)
        detail = f"{outcome(result)}; myFM {seconds:.1f} s"
        yield Row(f"{name}: time", seconds / result["seconds"]["solve"], "times faster", detail, at_least=5)


def table_as_split(path: Path, folder: Path) -> tuple[Path, Path]:
    """Splits a wide table's cells, a random tenth from the rest."""
    import pandas

    table = pandas.read_csv(path, header=None).apply(pandas.to_numeric, errors="coerce").to_numpy()
    rows, columns = np.nonzero(~np.isnan(table))
    cells = pandas.DataFrame({"user": rows, "item": columns, "rating": table[rows, columns]})
    held = np.random.default_rng(0).random(len(cells)) < 0.1
    train, test = folder / "table-train.csv", folder / "table-test.csv"
    cells[~held].to_csv(train, index=False)
    cells[held].to_csv(test, index=False)
    return train, test


def against_path(bench: Bench) -> Iterator[Row]:
    """Against an earlier mixproj that walks the whole path of weights, or else against `--metric none`, which does."""
    folder = bench.output / "instances"
    earlier, options = (replace(bench, binary=bench.earlier), "") if bench.earlier else (bench, "--metric none")
    for name, (train, test), speed in [
        ("Very sparse", stars.write(folder, *VERY_SPARSE), 10),
        *(("Jester", table_as_split(path, folder), 5) for path in bench.find("jester.csv*")),
    ]:
        ours, theirs = (
            bench.complete(train, f"--test {test}", 3),
            earlier.complete(train, f"--test {test} {options}", 2),
        )
        ratio, detail = theirs["seconds"]["solve"] / ours["seconds"]["solve"], f"{outcome(ours)}; {outcome(theirs)}"
        yield Row(f"{name}: time", ratio, "times faster", detail, at_least=speed if bench.earlier else None)
        if name == "Jester":
            errors = [result["test"]["rmse"] for result in (ours, theirs)]
            yield Row(f"{name}: test RMSE", errors[0], "", f"{errors[1]:.4f} by the path", at_most=errors[1])
