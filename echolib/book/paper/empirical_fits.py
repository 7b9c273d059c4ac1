"""The empirical fits (4.1) to (4.3), each made once for every seed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import curve_fit

from echolib._checks import FloatArray
from echolib.book.paper.simulations import Optimum


@dataclass(frozen=True)
class Fit:
    """A form, the points (x, y) that it was fitted to, and its parameters; rows are seeds."""

    form: Callable[..., FloatArray]
    x: FloatArray
    y: FloatArray
    parameters: FloatArray

    def __call__(self, x: FloatArray) -> FloatArray:
        """Return the fitted curve, averaged over the seeds."""
        return np.mean([self.form(x, *row) for row in self.parameters], axis=0)

    @property
    def scatter(self) -> FloatArray:
        """Rms relative distance of the points from the curve, for each seed."""
        curves = np.array([self.form(self.x, *row) for row in self.parameters])
        return np.sqrt(np.mean((self.y / curves - 1) ** 2, axis=1))


def _fit(
    form: Callable[..., FloatArray], x: list[float], y: list[FloatArray], start: list[float]
) -> Fit:
    by_seed = np.transpose(y)
    parameters = [curve_fit(form, x, row, p0=start, maxfev=5000)[0] for row in by_seed]
    return Fit(form, np.array(x), by_seed, np.array(parameters))


def _hyperbola(x: FloatArray, a: float, b: float) -> FloatArray:
    return a / (x + b)


def _rational(x: FloatArray, p: float, r: float, s: float) -> FloatArray:
    return (p * x + r) / (x + s)


def q_against_emittance(optima: Sequence[Optimum]) -> Fit:
    """Fit Eq. (4.1), with ε in µm, to the scans that have a maximum. Parameters: a_q, b_q."""
    found = [best for best in optima if not best.at_limit]
    emittances = [1e6 * best.experiment.emittance for best in found]
    return _fit(_hyperbola, emittances, [best.q for best in found], [0.03, 0.1])


def peak_against_size(optima: Sequence[Optimum]) -> Fit:
    """Fit Eq. (4.2), with σ in mm. Parameters: c₁ and c₂, and the asymptote is c₁/c₂."""
    sizes = [1e3 * best.experiment.sigma for best in optima]
    return _fit(_hyperbola, sizes, [best.peak for best in optima], [3, 5])


def peak_against_kick(optima: Sequence[Optimum]) -> Fit:
    """Fit Eq. (4.3). Parameters: c₃, c₄ and c₅, and the asymptote is c₃."""
    kicks = [best.experiment.a for best in optima]
    return _fit(_rational, kicks, [best.peak for best in optima], [0.6, 2, 5])
