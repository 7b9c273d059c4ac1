"""Read an `xtrack.Line`."""

import numpy as np
import xtrack

from echolib._checks import FloatArray
from echolib.lattices.machine import CAVITIES_OFF, Machine, Radiation, element_index

_COORDINATES = ("x", "px", "y", "py")


def read(lattice: xtrack.Line, quadrupole: str | int) -> Machine:
    """Return the machine, as the line stands: cavities and radiation count only if switched on."""
    if lattice.particle_ref is None:
        raise ValueError("it has no reference particle: set particle_ref")
    radiates = lattice._radiation_model is not None  # Xsuite has no public way to ask
    if lattice.mode == "compose":  # its elements have no places yet, so it cannot be copied
        lattice = lattice.copy(shallow=True)
        lattice.end_compose()
    line = lattice.copy()
    line.cycle(index_first_element=element_index(line.element_names, quadrupole), inplace=True)
    line.build_tracker()

    radiation, synchrotron_tune = None, 0.0
    if radiates:
        line.configure_radiation(model="mean")
        whole = line.twiss(method="6d", radiation_analysis=True)
        synchrotron_tune = abs(whole.qs)
        radiation = Radiation(
            damping_rates=tuple(whole.damping_constants_turns[:2]),
            emittances=(whole.eq_gemitt_x, max(whole.eq_gemitt_y, 0.0)),
            momentum_spread=np.sqrt(whole.eq_gemitt_zeta / whole.bets0),
            longitudinal_damping_rate=whole.damping_constants_turns[2],
        )
        line.configure_radiation(model=None)
    optics = line.twiss(method="4d")
    if not radiates and _bunches(line, optics.particle_on_co):
        synchrotron_tune = abs(line.twiss(method="6d").qs)
    has_cavity = any(isinstance(element, xtrack.Cavity) for element in line.elements)
    line.tracker.track_flags.XS_FLAG_KILL_CAVITY_KICK = True
    orbit = np.array([optics[name][0] for name in _COORDINATES])[:, np.newaxis]

    def track(offsets: FloatArray, passes: int) -> FloatArray:
        particles = line.build_particles(**dict(zip(_COORDINATES, orbit + offsets, strict=True)))
        line.track(particles, num_turns=passes + 1, turn_by_turn_monitor=True)
        record = line.record_last_track  # taken at the start of each turn
        seen = np.array([getattr(record, name) for name in _COORDINATES]) - orbit[:, np.newaxis]
        return np.where(record.state > 0, seen, np.nan)[..., 1:]

    return Machine(
        # Xsuite takes a map that advances by over half a turn to go backwards.
        tunes=tuple(tune if tune >= 0 else tune % 1 for tune in (optics.qx, optics.qy)),
        betas=(optics.betx[0], optics.bety[0]),
        dispersions=(optics.dx[0], optics.dy[0]),
        chromaticities=(optics.dqx, optics.dqy),
        second_chromaticities=(optics.ddqx, optics.ddqy),
        synchrotron_tune=synchrotron_tune,
        radiation=radiation,
        track=track,
        doubts=(CAVITIES_OFF,) if has_cavity and not synchrotron_tune else (),
    )


def _bunches(line: xtrack.Line, on_orbit: xtrack.Particles) -> bool:
    """Return whether anything in the line changes the momentum of a late particle."""
    late = on_orbit.copy()
    late.zeta -= 1e-3
    line.track(late)
    return bool(abs(late.delta[0] - on_orbit.delta[0]) > 1e-14)
