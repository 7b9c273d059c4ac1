"""The first echo from a train of weak quadrupole kicks, predicted and tracked."""

import numpy as np
from scipy import special

from echolib.experiment import Experiment
from echolib.tracking.run import Run, track


def train(e: Experiment, count: int, spacing: int, alternate: bool = False) -> dict[int, float]:
    """Return `count` kicks of e.q/count as {turn: q}, `spacing` turns apart round the delay."""
    first = e.delay - (count - 1) * spacing // 2
    sign = -1 if alternate else 1
    return {first + j * spacing: sign**j * e.q / count for j in range(count)}


def echo_tune(e: Experiment) -> float:
    """Return the mean tune of the particles that make a weak echo, Eq. (P.4)."""
    b = e.a**2 / 2
    return e.tune + e.mu * (2 + b + (2 + 2 * b) / (2 + b))


def phased_train(e: Experiment, count: int) -> dict[int, float]:
    """Return `count` kicks of ±e.q/count on successive turns, each with the sign that adds."""
    phase = 4 * np.pi * echo_tune(e)
    return {t: q * np.sign(np.cos(phase * (t - e.delay))) for t, q in train(e, count, 1).items()}


def predicted_peak(e: Experiment, kicks: dict[int, float]) -> float:
    """Return the peak over the kick of the echo that `kicks` make in place of e.q, Eq. (P.5)."""
    z, step = np.linspace(0, (e.a + 6) ** 2 / 2, 400, retstep=True)
    tune = e.tune + e.mu * z
    q_eff = sum(q * np.exp(4j * np.pi * tune * (turn - e.delay)) for turn, q in kicks.items())
    r = np.sqrt(2 * z)
    weight = r * np.exp(-((r - e.a) ** 2) / 2) * special.ive(1, e.a * r) / e.a
    source = weight * special.j1(e.eta * np.abs(q_eff) * z) * np.exp(-1j * np.angle(q_eff))
    return float(np.abs(np.fft.fft(source, 2**14)).max() * step)  # every time at once


def tracked(e: Experiment, kicks: dict[int, float], n_particles: int = 8192) -> Run:
    """Track a Sobol beam in the octupole ring past the first echo, with `kicks` in place of e.q."""
    turns = e.echo_window().stop
    return track(e.replace(q=0), turns, n_particles, sampling="sobol", quad_kicks=kicks)
