"""Columns to channels: put each row at its turn, and part the particles and the monitors."""

import dataclasses
import functools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from echolib._checks import FloatArray
from echolib.measure.records import names
from echolib.measure.records.channels import Channel, choose_bunch, named
from echolib.measure.records.request import Request, check_length

_PATTERN = 8  # rows or steps that a pattern needs before it is more than chance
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
    """Return the first column if it counts, or else one that counts and never falls."""
    numeric = [c for c in columns if c.numeric]
    if len(numeric) > 1 and counts_turns(numeric[0].filled):
        return numeric[:1]
    rising = (c for c in numeric[1:] if len(c.filled) >= _PATTERN and not names.plane(c.name))
    return [c for c in rising if counts_turns(c.filled) and (np.diff(c.filled) > 0).all()][:1]


def _parts_rows(label: Column, counter: Column | None) -> bool:
    """Tell whether a column of particles or monitors parts the rows into several records."""
    cells = label.filled
    distinct = len(np.unique(cells))
    if distinct < 2 or (label.numeric and not label.whole):
        return False
    if counter is not None and len(np.unique(counter.filled)) < len(counter.filled):
        return distinct < len(cells) or np.ptp(counter.filled) == 0
    if label.numeric and label.name.casefold() in ("bpm", "monitor", "pickup"):
        return _cycles(label)  # it may hold positions, in whole counts
    returns = np.count_nonzero(cells[1:] != cells[:-1]) >= distinct
    return 2 * distinct <= len(cells) and (counter is None or bool(returns))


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
    return set(steps) == {0, 1} and bool(_PATTERN <= steps.sum() <= len(steps) / 2)


def _place(x: FloatArray, turns: FloatArray, span: tuple[float, float], name: str) -> FloatArray:
    """Return a record over the turns of `span`, with NaN at each turn that has no row."""
    filled = np.isfinite(turns) | np.isfinite(x)
    turns, x = turns[filled], x[filled]
    wrong = ~np.isfinite(turns) | (turns != np.floor(turns))
    wrong[1:] |= turns[1:] <= turns[:-1]
    if wrong.any():
        row = int(wrong.argmax())
        raise ValueError(
            f"turn numbers must be whole and rise, but {name} has {turns[row]:.10g}"
            + (f" after {turns[row - 1]:.10g}" if row else " at its top")
            + ". If the rows are of several particles or monitors, name the column that tells "
            "them apart 'particle' or 'monitor'"
        )
    check_length(span[1] - span[0] + 1)
    record = np.full(int(span[1] - span[0]) + 1, np.nan)
    record[(turns - span[0]).astype(int)] = x
    return record


def _groups(label: Column) -> dict[int | str, NDArray[np.intp]]:
    """Return the rows of each particle or monitor, in the order in which these first appear."""
    order = np.argsort(label.values, kind="stable")
    found, starts = np.unique(label.values[order], return_index=True)
    groups = sorted(zip(found, np.split(order, starts[1:]), strict=True), key=lambda g: g[1][0])
    if label.numeric:
        return {int(name): rows for name, rows in groups if np.isfinite(name)}
    return {str(name): rows for name, rows in groups if name}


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
    counters = named_counters(columns)
    counter = counters[0] if counters else None
    particles = [c for c in columns if names.is_particle(c.name) and c.whole and len(c.filled)]
    monitors = [c for c in columns if names.is_monitor(c.name)]
    particle = next((c for c in particles if _parts_rows(c, counter)), None)
    monitor = next((c for c in monitors if _parts_rows(c, counter)), None)
    plane = next((c for c in columns if names.key(c.name) == "plane"), None)
    if counter is None and plane is not None and len(np.unique(plane.filled)) > 1:
        raise ValueError("its rows mix two planes; give each plane a column or a file of its own")
    if counter is None and not particle and not monitor:
        if request.turn_axis is None:
            _refuse_interleaved(columns)
        counters = _unnamed_counters(columns)
        counter = counters[0] if counters else None
    elif (first := next(c for c in columns if c.numeric)) is not counter:
        counters += [first] * (len(first.filled) > 2 and set(np.diff(first.filled)) == {1})

    chosen: slice | NDArray[np.intp] = slice(None)
    if particle or (particles and request.bunch is not None):
        bunches = _groups(particle or particles[0])
        chosen = list(bunches.values())[choose_bunch(list(bunches), request.bunch)]
    elif request.bunch is not None:
        raise ValueError(f"bunch applies only to files that number theirs, got {request.bunch!r}")

    def read(column: Column, rows: slice | NDArray[np.intp]) -> FloatArray:
        x = column.values[rows]
        if counter is None:
            return x if particle or monitor else unplaced(x)
        turns = counter.values[rows]
        if not len(counter.filled):
            return _place(x, turns, (0, 0), "the column of turns")
        whole_span = span or (counter.filled.min(), counter.filled.max())
        return _place(x, turns, whole_span, f"column {counter.name or columns.index(counter)!r}")

    taken = {*counters, particle, monitor}
    rest = {i: c for i, c in enumerate(columns) if c.numeric and c not in taken}
    if not rest:
        raise ValueError("it holds turn numbers but no positions")
    lone = next((c for c in monitors if not c.numeric and len(set(c.filled)) == 1), None)
    if monitor is None and (lone is None or request.format not in ("trackone", "ptc", "madng")):
        found = [named(c.name, i, functools.partial(read, c, chosen)) for i, c in rest.items()]
        return found if lone is None else [_at(str(lone.filled[0]), c) for c in found]

    # One channel for each monitor and quantity: first all of plane X, then of Y, then the rest.
    places = _groups(monitor or lone or columns[0])
    if not isinstance(chosen, slice):
        places = {name: np.intersect1d(rows, chosen) for name, rows in places.items()}
    found = []
    for column in sorted(rest.values(), key=lambda c: names.plane(c.name) or "Z"):
        axis, position = names.plane(column.name), not names.is_other_quantity(column.name)
        for name, rows in places.items():
            load = functools.partial(read, column, rows)
            aliases = (column.name, f"{name}:{axis}")
            label = f"{name}:{column.name}"
            found.append(Channel(label, len(found), load, axis, str(name), position, aliases))
    return found


def _at(monitor: str, channel: Channel) -> Channel:
    """Let the channel of a table with one monitor answer to that monitor's name as well."""
    aliases = (*channel.aliases, f"{monitor}:{channel.name}", f"{monitor}:{channel.plane}")
    return dataclasses.replace(channel, monitor=monitor, aliases=aliases)


def _refuse_interleaved(columns: Sequence[Column]) -> None:
    """Stop at a table without turn numbers whose rows are not the turns of one record."""
    for i, column in enumerate(columns):
        if len(columns) > 1 and (_cycles(column) or _repeats_turns(column)):
            raise ValueError(
                f"column {column.name or i!r} repeats itself, so the rows seem to interleave "
                "several particles or monitors. Name the columns 'turn', 'particle' and 'monitor' "
                "to part them, or give turn_axis=0 if each row is a turn"
            )
        listed = not column.numeric and names.is_monitor(column.name)
        if listed and 1 < len(column.filled) == len(set(column.filled)):
            raise ValueError(
                f"each row has its own {column.name!r} and no column counts turns, so the rows "
                "seem to be monitors; give turn_axis=0 if each row is a turn"
            )
