"""Unpack a file, recognise its format by its first bytes, and hand it to that format's parser."""

import bz2
import gzip
import lzma
import os
import re
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from echolib import _checks
from echolib.records.formats import arrays, codes, machines, text
from echolib.records.formats.source import Source, WrongFormat, decode, parsing
from echolib.records.table import MAX_BYTES, Layout, Table, check_size

PARSERS: dict[str, Callable[[Source], list[Table]]] = {
    "text": text.read,
    "npy": arrays.read_npy,
    "npz": arrays.read_npz,
    "mat": arrays.read_mat,
    "hdf5": machines.read_hdf5,
    "iota": machines.read_iota,
    **dict.fromkeys(("sdds", "sps"), codes.read_sdds),
    **dict.fromkeys(("tfs", "ptc", "trackone", "madng"), codes.read_tfs),
    **dict.fromkeys(("lhc", "psb", "ascii", "superkekb"), machines.read),
    **dict.fromkeys(("doros", "doros_positions", "doros_oscillations"), machines.read_doros),
}
_ANY_DIRECTION = ("text", "npy", "npz", "mat", "hdf5", "sdds")  # the others fix their own
_HEAD = 65536  # bytes that are looked at: room for a long header of comments
_PACKED: dict[bytes, tuple[str, Callable[[Path], IO[Any] | gzip.GzipFile]]] = {
    rb"\x1f\x8b\x08": ("gzip", gzip.open),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
}
_BINARY_STARTS = {
    "npy": rb"\x93NUMPY",
    "mat": rb"MATLAB \d\.\d MAT-file",
    "hdf5": rb"(?s)(|.{512}|.{1024}|.{2048}|.{4096})\x89HDF\r\n\x1a\n",  # after a user's block
    "sdds": rb"SDDS\d",
}
_TEXT_STARTS = {
    "sdds": r"\s*SDDS\d\s",
    "ascii": r"(?>\s*#.*\n)*?\s*#\s*SDDSASCIIFORMAT",
    "tfs": r"(?>\s*[@#].*\n)*+\s*\*\s.*\n\s*\$\s+%",
    "superkekb": r'(?s).*?\(\s*"\w+"\s*->\s*\{\s*\{',
}


def tables_of(path: str | os.PathLike[str], format: str | None, layout: Layout) -> list[Table]:
    if format is not None:
        _checks.one_of("format", format, PARSERS)
    file = Path(path).expanduser()
    check_size(file.stat().st_size, "has")  # a missing file raises FileNotFoundError
    if not file.is_file():
        raise ValueError("path must name a file")
    with tempfile.TemporaryDirectory() as scratch:
        file = _unpacked(file, Path(scratch))
        source = Source(file, Path(scratch), format or _recognise(file, layout.encoding), layout)
        if layout.turn_axis == 1 and source.format not in _ANY_DIRECTION:
            raise ValueError(f"turn_axis=1 does not apply to the format {source.format!r}")
        try:
            return PARSERS[source.format](source)
        except WrongFormat as error:
            if format is None:
                raise
            raise ValueError(f"{error}. Leave out format= to have it recognised") from None


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(_HEAD)


def _unpacked(file: Path, scratch: Path) -> Path:
    """Return the file, or an unpacked copy in the folder `scratch` if it is compressed."""
    head = _head(file)
    for magic, (name, opener) in _PACKED.items():
        if re.match(magic, head):
            copy = scratch / re.sub(r"(?<=.)(\.(gz|bz2|xz))+$", "", file.name)
            with parsing(name), opener(file) as stream:
                size = copy.write_bytes(stream.read(MAX_BYTES + 1))
            check_size(size)
            return copy
    return file


def _recognise(file: Path, encoding: str | None) -> str:
    head = _head(file)
    for format, start in _BINARY_STARTS.items():
        if re.match(start, head):
            return format
    if head.startswith(b"PK\x03\x04"):
        if zipfile.is_zipfile(file):
            with parsing("npz"), zipfile.ZipFile(file) as archive:
                if all(name.endswith(".npy") for name in archive.namelist()):
                    return "npz"
        raise ValueError(
            "it is not text, but a spreadsheet, an archive or an .npz file of which a part is "
            "missing. Save a spreadsheet as CSV, and unpack an archive"
        )
    if re.match(rb"\x80[\x02-\x05]", head):
        raise ValueError("it is a pickle, which can run code and is never loaded; save it as .npz")
    content = decode(head, encoding, errors="replace")[0]
    return next((name for name, form in _TEXT_STARTS.items() if re.match(form, content)), "text")
