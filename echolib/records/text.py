"""Text and CSV files: which row names the columns, and which way the turns run."""

import functools
import re

import numpy as np

from echolib._checks import FloatArray
from echolib.records import cells, direction, names, tables
from echolib.records.channels import Channel
from echolib.records.request import MAX_TURNS, Request, WrongFormat, check_length
from echolib.records.tables import Column

_SEVERAL = 8  # rows that show a column's range, or columns that could be a record
_FAR = 5  # times a column's range: a first cell so far outside it is no position
_ODDS = 1000  # against chance, at which a first row that counts is no longer taken for a turn
_NUMBERED = re.compile(r"(?P<word>turn|pass|t|n)?[ _#]*(?P<number>\d+)", re.IGNORECASE)
_MONITOR_NAME = re.compile(r"(?!.*\d:\d\d)[^\W\d].*")  # a letter first, and no time of day


def read(request: Request) -> list[Channel]:
    content, _ = cells.decode(request.file.read_bytes(), request.encoding)
    if "\0" in content.rstrip("\0"):
        raise WrongFormat("it is not text. Save a spreadsheet as CSV")
    lines = content.count("\n") or content.count("\r")
    if lines > 1.01 * MAX_TURNS:  # with room for a title and comments
        check_length(lines)
    table = cells.Table(content, request.decimal)
    wanted = names.key(str(request.channel))
    columns = _columns(table, wanted)
    if request.header is None:
        numbers_name = _first_row_names(table, columns, request)
    else:
        numbers_name = request.header and not table.has_header
    if numbers_name:
        table.name_by_first_row()
        columns = _columns(table, wanted)
    labels = _row_names(columns)
    if _turn_axis(columns, labels, request) == 1:
        return tables.channels_of(_transposed(table, columns, labels), request)
    unplaced = functools.partial(_without_empty_rows, table, request.empty_rows)
    return tables.channels_of(columns, request, unplaced=unplaced)


def _columns(table: cells.Table, wanted: str) -> list[Column]:
    naming = [row for row in table.headers if wanted in map(names.key, row)]
    header = (naming or table.headers or [[""] * table.width])[0]
    if not naming or len(set(header)) < len(header):  # or else the name asked for is enough
        header = _with_planes(header, table.headers)
    table.empty_rows()  # splits the rows, so that a ragged one is reported whatever the channel

    def words(index: int) -> np.ndarray:
        return np.array([" ".join(cell[:100].split()) for cell in table.cells(index)])

    numeric = set(table.numeric)
    return [
        Column(name, functools.partial(table.column if i in numeric else words, i), i in numeric)
        for i, name in enumerate(header)
    ]


def _with_planes(header: list[str], rows: list[list[str]]) -> list[str]:
    """Add to each name its plane, if another row of the header holds the planes."""
    for row in [] if any(map(names.plane, header)) else rows:
        planes = [names.plane(cell) for cell in row]
        if {"X", "Y"} <= set(planes) and all(map(names.plane, filter(None, row[1:]))):
            for i in range(1, len(planes)):  # a merged cell is saved in its first column only
                planes[i] = planes[i] or planes[i - 1]
            return [
                f"{name}:{plane}" if name and plane and not names.is_turn(name) else name
                for name, plane in zip(header, planes, strict=True)
            ]
    return header


def _first_row_names(table: cells.Table, columns: list[Column], request: Request) -> bool:
    """Tell whether the first row of numbers names the columns, as 10208,10408 or 0,1,2 do."""
    top = [table.cells(i)[0] for i in table.numeric]
    numeric = [columns[i] for i in table.numeric]
    # pandas leaves the cell above its index empty
    indexed = int(len(top) > 1 and not top[0] and tables.counts_turns(numeric[0].filled))
    top, numeric = top[indexed:], numeric[indexed:]
    if len(set(top)) < len(top) or not all(top):
        return False
    if not all(len(c.filled) and c.values[0] >= 0 for c in numeric):
        return False
    first, below = np.array([c.values[0] for c in numeric]), [c.filled[1:] for c in numeric]
    whole = not (first % 1).any()
    rising = len(top) > 1 and bool((np.diff(first) > 0).all())
    counted = rising and tables.counts_turns(first)
    fractions = all(len(x) > 0 and np.mean(x % 1 != 0) > 0.5 for x in below)
    if counted and len(top) >= _SEVERAL:
        return True
    shown = indexed or request.channel in top or (counted and fractions)
    if whole and shown and not table.has_header:
        return True
    if min(map(len, below)) < _SEVERAL or tables.counts_turns(numeric[0].filled):
        return False
    gap = np.array([max(x.min() - v, v - x.max()) for v, x in zip(first, below, strict=True)])
    ranges = np.array([np.ptp(x) for x in below])
    if whole and (gap > _FAR * ranges).all():
        return len(top) > 1 or (fractions and not table.headers)
    unlike = fractions or (len(top) > 3 and np.mean(gap > 0) > 0.5)
    numbers = all(map(str.isdigit, top)) and (unlike or _counts_against_odds(first, below))
    places = len(top) > 2 and np.mean(gap > ranges) > 0.5  # of the monitors along the ring
    if rising and (numbers or places) and not table.headers:
        raise ValueError(
            f"its first row, {', '.join(top)[:80]}, could be names or positions; "
            "give header=True for names or header=False for positions"
        )
    return False


