"""Where the kick is in a record, and at what tune, without a model."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import ndimage

from echolib._checks import FloatArray
from echolib.measure.fitting.noise import FINEST, SPIKE, local_size, oscillating, periodogram
from echolib.measure.fitting.orbit import Mask, Orbit

LOWEST_TUNE = 0.02  # anything slower counts as motion of the orbit
DEAD = "x is constant, apart from any spikes: the channel is dead"
SILENT = (
    f"x shows no oscillation above its noise, at any tune from {LOWEST_TUNE} to 0.5: the beam was"
    " not kicked, or the channel is dead or in the other plane"
)
_PERIODS = range(3, 9)  # turns between spikes that recur
# Power over the noise's. White noise exceeds 30 in one window with probability exp(-30).
_DETECTED, _CLEAR = 30.0, 80.0


@dataclass(frozen=True)
class Survey:
    """A first look at a record."""

    y: FloatArray  # the record less its orbit, with spikes and missing turns set to 0
    keep: Mask  # the turns that are neither missing nor spikes
    tune: float  # of the oscillation, to about 1/window
    onset: int  # of the oscillation, to a fraction of the window
    window: int  # the fewest turns in which the oscillation stands clear of the noise


def _floor(x: FloatArray, y: FloatArray, keep: Mask) -> FloatArray:
    """Return the noise power at each tune. `y` is `x` less its orbit.

    It may rise towards low tunes, so that a wandering orbit is not taken for an oscillation.
    """
    taper = np.hanning(x.size) * math.sqrt(8 / 3)
    power = periodogram((x - x[keep].mean()) * taper, keep)
    power = np.minimum(power, 4 * periodogram(y * taper, keep))
    floor = ndimage.median_filter(power, max(31, x.size // 25) | 1, mode="mirror")
    lowest = int(LOWEST_TUNE * x.size)
    floor[lowest:] = np.minimum.accumulate(floor[lowest:])
    return np.maximum(floor, max(np.median(power), FINEST**2)) / math.log(2)


def _lines(y: FloatArray, keep: Mask, window: int, tunes: ArrayLike) -> FloatArray:
    """Return the largest power that any stretch of `window` turns has at each of the `tunes`."""
    stretches, kept = (sliding_window_view(v, window)[:: window // 4] for v in (y, keep))
    power = np.abs(np.fft.rfft(stretches, 4 * window)) ** 2
    power /= np.maximum(kept.sum(axis=1, keepdims=True), window / 4)
    return np.interp(np.asarray(tunes), np.fft.rfftfreq(4 * window), power.max(axis=0))


def _spike_turns(y: FloatArray) -> Mask:
    """Return every third, fourth, … turn if spikes keep to those, and would pass for a line."""
    rows = np.arange(y.size)
    spikes = rows[~(np.abs(y) <= SPIKE * local_size(y))]  # the rail's readings are NaN by now
    for period in _PERIODS:
        counts = np.bincount(spikes % period, minlength=period)
        if counts.max() > max(0.8 * spikes.size, 0.2 * y.size / period, 16):
            return rows % period == counts.argmax()
    return np.zeros(y.size, bool)


def survey(x: FloatArray) -> Survey:
    """Find the largest oscillation in a record, or raise ValueError if it has none."""
    y = x - np.nanmedian(x)
    regular = _spike_turns(y)
    for _ in range(3):
        y[regular] = np.nan
        brief, size = oscillating(y), local_size(y)
        keep = brief | (np.abs(y) <= 3.5 * size)
        y = Orbit(keep).remove(x)
    if np.ptp(x[keep]) == 0:
        raise ValueError(DEAD)
    # A spike can hide beside a loud stretch. Clipping it leaves an oscillation's tune as it is.
    limit = np.maximum(1.5 * size, 3.5 * np.nanmin(size))
    y = np.where(keep, np.where(brief, y, np.clip(y, -limit, limit)), 0)

    tunes, floor = np.fft.rfftfreq(x.size), _floor(x, y, keep)
    windows = [2**power for power in range(4, x.size.bit_length())]
    lines = np.array([_lines(y, keep, window, tunes) for window in windows])
    scores = lines / floor * (tunes >= LOWEST_TUNE)
    if scores.max() < _DETECTED:
        raise ValueError(SILENT)
    # A short window favours the kick over a weak line that lasts, and over its own echo.
    clear = scores >= min(_CLEAR, scores.max())
    row = max(2, int(clear.any(axis=1).argmax()))  # 64 turns or more to tell the tune
    column = np.argmax(lines[row] * (scores.max(axis=0) >= _DETECTED))
    window = int(windows[np.argmax(scores[:, column] >= min(_CLEAR, scores[:, column].max()))])

    # The kick is where the amplitude of the turns to come most exceeds that of the turns before.
    slow = y * np.exp(-2j * np.pi * tunes[column] * np.arange(x.size))
    total = np.cumsum(np.pad(slow, (window + 1, window)))
    amplitude = np.abs(total[window:] - total[:-window])
    onset = np.argmax(amplitude[window : window + x.size] - amplitude[: x.size])
    return Survey(y, keep, float(tunes[column]), int(onset), window)
