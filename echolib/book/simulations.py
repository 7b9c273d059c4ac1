"""The tracking of section 4, at the paper's statistics. Chapters and scorecard share it.

The paper leaves most of its grids unstated. The constants here are this book's choices.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import echolib as el
from echolib._checks import ComplexArray, FloatArray
from echolib.book.cache import shared
from echolib.book.paper import N_PARTICLES, PUBLISHED, SEEDS, paper_experiment

Q_LIMIT: float = PUBLISHED["table1"]["q"][1]
Q_GRID = np.concatenate(
    [
        [0, 0.005, 0.007, 0.01, 0.014, 0.02, 0.03, 0.04, 0.06, 0.08, 0.1, 0.125],
        np.arange(3, 11) / 20,
    ]
)
SIZES_MM = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5)
KICKS_MM = (1.0, 2.0, 3.0, 4.0, 6.0)

FIGURE_3 = [paper_experiment(1.0, 3.0, q) for q in (0.02, 0.08, 0.3)]
FIGURE_4 = [paper_experiment(0.5, kick, 0.1) for kick in (1.0, 2.0, 4.0)]
FIGURE_5 = [paper_experiment(size, kick) for size in (0.5, 1.0, 2.0) for kick in (1.0, 3.0)]
FIGURE_6_KICKS_MM = (1.0, 2.0, 3.0, 6.0, 10.0)
FIGURE_9 = [paper_experiment(1.0, kick, 0.026) for kick in (1.0, 3.0, 6.0)]
TABLE_2 = [
    paper_experiment(1.0, kick, q)
    for kick, q in zip(PUBLISHED["table2"]["kick_mm"], PUBLISHED["table2"]["q"], strict=True)
]


@dataclass(frozen=True)
class Trace:
    """Centroid and emittance in m, shaped (seed, turn), and the number of particles lost."""

    experiment: el.Experiment
    centroid: ComplexArray
    emittance: FloatArray
    lost: int

    def envelope(self, order: int) -> FloatArray:
        """Return |centroid| over the kick in the window of an echo, shaped (seed, turn)."""
        return np.abs(self.centroid[:, self.experiment.echo_window(order)]) / self.experiment.kick

    def peak(self, order: int) -> FloatArray:
        """Return the peak of an echo over the kick, for each seed."""
        return self.envelope(order).max(axis=1)

    def peak_turn(self, order: int) -> FloatArray:
        """Return the turn of that peak, for each seed."""
        start = self.experiment.echo_window(order).start
        return (start + self.envelope(order).argmax(axis=1)).astype(float)

    def decoherence_time(self) -> FloatArray:
        """Return the first turn with an envelope below 1/e of the kick, for each seed."""
        below = np.abs(self.centroid) < self.experiment.kick / np.e
        if not below.any(axis=1).all():
            raise ValueError("the centroid never falls to 1/e of the kick: track more turns")
        return below.argmax(axis=1).astype(float)


@shared
def trace(experiment: el.Experiment, n_turns: int = 4000) -> Trace:
    """Track one experiment in the four-octupole ring, once for each seed."""
    runs = [
        el.track(experiment, n_turns, N_PARTICLES, seed, record_emittance=True) for seed in SEEDS
    ]
    return Trace(
        experiment,
        np.array([run.centroid for run in runs]),
        np.array([run.emittance for run in runs]),
        sum(run.lost for run in runs),
    )


@shared
def scan_of_q(experiment: el.Experiment) -> el.Scan:
    """Return the first echo's peak at each q of `Q_GRID`. The chapter reports `lost` itself."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* particles were lost")
        return el.scan(experiment, q=Q_GRID, seeds=SEEDS, n_particles=N_PARTICLES)


@dataclass(frozen=True)
class Optimum:
    """The best q and the peak there, for each seed.

    `at_limit` says that the peak was still rising at the largest q of Table 1.
    """

    experiment: el.Experiment
    q: FloatArray
    peak: FloatArray
    at_limit: bool


def first_maximum(q: FloatArray, peaks: FloatArray) -> tuple[float, float]:
    """Return the first maximum of a scan, from a parabola in ln q, or else its last point."""
    falls = np.flatnonzero(np.diff(peaks) < 0)
    if falls.size == 0:
        return q[-1], peaks[-1]
    if falls[0] == 0:
        raise ValueError(f"the scan starts above its maximum, at q = {q[0]:.3g}")
    near = slice(falls[0] - 1, falls[0] + 2)
    parabola = np.polynomial.Polynomial.fit(np.log(q[near]), peaks[near], 2)
    (top,) = parabola.deriv().roots()
    return float(np.exp(top)), float(parabola(top))


@shared
def optimum(size_mm: float, kick_mm: float, order: int = 1) -> Optimum:
    """Scan q about the exact theory's optimum and return the first maximum of the tracked peak."""
    experiment = paper_experiment(size_mm, kick_mm)
    guess = el.optimal_q(experiment, order)
    # A weak kick at small η has a plateau, whose maximum lies well above the optimum at 2nτ.
    for reach in (1.3, 2.0, Q_LIMIT / guess):
        stop = min(reach * guess, Q_LIMIT)
        q = np.geomspace(0.6 * guess, stop, 2 + int(8 * np.log(stop / (0.6 * guess))))
        scan = el.scan(experiment, q=q, orders=[order], seeds=SEEDS, n_particles=N_PARTICLES)
        best, peak = np.array([first_maximum(q, peaks) for peaks in scan.peaks[:, 0]]).T
        at_end = bool((best == q[-1]).any())
        if not at_end or stop == Q_LIMIT:
            break
    return Optimum(experiment, best, peak, at_limit=at_end)


def optima(
    sizes_mm: Sequence[float] = SIZES_MM, kicks_mm: Sequence[float] = KICKS_MM
) -> list[Optimum]:
    """Return the first echo's optimum for every beam size with every kick."""
    return [optimum(size, kick) for size in sizes_mm for kick in kicks_mm]
