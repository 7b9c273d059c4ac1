"""The compiled loop over particles and turns.

It takes a block of particles that fits the processor's fastest cache through many turns before it
loads the next. Each coordinate has a row of its own, so numba turns every loop along a row into
vector instructions. The compiler may not assume that numbers are finite, so a NaN stays a NaN.
"""

import functools
import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from echolib._checks import ComplexArray, FloatArray
from echolib._compile import compiled
from echolib.tracking import arithmetic
from echolib.tracking.arithmetic import Bits, deviate, inlined, roll, stream
from echolib.tracking.rings.base import Lead, Prepare, Step, TurnMap

BLOCK = 1024  # particles
_WIDTH = BLOCK + 64  # of a row. Rows a multiple of 4096 bytes apart hinder each other.
_CACHE_LINE = 64  # bytes. A vector that straddles two lines takes twice as long to load.

Totals = tuple[int, float, float]  # the particles past the aperture, and the sums of u and of v

# A sum can use vectors only if the compiler may choose its order, which is then the same each time.
_summing = register_jitable(forceinline=True, fastmath={"reassoc", "contract"})


def build(
    turn_map: TurnMap, aperture: float, noise: float
) -> Callable[[ComplexArray, int, int, FloatArray], None]:
    """Return `advance(beam, start, key, sums)`, which tracks `beam` in place.

    A row of `beam` is a particle: x - ip of each plane, and NaN once it is lost. It stands
    at the turn before `start`, or at turn 0 itself. Particle i draws from random stream `key` + i.
    Turn `start` + i is added to row i of `sums`, which has the first 1, 3 or 6 of these columns:
    the count of survivors and their sums of u, v, u², uv and v².
    """
    loop = compiled_loop(turn_map.step, turn_map.lead, turn_map.prepare)
    run = (*map(float, turn_map.frame), aperture, noise)

    planes = 1 + turn_map.planes + turn_map.tallies
    # The rows are a field of a record, because numba then knows their size as it compiles.
    rows = ("rows", float, (2 * planes + turn_map.spare_rows, _WIDTH))
    numbers = ("places", np.int64, BLOCK), ("streams", np.uint64, BLOCK), ("roll", np.uint64, BLOCK)
    block = np.dtype([rows, *numbers])

    def advance(beam: ComplexArray, start: int, key: int, sums: FloatArray) -> None:
        memory = np.zeros(block.itemsize + _CACHE_LINE, np.uint8)
        aligned = memory[-memory.ctypes.data % _CACHE_LINE :][: block.itemsize].view(block)
        with np.errstate(all="ignore"):  # under NUMBA_DISABLE_JIT, counters would warn as they wrap
            loop(beam, turn_map.constants, run, start, key, sums, aligned)

    advance(np.empty((0, planes), complex), 0, 0, np.empty((0, 1)))  # compile before threads start
    return advance


@functools.cache
def compiled_loop(step: Step, lead: Lead, prepare: Prepare) -> Callable[..., None]:
    """Return the loop with a map built into it."""

    def loop(
        beam: ComplexArray,
        ring: tuple[Any, ...],
        run: tuple[float, ...],
        start: int,
        key: int,
        sums: FloatArray,
        block: NDArray[np.void],
    ) -> None:
        rows, places, streams = block[0]["rows"], block[0]["places"], block[0]["streams"]
        ux, vx, vp, aperture, noise = run
        limit = aperture * ux

        for first in range(0, len(beam), BLOCK):
            n = 0  # the block's survivors fill the first n columns; `places` says whose they are
            for place in range(first, min(first + BLOCK, len(beam))):
                if not math.isnan(beam[place, 0].real):
                    places[n], streams[n] = place, stream(key + place)
                    for j in range(beam.shape[1]):
                        rows[2 * j, n], rows[2 * j + 1, n] = (
                            beam[place, j].real,
                            -beam[place, j].imag,
                        )
                    rows[0, n], rows[1, n] = ux * rows[0, n], vx * rows[0, n] + vp * rows[1, n]
                    beam[place, 0] = math.nan  # unless it survives, and is written back below
                    n += 1

            for row in range(len(sums)):
                turn = start + row
                if row == 0 or noise:
                    prepare(rows, n, ring)
                dice = streams, turn, block[0]["roll"]
                totals = 0, 0.0, 0.0
                if turn:
                    lead(rows, n, ring, dice)
                    # Adding up on the way spares a second pass along the rows. An unsigned index
                    # spares the test for a negative one, which can keep a step from using vectors.
                    for i in range(np.uint64(n)):
                        u, v = step(rows, i, ring)
                        rows[0, i], rows[1, i] = u, v
                        totals = _added(totals, u, v, limit)
                if turn and noise:
                    bits = roll(dice, n, 0)
                    for i in range(n):
                        rows[1, i] += noise * vp * deviate(bits[i])
                if may_have_lost := turn == 0 or totals[0] > 0:
                    n = _remove_lost(rows, n, limit, places, streams)
                if may_have_lost or noise:  # the totals are missing or out of date
                    totals = 0, 0.0, 0.0
                    for i in range(n):
                        totals = _added(totals, rows[0, i], rows[1, i], limit)

                sums[row, 0] += n
                if sums.shape[1] > 1:
                    sums[row, 1] += totals[1]
                    sums[row, 2] += totals[2]
                if sums.shape[1] > 3:
                    uu, uv, vv = _second_moments(rows, n)
                    sums[row, 3] += uu
                    sums[row, 4] += uv
                    sums[row, 5] += vv

            for i in range(n):
                rows[0, i] /= ux
                rows[1, i] = (rows[1, i] - vx * rows[0, i]) / vp
                for j in range(beam.shape[1]):
                    beam[places[i], j] = complex(rows[2 * j, i], -rows[2 * j + 1, i])

    # A name of its own gives each variant its own cache files, so that processes never clash.
    # numba watches only this file for changes, so the name carries a checksum of the others.
    files = arithmetic.__file__, *(part.__code__.co_filename for part in (step, lead, prepare))
    checksum = zlib.crc32(b"".join(p.read_bytes() for p in map(Path, files) if p.is_file()))
    loop.__qualname__ = f"{step.__name__}_{checksum:x}"
    return compiled(loop, error_model="numpy")


@_summing
def _added(totals: Totals, u: float, v: float, limit: float) -> Totals:
    """Return the totals with one more particle. A u that is NaN counts as past the limit."""
    return totals[0] + (not abs(u) <= limit), totals[1] + u, totals[2] + v


@_summing
def _second_moments(rows: FloatArray, n: int) -> tuple[float, float, float]:
    uu = uv = vv = 0.0
    for i in range(n):
        u, v = rows[0, i], rows[1, i]
        uu, uv, vv = uu + u * u, uv + u * v, vv + v * v
    return uu, uv, vv


@inlined
def _remove_lost(
    rows: FloatArray, n: int, limit: float, places: NDArray[np.int64], streams: Bits
) -> int:
    """Put the last particle in the column of each lost one, and return how many are left."""
    for i in range(n - 1, -1, -1):
        if not abs(rows[0, i]) <= limit:
            n -= 1
            places[i], streams[i] = places[n], streams[n]
            for j in range(len(rows)):
                rows[j, i] = rows[j, n]
    return n
