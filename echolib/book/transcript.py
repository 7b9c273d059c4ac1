"""What a computation printed and warned of, kept so that it can be said again."""

import contextlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field


@dataclass
class Transcript:
    """Pieces of text with the name of their stream, and warnings with their place in the code."""

    printed: list[tuple[str, str]] = field(default_factory=list)
    warned: list[tuple[str, type[Warning], str, int]] = field(default_factory=list)

    @contextlib.contextmanager
    def recording(self) -> Iterator[None]:
        """Note all output as it passes, and hold back every warning for `warn`.

        Warnings that this caller ignores are noted too, because the next caller may not.
        """
        with (
            warnings.catch_warnings(record=True, action="always") as caught,
            contextlib.redirect_stdout(_Tee("stdout", self.printed)),  # type: ignore[type-var]
            contextlib.redirect_stderr(_Tee("stderr", self.printed)),  # type: ignore[type-var]
        ):
            try:
                yield
            finally:
                self.warned += [(str(w.message), w.category, w.filename, w.lineno) for w in caught]

    def print_again(self) -> None:
        """Write the output to the streams that it went to."""
        for stream, text in self.printed:
            getattr(sys, stream).write(text)

    def warn(self) -> None:
        """Issue the warnings from where they arose, under the filters now in force."""
        for text, category, file, line in self.warned:
            modules = (getattr(module, "__dict__", {}) for module in list(sys.modules.values()))
            scope = next((names for names in modules if names.get("__file__") == file), {})
            seen = scope.setdefault("__warningregistry__", {})
            warnings.warn_explicit(text, category, file, line, scope.get("__name__", file), seen)


class _Tee:
    """One of the standard streams, which also notes what is written to it."""

    def __init__(self, name: str, notes: list[tuple[str, str]]) -> None:
        self._name, self._stream, self._notes = name, getattr(sys, name), notes

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if text and not text.startswith("\r"):  # a progress bar tells of the wait, not the result
            self._notes.append((self._name, text))
        return self._stream.write(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)
