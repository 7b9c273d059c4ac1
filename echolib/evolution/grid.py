"""An even grid in the amplitude, and the steps in time of angular harmonics on it."""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import lapack

from echolib._checks import ComplexArray, FloatArray
from echolib.evolution.laws import Motion


@functools.cache
def _lagrange(points: int) -> FloatArray:
    """Return the coefficients of Lagrange's polynomials, for nodes 1 apart and centred on 0."""
    return np.linalg.inv(np.vander(np.arange(points) - (points - 1) / 2, increasing=True)).T.copy()


def interpolation(places: FloatArray, size: int, points: int = 8) -> sparse.csr_array:
    """Return the matrix that takes values at 0, 1, …, size - 1 to values at `places`.

    Its transpose shares out a weight at each place among the nearest nodes, in such a way that the
    weighted sum of any smooth function stays the same.
    """
    first = np.clip(np.floor(places) - (points // 2 - 1), 0, size - points)
    offset, powers = places - first - (points - 1) / 2, np.ones((points, places.size))
    for n in range(1, points):
        np.multiply(powers[n - 1], offset, out=powers[n])
    weights = powers.T @ _lagrange(points).T
    columns = first.astype(np.int32)[:, None] + np.arange(points, dtype=np.int32)
    rows = np.arange(0, weights.size + 1, points, dtype=np.int32)
    return sparse.csr_array((weights.ravel(), columns.ravel(), rows), (places.size, size))


def times(matrix: sparse.sparray, columns: ComplexArray) -> ComplexArray:
    """Return matrix @ columns, without the cost of making the real matrix complex."""
    return (matrix @ np.ascontiguousarray(columns).view(np.float64)).view(np.complex128)


class Grid:
    """Cells of equal width in r, with the ring's motion on them.

    Attributes:
        r: The centres of the cells.
        frequency: The detuning there, in radians per turn.
    """

    def __init__(self, motion: Motion, spacing: float, cells: int) -> None:
        self.r, self._spacing = (np.arange(cells) + 0.5) * spacing, spacing
        self.frequency = motion.frequency(self.r)
        # Damping alone would let a zigzag from cell to cell grow. A diffusion that vanishes as the
        # square of the spacing, like the grid's other errors, is enough to stop that.
        steadying = motion.damping * spacing**2
        # The rates at which a particle hops to the next cell outwards and inwards.
        faces = self.r[:-1] + spacing / 2
        diffusing = faces * (motion.diffusivity(faces) + steadying) / spacing**2
        drift = motion.damping * self.r / (2 * spacing)
        self._outwards = np.r_[diffusing / self.r[:-1] - drift[:-1], 0]
        self._inwards = np.r_[0, diffusing / self.r[1:] + drift[1:]]
        self._across_origin = drift[0]  # back into the first cell, half a turn of φ away
        self._angular = (motion.diffusivity(self.r) + steadying) / self.r**2

    def share_out(self, r: FloatArray) -> sparse.sparray:
        """Return the matrix that moves weights at the amplitudes `r` onto the cells."""
        return interpolation(r / self._spacing - 0.5, self.r.size).T

    def steps(
        self, start: ComplexArray, orders: ArrayLike, step: float, backward: bool
    ) -> Iterator[ComplexArray]:
        """Yield `start` after 0, 1, 2, … steps of `step` turns. It has a row for each order m.

        A row is the mean of exp(imφ) that each cell carries. If `backward`, it is instead what a
        particle that starts in each cell can expect of f(r)·exp(imφ), where f is `start`.

        A step is half of the rotation, a Crank-Nicolson step of diffusion and damping, and the
        other half. The rotation is exact, so the step need not resolve it.
        """
        m = np.reshape(orders, (-1, 1))
        half_rotation = np.exp(0.5j * step * m * self.frequency)
        leaving = self._outwards + self._inwards + m**2 * self._angular
        leaving[:, :1] += self._across_origin * (1 - (-1) ** m)
        # All the rows make one tridiagonal system, since no particle hops past the end of a row.
        above = -step / 2 * np.tile(self._outwards, m.size)[:-1]
        below = -step / 2 * np.tile(self._inwards, m.size)[1:]
        if not backward:
            above, below = below, above
        factors = lapack.zgttrf(below, 1 + step / 2 * leaving.ravel(), above)[:-1]
        hops, now = leaving.any(), start
        while True:
            yield now
            now = half_rotation * now
            if hops:
                now = 2 * lapack.zgttrs(*factors, now.ravel())[0].reshape(now.shape) - now
            now *= half_rotation
