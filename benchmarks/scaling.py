"""How tracking grows with the job, what its options cost, and how soon it starts and stops."""

import dataclasses
import functools
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable

import numpy as np

import echolib as el
from benchmarks.job import EFFECTS, EXPERIMENT, best_times
from benchmarks.rows import Row, duration, ratio

_track = functools.partial(el.track, EXPERIMENT, progress=False)


def _in_new_process(code: str, **environment: str) -> list[float]:
    """Return the numbers that `code` prints. It has `now` and, once it imports `el`, `e()`."""
    fields = dataclasses.asdict(EXPERIMENT)
    start = f"from time import perf_counter as now\ndef e(): return el.Experiment(**{fields})\n"
    command = [sys.executable, "-c", start + code]
    return list(map(float, subprocess.check_output(command, env=os.environ | environment).split()))


def linearity() -> list[Row]:
    # Ten small runs are timed together. One alone could slip between a machine's slow spells.
    calls: dict[str, Callable[[], object]] = {
        "paper": lambda: [_track(10_000, 20_000) for _ in range(10)],
        "particles": lambda: _track(10_000, 200_000),
        "turns": lambda: _track(100_000, 20_000),
    }
    times = best_times(calls, rounds=2, seconds=0.1)
    times["paper"] /= 10
    rows = [Row("The paper's size: 20,000 particles, 10,000 turns", duration(times["paper"]))]
    for name in ("particles", "turns"):
        rows.append(Row(f"Ten times the {name}", f"{times[name] / times['paper']:.1f}× the time"))
    return rows


def ten_million_particles() -> list[Row]:
    seconds, resident = _in_new_process("""
import resource, echolib as el
el.track(e(), 2, 2)
start = now()
el.track(e(), 1000, 10**7, progress=False)
print(now() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
""")
    gigabytes = resident * (1 if sys.platform == "darwin" else 1024) / 1e9
    return [
        Row("10 million particles, 1,000 turns", duration(seconds)),
        Row("The whole process's peak memory for that", f"{gigabytes:.2f} GB"),
    ]


def options() -> list[Row]:
    run, ideal = functools.partial(_track, 4000), el.IdealRing()
    real = EXPERIMENT.replace(effects=EFFECTS)
    calls: dict[str, Callable[[], object]] = {
        "Four octupoles": run,
        "… with `record_emittance=True`": lambda: run(record_emittance=True),
        "… with noise": lambda: run(noise=1e-6),
        "One octupole at a given phase": lambda: run(ring=el.OctupoleRing(phases=[0.09])),
        "Four at uneven phases": lambda: run(ring=el.OctupoleRing(phases=[0.01, 0.05, 0.1, 0.2])),
        "Ideal ring": lambda: run(ring=ideal),
        "… with noise, which changes each tune on each turn": lambda: run(ring=ideal, noise=1e-6),
        "… with every effect": lambda: el.track(real, 4000, ring=ideal, progress=False),
    }
    scans = {"q": np.linspace(0.01, 0.2, 24), "kick": np.linspace(1e-3, 6e-3, 24)}
    for name, values in scans.items():
        scan = functools.partial(el.scan, EXPERIMENT, seeds=[0], progress=False)
        calls[f"A first-echo scan over 24 values of {name}, one seed"] = functools.partial(
            scan, **{name: values}
        )
    times = best_times(calls, rounds=3, seconds=0.1)
    return [Row(what, ratio(seconds / times["Four octupoles"])) for what, seconds in times.items()]


def starting() -> list[Row]:
    code = """
start = now()
import echolib as el
print(now() - start)
el.track(e(), 2, 2)
print(now() - start)
"""
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = (_in_new_process(code, NUMBA_CACHE_DIR=cache) for _ in range(4))
    imported, tracked = np.min(warm, axis=0).tolist()
    return [
        Row("`import echolib`", duration(imported)),
        Row("Import and first `track`, compiling the kernel", duration(cold[1])),
        Row("The same with the kernel cached", duration(tracked)),
    ]


def stopping() -> list[Row]:
    sent, waits = [], []

    def ctrl_c() -> None:
        sent.append(time.perf_counter())
        signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    jobs = [
        lambda: _track(10**5, 10**7),
        lambda: _track(10**7, 20_000, noise=1e-7),
        lambda: el.scan(EXPERIMENT, q=np.linspace(0, 0.2, 10_000), progress=False),
    ]
    for job in jobs:
        try:
            threading.Timer(1.5, ctrl_c).start()
            job()
        except KeyboardInterrupt:
            waits.append(time.perf_counter() - sent[-1])
    what = "Ctrl-C to stop, worst of a wide run, a long run and a scan"
    return [Row(what, duration(max(waits)))]
