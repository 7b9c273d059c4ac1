"""What a ring must give the tracker.

To add a ring, subclass `Ring` and return a `TurnMap` from `turn_map`. Its step is one turn, written
with `echolib.tracking.lanes`. The tracker supplies the kicks, the noise, the aperture, the sums,
the threads and both kernels.
"""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

from echolib._checks import ComplexArray
from echolib.experiment import Experiment
from echolib.tracking.lanes import Dice, Group, Rows, inlined

Step = Callable[[Group, Group, Rows, Any, Dice], tuple[Group, Group]]
Prepare = Callable[[Group, Group, Rows, Any], None]

SPARE_ROWS = 2


@inlined
def _nothing(u: Group, v: Group, rows: Rows, constants: object) -> None:
    pass


class TurnMap(NamedTuple):
    """One turn of a ring, from the monitor to the monitor, for one experiment.

    Attributes:
        step: `step(u, v, rows, constants, dice)` returns (u, v) a turn later, and is `inlined`.
            It must leave a particle at the origin where it is, since the lost ones wait there.
            `lanes.roll` and `lanes.gaussian` turn `dice` into random steps.
        constants: Numbers and arrays for the step, in a tuple that is best named.
        frame: (ux, vx, vp). The step works on u = ux·x and v = vx·x + vp·p.
        cost: Time of a step, in octupole cells, roughly. It sets how often Ctrl-C is looked for.
        prepare: `prepare(u, v, rows, constants)` runs whenever anything but the step has moved
            the particles. It can keep what the step would find anew on each turn.
        planes: Number of further planes. Each is a complex x - ip that starts as a Gaussian of
            rms 1, and its x and p are two of `rows`, in order.
        tallies: Number of further such pairs that start at 0. After them come `SPARE_ROWS` rows
            for `prepare`, which are not kept with the beam.
        quadrupole: `quadrupole(further, q)` does to those planes and tallies, in place, what a
            kick by q does. `further` has a row for each particle.
        effects: The fields of `Effects` that the step honours. The tracker refuses the others.
    """

    step: Step
    constants: tuple[Any, ...]
    frame: tuple[float, float, float] = (1.0, 0.0, 1.0)
    cost: int = 16
    prepare: Prepare = _nothing
    planes: int = 0
    tallies: int = 0
    quadrupole: Callable[[ComplexArray, float], None] | None = None
    effects: tuple[str, ...] = ()


class Ring(abc.ABC):
    """A ring. Its tune and tune slope come from the experiment."""

    @abc.abstractmethod
    def turn_map(self, experiment: Experiment) -> TurnMap:
        """Return the map of one turn. A scan counts on its not depending on q or second_kick."""
