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
            One past the tune describes the ring whose tune has a larger whole part.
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
        if abs(math.sin(phase)) < _SMALLEST_SINE or abs(k) < _WEAKEST:
            return _by_shears(np.append(np.full(self.cells, cell), 0), k)
        return _by_recurrence(self.cells, phase, k)


def _by_recurrence(cells: int, phase: float, k: float) -> TurnMap:
    """Return the map of equal cells: x₊ = x(2c - s·k·x²) - x₋, with |s·k| scaled into x.

    u and v are the scaled x at this octupole and at the next.
    """
    c, s = math.cos(phase), math.sin(phase)
    scale = math.sqrt(abs(s * k))
    step = _recurrence_minus if s * k > 0 else _recurrence_plus
    return TurnMap(step, (cells, 2 * c), (scale, scale * c, scale * s), cost=cells)


@inlined
def _recurrence(rows: FloatArray, n: int, cells: int, trace: float, sign: float) -> None:
    """Take two cells to a pass along the rows.

    One cell would leave the processor waiting for memory, and four for its own earlier results.
    """
    for _ in range(cells // 2):
        for i in range(n):
            u, v = rows[0, i], rows[1, i]
            u = v * (trace + sign * v * v) - u
            rows[0, i], rows[1, i] = u, u * (trace + sign * u * u) - v
    if cells % 2:
        for i in range(n):
            u, v = rows[0, i], rows[1, i]
            rows[0, i], rows[1, i] = v, v * (trace + sign * v * v) - u


# One step for each sign, which as a constant of the ring would cost a third operation.
@inlined
def _recurrence_minus(rows: FloatArray, n: int, ring: tuple[int, float], dice: Dice) -> None:
    _recurrence(rows, n, ring[0], ring[1], -1.0)


@inlined
def _recurrence_plus(rows: FloatArray, n: int, ring: tuple[int, float], dice: Dice) -> None:
    _recurrence(rows, n, ring[0], ring[1], 1.0)


class _Shears(NamedTuple):
    drifts: FloatArray  # one for each arc
    lenses: FloatArray  # at the end of each arc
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
    ring = _Shears(sign * np.sin(angles), lenses + np.roll(lenses, -1), parity)
    frame = scale, -scale * float(lenses[0]), sign * scale
    return TurnMap(_shears, ring, frame, cost=2 * arcs.size)


@inlined
def _shears(rows: FloatArray, n: int, ring: _Shears, dice: Dice) -> None:
    last = len(ring.drifts) - 1
    for arc in range(last - 1):
        drift, lens = ring.drifts[arc], ring.lenses[arc]
        for i in range(n):
            rows[0, i], rows[1, i] = _to_octupole(rows[0, i], rows[1, i], drift, lens)
    # The last octupole shares its pass along the rows with the arc from there to the monitor.
    drift, lens = ring.drifts[last - 1], ring.lenses[last - 1]
    last_drift, last_lens = ring.drifts[last], ring.lenses[last]
    for i in range(n):
        u, v = _to_octupole(rows[0, i], rows[1, i], drift, lens)
        u = u + last_drift * v
        rows[0, i], rows[1, i] = ring.parity * u, ring.parity * (v - last_lens * u)


@inlined
def _to_octupole(u: float, v: float, drift: float, lens: float) -> tuple[float, float]:
    u = u + drift * v
    return u, v - u * (lens + u * u)
