"""A file as the readers need it: unpacked within the size limit, and recognised by its start."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from echolib.records import cells
from echolib.records.request import MAX_BYTES, Request, check_size, parsing

_HEAD = 65536  # bytes that are looked at
_HDF5 = b"\x89HDF\r\n\x1a\n"
_PACKED: dict[bytes, tuple[str, Callable[[Path], IO[Any] | gzip.GzipFile]]] = {
    rb"\x1f\x8b\x08": ("gzip", gzip.open),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
}
_TEXT_STARTS = {
    "sdds": re.compile(r"\s*SDDS\d\s"),
    "ascii": re.compile(r"(?>\s*#.*\n)*?\s*#\s*SDDSASCIIFORMAT"),
    "tfs": re.compile(r"(?>\s*[@#].*\n)*+\s*\*\s.*\n\s*\$\s+%"),
    "superkekb": re.compile(r'(?s).*?\(\s*"\w+"\s*->\s*\{\s*\{'),
}


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(_HEAD)


def unpacked(file: Path, scratch: Path) -> Path:
    """Return the file, or an unpacked copy in the folder `scratch` if it is compressed."""
    if not file.is_file():
        raise ValueError("path must name a file")
    check_size(file.stat().st_size, "has")
    head = _head(file)
    for magic, (name, opener) in _PACKED.items():
        if re.match(magic, head):
            copy = scratch / re.sub(r"(?<=.)(\.(gz|bz2|xz))+$", "", file.name)
            with parsing(name), opener(file) as stream, copy.open("wb") as target:
                while target.tell() <= MAX_BYTES and (block := stream.read(1 << 20)):
                    target.write(block)
            check_size(copy.stat().st_size)
            return copy
    return file


def is_hdf5(file: Path) -> bool:
    head = _head(file)  # the signature follows a block for the user, which MATLAB fills
    return any(head.startswith(_HDF5, start) for start in (0, 512, 1024, 2048, 4096))


def recognise(file: Path, encoding: str | None) -> str:
    """Return a file's format, whatever its name."""
    head = _head(file)
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if re.match(rb"MATLAB \d\.\d MAT-file", head):
        return "mat"
    if is_hdf5(file):
        return "hdf5"
    if re.match(rb"SDDS\d", head):
        return "sdds"
    if head.startswith(b"PK"):
        if zipfile.is_zipfile(file):
            with parsing("npz"), zipfile.ZipFile(file) as archive:
                if all(name.endswith(".npy") for name in archive.namelist()):
                    return "npz"
        if head.startswith(b"PK\x03\x04"):
            raise ValueError(
                "it is not text, but a spreadsheet, an archive or a damaged .npz file. "
                "Save a spreadsheet as CSV"
            )
    if re.match(rb"\x80[\x02-\x05]", head):
        raise ValueError("it is a pickle, which can run code and is never loaded; save it as .npz")
    start = _lines(cells.decode(head, encoding, errors="replace")[0])
    return next((name for name, pattern in _TEXT_STARTS.items() if pattern.match(start)), "text")


def _lines(text: str) -> str:
    return re.sub(r"\r*\n|\r", "\n", text)


def as_plain_text(request: Request) -> Path:
    """Return a text file in UTF-8 with plain line ends, as the libraries expect it."""
    if is_hdf5(request.file):
        return request.file
    data = request.file.read_bytes()
    if data.startswith(b"SDDS") and not re.search(rb'&data[^&]*mode\s*=\s*"?ascii', data):
        return request.file
    plain = _lines(cells.decode(data, request.encoding)[0]).lstrip().rstrip("\0\x1a").encode()
    if plain == data:
        return request.file
    copy = request.scratch / "plain" / request.file.name  # the name may hold the bunch's number
    copy.parent.mkdir(exist_ok=True)
    copy.write_bytes(plain)
    return copy
