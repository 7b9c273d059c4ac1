"""From a lattice to an experiment, with a warning wherever the model does not describe it."""

import math
import warnings
from typing import Any

import numpy as np

from echolib import _checks
from echolib.experiment import Effects, Experiment, crossed_resonance
from echolib.lattices.detuning import Modes
from echolib.lattices.machine import Machine

_SMALL_ACTION = 0.002  # of the kicked beam's mean action: where the slopes are taken
_COUPLED = 0.01  # share of a mode's action in the other plane
_UNMODELLED = 0.01  # share of the echo that an effect outside the model may take
_CURVED = 0.1  # share by which the tune shift may leave its tangent
_DISTORTED = 0.05  # swing of a kicked particle's action. Twice this can move an echo by a fifth
_OUT_OF_EQUILIBRIUM = 0.2  # share by which a given emittance may differ from the lattice's


def from_lattice(
    lattice: Any,  # noqa: ANN401 (the codes are optional)
    *,
    kick: float,
    q: float,
    delay: int,
    emittance: float | None = None,
    other_emittance: float | None = None,
    momentum_spread: float | None = None,
    quadrupole: str | int = 0,
    plane: str = "x",
) -> Experiment:
    """Return an echo experiment in a lattice, with every effect that the lattice has.

    The lattice is taken as it stands, and is not changed. Its beam coasts unless a cavity is on,
    and radiates only if radiation is on. Cavities that hold the beam off momentum give the optics
    of that orbit. The transverse damping and noise of an Xsuite `LineSegmentMap` are read too.

    The slopes are tangents at zero amplitude. A UserWarning tells of coupling, of dispersion at
    the quadrupole, of a tune that is not linear in the action out to the kick, of a resonance of
    that plane, of what radiation or a map's noise does through the chromaticity, and of maps that
    damp the two planes differently.

    Args:
        lattice: An `xtrack.Line`, or an `at.Lattice`, which may be one period of its ring.
        kick: Amplitude of the oscillation that the dipole kick starts, at the quadrupole, in m.
            The experiment's β and centroid belong to that place too.
        q: β over the focal length of the pulsed quadrupole, positive if it focuses this plane.
        delay: Turns from the dipole kick to the quadrupole kick.
        emittance: Geometric rms emittance of the kicked plane, in m. A normalised one must be
            divided by the relativistic βγ.
        other_emittance: That of the other plane, or 0 to leave that plane out.
        momentum_spread: Rms Δp/p, or 0 to leave chromaticity out. If the lattice radiates, each of
            these three defaults to its equilibrium.
        quadrupole: Name or index of the element at whose entrance the pulsed quadrupole stands.
        plane: The kicked plane, "x" or "y".
    """
    i = "xy".index(_checks.one_of("plane", plane, ("x", "y", "X", "Y")).lower())
    machine = _machine(lattice, quadrupole)
    emittance, other_emittance, momentum_spread = _beam(
        machine, i, emittance, other_emittance, momentum_spread
    )
    e = Experiment(
        tune=machine.tunes[i],
        tune_slope=0.0,
        beta=machine.betas[i],
        emittance=emittance,
        kick=kick,
        q=q,
        delay=delay,
    )
    try:
        modes = Modes.of(machine)
        slopes = modes.slopes(_SMALL_ACTION * e.final_emittance)[i]
    except ValueError as error:
        raise ValueError(f"the lattice cannot be used: {error}") from None

    effects = {
        "momentum_spread": momentum_spread,
        "synchrotron_tune": machine.synchrotron_tune,
        "other_emittance": other_emittance,
        "beta_ratio": machine.betas[1 - i] / machine.betas[i],
    }
    if momentum_spread:
        effects["chromaticity"] = machine.chromaticities[i]
        effects["second_chromaticity"] = machine.second_chromaticities[i]
    if other_emittance:
        effects["cross_slope"] = slopes[1 - i]
    damping, gain = machine.damping_rates, np.array(machine.excitations)  # per turn
    if radiation := machine.radiation:
        damping = radiation.damping_rates
        gain = 2 * np.multiply(damping, radiation.emittances)
    effects["damping_rate"] = damping[i]
    effects["growth_rate"] = gain[i] / emittance
    effects["other_growth_rate"] = gain[1 - i] / other_emittance if other_emittance else 0.0
    e = e.replace(tune_slope=slopes[i], effects=Effects(**effects))

    nonlinear = _curvature(e, modes, i) + _resonance(e, modes, i)
    for doubt in (*machine.doubts, *_linear_doubts(e, modes, i), *nonlinear):
        warnings.warn(doubt, stacklevel=2)
    return e


def _machine(lattice: object, quadrupole: str | int) -> Machine:
    """Return the lattice as its code's reader sees it. Only that code is imported."""
    kinds = {(kind.__module__.split(".")[0], kind.__name__) for kind in type(lattice).__mro__}
    if ("xtrack", "Line") in kinds:
        from echolib.lattices.xsuite import read
    elif ("at", "Lattice") in kinds:
        from echolib.lattices.pyat import read
    else:
        raise ValueError(
            f"lattice must be an xtrack.Line or an at.Lattice, got {type(lattice).__name__}"
        )
    try:
        return read(lattice, quadrupole)
    except Exception as error:  # each code has exceptions of its own for a ring that does not close
        cause = str(error) or type(error).__name__
        raise ValueError(f"the lattice cannot be used: {cause}") from error


