"""The two lattices of "From a lattice to an echo", and an echo tracked through one in pyAT."""

from importlib.resources import as_file, files

import at
import numpy as np
from scipy import special
from scipy.stats import qmc

from echolib._checks import ComplexArray
from echolib.experiment import Experiment

_CELLS = 6


def fodo_ring(octupole: float = 100.0) -> at.Lattice:
    """Return a 60 m ring of six FODO cells, with a cavity and an octupole at each QF.

    `octupole` is the b₃L of each, in 1/m³: it kicks by -b₃L·x³.
    """

    def thin(name: str, *polynomial: float) -> at.Element:
        return at.ThinMultipole(name, np.zeros(len(polynomial)), polynomial)

    bend = at.Dipole("B", 5.0, np.pi / _CELLS, PassMethod="BendLinearPass")
    cell = [thin("QF", 0, 0.235), thin("OCT", 0, 0, 0, octupole), bend, thin("QD", 0, -0.27), bend]
    cavity = at.RFCavity("RF", 0.0, 67e3, 1.0, 10, 1e9)
    elements = [element.deepcopy() for element in [*cell * _CELLS, cavity]]
    ring = at.Lattice(elements, name="FODO", energy=1e9, periodicity=1)
    ring.set_rf_frequency()
    return ring


def esrf_ring() -> at.Lattice:
    """Return the cell of the ESRF storage ring that pyAT ships, with cavity and radiation on."""
    with as_file(files("machine_data") / "hmba.mat") as path:
        return at.load_lattice(path).enable_6d(copy=True)


def tracked_momentum_factor(e: Experiment, rate: float, n_particles: int = 8192) -> float:
    """Return |M₁| at 2τ when δ is damped at `rate` and excited, from tracking δ alone."""
    rng, tune = np.random.default_rng(0), e.effects.synchrotron_tune
    delta, late = rng.standard_normal((2, n_particles))  # both over their rms
    c, s = np.cos(2 * np.pi * tune), np.sin(2 * np.pi * tune)
    phase = np.zeros(n_particles)
    for turn in range(2 * e.delay):
        phase += delta if turn >= e.delay else -delta
        delta = delta * (1 - 2 * rate) + rng.normal(0, np.sqrt(4 * rate), n_particles)
        delta, late = c * delta - s * late, s * delta + c * late
    return float(abs(np.exp(2j * np.pi * e.effects.chromatic_spread * phase).mean()))


def _matched_beam(ring: at.Lattice, e: Experiment, n_particles: int, seed: int) -> np.ndarray:
    """Return a Gaussian beam matched to a ring without radiation, shaped (6, particle)."""
    orbit, A = ring.find_orbit()[0], at.amat(ring.find_m66()[0])
    longitudinal = (e.effects.momentum_spread / np.hypot(*A[4, 4:])) ** 2
    sizes = np.sqrt(np.repeat([e.emittance, e.effects.other_emittance, longitudinal], 2))
    unit = special.ndtri(qmc.Sobol(6, rng=seed).random(n_particles))
    return np.asfortranarray(orbit[:, np.newaxis] + A @ (sizes * unit).T)


def track_elements(
    ring: at.Lattice,
    e: Experiment,
    n_turns: int,
    n_particles: int,
    seed: int = 0,
    dispersive: bool = True,
) -> ComplexArray:
    """Return ⟨x - ip⟩ in m at the start of the ring, where both kickers stand, on every turn.

    Of the experiment it takes the beam's sizes, the kicks and the delay, and nothing of the ring.
    Unless it is `dispersive`, the quadrupole kicks on x - Dδ, as if it stood at no dispersion.
    """
    optics = ring.get_optics()[0]
    beta, alpha = optics.beta[0], optics.alpha[0]
    beam = _matched_beam(ring, e, n_particles, seed)
    beam[1] += e.kick / beta
    centroid = np.empty(n_turns, complex)
    for turn in range(n_turns):
        x, slope = beam[:2].mean(axis=1)
        centroid[turn] = x - 1j * (beta * slope + alpha * x)
        if turn == e.delay:
            offset = 0 if dispersive else optics.dispersion[0] * beam[4]
            beam[1] -= e.q / beta * (beam[0] - offset)
            beam[3] += e.q / beta * beam[2]
        ring.track(beam, refpts=[], in_place=True, keep_lattice=turn > 0)
    if not np.isfinite(beam).all():
        raise ValueError(f"{np.isnan(beam[0]).sum()} particles were lost: lower the kick")
    return centroid
