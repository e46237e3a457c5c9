"""The `bilevel` command. It parses and prints; the work is done elsewhere."""

import sys
import warnings
from collections.abc import Sequence

from bilevel import InputError

from .app import app

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Exit 0 is success, 2 is bad input, 130 is Ctrl-C and 1 is anything else."""
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        app(arguments, prog_name="bilevel")
    except InputError as error:
        notes = [] if "decision" in str(error) else getattr(error, "__notes__", [])[:1]
        print(f"Error: {error}", *notes, file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
