"""The delay and the q that give the largest first echo in a real ring."""

import math

import numpy as np

from echolib._checks import FloatArray
from echolib.experiment import Experiment
from echolib.theory.effects import momentum
from echolib.theory.models import echo_amplitude

_STEP = 1.15  # between the delays at which the echo is computed; it is interpolated in between
_GONE = 1e-6  # of the kick: past its maximum, an echo this small does not come back
_AS_GOOD = 0.999  # a shorter delay is preferred if it gives this share of the largest echo
_MOST_DELAYS = 200_000
_Q_RANGE = 30.0  # how far the effects can move the best q from the ideal ring's, either way


def best_q(e: Experiment, max_q: float, ideal_Q: float) -> tuple[float, float]:
    """Return the best q up to `max_q` and its echo, without the momentum, which no q changes."""
    e = e.replace(effects=e.effects.replace(chromaticity=0, second_chromaticity=0))
    guess = ideal_Q / abs(e.eta)
    q = np.geomspace(min(guess, max_q) / _Q_RANGE, min(guess * _Q_RANGE, max_q), 40)
    for _ in range(2):
        echoes = echo_amplitude(e, q=q)
        top = int(echoes.argmax())
        best = float(q[top]), float(echoes[top])
        q = np.linspace(q[max(top - 1, 0)], q[min(top + 1, q.size - 1)], 33)
    return best


def best_delay(e: Experiment, low: int, high: int, max_q: float, ideal_Q: float) -> Experiment:
    """Return the experiment with the largest echo for a delay from `low` to `high`.

    The echo at the best q is smooth in the delay. The momentum's factor is not, but it is cheap.
    """
    delays, echoes = [low], [best_q(e.replace(delay=low), max_q, ideal_Q)[1]]
    while delays[-1] < high and not echoes[-1] < min(_GONE, max(echoes)):
        delays.append(min(math.ceil(_STEP * delays[-1]), high))
        echoes.append(best_q(e.replace(delay=delays[-1]), max_q, ideal_Q)[1])
    delay = low if len(delays) == 1 else _shortest_good_delay(e, delays, echoes)
    e = e.replace(delay=delay)
    return e.replace(q=best_q(e, max_q, ideal_Q)[0])


def _shortest_good_delay(e: Experiment, delays: list[int], echoes: list[float]) -> int:
    from scipy.interpolate import CubicSpline  # slow to import

    period = e.effects.synchrotron_period
    tried = _candidates(delays[0], delays[-1], period)
    smooth = CubicSpline(np.log(delays), echoes)(np.log(tried))
    echo = np.maximum(smooth, 0) * np.abs(momentum(e.effects, 1, tried, tried))
    first = tried[np.argmax(echo >= _AS_GOOD * echo.max())]
    if period == math.inf:
        return int(first)
    # The maxima at whole periods are very flat. Their middle forgives an error in ν_s best.
    near = (tried >= first) & (tried <= first + period / 2)
    return int(tried[near][echo[near].argmax()])


def _candidates(low: int, high: int, period: float) -> FloatArray:
    """Return every delay or, if they are too many, a fine grid and the first whole periods."""
    if high - low < _MOST_DELAYS:
        return np.arange(low, high + 1.0)
    grid = np.geomspace(low, high, _MOST_DELAYS)
    whole = np.round(grid / period) * period if period < math.inf else grid
    return np.unique(np.clip(np.round([grid, whole]), low, high))
