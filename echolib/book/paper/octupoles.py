"""Rings with placed octupoles: how much of a tracked result the unstated lattice can move."""

import warnings

import numpy as np

import echolib as el
from echolib._checks import FloatArray
from echolib.book.cache import shared
from echolib.book.paper import empirical_fits, simulations, spectra
from echolib.book.paper.published import PUBLISHED
from echolib.book.paper.setups import Setup, quiet

PHASES = tuple(range(0, 180, 15))  # degrees. A phase and that plus 180° give the same map.
BEST_PHASE = 31  # chosen after the fact, as the nearest to Table 2


def ring(*degrees: float) -> el.OctupoleRing:
    """Return the ring with an octupole at each of these betatron phases from the kicker."""
    return el.OctupoleRing(phases=[phase / 360 for phase in degrees])


EVERY_PHASE = tuple(quiet(ring(phase), 8192) for phase in PHASES)
# For what needs scans of q: phases at which the echo is below the ideal ring's, like the paper's.
FEW_PHASES = tuple(quiet(ring(phase)) for phase in (BEST_PHASE, 45, 60))
BEST = Setup(ring(BEST_PHASE))


def miss(peaks: FloatArray) -> float:
    """Return the rms distance of eight peaks, shaped (kick, echo), from Table 2's tracking."""
    published = np.array(PUBLISHED["table2"]["simulation"], float)
    return float(np.sqrt(np.mean((peaks - published) ** 2)))


def table_2_by_phase() -> FloatArray:
    """Return Table 2's peaks with one octupole at each of `PHASES`: (phase, kick, echo)."""
    return np.array([simulations.table_2(setup)[0] for setup in EVERY_PHASE])


@shared
def peak_by_phase(e: el.Experiment, offsets: tuple[float, ...] = (0,)) -> FloatArray:
    """Return the first echo's peak with octupoles at `offsets` degrees past each of `PHASES`."""
    setups = (quiet(ring(*(phase + offset for offset in offsets))) for phase in PHASES)
    return np.array([s.track(e, e.echo_window().stop, 0).echo_peak() for s in setups])


def orbit(e: el.Experiment, lattice: el.OctupoleRing) -> tuple[FloatArray, FloatArray, float]:
    """Track a particle kicked from the axis. Return its angle and action by turn, and its tune."""
    w = el.track(e.replace(q=0), 200, ring=lattice, particles=[0j]).centroid
    tune = np.angle(w[1:] / w[:-1]).mean() / (2 * np.pi)
    return np.angle(w), np.abs(w) ** 2 / (2 * e.beta), float(tune)


def distortion(shift: float, tune: float, degrees: float, angle: FloatArray) -> FloatArray:
    """Return δJ/J of Eq. (O.2) for one octupole. `shift` is ν′J, and `tune` the particle's own."""
    theta = angle + np.radians(degrees) - np.pi * tune
    second = np.cos(2 * theta) / np.sin(2 * np.pi * tune)
    fourth = np.cos(4 * theta) / (2 * np.sin(4 * np.pi * tune))
    return -4 * np.pi / 3 * shift * (second + fourth)


@shared
def slopes(setup: Setup) -> tuple[FloatArray, list[str]]:
    """Return the slope of Figure 10 for each seed, and what the tracking said of lost particles."""
    with warnings.catch_warnings(record=True) as said:
        warnings.filterwarnings("always", ".* particles were lost")
        found = spectra.fitted_slopes(setup)
    return found, [str(warning.message) for warning in said]


def predictions(for_spectra: Setup, for_scans: Setup) -> FloatArray:
    """Return the paper's other tracked numbers, in the order of `published_numbers`."""
    optima = simulations.optima(setup=for_scans)
    c1, c2 = empirical_fits.peak_against_size(optima).parameters.T
    by_seed = [
        slopes(for_spectra)[0],
        c1 / c2,
        empirical_fits.peak_against_kick(optima).parameters[:, 0],
        *(best.q for best in simulations.optima([1.0], PUBLISHED["table2"]["kick_mm"], for_scans)),
        simulations.ratio_of_best_q(for_scans),
        spectra.peak_over_shift(for_spectra),
    ]
    return np.array([values.mean() for values in by_seed])


def published_numbers() -> list[tuple[str, str, int]]:
    """Return each prediction's name, the paper's value, and the decimals that ours deserves."""
    claims = PUBLISHED["claims"]["simulations"] | PUBLISHED["claims"]["spectrum"]
    return [
        ("Figure 10: slope [1/m]", claims["figure10_slope"]["value"], 0),
        ("Limit of (4.2)", claims["asymptote_size"]["value"], 2),
        ("Limit of (4.3)", claims["asymptote_kick"]["value"], 2),
        *((f"Best q, {1e3 * e.kick:g} mm kick", f"{e.q:g}", 3) for e in simulations.TABLE_2),
        (
            "Figure 7: ratio of best q, median of the beams",
            f"about {claims['figure7_ratio']['value']}",
            1,
        ),
        ("Table 3: peak over ν′ × final ε", claims["simulated_shifts"]["value"], 1),
    ]
