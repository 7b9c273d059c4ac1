"""Least squares: one beam against the records of one or more shots."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import least_squares

from echolib._checks import ComplexArray, FloatArray
from echolib.measure.fitting import noise
from echolib.measure.fitting.model import (
    A_RANGE,
    MAX_Q,
    MAX_RATE,
    MAX_WIDTH,
    PER_SHOT,
    Parameters,
    Reading,
    Trial,
    shape_of,
)
from echolib.measure.fitting.orbit import Mask, Orbit

_STEP = 1e-6  # of a parameter's unit, for a derivative
_WALL = 30.0  # the residual, in kicks, of a tune that is one width outside its range


@dataclass(frozen=True, eq=False)
class Record:
    """The readings of one shot and the turns that count. The orbit is solved for at every step."""

    x: FloatArray  # a column for each channel, all with the same noise
    keep: Mask
    # Each channel reads the real part of its coupling times the centroid.
    coupling: ComplexArray = field(default_factory=lambda: np.ones(1, complex))
    weight: float = 1.0  # against the other shots of a scan

    @functools.cached_property
    def orbit(self) -> Orbit:
        return Orbit(self.keep)

    @property
    def size(self) -> int:
        return self.keep.size

    def read(self, signal: ComplexArray) -> FloatArray:
        """Return what the channels read of a centroid."""
        return (signal[:, np.newaxis] * self.coupling).real

    def combined(self, y: FloatArray) -> ComplexArray:
        """Return the channels' values `y` added so that the beam's line is in phase in all."""
        return y @ self.coupling.conj() / np.linalg.norm(self.coupling)

    def residual(self, trial: Trial) -> FloatArray:
        """Return the record less the model and the best orbit, at every turn."""
        return self.orbit.remove(self.x - self.read(trial.signal(self.size)))

    def effect(self, change: ComplexArray) -> FloatArray:
        """Return how the kept residuals move when the centroid gains `change`."""
        return -self.orbit.remove(self.read(change))[self.keep].ravel()

    def cost(self, trial: Trial) -> float:
        """Return the sum of the squared residuals."""
        return float(np.sum(self.residual(trial)[self.keep] ** 2))

    def without_spikes(self, trial: Trial) -> "Record":
        """Return the record less the turns that stand far out from their neighbours' residuals."""
        return dataclasses.replace(self, keep=noise.spikeless(self.residual(trial)[:, 0]))

    def refine(self, trial: Trial, steps: int = 40, robust: bool = False) -> Trial:
        """Return `refine` for this shot alone."""
        return refine([self], (trial,), steps, robust)[0]


