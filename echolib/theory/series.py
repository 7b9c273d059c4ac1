"""The sum over all echoes, at many turns.

The sum is smooth in time: it holds no frequency but the tune shifts of the beam's particles.
Where turns are dense it is therefore computed at Chebyshev nodes and interpolated.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment
from echolib.theory import integrals, kernel

# term(experiment, n, turns, q): echo n over the kick, without its factor exp(2πiν(t - 2nτ)).
Term = Callable[[Experiment, ArrayLike, ArrayLike, ArrayLike], ComplexArray]

# On [-1, 1], 64 nodes interpolate exp(iκx) to J_64(κ), which is below 1e-13 for |κ| ≤ 32.
_NODES = chebyshev.chebpts1(64)
_KAPPA = 32.0
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))


def carrier(tune: float, turns: ArrayLike) -> ComplexArray:
    """Return exp(2πiνt). The tune is split so that νt loses no digits at large t."""
    coarse, turns = round(tune * 2**16) / 2**16, np.asarray(turns)
    return np.exp(2j * np.pi * (np.fmod(coarse * turns, 1) + (tune - coarse) * turns))


def sum_of_echoes(
    term: Term, experiment: Experiment, turns: FloatArray, gain: float = 1.0, skew: float = 0.0
) -> ComplexArray:
    """Return the centroid over kick·exp(2πiνt), for a 1-D array of turns after the delay.

    `gain` is the largest factor by which the model's quadrupole kick multiplies an action.
    """
    n = np.array(integrals.orders_that_matter(experiment.a, skew))[:, np.newaxis]
    phases = carrier(experiment.tune, -2.0 * n * experiment.delay)

    def total(times: FloatArray) -> ComplexArray:
        return np.sum(phases * term(experiment, n, times, experiment.q), axis=0)

    highest = 2 * math.pi * experiment.mu * gain * kernel.largest_action(experiment.a, skew)
    times, places = np.unique(turns, return_inverse=True)
    return _sample(total, times, highest)[places]


def _sample(
    function: Callable[[FloatArray], ComplexArray], times: FloatArray, highest: float
) -> ComplexArray:
    """Evaluate at increasing `times` a function with angular frequencies from 0 to `highest`."""
    values = np.empty(times.size, dtype=np.complex128)
    length = 4 * _KAPPA / abs(highest) if highest else math.inf
    start = 0
    while start < times.size:
        stop = int(np.searchsorted(times, times[start] + length, side="right"))
        if stop - start <= _NODES.size:
            stop = start + _NODES.size
            values[start:stop] = function(times[start:stop])
        else:
            half = (times[stop - 1] - times[start]) / 2
            x = (times[start:stop] - times[start]) / half - 1
            kappa = highest * half / 2  # taken out and put back, to centre the band on zero
            at_nodes = function(times[start] + half * (_NODES + 1)) * np.exp(-1j * kappa * _NODES)
            coefficients = np.sum(_TO_COEFFICIENTS * at_nodes, axis=1)
            values[start:stop] = chebyshev.chebval(x, coefficients) * np.exp(1j * kappa * x)
        start = stop
    return values
