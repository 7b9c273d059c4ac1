"""What the explorers and the live beam are both made of. `parts.js` draws it."""

import html
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import numpy as np
from IPython.display import HTML
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import ArrayLike

from echolib import _checks
from echolib._checks import FloatArray


def steps(first: float, last: float, step: float) -> FloatArray:
    """Return the round numbers from `first` to `last`, both included."""
    return np.linspace(first, last, round(abs(last - first) / step) + 1).round(10) + 0.0


@dataclass(frozen=True)
class Slider:
    """A choice among `values` that starts at `start`."""

    label: str
    values: FloatArray
    start: float
    unit: str = ""

    def content(self) -> dict[str, Any]:
        values = _checks.reals(self.label, self.values).tolist()
        if self.start not in values:
            raise ValueError(f"{self.label} must start at one of its values, got {self.start}")
        start = values.index(self.start)
        return {"label": self.label, "values": values, "start": start, "unit": self.unit}


@dataclass(frozen=True)
class Axis:
    """An axis from `low` to `high`. The label includes the unit. `ticks` replace round numbers."""

    label: str
    low: float
    high: float
    log: bool = False
    ticks: Mapping[float, str] = field(default_factory=dict)

    def fraction(self, values: ArrayLike) -> FloatArray:
        """Return where `values` lie: 0 at the start of the axis and 1 at its end."""
        values = _checks.reals(self.label, values, low=1e-300 if self.log else -np.inf)
        if self.log:
            return np.log(values / self.low) / np.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def content(self) -> dict[str, Any]:
        locator = LogLocator(subs=(1, 3)) if self.log else MaxNLocator(6, steps=(1, 2, 5, 10))
        values = np.round(locator.tick_values(self.low, self.high), 12) + 0.0
        names = self.ticks or {
            v: f"{v:g}".replace("-", "−") for v in values if self.low <= v <= self.high
        }
        ticks = list(zip(self.fraction(list(names)), names.values(), strict=True))
        low, high = float(self.low), float(self.high)
        return {"label": self.label, "low": low, "high": high, "ticks": ticks}


def element(tag: str, name: str, content: Mapping[str, Any], sources: Sequence[str]) -> HTML:
    """Return an element with its style and script, as HTML that needs no kernel, file or network.

    `sources` are the files of this folder that define the element `tag`.
    """
    folder, sources = files(__package__), ["parts.css", "parts.js", *sources]
    css, script = (
        "".join(folder.joinpath(s).read_text(encoding="utf-8") for s in sources if s.endswith(kind))
        for kind in (".css", ".js")
    )
    return HTML(
        f"<style>{css}</style>"
        f'<{tag} data-name="{html.escape(name)}" class="echo-figure tex2jax_ignore mathjax_ignore" '
        f'data-content="{html.escape(json.dumps(content, separators=(",", ":")))}">'
        '<p class="echo-fallback">This figure needs JavaScript. In JupyterLab, run its cell.</p>'
        f"</{tag}>"
        f'<script>if (!customElements.get("{tag}")) (() => {{\n"use strict";\n{script}}})();'
        "</script>"
    )
