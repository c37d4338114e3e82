"""Tables of numbers, as people and spreadsheets save them."""

import codecs
import csv
import logging
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from .arrays import Array
from .errors import InputError
from .unused import unused

log = logging.getLogger("mixedflow")

MAX_BYTES = 500_000_000

_SEPARATORS = (";", "\t", ",", " ")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_UNIT = re.compile(r"(?<=\s)[(\[][^)\]]*[)\]]")
_COMMENT = re.compile(r"#(?!N/?[AV]\b|[A-Z/0]+[!?])")
"""But for a spreadsheet's errors, such as #N/A and #DIV/0!."""
_MISSING = re.compile(r"[+-]?(nan?|n/a|inf(inity)?|#.*)", re.IGNORECASE)
_SAMPLE = 200
"""So many of the last rows decide what separates the columns, and how many hold numbers."""

type _Row = tuple[int, list[str]]
"""The number of a line, and its cells."""


@dataclass(frozen=True)
class Sheet:
    values: Array
    """(row, column)."""
    headers: list[list[str]]
    """The rows above the values that have an entry for each column, the nearest first.

    One may have the names, and others the units or a title.
    """
    remarks: list[list[str]]
    """Likewise the comments, which is where NumPy puts a header."""


def read_sheet(path: Path, columns: tuple[int, ...] = ()) -> Sheet:
    """Titles, comments, empty rows and last columns of text are passed over.

    `columns` are the counts that could be meant. They decide whether 1,5 is one number or two.
    """
    written = read_text(path).splitlines()
    lines = [
        (number, bare)
        for number, line in enumerate(written, 1)
        if (bare := _COMMENT.split(line, 1)[0].strip()).strip(';,\t" ')
    ]
    separator = _separator([line for _, line in lines[-_SAMPLE:]], columns, path)
    rows = [(number, _cells(line, separator)) for number, line in lines]
    if separator != " ":
        rows = _without_text_columns(rows, path)
    first = next((i for i, (_, cells) in enumerate(rows) if _numeric(cells)), None)
    if first is None:
        raise InputError(f"{path.name} has no row of plain numbers. Save it as CSV, without units")
    start, width = rows[first][0], len(rows[first][1])
    for number, cells in rows[:first]:
        if _is_spoilt_data(cells, width, is_last=number == rows[first - 1][0]):
            raise _bad_row(path, number, cells, width)
    for number, cells in rows[first:]:
        if len(cells) != width or not _numeric(cells):
            raise _bad_row(path, number, cells, width)
    above = [line for _, line in lines[:first]]
    comments = [line.partition("#")[2] for line in written[: start - 1]]
    return Sheet(
        _numbers([cells for _, cells in rows[first:]], path),
        _headers(above, separator, width),
        _headers(comments, separator, width),
    )


def _without_text_columns(rows: list[_Row], path: Path) -> list[_Row]:
    """Remarks beside the numbers, and names above columns that are empty."""
    data = [cells for _, cells in rows[-_SAMPLE:] if cells and _NUMBER.fullmatch(cells[0])]
    filled = [i + 1 for cells in data for i, cell in enumerate(cells) if _NUMBER.match(cell)]
    if not (width := max(filled, default=0)):
        return rows
    if any(len(cells) > width for cells in data):
        unused(f"{path.name}: the text after column {width}", "only numbers are read")
    return [
        (number, cells if any(map(_NUMBER.match, cells[width:])) else cells[:width])
        for number, cells in rows
    ]


def _is_spoilt_data(cells: list[str], width: int, is_last: bool) -> bool:
    """Whether a row above the first good one is no title, as with 0,n/a or with 1 s,2 m.

    Further up, a word and a number may be a setting, as in rate,100.
    """
    if len(cells) == width:
        if _NUMBER.fullmatch(cells[0]) or all(map(_MISSING.fullmatch, cells)):
            return True
        if is_last and _numeric(cells[1:]):
            return True
    return len(cells) >= width and all(_NUMBER.match(cell) for cell in cells if cell)


def _headers(lines: list[str], separator: str, width: int) -> list[list[str]]:
    if separator == " ":
        rows = [_cells(_UNIT.sub("", line), separator) for line in lines]
    else:
        rows = [_cells(line, separator)[:width] for line in lines]
    return [cells for cells in reversed(rows) if len(cells) == width]


def read_text(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path.name} is larger than {MAX_BYTES / 1e6:.0f} MB. Shorten it")
        text = decode(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")


def decode(content: bytes, path: Path) -> str:
    try:
        return _decode(content, path)
    except UnicodeDecodeError:
        raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8") from None


def _decode(content: bytes, path: Path) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if b"\0" in content[:2]:
        return content.decode("utf-16-le" if content[0] else "utf-16-be")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    log.warning(
        f"{path.name}: line {line} is not UTF-8, so the file is read as Windows-1252. If its "
        "letters come out wrong, save it as UTF-8"
    )
    return content.decode("cp1252")


def _separator(lines: list[str], columns: tuple[int, ...], path: Path) -> str:
    numeric = [line for line in lines if _NUMBER.match(line.lstrip('" '))]
    for separator in _SEPARATORS[:2]:
        if numeric and all(separator in line for line in numeric):
            return separator
    widths = {
        separator: {
            len(cells) if _numeric(cells) else 0
            for cells in map(partial(_cells, separator=separator), numeric[1:] or numeric)
        }
        for separator in _SEPARATORS[2:]
    }
    fitting = [mark for mark, found in widths.items() if len(found) == 1 and 0 not in found]
    if len(fitting) == 2 and widths[","] != widths[" "]:
        fitting = [mark for mark in fitting if widths[mark] <= set(columns)] or fitting[:1]
        if len(fitting) == 2:
            raise InputError(
                f"{path.name}: '{numeric[-1]:.30}' could be one number or two. Write decimals with "
                "a point, or put semicolons between the columns"
            )
    return fitting[0] if fitting else "," if any("," in line for line in numeric) else " "


def _cells(line: str, separator: str) -> list[str]:
    """Without the empty columns that a spreadsheet leaves at the end."""
    line = line.replace("\t", " ") if separator == " " else line
    cells = line.split(separator)
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in cells if cell or separator != " "]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numeric(cells: list[str]) -> bool:
    return bool(cells) and all(map(_NUMBER.fullmatch, cells))


def _numbers(rows: list[list[str]], path: Path) -> Array:
    cells = [cell for row in rows for cell in row]
    commas = [cell for cell in cells if "," in cell]
    if commas and (any("." in cell for cell in cells) or all(map(_THOUSANDS.fullmatch, commas))):
        raise InputError(
            f"{path.name}: the comma in '{commas[0]}' could mark decimals or thousands. Write "
            "decimals with a point, and thousands with no mark"
        )
    plain = str.maketrans(",dD", ".ee")
    return np.array([float(cell.translate(plain)) for cell in cells]).reshape(len(rows), -1)


def _bad_row(path: Path, number: int, cells: list[str], width: int) -> InputError:
    return InputError(
        f"{path.name}: line {number} should have {width} number(s), but has "
        f"'{' '.join(cells):.40}'. Mend the line, or begin it with #"
    )
