"""What one check found."""

import traceback
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


class Finding(NamedTuple):
    """A claim about a plugin, and what is wrong if it does not hold."""

    claim: str
    fault: str | None


def finding(claim: str, check: Callable[[], str | None]) -> Finding:
    try:
        return Finding(claim, check())
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        where = next(
            (f for f in reversed(frames) if f.filename not in _own_files(frames)), frames[-1]
        )
        cause = " ".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", ())])
        return Finding(claim, f"{claim[:-1]}? No: {cause} ({where.filename}, line {where.lineno})")


def _own_files(frames: traceback.StackSummary) -> set[str]:
    home = str(Path(__file__).parents[2])
    return {
        f.filename for f in frames if f.filename.startswith(home) or "site-packages" in f.filename
    }
