"""The result of a fit."""

import math
import textwrap
from dataclasses import dataclass, field

from echolib._checks import FloatArray

QUANTITIES = ("tune", "mean_tune", "tune_shift", "tune_spread", "a", "kick", "q")


class FitWarning(UserWarning):
    """A fit has a result, but one that should not be taken at face value."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """What a record says about the beam. Each `_error` is one standard deviation.

    Attributes:
        kick_turn: The first row that has felt the dipole kick: turn 0 of the theory.
        tune: Fractional tune ν at zero amplitude.
        mean_tune: Mean tune of the kicked beam, ν + μ(1 + a²/2).
        tune_shift: μ = ν′ε, with its sign.
        tune_spread: Rms tune spread after the kick, |μ|√(1 + a²).
        a: The dipole kick in beam sizes.
        kick: Amplitude of the first oscillation at the monitor, in the record's unit.
        q: Size |q| of the quadrupole kick. It is 0 without a delay, and 0 without a significant
            echo; `q_error` is then the q whose echo would equal one standard deviation.
        emittance: Rms emittance ε before the kick, in m. None without `beta` and `unit`.
        tune_slope: ν′, in 1/m. None without `beta` and `unit`.
        noise: Rms of the monitor's white noise, in the record's unit.
        misfit: Rms residual in the worst 50 turns, over `noise`. A good fit gives 1.0 to 1.5.
        curve: The fitted reading at every row, orbit included, in the record's unit.
        spikes: The rows that were left out as spikes.
        warnings: Each reason for doubt, as a sentence. Empty if there is none.
    """

    kick_turn: int
    tune: float
    tune_error: float
    mean_tune: float
    mean_tune_error: float
    tune_shift: float
    tune_shift_error: float
    tune_spread: float
    tune_spread_error: float
    a: float
    a_error: float
    kick: float
    kick_error: float
    q: float
    q_error: float
    emittance: float | None = None
    emittance_error: float | None = None
    tune_slope: float | None = None
    tune_slope_error: float | None = None
    noise: float
    misfit: float
    curve: FloatArray = field(repr=False)
    spikes: tuple[int, ...] = field(repr=False)
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        lines = [f"kick_turn    {self.kick_turn}"]
        for name in (*QUANTITIES, "emittance", "tune_slope"):
            if getattr(self, f"{name}_error"):
                lines.append(f"{name:12} {quote(self, name)}")
        lines.append(f"noise        {self.noise:.2g}, with {len(self.spikes)} spikes left out")
        lines.append(f"misfit       {self.misfit:.2f}")
        return "\n".join([*lines, *(textwrap.fill(f"Warning: {text}") for text in self.warnings)])


def quote(fit: Fit, name: str) -> str:
    """Return a field as "value ± error", with as many digits as two of the error's."""
    value, error = getattr(fit, name), getattr(fit, f"{name}_error")
    decades = [math.floor(math.log10(size)) for size in (max(abs(value), error), error)]
    return f"{value:.{2 + decades[0] - decades[1]}g} ± {error:.2g}"
