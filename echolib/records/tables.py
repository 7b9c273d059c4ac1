"""Columns to channels: put each row at its turn, and part the particles and the monitors."""

import dataclasses
import functools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from echolib._checks import FloatArray
from echolib.records import names
from echolib.records.channels import Channel, choose_bunch, named
from echolib.records.request import Request, check_length

_PATTERN = 8  # rows or steps that a pattern needs before it is more than chance
_JITTER = 0.1  # of a turn: room for rounded times, and too little for a computer's own clock
_ALWAYS_TURN = re.compile(r"(n_?)?turns?[ _]?(number|no\.?|nr\.?|index|#)?", re.IGNORECASE)


@dataclasses.dataclass(eq=False)
class Column:
    """A column of floats if it is `numeric`, and of strings if not."""

    name: str
    load: Callable[[], NDArray[Any]]
    numeric: bool = True

    @classmethod
    def of(cls, name: str, values: ArrayLike) -> "Column":
        array = np.asarray(values)
        numeric = array.dtype.kind in "iuf"
        if array.dtype.kind == "S":
            array = np.char.decode(array, "utf-8", "replace")
        return cls(str(name), lambda: np.array(array, dtype=float if numeric else str), numeric)

    @functools.cached_property
    def values(self) -> NDArray[Any]:
        return self.load()

    @functools.cached_property
    def filled(self) -> NDArray[Any]:
        """Return the cells that are not empty, and none of a column that cannot be read."""
        try:
            return self.values[np.isfinite(self.values) if self.numeric else self.values != ""]
        except ValueError:
            return np.array([])

    @property
    def whole(self) -> bool:
        return self.numeric and not (self.filled % 1).any()


def counts_turns(values: FloatArray) -> bool:
    """Tell whether a column holds whole numbers that mostly step by one."""
    values = values[np.isfinite(values)]
    return len(values) > 2 and not (values % 1).any() and np.mean(abs(np.diff(values)) == 1) > 0.5


def named_counters(columns: Sequence[Column]) -> list[Column]:
    """Return the columns that are called turns. One called "pass" may be a flag instead."""
    called = [c for c in columns if c.numeric and names.is_turn(c.name)]
    return [c for c in called if _ALWAYS_TURN.fullmatch(c.name)] or [
        c for c in called if c.whole and len(np.unique(c.filled)) > min(2, len(c.filled) - 1)
    ]


def _unnamed_counters(columns: Sequence[Column]) -> list[Column]:
    """Return the columns that count, whatever their names, with the likeliest for turns first."""
    first, *others = (c for c in columns if c.numeric)
    found = [first] if others and counts_turns(first.filled) else []
    if found and (first.name or set(np.diff(first.filled)) != {1}):
        return found
    # Without a name or a gap it may only number the rows, as the index of pandas does.
    long = (c for c in others if len(c.filled) >= _PATTERN and not names.plane(c.name))
    rising = (c for c in long if counts_turns(c.filled) and (np.diff(c.filled) > 0).all())
    return [c for c in rising if not found or np.diff(c.filled).max() > 1][:1] + found


def _turns_by_clock(columns: Sequence[Column]) -> Column | None:
    """Return turn numbers from a column of times, if it is even but for gaps of whole ticks."""
    for column in (c for c in columns if c.numeric and names.is_clock(c.name)):
        steps = np.diff(column.filled)
        if len(steps) < _PATTERN or steps.min() <= 0:
            continue
        single = np.round(steps / steps.min()) == 1
        tick = steps[single].mean()
        turns = np.round(steps / tick)
        # A clock that is rounded to about one tick skips a tick now and then, with no turn lost.
        last_digit = any(np.isclose(tick / b ** round(math.log(tick, b)), 1) for b in (2, 10))
        even = single.mean() > 0.5 and (abs(steps / tick - turns) < _JITTER).all()
        timed = np.flatnonzero(np.isfinite(column.values))
        skipped = turns - np.diff(timed)
        if even and skipped.max() > (1 if last_digit else 0):
            # A row without a time has its place only if no turn is skipped around it.
            rows = np.arange(len(column.values))
            shift = np.interp(rows, timed, np.r_[0, np.cumsum(skipped)])
            unsure = np.r_[0, skipped, 0][np.searchsorted(timed, rows)] != 0
            unsure[timed] = False
            return Column.of(column.name, np.where(unsure, np.nan, rows + shift))
    return None


