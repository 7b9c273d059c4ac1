"""A measured figure, and a Markdown table of them."""

import re
from collections.abc import Iterable
from typing import NamedTuple


class Row(NamedTuple):
    what: str
    measured: str


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    names = list(header)
    lines = [names, ["---"] * len(names), *rows]
    text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return re.sub(r"(?<=\d) (?=(ms|s|MB|GB)\b)", "\N{NO-BREAK SPACE}", text)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"


def ratio(value: float) -> str:
    return f"{value:,.0f}×" if value >= 9.95 else f"{value:.1f}×"
