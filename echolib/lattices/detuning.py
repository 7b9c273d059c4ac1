"""Tune against action, from tracking three particles. It is the same for every lattice code."""

import numpy as np

from echolib._checks import FloatArray
from echolib.lattices.machine import unusable
from echolib.lattices.modes import Modes

_PASSES = 512
# Both planes always oscillate, or what one drives in the other would hide its phase.
_ACTIONS = np.array([[1.0, 2, 1], [1, 1, 2]])


def tune_slopes(modes: Modes, action: float) -> FloatArray:
    """Return ∂ν_i/∂J_j at zero amplitude, in 1/m, from particles at about this small action.

    They are tracked at fixed momentum. But a larger amplitude makes a longer path, and in a bunch
    the cavities make up for that with a shift of the mean momentum. The chromaticity turns that
    shift into tune, which is added here.
    """
    machine = modes.machine
    frozen = Modes.of(machine, "frozen")
    start = (frozen.vectors[:, :2] @ np.sqrt(2 * action * _ACTIONS)).real
    offsets = machine.track(start, range(_PASSES), "frozen")
    if not np.isfinite(offsets).all():
        raise unusable("it loses particles well inside the beam: check emittance and kick")

    # For regular motion, a mean under this window converges faster than any power of its length.
    t = np.linspace(0, 1, _PASSES + 1)[1:-1]
    window = np.exp(-1 / (t * (1 - t)))
    window /= window.sum()

    w = frozen.amplitudes(offsets)
    J = np.abs(w[..., 1:]) ** 2 / 2 @ window
    slip = np.angle(w[..., 1:] * (w[..., :-1] * frozen.advance[:2, None, None]).conj())
    shift = slip @ window * machine.passes / (2 * np.pi)
    if machine.bunched:
        # The δ of the closed orbit of a particle that gains a unit of z on every pass.
        response = np.linalg.inv(np.eye(6) - modes.matrix)[5, 4]
        shift += np.outer(machine.chromaticities, response * np.diff(offsets[4]) @ window)
    return np.asarray((shift[:, 1:] - shift[:, :1]) @ np.linalg.inv(J[:, 1:] - J[:, :1]))
