"""The search for a bunch's synchrotron tune, in which χ² has many minima.

A bunch that recoheres is found in the decay, by `starts`. A weak chromaticity may show only in the
echoes, and noise can mimic it, so `settle` searches again in all that was recorded.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from echolib.measure.fitting import solver, uncertainties, unknown_effects
from echolib.measure.fitting.model import BUNCH, FASTEST_BUNCH, MAX_WIDTH, Reading, Trial
from echolib.measure.fitting.solver import Record

_DEPTHS = (0.2, 0.5, 1.2, 3.0)  # chromatic spreads to try, over the synchrotron tune
_TUNE_STEP = 0.03  # relative. A revival is about this wide if the spread is 5ν_s
_POINTS = 512  # to which a longer decay is averaged down
_DISTINCT = 0.1  # relative difference at which two synchrotron tunes are different minima
_SIGNIFICANT = 20.0  # the fall in χ² that a bunch must bring: high, since noise has every ν_s


def starts(record: Record, plain: Trial) -> list[Trial]:
    """Return the best few of a grid of bunches, given a fit of the decay with nothing freed.

    That fit may have followed the first burst of a recohering bunch, or one line of its spectrum.
    So the grid covers the plane's own width too, and an FFT tries every tune.
    """
    free, p = plain.known.free, plain.p
    first = max(plain.kick_turn, 0)
    turns = np.arange(first, record.size) - plain.kick_turn
    y = np.where(record.keep, record.orbit.remove(record.x)[:, 0], 0)[first:]
    y = y * np.exp(-2j * np.pi * p.centre * turns)
    slowest, scored = min(0.1 / turns.size, plain.width), []
    for width in np.exp(np.arange(math.log(1.2 * plain.line_width), math.log(slowest), -0.6)):
        count = min(turns.size, math.ceil(1 / width))
        step = math.ceil(count / _POINTS)
        edges = np.arange(0, count, step)
        slow, kept = (np.add.reduceat(v[:count], edges) for v in (y, 1.0 * record.keep[first:]))
        middle = np.minimum(edges + step // 2, count - 1)

        tunes = np.array([p.synchrotron_tune])
        if "synchrotron_tune" in free:
            fastest = math.log(min(FASTEST_BUNCH, 0.2 / step))
            tunes = np.exp(np.arange(fastest, math.log(0.2 / count), -_TUNE_STEP))
        variances = np.full(tunes.size, p.chromatic_variance)
        if "chromatic_spread" in free:
            # The last two columns are for a plain fit that has measured the spread itself.
            spreads = np.outer(np.maximum(tunes, 0.2 / count), _DEPTHS)
            spreads = np.c_[spreads, np.full((tunes.size, 2), [0.8, 1]) * plain.line_width]
            tunes = np.repeat(tunes, spreads.shape[1])
            variances = np.minimum(spreads.ravel(), MAX_WIDTH) ** 2
        swing = unknown_effects.swing(tunes, 1.0 * turns[middle])
        factors = np.exp(-2 * np.pi**2 * variances[:, np.newaxis] * swing)

        size = fft.next_fast_len(3 * edges.size)
        offsets = fft.fftfreq(size, step)
        # Beyond a few lines of the bunch's spectrum lies only the signal's mirror image.
        reach = min(2 * np.sqrt(variances.max()) + plain.line_width, p.centre, 1 - p.centre)
        beyond = np.abs(offsets) > min(reach, abs(p.centre - 0.5) + plain.line_width)
        for sign in (-1, 1):
            trial = Trial.first(min(width, MAX_WIDTH), 2.0, plain.kick_turn, sign, plain.known)
            envelope = trial.replace(chromatic_variance=0).signal(first + count)[first:][middle]
            norms = factors**2 @ (kept * np.abs(envelope) ** 2) + 1e-9
            overlaps = fft.fft(factors * (slow * envelope.conj()), size)
            overlaps[:, beyond] = 0
            columns = np.abs(overlaps).argmax(axis=1)
            tops = overlaps[np.arange(tunes.size), columns]
            gains = np.abs(tops) ** 2 / norms
            for i in np.argsort(-gains)[:20]:
                offset = offsets[columns[i]]
                c = 2 * tops[i] / norms[i] * np.exp(-2j * np.pi * offset * turns[middle[0]])
                start = trial.replace(
                    real=c.real,
                    imag=c.imag,
                    centre=p.centre + offset,
                    synchrotron_tune=tunes[i],
                    chromatic_variance=variances[i],
                )
                scored.append((gains[i], start))
    return distinct([start for _, start in sorted(scored, key=lambda pair: -pair[0])])[:8]


def distinct(trials: Sequence[Trial]) -> list[Trial]:
    """Return the first of the trials that lie in each minimum."""
    chosen: list[Trial] = []
    for trial in trials:
        tune = trial.p.synchrotron_tune
        if not any(
            trial.sign == other.sign
            and math.isclose(tune, other.p.synchrotron_tune, rel_tol=_DISTINCT)
            and abs(trial.p.centre - other.p.centre) <= max(tune / 2, trial.width)
            for other in chosen
        ):
            chosen.append(trial)
    return chosen


def with_sidebands(records: Sequence[Record], readings: list[Reading]) -> list[Reading]:
    """Add the minima whose tune is one ν_s away, if the bunch shows only in brief bursts."""
    best = min(readings, key=lambda reading: solver.cost(records, reading))
    tune = best[0].p.synchrotron_tune
    if not best[0].width < tune < math.sqrt(best[0].p.chromatic_variance):
        return readings
    hops = [tuple(t.replace(centre=t.p.centre + hop) for t in best) for hop in (-tune, tune)]
    return [*readings, *(solver.refine(records, hop, steps=15) for hop in hops)]


def settle(records: Sequence[Record], readings: list[Reading]) -> tuple[list[Reading], Reading]:
    """Add the minima in a free ν_s that all records together suggest.

    Return the readings, and the one with no chromaticity if none is significantly better, else ().
    """

    def cost(reading: Reading) -> float:
        return solver.cost(records, reading)

    known = readings[0][0].known
    if "synchrotron_tune" not in known.free:
        return readings, ()
    best = min(readings, key=cost)
    rest = tuple(name for name in known.free if name not in BUNCH)
    without = dataclasses.replace(known, free=rest, unseen_bunch=True)
    null = tuple(
        dataclasses.replace(t, known=without).replace(chromatic_variance=0, synchrotron_tune=0)
        for t in best
    )
    null = solver.refine(records, null, steps=15)
    given = None if "chromatic_spread" in known.free else best[0].p.chromatic_variance
    for start in unknown_effects.likeliest_bunches(uncertainties.Linear(records, null), given):
        freed = tuple(dataclasses.replace(trial, known=known) for trial in start)
        readings = [*readings, solver.refine(records, freed, steps=15)]
    best = min(readings, key=cost)
    gain = (cost(null) - cost(best)) / uncertainties.common_variance(records, best)
    return readings, null if given is None and gain < _SIGNIFICANT else ()
