"""The integrals over the action that the theories share."""

import cmath
import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from echolib import _checks
from echolib._checks import ComplexArray
from echolib.theory import kernel

TOLERANCE = 1e-11  # on each echo's term, in units of the dipole kick
MAX_A = 40.0  # the recurrence for Z_k grows as exp(a²/4) and overflows near a = 53


class ConvergenceError(ValueError):
    """The parameters lie outside the range in which an integral can be converged."""


def H(m: int, n: int, s: ArrayLike, Q: ArrayLike) -> ComplexArray:
    """Return H_mn(s, Q) = ∫ z^m exp(-sz) J_n(Qz) dz, Eq. (2.27), for m = 0 or 1 and Re s > 0.

    Unlike Eq. (2.29), this form does not cancel as Q → 0.
    """
    m, n = _checks.whole("m", m, high=1), _checks.whole("n", n)
    s, Q = np.asarray(s, dtype=np.complex128), np.asarray(Q)
    root = np.sqrt(s + 1j * Q) * np.sqrt(s - 1j * Q)  # √(s² + Q²), on the branch that tends to s
    return (Q / (root + s)) ** n / root * ((s + n * root) / root**2) ** m


def Z(k: int, s: complex, a: float) -> complex:
    """Return Z_k(s) = exp(-a²/2) ∫ √z exp(-sz) I_k(a√(2z)) dz, for odd k and Re s ≥ 1."""
    if _checks.whole("k", k, low=1) % 2 == 0:
        raise ValueError(f"k must be odd, got {k}")
    _checks.real("Re s", s.real, low=1)
    a = _checks.real("a", a, 0, MAX_A)
    return a / math.sqrt(2) * kernel.harmonic(int(k), complex(s), a, 1.0, 1 + 0j, 0j)


def term_bound(order: int, a: float, skew: float = 0.0) -> float:
    """Return the size, over the kick, that the integrand of echo `order` never exceeds."""
    reach = a * (1 - abs(skew) / 2) / math.sqrt(1 - abs(skew))
    if reach > MAX_A:
        raise ConvergenceError(
            f"the integrals converge for a = kick/sigma up to {MAX_A * a / reach:.4g}, got {a:.4g}"
        )
    k, s, stretch = abs(2 * order - 1), complex(1 - abs(skew)), 1 - abs(skew) / 2
    return abs(kernel.harmonic(k, s, a, stretch, 1 + 0j, 0j))


@functools.lru_cache(maxsize=64)
def orders_that_matter(a: float, skew: float = 0.0) -> range:
    """Return the n, of both signs, whose terms can exceed the tolerance at some time."""
    highest = 1
    while term_bound(highest + 1, a, skew) > 1e-2 * TOLERANCE:
        highest += 1
    return range(1 - highest, highest + 1)


def angle_mean(
    n: ArrayLike,
    *,
    centre: ArrayLike,
    swing: ArrayLike,
    a: float,
    upper: ArrayLike = 1.0,
    lower: ArrayLike = 0.0,
    skew: ArrayLike = 0.0,
    share: ArrayLike = 1.0,
    offset: ArrayLike = 0.0,
) -> ComplexArray:
    """Return ⟨(upper·cos nθ + lower·cos (n-1)θ)·√2·Z_k(s)/a⟩ over θ, with k = |2n - 1|.

    Here s = 1 - skew·cos θ + i(centre - swing·cos θ), and the skew also stretches the argument of
    I_k by 1 - skew·cos θ/2. Diffusion and damping multiply v = a²/4s by `share`, and Z_k by
    exp(offset). DQT, the complete theory and the exact solution differ only in these arguments,
    which broadcast. A single order is converged relative to its own bound, so that a weak
    high-order echo keeps its digits.
    """
    bound = term_bound(int(np.min(np.abs(n))), a, float(np.max(np.abs(skew), initial=0)))
    tolerance = TOLERANCE * (min(1.0, bound) if np.ndim(n) == 0 else 1.0)
    shape = np.broadcast(n, centre, swing, skew, upper, lower, share, offset).shape
    rows, weights = np.empty((4, *shape)), np.empty((4, *shape), dtype=np.complex128)
    rows[0], rows[1], rows[2], rows[3] = n, centre, swing, skew
    weights[0], weights[1], weights[2], weights[3] = upper, lower, share, offset
    means, done = np.empty(math.prod(shape), dtype=np.complex128), 0
    while done < means.size:
        done = kernel.angle_means(
            rows.reshape(4, -1), weights.reshape(4, -1), a, tolerance, means, done
        )
        if not cmath.isfinite(means[done - 1]):
            raise ConvergenceError(
                f"an integral needs more than {kernel.MAX_ANGLES} angles, with a = {a:.4g} and a"
                f" phase swing of {np.max(np.abs(swing)):.4g}: reduce q, tune_slope, delay or the"
                " turns"
            )
    return means.reshape(shape)
