"""The `mixproj` command."""

import signal
import sys

from . import _core


def main() -> None:
    """Runs the command line, and exits with its code."""
    # Python's own handler would wait for the command to return.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_core.main(["mixproj", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
