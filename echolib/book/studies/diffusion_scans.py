"""A numerical solution of the diffusion equation, and the simulated scans of its chapter."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.interpolate import CubicSpline
from scipy.linalg import lapack

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment, refuse_effects
from echolib.measure.diffusion import DiffusionFit, fit_diffusion
from echolib.tracking.rings import IdealRing, Ring
from echolib.tracking.run import track


def _evolve(f: ComplexArray, z: FloatArray, eta: float, d: FloatArray, steps: int) -> ComplexArray:
    """Advance ∂f/∂s = iηz f + ∂z(d ∂z f) from s = 0 to 1, with no flux at the ends.

    `z` holds the centres of equal cells and `d` the values on the faces between them. Each step
    is half a rotation, a Crank-Nicolson step of the diffusion, and half a rotation.
    """
    link = d / (z[1] - z[0]) ** 2 / (2 * steps)
    diagonal = 1 + np.r_[link, 0] + np.r_[0, link]
    factors = lapack.zgttrf(-link, diagonal, -link)[:-1]
    half_turn = np.exp(0.5j * eta * z / steps)
    for _ in range(steps):
        f = half_turn * f
        f = half_turn * (2 * lapack.zgttrs(*factors, f)[0] - f)
    return f


def solve(e: Experiment, D0: float = 0.0, D1: float = 0.0, *, fineness: int = 1) -> float:
    """Solve (D.1), which unlike the exact solution has a D₀, for the first echo over the kick.

    Neither η nor q is expanded. The first harmonic of the kicked beam is carried forward to the
    quadrupole, the expected final w of a particle is carried back to it, and their product is
    integrated across the kick.

    Args:
        e: The experiment.
        D0: Constant part of the diffusion coefficient, in m²/turn.
        D1: Coefficient of J/ε, in m²/turn.
        fineness: Factor on the numbers of cells, steps and angles.
    """
    refuse_effects(e, "the grid in action", "use echolib.book.studies.fokker_planck")
    top = (e.a / np.sqrt(2) + 3.6) ** 2
    cells = fineness * int(top * max(40, 8 * abs(e.eta)))
    z = (np.arange(2 * cells) + 0.5) * top / cells  # twice as far, since the kick stretches J
    d0, d1 = np.array([D0, D1]) * e.delay / e.emittance**2
    equation = (z, e.eta, d0 + d1 * (z[1:] + z[:-1]) / 2, 40 * fineness)

    r = np.sqrt(2 * z)  # amplitude in beam sizes
    harmonic = np.exp(-((r - e.a) ** 2) / 2) * special.ive(1, e.a * r)
    beam = _evolve(harmonic.astype(complex), *equation)[:cells, None]
    final = CubicSpline(z, _evolve(r.astype(complex), *equation) / r)

    angle = np.exp(1j * np.linspace(0, np.pi, 32 * fineness, endpoint=False))
    w = r[:cells, None] * (angle + 1j * e.q * angle.real)
    outcome = w * final(np.minimum(np.abs(w) ** 2 / 2, z[-1])) * top / cells / e.a
    return float(abs((beam.conj() * angle * outcome).mean(axis=1).sum()))


def tracked_echoes(
    scan: Sequence[Experiment],
    D1: ArrayLike,
    n_particles: int,
    seed: int = 0,
    ring: Ring = IdealRing(),  # noqa: B008 (frozen)
) -> tuple[FloatArray, FloatArray]:
    """Return each experiment's |centroid| at turn 2τ and its sampling error, over the kick.

    Every experiment has a beam and random kicks of its own. `D1`, in m²/turn, may differ too.
    """
    amplitudes, errors = np.empty((2, len(scan)))
    for i, (e, D) in enumerate(zip(scan, np.broadcast_to(D1, len(scan)), strict=True)):
        noise = math.sqrt(2 * e.beta * D / e.emittance)
        run = track(e, 2 * e.delay + 1, n_particles, seed * len(scan) + i, ring, noise=noise)
        centroid = run.centroid[-1]
        along = (run.particles * centroid.conjugate()).real / abs(centroid)
        amplitudes[i] = abs(centroid) / e.kick
        errors[i] = along.std() / math.sqrt(along.size) / e.kick
    return amplitudes, errors


def quiet_fit(
    scan: Sequence[Experiment], amplitudes: ArrayLike, errors: ArrayLike, model: str | None = None
) -> DiffusionFit:
    """Return `fit_diffusion`, with its warnings left in its notes."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return fit_diffusion(scan, amplitudes, errors, model=model)


def pulls(
    scan: Sequence[Experiment], D1: float, n_particles: int, n_seeds: int, model: str | None = None
) -> FloatArray:
    """Return (fitted − true D₁)/error for `n_seeds` independent tracked scans."""
    scans = (tracked_echoes(scan, D1, n_particles, seed) for seed in range(n_seeds))
    fits = (quiet_fit(scan, *echoes, model) for echoes in scans)
    return np.array([(fit.D1 - D1) / fit.error for fit in fits])
