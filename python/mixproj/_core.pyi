"""The compiled part. Arrays are in C's order, and 0 threads mean every core."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias, final

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Indices: TypeAlias = NDArray[np.uint32]
_Inputs: TypeAlias = Mapping[str, Input]
# A count of ids that are only the numbers from 1, or else their texts.
_Ids: TypeAlias = int | list[str]
# The rows, the columns, and the entries column by column.
_Matrix: TypeAlias = tuple[int, int, bytes]
# Numbers with NaN for a hole, or each row's code and each code's text, with -1 for a hole.
_Column: TypeAlias = NDArray[np.float64 | np.float32 | np.int64] | tuple[NDArray[np.int64], list[str]]

__version__: str

class VerificationError(ValueError):
    """A model's claims do not hold for the data."""

def main(words: Sequence[str]) -> int:
    """Runs the command as a process of its own would, and returns its exit code."""

def options(command: str) -> str:
    """A command's options, as a JSON list."""

def has_long_names(names: Sequence[str]) -> bool:
    """Whether these include usual names for a row id, a column id and a value."""

def check_level(level: float) -> None:
    """Refuses a level that no interval can have."""

def write_text(path: str, text: str) -> None:
    """Writes a file whole or not at all."""

@final
class Input:
    """What the command reads in place of a file."""

    @staticmethod
    def file(content: bytes | memoryview) -> Input: ...
    @staticmethod
    def frame(columns: Sequence[tuple[str, _Column]]) -> Input: ...
    @staticmethod
    def sparse(
        format: str,
        shape: tuple[int, int],
        outer: _Indices,
        inner: _Indices,
        values: _Floats,
        ids: tuple[list[str], list[str]] | None,
    ) -> Input: ...

@final
class Table:
    """A matrix as the command read it."""

    shape: tuple[int, int]
    count: int
    description: str
    warnings: list[str]
    is_long: bool
    # Those of a table's columns that are fitted, or else its row id, column id and value.
    positions: list[int]
    def ids(self) -> tuple[_Ids, _Ids]: ...
    def check_size(self) -> None:
        """Refuses a matrix that would be too large with every cell filled."""

    def cells(self, rows: _Indices, columns: _Indices, values: _Floats) -> None: ...

@final
class Completion:
    """A completion: from a solve, with its data, or from a model file."""

    summary: str
    table: Table | None
    is_measured: bool
    @staticmethod
    def load(path: str, cells: tuple[str, str] | None, inputs: _Inputs) -> tuple[Completion, str]:
        """A model and its JSON result. `cells` are the name and the description of its data."""

    def save(self, path: str) -> None: ...
    def to_bytes(self) -> bytes: ...
    def reading(self) -> str:
        """The options that the data was read with and the layout that it had, as JSON."""

    def ids(self) -> tuple[_Ids, _Ids]: ...
    def factors(self) -> list[_Matrix]: ...
    def predict(self, rows: NDArray[np.int64], columns: NDArray[np.int64], output: _Floats, threads: int) -> None:
        """A negative position is an unknown line."""

    def top(self, row: str, count: int) -> list[tuple[int, float]]: ...
    def fill(self, output: _Floats, round: bool, threads: int) -> None: ...
    def intervals(self, ends: tuple[_Floats, _Floats], level: float, round: bool, threads: int) -> None: ...
    def fill_rows(self, rows: _Floats, count: int, threads: int) -> None:
        """Replaces each NaN of `count` new rows."""

    def read_new_rows(self, path: str, inputs: _Inputs, threads: int) -> Table: ...
    def fill_table(self, table: Table, output: _Floats, threads: int) -> None: ...
    def report(self, title: str, round: bool, threads: int) -> str: ...

@final
class Solved:
    """What `solve` or `embed` found."""

    summary: str
    def factors(self) -> list[_Matrix]: ...
    def points(self) -> tuple[_Ids, _Matrix]: ...
    def write_report(self, path: str, title: str) -> None: ...

@final
class Job:
    """Work on a thread of its own."""

    is_solving: bool
    @staticmethod
    def run(words: Sequence[str], inputs: _Inputs, threads: int, wants_intervals: bool) -> Job: ...
    @staticmethod
    def read(words: Sequence[str], inputs: _Inputs, threads: int) -> Job:
        """Reads the input of a command line of `complete`."""

    @staticmethod
    def measure(completion: Completion, threads: int) -> Job:
        """Measures the errors on held-out cells."""

    def wait(self, seconds: float) -> bool:
        """Whether it has ended."""

    def cancel(self) -> None:
        """Ends the solve with its best so far."""

    def abandon(self) -> None:
        """Ends the solve with no result, and writes no file."""

    def progress(self, cancelled: bool) -> str | None: ...
    def take_said(self) -> list[str]: ...
    def take_printed(self) -> list[str]: ...
    def take_ending(self) -> tuple[Completion | Solved | Table | None, Exception | None]: ...
