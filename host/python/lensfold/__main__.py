"""The `lensfold` command."""

import signal
import sys

from . import _core


def main() -> int:
    """Runs the command, and returns its exit status."""
    # Ctrl-C ends the process, as it does the compiled command.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _core.command_line(["lensfold", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
