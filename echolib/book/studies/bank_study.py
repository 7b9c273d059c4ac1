"""Fit the whole bank, and write the figures that the chapters on fitting show.

It takes most of an hour of CPU time, so the build does not run it. The command is
`python -m echolib.book.studies.bank_study`.
"""

import multiprocessing
import tomllib
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from echolib.book.studies import bank
from echolib.measure.fitting import FitWarning, fit, fit_scan

SUMMARY = Path(__file__).with_name("bank.toml")
# The method was adjusted on other seeds, but for the shots of "given": see its reference page.
FIRST_SEED = 3000


class Kind(NamedTuple):
    """One part of the bank."""

    size: int  # shots or scans
    given: bool = False  # whether the fit is told the ring's effects
    pulse: str = "quadrupole"
    ideal: bool = False  # for a shot: whether the ring has no effects
    diffusing: bool = False  # for a scan: whether diffusion halves its last echo
    strong_cross: bool = False  # for a scan: see `bank.random_scan`


SHOTS = {
    "ideal": Kind(30, ideal=True),
    "unknown": Kind(200),
    "given": Kind(60, given=True),
    "dipole_unknown": Kind(60, pulse="dipole"),
    "dipole_given": Kind(40, given=True, pulse="dipole"),
}
SCANS = {
    "halved": Kind(20, given=True, diffusing=True),
    "dipole_halved": Kind(10, given=True, diffusing=True, pulse="dipole"),
    "none": Kind(20, given=True),
    "none_unknown": Kind(20),
    "none_strong_cross": Kind(10, strong_cross=True),
}


def try_shot(name: str, seed: int) -> dict[str, Any]:
    """Fit a shot of one of the kinds in `SHOTS`. The three figures are of μ, a and the pulse."""
    kind = SHOTS[name]
    ring, x = bank.random_shot(seed, kind.ideal, kind.pulse)
    e = ring.experiment
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        result = fit(x, e.delay, pulse=kind.pulse, effects=e.effects if kind.given else None)
    pulse = {"q": abs(e.q)} if e.q else {"second_kick": 1e3 * abs(e.second_kick)}  # x is in mm
    truth = {"tune_shift": e.mu, "a": e.a, **pulse}
    return {
        "off": [abs(getattr(result, n) / value - 1) for n, value in truth.items()],
        "noise": [getattr(result, f"{n}_error") / abs(value) for n, value in truth.items()],
        "total": [result.total_errors[n] / abs(value) for n, value in truth.items()],
        "named": bool(result.suspects),
        "rightly": bool(ring.effects & set(result.suspects)),
        "wrong_pulse": any("kind of pulse" in text for text in result.warnings),
    }


def of_shots(trials: list[dict[str, Any]]) -> dict[str, Any]:
    """Return counts of records, and medians over the true value for μ, a and the pulse."""
    off, noise, total, named, rightly, wrong_pulse = (
        np.array([t[key] for t in trials]) for key in trials[0]
    )
    held = (off <= 3 * total).all(axis=1)
    return {
        "records": len(trials),
        "within_three_noise": (off <= 3 * noise).all(axis=1).sum(),
        "within_three_total": held.sum(),
        "within_or_named": (held | named).sum(),
        "named": named.sum(),
        "rightly_named": rightly.sum(),
        "wrong_pulse": wrong_pulse.sum(),
        "within_one_noise": (off <= noise).sum(axis=0),
        "within_one_total": (off <= total).sum(axis=0),
        "median_off": np.median(off, axis=0),
        "median_total": np.median(total, axis=0),
    }


def try_scan(name: str, seed: int) -> dict[str, Any]:
    """Fit a scan of one of the kinds in `SCANS`.

    Growth rates are over the one that would halve the last echo.
    """
    kind = SCANS[name]
    ring, shots = bank.random_scan(seed, kind.diffusing, kind.pulse, kind.strong_cross)
    e = ring.experiment
    effects = e.effects.replace(growth_rate=0) if kind.given else None
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        result = fit_scan(shots, pulse=kind.pulse, effects=effects)
    truth = {"growth_rate": e.effects.growth_rate, "tune_shift": e.mu, "q": abs(e.q)}
    errors = {n: error for n, error in result.total_errors.items() if n in truth}
    unit = bank.halving_rate(e)
    return {
        "value": result.growth_rate / unit,
        "noise": result.growth_rate_error / unit,
        "total": result.total_errors["growth_rate"] / unit,
        "worst_pull": max(abs(getattr(result, n) - truth[n]) / errors[n] for n in errors),
    }


def _run(job: tuple[str, int]) -> dict[str, Any]:
    return (try_shot if job[0] in SHOTS else try_scan)(*job)


def summary() -> dict[str, Any]:
    """Return the figures of the last study."""
    return tomllib.loads(SUMMARY.read_text(encoding="utf-8"))


def main() -> None:
    """Run the study on all cores and write its summary."""
    tables: dict[str, dict[str, Any]] = {}
    with multiprocessing.get_context("spawn").Pool() as pool:
        for kind, (count, *_) in (SHOTS | SCANS).items():
            jobs = [(kind, FIRST_SEED + i) for i in range(count)]
            trials = list(tqdm(pool.imap(_run, jobs), kind, count))
            each = {key: [trial[key] for trial in trials] for key in trials[0]}
            tables[kind] = of_shots(trials) if kind in SHOTS else each
    lines = ["# Written by python -m echolib.book.studies.bank_study"]
    for kind, table in tables.items():
        lines += ["", f"[{kind}]"]
        lines += [f"{key} = {np.round(value, 3).tolist()}" for key, value in table.items()]
    SUMMARY.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
