"""MATLAB text as a stream of tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bilevel import InputError
from bilevel.numerics.arrays import Floats
from bilevel.plugin import plain

_TOKEN = re.compile(
    r"""(?P<gap>(?:[^\S\n]++|\.\.\.[^\n]*+\n?|[%#][^\n]*+)*+)
    (?:(?P<number>(?:[0-9]++(?:\.(?![.*/^])[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?)
      |(?P<name>[A-Za-z_][A-Za-z_0-9]*+)
      |(?P<sign>\.[*/^']|[=~<>!]=|&&|\|\||[\s\S])
      |(?P<end>\Z))""",
    re.VERBOSE,
)
_STRING = {quote: re.compile(f"(?:[^{quote}\n]++|{quote}{quote})*+{quote}") for quote in "'\""}
_BLOCK_COMMENT = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
# A whole row of characters that can only be numbers, or a sum that `float` will then refuse.
_PLAIN_ROW = re.compile(r"([-+.,0-9eE \t]++)(?:;[ \t]*+(?:%[^\n]*+)?\n?|(?:%[^\n]*+)?\n)")


class ScriptError(InputError):
    """A fault at a place in a file. Most are never shown, so the line is counted only then."""

    def __init__(self, source: str, position: int, cause: str) -> None:
        self._source = source
        self._position = position
        self._cause = cause

    def __str__(self) -> str:
        line = self._source.count("\n", 0, self._position) + 1
        return f"line {line}: {self._cause}."


class RefusedError(ScriptError):
    """A fault that ends the reading even in a statement that does not matter."""


class Token(NamedTuple):
    """`kind` is number, name, text, end, or the sign itself. `spaced` means after a blank."""

    kind: str
    text: str
    start: int
    stop: int
    spaced: bool


class Tokens:
    """A cursor over a file. `next` is the token under it."""

    def __init__(self, source: str) -> None:
        self._source = _without_block_comments(plain(source))
        self.next = self._scan(0, after_value=False)

    def _scan(self, position: int, after_value: bool) -> Token:
        match = _TOKEN.match(self._source, position)
        assert match
        assert match.lastgroup
        kind = match.lastgroup
        start = match.end("gap")
        stop = match.end()
        text = match[kind]
        spaced = start > position
        # Straight after a value, an apostrophe transposes it.
        if text == '"' or (text == "'" and (spaced or not after_value)):
            closed = _STRING[text].match(self._source, stop)
            if not closed:
                raise self.error("a string is not closed", start)
            return Token("text", closed[0][:-1], start, closed.end(), spaced)
        return Token(text if kind == "sign" else kind, text, start, stop, spaced)

    def take(self) -> Token:
        token = self.next
        is_value = token.kind in ("number", "name", ")", "]", "}", "'", ".'")
        self.next = self._scan(token.stop, is_value)
        return token

    def accept(self, *kinds: str) -> Token | None:
        return self.take() if self.next.kind in kinds else None

    def expect(self, kind: str) -> Token:
        if self.next.kind != kind:
            raise self.unexpected()
        return self.take()

    def rewind(self, token: Token) -> None:
        self.next = token

    def touches_next(self) -> bool:
        """Whether no blank follows the token under the cursor."""
        return not self._source[self.next.stop : self.next.stop + 1].isspace()

    def plain_rows(self) -> Iterator[tuple[int, Floats]]:
        """Take rows of bare numbers, the bulk of a case, without making tokens of them."""
        position = first = self.next.start
        while match := _PLAIN_ROW.match(self._source, position):
            try:
                if re.search(r",[ \t]*+,", match[1]):
                    break
                row = np.array([match[1].replace(",", " ").split()], dtype=float)
            except ValueError:
                break
            yield position, row
            position = match.end()
        if position != first:
            self.next = self._scan(position, after_value=False)

    def error(self, cause: str, position: int | None = None, fatal: bool = False) -> ScriptError:
        where = self.next.start if position is None else position
        return (RefusedError if fatal else ScriptError)(self._source, where, cause)

    def unexpected(self) -> ScriptError:
        if self.next.kind == "end":
            return self.error("the file ends in the middle of a statement. It may be truncated")
        what = "the end of the line" if self.next.kind == "\n" else f'"{self.next.text[:30]}"'
        return self.error(f"{what} is not understood here")


def _without_block_comments(source: str) -> str:
    """Blank out `%{ ... %}`, which may nest, and keep the line numbers."""
    parts = []
    depth = 0
    kept = 0
    for mark in _BLOCK_COMMENT.finditer(source):
        if mark[1] == "{":
            depth += 1
            if depth == 1:
                parts.append(source[kept : mark.start()])
                kept = mark.start()
        elif depth:
            depth -= 1
            if not depth:
                parts.append("\n" * source.count("\n", kept, mark.end()))
                kept = mark.end()
    if depth:
        raise ScriptError(source, kept, "a block comment is not closed. The file may be truncated")
    return "".join([*parts, source[kept:]])
