"""Fit the decoherence and the echo in one monitor's record."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from echolib import _checks
from echolib._checks import FloatArray
from echolib.measure.fitting import find_echo, fit_decay, uncertainties
from echolib.measure.fitting.find_kick import DEAD, stuck
from echolib.measure.fitting.model import A_RANGE, MAX_Q, Problem, Trial
from echolib.measure.fitting.result import Fit, FitWarning

MIN_TURNS, MAX_TURNS = 64, 100_000
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "μm": 1e-6, "nm": 1e-9}
_BAD_MISFIT = 1.7
_POORLY_FIXED = 0.1  # relative error


def fit(
    x: ArrayLike,
    delay: int | None = None,
    *,
    beta: float | None = None,
    unit: str | None = None,
    above_half: bool = False,
    kick_turn: int | None = None,
) -> Fit:
    """Find the kick in a record and fit the exact echo to it, or Eq. (A.6) if there is no delay.

    No starting values are needed. The phases of the monitor and the quadrupole, a drifting orbit
    and spikes are allowed for. Each reason for doubt is issued as a `FitWarning` and kept in
    `Fit.warnings`. A record with no oscillation above its noise raises ValueError.

    Args:
        x: The position on each of 64 to 100,000 turns, in any unit. NaN is a missing turn. The
            tune must be at least 0.02 from a whole number.
        delay: Turns from the dipole kick to the quadrupole kick, if there was one.
        beta: Beta function at the monitor, in m. With `unit` it gives the emittance and ν′.
        unit: The unit of x: "m", "cm", "mm", "um" or "nm".
        above_half: Whether the fractional tune lies above 0.5. One monitor cannot tell.
        kick_turn: The row of the dipole kick, if it is known. It is negative if the record
            starts after the kick.
    """
    record = _record(x)
    if delay is not None:
        delay = _checks.whole("delay", delay, find_echo.MIN_AFTER, MAX_TURNS)
    if kick_turn is not None:
        kick_turn = _checks.whole(
            "kick_turn", kick_turn, -record.size, record.size - find_echo.MIN_AFTER
        )
    above_half = _checks.flag("above_half", above_half)
    if (beta is None) != (unit is None):
        raise ValueError(f"beta and unit must be given together, got {beta=} and {unit=}")
    if beta is not None:
        beta = _checks.positive("beta", beta)
        metres = _METRES[_checks.one_of("unit", unit, _METRES)]

    live = np.where(stuck(record), np.nan, record)
    if np.isfinite(live).sum() < MIN_TURNS:
        raise ValueError(DEAD)
    offset = float(np.nanmedian(live))
    scale = float(np.nanpercentile(np.abs(live - offset), 99)) or 1.0
    y = (live - offset) / scale
    problem, trials, doubts, least_q = find_echo.readings(y, delay, kick_turn)
    best, values, sigmas, rivals = find_echo.weigh(problem, trials, kick_turn is None)
    if least_q is not None:
        sigmas["q"] = least_q

    whole = Problem(y, np.append(problem.keep, np.isfinite(y[problem.keep.size :])))
    for _ in range(3 if y.size > problem.x.size else 0):  # spikes in the rows beyond the fit
        whole = fit_decay.without_spikes(whole, best)
    wave = best.signal(y.size).real
    noise, misfit, worst = uncertainties.misfit(whole, whole.residual(best))
    if misfit > _BAD_MISFIT:
        doubts.append(
            f"The model does not describe the record: near row {worst} the residual is"
            f" {misfit:.3g} times the noise, or {misfit * noise / values['kick']:.1%} of the kick."
            " The errors are widened for it, but the values may be biased."
        )
    doubts += _doubts(best, values, sigmas, rivals)
    if kick_turn is None and np.isfinite(y[: best.kick_turn]).sum() < 3:
        doubts.append(
            "The record has no quiet turns before the oscillation, so the kick may have come"
            " earlier. If its row is known, give kick_turn."
        )

    factors = dict.fromkeys(values, 1.0) | {"kick": scale}
    if beta is None:
        del factors["emittance"], factors["tune_slope"]
    else:
        area = (scale * metres) ** 2 / beta
        factors |= {"emittance": area, "tune_slope": 1 / area}
    if above_half:  # the mirror image of the spectrum
        values |= {name: 1 - values[name] for name in ("tune", "mean_tune")}
        values |= {name: -values[name] for name in ("tune_shift", "tune_slope")}
    numbers: dict[str, Any] = {name: values[name] * factors[name] for name in factors}
    numbers |= {f"{name}_error": sigmas[name] * factors[name] for name in factors}
    for doubt in doubts:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    return Fit(
        kick_turn=best.kick_turn,
        noise=noise * scale,
        misfit=misfit,
        curve=offset + scale * (wave + whole.orbit.through(y - wave)),
        spikes=tuple(np.flatnonzero(np.isfinite(record) & ~whole.keep).tolist()),
        warnings=tuple(doubts),
        **numbers,
    )


def _record(x: ArrayLike) -> FloatArray:
    array = np.asanyarray(x)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"x must hold real numbers, got values of type {array.dtype}")
    if array.ndim != 1 or array.size > MAX_TURNS:
        raise ValueError(
            f"x must be one record of at most {MAX_TURNS:,} turns, got shape {array.shape}"
        )
    record = np.ma.filled(array.astype(np.float64), np.nan)
    present = ~np.isnan(record)
    _checks.reals("x", record[present])
    if present.sum() < MIN_TURNS:
        raise ValueError(f"x must hold at least {MIN_TURNS} readings, got {present.sum()}")
    if np.sum(present[1:] & present[:-1]) < present.sum() / 10:
        raise ValueError("x must hold consecutive turns, or the tune is ambiguous; it has too few")
    return record


def _doubts(
    best: Trial, values: dict[str, float], sigmas: dict[str, float], rivals: list[Trial]
) -> list[str]:
    """Return a sentence for each thing that the record leaves open."""
    doubts = []
    loose = [name for name in values if sigmas[name] > _POORLY_FIXED * abs(values[name]) > 0]
    if "a" in loose or "tune_shift" in loose:
        doubts.append(
            "tune_shift and a trade off against each other, so each alone is poorly fixed, as are"
            " tune, the emittance and the tune slope."
            + ("" if "tune_spread" in loose else " Use tune_spread and mean_tune.")
        )
    if "tune_spread" in loose:
        doubts.append(
            "tune_spread is poorly fixed: too little of the decay stands above the noise."
        )
    if "q" in loose:
        doubts.append("q is poorly fixed: the echo is weak, or q trades off against a.")
    if any(trial.sign != best.sign for trial in rivals):
        doubts.append("The sign of tune_shift is not fixed: the other fits nearly as well.")
    if best.a > 0.99 * A_RANGE[1] or abs(best.q) > 0.99 * MAX_Q:
        doubts.append(f"The fit stopped at the end of its range, a = {A_RANGE[1]} or q = {MAX_Q}.")
    turns = [trial.kick_turn for trial in rivals]
    if max(turns) > min(turns) + 1:
        doubts.append(f"The kick could be at any row from {min(turns)} to {max(turns)}.")
    return doubts
