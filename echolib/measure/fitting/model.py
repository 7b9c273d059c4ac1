"""The beam of one shot: what the fit varies, and the centroid that follows from it.

A decaying oscillation fixes its tune at the first turn and its rate of decay far better than it
fixes ν, μ or a. The fit therefore varies those two and a shape, which hardly correlate.
"""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from echolib._checks import ComplexArray
from echolib.experiment import Effects, Experiment
from echolib.measure.fitting.waves import Waves, waves

A_RANGE = (0.05, 30.0)
MAX_WIDTH = 0.08
MAX_Q = 1.0
MAX_RATE = 0.5  # of growth or damping, on each turn
TUNE_RANGE = (0.005, 0.995)  # at zero amplitude: no beam lies across a whole number
FREEABLE = ("chromatic_spread", "synchrotron_tune", "cross_mu", "growth_rate", "damping_rate")
BUNCH = FREEABLE[:2]
FASTEST_BUNCH = 0.1  # the largest synchrotron tune that is searched or allowed for
PER_SHOT = ("real", "imag", "centre", "phase", "log_kick")  # a scan's shots share the others


@dataclass(frozen=True)
class Known:
    """What the caller knows, and which effects they want measured."""

    effects: Effects | None = None
    free: tuple[str, ...] = ()
    q: float | None = None
    emittance: float | None = None
    above_half: bool = False
    unseen_bunch: bool = False  # it was freed and not found, so it counts as an unknown effect


class Parameters(NamedTuple):
    """What a fit can vary."""

    real: float  # the kick times the cosine of the monitor's phase
    imag: float  # and times its sine
    centre: float  # the tune of the centroid at turn 0: ν + μ(2 + a²/2) in the ideal ring
    log_width: float  # of |μ|√(2 + a²), the initial rate of decay
    shape: float  # the skewness of the spectrum over √2: 1 for a small kick, 0 for a huge one
    log_kick: float = 0.0  # of this shot's a over the first shot's, which the last two describe
    log_q: float = 0.0
    phase: float = 0.0  # from the kicker to the quadrupole, in radians
    chromatic_variance: float = 0.0  # the centroid has no slope by the spread itself at 0
    synchrotron_tune: float = 0.0
    cross_mu: float = 0.0
    growth_rate: float = 0.0
    damping_rate: float = 0.0


def shape_of(a: float) -> float:
    """Return `Parameters.shape` for a kick of `a` beam sizes."""
    return (1 + 3 * a * a / 4) / (1 + a * a / 2) ** 1.5


