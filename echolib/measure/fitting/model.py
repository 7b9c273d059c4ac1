"""What a monitor reads after the kicks, and its least-squares fit to a record.

A decaying oscillation fixes its tune at the first turn and its rate of decay far better than it
fixes ν, μ or a. The fit therefore varies those two and a shape, which hardly correlate.
"""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment
from echolib.measure.fitting.find_kick import Mask, Orbit
from echolib.theory import exact, free

A_RANGE = (0.05, 30.0)
MAX_WIDTH = 0.08
MAX_Q = 1.0
_ECHOES = 20  # later ones are left out of the curve


class Parameters(NamedTuple):
    """What the fit varies. The last two apply only with a quadrupole kick."""

    real: float  # the kick times the cosine of the monitor's phase
    imag: float  # and times its sine
    centre: float  # the tune of the centroid at turn 0, ν + μ(2 + a²/2)
    log_width: float  # of |μ|√(2 + a²), the initial rate of decay
    shape: float  # the skewness of the spectrum over √2: 1 for a small kick, 0 for a huge one
    log_q: float = 0.0
    phase: float = 0.0  # from the kicker to the quadrupole, in radians


def shape_of(a: float) -> float:
    """Return `Parameters.shape` for a kick of `a` beam sizes."""
    return (1 + 3 * a * a / 4) / (1 + a * a / 2) ** 1.5


@dataclass(frozen=True)
class Trial:
    """One reading of a record: the parameters, and the choices that cannot vary smoothly."""

    p: Parameters
    kick_turn: int
    sign: int  # of the tune shift
    q_sign: int = 0  # 0 without a quadrupole kick
    delay: int = 1

    def replace(self, **changes: float) -> "Trial":
        """Return a copy with some of `p` changed."""
        return dataclasses.replace(self, p=self.p._replace(**changes))

    def moved(self, kick_turn: int) -> "Trial":
        """Return the same oscillation, starting at another turn."""
        c = self.amplitude * np.exp(2j * np.pi * self.p.centre * (kick_turn - self.kick_turn))
        return dataclasses.replace(self.replace(real=c.real, imag=c.imag), kick_turn=kick_turn)

    @property
    def units(self) -> FloatArray:
        """The size of a large change in each parameter that is in use."""
        return np.array(Parameters(1, 1, self.width, 1, 1, 1, 1)[: 7 if self.q_sign else 5])

    @property
    def amplitude(self) -> complex:
        return complex(self.p.real, self.p.imag)

    @property
    def width(self) -> float:
        return math.exp(self.p.log_width)

    @property
    def a(self) -> float:
        u = 2 * math.sin(math.asin(self.p.shape) / 3)  # 1/√(1 + a²/2): shape = (3u - u³)/2
        return math.sqrt(2 / u**2 - 2)

    @property
    def mu(self) -> float:
        return self.sign * self.width / math.sqrt(2 + self.a**2)

    @property
    def tune(self) -> float:
        return self.p.centre - self.mu * (2 + self.a**2 / 2)

    @property
    def q(self) -> float:
        return self.q_sign * math.exp(self.p.log_q)

    def experiment(self) -> Experiment:
        """Return an experiment with the same envelope, in units of the beam size.

        The envelope depends on the tune only through the phase between the two kicks, so the
        experiment's tune stands for that phase.
        """
        between = (self.tune * self.delay + self.p.phase / (2 * math.pi)) % 1 if self.q else 0
        return Experiment(
            tune=between / self.delay,
            tune_slope=self.mu,
            beta=1,
            emittance=1,
            kick=self.a,
            q=self.q,
            delay=self.delay,
        )

    def signal(self, size: int) -> ComplexArray:
        """Return the centroid at the monitor for `size` rows. Its real part is the reading."""
        first = min(max(self.kick_turn, 0), size)
        start, stop = first - self.kick_turn, size - self.kick_turn
        wave = np.exp(2j * np.pi * self.tune * np.arange(start, stop))
        return np.pad(self.amplitude * wave * _envelope(self.experiment(), start, stop), (first, 0))


@functools.lru_cache(maxsize=4)
def _envelope(experiment: Experiment, start: int, stop: int) -> ComplexArray:
    turns = np.arange(start, stop, dtype=float)
    values = free.envelope(experiment, turns)
    if experiment.q:
        after = (turns > experiment.delay) & (turns < (2 * _ECHOES + 1) * experiment.delay)
        values[after] = exact.envelope(experiment, turns[after])
    return values


class Problem:
    """A record and the turns of it that count. The orbit is solved for at every step."""

    def __init__(self, x: FloatArray, keep: Mask) -> None:
        self.x, self.keep, self.orbit = x, keep, Orbit(keep)

    def residual(self, trial: Trial) -> FloatArray:
        """Return the record less the model and the best orbit, at every turn."""
        return self.orbit.remove(self.x - trial.signal(self.x.size).real)

    def cost(self, trial: Trial) -> float:
        """Return the sum of the squared residuals."""
        return float(np.sum(self.residual(trial)[self.keep] ** 2))

    def bounds(self, trial: Trial) -> FloatArray:
        """Return the lowest and the highest value of each parameter that `trial` uses."""
        inf, (small, large) = math.inf, A_RANGE
        slowest = math.log(1e-3 / self.x.size)
        low = Parameters(-inf, -inf, 0, slowest, shape_of(large), math.log(1e-7), -inf)
        high = Parameters(inf, inf, 0.5, math.log(MAX_WIDTH), shape_of(small), math.log(MAX_Q), inf)
        return np.array([low, high])[:, : trial.units.size]

    def jacobian(self, trial: Trial) -> FloatArray:
        """Return the derivatives of the kept residuals by each parameter."""
        base = trial.signal(self.x.size).real
        columns = []
        for name in Parameters._fields[: trial.units.size]:
            step = -1e-6 * {"centre": trial.width, "shape": (1 - trial.p.shape) ** 0.5}.get(name, 1)
            moved = trial.replace(**{name: getattr(trial.p, name) + step})
            columns.append((base - moved.signal(self.x.size).real) / step)
        return self.orbit.remove(np.transpose(columns))[self.keep]

    def refine(self, trial: Trial, steps: int = 40, robust: bool = False) -> Trial:
        """Return the least-squares minimum next to `trial`, or one that spikes pull on less."""

        def at(p: FloatArray) -> Trial:
            return dataclasses.replace(trial, p=Parameters(*map(float, p)))

        low, high = self.bounds(trial)
        start = np.clip(trial.p[: low.size], low, high)
        tether = 1e-9 * np.diag(1 / trial.units)  # holds a parameter that changes nothing
        best = least_squares(
            lambda p: np.append(self.residual(at(p))[self.keep], tether @ (p - start)),
            start,
            lambda p: np.vstack([self.jacobian(at(p)), tether]),
            bounds=(low, high),
            x_scale=trial.units,
            ftol=0.01 / self.x.size,  # a change in χ² of 0.01
            gtol=None,
            loss="soft_l1" if robust else "linear",
            f_scale=np.median(np.abs(self.residual(trial)[self.keep])) + 1e-3 if robust else 1,
            max_nfev=steps,
        )
        return at(best.x)
