"""The cost of the grid solver under diffusion, against tracking and against the delay."""

import numpy as np

import echolib as el
from benchmarks.job import EXPERIMENT, best_times
from benchmarks.rows import Row, duration

_ACCURACY = 1e-3  # of the kick
# A kick of three beam sizes at the paper's delay, and a diffusion that halves its echo.
_JOB = EXPERIMENT.replace(kick=3 * EXPERIMENT.sigma, effects=el.Effects(growth_rate=2e-5))
_TRIAL_PARTICLES, _TRIAL_SEEDS = 2**13, 16


def _turns(e: el.Experiment) -> np.ndarray:
    return np.arange(2 * e.delay + 1)


def _track(n_particles: int, seed: int, sampling: str) -> np.ndarray:
    run = el.track(_JOB, _turns(_JOB).size, n_particles, seed, el.IdealRing(), sampling=sampling)
    return run.centroid


def _particles_needed(sampling: str) -> int:
    """Return the number of particles whose envelope has an rms error of `_ACCURACY` at the echo."""
    last = _turns(_JOB)[-200:]
    exact = np.abs(el.centroid(_JOB, last))
    tracked = [np.abs(_track(_TRIAL_PARTICLES, n, sampling)[last]) for n in range(_TRIAL_SEEDS)]
    variance = np.mean((tracked - exact) ** 2) / _JOB.kick**2
    return round(_TRIAL_PARTICLES * variance / _ACCURACY**2)  # the random kicks make it go as 1/N


def _error(e: el.Experiment) -> float:
    return float(np.abs(el.evolve(e, _turns(e)) - el.centroid(e, _turns(e))).max() / e.kick)


def against_tracking() -> list[Row]:
    # Ten times the delay, with the same Q and the same loss to diffusion.
    slow = _JOB.effects.replace(growth_rate=_JOB.effects.growth_rate / 1000)
    longer = _JOB.replace(delay=10 * _JOB.delay, q=_JOB.q / 10, effects=slow)
    if not (error := max(_error(_JOB), _error(longer))) < _ACCURACY:
        raise SystemExit(f"evolve and the closed form differ by {error:g} of the kick")
    count, sampling = min((_particles_needed(name), name) for name in ("random", "sobol"))
    calls = {
        "track": lambda: _track(count, 0, sampling),
        "curve": lambda: el.evolve(_JOB, _turns(_JOB)),
        "echo": lambda: el.evolve(_JOB, 2 * _JOB.delay),
        "longer": lambda: el.evolve(longer, _turns(longer)),
    }
    track, curve, echo, long_curve = best_times(calls, rounds=1).values()
    rival = f"tracking {round(count, -3):,} particles ({sampling}) for an rms error of 0.001"
    return [
        Row(
            f"`evolve` with diffusion on every turn to 2τ (error {error:.0e}), against {rival}",
            f"{track / curve:.0f}× faster: {duration(curve)} against {duration(track)}",
        ),
        Row("The same for turn 2τ alone", f"{track / echo:.0f}× faster: {duration(echo)}"),
        Row(
            "`evolve` on every turn for ten times the delay",
            f"{long_curve / curve:.1f}× the time: {duration(long_curve)}",
        ),
    ]
