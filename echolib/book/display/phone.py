"""Lay a finished figure out again for a phone, where its labels would shrink to half their size."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Widths in inches. A phone shows either in about 360 pixels, so labels get 10 to 12 of them.
_STACKED = 3.9  # a little more than each of two panels had side by side
_WHOLE = 4.7  # for what had the whole page, and needs the room for its legend and notes
_BESIDE_AXES = 0.8  # taken by the ticks and the label of a vertical axis


def _label_each(grid: dict[tuple[int, int], Axes], columns: int) -> None:
    """Give panels the labels that they shared with a neighbour from which they are now parted."""
    for (row, column), axes in grid.items():
        first = grid.get((row, 0), axes)
        if column % columns == 0 and axes.get_shared_y_axes().joined(axes, first):
            axes.tick_params(labelleft=True)
            axes.set_ylabel(axes.get_ylabel() or first.get_ylabel())
        last = grid[max(place for place in grid if place[1] == column)]
        if columns == 1 and axes.get_shared_x_axes().joined(axes, last):
            axes.tick_params(labelbottom=True)
            axes.set_xlabel(axes.get_xlabel() or last.get_xlabel())


def _width_of_text(figure: Figure) -> float:
    """Return the width, in inches, below which a legend or a title would not fit."""
    inside = [text for axes in figure.axes for text in (axes.get_legend(), axes.title) if text]
    widths = [text.get_window_extent().width / figure.dpi + _BESIDE_AXES for text in inside]
    return max(widths + [key.get_window_extent().width / figure.dpi for key in figure.legends])


def rearrange(figure: Figure) -> None:
    """Make `figure` narrow, in place. Panels that stood side by side go one below the other.

    A row of four or more goes in pairs instead, since its panels are narrow already.
    """
    places = {axes: place for axes in figure.axes if (place := axes.get_subplotspec())}
    if not places:
        return
    width, height = figure.get_size_inches()
    rows, columns = next(iter(places.values())).get_geometry()[:2]
    plain = all(p.get_geometry() == (rows, columns, p.num1, p.num1) for p in places.values())
    wanted = _WHOLE
    if columns > 1 and plain:
        across = 1 if columns < 4 else 2
        blocks = math.ceil(columns / across)
        _label_each({divmod(p.num1, columns): axes for axes, p in places.items()}, across)
        grid = figure.add_gridspec(rows * blocks, across, hspace=0.06 / blocks)
        for axes, place in places.items():
            row, column = divmod(place.num1, columns)
            down = place.num1 if across == 1 else row + rows * (column // across)
            axes.set_subplotspec(grid[down, column % across])
        height, wanted = height * blocks, _STACKED if across == 1 else _WHOLE
    figure.set_size_inches(min(width, max(wanted, _width_of_text(figure))), height)
