"""What a lattice code has to tell us, in our conventions."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal, Protocol

import numpy as np

from echolib import _checks
from echolib._checks import FloatArray

Pair = tuple[float, float]  # horizontal, vertical
ON_MOMENTUM = 1e-6  # a smaller δ comes of rounding or of tapering, and hardly moves a tune

# "frozen": the momentum stays fixed, and nothing radiates or damps.
# "mean": the cavities, the mean radiation and any damping are as the lattice has them.
# "random": the emission of photons and any other noise act too.
Physics = Literal["frozen", "mean", "random"]


class Track(Protocol):
    """The lattice's own tracking, from the quadrupole back to the quadrupole."""

    def __call__(
        self, offsets: FloatArray, passes: range, physics: Physics, seed: int = 0
    ) -> FloatArray:
        """Take offsets from the closed orbit, shaped (x px y py z δ, particle), through `passes`.

        Return them after each pass, along a third axis, with NaN once a particle is lost.
        z is the distance by which a particle is ahead.
        """


@dataclass(frozen=True)
class Machine:
    """A lattice, seen from the quadrupole, at the momentum at which its cavities hold the beam.

    Tunes, chromaticities and rates are those of the whole ring.

    Attributes:
        tunes: At fixed momentum, with their integer parts.
        orbit: The closed orbit's x and y at the quadrupole, in m.
        damping_rates: Of the amplitudes in x, y and δ, per turn.
        excitations: What emission or noise adds on each turn to the two emittances, in m, and to
            the variance of δ.
        steps: Integration steps in one turn, roughly: a measure of what tracking costs.
        passes: Passes in one turn, more than 1 if the lattice is one period of the ring.
        doubts: What the reader of the lattice has to warn of.
    """

    tunes: Pair
    chromaticities: Pair
    second_chromaticities: Pair
    orbit: Pair
    bunched: bool
    radiates: bool
    damping_rates: FloatArray
    excitations: FloatArray
    track: Track
    steps: int
    passes: int = 1
    doubts: tuple[str, ...] = ()


def read_machine(lattice: object, quadrupole: str | int) -> Machine:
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
        raise unusable(str(error) or type(error).__name__) from error


def unusable(cause: str) -> ValueError:
    """Return the error for a lattice in which no experiment can be done."""
    return ValueError(f"the lattice cannot be used: {cause}")


def plane_index(plane: str) -> int:
    """Return 0 for the plane "x" and 1 for "y"."""
    return "xy".index(_checks.one_of("plane", plane, ("x", "y", "X", "Y")).lower())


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
