"""A data frame as the command's input, and the command's matrix as such a frame again."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._columns import INDEX, check_size, column_of, headers, is_empty, label_column
from ._frames import Frame, PandasFrame
from ._labels import Axis, are_integers, spell
from ._options import ROLES, is_list

PICKS = [*ROLES.values(), "weight_column"]
# The command takes a table with the usual names for long up to this width, whatever it holds.
LONG_WIDTH = 4
# And up to this one, which holds here only if there is no hole that a wide reading would fill.
MOST_LONG_WIDTH = 12


def _is_long(frame: Frame, keywords: Mapping[str, Any]) -> bool:
    """A frame is wide unless the keywords or its columns' names say otherwise."""
    if "layout" in keywords:
        return bool(keywords["layout"] == "long")
    if any(pick in keywords for pick in PICKS):
        return True
    if any(keyword in keywords for keyword in ("columns", "text_column", "row_labels", "no_row_labels")):
        return False
    names = headers([*frame.index_names(), *frame.names])
    if len(names) > MOST_LONG_WIDTH or not _core.has_long_names(names):
        return False
    numbers = map(frame.numbers, range(len(frame.names)))
    return len(names) <= LONG_WIDTH or not any(values is not None and np.isnan(values).any() for values in numbers)


def _with_index_roles(frame: Frame, keywords: Mapping[str, Any]) -> Frame:
    """A long frame with its index as columns, if that may hold the ids."""
    levels, names = headers(frame.index_names()), headers(frame.names)
    is_picked = any(spell(keywords[pick]) in levels for pick in PICKS if pick in keywords)
    is_needed = len(names) < len(ROLES) or not _core.has_long_names(names) and _core.has_long_names(levels + names)
    return frame.flattened() if levels and (len(levels) > 1 or is_picked or is_needed) else frame


def _needed(names: list[str], keywords: Mapping[str, Any]) -> list[int]:
    """The columns of a long frame that may have a role. Spelling the others, such as times, would only take long."""
    picked = {names.index(spell(keywords[pick])) for pick in PICKS if pick in keywords}
    roles, needed = sum(role in keywords for role in ROLES.values()), list(range(len(names)))
    if roles == len(ROLES):
        return sorted(picked)
    if roles > 0:
        return needed
    # The first column with a usual name has each role.
    for position in reversed(range(len(names))):
        others = [names[at] for at in needed if at != position and at not in picked]
        if position not in picked and _core.has_long_names(others):
            needed.remove(position)
    return needed


def _listed(value: Any) -> list[Any]:
    return list(value) if is_list(value) else [value]


