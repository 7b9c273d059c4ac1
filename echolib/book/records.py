"""Simulated monitor records with the faults of real ones, and the pictures of their fits."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import HTML, display
from scipy.ndimage import gaussian_filter1d

from echolib._checks import ComplexArray, FloatArray
from echolib.book import page, style
from echolib.experiment import Experiment
from echolib.measure.fitting.result import Fit, Monitor, ScanFit, rows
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


def _typical(x: Any, result: Fit) -> tuple[Any, Monitor, FloatArray]:  # noqa: ANN401
    """Return the monitor with the median misfit, and its record less its orbit."""
    name, monitor = next(m for m in result.monitors.items() if m[1].misfit == result.misfit)
    record: FloatArray = np.ma.filled(
        np.ma.array(x if np.ndim(x) == 1 else x[name], dtype=float), np.nan
    )
    return name, monitor, record - monitor.orbit[: record.size]


def plot_fit(x: Any, result: Fit) -> None:  # noqa: ANN401
    """Draw a typical monitor's record inside the fitted envelope, and the residual below them."""
    _, (top, bottom) = style.panels(2, height=1.9, sharex=True, height_ratios=(2, 1))
    name, monitor, y = _typical(x, result)
    unit, spikes = result.unit or "record's unit", list(monitor.spikes)
    edge = 1.05 * monitor.kick + 3 * monitor.noise
    framed = np.clip(y[spikes], -edge, edge)
    y[spikes] = np.nan
    dots: dict[str, Any] = {"color": style.VERMILION, "markersize": 2}
    label = f"record of {name}".replace("$", r"\$") if isinstance(x, Mapping) else "record"
    top.plot(y, ".", label=label, **dots)
    top.plot(monitor.envelope, **style.line("exact", label="fitted envelope", linewidth=1.1))
    top.plot(-monitor.envelope, **style.line("exact", label=None, linewidth=1.1))
    if spikes:
        top.plot(spikes, framed, "x", color=style.BLUE, label="spike, left out")
    top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, markerscale=2)
    top.set(ylabel=f"position − orbit [{unit}]")
    bottom.plot(y - (monitor.curve - monitor.orbit)[: y.size], ".", **dots)
    bottom.set(xlabel="row of the record [turns]", ylabel=f"residual [{unit}]")
    plt.show()


def fit_table(result: Fit | ScanFit) -> HTML:
    """Return a result's quantities with both their errors."""
    return page.table(["Quantity", "Value ± noise", "± model", "Unit", "Mostly from"], rows(result))


def show_fit(x: Any, result: Fit) -> None:  # noqa: ANN401
    """Show a fit's table, its monitors, its warnings and its picture."""
    display(fit_table(result))
    used = f"Kick at row {result.kick_turn}; {len(result.monitors)} monitors used."
    notes = [f"{name} is left out: {why}." for name, why in result.left_out.items()]
    print("\n".join(textwrap.fill(text, 79) for text in (used, *notes, *result.warnings)))
    plot_fit(x, result)


def plot_scan(shots: Sequence[tuple[int, Any]], result: ScanFit) -> None:
    """Draw the amplitude of each shot after its quadrupole kick, measured and fitted."""
    _, axes = style.panels()
    for i, ((delay, x), fit) in enumerate(zip(shots, result.shots, strict=True)):
        _, monitor, y = _typical(x, fit)
        y[list(monitor.spikes)] = np.nan
        turns, present = np.arange(y.size) - monitor.kick_turn, np.isfinite(y)
        slow = np.where(present, y, 0) * np.exp(-2j * np.pi * fit.mean_tune * turns)
        amplitude = 2 * np.abs(gaussian_filter1d(slow, 4)) / gaussian_filter1d(1.0 * present, 4)
        after = np.flatnonzero((turns > delay) & (turns < 3 * delay))
        colour, marker = style.SHADES[i % 5], style.SYMBOLS[i % 5]
        axes.plot(turns[after], monitor.envelope[after] / monitor.kick, color=colour)
        some = after[::12]
        axes.plot(
            turns[some], amplitude[some] / monitor.kick, marker, color=colour, label=f"τ = {delay}"
        )
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5)
    axes.set(xlabel="time after the dipole kick [turns]", ylabel="amplitude over the kick", ylim=0)
    plt.show()
