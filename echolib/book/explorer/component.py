"""The one explorer: curves computed here for every slider position, and drawn by `explorer.js`.

Every array has one leading axis for each slider and broadcasts as in NumPy, so what does not
depend on a slider is stored once. The points of a curve lie along the last axis.
"""

import base64
import html
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, Literal

import numpy as np
from IPython.display import HTML
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import ArrayLike

from echolib import _checks
from echolib.book import style

_DASHES = {"-": (), "--": (3.7, 1.6), "-.": (6.4, 1.6, 1, 1.6), ":": (1, 1.65)}  # in line widths
_LEVELS = 2**16 - 1  # Coordinates travel as 16-bit integers: far finer than a pixel.


@dataclass(frozen=True)
class Slider:
    """A choice among `values` that starts at `start`.

    With `seconds`, the time to dwell on each value, it gets a play button.
    """

    label: str
    values: Sequence[float]
    start: float
    unit: str = ""
    seconds: Sequence[float] = ()


@dataclass(frozen=True)
class Axis:
    """An axis from `low` to `high`. The label includes the unit."""

    label: str
    low: float
    high: float
    log: bool = False

    def fraction(self, values: ArrayLike) -> _checks.FloatArray:
        """Return where `values` lie: 0 at the start of the axis and 1 at its end."""
        values = _checks.reals(self.label, values, low=1e-300 if self.log else -np.inf)
        if self.log:
            return np.log(values / self.low) / np.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Mark:
    """A line, a cloud of dots, one large point, or a vertical rule (which needs no `y`).

    `look` holds the label, colour and dashes, as `style.line` gives them.
    """

    look: Mapping[str, Any]
    x: ArrayLike
    y: ArrayLike = 0.0
    kind: Literal["line", "dots", "point", "rule"] = "line"


@dataclass(frozen=True)
class Panel:
    """One pair of axes. A square one suits equal scales."""

    x: Axis
    y: Axis
    marks: Sequence[Mark]
    square: bool = False


def formatted(template: str, values: ArrayLike) -> np.ndarray:
    """Return `values` as text for a read-out, with proper minus signs."""
    numbers = _checks.reals("read-out", values)
    return np.vectorize(lambda v: template.format(v).replace("-", "−"), otypes=[object])(numbers)


def _shape(name: str, shape: tuple[int, ...], grid: tuple[int, ...]) -> tuple[int, ...]:
    padded = (1,) * (len(grid) - len(shape)) + shape
    if len(padded) > len(grid) or any(n not in (1, m) for n, m in zip(padded, grid, strict=True)):
        raise ValueError(f"{name} must broadcast to the sliders' shape {grid}, got {shape}")
    return padded


def _coordinates(axis: Axis, values: ArrayLike, grid: tuple[int, ...]) -> dict[str, Any]:
    at = np.atleast_1d(axis.fraction(values))
    step = np.ptp(at) / _LEVELS
    levels = np.rint((at - at.min()) / (step or 1)).astype("<u2")
    return {
        "shape": _shape(axis.label, at.shape[:-1], grid),
        "points": at.shape[-1],
        "low": at.min(),
        "step": step,
        "levels": base64.b64encode(levels.tobytes()).decode(),
    }


def _axis(axis: Axis) -> dict[str, Any]:
    locator = LogLocator(subs=(1, 3)) if axis.log else MaxNLocator(6, steps=(1, 2, 5, 10))
    values = np.round(locator.tick_values(axis.low, axis.high), 12) + 0.0
    values = values[(axis.low <= values) & (values <= axis.high)]
    ticks = zip(axis.fraction(values), formatted("{:g}", values), strict=True)
    return {"label": axis.label, "ticks": list(ticks)}


def _mark(mark: Mark, panel: Panel, grid: tuple[int, ...]) -> dict[str, Any]:
    colour, dashes = mark.look["color"], mark.look.get("linestyle", "-")
    pattern = _DASHES[dashes] if isinstance(dashes, str) else dashes[1]
    x, y = _coordinates(panel.x, mark.x, grid), _coordinates(panel.y, mark.y, grid)
    if x["points"] != y["points"]:
        raise ValueError(f"x and y must be equally long, got {x['points']} and {y['points']}")
    return {
        "kind": mark.kind,
        "label": mark.look["label"],
        # Black stands for the colour of the text, which is light in a dark theme.
        "colour": "currentColor" if colour == style.BLACK else colour,
        "dashes": [2 * length for length in pattern],
        "x": x,
        "y": y,
    }


def _slider(slider: Slider) -> dict[str, Any]:
    if slider.start not in slider.values:
        raise ValueError(f"{slider.label} must start at one of its values, got {slider.start}")
    return {
        "label": slider.label,
        "texts": [f"{text} {slider.unit}".strip() for text in formatted("{:g}", slider.values)],
        "start": list(slider.values).index(slider.start),
        "seconds": list(slider.seconds),
    }


def show(
    name: str,
    *,
    title: str,
    note: str,
    sliders: Sequence[Slider],
    panels: Sequence[Panel],
    readouts: Mapping[str, np.ndarray],
) -> HTML:
    """Return an explorer as one piece of HTML that needs no kernel, file or network."""
    grid = tuple(len(slider.values) for slider in sliders)
    content = {
        "title": title,
        "note": note,
        "sliders": [_slider(slider) for slider in sliders],
        "panels": [
            {
                "x": _axis(panel.x),
                "y": _axis(panel.y),
                "square": panel.square,
                "marks": [_mark(mark, panel, grid) for mark in panel.marks],
            }
            for panel in panels
        ],
        "readouts": [
            {"label": label, "shape": _shape(label, texts.shape, grid), "texts": list(texts.flat)}
            for label, texts in readouts.items()
        ],
    }
    css, script = (
        files(__package__).joinpath(f"explorer.{kind}").read_text(encoding="utf-8")
        for kind in ("css", "js")
    )
    return HTML(
        f"<style>{css}</style>"
        f'<echo-explorer data-name="{html.escape(name)}" '
        f'class="tex2jax_ignore mathjax_ignore" data-content="{html.escape(json.dumps(content))}">'
        '<p class="echo-fallback">This explorer needs JavaScript. In JupyterLab, run its cell.</p>'
        f"</echo-explorer><script>{script}</script>"
    )
