"""The fit of the decay after the dipole kick, which also settles the kick's turn and the spikes."""

import dataclasses
import itertools
import math

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from echolib.measure.fitting import find_bunch, noise, uncertainties
from echolib.measure.fitting.find_kick import LOWEST_TUNE, SILENT, Survey
from echolib.measure.fitting.model import (
    A_RANGE,
    BUNCH,
    MAX_WIDTH,
    TUNE_RANGE,
    Known,
    Trial,
    shape_of,
)
from echolib.measure.fitting.solver import Record
from echolib.measure.fitting.uncertainties import PLAUSIBLE

_RIVAL = 50.0  # the rise in χ², before a and the sign of μ are settled, that rules a bunch out


def onsets(record: Record, trial: Trial, reach: int = 16) -> list[int]:
    """Return the turns at which the oscillation could have begun, the likeliest first."""
    rows = np.arange(max(0, trial.kick_turn - reach), min(record.size, trial.kick_turn + reach))
    residual = record.residual(trial)[:, 0]
    wave = trial.signal(record.size)[rows]
    reading = residual[rows] + wave.real
    early = rows < trial.kick_turn
    wave[early] = [-1j * trial.moved(row).amplitude for row in rows[early]]
    residual[rows] = np.minimum(np.abs(reading), np.abs(reading - wave.real))
    size = noise.local_size(residual)[rows] + noise.IMPERFECT * abs(trial.amplitude)
    chi2 = noise.onset_costs(reading, wave.real, size)
    return [
        int(rows[i]) for i in np.argsort(chi2, kind="stable") if chi2[i] < chi2.min() + PLAUSIBLE
    ]


def _templates(record: Record, look: Survey, kick_turn: int, known: Known) -> list[Trial]:
    """Return the best of a grid of decays, for each sign of μ. An FFT tries every tune."""
    y = look.y[: record.size]
    slowest = min(0.03 / y.size, MAX_WIDTH)
    line = 1 - look.tune if known.above_half else look.tune
    found: dict[int, list[tuple[float, Trial]]] = {-1: [], 1: []}
    for width in np.exp(np.arange(math.log(slowest), math.log(MAX_WIDTH), 0.45)):
        start = max(kick_turn, 0)
        stop = min(y.size, start + math.ceil(1.5 / width))
        size = fft.next_fast_len(4 * (stop - start))
        tunes = np.arange(size) / size
        side = tunes >= 0.5 if known.above_half else tunes <= 0.5
        near = (np.abs(tunes - line) < 1.5 / look.window) & side
        if not near.any():
            continue
        for sign, a in itertools.product(found, (1.0, 4.0)):
            trial = Trial.first(width, a, kick_turn, sign, known)
            template = (trial.signal(stop) * record.keep[:stop])[start:]
            norm = np.sum(np.abs(template) ** 2) + 1e-9
            overlap = fft.fft(y[start:stop] * template.conj(), size)[near]
            # A real signal has a mirror image in tune, which it overlaps near 0.5.
            image = fft.fft(template.conj() ** 2, size)[2 * np.flatnonzero(near) % size]
            c = 2 * (norm * overlap - image * overlap.conj()) / (1.001 * norm**2 - abs(image) ** 2)
            gains = (c.conj() * overlap).real
            tune = tunes[near][gains.argmax()]
            best = c[gains.argmax()] * np.exp(2j * np.pi * tune * (kick_turn - start))
            found[sign].append(
                (gains.max(), trial.replace(real=best.real, imag=best.imag, centre=tune))
            )
    return [max(scored, key=lambda pair: pair[0])[1] for scored in found.values()]


def _with_freed(record: Record, trial: Trial, known: Known) -> list[Trial]:
    """Return starts for the freed effects that a descent from `trial` would not find."""
    trial = dataclasses.replace(trial, known=known)
    starts, p = [trial], trial.p
    if set(BUNCH) & set(known.free):
        starts += find_bunch.starts(record, trial)
    if "cross_mu" in known.free and not p.cross_mu:
        starts = [
            t.replace(cross_mu=sign * t.width / 2, log_width=t.p.log_width - 0.15)
            for t in starts
            for sign in (-1, 1)
        ]
    return starts


