"""Track scans over the kick, and fit the exponent of D(J) to each, for the chapter "Any beam".

It takes some minutes, so the build does not run it: `python -m echolib.book.studies.exponent_study`
"""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from echolib._checks import FloatArray
from echolib.book.studies.diffusion_scans import quiet_fit
from echolib.book.studies.particles import Law, follow
from echolib.experiment import Experiment
from echolib.measure.diffusion import alpha
from echolib.theory.models import optimal_q

SUMMARY = Path(__file__).with_name("exponent.toml")
RING = Experiment(tune=0.245, tune_slope=-1.5e5, beta=10.0, emittance=1e-7, kick=0, delay=100)
ERROR = 0.005  # of each amplitude, over its kick
# Every law is as strong at the action that the middle kick probes, and nearly halves its echo.
MIDDLE, STRENGTH = 7.5, 0.7
# The exponent, the curvature of which the fit is not told, and the number of scans.
CASES = {
    "linear": (1, 0.0, 21),
    "square": (2, 0.0, 21),
    "steepening": (1, 0.01, 4),
    "flattening": (1, -0.01, 4),
}


def kick_scan() -> list[Experiment]:
    """Return kicks of one to five beam sizes, each with the q that is best without diffusion."""
    scan = [RING.replace(kick=a * RING.sigma) for a in range(1, 6)]
    return [e.replace(q=optimal_q(e)) for e in scan]


def coefficient(exponent: float) -> float:
    """Return the D₁ of the law with this exponent, in m²/turn."""
    return STRENGTH / alpha(RING, 1.0) / MIDDLE**exponent


def laws(exponent: float, curvature: float) -> dict[str, Law]:
    """Return D₁z^k, and the detuning whose slope is (1 + curvature·z) times the ring's."""
    return {
        "diffusion": lambda J: coefficient(exponent) * (J / RING.emittance) ** exponent,
        "detuning": lambda J: RING.tune_slope * J * (1 + curvature * J / RING.emittance / 2),
    }


def tracked(scan: list[Experiment], case: str, seed: int) -> tuple[FloatArray, FloatArray]:
    """Return the echoes of one scan and their sampling errors, over the kick."""
    law, shots = laws(*CASES[case][:2]), []
    for n, e in enumerate(scan):
        count = round(e.final_emittance / e.emittance / (ERROR * e.a) ** 2)
        seeds = [list(CASES).index(case), seed, n]
        (centroid,), (error,) = follow(e, [2 * e.delay], count, seeds, stride=10, **law)
        shots.append(np.array([abs(centroid), error]) / e.kick)
    amplitudes, errors = np.transpose(shots)
    return amplitudes, errors


def summary() -> dict[str, dict[str, FloatArray]]:
    """Return, for each case of the last study, an array over its scans of each result."""
    tables = tomllib.loads(SUMMARY.read_text(encoding="utf-8"))
    return {case: {k: np.array(v) for k, v in table.items()} for case, table in tables.items()}


def main() -> None:
    """Run the study and write its summary."""
    scan, lines = kick_scan(), ["# Written by python -m echolib.book.studies.exponent_study"]
    for case, (exponent, _, count) in CASES.items():
        scans = [tracked(scan, case, seed) for seed in range(count)]
        fits = [quiet_fit(scan, y, dy, exponent=None) for y, dy in tqdm(scans, case)]
        results: dict[str, list[Any]] = {
            "amplitudes": [amplitudes for amplitudes, _ in scans],
            "errors": [errors for _, errors in scans],
            "exponent": [fit.exponent for fit in fits],
            "exponent_error": [fit.exponent_error for fit in fits],
            "D1_over_true": [fit.D1 / coefficient(exponent) for fit in fits],
            "D1_error_over_true": [fit.error / coefficient(exponent) for fit in fits],
            "misfit": [fit.misfit for fit in fits],
        }
        lines += ["", f"[{case}]"]
        lines += [f"{key} = {np.round(values, 5).tolist()}" for key, values in results.items()]
    SUMMARY.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
