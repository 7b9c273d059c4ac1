"""The one job that every code runs, and how it is timed."""

import math
import time
from collections.abc import Callable, Mapping

import numpy as np

import echolib as el

EXPERIMENT = el.Experiment(
    tune=0.245, tune_slope=-3009.0, beta=10.0, emittance=9.7e-8, kick=3e-3, q=0.08, delay=1400
)
CELLS, N_PARTICLES, N_TURNS = 4, 16_384, 3200

# w = x - ip before the dipole kick, in m.
BEAM = EXPERIMENT.sigma * np.random.default_rng(0).standard_normal(2 * N_PARTICLES).view(complex)

# A function that runs the job and returns the centroid after N_TURNS turns.
Job = Callable[[], complex]


def best_times(
    calls: Mapping[str, Callable[[], object]], rounds: int, seconds: float = 0.5
) -> dict[str, float]:
    """Return the shortest wall time of each call, in s.

    The calls take turns, so that a slow spell of the machine touches them all. In each round a
    call is repeated until `seconds` have passed.
    """
    best = dict.fromkeys(calls, math.inf)
    for _ in range(rounds):
        for name, call in calls.items():
            begun = now = time.perf_counter()
            while now - begun < seconds:
                start = now
                call()
                now = time.perf_counter()
                best[name] = min(best[name], now - start)
    return best
