"""The quantities that a fit reports, and how well the noise lets a record fix each."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from echolib._checks import FloatArray
from echolib.measure.fitting.calibration import Monitors
from echolib.measure.fitting.model import Known, Trials
from echolib.measure.fitting.problem import Layout
from echolib.measure.fitting.search import Candidates

_STEP = 1e-7  # of a parameter's scale, for a derivative


class Quantities:
    """What is reported, as a function of the trials: an array with a row for each shot."""

    def __init__(self, monitors: Sequence[Monitors], known: Known) -> None:
        self._known = known
        self._units = [each.unit for each in monitors]
        self._roots = [each.root_emittance[0] for each in monitors]
        self.names = ["tune", "mean_tune", "tune_shift", "tune_spread", "a", "kick"]
        self.names += [known.pulse.quantity, *known.free]
        if not math.isnan(self._roots[0]):  # beta and unit were given
            self.names += ["emittance", "tune_slope", *["D1"] * ("growth_rate" in known.free)]

    def __call__(self, trials: Trials, kappa: float = 0.0) -> FloatArray:
        """`kappa` is a small second-order detuning: the tune is ν + μ(z + κz²), with z = J/ε."""
        # Each shot measures the beam size as its kick over a. Those with a larger a count more.
        size = sum(r * abs(t.amplitude) * t.a for r, t in zip(self._roots, trials, strict=True))
        size /= sum(t.a**2 for t in trials) * math.exp(trials[0].log_gain)
        emittance, pulse, rows = self._known.emittance or size**2, self._known.pulse, []
        for t, unit in zip(trials, self._units, strict=True):
            c, kick = t.a**2 / 2, abs(t.amplitude) * unit
            spread = abs(t.mu) * math.sqrt(1 + 2 * c)  # Eq. (3.3)
            every = vars(t) | {
                "tune": t.tune,
                "mean_tune": t.centre - t.mu + kappa * t.mu * (2 + 4 * c + c * c),
                "tune_shift": t.mu,
                "tune_spread": spread * (1 + kappa * (4 + 12 * c + 4 * c * c) / (1 + 2 * c)),
                "a": t.a,
                "kick": kick,
                pulse.quantity: pulse.size(abs(t.strength), kick),
                "chromatic_spread": math.sqrt(t.chromatic_variance),
                "emittance": emittance,
                "tune_slope": t.mu / emittance,
                "D1": t.growth_rate * emittance**2,
            }
            rows.append([every[name] for name in self.names])
        return np.array(rows)


def relative_sizes(monitors: Sequence[Monitors], trials: Trials) -> FloatArray:
    """Return each shot's beam size over the median shot's, or NaN without beta and unit."""
    pairs = zip(monitors, trials, strict=True)
    sizes = np.array([each.root_emittance[0] * abs(t.amplitude) / t.a for each, t in pairs])
    return sizes / np.median(sizes)


def from_noise(found: Candidates, quantities: Quantities) -> FloatArray:
    """Return the noise errors: the width of the best minimum, and the distance to its rivals."""
    layout = Layout(found.problem, found.best)

    def function(step: FloatArray) -> FloatArray:
        return quantities(layout.at(step))

    width = propagated(function, slopes(function, layout.size), layout.spread())
    return np.hypot(width, distance(found, quantities, quantities(found.best)))


def distance(found: Candidates, quantities: Quantities, values: FloatArray) -> FloatArray:
    """Return the rms distance from the `values` to the solutions, each by its likelihood."""
    squares = [(quantities(solution.trials) - values) ** 2 for solution in found.solutions]
    return np.sqrt(np.tensordot(found.likelihoods, squares, 1))


def slopes(function: Callable[[FloatArray], FloatArray], size: int) -> FloatArray:
    """Return the derivatives at 0 of a function of `size` steps, along a last axis.

    They are one-sided at the end of a parameter's range.
    """
    base, columns = function(np.zeros(size)), []
    for step in _STEP * np.eye(size):
        up, down = function(step) - base, base - function(-step)
        columns.append(np.where(np.abs(up) > np.abs(down), up, down) / _STEP)
    return np.stack(columns, axis=-1)


def propagated(
    function: Callable[[FloatArray], FloatArray],
    gradients: FloatArray,
    spread: FloatArray,
    mean: FloatArray | None = None,
) -> FloatArray:
    """Return the rms change of each value of `function` under steps of this mean and covariance.

    Each is followed to both ends of the ellipsoid, and the larger change is kept. This is linear
    propagation for a small error, and stays sensible for a lopsided one.
    """
    mean = np.zeros(len(spread)) if mean is None else mean
    base = function(np.zeros(len(spread)))
    result = np.zeros(base.shape)
    for i in np.ndindex(base.shape):
        if (square := gradients[i] @ spread @ gradients[i]) > 0:
            sigma, shift = math.sqrt(square), abs(gradients[i] @ mean)
            ends = (function(mean + side * spread @ gradients[i] / sigma)[i] for side in (-1, 1))
            farthest = max(abs(end - base[i]) for end in ends)
            result[i] = farthest * math.hypot(sigma, shift) / (sigma + shift)
    return result
