"""The rings that a beam can be tracked in. Tune and tune slope come from the experiment."""

import dataclasses
import math

from echolib import _checks
from echolib.experiment import Experiment

MAX_CELLS = 1024


@dataclasses.dataclass(frozen=True)
class IdealRing:
    """The ring that the theories describe: each turn rotates a particle by 2π(ν + ν′J)."""


@dataclasses.dataclass(frozen=True)
class OctupoleRing:
    """Equal cells, each a rotation by 2πν/cells and then a thin octupole kick p -= k·x³.

    Attributes:
        cells: Number of cells, from 1 to 1024. The monitor follows the last octupole.
    """

    cells: int = 4

    def __post_init__(self) -> None:
        object.__setattr__(self, "cells", _checks.whole("cells", self.cells, 1, MAX_CELLS))

    def strength(self, experiment: Experiment) -> float:
        """Return k = 8πν′/(3β·cells), in 1/m², which gives the slope ν′ to first order."""
        k = 8 * math.pi * experiment.tune_slope / (3 * experiment.beta * self.cells)
        return _checks.real("tune_slope / beta", k)


Ring = IdealRing | OctupoleRing
