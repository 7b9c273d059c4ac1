"""Fit one beam and its diffusion to all the shots of a scan over the delay."""

import warnings
from collections.abc import Iterable

import numpy as np

from echolib.experiment import Effects
from echolib.measure.fitting import arguments, engine
from echolib.measure.fitting.arguments import Betas, Records
from echolib.measure.fitting.result import FitWarning, ScanFit


def fit_scan(
    shots: Iterable[tuple[int, Records]],
    *,
    beta: Betas | None = None,
    unit: str | None = None,
    above_half: bool = False,
    kick_turn: int | None = None,
    effects: Effects | None = None,
    free: Iterable[str] = (),
    q: float | None = None,
    emittance: float | None = None,
) -> ScanFit:
    """Measure the growth rate from the whole waveforms of a scan over the delay.

    The shots share the emittance, the tune shift, q and the effects. Each has its own kick turn,
    kick size, tune and monitors. The other arguments are those of `fit`, and apply to every shot.
    The growth rate is always free, and cannot come out negative.

    Args:
        shots: Two or more pairs of a delay and what `fit` takes as x. Delays may repeat, but
            they must not all be the same unless q is given.
    """
    if isinstance(free, str) or not np.iterable(free):
        free = [free]
    known = arguments.known(
        effects=effects,
        free=[*free, "growth_rate"],
        q=q,
        emittance=emittance,
        above_half=above_half,
        beta=beta,
        unit=unit,
    )
    pairs = list(shots) if np.iterable(shots) else []
    if len(pairs) < 2 or not all(isinstance(p, tuple | list) and len(p) == 2 for p in pairs):
        raise ValueError(f"shots must be two or more pairs (delay, x), got {shots!r:.80}")
    prepared = []
    for i, (delay, x) in enumerate(pairs):
        try:
            if delay is None:
                raise ValueError("delay must be a whole number, got None")
            prepared.append(arguments.shot(x, delay, kick_turn, beta, unit, known))
        except ValueError as error:
            raise ValueError(f"shots[{i}]: {error}") from None
    delays = tuple(shot.delay or 0 for shot in prepared)
    if len(set(delays)) == 1 and q is None:
        raise ValueError(f"shots must have two or more delays, or q must be given; got {delays}")

    fits, doubts = engine.analyse(prepared, known, unit)
    if not fits[0].q:
        raise ValueError(
            f"shots show no significant echo at twice their delays, {delays}: check those, or fit"
            " one shot with no delay to see where its echo is"
        )
    doubts += [f"Shot {i}: {text}" for i, shot in enumerate(fits) for text in shot.warnings]
    for doubt in doubts:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    return ScanFit.of(delays, fits, doubts)
