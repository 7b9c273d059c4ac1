"""What a lattice code has to tell us, in our conventions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from echolib import _checks
from echolib._checks import FloatArray

Pair = tuple[float, float]  # horizontal, vertical
ON_MOMENTUM = 1e-6  # a smaller δ comes of rounding or of tapering, and hardly moves a tune


@dataclass(frozen=True)
class Radiation:
    """Amplitude damping rates per turn, and the equilibrium beam, with geometric emittances."""

    damping_rates: Pair
    emittances: Pair
    momentum_spread: float
    longitudinal_damping_rate: float


@dataclass(frozen=True)
class Machine:
    """A lattice, seen from the quadrupole, at the momentum at which its cavities hold the beam.

    Tunes and chromaticities are those of the whole ring.

    Attributes:
        track: Takes offsets from the closed orbit, shaped (x px y py, particle), and a number of
            passes. Returns the offsets after each pass, shaped (x px y py, particle, pass), with
            NaN once a particle is lost. The momentum stays fixed and nothing radiates.
        passes: Passes in one turn, more than 1 if the lattice is one period of the ring.
        damping_rates: Of the amplitudes, per turn, if there is no `radiation`.
        excitations: Emittance that noise adds on each turn, in m, if there is no `radiation`.
        doubts: What the reader of the lattice has to warn of.
    """

    tunes: Pair
    betas: Pair
    dispersions: Pair
    chromaticities: Pair
    second_chromaticities: Pair
    synchrotron_tune: float
    radiation: Radiation | None
    track: Callable[[FloatArray, int], FloatArray]
    passes: int = 1
    damping_rates: Pair = (0.0, 0.0)
    excitations: Pair = (0.0, 0.0)
    doubts: tuple[str, ...] = ()


CAVITIES_OFF = "The lattice's cavities are off, so the beam is taken to coast and not to radiate."


def momentum_offset(deltas: FloatArray, lengths: FloatArray) -> float:
    """Return the mean δ of a closed orbit, from its δ in each element and the elements' lengths.

    The orbit should be found without radiation, whose sawtooth is no offset of the ring.
    """
    offset = float(np.average(deltas, weights=lengths if lengths.any() else None))
    if not np.isfinite(offset):
        raise ValueError("it has no closed orbit with its cavities on")
    return offset if abs(offset) > ON_MOMENTUM else 0.0


def element_index(names: Sequence[str], quadrupole: str | int) -> int:
    """Return the index of the element that `quadrupole` names or numbers."""
    if not isinstance(quadrupole, str):
        return _checks.whole("quadrupole", quadrupole, 0, len(names) - 1)
    found = [index for index, name in enumerate(names) if name == quadrupole]
    if len(found) > 1:
        raise ValueError(
            f"quadrupole = {quadrupole!r} names {len(found)} elements:"
            f" give an index, such as {found[0]} or {found[1]}"
        )
    if not found:
        near = ", ".join(map(repr, get_close_matches(quadrupole, set(names), 3, 0.0)))
        raise ValueError(f"quadrupole = {quadrupole!r} names no element; the nearest are {near}")
    return found[0]
