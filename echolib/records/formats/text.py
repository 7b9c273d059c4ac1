"""Text and CSV files: which lines are the title, the header, the rows and the footer."""

import itertools
import re
from collections import Counter
from dataclasses import replace

import numpy as np

from echolib.records import direction, names
from echolib.records.formats import cells
from echolib.records.formats.source import Source, decode
from echolib.records.table import MAX_TURNS, PATTERN, Column, Layout, Table, check_length, listed

Row = list[str]
_SAMPLE = 2000  # lines from which the layout is worked out, which bounds the time
_BLOCK = 1000  # rows that are held as separate cells at one time, which bounds the memory
_FAR = 5  # times a column's range: a first cell so far outside it is no position
_COMMON = 1 / 3  # a length of row this common, beside the commonest, is no stray remark
_COMMENT = re.compile(r"\s*\"?(#(?!N/A|NV\b|[A-Z/0]+[!?]|##+\s*$)|%|//|!|sep=.\"?$)+", re.I)
_UNIT = re.compile(r"[\[(]?([-–—=]+|[1#]|[µμumnc]?(m|rad|s)|a\.?u\.?|turns?|counts?|units?)?[\])]?")
_QUOTED = re.compile(r'(?:^|(?<=[,;\t]))"(?:[^"]|"")*+"(?=[,;\t]|$)', re.MULTILINE)
_BREAK = "\v"  # stands for the end of a line inside a quoted cell


def read(source: Source) -> list[Table]:
    layout = source.layout
    content, guessed = decode(source.file.read_bytes(), layout.encoding)
    if "\0" in content:
        raise ValueError("it is not text, nor in a format that is known. Save a spreadsheet as CSV")
    if (lines := content.count("\n")) > MAX_TURNS + _SAMPLE:  # with room for a title
        check_length(lines)
    text = _Text(content, layout)
    table = text.table()
    if layout.header is not False and not text.has_header and _first_row_names(table, text, layout):
        text.headers.insert(0, [_plain_number(cell) for cell in text.row(text.body.pop(0))])
        table = text.table()
    if guessed and not all(c.name.replace("µ", "").isascii() for c in table.columns):
        table.warnings.append("the names are not Unicode: if they look wrong, give encoding=")
    first, *others = table.columns
    bare = len(others) > PATTERN and not any(c.name for c in others)
    if bare and set(first.filled) <= {0, 1} and direction.names_rows(others[0]):
        raise ValueError("its rows are a plane, a monitor and its turns; give format='ascii'")
    return [direction.turns_down(table, layout.turn_axis)]


