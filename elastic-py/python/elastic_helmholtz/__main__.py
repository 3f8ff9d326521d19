"""The `elastic` command."""

import signal
import sys

from ._native import command


def main() -> int:
    # Results are stored as they are found, so Ctrl-C may end the process at once, as it does the native program.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command(["elastic", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
