"""Appendix A as the paper writes it, in NumPy: the double integral and the Bessel series."""

import functools

import numpy as np
from scipy.special import iv, ive, jv

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment


@functools.lru_cache(maxsize=8)
def _actions(experiment: Experiment, points: int) -> tuple[FloatArray, FloatArray]:
    """Return nodes z and weights for (√2/a) ∫ √z dz, by Gauss-Legendre panels in √(2z)."""
    width = 1 - abs(experiment.q)
    reach = experiment.a * (1 + width) / (2 * width) + 8 / np.sqrt(width)
    x, w = np.polynomial.legendre.leggauss(50)
    count = points // x.size
    half = reach / (2 * count)
    r = (half * (2 * np.arange(count)[:, np.newaxis] + 1 + x)).ravel()
    return r**2 / 2, np.tile(half * w, count) * r**2 / experiment.a


def _strengths(experiment: Experiment) -> tuple[float, float, float]:
    """Return b₁, b₂ and b₃ of Eq. (A.2)."""
    return experiment.q, np.sqrt(2) * experiment.a, np.sqrt(2) / 4 * experiment.q * experiment.a


@functools.lru_cache(maxsize=1024)
def _bessel(
    kind: np.ufunc, order: int, scale: float, power: float, experiment: Experiment, points: int
) -> FloatArray:
    """Return kind(order, scale·z^power) at the nodes. Echoes and cuts share most of these rows."""
    return kind(order, scale * _actions(experiment, points)[0] ** power)


def double_integral(
    experiment: Experiment, turn: int, actions: int = 2000, angles: int = 512
) -> complex:
    """Return the centroid over the kick from Eqs. (A.3) and (A.4), on a grid of this size."""
    b1, b2, b3 = _strengths(experiment)
    z, weights = _actions(experiment, actions)
    omega = 2 * np.pi * (experiment.tune + experiment.mu * z)
    total = 0j
    for phi in 2 * np.pi * np.arange(angles) / angles:
        u = phi - omega * (turn - experiment.delay)
        chi = experiment.Q * z * np.sin(2 * u) - experiment.q / 2 - omega * experiment.delay
        exponent = b1 * z * np.sin(2 * u) + np.sqrt(z) * (
            -b2 * np.sin(u + chi) + b3 * np.cos(u - chi) - b3 * np.cos(3 * u + chi)
        )
        total += np.exp(1j * phi) * np.sum(weights * np.exp(exponent - z - experiment.a**2 / 2))
    return complex(total / angles)


def bessel_series(
    experiment: Experiment,
    turn: int,
    n: int,
    cut: int,
    *,
    printed_sign: bool = False,
    actions: int = 300,
) -> complex:
    """Return echo n over the kick from Eq. (A.5), with |k₁|, |k₂| and |k₃| up to `cut`."""
    b1, b2, b3 = _strengths(experiment)
    z, weights = _actions(experiment, actions)
    root, m = np.sqrt(z), 2 * n - 1
    k = np.arange(-cut, cut + 1)[:, np.newaxis]
    sign = (-1.0) ** k

    def rows(kind: np.ufunc, centre: int, reach: int, scale: float, power: float) -> FloatArray:
        """Return a Bessel function of the orders from centre - reach to centre + reach."""
        orders = np.arange(centre - reach, centre + reach + 1)
        values = [_bessel(kind, abs(j), abs(scale), power, experiment, actions) for j in orders]
        # An odd order changes sign with its argument, and for J with the order too.
        flipped = (scale < 0) ^ ((orders < 0) & (kind is jv))
        return np.where(flipped & (orders % 2 == 1), -1, 1)[:, np.newaxis] * np.array(values)

    small = rows(iv, 0, cut, b3, 0.5)
    first = 1j ** (k % 4) * rows(iv, 0, cut, b1, 1) * (sign if printed_sign else 1)
    second = 1j ** (-k % 4) * small * (1 if printed_sign else sign)
    third = 1j ** (k % 4) * small * (sign if printed_sign else 1)
    J = rows(jv, -n, 3 * cut, m * experiment.Q, 1)
    dipole = rows(ive, m, 2 * cut, b2, 0.5)
    over_k1 = np.array(
        [np.sum(first * J[k[:, 0] - d + 3 * cut], axis=0) for d in range(-2 * cut, 2 * cut + 1)]
    )
    total: ComplexArray = np.zeros(z.size, dtype=np.complex128)
    for k2 in range(-cut, cut + 1):
        rest = dipole[k2 - k[:, 0] + 2 * cut] * over_k1[k2 + k[:, 0] + 2 * cut]
        total += second[k2 + cut] * np.sum(third * rest, axis=0)

    since = turn - 2 * n * experiment.delay
    phase = 2 * np.pi * (experiment.tune + experiment.mu * z) * since - m * experiment.q / 2
    gauss = np.exp(b2 * root - z - experiment.a**2 / 2 + 1j * phase)
    return complex(-1j * (-1) ** n * np.sum(weights * gauss * total))
