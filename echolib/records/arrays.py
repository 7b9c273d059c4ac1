"""Arrays by name: NumPy's .npy and .npz, and MATLAB's .mat up to version 7."""

import dataclasses
import functools
import itertools
import struct
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from echolib.records import direction, names, tables
from echolib.records.channels import Channel, matching, named
from echolib.records.request import MAX_BYTES, Request, check_length, check_size, parsing
from echolib.records.tables import Column

Array = NDArray[Any]
_MAT_HEADER = 128  # bytes
_MAT_COMPRESSED = 15  # the type of a variable that zlib has packed


def read_npy(request: Request) -> list[Channel]:
    try:
        array = np.lib.format.open_memmap(request.file, mode="r")  # which never unpickles
    except ValueError as error:
        raise ValueError(f"it is not a .npy file of numbers ({error})") from None
    if array.ndim not in ((1,) if array.dtype.names else (1, 2)) or not array.size:
        raise ValueError(f"the array must have one or two axes and data, got shape {array.shape}")
    check_length(max(array.shape))
    if array.dtype.names:
        return tables.channels_of(_fields("", np.array(array)), request)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"the array must hold real numbers, got values of type {array.dtype}")
    return _matrix("", np.array(array).reshape(len(array), -1), {}, request)


def read_npz(request: Request) -> list[Channel]:
    with parsing("npz"), zipfile.ZipFile(request.file) as archive:
        size = sum(member.file_size for member in archive.infolist())
    check_size(size)
    arrays = {}
    with parsing("npz"), np.load(request.file, allow_pickle=False) as file:
        for name in file:
            try:
                arrays[name] = np.asarray(file[name])
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                arrays[name] = np.array([None, None])
    return channels_of(arrays, request)


def read_mat(request: Request) -> list[Channel]:
    from scipy.io import loadmat

    with parsing("mat"):
        sizes = itertools.accumulate(_mat_sizes(request.file))
        size = next((size for size in sizes if size > MAX_BYTES), 0)
    check_size(size)
    with parsing("mat"):
        content = loadmat(request.file, appendmat=False, simplify_cells=True)
    variables = {name: value for name, value in content.items() if not name.startswith("__")}
    return channels_of(dict(_flatten("", variables)), request)


