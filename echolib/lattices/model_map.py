"""The model's own map for single particles, over any number of turns in one step.

A state has three rows of complex numbers and a column for each particle: w = x - ip in m, the other
plane's amplitude over its rms, and the synchrotron amplitude S, whose real part is δ/σ_δ. The other
plane is not rotated, because the model knows no tune for it.
"""

import numpy as np
from numpy.typing import ArrayLike

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment


def kicked(e: Experiment, beam: ComplexArray) -> ComplexArray:
    """Return the state on turn 0 of a beam whose three amplitudes have an rms of 1 in each part."""
    return np.array([e.sigma * beam[0] - 1j * e.kick, beam[1], beam[2]])


def pulsed(e: Experiment, state: ComplexArray) -> ComplexArray:
    """Return the state just after the quadrupole kick and the second kick."""
    w, other, S = state
    w = w + 1j * (e.q * w.real - e.second_kick)
    return np.array([w, other - 1j * e.q * e.effects.beta_ratio * other.real, S])


def advanced(e: Experiment, state: ComplexArray, turns: ArrayLike) -> ComplexArray:
    """Return the state `turns` later, with damping but without random steps."""
    effects, (w, other, S), turns = e.effects, state, np.asarray(turns)
    gamma, fading = effects.damping_rate, -_momentum_rate(e)
    swing = fading + 2j * np.pi * effects.synchrotron_tune  # the logarithm of one turn of S
    detuning = (e.mu * np.abs(w / e.sigma) ** 2 + effects.cross_mu * np.abs(other) ** 2) / 2
    delta = effects.momentum_spread * S
    square = np.abs(delta) ** 2 * _sum(2 * fading, turns) + delta**2 * _sum(2 * swing, turns)
    cycles = (
        e.tune % 1 * turns
        + detuning * _sum(-2 * gamma, turns).real
        + effects.chromaticity * (delta * _sum(swing, turns)).real
        + effects.second_chromaticity * square.real / 4
    )
    decay = np.exp(-gamma * turns)
    return np.array(
        [w * decay * np.exp(2j * np.pi * cycles), other * decay, S * np.exp(swing * turns)]
    )


def random_steps(e: Experiment, turns: int, size: int, rng: np.random.Generator) -> ComplexArray:
    """Return what diffusion and emission add to the state of `size` particles in a few turns."""
    effects = e.effects
    variances = np.array(
        [
            e.sigma**2 * effects.growth_rate * turns,
            effects.other_growth_rate * turns,
            -np.expm1(-2 * _momentum_rate(e) * turns),
        ]
    )
    steps = np.zeros((3, size), complex)
    for row in np.flatnonzero(variances):
        steps[row] = rng.normal(0, np.sqrt(variances[row]), 2 * size).view(complex)
    steps[2] = steps[2].real * np.sqrt(2 if effects.synchrotron_tune else 1)  # only δ is excited
    return steps


def _momentum_rate(e: Experiment) -> float:
    """Return the damping rate of S. Only δ is damped, but an oscillation shares the loss out."""
    return e.effects.longitudinal_damping_rate * (1 if e.effects.synchrotron_tune else 2)


def _sum(rate: complex, turns: FloatArray) -> ComplexArray:
    """Return Σ exp(rate·k) over the turns k before `turns`."""
    return np.asarray(np.expm1(rate * turns) / np.expm1(rate) if rate else turns, complex)
