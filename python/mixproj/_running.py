"""Runs the command within this process, and passes on its warnings, its errors and Ctrl-C."""

import json
import os
import sys
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from types import FrameType
from typing import Any, TypeVar

from . import _core
from ._options import words_of
from ._progress import Display

T = TypeVar("T")

# Soon enough for Ctrl-C to seem immediate, and seldom enough to cost nothing.
POLL_SECONDS = 0.1
# The library's limit. It refuses more in its own words, once the command runs.
MOST_THREADS = 1024

# Outside a desktop, Mesa's device-selection layer prints errors about the missing display.
if sys.platform == "linux" and "XDG_RUNTIME_DIR" not in os.environ:
    os.environ.setdefault("NODEVICE_SELECT", "1")


class MixprojWarning(UserWarning):
    """Something about the data or the result that the user should check."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C came too late to stop the solve, or is passed on to stop a search. `result` holds what was found."""

    def __init__(self, result: Any = None) -> None:
        super().__init__()
        self.result = result


class NoSuchFileError(ValueError, FileNotFoundError):
    """Bad input to the command, and to Python a missing file."""


def warn(message: str) -> None:
    """Warns on the line that called the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, MixprojWarning, stacklevel=level)


def translated(error: Exception) -> Exception:
    is_missing = type(error) is ValueError and str(error).endswith(": no such file")
    return NoSuchFileError(str(error)) if is_missing else error


def pool_size(threads: object = None) -> int:
    """The threads for one call, or 0 for all. joblib shares the cores among its workers through OMP_NUM_THREADS."""
    if threads is None and "RAYON_NUM_THREADS" not in os.environ:
        threads = os.environ.get("OMP_NUM_THREADS")
    return int(str(threads)) if str(threads).isdecimal() and int(str(threads)) <= MOST_THREADS else 0


@dataclass
class Ending:
    """How a job ended."""

    product: Any = None
    error: Exception | None = None
    result: dict[str, Any] = field(default_factory=dict)
    # What the command could not do, beside its result.
    failures: list[str] = field(default_factory=list)
    was_interrupted: bool = False

    def check(self) -> None:
        """Raises whatever ended a job that has no best so far."""
        if self.was_interrupted:
            raise KeyboardInterrupt
        if self.error is not None:
            raise self.error

    def deliver(self, make: Callable[[Any, dict[str, Any]], T]) -> T:
        """What `make` makes of the product and the JSON. An error after the solve has that as its `result`."""
        if self.product is None:
            self.check()
        made = make(self.product, self.result)
        if self.was_interrupted and self.result["status"] != "interrupted" and not self.failures:
            raise Interrupted(made)
        if self.error is not None:
            vars(self.error)["result"] = made
            raise self.error
        if self.was_interrupted:
            warn("stopped by Ctrl-C, so the result is the best so far")
        return made


def attend(job: _core.Job, progress: bool | None, on_warning: Callable[[str], None] = warn) -> Ending:
    """Waits for a job. The first Ctrl-C during its solve cancels that, and any other is raised."""
    ending, display = Ending(), Display(progress)
    try:
        has_ended = False
        while not has_ended:
            try:
                has_ended = job.wait(POLL_SECONDS)
                for line in job.take_said():
                    kind, _, text = line.partition(": ")
                    if kind == "warning":
                        display.clear()
                        on_warning(text)
                    elif kind == "error":
                        ending.failures.append(text)
                if not has_ended:
                    display.show(job.progress(ending.was_interrupted) or "reading")
            except KeyboardInterrupt:
                if ending.was_interrupted or not job.is_solving:
                    raise
                ending.was_interrupted = True
                job.cancel()
    except BaseException:
        job.abandon()
        raise
    finally:
        display.clear()
    ending.product, error = job.take_ending()
    ending.error = None if error is None else translated(error)
    for line in job.take_printed():
        ending.result = json.loads(line)
    return ending


@dataclass
class Call:
    """A command line, with what its names stand for."""

    command: str
    keywords: dict[str, Any]
    files: list[str] = field(default_factory=list)
    inputs: dict[str, _core.Input] = field(default_factory=dict)

    def add_input(self, held: _core.Input, name: str = "data") -> None:
        self.files.append(f"<{name}>")
        self.inputs[f"<{name}>"] = held

    def add_paths(self, paths: Iterable[Any]) -> None:
        self.files.extend(map(os.fspath, paths))

    def add_companion(self, keyword: str, held: _core.Input) -> None:
        self.keywords[keyword] = f"<{keyword}>"
        self.inputs[f"<{keyword}>"] = held

    def run(self, progress: bool | None, wants_intervals: bool = False) -> Ending:
        job = _core.Job.run(self._words(), self.inputs, self.threads, wants_intervals)
        return attend(job, progress)

    def read(self, on_warning: Callable[[str], None] = lambda _: None) -> _core.Table:
        """The input as `complete` reads it."""
        ending = attend(_core.Job.read(self._words(), self.inputs, self.threads), False, on_warning)
        ending.check()
        table: _core.Table = ending.product
        return table

    @property
    def threads(self) -> int:
        return pool_size(self.keywords.get("threads"))

    def _words(self) -> list[str]:
        return ["mixproj", self.command, "--json", *words_of(self.command, self.keywords), "--", *self.files]
