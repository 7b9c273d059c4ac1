"""The first echo of any beam after many decoherence times, Eq. (G.3): one sum over the amplitude.

It is quick enough for a slider. The chapter "Any beam" checks it against `el.evolve`.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from echolib._checks import FloatArray
from echolib.evolution.beam import Beam


def scraped(cut: float) -> Beam:
    """Return a Gaussian beam without the particles whose amplitude exceeds `cut` beam sizes."""
    return Beam(lambda r: np.exp(-(r**2) / 2) * (r < cut), kick=1.0)


def intensity(cut: ArrayLike) -> FloatArray:
    """Return the share of a Gaussian beam that lies within `cut` beam sizes."""
    return -np.expm1(-np.square(cut) / 2)


class KickedBeam:
    """A beam after a kick of `a` beam sizes."""

    def __init__(self, beam: Beam, a: float) -> None:
        r, cosines = beam.harmonics(a, range(1, 2), np.arange(0, 30, 0.25), fineness=1.0)
        self._z, self._shares = r**2 / 2, r * cosines[:, 0] / a

    def echo(
        self, Q: ArrayLike, curvature: float = 0.0, alpha: float = 0.0, exponent: float = 1.0
    ) -> FloatArray:
        """Return the echo over the kick.

        The tune's slope is 1 + curvature·z times that at z = 0, and D goes as z**exponent. `alpha`
        is the α of Eq. (D.3) for the slope at z = 0 and the D at z = 1.
        """
        z, slope = self._z, 1 + curvature * self._z
        surviving = self._shares * np.exp(-alpha * z**exponent * slope**2)
        return np.abs(special.j1(np.multiply.outer(Q, z * slope)) @ surviving)

    def best(self, curvature: float = 0.0) -> tuple[float, float]:
        """Return the Q of the largest echo without diffusion, and that echo."""
        Q = np.geomspace(0.5, 4, 25) / np.average(self._z, weights=self._shares)
        top = np.clip(self.echo(Q, curvature).argmax(), 1, Q.size - 2)
        Q = np.linspace(Q[top - 1], Q[top + 1], 41)
        echoes = self.echo(Q, curvature)
        return float(Q[echoes.argmax()]), float(echoes.max())
