"""Columns of numbers in a text file, however a person or a spreadsheet saved them."""

import codecs
import contextlib
import csv
import functools
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from echolib._checks import FloatArray
from echolib.records.tables import counts_turns

_SAMPLE = 2000  # lines from which the layout is worked out
_BLOCK = 1000  # rows that are held as separate cells at one time
_DASHES = {"-", "--", "–", "—"}
_MISSING = {"nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", *_DASHES}
_BROKEN = re.compile(r"[+-]?inf(inity)?|#.*|\([\d.,]+\)|[\d.,．]+-?", re.IGNORECASE)
_COMMENT = re.compile(
    r"\s*\"?(#(?!N/A|NV\b|[A-Z/0]+[!?]|##+\s*$)|%|//|!|sep=.\"?$)+", re.IGNORECASE
)
_UNIT = re.compile(r"[\[(]?([-–—1#]|[µμumnc]?(m|rad|s)|a\.?u\.?|turns?|counts?|units?)?[\])]?")
_OTHER_MINUS = re.compile(r"\([\d.,]+\)|[\d.,]+-")  # as accountants write a negative number
_WORD = re.compile(r'"[^"]*"|\S+(?: ?[\[(][^\])]*[\])])?')  # "x [mm]" is one name
_PLAIN = str.maketrans(
    {"−": "-", "．": ".", "D": "e", "d": "e", "\xa0": "", "\u202f": "", "'": "", "’": ""}
)
_ONLY_DIGITS = re.compile(r"[0-9eE+.-]*")
_GROUPED = {mark: rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+" for mark in ",."}
# A number, by its decimal mark. The other mark may group thousands.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|{_GROUPED[other]})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def decode(data: bytes, encoding: str | None, errors: str = "strict") -> tuple[str, bool]:
    """Return the text, and whether its code page is a guess. Digits are alike in all of them."""
    stated = encoding is not None or data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if encoding is None:
        if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encoding = "utf-32"
        elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
        elif data[:400].count(0) > len(data[:400]) / 4:
            encoding = "utf-16-be" if data[:400:2].count(0) > data[1:400:2].count(0) else "utf-16le"
    try:
        return data.decode(encoding or "utf-8", errors).replace("\ufeff", ""), False
    except (UnicodeError, LookupError) as error:
        if stated:
            raise ValueError(f"it is not text with encoding={encoding!r}: {error}") from None
        return data.decode("cp1252", errors="replace"), True


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = [cell.strip('"') for cell in _WORD.findall(line.replace("\xa0", " "))]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _is_value(cell: str) -> bool:
    plain = cell.translate(_PLAIN)
    return any(number.fullmatch(plain) for number in _NUMBER.values()) or cell.lower() in _MISSING


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """Return what separates the cells of these lines: a space if there is only one column."""
    body = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines]
    body = [line for line in body if re.search(r"\d", line)]
    body = body[len(body) // 2 :]  # clear of any title
    for mark in ";\t|":
        if sum(mark in line for line in body) > len(body) / 2:
            return mark
    if not any("," in line for line in body[:-1] or body):
        return " "
    as_decimals = [all(map(_is_value, line.split())) and "." not in line for line in body]
    if np.mean(as_decimals) <= 0.5 or decimal == "." or any(", " in line for line in body[:-1]):
        return ","
    if decimal == "," or sum(len(line.split()) > 1 for line in body) > len(body) / 2:
        return " "
    # "12,34" is one number or two. A turn count, a leading zero or a header tells which.
    pairs = [pair for line in lines if (pair := re.fullmatch(r"\s*([+-]?\d+),(-?\d+)\s*", line))]
    if any(pair[2].startswith("-") for pair in pairs):
        return ","
    if any(pair[1] == "-0" or re.match(r"0\d", pair[2]) for pair in pairs):
        return " "
    if counts_turns(np.array([float(pair[1]) for pair in pairs])):
        return ","
    if names := [line for line in lines if not _is_value(line.strip())]:
        return "," if "," in names[-1] else " "
    raise ValueError(
        f"{body[0]!r} could be one number or two; give decimal=',' for one or decimal='.' for two"
    )


class Table:
    """The rows of a text file, less its title, comments and footer."""

    def __init__(self, text: str, decimal: str | None) -> None:
        self.lines = re.split(r"\r*\n|\r", text.rstrip("\0\x1a"))
        filled = (line for line in self.lines if line.strip() and not _COMMENT.match(line))
        sample = list(itertools.islice(filled, _SAMPLE))
        self.decimal = decimal
        self.delimiter = _delimiter(sample, decimal)
        rows = [_split(line, self.delimiter) for line in sample]
        rows = [row for row in rows if any(map(_is_value, row))]
        if not rows:
            raise ValueError("it holds no rows of numbers")
        lengths = Counter(map(len, rows))
        self.width = max(n for n in lengths if lengths[n] >= max(lengths.values()) / 3)
        cells = list(itertools.zip_longest(*rows[-200:], fillvalue=""))[: self.width]
        values = [sum(map(_is_value, column)) for column in cells]
        self.numeric = [
            i for i, column in enumerate(cells) if 2 * values[i] >= sum(map(bool, column))
        ]
        self._key = next((i for i in self.numeric if values[i]), None)
        first, last = (
            next((number for number, row in self._rows(*span) if self._is_data(row)), -1)
            for span in ((0, len(self.lines)), (len(self.lines) - 1, -1, -1))
        )
        if first < 0:
            raise ValueError("it holds no column of numbers")
        self.start, self.stop = first, last + 1
        headers = self._headers()
        self.headers = [row for _, row in headers]
        self.has_header = any(not comment and all(row[1:]) for comment, row in headers)
        above = [number for number, row in self._rows(0, self.start) if any(row)]
        named = self.headers[0] if self.headers else [""] * self.width
        if above and self.delimiter == "," and not self.headers:
            header, top = self.lines[above[-1]], self.lines[self.start]
            if above[-1] == self.start - 1 and "," in header and "." not in top:
                raise ValueError(
                    f"the header {header[:80]!r} has fewer cells than the row {top[:80]!r}. "
                    "Commas cannot both separate cells and mark decimals"
                )
        if above and all(named):  # empty rows under a header may be missing turns
            self.start = above[-1] + 1
        while self.start and self.lines[self.start - 1] == '""':  # a lone empty cell
            self.start -= 1
        # A column of numbers in a form that is refused must not pass for one of remarks.
        odd = [sum(bool(_OTHER_MINUS.fullmatch(cell)) for cell in column) for column in cells]
        self.numeric = [
            i
            for i, column in enumerate(cells)
            if (values[i] or odd[i] or named[i])
            and 2 * (values[i] + odd[i]) >= sum(map(bool, column))
        ]

    def _rows(self, start: int, stop: int, step: int = 1) -> Iterator[tuple[int, list[str]]]:
        for number in range(start, stop, step):
            if not _COMMENT.match(self.lines[number]):
                yield number, _split(self.lines[number], self.delimiter)

    def _is_data(self, row: list[str]) -> bool:
        if self._key is None or len(row) <= self._key:
            return False
        if self.delimiter == " " and len(row) != self.width and not all(map(_is_value, row)):
            return False  # a title that starts with a number
        key, others = row[self._key], row[self._key + 1 :]
        if key in {"", *_DASHES} and not any(map(_is_value, set(row) - _DASHES)):
            return False  # above the data, a rule or a row of units
        if _is_value(key) or _BROKEN.fullmatch(key):
            return True
        return (
            (not key or any(map(str.isdigit, key)))
            and any(others)
            and all(_is_value(cell) for cell in others if cell)
        )

    def _headers(self) -> list[tuple[bool, list[str]]]:
        """Return the lines above the data that could name its columns, the likeliest first.

        Each comes with whether it is a comment.
        """
        found = []
        for number, line in enumerate(self.lines[: self.start]):
            comment = _COMMENT.match(line)
            bare = line[comment.end() :] if comment else line
            splits = [_split(bare, mark) for mark in (self.delimiter, " ", ",")]
            splits += [_split(line, self.delimiter), re.split(r"\s{2,}", bare.strip())]
            if self.delimiter != " " and not comment:
                splits = [
                    splits[0] + [""] * self.lines[self.start].rstrip().endswith(self.delimiter)
                ]
            for row in splits:
                if len(row) >= self.width and any(row) and not any(row[self.width :]):
                    units = all(map(_UNIT.fullmatch, row))
                    found.append(((units, -sum(map(bool, row)), bool(comment), -number), row))
                    break
        return [(rank[2], row[: self.width]) for rank, row in sorted(found)]

    @functools.cached_property
    def _body(self) -> tuple[list[int], list[list[str]], list[int]]:
        """Split the rows once. Return their lines, each column in blocks, and the empty rows."""
        numbers: list[int] = []
        columns: list[list[str]] = [[] for _ in range(self.width)]
        empty = []
        rows = self._rows(self.start, self.stop)
        while block := list(itertools.islice(rows, _BLOCK)):
            for number, row in block:
                # Spaces do not show which cell is absent, unless all that is left is a turn number.
                short = self.delimiter == " " and 0 < len(row) < self.width
                if any(row[self.width :]) or (short and not (len(row) == 1 and row[0].isdigit())):
                    raise ValueError(
                        f"line {number + 1} has {len(row)} cells where the others have "
                        f"{self.width}: {self.lines[number][:80]!r}. Write nan for a missing "
                        "value, and start a remark with #"
                    )
                if not any(row):
                    empty.append(len(numbers))
                numbers.append(number)
                row[:] = row[: self.width] + [""] * (self.width - len(row))
            for column, cells in zip(
                columns, zip(*(r for _, r in block), strict=True), strict=True
            ):
                column.append("\n".join(cells))  # a tenth of the memory of separate strings
        return numbers, columns, empty

    def cells(self, index: int) -> list[str]:
        return "\n".join(self._body[1][index]).split("\n")

    def column(self, index: int) -> FloatArray:
        """Return a column, with NaN for each empty cell and each empty row."""
        raw = self.cells(index)
        if self.decimal != "," and self.delimiter != ";" and _ONLY_DIGITS.fullmatch("".join(raw)):
            with contextlib.suppress(ValueError):  # the loop below finds the line
                plain = np.array([cell or "nan" for cell in raw], dtype=float)
                if not np.isinf(plain).any():
                    return plain
        cells = {
            number: "" if cell.lower() in _MISSING else cell.translate(_PLAIN)
            for number, cell in zip(self._body[0], raw, strict=True)
        }
        mark = self.decimal or self._decimal_mark([cell for cell in cells.values() if cell])
        to_python = str.maketrans({".": "", ",": "."} if mark == "," else {",": ""})
        values = []
        for number, cell in cells.items():
            valid = _NUMBER[mark].fullmatch(cell)
            values.append(float(cell.translate(to_python)) if valid else math.nan)
            if cell and not math.isfinite(values[-1]):
                raise ValueError(
                    f"line {number + 1}, {self.lines[number][:80]!r}, has no number with the "
                    f"decimal mark {mark!r} in column {index}. Leave the cell empty for a missing "
                    "turn, and start a remark with #"
                )
        return np.array(values)

    def empty_rows(self) -> dict[int, int]:
        """Return the rows that hold nothing at all, as {place in a column: line number}."""
        numbers, _, empty = self._body
        return {place: numbers[place] + 1 for place in empty}

    def name_by_first_row(self) -> None:
        """Take the first row of numbers as the header."""
        top = [self.cells(i)[0] for i in range(self.width)]
        for i in self.numeric:
            with contextlib.suppress(ValueError):
                top[i] = f"{self.column(i)[0]:.15g}" if top[i] and not top[i].isdigit() else top[i]
        self.headers = [top, *self.headers]
        self.start = self._body[0][0] + 1
        del self._body

    def _decimal_mark(self, cells: list[str]) -> str:
        """Return the decimal mark of a column, where 1,234 may also stand for 1234."""
        marked = [cell for cell in cells if "," in cell or "." in cell]
        votes = {mark: sum(bool(_NUMBER[mark].fullmatch(c)) for c in marked) for mark in ".,"}
        if votes["."] != votes[","] or not votes["."]:
            return "," if votes[","] > votes["."] else "."
        mark = "," if "," in marked[0] else "."
        hundreds = any(re.fullmatch(r"[+-]?\d{2,3}", cell) for cell in cells)
        if (mark == "." or self.delimiter == ";") and not (hundreds and self.delimiter == ";"):
            return mark
        raise ValueError(
            f"the {mark!r} in {marked[0]!r} could mark decimals or thousands; "
            "give decimal=',' or decimal='.'"
        )
