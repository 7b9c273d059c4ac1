"""What can be read off a record without a model: orbit, spikes, noise, and where the kick is."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import splu

from echolib._checks import FloatArray

Mask = NDArray[np.bool_]

LOWEST_TUNE = 0.02  # anything slower counts as motion of the orbit
DEAD = "x is constant, apart from any spikes: the channel is dead"
SILENT = (
    f"x shows no oscillation above its noise, at any tune from {LOWEST_TUNE} to 0.5: the beam was"
    " not kicked, or the channel is dead or in the other plane"
)
_KNOT_SPACING = 64  # turns
FINEST = 1e-6  # the least noise assumed, in units of the record's range
_STUCK = 8  # identical readings in a row
_NEIGHBOURS = 25  # turns on either side with which a spike is compared
# Power over the noise's. White noise exceeds 30 in one window with probability exp(-30).
_DETECTED, _CLEAR = 30.0, 80.0


class Orbit:
    """The least-squares cubic spline through the kept turns of any signal."""

    def __init__(self, keep: Mask) -> None:
        self.keep = keep
        pieces = max(1, keep.size // _KNOT_SPACING)
        knots = np.arange(-3, pieces + 4) * (keep.size / pieces)
        self._basis = BSpline.design_matrix(np.arange(keep.size, dtype=float), knots, 3)
        self._kept = self._basis[keep].T.tocsr()
        self.size = pieces + 3
        # A slight stiffness carries the spline straight across a gap.
        bend = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(self.size - 2, self.size))
        self._solver = splu((self._kept @ self._kept.T + 1e-3 * bend.T @ bend).tocsc())

    def remove(self, signal: FloatArray) -> FloatArray:
        """Return `signal`, or each of its columns, less its spline."""
        return signal - self.through(signal)

    def through(self, signal: FloatArray) -> FloatArray:
        """Return the spline at every turn."""
        return self._basis @ self._solver.solve(self._kept @ signal[self.keep])


def stuck(x: FloatArray) -> Mask:
    """Return the runs of identical readings away from the orbit: a drop-out, or padding."""
    run = np.cumsum(np.diff(x, prepend=np.nan) != 0)
    long = np.bincount(run)[run] >= _STUCK
    others = x[np.isfinite(x) & ~long]
    if not others.size:
        return long
    return long & (np.abs(x - np.median(others)) > 0.02 * np.ptp(np.percentile(others, [1, 99])))


def local_size(y: FloatArray) -> FloatArray:
    """Return the rms that the median of each turn's neighbours suggests, on its louder side."""
    present = np.isfinite(y)
    size = np.abs(y[present])
    before, after = (
        ndimage.median_filter(size, _NEIGHBOURS, origin=side * (_NEIGHBOURS // 2), mode="constant")
        for side in (-1, 1)
    )
    result = np.full(y.size, np.nan)
    result[present] = 1.4826 * np.maximum(np.maximum(before, after), np.median(size))
    return result + FINEST


def oscillating(y: FloatArray) -> Mask:
    """Return the turns that belong to an oscillation, which may be too brief to raise a median.

    It has y(t - 1) + y(t + 1) = 2·cos(2πν)·y(t) over several turns. Spikes do not.
    """
    span = np.ones(7)
    around = np.convolve(y, [1, 0, 1], "same")
    whole = np.isfinite(around + y)
    yy, ya, aa, y4 = (
        np.convolve(np.where(whole, product, 0), span, "same")
        for product in (y * y, y * around, around * around, y**4)
    )
    obeys = (aa * yy - ya**2 < 0.15 * yy**2) & (yy**2 > 2.5 * y4)
    return whole & (np.convolve(obeys, span, "same") > 0)


def periodogram(y: FloatArray, keep: Mask) -> FloatArray:
    """Return the power at each tune, scaled so that white noise gives its variance."""
    return np.abs(np.fft.rfft(np.where(keep, y, 0))) ** 2 / max(1, keep.sum())


def white_noise(y: FloatArray, keep: Mask) -> float:
    """Return the rms of the noise that fills the spectrum, whatever lines stand on it."""
    return math.sqrt(np.median(periodogram(y, keep)) / math.log(2))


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


def survey(x: FloatArray) -> Survey:
    """Find the largest oscillation in a record, or raise ValueError if it has none."""
    y = x - np.nanmedian(x)
    for _ in range(3):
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
