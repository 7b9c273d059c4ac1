"""Tables and pictures of the results of `fit` and `fit_scan`."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import HTML, display
from scipy.ndimage import gaussian_filter1d

from echolib._checks import FloatArray
from echolib.book.display import page, style
from echolib.measure.fitting.result import Fit, Monitor, ScanFit, rows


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