class Layout:
    """The parameters that vary in a reading, as one vector in units of a large change."""

    def __init__(self, records: Sequence[Record], reading: Reading) -> None:
        self.records, self.reading = records, reading
        slots: dict[tuple[str, int], int] = {}
        self.places = [  # for each shot, where its parameters are in the vector
            {
                name: slots.setdefault((name, shot if name in PER_SHOT else -1), len(slots))
                for name in trial.varied
                if shot or name != "log_kick"
            }
            for shot, trial in enumerate(reading)
        ]
        self.names = [name for name, _ in slots]
        inf, longest = math.inf, max(record.size for record in records)
        ranges = {
            "centre": (0, 1),
            "log_width": (math.log(1e-3 / longest), math.log(MAX_WIDTH)),
            "shape": (shape_of(A_RANGE[1]), shape_of(A_RANGE[0])),
            "log_kick": (-6, 6),
            "log_q": (math.log(1e-7), math.log(MAX_Q)),
            "chromatic_variance": (0, MAX_WIDTH**2),
            "synchrotron_tune": (0, 0.49),
            "cross_mu": (-MAX_WIDTH, MAX_WIDTH),
            "growth_rate": (0, MAX_RATE),
            "damping_rate": (0, MAX_RATE),
        }
        units = [trial.units for trial in reading]
        units.append(Parameters(*np.min(units, axis=0)))  # for the shared ones, as shot -1
        self.units = np.array([getattr(units[shot], name) for name, shot in slots])
        self.low, self.high = np.array([ranges.get(name, (-inf, inf)) for name in self.names]).T
        self.start = np.array([getattr(reading[shot].p, name) for name, shot in slots])
        self.start = np.clip(self.start, self.low, self.high)

    def at(self, step: FloatArray) -> Reading:
        """Return the reading that lies `step` from the first, or as near as the ranges allow."""
        values = np.clip(self.start + step * self.units, self.low, self.high).tolist()
        return tuple(
            trial.replace(**{name: values[i] for name, i in places.items()})
            for trial, places in zip(self.reading, self.places, strict=True)
        )

    def jacobian(self, shot: int, trial: Trial) -> tuple[FloatArray, FloatArray]:
        """Return the derivatives by each element of one shot's kept residuals, and of its tune."""
        record, places = self.records[shot], self.places[shot]
        base, changes, tunes = trial.signal(record.size), [], np.zeros(self.start.size)
        for name, i in places.items():
            step = -_STEP * math.sqrt(1 - trial.p.shape) if name == "shape" else _STEP
            moved = trial.replace(**{name: getattr(trial.p, name) + step * self.units[i]})
            changes.append(record.read(base - moved.signal(record.size)) / step)
            tunes[i] = (moved.tune - trial.tune) / step
        columns = record.orbit.remove(np.stack(changes, axis=-1))[record.keep]
        result = np.zeros((columns.size // len(places), self.start.size))
        result[:, list(places.values())] = columns.reshape(-1, len(places))
        return result, tunes


def summits(gains: FloatArray) -> Mask:
    """Mark the local maxima of a scan, its ends included. Each is a start for `refine`."""
    return np.greater_equal(gains, maximum_filter1d(gains, 3, mode="nearest"))


def cost(records: Sequence[Record], reading: Reading) -> float:
    """Return the weighted sum of the squared residuals of all shots."""
    return sum(r.weight**2 * r.cost(trial) for r, trial in zip(records, reading, strict=True))


def refine(
    records: Sequence[Record],
    reading: Reading,
    steps: int = 40,
    robust: bool = False,
    priors: Mapping[str, float] | None = None,
) -> Reading:
    """Return the least-squares minimum next to `reading`, or one that spikes pull on less.

    Each parameter in `priors` adds a residual: its value times the weight given there.
    """
    layout = Layout(records, reading)
    walls = [_WALL / trial.width for trial in reading]
    pulls = np.array([(priors or {}).get(name, 0.0) for name in layout.names])
    tether = np.diag(pulls * layout.units + 1e-9)  # the last holds a parameter that does nothing

    def outside(trial: Trial) -> float:
        return trial.tune - min(max(trial.tune, trial.tunes[0]), trial.tunes[1])

    def residuals(vector: FloatArray) -> FloatArray:
        parts = [tether @ (vector - 1) + pulls * layout.start]
        for record, wall, trial in zip(records, walls, layout.at(vector - 1), strict=True):
            kept = record.residual(trial)[record.keep].ravel()
            parts += [record.weight * kept, np.array([wall * outside(trial)])]
        return np.concatenate(parts)

    def jacobian(vector: FloatArray) -> FloatArray:
        parts = [tether]
        for shot, trial in enumerate(layout.at(vector - 1)):
            columns, tunes = layout.jacobian(shot, trial)
            parts += [records[shot].weight * columns, walls[shot] * bool(outside(trial)) * tunes]
        return np.vstack(parts)

    # scipy sizes its first step by the length of the vector, so the start is put at 1, not 0.
    ones = np.ones(layout.start.size)
    best = least_squares(
        residuals,
        ones,
        jacobian,
        bounds=[1 + (end - layout.start) / layout.units for end in (layout.low, layout.high)],
        ftol=0.02 / sum(record.size for record in records),  # a change in χ² of 0.02
        xtol=1e-10,
        gtol=None,
        loss="soft_l1" if robust else "linear",
        f_scale=np.median(np.abs(residuals(ones))) + 1e-3 if robust else 1,
        max_nfev=steps,
    )
    return layout.at(best.x - 1)
