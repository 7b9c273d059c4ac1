"""Read an `xtrack.Line`, and track through it."""

import numpy as np
import xtrack

from echolib._checks import FloatArray
from echolib.lattices.machine import (
    CAVITIES_OFF,
    ON_MOMENTUM,
    Machine,
    Physics,
    element_index,
    momentum_offset,
)

_COORDINATES = ("x", "px", "y", "py", "zeta", "delta")
_RADIATION_MODELS = {"frozen": None, "mean": "mean", "random": "quantum"}
_STEPS_IN_MAGNET = 10  # what a thick one costs, roughly, in thin elements


class _MapEffect:
    """The damping or the noise of a line's `LineSegmentMap`s, which can be switched off and on."""

    def __init__(self, elements: list[object], effect: str, matrix: str) -> None:
        flags = f"correlated_{effect}", f"uncorrelated_{effect}"
        maps = {i: e for i, e in enumerate(elements) if isinstance(e, xtrack.LineSegmentMap)}
        found = [(i, flag) for i, arc in maps.items() for flag in flags if getattr(arc, flag)]
        self._flags = [(maps[i], flag) for i, flag in found]
        self.matrices = {i: np.array(getattr(maps[i], matrix)) for i, _ in found}  # by place

    def switch(self, on: bool) -> None:
        for arc, flag in self._flags:
            setattr(arc, flag, int(on))


class _Ring:
    """Our copy of the line, which is switched to the physics that each step needs."""

    def __init__(self, lattice: xtrack.Line, quadrupole: str | int) -> None:
        self.radiates = lattice._radiation_model is not None  # Xsuite has no public way to ask
        if lattice.mode == "compose":  # its elements have no places yet, so it cannot be copied
            lattice = lattice.copy(shallow=True)
            lattice.end_compose()
        self.line = line = lattice.copy()
        line.cycle(index_first_element=element_index(line.element_names, quadrupole), inplace=True)
        elements = [e.resolve(line) if isinstance(e, xtrack.Replica) else e for e in line.elements]
        self.cavities = [element for element in elements if isinstance(element, xtrack.Cavity)]
        self.noise = _MapEffect(elements, "gauss_noise", "gauss_noise_matrix")
        self.damping = _MapEffect(elements, "rad_damping", "damping_factors")
        self.steps = sum(_STEPS_IN_MAGNET if _is_thick_magnet(e) else 1 for e in elements)
        self.orbits: dict[Physics, FloatArray] = {}
        self._physics: Physics | None = None
        line.build_tracker()

    def switch(self, physics: Physics) -> None:
        """Set the radiation, damping and noise. Twiss never returns while there is noise."""
        if physics != self._physics:
            self._physics = physics
            self.noise.switch(physics == "random")
            self.damping.switch(physics != "frozen")
            if self.radiates:
                self.line.configure_radiation(model=_RADIATION_MODELS[physics])

    def track(
        self, offsets: FloatArray, passes: range, physics: Physics, seed: int = 0
    ) -> FloatArray:
        self.switch(physics)
        line, orbit = self.line, self.orbits[physics][:, np.newaxis]
        line.tracker.track_flags.XS_FLAG_KILL_CAVITY_KICK = physics == "frozen"
        particles = line.build_particles(**dict(zip(_COORDINATES, orbit + offsets, strict=True)))
        particles.at_turn[:] = passes.start
        size = offsets.shape[1]
        if physics == "random":  # Xsuite has no public way to seed it
            seeds = np.random.default_rng(seed).integers(1, 2**32, size, np.uint32)
            particles._init_random_number_generator(seeds)
        # A monitor records the start of each turn, so the last row comes from the particles.
        record = xtrack.ParticlesMonitor(
            start_at_turn=passes.start, stop_at_turn=passes.stop, num_particles=size
        )
        line.track(particles, num_turns=len(passes), turn_by_turn_monitor=record)
        particles.sort(interleave_lost_particles=True)
        *seen, state = (
            np.column_stack([getattr(record, name)[:, 1:], getattr(particles, name)])
            for name in (*_COORDINATES, "state")
        )
        return np.where(state > 0, seen - orbit[:, np.newaxis], np.nan)


def read(lattice: xtrack.Line, quadrupole: str | int) -> Machine:
    """Return the machine, as the line stands: cavities and radiation count only if switched on."""
    if lattice.particle_ref is None:
        raise ValueError("it has no reference particle: set particle_ref")
    ring = _Ring(lattice, quadrupole)
    ring.switch("frozen")
    line = ring.line
    optics = whole = line.twiss(method="4d")
    bunched = ring.radiates or _bunches(line, optics.particle_on_co)
    if bunched:
        _check_in_step(ring.cavities, optics)
        whole = line.twiss(method="6d")
        if offset := momentum_offset(whole.delta[:-1], np.diff(whole.s)):
            optics = line.twiss(method="4d", delta0=offset)

    rates, excitations = _of_maps(ring, whole, bunched)
    if ring.radiates:
        if excitations.any():
            raise ValueError(
                "both its radiation and a LineSegmentMap's noise excite it: leave one out"
            )
        ring.switch("mean")
        whole = line.twiss(method="6d", radiation_analysis=True)
        rates = np.array(whole.damping_constants_turns)  # the maps' damping is counted in these
        sizes = whole.eq_gemitt_x, max(whole.eq_gemitt_y, 0.0), whole.eq_gemitt_zeta / whole.bets0
        excitations = 2 * rates * sizes

    frozen, orbit = (np.array([t[name][0] for name in _COORDINATES]) for t in (optics, whole))
    ring.orbits = {"frozen": frozen, "mean": orbit, "random": orbit}
    return Machine(
        # Xsuite takes a map that advances by over half a turn to go backwards.
        tunes=tuple(tune if tune >= 0 else tune % 1 for tune in (optics.qx, optics.qy)),
        chromaticities=(optics.dqx, optics.dqy),
        second_chromaticities=(optics.ddqx, optics.ddqy),
        orbit=(orbit[0], orbit[2]),
        bunched=bunched,
        radiates=ring.radiates,
        damping_rates=rates,
        excitations=excitations,
        track=ring.track,
        steps=ring.steps,
        doubts=(CAVITIES_OFF,) if ring.cavities and not bunched else (),
    )


def _is_thick_magnet(element: object) -> bool:
    return bool(getattr(element, "isthick", False)) and not isinstance(element, xtrack.Drift)


def _of_maps(ring: _Ring, optics: xtrack.TwissTable, bunched: bool) -> FloatArray:
    """Return the damping rates and excitations that the maps give, to first order."""
    rates, excitations = np.zeros((2, 3))
    for factors in ring.damping.matrices.values():
        rates += 1 - np.diag(factors).reshape(3, 2).mean(axis=1)
    for index, noise in ring.noise.matrices.items():  # it adds noise @ (unit Gaussians) at its exit
        W = optics.W_matrix[index + 1]
        actions = (np.linalg.solve(W, noise) ** 2).reshape(3, -1).sum(axis=1) / 2
        variance = actions[2] * (W[5, 4:] ** 2).sum() if bunched else (noise[5] ** 2).sum()
        excitations += [*actions[:2], variance]
    return np.array([rates, excitations])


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
