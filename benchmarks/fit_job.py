"""Fit one large shot, and print the CPU seconds and the bytes that it took.

Run it as `python benchmarks/fit_job.py MONITORS TURNS`. It uses public names only, so PYTHONPATH
can point it at any version of echolib.
"""

import json
import resource
import sys
import time

import numpy as np

import echolib as el

_QUIET_TURNS = 50  # before the kick
_NOISE = 0.05  # mm, beside a kick of 2 mm


def peak_memory() -> int:
    """Return the most bytes that this process has held so far."""
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def shot(monitors: int, turns: int) -> tuple[el.Experiment, np.ndarray]:
    """Return an experiment with its echo two thirds of the way, and its records in mm."""
    delay = turns // 3
    e = el.Experiment(
        tune=0.31, tune_slope=-1e7 / delay, beta=10.0, emittance=1e-7, kick=2e-3, q=0.1, delay=delay
    )
    signal = 1e3 * np.pad(el.centroid(e, np.arange(turns - _QUIET_TURNS)), (_QUIET_TURNS, 0))
    rng, records = np.random.default_rng(0), np.empty((monitors, turns))
    for record in records:
        gain = rng.uniform(0.7, 1.3) * np.exp(2j * np.pi * rng.random())
        record[:] = (gain * signal).real + rng.normal(rng.uniform(-1, 1), _NOISE, turns)
    return e, records


def measure(monitors: int, turns: int) -> dict[str, float]:
    """Return the cost of the fit. Stop if it misses the q that made the records."""
    e, records = shot(3, 900)
    el.fit(records, e.delay)  # so that imports and compiling are not counted
    e, records = shot(monitors, turns)
    before, start = peak_memory(), time.process_time()
    result = el.fit(records, e.delay)
    seconds = time.process_time() - start
    if not abs(result.q - e.q) < 0.01 * e.q:
        sys.exit(f"the fit found q = {result.q:g} in records made with q = {e.q:g}")
    return {"seconds": seconds, "data": records.nbytes, "before": before, "peak": peak_memory()}


if __name__ == "__main__":
    print(json.dumps(measure(*map(int, sys.argv[1:]))))
