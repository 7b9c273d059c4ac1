"""The tracked results of section 5, at the paper's statistics. The first axis is the seed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from echolib import spectrum
from echolib._checks import FloatArray
from echolib.book.cache import shared
from echolib.book.paper import N_PARTICLES, PUBLISHED, SEEDS, paper_experiment
from echolib.experiment import Experiment
from echolib.theory.models import centroid
from echolib.tracking.rings import OctupoleRing, Ring
from echolib.tracking.run import track

RING = OctupoleRing(cells=4)
_CENTRE = 2 * PUBLISHED["table1"]["delay"]
WINDOW = np.arange(_CENTRE - 512, _CENTRE + 512)  # the paper's 1,024 turns around the first echo

# Table 3 gives only final emittances. These sizes lead to them, and Figure 10 names two of them.
TABLE3 = tuple(
    paper_experiment(size_mm, PUBLISHED["table3"]["kick_mm"], PUBLISHED["table3"]["q"])
    for size_mm in (1.5, 1.75, 2.0, 2.25, 2.5)
)
# For Figure 10 the paper gives the range of the kicks, not their steps.
KICK_SCAN = tuple(paper_experiment(1.0, kick_mm, q=0.0) for kick_mm in (0.5, *range(1, 11)))
# The first beam of Table 3, from the table's q to beyond the optimum.
Q_SCAN = tuple(TABLE3[0].replace(q=q) for q in (0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.12, 0.15))
# The beams of Table 3 with |Q| = 1/4: an echo well above the noise and far from splitting.
RECIPE = tuple(beam.replace(q=0.25 / abs(beam.eta)) for beam in TABLE3)


@dataclass(frozen=True)
class Shifts:
    """Peak and mean of some spectra, less the bare tune, and their widths: (seed, case) each."""

    peak: FloatArray
    mean: FloatArray
    fwhm: FloatArray


@shared
def pulses(experiment: Experiment, ring: Ring = RING) -> FloatArray:
    """Return the tracked ⟨x⟩ on the turns of `WINDOW`, in m, shaped (seed, turn)."""
    runs = (track(experiment, WINDOW[-1] + 1, N_PARTICLES, seed, ring) for seed in SEEDS)
    return np.array([run.centroid.real[WINDOW] for run in runs])


@shared
def tracked_shifts(cases: tuple[Experiment, ...], ring: Ring = RING) -> Shifts:
    """Return what the FFT of `WINDOW` gives for `TABLE3`, `KICK_SCAN` or `Q_SCAN`."""
    return _shifts(cases, [pulses(case, ring) for case in cases])


def exact_shifts(cases: Sequence[Experiment]) -> Shifts:
    """Return the same for the exact solution, which has no noise. It counts as one seed."""
    return _shifts(cases, [centroid(case, WINDOW[np.newaxis]).real for case in cases])


@shared
def fitted_slopes(ring: Ring = RING) -> FloatArray:
    """Return the slope of Figure 10, left, in 1/m: a line through the peaks of `KICK_SCAN`."""
    emittances = [case.final_emittance for case in KICK_SCAN]
    return np.polyfit(emittances, tracked_shifts(KICK_SCAN, ring).peak.T, 1)[0]


@shared
def recovered_slopes(ring: Ring = RING) -> FloatArray:
    """Return the slope from each echo of `RECIPE`, in 1/m, shaped (seed, case)."""
    return np.transpose([[spectrum.recover_slope(x, e) for x in pulses(e, ring)] for e in RECIPE])


@shared
def emittances() -> tuple[FloatArray, FloatArray]:
    """Return the tracked emittances of `TABLE3` at each of the two kicks, in m: (seed, case)."""

    def ends(e: Experiment, seed: int) -> FloatArray:
        return track(e, e.delay + 1, N_PARTICLES, seed, record_emittance=True).emittance[[0, -1]]

    both = np.array([[ends(case, seed) for case in TABLE3] for seed in SEEDS])
    return both[..., 0], both[..., 1]


def mean_amplitude(signals: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the tunes and the amplitude spectrum of some signals, averaged over them."""
    spectra = [spectrum.echo_spectrum(x) for x in signals]
    return spectra[0].tunes, np.mean([s.amplitude for s in spectra], axis=0)


def shift_at_centre(experiment: Experiment, model: str = "exact") -> float:
    """Return the rate at which the centroid's phase advances at t = 2τ, less the bare tune."""
    before, after = centroid(experiment, 2 * experiment.delay + np.array([-0.5, 0.5]), model)
    return float(np.angle(after / before * np.exp(-2j * np.pi * experiment.tune)) / (2 * np.pi))


def full_width(x: FloatArray, y: FloatArray) -> float:
    """Return the full width at half maximum of a finely sampled curve with one peak."""
    return float(np.ptp(x[y >= y.max() / 2]))


def plus_minus(values: FloatArray, digits: int) -> str:
    """Return "mean ± standard deviation" of one value for each seed."""
    return f"{values.mean():.{digits}f} ± {values.std(ddof=1):.{digits}f}".replace("-", "−")


def _shifts(cases: Sequence[Experiment], signals: Sequence[FloatArray]) -> Shifts:
    def measure(x: FloatArray, tune: float) -> tuple[float, float, float]:
        found = spectrum.echo_spectrum(x)
        return found.peak - tune, found.mean - tune, found.fwhm

    rows = [[measure(x, e.tune) for x in seeds] for e, seeds in zip(cases, signals, strict=True)]
    return Shifts(*np.transpose(rows))
