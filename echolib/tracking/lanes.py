"""What a ring's map is written with: arithmetic on a group of particles, one in each lane.

A group has +, -, * and /, with another group or with a number. In Python it is a NumPy array.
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
_OWN_DRAWS = 2**24  # past the last turn of any run, so that a map shares no counter with `noise`
_ROUNDER = 1.5 * 2**52  # adding this and taking it away again rounds to a whole number
_TWO_TO_52 = np.uint64(0x4330000000000000)  # the bits of that float, whose last bit counts 1
_LEADING_BITS = np.uint64(0xFFFF << 36)  # of a float's mantissa
_JUST_ABOVE_2 = np.uint64(0x4000000800000000)  # by half the last of those, which centres them
# For u uniform in [-1, 1], these factors of u and u³ give a variance of 1 and a fourth moment of 3.
_LINEAR, _CUBIC = 0.607846106645, 1.768569222106


def _tangent(order: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return A and B, highest power first, of Lambert's approximant tan πt ≈ t·B(t²)/A(t²).

    They are the even and odd parts of the Padé numerator of exp(2πi·t).
    """
    terms = [
        (-1) ** (k // 2) * math.comb(order, k) / math.perm(2 * order, k) * (2 * math.pi) ** k
        for k in range(order + 1)
    ]
    return tuple(terms[-2::-2]), tuple(terms[::-2])


_A, _B = _tangent(11)  # the angle is good to 2e-17 for |t| ≤ 1/2


def load(rows: Rows, row: int) -> Group:
    """Return the group that a row holds."""
    return rows[row].copy()


def store(rows: Rows, row: int, group: Group) -> None:
    """Write a group to a row."""
    rows[row] = group


def as_floats(bits: Group) -> Group:
    """Return the floats that have these bits."""
    return bits.view(np.float64)


@inlined
def cos_sin(tune: Group) -> tuple[Group, Group]:
    """Return cos and sin of 2π·tune, from the tangent b/a of half the angle."""
    t = tune - ((tune + _ROUNDER) - _ROUNDER)
    square = t * t
    a, b = square * _A[0] + _A[1], square * _B[0] + _B[1]
    for n in range(2, len(_A)):
        a, b = square * a + _A[n], square * b + _B[n]
    b = t * b
    ratio = (b + b) / (a * a + b * b)
    return 1.0 - ratio * b, ratio * a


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
def deviate(dice: Dice) -> Group:
    """Return the turn's random number for the `noise` of `track`, and 0 for a lost particle.

    It is the sum of a hash's four 16-bit parts, scaled to mean 0 and variance 1.
    """
    bits, mask = _mix(dice[0]), np.uint64(0x0000FFFF0000FFFF)
    pairs = (bits & mask) + ((bits >> np.uint64(16)) & mask)
    total = (pairs + (pairs >> np.uint64(32))) & np.uint64(0xFFFFFFFF)
    centred = as_floats(total + _TWO_TO_52) - (2.0**52 + 2 * 65535)
    return dice[1] * (centred * math.sqrt(3 / (65536**2 - 1)))


@inlined
def roll(dice: Dice, which: int) -> Dice:
    """Return a map's roll 0, 1, 2… of this turn: the bits of four numbers for `gaussian`."""
    return _mix(counters(dice[0], (which + 1) * _OWN_DRAWS)), dice[1]


@inlined
def gaussian(rolled: Dice, which: int, rms: float) -> Group:
    """Return random number 0, 1, 2 or 3 of a roll, and 0 for a lost particle.

    It has the first five moments of a Gaussian, which is what a scheme of second order needs.
    """
    bits, shift = rolled[0], 36 - 16 * which
    bits = bits << np.uint64(shift) if shift > 0 else bits >> np.uint64(-shift)
    u = rolled[1] * (as_floats((bits & _LEADING_BITS) + _JUST_ABOVE_2) - 3.0)
    return u * (rms * _LINEAR + rms * _CUBIC * (u * u))
