"""The checks of what `fit` and `fit_scan` are given."""

import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from echolib import _checks
from echolib._checks import FloatArray
from echolib.experiment import Effects, as_effects
from echolib.measure.fitting.doubts import METRES
from echolib.measure.fitting.model import FREEABLE, MAX_Q, Known
from echolib.measure.fitting.monitors import MIN_TURNS, Monitors
from echolib.measure.fitting.result import FitWarning
from echolib.measure.fitting.shot import MIN_AFTER, Shot, prepare
from echolib.records import as_records

Records = ArrayLike | Mapping[Any, ArrayLike]
Betas = float | ArrayLike | Mapping[Any, float]

MAX_TURNS = 100_000
MAX_READINGS = 10_000_000  # of one shot. The fit needs about 200 bytes for each


def known(
    *,
    effects: Effects | None,
    free: Iterable[str],
    q: float | None,
    emittance: float | None,
    above_half: bool,
    beta: Betas | None,
    unit: str | None,
) -> Known:
    """Return what the caller knows."""
    if unit is not None:
        _checks.one_of("unit", unit, METRES)
    elif beta is not None:
        raise ValueError(f"beta and unit must be given together, got beta={beta!r:.40} and {unit=}")
    if emittance is not None:
        emittance = _checks.positive("emittance", emittance)
        if beta is None:
            raise ValueError(
                f"emittance = {emittance:g} fixes a only with beta and unit: give them"
            )
    if q is not None:
        q = abs(_checks.real("q", q, -MAX_Q, MAX_Q))
        if q < 1e-7:
            raise ValueError(f"q must not be 0, got {q:g}: with no quadrupole kick, give no delay")
    if isinstance(free, str) or not np.iterable(free):
        free = [free]
    names = {_checks.one_of("each name in free", name, FREEABLE) for name in free}
    effects = None if effects is None else as_effects(effects)
    chromatic = effects and (effects.chromaticity or effects.second_chromaticity)
    if "synchrotron_tune" in names and not (chromatic or "chromatic_spread" in names):
        raise ValueError(
            "synchrotron_tune does nothing without chromaticity: free chromatic_spread too, or"
            " give it in effects"
        )
    if effects is None and "chromatic_spread" in names and "synchrotron_tune" not in names:
        raise ValueError(
            "chromatic_spread needs the synchrotron tune: free that too, or give it in effects,"
            " as 0 for a coasting beam"
        )
    ordered = tuple(name for name in FREEABLE if name in names)
    return Known(effects, ordered, q, emittance, _checks.flag("above_half", above_half))


def shot(
    x: Records,
    delay: int | None,
    kick_turn: int | None,
    beta: Betas | None,
    unit: str | None,
    known: Known,
) -> Shot:
    """Return a shot with its decay fitted."""
    records = _records(x)
    size = len(next(iter(records.values())))
    if delay is not None:
        delay = _checks.whole("delay", delay, MIN_AFTER, MAX_TURNS)
    elif known.q is not None:
        raise ValueError(f"q = {known.q:g} needs the delay of the quadrupole kick, got none")
    if kick_turn is not None:
        kick_turn = _checks.whole("kick_turn", kick_turn, -size, size - MIN_AFTER)
    sizes = None
    if beta is not None and unit is not None:
        sizes = METRES[unit] / np.sqrt(_betas(beta, list(records)))
    return prepare(Monitors(records, sizes), delay, kick_turn, known)


def _records(x: Records) -> dict[Hashable, FloatArray]:
    """Return each monitor's record, all of one length. The rows of an array are named 0, 1, …"""
    records, notes = as_records(x)
    for note in notes:
        warnings.warn(note, FitWarning, stacklevel=4)
    size = max(record.size for record in records.values())
    if size > MAX_TURNS or size * len(records) > MAX_READINGS:
        raise ValueError(
            f"x must have at most {MAX_TURNS:,} turns and {MAX_READINGS:,} readings in all, got"
            f" {len(records)} × {size:,}"
        )
    present = [~np.isnan(record) for record in records.values()]
    fullest = max(present, key=np.count_nonzero)
    if fullest.sum() < MIN_TURNS:
        raise ValueError(f"x must hold at least {MIN_TURNS} readings, got {fullest.sum()}")
    if np.sum(fullest[1:] & fullest[:-1]) < fullest.sum() / 10:
        raise ValueError("x must hold consecutive turns, or the tune is ambiguous; it has too few")
    return {
        name: np.append(record, np.full(size - record.size, np.nan))
        for name, record in records.items()
    }


def _betas(beta: Betas, names: list[Hashable]) -> FloatArray:
    if isinstance(beta, Mapping) or hasattr(beta, "items"):
        betas = dict(beta.items())
        if missing := [name for name in names if name not in betas]:
            raise ValueError(f"beta must have a value for every monitor, but lacks {missing[:5]}")
        return np.array([_checks.positive(f"beta[{name!r}]", betas[name]) for name in names])
    if not np.iterable(beta) or isinstance(beta, str):
        return np.full(len(names), _checks.positive("beta", beta))
    values = _checks.reals("beta", beta)
    if values.shape != (len(names),):
        raise ValueError(f"beta must be one number or {len(names)}, got shape {values.shape}")
    _checks.positive("beta", values.min())
    return values
