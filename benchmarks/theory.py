"""The cost of the theory, against quadrature and against tracking."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import integrate, special

import echolib as el
from benchmarks.job import EFFECTS, EXPERIMENT, best_times
from benchmarks.rows import Row, duration

_STRENGTHS = np.linspace(0.0025, 0.5, 200)
_ACCURACY = 1e-10


def _dqt_by_quad(tolerance: float) -> np.ndarray:
    """Return the first echo of Eq. (3.10) at 2τ over the kick, to this absolute tolerance."""
    a, sqrt, exp, i1e, j1 = EXPERIMENT.a, math.sqrt, math.exp, special.i1e, special.j1

    def integrand(z: float, Q: float) -> float:
        r = sqrt(2 * z)
        return r / a * exp(-((r - a) ** 2) / 2) * i1e(a * r) * j1(Q * z)

    end = (a + 8) ** 2 / 2  # where the Gaussian has fallen to 1e-14
    options = {"epsabs": tolerance, "epsrel": 0, "limit": 2000}
    Qs = (_STRENGTHS * EXPERIMENT.eta).tolist()
    return np.abs([integrate.quad(integrand, 0, end, (Q,), **options)[0] for Q in Qs])


def dqt_scan() -> list[Row]:
    def ours() -> np.ndarray:
        return el.echo_amplitude(EXPERIMENT, model="dqt", q=_STRENGTHS)

    reference = _dqt_by_quad(1e-12)
    if not abs(ours() - reference).max() <= _ACCURACY:
        raise SystemExit(f"the DQT scan and quad differ by more than {_ACCURACY:g}")
    loosest = next(
        tolerance
        for tolerance in 10.0 ** np.arange(-2, -13, -1)
        if abs(_dqt_by_quad(tolerance) - reference).max() <= _ACCURACY
    )
    times = best_times({"ours": ours, "quad": lambda: _dqt_by_quad(loosest)}, rounds=3)
    ratio = times["quad"] / times["ours"]
    measured = f"{ratio:.0f}× faster: {duration(times['ours'])} against {duration(times['quad'])}"
    return [Row("DQT at 200 values of q, against `quad`", measured)]


def exact_centroid() -> list[Row]:
    turns, real = np.arange(10_000), EXPERIMENT.replace(effects=EFFECTS)
    calls = {
        "exact": lambda: el.centroid(EXPERIMENT, turns),
        "real": lambda: el.centroid(real, turns),
        "track": lambda: el.track(EXPERIMENT, turns.size, 20_000),
    }
    exact, with_effects, track = best_times(calls, rounds=4, seconds=0.25).values()
    return [
        Row("Exact centroid for 10,000 turns", duration(exact)),
        Row("… against tracking 20,000 particles", f"{exact / track:.2f}× the time"),
        Row("… with every effect, against none", f"{with_effects / exact:.2f}× the time"),
    ]


def second_kick() -> list[Row]:
    turns, rows = np.arange(10_000), []
    quantities: dict[str, Callable[[el.Experiment], object]] = {
        "centroid": lambda e: el.centroid(e, turns),
        "amplitude": el.echo_amplitude,
        "peak": el.echo_peak,
    }
    for ring, effects in [("in the ideal ring", el.Effects()), ("with every effect", EFFECTS)]:
        quadrupole = EXPERIMENT.replace(effects=effects)
        dipole = quadrupole.replace(q=0)
        dipole = dipole.replace(second_kick=el.optimal_second_kick(dipole))
        ratios = []
        for name, call in quantities.items():
            calls = {"dipole": partial(call, dipole), "quadrupole": partial(call, quadrupole)}
            times = best_times(calls, rounds=4, seconds=0.05)
            ratios.append(f"{name} {times['dipole'] / times['quadrupole']:.2f}×")
        rows.append(Row(f"Time for a second kick over a quadrupole's, {ring}", ", ".join(ratios)))
    return rows
