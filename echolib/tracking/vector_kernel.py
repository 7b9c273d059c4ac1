"""The compiled inner loop. `kernels.Kernel` says what it does.

It holds a group of particles in the processor's vector registers for many turns, and so hardly
touches memory. A lost particle waits at the origin, a fixed point that adds nothing to any sum.
There is no fast-math but the fusing of a multiplication with an addition, so a NaN stays a NaN.
"""

import functools
import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from echolib._checks import FloatArray
from echolib._compile import compiled
from echolib.tracking import lanes, simd
from echolib.tracking.lanes import Rows, counters, deviate, load, store, streams
from echolib.tracking.rings.base import SPARE_ROWS, Prepare, Step, TurnMap
from echolib.tracking.simd import GROUP, total, within

_U, _V, _ALIVE, _NOISE = range(4)  # the kernel's own rows
_CACHE_LINE = 64  # bytes. A vector that straddles two lines takes twice as long to load.


def build(
    turn_map: TurnMap, aperture: float, noise: float
) -> Callable[[FloatArray, int, int, FloatArray], None]:
    """Return `Kernel.advance` for a map, compiled."""
    loop = compiled_loop(turn_map.step, turn_map.prepare, noise > 0)
    run = (*map(float, turn_map.frame), aperture, noise)
    further = 2 * (turn_map.planes + turn_map.tallies)

    def advance(beam: FloatArray, start: int, key: int, sums: FloatArray) -> None:
        size = (5 + further + SPARE_ROWS) * GROUP
        memory = np.zeros(size + _CACHE_LINE // 8)
        rows = memory[-memory.ctypes.data % _CACHE_LINE // 8 :][:size].reshape(-1, GROUP)
        own, numbers = rows[:4], rows[4:5].view(np.uint64)
        loop(beam, turn_map.constants, run, start, key, sums, own, numbers, rows[5:])

    advance(np.empty((0, 2 + further)), 0, 0, np.empty((0, 1)))  # so that a failure comes now
    return advance


@functools.cache
def compiled_loop(step: Step, prepare: Prepare, noisy: bool) -> Callable[..., None]:
    """Return the loop with a map built into it, and without the noise unless that is wanted."""

    def loop(
        beam: FloatArray,
        ring: tuple[Any, ...],
        run: tuple[float, ...],
        start: int,
        key: int,
        sums: FloatArray,
        own: Rows,
        numbers: Rows,
        rows: Rows,
    ) -> None:
        ux, vx, vp, aperture, noise = run
        limit, further = aperture * ux, beam.shape[1] - 2

        for first in range(0, len(beam), GROUP):
            count = 0.0
            for i in range(GROUP):
                numbers[0, i] = key + first + i
                alive = first + i < len(beam) and not math.isnan(beam[first + i, 0])
                x, p = (beam[first + i, 0], -beam[first + i, 1]) if alive else (0.0, 0.0)
                own[_U, i], own[_V, i], own[_ALIVE, i] = ux * x, vx * x + vp * p, alive
                count += alive
                for j in range(further):
                    rows[j, i] = (1 - 2 * (j & 1)) * beam[first + i, 2 + j] if alive else 0.0
            starts = streams(load(numbers, 0))

            row, turn = 0, start - (start > 0)  # the next row to fill, and where the group stands
            while row < len(sums):  # once, and again after each loss
                u, v = load(own, _U), load(own, _V)
                prepare(u, v, rows, ring)
                while row < len(sums):
                    if turn < start + row:
                        turn += 1
                        dice = counters(starts, turn), load(own, _ALIVE)
                        if noisy:  # drawn first, so that the processor overlaps it with the step
                            store(own, _NOISE, deviate(dice))
                        u, v = step(u, v, rows, ring, dice)
                        if noisy:
                            v = v + noise * vp * load(own, _NOISE)
                            prepare(u, v, rows, ring)
                    if not within(u, limit):
                        break
                    sums[row, 0] += count
                    if sums.shape[1] > 1:
                        sums[row, 1] += total(u)
                        sums[row, 2] += total(v)
                    if sums.shape[1] > 3:
                        sums[row, 3] += total(u * u)
                        sums[row, 4] += total(u * v)
                        sums[row, 5] += total(v * v)
                    row += 1
                store(own, _U, u)
                store(own, _V, v)
                for i in range(GROUP):
                    if not abs(own[_U, i]) <= limit:
                        count -= own[_ALIVE, i]
                        own[_U, i] = own[_V, i] = own[_ALIVE, i] = 0.0
                        for j in range(further):
                            rows[j, i] = 0.0

            for i in range(GROUP):
                if first + i < len(beam):
                    x = own[_U, i] / ux if own[_ALIVE, i] else math.nan
                    beam[first + i, 0], beam[first + i, 1] = x, (vx * x - own[_V, i]) / vp
                    for j in range(further):
                        beam[first + i, 2 + j] = (1 - 2 * (j & 1)) * rows[j, i]

    # A name of its own gives each variant its own cache files, so that processes never clash.
    # numba watches only this file for changes, so the name carries a checksum of the others.
    files = lanes.__file__, simd.__file__, step.__code__.co_filename, prepare.__code__.co_filename
    checksum = zlib.crc32(b"".join(p.read_bytes() for p in map(Path, files) if p.is_file()))
    loop.__qualname__ = f"{step.__name__}_{noisy}_{checksum:x}"
    return compiled(loop, error_model="numpy")
