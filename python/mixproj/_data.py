"""A matrix in any form that the user may have it in."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import as_matrix, float_type, holes_of, matrix_input
from ._frames import as_frame
from ._labels import Axis
from ._options import is_path
from ._running import Call
from ._sheet import PICKS, Sheet


@dataclass
class Form:
    """The form that a matrix came in, and goes back in."""

    sheet: Sheet | None = None
    dtype: type[np.floating[Any]] = np.float64
    # Known only for an array or a sparse matrix.
    shape: tuple[int, ...] | None = None

    def axes(self, table: _core.Table) -> tuple[Axis, Axis]:
        if self.sheet is not None:
            return self.sheet.axes(table)
        rows, columns = (Axis(ids, is_ordered=isinstance(ids, int) or not table.is_long) for ids in table.ids())
        return rows, columns

    def restore(self, table: _core.Table, matrix: NDArray[Any]) -> Any:
        if self.sheet is not None:
            return self.sheet.restore(table, matrix, holes_of(table))
        return matrix if matrix.dtype == bool else matrix.astype(self.dtype, copy=False)


def paths_of(data: object) -> list[Any]:
    """The paths that `data` is, if it is any."""
    paths = list(data) if isinstance(data, list | tuple) else [data]
    return paths if all(map(is_path, paths)) else []


def add_data(call: Call, data: object, name: str = "data") -> Form:
    """Makes `data` the command's input."""
    if paths := paths_of(data):
        call.add_paths(paths)
        return Form()
    if (frame := as_frame(data)) is not None:
        sheet = Sheet(frame, call.keywords, name)
        call.add_input(sheet.input(), name)
        sheet.adjust(call.keywords)
        return Form(sheet)
    matrix = as_matrix(data, name)
    _refuse_table_keywords(call.keywords)
    call.add_input(matrix_input(matrix), name)
    return Form(dtype=float_type(matrix.dtype), shape=matrix.shape)


def _refuse_table_keywords(keywords: Mapping[str, Any]) -> None:
    """An array has no columns to pick, and the command would fit all of it without a word."""
    for keyword in [*PICKS, "columns", "text_column"]:
        if keyword in keywords:
            raise ValueError(f"{keyword} picks among the columns of a frame or a file, and this is an array")
    if keywords.get("layout") == "long":
        raise ValueError("an array is read as the matrix itself; give its cells as a frame or a sparse matrix")
