"""One shot, from its monitors' readings to the fit of its decay."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from echolib import _checks
from echolib._checks import FloatArray
from echolib.measure.fitting import fit_decay
from echolib.measure.fitting.find_kick import survey
from echolib.measure.fitting.model import Known, Trial
from echolib.measure.fitting.monitors import Monitors
from echolib.measure.fitting.solver import Record

MIN_AFTER = 16  # turns that must follow each kick
_DELAYS_FITTED = 5  # the turns of two echoes
_CANDIDATES = 5  # monitors in which the kick is looked for, the clearest first


@dataclass(frozen=True)
class Shot:
    """A shot whose decay has been found, in its one monitor or the best sum of its many."""

    monitors: Monitors
    delay: int | None
    kick_turn: int | None  # as the caller gave it
    whole: Record
    early: Record  # up to the quadrupole kick
    decays: list[Trial]  # for each sign of μ and each rival bunch, the best first

    @property
    def record(self) -> Record:
        """The rows that are fitted."""
        return self.cut(self.whole)

    def cut(self, record: Record) -> Record:
        """Return the part of a whole record that is fitted."""
        stop = self.delay and self.decays[0].kick_turn + _DELAYS_FITTED * self.delay
        return dataclasses.replace(record, x=record.x[:stop], keep=record.keep[:stop])


def beam_size(monitors: Monitors, known: Known) -> float | None:
    """Return `Trial.sigma`."""
    return known.emittance and math.sqrt(known.emittance) / monitors.root_emittance[0]


def prepare(monitors: Monitors, delay: int | None, kick_turn: int | None, known: Known) -> Shot:
    """Find the kick and fit the decay. Raise ValueError if there is none."""
    if delay is not None:  # the echo measures these far better, so they wait for it
        slow = ("growth_rate", "damping_rate")
        known = dataclasses.replace(known, free=tuple(n for n in known.free if n not in slow))
    y, row = monitors.y[:, 0], kick_turn
    if not monitors.alone:
        template = _template(monitors, delay, kick_turn, known)
        monitors.calibrate(template, passes=3)
        y, row = monitors.channels(template).x[:, 0], template.kick_turn
    found = _decay(y, delay, row, known, beam_size(monitors, known))
    return Shot(monitors, delay, kick_turn, *found)


def _template(monitors: Monitors, delay: int | None, kick_turn: int | None, known: Known) -> Trial:
    """Return the decay in the clearest monitor that has one."""
    refusals = []
    for i in monitors.by_clarity()[:_CANDIDATES]:
        try:
            return _decay(monitors.y[:, i], delay, kick_turn, known, None)[2][0]
        except ValueError as error:
            refusals.append(f"{error} (in {monitors.names[i]!r}, the clearest monitor)")
    raise ValueError(refusals[0])


def _decay(
    y: FloatArray, delay: int | None, kick_turn: int | None, known: Known, sigma: float | None
) -> tuple[Record, Record, list[Trial]]:
    look = survey(y)
    start = look.onset if kick_turn is None else kick_turn
    if np.isfinite(y[max(start, 0) :]).sum() < MIN_AFTER:
        raise ValueError(f"x must go on for {MIN_AFTER} turns after the kick at row {start}")
    if delay is not None:
        _checks.whole("delay", delay, max(MIN_AFTER, MIN_AFTER - start), y.size)
    first = slice(delay and start + delay)
    early = Record(y[first, np.newaxis], look.keep[first])
    early, decays = fit_decay.fits(early, look, kick_turn, known, sigma)
    start = decays[0].kick_turn
    if delay and np.isfinite(y[start + delay + 1 : start + 3 * delay]).sum() < MIN_AFTER:
        raise ValueError(
            f"delay must leave readings after the quadrupole kick, got {delay}: the dipole kick is"
            f" at row {start} of {y.size}. Leave it out to fit the decoherence alone"
        )
    return Record(y[:, np.newaxis], np.append(early.keep, look.keep[early.size :])), early, decays
