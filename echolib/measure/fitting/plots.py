"""The pictures of `Fit.plot` and `ScanFit.plot`, which import this module when they are called."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from echolib._checks import FloatArray
from echolib.measure.fitting.result import Fit, Monitor, ScanFit

try:
    import matplotlib.pyplot as plt
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("plot() needs matplotlib: pip install matplotlib") from error

_RECORD, _SPIKE = "#D55E00", "#0072B2"  # colours that colour-blind readers can tell apart
_MARKERS = "os^Dv"
_SMOOTHING = 4  # turns, rms, over which a record's amplitude is averaged at the least
_POINTS = 60  # drawn of each shot in a scan


class _Figure(Figure):
    """A figure that a notebook shows once, also when it is the value of the cell."""

    def _repr_html_(self) -> str | None:
        if "inline" in plt.get_backend():
            plt.close(self)  # or the end of the cell would show it again
        return super()._repr_html_()


def _two_panels() -> tuple[Figure, Any]:
    return plt.subplots(
        2,
        figsize=(7, 4),
        sharex=True,
        height_ratios=(2, 1),
        layout="constrained",
        FigureClass=_Figure,
    )


def _chosen(fit: Fit, name: Hashable | None) -> tuple[Hashable, Monitor, FloatArray]:
    """Return a monitor's name, its part of the fit, and its record less its orbit."""
    if name is None:
        name = min(fit.monitors, key=lambda key: abs(fit.monitors[key].misfit - fit.misfit))
    if name in fit.left_out:
        raise ValueError(f"monitor {name!r} was left out of the fit: {fit.left_out[name]}")
    if name not in fit.monitors:
        raise ValueError(f"monitor must be one of {list(fit.monitors)!r:.200}, got {name!r}")
    monitor = fit.monitors[name]
    if monitor.record is None:
        raise ValueError(
            "this result was saved by an earlier version of echolib, and does not hold its record."
            " Fit the record again to plot it"
        )
    return name, monitor, monitor.record - monitor.orbit


def of_fit(fit: Fit, name: Hashable | None) -> Figure:
    """Draw one monitor's record inside the fitted envelope, and the residual below them."""
    name, monitor, y = _chosen(fit, name)
    unit, spikes = fit.unit or "record's unit", list(monitor.spikes)
    edge = 1.05 * monitor.envelope.max() + 3 * monitor.noise
    framed = np.clip(y[spikes], -edge, edge)
    y[spikes] = np.nan

    figure, (top, bottom) = _two_panels()
    dots = {"color": _RECORD, "marker": ".", "markersize": 2, "linestyle": "none"}
    top.plot(y, label="record" if list(fit.monitors) == [0] else f"record of {name}", **dots)
    top.plot(monitor.envelope, color="black", linewidth=1.1, label="fitted envelope")
    top.plot(-monitor.envelope, color="black", linewidth=1.1)
    if spikes:
        top.plot(spikes, framed, "x", color=_SPIKE, markersize=3.5, label="spike, left out")
    legend = top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, markerscale=2)
    for text in legend.get_texts():
        text.set(parse_math=False, usetex=False)  # a monitor's name is text
    top.set(ylabel=f"position − orbit [{unit}]")
    bottom.plot(y - (monitor.curve - monitor.orbit), label="residual", **dots)
    bottom.set(xlabel="row of the record [turns]", ylabel=f"residual [{unit}]")
    return figure


def _amplitude(y: FloatArray, present: FloatArray, tune: float) -> FloatArray:
    """Return the amplitude of an oscillation at this tune, averaged over a few turns."""
    # The average must be long enough to remove the line at twice the tune.
    width = np.clip(0.5 / max(abs(2 * tune - round(2 * tune)), 1e-9), _SMOOTHING, 8 * _SMOOTHING)
    slow = np.where(present, y, 0) * np.exp(-2j * np.pi * tune * np.arange(y.size))
    share = gaussian_filter1d(1.0 * present, width)
    return 2 * np.abs(gaussian_filter1d(slow, width)) / np.where(share > 0.25, share, np.nan)


def of_scan(scan: ScanFit, name: Hashable | None) -> Figure:
    """Draw each shot's echo, as recorded and as fitted, and their difference below."""
    chosen = [_chosen(shot, name) for shot in scan.shots]
    delays = sorted(set(scan.delays))
    colours = plt.get_cmap("viridis")(np.linspace(0, 0.8, len(delays)))
    figure, (top, bottom) = _two_panels()
    for i, (_, monitor, y) in enumerate(chosen):
        delay, tune = scan.delays[i], scan.shots[i].mean_tune
        y[list(monitor.spikes)] = np.nan
        recorded, fitted = (
            _amplitude(signal, np.isfinite(y), tune) / monitor.kick
            for signal in (y, monitor.curve - monitor.orbit)
        )
        turns = np.arange(y.size) - monitor.kick_turn
        echo = np.flatnonzero((turns > delay) & (turns < 3 * delay))
        some = echo[:: max(2 * delay // _POINTS, 1)]
        rank = delays.index(delay)
        colour, marker = colours[rank], _MARKERS[rank % len(_MARKERS)]
        dots = {"color": colour, "marker": marker, "markersize": 3, "linestyle": "none"}
        label = f"{'_' * (delay in scan.delays[:i])}τ = {delay}"  # once in the legend
        top.plot(turns[some], recorded[some], label=label, **dots)
        envelope = monitor.envelope[echo] / monitor.kick
        top.plot(turns[echo], envelope, color=colour, label=f"_fitted envelope, τ = {delay}")
        bottom.plot(turns[some], (recorded - fitted)[some], label=label, **dots)
    top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5)
    top.set(ylabel="amplitude over the kick", ylim=0)
    bottom.set(xlabel="time after the dipole kick [turns]", ylabel="residual")
    return figure
