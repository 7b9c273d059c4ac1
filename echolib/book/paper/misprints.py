"""Formulas with the paper's slips left in, to show what each slip does."""

import numpy as np

import echolib as el
from echolib._checks import FloatArray


def second_echo(experiment: el.Experiment) -> float:
    """Return the amplitude of Eq. (3.13) as printed, with J₂(Qz) in place of J₂(3Qz)."""
    return el.echo_amplitude(experiment, 2, "dqt", q=experiment.q / 3)


def qt_envelope(
    xi: FloatArray, Q: float, q: float, *, mend_theta: bool = False, mend_theta1: bool = False
) -> FloatArray:
    """Return A₁,₃ of Eq. (2.37), built from the real forms (2.31) to (2.34).

    `mend_theta` corrects the angle in Eq. (2.31), and `mend_theta1` the sign in Eq. (2.32).
    """
    A0, A1 = ((1 - xi**2 + Q**2) ** 2 + 4 * xi**2) ** 0.75, np.sqrt(1 + xi**2)
    if mend_theta:
        theta = np.arctan2(2 * xi, 1 - xi**2 + Q**2) / 2
    else:
        theta = np.arctan(xi / (1 - xi**2 + Q**2))
    theta1, weight = np.arctan(-xi if mend_theta1 else xi), A0 ** (2 / 3) * A1 / Q**2
    a3C = -q / 2 * (A1 * np.cos(3 * theta + theta1) - A0 / Q**2 + weight * np.cos(theta + theta1))
    a3S = -q / 2 * (A1 * np.sin(3 * theta + theta1) + weight * np.sin(theta + theta1))
    return np.hypot(Q * np.cos(3 * theta) + a3S, Q * np.sin(3 * theta) - a3C) / A0
