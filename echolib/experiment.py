"""The parameters of an echo experiment and their dimensionless forms."""

import dataclasses
import math

from echolib import _checks


@dataclasses.dataclass(frozen=True, kw_only=True)
class Experiment:
    """A Gaussian beam, a dipole kick just before turn 0 and a quadrupole kick after turn `delay`.

    Attributes:
        tune: Betatron tune ν at zero amplitude, at least 0. It may include its integer part.
        tune_slope: ν′ = dν/dJ, in 1/m, of either sign.
        beta: Beta function β at the monitor, in m.
        emittance: Rms emittance ε before the dipole kick, in m.
        kick: Amplitude of the oscillation that the dipole kick starts at the monitor, in m.
        q: Strength of the quadrupole kick p -= q·x, dimensionless, of either sign.
        delay: Time τ from the dipole kick to the quadrupole kick, in whole turns.
    """

    tune: float
    tune_slope: float
    beta: float
    emittance: float
    kick: float
    q: float
    delay: int

    def __post_init__(self) -> None:
        checked = {
            "tune": _checks.real("tune", self.tune, low=0),
            "tune_slope": _checks.real("tune_slope", self.tune_slope),
            "beta": _checks.positive("beta", self.beta),
            "emittance": _checks.positive("emittance", self.emittance),
            "kick": _checks.real("kick", self.kick, low=0),
            "q": _checks.real("q", self.q),
            "delay": _checks.whole("delay", self.delay, low=1),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        _checks.positive("beta * emittance", self.beta * self.emittance)
        _checks.real("(kick / sigma)**2", self.a * self.a)
        _checks.real("q * tune_slope * emittance * delay", self.Q)

    def replace(self, **changes: float) -> "Experiment":
        """Return a copy with some parameters changed."""
        return Experiment(**{**vars(self), **changes})

    @property
    def sigma(self) -> float:
        """Rms beam size σ = √(βε), in m."""
        return math.sqrt(self.beta * self.emittance)

    @property
    def a(self) -> float:
        """The dipole kick in beam sizes, Eq. (3.7)."""
        return self.kick / self.sigma

    @property
    def mu(self) -> float:
        """Tune shift μ = ν′ε of a particle whose action is the emittance."""
        return self.tune_slope * self.emittance

    @property
    def eta(self) -> float:
        """η = 2πμτ: the phase, in radians, that this particle gains between the kicks."""
        return 2 * math.pi * self.mu * self.delay

    @property
    def Q(self) -> float:
        """Q = qη, Eq. (2.21)."""
        return self.q * self.eta

    @property
    def final_emittance(self) -> float:
        """Emittance ε(1 + a²/2) once the dipole kick has decohered, in m."""
        return self.emittance * (1 + self.a**2 / 2)

    @property
    def tune_spread(self) -> float:
        """Rms tune spread |μ|√(1 + a²) after the dipole kick, Eq. (3.3)."""
        return abs(self.mu) * math.sqrt(1 + self.a**2)

    def echo_window(self, order: int = 1) -> range:
        """Return the turns within 3τ/4 of 2nτ, where the peak of echo n is looked for.

        That holds both halves of a split pulse, which lie (2n - 1)qτ either side of 2nτ, for any
        useful q.
        """
        centre, reach = 2 * _checks.whole("order", order, low=1) * self.delay, 3 * self.delay // 4
        return range(centre - reach, centre + reach + 1)
