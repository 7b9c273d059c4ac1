"""The fit of the decay after the dipole kick, which also settles the kick's turn and the spikes."""

import dataclasses
import math

import numpy as np
from scipy import fft

from echolib.measure.fitting import uncertainties
from echolib.measure.fitting.find_kick import SILENT, Survey, local_size, oscillating
from echolib.measure.fitting.model import MAX_WIDTH, Parameters, Problem, Trial, shape_of

PLAUSIBLE = 9.0  # the rise in χ² within which another reading is a rival
_SPIKE = 4.5  # times the local rms of the residual


def without_spikes(problem: Problem, trial: Trial) -> Problem:
    """Return the problem less the turns that stand far out from their neighbours' residuals."""
    residual = problem.residual(trial)
    rows = np.flatnonzero(np.abs(residual) <= _SPIKE * local_size(residual))
    # Where spikes are many they raise the local size, so it is taken again without the worst.
    size = np.interp(np.arange(residual.size), rows, local_size(residual[rows]))
    return Problem(problem.x, (np.abs(residual) <= _SPIKE * size) | oscillating(residual))


def onsets(problem: Problem, trial: Trial, reach: int = 16) -> list[int]:
    """Return the turns at which the oscillation could have begun, the likeliest first."""
    rows = np.arange(max(0, trial.kick_turn - reach), min(problem.x.size, trial.kick_turn + reach))
    residual = problem.residual(trial)
    wave = trial.signal(problem.x.size)[rows]
    reading = residual[rows] + wave.real
    early = rows < trial.kick_turn
    wave[early] = [-1j * trial.moved(row).amplitude for row in rows[early]]
    residual[rows] = np.minimum(np.abs(reading), np.abs(reading - wave.real))
    size = local_size(residual)[rows] + 0.03 * abs(trial.amplitude)  # no model is perfect
    # What each turn adds to χ² if it is quiet and if it oscillates. A spike adds the same to both.
    quiet, moving = (
        np.nan_to_num(np.minimum((y / size) ** 2, _SPIKE**2))
        for y in (reading, reading - wave.real)
    )
    chi2 = np.cumsum(np.append(0, quiet - moving))[:-1]
    return [
        int(rows[i]) for i in np.argsort(chi2, kind="stable") if chi2[i] < chi2.min() + PLAUSIBLE
    ]


def _templates(problem: Problem, look: Survey, kick_turn: int) -> list[Trial]:
    """Return the best of a grid of decays, for each sign of μ. An FFT tries every tune."""
    y = look.y[: problem.x.size]
    slowest = min(0.03 / y.size, MAX_WIDTH)
    found: dict[int, list[tuple[float, Trial]]] = {-1: [], 1: []}
    for log_width in np.arange(math.log(slowest), math.log(MAX_WIDTH), 0.45):
        start = max(kick_turn, 0)
        stop = min(y.size, start + math.ceil(1.5 / math.exp(log_width)))
        size = fft.next_fast_len(4 * (stop - start))
        tunes = np.arange(size) / size
        near = (np.abs(tunes - look.tune) < 1.5 / look.window) & (tunes <= 0.5)
        if not near.any():
            continue
        for sign in found:
            for a in (1.0, 4.0):
                trial = Trial(Parameters(1, 0, 0, log_width, shape_of(a)), kick_turn, sign)
                template = (trial.signal(stop) * problem.keep[:stop])[start:]
                norm = np.sum(np.abs(template) ** 2) + 1e-9
                overlap = fft.fft(y[start:stop] * template.conj(), size)[near]
                # A real signal has a mirror image in tune, which it overlaps near 0.5.
                image = fft.fft(template.conj() ** 2, size)[2 * np.flatnonzero(near) % size]
                c = (
                    2
                    * (norm * overlap - image * overlap.conj())
                    / (1.001 * norm**2 - abs(image) ** 2)
                )
                gains = (c.conj() * overlap).real
                tune = tunes[near][gains.argmax()]
                best = c[gains.argmax()] * np.exp(2j * np.pi * tune * (kick_turn - start))
                trial = trial.replace(real=best.real, imag=best.imag, centre=tune)
                found[sign].append((gains.max(), trial))
    return [max(scored, key=lambda pair: pair[0])[1] for scored in found.values()]


def fits(problem: Problem, look: Survey, kick_turn: int | None) -> tuple[Problem, list[Trial]]:
    """Fit Eq. (A.6). Return the problem less its spikes, and each sign's fit, the best first."""
    starts = _templates(problem, look, look.onset if kick_turn is None else kick_turn)
    best = min(starts, key=problem.cost)
    for _ in range(8):
        best = problem.refine(best, steps=15, robust=True)
        before, turn = problem.keep, best.kick_turn
        if kick_turn is None:
            best = best.moved(onsets(problem, best, look.window)[0])
        problem = without_spikes(problem, best)
        if best.kick_turn == turn and np.array_equal(before, problem.keep):
            break
    found = []
    for sign in (-1, 1):  # χ² can have a minimum at both a small and a large kick
        start = dataclasses.replace(best, sign=sign)
        tries = [problem.refine(start.replace(shape=shape_of(a))) for a in (best.a, 0.3, 4)]
        found.append(min(tries, key=problem.cost))
    found.sort(key=problem.cost)
    if not uncertainties.is_oscillation(problem, found[0]):
        raise ValueError(SILENT + ("" if kick_turn is None else f", or {kick_turn=} is wrong"))
    return problem, found
