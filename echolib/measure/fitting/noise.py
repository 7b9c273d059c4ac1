"""What in a record is not the beam: stuck readings, spikes and white noise."""

import math

import numpy as np
from scipy import fft, ndimage

from echolib._checks import FloatArray
from echolib.measure.fitting.orbit import Mask

FINEST = 1e-6  # the least noise assumed, in units of the record's range
SPIKE = 4.5  # times the local rms of the residual
IMPERFECT = 0.03  # of the kick: how far off a model may be on the turns next to it
_STUCK = 8  # identical readings in a row
_RAIL = 0.01  # share of the readings at the very same extreme, which noise would not give
_NEIGHBOURS = 25  # turns on either side with which a spike is compared


def stuck(x: FloatArray) -> Mask:
    """Return the readings away from the orbit that repeat: a drop-out, padding or a rail."""
    run = np.cumsum(np.diff(x, prepend=np.nan) != 0)
    long = np.bincount(run)[run] >= _STUCK
    for rail in (x == np.nanmin(x), x == np.nanmax(x)):
        if rail.sum() >= max(_STUCK, _RAIL * x.size) and not _periodic(rail):
            long |= rail
    others = x[np.isfinite(x) & ~long]
    if not others.size:
        return long
    return long & (np.abs(x - np.median(others)) > 0.02 * np.ptp(np.percentile(others, [1, 99])))


def _periodic(rows: Mask) -> bool:
    """Tell the crests of a noiseless oscillation, which come at fixed intervals, from a rail."""
    return bool(np.ptp(np.diff(np.flatnonzero(rows))) == 0)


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


def spikeless(residual: FloatArray) -> Mask:
    """Return the turns that do not stand far out from their neighbours, in each column."""
    # Brought to one scale, the columns are treated as one long record.
    scale = np.maximum(median(np.abs(residual)), FINEST)
    y = (residual / scale * scale.min()).ravel("F")
    rows = np.flatnonzero(np.abs(y) <= SPIKE * local_size(y))
    # Where spikes are many they raise the local size, so it is taken again without the worst.
    size = np.interp(np.arange(y.size), rows, local_size(y[rows]))
    return ((np.abs(y) <= SPIKE * size) | oscillating(y)).reshape(residual.shape, order="F")


def onset_costs(reading: FloatArray, wave: FloatArray, size: FloatArray) -> FloatArray:
    """Return χ², less a constant, if `reading` is quiet before each row and `wave` from it on."""
    # A spike adds the same whether its turn is quiet or not.
    quiet, moving = (
        np.nan_to_num(np.minimum((y / size) ** 2, SPIKE**2)) for y in (reading, reading - wave)
    )
    return np.cumsum(quiet - moving, axis=0) - (quiet - moving)


def median(y: FloatArray) -> FloatArray:
    """Return the median of each column, or its upper one, without NaN. `np.nanmedian` is slow."""
    middle = np.isfinite(y).sum(axis=0, keepdims=True) // 2
    return np.take_along_axis(np.sort(y, axis=0), middle, axis=0)[0]


def periodogram(y: FloatArray, keep: Mask) -> FloatArray:
    """Return the power at each tune in each column, scaled so that white noise gives σ²."""
    return np.abs(fft.rfft(np.where(keep, y, 0), axis=0)) ** 2 / np.maximum(1, keep.sum(axis=0))


def white_noise(y: FloatArray, keep: Mask) -> FloatArray:
    """Return the rms of the noise that fills each column's spectrum, whatever lines stand on it."""
    return np.sqrt(median(periodogram(y, keep)) / math.log(2))
