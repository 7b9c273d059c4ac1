"""The centroid of a beam that has had the dipole kick alone."""

import numpy as np

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment
from echolib.theory import effects


def envelope(experiment: Experiment, turns: FloatArray) -> ComplexArray:
    """Return the centroid over kick·exp(2πiνt): Eq. (A.6), or Eq. (R.9) with τ = 0 and q = 0."""
    d, gamma = experiment.effects.growth_rate, experiment.effects.damping_rate
    if d or gamma:
        gain, B = effects.onward(experiment.mu, d, gamma, turns)
        start = -1j * gain**2 * np.exp(-gamma * turns)
    else:
        start, B = np.array(-1j), np.multiply(-2j * np.pi * experiment.mu, turns)
    if effects.has_factor(experiment.effects):
        start = start * effects.factor(experiment, -1, 0, turns, 0.0)
    inverse = 1 / (1 + B)
    return start * inverse**2 * np.exp(-(experiment.a**2) / 2 * B * inverse)
