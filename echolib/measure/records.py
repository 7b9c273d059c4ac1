"""Read one monitor's turn-by-turn positions from a file."""

import csv
import functools
import os
import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from echolib import _checks
from echolib._checks import FloatArray
from echolib.measure import text

MAX_BYTES = 200_000_000
MAX_TURNS = 1_000_000

_SDDS = ("lhc", "sps", "psb")
_OTHERS = ("doros", "doros_oscillations", "iota", "ptc", "trackone", "madng", "superkekb", "ascii")
FORMATS = ("text", "npy", *_SDDS, *_OTHERS)
_TURN = re.compile(r"(n_?)?turns?[ _]?(number|no\.?|nr\.?|index|#)?", re.IGNORECASE)


def read_record(
    path: str | os.PathLike[str],
    channel: str | int | None = None,
    *,
    format: str | None = None,
    bunch: int | None = None,
    decimal: str | None = None,
    empty_rows: str | None = None,
    encoding: str | None = None,
) -> FloatArray:
    """Return one position for each turn, in the file's own unit. A missing turn is NaN.

    The first row is index 0. A column of turn numbers is not a channel: it puts each row in its
    place, so that a gap in it becomes missing turns. Where a file can be read in two ways, the
    error names the option that settles it.

    Args:
        path: A file of at most 200 MB and 1,000,000 turns.
        channel: A column's name, or its number from 0. In an accelerator format, a monitor and
            a plane, as in "BPM.12:X". It may be left out if the file holds only one.
        format: "text", "npy", or a format of the turn_by_turn package: "lhc", "sps", "psb",
            "doros", "doros_oscillations", "iota", "ptc", "trackone", "madng", "superkekb" or
            "ascii". Text, NumPy and SDDS files are recognised without it.
        bunch: The bunch's number, for an accelerator format that holds several.
        decimal: The decimal mark of a text file, "." or ",".
        empty_rows: Whether an empty row in a text file without turn numbers is a "missing" turn
            or a row to "skip".
        encoding: The code page of a text file, such as "cp1251". Only names depend on it.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, got a {type(path).__name__}")
    for name, value, allowed in (
        ("format", format, FORMATS),
        ("decimal", decimal, (".", ",")),
        ("empty_rows", empty_rows, ("missing", "skip")),
    ):
        if value is not None:
            _checks.one_of(name, value, allowed)
    file = Path(path).expanduser()
    size = file.stat().st_size
    try:
        if not file.is_file():
            raise ValueError("path must name a file")
        if size > MAX_BYTES:
            raise ValueError(f"it has {size:,} bytes, and the limit is {MAX_BYTES:,}")
        with file.open("rb") as stream:
            magic = stream.read(6)
        if format in _SDDS + _OTHERS or (format is None and magic.startswith(b"SDDS")):
            x = _read_accelerator(file, channel, [format] if format else _SDDS, bunch)
        elif bunch is not None:
            raise ValueError(f"bunch applies only to the accelerator formats, got {bunch!r}")
        elif format == "npy" or (format is None and magic == b"\x93NUMPY"):
            x = _read_npy(file, channel)
        else:
            x = _read_text(file, channel, decimal, empty_rows, encoding)
        _check_length(len(x))
        if np.isinf(x).any():
            raise ValueError(f"turn {np.isinf(x).argmax()} is infinite; NaN marks a missing turn")
        if np.isnan(x).all():
            raise ValueError("the channel holds no numbers")
    except (ValueError, csv.Error) as error:
        raise ValueError(f"cannot read {file}: {error}") from None
    return x


def _check_length(turns: float) -> None:
    if turns > MAX_TURNS:
        raise ValueError(f"it has {turns:,.0f} turns, and the limit is {MAX_TURNS:,}")


def _choose(channel: str | int | None, names: Sequence[str], valid: Sequence[int]) -> int:
    """Return the index of the channel, which must be among `valid`."""
    if channel is None:
        found = list(valid)
    elif isinstance(channel, str):
        found = [i for i in valid if names[i] == channel] or [
            i for i in valid if _key(channel) in (_key(names[i]), _key(names[i].split(":")[0]))
        ]
    else:
        found = [i for i in valid if i == _checks.whole("channel", channel)]
    if len(found) == 1:
        return found[0]
    if not valid:
        raise ValueError("it holds turn numbers but no positions")
    listed = (
        repr(names[i]) if names[i] and names.count(names[i]) == 1 else str(i)
        for i in found or valid
    )
    raise ValueError(f"channel must be one of {', '.join(listed)}; got {channel!r}")


def _key(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _from_columns(
    channel: str | int | None,
    names: Sequence[str],
    numeric: Sequence[int],
    column: Callable[[int], FloatArray],
) -> tuple[FloatArray, bool]:
    """Return a table's channel, and whether turn numbers have put its rows in place."""
    counters = [i for i in numeric if _TURN.fullmatch(names[i])]
    first, column = numeric[0], functools.cache(column)
    if len(numeric) > 1 and first not in counters and text.counts_turns(column(first)):
        counters.append(first)
    x = column(_choose(channel, names, [i for i in numeric if i not in counters]))
    if not counters:
        return x, False
    turns = column(counters[0])
    filled = np.isfinite(turns) | np.isfinite(x)
    turns, x = turns[filled], x[filled]
    wrong = (turns % 1 != 0) | (np.diff(turns, prepend=-np.inf) <= 0)
    if wrong.any():
        row = int(wrong.argmax())
        raise ValueError(
            f"turn numbers must be whole and rise, but column {counters[0]} has "
            f"{turns[row]:.10g}" + (f" after {turns[row - 1]:.10g}" if row else " at its top")
        )
    if not len(turns):
        return x, True
    _check_length(turns[-1] - turns[0] + 1)
    record = np.full(int(turns[-1] - turns[0]) + 1, np.nan)
    record[(turns - turns[0]).astype(int)] = x
    return record, True


