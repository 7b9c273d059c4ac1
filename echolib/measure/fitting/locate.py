"""Where the kick is in a record, and at what tune, without a model."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from echolib._checks import FloatArray
from echolib.measure.fitting import noise
from echolib.measure.fitting.arguments import DEAD
from echolib.measure.fitting.orbit import Mask, Orbit

SLOWEST_TUNE = 0.02  # anything slower counts as motion of the orbit
SILENT = (
    f"x shows no oscillation above its noise, at any tune from {SLOWEST_TUNE} to 0.5. The beam was"
    " not kicked, or the channel is dead or in the other plane, or the oscillation is gone within"
    " about five turns or three of its own periods"
)

_PERIODS = range(3, 9)  # turns between spikes that recur, and would pass for a line
_IN_STEP = 0.8  # share of all spikes that must keep to such a period
_OFTEN = 0.2  # share of that period's turns that must have one
_FEWEST = 16  # spikes that show a period
_LOUD = 3.5  # times the local rms. With no model yet, it is safer to lose a turn than keep a spike
_CREST = 1.5  # times the local rms: no oscillation reaches higher
_CLEAR = 80.0  # power over the noise's at which a line also gives its onset reliably
_SHORTEST = 16  # turns in a window
_TELLS_TUNE = 64  # turns in the shortest window from which the tune is taken
_FLOOR_BAND = (31, 0.04)  # the noise at a tune is a median over this many lines, or this band
_LEAK = 4.0  # the most by which removing the orbit may lower the noise at a tune


@dataclass(frozen=True)
class Survey:
    """A first look at a record."""

    y: FloatArray  # the record less its orbit, with spikes and missing turns set to 0
    keep: Mask  # the turns that are neither missing nor spikes
    tune: float  # of the oscillation, to about 1/window
    onset: int  # of the oscillation, to a fraction of the window
    window: int  # the fewest turns in which the oscillation stands clear of the noise


def survey(x: FloatArray, delay: int | None) -> Survey:
    """Find the largest oscillation in a record, or raise ValueError if it has none."""
    y, keep = _cleaned(x)
    tunes, floor = np.arange(x.size // 2 + 1) / x.size, _floor(x, y, keep)
    windows = [_SHORTEST * 2**power for power in range((x.size // _SHORTEST).bit_length())]
    lines = np.array([_lines(y, keep, window, tunes) for window in windows])
    scores = lines / floor * (tunes >= SLOWEST_TUNE)
    if scores.max() < noise.LINE:
        raise ValueError(SILENT)
    # A short window favours the kick over a weak line that lasts, and over its own echo.
    clear = (scores >= min(_CLEAR, scores.max())).any(axis=1)
    row = max(int(clear.argmax()), windows.index(_TELLS_TUNE))
    line = np.argmax(lines[row] * (scores.max(axis=0) >= noise.LINE))
    window = windows[np.argmax(scores[:, line] >= min(_CLEAR, scores[:, line].max()))]

    # The kick is where the amplitude of the turns to come most exceeds that of the turns before.
    slow = y * np.exp(-2j * np.pi * tunes[line] * np.arange(x.size))
    total = np.cumsum(np.pad(slow, (window + 1, window)))
    amplitude = np.abs(total[window:] - total[:-window])
    rise = amplitude[window : window + x.size] - amplitude[: x.size]
    onset = int(rise.argmax())
    # A second kick may be the larger. Then an oscillation starts one delay earlier too.
    if delay and onset >= delay and rise[onset - delay] > math.sqrt(_CLEAR * window * floor[line]):
        onset -= delay
    return Survey(y, keep, float(tunes[line]), onset, window)


def _cleaned(x: FloatArray) -> tuple[FloatArray, Mask]:
    """Return the record less its orbit and its spikes, and the turns that are left."""
    y, rows = x - np.nanmedian(x), np.arange(x.size)
    recurring = _recurring_spikes(y)
    for _ in range(3):  # the spikes pull on the orbit, and the orbit hides spikes
        y[recurring] = np.nan
        brief, size = noise.oscillating(y), noise.local_size(y, np.isfinite(y), rows)
        keep = brief | (np.abs(y) <= _LOUD * size)
        y = Orbit(keep).remove(x)
    if np.ptp(x[keep]) == 0:
        raise ValueError(DEAD)
    # A spike can hide beside a loud stretch. Clipping it leaves an oscillation's tune as it is.
    limit = np.maximum(_CREST * size, _LOUD * size.min())
    return np.where(keep, np.where(brief, y, np.clip(y, -limit, limit)), 0), keep


def _recurring_spikes(y: FloatArray) -> Mask:
    """Mark every third, fourth, … turn if the spikes keep to those."""
    rows = np.arange(y.size)
    size = noise.local_size(y, np.isfinite(y), rows)
    spikes = rows[~(np.abs(y) <= noise.SPIKE * size)]  # saturated readings are NaN by now
    for period in _PERIODS:
        counts = np.bincount(spikes % period, minlength=period)
        if counts.max() > max(_IN_STEP * spikes.size, _OFTEN * y.size / period, _FEWEST):
            return rows % period == counts.argmax()
    return np.zeros(y.size, bool)


def _floor(x: FloatArray, y: FloatArray, keep: Mask) -> FloatArray:
    """Return the noise power at each tune. `y` is `x` less its orbit.

    It may rise towards low tunes, so that a wandering orbit is not taken for an oscillation.
    """
    taper = np.hanning(x.size) * math.sqrt(8 / 3)
    power = noise.periodogram((x - x[keep].mean()) * taper, keep)
    power = np.minimum(power, _LEAK * noise.periodogram(y * taper, keep))
    band = max(_FLOOR_BAND[0], int(_FLOOR_BAND[1] * x.size)) | 1
    floor = ndimage.median_filter(power, band, mode="mirror") / math.log(2)
    lowest = int(SLOWEST_TUNE * x.size)
    floor[lowest:] = np.minimum.accumulate(floor[lowest:])
    return np.maximum(floor, noise.floor(power))


def _lines(y: FloatArray, keep: Mask, window: int, tunes: FloatArray) -> FloatArray:
    """Return the largest power that any stretch of `window` turns has at each of the `tunes`."""
    stretches, kept = (sliding_window_view(v, window)[:: window // 4] for v in (y, keep))
    power = np.abs(np.fft.rfft(stretches, 4 * window)) ** 2
    power /= np.maximum(kept.sum(axis=1, keepdims=True), window / 4)
    return np.interp(tunes, np.fft.rfftfreq(4 * window), power.max(axis=0))
