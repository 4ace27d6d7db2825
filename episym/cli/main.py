"""The entry point of the `episym` command. It imports nothing slow before it can catch Ctrl-C."""

import sys
from collections.abc import Sequence

_INTERRUPTED = 130


def _is_interrupt(error: BaseException | None) -> bool:
    """Whether Ctrl-C caused the error. During an import, it may surface as an ImportError or a RuntimeError."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _is_interrupt(error.__context__))


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command, from `arguments` or the command line, and exit with its status."""
    try:
        from episym.cli.app import run

        run(arguments)
    except (KeyboardInterrupt, ImportError, RuntimeError) as error:
        if not _is_interrupt(error):
            raise
        sys.exit(_INTERRUPTED)
