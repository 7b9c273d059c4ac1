"""DQT, section 3: all orders in the dipole kick and in Q, but none in q itself."""

import numpy as np
from numpy.typing import ArrayLike

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment
from echolib.theory.integrals import angle_mean
from echolib.theory.series import sum_of_echoes


def term(
    experiment: Experiment, n: ArrayLike, turns: ArrayLike, q: ArrayLike, skew: ArrayLike = 0.0
) -> ComplexArray:
    """Return echo n of Eq. (3.10) over kick·exp(iΦ_n). Appendix A adds the `skew`."""
    n, q = np.asarray(n), np.asarray(q)
    m = 2 * n - 1
    xi = 2 * np.pi * experiment.mu * (np.asarray(turns) - 2 * n * experiment.delay)
    mean = angle_mean(n, centre=-xi, swing=m * q * experiment.eta, skew=skew, a=experiment.a)
    return (-1j) ** ((n + 1) % 4) * np.exp(-0.5j * m * q) * mean


def envelope(experiment: Experiment, turns: FloatArray) -> ComplexArray:
    """Return the centroid over kick·exp(2πiνt), after the quadrupole kick."""
    return sum_of_echoes(term, experiment, turns)
