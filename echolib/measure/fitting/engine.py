"""From shots to results. One record, many monitors and a scan all go through `analyse`."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from echolib._checks import FloatArray
from echolib.measure.fitting import doubts, find_bunch, find_echo, fit_decay, solver, uncertainties
from echolib.measure.fitting.model import FASTEST_BUNCH, Known, Reading
from echolib.measure.fitting.result import QUANTITIES, Fit
from echolib.measure.fitting.shot import Shot, beam_size
from echolib.measure.fitting.solver import Record
from echolib.measure.fitting.uncertainties import PLAUSIBLE, Linear, Quantities
from echolib.measure.fitting.unknown_effects import (
    CHROMATIC,
    CHROMATICITY,
    DIFFUSION,
    FREED_BY,
    judge,
)

_AT_KICKER = 6.0  # the χ² by which a reading is favoured if its monitor is in phase with the kicker
_IN_STEP = 0.1  # share of the monitors that must feel the kick on a row for it to be `kick_turn`


def _quantities(shots: Sequence[Shot], known: Known) -> tuple[list[str], Quantities]:
    """Return the names of what is reported, and the function that lists it for shot after shot."""
    units = [shot.monitors.unit for shot in shots]
    roots = [shot.monitors.root_emittance[0] for shot in shots]
    names = [*QUANTITIES, *known.free]
    if not math.isnan(roots[0]):
        names += ["emittance", "tune_slope", *(["D1"] if "growth_rate" in known.free else [])]

    def quantities(reading: Reading) -> FloatArray:
        size = sum(r * abs(t.amplitude) * t.a for r, t in zip(roots, reading, strict=True))
        emittance = known.emittance or (size / sum(t.a**2 for t in reading)) ** 2
        values = []
        for t, unit in zip(reading, units, strict=True):
            every = t.p._asdict() | {
                "tune": t.tune,
                "mean_tune": t.p.centre - t.mu,
                "tune_shift": t.mu,
                "tune_spread": abs(t.mu) * math.sqrt(1 + t.a**2),  # Eq. (3.3)
                "a": t.a,
                "kick": abs(t.amplitude) * unit,
                "q": abs(t.q),
                "chromatic_spread": math.sqrt(t.p.chromatic_variance),
                "emittance": emittance,
                "tune_slope": t.mu / emittance,
                "D1": t.p.growth_rate * emittance**2,
            }
            values += [every[name] for name in names]
        return np.array(values)

    return names, quantities


def _with_all_monitors(
    shots: Sequence[Shot], records: list[Record], readings: list[Reading], known: Known
) -> tuple[list[Record], list[Reading]]:
    """Calibrate the monitors against the best reading, and fit the readings to their channels."""
    best, records = min(readings, key=lambda r: solver.cost(records, r)), list(records)
    for i, shot in enumerate(shots):
        if not shot.monitors.alone:
            shot.monitors.calibrate(best[i], passes=1)
            records[i] = shot.cut(shot.monitors.channels(best[i]))
    sizes = [beam_size(shot.monitors, known) for shot in shots]
    readings = [
        tuple(dataclasses.replace(t, sigma=size) for t, size in zip(reading, sizes, strict=True))
        for reading in readings
    ]
    return _settled(records, readings)


def _settled(records: list[Record], readings: list[Reading]) -> tuple[list[Record], list[Reading]]:
    """Weigh the shots by their residuals, and refine the best reading and its close rivals."""
    readings = sorted(readings, key=lambda reading: solver.cost(records, reading))
    records = uncertainties.weighted(records, readings[0])
    best = solver.refine(records, readings[0], steps=15)
    variance = uncertainties.common_variance(records, best)
    limit = solver.cost(records, readings[0]) + 3 * PLAUSIBLE * variance
    close = [reading for reading in readings[1:3] if solver.cost(records, reading) < limit]
    return records, [best, *(solver.refine(records, reading, steps=3) for reading in close)]


def _with_other_cross(records: list[Record], readings: list[Reading]) -> list[Reading]:
    """Add the minimum at the other sign of a free μ_y, which shows only at third order."""
    if "cross_mu" not in readings[0][0].known.free:
        return readings
    best = min(readings, key=lambda reading: solver.cost(records, reading))
    cross = best[0].p.cross_mu
    other = -math.copysign(max(abs(cross), abs(best[0].mu) / 4), cross)
    return [*readings, solver.refine(records, tuple(t.replace(cross_mu=other) for t in best))]


def _weigh(
    shots: Sequence[Shot], records: list[Record], readings: list[Reading]
) -> tuple[Reading, list[Reading], FloatArray]:
    """Return the likeliest reading, and all of them with their χ²."""
    best = min(readings, key=lambda reading: solver.cost(records, reading))
    lone = len(shots) == 1 and shots[0].monitors.alone
    if lone and shots[0].kick_turn is None:
        turns = fit_decay.onsets(records[0], best[0])
        others = sorted({*turns[:3], min(turns), max(turns)} - {best[0].kick_turn})
        readings = readings + [(records[0].refine(best[0].moved(t), steps=5),) for t in others]
    costs = np.array([solver.cost(records, reading) for reading in readings])
    chi2 = costs / uncertainties.common_variance(records, readings[costs.argmin()])
    # A monitor at the kicker, as in most simulations, reads nothing on the turn of the kick.
    # The record then cannot tell that turn from the next, and the earlier one is preferred.
    at_kicker = np.array([lone and abs(t.p.imag) < 0.05 * abs(t.amplitude) for t, *_ in readings])
    return readings[np.argmin(chi2 - _AT_KICKER * at_kicker)], readings, chi2


def analyse(shots: Sequence[Shot], known: Known, unit: str | None) -> tuple[list[Fit], list[str]]:
    """Fit one beam to the shots. Return a result for each, and the doubts that they share."""
    records, readings, least_q = find_echo.readings(shots, known)
    if not all(shot.monitors.alone for shot in shots):
        records, readings = _with_all_monitors(shots, records, readings, known)
    elif len(shots) > 1:
        records, readings = _settled(records, readings)
    readings = _with_other_cross(records, readings)
    readings, no_bunch = find_bunch.settle(records, find_bunch.with_sidebands(records, readings))
    best, readings, chi2 = _weigh(shots, records, readings)
    best = no_bunch or best

    names, quantities = _quantities(shots, known)
    linear, values = Linear(records, best), quantities(best)
    distances = np.array([quantities(reading) - values for reading in readings])
    errors = uncertainties.with_rivals(linear.errors(quantities), distances, chi2)
    verdict = judge(linear, quantities, names)
    rivals = [r for r, c in zip(readings, chi2, strict=True) if c < chi2.min() + PLAUSIBLE]
    roots, scatters = np.transpose([shot.monitors.root_emittance for shot in shots])
    roots *= [abs(trial.amplitude) / trial.a for trial in best]
    roots /= np.median(roots)  # each shot's beam size, which should be the same in all
    between = np.std(roots) / np.mean(roots) / math.sqrt(max(len(shots) - 1, 1))
    scatter = 0 if known.emittance else math.hypot(np.mean(scatters), between)

    fits = []
    for i, (shot, record, trial) in enumerate(zip(shots, records, best, strict=True)):
        part = slice(i * len(names), (i + 1) * len(names))
        value, error, model = (
            dict(zip(names, column[part].tolist(), strict=True))
            for column in (values, errors, verdict.errors)
        )
        main = dict(zip(names, verdict.main[part], strict=True))
        value["tune"] = min(max(value["tune"], trial.tunes[0]), trial.tunes[1])
        if least_q and shot.delay:
            error["q"] = least_q
            if known.effects is None or known.free:  # an effect could hide an echo of any size
                freed = (name for name, field in FREED_BY.items() if field in known.free)
                model["q"] = find_echo.strongest_q(trial, shot.delay)
                main["q"] = next(freed, CHROMATICITY if known.free else DIFFUSION)
        if no_bunch:
            error["synchrotron_tune"] = FASTEST_BUNCH
            error["chromatic_spread"] = max(error["chromatic_spread"], CHROMATIC * trial.width)
        for name, power in (("emittance", 2), ("tune_slope", 2), ("D1", 4)):
            if name in value:
                error[name] = math.hypot(error[name], power * scatter * value[name])
        if shot.monitors.alone:
            shot.monitors.follow(record, trial)
        monitors, worst = shot.monitors.results(trial)
        each = list(monitors.values())
        typical = int(np.argsort([m.misfit for m in each])[len(each) // 2])
        rows = np.array([m.kick_turn for m in each])
        first = int(np.quantile(rows, _IN_STEP, method="lower"))
        numbers: dict[str, Any] = value | {f"{name}_error": error[name] for name in names}
        fit = Fit(
            kick_turn=max(first, int(np.median(rows)) - 1)
            if shot.kick_turn is None
            else shot.kick_turn,
            noise=float(np.median([m.noise for m in each])),
            misfit=each[typical].misfit,
            curve=each[typical].curve,
            spikes=each[typical].spikes,
            unit=unit,
            model_errors=model,
            main_effects={name: main[name] for name in names if model[name]},
            suspects=tuple(verdict.suspects),
            monitors=monitors,
            left_out=shot.monitors.left_out,
            warnings=(),
            **numbers,
        )
        own = doubts.of_shot(shot, fit, worst[typical], [reading[i] for reading in rivals])
        if len(shots) > 1:
            own += doubts.in_scan(record, trial, fit, roots[i])
        fits.append(dataclasses.replace(fit, warnings=tuple(own)))
    return fits, doubts.of_beam(fits, best, rivals, verdict)
