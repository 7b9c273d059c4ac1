"""The monitors of one shot: each one's gain, phase, orbit, noise and first turn.

Every monitor reads a mixture of the same two numbers on each turn, the centroid's position and
slope. Weighted sums of the monitors therefore give two channels that hold all that they say of the
beam, and the beam is fitted to those. What is common to the monitors, such as a fault of the model,
stays in the channels' residual at full size, and sets the errors.
"""

import dataclasses
import math
from collections.abc import Hashable, Mapping

import numpy as np
from scipy.ndimage import uniform_filter1d

from echolib._checks import ComplexArray, FloatArray
from echolib.measure.fitting import noise
from echolib.measure.fitting.find_kick import DEAD, LOWEST_TUNE
from echolib.measure.fitting.model import Trial
from echolib.measure.fitting.orbit import Mask, Orbit
from echolib.measure.fitting.result import Monitor
from echolib.measure.fitting.solver import Record

MIN_TURNS = 64
_REACH = 16  # turns by which a monitor may be out of step with the clearest one
_IN_STEP = 4.0  # the fall in χ² that it takes to say that it is
_SEEN = 25.0  # the fall in χ² that the beam must bring in a monitor: five standard deviations
_MOST_SPIKES = 0.25  # of a monitor's readings
_ASTRAY = 0.1  # of the signal: a residual this far above twice the others' is the monitor's fault
_STRETCH = 50  # turns over which the misfit is taken


