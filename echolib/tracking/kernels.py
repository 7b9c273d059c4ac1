"""The compiled inner loop.

A kernel holds a group of particles in the processor's vector registers for many turns, and so
hardly touches memory. A particle is two numbers (u, v), whose meaning depends on the step:

    "rotation"    the ideal ring        u = x, v = p
    "cell"        any octupole ring     u = x, v = p
    "recurrence"  most octupole rings   u, v = scaled x at this octupole and at the next

A lost particle waits at the origin, a fixed point that adds nothing to any sum. There is no
fast-math but the fusing of a multiplication with an addition, so a NaN stays a NaN.
"""

import contextlib
import functools
import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np

from echolib._checks import ComplexArray, FloatArray
from echolib.tracking import simd
from echolib.tracking.simd import GROUP, load, store, total, within

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_ROUNDER = 1.5 * 2**52  # adding this and taking it away again rounds to a whole number
_SINC = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(11)))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(11)))


class Constants(NamedTuple):
    """What a kernel needs to know of the ring and the run."""

    cells: int
    c: float  # cosine of a cell's phase advance
    s: float  # its sine
    k: float  # octupole strength, in 1/m²
    tune: float  # of the ideal ring, which adds detuning·(x² + p²) to it
    detuning: float  # ν′/2β, in 1/m²
    ux: float  # u = ux·x
    vx: float  # v = vx·x + vp·p
    vp: float
    aperture: float  # m
    noise: float  # m


@numba.njit
def _mix(z: np.uint64) -> np.uint64:
    """Return the SplitMix64 hash of a counter."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@numba.njit
def _deviate(stream: np.uint64, turn: int) -> float:
    """Return the sum of a hash's four 16-bit parts, scaled to mean 0 and variance 1."""
    bits = _mix(stream + np.uint64(turn) * _GAMMA)
    mask = np.uint64(0x0000FFFF0000FFFF)
    pairs = (bits & mask) + ((bits >> np.uint64(16)) & mask)
    total = np.int32(pairs + (pairs >> np.uint64(32)))
    return (float(total) - 2 * 65535) * math.sqrt(3 / (65536**2 - 1))


@numba.njit(inline="always")
def _rotation(ring: Constants, x: FloatArray, p: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return cos and sin of 2π(ν + ν′J) for a group, from the series for half the angle."""
    tune = ring.tune + ring.detuning * (x * x + p * p)
    half = math.pi * (tune - ((tune + _ROUNDER) - _ROUNDER))
    square = half * half
    c, sinc = square * _COS[0] + _COS[1], square * _SINC[0] + _SINC[1]
    for n in range(2, len(_COS)):
        c, sinc = square * c + _COS[n], square * sinc + _SINC[n]
    s = half * sinc
    return 1.0 - 2.0 * s * s, 2.0 * s * c


@functools.cache
def kernel(step: str, sign: float, noisy: bool) -> Callable[..., None]:
    """Return a kernel in which these arguments are constants, so that its dead branches vanish.

    Args:
        step: "rotation", "cell" or "recurrence".
        sign: Sign of s·k. The recurrence is x₊ = x(2c - s·k·x²) - x₋, with |s·k| scaled into x.
        noisy: Whether each particle takes a random kick on each turn.
    """
    ideal, recurrence = step == "rotation", step == "recurrence"

    def advance(
        w: ComplexArray, ring: Constants, q: float, start: int, key: int, sums: FloatArray
    ) -> None:
        """Kick `w` by q, track it in place from turn `start`, and add each turn to `sums`.

        The first 1, 3 or 6 of these fill a row of `sums`: the count of survivors and their sums
        of u, v, u², uv and v². Particle i draws its noise from stream number key + i.
        """
        U, V, alive, kicks = np.empty(GROUP), np.empty(GROUP), np.empty(GROUP), np.empty(GROUP)
        streams = np.empty(GROUP, np.uint64)
        c, s, k, limit = ring.c, ring.s, ring.k, ring.aperture * ring.ux

        for first in range(0, w.size, GROUP):
            size, count = min(GROUP, w.size - first), 0.0
            for i in range(GROUP):
                U[i] = V[i] = alive[i] = 0.0
                if i < size and not math.isnan(w[first + i].real):
                    x, p = w[first + i].real, -w[first + i].imag
                    U[i], V[i] = ring.ux * x, ring.vx * x + ring.vp * (p - q * x)
                    alive[i] = 1.0
                    count += 1
                if noisy:
                    streams[i] = _mix(np.uint64(key + first + i) * _GAMMA)

            row, turn = 0, max(start - 1, 0)  # the next row to fill, and where the group stands
            while row < len(sums):  # once, and again after each loss
                u, v = load(U), load(V)
                if ideal:
                    cos, sin = _rotation(ring, u, v)
                while row < len(sums):
                    if turn < start + row:
                        turn += 1
                        if ideal:
                            if noisy:  # only then does the action change
                                cos, sin = _rotation(ring, u, v)
                            u, v = cos * u + sin * v, cos * v - sin * u
                        elif recurrence:
                            for _ in range(ring.cells):
                                u, v = v, v * (2 * c - sign * v * v) - u
                        else:
                            for _ in range(ring.cells):
                                u, v = c * u + s * v, c * v - s * u
                                v = v - k * u * u * u
                        if noisy:
                            for i in range(GROUP):
                                kicks[i] = alive[i] * _deviate(streams[i], turn)
                            v = v + ring.noise * ring.vp * load(kicks)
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
                store(U, u)
                store(V, v)
                for i in range(GROUP):
                    if not abs(U[i]) <= limit:
                        count -= alive[i]
                        U[i] = V[i] = alive[i] = 0.0

            for i in range(size):
                x = U[i] / ring.ux if alive[i] else math.nan
                w[first + i] = complex(x, (ring.vx * x - V[i]) / ring.vp)

    # A name of its own gives each variant its own cache files, so that processes never clash.
    # numba watches only this file for changes, so the name carries a checksum of the other.
    checksum = zlib.crc32(Path(simd.__file__).read_bytes())
    advance.__qualname__ = f"{step}_{sign > 0}_{noisy}_{checksum:x}"
    compiled = numba.njit(advance, nogil=True, error_model="numpy")
    with contextlib.suppress(RuntimeError):  # numba found no directory that it may write to
        compiled.enable_caching()
    return compiled
