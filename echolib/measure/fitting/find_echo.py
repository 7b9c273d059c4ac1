"""The search for the echo in one or more shots of a beam, with no starting values."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from echolib._checks import FloatArray
from echolib.measure.fitting import solver, uncertainties
from echolib.measure.fitting.model import (
    A_RANGE,
    MAX_Q,
    MAX_RATE,
    PER_SHOT,
    Known,
    Reading,
    Trial,
    shape_of,
)
from echolib.measure.fitting.shot import Shot
from echolib.measure.fitting.solver import Record
from echolib.measure.fitting.uncertainties import PLAUSIBLE
from echolib.theory import effects, exact

DEVIATIONS = 5  # by which an echo must stand out
_SIGNIFICANT = DEVIATIONS**2  # the same, as a fall in χ²
_KICKS = (0.3, 1.0, 2.0, 4.0, 10.0)  # values of a to start from
_UNSURE = 0.2  # the relative error of a, from the decay, above which they are all tried
_LOSSES = (0.0, 0.5, 2.0)  # growth rates to start from, as the echo's loss in nepers
_HEAVY_LOSSES = np.geomspace(4, 256, 7)  # more of them, where no weaker q can stand in for these
_FAINTEST_BURST = 0.03  # of the kick. Smaller ones are common in a real ring, and are no echoes


def _first_echo(y: FloatArray, trial: Trial, q: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return how far the first echo alone can lower the sum of y² at each q, and at what phase."""
    k, tau, e = trial.kick_turn, trial.delay, trial.experiment()
    turns = np.arange(max(tau + 1, -k), min(3 * tau, y.size - k))
    turns = turns[np.isfinite(y[k + turns])]
    # But for the momentum the pulse is smooth: a few points in each time of decay draw it.
    step = max(1, int(0.04 / trial.line_width))
    bins, turning = (turns - tau) // step, 2j * np.pi * trial.mu * (2 + trial.a**2 / 2)
    coarse = tau + step * np.arange(bins.max(initial=0) + 1) + (step - 1) / 2
    smooth = e.replace(effects=e.effects.replace(chromaticity=0, second_chromaticity=0))
    pulses = exact.term(smooth, 1, coarse, q[:, np.newaxis]) * np.exp(-turning * coarse)
    rest = trial.amplitude * effects.momentum(e.effects, 1, tau, turns - tau)
    rest *= np.exp(turning * turns + 2j * np.pi * trial.tune * (turns - 2 * tau))
    products = y[k + turns] * rest
    real, imag, norm = (
        np.bincount(bins, part, coarse.size)
        for part in (products.real, products.imag, np.abs(rest) ** 2)
    )
    overlap = pulses @ (real + 1j * imag)
    return 2 * np.abs(overlap) - np.abs(pulses) ** 2 @ norm / 2, np.angle(overlap) / 2


def strongest_q(trial: Trial, delay: int) -> float:
    """Return roughly the q that gives the largest echo."""
    return min(1 / (2 * math.pi * abs(trial.mu) * delay * (1 + trial.a**2 / 2)), MAX_Q)


def _strengths(trial: Trial, delay: int, count: int) -> FloatArray:
    """Return up to `count` rising values of q, over the range in which an echo is sought."""
    return np.unique(np.minimum(strongest_q(trial, delay) * np.geomspace(0.01, 30, count), MAX_Q))


