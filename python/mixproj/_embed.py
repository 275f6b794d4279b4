"""`mixproj.embed`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _core
from ._arrays import Floats, as_matrix, as_numbers, is_sparse, matrix_input, unpack
from ._columns import INDEX, check_size, column_of, headers, label_column
from ._frames import Frame, as_frame
from ._labels import Axis, are_integers, spell
from ._options import ROLES, documented, given, is_path
from ._result import Reported
from ._running import Call

# What people call the column of a table of anchors that says which point each is.
ID_NAMES = ("id", "point", "node", "name", "label", "sensor", "anchor")


class Map(Reported):
    """What `embed` found. Its attributes are the fields of the command's JSON, which `result` holds.

    `coordinates` has a row for each point of `ids`, and `u`, `s` and `v` are the factors of their Gram matrix.
    """

    coordinates: Floats
    ids: Sequence[Any]
    dimension: int
    train_rmse: float
    largest_error: float
    fits: bool
    loose_points: list[Any]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.coordinates, dtype, copy=copy)


@documented("embed")
def embed(
    distances: Any,
    dim: int | None = None,
    *,
    anchors: Any = None,
    squared: bool = False,
    progress: bool | None = None,
    **keywords: Any,
) -> Map:
    """Finds coordinates from some of the distances between points.

    Parameters
    ----------
    distances
        A square array, frame or sparse matrix with holes; edges `(from, to, distance)` as a list, an array or a frame;
        or a path. Points that are integers come back in ascending order, unless they are a file's or a square frame's.
    dim
        The dimension. By default the anchors', or else the smallest that fits.
    anchors
        Points whose places are known: a dict of coordinates by point, a frame with the points as its index or first
        column, an array with a row for each point and NaN for the others, or a path.
    progress
        Whether to show progress. By default it shows in a terminal or a notebook.
    **keywords
        Any option of `mixproj embed`, with `_` for `-`. `row`, `column` and `value` name the columns of a frame of
        edges.
    """
    call = Call("embed", given({"dim": dim, "squared": squared} | keywords))
    points: Sequence[Any] | None = None
    if is_path(distances):
        call.add_paths([distances])
    elif (frame := as_frame(distances)) is not None:
        points = _add_frame(call, frame)
    elif _are_named_edges(distances):
        ends = [label_column([edge[end] for edge in distances]) for end in (0, 1)]
        lengths = as_numbers([edge[2] for edge in distances], "distances").astype(np.float64)
        call.add_input(_core.Input.frame([("from", ends[0]), ("to", ends[1]), ("distance", lengths)]), "distances")
    else:
        points = _add_matrix(call, as_matrix(distances, "distances"))
    if is_path(anchors):
        call.keywords["anchors"] = anchors
    elif anchors is not None:
        call.add_companion("anchors", _anchors(anchors, is_numbered=isinstance(points, range)))

    def make(solved: _core.Solved, result: dict[str, Any]) -> Map:
        found = Map(solved, result, os.fspath(distances) if is_path(distances) else "Map")
        _name_points(found, solved, points, keeps_order=is_path(distances))
        return found

    return call.run(progress).deliver(make)


def _are_named_edges(distances: Any) -> bool:
    if not isinstance(distances, list | tuple):
        return False
    are_edges = all(isinstance(edge, list | tuple) and len(edge) == 3 for edge in distances)
    return are_edges and any(isinstance(end, str) for edge in distances for end in edge[:2])


def _is_matrix(values: Any, keywords: Mapping[str, Any]) -> bool:
    """Whether a square of numbers is the matrix. Three edges are square too, but their diagonal is not 0."""
    if "layout" in keywords or any(role in keywords for role in ROLES.values()):
        return keywords.get("layout") == "wide"
    return len(values) != 3 or not np.nan_to_num([values[at][at] for at in range(3)]).any()


def _add_matrix(call: Call, matrix: Any) -> range | None:
    """Returns the points of a square matrix."""
    call.add_input(matrix_input(matrix), "distances")
    is_square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    if not is_square or not is_sparse(matrix) and not _is_matrix(matrix, call.keywords):
        return None
    call.keywords["layout"] = "wide"
    return range(matrix.shape[0])


def _add_frame(call: Call, frame: Frame) -> list[Any] | None:
    """Returns the points of a square frame."""
    check_size(frame, "distances")
    if len(frame.index_names()) + len(frame.names) == len(ROLES) and len(frame.names) < min(len(frame), len(ROLES)):
        frame = frame.flattened()
    values = [column_of(frame, position) for position in range(len(frame.names))]
    columns, points = list(zip(headers(frame.names), values, strict=True)), None
    is_square = len(values) == len(frame) and not any(isinstance(column, tuple) for column in values)
    if is_square and _is_matrix(values, call.keywords):
        # Rows that only count are the columns' points, but columns that count may have been shuffled.
        points = frame.index() or (
            list(range(len(frame))) if set(frame.names) == set(range(len(frame))) else frame.names
        )
        columns.insert(0, (INDEX, label_column(points)))
        call.keywords |= {"layout": "wide", "row_labels": True}
    call.add_input(_core.Input.frame(columns), "distances")
    return points


def _anchors(anchors: Any, is_numbered: bool) -> _core.Input:
    points, places = _anchor_places(anchors)
    if places.ndim != 2 or not len(points):
        raise ValueError("anchors need the same number of coordinates for each of at least one point")
    if is_numbered and are_integers([*map(spell, points)]):
        points = [int(point) + 1 for point in points]
    axes = [(f"axis {at + 1}", np.ascontiguousarray(axis, np.float64)) for at, axis in enumerate(places.T)]
    return _core.Input.frame([("id", label_column(points)), *axes])


def _anchor_places(anchors: Any) -> tuple[list[Any], Any]:
    if isinstance(anchors, Mapping):
        return list(anchors), as_numbers([np.atleast_1d(place) for place in anchors.values()], "anchors")
    frame = as_frame(anchors)
    if frame is None:
        places = as_numbers(anchors, "anchors")
        known = np.flatnonzero(~np.isnan(places).reshape(len(places), -1).all(axis=1))
        return known.tolist(), places[known]
    check_size(frame, "anchors")
    columns, points = [frame.numbers(position) for position in range(len(frame.names))], frame.index()
    if columns[0] is None or spell(frame.names[0]).lower() in ID_NAMES:
        codes, levels = frame.levels(0)
        points, columns = [levels[code] if code >= 0 else None for code in codes], columns[1:]
    if points is None:
        raise ValueError("a frame of anchors needs its points as a named index, or in a first column called id")
    if not columns or any(column is None for column in columns):
        raise TypeError("the anchors' coordinates must be numbers")
    return points, np.array(columns).T


def _name_points(found: Map, solved: _core.Solved, points: Sequence[Any] | None, keeps_order: bool) -> None:
    ids, coordinates = solved.points()
    texts = Axis(ids).texts()
    labels = Axis(texts).labels if points is None else points
    found.coordinates, found.ids = unpack(coordinates).copy(), labels
    by_text = dict(zip(texts, labels, strict=True))
    found.loose_points = [by_text[text] for text in found.result["loose_points"]]
    # Whoever numbers the points expects row i to be point i, and not the ith to appear.
    if points is None and not keeps_order and are_integers(texts):
        order = np.argsort(labels)
        found.coordinates, found.ids = found.coordinates[order], sorted(labels)
        for side in (0, 2):
            rows, columns, _ = found._factors[side]
            found._factors[side] = rows, columns, unpack(found._factors[side])[order].tobytes("F")
