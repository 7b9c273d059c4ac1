"""What a lattice code has to tell us, in our conventions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from echolib import _checks
from echolib._checks import FloatArray

Pair = tuple[float, float]  # horizontal, vertical


@dataclass(frozen=True)
class Radiation:
    """Amplitude damping rates per turn, and the equilibrium beam, with geometric emittances."""

    damping_rates: Pair
    emittances: Pair
    momentum_spread: float
    longitudinal_damping_rate: float


@dataclass(frozen=True)
class Machine:
    """A lattice, seen from the quadrupole. Tunes and chromaticities are those of the whole ring.

    Attributes:
        track: Takes offsets from the closed orbit, shaped (x px y py, particle), and a number of
            passes. Returns the offsets after each pass, shaped (x px y py, particle, pass), with
            NaN once a particle is lost. The momentum stays fixed and nothing radiates.
        passes: Passes in one turn, more than 1 if the lattice is one period of the ring.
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
    doubts: tuple[str, ...] = ()


CAVITIES_OFF = "The lattice's cavities are off, so the beam is taken to coast and not to radiate."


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
