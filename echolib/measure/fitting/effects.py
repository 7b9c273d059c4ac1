"""The table of the effects that a fit may leave out, and what each would do to it.

An effect of ordinary size changes the curve a little. That change is one more column beside the
Jacobian's. The part of it that the parameters can mimic moves the fitted values, and the rest
stays in the residual, where the record can show it.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from echolib._checks import ComplexArray, FloatArray
from echolib.measure.fitting import waves
from echolib.measure.fitting.channels import Levels
from echolib.measure.fitting.model import FASTEST_BUNCH, Trial, Trials
from echolib.measure.fitting.problem import Layout, Problem, covariance

CURVATURE, TAILS, CROSS = "second-order detuning", "non-Gaussian tails", "cross-detuning"
DIFFUSION, DAMPING, CHROMATICITY, DELAY = "diffusion", "damping", "chromaticity", "another delay"

# What is an effect of ordinary size, as an rms. These are our choice, and the reference lists them.
BEND = 0.04  # κ times the beam's rms spread of z, √(1 + a²), where the tune is ν + μ(z + κz²)
HALO = 0.05  # share of the particles in a Gaussian halo
CROSS_SHIFT = 1.5  # |μ_y/μ|
BETA_RATIO = 2.0  # the other plane's β at the quadrupole is as likely this much larger as equal
GROWTH = 0.1  # of the emittance within the delay, unless less takes the echo down by e
DECAY = 0.03  # γτ
CHROMATIC = 0.6  # chromatic spread over the line's width, unless less takes the echo down by e
COASTING = 0.25  # chance that ν_s is 0. Otherwise its logarithm is uniform, up to FASTEST_BUNCH

_HALO_SIZE = 2.0  # over the core's
_BUNCHES = 160  # values of ν_s
_SLOWEST_BUNCH = 0.05  # periods within the delay. A slower bunch seems to coast
_ROWS_AT_A_TIME = 2048  # of the bunches' columns, so that memory does not grow with the record


def _curved(trial: Trial, kappa: float, rows: int) -> ComplexArray:
    return kappa * trial.carried(rows, waves.curvature(trial.experiment(), *trial.turns(rows)))


def _with_tails(trial: Trial, share: float, rows: int) -> ComplexArray:
    """Move a `share` of the particles into a halo, and keep the rms emittance and the kicks."""
    e, core = trial.experiment(), 1 / (1 + share * (_HALO_SIZE**2 - 1))
    change = -trial.signal(rows)
    for weight, emittance in ((1 - share, core), (share, core * _HALO_SIZE**2)):
        effects = e.effects.replace(growth_rate=min(e.effects.growth_rate / emittance, 1))
        change += weight * trial.signal(rows, e.replace(emittance=emittance, effects=effects))
    return change


def _crossed(sign: int, beta_ratio: float) -> Callable[[Trial, float, int], ComplexArray]:
    """The mean shift μ_y passes for a tune, and the rest starts at second order.

    So the change is taken at half the size and multiplied by 4, less √2 for the two signs.
    """

    def change(trial: Trial, size: float, rows: int) -> ComplexArray:
        cross, log_ratio = trial.cross_mu + sign * size / 2, math.log(beta_ratio)
        moved = trial.replace(cross_mu=cross, log_beta_ratio=log_ratio)
        return 2**1.5 * (moved.signal(rows) - trial.signal(rows))

    return change


def _slope_by(parameter: str) -> Callable[[Trial, float, int], ComplexArray]:
    def change(trial: Trial, size: float, rows: int) -> ComplexArray:
        moved = trial.replace(**{parameter: getattr(trial, parameter) + size / 10})
        return 10 * (moved.signal(rows) - trial.signal(rows))

    return change


def _delayed(trial: Trial, turns: float, rows: int) -> ComplexArray:
    later = trial.experiment().replace(delay=trial.delay + 1)
    return turns * (trial.signal(rows, later) - trial.signal(rows))


class Effect(NamedTuple):
    """One column: an effect of ordinary size."""

    name: str
    ordinary: Callable[[Trial], float]  # its size, for the shot with the longest delay
    change: Callable[[Trial, float, int], ComplexArray]  # what that size adds to the centroid
    parameter: str = ""  # the field of `Trial` that holds it, if the model has one
    signed: bool = False  # whether it can be negative
    beta_ratio: float | None = None  # of the rings that have this column, if not all do


EFFECTS = (
    Effect(CURVATURE, lambda t: BEND / math.hypot(1, t.a), _curved, signed=True),
    Effect(TAILS, lambda t: HALO, _with_tails),
    *(
        Effect(CROSS, lambda t: CROSS_SHIFT * abs(t.mu), _crossed(s, r), "cross_mu", beta_ratio=r)
        for r in (1.0, BETA_RATIO)
        for s in (-1, 1)
    ),
    Effect(
        DIFFUSION,
        lambda t: min(t.harmful_growth, GROWTH / t.span),
        _slope_by("growth_rate"),
        "growth_rate",
    ),
    Effect(DAMPING, lambda t: DECAY / t.span, _slope_by("damping_rate"), "damping_rate"),
    Effect(DELAY, lambda t: 1.0, _delayed, signed=True),
    # Chromaticity comes last, because its column differs for each ν_s: see `Linear`.
    Effect(
        CHROMATICITY,
        lambda t: (CHROMATIC * t.width) ** 2,
        _slope_by("chromatic_variance"),
        "chromatic_variance",
    ),
)
NAMES = np.array([effect.name for effect in EFFECTS])
PARAMETER_OF = {effect.name: effect.parameter for effect in EFFECTS if effect.parameter}


def swing(tunes: FloatArray, turns: ArrayLike) -> FloatArray:
    """Return |Σ exp(2πiν_s·k)|² over a number of turns, with a row for each tune."""
    tunes = np.maximum(tunes, 1e-12)[:, np.newaxis]
    return (np.sin(np.pi * tunes * np.asarray(turns)) / np.sin(np.pi * tunes)) ** 2


class Bunches(NamedTuple):
    """The bunches that are allowed for. The first one coasts."""

    tunes: FloatArray  # ν_s
    variances: FloatArray  # the ordinary variance of the chromatic tune

    @classmethod
    def of(cls, trials: Trials, longest: Trial) -> "Bunches":
        slowest = min(_SLOWEST_BUNCH / longest.span, FASTEST_BUNCH / 10)
        tunes = np.append(0, np.geomspace(slowest, FASTEST_BUNCH, _BUNCHES - 1))
        losses = [4 * swing(tunes, t.delay) - swing(tunes, 2 * t.delay) for t in trials]
        loss = 2 * np.pi**2 * np.max(losses, axis=0)[:, 0] * bool(longest.pulse)  # over variance
        return cls(tunes, 1 / np.maximum(1 / EFFECTS[-1].ordinary(longest), loss))

    @property
    def chances(self) -> FloatArray:
        return np.append(COASTING, np.full(_BUNCHES - 1, (1 - COASTING) / (_BUNCHES - 1)))


class _Chromatic:
    """The columns of chromaticity in one shot, for any ν_s.

    Term k falls by 2π²σ²|Σ₁|², and |Σ₁|² = (1 - k)u(t) + k·u(t - τ) + k(k - 1)u(τ), where u is
    `swing`. The columns oscillate, so the orbit takes nothing from them.
    """

    def __init__(self, problem: Problem, shot: int, trial: Trial) -> None:
        channels, self.delay = problem.shots[shot], trial.delay
        terms = waves.waves(trial.experiment(), *trial.turns(channels.size))
        s0, s1, s2 = (
            channels.read(trial.carried(channels.size, terms, power))[channels.keep].ravel()
            for power in range(3)
        )
        self.parts = np.array([s0 - s1, s1, s2 - s1])[..., np.newaxis]
        turns = np.maximum(np.flatnonzero(channels.keep) - trial.kick_turn, 0)
        self.turns = np.repeat(turns, channels.coupling.size)

    def columns(self, bunches: Bunches, rows: slice = slice(None)) -> FloatArray:
        """Return how each bunch moves some `rows` of the kept residual."""
        turns, parts = self.turns[rows], self.parts[:, rows]
        distinct, places = np.unique(turns, return_inverse=True)  # two channels share each turn
        since_pulse = np.maximum(distinct - self.delay, 0)
        loss = swing(bunches.tunes, self.delay).T * parts[2]
        loss += swing(bunches.tunes, distinct).T[places] * parts[0]
        if since_pulse.any():
            loss += swing(bunches.tunes, since_pulse).T[places] * parts[1]
        return loss * (2 * np.pi**2 * bunches.variances)


class Linear:
    """A fit to first order about its minimum, with the effects' columns beside the Jacobian's.

    The columns are the parameters', then those of `EFFECTS`, and last the residual itself.
    """

    def __init__(self, problem: Problem, trials: Trials) -> None:
        self.problem, self.trials, self.layout = problem, trials, Layout(problem, trials)
        longest = max(trials, key=lambda trial: trial.delay)
        self.sizes = [effect.ordinary(longest) for effect in EFFECTS]
        self.bunches = Bunches.of(trials, longest)
        self._columns, self._chromatic, squares = [], [], []
        for shot, (channels, trial) in enumerate(zip(problem.shots, trials, strict=True)):
            pairs = zip(EFFECTS[:-1], self.sizes, strict=False)
            changes = channels.responses(
                [e.change(trial, size, channels.size) for e, size in pairs]
            )
            jacobian, residual = (
                self.layout.derivatives(shot, trial)[0],
                channels.kept_residual(trial),
            )
            self._columns.append(np.column_stack([jacobian, changes, 0 * residual, residual]))
            self._chromatic.append(_Chromatic(problem, shot, trial))
            squares.append(self._products(shot))
        self._squares, self.levels = np.array(squares), problem.levels(trials)

    def _products(self, shot: int) -> FloatArray:
        """Return the products of one shot's columns with one another, for each bunch."""
        columns = self._columns[shot]
        products = np.tile(columns.T @ columns, (_BUNCHES, 1, 1))
        for first in range(0, len(columns), _ROWS_AT_A_TIME):
            rows = slice(first, first + _ROWS_AT_A_TIME)
            chromatic = self._chromatic[shot].columns(self.bunches, rows)
            products[:, -2] += chromatic.T @ columns[rows]
            products[:, -2, -2] += np.einsum("tk,tk->k", chromatic, chromatic)
        products[:, :, -2] = products[:, -2]
        return products

    def reduced(self, variances: Sequence[float]) -> tuple[FloatArray, FloatArray]:
        """Return how the parameters follow each later column, and the products of what is left.

        Both have a first axis for the bunch. `variances` are those of the shots' noise.
        """
        n, pulls = self.layout.size, np.array(self.problem.pulls(self.trials))
        priors = np.c_[self.layout.prior_rows(), np.zeros((pulls.size, len(EFFECTS))), pulls]
        products = np.tensordot(1 / np.array(variances), self._squares, 1) + priors.T @ priors
        follows = -covariance(products[0, :n, :n]) @ products[:, :n, n:]
        return follows, products[:, n:, n:] + products[:, n:, :n] @ follows

    def residuals(self, steps: FloatArray, bunch: int) -> list[FloatArray]:
        """Return each shot's kept residual, after a step of each parameter and each effect."""
        one = Bunches(*(values[[bunch]] for values in self.bunches))
        return [
            columns @ np.append(steps, 1) + steps[-1] * chromatic.columns(one)[:, 0]
            for columns, chromatic in zip(self._columns, self._chromatic, strict=True)
        ]

    def levels_after(self, residuals: Sequence[FloatArray], freed: int) -> list[Levels]:
        """Measure the residuals that are left when more parameters are `freed`."""
        shots = zip(self.problem.shots, self.trials, residuals, strict=True)
        return [c.levels(t, r, len(self.problem.varied(t)) - 1 + freed) for c, t, r in shots]
