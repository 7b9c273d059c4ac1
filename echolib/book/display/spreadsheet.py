"""CSV that a spreadsheet reads rightly. The built book offers any output's CSV as a download."""

import csv
import io
import math
import re
from collections.abc import Iterable

from IPython.display import HTML

MIME = "text/csv"
# A spreadsheet would run such text as a formula, or read it as a number or a date: "(2.4)" is −2.4.
_NOT_READ_AS_TEXT = re.compile(r"\s*[=+\-@]|[\W\deE]+$")


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    if isinstance(value, str) and _NOT_READ_AS_TEXT.match(value):
        return f"'{value}"
    return value


def as_csv(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """Return a table as CSV. None and NaN are empty cells, and an apostrophe keeps text as text."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in (header, *rows))
    return text.getvalue()


class WithData(HTML):
    """HTML that carries the numbers behind it, as CSV."""

    def __init__(self, markup: str, numbers: str) -> None:
        super().__init__(markup)
        self._numbers = numbers

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        return {MIME: self._numbers}
