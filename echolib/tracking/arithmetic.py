"""What a ring's map is written with: a sine and random numbers that compile to vector instructions.

A random number is a hash of the seed, the particle and the turn. So it does not depend on how a job
is cut into pieces, or shared among threads.
"""

import math

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Bits = NDArray[np.uint64]
Dice = tuple[Bits, int, Bits]  # where each particle's stream starts, the turn, and room for a roll

# Marks a function that is compiled into the tracker's loop. It stays an ordinary one for Python.
# The compiler may fuse a product with a sum, and change nothing else.
inlined = register_jitable(forceinline=True, fastmath={"contract"}, error_model="numpy")

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_ROLLS_APART = 2**24  # more than the turns of any run, so that no two rolls share a counter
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


@inlined
def half_angle(tune: float) -> tuple[float, float]:
    """Return a and b, whose ratio b/a is the tangent of half the angle 2π·tune."""
    t = tune - np.rint(tune)
    square = t * t
    a, b = square * _A[0] + _A[1], square * _B[0] + _B[1]
    for n in range(2, len(_A)):
        a, b = square * a + _A[n], square * b + _B[n]
    return a, t * b


@inlined
def cos_sin(a: float, b: float) -> tuple[float, float]:
    """Return cos and sin of the angle that `half_angle` described."""
    ratio = (b + b) / (a * a + b * b)
    return 1.0 - ratio * b, ratio * a


@inlined
def _mix(z: np.uint64) -> np.uint64:
    """Return the SplitMix64 hash of a counter."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def stream(number: int) -> np.uint64:
    """Return where the random stream with this number starts."""
    return _mix(np.uint64(number) * _GAMMA)


@inlined
def roll(dice: Dice, n: int, which: int) -> Bits:
    """Return 64 random bits for each of n particles, which last until the next roll.

    Roll 0 of a turn is that of the `noise` of `track`. A map takes rolls 1, 2 and so on.
    """
    streams, turn, bits = dice
    ahead = np.uint64(turn + which * _ROLLS_APART) * _GAMMA
    for i in range(n):
        bits[i] = _mix(streams[i] + ahead)
    return bits


@inlined
def deviate(bits: np.uint64) -> float:
    """Return the sum of the four 16-bit parts of a roll, scaled to mean 0 and variance 1."""
    mask = np.uint64(0x0000FFFF0000FFFF)
    pairs = (bits & mask) + ((bits >> np.uint64(16)) & mask)
    total = (pairs + (pairs >> np.uint64(32))) & np.uint64(0xFFFFFFFF)
    centred = np.uint64(total + _TWO_TO_52).view(np.float64) - (2.0**52 + 2 * 65535)
    return centred * math.sqrt(3 / (65536**2 - 1))


@inlined
def gaussian(bits: np.uint64, which: int, rms: float) -> float:
    """Return random number 0, 1, 2 or 3 of a roll.

    It has the first five moments of a Gaussian, which is what a scheme of second order needs.
    """
    shift = 36 - 16 * which
    bits = bits << np.uint64(shift) if shift > 0 else bits >> np.uint64(-shift)
    u = np.uint64((bits & _LEADING_BITS) + _JUST_ABOVE_2).view(np.float64) - 3.0
    return u * (rms * _LINEAR + rms * _CUBIC * (u * u))
