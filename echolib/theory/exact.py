"""The exact echo of the ideal ring, with no expansion in either kick."""

import math

import numpy as np
from numpy.typing import ArrayLike

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment
from echolib.theory.integrals import angle_mean
from echolib.theory.series import sum_of_echoes


def term(experiment: Experiment, n: ArrayLike, turns: ArrayLike, q: ArrayLike) -> ComplexArray:
    """Return echo n over kick·exp(iΦ_n), Eq. (E.3) of "The exact echo".

    The quadrupole kick multiplies w by g = exp(iφ) + iq·cos φ in place of exp(iφ), and
    |g|² = 1 + q²/2 + r·cos θ with θ = 2φ - φ₀.
    """
    n, q = np.asarray(n), np.asarray(q)
    m = 2 * n - 1
    r, phi0 = q * np.hypot(1, q / 2), np.arctan2(1, q / 2)
    xi = 2 * np.pi * experiment.mu * (np.asarray(turns) - experiment.delay)
    return 1j ** (m % 4) * angle_mean(
        n,
        upper=(1 + 0.5j * q) * np.exp(1j * n * phi0),
        lower=0.5j * q * np.exp(1j * (n - 1) * phi0),
        centre=m * experiment.eta - (1 + q**2 / 2) * xi,
        swing=r * xi,
        a=experiment.a,
    )


def envelope(experiment: Experiment, turns: FloatArray) -> ComplexArray:
    """Return the centroid over kick·exp(2πiνt), for a 1-D array of turns after the delay.

    It depends on the tune only through the phase 2πντ between the two kicks.
    """
    largest_g = math.hypot(1, experiment.q / 2) + abs(experiment.q) / 2
    return sum_of_echoes(term, experiment, turns, gain=largest_g * largest_g)
