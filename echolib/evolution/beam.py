"""The beam before the dipole kick, and its angular harmonics after it."""

import functools

import numpy as np
from numpy.polynomial import chebyshev, legendre

from echolib._checks import FloatArray
from echolib.evolution.laws import OfAmplitude

# The profile is first looked at on these amplitudes, which lie 0.3% apart.
_SURVEY = np.geomspace(1e-5, 1e4, 7000)
_FARTHEST = 1e3
_LOST = 1e-5  # of the kick: the most that the tail which is left out could add to the centroid
_MISFIT = 1e-6  # of the beam: what a polynomial may miss of a smooth piece of the profile
_MOST_PIECES = 300
_NODES = chebyshev.chebpts2(25)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
_legendre = functools.cache(legendre.leggauss)


def _gauss(low: FloatArray, high: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    """Return Gauss's nodes and weights, in a row for each interval."""
    nodes, weights = _legendre(count)
    half = (high - low)[:, None] / 2
    return low[:, None] + half * (nodes + 1), half * weights


class Beam:
    """A round beam, cut into rings on each of which its density is smooth.

    Quadrature is accurate only where its integrand is smooth. So the cuts fall on any sharp edge,
    and no integral is taken across one.

    Attributes:
        cuts: The amplitudes between the rings, from 0 to where the tail no longer matters.
        bulk: The amplitude that holds 99% of the beam.
    """

    def __init__(self, density: OfAmplitude, kick: float) -> None:
        """Survey the `density`. The `kick`, in beam sizes, sets how much of the tail matters."""
        self._density, self._surveyed = density, density(_SURVEY)
        self._peak = self._surveyed.max()
        if not self._peak:
            raise ValueError("profile is 0 at every action tried, from 5e-11 to 5e7 emittances")
        shares = self._surveyed / self._peak * _SURVEY * np.gradient(_SURVEY)
        self._rough_total = shares.sum()
        shares /= self._rough_total
        beyond = np.cumsum((shares * (1 + _SURVEY / kick))[::-1])[::-1]
        needed = np.count_nonzero(beyond > _LOST)
        if _SURVEY[needed - 1] > _FARTHEST:
            raise ValueError(
                f"the tails of profile do not converge: particles beyond {_FARTHEST:g} beam sizes"
                " still count. Its argument is J in m. Let it fall faster, or end it at an aperture"
            )
        self.bulk = float(_SURVEY[np.searchsorted(np.cumsum(shares), 0.99)])
        self.cuts = self._cut(_SURVEY[needed])
        r, weights = _gauss(self.cuts[:-1], self.cuts[1:], _NODES.size)
        self._total = np.sum(density(r) / self._peak * r * weights)

    def _is_smooth(self, low: float, high: float) -> bool:
        """Return whether one polynomial follows the density from `low` to `high`."""
        middle, half = (high + low) / 2, (high - low) / 2
        r = np.r_[low, middle + half * _NODES[1:-1], high]
        series = _TO_COEFFICIENTS @ (self._density(r) / self._peak)
        allowed = _MISFIT * self._rough_total / high**2
        if np.abs(series[-4:]).max() > allowed:
            return False
        inside = slice(*np.searchsorted(_SURVEY, [low, high]))  # a narrow peak may hide among them
        fitted = chebyshev.chebval((_SURVEY[inside] - middle) / half, series)
        return bool((np.abs(fitted - self._surveyed[inside] / self._peak) <= 10 * allowed).all())

    def _cut(self, end: float) -> FloatArray:
        """Return the cuts, making each ring in turn as wide as it can be."""
        cuts, start = [0.0], _SURVEY[0]
        while not self._is_smooth(start, end):
            smooth, rough = start, end
            while rough - smooth > 1e-10 * rough:
                middle = (smooth + rough) / 2
                smooth, rough = (
                    (middle, rough) if self._is_smooth(start, middle) else (smooth, middle)
                )
            cuts.append(start := rough)
            if len(cuts) > _MOST_PIECES:
                raise ValueError(f"profile has over {_MOST_PIECES} edges or corners: smooth it")
        return np.unique([*cuts, end])

    def harmonics(
        self, a: float, orders: range, grid: FloatArray, fineness: float
    ) -> tuple[FloatArray, FloatArray]:
        """Return amplitudes after a kick `a`, and the mean of cos(mθ) that each carries.

        The angle θ is taken from the direction of the kick, and there is a column for each order m.
        The amplitudes are the nodes of a quadrature that resolves both the `grid` and the beam.
        """
        # A circle about the origin starts to cross a cut at these amplitudes. The harmonics have
        # square roots there, so the intervals crowd towards them.
        corners = np.unique(np.abs(a + np.r_[self.cuts, -self.cuts]))
        if a < self.cuts[-1]:
            corners = np.union1d(corners, 0)
        crowded = np.sin(np.linspace(0, np.pi / 2, round(10 * fineness))) ** 2
        ends = corners[:-1, None] + np.diff(corners)[:, None] * crowded
        ends = np.union1d(ends, grid[(grid > corners[0]) & (grid < corners[-1])])
        r, dr = (values.ravel() for values in _gauss(ends[:-1], ends[1:], 3))

        sums = np.zeros((r.size, len(orders)))
        for inner, outer in zip(self.cuts[:-1], self.cuts[1:], strict=True):
            low, high = _angle_of_crossing(r, a, inner), _angle_of_crossing(r, a, outer)
            met = high > low
            count = 10 * fineness + orders[-1] * np.max(high - low) / np.pi
            theta, weights = _gauss(low[met], high[met], round(count))
            unkicked = np.abs(r[met, None] * (turn := np.exp(1j * theta)) - a)
            wave = self._density(unkicked) / self._peak * weights * turn**orders.start
            turn **= orders.step
            for column in range(len(orders)):
                sums[met, column] += wave.real.sum(axis=1)
                wave *= turn
        return r, sums * (r * dr / (np.pi * self._total))[:, None]


def _angle_of_crossing(r: FloatArray, a: float, cut: float) -> FloatArray:
    """Return the θ in [0, π] up to which the circle r lies within `cut` of the kicked centre."""
    return 2 * np.arctan2(
        np.sqrt(np.maximum(cut**2 - (r - a) ** 2, 0)),
        np.sqrt(np.maximum((r + a) ** 2 - cut**2, 0)),
    )
