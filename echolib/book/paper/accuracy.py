"""Studies that use the exact solution as the yardstick for theories and for tracking."""

import contextlib
import itertools
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize_scalar

import echolib as el
from echolib._checks import FloatArray
from echolib.book.paper.published import SEEDS
from echolib.theory.integrals import ConvergenceError


def scaled(experiment: el.Experiment, a: float, eta: float) -> el.Experiment:
    """Return the experiment with the kick and the tune slope that give this a and this η."""
    slope = experiment.tune_slope * eta / experiment.eta
    return experiment.replace(kick=a * experiment.sigma, tune_slope=slope)


def best_echo(
    experiment: el.Experiment, order: int = 1, model: str = "exact"
) -> tuple[float, float]:
    """Return the optimum q and the amplitude that it gives."""
    q = el.optimal_q(experiment, order, model)
    return q, el.echo_amplitude(experiment, order, model, q=q)


def best_pencil_echo(experiment: el.Experiment) -> tuple[float, float]:
    """Return the optimum q and the first echo's amplitude as the emittance vanishes, Eq. (E.5).

    The kick and the delay stay as they are, and with them the phase Λ.
    """
    phase = experiment.eta * experiment.a**2 / 2
    if phase == 0:
        raise ValueError("kick and tune_slope must not be 0: without them there is no echo")
    phi = np.linspace(0, np.pi, 64, endpoint=False)  # ample for a swing of a few radians

    def loss(q: float) -> float:
        g = np.exp(1j * phi) + 1j * q * np.cos(phi)
        return -abs(np.mean(g * np.exp(1j * (phi + phase * (np.abs(g) ** 2 - 1)))))

    # The phase swings by Λq√(1 + q²/4). The first maximum comes before J₁'s zero at 3.8.
    largest = np.sqrt(2 * np.hypot(1, 3.5 / phase) - 2)
    best = minimize_scalar(loss, bounds=(0, largest), options={"xatol": 1e-8 * largest})
    return float(best.x), float(-best.fun)


def envelope_errors(experiment: el.Experiment, models: Sequence[str]) -> FloatArray:
    """Return the largest error of each model's envelope across the first echo, over the exact peak.

    The echo is sampled at 21 turns that span its width and its splitting. A model that does not
    converge is masked.
    """
    delay = experiment.delay
    reach = min(experiment.q * delay + 1 / (2 * np.pi * experiment.tune_spread), 0.75 * delay)
    turns = 2 * delay + reach * np.linspace(-1, 1, 21)
    exact = np.abs(el.centroid(experiment, turns))
    errors = np.ma.masked_all(len(models))
    for i, model in enumerate(models):
        with contextlib.suppress(ConvergenceError):
            envelope = np.abs(el.centroid(experiment, turns, model))
            errors[i] = np.abs(envelope - exact).max() / exact.max()
    return errors


def error_maps(
    experiment: el.Experiment, eta: float, models: Sequence[str], a: FloatArray, Q: FloatArray
) -> FloatArray:
    """Return `envelope_errors` over a grid of a and |Q|, shaped (model, a, Q)."""
    errors = np.ma.masked_all((len(models), a.size, Q.size))
    for (i, kick), (j, strength) in itertools.product(enumerate(a), enumerate(Q)):
        point = scaled(experiment, kick, eta).replace(q=strength / abs(eta))
        errors[:, i, j] = envelope_errors(point, models)
    return errors


def tracking_error(
    experiment: el.Experiment,
    counts: Sequence[int],
    ring: el.IdealRing | el.OctupoleRing,
    sampling: str = "random",
    n_turns: int = 3500,
) -> FloatArray:
    """Return the rms over turns of |tracked - exact| over the kick, shaped (seed, count)."""
    exact = el.centroid(experiment, np.arange(n_turns))

    def rms(count: int, seed: int) -> float:
        run = el.track(experiment, n_turns, count, seed, ring, sampling=sampling)
        return np.sqrt(np.mean(np.abs(run.centroid - exact) ** 2)) / experiment.kick

    return np.array([[rms(count, seed) for count in counts] for seed in SEEDS])
