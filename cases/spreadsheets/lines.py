"""From a file's text to the cells of its lines: comments, quotes, and what separates columns."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from itertools import groupby

from ..errors import InputError
from .numerals import NUMBER
from .stamps import WORDY_DATE, match_stamp

SAMPLE = 200
"""So many of the last rows decide what separates the columns, and what each holds."""

_MARKS = (";", "\t", "|")
"""Where one of these separates as well as a comma or a space would, it is the separator."""
_COMMENT = re.compile(r'"[^"]*"|(#(?!N/?[AV]\b|[A-Z/0]+[!?]|##+\s*([,;\t]|$)|[,;]))')
"""Its first group: a # outside quotes, but for a column's name, or an error such as #DIV/0!."""
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')
_MOST_BREAKS = 5
"""A quoted cell may go on over so many further lines."""
_SPACED = re.compile(
    rf'"([^"]*)"|((?:{WORDY_DATE}|\S*:\d\d(?:\.\d+)? [+-]0\d[03]0)(?!\S)|\S+)', re.IGNORECASE
)
"""A cell among spaces. A date with a month's name is one, and so is a time with its offset."""
_BEGINS_AS_DATA, _HAS_DIGIT = re.compile(r'[";,|\s]*[+-]?[.,]?\d'), re.compile(r".*\d")
_WORDS = re.compile(r'[":a-cf-zA-CF-Z]')


class Kind(Enum):
    NUMBER = auto()
    STAMP = auto()


def kind_of(cell: str) -> Kind | None:
    return Kind.NUMBER if NUMBER.fullmatch(cell) else Kind.STAMP if match_stamp(cell) else None


@dataclass(frozen=True, slots=True)
class Line:
    number: int
    text: str
    """Without its comment."""
    whole: str

    @property
    def is_empty(self) -> bool:
        return not self.text.strip(';,|\t" ')


def lines_of(text: str) -> Iterator[Line]:
    written, index = text.splitlines(), 0
    while index < len(written):
        number, whole = index + 1, written[index]
        index += 1
        if whole.count('"') % 2 and _OPEN_QUOTE.search(whole):
            ahead = written[index : index + _MOST_BREAKS]
            count = next((i for i, line in enumerate(ahead, 1) if '"' in line), 0)
            if (
                count
                and ahead[count - 1].count('"') % 2
                and not _OPEN_QUOTE.search(ahead[count - 1])
            ):
                whole, index = " ".join([whole, *ahead[:count]]), index + count
        marks = (found.start() for found in _COMMENT.finditer(whole) if found[1])
        bare = whole[: next(marks, None)] if "#" in whole else whole
        yield Line(number, bare.rstrip().lstrip(" "), whole)


def split(text: str, separator: str) -> list[str]:
    """Without the empty columns that a spreadsheet leaves at the end."""
    if separator == " ":
        if not _WORDS.search(text):
            return text.split()
        return [quoted.strip() or bare for quoted, bare in _SPACED.findall(text)]
    cells = text.split(separator)
    if '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_separator(lines: list[Line], widths: tuple[int, ...], name: str) -> str:
    """The one that makes values of most digits. The `widths` that could be meant break a tie."""
    texts = [line.text for line in lines[-SAMPLE:]]
    data = _longest_run(texts, _BEGINS_AS_DATA) or _longest_run(texts, _HAS_DIGIT) or texts[-1:]
    data = data[len(data) > 2 :]  # a title may begin with a number too
    votes: Counter[str] = Counter()
    for text in data:
        tried = [mark for mark in _MARKS if mark in text] + [",", " "]
        scores = {separator: _score(text, separator) for separator in tried}
        votes.update(mark for mark in tried if scores[mark] == max(scores.values()))
    best = [mark for mark in (*_MARKS, ",", " ") if votes[mark] == max(votes.values(), default=0)]
    if best != [",", " "] or not data:
        return best[0]
    found = {mark: {len(split(text, mark)) for text in data} for mark in best}
    even = [mark for mark in best if len(found[mark]) == 1]
    if found[","] == found[" "] or not even:
        return ","
    meant = [mark for mark in even if found[mark] <= set(widths)]
    if len(meant) == 2:
        raise InputError(
            f"{name}: '{data[-1]:.30}' could be one number or two. Write decimals with a point, or "
            "put semicolons between the columns"
        )
    return meant[0] if meant else ","


def _longest_run(texts: list[str], pattern: re.Pattern[str]) -> list[str]:
    """Of two lines or more that match. Of equally long ones, the last."""
    runs = [[*run] for fits, run in groupby(texts, lambda text: bool(pattern.match(text))) if fits]
    return max((run for run in reversed(runs) if len(run) > 1), key=len, default=[])


def _score(text: str, separator: str) -> tuple[bool, int]:
    """Whether the line begins with a value, and how many digits its values have."""
    cells = [cell for cell in split(text, separator) if cell]
    # Between commas, 100 200 is two numbers, and between spaces, 1,200.5 is.
    unlikely = {",": r"^[+-]?\d+ \d{3}\b", " ": r",.*[.,]|\..*,|,$"}.get(separator)
    good = [
        bool(kind := kind_of(cell))
        and not (kind is Kind.NUMBER and unlikely and re.search(unlikely, cell))
        for cell in cells
    ]
    digits = (sum(map(str.isdigit, cell)) for cell, fits in zip(cells, good, strict=True) if fits)
    unsplit = separator == " " and any(
        re.search(r",[-.\d]", cell) for cell, fits in zip(cells, good, strict=True) if not fits
    )
    return any(good[:1]) and not unsplit, sum(digits)
