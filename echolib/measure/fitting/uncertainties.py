"""How well the noise lets a record fix each quantity, if the model is right."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft
from scipy.ndimage import distance_transform_cdt

from echolib._checks import ComplexArray, FloatArray
from echolib.measure.fitting import noise
from echolib.measure.fitting.model import Reading, Trial
from echolib.measure.fitting.orbit import Mask
from echolib.measure.fitting.solver import Layout, Record

Quantities = Callable[[Reading], FloatArray]

PLAUSIBLE = 9.0  # the rise in χ² within which another reading is a rival
_MODES = 16  # independent amplitudes from which the noise at the beam's tune is taken, if it can be
_FEWEST = 32  # turns from which it is taken, however brief the oscillation
_ELSEWHERE = 30.0  # a level this much higher away from the oscillation is an echo, and no noise
_RANGE = 5.0  # units of a parameter, to which an error that the record leaves free is cut


def white_variance(record: Record, trial: Trial) -> float:
    """Return the variance of the noise that fills the spectrum of the residual."""
    white = noise.white_noise(record.residual(trial)[:, 0], record.keep)
    return max(float(white), noise.FINEST) ** 2


def levels(
    record: Record, trial: Trial, residual: FloatArray, fitted: int, since: int = 0
) -> tuple[float, float, float]:
    """Return the residual's variance, its level at the beam's tune, and the latter's freedom.

    Only residuals at the oscillation's own time and tune move the parameters. A fault of the model
    lies there, and so does the sampling noise of a simulated beam, however many monitors see it.
    `residual` has the kept turns, and `fitted` parameters have taken their share of it. The level
    is taken from turn `since` on.
    """
    freedom = residual.size - record.x.shape[1] * record.orbit.size - fitted
    overall = max(float(np.sum(residual**2)) / max(freedom, 1), noise.FINEST**2)

    size = np.abs(trial.signal(record.size))
    distance = distance_transform_cdt(size < 0.02 * size.max())
    after = record.keep & (np.arange(record.size) >= trial.kick_turn + since)
    wanted = min(int(_MODES / (2 * math.sqrt(math.pi) * trial.line_width)), int(after.sum()))
    y = np.zeros(record.size, complex)
    y[record.keep] = record.combined(residual.reshape(-1, record.x.shape[1]))
    wide, own = (
        _at_tune(y, after & (distance <= np.sort(distance[after])[count - 1]), trial, fitted)
        for count in (wanted, min(wanted, _FEWEST))
    )
    return overall, *(own if wide[0] > _ELSEWHERE * own[0] and not since else wide)


def _at_tune(y: ComplexArray, rows: Mask, trial: Trial, fitted: int) -> tuple[float, float]:
    count, length = int(rows.sum()), fft.next_fast_len(2 * y.size)
    width = max(trial.line_width, 2 / count)
    weights = np.exp(-(((np.arange(length) / length - trial.p.centre) / width) ** 2) / 2)
    power = np.average(np.abs(fft.fft(y * rows, length)) ** 2, weights=weights) / count
    freedom = 4 * math.sqrt(math.pi) * width * count
    left = max(1 - fitted / freedom, 0.3)  # each parameter takes one degree of it
    return float(power) / left, freedom * left


def effective(overall: float, at_tune: float, freedom: float) -> float:
    """Return the level at the beam's tune if it is significantly the higher, else the overall."""
    return at_tune if at_tune > overall * (1 + 2.5 * math.sqrt(2 / freedom)) else overall


def variance(record: Record, trial: Trial, since: int = 0) -> float:
    """Return the variance of the white noise that would disturb the fit as the residual does."""
    residual = record.residual(trial)[record.keep]
    fitted = 2 if since else len(trial.varied) - 1  # an echo has a size and a phase of its own
    return effective(*levels(record, trial, residual, fitted, since))


def weighted(records: Sequence[Record], reading: Reading) -> list[Record]:
    """Return the records with weights that give them all the variance of the quietest."""
    each = list(map(variance, records, reading))
    return [
        dataclasses.replace(record, weight=math.sqrt(min(each) / own))
        for record, own in zip(records, each, strict=True)
    ]


def common_variance(records: Sequence[Record], reading: Reading, echo: bool = False) -> float:
    """Return what turns `solver.cost` into χ². For the `echo`, a misfit of the decay is ignored."""
    pairs = zip(records, reading, strict=True)
    return float(np.mean([r.weight**2 * variance(r, t, echo * t.delay) for r, t in pairs]))


def covariance(curvature: FloatArray) -> FloatArray:
    """Return the covariance of the parameters, given JᵀJ over the variance."""
    values, vectors = np.linalg.eigh(curvature)
    return vectors / (np.maximum(values, 0) + _RANGE**-2) @ vectors.T


def slopes(function: Callable[[FloatArray], FloatArray], size: int) -> FloatArray:
    """Return the derivatives at 0 of a function of `size` numbers, one-sided at a range's end."""
    base, columns = function(np.zeros(size)), []
    for step in 1e-7 * np.eye(size):
        up, down = function(step) - base, base - function(-step)
        columns.append(np.where(np.abs(up) > np.abs(down), up, down) / 1e-7)
    return np.transpose(columns)


def follow(
    function: Callable[[FloatArray], FloatArray],
    gradients: FloatArray,
    spread: FloatArray,
    mean: FloatArray,
) -> FloatArray:
    """Return the rms change of each value of `function` under steps of covariance `spread`.

    Each is followed to both ends of the ellipsoid and the larger change is kept. This is linear
    propagation for a small error, and stays sensible near the ends of a range.
    """
    base, result = function(np.zeros(mean.size)), np.zeros(len(gradients))
    for i, gradient in enumerate(gradients):
        if (square := gradient @ spread @ gradient) > 0:
            sigma, shift = math.sqrt(square), abs(gradient @ mean)
            ends = (function(mean + sign * spread @ gradient / sigma)[i] for sign in (-1, 1))
            farthest = max(abs(end - base[i]) for end in ends)
            result[i] = farthest * math.hypot(sigma, shift) / (sigma + shift)
    return result


class Linear:
    """A fit to first order in its parameters, around its minimum."""

    def __init__(self, records: Sequence[Record], reading: Reading) -> None:
        self.records, self.reading, self.layout = records, reading, Layout(records, reading)
        self.jacobians = [self.layout.jacobian(*pair)[0] for pair in enumerate(reading)]

    def errors(self, quantities: Quantities) -> FloatArray:
        """Return the standard deviation of each of the `quantities`."""
        variances = np.array(list(map(variance, self.records, self.reading)))
        # The shots were fitted with weights that need not be the inverse of these variances.
        weights = np.array([record.weight**2 for record in self.records])
        weights /= np.mean(weights * variances)
        squares = np.array([jacobian.T @ jacobian for jacobian in self.jacobians])
        inverse = covariance(np.tensordot(weights, squares, 1))
        excess = np.tensordot(weights * (weights * variances - 1), squares, 1)

        def function(step: FloatArray) -> FloatArray:
            return quantities(self.layout.at(step))

        spread, size = inverse + inverse @ excess @ inverse, len(inverse)
        return follow(function, slopes(function, size), spread, np.zeros(size))


def with_rivals(errors: FloatArray, distances: FloatArray, chi2: FloatArray) -> FloatArray:
    """Return the errors widened by each reading's distance from the best, by its likelihood."""
    weights = np.exp((chi2.min() - chi2) / 2)
    return np.sqrt(errors**2 + np.average(distances**2, axis=0, weights=weights))