def _counts_against_odds(first: FloatArray, below: list[FloatArray]) -> bool:
    """Tell whether a row steps by one, where the next rows scatter too widely to do so."""
    if len(first) < 3 or (np.diff(first) != 1).any():
        return False
    steps = np.diff([x[:_SEVERAL] for x in below], axis=0)
    scatter = 1 + 2 * np.median(abs(steps - 1), axis=1)  # so many steps are about as likely as 1
    return bool(np.prod(scatter) > _ODDS)


def _row_names(columns: list[Column]) -> Column | None:
    """Return the column that gives each row the name of a monitor, if there is one."""
    for column in columns[:2]:
        if not column.numeric and all(map(_MONITOR_NAME.fullmatch, column.filled)):
            distinct = len(set(column.filled))
            if distinct and 2 * distinct >= len(column.filled):  # once in each plane
                return column
    return None


def _turn_columns(columns: list[Column]) -> dict[int, Column]:
    """Return the columns by their numbers, if the header counts, as in 0,1,2 or turn1,turn2."""
    found = [(int(m["number"]), c) for c in columns if (m := _NUMBERED.fullmatch(c.name))]
    numbers = np.array([number for number, _ in found], dtype=float)
    counts = tables.counts_turns(numbers) and (np.diff(numbers) > 0).all()
    return dict(found) if counts and 2 * len(found) > len(columns) else {}


def _turn_axis(columns: list[Column], labels: Column | None, request: Request) -> int:
    numeric = [c for c in columns if c.numeric]
    wide = len(numeric) >= _SEVERAL
    bare = not any(c.name for c in numeric[1:])
    if wide and bare and labels is columns[1] and set(columns[0].filled) <= {0, 1}:
        raise ValueError("its rows are a plane, a monitor and its turns; give format='ascii'")
    if request.turn_axis is not None:
        return request.turn_axis
    numbered = _turn_columns(columns)
    if tables.named_counters(columns) or not (bare or numbered):
        return 0
    if any(c.name.casefold().startswith(("turn", "pass")) for c in numbered.values()):
        return 1
    if labels and (wide or numbered):
        if request.channel in set(labels.filled) or numbered:
            return 1
        raise ValueError(
            f"its rows have names, such as {str(labels.filled[0])!r}; give turn_axis=1 if each "
            "row is a monitor, or turn_axis=0 if each row is a turn"
        )
    if not wide:
        return 0
    readable = [c.values for c in numeric if len(c.filled)]
    return direction.confirm(np.column_stack(readable), 0) if readable else 0


def _transposed(table: cells.Table, columns: list[Column], labels: Column | None) -> list[Column]:
    """Return the rows of a table that has one monitor to a row."""
    numbered = _turn_columns(columns)
    turns = list(numbered.values()) or [c for c in columns if c.numeric]
    if not numbered and len(turns) > 1 and tables.counts_turns(turns[0].filled):
        del turns[0]  # it numbers the monitors
    matrix, empty = np.column_stack([c.values for c in turns]), table.empty_rows()
    rows = [
        Column.of(str(labels.values[i]) if labels else "", row)
        for i, row in enumerate(matrix)
        if i not in empty
    ]
    return rows + ([Column.of("turn", list(numbered))] if numbered else [])


def _without_empty_rows(table: cells.Table, choice: str | None, x: FloatArray) -> FloatArray:
    """Settle the empty rows of a table that has no turn numbers."""
    if choice == "missing":
        return x
    empty = table.empty_rows()
    if 0 not in empty:  # below the first number, "" is how pandas writes a lone empty cell
        empty = {place: line for place, line in empty.items() if table.lines[line - 1] != '""'}
    double_spaced = len(x) > 4 and set(range(len(x) - 2, -1, -2)) == set(empty)
    # Among several columns a missing turn keeps its delimiters, so a bare line is not one.
    doubtful = [
        line
        for line in empty.values()
        if table.width == 1 or table.lines[line - 1].strip(" ") or table.delimiter == " "
    ]
    if doubtful and choice is None and not double_spaced:
        raise ValueError(
            f"line {doubtful[0]} is empty and no column counts the turns; give "
            "empty_rows='missing' if such a line is a missing turn, or empty_rows='skip'"
        )
    return np.delete(x, list(empty))