def _on_its_side(record: Record, trial: Trial) -> Trial:
    """Return the best decay whose tune at zero amplitude is on the caller's side of 0.5."""
    tunes = (0.5, TUNE_RANGE[1]) if trial.known.above_half else (TUNE_RANGE[0], 0.5)
    trial = dataclasses.replace(trial, tunes=tunes)
    if (trial.tune > 0.5) == trial.known.above_half:
        return trial
    # Either the line is on the other side, or a is too large and has put the tune across.
    held, image = record.refine(trial), record.refine(trial.mirrored())
    gain = record.cost(held) - record.cost(image)
    return image if gain > PLAUSIBLE * uncertainties.variance(record, image) else held


def _is_oscillation(record: Record, trial: Trial) -> bool:
    """Tell a fitted oscillation from a jump of the orbit, coloured noise and regular spikes."""
    residual, signal = record.residual(trial)[:, 0], trial.signal(record.size)
    tune = min(trial.p.centre, 1 - trial.p.centre)
    lasting = np.abs(signal) >= 0.02 * np.abs(signal).max()
    active = record.keep & maximum_filter1d(lasting, 33)
    near = np.abs(fft.rfftfreq(signal.size) - tune) <= max(0.04, 2 * trial.width)
    noise_power = np.median(noise.periodogram(residual, active)[near]) / math.log(2)
    energy = np.sum(record.orbit.remove(signal.real)[record.keep] ** 2)
    swings = tune > max(0.9 * LOWEST_TUNE, 2 * trial.width, 3 / lasting.sum())
    return bool(swings and energy > 50 * noise_power)


def fits(
    record: Record, look: Survey, kick_turn: int | None, known: Known, sigma: float | None
) -> tuple[Record, list[Trial]]:
    """Fit the decay. Return the record less its spikes, and the rival fits, the best first."""
    plain = dataclasses.replace(known, free=())
    starts = _templates(record, look, look.onset if kick_turn is None else kick_turn, plain)
    best = min(starts, key=record.cost)
    for _ in range(8):
        best = record.refine(best, steps=15, robust=True)
        before, turn = record.keep, best.kick_turn
        if kick_turn is None:
            best = best.moved(onsets(record, best, look.window)[0])
        record = record.without_spikes(best)
        if best.kick_turn == turn and np.array_equal(before, record.keep):
            break
    starts = _with_freed(record, best, known)
    if len(starts) > 1:
        starts = sorted((record.refine(start, steps=8) for start in starts), key=record.cost)
    best, rivals = starts[0], []
    if set(BUNCH) & set(known.free):
        # Only the echo can choose between bunches that fit the decay nearly as well.
        limit = record.cost(best) + _RIVAL * uncertainties.variance(record, best)
        rivals = [t for t in find_bunch.distinct(starts)[1:4] if record.cost(t) < limit]
    found = [fit for t in (best, *rivals) for fit in _both_signs(record, t, sigma)]
    found = find_bunch.distinct(sorted(found, key=record.cost))
    if not _is_oscillation(record, found[0]):
        causes = [SILENT] + [f"{kick_turn=} is wrong"] * (kick_turn is not None)
        if known.effects and known.effects.active:
            causes.append("the given effects are far too strong: check their units")
        raise ValueError(", or ".join(causes))
    return record, found


def _both_signs(record: Record, trial: Trial, sigma: float | None) -> list[Trial]:
    """Return the best decay near `trial` for each sign of μ."""
    trial = dataclasses.replace(trial, sigma=sigma)
    # χ² can have a minimum at both a small and a large kick.
    kicks = (trial.a, 0.3, 4) if sigma is None else (max(trial.a, A_RANGE[0]),)
    found = []
    for sign in (-1, 1):
        start = dataclasses.replace(trial, sign=sign)
        tries = [record.refine(start.replace(shape=shape_of(a))) for a in kicks]
        found.append(_on_its_side(record, min(tries, key=record.cost)))
    return found
