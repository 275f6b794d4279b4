"""A completed matrix."""

import contextlib
import json
import operator
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from . import _core
from ._arrays import Floats, as_matrix, cells_of, float_type, holes_of, with_holes
from ._companions import HARMLESS, add_companions, take_companions
from ._data import Form, add_data
from ._frames import as_frame
from ._labels import UNKNOWN, Axis, as_array
from ._options import Path, given, is_path
from ._result import Result, Verification
from ._running import Call, attend, pool_size, translated, warn
from ._sheet import PICKS

# Less work than this takes less time than starting a thread for each core.
PARALLEL_CELLS = 20_000
# The new rows' cells that are filled between two chances for Ctrl-C.
STEP_CELLS = 1 << 20
# Measuring the held-out errors takes about as long as the solve. A notebook waits for that only if it is short.
PATIENCE_SECONDS = 2.0


@dataclass(frozen=True)
class Choices:
    """The keywords of `complete` that outlast its solve."""

    round: bool = False
    level: float = 0.9
    threads: int | None = None
    progress: bool | None = None
    title: str = "Completion"


class Fit(Result):
    """What `complete` found, or `load` read.

    Its attributes are the fields of the command's JSON, which `result` holds: `status`, `objective`, `bound`, `gap` and
    the rest. `u`, `s` and `v` are the solution's factors, on the prepared values: use `predict` or `filled` for the
    data's own.
    """

    objective: float
    rank: int
    rows: int
    columns: int
    observed: int
    train_rmse: float
    options: str
    test: dict[str, Any] | None
    validation: dict[str, Any] | None

    def __init__(self, completion: _core.Completion, result: dict[str, Any], form: Form, choices: Choices) -> None:
        self.result, self.summary = result, completion.summary
        self._completion, self._form, self._choices = completion, form, choices

    @cached_property
    def _factors(self) -> list[tuple[int, int, bytes]]:  # type: ignore[override]
        return self._completion.factors()

    @cached_property
    def _axes(self) -> tuple[Axis, Axis]:
        if self._completion.table is not None:
            return self._form.axes(self._completion.table)
        is_wide = self._reading["layout"] == "wide"
        rows, columns = (Axis(ids, is_ordered=isinstance(ids, int) or is_wide) for ids in self._completion.ids())
        return rows, columns

    @cached_property
    def _reading(self) -> dict[str, Any]:
        reading: dict[str, Any] = json.loads(self._completion.reading())
        return reading

    @property
    def row_ids(self) -> Sequence[Any]:
        """The label of each row of `u`: a frame's or a file's own, or else positions from 0."""
        return self._axes[0].labels[:]

    @property
    def column_ids(self) -> Sequence[Any]:
        """The label of each row of `v`. Columns that only pass through are not among them."""
        return self._axes[1].labels[:]

    @property
    def description(self) -> str | None:
        """How the data was understood, in one line. A model file does not keep it."""
        return None if self._completion.table is None else self._completion.table.description

    def predict(self, rows: Any, columns: Any) -> Any:
        """The predictions for cells, in the data's units: a float for one, or else an array.

        Rows and columns are named as in `row_ids` and `column_ids`, and broadcast against each other. An unknown one
        gets the fallback, with a warning.
        """
        places = [self._positions(axis, labels) for axis, labels in zip(self._axes, (rows, columns), strict=True)]
        row_places, column_places = np.broadcast_arrays(*places)
        output = np.empty(row_places.size)
        self._completion.predict(row_places.ravel(), column_places.ravel(), output, self._threads(output.size))
        _warn_of_unknown(int(np.sum((row_places == UNKNOWN) | (column_places == UNKNOWN))), output.size)
        return output.reshape(row_places.shape) if row_places.ndim else float(output[0])

    def top(self, row: Any, count: int = 10) -> list[tuple[Any, float]]:
        """The `(column, prediction)` pairs with the highest predictions where a row has no value, best first."""
        if operator.index(count) < 0:
            raise ValueError(f"the count must be at least 0, not {count}")
        rows, columns = self._axes
        place = int(self._positions(rows, np.fromiter([row], object))[0])
        # No id is empty, as the readers refuse that.
        best = self._completion.top("" if place == UNKNOWN else rows.text(place), min(count, len(columns)))
        _warn_of_unknown(len(best) if place == UNKNOWN else 0, len(best))
        return [(columns.labels[column], prediction) for column, prediction in best]

    def filled(self, new: Any = None) -> Any:
        """The data with its holes filled: a frame for a frame, and otherwise a dense array.

        A long frame gains a line for each cell that it lacked. With `new`, those rows are filled instead, each from its
        own entries and with no refit. A loaded model holds no data, so it needs `new`.
        """
        if new is not None:
            return self._fill_table(new) if is_path(new) or as_frame(new) is not None else self._fill_rows(new)
        table, matrix = self._table(), self._blank()
        self._completion.fill(matrix, self._choices.round, self._threads(matrix.size))
        return self._form.restore(table, matrix)

    def mask(self) -> Any:
        """True for each cell that `filled` fills and False for each observed one, in the same form."""
        return self._form.restore(self._table(), holes_of(self._table()))

    def intervals(self, level: float | None = None) -> tuple[Any, Any]:
        """The low and the high ends of an interval for each fill, each in the form of `filled`.

        They cover the share `level` of holes that are like the held-out cells: 0.9, unless `complete` was given
        another. An observed cell is its own interval. Unless `complete` had `intervals=True`, the first call refits to
        measure them.
        """
        level = self._choices.level if level is None else level
        _core.check_level(level)
        table, low, high = self._table(), self._blank(), self._blank()
        self._measure()
        self._completion.intervals((low, high), level, self._choices.round, self._threads(low.size))
        return self._form.restore(table, low), self._form.restore(table, high)

    def verify(self, data: Any, **keywords: Any) -> Verification:
        """Recomputes the objective and the bound from `data`, and raises `VerificationError` if they do not hold.

        It takes the options of `mixproj verify`. Weights must be given again, and features may be, to check those too.
        """
        call = Call("verify", self._keywords_for(data) | given(keywords))
        companions = take_companions(call.keywords)
        add_data(call, data)
        add_companions(call, companions, lambda: self._axes)
        call.add_input(self._input(), "model")
        ending = call.run(progress=False)
        ending.check()
        return Verification(ending.result)

    def save(self, path: Path) -> None:
        """Writes the model file, which `load` and the command read."""
        self._completion.save(os.fspath(path))

    def report(self, path: Path | None = None) -> str:
        """The self-contained HTML page of `--report`, which is also written to `path` if that is given."""
        self._table()
        self._try_to_measure()
        page = self._page()
        if path is not None:
            _core.write_text(os.fspath(path), page)
        return page

    def _repr_html_(self) -> str:
        if self._completion.table is None:
            return super()._repr_html_()
        if self.seconds["solve"] < PATIENCE_SECONDS and self.status != "interrupted":
            self._try_to_measure()
        return self._page()

    def _page(self) -> str:
        return self._completion.report(self._choices.title, self._choices.round, self._threads(self.observed))

    def _input(self) -> _core.Input:
        return _core.Input.file(self._completion.to_bytes())

    def _threads(self, cells: int) -> int:
        return 1 if cells < PARALLEL_CELLS else pool_size(self._choices.threads)

    def _table(self) -> _core.Table:
        if self._completion.table is None:
            raise ValueError("a model file does not hold its data; filled(data) fills any rows that you give it")
        return self._completion.table

    def _blank(self) -> Floats:
        self._table().check_size()
        return np.empty(self._table().shape)

    @staticmethod
    def _positions(axis: Axis, labels: Any) -> Any:
        if axis.caveat is not None:
            warn(axis.caveat)
        return axis.positions(as_array(labels))

    def _measure(self) -> None:
        if not self._completion.is_measured:
            attend(
                _core.Job.measure(self._completion, pool_size(self._choices.threads)), self._choices.progress
            ).check()

    def _try_to_measure(self) -> None:
        """The report says so itself if there are no held-out errors."""
        with contextlib.suppress(ValueError):
            self._measure()

    def _keywords_for(self, data: Any) -> dict[str, Any]:
        """What a frame's layout is decided by. The command takes the rest of the reading options from the model."""
        if as_frame(data) is None or self._axes[1].is_numbered:
            return {}
        return given({keyword: self._reading[keyword] for keyword in ["layout", *PICKS]})

    def _fill_table(self, new: Any) -> Any:
        call = Call("complete", self._keywords_for(new))
        form = add_data(call, new, "new")
        try:
            table = self._completion.read_new_rows(call.files[0], call.inputs, pool_size(self._choices.threads))
        except ValueError as error:
            raise translated(error) from None
        for warning in table.warnings:
            # One long row has no hole until it gains the model's other columns.
            if not warning.startswith(HARMLESS):
                warn(warning)
        table.check_size()
        matrix = np.empty(table.shape)
        self._completion.fill_table(table, matrix, self._threads(matrix.size))
        return form.restore(table, matrix)

    def _fill_rows(self, new: Any) -> Any:
        matrix = as_matrix(new, "new")
        if matrix.ndim not in (1, 2) or matrix.shape[-1] != self.columns:
            raise ValueError(f"new rows need {self.columns} columns, and these have the shape {matrix.shape}")
        filled = with_holes(matrix)
        for marker in self._reading["missing"]:
            with contextlib.suppress(ValueError):
                filled[filled == float(marker)] = np.nan
        rows, step = filled.reshape(-1, self.columns), max(1, STEP_CELLS // self.columns)
        for start in range(0, len(rows), step):
            part = rows[start : start + step]
            self._completion.fill_rows(part, len(part), self._threads(part.size))
        return filled.astype(float_type(matrix.dtype), copy=False)

    def _without_data(self) -> "Fit":
        completion, _ = _core.Completion.load("<model>", None, {"<model>": self._input()})
        return Fit(completion, self.result, Form(), self._choices)

    def __getstate__(self) -> dict[str, Any]:
        table = self._completion.table
        state = {"result": self.result, "summary": self.summary, "_form": self._form, "_choices": self._choices}
        data = None if table is None else (table.shape, cells_of(table), table.description)
        return state | {"_axes": self._axes, "model": self._completion.to_bytes(), "data": data}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        inputs, data, cells = {"<model>": _core.Input.file(state.pop("model"))}, state.pop("data"), None
        if data is not None:
            shape, (rows, columns, values), description = data
            inputs["<data>"] = _core.Input.sparse("coo", shape, rows, columns, values, None)
            cells = "<data>", description
        vars(self).update(state)
        self._completion, _ = _core.Completion.load("<model>", cells, inputs)


def _warn_of_unknown(unknown: int, count: int) -> None:
    if unknown:
        warn(f"{unknown} of {count} cells have an unknown row or column, and got the fallback")


def load(path: Path) -> Fit:
    """Reads a model file that `Fit.save` or `mixproj complete --model` wrote.

    The file keeps ids as text. They come back as integers if all are, and lines that had none go by position from 0.
    """
    try:
        completion, result = _core.Completion.load(os.fspath(path), None, {})
    except ValueError as error:
        raise translated(error) from None
    return Fit(completion, json.loads(result), Form(), Choices())
