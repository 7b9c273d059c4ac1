"""The theories of section 2, linear in the dipole kick. They have a first echo only."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment
from echolib.theory.integrals import H
from echolib.theory.series import carrier


@dataclass(frozen=True)
class Theory:
    """One of the forms of section 2.

    Attributes:
        saturates: Keep Q² in T₁, Eq. (2.39). Without it the theory is the linear one, Eq. (2.41).
        full: Add T₃ to T₁, Eq. (2.36).
        growth: Use the emittance after decoherence in ξ and Q, Eqs. (2.44) and (2.45).
    """

    saturates: bool = True
    full: bool = True
    growth: bool = True

    def term(
        self, experiment: Experiment, n: ArrayLike, turns: ArrayLike, q: ArrayLike
    ) -> ComplexArray:
        """Return the echo over kick·exp(iΦ), from Eqs. (2.23) and (2.25).

        T₃ has the sign that the paper prints.
        """
        emittance = experiment.final_emittance if self.growth else experiment.emittance
        rate, q = 2 * np.pi * experiment.tune_slope * emittance, np.asarray(q)
        a1 = 1 - 1j * rate * (np.asarray(turns) - 2 * experiment.delay)
        Q = q * rate * experiment.delay
        T1 = -1j * (H(1, 1, a1, Q) if self.saturates else Q / a1**3)
        T3 = -q / 4 * (H(1, 0, a1, Q) - H(1, 2, a1, Q)) if self.full else 0
        return np.exp(-0.5j * q) * (T1 + T3)

    def envelope(self, experiment: Experiment, turns: FloatArray) -> ComplexArray:
        """Return the centroid over kick·exp(2πiνt), after the quadrupole kick."""
        phase = carrier(experiment.tune, -2.0 * experiment.delay)
        return phase * self.term(experiment, 1, turns, experiment.q)
