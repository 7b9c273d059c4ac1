"""The compiled inner loop. All jitted code is here, since numba's cache watches one file only.

A kernel takes a block of particles that fits the first-level cache through many turns. It holds a
particle as two numbers (u, v), whose meaning depends on the step:

    "rotation"    the ideal ring        u = x, v = p
    "cell"        any octupole ring     u = x, v = p
    "recurrence"  most octupole rings   u, v = scaled x at this octupole and at the next

A lost particle waits at the origin, a fixed point that adds nothing to any sum.
"""

import contextlib
import functools
import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np

from echolib._checks import ComplexArray, FloatArray

BLOCK = 1024
UNROLL = 4  # cells that a particle passes between a load and a store
_LANES = 64  # a short block is padded to a multiple of this, so that no scalar loop runs

# Fused multiply-adds and vector sums are allowed. Assuming that no NaN or infinity occurs is not.
_FASTMATH = {"contract", "reassoc"}
_helper = numba.njit(fastmath={"contract"})

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_SINC = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(11)))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(11)))


class Constants(NamedTuple):
    """What a kernel needs to know of the ring and the run."""

    c: float  # cosine of a cell's phase advance
    s: float  # its sine
    k: float  # octupole strength, in 1/m²
    tune: float  # of the ideal ring, which adds detuning·(x² + p²) to it
    detuning: float  # ν′/2β, in 1/m²
    passes: int  # groups of UNROLL cells in a turn, before the kernel's own last cells
    ux: float  # u = ux·x
    vx: float  # v = vx·x + vp·p
    vp: float
    aperture: float  # m
    noise: float  # m


@_helper
def _mix(z: np.uint64) -> np.uint64:
    """Return the SplitMix64 hash of a counter."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@_helper
def _deviate(stream: np.uint64, turn: int) -> float:
    """Return the sum of a hash's four 16-bit parts, scaled to mean 0 and variance 1."""
    bits = _mix(stream + np.uint64(turn) * _GAMMA)
    mask = np.uint64(0x0000FFFF0000FFFF)
    pairs = (bits & mask) + ((bits >> np.uint64(16)) & mask)
    total = np.int32(pairs + (pairs >> np.uint64(32)))
    return (float(total) - 2 * 65535) * math.sqrt(3 / (65536**2 - 1))


@_helper
def _cos_sin(tune: float) -> tuple[float, float]:
    """Return the cosine and sine of 2π·tune by series, which vectorise where libm does not."""
    half = math.pi * (tune - np.rint(tune))
    c = sinc = 0.0
    for n in range(len(_COS)):
        c = c * (half * half) + _COS[n]
        sinc = sinc * (half * half) + _SINC[n]
    s = half * sinc
    return 1 - 2 * s * s, 2 * s * c


