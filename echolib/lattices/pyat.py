"""Read an `at.Lattice`."""

import at
import numpy as np

from echolib._checks import FloatArray
from echolib.lattices.machine import (
    CAVITIES_OFF,
    Machine,
    Radiation,
    element_index,
    momentum_offset,
)

_STEP = 1e-4  # in δ, for the chromaticities


def read(lattice: at.Lattice, quadrupole: str | int) -> Machine:
    """Return the machine as it stands: cavities and radiation count only if switched on."""
    ring = lattice.deepcopy()
    ring = ring.rotate(element_index([element.FamName for element in ring], quadrupole))
    cavities = [element for element in ring if isinstance(element, at.RFCavity)]
    bunched = any(cavity.longt_motion and cavity.Voltage for cavity in cavities)
    offset = _offset(ring) if bunched else 0.0
    transverse = ring.disable_6d(copy=True)
    start = transverse.get_optics(dp=offset)[0]
    below, tunes, above = (
        transverse.get_tune(dp=offset + dp, get_integer=True)[:2] for dp in (-_STEP, 0.0, _STEP)
    )
    if not np.isfinite([below, tunes, above]).all():
        raise ValueError("it has no stable closed orbit")

    def track(offsets: FloatArray, passes: int) -> FloatArray:
        orbit = start.closed_orbit[:, np.newaxis]
        particles = np.asfortranarray(orbit + np.pad(offsets, ((0, 2), (0, 0))))
        return transverse.track(particles, passes)[0][:4, :, 0] - orbit[:4, np.newaxis]

    radiates = any("Rad" in element.PassMethod or "Quant" in element.PassMethod for element in ring)
    doubts: tuple[str, ...] = ()
    if radiates and not bunched:
        raise ValueError("it radiates, but has no cavity switched on to give the energy back")
    if cavities and not bunched:
        doubts = (f"{CAVITIES_OFF} For a bunch, pass lattice.enable_6d(copy=True).",)
    return Machine(
        tunes=tuple(tunes),
        betas=tuple(start.beta),
        dispersions=tuple(start.dispersion[::2]),
        chromaticities=tuple((above - below) / (2 * _STEP)),
        second_chromaticities=tuple((above - 2 * tunes + below) / _STEP**2),
        synchrotron_tune=_synchrotron_tune(ring) if bunched else 0.0,
        radiation=_radiation(ring) if radiates else None,
        track=track,
        passes=ring.periodicity,
        doubts=doubts,
    )


def _offset(ring: at.Lattice) -> float:
    """Return the δ at which the cavities' frequency holds the beam."""
    orbit = ring.disable_6d(cavity_pass=None, copy=True).find_orbit(range(len(ring)))[1]
    return momentum_offset(orbit[:, 4], np.array([element.Length for element in ring]))


def _smooth(ring: at.Lattice) -> at.Lattice:
    """Return the ring with its mean radiation and no random emission, which optics cannot take."""
    smooth = ring.deepcopy()
    for element in smooth:
        if isinstance(element, at.QuantumDiffusion):
            element.PassMethod = "IdentityPass"
        element.PassMethod = element.PassMethod.replace("QuantPass", "RadPass")
    return smooth


def _synchrotron_tune(ring: at.Lattice) -> float:
    matrix = _smooth(ring).find_m66()[0]
    if not np.isfinite(matrix).all():
        raise ValueError("it has no closed orbit with its cavities on")
    values, vectors = np.linalg.eig(matrix)
    longitudinal = np.abs((vectors[4].conj() * vectors[5]).imag).argmax()
    if values[longitudinal].imag == 0 or abs(values[longitudinal]) > 1.01:
        raise ValueError("its longitudinal motion is unstable: check the cavities' phase")
    return float(abs(np.angle(values[longitudinal])) / (2 * np.pi) * ring.periodicity)


def _radiation(ring: at.Lattice) -> Radiation:
    if any(element.PassMethod.startswith("Simple") for element in ring):
        raise ValueError("it radiates through simple elements, whose equilibrium pyAT cannot find")
    beam = _smooth(ring).envelope_parameters()
    return Radiation(
        damping_rates=tuple(1 / (beam.Tau[:2] * ring.revolution_frequency)),
        emittances=tuple(np.maximum(beam.emittances[:2], 0)),
        momentum_spread=beam.sigma_e,
        longitudinal_damping_rate=1 / (beam.Tau[2] * ring.revolution_frequency),
    )
