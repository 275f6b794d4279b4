"""Python's labels for rows and columns, and the command's ids for them, which are text."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

UNKNOWN = -1
AMBIGUOUS = -2
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,19}")


def spell(label: Any) -> str:
    """A label as an id. Labels that Python takes for equal, such as 7 and 7.0, get one id."""
    if isinstance(label, str):
        return label.strip()
    if isinstance(label, tuple):
        return " ".join(map(spell, label)).strip()
    if isinstance(label, np.datetime64):
        label = label.astype("datetime64[us]").item()
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    if isinstance(label, datetime.datetime):
        return str(label).removesuffix(" 00:00:00")
    return "" if label is None else str(label).strip()


def are_integers(texts: Sequence[str]) -> bool:
    return all(map(_INTEGER.fullmatch, texts))


def labels_of(texts: Sequence[str]) -> Sequence[Any]:
    """Ids as a reader of CSV would have them: integers if all are, and otherwise text."""
    return list(map(int, texts)) if are_integers(texts) else texts


def as_array(labels: Any) -> NDArray[Any]:
    """One label or several as an array. A tuple within a list is one label."""
    if hasattr(labels, "__array__"):
        return np.asarray(labels)
    if not isinstance(labels, list | tuple | range):
        labels = np.fromiter([labels], object).reshape(())
    elif not any(isinstance(label, list | np.ndarray) for label in labels):
        return np.fromiter(labels, object, len(labels))
    return np.asarray(labels, object)


@dataclass
class Axis:
    """The rows or the columns of a matrix."""

    # A count if the lines are only numbered, from 1.
    ids: int | list[str]
    # What a frame calls its lines.
    own_labels: Sequence[Any] | None = None
    # Whether the lines have an order of their own, as those of a long table do not.
    is_ordered: bool = True
    # Whether they are those of a frame with no index of its own.
    is_counted: bool = False
    # What the user should know who names a line by an integer.
    caveat: str | None = None

    def __len__(self) -> int:
        return self.ids if isinstance(self.ids, int) else len(self.ids)

    @property
    def is_numbered(self) -> bool:
        return isinstance(self.ids, int)

    @cached_property
    def labels(self) -> Sequence[Any]:
        if self.own_labels is not None:
            return self.own_labels
        return range(self.ids) if isinstance(self.ids, int) else labels_of(self.ids)

    def texts(self) -> list[str]:
        return [str(number + 1) for number in range(self.ids)] if isinstance(self.ids, int) else self.ids

    def text(self, position: int) -> str:
        return str(position + 1) if isinstance(self.ids, int) else self.ids[position]

    @cached_property
    def _places(self) -> dict[str, int]:
        places: dict[str, int] = {}
        for position, text in enumerate(map(spell, self.own_labels or [])):
            places[text] = AMBIGUOUS if text in places else position
        if isinstance(self.ids, int):
            return places
        return {text: position for position, text in enumerate(self.ids)} | places

    @cached_property
    def _takes_positions(self) -> bool:
        """Whether an integer is a position, as it can be no label."""
        if self.own_labels is not None:
            return False
        return isinstance(self.ids, int) or self.is_counted and not are_integers(self.ids)

    def position(self, label: Any) -> int:
        """The line with this label, or UNKNOWN."""
        text = spell(label)
        if self._takes_positions and not isinstance(label, str):
            if not _INTEGER.fullmatch(text) or int(text) < 0:
                raise ValueError(f"a position is a whole number from 0, not {label!r}")
            return int(text) if int(text) < len(self) else UNKNOWN
        if self._takes_positions and self.is_numbered:
            return int(text) - 1 if _INTEGER.fullmatch(text) and 1 <= int(text) <= len(self) else UNKNOWN
        position = self._places.get(text, UNKNOWN)
        if position == AMBIGUOUS:
            raise ValueError(f"several lines have the label {label!r}")
        return position

    def positions(self, labels: NDArray[Any]) -> NDArray[np.int64]:
        if self._takes_positions and labels.dtype.kind in "iu" and not (labels < 0).any():
            return np.where(labels < len(self), labels.astype(np.int64), UNKNOWN)
        if labels.dtype != object:
            distinct, codes = np.unique(labels, return_inverse=True)
            return np.fromiter(map(self.position, distinct), np.int64, len(distinct))[codes].reshape(labels.shape)
        found = {label: self.position(label) for label in set(labels.flat)}
        return np.fromiter(map(found.__getitem__, labels.flat), np.int64, labels.size).reshape(labels.shape)

    def ids_for(self, texts: list[str]) -> list[str]:
        """The ids of the lines that another table calls by these labels."""
        if not self.is_numbered:
            return texts
        if self.own_labels is not None:
            places = map(self.position, texts)
            return [
                self.text(place) if place != UNKNOWN else f"<{text}>" for place, text in zip(places, texts, strict=True)
            ]
        # Labels that lack 0 and reach the count can only be from 1, as a file's are.
        if not are_integers(texts) or "0" not in texts and str(len(self)) in texts:
            return texts
        return [str(int(text) + 1) for text in texts]
