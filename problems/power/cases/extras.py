"""The libraries that only some formats need."""

import importlib
import logging
from typing import Any

from bilevel import InputError


def require(extra: str, kind: str) -> Any:
    """Import the library that an extra of the same name installs."""
    logging.getLogger(extra).setLevel(logging.ERROR)  # Both advertise their own extras on import.
    try:
        return importlib.import_module(extra)
    except ImportError:
        raise InputError(
            f'reading {kind} needs the extra "{extra}". In a clone, run: pip install ".[{extra}]"'
        ) from None