def _build(step: str, cells: int, sign: float, noisy: bool, moments: int) -> Callable[..., None]:
    """Return a kernel in which these arguments are constants, so that its dead branches vanish.

    Args:
        step: "rotation", "cell" or "recurrence".
        cells: Number of cells that end the turn, after `ring.passes` groups of UNROLL.
        sign: Sign of s·k. The recurrence is x₊ = x(2c - s·k·x²) - x₋, with |s·k| scaled into x.
        noisy: Whether each particle takes a random kick on each turn.
        moments: The highest moment of the beam to sum: 0, 1 or 2.
    """
    ideal, recurrence = step == "rotation", step == "recurrence"

    def advance(
        w: ComplexArray,
        ring: Constants,
        q: float,
        start: int,
        stop: int,
        key: int,
        sums: FloatArray,
        scratch: FloatArray,
        streams: np.ndarray,
    ) -> None:
        """Kick `w` by q, track it in place through turns start to stop - 1 and add to `sums`.

        The rows of `sums` are the count of survivors and their sums of u, v, u², uv and v², as far
        as `moments` asks. Particle i draws its noise from stream number key + i.
        """
        U, V, alive = scratch[:BLOCK], scratch[BLOCK : 2 * BLOCK], scratch[2 * BLOCK : 3 * BLOCK]
        C, S = scratch[3 * BLOCK : 4 * BLOCK], scratch[4 * BLOCK :]
        c, s, k, two_c = ring.c, ring.s, ring.k, 2 * ring.c
        limit, noise = ring.aperture * ring.ux, ring.noise * ring.vp

        def cell(u: float, v: float) -> tuple[float, float]:
            if recurrence:
                return v, v * (two_c - sign * v * v) - u
            x = c * u + s * v
            return x, c * v - s * u - k * x * x * x

        for first in range(0, w.size, BLOCK):
            size = min(BLOCK, w.size - first)
            padded = (size + _LANES - 1) // _LANES * _LANES
            count = 0.0
            for i in range(padded):
                U[i] = V[i] = alive[i] = 0.0
                if i < size and not math.isnan(w[first + i].real):
                    x = w[first + i].real
                    U[i] = ring.ux * x
                    V[i] = ring.vx * x + ring.vp * (-w[first + i].imag - q * x)
                    alive[i] = 1.0
                    count += 1
                if noisy:
                    streams[i] = _mix(np.uint64(key + first + i) * _GAMMA)
            if ideal and not noisy:
                for i in range(padded):
                    C[i], S[i] = _cos_sin(ring.tune + ring.detuning * (U[i] * U[i] + V[i] * V[i]))

            for turn in range(start, stop):
                su = sv = suu = suv = svv = 0.0
                inside = turn > 0
                if turn > 0:
                    for _ in range(0 if ideal else ring.passes):
                        for i in range(padded):
                            u, v = U[i], V[i]
                            for _ in range(UNROLL):
                                u, v = cell(u, v)
                            U[i], V[i] = u, v
                    for i in range(padded):
                        u, v = U[i], V[i]
                        if ideal:
                            if noisy:
                                ci, si = _cos_sin(ring.tune + ring.detuning * (u * u + v * v))
                            else:
                                ci, si = C[i], S[i]
                            u, v = ci * u + si * v, ci * v - si * u
                        for _ in range(cells):
                            u, v = cell(u, v)
                        if noisy:
                            v += alive[i] * noise * _deviate(streams[i], turn)
                        U[i], V[i] = u, v
                        inside &= abs(u) <= limit  # false for a NaN too
                        if moments >= 1:
                            su, sv = su + u, sv + v
                        if moments >= 2:
                            suu, suv, svv = suu + u * u, suv + u * v, svv + v * v
                if not inside:  # rare: take the lost particles out, and sum again without them
                    su = sv = suu = suv = svv = 0.0
                    for i in range(padded):
                        if not abs(U[i]) <= limit:
                            count -= alive[i]
                            U[i] = V[i] = alive[i] = 0.0
                        u, v = U[i], V[i]
                        su, sv = su + u, sv + v
                        suu, suv, svv = suu + u * u, suv + u * v, svv + v * v
                t = turn - start
                sums[0, t] += count
                if moments >= 1:
                    sums[1, t] += su
                    sums[2, t] += sv
                if moments >= 2:
                    sums[3, t] += suu
                    sums[4, t] += suv
                    sums[5, t] += svv

            for i in range(size):
                x = U[i] / ring.ux if alive[i] else math.nan
                w[first + i] = complex(x, (ring.vx * x - V[i]) / ring.vp)

    # A name of its own gives each variant its own cache files, so that processes never clash.
    advance.__qualname__ = f"{step}_{cells}_{sign > 0}_{noisy}_{moments}"
    compiled = numba.njit(advance, nogil=True, fastmath=_FASTMATH, error_model="numpy")
    with contextlib.suppress(RuntimeError):  # numba found no directory that it may write to
        compiled.enable_caching()
    return compiled


kernel = functools.cache(_build)
_local = threading.local()


def workspace() -> tuple[FloatArray, np.ndarray]:
    """Return this thread's scratch arrays, aligned so that no vector straddles a cache line."""
    if not hasattr(_local, "arrays"):
        memory = np.zeros(6 * BLOCK + 8)
        memory = memory[-memory.ctypes.data % 64 // 8 :][: 6 * BLOCK]
        _local.arrays = memory[: 5 * BLOCK], memory[5 * BLOCK :].view(np.uint64)
    return _local.arrays