def _beam(machine: Machine, i: int, *given: float | None) -> list[float]:
    """Return both emittances and the momentum spread, as given or in equilibrium."""
    names, values = ("emittance", "other_emittance", "momentum_spread"), list(given)
    if radiation := machine.radiation:
        # A flat lattice gives a vertical emittance that is rounding noise.
        flat = 1e-9 * max(radiation.emittances)
        pair = [size if size > flat else 0.0 for size in radiation.emittances]
        natural = (pair[i] or None, pair[1 - i], radiation.momentum_spread)
        values = [a if a is not None else b for a, b in zip(given, natural, strict=True)]
    if missing := [name for name, value in zip(names, values, strict=True) if value is None]:
        raise ValueError(f"give {' and '.join(missing)}: no radiation in the lattice sets it")
    return [_checks.real(name, value, low=0) for name, value in zip(names, values, strict=True)]


def _linear_doubts(e: Experiment, modes: Modes, i: int) -> list[str]:
    """Name what the model lacks of the linear optics."""
    machine, doubts = modes.machine, []
    if modes.coupling > _COUPLED:
        doubts.append(
            f"The planes are coupled: {modes.coupling:.1%} of a mode's action is in the other"
            " plane. The model has no coupling."
        )
    # The quadrupole kicks a particle by q·D·δ as well, which changes its action and so its phase.
    offset = machine.dispersions[i] * e.effects.momentum_spread / e.sigma
    loss = -math.expm1(-((e.Q * offset) ** 2) * (e.a**2 + 6) / 4)
    if loss > _UNMODELLED:
        doubts.append(
            f"The dispersion at the quadrupole, {machine.dispersions[i]:.3g} m, may take about"
            f" {loss:.0%} of the echo. The model has no dispersion."
        )
    # The model damps both planes alike. A wrong rate for the other one leaves this phase at 2τ.
    rates = machine.damping_rates
    phase = 4 * math.pi * e.effects.cross_mu * (rates[i] - rates[1 - i]) * e.delay**2
    if 1 - 1 / math.hypot(1, phase) > _UNMODELLED:
        doubts.append(
            f"The other plane is damped at {rates[1 - i]:.3g} per turn, which changes the echo"
            f" through the cross slope. The model damps both planes at {rates[i]:.3g}."
        )
    if machine.radiation:
        # Emission also makes each particle's synchrotron amplitude wander: Eq. (L.1).
        swing = e.effects.chromatic_spread / e.effects.synchrotron_tune
        kept = math.exp(-2 * machine.radiation.longitudinal_damping_rate * e.delay * swing**2)
        if 1 - kept > _UNMODELLED:
            doubts.append(
                f"Radiation also disturbs the momentum, which leaves only about {kept:.2f} of the"
                " echo at this delay, and less at longer ones. The model does not include this."
            )
        natural = machine.radiation.emittances[i]
        if abs(natural / e.emittance - 1) > _OUT_OF_EQUILIBRIUM:
            doubts.append(
                f"The lattice's radiation gives an emittance of {natural:.3g} m, not"
                f" {e.emittance:.3g} m, and growth_rate holds that excitation alone. If something"
                " else keeps the beam at its size, set growth_rate to twice damping_rate."
            )
    return doubts


def _curvature(e: Experiment, modes: Modes, i: int) -> list[str]:
    """Say if the tune leaves its tangent out to one beam size beyond the kick."""
    amplitudes = (e.kick + e.sigma) * np.array([0.5, 0.75, 1.0])
    actions = np.zeros((2, amplitudes.size))
    actions[i] = amplitudes**2 / (2 * e.beta)
    J, shift = (values[i] for values in modes.tune_shifts(actions))
    if not np.isfinite(shift).all():
        lost = amplitudes[~np.isfinite(shift)][0]
        return [f"The lattice loses a particle of amplitude {1e3 * lost:.3g} mm: lower the kick."]
    tangent = e.tune_slope * J
    excess = np.abs(shift - tangent) - _CURVED * np.abs(tangent)
    worst = int(excess.argmax())
    if 2 * math.pi * e.delay * excess[worst] < 1e-3:  # a phase that no record could show
        return []
    return [
        f"The tune is not linear in the action: at an amplitude of {1e3 * amplitudes[worst]:.3g} mm"
        f" it has shifted by {shift[worst]:.3g}, where the slope gives {tangent[worst]:.3g}."
    ]


def _resonance(e: Experiment, modes: Modes, i: int) -> list[str]:
    """Say if the kicked beam lies across a resonance, or so near one that its orbits are bent."""
    if (line := crossed_resonance(e)) is not None:
        fault = f"The kicked beam's tunes cross the resonance at {line:.5g}"
    elif (swing := modes.swing(i, e.final_emittance)) > _DISTORTED:
        fault = f"A kicked particle's action swings by {swing:.0%}, as it does near a resonance"
    else:
        return []
    return [f"{fault}. The model has none: track this lattice."]
