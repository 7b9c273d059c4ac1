"""Beams before the dipole kick, as complex w = x - ip."""

import numpy as np
from numpy.typing import ArrayLike

from echolib import _checks
from echolib._checks import ComplexArray

SAMPLINGS = ("random", "sobol")
MAX_PARTICLES = 10**8
_CHUNK = 2**18  # drawn at a time, so that temporaries stay small and Ctrl-C is heard


def gaussian_beam(n_particles: int, seed: int, sampling: str) -> ComplexArray:
    """Return a Gaussian beam whose x and p each have an rms of 1."""
    rng = np.random.default_rng(seed)
    w = np.empty(n_particles, np.complex128)
    chunks = [w[start : start + _CHUNK] for start in range(0, n_particles, _CHUNK)]
    if sampling == "random":
        for chunk in chunks:
            rng.standard_normal(out=chunk.view(np.float64))
        return w

    from scipy.stats import qmc  # slow to import

    sequence = qmc.Sobol(2, rng=rng)
    for chunk in chunks:
        # scipy wants a power of two. Any leading part of the sequence is evenly spread too.
        u, v = sequence.random(1 << (chunk.size - 1).bit_length())[: chunk.size].T
        chunk[:] = np.sqrt(-2 * np.log1p(-u)) * np.exp(2j * np.pi * v)
    return w


def own_beam(particles: ArrayLike) -> ComplexArray:
    """Return a checked copy of the caller's particles."""
    w = np.asarray(particles)
    if w.dtype.kind not in "iufc" or w.ndim != 1:
        raise ValueError(
            "particles must be a one-dimensional array of complex x - ip, "
            f"got shape {w.shape} and type {w.dtype}"
        )
    _checks.whole("the number of particles", w.size, 1, MAX_PARTICLES)
    if not np.isfinite(w).all():
        raise ValueError(f"particles must be finite, got {w[~np.isfinite(w)][0]}")
    return w.astype(np.complex128, order="C")
