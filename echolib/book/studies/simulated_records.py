"""Simulated monitor records with the faults of real ones."""

import numpy as np

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment
from echolib.tracking.rings import IdealRing
from echolib.tracking.run import track

EXAMPLE = Experiment(
    tune=0.31, tune_slope=-1e4, beta=10.0, emittance=1e-7, kick=2e-3, q=0.1, delay=300
)


def monitor_record(
    signal: ComplexArray,
    *,
    kick_turn: int,
    noise: float,
    phase: float = 0.0,
    offset: float = 0.0,
    drift: float = 0.0,
    spikes: float = 0.0,
    missing: float = 0.0,
    seed: int = 0,
) -> FloatArray:
    """Return what an imperfect monitor would read, in mm.

    Args:
        signal: The centroid ⟨x - ip⟩ from turn 0 on, in m.
        kick_turn: Quiet turns to put before it.
        noise: Rms white noise, in mm.
        phase: Betatron phase from the kicker to the monitor, in radians.
        offset: The closed orbit, in mm.
        drift: Amplitude of a slow wave of the orbit, in mm.
        spikes: Fraction of the readings that are wrong by up to three times the kick.
        missing: Fraction of the readings that are NaN.
        seed: Seed of the noise, the spikes and the missing turns.
    """
    rng = np.random.default_rng(seed)
    x = 1e3 * np.pad((signal * np.exp(1j * phase)).real, (kick_turn, 0))
    glitches = 3 * np.abs(x).max() * rng.uniform(-1, 1, x.size) * (rng.random(x.size) < spikes)
    x += offset + drift * np.sin(np.linspace(0, 5, x.size)) + rng.normal(0, noise, x.size)
    return np.where(rng.random(x.size) < missing, np.nan, x + glitches)


def example_records(experiment: Experiment = EXAMPLE) -> dict[str, FloatArray]:
    """Return a tracked shot at twelve monitors, in mm. One is dead, and one is in the other plane.

    The kick is at row 50, and at row 51 for the last four, which the beam passes before the kicker.
    """
    e = experiment
    signal = track(e, 3 * e.delay, 2**15, ring=IdealRing(), sampling="sobol").centroid
    faults = {"noise": 0.06, "drift": 0.2, "spikes": 0.005, "missing": 0.01}
    records = {
        f"BPM.{i + 1}": monitor_record(
            signal * (i != 6), kick_turn=50 + (i > 7), phase=i + 0.5, offset=i % 3, seed=i, **faults
        )[: 50 + 3 * e.delay]
        for i in range(12)
    }
    return records | {"BPM.3": np.full(50 + 3 * e.delay, -2.5)}
