"""A linear ring with thin octupoles."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from echolib import _checks
from echolib._checks import FloatArray
from echolib.experiment import Experiment
from echolib.tracking.arithmetic import Dice, inlined
from echolib.tracking.rings.base import Ring, TurnMap

MAX_CELLS = 1024
_AT_ONCE = 4  # cells of the recurrence in one pass. With fewer, the processor waits for memory.
_WEAKEST = 1e-100  # 1/m². A weaker octupole moves no digit, and scaling x by it would underflow.
_SMALLEST_SINE = 0.02  # of a cell's phase. Below it the recurrence would lose digits.


@dataclasses.dataclass(frozen=True)
class OctupoleRing(Ring):
    """Rotations, and between them thin octupoles of equal strength that kick by p -= k·x³.

    The kicker, the quadrupole and the monitor stand together. The ring has none of `Effects`.

    Attributes:
        cells: Number of octupoles, from 1 to 1024. Without `phases` there are 4 by default, each
            after a rotation by 2πν/cells, so that the monitor follows the last.
        phases: Betatron phase from the kicker to each octupole, in units of 2π, in rising order.
            A phase may exceed the tune. The tune's whole part is then taken to be larger.
    """

    cells: int = None  # type: ignore[assignment]
    phases: Sequence[float] | FloatArray | None = None

    def __post_init__(self) -> None:
        cells = 4 if self.cells is None else _checks.whole("cells", self.cells, 1, MAX_CELLS)
        if self.phases is not None:
            phases = _checks.reals("phases", self.phases, low=0)
            if phases.ndim != 1 or (np.diff(phases) < 0).any():
                raise ValueError(f"phases must be a list in rising order, got {self.phases!r}")
            if self.cells is not None and cells != phases.size:
                raise ValueError(f"cells = {cells}, but phases has {phases.size}: leave cells out")
            cells = _checks.whole("the number of phases", phases.size, 1, MAX_CELLS)
            object.__setattr__(self, "phases", tuple(phases.tolist()))
        object.__setattr__(self, "cells", cells)

    def strength(self, experiment: Experiment) -> float:
        """Return k = 8πν′/(3β·cells), in 1/m², which gives the slope ν′ to first order.

        Args:
            experiment: Supplies the tune slope ν′ and the beta function β.
        """
        k = 8 * math.pi * experiment.tune_slope / (3 * experiment.beta * self.cells)
        return _checks.real("tune_slope / beta", k)

    def turn_map(self, experiment: Experiment) -> TurnMap:
        k, cell = self.strength(experiment), experiment.tune / self.cells
        if self.phases is not None:
            return _by_shears(np.diff([0, *self.phases, experiment.tune]), k)
        phase = 2 * math.pi * (cell % 1)
        if self.cells < _AT_ONCE or abs(math.sin(phase)) < _SMALLEST_SINE or abs(k) < _WEAKEST:
            return _by_shears(np.append(np.full(self.cells, cell), 0), k)
        return _by_recurrence(self.cells, phase, k)


class _Recurrence(NamedTuple):
    cells: int
    trace: float  # of one cell's rotation
    sign: float  # of the cubic term


def _by_recurrence(cells: int, phase: float, k: float) -> TurnMap:
    """Return the map of equal cells: x₊ = x(2c - s·k·x²) - x₋, with |s·k| scaled into x.

    u and v are the scaled x at this octupole and at the next.
    """
    c, s = math.cos(phase), math.sin(phase)
    scale = math.sqrt(abs(s * k))
    sign = -math.copysign(1, s * k)
    return TurnMap(
        _last_cells_plus if sign > 0 else _last_cells_minus,
        _Recurrence(cells, 2 * c, sign),
        frame=(scale, scale * c, scale * s),
        cost=cells,
        lead=_first_cells,
    )


@inlined
def _cell(u: float, v: float, trace: float, sign: float) -> tuple[float, float]:
    return v, v * (trace + sign * v * v) - u


@inlined
def _cells(u: float, v: float, trace: float, sign: float) -> tuple[float, float]:
    for _ in range(_AT_ONCE):
        u, v = _cell(u, v, trace, sign)
    return u, v


@inlined
def _first_cells(rows: FloatArray, n: int, ring: _Recurrence, dice: Dice) -> None:
    cells, trace, sign = ring
    for _ in range(cells // _AT_ONCE - 1):
        for i in range(n):
            rows[0, i], rows[1, i] = _cells(rows[0, i], rows[1, i], trace, sign)
    for _ in range(cells % _AT_ONCE):
        for i in range(n):
            rows[0, i], rows[1, i] = _cell(rows[0, i], rows[1, i], trace, sign)


# One step for each sign, which as a constant of the ring costs a third operation in each cell.
@inlined
def _last_cells_minus(rows: FloatArray, i: int, ring: _Recurrence) -> tuple[float, float]:
    return _cells(rows[0, i], rows[1, i], ring.trace, -1.0)


@inlined
def _last_cells_plus(rows: FloatArray, i: int, ring: _Recurrence) -> tuple[float, float]:
    return _cells(rows[0, i], rows[1, i], ring.trace, 1.0)


class _Shears(NamedTuple):
    """The drift along each arc, and the lens at its end."""

    first: FloatArray  # a row for each arc but the last two
    last: tuple[float, float]  # the arc that ends at the last octupole
    closing: tuple[float, float]  # the arc from there to the monitor
    parity: float  # -1 if the arcs were shortened by an odd number of half turns


def _by_shears(arcs: FloatArray, k: float) -> TurnMap:
    """Return the map of any arcs, in units of 2π, with an octupole after each but the last.

    A rotation by θ is a drift of sin θ between two lenses of tan(θ/2). Neighbouring lenses merge
    with their octupole. Half a turn only negates x and p, so |θ| ≤ π/2 and nothing is singular.
    |k| is scaled into u, and its sign into v, which is the momentum inside the first arc.
    """
    halves = np.round(2 * arcs)
    angles = math.pi * (2 * arcs - halves)
    sign, scale = math.copysign(1, k), math.sqrt(max(abs(k), _WEAKEST))
    lenses = sign * np.tan(angles / 2)
    parity = -1.0 if halves.sum() % 2 else 1.0
    pairs = np.column_stack([sign * np.sin(angles), lenses + np.roll(lenses, -1)])
    ring = _Shears(pairs[:-2], tuple(pairs[-2]), tuple(pairs[-1]), parity)
    frame = scale, -scale * float(lenses[0]), sign * scale
    return TurnMap(_last_arcs, ring, frame, cost=2 * arcs.size, lead=_first_arcs)


@inlined
def _first_arcs(rows: FloatArray, n: int, ring: _Shears, dice: Dice) -> None:
    for drift, lens in ring.first:
        for i in range(n):
            rows[0, i], rows[1, i] = _to_octupole(rows[0, i], rows[1, i], drift, lens)


@inlined
def _last_arcs(rows: FloatArray, i: int, ring: _Shears) -> tuple[float, float]:
    """Go to the last octupole, and on from there to the monitor."""
    u, v = _to_octupole(rows[0, i], rows[1, i], ring.last[0], ring.last[1])
    u = u + ring.closing[0] * v
    return ring.parity * u, ring.parity * (v - ring.closing[1] * u)


@inlined
def _to_octupole(u: float, v: float, drift: float, lens: float) -> tuple[float, float]:
    u = u + drift * v
    return u, v - u * (lens + u * u)
