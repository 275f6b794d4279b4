"""What runs on the GPU, and what it moves. These are counts, so a software adapter gives them too."""

from collections.abc import Iterator

from .defaults import every_tenth
from .product import Bench, Row


def share(bench: Bench) -> Iterator[Row]:
    """Real ratings with no options, on the GPU against the CPU."""
    for path in bench.find("filmtrust.txt"):
        train, test = every_tenth(path, bench.output / "instances")
        on_cpu = bench.complete(train, f"--test {test}")
        on_gpu = bench.run(["complete", str(train), "--test", str(test), "--device=gpu"])
        device, errors = on_gpu["device"], [result["test"]["rmse"] for result in (on_gpu, on_cpu)]
        yield Row("FilmTrust on the GPU: share", device["share"], "of the products", device["name"], at_least=0.9)
        yield Row("FilmTrust on the GPU: gap", on_gpu["gap"], "relative", on_gpu["status"], at_most=1e-3)
        difference, detail = 100 * abs(errors[0] / errors[1] - 1), f"{errors[0]:.5f}; CPU {errors[1]:.5f}"
        yield Row("FilmTrust on the GPU: test RMSE", difference, "% from the CPU's", detail, at_most=0.3)


def traffic(bench: Bench) -> Iterator[Row]:
    """A half-sweep's traffic with device memory, its lines' own rows and Gram matrix included."""
    for record in bench.run(["bench", "--only=kernels", "--scale=quick"])["kernels"]:
        if record["kernel"] == "ridge" and record["dispatches"] > 0:
            cells = record["batch"] * int(record["size"].split()[0])
            name, detail = f"Half-sweep, {record['size']}", f"{record['gathered'] / cells:.0f} more are gathered"
            yield Row(name, record["streamed"] / cells, "bytes streamed a cell", detail, at_most=32)