def _mat_sizes(file: Path) -> Iterator[int]:
    """Yield the unpacked size of a .mat file piece by piece. It is stated nowhere in the file."""
    with file.open("rb") as stream:
        order = {b"IM": "<", b"MI": ">"}.get(stream.read(_MAT_HEADER)[-2:])
        while order and len(tag := stream.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            data, inflater = stream.read(length), zlib.decompressobj()
            if kind != _MAT_COMPRESSED:
                yield len(data)
                continue
            for start in range(0, len(data), 4096):  # which unpack to 4 MB at the most
                yield len(inflater.decompress(data[start : start + 4096]))


def _flatten(name: str, value: object) -> Iterator[tuple[str, Array]]:
    """Yield the arrays in MATLAB's structs and cells, with names such as "run/bpm/0/x"."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if isinstance(value, list) and value and all(isinstance(item, str) for item in value):
        value = np.array(value)
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flatten(f"{name}/{key}" if name else str(key), item)
    elif isinstance(value, np.ndarray):
        yield name, value


def _fields(name: str, array: Array) -> list[Column]:
    prefix = f"{name}/" if name else ""
    return [
        Column.of(prefix + field, array[field] if array[field].ndim == 1 else [""] * len(array))
        for field in array.dtype.names or ()
    ]


def _matrix(
    name: str, array: Array, beside: Mapping[str, Array], request: Request
) -> list[Channel]:
    """Return the channels of an array with two axes.

    A list of turn numbers or of monitors' names `beside` it shows which axis is which.
    """
    lists = [Column.of(key, a) for key, a in beside.items() if len(a) in array.shape]
    counters = tables.named_counters(lists)
    labels = [c for c in lists if not c.numeric and len(set(c.filled)) == len(c.values)]
    axis = request.turn_axis if min(array.shape) > 1 else int(np.argmax(array.shape))
    if axis is None and array.shape[0] != array.shape[1]:
        if counters:
            axis = array.shape.index(len(counters[0].values))
        elif listed := [c for c in labels if names.is_monitor(c.name.rstrip("s"))]:
            axis = 1 - array.shape.index(len(listed[0].values))
    if axis is None:
        axis = direction.confirm(array, int(np.argmax(array.shape)))
    rows = array if axis else array.T
    monitors = next((np.char.strip(c.values) for c in labels if len(c.values) == len(rows)), None)
    columns = [Column.of("", row) for row in rows]
    columns += [c for c in counters if len(c.values) == rows.shape[1]]
    channels = tables.channels_of(columns, request)
    if not name:
        return channels
    whole = named(name, 0, channels[0].read)
    return [
        dataclasses.replace(
            whole,
            name=f"{name}[{c.number}]",
            read=c.read,
            monitor="" if monitors is None else str(monitors[c.number]),
            aliases=whole.aliases
            + (() if monitors is None else (m := monitors[c.number], f"{m}:{whole.plane}")),
        )
        for c in channels
    ]


def _while_alive(name: str, arrays: Mapping[str, Array]) -> Array:
    """Put NaN for the zeros with which a monitor of Xsuite follows a lost particle."""
    group = "".join(name.rpartition("/")[:2])
    marks = [arrays.get(group + key, np.array([])) for key in ("state", "at_turn")]
    if all(mark.shape == arrays[name].shape and mark.dtype.kind in "iuf" for mark in marks):
        return np.where(marks[0] > 0, arrays[name], np.nan)
    return arrays[name]


def _refuse(message: str) -> NoReturn:
    raise ValueError(message)


def channels_of(arrays: Mapping[str, Array], request: Request) -> list[Channel]:
    """Return the channels of named arrays. Those of one group and length are columns of a table."""
    arrays = {name: a.squeeze() for name, a in arrays.items() if a.size > 1}
    vectors: dict[str, dict[str, Array]] = defaultdict(dict)
    for name, array in arrays.items():
        if array.ndim == 1 and array.dtype.kind in "iufSU":
            vectors[name.rpartition("/")[0]][name] = array

    def around(name: str) -> dict[str, Array]:
        """Return the vectors of an array's group, and any turn numbers at the top of the file."""
        shared = {key: a for key, a in vectors[""].items() if names.is_turn(key)}
        return vectors[name.rpartition("/")[0]] | shared

    found: list[Channel] = []
    faults: list[Channel] = []  # arrays that cannot be read, which matters only if one is asked for
    done: set[str] = set()
    for name, array in arrays.items():
        if name in done or array.dtype.kind in "SUb" or names.is_turn(name):
            continue
        table = {name: array}
        if name in around(name):
            table = {key: a for key, a in around(name).items() if len(a) == len(array)}
            done.update(table)
        try:
            if array.dtype.names and array.ndim == 1:
                found += tables.channels_of(_fields(name, array), request)
            elif array.dtype.kind == "O":
                raise ValueError("it holds objects, and a file is never unpickled")
            elif array.dtype.kind not in "iuf":
                raise ValueError(f"it must hold real numbers, got values of type {array.dtype}")
            elif array.ndim > 2:
                raise ValueError(f"it must have one or two axes, got shape {array.shape}")
            elif array.ndim == 2:
                check_length(max(array.shape))
                found += _matrix(name, _while_alive(name, arrays), around(name), request)
            else:
                found += tables.channels_of([Column.of(*item) for item in table.items()], request)
        except ValueError as error:
            for key in table:
                fault = named(key, 0, functools.partial(_refuse, f"array {key!r:.80}: {error}"))
                position = fault.position and array.dtype.kind in "iufV"
                faults.append(dataclasses.replace(fault, position=position))
    if not found + faults:
        raise ValueError("it holds no array of positions")
    found = [dataclasses.replace(c, number=i) for i, c in enumerate(found + faults)]
    if not matching(found, request.channel):  # then it may be a part of a faulty array
        for fault in faults:
            if not isinstance(request.channel, str) or request.channel.startswith(fault.name):
                fault.read()
    return found
