"""The tracked results of section 5, at the paper's statistics. The first axis is the seed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from echolib import spectrum
from echolib._checks import FloatArray
from echolib.book.cache import shared
from echolib.book.paper.published import PUBLISHED, paper_experiment
from echolib.book.paper.setups import STANDARD, Setup
from echolib.experiment import Experiment
from echolib.theory.models import centroid

_TUNE = PUBLISHED["table1"]["tune"]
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
def echoes(experiment: Experiment, setup: Setup = STANDARD) -> FloatArray:
    """Return the tracked ⟨x⟩ on the turns of `WINDOW`, in m, shaped (seed, turn)."""
    turns = range(WINDOW[0], WINDOW[-1] + 1)
    return np.array([setup.resume(experiment, turns, seed)[0].real for seed in setup.seeds])


@shared
def tracked_shifts(cases: tuple[Experiment, ...], setup: Setup = STANDARD) -> Shifts:
    """Return what the FFT of `WINDOW` gives for `TABLE3`, `KICK_SCAN` or `Q_SCAN`."""
    return _shifts(cases, [echoes(case, setup) for case in cases])


def exact_shifts(cases: Sequence[Experiment]) -> Shifts:
    """Return the same for the exact solution, which has no noise. It counts as one seed."""
    return _shifts(cases, [centroid(case, WINDOW[np.newaxis]).real for case in cases])


def fitted_slopes(setup: Setup = STANDARD) -> FloatArray:
    """Return the slope of Figure 10, left, in 1/m: a line through the peaks of `KICK_SCAN`."""
    emittances = [case.final_emittance for case in KICK_SCAN]
    return np.polyfit(emittances, tracked_shifts(KICK_SCAN, setup).peak.T, 1)[0]


def peak_over_shift(setup: Setup = STANDARD) -> FloatArray:
    """Return the shift of the tracked peak over ν′ε_f, averaged over `TABLE3`, for each seed."""
    unit = [e.tune_slope * e.final_emittance for e in TABLE3]
    return (tracked_shifts(TABLE3, setup).peak / unit).mean(axis=1)


@shared
def recovered_slopes(setup: Setup = STANDARD) -> FloatArray:
    """Return the slope from each echo of `RECIPE`, in 1/m, shaped (seed, case)."""
    return np.transpose([[spectrum.recover_slope(x, e) for x in echoes(e, setup)] for e in RECIPE])


@shared
def emittances(setup: Setup = STANDARD) -> tuple[FloatArray, FloatArray]:
    """Return the tracked emittances of `TABLE3` at each of the two kicks, in m: (seed, case)."""

    def ends(e: Experiment, seed: int) -> list[float]:
        beams = setup.track(e, 1, seed).particles, setup.decohered(e, seed)
        return [np.sqrt(np.linalg.det(np.cov(w.real, w.imag, ddof=0))) / e.beta for w in beams]

    both = np.array([[ends(case, seed) for case in TABLE3] for seed in setup.seeds])
    return both[..., 0], both[..., 1]


def mean_amplitude(signals: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the tunes and the amplitude spectrum of some signals, averaged over them."""
    spectra = [spectrum.echo_spectrum(x, tune=_TUNE) for x in signals]
    return spectra[0].tunes, np.mean([s.amplitude for s in spectra], axis=0)


def shift_at_centre(experiment: Experiment) -> float:
    """Return the rate at which the exact echo's phase advances at t = 2τ, less the bare tune."""
    before, after = centroid(experiment, 2 * experiment.delay + np.array([-0.5, 0.5]))
    return float(np.angle(after / before * np.exp(-2j * np.pi * experiment.tune)) / (2 * np.pi))


def full_width(x: FloatArray, y: FloatArray) -> float:
    """Return the full width at half maximum of a finely sampled curve with one peak."""
    return float(np.ptp(x[y >= y.max() / 2]))


def plus_minus(values: FloatArray, digits: int) -> str:
    """Return "mean ± standard deviation" of one value for each seed."""
    return f"{values.mean():.{digits}f} ± {values.std(ddof=1):.{digits}f}".replace("-", "−")


def _shifts(cases: Sequence[Experiment], signals: Sequence[FloatArray]) -> Shifts:
    def measure(x: FloatArray, tune: float) -> tuple[float, float, float]:
        found = spectrum.echo_spectrum(x, tune=tune)
        return found.peak - tune, found.mean - tune, found.fwhm

    rows = [[measure(x, e.tune) for x in seeds] for e, seeds in zip(cases, signals, strict=True)]
    return Shifts(*np.transpose(rows))
