"""Simulated monitor records with the faults of real ones, and the picture of a fit."""

import numpy as np

from echolib._checks import ComplexArray, FloatArray
from echolib.book import style
from echolib.measure.fitting.result import Fit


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


def plot_fit(x: FloatArray, result: Fit, unit: str) -> None:
    """Draw a record with its fitted curve, and the residual below them."""
    _, (top, bottom) = style.panels(2, height=2.0, sharex=True, height_ratios=(2, 1))
    rows, spikes = np.arange(len(x)), list(result.spikes)
    kept = np.array(x, dtype=float)
    kept[spikes] = np.nan
    margin = 0.05 * np.ptp(result.curve) + 3 * result.noise
    framed = np.clip(x[spikes], result.curve.min() - margin, result.curve.max() + margin)
    top.plot(
        rows, result.curve, **style.line("exact", label="fit", linewidth=0.4, alpha=0.6, zorder=1)
    )
    top.plot(rows, kept, ".", color=style.VERMILION, markersize=1.5, label="record")
    if spikes:
        top.plot(spikes, framed, "x", color=style.BLUE, label="spike, left out")
    top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, markerscale=2)
    top.set(ylabel=f"position [{unit}]")
    bottom.plot(rows, kept - result.curve, ".", color=style.VERMILION, markersize=1.5)
    bottom.set(xlabel="row of the record [turns]", ylabel=f"residual [{unit}]")
