"""The same job in echolib, NumPy, pyAT and Xsuite."""

import time

from benchmarks import codes
from benchmarks.job import EXPERIMENT, Job, best_times
from benchmarks.rows import duration, table

AGREEMENT = 1e-9  # of the kick

# Each code, and how many times faster echolib should be.
_CODES = {
    "echolib": (codes.in_echolib, None),
    "NumPy": (codes.in_numpy, 20),
    "NumPy with echolib's recurrence": (codes.in_numpy_with_the_recurrence, None),
    "pyAT": (codes.in_pyat, 250),
    "Xsuite": (codes.in_xsuite, 500),
}


def checked(name: str, job: Job, expected: complex) -> tuple[float, float]:
    """Return the job's time and how far its final centroid is off. Stop if that is too far."""
    start = time.perf_counter()
    difference = abs(job() - expected) / EXPERIMENT.kick
    if not difference <= AGREEMENT:
        raise SystemExit(f"{name} and echolib differ by {difference:.1e} of the kick")
    return time.perf_counter() - start, difference


def compare() -> str:
    (ours,) = codes.in_echolib().values()
    expected = ours()
    fastest, notes = {}, {}
    for name, (build, _) in _CODES.items():
        jobs = build()
        trials = {setting: checked(name, job, expected) for setting, job in jobs.items()}
        setting = min(trials, key=lambda setting: trials[setting][0])
        fastest[name], notes[name] = jobs[setting], (setting, trials[setting][1])

    times = best_times(fastest, rounds=3, seconds=1)
    rows: list[tuple[str | bool | None, ...]] = []
    for name, (_, target) in _CODES.items():
        setting, difference = notes[name]
        ratio = times[name] / times["echolib"]
        against = ("", "") if name == "echolib" else (f"{difference:.0e}", f"{ratio:,.0f}×")
        verdict = (f"≥ {target}×", ratio >= target) if target else ("", None)
        rows.append((f"{name} ({setting})", duration(times[name]), *against, *verdict))
    header = ["Code (fastest setting)", "Time", "Centroid off by", "Ratio", "Target", ""]
    return table(header, rows)