class Monitors:
    """The live monitors of a shot, as columns, each centred and scaled to about 1."""

    def __init__(self, records: Mapping[Hashable, FloatArray], sizes: FloatArray | None) -> None:
        """`sizes` turns each monitor's unit into √m: it is the unit in metres over √β."""
        self.left_out: dict[Hashable, str] = {}
        self.names = list(records)
        x = np.stack(list(records.values()), axis=1)
        self.given = x.copy()
        self.present = np.isfinite(x)
        self.sizes = np.full(x.shape[1], np.nan) if sizes is None else sizes
        few = self.present.sum(axis=0) < MIN_TURNS
        for i in np.flatnonzero(~few):
            x[noise.stuck(x[:, i]), i] = np.nan
        self.keep = np.isfinite(x)
        count = self.keep.sum(axis=0)
        self.offset = noise.median(x)
        ranked = np.sort(np.abs(x - self.offset), axis=0)
        self.scale = ranked[(0.99 * (count - 1)).astype(int), np.arange(count.size)]
        self.scale[~(self.scale > 0)] = 1
        self.y = (x - self.offset) / self.scale
        self.gains = np.ones(count.size, complex)  # on the centroid of the last trial
        self.lags = np.zeros(count.size, int)  # rows by which the kick comes later than in it
        self.scatter = np.ones(count.size)  # rms residual while the beam oscillates
        self.residual = np.zeros_like(x)
        self.alone = len(records) == 1
        if self.alone and count[0] < MIN_TURNS:
            raise ValueError(DEAD)
        self._drop(
            {f"it has fewer than {MIN_TURNS} readings": few, "it is dead": count < MIN_TURNS}
        )

    def _drop(self, reasons: dict[str, Mask]) -> None:
        """Leave out the monitors that each mask marks, for the first reason that applies."""
        bad = np.any(list(reasons.values()), axis=0)
        for i in np.flatnonzero(bad):
            self.left_out[self.names[i]] = next(text for text in reasons if reasons[text][i])
        if bad.all():
            listed = "; ".join(f"{name}: {why}" for name, why in list(self.left_out.items())[:3])
            raise ValueError(
                f"x has no monitor that can be used, of {len(self.left_out)}. {listed}"
            )
        self.names = [name for name, out in zip(self.names, bad, strict=True) if not out]
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(self, name, value[..., ~bad])

    def by_clarity(self) -> list[int]:
        """Return the columns, first those in which the line that most of them share is clearest."""
        self.keep = noise.spikeless(self.y)
        power = noise.periodogram(Orbit(self.keep).remove(self.y), self.keep)
        power = uniform_filter1d(power, 5, axis=0) / (noise.median(power) + noise.FINEST**2)
        lowest = int(LOWEST_TUNE * len(self.y))
        line = lowest + np.log1p(np.abs(power[lowest:])).mean(axis=1).argmax()
        return np.argsort(-power[line] * self.keep.mean(axis=0) ** 8).tolist()

    def _waves(self, trial: Trial) -> ComplexArray:
        """Return the centroid in each monitor's own rows."""
        early = dataclasses.replace(trial, kick_turn=trial.kick_turn + _REACH)
        rows = np.arange(len(self.y))[:, np.newaxis] + _REACH - self.lags
        return early.signal(len(self.y) + 2 * _REACH)[rows]

    def _regress(self, waves: ComplexArray) -> None:
        """Find the gain, phase and orbit with which each monitor best follows its wave."""
        orbit = Orbit(self.keep)
        y, *parts = (orbit.remove(part) for part in (self.y, waves.real, -waves.imag))
        kept = [np.where(self.keep, part, 0) for part in (*parts, y)]
        sums = np.array([[np.einsum("tm,tm->m", u, v) for v in kept] for u in kept[:2]]).T
        real, imag = np.linalg.solve(sums[:, :2] + 1e-12 * np.eye(2), sums[:, 2:].mT)[..., 0].T
        self.gains, self.residual = real + 1j * imag, y - real * parts[0] - imag * parts[1]

    def _align(self, trial: Trial, waves: ComplexArray) -> bool:
        """Find the row at which each monitor first feels the kick. Return whether any moved."""
        lags = np.arange(-_REACH, _REACH + 1)[:, np.newaxis]
        rows = trial.kick_turn + lags[:, 0]
        inside = ((rows >= 0) & (rows < len(self.y)))[:, np.newaxis]
        rows = np.clip(rows, 0, len(self.y) - 1)
        reading = np.where(inside, self.residual[rows] + (self.gains * waves[rows]).real, np.nan)
        earlier = -1j * trial.amplitude * np.exp(2j * np.pi * trial.p.centre * (lags - self.lags))
        wave = (self.gains * np.where(lags < self.lags, earlier, waves[rows])).real
        size = self.scatter + noise.IMPERFECT * np.abs(self.gains * trial.amplitude)
        chi2 = noise.onset_costs(reading, wave, size)
        usual = np.argmin(np.sum(chi2 - chi2.min(axis=0), axis=1) + _IN_STEP * (lags[:, 0] != 0))
        before = self.lags
        self.lags = lags[np.argmin(chi2 + _IN_STEP * np.abs(lags - lags[usual]) ** 0.5, axis=0), 0]
        return not np.array_equal(before, self.lags)

    def _measure(self, waves: ComplexArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Set `scatter`. Return the white noise, the rms signal beside it, and over what turns."""
        active = self.keep & (np.abs(waves) >= 0.1 * np.abs(waves).max())
        count = np.maximum(active.sum(axis=0), 1)
        white = np.maximum(noise.white_noise(self.residual, self.keep), noise.FINEST)
        rms = np.sqrt(np.sum(self.residual**2, axis=0, where=active) / count)
        self.scatter = np.maximum(rms, white)
        signal = np.sqrt(np.sum(np.abs(waves) ** 2, axis=0, where=active) / count / 2)
        return white, np.abs(self.gains) * signal, count

    def calibrate(self, trial: Trial, passes: int) -> None:
        """Fit each monitor to the centroid of `trial`, and leave out those that do not follow."""
        waves = self._waves(trial)
        self._regress(waves)
        for _ in range(passes):
            self._measure(waves)
            if moved := self._align(trial, waves):
                self._regress(waves := self._waves(trial))
            before, self.keep = self.keep, noise.spikeless(self.residual)
            self._regress(waves)
            if not moved and np.mean(before != self.keep) < 1e-3:
                break
        white, signal, count = self._measure(waves)
        silent = count * signal**2 < _SEEN * self.scatter**2
        spiky = self.keep.sum(axis=0) < (1 - _MOST_SPIKES) * self.present.sum(axis=0)
        excess = self.scatter**2 - white**2 * (1 + 5 * np.sqrt(2 / count))
        astray = np.sqrt(np.maximum(excess, 0)) / (signal + noise.FINEST)
        usual = np.quantile(astray[~silent], 0.5, method="lower") if not silent.all() else 0
        self._drop(
            {
                f"over {_MOST_SPIKES:.0%} of its readings are spikes or stuck": spiky,
                "it does not see the beam above its noise": silent,
                "its oscillation differs from the other monitors'": astray > 2 * usual + _ASTRAY,
            }
        )

    def channels(self, trial: Trial) -> Record:
        """Return the two channels, or one if all monitors are in phase. The first has gain 1."""
        size = len(self.y)
        rows = np.arange(size)[:, np.newaxis] + self.lags
        columns, inside = np.arange(len(self.names)), np.clip(rows, 0, size - 1)
        keep = self.keep[inside, columns] & (rows == inside)
        residual = np.where(keep, self.residual[inside, columns], 0) / self.scatter
        gains = self.gains / self.scatter
        mix, strengths, _ = np.linalg.svd(np.c_[gains.real, gains.imag], full_matrices=False)
        mix = mix[:, strengths > 0.1 * strengths[0]]
        share = keep @ mix**2  # of a channel's weight that is present on a turn
        coupling = gains @ mix / strengths[0]
        x = (trial.signal(size)[:, np.newaxis] * coupling).real
        x += residual @ mix / np.maximum(share, 0.25) / strengths[0]
        present = share.min(axis=1) >= 0.25
        x[~present] = np.nan
        return Record(x, present, coupling)

    @property
    def unit(self) -> float:
        """What the median monitor reads of a unit amplitude."""
        return float(np.median(np.abs(self.gains) * self.scale))

    @property
    def root_emittance(self) -> tuple[float, float]:
        """√ε of a beam of unit size, or NaN, and its relative error from the monitors' scatter."""
        each = np.abs(self.gains) * self.scale * self.sizes
        middle = float(np.median(each))
        # 1.86 is the standard error of a normal median over the median deviation and √N.
        return middle, 1.86 * float(np.median(np.abs(each / middle - 1))) / math.sqrt(each.size)

    def follow(self, record: Record, trial: Trial) -> None:
        """Take the spikes and the residual of a lone monitor from its fit."""
        whole = Record(self.y, np.append(record.keep, self.keep[record.size :, 0]))
        for _ in range(3 if whole.size > record.size else 0):  # spikes in the rows beyond the fit
            whole = whole.without_spikes(trial)
        self.keep, self.residual = whole.keep[:, np.newaxis], whole.residual(trial)

    def results(self, trial: Trial) -> tuple[dict[Hashable, Monitor], list[int]]:
        """Return each monitor's part of the result, and the row at which its misfit is worst."""
        waves = self._waves(trial)
        if not self.alone:
            self._regress(waves)
        white = np.maximum(noise.white_noise(self.residual, self.keep), noise.FINEST)
        signal = self.gains * waves
        orbits = self.offset + self.scale * Orbit(self.keep).through(self.y - signal.real)
        found, worst = {}, []
        for i, name in enumerate(self.names):
            rows = np.flatnonzero(self.keep[:, i])
            local = uniform_filter1d(self.residual[rows, i] ** 2, _STRETCH)
            amplitude = self.gains[i] * trial.amplitude * self.scale[i]
            worst.append(int(rows[local.argmax()]))
            found[name] = Monitor(
                kick_turn=trial.kick_turn + int(self.lags[i]),
                kick=float(abs(amplitude)),
                phase=float(np.angle(amplitude)),
                noise=float(white[i] * self.scale[i]),
                misfit=math.sqrt(local.max()) / float(white[i]),
                curve=orbits[:, i] + self.scale[i] * signal[:, i].real,
                orbit=orbits[:, i].copy(),
                envelope=self.scale[i] * np.abs(signal[:, i]),
                spikes=tuple(np.flatnonzero(self.present[:, i] & ~self.keep[:, i]).tolist()),
                record=self.given[:, i].copy(),
            )
        return found, worst
