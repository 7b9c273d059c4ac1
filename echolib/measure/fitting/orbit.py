"""The slow drift of the closed orbit."""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.interpolate import BSpline

from echolib._checks import FloatArray

Mask = NDArray[np.bool_]

_KNOT_SPACING = 64  # turns: it follows a drift, but not an oscillation at a tune above 0.02
_STIFFNESS = 1e-3  # just enough to carry the spline straight across a gap


@functools.lru_cache(maxsize=16)
def _splines(turns: int) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array, FloatArray]:
    """Return the basis, its transpose, and what makes the four bands of the normal matrix.

    That is a matrix which turns the mask of kept turns into the bands, and the stiffness to add.
    """
    pieces = max(1, turns // _KNOT_SPACING)
    knots = np.arange(-3, pieces + 4) * (turns / pieces)
    basis = BSpline.design_matrix(np.arange(turns, dtype=float), knots, 3)
    size = pieces + 3
    bend = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(size - 2, size))
    stiffness = _STIFFNESS * bend.T @ bend + 1e-12 * sparse.eye(size)
    padded = sparse.hstack([basis, sparse.csr_array((turns, 3))], format="csr")
    products = sparse.vstack([basis.multiply(padded[:, d : d + size]).T for d in range(4)])
    bands = np.array([np.pad(stiffness.diagonal(d), (0, d)) for d in range(4)])
    return basis, basis.T.tocsr(), products.tocsr(), bands


class Orbit:
    """The least-squares cubic spline through the kept turns of any signal."""

    def __init__(self, keep: Mask) -> None:
        self._missing = np.flatnonzero(~keep)
        self._basis, self._transposed, products, stiffness = _splines(keep.size)
        self.size = self._basis.shape[1]
        bands = (products @ keep.astype(float)).reshape(stiffness.shape) + stiffness
        self._factor = linalg.cholesky_banded(bands, lower=True, check_finite=False)

    def remove(self, signal: FloatArray) -> FloatArray:
        """Return `signal`, or each of its columns, less its spline."""
        return signal - self.through(signal)

    def through(self, signal: FloatArray) -> FloatArray:
        """Return the spline at every turn."""
        columns = signal.reshape(len(signal), -1).copy()
        columns[self._missing] = 0
        sums = self._transposed @ columns
        solved = linalg.cho_solve_banded((self._factor, True), sums, check_finite=False)
        return (self._basis @ solved).reshape(signal.shape)
