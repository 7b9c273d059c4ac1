"""The centroid of a beam that has had the dipole kick alone."""

import numpy as np

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment


def envelope(experiment: Experiment, turns: FloatArray) -> ComplexArray:
    """Return the centroid over kick·exp(2πiνt), Eq. (A.6)."""
    xi = 2 * np.pi * experiment.mu * turns
    inverse = 1 / (1 - 1j * xi)
    return -1j * inverse**2 * np.exp(experiment.a**2 / 2 * 1j * xi * inverse)
