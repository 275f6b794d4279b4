"""Keywords as the words of a command line. The command lists its own options, so each new one is a keyword at once."""

import difflib
import json
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias, TypeVar

import numpy as np

from . import _core
from ._labels import spell

Path: TypeAlias = str | os.PathLike[str]
Function = TypeVar("Function", bound=Callable[..., Any])

# The keywords that name the columns of a long table or a list of edges.
ROLES = {"row": "row_column", "column": "column_column", "value": "value_column"}


@dataclass(frozen=True)
class Option:
    """One option of a command."""

    name: str
    aliases: list[str]
    values: list[str]
    choices: list[str]
    repeats: bool
    help: str

    @property
    def takes_files(self) -> bool:
        return len(self.values) > 1 or any(value.startswith("FILE") for value in self.values)


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


@cache
def options_of(command: str) -> dict[str, Option]:
    """A command's options under each of their keywords."""
    options = [Option(**fields) for fields in json.loads(_core.options(command))]
    return {name.replace("-", "_"): option for option in options for name in [option.name, *option.aliases]}


def given(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that are not None, with each role under its option's name."""
    found: dict[str, Any] = {}
    for keyword, value in keywords.items():
        name = ROLES.get(keyword, keyword)
        if value is not None and name in found:
            raise TypeError(f"{name} is given under two names")
        if value is not None:
            found[name] = value
    return found


def words_of(command: str, keywords: Mapping[str, Any]) -> list[str]:
    """The options that these keywords stand for."""
    options, words = options_of(command), []
    for keyword, value in keywords.items():
        if keyword not in options:
            close = "".join(f"; did you mean {name!r}?" for name in difflib.get_close_matches(keyword, options, n=1))
            raise TypeError(f"{command}() got an unexpected keyword argument {keyword!r}{close}")
        if value is None or keyword == "json":
            continue
        option = options[keyword]
        if not option.values:
            words += _flag(keyword, value, options)
        elif option.takes_files:
            words += _files(keyword, value, option)
        elif option.repeats and is_list(value):
            words += [f"--{option.name}={_text(item, option)}" for item in _not_empty(keyword, value)]
        else:
            words.append(f"--{option.name}={_text(value, option)}")
    return words


def _flag(keyword: str, value: object, options: Mapping[str, Option]) -> list[str]:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{keyword} must be True or False, not {value!r}")
    option = options.get(keyword if value else f"no_{keyword}")
    return [f"--{option.name}"] if option else []


def _files(keyword: str, value: Any, option: Option) -> list[str]:
    paths = list(value) if isinstance(value, list | tuple) else [value]
    if len(paths) != len(option.values) or not all(map(is_path, paths)):
        wanted = "a path" if len(option.values) == 1 else f"{len(option.values)} paths"
        raise TypeError(f"{keyword} must be {wanted}, not {type(value).__name__}")
    if len(paths) == 1:
        return [f"--{option.name}={os.fspath(paths[0])}"]
    return [f"--{option.name}", *map(os.path.abspath, paths)]


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def _not_empty(keyword: str, values: Iterable[object]) -> list[object]:
    items = list(values)
    # With no word at all, the command would fit every column.
    if not items and keyword == "columns":
        raise ValueError("columns is empty, so there is nothing to fit")
    return items


def _text(value: Any, option: Option) -> str:
    if option.values[0] in ("COLUMN", "PATTERN"):
        return spell(value)
    if isinstance(value, Mapping):
        return ",".join(f"{name.replace('_', '-')}={_text(part, option)}" for name, part in value.items()) or "none"
    if is_list(value):
        return ",".join("" if part is None else _text(part, option) for part in value)
    return repr(float(value)) if isinstance(value, float) else str(value)


def documented(command: str) -> Callable[[Function], Function]:
    """Ends a function's docstring with the command's own help for each keyword."""

    def document(function: Function) -> Function:
        options = options_of(command)
        lines = ["", "", "Keywords", "--------"]
        for keyword, option in options.items():
            if keyword == option.name.replace("-", "_") and keyword != "json":
                kind = " | ".join(map(repr, option.choices)) or ", ".join(option.values) or "bool"
                lines += [f"{keyword} : {kind}", textwrap.indent(textwrap.fill(option.help, 100), "    ")]
        head, _, body = (function.__doc__ or "").partition("\n")
        function.__doc__ = f"{head}\n{textwrap.dedent(body).rstrip()}" + "\n".join(lines)
        return function

    return document