def _starts(
    records: Sequence[Record], decay: Reading, delays: Sequence[int], unsure: bool
) -> list[tuple[float, Reading]]:
    """Return a start at each rise of the echo with q, and the fall in the cost that it promises."""
    residuals = [
        np.where(record.keep, record.residual(trial)[:, 0], np.nan)
        for record, trial in zip(records, decay, strict=True)
    ]
    known, starts = decay[0].known, []
    for shape in (decay[0].p.shape, *map(shape_of, _KICKS if unsure else ())):
        trials = [
            dataclasses.replace(trial.replace(shape=shape), q_sign=1, delay=delay)
            for trial, delay in zip(decay, delays, strict=True)
        ]
        middle = sorted(trials, key=lambda trial: trial.delay)[len(trials) // 2]
        strengths = _strengths(middle, middle.delay, 28) if known.q is None else np.array([known.q])
        losses = np.r_[_LOSSES, () if known.q is None else _HEAVY_LOSSES]
        rates = np.unique(np.minimum(losses * middle.units.growth_rate, MAX_RATE)).tolist()
        for rate in rates if "growth_rate" in known.free else [middle.p.growth_rate]:
            trials = [trial.replace(growth_rate=rate) for trial in trials]
            scans = [_first_echo(y, t, strengths) for y, t in zip(residuals, trials, strict=True)]
            each = [r.weight**2 * scan[0] for r, scan in zip(records, scans, strict=True)]
            gains = np.sum(each, axis=0)
            for i in np.flatnonzero(solver.summits(gains)):
                start = tuple(
                    trial.replace(log_q=math.log(strengths[i]), phase=float(phases[i]))
                    for trial, (_, phases) in zip(trials, scans, strict=True)
                )
                starts.append((float(gains[i]), start))
    return starts


def _minima(records: Sequence[Record], starts: list[tuple[float, Reading]]) -> list[Reading]:
    """Return the minima next to the most promising `starts`, the best first."""

    def cost(reading: Reading) -> float:
        return solver.cost(records, reading)

    starts = sorted(starts, key=lambda pair: -pair[0])
    most = 4 if len(records) == 1 else 2  # the delays of a scan leave little doubt of q
    promising = [start for gain, start in starts[:most] if gain >= starts[0][0] / 2]
    minima = sorted((solver.refine(records, start, steps=5) for start in promising), key=cost)
    best = solver.refine(records, minima[0], steps=20)
    # The sign of q is nearly a quarter turn of the quadrupole's phase, but not quite.
    mirror = tuple(
        dataclasses.replace(t, q_sign=-1).replace(phase=t.p.phase + math.pi / 2 - t.q / 2)
        for t in best
    )
    return sorted([best, solver.refine(records, mirror, steps=5), *minima[1:]], key=cost)


def _one_beam(shots: Sequence[Shot], early: Sequence[Record]) -> list[Reading]:
    """Return the decays of all shots with one tune shift, for each of its signs."""
    if len(shots) == 1:
        return [(trial,) for trial in shots[0].decays]
    readings = []
    for sign in (-1, 1):
        trials = [min(shot.decays, key=lambda trial: trial.sign != sign) for shot in shots]
        typical = sorted(trials, key=lambda trial: abs(trial.mu))[len(trials) // 2]
        kicks = [math.sqrt(max((t.width / typical.mu) ** 2 - 2, typical.a**2 / 9)) for t in trials]
        first = min(max(kicks[0], A_RANGE[0]), A_RANGE[1])
        shared = {n: v for n, v in typical.p._asdict().items() if n not in PER_SHOT} | {
            "shape": shape_of(first),
            "log_width": math.log(abs(typical.mu) * math.sqrt(2 + first**2)),
        }
        tied = tuple(
            dataclasses.replace(trial, sign=sign).replace(log_kick=math.log(a / kicks[0]), **shared)
            for trial, a in zip(trials, kicks, strict=True)
        )
        readings.append(solver.refine(early, tied, steps=15))
    return sorted(readings, key=lambda reading: solver.cost(early, reading))


def readings(shots: Sequence[Shot], known: Known) -> tuple[list[Record], list[Reading], float]:
    """Return the turns that count, their readings, and the error of an unseen q or else 0."""
    delays = [shot.delay for shot in shots if shot.delay]
    if not delays:
        return [shots[0].early], [(trial,) for trial in shots[0].decays], 0.0
    early = uncertainties.weighted([s.early for s in shots], tuple(s.decays[0] for s in shots))
    decays = _one_beam(shots, early)
    variance = uncertainties.common_variance(early, decays[0])
    limit = solver.cost(early, decays[0]) + _SIGNIFICANT * variance
    likely = [solver.cost(early, reading) < limit for reading in decays]
    a = decays[0][0].a
    unsure = uncertainties.Linear(early, decays[0]).errors(lambda r: np.array([r[0].a]))[0]
    unsure = unsure > _UNSURE * a and known.emittance is None

    records = [
        dataclasses.replace(shot.record, weight=record.weight)
        for shot, record in zip(shots, early, strict=True)
    ]
    decays = [tuple(dataclasses.replace(t, known=known) for t in reading) for reading in decays]
    groups = [
        _starts(records, reading, delays, unsure)
        for reading, plausible in zip(decays, likely, strict=True)
        if plausible
    ]
    # A bunch's decays may differ in what recoheres, and then their starts' gains do not compare.
    if not any(t.p.chromatic_variance and t.p.synchrotron_tune for t, *_ in decays):
        groups = [[start for group in groups for start in group]]
    white = uncertainties.white_variance(records[0], decays[0][0]) * records[0].weight ** 2
    groups = [starts for starts in groups if max(s[0] for s in starts) > PLAUSIBLE * white]
    found = [reading for starts in groups for reading in _minima(records, starts)]
    found.sort(key=lambda reading: solver.cost(records, reading))
    for _ in range(3 if found else 0):
        before, records = records, list(map(Record.without_spikes, records, found[0]))
        if all(np.array_equal(a.keep, b.keep) for a, b in zip(before, records, strict=True)):
            break
        found[0] = solver.refine(records, found[0], steps=10)

    def cost(reading: Reading) -> float:
        return solver.cost(records, reading)

    # A fit of the decay alone is costly in a long record, and idle beside an unmistakable echo.
    for refined in (False, True):
        if refined:
            decays = [solver.refine(records, reading) for reading in decays]
        decays.sort(key=cost)
        best = min([*decays, *found], key=cost)
        at_echo = uncertainties.common_variance(records, best, True)
        if cost(decays[0]) - cost(best) > _SIGNIFICANT * at_echo * (1 if refined else 10):
            return records, found, 0.0
    records = list(map(Record.without_spikes, records, decays[0]))
    variance = max(at_echo, uncertainties.common_variance(records, decays[0]))
    return records, decays, _error_of_unseen(records[0], decays[0][0], delays[0], variance)


def _error_of_unseen(record: Record, decay: Trial, delay: int, variance: float) -> float:
    """Return the weakest q whose echo would be significant, over that many standard deviations.

    The echo saturates, so there may be no such q. The record then sets no bound.
    """
    strengths = _strengths(decay, delay, 80)
    trial = dataclasses.replace(decay, q_sign=1, delay=delay)
    # Where the record is silent, an echo raises the sum of squares by its own.
    chi2 = -_first_echo(np.where(record.keep, 0, np.nan), trial, strengths)[0] / variance
    seen = np.flatnonzero(chi2 > _SIGNIFICANT)
    return float(strengths[seen[0]] / math.sqrt(chi2[seen[0]])) if seen.size else MAX_Q


def is_seen(record: Record, trial: Trial) -> bool:
    """Return whether one shot of a scan shows, by itself, the echo that all of them give it."""
    gain = record.cost(dataclasses.replace(trial, q_sign=0)) - record.cost(trial)
    return gain > _SIGNIFICANT * uncertainties.variance(record, trial, trial.delay)


def burst(shot: Shot) -> int | None:
    """Return the middle row of the first large burst at the beam's tune after the decay, if any."""
    record, decay = shot.whole, shot.decays[0]
    rows, blur = np.arange(record.size), max(1.0, 0.08 / decay.line_width)  # half a decay time
    blur = min(blur, record.size / 8)
    residual = np.where(record.keep, record.residual(decay)[:, 0], 0)
    slow = gaussian_filter1d(residual * np.exp(-2j * np.pi * decay.p.centre * rows), blur)
    size = np.abs(decay.signal(record.size))
    late = (rows > decay.kick_turn + 4 * blur) & (size < size.max() / 2)
    power, rows = np.abs(slow[late]) ** 2, rows[late]
    if not rows.size:
        return None
    white = uncertainties.white_variance(record, decay) / (2 * math.sqrt(math.pi) * blur)
    floor = max(
        _SIGNIFICANT * white,
        _SIGNIFICANT * np.quantile(power, 0.2),  # noise that lies at the beam's tune
        (_FAINTEST_BURST * abs(decay.amplitude) / 2) ** 2,
    )
    # What is left of the decay falls from the start. A burst rises out of a quieter stretch.
    strong = power > 4 * np.minimum.accumulate(power)
    if power[strong].max(initial=0) < floor:
        return None
    strong &= power > power[strong].max() / 4
    # The two halves of a split echo count as one, but the next echo, twice as late, does not.
    strong &= rows - decay.kick_turn < 1.8 * (rows[strong][0] - decay.kick_turn) + 2 * blur
    return round(np.average(rows[strong], weights=np.sqrt(power[strong])))
