"""The same jobs in echolib and in other codes."""

import math
import time
from collections.abc import Callable, Mapping

import echolib as el
from benchmarks import codes
from benchmarks.job import EXPERIMENT, N_PARTICLES, REAL_RING, Job, best_times
from benchmarks.rows import duration, table

AGREEMENT = 1e-9  # of the kick, between codes that track the same particles
SAMPLING_ERRORS = 3  # between a code and the theory, where the particles take random kicks

Codes = Mapping[str, Callable[[], dict[str, Job]]]


def _compare(contenders: Codes, expected: complex, kick: float, allowed: float) -> str:
    """Return a table of each code at its fastest setting. Stop if a final centroid is off."""
    fastest, differences, times = {}, {}, {}
    for code, build in contenders.items():
        trials = []
        for setting, job in build().items():
            start = time.perf_counter()
            difference = abs(job() - expected) / kick
            trials.append((time.perf_counter() - start, f"{code} ({setting})", job, difference))
            if not difference <= allowed:
                raise SystemExit(f"{code} is off by {difference:.1e} of the kick")
        seconds, name, fastest[name], differences[name] = min(trials, key=lambda trial: trial[0])
        times[name] = seconds

    for name, seconds in best_times(fastest, rounds=1, seconds=1).items():
        times[name] = min(times[name], seconds)
    ours = next(iter(times.values()))
    rows = [
        (name, duration(seconds), f"{differences[name]:.1g}", f"{seconds / ours:,.0f}×")
        for name, seconds in times.items()
    ]
    return table(["Code (fastest setting)", "Time", "Centroid off by", "Ratio"], rows)


def octupoles() -> str:
    contenders = {
        "echolib": codes.in_echolib,
        "NumPy": codes.in_numpy,
        "NumPy with echolib's recurrence": codes.in_numpy_with_the_recurrence,
        "pyAT": codes.in_pyat,
        "Xsuite": codes.in_xsuite,
    }
    (ours,) = codes.in_echolib().values()
    return _compare(contenders, ours(), EXPERIMENT.kick, AGREEMENT)


def real_ring() -> str:
    e = REAL_RING
    contenders = {"echolib": codes.real_ring_in_echolib, "Xsuite": codes.real_ring_in_xsuite}
    sampling_error = math.sqrt((1 + 2 / e.a**2) / N_PARTICLES)
    (exact,) = el.centroid(e, [2 * e.delay])
    return _compare(contenders, exact, e.kick, SAMPLING_ERRORS * sampling_error)
