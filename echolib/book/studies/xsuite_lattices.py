"""The Xsuite ring of the study of lattices. The book's build needs neither it nor Xsuite."""

import numpy as np
import xtrack as xt
from scipy.constants import speed_of_light

_CELLS = 16
_CELL_LENGTH = 5.0  # m
_HARMONIC = 40


def thin_ring(octupole: float = 3000.0, voltage: float = 2e4, electrons: bool = False) -> xt.Line:
    """Return an 80 m ring of 16 FODO cells of thin magnets, with an octupole at each quadrupole.

    `octupole` is the k₃L of each, in 1/m³. `voltage` is in V, and with none the ring has no cavity.
    The beam is protons of 1 GeV/c, or electrons of 1.5 GeV/c that radiate.
    """
    env = xt.Environment()
    mass, momentum = (xt.ELECTRON_MASS_EV, 1.5e9) if electrons else (xt.PROTON_MASS_EV, 1e9)
    env.particle_ref = xt.Particles(p0c=momentum, mass0=mass)
    drift = env.new("d", xt.Drift, length=_CELL_LENGTH / 4)
    bend = env.new("b", xt.Multipole, knl=[np.pi / _CELLS], hxl=np.pi / _CELLS, length=1)
    qf = env.new("qf", xt.Multipole, knl=[0, 0.61, 0, octupole])
    qd = env.new("qd", xt.Multipole, knl=[0, -0.6, 0, octupole])
    revolution = env.particle_ref.beta0[0] * speed_of_light / (_CELLS * _CELL_LENGTH)
    phase = np.pi if electrons else 0.0  # above transition, or below it
    rf = env.new("rf", xt.Cavity, voltage=voltage, frequency=_HARMONIC * revolution, phase=phase)
    cell = [qf, drift, bend, drift, qd, drift, bend, drift]
    line = env.new_line(components=cell * _CELLS + [rf] * bool(voltage))
    if electrons:
        line.configure_radiation(model="mean")
    return line
