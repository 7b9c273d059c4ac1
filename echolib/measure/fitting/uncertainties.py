"""How well a fit describes its record, and how well the record fixes each quantity."""

import dataclasses
import math

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from echolib._checks import FloatArray
from echolib.measure.fitting.find_kick import FINEST, LOWEST_TUNE, periodogram, white_noise
from echolib.measure.fitting.model import Parameters, Problem, Trial

_STRETCH = 50  # turns


def misfit(problem: Problem, residual: FloatArray) -> tuple[float, float, int]:
    """Return the white noise, the rms residual of the worst stretch over it, and its middle row."""
    noise = max(white_noise(residual, problem.keep), FINEST)
    rows = np.flatnonzero(problem.keep)
    local = uniform_filter1d(residual[rows] ** 2, _STRETCH)
    return noise, math.sqrt(local.max()) / noise, int(rows[local.argmax()])


def variance(problem: Problem, trial: Trial) -> float:
    """Return the variance of the white noise that would disturb the fit as the residual does.

    Only residuals at the oscillation's own time and tune move the parameters. Where these stand
    significantly above the rest, as they do when the model is wrong, they set the variance.
    """
    residual, signal = problem.residual(trial), np.abs(trial.signal(problem.x.size))
    freedom = problem.keep.sum() - problem.orbit.size - trial.units.size
    overall = max(problem.cost(trial) / max(freedom, 1), FINEST**2)
    active = problem.keep & (signal >= 0.02 * signal.max())
    half_width = max(2 * trial.width, 4 / max(active.sum(), 1))
    band = np.abs(np.fft.rfftfreq(signal.size) - trial.p.centre) <= half_width
    in_band = float(periodogram(residual, active)[band].mean())
    independent = 2 * half_width * max(active.sum(), 1)
    return in_band if in_band > overall * (1 + 3 / math.sqrt(independent)) else overall


def is_oscillation(problem: Problem, trial: Trial) -> bool:
    """Tell a fitted oscillation from a jump of the orbit, and from coloured noise."""
    residual, signal = problem.residual(trial), trial.signal(problem.x.size)
    lasting = np.abs(signal) >= 0.02 * np.abs(signal).max()
    active = problem.keep & maximum_filter1d(lasting, 33)
    near = np.abs(np.fft.rfftfreq(signal.size) - trial.p.centre) <= max(0.04, 2 * trial.width)
    noise_power = np.median(periodogram(residual, active)[near]) / math.log(2)
    energy = np.sum(problem.orbit.remove(signal.real)[problem.keep] ** 2)
    swings = trial.p.centre > max(0.9 * LOWEST_TUNE, 2 * trial.width, 3 / lasting.sum())
    return bool(swings and energy > 50 * noise_power)


def quantities(trial: Trial) -> dict[str, float]:
    """Return what is reported. With β = 1 and the fit's own unit, ε is σ²."""
    mu, a, kick = trial.mu, trial.a, abs(trial.amplitude)
    return {
        "tune": trial.tune,
        "mean_tune": trial.tune + mu * (1 + a * a / 2),
        "tune_shift": mu,
        "tune_spread": abs(mu) * math.sqrt(1 + a * a),  # Eq. (3.3)
        "a": a,
        "kick": kick,
        "q": abs(trial.q),
        "emittance": (kick / a) ** 2,
        "tune_slope": mu * (a / kick) ** 2,
    }


def uncertainties(problem: Problem, trial: Trial, noise_variance: float) -> dict[str, float]:
    """Return the standard deviation of each of the `quantities`.

    Each is followed to both ends of the covariance ellipsoid and the larger change is kept. This
    is linear propagation for a small error, and stays sensible near the ends of a range.
    """
    low, high = problem.bounds(trial)
    p = np.array(trial.p[: low.size])
    units = trial.units
    _, singular, rotation = np.linalg.svd(problem.jacobian(trial) * units, full_matrices=False)
    # The ellipsoid's axes. One that the record leaves free is cut to the size of the ranges.
    axes = rotation.T * math.sqrt(noise_variance) / np.hypot(singular, 0.2 * noise_variance**0.5)

    def change(step: FloatArray) -> FloatArray:
        moved = Parameters(*np.clip(p + step * units, low, high))
        values = quantities(dataclasses.replace(trial, p=moved))
        return np.array(list(values.values())) - list(quantities(trial).values())

    slopes = np.transpose([change(1e-9 * e) - change(-1e-9 * e) for e in np.eye(p.size)]) @ axes
    result = {}
    for i, name in enumerate(quantities(trial)):
        step = axes @ slopes[i] / (np.linalg.norm(slopes[i]) or 1)
        result[name] = float(max(abs(change(step)[i]), abs(change(-step)[i])))
    return result
