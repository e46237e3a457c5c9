"""Users' files as people really save them."""

import codecs
import csv
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from .errors import InputError, listing

MAX_BYTES, MAX_LINES, MAX_LINE_LENGTH = 200_000_000, 10_000_000, 10_000_000
# A table's header is sought among so many of its first rows.
_TITLE_ROWS = 1000

# What word processors and spreadsheets put in place of a space or a minus sign.
_DELIMITERS = ",;\t|"
_PLAIN = str.maketrans(
    dict.fromkeys("\u00a0\u2009\u202f", " ")
    | dict.fromkeys("\u2010\u2011\u2013\u2212", "-")
    | dict.fromkeys("\u200b\ufeff")
)
# A quoted cell of a table: the whole of one, its start, and the rest of one on a later line.
_START, _REST = r'(?<![^,;|\t]) *+"', r'(?:[^"]++|"")*+" *+(?![^,;|\t])'
_CLOSED_CELL = re.compile(_START + _REST)
_OPEN_CELL = re.compile(_START + r'(?:[^"]++|"")*+$')
_CLOSING = re.compile(_REST)
_MOST_LINES_A_ROW = 200
_DECISION_HEADERS = {"decision", "decisions", "line", "lines", "plan", "plans", "attack", "attacks"}


def read_bytes(path: str | Path) -> bytes:
    """Read a file, refusing one that is missing or too large."""
    try:
        size = os.path.getsize(path)
        if size > MAX_BYTES:
            raise InputError(
                f"{path} is too large: {size / 1e6:,.0f} MB, over {MAX_BYTES // 10**6} MB."
            )
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _unpacked(path: str | Path) -> bytes:
    data = read_bytes(path)
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
    except (EOFError, OSError, zlib.error) as error:
        fault = "truncated" if isinstance(error, EOFError) else "damaged"
        raise InputError(f"{path} is a {fault} gzip file. Fetch it again.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is too large: it unpacks to over {MAX_BYTES // 10**6} MB.")
    return data


def read_text(path: str | Path) -> str:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252 text, with any line ends, perhaps gzipped."""
    data = _unpacked(path)
    _check_lines(path, max(data.count(b"\n"), data.count(b"\r") // 2))
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = text.removeprefix("\ufeff").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    _check_lines(path, text.count("\n"))
    if re.search("[\x00-\x08]", text):
        kind = "a workbook or an archive; save it as text" if text[:2] == "PK" else "not text"
        raise InputError(f"{path} is a binary file, {kind}.")
    return text


def read_lines(path: str | Path) -> list[str]:
    """Read text as `read_text` does, and return its lines, none of which may be overlong."""
    lines = read_text(path).split("\n")
    longest = max(lines, key=len)
    if len(longest) > MAX_LINE_LENGTH:
        raise InputError(
            f"{path}, line {lines.index(longest) + 1} is too long: {len(longest):,} characters, "
            f"over {MAX_LINE_LENGTH:,}."
        )
    return lines


def _check_lines(path: str | Path, count: int) -> None:
    if count > MAX_LINES:
        raise InputError(f"{path} has too many lines: over {MAX_LINES:,}.")


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = data[:400]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) // 4 else "utf-8"


def plain(text: str) -> str:
    """Replace typographic spaces and dashes by the ASCII ones that they stand for."""
    return text if text.isascii() else text.translate(_PLAIN)


def read_header(path: str | Path, column: Sequence[str]) -> tuple[int, list[str]]:
    """Return the line number and the cells of a CSV file's header, which has one of some names."""
    for number, line in _lines(path)[:_TITLE_ROWS]:
        for delimiter in _DELIMITERS:
            cells = _cells(line, delimiter)
            if any(cell.lower() in column for cell in cells):
                return number, cells
    raise InputError(f"{path} has no header with the column {column[0]}.")


