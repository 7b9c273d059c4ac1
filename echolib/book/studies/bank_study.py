"""Fit the whole bank, and write the figures that the chapters on fitting show.

It takes some minutes, so the build does not run it: `python -m echolib.book.studies.bank_study`.
"""

import multiprocessing
import time
import tomllib
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from echolib.book.studies import bank
from echolib.book.studies.simulated_records import monitor_record
from echolib.experiment import Experiment
from echolib.measure.fitting import FitWarning, fit, fit_scan
from echolib.theory.models import decoherence

SUMMARY = Path(__file__).with_name("bank.toml")
NAMES = ("tune_shift", "a", "q")
# The method and its priors were adjusted on seeds below these.
FIRST_SEED = 3000
SHOTS = {"ideal": 30, "unknown": 200, "given": 60}
SCANS = {"halved": 20, "none": 20, "none_unknown": 20}


def try_shot(kind: str, seed: int) -> dict[str, Any]:
    """Fit a record of an "ideal" ring, or of one whose effects are "unknown" or "given"."""
    ring, x = bank.random_shot(seed, ideal=kind == "ideal")
    e = ring.experiment
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        result = fit(x, e.delay, effects=e.effects if kind == "given" else None)
    truth = np.array([e.mu, e.a, abs(e.q)])
    return {
        "off": np.abs(np.array([getattr(result, name) for name in NAMES]) / truth - 1),
        "noise": np.array([getattr(result, f"{name}_error") for name in NAMES]) / np.abs(truth),
        "total": np.array([result.total_errors[name] for name in NAMES]) / np.abs(truth),
        "named": bool(result.suspects),
        "rightly": bool(ring.effects & set(result.suspects)),
    }


def of_shots(trials: list[dict[str, Any]]) -> dict[str, Any]:
    """Return counts of records, and medians over the true value for each of `NAMES`."""
    off, noise, total, named, rightly = (np.array([t[key] for t in trials]) for key in trials[0])
    held = (off <= 3 * total).all(axis=1)
    return {
        "records": len(trials),
        "within_three_noise": (off <= 3 * noise).all(axis=1).sum(),
        "within_three_total": held.sum(),
        "within_or_named": (held | named).sum(),
        "named": named.sum(),
        "rightly_named": rightly.sum(),
        "within_one_noise": (off <= noise).sum(axis=0),
        "within_one_total": (off <= total).sum(axis=0),
        "median_off": np.median(off, axis=0),
        "median_total": np.median(total, axis=0),
    }


def try_scan(kind: str, seed: int) -> dict[str, Any]:
    """Fit a scan whose last echo diffusion has "halved", or one with "none" or "none_unknown".

    Growth rates are over the one that would halve it.
    """
    ring, shots = bank.random_scan(seed, diffusing=kind == "halved")
    e = ring.experiment
    effects = None if kind == "none_unknown" else e.effects.replace(growth_rate=0)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        result = fit_scan(shots, effects=effects)
    unit = bank.halving_rate(e)
    return {
        "value": result.growth_rate / unit,
        "noise": result.growth_rate_error / unit,
        "total": result.total_errors["growth_rate"] / unit,
    }


def cost_of_many() -> float:
    """Return the CPU time for 100 monitors of 1,000 turns over that for one, the best of three."""
    e = Experiment(tune=0.13, tune_slope=-1e4, beta=10, emittance=1e-7, kick=4e-3, q=0, delay=1)
    signal = decoherence(e, np.arange(950))
    x = [monitor_record(signal, kick_turn=50, noise=0.1, phase=i, seed=i) for i in range(100)]

    def seconds(records: np.ndarray) -> float:
        start = time.process_time()
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            fit(records)
        return time.process_time() - start

    one, many = np.min([(seconds(x[1]), seconds(np.array(x))) for _ in range(3)], axis=0)
    return float(many / one)


def _run(job: tuple[str, int]) -> dict[str, Any]:
    return (try_shot if job[0] in SHOTS else try_scan)(*job)


def summary() -> dict[str, Any]:
    """Return the figures of the last study."""
    return tomllib.loads(SUMMARY.read_text(encoding="utf-8"))


def main() -> None:
    """Run the study on all cores and write its summary."""
    tables: dict[str, dict[str, Any]] = {}
    with multiprocessing.get_context("spawn").Pool() as pool:
        for kind, count in (SHOTS | SCANS).items():
            jobs = [(kind, FIRST_SEED + i) for i in range(count)]
            trials = list(tqdm(pool.imap(_run, jobs), kind, count))
            each = {key: [trial[key] for trial in trials] for key in trials[0]}
            tables[kind] = of_shots(trials) if kind in SHOTS else each
    tables["cost"] = {"hundred_monitors": cost_of_many()}
    lines = ["# Written by python -m echolib.book.studies.bank_study"]
    for kind, table in tables.items():
        lines += ["", f"[{kind}]"]
        lines += [f"{key} = {np.round(value, 3).tolist()}" for key, value in table.items()]
    SUMMARY.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
