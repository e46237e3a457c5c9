"""The one error that means "the input is wrong", and help in wording it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

__all__ = ["InputError"]


class InputError(ValueError):
    """Bad input. The command line prints its message alone and exits with status 2."""


def listing(names: Iterable[object], most: int = 20) -> str:
    """Join names as in a sentence: "a, b and c"."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]])) or "none"


def advice(name: str, valid: Iterable[str]) -> str:
    """Offer the valid name nearest to a wrong one, and list them all."""
    names = list(valid)
    spelt = {known.lower(): known for known in names}
    nearest = get_close_matches(name.lower(), spelt, n=1)
    guess = f'Did you mean "{spelt[nearest[0]]}"? ' if nearest else ""
    return f"{guess}Choose from: {listing(names, most=40)}." if names else "It takes none."


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a place, such as a file and a line, in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