class Sheet:
    """A frame, and which of its columns the command is shown."""

    def __init__(self, frame: Frame, keywords: Mapping[str, Any], name: str) -> None:
        check_size(frame, name)
        self.is_long = _is_long(frame, keywords)
        self.frame = _with_index_roles(frame, keywords) if self.is_long else frame
        self._index = None if self.is_long else frame.index()
        self._shown = list(range(len(self.frame.names)))
        # Kept, as the table of an unpickled fit no longer knows them.
        self._fitted: list[int] = []
        names = headers(self.frame.names)
        picks = [keywords[pick] for pick in PICKS if pick in keywords]
        passed = [label for key in ("columns", "text_column") if key in keywords for label in _listed(keywords[key])]
        for pick in picks + passed:
            # The command would count it from 1, which nobody expects in Python.
            if not isinstance(pick, str) and spell(pick) not in names:
                raise ValueError(f"{name}: there is no column {pick!r}; the columns are {', '.join(names[:8])}")
        if self.is_long and set(map(spell, picks)) <= set(names):
            self._shown = _needed(names, keywords)

    def adjust(self, keywords: dict[str, Any]) -> None:
        """Makes the keywords true of what `input` gave the command."""
        keywords.setdefault("layout", "long" if self.is_long else "wide")
        if self._index is None:
            return
        # These speak of the frame's first column, and the command's is the index.
        keywords.pop("no_row_labels", None)
        if keywords.pop("row_labels", False):
            keywords["text_column"] = [*_listed(keywords.get("text_column", [])), headers(self.frame.names)[0]]

    def input(self) -> _core.Input:
        names = headers(self.frame.names)
        columns = [(names[position], column_of(self.frame, position)) for position in self._shown]
        if not self.is_long and self._index is None:
            is_blank = np.ones(len(self.frame), bool)
            for _, column in columns:
                is_blank &= is_empty(column)
            # In a file a blank line may be spacing. In a frame it is a row, which a label makes sure of.
            if is_blank.any():
                self._index = list(range(len(self.frame)))
        if self._index is not None:
            columns.insert(0, (INDEX, label_column(self._index)))
        return _core.Input.frame(columns)

    def _positions(self, table: _core.Table) -> list[int]:
        """The frame's columns that hold the matrix."""
        if not self._fitted:
            skipped = 0 if self._index is None else 1
            if skipped and 0 in table.positions:
                raise ValueError("a frame's index cannot be fitted; make it a column with reset_index()")
            self._fitted = [self._shown[position - skipped] for position in table.positions]
        return self._fitted

    def axes(self, table: _core.Table) -> tuple[Axis, Axis]:
        (row_ids, column_ids), positions = table.ids(), self._positions(table)
        if self.is_long:
            return self._long_axis(row_ids, positions[0]), self._long_axis(column_ids, positions[1])
        names = self.frame.names
        columns = Axis(column_ids, _extended([names[position] for position in positions], column_ids))
        if self._index is not None:
            return Axis(row_ids, _extended(self._index, row_ids)), columns
        rows = Axis(row_ids, is_counted=True)
        is_renamed = not isinstance(row_ids, int) and are_integers(row_ids) and rows.labels != list(range(len(rows)))
        if is_renamed and isinstance(self.frame, PandasFrame):
            rows.caveat = f"rows go by their ids in column {names[0]!r}, not by the index; make it the index to say so"
        return rows, columns

    def _long_axis(self, ids: int | list[str], position: int) -> Axis:
        return Axis(ids, _extended(self._numbered(position)[1], ids), is_ordered=False)

    def _numbered(self, position: int) -> tuple[NDArray[np.int64], list[Any]]:
        """Each line's place among a long frame's ids, in their order of first appearance, and each id's label."""
        codes, levels = self.frame.levels(position)
        first = np.full(len(levels) + 1, len(codes))
        first[codes[::-1]] = np.arange(len(codes))[::-1]
        places = np.full(len(levels) + 1, -1)
        labels: list[Any] = []
        seen: dict[str, int] = {}
        for code in np.argsort(first[:-1]):
            if text := spell(levels[code]):
                places[code] = seen.setdefault(text, len(seen))
            if len(labels) < len(seen):
                labels.append(levels[code])
        return places[codes], labels

    def restore(self, table: _core.Table, matrix: NDArray[Any], holes: NDArray[np.bool_]) -> Any:
        """The frame with `matrix` in its holes. A matrix of booleans replaces the observed values too."""
        if self.is_long:
            return self._restore_long(table, matrix, holes)
        columns, count = {}, len(self.frame)
        for column, position in enumerate(self._positions(table)):
            if matrix.dtype == bool or holes[:count, column].any():
                values = self._merged(position, matrix[:count, column], holes[:count, column])
                columns[position] = self.frame.like(position, values)
        return self.frame.rebuilt(columns)

    def _merged(self, position: int, values: NDArray[Any], holes: NDArray[np.bool_]) -> NDArray[Any]:
        own = self.frame.numbers(position)
        if own is None or values.dtype == bool:
            return values.copy()
        return np.where(holes | np.isnan(own), values, own)

    def _restore_long(self, table: _core.Table, matrix: NDArray[Any], holes: NDArray[np.bool_]) -> Any:
        """The frame's own lines, and then a line for each cell that it lacks."""
        row_position, column_position, value_position = self._positions(table)
        rows, columns = self._numbered(row_position)[0], self._numbered(column_position)[0]
        is_cell = (rows >= 0) & (columns >= 0)
        values = self._merged(value_position, matrix[rows, columns], holes[rows, columns])
        values[~is_cell] = False if matrix.dtype == bool else np.nan
        is_lacking = holes.copy()
        is_lacking[rows[is_cell], columns[is_cell]] = False
        lacking = np.nonzero(is_lacking)
        changed = {value_position: self.frame.like(value_position, np.concatenate([values, matrix[lacking]]))}
        if not is_lacking.any():
            return self.frame.rebuilt(changed)

        own = np.arange(len(self.frame))
        sides = zip((row_position, column_position), (rows, columns), lacking, self.axes(table), strict=True)
        for position, places, wanted, axis in sides:
            # Ids that only a table of features or the model has come after the frame's own.
            more = axis.labels[int(places.max()) + 1 :]
            lines = np.concatenate([np.zeros(len(axis) - len(more), np.int64), len(own) + np.arange(len(more))])
            lines[places[places >= 0]] = own[places >= 0]
            changed[position] = self.frame.taken(position, np.concatenate([own, lines[wanted]]), more)
        padded = np.concatenate([own, np.full(len(lacking[0]), -1)])
        for position in set(range(len(self.frame.names))) - set(changed):
            changed[position] = self.frame.taken(position, padded)
        return self.frame.rebuilt(changed)


def _extended(labels: Sequence[Any], ids: int | list[str]) -> list[Any]:
    """A frame's labels, and after them the further ids, which are integers if its own are."""
    more: Sequence[Any] = [] if isinstance(ids, int) else ids[len(labels) :]
    if more and are_integers(more) and not isinstance(labels[0], str):
        more = list(map(int, more))
    return [*labels, *more]
