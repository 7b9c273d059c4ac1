"""Read an `xtrack.Line`."""

import itertools

import numpy as np
import xtrack

from echolib._checks import FloatArray
from echolib.lattices.machine import (
    CAVITIES_OFF,
    ON_MOMENTUM,
    Machine,
    Radiation,
    element_index,
    momentum_offset,
)

_COORDINATES = ("x", "px", "y", "py")
_LONGITUDINAL = (
    "A LineSegmentMap damps or excites the longitudinal motion, which changes what the chromaticity"
    " leaves of the echo. The model does not include this."
)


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
    elements = [e.resolve(line) if isinstance(e, xtrack.Replica) else e for e in line.elements]
    maps = {i: e for i, e in enumerate(elements) if isinstance(e, xtrack.LineSegmentMap)}
    noises = _switch_off(maps, "gauss_noise", "gauss_noise_matrix")  # or twiss never returns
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
    dampings = _switch_off(maps, "rad_damping", "damping_factors")
    optics = line.twiss(method="4d")
    cavities = [element for element in elements if isinstance(element, xtrack.Cavity)]
    offset = 0.0
    if radiates or _bunches(line, optics.particle_on_co):
        _check_in_step(cavities, optics)
        bunch = line.twiss(method="6d")
        synchrotron_tune = synchrotron_tune or abs(bunch.qs)
        if offset := momentum_offset(bunch.delta[:-1], np.diff(bunch.s)):
            optics = line.twiss(method="4d", delta0=offset)
    doubts: tuple[str, ...] = (CAVITIES_OFF,) if cavities and not synchrotron_tune else ()

    rates, gains = np.zeros(3), np.zeros(2)  # of the maps, in each plane, to first order
    if not radiates:  # or the analysis of the radiation has counted it
        for factors in dampings.values():
            rates += 1 - np.diag(factors).reshape(3, 2).mean(axis=1)
    for index, noise in noises.items():  # a map adds noise @ (unit Gaussians) at its exit
        normalised = np.linalg.solve(optics.W_matrix[index + 1, :4, :4], noise[:4])
        gains += (normalised**2).reshape(2, -1).sum(axis=1) / 2
    if radiation and gains.any():
        raise ValueError("both its radiation and a LineSegmentMap's noise excite it: leave one out")
    if rates[2] or any(noise[4:].any() for noise in noises.values()):
        doubts += (_LONGITUDINAL,)

    line.tracker.track_flags.XS_FLAG_KILL_CAVITY_KICK = True
    orbit = np.array([optics[name][0] for name in _COORDINATES])[:, np.newaxis]

    def track(offsets: FloatArray, passes: int) -> FloatArray:
        start = dict(zip(_COORDINATES, orbit + offsets, strict=True))
        particles = line.build_particles(**start, delta=offset)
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
        damping_rates=tuple(rates[:2]),
        excitations=(gains[0], gains[1]),
        doubts=doubts,
    )


def _switch_off(
    maps: dict[int, xtrack.LineSegmentMap], effect: str, matrix: str
) -> dict[int, FloatArray]:
    """Switch an effect off in the maps; return its matrix at each place that had it."""
    flags = f"correlated_{effect}", f"uncorrelated_{effect}"
    matrices = {
        index: np.array(getattr(arc, matrix))
        for index, arc in maps.items()
        if any(getattr(arc, flag) for flag in flags)
    }
    for index, flag in itertools.product(matrices, flags):  # one map may stand in several places
        setattr(maps[index], flag, 0)
    return matrices


def _check_in_step(cavities: list[xtrack.Cavity], optics: xtrack.TwissTable) -> None:
    """Refuse a cavity that keeps its own time off frequency: twiss sees only its first turn."""
    for cavity in cavities:
        cycles = cavity.frequency * optics.t_rev0
        off = abs(cycles - round(cycles)) > ON_MOMENTUM * abs(optics.slip_factor) * cycles
        if cavity.absolute_time and cavity.voltage and off:
            raise ValueError(
                "a cavity with absolute_time is off a harmonic of the revolution frequency:"
                " give the frequency offset as a TimeDelay"
            )


def _bunches(line: xtrack.Line, on_orbit: xtrack.Particles) -> bool:
    """Return whether anything in the line changes the momentum of a late particle."""
    late = on_orbit.copy()
    late.zeta -= 1e-3
    line.track(late)
    return bool(abs(late.delta[0] - on_orbit.delta[0]) > 1e-14)