def _parts_rows(label: Column, counter: Column | None, request: Request) -> bool:
    """Tell whether a column of particles or monitors parts the rows into several records."""
    cells = label.filled
    distinct = len(np.unique(cells))
    if distinct < 2 or (label.numeric and not label.whole):
        return False
    if counter is not None and len(np.unique(counter.filled)) < len(counter.filled):
        return distinct < len(cells) or np.ptp(counter.filled) == 0
    if label.numeric and label.name.casefold() in ("bpm", "monitor", "pickup"):
        return _cycles(label)  # it may hold positions, in whole counts
    rows_are_turns = counter is not None or request.turn_axis == 0
    returns = np.count_nonzero(cells[1:] != cells[:-1]) >= distinct
    return 2 * distinct <= len(cells) and (bool(returns) or not rows_are_turns)


def _cycles(column: Column) -> bool:
    """Tell whether a column runs through one list of names or rising numbers again and again."""
    cells = column.filled
    if len(cells) < _PATTERN or names.plane(column.name):
        return False
    period = int(np.argmax(cells[1:] == cells[0])) + 1
    if not 1 < period <= len(cells) / 2 or (cells[period:] != cells[:-period]).any():
        return False
    if not column.numeric:
        return len(set(cells[:period])) == period
    labels = (column.whole and cells[0] >= 0) or column.name.casefold() == "s"
    return labels and bool((np.diff(cells[:period]) > 0).all())


def _repeats_turns(column: Column) -> bool:
    """Tell whether a nameless column counts, with each number on several rows, as in 0 0 1 1."""
    if column.name or not column.whole:
        return False
    steps = np.diff(column.filled)
    if set(steps) != {0, 1} or not _PATTERN <= steps.sum() <= len(steps) / 2:
        return False
    rows = np.unique(column.filled, return_counts=True)[1]
    return bool((np.diff(rows) <= 0).all())  # particles are only lost, but a clock's ticks vary


def _in_blocks(column: Column) -> bool:
    """Tell whether a column called "shot", "location" or the like holds each label in one run."""
    if not names.is_batch(column.name):
        return False
    rows = np.unique(column.filled, return_counts=True)[1]
    runs = 1 + np.count_nonzero(column.filled[1:] != column.filled[:-1])
    return bool(1 < runs == len(rows) and np.median(rows) >= _PATTERN)


def _until_lost(x: FloatArray, state: FloatArray) -> FloatArray:
    """Put NaN where a state of 0 or less marks a loss. If x moves on, it marks something else."""
    lost = state <= 0
    frozen = 1 < lost.sum() < len(x) and np.ptp(x[lost]) == 0
    return np.where(lost, np.nan, x) if frozen else x


def _place(x: FloatArray, turns: FloatArray, span: tuple[float, float], name: str) -> FloatArray:
    """Return a record over the turns of `span`, with NaN at each turn that has no row."""
    filled = np.isfinite(turns) | np.isfinite(x)
    turns, x = turns[filled], x[filled]
    wrong = ~np.isfinite(turns) | (turns != np.floor(turns))
    wrong[1:] |= turns[1:] <= turns[:-1]
    if wrong.any():
        row = int(wrong.argmax())
        hint = (
            ". If the rows are of several particles or monitors, name the column that tells them "
            "apart 'particle' or 'monitor'"
        )
        raise ValueError(
            f"turn numbers must be whole and rise, but {name} has {turns[row]:.10g}"
            + (f" after {turns[row - 1]:.10g}" if row else " at its top")
            + (hint if turns[row] in turns[:row] else "")
        )
    check_length(span[1] - span[0] + 1)
    record = np.full(int(span[1] - span[0]) + 1, np.nan)
    record[(turns - span[0]).astype(int)] = x
    return record


def _groups(label: Column) -> dict[str, NDArray[np.intp]]:
    """Return the rows of each monitor, in the order in which these first appear."""
    order = np.argsort(label.values, kind="stable")
    found, starts = np.unique(label.values[order], return_index=True)
    groups = sorted(zip(found, np.split(order, starts[1:]), strict=True), key=lambda g: g[1][0])
    if label.numeric:
        return {f"{name:.0f}": rows for name, rows in groups if np.isfinite(name)}
    return {str(name): rows for name, rows in groups if name}


def _counters(columns: Sequence[Column], parted: bool, request: Request) -> list[Column]:
    """Return the columns that only count, with the likeliest for turns first."""
    if called := named_counters(columns):
        first = next(c for c in columns if c.numeric)
        return called + ([first] if counts_turns(first.filled) else [])
    for column in columns:
        if names.key(column.name) == "plane" and len(np.unique(column.filled)) > 1:
            raise ValueError("its rows mix two planes; give each a column or a file of its own")
    if not parted and request.turn_axis is None:
        _refuse_interleaved(columns)
    return _unnamed_counters(columns)


