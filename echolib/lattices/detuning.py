"""Tune against action, from tracking a few particles. It is the same for every lattice code.

The phase of a normal mode advances with a sign, so a tune above 0.5 needs no special care. The
codes' own routines take the spectrum of x, which cannot tell ν from 1 - ν.
"""

from dataclasses import dataclass

import numpy as np

from echolib._checks import ComplexArray, FloatArray
from echolib.lattices.machine import Machine

_PASSES = 512
_STEP = 1e-8  # in m and rad, for the one-turn matrix
_FORM = np.kron(np.eye(2), [[0, 1], [-1, 0]])  # the symplectic form


@dataclass(frozen=True)
class Modes:
    """The two transverse normal modes at the quadrupole, horizontal first.

    A particle is at √(2J)·Re(vector·exp(iφ)), summed over the modes, and one pass multiplies
    exp(iφ) by the mode's `advance`.
    """

    machine: Machine
    vectors: ComplexArray  # shaped (x px y py, mode)
    advance: ComplexArray

    @classmethod
    def of(cls, machine: Machine) -> "Modes":
        """Return the modes of the machine's one-turn matrix."""
        after = machine.track(_STEP * np.hstack([np.eye(4), -np.eye(4)]), 1)[..., 0]
        values, vectors = np.linalg.eig((after[:, :4] - after[:, 4:]) / (2 * _STEP))
        areas = (vectors[::2].conj() * vectors[1::2]).imag  # in each plane, for each vector
        forward = np.flatnonzero(areas.sum(axis=0) > 0)
        if forward.size != 2 or np.abs(values).max() > 1.001:
            raise ValueError("its transverse motion is unstable, or a tune is whole or half")
        forward = forward[np.argsort(areas[1, forward] / areas[:, forward].sum(axis=0))]
        return cls(
            machine, vectors[:, forward] / np.sqrt(areas[:, forward].sum(axis=0)), values[forward]
        )

    @property
    def coupling(self) -> float:
        """The share of a mode's action that lies in the other plane."""
        return float(abs((self.vectors[2, 0].conj() * self.vectors[3, 0]).imag))

    def _tracked(self, actions: FloatArray) -> ComplexArray:
        """Launch particles at `actions`; return √(2J)·exp(iφ), shaped (mode, particle, pass)."""
        offsets = self.machine.track((self.vectors @ np.sqrt(2 * actions)).real, _PASSES)
        return np.asarray(np.tensordot(-1j * self.vectors.conj().T @ _FORM, offsets, 1), complex)

    def swing(self, mode: int, action: float) -> float:
        """Return the share by which a particle's action swings about its mean, at the most."""
        J = np.abs(self._tracked(action * np.eye(2)[:, [mode]])[mode]) ** 2
        return float(np.abs(J / J.mean() - 1).max())

    def tune_shifts(self, actions: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Launch particles at `actions`, shaped (mode, particle); return their true J and Δν.

        Both are means under a smooth window, which converge faster than any power of the number of
        turns for regular motion. They are NaN for a lost particle.
        """
        w = self._tracked(actions)
        slip = np.angle(w[..., 1:] * (w[..., :-1] * self.advance[:, None, None]).conj())
        t = np.linspace(0, 1, _PASSES + 1)[1:-1]
        window = np.exp(-1 / (t * (1 - t)))
        window /= window.sum()
        return np.abs(w[..., 1:]) ** 2 / 2 @ window, slip @ window * self.machine.passes / (
            2 * np.pi
        )

    def slopes(self, action: float) -> FloatArray:
        """Return ∂ν_i/∂J_j at zero amplitude, in 1/m, from particles at about this small action."""
        # Both planes always oscillate, or what one drives in the other would hide its phase.
        J, shift = self.tune_shifts(action * np.array([[1.0, 2, 1], [1, 1, 2]]))
        if not np.isfinite(shift).all():
            raise ValueError("it loses particles well inside the beam: check emittance and kick")
        return (shift[:, 1:] - shift[:, :1]) @ np.linalg.inv(J[:, 1:] - J[:, :1])
