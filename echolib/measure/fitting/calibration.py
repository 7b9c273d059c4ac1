"""Each monitor's gain, phase and first row, and the sums of the monitors that are fitted.

Every monitor reads a mixture of the same two numbers on each turn, the centroid's position and
slope. Weighted sums of the monitors therefore give two channels that hold all that they say of the
beam, and the beam is fitted to those. What is common to the monitors, such as a fault of the model,
stays in the channels' residual at full size, and sets the errors.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from echolib._checks import ComplexArray, FloatArray
from echolib.measure.fitting import noise
from echolib.measure.fitting.arguments import Record, Shot, no_monitor
from echolib.measure.fitting.channels import Channels
from echolib.measure.fitting.locate import SLOWEST_TUNE
from echolib.measure.fitting.model import Trial
from echolib.measure.fitting.moves import REACH
from echolib.measure.fitting.orbit import Mask, Orbit
from echolib.measure.fitting.problem import SIGNIFICANT

_ACTIVE = 0.1  # of its largest size: the oscillation on which a monitor is judged
_OUT_OF_STEP = 4.0  # the fall in χ² that it takes to say that a monitor is a row out of step
_SETTLED = 1e-3  # share of a record's rows whose revision as spikes is not worth a new fit
_MOST_SPIKES = 0.25  # of a monitor's readings. With more, a median no longer measures its noise
_ASTRAY = 0.1  # of the signal: a misfit this far above twice the others' is the monitor's own
_SECOND_CHANNEL = 0.1  # its strength over the first's, below which all monitors are in phase
_LEAST_SHARE = 0.25  # of a channel's weight that must be present for a row to count
_MEDIAN_ERROR = 1.86  # the standard error of a normal median, over the median deviation and √N


class Calibration(NamedTuple):
    """How one monitor reads the centroid of a trial."""

    record: Record
    keep: Mask  # the rows that are neither missing nor spikes
    gain: complex = 1.0
    lag: int = 0  # rows by which it feels the kick later than the trial


@dataclass(frozen=True, eq=False)
class Monitors:
    """The monitors of a shot that are in use, and the reason why each of the others is not."""

    used: tuple[Calibration, ...]
    left_out: Mapping[Hashable, str]

    @classmethod
    def of(cls, shot: Shot) -> "Monitors":
        """Return the monitors before any calibration."""
        return cls(tuple(Calibration(r, noise.spikeless(r.y)) for r in shot.records), shot.left_out)

    @property
    def unit(self) -> float:
        """What the median monitor reads of a unit amplitude."""
        return float(np.median([abs(c.gain) * c.record.scale for c in self.used]))

    @property
    def root_emittance(self) -> tuple[float, float]:
        """√ε of a beam of unit size, or NaN, and its relative error from the gains' scatter."""
        each = np.array([abs(c.gain) * c.record.scale * c.record.root_metres for c in self.used])
        middle = float(np.median(each))
        deviation = float(np.median(np.abs(each / middle - 1)))
        return middle, _MEDIAN_ERROR * deviation / math.sqrt(each.size)

    def beam_size(self, emittance: float | None) -> float | None:
        """Return `Trial.sigma`."""
        return emittance and math.sqrt(emittance) / self.root_emittance[0]

    def by_clarity(self) -> list[Record]:
        """Return the records, first those in which the line that most of them share is clearest."""
        spectra = []
        for c in self.used:
            power = noise.periodogram(Orbit(c.keep).remove(c.record.y), c.keep)
            spectra.append(np.abs(uniform_filter1d(power, 5)) / noise.floor(power))
        lowest = int(SLOWEST_TUNE * self.used[0].keep.size)
        line = lowest + np.argmax(sum(np.log1p(power[lowest:]) for power in spectra))
        # The high power keeps a monitor with many spikes from passing for a clear one.
        scores = [p[line] * c.keep.mean() ** 8 for p, c in zip(spectra, self.used, strict=True)]
        return [self.used[i].record for i in np.argsort(scores)[::-1]]


class Template:
    """The centroid of a trial, ready to be compared with any monitor of the shot."""

    def __init__(self, trial: Trial, size: int) -> None:
        self.trial, self.size = trial, size
        self._signal = trial.replace(kick_turn=trial.kick_turn + REACH).signal(size + 2 * REACH)
        self._power = np.abs(self._signal) ** 2

    def wave(self, lag: int) -> ComplexArray:
        """Return the centroid on the rows of a monitor that is `lag` rows late."""
        return self._signal[REACH - lag :][: self.size]

    def match(self, c: Calibration) -> "Match":
        """Find the gain, phase and orbit with which a monitor best follows the centroid."""
        wave = self.wave(c.lag)
        columns = Orbit(c.keep).remove(np.column_stack([wave.real, -wave.imag, c.record.y]))
        kept = columns.compress(c.keep, axis=0)
        sums = kept[:, :2].T @ kept
        real, imag = np.linalg.solve(sums[:, :2] + 1e-12 * np.eye(2), sums[:, 2])
        residual = columns @ np.array([-real, -imag, 1])

        power = self._power[REACH - c.lag :][: self.size]
        active = c.keep & (power >= _ACTIVE**2 * power.max())
        count = int(np.count_nonzero(active)) or 1
        white = math.sqrt(noise.floor(noise.periodogram(residual, c.keep)))
        scatter = max(math.sqrt(np.sum(residual[active] ** 2) / count), white)
        signal = math.hypot(real, imag) * math.sqrt(power[active].sum() / count / 2)
        return Match(c._replace(gain=complex(real, imag)), residual, white, scatter, signal, count)

    def without_spikes(self, match: "Match") -> "Match":
        """Revise a monitor's spikes by its residual, and match it again until they settle."""
        for _ in range(3):
            before, keep = match.calibration.keep, noise.spikeless(match.residual)
            if np.mean(before != keep) < _SETTLED and not np.any(before & ~keep):
                return match._replace(calibration=match.calibration._replace(keep=keep))
            match = self.match(match.calibration._replace(keep=keep))
        return match

    def lag_costs(self, match: "Match") -> FloatArray:
        """Return χ², less a constant, if a monitor first felt the kick at each lag within reach."""
        c, rows = match.calibration, self.trial.kick_turn + np.arange(-REACH, REACH + 1)
        inside = np.clip(rows, 0, self.size - 1)
        wave = (c.gain * self.wave(c.lag)[inside]).real
        reading = np.where(rows == inside, match.residual[inside] + wave, np.nan)
        early = rows - c.lag < self.trial.kick_turn
        wave[early] = (c.gain * self.trial.before_kick(rows[early] - c.lag)).real
        size = match.scatter + noise.IMPERFECT * abs(c.gain * self.trial.amplitude)
        return noise.onset_costs(reading, wave, size)


