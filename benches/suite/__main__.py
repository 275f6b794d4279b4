"""Runs the named benchmarks and writes a table, JSON and a plot."""

import argparse
import os
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

from . import (
    cluster,
    defaults,
    exact,
    fits,
    gpu,
    limits,
    maps,
    outer,
    programs,
    relaxation,
    report,
    scaling,
    semidefinite,
    tables,
)
from .product import TARGET, Bench, Row


def kernels(bench: Bench) -> Iterator[Row]:
    """The kernel benchmark writes its own files."""
    subprocess.run([bench.binary, "bench", "--output", bench.output], check=True)
    yield from ()


BENCHMARKS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    "kernels": kernels,
    "uniform": fits.uniform,
    "ratings": fits.ratings,
    "synthetic": defaults.synthetic,
    "defaults": defaults.real,
    "path": defaults.against_path,
    "tables": tables.hidden,
    "table-sizes": tables.sizes,
    "budget": defaults.budget,
    "hundred-million": defaults.hundred_million,
    "relaxation": relaxation.against_conic_solvers,
    "scaling": scaling.tenfold,
    "huge": scaling.hundred_million,
    "rank1": exact.rank_one,
    "outer": outer.single_tree,
    "rank23": exact.small_higher_ranks,
    "rank23-larger": exact.larger_higher_ranks,
    "rank23-long": exact.ten_minutes,
    "rank1-largest": exact.largest,
    "sdplib": semidefinite.against_csdp,
    "max-cut": semidefinite.cuts,
    "qplib": programs.quadratic,
    "boxes": programs.boxes,
    "maps": maps.public,
    "large-maps": maps.large,
    "gpu-share": gpu.share,
    "gpu-traffic": gpu.traffic,
    "cluster": cluster.two_processes,
    "limits": limits.overruns,
}
# These take long, or much memory and disk, and run only when named.
ON_REQUEST = {"cluster", "gpu-share", "huge", "hundred-million", "rank1", "rank23-long", "rank1-largest"}


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/run", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}")
    parser.add_argument("--threads", type=int, default=os.cpu_count() or 1, help="for mixproj and every peer")
    parser.add_argument("--movielens", type=Path, help="a MovieLens ratings CSV, for `ratings` and `defaults`")
    parser.add_argument("--held-out", type=Path, help="other ratings by the same users, for `defaults`")
    parser.add_argument("--data", type=Path, help="a folder of public instances and ratings")
    parser.add_argument("--earlier", type=Path, help="the binary of the first release, for `path`")
    parser.add_argument("--output", type=Path, default=TARGET / "benchmarks")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"unknown benchmark: {', '.join(unknown)}")
    arguments.output.mkdir(parents=True, exist_ok=True)
    inputs = (arguments.movielens, arguments.held_out, arguments.data, arguments.earlier)
    bench = Bench(TARGET / "release" / "mixproj", arguments.output, arguments.threads, *inputs)
    rows: list[Row] = []
    for name in arguments.names or [name for name in BENCHMARKS if name not in ON_REQUEST]:
        for row in BENCHMARKS[name](bench):
            print(report.line(row), flush=True)
            rows.append(row)
    report.write(rows, bench)


main()
