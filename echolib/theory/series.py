"""The sum over all echoes, at many turns.

The sum is smooth in time: it holds no frequency but the tune shifts of the beam's particles.
Where turns are dense it is therefore computed at Chebyshev nodes and interpolated.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment
from echolib.theory import integrals, kernel

# term(experiment, n, turns, q): echo n over the kick, without its factor exp(2πiν(t - 2nτ)).
Term = Callable[[Experiment, ArrayLike, ArrayLike, ArrayLike], ComplexArray]
_Rows = NDArray[np.intp] | slice

# On [-1, 1], 64 nodes interpolate exp(iκx) to J_64(κ), which is below 1e-13 for |κ| ≤ 32.
_NODES = chebyshev.chebpts1(64)
_KAPPA = 32.0
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
# Diffusion and damping widen the band. A piece whose last coefficients show that is halved.
_TAIL = 3
_BLOCK = 2048  # turns interpolated at a time, so that temporaries stay small
_NEGLIGIBLE = 1e-2 * integrals.TOLERANCE


def carrier(tune: float, turns: ArrayLike) -> ComplexArray:
    """Return exp(2πiνt). The tune is split so that νt loses no digits at large t."""
    coarse, turns = round(tune * 2**16) / 2**16, np.asarray(turns)
    return np.exp(2j * np.pi * (np.fmod(coarse * turns, 1) + (tune - coarse) * turns))


def sum_of_echoes(
    term: Term,
    experiment: Experiment,
    turns: FloatArray,
    gain: float = 1.0,
    skew: float = 0.0,
    factor: Term | None = None,
) -> ComplexArray:
    """Return the centroid over kick·exp(2πiνt), for a 1-D array of turns after a quadrupole kick.

    `gain` is the largest factor by which the model's quadrupole kick multiplies an action.
    `factor` multiplies each echo.
    """
    n, q = np.array(integrals.orders_that_matter(experiment.a, skew))[:, np.newaxis], experiment.q
    return sum_of_terms(
        lambda times: term(experiment, n, times, q),
        experiment,
        turns,
        centres=2 * n * experiment.delay,
        largest_action=gain * kernel.largest_action(experiment.a, skew),
        factor=(lambda kept, times: factor(experiment, n[kept], times, q)) if factor else None,
    )


def sum_of_terms(
    terms: Callable[[FloatArray], ComplexArray],
    experiment: Experiment,
    turns: FloatArray,
    *,
    centres: ArrayLike,
    largest_action: float,
    factor: Callable[[_Rows, FloatArray], ComplexArray] | None,
) -> ComplexArray:
    """Return the centroid over kick·exp(2πiνt), after a pulse of either kind.

    Args:
        terms: Gives a row for each term at the times that it is given, without its carrier.
        experiment: Gives the tune and the tune shift.
        turns: A 1-D array of turns after the delay.
        centres: A column of the turns at which the terms refocus. They set the carriers' phases.
        largest_action: The largest z after the pulse, which sets how fast a term can vary.
        factor: Multiplies the rows that it is given. It need not be smooth, so it is taken on
            every turn.
    """
    phases = carrier(experiment.tune, -np.asarray(centres, dtype=np.float64))

    def smooth(times: FloatArray) -> ComplexArray:
        rows = phases * terms(times)
        return rows if factor else rows.sum(axis=0, keepdims=True)

    times, places = np.unique(turns, return_inverse=True)
    values = np.empty(times.size, dtype=np.complex128)
    for block, kept, rows in _sample(smooth, times, 2 * math.pi * experiment.mu * largest_action):
        if factor:
            rows = rows * factor(kept, times[block])
        values[block] = rows.sum(axis=0)
    return values[places]


def _sample(
    function: Callable[[FloatArray], ComplexArray], times: FloatArray, highest: float
) -> Iterator[tuple[slice, _Rows, ComplexArray]]:
    """Evaluate at increasing `times` rows of functions with angular frequencies up to `highest`.

    Yields a block of the times, the rows that are not negligible in it, and their values.
    """
    longest = 4 * _KAPPA / abs(highest) if highest else math.inf
    start, length = 0, longest
    while start < times.size:
        stop = int(np.searchsorted(times, times[start] + length, side="right"))
        if stop - start <= _NODES.size:
            block = slice(start, start + _NODES.size)
            yield block, slice(None), function(times[block])
            start, length = block.stop, min(2 * length, longest)
            continue
        half = (times[stop - 1] - times[start]) / 2
        kappa = highest * half / 2  # taken out and put back, to centre the band on zero
        at_nodes = function(times[start] + half * (_NODES + 1)) * np.exp(-1j * kappa * _NODES)
        kept = np.flatnonzero(np.abs(at_nodes).max(axis=1) > _NEGLIGIBLE)
        coefficients = _real_product(_TO_COEFFICIENTS, at_nodes[kept].T)
        if np.abs(coefficients[-_TAIL:]).max(initial=0) > integrals.TOLERANCE:
            length = half
            continue
        for first in range(start, stop, _BLOCK):
            block = slice(first, min(first + _BLOCK, stop))
            x = (times[block] - times[start]) / half - 1
            rows = _real_product(chebyshev.chebvander(x, _NODES.size - 1), coefficients).T
            yield block, kept, rows * np.exp(1j * kappa * x)
        start, length = stop, min(1.2 * length, longest)


def _real_product(matrix: NDArray[np.floating], columns: ComplexArray) -> ComplexArray:
    """Return matrix @ columns without making the matrix complex."""
    return (matrix @ np.ascontiguousarray(columns).view(np.float64)).view(np.complex128)
