"""The formats of particular machines, which the package turn_by_turn reads."""

from collections.abc import Iterable

from echolib._checks import FloatArray
from echolib.records import source
from echolib.records.channels import Channel, choose_bunch
from echolib.records.request import Request, WrongFormat, library, parsing


def read(request: Request) -> list[Channel]:
    turn_by_turn = library("turn_by_turn")
    file = source.as_plain_text(request)
    try:
        with parsing(request.format):
            data = turn_by_turn.read_tbt(file, datatype=request.format)
    except WrongFormat as error:
        if request.format == "doros_positions":
            raise WrongFormat(f"{error}. It may hold only 'doros_oscillations'") from None
        raise
    planes = data.matrices[choose_bunch([int(n) for n in data.bunch_ids], request.bunch)]
    rows = (
        (str(monitor), plane, row)
        for plane in "XY"
        for monitor, row in zip(planes[plane].index, planes[plane].to_numpy(float), strict=True)
    )
    return channels_of(rows, request)


def channels_of(rows: Iterable[tuple[str, str, FloatArray]], request: Request) -> list[Channel]:
    """Return a channel for each monitor, plane and record."""
    if request.turn_axis is not None:
        raise ValueError(f"turn_axis does not apply to the format {request.format!r}")
    return [
        Channel(f"{monitor}:{plane}", number, record.copy, plane, monitor)
        for number, (monitor, plane, record) in enumerate(rows)
    ]
