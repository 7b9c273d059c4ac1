"""Simulated scans of a diffusing beam, and their fits."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from echolib._checks import FloatArray
from echolib.experiment import Experiment
from echolib.measure.diffusion import DiffusionFit, fit_diffusion
from echolib.tracking.rings import IdealRing, Ring
from echolib.tracking.run import track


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
    scan: Sequence[Experiment],
    amplitudes: ArrayLike,
    errors: ArrayLike,
    model: str | None = None,
    exponent: float | None = 1.0,
) -> DiffusionFit:
    """Return `fit_diffusion`, with its warnings left in its notes."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return fit_diffusion(scan, amplitudes, errors, model=model, exponent=exponent)


def pulls(
    scan: Sequence[Experiment], D1: float, n_particles: int, n_seeds: int, model: str | None = None
) -> FloatArray:
    """Return (fitted − true D₁)/error for `n_seeds` independent tracked scans."""
    scans = (tracked_echoes(scan, D1, n_particles, seed) for seed in range(n_seeds))
    fits = (quiet_fit(scan, *echoes, model) for echoes in scans)
    return np.array([(fit.D1 - D1) / fit.error for fit in fits])
