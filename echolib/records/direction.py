"""Whether the turns of a bare table run the way that they usually do."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from echolib.records.tables import counts_turns

_FEW = 16  # so few along an axis are taken for monitors, and show no oscillation
_SHORTEST_RECORD = 64  # that `fit` takes
_SLENDER = 8  # a table so many times longer than wide has its turns along its length
_CORNER = 512  # rows and columns that are looked at
_MEMORY = 4  # an orbit and an oscillation follow from the last three turns; one is spare
_ERRATIC = 0.5  # the share of the rms that prediction leaves in numbers that follow no rule


def _unpredictable(table: NDArray[np.float64]) -> float:
    """Return the share of the rms that one linear rule, run down every column, leaves over."""
    windows = sliding_window_view(table, _MEMORY + 1, axis=0).reshape(-1, _MEMORY + 1)
    past, present = windows[:, :-1], windows[:, -1]
    return float(np.std(present - past @ np.linalg.lstsq(past, present)[0]) / np.std(table))


def _evidence(table: NDArray[np.number]) -> int | None:
    """Return the axis along which the numbers follow a rule, if along the other they follow none.

    All monitors see one tune, whereas their offsets and phases are irregular. In a regular
    lattice both axes follow a rule, and in noise neither does.
    """
    corner = np.array(table[:_CORNER, :_CORNER], dtype=float)
    finite = corner[np.isfinite(corner)]
    if min(corner.shape) < _FEW or not finite.size:
        return None
    low, middle, high = np.percentile(finite, [2, 50, 98])  # clear of spikes
    if low == high:
        return None
    corner = (np.clip(np.nan_to_num(corner, nan=middle), low, high) - middle) / (high - low)
    left = _unpredictable(corner), _unpredictable(corner.T)
    return int(np.argmin(left)) if max(left) > max(_ERRATIC, 1.5 * min(left)) else None


def confirm(table: NDArray[np.number], axis: int) -> int:
    """Return `axis` if the shape or the numbers bear out that the turns run along it, or raise."""
    down = table.T if axis else table
    turns, monitors = down.shape
    counted = monitors > 1 and counts_turns(np.array(down[:, 0], dtype=float))
    evidence = _evidence(down[1:, 1:])  # clear of any numbering
    slender = monitors < _SHORTEST_RECORD or turns >= _SLENDER * monitors or counted
    if evidence == 0 or (evidence is None and (monitors < _FEW or (turns >= monitors and slender))):
        return axis
    raise ValueError(
        f"nothing says which way the turns run in its {table.shape[0]:,} rows and "
        f"{table.shape[1]:,} columns; give turn_axis=0 if each row is a turn, or turn_axis=1 if "
        "each row is a monitor"
    )
