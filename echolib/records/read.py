"""Read turn-by-turn positions from a file: one channel, or every monitor of a plane."""

import contextlib
import csv
import dataclasses
import functools
import os
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from echolib import _checks
from echolib._checks import FloatArray
from echolib.records import arrays, cells, hdf5, machines, sdds, source, text, tfs
from echolib.records.channels import Channel, by_contrast, choose, of_plane, select
from echolib.records.request import Request, WrongFormat, check_length, check_size

READERS: dict[str, Callable[[Request], list[Channel]]] = {
    "text": text.read,
    "npy": arrays.read_npy,
    "lhc": machines.read,
    "sps": sdds.read,
    "psb": machines.read,
    "sdds": sdds.read,
    "ascii": machines.read,
    "superkekb": machines.read,
    **dict.fromkeys(("hdf5", "doros", "doros_positions", "doros_oscillations", "iota"), hdf5.read),
    **dict.fromkeys(("tfs", "ptc", "trackone", "madng"), tfs.read),
    "npz": arrays.read_npz,
    "mat": lambda request: (hdf5.read if source.is_hdf5(request.file) else arrays.read_mat)(
        request
    ),
}


def read_record(
    path: str | os.PathLike[str],
    channel: str | int | None = None,
    *,
    format: str | None = None,
    bunch: int | None = None,
    turn_axis: int | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    empty_rows: str | None = None,
    encoding: str | None = None,
) -> FloatArray:
    """Return one position for each turn, in the file's own unit. A missing turn is NaN.

    The first turn is index 0. A column of turn numbers is not a channel: it puts each row in its
    place, so that a gap in it becomes missing turns. Where a file can be read in two ways, the
    error names the option that settles it.

    Args:
        path: A file of at most 200 MB, once unpacked, and 1,000,000 turns.
        channel: The name of a column or an array, or its number from 0. Where the file lists
            monitors, a monitor and a plane, as in "BPM.12:X". It may be left out if the file
            holds only one.
        format: The file is recognised without it. One of "text", "npy", "npz", "mat", "hdf5",
            "sdds", "tfs", "lhc", "sps", "psb", "ascii", "superkekb", "doros_positions",
            "doros_oscillations" (or "doros"), "iota", "ptc", "trackone" and "madng".
        bunch: The number that the file gives a bunch, a particle or a page, if it holds several.
            With format "trackone" or "madng", that number less one.
        turn_axis: 0 if each row of a table or an array is a turn, 1 if each row is a monitor.
        header: Whether a first row of numbers in a text file names the columns.
        decimal: The decimal mark of a text file, "." or ",".
        empty_rows: Whether an empty row in a text file without turn numbers is a "missing" turn
            or a row to "skip".
        encoding: The code page of a text file, such as "cp1251". Only names depend on it.
    """
    if channel is not None and not isinstance(channel, str):
        channel = _checks.whole("channel", channel)
    options = (channel, bunch, turn_axis, header, decimal, empty_rows, encoding)
    with _channels(path, format, options) as channels:
        x = _record(choose(channels, channel))
        if np.isnan(x).all():
            raise ValueError("the channel holds no numbers")
        return x


