"""The progress bar of one call of `track` or `scan`."""

import dataclasses
import os
import sys
import threading
from typing import Any

from tqdm import tqdm

from echolib import _checks

_LONG = 1e8  # particle-turns below which even the slowest map is done before a bar could be read
_PATIENCE = 1.0  # s of tracking before a bar appears unasked
_WORTH_SAYING = 2.0  # s. A shorter time left would read as "done" in a cell that loops over calls.


@dataclasses.dataclass
class _Cell:
    """The long calls that a notebook's cell has made so far."""

    message: str | None = None  # the request that runs the cell
    calls: int = 0
    seconds: float = 0.0


_cell = _Cell()


class Bar(tqdm):
    """A text bar. It cannot know how many calls follow, so it says that it speaks of one."""

    monitor_interval = 0  # no thread of tqdm's own

    def __init__(self, total: int, asked: bool, notebook: bool) -> None:
        global _cell
        message = getattr(sys.stdout, "parent_header", {}).get("msg_id")
        if message is None or message != _cell.message:
            _cell = _Cell(message)
        self._cell = _cell
        self._cell.calls += 1
        super().__init__(
            total=total,
            desc="Tracking" if _cell.calls == 1 else f"Tracking, call {_cell.calls}",
            bar_format="{l_bar}{bar:20}| {times}",
            file=sys.stdout if notebook else sys.stderr,  # a notebook paints stderr as an error
            delay=0 if asked else max(0, _PATIENCE - _cell.seconds),
            leave=asked,
        )

    @property
    def format_dict(self) -> dict[str, Any]:
        fields = super().format_dict
        elapsed, done = fields["elapsed"], fields["n"]
        times = f"{self._cell.seconds + elapsed:.0f} s so far"
        if done and (left := elapsed * (fields["total"] / done - 1)) >= _WORTH_SAYING:
            times += f", {left:.0f} s left in this call"
        return {**fields, "times": times}

    def finish(self) -> None:
        """Close the bar, and count its time toward the cell's."""
        elapsed = self.format_dict["elapsed"]
        self.close()
        self._cell.seconds += elapsed


Bar.set_lock(threading.RLock())  # tqdm's own lock would fix the start method of `multiprocessing`


def progress_bar(total: int, progress: bool | None) -> Bar | None:
    """Return a bar, or None. Left to itself, it appears a second into a watched job."""
    if progress is not None and not _checks.flag("progress", progress):
        return None
    if os.environ.get("ECHOLIB_PROGRESS") == "0" or sys.stderr is None:
        return None
    notebook = hasattr(sys.stdout, "parent_header")  # as in any Jupyter kernel
    if progress is None and (total < _LONG or not (notebook or sys.stderr.isatty())):
        return None
    return Bar(total, bool(progress), notebook)
