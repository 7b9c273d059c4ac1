"""Fit the decoherence and the echo that one or many monitors recorded in one shot."""

import dataclasses
import warnings
from collections.abc import Iterable

from echolib.experiment import Effects
from echolib.measure.fitting import arguments, engine
from echolib.measure.fitting.arguments import Betas, Records
from echolib.measure.fitting.result import Fit, FitWarning


def fit(
    x: Records,
    delay: int | None = None,
    *,
    beta: Betas | None = None,
    unit: str | None = None,
    above_half: bool = False,
    kick_turn: int | None = None,
    effects: Effects | None = None,
    free: Iterable[str] = (),
    q: float | None = None,
    emittance: float | None = None,
) -> Fit:
    """Find the kick in a record and fit the exact echo to it, or the decay if there is no delay.

    No starting values are needed. Each monitor has its own gain, phase, drifting orbit, noise,
    spikes and first turn, and a broken one is left out. Each reason for doubt is issued as a
    `FitWarning` and kept in `Fit.warnings`. If no oscillation stands above the noise, it raises
    ValueError.

    Args:
        x: The position on each of 64 to 100,000 turns: one record, a mapping from monitors to
            records, or an array (monitors, turns). NaN or a masked entry is a missing turn. The
            tune must be at least 0.02 from a whole number.
        delay: Turns from the dipole kick to the quadrupole kick, if there was one.
        beta: Beta function at the monitors, in m: one number, one for each, or a mapping. With
            `unit` it gives the emittance and ν′.
        unit: The unit of x: "m", "cm", "mm", "um" or "nm".
        above_half: Whether the fractional tune at zero amplitude lies above 0.5. Monitors of
            unknown phase cannot tell.
        kick_turn: The row of the dipole kick, if it is known. It is negative if the record
            starts after the kick.
        effects: The ring's further effects. None means that they are unknown: the ideal ring is
            fitted, and `Fit.model_errors` allows for them. `Effects()` means that there are none.
        free: Effects to measure, of "chromatic_spread", "synchrotron_tune", "cross_mu",
            "growth_rate" and "damping_rate". They start from their values in `effects`. If that
            has both planes' growth rates, a freed one keeps their ratio.
        q: The strength of the quadrupole kick, if it is known. Its sign is ignored. A record
            with no significant echo is then refused.
        emittance: The rms emittance before the kick, in m, if it is known.
    """
    known = arguments.known(
        effects=effects,
        free=free,
        q=q,
        emittance=emittance,
        above_half=above_half,
        beta=beta,
        unit=unit,
    )
    shot = arguments.shot(x, delay, kick_turn, beta, unit, known)
    (result,), shared = engine.analyse([shot], known, unit)
    if known.q and delay and not result.q:
        raise ValueError(
            f"x shows no significant echo near row {result.kick_turn + 2 * delay}, though"
            f" q = {known.q:g} was given. The delay or q is wrong, or the echo is too weak or has"
            " been erased. Leave q out to fit the decay and to see where any echo is"
        )
    doubts = (*result.warnings, *shared)
    for doubt in doubts:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    return dataclasses.replace(result, warnings=doubts)
