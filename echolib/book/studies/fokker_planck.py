"""The real ring's centroid by brute force, as a check that shares no code with the theory.

Each angular harmonic obeys the Fokker-Planck equation of (R.6), solved here on a grid in the
amplitude r = |w|/σ. The momentum is averaged by quadrature over sums taken turn by turn.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment

Profile = Callable[[FloatArray], ComplexArray]


@dataclass(frozen=True)
class _Plane:
    """One plane's tune shift, growth and damping, on a grid of `points` out to r = `reach`."""

    mu: float
    growth: float
    damping: float
    reach: float
    points: int

    def evolve(self, start: Profile, order: int, winding: int, turns: int, back: bool) -> Profile:
        """Carry forward a density f(r)·exp(i·order·φ), or carry `back` a function of the end point.

        On the way it gains `winding` times the phase 2πμr²/2 on each turn. A sine series holds an
        odd order and a cosine series an even one.
        """
        r = (np.arange(self.points) + 0.5) * self.reach / self.points
        k = (np.arange(self.points) + order % 2) * np.pi / self.reach
        shift = np.pi / 2 * (order % 2)
        waves, inverse = np.outer(r, k) - shift, np.linalg.inv(np.cos(np.outer(r, k) - shift))
        first, second = (-k * np.sin(waves)) @ inverse, (-(k**2) * np.cos(waves)) @ inverse
        laplacian = second + first / r[:, None] - np.diag(order**2 / r**2)
        inward = -r[:, None] * first if back else r[:, None] * first + 2 * np.eye(self.points)
        rotation = np.diag(1j * np.pi * winding * self.mu * r**2)
        generator = rotation + self.growth / 2 * laplacian + self.damping * inward
        far_end = special.erfc(2 * (r - self.reach + 3)) / 2  # no particle gets this far
        series = inverse @ (linalg.expm(turns * generator) @ (start(r) * far_end))
        return lambda r: np.cos(r[..., None] * k - shift) @ series

    def across_quadrupole(
        self, density: Profile, end: Profile, m: int, q: float, odd: bool
    ) -> complex:
        """Return ∫ density·exp(imφ)·end over phase space, with the kick p -= q·x between them."""
        nodes, weights = special.roots_legendre(self.points // 2)
        r, weights = (nodes + 1) * (self.reach - 6) / 2, weights * (self.reach - 6) / 2
        phi = np.linspace(0, np.pi, 48, endpoint=False)
        x, p = np.outer(r, np.cos(phi)), -np.outer(r, np.sin(phi))
        w = x - 1j * (p - q * x)
        outcome = end(np.abs(w)) * (w / np.abs(w) if odd else 1)
        return complex(np.sum(weights * r * density(r) * (outcome * np.exp(1j * m * phi)).mean(1)))


def momentum_factor(e: Experiment, m: int, turn: int, points: int = 96) -> complex:
    """Return the mean of exp(i·chromatic phase) for harmonic m, by Gauss-Hermite quadrature."""
    effects, k = e.effects, np.arange(turn)
    nodes, weights = special.roots_hermitenorm(points)
    amplitude = effects.momentum_spread * np.add.outer(nodes, 1j * nodes).ravel()
    delta = np.outer(amplitude, np.exp(2j * np.pi * effects.synchrotron_tune * k)).real
    tune = delta * (effects.chromaticity + effects.second_chromaticity / 2 * delta)
    phase = 2 * np.pi * tune @ np.where(k < e.delay, -m, 1)
    return complex(np.outer(weights, weights).ravel() @ np.exp(1j * phase) / (2 * np.pi))


def echo(e: Experiment, n: int, turn: int, points: int = 260) -> complex:
    """Return echo n of the centroid over the kick, at a turn after the quadrupole kick.

    The grid must resolve the beam's spiral, which suits |η| up to about 2 and a up to about 3.
    Damping needs some diffusion beside it, or the beam shrinks between the grid's points.
    """
    effects, m, after = e.effects, 2 * n - 1, turn - e.delay
    plane = _Plane(e.mu, effects.growth_rate, effects.damping_rate, e.a + 13, points)

    def kicked(r: FloatArray) -> ComplexArray:
        return 1j**m * np.exp(-((r - e.a) ** 2) / 2) * special.ive(abs(m), e.a * r)

    density = plane.evolve(kicked, abs(m), -m, e.delay, back=False)
    end = plane.evolve(lambda r: r.astype(complex), 1, 1, after, back=True)
    value = plane.across_quadrupole(density, end, m, e.q, odd=True) / e.a
    if effects.cross_slope:
        mu = effects.cross_slope * effects.other_emittance
        other = _Plane(mu, effects.other_growth_rate, effects.damping_rate, 13, points)
        density = other.evolve(lambda r: np.exp(-(r**2) / 2 + 0j), 0, -m, e.delay, back=False)
        end = other.evolve(lambda r: np.ones(r.shape, complex), 0, 1, after, back=True)
        value *= other.across_quadrupole(density, end, 0, -e.q * effects.beta_ratio, odd=False)
    if effects.chromaticity or effects.second_chromaticity:
        value *= momentum_factor(e, m, turn)
    return complex(value * np.exp(2j * np.pi * e.tune * (turn - 2 * n * e.delay)))
