"""The slow drift of the closed orbit."""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.interpolate import BSpline

from echolib._checks import FloatArray

Mask = NDArray[np.bool_]

_KNOT_SPACING = 64  # turns
_STIFFNESS = 1e-3  # just enough to carry the spline straight across a gap


@functools.lru_cache(maxsize=16)
def _splines(turns: int) -> tuple[sparse.csr_array, list[sparse.csr_array], list[FloatArray]]:
    """Return the basis, and for each band of the normal matrix its products and its stiffness."""
    pieces = max(1, turns // _KNOT_SPACING)
    knots = np.arange(-3, pieces + 4) * (turns / pieces)
    basis = BSpline.design_matrix(np.arange(turns, dtype=float), knots, 3)
    size = pieces + 3
    bend = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(size - 2, size))
    stiffness = _STIFFNESS * bend.T @ bend + 1e-12 * sparse.eye(size)
    products = [basis[:, : size - d].multiply(basis[:, d:]).T.tocsr() for d in range(4)]
    return basis, products, [stiffness.diagonal(d)[:, np.newaxis] for d in range(4)]


class Orbit:
    """The least-squares cubic spline through the kept turns of any signal.

    `keep` is one mask for all of a signal's columns, or has a column for each.
    """

    def __init__(self, keep: Mask) -> None:
        self._keep = keep.reshape(len(keep), -1)
        self._basis, products, stiffness = _splines(len(keep))
        self._transposed, self.size = self._basis.T, self._basis.shape[1]
        bands = np.zeros((4, self._keep.shape[1], self.size))
        for d in range(4):
            bands[d, :, : self.size - d] = (products[d] @ (1.0 * self._keep) + stiffness[d]).T
        self._factor = linalg.cholesky_banded(bands.reshape(4, -1), lower=True)

    def remove(self, signal: FloatArray) -> FloatArray:
        """Return `signal`, or each of its columns, less its spline."""
        return signal - self.through(signal)

    def through(self, signal: FloatArray) -> FloatArray:
        """Return the spline at every turn."""
        sums = self._transposed @ np.where(self._keep, signal.reshape(len(signal), -1), 0)
        stacked = sums.reshape(self._factor.shape[1], -1, order="F")
        solved = linalg.cho_solve_banded((self._factor, True), stacked, check_finite=False)
        return (self._basis @ solved.reshape(sums.shape, order="F")).reshape(signal.shape)
