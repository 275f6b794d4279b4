"""The few things that the package asks of a data frame, for pandas and for Polars. Columns go by position."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Up to this size a float holds every whole number.
EXACT_INTEGERS = 2.0**53


class Frame(ABC):
    """A frame that later changes to the user's own do not reach."""

    native: Any

    def __len__(self) -> int:
        return len(self.native)

    @property
    def names(self) -> list[Any]:
        return list(self.native.columns)

    def index(self) -> list[Any] | None:
        """The rows' labels, unless they only count from 0."""
        return None

    def index_names(self) -> list[Any]:
        """The names of the index's levels, if each has one that no column has."""
        return []

    def flattened(self) -> "Frame":
        """The frame with those levels as its first columns. `rebuilt` makes them the index again."""
        return self

    @abstractmethod
    def numbers(self, position: int) -> NDArray[Any] | None:
        """A column of numbers as float32, float64 or int64, with NaN for holes."""

    @abstractmethod
    def levels(self, position: int) -> tuple[NDArray[np.int64], list[Any]]:
        """Each row's code, or -1 for a hole, and the value of each code."""

    @abstractmethod
    def is_categorical(self, position: int) -> bool: ...

    @abstractmethod
    def like(self, position: int, values: NDArray[Any]) -> Any:
        """These floats or booleans as a column, of the type of that at `position` if that can hold them."""

    @abstractmethod
    def taken(self, position: int, lines: NDArray[np.int64], more: Sequence[Any] = ()) -> Any:
        """These lines of a column that goes on with the values `more`. Line -1 is a hole."""

    @abstractmethod
    def rebuilt(self, columns: Mapping[int, Any]) -> Any:
        """A new frame with these columns in place of its own. If they are longer, all must be given."""


def _fit_integers(values: NDArray[Any], dtype: Any) -> bool:
    limits = np.iinfo(dtype)
    is_within = (max(limits.min, -EXACT_INTEGERS) <= values) & (values <= min(limits.max, EXACT_INTEGERS))
    return bool((is_within & (values == np.round(values))).all())


class PandasFrame(Frame):
    def __init__(self, native: Any, index_levels: Sequence[Any] = ()) -> None:
        self.native = native
        self._index_levels = list(index_levels)

    @cached_property
    def _columns(self) -> list[Any]:
        return [column for _, column in self.native.items()]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_columns"}

    def index(self) -> list[Any] | None:
        import pandas as pd

        index = self.native.index
        counts = index.names == [None] and index.dtype.kind == "i" and index.equals(pd.RangeIndex(len(index)))
        return None if counts else list(index)

    def index_names(self) -> list[Any]:
        names = list(self.native.index.names)
        return [] if None in names or set(names) & set(self.names) else names

    def flattened(self) -> Frame:
        return PandasFrame(self.native.reset_index(), self.index_names())

    def numbers(self, position: int) -> NDArray[Any] | None:
        import pandas as pd

        column = self._columns[position]
        if column.dtype == np.float64:
            return np.ascontiguousarray(column.to_numpy())
        if self.is_categorical(position):
            return None
        kind = column.dtype.kind
        if kind == "O":
            inferred = pd.api.types.infer_dtype(column, skipna=True)
            if inferred not in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
                return None
            kind = "i" if inferred == "integer" else "O"
        if kind in "iu" and not column.isna().any() and max(int(column.max()), -int(column.min())) < 2**63:
            return np.ascontiguousarray(column.to_numpy(np.int64))
        if kind not in "iufO":
            return None
        is_single = kind == "f" and getattr(column.dtype, "itemsize", 8) <= 4
        return np.ascontiguousarray(column.to_numpy(np.float32 if is_single else np.float64, na_value=np.nan))

    def levels(self, position: int) -> tuple[NDArray[np.int64], list[Any]]:
        column = self._columns[position]
        try:
            codes, values = column.factorize()
        except (TypeError, NotImplementedError):
            # Lists and the like have no hash.
            codes, values = column.astype(object).map(str, na_action="ignore").factorize()
        return codes.astype(np.int64), list(values)

    def is_categorical(self, position: int) -> bool:
        import pandas as pd

        return isinstance(self._columns[position].dtype, pd.CategoricalDtype)

    def like(self, position: int, values: NDArray[Any]) -> Any:
        import pandas as pd

        dtype = self._columns[position].dtype
        plain = getattr(dtype, "numpy_dtype", dtype)
        if values.dtype == bool or not isinstance(plain, np.dtype) or plain.kind not in "iuf":
            return values
        if plain.kind == "f" and plain.itemsize >= 4 or plain.kind != "f" and _fit_integers(values, plain):
            return values.astype(plain) if dtype is plain else pd.array(values.astype(plain), dtype)
        if isinstance(dtype, np.dtype):
            return values
        return pd.array(values, "double[pyarrow]" if isinstance(dtype, pd.ArrowDtype) else "Float64")

    def taken(self, position: int, lines: NDArray[np.int64], more: Sequence[Any] = ()) -> Any:
        import pandas as pd

        column = self._columns[position]
        if more and self.is_categorical(position):
            column = column.cat.add_categories([value for value in more if value not in column.cat.categories])
            column = pd.concat([column, pd.Series(more, dtype=column.dtype)])
        elif more:
            column = pd.concat([column, pd.Series(more)])
        # NumPy's integers would become floats beside a hole, and lose digits.
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iub" and (lines < 0).any():
            column = column.convert_dtypes()
        values = column.array.take(lines, allow_fill=True)
        return pd.Series(values, dtype=column.dtype)

    def rebuilt(self, columns: Mapping[int, Any]) -> Any:
        import pandas as pd

        # A series keeps its type, where pandas would infer one for an array of objects.
        parts = {
            at: columns[at] if at in columns else own.reset_index(drop=True) for at, own in enumerate(self._columns)
        }
        frame = pd.DataFrame(parts, copy=True)
        frame.columns, frame.index = self.native.columns, self._index_of(len(frame))
        frame.attrs = dict(self.native.attrs)
        return frame.set_index(self._index_levels) if self._index_levels else frame

    def _index_of(self, length: int) -> Any:
        """The index with labels for any further lines: the next integers, or none."""
        import pandas as pd

        index, extra = self.native.index, length - len(self.native)
        if extra == 0:
            return index
        if index.dtype.kind in "iu":
            start = int(index.max()) + 1
            return index.append(pd.RangeIndex(start, start + extra, name=index.name))
        return index.take(np.r_[: len(index), np.full(extra, -1)], fill_value=np.nan)