class _Text:
    """The lines of a file, sorted. Each is in the body, or recognised, or named in a warning."""

    def __init__(self, content: str, layout: Layout) -> None:
        if '"' in content:
            content = _QUOTED.sub(lambda cell: cell[0].replace("\n", _BREAK), content)
        self.layout, self.lines = layout, content.split("\n")
        self.numbers = np.cumsum([1] + [1 + line.count(_BREAK) for line in self.lines])
        kept = [i for i, line in enumerate(self.lines) if not _COMMENT.match(line)]
        sample = list(itertools.islice((i for i in kept if self.lines[i].strip()), _SAMPLE))
        self.delimiter = cells.delimiter_of([self.lines[i] for i in sample], layout.decimal)
        rows = [row for row in map(self.row, sample) if any(map(cells.is_reading, row))]
        if not rows:
            raise ValueError("it holds no rows of numbers")
        rows = rows[len(rows) // 2 :] if len(rows) > PATTERN else rows  # clear of any title
        widths = Counter(map(len, rows))  # a row may leave out its last cells
        self.width = max(n for n in widths if widths[n] >= _COMMON * max(widths.values()))
        self.firsts = Counter(row[0] for row in rows)
        starts = [bool(re.match(r"\W*\d", row[0])) or cells.is_reading(row[0]) for row in rows]
        self.numbers_first = 2 * sum(starts) > len(rows)  # numbers or times, and not names

        start = next((i for i in kept if self._is_data(self.row(i))), None)
        if start is None:
            raise ValueError("it holds no column of numbers")
        stop = next((i for i in reversed(kept) if self._is_last(self.row(i))), start)
        start = self._read_headers(start, [i for i in kept if i < start and any(self.row(i))])
        self.body = [i for i in kept if start <= i <= stop]
        self.left_out += [i for i in kept if i > stop and any(self.row(i))]

    def row(self, line: int) -> Row:
        return cells.split(self.lines[line], self.delimiter)

    def _has_readings(self, row: Row) -> bool:
        filled = [cell for cell in row if cell]
        only_readings = all(map(cells.is_reading, filled))
        if self.delimiter == " " and len(row) != self.width and not only_readings:
            return False  # a sentence with a number in it
        if any(map(cells.is_number, filled)):
            return True
        readings = filled if self.numbers_first and only_readings else filled[1:]
        return all(map(cells.is_reading, readings)) and not set(readings) <= cells.DASHES

    def _has_label(self, row: Row) -> bool:
        """Tell whether a row starts with a word where the others do not, as "Energy,450" does."""
        if not row[0][:1].isalpha() or cells.is_reading(row[0]):
            return False
        unlike = 2 * sum(map(bool, row)) <= self.width or bool(names.role(row[0]))
        return self.numbers_first or (unlike and self.firsts[row[0]] <= 1)

    def _is_data(self, row: Row) -> bool:
        return self._has_readings(row) and not self._has_label(row)

    def _is_last(self, row: Row) -> bool:
        """Tell whether a row can end the body. A label that repeats is a reading that failed."""
        if not self._has_readings(row) or any(map(names.is_summary, row)):
            return False
        return not self._has_label(row) or self.firsts[row[0]] > 1

    def _read_headers(self, start: int, above: list[int]) -> int:
        """Sort the lines `above` the first row of numbers, and return where the body starts."""
        ends_open = self.lines[start].rstrip().endswith(self.delimiter)  # as in "1,2,"
        found = {i: row for i in range(start) if (row := self._as_header(i, ends_open))}
        ranked = sorted(found, key=lambda i: self._rank(i, found[i]))
        self.headers = [found[i] for i in ranked]
        full = [i for i in ranked if i in above and all(found[i][1:])]
        self.has_header = bool(full)
        if above and not found and self.delimiter == "," and above[-1] == start - 1:
            header, top = self.lines[above[-1]], self.lines[start]
            if "," in header and "." not in top and not self._has_readings(self.row(above[-1])):
                raise ValueError(
                    f"the header {header[:80]!r} has fewer cells than the row {top[:80]!r}. "
                    "Commas cannot both separate cells and mark decimals"
                )
        # Above the header is the title. Below it, a full row with a number is a turn.
        below = [i for i in above if not full or i > full[0]]
        numbers = [i for i in below if i not in found and self._has_readings(self.row(i))]
        if full:
            start = next((i for i in numbers if all(self.row(i)[: self.width])), start)
            below = [i for i in below if i < start]
            self.left_out = [i for i in below if not all(map(_UNIT.fullmatch, self.row(i)[1:]))]
            if self.width == 1:  # two lone words may be a name, and a first reading that failed
                self.left_out += [i for i in sorted(full)[1:] if not _UNIT.fullmatch(found[i][0])]
        else:
            self.left_out = numbers
        if self.headers and all(self.headers[0]):  # empty rows under it may be missing turns
            start = max((i + 1 for i in above if i < start), default=start)
        while start and self.lines[start - 1] == '""':  # how pandas writes a lone empty cell
            start -= 1
        return start

    def _as_header(self, line: int, ends_open: bool) -> Row:
        """Return a line as one name for each column, or nothing if it cannot be that."""
        text = self.lines[line]
        comment = _COMMENT.match(text)
        bare = (text[comment.end() :] if comment else text).replace(" | ", " ")
        splits = [self.row(line) + [""] * ends_open]
        if comment or self.delimiter == " ":
            splits[:0] = [cells.split(bare, mark) for mark in (self.delimiter, " ", ",")]
            splits.append(re.split(r"\s{2,}", bare.strip()))
        fits = (r for r in splits if len(r) >= self.width and any(r) and not any(r[self.width :]))
        row = next(fits, [])[: self.width]
        # With numbers in it, it may be a title or a turn, unless it is like "idx,10208,10408".
        numbers = [cell for cell in row if cells.is_number(cell)]
        if numbers and not (comment or self.layout.header or names.role(row[0])):
            return row if len(set(numbers)) > 1 and all(map(str.isdecimal, numbers)) else []
        return row

    def _rank(self, line: int, row: Row) -> tuple[bool, int, bool, bool, int]:
        """Order the headers: names before units, then the fullest, plainest and nearest."""
        units = all(map(_UNIT.fullmatch, row)) or len(row) > 1 == len(set(row))
        numbers = any(map(cells.is_number, row)) and not names.role(row[0])
        return units, row.count(""), bool(_COMMENT.match(self.lines[line])), numbers, -line

    def table(self) -> Table:
        blocks: list[list[str]] = [[] for _ in range(self.width)]
        empty = []
        for at in range(0, len(self.body), _BLOCK):
            rows = [self._body_row(line) for line in self.body[at : at + _BLOCK]]
            empty += [at + i for i, row in enumerate(rows) if not any(row)]
            for block, part in zip(blocks, zip(*rows, strict=True), strict=True):
                block.append("\n".join(part))  # a tenth of the memory of separate strings
        skipped, needs_turns = self._settle_empty_rows(empty)
        lines, columns = self.numbers[self.body].tolist(), []
        for i, (name, block) in enumerate(zip(self._names(), blocks, strict=True)):
            texts = "\n".join(block).split("\n")
            column = cells.column_of(name, texts, lines, self.delimiter, self.layout.decimal)
            aliases = tuple(row[i] for row in self.headers)
            values, spacer = np.delete(column.values, skipped), not (name or any(texts))
            columns.append(replace(column, values=values, aliases=aliases, number=i, spare=spacer))
        while columns[-1].spare:  # a delimiter at the end of each line
            columns.pop()
        warnings = []
        if self.left_out:
            quoted = listed(
                f"line {self.numbers[i]}, {self.lines[i][:40]!r}" for i in self.left_out
            )
            warnings.append(f"these lines do not look like turns, and were left out: {quoted}")
        return Table(columns, warnings, needs_turns=needs_turns)

    def _body_row(self, line: int) -> Row:
        row = self.row(line)
        # Spaces do not show which cell is absent, unless all that is left is a turn number.
        short = self.delimiter == " " and 0 < len(row) < self.width
        if any(row[self.width :]) or (short and not (len(row) == 1 and row[0].isdigit())):
            problem = f"has {len(row)} cells where the others have {self.width}"
        elif any(row) and not any(cells.is_reading(c) or c[:1].isdigit() for c in row[::-1]):
            problem = "holds no number, so it could be a remark or a missing turn"
        else:
            return row[: self.width] + [""] * (self.width - len(row))
        raise ValueError(
            f"line {self.numbers[line]} {problem}: {self.lines[line][:80]!r}. Write nan for a "
            "missing value, and start a remark with #"
        )

    def _settle_empty_rows(self, empty: list[int]) -> tuple[list[int], str]:
        """Return the empty rows to skip, and the refusal to give if no column counts the turns."""
        if self.layout.empty_rows == "missing":
            return [], ""
        texts = {place: self.lines[self.body[place]] for place in empty}
        if 0 not in empty:  # below the first number, "" is how pandas writes a lone empty cell
            empty = [place for place in empty if texts[place] != '""']
        double_spaced = len(empty) > 1 and empty[::-1] == list(range(len(self.body) - 2, -1, -2))
        # Among several columns a missing turn keeps its delimiters, so a bare line is not one.
        doubtful = [p for p in empty if texts[p].strip(" ") or self.delimiter == " "]
        if not doubtful or double_spaced or self.layout.empty_rows == "skip":
            return empty, ""
        return empty, (
            f"line {self.numbers[self.body[doubtful[0]]]} is empty and no column counts the turns; "
            "give empty_rows='missing' if such a line is a missing turn, or empty_rows='skip'"
        )

    def _names(self) -> Row:
        """Return the columns' names, each with its plane if another row of the header gives one."""
        header = self.headers[0] if self.headers else [""] * self.width
        if set(map(names.kind, header[:_SAMPLE])) & set(names.PLANES):
            return header
        for row in self.headers[1:]:
            planes = [names.kind(cell) for cell in row[1:] if cell]
            if set(planes) == set(names.PLANES):
                # A merged cell is saved in its first column only.
                merged = [next(filter(None, row[i::-1]), "") for i in range(len(row))]
                return [
                    f"{name}:{plane}" if plane in names.PLANES and not names.role(name) else name
                    for name, plane in zip(header, map(names.kind, merged), strict=True)
                ]
        return header


def _plain_number(cell: str) -> str:
    """Return "10208" for a name that was saved as "1.0208e+04"."""
    return f"{float(cell):.15g}" if re.fullmatch(r"\d+\.\d*([eE][+-]?\d+)?", cell) else cell


def _first_row_names(table: Table, text: _Text, layout: Layout) -> bool:
    """Tell whether a first row of numbers names the columns, as 10208,10408 or 0,1,2 does."""
    if layout.header or len(table.columns[0].values) < 2:
        return bool(layout.header) and len(text.body) > 1
    numeric = [c for c in table.columns if c.numeric]
    # pandas leaves the cell above its index empty, and that index counts.
    indexed = len(numeric) > 1 and np.isnan(numeric[0].values[0]) and numeric[0].counts
    numeric = numeric[1:] if indexed else numeric
    top = Column.of("", [c.values[0] for c in numeric])
    first = top.values
    if not len(first) or not (first >= 0).all() or len(set(first)) < len(first):
        return False
    below = [c.filled[1:] for c in numeric]
    rising = len(first) > 1 and bool((np.diff(first) > 0).all())
    fractions = all(len(x) > 0 and np.mean(x % 1 != 0) > 0.5 for x in below)
    if (rising and top.counts and (fractions or len(first) >= PATTERN)) or (indexed and top.whole):
        return True
    if min(map(len, below)) < PATTERN or numeric[0].counts:
        return False
    outside = np.array([max(x.min() - v, v - x.max()) for v, x in zip(first, below, strict=True)])
    spreads = np.array([np.ptp(x) for x in below])
    if top.whole and (outside > _FAR * spreads).all():
        return len(first) > 1 or (fractions and not text.headers)
    unlike = (top.whole and fractions) or top.counts or np.mean(outside > spreads) > 0.5
    if rising and unlike and not text.headers:
        raise ValueError(
            f"its first row, {text.lines[text.body[0]][:80]!r}, could be names or positions; "
            "give header=True for names or header=False for positions"
        )
    return False