@dataclass(frozen=True)
class Trial:
    """One reading of a shot: the parameters, and the choices that cannot vary smoothly."""

    p: Parameters
    kick_turn: int
    sign: int  # of the tune shift
    known: Known
    q_sign: int = 0  # 0 without a quadrupole kick
    delay: int = 1
    sigma: float | None = None  # the beam size in the unit of the amplitude, if it is known
    tunes: tuple[float, float] = TUNE_RANGE  # between which `tune` must stay

    @classmethod
    def first(cls, width: float, a: float, kick_turn: int, sign: int, known: Known) -> "Trial":
        """Return a decay of unit amplitude at tune 0, with the effects that are given."""
        given = known.effects or Effects()
        p = Parameters(1, 0, 0, math.log(width), shape_of(a))._replace(
            chromatic_variance=given.chromatic_spread**2,
            **{name: getattr(given, name) for name in FREEABLE[1:]},
        )
        return cls(p, kick_turn, sign, known)

    def replace(self, **changes: float) -> "Trial":
        """Return a copy with some of `p` changed."""
        return dataclasses.replace(self, p=self.p._replace(**changes))

    def moved(self, kick_turn: int) -> "Trial":
        """Return the same oscillation, starting at another turn."""
        c = self.amplitude * np.exp(2j * np.pi * self.p.centre * (kick_turn - self.kick_turn))
        return dataclasses.replace(self.replace(real=c.real, imag=c.imag), kick_turn=kick_turn)

    def mirrored(self) -> "Trial":
        """Return the decay at 1 - ν that gives a monitor the same readings in the ideal ring."""
        image = self.replace(real=-self.p.real, centre=1 - self.p.centre)
        return dataclasses.replace(image, sign=-self.sign)

    @property
    def varied(self) -> tuple[str, ...]:
        """Names of the parameters that are left to the fit."""
        names = ["real", "imag", "centre", "log_width"]
        names += ["shape", "log_kick"] if self.sigma is None else []
        if self.q_sign:
            names += ["log_q", "phase"] if self.known.q is None else ["phase"]
        return (*names, *(name.replace("spread", "variance") for name in self.known.free))

    @property
    def units(self) -> Parameters:
        """The size of a large change in each parameter."""
        w, span = self.width, self.span
        # Diffusion weakens the echo of particles at action z by about exp(-αz), Eq. (D.3).
        alpha = 2 / 3 * (2 * math.pi * self.mu) ** 2 * self.delay**3 * abs(self.q_sign)
        growth = 1 / max(alpha * (2 + self.a**2 / 2), span)
        # A fast bunch needs a spread comparable with its synchrotron tune to show at all.
        variance = w * w + self.p.chromatic_variance + self.p.synchrotron_tune**2 / 4
        line = self.line_width
        return Parameters(1, 1, line, 1, 1, 1, 1, 1, variance, line, line, growth, 1 / span)

    @property
    def amplitude(self) -> complex:
        return complex(self.p.real, self.p.imag)

    @functools.cached_property
    def _first_a(self) -> float:
        u = 2 * math.sin(math.asin(self.p.shape) / 3)  # 1/√(1 + a²/2): shape = (3u - u³)/2
        return math.sqrt(2 / u**2 - 2)

    @functools.cached_property
    def a(self) -> float:
        if self.sigma is None:
            return min(self._first_a * math.exp(self.p.log_kick), A_RANGE[1])
        return min(max(abs(self.amplitude) / self.sigma, 1e-3), A_RANGE[1])

    @property
    def mu(self) -> float:
        return self.sign * math.exp(self.p.log_width) / math.sqrt(2 + self._first_a**2)

    @property
    def width(self) -> float:
        """The rms width of the centroid's line, as a tune, from the kicked plane alone."""
        return abs(self.mu) * math.sqrt(2 + self.a**2)

    @property
    def line_width(self) -> float:
        """The same with the other plane, and with a momentum that changes slowly enough."""
        chromatic = self.p.chromatic_variance / (1 + (self.p.synchrotron_tune / self.width) ** 2)
        return math.sqrt(self.width**2 + self.p.cross_mu**2 + chromatic)

    @property
    def span(self) -> float:
        """The turns over which an effect can act: the delay, or the length of the decay."""
        return max(self.delay, 0.5 / self.width)

    @property
    def effects(self) -> Effects:
        return _effects(self.known, *self.p[-len(FREEABLE) :])

    @property
    def tune(self) -> float:
        effects = self.effects
        others = effects.cross_mu + effects.second_chromaticity * effects.momentum_spread**2 / 2
        return self.p.centre - self.mu * (2 + self.a**2 / 2) - others

    @property
    def q(self) -> float:
        return self.q_sign * math.exp(self.p.log_q)

    def experiment(self) -> Experiment:
        """Return an experiment with the same envelope, in units of the beam size."""
        return _experiment(self.mu, self.a, self.q, self.delay, self.effects)

    def turns(self, size: int) -> tuple[int, int]:
        """Return the first turn after the kick in a record of `size` rows, and the end."""
        return min(max(self.kick_turn, 0), size) - self.kick_turn, size - self.kick_turn

    def signal(self, size: int, experiment: Experiment | None = None) -> ComplexArray:
        """Return the centroid at the monitor for `size` rows. Its real part is the reading."""
        return self.carried(size, waves(experiment or self.experiment(), *self.turns(size)))

    def carried(self, size: int, echoes: Waves, power: int = 0) -> ComplexArray:
        """Return the sum of `echoes` on this tune, each times its order to the `power`."""
        between = 2 * math.pi * self.tune * self.delay + self.p.phase
        weights = echoes.orders**power * np.exp(-2j * between * echoes.orders)
        envelope = echoes.total(weights, first=0.0**power)
        result = np.zeros(size, complex)
        carrier = np.exp(2j * np.pi * self.tune * np.arange(*self.turns(size)))
        result[size - carrier.size :] = self.amplitude * carrier * envelope
        return result


Reading = tuple[Trial, ...]  # a trial for each shot, with the shared parameters equal


@functools.lru_cache(maxsize=64)
def _effects(
    known: Known, variance: float, tune: float, cross: float, growth: float, damping: float
) -> Effects:
    """Return the given effects with the fit's values. Only two products of them matter."""
    given = known.effects or Effects()
    other = given.other_growth_rate
    if "growth_rate" in known.free and given.growth_rate:  # one cause heats both planes
        other = min(other * growth / given.growth_rate, 1)
    spread = given.momentum_spread or (1e-3 if variance else 0)
    emittance = given.other_emittance or (1 if cross else 0)
    return given.replace(
        chromaticity=variance and math.copysign(math.sqrt(variance), given.chromaticity) / spread,
        momentum_spread=spread,
        synchrotron_tune=tune,
        cross_slope=cross and cross / emittance,
        other_emittance=emittance,
        growth_rate=growth,
        other_growth_rate=other,
        damping_rate=damping,
    )


@functools.lru_cache(maxsize=64)
def _experiment(mu: float, a: float, q: float, delay: int, effects: Effects) -> Experiment:
    return Experiment(
        tune=0, tune_slope=mu, beta=1, emittance=1, kick=a, q=q, delay=delay, effects=effects
    )