def read_records(
    path: str | os.PathLike[str],
    plane: str = "X",
    *,
    channels: str | Iterable[str | int] | None = None,
    format: str | None = None,
    bunch: int | None = None,
    turn_axis: int | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    empty_rows: str | None = None,
    encoding: str | None = None,
) -> dict[str, FloatArray]:
    """Return {monitor: record} for every monitor of a plane, in the file's order, for `fit`.

    The file is read once. Each record is what `read_record` gives, and the other arguments are
    the same. A monitor that holds no numbers is kept, as NaN.

    Args:
        plane: "X" or "Y". A column or an array shows its plane by a name such as "x", "Cx" or
            "BPM.12.H", or by a pair such as "xdata" and "ydata". If no name does, all are taken
            but those of times, momenta and the like.
        channels: The channels to take instead: names, numbers, or patterns such as "BPH.*". Of
            those that a pattern matches, any that are marked as the other plane are left out.
    """
    plane = _checks.one_of("plane", plane.upper() if isinstance(plane, str) else plane, ("X", "Y"))
    wanted: list[str | int] = []
    if channels is not None:
        several = isinstance(channels, Iterable) and not isinstance(channels, str)
        wanted = list(channels) if several else [channels]  # type: ignore[list-item]
        if not wanted or any(item is None for item in wanted):
            raise ValueError(f"channels must hold names, numbers or patterns, got {channels!r}")
    first = wanted[0] if wanted and isinstance(wanted[0], str) else None
    options = (first, bunch, turn_axis, header, decimal, empty_rows, encoding)
    with _channels(path, format, options) as found:
        chosen = select(found, wanted, plane) if wanted else of_plane(found, plane)
        records, numbers = {}, 0
        for channel in chosen:
            records[channel] = _record(channel, f"{channel.label!r:.80}: ")
            numbers += len(records[channel])
            check_size(numbers)  # a gap in the turn numbers can make much of a small file
        if not wanted:
            chosen = by_contrast(chosen, plane, functools.partial(_plausible, records))
        if all(np.isnan(records[c]).all() for c in chosen):
            raise ValueError(f"it holds no positions in plane {plane!r}")
    return dict(zip(_keys(chosen), (records[c] for c in chosen), strict=True))


def _plausible(records: dict[Channel, FloatArray], channels: list[Channel]) -> list[Channel]:
    longest = max((len(records[c]) for c in channels), default=0)
    return [c for c in channels if c.plane or _could_be_positions(records[c], longest)]


def _could_be_positions(x: FloatArray, longest: int) -> bool:
    """Tell a record from a clock, which only rises, and from a short list of settings."""
    steps = np.diff(x[np.isfinite(x)])
    return 2 * len(x) > longest and not (len(steps) > 16 and (steps > 0).all())


def _keys(channels: list[Channel]) -> list[str]:
    """Return the shortest names that keep the channels apart."""
    monitors = Counter(c.monitor for c in channels)
    keys = [c.monitor if c.monitor and monitors[c.monitor] == 1 else c.label for c in channels]
    counts = Counter(keys)
    return [
        key if counts[key] == 1 else f"{key} (channel {channel.number})"
        for key, channel in zip(keys, channels, strict=True)
    ]


def _record(channel: Channel, prefix: str = "") -> FloatArray:
    x = np.array(channel.read(), dtype=float)
    check_length(len(x))
    if np.isinf(x).any():
        raise ValueError(
            f"{prefix}turn {np.isinf(x).argmax()} is infinite; NaN marks a missing turn"
        )
    return x


@contextlib.contextmanager
def _channels(path: object, format: str | None, options: Iterable[Any]) -> Iterator[list[Channel]]:
    """List a file's channels, and name the file in any error.

    `options` are the fields of `Request` from `channel` on.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, got a {type(path).__name__}")
    if format is not None:
        _checks.one_of("format", format, READERS)
    file = Path(path).expanduser()
    file.stat()  # a missing file raises FileNotFoundError
    with tempfile.TemporaryDirectory() as folder:
        request = Request(file, Path(folder), format or "", *options)
        try:
            plain = source.unpacked(file, request.scratch)
            format = format or source.recognise(plain, request.encoding)
            request = dataclasses.replace(request, file=plain, format=format)
            yield READERS[format](request)
        except (ValueError, csv.Error) as error:
            raise ValueError(f"cannot read {file}: {error}{_hint(error, request)}") from None


def _hint(error: Exception, request: Request) -> str:
    if isinstance(error, WrongFormat):
        return f"; format must be one of {', '.join(map(repr, READERS))}"
    names_matter = request.format == "text" and "channel must" in str(error)
    if names_matter and cells.decode(request.file.read_bytes(), request.encoding)[1]:
        return ". The file is not Unicode: if its names look wrong, give its encoding"
    return ""
