"""SDDS files: those of CERN's machines, elegant's columns, and one array for each monitor."""

import contextlib
import dataclasses
import re
from pathlib import Path
from typing import Any

import numpy as np

from echolib.records import arrays, machines, names, source, tables
from echolib.records.channels import Channel, choose_bunch
from echolib.records.request import Request, WrongFormat, library, parsing
from echolib.records.tables import Column

Pages = dict[str, list[Any]]  # for each name, its value on each page
_CERN_DIALECT = re.compile(r"type\s*=\s*(llong|boolean)|modifier\s*=")


def read(request: Request) -> list[Channel]:
    file = source.as_plain_text(request)
    header = file.read_bytes().partition(b"&data")[0].decode(errors="replace")
    defined = set(re.findall(r'name\s*=\s*"?(\w+)', header))
    if request.format == "sdds" and "horPositionsConcentratedAndSorted" in defined:
        format = "psb" if "acqStampMilli" in defined and "acqStamp" not in defined else "lhc"
        return machines.read(dataclasses.replace(request, format=format))
    if "MonNames" in defined:
        with contextlib.suppress(WrongFormat):  # an older file of the SPS is read by its arrays
            return machines.read(dataclasses.replace(request, format="sps"))
    elif request.format == "sps":
        return machines.read(request)
    parameters, named, columns = _parse(file, bool(_CERN_DIALECT.search(header)))
    if columns and request.channel not in named:
        request.expect_turns_down()
        return tables.channels_of(_table(parameters, columns), request)
    if not named:
        return tables.channels_of([Column.of(*item) for item in parameters.items()], request)
    pages = len(next(iter(named.values())))
    page = choose_bunch(range(1, pages + 1), request.bunch)
    chosen = {name: np.asarray(values[page]) for name, values in named.items()}
    if "nbOfTurns" in parameters:
        turns = int(parameters["nbOfTurns"][page])
        if any(names.plane(name) and a.size >= 2 * turns > 0 for name, a in chosen.items()):
            raise ValueError(f"its arrays are too long for {turns} turns: they may mix bunches")
        chosen.pop("TurnNos", None)  # how many turns each monitor has
    return arrays.channels_of(chosen, dataclasses.replace(request, bunch=None))


def _parse(file: Path, cern: bool) -> tuple[Pages, Pages, Pages]:
    """Return the parameters, the arrays and the columns.

    Only `sdds` knows the types that CERN has added, and only `pysdds` reads columns and pages.
    """
    if cern:
        sdds = library("sdds")
        with parsing("sdds"):
            values = sdds.read(file).values
        parameters = {name: [value] for name, value in values.items() if np.ndim(value) == 0}
        return parameters, {n: [v] for n, v in values.items() if n not in parameters}, {}
    pysdds = library("pysdds")
    # A failed read leaves a line in this buffer, which would become the next file's first.
    getattr(pysdds.readers.readers, "pushback_line_buf", []).clear()
    with parsing("sdds"):
        data = pysdds.read(file, compression=None)
        parameters, named, columns = (
            {item.name: [_plain(page) for page in item.data] for item in items}
            for items in (data.parameters, data.arrays, data.columns)
        )
    if not any(pages for part in (parameters, named, columns) for pages in part.values()):
        raise ValueError("it has a header but no data")
    if columns and data.mode == "ascii" and not data.data.no_row_counts:
        rows = len(next(iter(columns.values()))[-1])  # pysdds does not hold a page to its count
        if not re.search(rb"\n[ \t]*%d\s*[\n!]" % rows, file.read_bytes()):
            raise ValueError(f"it is cut short: its last page states more than its {rows:,} rows")
    return parameters, named, columns


def _plain(values: object) -> arrays.Array:
    array = np.asarray(values)
    return array.astype(str) if array.dtype == object else array


def _table(parameters: Pages, columns: Pages) -> list[Column]:
    """Join the pages. A parameter that gives a page its turn, particle or monitor is a column."""
    rows = [len(page) for page in next(iter(columns.values()))]
    if not sum(rows):
        raise ValueError("it has a header but no data")
    labels = {
        name: np.array(values)
        for name, values in parameters.items()
        if (names.is_turn(name) or names.is_particle(name) or names.is_monitor(name))
        and name not in columns
        and len(values) == len(rows)
        and len(np.unique(values)) > 1
    }
    if len(rows) > 1 and not labels:  # such as the steps of a run of elegant
        labels = {"page": np.arange(1, len(rows) + 1)}
    return [Column.of(name, np.concatenate(pages)) for name, pages in columns.items()] + [
        Column.of(name, np.repeat(values, rows)) for name, values in labels.items()
    ]
