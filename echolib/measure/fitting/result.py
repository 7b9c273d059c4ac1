"""The results of the fits, and how they print and show as tables."""

import math
import statistics
import textwrap
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING

from echolib import _results
from echolib._checks import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_ONE_SHOT = ("tune", "mean_tune", "tune_spread", "a", "kick")
_PLAIN_DECADES = range(-4, 6)  # in which a value is printed with no exponent
_LISTED = 10  # monitors that were left out, at most, in a printed result


class FitWarning(UserWarning):
    """A fit has a result, but one that should not be taken at face value."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Monitor:
    """One monitor's part of a `Fit`.

    Attributes:
        kick_turn: The first row on which this monitor has felt the dipole kick.
        kick: Amplitude of the first oscillation at this monitor, in the record's unit.
        phase: Betatron phase from the kicker to the monitor, in radians, counted on its own
            `kick_turn`.
        noise: Rms white noise, in the record's unit.
        misfit: Rms residual in the worst 50 turns, over the noise.
        curve: The fitted reading at every row, orbit included, in the record's unit.
        orbit: The fitted closed orbit at every row, in the record's unit.
        envelope: The fitted amplitude of the oscillation about the orbit, in the record's unit.
        spikes: The rows that were left out as spikes.
        record: The readings as they were given, with NaN for a missing turn. It is None in a
            result that an earlier version saved.
    """

    kick_turn: int
    kick: float
    phase: float
    noise: float
    misfit: float
    curve: FloatArray = field(repr=False)
    orbit: FloatArray = field(repr=False)
    envelope: FloatArray = field(repr=False)
    spikes: tuple[int, ...] = field(repr=False)
    record: FloatArray | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Beam(_results.Result):
    """What the shots of a scan share. `Fit` describes the attributes."""

    tune_shift: float
    tune_shift_error: float
    q: float
    q_error: float
    second_kick: float | None = None
    second_kick_error: float | None = None
    emittance: float | None = None
    emittance_error: float | None = None
    tune_slope: float | None = None
    tune_slope_error: float | None = None
    chromatic_spread: float | None = None
    chromatic_spread_error: float | None = None
    synchrotron_tune: float | None = None
    synchrotron_tune_error: float | None = None
    cross_mu: float | None = None
    cross_mu_error: float | None = None
    growth_rate: float | None = None
    growth_rate_error: float | None = None
    damping_rate: float | None = None
    damping_rate_error: float | None = None
    D1: float | None = None
    D1_error: float | None = None
    unit: str | None = None
    model_errors: dict[str, float] = field(default_factory=dict, repr=False)
    main_effects: dict[str, str] = field(default_factory=dict, repr=False)
    suspects: tuple[str, ...] = ()
    warnings: tuple[str, ...]

    @property
    def total_errors(self) -> dict[str, float]:
        """For each quantity, the root of the sum of the squares of its two errors."""
        errors = self.model_errors.items()
        return {name: math.hypot(getattr(self, f"{name}_error"), error) for name, error in errors}

    def _text(self, lines: list[str]) -> str:
        header = ("", "value ± noise error", "model error", "unit", "mostly from")
        table = ["{:17}{:24} {:12}{:9}{}".format(*row) for row in (header, *rows(self))]
        warnings = [textwrap.fill(f"Warning: {text}", 79) for text in self.warnings]
        return "\n".join(line.rstrip() for line in (*table, *lines, *warnings))

    def _repr_html_(self) -> str:
        header = ("value", "noise error", "model error", "total error", "unit", "mostly from")
        body = [_table_row(self, name) for name in _reported(self)]
        notes = [*self._remarks(), *(f"Warning: {text}" for text in self.warnings)]
        return _results.table("The fitted beam", header, body, notes)


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(_Beam):
    """What a shot says about the beam. It shows as a table when printed or in a notebook.

    Each `_error` is one standard deviation from the noise, and is 0 for a value that was given.
    Quote `total_errors`, which also allows for what is not known of the ring.

    Attributes:
        kick_turn: The first row that has felt the dipole kick: turn 0 of the theory. Among many
            monitors, those that the beam passes before the kicker have the next row.
        tune: Fractional tune ν at zero amplitude.
        mean_tune: Mean tune of the kicked beam: ν + μ(1 + a²/2), and the effects' mean shift.
        tune_shift: μ = ν′ε, with its sign.
        tune_spread: Rms tune spread from the kicked plane's action, |μ|√(1 + a²).
        a: The dipole kick in beam sizes.
        kick: Amplitude of the first oscillation at the median monitor, in the record's unit.
        q: Size |q| of the quadrupole kick. It is 0 without a delay, and 0 without a significant
            echo. `q_error` is then a fifth of the weakest q whose echo would reach five standard
            deviations, or 1 if none would.
        second_kick: The amplitude that a second dipole kick adds, in the unit of `kick`.
            It is None unless the fit had `pulse="dipole"`, and `q` is then 0.
        emittance: Rms emittance ε before the kick, in m. None without `beta` and `unit`.
        tune_slope: ν′, in 1/m. None without `beta` and `unit`.
        chromatic_spread, synchrotron_tune, cross_mu, growth_rate, damping_rate: As in `Effects`.
            None unless they were freed.
        D1: The diffusion coefficient growth_rate·ε², in m²/turn. None unless the growth rate was
            freed, and `beta` and `unit` were given.
        unit: The record's unit, if it was given.
        model_errors: For each quantity, the rms by which the effects that were not given could
            move it. Second-order detuning and non-Gaussian tails are always among them.
        main_effects: For each quantity, the effect that it would help most to know.
        suspects: The effects that the record itself asks for, the likeliest first.
        noise: Rms white noise of the median monitor, in the record's unit.
        misfit: Rms residual in the worst 50 turns, over the noise. A good fit gives 1.0 to 1.5.
            This and the next two belong to the monitor with the median misfit.
        curve: The fitted reading at every row, orbit included, in the record's unit.
        spikes: The rows that were left out as spikes.
        monitors: Each monitor that was used, by its name or its row in the array.
        left_out: The reason why each of the others was not.
        warnings: Each reason for doubt, as a sentence. Empty if there is none.
    """

    kick_turn: int
    tune: float
    tune_error: float
    mean_tune: float
    mean_tune_error: float
    tune_spread: float
    tune_spread_error: float
    a: float
    a_error: float
    kick: float
    kick_error: float
    noise: float
    misfit: float
    curve: FloatArray = field(repr=False)
    spikes: tuple[int, ...] = field(repr=False)
    monitors: dict[Hashable, Monitor] = field(default_factory=dict, repr=False)
    left_out: dict[Hashable, str] = field(default_factory=dict, repr=False)

    def plot(self, monitor: Hashable | None = None) -> "Figure":
        """Draw a record inside the fitted envelope, with the residual below, and return the figure.

        The fitted orbit is subtracted. A spike beyond the frame is drawn at its edge. This needs
        matplotlib.

        Args:
            monitor: The monitor to draw, a key of `monitors`. The default is the one with the
                median misfit.
        """
        from echolib.measure.fitting import plots

        return plots.of_fit(self, monitor)

    def _noise(self) -> str:
        spikes = sum(len(monitor.spikes) for monitor in self.monitors.values())
        return f"{self.noise:.2g} {self.unit or ''}".strip() + f", with {spikes} spikes left out"

    def _remarks(self) -> list[str]:
        notes = [
            f"The dipole kick is at row {self.kick_turn}. The noise is {self._noise()}."
            f" The misfit is {self.misfit:.2f}."
        ]
        if (count := len(self.monitors) + len(self.left_out)) > 1:
            notes.append(f"The fit uses {len(self.monitors)} of the {count} monitors.")
        notes += [f"{name} is left out: {why}." for name, why in self.left_out.items()][:_LISTED]
        return notes + ["The others are named in left_out."] * (len(self.left_out) > _LISTED)

    def __str__(self) -> str:
        lines = [
            f"kick_turn        {self.kick_turn}",
            f"noise            {self._noise()}",
            f"misfit           {self.misfit:.2f}",
        ]
        if len(self.monitors) + len(self.left_out) > 1:
            lines.append(
                f"monitors         {len(self.monitors)}, and {len(self.left_out)} left out"
            )
            lines += [f"  {name}: {why}" for name, why in self.left_out.items()][:_LISTED]
            lines += ["  and more, in left_out"] * (len(self.left_out) > _LISTED)
        return self._text(lines)


@dataclass(frozen=True, kw_only=True, eq=False)
class ScanFit(_Beam):
    """What a scan over the delay says about the beam and its diffusion.

    It shows as a table when printed or in a notebook. It has those attributes of `Fit` that the
    shots share, such as `q`, `tune_shift`, `emittance`, `model_errors` and `warnings`.

    Attributes:
        growth_rate: Emittance that diffusion adds on each turn, over that before the kick.
        D1: The diffusion coefficient growth_rate·ε², in m²/turn. None without `beta` and `unit`.
        second_kick: The mean of the shots' second dipole kicks, in the records' unit, or None. Its
            errors are the means of theirs, because the shots share one fitted beam.
        delays: The delay of each shot, in turns.
        shots: A `Fit` for each, with its own kick, tune, curve and monitors.
    """

    growth_rate: float
    growth_rate_error: float
    delays: tuple[int, ...]
    shots: tuple[Fit, ...] = field(repr=False)

    @classmethod
    def of(cls, delays: Sequence[int], shots: Sequence[Fit], doubts: Sequence[str]) -> "ScanFit":
        """Return what the `shots` share."""
        shared = {f.name: getattr(shots[0], f.name) for f in fields(_Beam)}
        for name in ("model_errors", "main_effects"):
            shared[name] = {k: v for k, v in shared[name].items() if k not in _OF_ONE_SHOT}
        if shots[0].second_kick is not None:
            for name in ("second_kick", "second_kick_error"):
                shared[name] = statistics.fmean(getattr(shot, name) for shot in shots)
            errors = (shot.model_errors["second_kick"] for shot in shots)
            shared["model_errors"]["second_kick"] = statistics.fmean(errors)
        shared["warnings"] = tuple(doubts)
        return cls(delays=tuple(delays), shots=tuple(shots), **shared)

    def plot(self, monitor: Hashable | None = None) -> "Figure":
        """Draw the echo of every shot, with the residual below, and return the figure.

        The points are a record's amplitude, averaged over a few turns, and the line is the fitted
        envelope. `shots[i].plot()` shows one record turn by turn. This needs matplotlib.

        Args:
            monitor: The monitor to draw. The default is each shot's monitor of median misfit.
        """
        from echolib.measure.fitting import plots

        return plots.of_scan(self, monitor)

    def _remarks(self) -> list[str]:
        return [
            f"The {len(self.shots)} shots have delays from {min(self.delays)} to {max(self.delays)}"
            f" turns. The largest misfit is {max(shot.misfit for shot in self.shots):.2f}."
        ]

    def __str__(self) -> str:
        delays = f"at delays from {min(self.delays)} to {max(self.delays)} turns"
        worst = max(shot.misfit for shot in self.shots)
        return self._text(
            [
                f"shots            {len(self.shots)}, {delays}",
                f"misfit           {worst:.2f} at most",
            ]
        )


def _reported(fit: _Beam) -> list[str]:
    """Return the names of the quantities that were fitted or given."""
    return [n for n in fit.model_errors if getattr(fit, n) or getattr(fit, f"{n}_error")]


def _unit(fit: _Beam, name: str) -> str:
    return (fit.unit or "") if name in ("kick", "second_kick") else _results.unit_of(name)


def _table_row(fit: _Beam, name: str) -> tuple[str, ...]:
    """Return a quantity's row. Errors have two digits, and the value ends where the total does."""
    value, total = getattr(fit, name), fit.total_errors[name]
    errors = (getattr(fit, f"{name}_error"), fit.model_errors[name], total)
    power, unit = _results.scale(
        max(abs(value), total if total < math.inf else 0), _unit(fit, name)
    )

    def written(number: float, error: float) -> str:
        if not 0 < error < math.inf:
            return f"{number / 10**power:z.6g}".replace("-", "−")
        last = math.floor(math.log10(float(f"{error:.2g}") * (1 + 1e-9))) - 1
        return f"{round(number, -last) / 10**power:z.{max(power - last, 0)}f}".replace("-", "−")

    cells = [written(error, error) for error in errors] if total else ["given", "", ""]
    return name, written(value, total), *cells, unit, fit.main_effects.get(name, "")


def rows(fit: _Beam) -> list[tuple[str, str, str, str, str]]:
    """Return each quantity's name, value ± noise, model error, unit and main effect, as text."""
    return [
        (
            name,
            quote(fit, name),
            f"{float(f'{model:.2g}'):g}" if (model := fit.model_errors[name]) else "",
            _unit(fit, name),
            fit.main_effects.get(name, ""),
        )
        for name in _reported(fit)
    ]


def quote(fit: _Beam, name: str, total: bool = False) -> str:
    """Return a field as "value ± error", both to the error's second digit and on one scale."""
    value = getattr(fit, name)
    error = fit.total_errors[name] if total else getattr(fit, f"{name}_error")
    if not error:
        return f"{value:.6g}, given"
    first, last = (math.floor(math.log10(size)) for size in (max(abs(value), error), error / 10))
    power = 0 if first in _PLAIN_DECADES else first
    pair = " ± ".join(
        f"{round(x, -last) / 10**power:z.{max(power - last, 0)}f}" for x in (value, error)
    )
    return f"({pair})e{power:+03}" if power else pair