class PolarsFrame(Frame):
    def __init__(self, native: Any) -> None:
        self.native = native

    def numbers(self, position: int) -> NDArray[Any] | None:
        import polars as pl

        column = self.native.to_series(position)
        if not column.dtype.is_numeric() and column.dtype != pl.Null:
            return None
        if column.dtype.is_integer() and not (integers := column.cast(pl.Int64, strict=False)).has_nulls():
            return np.ascontiguousarray(integers.to_numpy())
        return np.ascontiguousarray((column if column.dtype == pl.Float32 else column.cast(pl.Float64)).to_numpy())

    def levels(self, position: int) -> tuple[NDArray[np.int64], list[Any]]:
        import polars as pl

        column = self.native.to_series(position)
        if column.dtype.is_nested() or column.dtype == pl.Object:
            column = pl.Series([None if value is None else str(value) for value in column.to_list()], dtype=pl.String)
        elif column.dtype.is_float():
            column = column.fill_nan(None)
        codes = (column.rank("dense").cast(pl.Int64).fill_null(0) - 1).to_numpy()
        lines = np.zeros(codes.max() + 1, np.int64)
        lines[codes[codes >= 0]] = np.flatnonzero(codes >= 0)
        return np.ascontiguousarray(codes), column.gather(lines).to_list()

    def is_categorical(self, position: int) -> bool:
        import polars as pl

        return self.native.to_series(position).dtype in (pl.Categorical, pl.Enum)

    def like(self, position: int, values: NDArray[Any]) -> Any:
        import polars as pl

        dtype, column = self.native.to_series(position).dtype, pl.Series(values)
        if values.dtype == bool:
            return column
        if dtype.is_integer() and _fit_integers(values, np.int64):
            integers = column.cast(dtype, strict=False)
            return column if integers.has_nulls() else integers
        return column.cast(dtype) if dtype == pl.Float32 else column

    def taken(self, position: int, lines: NDArray[np.int64], more: Sequence[Any] = ()) -> Any:
        import polars as pl

        column = self.native.to_series(position)
        if more:
            parts = [column.cast(pl.String) if self.is_categorical(position) else column, pl.Series(column.name, more)]
            column = pl.concat([part.to_frame() for part in parts], how="vertical_relaxed").to_series()
        return column.gather(pl.Series(lines).replace(-1, None))

    def rebuilt(self, columns: Mapping[int, Any]) -> Any:
        import polars as pl

        own = self.native.get_columns()
        return pl.DataFrame([columns.get(at, column).alias(column.name) for at, column in enumerate(own)])


def as_frame(data: object) -> Frame | None:
    """`data` as a frame, if it is one. Neither library is imported unless the user has done so."""
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas is not None and isinstance(data, pandas.Series | pandas.DataFrame):
        # From version 3, a shallow copy is copied on writing.
        is_deep = int(pandas.__version__.split(".")[0]) < 3
        return PandasFrame((data.to_frame() if isinstance(data, pandas.Series) else data).copy(deep=is_deep))
    if polars is not None and isinstance(data, polars.LazyFrame | polars.DataFrame):
        return PolarsFrame(data.collect() if isinstance(data, polars.LazyFrame) else data.clone())
    return None
