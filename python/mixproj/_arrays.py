"""NumPy's arrays and SciPy's sparse matrices as the command's input, and the library's matrices as arrays."""

import io
import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._running import warn

Floats: TypeAlias = NDArray[np.float64]
Cells: TypeAlias = tuple[NDArray[np.uint32], NDArray[np.uint32], Floats]


def is_sparse(data: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(data))


def as_numbers(data: Any, name: str) -> NDArray[Any]:
    """An array of floats or integers, with NaN for what is masked or None. It may be `data` itself."""
    array = np.asarray(data)
    if array.dtype == object and array.ndim == 0:
        raise TypeError(f"{name} must be an array, a sparse matrix, a data frame or a path, not {type(data).__name__}")
    if array.dtype == object and not any(isinstance(value, str | bytes) for value in array.flat):
        try:
            array = array.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise TypeError(f"{name} must hold numbers, with NaN or None for holes: {error}") from None
    _check_kind(array.dtype, name)
    if array.dtype.itemsize > 8 or not array.dtype.isnative:
        array = array.astype(np.float64)
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, array)
    return array


def _check_kind(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind not in "fiu":
        raise TypeError(f"{name}: values of type {dtype} are not supported, only real and integer ones")


def float_type(dtype: np.dtype[Any]) -> type[np.floating[Any]]:
    """The type for the fills among such values. Half precision could overflow."""
    return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64


def as_matrix(data: Any, name: str) -> Any:
    """An array of numbers, or a sparse matrix in a format whose stored entries are all observed."""
    if not is_sparse(data):
        return as_numbers(data, name)
    _check_kind(data.dtype, name)
    if data.ndim != 2:
        raise ValueError(f"{name}: the sparse array has {data.ndim} dimensions, not 2")
    if data.format in ("csr", "csc", "coo"):
        return data
    matrix = data.tocoo(copy=True)
    if data.format == "dia" or data.format == "bsr" and data.blocksize != (1, 1):
        matrix.eliminate_zeros()
        if zeros := data.nnz - matrix.nnz:
            warn(f"{data.format} pads with zeros, so its {zeros} zero(s) are holes; csr, csc and coo keep them")
    return matrix


def matrix_input(matrix: Any) -> _core.Input:
    """The input for what `as_matrix` returned. A sparse matrix of 32-bit indices and doubles is not copied."""
    if not is_sparse(matrix):
        content = io.BytesIO()
        np.save(content, matrix)
        return _core.Input.file(content.getbuffer())
    count = matrix.nnz
    outer, inner = (matrix.row, matrix.col) if matrix.format == "coo" else (matrix.indptr, matrix.indices[:count])
    values = np.require(matrix.data[:count], np.float64, ["C", "A"])
    return _core.Input.sparse(matrix.format, matrix.shape, _unsigned(outer), _unsigned(inner), values, None)


def _unsigned(indices: NDArray[Any]) -> NDArray[np.uint32]:
    return np.require(indices, np.int32, ["C", "A"]).view(np.uint32)


def with_holes(matrix: Any) -> Floats:
    """A new dense array of what `as_matrix` returned."""
    if not is_sparse(matrix):
        return np.array(matrix, np.float64, order="C")
    cells, dense = matrix.tocoo(), np.full(matrix.shape, np.nan)
    dense[cells.row, cells.col] = cells.data
    return dense


def cells_of(table: _core.Table) -> Cells:
    cells = np.empty(table.count, np.uint32), np.empty(table.count, np.uint32), np.empty(table.count)
    table.cells(*cells)
    return cells


def holes_of(table: _core.Table) -> NDArray[np.bool_]:
    table.check_size()
    rows, columns, _ = cells_of(table)
    holes = np.ones(table.shape, bool)
    holes[rows, columns] = False
    return holes


def unpack(matrix: tuple[int, int, bytes]) -> Floats:
    """A matrix of the library's, which cannot be written to."""
    rows, columns, content = matrix
    return np.frombuffer(content).reshape((rows, columns), order="F")
