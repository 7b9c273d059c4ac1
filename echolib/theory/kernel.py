"""The compiled core of the theories: the action integral Z_k and its mean over an angle.

Everything that numba compiles for the theories is in this file, because its cache does not
notice a change to a function in another one.
"""

import cmath
import math

import numpy as np

from echolib._checks import ComplexArray, FloatArray
from echolib._compile import compiled

MAX_ANGLES = 2**25
# Beyond this many σ from its centre the beam holds a fraction exp(-32), or 1e-14, of its weight.
_REACH = 8.0
_NEGLIGIBLE_EXPONENT = -50.0
_ANGLES_AT_A_TIME = 2**17  # a small part of a second, after which Python may hear Ctrl-C


@compiled
def harmonic(
    k: int, s: complex, a: float, stretch: float, share: complex, offset: complex
) -> complex:
    """Return √2·Z_k(s)/a for odd k, with the argument of I_k multiplied by `stretch`.

    In a real ring v = a²/4s is also multiplied by `share`, and the result by exp(offset).

    With k = 2j + 1, Z_k/Z_1 = [(v + j + 1)·i_j(v) + v·i_(j+1)(v)]·exp(-v), where i_j is a modified
    spherical Bessel function. Miller's downward recurrence gives f_j = i_j·(2j + 1)!!/v^j up to a
    factor, which cancels against the same expression at j = 0. Nothing divides by v or by a.
    """
    inverse = s.conjugate() * (1 / (s.real**2 + s.imag**2))  # cheaper than a complex division
    v = (a * stretch) ** 2 / 4 * share * inverse
    j = k // 2
    # The expression at j = 0 is exp(v), which cancels if Re v < 0. Then exp(-v) takes its place.
    rising = v if v.real >= 0 or j == 0 else -v
    first = stretch * cmath.exp(v + rising - a * a / 2 + offset) * (inverse * inverse)
    if j == 0:
        return first
    size = math.sqrt(v.real**2 + v.imag**2)
    v2 = v * v
    above, here, top = 0j, 1 + 0j, 0j
    for i in range(int(max(j, size) + 5 + 6 * math.sqrt(size)), 0, -1):
        if i == j:
            top = (v + j + 1) * here + v2 * above * (1 / (2 * j + 3))
        above, here = here, here + v2 * above * (1 / ((2 * i + 1) * (2 * i + 3)))
        if i <= j:
            top *= v * (1 / (2 * i + 1))
    return first * (top / ((rising + 1) * here + v2 * above / 3))


@compiled
def largest_action(a: float, skew: float) -> float:
    """Return the z beyond which the kicked beam has no weight that matters."""
    width = 1 - abs(skew)
    return (a * (1 - abs(skew) / 2) / width + _REACH / math.sqrt(width)) ** 2 / 2


@compiled
def _angle_mean(
    n: int,
    upper: complex,
    lower: complex,
    centre: float,
    swing: float,
    skew: float,
    a: float,
    share: complex,
    offset: complex,
    tolerance: float,
) -> tuple[complex, int]:
    """Return one angle mean by the trapezoid rule, or NaN, and the number of angles it took."""
    k = abs(2 * n - 1)
    low, high = centre - abs(swing), centre + abs(swing)  # the range of Im s
    inside = low < 0 < high  # Z_k is largest where Im s comes closest to 0
    nearest = min(max(0.0, low), high)
    largest = abs(harmonic(k, complex(1 - skew, nearest), a, 1 - skew / 2, share, offset))
    if skew != 0:
        largest += abs(harmonic(k, complex(1 + skew, nearest), a, 1 + skew / 2, share, offset))
    kick = a
    if share != 1:  # the beam's weight is that of a smaller kick, and peaks at another Im s
        root = cmath.sqrt(share)
        kick = a * root.real
        if kick > 1:
            peak = root.imag / root.real
            inside |= low < peak < high
            largest += abs(
                harmonic(k, complex(1, min(max(peak, low), high)), a, 1.0, share, offset)
            )
    if largest < 1e-3 * tolerance:
        return 0j, 1

    # A peak inside the range of θ could hide between the points. The integrand has no harmonics
    # in θ above (swing + skew)·z, so start where one doubling resolves them all. A peak at either
    # end is always sampled, and doubling can start low.
    intervals = abs(n) + 4.0
    if inside:
        bandwidth = (abs(swing) + abs(skew)) * largest_action(kick, skew)
        intervals += np.ceil(bandwidth / 4)

    # After a large kick Z_k vanishes but for small Im s, so most angles can be left out.
    start, stop = 0.0, math.pi
    floor = a * a / 2 - offset.real + _NEGLIGIBLE_EXPONENT  # of Re 2v
    if swing != 0 and floor > 0:
        top = share * ((a * (1 - abs(skew) / 2)) ** 2 / (2 * (1 - abs(skew)) * floor))
        middle = top.imag / 2
        cut = (1 + abs(skew)) * math.sqrt(max(middle * middle + top.real - 1, 0.0))
        start = math.acos(max(-1.0, min(1.0, (centre - middle) / swing + cut / abs(swing))))
        stop = math.acos(max(-1.0, min(1.0, (centre - middle) / swing - cut / abs(swing))))

    # At an echo's centre Z_k at π - θ is the conjugate of Z_k at θ, so half the angles suffice.
    mirrored = centre == 0 and skew == 0 and lower == 0 and share == 1 and offset == 0

    total, previous, stride, angles = 0j, 0j, 1, 0
    while intervals * (stop - start) / math.pi <= MAX_ANGLES and intervals < 2.0**50:
        step = math.pi / intervals
        first, last = int(start / step), min(int(stop / step) + 1, int(intervals))
        if mirrored:
            last = min(last, int(intervals) // 2)
        for i in range(first if stride == 1 else first | 1, last + 1, stride):
            theta = i * step
            cosine = math.cos(theta)
            s = complex(1 - skew * cosine, centre - swing * cosine)
            weight = upper * (cosine if n == 1 else math.cos(n * theta))
            if lower != 0:
                weight += lower * math.cos((n - 1) * theta)
            if i == 0 or i == intervals:
                weight /= 2
            value = harmonic(k, s, a, 1 - skew * cosine / 2, share, offset)
            angles += 1
            if mirrored and 2 * i < intervals:
                value += -value.conjugate() if n % 2 else value.conjugate()
            total += weight * value
        mean = total / intervals
        if stride == 2 and abs(mean - previous) <= tolerance:
            return mean, angles
        previous, intervals, stride = mean, 2 * intervals, 2
    return complex(math.nan, math.nan), angles


@compiled
def angle_means(
    rows: FloatArray,
    weights: ComplexArray,
    a: float,
    tolerance: float,
    means: ComplexArray,
    start: int,
) -> int:
    """Fill `means` from `start` for a short while or up to a NaN, and return where to go on.

    The rows are n, centre, swing and skew, and the weights are upper, lower, share and offset.
    """
    work = 0
    for i in range(start, means.size):
        n, centre, swing, skew = rows[0, i], rows[1, i], rows[2, i], rows[3, i]
        upper, lower, share, offset = weights[0, i], weights[1, i], weights[2, i], weights[3, i]
        means[i], angles = _angle_mean(
            int(n), upper, lower, centre, swing, skew, a, share, offset, tolerance
        )
        work += angles
        if work > _ANGLES_AT_A_TIME or cmath.isnan(means[i]):
            return i + 1
    return means.size
