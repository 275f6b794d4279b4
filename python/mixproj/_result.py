"""What every result has: the fields of the command's JSON, as attributes."""

import os
import tempfile
from collections.abc import Iterator
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

from . import _core, _options
from ._arrays import Floats, unpack


class Fields:
    """`result` is the command's JSON. Each field is also an attribute, and an item."""

    result: dict[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.result[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.result)

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["result"][name]
        except KeyError:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}") from None

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.result})


class Verification(Fields):
    """What `Fit.verify` recomputed from the data. `unchecked` lists what it could not check."""

    verified: bool
    status: str
    objective: float
    bound: float | None
    gap: float | None
    unchecked: list[str]

    def __init__(self, result: dict[str, Any]) -> None:
        self.result = result

    def __repr__(self) -> str:
        shown = ("verified", "status", "objective", "bound", "gap", "unchecked_bound", "unchecked")
        return f"Verification({', '.join(f'{name}={self.result[name]!r}' for name in shown)})"


class Result(Fields):
    """A solution `u @ diag(s) @ v.T`, with a proof of how far from optimal it can be."""

    status: str
    objective: float | None
    bound: float | None
    gap: float | None
    absolute_gap: float | None
    verdict: str
    certificate: str | None
    rank: int | None
    seconds: dict[str, float]
    notes: list[str]
    summary: str

    _factors: list[tuple[int, int, bytes]]

    @property
    def u(self) -> Floats:
        """The left singular vectors, with one row for each row of the matrix."""
        return unpack(self._factors[0])

    @property
    def s(self) -> Floats:
        """The singular values, largest first."""
        return unpack(self._factors[1])[:, 0]

    @property
    def v(self) -> Floats:
        """The right singular vectors, with one row for each column of the matrix."""
        return unpack(self._factors[2])

    def __repr__(self) -> str:
        return "\n".join([self.summary, *(f"note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


class Reported(Result):
    """The result of `solve` or `embed`."""

    def __init__(self, solved: _core.Solved, result: dict[str, Any], title: str) -> None:
        self.result, self.summary = result, solved.summary
        self._solved, self._title, self._factors = solved, title, solved.factors()

    def report(self, path: _options.Path | None = None) -> str:
        """The self-contained HTML page of `--report`, which is also written to `path` if that is given."""
        if path is not None:
            _core.write_text(os.fspath(path), self._page)
        return self._page

    @cached_property
    def _page(self) -> str:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "report.html")
            self._solved.write_report(str(path), self._title)
            return path.read_text(encoding="utf-8")

    def _repr_html_(self) -> str:
        return self._page

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_solved"} | {"_page": self._page}
