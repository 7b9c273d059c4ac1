"""The factors of the other plane and of the momentum, by a route that shares no code with theory.

Each is the mean of exp(i·phase), where the phase is a quadratic function of a Gaussian history.
Writing out that history step by step turns the mean into one Gaussian integral of many variables.
"""

import numpy as np

from echolib._checks import FloatArray
from echolib.experiment import Experiment


def _mean_of_wave(history: FloatArray, linear: FloatArray, quadratic: FloatArray) -> complex:
    """Return ⟨exp(iΣ(linear·x + quadratic·x²))⟩ for x = history @ (independent unit Gaussians)."""
    curvatures, axes = np.linalg.eigh(history.T @ (quadratic[:, None] * history))
    slopes, widths = linear @ history @ axes, 1 - 2j * curvatures
    return complex(np.prod(np.exp(-(slopes**2) / (2 * widths)) / np.sqrt(widths)))


def _root(covariance: FloatArray) -> FloatArray:
    """Return the matrix that gives independent unit Gaussians this covariance."""
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(variances, 0))


def momentum(e: Experiment, m: int, turn: int) -> complex:
    """Return the momentum's factor on harmonic m at a turn after the pulse, summed turn by turn."""
    effects, k = e.effects, np.arange(turn)
    kept = np.exp(-2 * effects.longitudinal_damping_rate)
    # S holds δ/σ_δ and the place in the bunch. Photons change only the first, on every turn.
    S, history = np.r_[1, 1j, np.zeros(turn)], np.empty((turn, turn + 2))
    for n in k:
        history[n] = S.real
        S = kept * S.real + 1j * S.imag
        S[n + 2] = np.sqrt(1 - kept**2)
        S *= np.exp(2j * np.pi * effects.synchrotron_tune)
    weight = 2 * np.pi * np.where(k < e.delay, -m, 1)
    return _mean_of_wave(
        effects.momentum_spread * history,
        weight * effects.chromaticity,
        weight * effects.second_chromaticity / 2,
    )


def other_plane(e: Experiment, m: int, turn: int, steps: int = 100) -> complex:
    """Return the other plane's factor on harmonic m at a turn after the pulse.

    The phase is summed at the middles of `steps` steps either side of the pulse, so the error goes
    as 1/steps². The plane's own rotation leaves its action alone, and is left out.
    """
    gamma, d = e.effects.damping_rate, e.effects.other_growth_rate
    lengths = np.repeat([e.delay / steps, (turn - e.delay) / steps], steps)
    t = np.r_[np.cumsum(lengths) - lengths / 2, e.delay]  # the pulse comes last

    # Position and momentum damp and diffuse alike and independently, from an rms of 1.
    earlier = np.minimum.outer(t, t)
    gained = -np.expm1(-2 * gamma * earlier) / (2 * gamma) if gamma else earlier
    variance = np.exp(-2 * gamma * earlier) + d * gained
    free = _root(variance * np.exp(-gamma * np.abs(np.subtract.outer(t, t))))
    lasting = np.where(t > e.delay, np.exp(-gamma * np.abs(t - e.delay)), 0)[:-1]
    kick = e.q * e.effects.beta_ratio * np.outer(lasting, free[-1])
    history = np.block([[free[:-1], 0 * kick], [kick, free[:-1]]])

    weight = np.tile(np.pi * e.effects.cross_mu * lengths * np.repeat([-m, 1], steps), 2)
    return _mean_of_wave(history, 0 * weight, weight)