def _read_text(
    file: Path,
    channel: str | int | None,
    decimal: str | None,
    empty_rows: str | None,
    encoding: str | None,
) -> FloatArray:
    content, guessed = text.decode(file.read_bytes(), encoding)
    if "\0" in content.rstrip("\0"):
        raise ValueError(
            "it is not text. Save a spreadsheet as CSV, or give a format: " + ", ".join(FORMATS)
        )
    lines = content.count("\n") or content.count("\r")
    if lines > 1.01 * MAX_TURNS:  # with room for a title and comments
        _check_length(lines)
    table = text.Table(content, decimal)
    naming = [row for row in table.headers if _key(str(channel)) in map(_key, row)]
    names = (naming or table.headers or [[""] * table.width])[0]
    try:
        x, placed = _from_columns(channel, names, table.numeric, table.column)
    except ValueError as error:
        hint = ". The file is not Unicode: if its names look wrong, give its encoding"
        raise ValueError(f"{error}{hint if guessed else ''}") from None
    if placed or empty_rows == "missing":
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
    if doubtful and empty_rows is None and not double_spaced:
        raise ValueError(
            f"line {doubtful[0]} is empty and no column counts the turns; give "
            "empty_rows='missing' if such a line is a missing turn, or empty_rows='skip'"
        )
    return np.delete(x, list(empty))


def _read_npy(file: Path, channel: str | int | None) -> FloatArray:
    try:
        array = np.lib.format.open_memmap(file, mode="r")
    except ValueError as error:
        raise ValueError(f"it is not a .npy file of numbers ({error})") from None
    if array.ndim not in ((1,) if array.dtype.names else (1, 2)) or not array.size:
        raise ValueError(f"the array must have one or two axes and data, got shape {array.shape}")
    _check_length(max(array.shape))
    if array.dtype.names:
        columns = [array[name] for name in array.dtype.names]
    else:  # turns run along the longer axis
        columns = list(np.atleast_2d(array.T if len(array) == max(array.shape) else array))
    numeric = [i for i, c in enumerate(columns) if c.dtype.kind in "iuf" and c.ndim == 1]
    if not numeric:
        raise ValueError(f"the array must hold real numbers, got values of type {array.dtype}")
    names = array.dtype.names or [""] * len(columns)
    return _from_columns(channel, names, numeric, lambda i: np.array(columns[i], dtype=float))[0]


def _read_accelerator(
    file: Path, channel: str | int | None, formats: Sequence[str], bunch: int | None
) -> FloatArray:
    try:
        import turn_by_turn
    except ImportError:
        raise ValueError(
            "accelerator formats need the package turn_by_turn, which is echolib's optional "
            "extra 'formats': pip install turn_by_turn"
        ) from None
    for format in formats:
        try:
            data = turn_by_turn.read_tbt(file, datatype=format)
            break
        except Exception as error:  # each reader fails in its own way on another's file
            cause = f"{type(error).__name__}: {error}"[:120]
    else:
        raise ValueError(
            f"it is not in the format {' or '.join(map(repr, formats))} ({cause}); "
            f"format must be one of {', '.join(map(repr, FORMATS))}"
        )
    bunches = [int(number) for number in data.bunch_ids]
    if bunch not in bunches and not (bunch is None and len(bunches) == 1):
        raise ValueError(f"bunch must be one of {', '.join(map(str, bunches))}; got {bunch!r}")
    planes = data.matrices[0 if bunch is None else bunches.index(bunch)]
    names = [f"{monitor}:{plane}" for plane in "XY" for monitor in planes[plane].index]
    rows = [row for plane in "XY" for row in planes[plane].to_numpy(dtype=float)]
    return rows[_choose(channel, names, range(len(names)))].copy()
