"""What goes with a matrix: weights, held-out cells and features. Arrays match it by position, and frames by label."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from . import _core
from ._arrays import as_matrix, as_numbers, cells_of, is_sparse, matrix_input
from ._columns import Column, check_size, column_of, headers, label_column
from ._data import add_data
from ._frames import Frame, as_frame
from ._labels import Axis, are_integers, spell
from ._options import ROLES, is_path
from ._running import Call, warn
from ._sheet import LONG_WIDTH

CELLS = ("weights", "test")
FEATURES = ("row_features", "column_features")
# As for the command, weights and true values need no holes, and may all be the same.
HARMLESS = ("no cell is missing", "all values are equal")


def take_companions(keywords: dict[str, Any]) -> dict[str, Any]:
    """Takes those that are not files out of the keywords."""
    return {name: keywords.pop(name) for name in CELLS + FEATURES if name in keywords and not is_path(keywords[name])}


def add_companions(call: Call, companions: Mapping[str, Any], find_axes: Callable[[], tuple[Axis, Axis]]) -> None:
    """Gives the command each companion under the ids of the matrix whose axes `find_axes` returns."""
    if not companions:
        return
    axes = find_axes()
    for name, data in companions.items():
        if name in CELLS:
            call.add_companion(name, _cells(data, name, axes, call.keywords))
        else:
            side = FEATURES.index(name)
            call.add_companion(name, _features(data, name, axes[side], call.keywords.get(list(ROLES.values())[side])))


def _cells(data: Any, name: str, axes: tuple[Axis, Axis], keywords: Mapping[str, Any]) -> _core.Input:
    frame = as_frame(data)
    if frame is None:
        data = as_matrix(data, name)
        if data.shape != tuple(map(len, axes)):
            raise ValueError(f"{name} has the shape {data.shape}, and the data {tuple(map(len, axes))}")
        if all(axis.is_numbered for axis in axes):
            return matrix_input(data)
    call = Call("complete", {key: keywords[key] for key in ("missing", "repeats") if key in keywords})
    if frame is not None:
        call.keywords |= _reading_like(frame, axes, keywords)
    form = add_data(call, data, name)
    table = call.read(lambda warning: None if warning.startswith(HARMLESS) else warn(warning))
    rows, columns = (_matched(own, axis, name) for own, axis in zip(form.axes(table), axes, strict=True))
    return _core.Input.sparse("coo", table.shape, *cells_of(table), (rows, columns))


def _reading_like(frame: Frame, axes: tuple[Axis, Axis], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords to read a frame of cells with. Beside a long table it is long, unless it has the matrix's width."""
    names = headers([*frame.index_names(), *frame.names])
    roles = {role: keywords[role] for role in ROLES.values() if role in keywords and spell(keywords[role]) in names}
    if roles or not axes[0].is_ordered and len(names) <= LONG_WIDTH and len(frame.names) != len(axes[1]):
        return roles | {"layout": "long"}
    return {key: keywords[key] for key in ("columns", "row_labels") if key in keywords}


def _matched(own: Axis, axis: Axis, name: str) -> list[str]:
    """The data's ids for the lines of a companion."""
    if not own.is_numbered:
        return axis.ids_for(own.texts())
    if own.own_labels is not None:
        if [*map(spell, own.own_labels)] != [*map(spell, axis.labels)]:
            raise ValueError(f"{name} has a label twice, so it must have the data's own index")
        return axis.texts()
    return _counted(len(own), axis, name, own.is_counted)


def _counted(count: int, axis: Axis, name: str, is_frame: bool) -> list[str]:
    """The ids of lines with no labels. A frame's count from 0, and those match labels that are integers."""
    if is_frame and not axis.is_counted and not axis.is_numbered and are_integers(axis.texts()):
        return [str(line) for line in range(count)]
    if not axis.is_ordered:
        raise ValueError(f"a long table's ids have no order, so {name} must be a frame that has them")
    if count != len(axis):
        raise ValueError(f"{name} has {count} lines with no labels, and the data has {len(axis)}")
    return axis.texts()


def _features(data: Any, name: str, axis: Axis, role: Any) -> _core.Input:
    frame = as_frame(data)
    if frame is None:
        values = as_numbers(data.toarray() if is_sparse(data) else data, name) if not _is_flags(data) else data * 1
        if values.ndim not in (1, 2):
            raise ValueError(f"{name}: the array has {values.ndim} dimensions, not 2")
        ids = _counted(len(values), axis, name, is_frame=False)
        lines = np.ascontiguousarray(values.reshape(len(values), -1).T, np.float64)
        columns: list[tuple[str, Column]] = [(f"feature {at + 1}", line) for at, line in enumerate(lines)]
    else:
        check_size(frame, name)
        ids, position = _feature_ids(frame, name, axis, role)
        names = headers(["id", *frame.names])[1:]
        columns = [(names[at], _feature(frame, at)) for at in range(len(names)) if at != position]
    return _core.Input.frame([("id", label_column(ids)), *columns])


def _is_flags(data: object) -> bool:
    return isinstance(data, np.ndarray) and data.dtype == bool


def _feature(frame: Frame, position: int) -> Column:
    column = column_of(frame, position)
    if isinstance(column, tuple) and frame.is_categorical(position):
        # Categories that are spelt in digits are no amounts.
        return column[0], [text if any(map(str.isalpha, text)) else f"category {text}" for text in column[1]]
    return column


def _feature_ids(frame: Frame, name: str, axis: Axis, role: Any) -> tuple[list[str], int | None]:
    """The ids of a frame of features, and the column that has them, if one does."""
    names, index = headers(frame.names), frame.index()
    if role is not None and spell(role) in names:
        position = names.index(spell(role))
        return axis.ids_for(_texts(frame, position)), position
    if index is not None and [*map(spell, index)] == [*map(spell, axis.labels)]:
        return axis.texts(), None
    # A frame that was filtered or shuffled keeps its row numbers, which are no ids if its first column has those.
    first = _texts(frame, 0)
    is_row_numbers = index is None or not frame.index_names() and are_integers([*map(spell, index)])
    if is_row_numbers and len(names) > 1 and _are_ids(first, axis):
        return axis.ids_for(first), 0
    if index is not None:
        return axis.ids_for([*map(spell, index)]), None
    return _counted(len(frame), axis, name, is_frame=True), None


def _texts(frame: Frame, position: int) -> list[str]:
    codes, levels = frame.levels(position)
    texts = [*map(spell, levels), ""]
    return [texts[code] for code in codes.tolist()]


def _are_ids(texts: list[str], axis: Axis) -> bool:
    """Whether these are distinct, and most of them or of the data's ids are among the others."""
    if len(set(texts)) < len(texts):
        return False
    return 2 * len(set(axis.ids_for(texts)) & set(axis.texts())) > min(len(texts), len(axis))
