"""What the parsers share: the file, its text, and the libraries of the extra `formats`."""

import codecs
import contextlib
import importlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from echolib.records.table import Layout

_SNIFFED = 400  # bytes that are enough to show UTF-16 without a mark
_ZEROS = 0.25  # midway between the shares of zero bytes among digits in UTF-8 and in UTF-16


@dataclass(frozen=True)
class Source:
    """An unpacked file, with how it is written. A parser may write in the folder `scratch`."""

    file: Path
    scratch: Path
    format: str
    layout: Layout

    def as_plain_text(self) -> Path:
        """Return the file in UTF-8 with plain line ends, as the libraries expect their text."""
        data = self.file.read_bytes()
        if data.startswith(b"SDDS") and not re.search(rb'&data[^&]*mode\s*=\s*"?ascii', data):
            return self.file
        copy = self.scratch / "plain" / self.file.name  # the name may hold the bunch's number
        copy.parent.mkdir(exist_ok=True)
        copy.write_bytes(decode(data, self.layout.encoding)[0].lstrip().encode())
        return copy


def decode(data: bytes, encoding: str | None, errors: str = "strict") -> tuple[str, bool]:
    """Return text with plain line ends, and whether its code page is a guess."""
    start = data[:_SNIFFED]
    stated = encoding is not None or start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if encoding is None:
        if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encoding = "utf-32"
        elif stated:
            encoding = "utf-16"
        elif start.count(0) > _ZEROS * len(start):
            encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    try:
        text, guessed = data.decode(encoding or "utf-8", errors), False
    except (UnicodeError, LookupError) as error:
        if stated:
            raise ValueError(f"it is not text with encoding={encoding!r}: {error}") from None
        text, guessed = data.decode("cp1252", errors="replace"), True  # digits are alike in all
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\0\x1a"), guessed


def library(name: str) -> ModuleType:
    """Import a library of the extra `formats`."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ValueError(
            f"this format needs the module {name}, from echolib's optional extra 'formats'. "
            'In the folder that holds echolib\'s pyproject.toml, run: pip install ".[formats]"'
        ) from None


class WrongFormat(ValueError):
    """A library could not parse a file, which may yet be sound in another format."""


@contextlib.contextmanager
def parsing(format: str) -> Iterator[None]:
    """Turn whatever a library raises on a file that it cannot parse into one kind of error."""
    try:
        yield
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"[:200]
        raise WrongFormat(
            f"the parser of {format!r} stopped ({cause}). Either the file is written in another "
            "way than that parser expects, or a part of it is missing"
        ) from None
