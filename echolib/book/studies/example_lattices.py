"""The pyAT lattices of the chapter "From a lattice to an echo"."""

import math
from importlib.resources import as_file, files

import at
import numpy as np

_CELLS = 6
_PHASE_PER_STEP = 0.1  # rad. With it, `with_fewer_steps` moves the ESRF's tune by about 0.001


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


def one_octupole(
    tunes: tuple[float, float] = (0.31, 0.18),
    octupole: float = 20.0,
    skew: float = 0.0,
    dodecapole: float = 0.0,
) -> at.Lattice:
    """Return a linear ring with β = 10 m and 4 m, and one thin magnet of these strengths.

    They are b₃L in 1/m³, a₁L in 1/m and b₅L in 1/m⁵.
    """
    matrix = np.eye(6)
    for i, (tune, beta) in enumerate(zip(tunes, (10.0, 4.0), strict=True)):
        c, s = math.cos(2 * math.pi * tune), math.sin(2 * math.pi * tune)
        matrix[2 * i : 2 * i + 2, 2 * i : 2 * i + 2] = [[c, beta * s], [-s / beta, c]]
    magnet = at.ThinMultipole("OCT", [0, skew, 0, 0, 0, 0], [0, 0, 0, octupole, 0, dodecapole])
    return at.Lattice([at.M66("ARC", matrix), magnet], energy=1e9, periodicity=1)


def shipped(name: str) -> at.Lattice:
    """Return one of the lattices that come with pyAT, such as "thomx.m"."""
    with as_file(files("machine_data") / name) as path:
        return at.load_lattice(path)


def esrf_ring() -> at.Lattice:
    """Return the cell of the ESRF storage ring that pyAT ships, with cavity and radiation on."""
    return shipped("hmba.mat").enable_6d(copy=True)


def with_fewer_steps(ring: at.Lattice) -> at.Lattice:
    """Return a copy that tracks faster, because a short or weak magnet takes few steps."""
    ring = ring.deepcopy()
    for magnet in ring:
        if isinstance(magnet, at.Multipole):
            bend = getattr(magnet, "BendingAngle", 0.0)
            phase = math.hypot(magnet.Length * math.sqrt(abs(magnet.K)), bend)
            magnet.NumIntSteps = min(magnet.NumIntSteps, 1 + int(phase / _PHASE_PER_STEP))
    return ring


def with_vertical_orbit(ring: at.Lattice, orbit: float) -> at.Lattice:
    """Return the ring with a corrector at its end, which moves y there to about `orbit`, in m."""
    start, whole, _ = ring.get_optics()
    angle = 2 * orbit * math.tan(math.pi * whole.tune[1]) / start.beta[1]
    return ring + [at.Corrector("STEER", 0.0, [0.0, angle])]
