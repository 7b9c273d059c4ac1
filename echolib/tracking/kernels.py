"""What a kernel does, a plain one in NumPy, and the choice between that and the vector kernel."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np

from echolib._checks import FloatArray
from echolib.tracking.lanes import counters, deviate, streams
from echolib.tracking.rings.base import SPARE_ROWS, TurnMap

_PLAIN_SLOWDOWN = 64  # roughly; it shortens the pieces, so that Ctrl-C is still heard
_told = False  # that the plain kernel is in use


class Kernel(NamedTuple):
    """A loop over particles and turns, for one map, aperture and noise.

    Attributes:
        advance: `advance(beam, start, key, sums)` tracks `beam` in place, and adds turn
            `start` + i to row i of `sums`. A row of `beam` is a particle: x and -p of each plane,
            with x = NaN once it is lost. It stands at the turn before `start`, or at turn 0 itself.
            The first 1, 3 or 6 of these fill a row of `sums`: the count of survivors and their
            sums of u, v, u², uv and v². Particle i draws from random stream number `key` + i.
        group: A batch of particles is best a multiple of this.
        slowdown: Its time over that of the vector kernel.
    """

    advance: Callable[[FloatArray, int, int, FloatArray], None]
    group: int
    slowdown: int


def fastest(turn_map: TurnMap, aperture: float, noise: float) -> Kernel:
    """Return the vector kernel. If it cannot be built, return the plain one and say so once."""
    global _told
    reason = "NUMBA_DISABLE_JIT is set"
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        try:
            from echolib.tracking import vector_kernel

            return Kernel(vector_kernel.build(turn_map, aperture, noise), vector_kernel.GROUP, 1)
        except Exception as error:  # another numba may have changed anything that `simd` uses
            reason = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
    if not _told:
        _told = True
        warnings.warn(
            f"the vector kernel cannot be built with numba {numba.__version__} ({reason}). "
            "Tracking uses a plain kernel, which gives the same answer far more slowly",
            stacklevel=1,
        )
    return plain(turn_map, aperture, noise)


def plain(turn_map: TurnMap, aperture: float, noise: float) -> Kernel:
    """Return a kernel that runs the map on NumPy arrays. It differs from the other by rounding."""
    step, prepare, ring = turn_map.step, turn_map.prepare, turn_map.constants
    ux, vx, vp = turn_map.frame

    @np.errstate(all="ignore")  # counters wrap around, and a particle that overflows is lost
    def advance(beam: FloatArray, start: int, key: int, sums: FloatArray) -> None:
        alive = np.flatnonzero(~np.isnan(beam[:, 0]))
        signs = np.resize([1.0, -1.0], beam.shape[1])
        x, p, *others = (beam[alive] * signs).T
        u, v, rows = ux * x, vx * x + vp * p, np.array([*others, *[x] * SPARE_ROWS])
        starts = streams(alive.astype(np.uint64) + np.uint64(key))
        prepare(u, v, rows, ring)
        for turn, row in enumerate(sums, start):
            if turn:
                dice = counters(starts, turn), np.ones(1)
                u, v = step(u, v, rows, ring, dice)
                if noise:
                    v = v + noise * vp * deviate(dice)
                    prepare(u, v, rows, ring)
            inside = np.abs(u) <= aperture * ux
            if not inside.all():
                u, v, rows, starts, alive = (a[..., inside] for a in (u, v, rows, starts, alive))
            row[0] += u.size
            if row.size > 1:
                row[1:3] += u.sum(), v.sum()
            if row.size > 3:
                row[3:] += (u * u).sum(), (u * v).sum(), (v * v).sum()
        x = u / ux
        beam[:, 0] = np.nan
        beam[alive] = np.transpose([x, (v - vx * x) / vp, *rows[:-SPARE_ROWS]]) * signs

    return Kernel(advance, 1, _PLAIN_SLOWDOWN)