def read_table(
    path: str | Path, *columns: Sequence[str], optional: int = 0
) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the wanted cells of each row of a CSV file.

    Each column is a list of the names that it may have. Anything above the header is a title.
    The last `optional` columns may be missing, and their cells are then empty.
    """
    lines = _lines(path)
    for index, (_, line) in enumerate(lines[:_TITLE_ROWS]):
        for delimiter in _DELIMITERS:
            header = [cell.lower() for cell in _cells(line, delimiter)]
            places = [next((header.index(n) for n in c if n in header), -1) for c in columns]
            if min(places[: len(places) - optional]) < 0:
                continue
            rows = [
                (n, _cells(row, delimiter) + [""] * len(header)) for n, row in lines[index + 1 :]
            ]
            _refuse_thousands(path, [(n, cells[place]) for n, cells in rows for place in places])
            for number, cells in rows:
                if any(cells[len(header) :]):
                    raise InputError(
                        f"{path}, line {number}: more cells than the header has. "
                        "Put quotes round a number with a decimal comma."
                    )
                if [cell.lower() for cell in cells[: len(header)]] != header:
                    yield number, [cells[place] for place in places]
            return
    needed = listing(names[0] for names in columns[: len(columns) - optional])
    raise InputError(f"{path} has no header with the columns {needed}.")


def _refuse_thousands(path: str | Path, cells: list[tuple[int, str]]) -> None:
    """Beside a decimal comma, the point in 1.500 may well part the thousands."""
    if any(re.fullmatch(r"[-+]?\d+,\d+", cell) for _, cell in cells):
        for number, cell in cells:
            if re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", cell):
                choices = cell.replace(".", ""), f"{float(cell):g}".replace(".", ",")
                raise InputError(
                    f'{path}, line {number}: "{cell}" is ambiguous beside decimal commas. '
                    f"Write {choices[0]} or {choices[1]}."
                )


def read_decisions(path: str | Path) -> list[tuple[int, str]]:
    """Return the line number and text of each decision: one a line, perhaps under a header."""
    lines = _lines(path)
    for index, (_, line) in enumerate(lines[:_TITLE_ROWS]):
        header = [cell.strip('" ').lower() for cell in re.split("[,;\t|]", line)]
        if names := [name for name in header if name in _DECISION_HEADERS]:
            if len(set(filter(None, header))) > 1:
                return [(number, cells[0] or "none") for number, cells in read_table(path, names)]
            lines = lines[index + 1 :]
            break
    return [(number, line.replace('"', "")) for number, line in lines]


def _lines(path: str | Path) -> list[tuple[int, str]]:
    """The numbered rows that hold something, less comments and Excel's `sep=` hint.

    A line break in a quoted cell becomes a space.
    """
    lines = read_lines(path)
    rows = []
    taken = 0
    for start, line in enumerate(lines):
        if start < taken or not line:
            continue
        if '"' in line and not line.lstrip().startswith("#"):
            taken = _end_of_row(lines, start)
            line = " ".join(lines[start:taken])
        line = plain(line)
        if line.strip(' ,;|\t"') and not line.lstrip(' "').startswith(("#", "sep=")):
            rows.append((start + 1, line))
    return rows


def _end_of_row(lines: list[str], start: int) -> int:
    """A quote opens a cell only at its start. One that no later line closes is a stray."""
    if not _OPEN_CELL.search(_CLOSED_CELL.sub("", lines[start])):
        return start + 1
    for end in range(start + 1, min(len(lines), start + _MOST_LINES_A_ROW)):
        if closing := _CLOSING.match(lines[end]):
            if not _OPEN_CELL.search(_CLOSED_CELL.sub("", lines[end][closing.end() :])):
                return end + 1
        elif '"' in lines[end].replace('""', ""):
            break
    return start + 1


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        row = [line]
    return [re.sub(r"""^="(.*)"$|^'""", r"\1", cell.strip()).strip() for cell in row]


def parse_number(text: str) -> float:
    """Read a number with a decimal point or a decimal comma."""
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise InputError(
            f'"{text}" is ambiguous. Write {text.replace(",", "")} or {text.replace(",", ".")}.'
        )
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f'"{text[:40]}" is not a number.') from None
