"""The `bilevel` command. It parses and prints; the work is done elsewhere."""

import errno
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext

from bilevel import InputError
from bilevel.util.streams import discard_output

from .app import app
from .process import own_process

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Exit 0 is success, 2 is bad input, 130 is Ctrl-C and 1 is anything else."""
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    with own_process() if arguments is None else nullcontext():
        try:
            _run(arguments)
        except InputError as error:
            notes = [] if "decision" in str(error) else getattr(error, "__notes__", [])[:1]
            print(f"Error: {error}", *notes, file=sys.stderr)
            sys.exit(2)
        except KeyboardInterrupt:
            sys.exit(130)


def _run(arguments: Sequence[str] | None) -> None:
    try:
        try:
            app(arguments, prog_name="bilevel")
        finally:
            sys.stdout.flush()
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EFBIG, errno.EPIPE):
            raise
        try:
            os.write(1, b"\n")
        except OSError:  # It is standard output that fails, and would again on the way out.
            discard_output()
            if isinstance(error, BrokenPipeError):
                sys.exit(1)
            raise InputError(f"Cannot write to standard output: {error.strerror}.") from None
        raise