class Match(NamedTuple):
    """A monitor beside the centroid of a trial. The sizes are in the unit of `Record.y`."""

    calibration: Calibration
    residual: FloatArray
    white: float  # rms of the white noise
    scatter: float  # rms of the residual while the beam oscillates
    signal: float  # rms of the oscillation on those rows
    rows: int  # how many those are


def calibrate(monitors: Monitors, trial: Trial) -> tuple[Monitors, Channels]:
    """Match each monitor to a trial, leave out those that do not follow it, and add up the rest."""
    template = Template(trial, monitors.used[0].keep.size)
    matches = [template.without_spikes(template.match(c)) for c in monitors.used]
    for i, lag in enumerate(_lags(np.array([template.lag_costs(match) for match in matches]))):
        if lag != (c := matches[i].calibration).lag:
            matches[i] = template.without_spikes(template.match(c._replace(lag=lag)))

    used, left_out = [], dict(monitors.left_out)
    for match, fault in zip(matches, _faults(matches), strict=True):
        if fault:
            left_out[match.calibration.record.name] = fault
        else:
            used.append(match)
    if not used:
        raise ValueError(no_monitor(left_out))
    return Monitors(tuple(m.calibration for m in used), left_out), _added(used, template)


def _lags(costs: FloatArray) -> list[int]:
    """Return each monitor's lag. It is that of most monitors, unless its own record objects."""
    lags = np.arange(-REACH, REACH + 1)
    usual = lags[np.argmin(costs.sum(axis=0) + _OUT_OF_STEP * (lags != 0))]
    return lags[np.argmin(costs + _OUT_OF_STEP * np.abs(lags - usual) ** 0.5, axis=1)].tolist()


def _faults(matches: Sequence[Match]) -> list[str]:
    """Return for each monitor the reason to leave it out, or an empty string."""

    def sees_beam(m: Match) -> bool:
        return m.rows * m.signal**2 >= SIGNIFICANT * m.scatter**2

    def misfit(m: Match) -> float:
        """Return what noise cannot account for, even at five deviations, over the signal."""
        excess = m.scatter**2 - m.white**2 * (1 + math.sqrt(2 * SIGNIFICANT / m.rows))
        return math.sqrt(max(excess, 0)) / (m.signal + noise.FINEST)

    usual = np.quantile([misfit(m) for m in matches if sees_beam(m)] or [0], 0.5, method="lower")

    def fault(m: Match) -> str:
        c = m.calibration
        if c.keep.sum() < (1 - _MOST_SPIKES) * np.isfinite(c.record.x).sum():
            return f"over {_MOST_SPIKES:.0%} of its readings are spikes or stuck"
        if not sees_beam(m):
            return "it does not see the beam above its noise"
        if misfit(m) > 2 * usual + _ASTRAY:
            return "its oscillation differs from the other monitors'"
        return ""

    return [fault(match) for match in matches]


def _added(matches: Sequence[Match], template: Template) -> Channels:
    """Return the two channels, or one if all monitors are in phase. The first has a gain of 1."""
    gains = np.array([m.calibration.gain / m.scatter for m in matches])
    mix, strengths, _ = np.linalg.svd(np.c_[gains.real, gains.imag], full_matrices=False)
    mix = mix[:, strengths > _SECOND_CHANNEL * strengths[0]]
    total, share = np.zeros((2, mix.shape[1], template.size + 2 * REACH))
    for match, weights in zip(matches, mix[..., np.newaxis], strict=True):
        c = match.calibration
        rows = slice(REACH - c.lag, REACH - c.lag + template.size)
        total[:, rows] += weights / match.scatter * np.where(c.keep, match.residual, 0)
        share[:, rows] += weights**2 * c.keep  # of the channel's weight that is present
    total, share = total[:, REACH:-REACH].T, share[:, REACH:-REACH].T

    coupling = gains @ mix / strengths[0]
    x = (template.wave(0)[:, np.newaxis] * coupling).real
    x += total / np.maximum(share, _LEAST_SHARE) / strengths[0]
    present = share.min(axis=1) >= _LEAST_SHARE
    x[~present] = np.nan
    return Channels(x, present, coupling)
