"""The centroid at any turns, from a beam on the grid that gets no further kick."""

import itertools
import math

import numpy as np

from echolib._checks import ComplexArray, FloatArray
from echolib.evolution.grid import Grid, interpolation, times

_PHASE = 0.4  # radians between the nodes on which a wave is interpolated, which is good to 1e-6
_VALUES_AT_A_TIME = 2**20


def signals(
    grid: Grid, beams: ComplexArray, turns: FloatArray, span: float, steps: int
) -> ComplexArray:
    """Return ⟨w⟩/σ without the bare tune's phase: a row for each turn, a column for each beam.

    A column of `beams` is the mean of exp(iφ) that each cell carries at turn 0. All are served by
    one solution, for the mean w of a particle that starts in each cell. It takes `steps` steps to
    reach turn `span`.

    A cell's share of the centroid turns at the cell's own frequency, which may be many radians in a
    step. Apart from that it changes slowly. So the cells are gathered into lines of evenly spaced
    frequency, and only the slow strength of each line is interpolated between the steps.
    """
    step = span / steps
    lowest, gap = grid.frequency.min(), _PHASE / (2 * step)
    count = math.ceil(np.ptp(grid.frequency) / gap) + 8
    lines = lowest + gap * (np.arange(count) - 3)
    gather = interpolation((grid.frequency - lines[0]) / gap, count).T

    # The sum of the lines is smooth too, so many turns are interpolated from fewer.
    middle, samples = lines.mean(), math.ceil(span * np.ptp(lines) / (2 * _PHASE)) + 8
    dense = turns.size > samples
    summed = np.linspace(0, span, samples) if dense else turns
    between_steps = interpolation(summed / step, steps + 1, points=4)

    strengths = np.zeros((steps + 1, count, beams.shape[1]), np.complex128)
    means = grid.steps(grid.r[None].astype(np.complex128), 1, step, backward=True)
    needed = set(between_steps.indices.tolist())
    for n, mean in enumerate(itertools.islice(means, steps + 1)):
        if n in needed:
            unwound = np.exp(-1j * n * step * lines)[:, None]
            strengths[n] = times(gather, beams * mean.T) * unwound

    parts, block = [], 1 + _VALUES_AT_A_TIME // strengths[0].size
    for start in range(0, summed.size, block):
        t = summed[start : start + block]
        now = times(between_steps[start : start + block], strengths.reshape(steps + 1, -1))
        waves = np.empty((t.size, 1, count), np.complex128)  # by products, far cheaper than exp
        waves[:, 0, 0] = np.exp(1j * (lines[0] - middle) * t)
        waves[:, 0, 1:] = np.exp(1j * gap * t)[:, None]
        parts.append((waves.cumprod(axis=-1) @ now.reshape(t.size, count, -1))[:, 0])
    values = np.concatenate(parts)
    if dense:
        values = times(interpolation(turns / summed[1], samples), values)
    return values * np.exp(1j * middle * turns)[:, None]
