"""What a ring's map is written with: arithmetic on a group of particles, one in each lane.

A group has +, - and *, with another group or with a number. As it stands here it is a NumPy array.
`simd` teaches numba to hold one in vector registers, so that one source serves both kernels.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Group = NDArray[Any]
Rows = NDArray[Any]  # groups that wait in memory, one in each row
Dice = tuple[Group, Group]  # each particle's counter for this turn; 1 if it survives, and else 0

# Marks a function that a map calls. It stays an ordinary function for Python.
inlined = register_jitable(forceinline=True)

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_DRAW_STRIDE = 2**24  # more turns than a run may have, so that no two draws share a counter
_ROUNDER = 1.5 * 2**52  # adding this and taking it away again rounds to a whole number
_SINC = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(11)))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(11)))


def load(rows: Rows, row: int) -> Group:
    """Return the group that a row holds."""
    return rows[row].copy()


def store(rows: Rows, row: int, group: Group) -> None:
    """Write a group to a row."""
    rows[row] = group


def low_bits(bits: Group) -> Group:
    """Return the lower 32 of 64 bits as a float."""
    return bits.astype(np.int32).astype(np.float64)


@inlined
def cos_sin(tune: Group) -> tuple[Group, Group]:
    """Return cos and sin of 2π·tune, from the series for half the angle."""
    half = math.pi * (tune - ((tune + _ROUNDER) - _ROUNDER))
    square = half * half
    c, sinc = square * _COS[0] + _COS[1], square * _SINC[0] + _SINC[1]
    for n in range(2, len(_COS)):
        c, sinc = square * c + _COS[n], square * sinc + _SINC[n]
    s = half * sinc
    return 1.0 - 2.0 * s * s, 2.0 * s * c


@inlined
def _mix(z: Group) -> Group:
    """Return the SplitMix64 hash of a counter."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def streams(numbers: Group) -> Group:
    """Return where the random streams with these numbers start."""
    return _mix(numbers * _GAMMA)


@inlined
def counters(starts: Group, turn: int) -> Group:
    """Return where they stand on a turn."""
    return starts + np.uint64(turn) * _GAMMA


@inlined
def deviate(dice: Dice, draw: int) -> Group:
    """Return a random number of mean 0 and variance 1 for each survivor, and 0 for the lost.

    It is the sum of a hash's four 16-bit parts. Draws with different numbers are independent.
    Number 0 belongs to the `noise` of `track`, so a map counts its own from 1.
    """
    bits = _mix(counters(dice[0], draw * _DRAW_STRIDE))
    mask = np.uint64(0x0000FFFF0000FFFF)
    pairs = (bits & mask) + ((bits >> np.uint64(16)) & mask)
    total = low_bits(pairs + (pairs >> np.uint64(32)))
    return dice[1] * ((total - 2.0 * 65535) * math.sqrt(3 / (65536**2 - 1)))
