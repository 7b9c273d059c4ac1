"""Track the echo over a range of one parameter and several seeds."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from echolib import _checks
from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment
from echolib.tracking.beams import MAX_PARTICLES, SAMPLINGS, gaussian_beam
from echolib.tracking.rings import OctupoleRing, Ring
from echolib.tracking.tracker import APERTURE, MAX_TURNS, Tracker, check_size, warn_of_loss
from echolib.tracking.workers import Workers

_SMALL_BEAM = 2**18  # up to this size each thread tracks a point of its own, in a copy of the beam


@dataclasses.dataclass(frozen=True, eq=False)
class Scan:
    """What `scan` found.

    Attributes:
        values: The values of the scanned parameter.
        peaks: Peak of the envelope near each echo over the kick, shaped (seed, order, value).
        lost: Number of particles lost by the end of the last echo, shaped (seed, value).
    """

    values: FloatArray
    peaks: FloatArray
    lost: NDArray[np.int64]

    @property
    def mean(self) -> FloatArray:
        """Mean of the peaks over the seeds, shaped (order, value)."""
        return self.peaks.mean(axis=0)

    @property
    def spread(self) -> FloatArray:
        """Their sample standard deviation, shaped (order, value). One seed gives zeros."""
        return self.peaks.std(axis=0, ddof=1 if len(self.peaks) > 1 else 0)


def scan(
    experiment: Experiment,
    *,
    q: ArrayLike | None = None,
    kick: ArrayLike | None = None,
    emittance: ArrayLike | None = None,
    orders: Sequence[int] = (1,),
    seeds: Sequence[int] = (0, 1, 2),
    n_particles: int = 20_000,
    ring: Ring = OctupoleRing(cells=4),  # noqa: B008 (frozen)
    sampling: str = "random",
    aperture: float = APERTURE,
    progress: bool | None = None,
) -> Scan:
    """Return `track(...).echo_peak(order)` for each value of one parameter and each seed.

    A scan over q tracks the turns before the quadrupole kick only once for each seed. The whole
    scan may not pass 10¹³ particle-turns.

    Args:
        experiment: Supplies every parameter but the scanned one.
        q: Quadrupole strengths, dimensionless. Give exactly one of `q`, `kick` and `emittance`.
        kick: Dipole kicks, in m, above 0.
        emittance: Emittances, in m.
        orders: The echoes to measure.
        seeds: One beam is tracked for each.
        n_particles: As in `track`, and so are `ring`, `sampling`, `aperture` and `progress`.
    """
    name, values = _scanned(q=q, kick=kick, emittance=emittance)
    windows = [experiment.echo_window(order) for order in _wholes("orders", orders, low=1)]
    seeds = _wholes("seeds", seeds, low=0)
    n_particles = _checks.whole("n_particles", n_particles, 1, MAX_PARTICLES)
    _checks.one_of("sampling", sampling, SAMPLINGS)
    tracker = Tracker(experiment, ring, aperture)

    before = range(experiment.delay + 1)
    n_turns = max(window.stop for window in windows)
    _checks.whole("the turns that delay and orders ask for", n_turns, high=MAX_TURNS)
    turns = n_turns * values.size - (len(before) * (values.size - 1) if name == "q" else 0)
    size = check_size("the scan's particle-turns", n_particles * turns * len(seeds))
    points = [experiment.replace(**{name: value}) for value in values]
    _checks.positive("kick", min(point.kick for point in points))

    def decohered(beam: ComplexArray, point: Experiment) -> ComplexArray:
        w = beam * point.sigma
        w -= 1j * point.kick
        tracker.advance(w, before, 0.0, 0, workers)
        return w

    def echoes(beam: ComplexArray, point: Experiment) -> tuple[list[float], int]:
        w = beam.copy() if name == "q" else decohered(beam, point)
        turn, quad, peaks = before.stop, point.q, {}
        for window in sorted(set(windows), key=lambda window: window.start):
            if turn < window.start:
                tracker.advance(w, range(turn, window.start), quad, 0, workers)
                quad = 0.0
            sums = tracker.advance(w, window, quad, 1, workers)
            peaks[window] = np.abs(tracker.centroid(sums)).max() / point.kick
            turn, quad = window.stop, 0.0
        return [peaks[window] for window in windows], n_particles - int(sums[0, -1])

    def measure(beam: ComplexArray, point: Experiment) -> tuple[list[float], int]:
        try:
            return echoes(beam, point)
        except ValueError as error:
            raise ValueError(f"at {name} = {getattr(point, name):g}, {error}") from None

    peaks = np.empty((len(seeds), len(windows), len(points)))
    lost = np.empty((len(seeds), len(points)), np.int64)
    with Workers(size, progress) as workers:
        by_point = n_particles <= _SMALL_BEAM and len(points) >= 4 * workers.threads
        for row, seed in enumerate(seeds):
            beam = gaussian_beam(n_particles, seed, sampling)
            if name == "q":
                beam = decohered(beam, experiment)
            at = functools.partial(measure, beam)
            results = workers.map(at, points) if by_point else map(at, points)
            for column, result in enumerate(results):
                peaks[row, :, column], lost[row, column] = result
    warn_of_loss(int(lost.sum()), n_particles * lost.size, aperture)
    return Scan(values, peaks, lost)


def _scanned(**candidates: ArrayLike | None) -> tuple[str, FloatArray]:
    """Return the name and the values of the one parameter that was given."""
    given = {name: values for name, values in candidates.items() if values is not None}
    if len(given) != 1:
        names = " and ".join(given) or "none"
        raise ValueError(f"give exactly one of q, kick and emittance to scan, got {names}")
    name, values = given.popitem()
    return name, _list_of(name, values).copy()


def _list_of(name: str, values: ArrayLike) -> FloatArray:
    array = _checks.reals(name, values)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a list of one or more numbers, got {values!r}")
    return array


def _wholes(name: str, values: Sequence[int], low: int) -> list[int]:
    _list_of(name, values)
    return [_checks.whole(name, value, low) for value in values]
