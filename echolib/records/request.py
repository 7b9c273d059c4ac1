"""What every reader shares: the caller's options, the limits, and the optional libraries."""

import contextlib
import importlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from echolib import _checks

MAX_BYTES = 200_000_000
MAX_TURNS = 1_000_000


@dataclass(frozen=True)
class Request:
    """A file, with the options of `read_record`. A reader may write in the folder `scratch`."""

    file: Path
    scratch: Path
    format: str
    channel: str | int | None = None
    bunch: int | None = None
    turn_axis: int | None = None
    header: bool | None = None
    decimal: str | None = None
    empty_rows: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.bunch is not None:
            _checks.whole("bunch", self.bunch, low=-(2**63))
        if self.turn_axis is not None:
            object.__setattr__(self, "turn_axis", _checks.whole("turn_axis", self.turn_axis, 0, 1))
        if self.header is not None:
            _checks.flag("header", self.header)
        if self.decimal is not None:
            _checks.one_of("decimal", self.decimal, (".", ","))
        if self.empty_rows is not None:
            _checks.one_of("empty_rows", self.empty_rows, ("missing", "skip"))
        if not isinstance(self.encoding, str | None):
            raise ValueError(f"encoding must be a name such as 'cp1251', got {self.encoding!r}")

    def expect_turns_down(self) -> None:
        if self.turn_axis == 1:
            raise ValueError(f"turn_axis=1 does not apply to a table in the format {self.format!r}")


class MissingExtra(ValueError):
    """A format needs a library that is not installed."""


def check_size(size: int, verb: str = "unpacks to at least") -> None:
    if size > MAX_BYTES:
        raise ValueError(f"it {verb} {size:,} bytes, and the limit is {MAX_BYTES:,}")


def check_length(turns: float) -> None:
    if turns > MAX_TURNS:
        raise ValueError(f"it has {turns:,.0f} turns, and the limit is {MAX_TURNS:,}")


def library(name: str) -> ModuleType:
    """Import a library of the extra `formats`."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise MissingExtra(
            f"this format needs the module {name}, from echolib's optional extra 'formats'. "
            'In the folder that holds echolib\'s pyproject.toml, run: pip install ".[formats]"'
        ) from None


class WrongFormat(ValueError):
    """A library could not parse a file."""


@contextlib.contextmanager
def parsing(format: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged or foreign file into one kind of error."""
    try:
        yield
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"[:200]
        raise WrongFormat(f"it is damaged, or not in the format {format!r} ({cause})") from None