def channels_of(
    columns: Sequence[Column],
    request: Request,
    span: tuple[float, float] | None = None,
    unplaced: Callable[[FloatArray], FloatArray] = lambda x: x,
) -> list[Channel]:
    """Return the channels of a table whose turns run down its columns.

    Args:
        span: The first and the last turn, if the file states them.
        unplaced: What to do to a record that has no turn numbers to put its rows in place.
    """
    if not any(c.numeric for c in columns):
        raise ValueError("it holds no column of numbers")
    counter = next(iter(named_counters(columns)), None)
    particles = [c for c in columns if names.is_particle(c.name) and c.whole and len(c.filled)]
    monitors = [c for c in columns if names.is_monitor(c.name)]
    particle = next((c for c in particles if _parts_rows(c, counter, request)), None)
    monitor = next((c for c in monitors if _parts_rows(c, counter, request)), None)
    parted = bool(particle or monitor)
    counters = _counters(columns, parted, request)
    if counters and not parted:
        counter = counters[0]
    # A count without a gap may only number the rows, unless it is called the turn.
    if not (parted or named_counters(columns) or (counter and any(np.diff(counter.filled) != 1))):
        counter = _turns_by_clock(columns) or counter
    if counter and not span:
        span = (counter.filled.min(), counter.filled.max()) if len(counter.filled) else (0, 0)

    bunch = None
    if particle or (particles and request.bunch is not None):
        label = particle or particles[0]
        numbers = [int(number) for number in np.unique(label.filled)]
        bunch = label.values == numbers[choose_bunch(numbers, request.bunch)]
    elif request.bunch is not None:
        raise ValueError(f"bunch applies only to files that number theirs, got {request.bunch!r}")

    state = next((c for c in columns if names.is_state(c.name) and c.whole and len(c.filled)), None)

    def read(column: Column, rows: NDArray[np.intp] | None = None) -> FloatArray:
        rows = np.arange(len(column.values)) if rows is None else rows
        rows = rows if bunch is None else rows[bunch[rows]]
        x = column.values[rows]
        if state and not names.is_other_quantity(column.name):
            x = _until_lost(x, state.values[rows])
        if counter and span:
            name = f"column {counter.name or columns.index(counter)!r}"
            return _place(x, counter.values[rows], span, name)
        return x if parted or bunch is not None else unplaced(x)

    labels = {*counters, particle, monitor}
    rest = {i: c for i, c in enumerate(columns) if c.numeric and c not in labels}
    if not rest:
        raise ValueError("it holds turn numbers but no positions")
    lone = next((c for c in monitors if not c.numeric and len(set(c.filled)) == 1), None)
    if request.format in ("trackone", "ptc", "madng"):  # these always name the monitor
        monitor = monitor or lone
    if monitor:
        return _by_monitor(list(rest.values()), _groups(monitor), read)
    found = [named(c.name, i, functools.partial(read, c)) for i, c in rest.items()]
    return [_at(str(lone.filled[0]), channel) for channel in found] if lone else found


def _by_monitor(
    columns: list[Column],
    monitors: dict[str, NDArray[np.intp]],
    read: Callable[[Column, NDArray[np.intp]], FloatArray],
) -> list[Channel]:
    """Return a channel for each monitor and column: those of plane X, then Y, then the rest."""
    found: list[Channel] = []
    for column in sorted(columns, key=lambda c: names.plane(c.name) or "Z"):
        plane, position = names.plane(column.name), not names.is_other_quantity(column.name)
        for monitor, rows in monitors.items():
            name, aliases = f"{monitor}:{column.name}", (column.name, f"{monitor}:{plane}")
            load = functools.partial(read, column, rows)
            found.append(Channel(name, len(found), load, plane, monitor, position, aliases))
    return found


def _at(monitor: str, channel: Channel) -> Channel:
    """Let the channel of a table with one monitor answer to that monitor's name as well."""
    aliases = (*channel.aliases, f"{monitor}:{channel.name}", f"{monitor}:{channel.plane}")
    return dataclasses.replace(channel, monitor=monitor, aliases=aliases)


def _refuse_interleaved(columns: Sequence[Column]) -> None:
    """Stop at a table without turn numbers whose rows are not the turns of one record."""
    for i, column in enumerate(columns):
        if len(columns) > 1 and (_cycles(column) or _repeats_turns(column) or _in_blocks(column)):
            raise ValueError(
                f"column {column.name or i!r} repeats itself, so the rows seem to be of "
                "several particles or monitors. Name the columns 'turn', 'particle' and 'monitor' "
                "to part them, or give turn_axis=0 if each row is a turn"
            )
        listed = not column.numeric and names.is_monitor(column.name)
        if listed and 1 < len(column.filled) == len(set(column.filled)):
            raise ValueError(
                f"each row has its own {column.name!r} and no column counts turns, so the rows "
                "seem to be monitors; give turn_axis=0 if each row is a turn"
            )
