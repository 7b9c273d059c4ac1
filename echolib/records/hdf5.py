"""HDF5 files: those of DOROS and IOTA, MATLAB's version 7.3, and any other by its arrays' names."""

import contextlib
import dataclasses
import re
from typing import Any

import numpy as np

from echolib.records import arrays, machines
from echolib.records.channels import Channel, choose_bunch, matching
from echolib.records.request import Request, WrongFormat, check_size, library, parsing

_IOTA_FIRST = re.compile(r"N:IB(\w+)([HV])")


def read(request: Request) -> list[Channel]:
    h5py = library("h5py")
    datasets: dict[str, Any] = {}

    def note(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset) and not name.startswith("#"):  # MATLAB's own
            datasets[name] = item

    with contextlib.ExitStack() as stack:
        with parsing(request.format):
            stack.enter_context(h5py.File(request.file, "r")).visititems(note)
            size = sum((d.size or 0) * d.dtype.itemsize for d in datasets.values())
        check_size(size)
        if request.format not in ("hdf5", "mat"):
            return _read_machine(request, datasets)
        leaves = {name.rpartition("/")[2] for name in datasets}
        if request.format == "hdf5" and str(request.channel).rpartition("/")[2] not in leaves:
            if "nbOrbitSamplesRead" in leaves:
                return _read_machine(dataclasses.replace(request, format="doros_positions"), {})
            if {"Horizontal", "Vertical"} <= leaves or any(map(_IOTA_FIRST.fullmatch, datasets)):
                with contextlib.suppress(WrongFormat):  # others may use the same names
                    found = _read_machine(dataclasses.replace(request, format="iota"), datasets)
                    if matching(found, request.channel) or ":" in str(request.channel):
                        return found
        with parsing(request.format):
            loaded = {name: _load(d) for name, d in datasets.items() if d.size}
    return arrays.channels_of(loaded, request)


def _load(dataset: Any) -> arrays.Array:  # noqa: ANN401
    if library("h5py").check_string_dtype(dataset.dtype):
        return np.array(dataset.asstr(errors="replace")[()], dtype=str)
    matlab = dataset.attrs.get("MATLAB_class")
    if matlab in (b"char", b"cell", b"logical") or "MATLAB_empty" in dataset.attrs:
        return np.array([])
    array = np.asarray(dataset[()])
    return array if matlab is None else array.T  # MATLAB stores its axes in reverse


def _read_machine(request: Request, datasets: dict[str, Any]) -> list[Channel]:
    first = [found for name in datasets if (found := _IOTA_FIRST.fullmatch(name))]
    if request.format != "iota" or not first or any("/Horizontal" in name for name in datasets):
        return machines.read(request)
    # turn_by_turn pairs this version's arrays with monitors by their order, so that one absent
    # array gives each later monitor its neighbour's positions.
    choose_bunch([1], request.bunch)
    with parsing("iota"):
        rows = [
            (f"IBPM{found[1]}", plane, np.array(datasets[found[0]], dtype=float).squeeze())
            for plane, letter in ("XH", "YV")
            for found in first
            if found[2] == letter
        ]
    return machines.channels_of(rows, request)
