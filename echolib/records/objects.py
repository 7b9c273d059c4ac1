"""Objects in memory to tables: arrays, mappings, and those of pandas, xarray and turn_by_turn.

Each is known by its attributes, so that none of those libraries is imported.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from echolib import _checks
from echolib._checks import FloatArray
from echolib.records import direction, names, roles
from echolib.records.formats import machines
from echolib.records.table import Column, Table

Foreign = Any  # an object of a library that is not imported


def tables_of(x: Foreign, turn_axis: int | None) -> list[Table]:
    if hasattr(type(x), "bunch_ids") and hasattr(x, "matrices"):  # turn_by_turn's TbtData
        return machines.tables_of(x)
    if hasattr(type(x), "dims") and hasattr(x, "coords") and not isinstance(x, Mapping):
        return [_data_array(x, turn_axis)]
    if hasattr(type(x), "columns") and hasattr(x, "items"):
        return [_frame(x, turn_axis)]
    if isinstance(x, Mapping):
        return _mapping(x)
    if hasattr(type(x), "to_frame"):  # a Series
        record = _record("x", x, 0 if x.name is None else x.name)
        return [Table([*_index(x), record], alone=False)]
    return [_array(x, turn_axis)]


def _numbers(name: str, values: Foreign) -> FloatArray:
    array = _checks.plain_array(name, values, gaps=True)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, got values of type {array.dtype}")
    return array.astype(np.float64)


def _record(name: str, values: Foreign, key: Hashable) -> Column:
    return Column("" if key == 0 else str(key), _numbers(name, values), key=key)


def _array(x: Foreign, turn_axis: int | None) -> Table:
    array = _numbers("x", x)
    array = array.T if turn_axis == 0 else array
    tall = array.ndim == 2 and turn_axis is None and len(array) > array.shape[1]
    if array.ndim > 2 or tall or (array.ndim == 2 and not array.size):
        raise ValueError(
            "x must be one record, or an array (monitors, turns) with no more monitors than "
            f"turns, or a mapping from monitors to records; got shape {array.shape}"
        )
    return Table([Column("", row, key=i) for i, row in enumerate(np.atleast_2d(array))])


def _mapping(x: Mapping[Hashable, Foreign]) -> list[Table]:
    """Return a table for each entry, since the records may differ in their turns."""
    records = {key: _record(f"x[{key!r}]", values, key) for key, values in x.items()}
    shapes = {c.values.shape for c in records.values()}
    if not shapes or any(len(shape) != 1 for shape in shapes):
        raise ValueError(f"x must map each monitor to one record, got shapes {sorted(shapes)}")
    shared = roles.named_counters(list(records.values()))
    if shared and len(shapes) > 1:
        raise ValueError(f"x[{shared[0].name!r}] must be as long as each record")
    tables = [
        Table([*(shared or _index(x[key])), record], alone=False)
        for key, record in records.items()
        if record not in shared
    ]
    turns = [c.filled for t in tables for c in roles.named_counters(t.columns[:-1]) if c.whole]
    span = (min(map(np.min, turns)), max(map(np.max, turns))) if turns else None
    return [replace(table, span=span) for table in tables] or [Table(shared)]


def _index(x: Foreign) -> list[Column]:
    """Return the labels of the rows of a Series, a DataFrame or a DataArray with one axis."""
    if hasattr(x, "coords"):
        return _coordinates(x, x.dims[0])
    index = getattr(x, "index", None)
    levels = [index.get_level_values(i) for i in range(getattr(index, "nlevels", 0))]  # type: ignore[union-attr]
    return [_labels(level.name, level) for level in levels]


def _coordinates(x: Foreign, dim: Hashable) -> list[Column]:
    """Return the labels along one axis of a DataArray: its index, and any turns beside that."""
    keys = [key for key in x.coords if key == dim or names.role(str(key)) == "turn"]
    return [_labels(key, x.coords[key]) for key in keys if x.coords[key].dims == (dim,)]


def _labels(name: Hashable, values: Foreign) -> Column:
    """Return an index as a column. One whose name gives it no role gets the role of its values."""
    array = np.asarray(values)
    if array.dtype.kind in "mM":
        return Column("time", (array - array[:1]) / np.timedelta64(1, "s"))
    column = Column.of(name or "", array.tolist() if array.dtype == object else array)
    if names.role(column.name):
        return column
    if column.numeric:
        return replace(column, name="turn" if column.whole else "time")
    return replace(column, name="monitor") if direction.names_rows(column) else column


def _frame(x: Foreign, turn_axis: int | None) -> Table:
    floats = all(isinstance(kind, np.dtype) and kind.kind == "f" for kind in x.dtypes)
    items = zip(x.columns, x.to_numpy().T, strict=True) if floats else x.items()  # which is slow
    columns = [_frame_column(key, values) for key, values in items]
    if not columns or not len(x):
        raise ValueError(f"x must hold readings, got a table of shape {x.shape}")
    index = _index(x)
    as_turns = Table(index + columns, alone=False)
    if len(index) > 1 or index[0].name != "turn" or names.role(str(x.index.name)) == "turn":
        table, usual = as_turns, 0
    # The index holds whole numbers with no name. They are turns, unless the columns say otherwise.
    elif roles.named_counters(columns) or any(map(_parts_rows, columns)):
        return Table(columns, alone=False)
    elif direction.names_rows(columns[0]):
        table, usual = Table(columns, alone=False), 0
    else:
        table = Table([replace(index[0], name=""), *columns], alone=False)
        usual = int(len(columns) > len(x))
    turned = direction.turns_down(table, turn_axis, usual)
    if turned is table:
        return as_turns
    return turned if table.columns[0] is columns[0] else _with_keys(turned, list(x.index))


def _parts_rows(column: Column) -> bool:
    labels = names.role(column.name) in ("particle", "monitor") and (
        column.whole or not column.numeric
    )
    return labels and 1 < len(set(column.filled)) <= len(column.values) / 2


def _frame_column(key: Hashable, values: Foreign) -> Column:
    name = ":".join(map(str, key)) if isinstance(key, tuple) else str(key)
    name = "" if name.startswith("Unnamed: ") else name  # as pandas calls an empty header
    array = _checks.plain_array(f"x[{key!r}]", values, gaps=True)
    if array.dtype.kind in "mM":
        return _labels(key, array)
    if array.dtype.kind == "c":
        raise ValueError(f"x[{key!r}] must hold real numbers, got values of type {array.dtype}")
    if array.dtype == object:
        array = np.array(values.where(values.notna(), np.nan).tolist())
    return Column.of(name, array, key=key)


def _with_keys(table: Table, keys: list[Hashable]) -> Table:
    """Give the monitors that were rows the labels that the caller knows them by."""
    keyed = [replace(c, key=key) for c, key in zip(table.columns, keys, strict=False)]
    return replace(table, columns=keyed + table.columns[len(keys) :])


def _data_array(x: Foreign, turn_axis: int | None) -> Table:
    array = _numbers("x", x)
    if array.ndim == 1:
        return Table([*_index(x), _record("x", x, x.name or 0)], alone=False)
    if array.ndim != 2:
        raise ValueError(f"x must have one or two axes, got {x.dims}; select the rest with x.sel")
    labels = [_coordinates(x, dim) for dim in x.dims]
    for axis, dim in enumerate(x.dims):
        role = names.role(str(dim))
        if turn_axis is None and role in ("turn", "clock"):
            turn_axis = axis
        elif turn_axis is None and (role == "monitor" or any(not c.numeric for c in labels[axis])):
            turn_axis = 1 - axis
    if turn_axis is None:
        turn_axis = direction.confirm(array, int(np.argmax(array.shape)))
    keys = np.asarray(x[x.dims[1 - turn_axis]]).tolist()
    rows = array if turn_axis else array.T
    columns = [Column(str(key), row, key=key) for key, row in zip(keys, rows, strict=True)]
    return Table(labels[turn_axis] + columns, alone=False)
