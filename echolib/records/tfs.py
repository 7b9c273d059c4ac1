"""The TFS tables of MAD-X, PTC and MAD-NG.

turn_by_turn is not used for these: it does not say which turns a lost particle never reached.
"""

import re

import numpy as np

from echolib.records import source, tables, text
from echolib.records.channels import Channel
from echolib.records.request import MissingExtra, Request, library, parsing
from echolib.records.tables import Column

_FROM_ZERO = {"trackone": "NUMBER", "madng": "id"}  # as turn_by_turn numbers their particles
_END = re.compile(r"(.*\$)?end", re.IGNORECASE)


def read(request: Request) -> list[Channel]:
    request.expect_turns_down()
    file = source.as_plain_text(request)
    content = file.read_text(encoding="utf-8", errors="replace")
    span = None
    if request.format in ("trackone", "ptc") or "\n#segment" in content:
        with parsing(request.format):
            columns, span = _segments(content, request.format)
    else:
        try:
            tfs = library("tfs")
        except MissingExtra:
            if request.format == "tfs" and isinstance(request.channel, int):
                return text.read(request)  # a column by its number needs no header
            raise
        with parsing(request.format):
            frame = tfs.read(file)
            if request.format == "madng":
                frame[["name", "x", "y", "turn", "id"]]  # raises if one is absent
            if "status" in frame:  # MAD-NG may add a row at the place of a loss
                frame = frame[frame["status"] != "lost"]
            columns = {name: frame[name].to_numpy() for name in frame}
    if not len(next(iter(columns.values()))):
        raise ValueError("it has a header but no data")
    if request.format in _FROM_ZERO:
        columns[_FROM_ZERO[request.format]] = columns[_FROM_ZERO[request.format]] - 1
    return tables.channels_of([Column.of(*item) for item in columns.items()], request, span)


def _segments(content: str, format: str) -> tuple[dict[str, np.ndarray], tuple[float, float]]:
    """Return the columns and the span of turns of MAD-X's `onetable`, which tfs-pandas refuses.

    A line "#segment number turns particles element name" stands above each monitor's rows.
    """
    head, *segments = re.split(r"^\s*#segment", content, flags=re.MULTILINE)
    header = re.findall(r"^\s*\*(.*)", head, flags=re.MULTILINE)[0].split()
    turns = int(segments[0].split()[1]) - 1  # the count includes the start
    places, rows = [], []
    for segment in segments:
        title, *lines = (line for line in segment.splitlines() if line.strip())
        name = title.split()[-1]
        places += [name.upper() if format == "trackone" else name] * len(lines)
        rows += lines
    # The start and the end of the ring are always written, and are no monitors.
    ends = [name for name in dict.fromkeys(places) if _END.fullmatch(name)]
    names = np.array(places)
    start = np.char.lower(names) == "start"
    kept = ~start & ~np.isin(names, ["end"] if format == "ptc" else ends)
    if not kept.any():  # then the end serves, and the start is its turn 0
        kept = ~start | (format == "tfs")
        names = np.full(len(names), ends[0])
    columns = dict(zip(header, np.loadtxt(rows, ndmin=2)[kept].T, strict=True))
    columns["NUMBER"] = abs(columns["NUMBER"])
    span = min(1, columns["TURN"].min()), max(turns, columns["TURN"].max())
    return columns | {"NAME": names[kept]}, span
