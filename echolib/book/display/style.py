"""One look for every figure: each model keeps its colour and line style through the book."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from echolib.book.display import svg

# Okabe and Ito's palette, which colour-blind readers can tell apart. Dashes do the same in grey.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#888888", "#000000"

_LINES: dict[str, dict[str, Any]] = {
    "linear": {"label": "linear", "color": GREY, "linestyle": ":"},
    "qt": {"label": "QT", "color": GREEN, "linestyle": "-."},
    "dqt": {"label": "DQT", "color": BLUE, "linestyle": "--"},
    "complete": {"label": "complete", "color": PURPLE, "linestyle": (0, (4, 1, 1, 1, 1, 1))},
    "exact": {"label": "exact", "color": BLACK, "linestyle": "-"},
    "tracking": {"label": "tracking", "color": VERMILION, "linestyle": "-", "linewidth": 1.0},
    "ideal": {"label": "ideal ring", "color": SKY, "linestyle": "-", "linewidth": 1.0},
    "paper": {"label": "as printed", "color": ORANGE, "linestyle": (0, (1, 1))},
}
_MARKERS = {"tracking": "o", "ideal": "s", "paper": "D", "exact": "x", "dqt": "^"}

# For a family of curves from one model, such as several kicks.
SHADES = ("#440154", "#3B528B", "#21908C", "#4FB45C", "#B8A800")
SYMBOLS = ("o", "s", "^", "D", "v")

plt.rcParams.update(
    {
        "figure.dpi": 130,
        "figure.constrained_layout.use": True,
        "font.size": 9.5,
        "axes.titlesize": 9.5,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.alpha": 0.25,
        "legend.fontsize": 8.5,
        "legend.frameon": False,
        "lines.linewidth": 1.5,
        "lines.markersize": 3.5,
    }
)
svg.show_in_notebooks()


def line(model: str, **changes: object) -> dict[str, Any]:
    """Return the keywords that draw `model` as a curve."""
    return {**_LINES[model], **changes}


def points(model: str, **changes: object) -> dict[str, Any]:
    """Return the keywords that draw `model` as separate points."""
    return {**_LINES[model], "linestyle": "none", "marker": _MARKERS[model], **changes}


def panels(
    rows: int = 1,
    columns: int = 1,
    height: float = 2.9,
    **options: Any,  # noqa: ANN401
) -> tuple[Figure, Any]:
    """Return a figure as wide as the page and its axes. `height` is that of a row, in inches."""
    return plt.subplots(rows, columns, figsize=(7.0, height * rows), **options)
