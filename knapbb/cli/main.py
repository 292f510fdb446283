"""The command's entry. It imports the rest only once Ctrl-C can no longer give a traceback."""

import sys
from collections.abc import Sequence

from knapbb.runtime import interrupts


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0 done, 1 a check failed, 2 bad input, 128 + n signal n."""
    try:
        with interrupts.deferred():
            from knapbb.cli.dispatch import dispatch
        return dispatch(argv)
    except KeyboardInterrupt:
        print("knapbb: interrupted", file=sys.stderr)
        return 130
