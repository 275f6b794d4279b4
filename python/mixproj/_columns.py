"""A frame's columns in the form that the command reads."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._frames import Frame
from ._labels import spell

Column: TypeAlias = NDArray[Any] | tuple[NDArray[np.int64], list[str]]

# The command takes a column of this name for the rows' labels, whatever it holds.
INDEX = "__index_level_0__"


def headers(labels: Iterable[Any]) -> list[str]:
    """A different name for each column, on one line and not empty."""
    names: dict[str, None] = {}
    for position, label in enumerate(labels):
        stem = name = spell(label).replace("\r", " ").replace("\n", " ") or f"column {position + 1}"
        repeat = 0
        while name in names:
            repeat += 1
            name = f"{stem}.{repeat}"
        names[name] = None
    return list(names)


def column_of(frame: Frame, position: int) -> Column:
    numbers = frame.numbers(position)
    if numbers is not None:
        return numbers
    codes, levels = frame.levels(position)
    return codes, [spell(level) for level in levels]


def label_column(labels: Sequence[Any]) -> Column:
    """A column of labels. None is empty, as the command passes over a line with nothing on it."""
    return np.arange(len(labels), dtype=np.int64), [spell(label) or '""' for label in labels]


def is_empty(column: Column) -> NDArray[np.bool_]:
    """Which of a column's rows have nothing in them."""
    if isinstance(column, tuple):
        codes, texts = column
        return np.array([*(not text for text in texts), True])[codes]
    empty: NDArray[np.bool_] = np.isnan(column)
    return empty


def check_size(frame: Frame, name: str) -> None:
    if len(frame) == 0 or not frame.names:
        raise ValueError(f"{name}: a {len(frame)} x {len(frame.names)} frame has no cells")
