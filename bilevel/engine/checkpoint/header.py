"""A checkpoint's first line, which says what run it belongs to."""

from pathlib import Path

from ...model.problem import Problem
from ...util.errors import listing
from ...util.json_lines import Record
from ..identity import describe_algorithm, describe_problem
from ..identity.fingerprint import INSIDE, OPAQUE, fingerprint
from ..identity.legacy import HELD_A_MODEL, LegacyView
from ..identity.public_data import PUBLIC, View

FORMAT = 2
_START = b'{"checkpoint": "bilevel"'
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_LONGEST = 10**6


def new_header(problem: Problem, algorithm: object, seed: int | None, view: View) -> Record:
    return {
        "checkpoint": "bilevel",
        "format": FORMAT,
        "problem": describe_problem(problem, view),
        "algorithm": describe_algorithm(algorithm, view),
        "seed": seed,
        "fingerprint": fingerprint(problem, view),
    }


def view_of(header: Record) -> View:
    """How a file sees our objects, in its header and in all that is added to it."""
    return LegacyView() if header.get("format") == 1 else PUBLIC


def may_be_checkpoint(path: Path) -> bool:
    """Whether a file is absent, or starts as a header does, though that may be torn."""
    if not path.is_file():
        return True
    with path.open("rb") as file:
        first = file.readline(_LONGEST).removeprefix(_BYTE_ORDER_MARK)
    if b'"asked"' in first and not first.endswith(b"\n"):
        return False  # Its line breaks are lost, so it would all pass for one torn line.
    return first.startswith(_START[: len(first)])


def mismatch(stored: Record, wanted: Record) -> str | None:
    """Say why a stored header is not that of the wanted run. None if it is."""
    if stored["format"] not in (1, FORMAT):
        return f"has format {stored['format']}, and this release reads up to {FORMAT}"
    # The earliest files name a private class in place of `Followers`.
    pairs = zip(stored["problem"]["classes"], wanted["problem"]["classes"], strict=True)
    stored["problem"]["classes"] = [now if was == "_Searching" else was for was, now in pairs]
    differing = [key for key, fact in stored["problem"].items() if wanted["problem"][key] != fact]
    if differing:
        return f"is from another problem, which differs in its {listing(differing)}"
    if stored["format"] == 1 and stored["algorithm"]["class"] in HELD_A_MODEL:
        stored["algorithm"] = {"class": stored["algorithm"]["class"]}
    if stored["algorithm"] != wanted["algorithm"]:
        settings = " ".join(f"{key}={value}" for key, value in stored["algorithm"].items())
        return f"is from another algorithm, {settings.removeprefix('class=')}"
    if wanted["seed"] not in (None, stored["seed"]):
        return f"is from a run with the seed {stored['seed']}"
    return None


def is_first_edition(header: Record) -> bool:
    """Format 1 had two editions, and the first has no number."""
    return header["format"] == 1 and "edition" not in header


def differences(then: dict[str, str], now: dict[str, str]) -> set[str]:
    """The names of all that has changed between two fingerprints, or may have."""
    opaque = {name for name, digest in now.items() if digest == OPAQUE}
    return {name for name, _ in then.items() ^ now.items()} | opaque


def users_changes(names: set[str], then: dict[str, str], now: dict[str, str]) -> set[str]:
    """Of the differences from a first edition's fingerprint, those that the user may have made.

    A name that only one side has is our own change, as is a follower's class. But that edition did
    not see inside a library's objects, so nothing vouches for those.
    """
    shared = {name for name in then.keys() & now.keys() if not name.endswith(".follower")}
    return {name for name in names if name in shared or name.endswith(INSIDE)}
