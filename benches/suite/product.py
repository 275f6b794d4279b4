"""Runs the mixproj binary."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Result = dict[str, Any]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", "target"))


@dataclass(frozen=True)
class Row:
    """One measured figure, with the target that it is held to, if any."""

    name: str
    value: float
    unit: str
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        # A NumPy number would compare to a NumPy Boolean, which JSON does not take.
        value = float(self.value)
        return (self.at_least is None or value >= self.at_least) and (self.at_most is None or value <= self.at_most)


@dataclass(frozen=True)
class Bench:
    binary: Path
    output: Path
    threads: int
    movielens: Path | None = None
    held_out: Path | None = None
    data: Path | None = None
    earlier: Path | None = None

    def find(self, pattern: str) -> list[Path]:
        """The public instances with such a name, anywhere in the data folder."""
        found = sorted(self.data.rglob(pattern)) if self.data else []
        if not found:
            print(f"skipped: no {pattern} under --data", file=sys.stderr)
        return found

    def on_cpu(self, command: str, path: Path, options: str, *more: str) -> Result:
        return self.run([command, str(path), *options.split(), *more, "--device=cpu", f"--threads={self.threads}"])

    def generate(self, options: str) -> tuple[Path, Path]:
        """An instance and the factors of its truth, made once."""
        folder = self.output / "instances"
        folder.mkdir(exist_ok=True)
        name = options.replace("-", "").replace(" ", "_")
        cells, truth = folder / f"{name}.mtx", folder / f"{name}.npz"
        if not cells.exists():
            command = [str(self.binary), "generate", *options.split(), "-o", str(cells), "--truth", str(truth)]
            subprocess.run(command, check=True, stderr=subprocess.DEVNULL)
        return cells, truth

    def draw(self, rank: int, size: int, fraction: float, seed: int) -> tuple[Path, Path]:
        """One of the paper's instances: square, and with no noise."""
        return self.generate(f"-n {size} -k {rank} -p {fraction} --seed {seed}")

    def complete(
        self, path: Path, options: str, runs: int = 1, model: Path | None = None, start: Path | None = None
    ) -> Result:
        """The JSON of the fastest of some runs on the CPU."""
        files = [f"--{name}={file}" for name, file in [("model", model), ("warm-start", start)] if file]
        results = (self.on_cpu("complete", path, options, *files) for _ in range(runs))
        return min(results, key=lambda result: result["seconds"]["solve"])

    def run(self, arguments: list[str]) -> Result:
        """A command's JSON, with its peak memory in bytes and its CPU seconds added."""
        # The peak of a forked child starts at its parent's size, so a fresh interpreter does the forking.
        probe = (
            "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
            "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(used.ru_maxrss, used.ru_utime + used.ru_stime)"
        )
        command = [sys.executable, "-S", "-c", probe, os.fspath(self.binary), *arguments, "--json"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            raise RuntimeError(done.stderr)
        text, used = done.stdout.splitlines()
        peak, seconds = used.split()
        peak_bytes = int(peak) * (1 if sys.platform == "darwin" else 1024)
        return {**json.loads(text), "peak_bytes": peak_bytes, "cpu_seconds": float(seconds)}
