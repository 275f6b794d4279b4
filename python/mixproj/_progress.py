"""One line that follows a solve, in a terminal or a notebook."""

import multiprocessing
import shutil
import sys
import threading
import time
from typing import Any

# A solve that ends sooner would only flicker.
QUIET_SECONDS = 0.5
# A log keeps every line, so it gets few.
LOG_SECONDS = 5.0


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and getattr(ipython.get_ipython(), "kernel", None) is not None


def _in_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _is_worker() -> bool:
    """Workers share one screen, and would write over each other."""
    return multiprocessing.parent_process() is not None or threading.current_thread() is not threading.main_thread()


class Display:
    """Shows nothing if `wanted` is False, and with None only to a person who is watching."""

    def __init__(self, wanted: bool | None) -> None:
        self._wanted = wanted
        self._started = time.monotonic()
        self._due = 0.0 if wanted else QUIET_SECONDS
        self._width = 0
        self._handle: Any = None

    def show(self, line: str) -> None:
        seconds = time.monotonic() - self._started
        if seconds < self._due:
            return
        if self._wanted is None:
            self._wanted = (_in_notebook() or _in_terminal()) and not _is_worker()
        if not self._wanted:
            return
        line = f"{seconds:.0f}s {line}"
        if _in_notebook():
            self._display({"text/plain": line})
        elif _in_terminal():
            line = line[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line.ljust(self._width)}", end="", file=sys.stderr, flush=True)
            self._width = len(line)
        else:
            print(line, file=sys.stderr, flush=True)
            self._due = seconds + LOG_SECONDS

    def clear(self) -> None:
        if self._handle is not None:
            self._display({"text/plain": ""})
        if self._width:
            print(f"\r{' ' * self._width}\r", end="", file=sys.stderr, flush=True)
            self._width = 0

    def _display(self, bundle: dict[str, str]) -> None:
        if self._handle is None:
            self._handle = sys.modules["IPython"].display.display(bundle, raw=True, display_id=True)
        else:
            self._handle.update(bundle, raw=True)
