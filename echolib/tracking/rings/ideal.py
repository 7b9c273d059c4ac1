"""The ring that the theories describe, without and with the effects of a real one."""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from echolib import _checks
from echolib._checks import ComplexArray
from echolib.experiment import Experiment
from echolib.tracking.lanes import Dice, Group, Rows, cos_sin, gaussian, inlined, load, roll, store
from echolib.tracking.rings.base import Ring, TurnMap

_EFFECTS = ("chromaticity", "second_chromaticity", "cross_slope", "growth_rate", "damping_rate")
# The rows of a real ring: the other plane, δ/σ_δ and its conjugate, and the other plane's phase.
_Y, _PY, _DELTA, _LAG, _PHASE = range(5)


@dataclasses.dataclass(frozen=True, kw_only=True)
class IdealRing(Ring):
    """The ring that the theories describe: each turn rotates a particle by 2π(ν + ν′J).

    It honours all of the experiment's `effects`. The other plane then turns by `other_tune` +
    `other_slope`·J_y + `cross_slope`·J. That phase matters only between two quadrupole kicks.

    Attributes:
        other_tune: Tune of the other plane. The default is that of the kicked plane.
        other_slope: Its slope with its own action, in 1/m. The default is `tune_slope`.
    """

    other_tune: float | None = None
    other_slope: float | None = None

    def __post_init__(self) -> None:
        for name, low in (("other_tune", 0), ("other_slope", -math.inf)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _checks.real(name, getattr(self, name), low))

    def turn_map(self, experiment: Experiment) -> TurnMap:
        if not experiment.effects.active:
            ring = experiment.tune % 1, experiment.tune_slope / (2 * experiment.beta)
            return TurnMap(_rotate, ring, cost=1, prepare=_find_rotation)
        tune = experiment.tune if self.other_tune is None else self.other_tune
        slope = experiment.tune_slope if self.other_slope is None else self.other_slope
        return TurnMap(
            _real_turn,
            _real_ring(experiment, tune, slope),
            planes=2,
            tallies=1,
            quadrupole=functools.partial(_kick_other_plane, experiment.effects.beta_ratio),
            effects=_EFFECTS,
        )


@inlined
def _find_rotation(x: Group, p: Group, rows: Rows, ring: tuple[float, float]) -> None:
    """Keep cos and sin of each particle's turn, which change only with its action."""
    tune, detuning = ring
    c, s = cos_sin(tune + detuning * (x * x + p * p))
    store(rows, 0, c)
    store(rows, 1, s)


@inlined
def _rotate(x: Group, p: Group, rows: Rows, ring: object, dice: Dice) -> tuple[Group, Group]:
    c, s = load(rows, 0), load(rows, 1)
    return c * x + s * p, c * p - s * x


class _Plane(NamedTuple):
    """A transverse plane. Its "size" is x² + p² before a turn plus the same after it."""

    tune: float
    by_own_size: float  # what the tune gains
    by_other_size: float
    noise: float  # rms of a turn's random step in position, and in momentum


class _RealRing(NamedTuple):
    x: _Plane  # in m
    y: _Plane  # in units of its rms at the start
    decay: float  # of an amplitude in one turn
    linear: float  # ξ₁σ_δ
    quadratic: float  # ξ₂σ_δ²/2
    c: float  # cosine of the synchrotron phase of one turn, times the turn's longitudinal decay
    s: float  # the same with its sine
    emission: float  # rms of the random step of δ/σ_δ, and of its conjugate, that makes up for it


def _real_ring(e: Experiment, other_tune: float, other_slope: float) -> _RealRing:
    """Return the constants of a turn that follows damping and diffusion in continuous time.

    Without the rotation, those two are an Ornstein-Uhlenbeck process, whose step over a turn has a
    known mean and variance. They have no preferred direction, so the rotation may come after them.
    Its angle needs the action's mean over the turn. That is taken as weight·(J + J′) + rest·dε from
    the actions at the two ends: the trapezoid rule, corrected so that it is exact on average.
    """
    effects, gamma = e.effects, e.effects.damping_rate
    variance = -math.expm1(-2 * gamma) / (2 * gamma) if gamma else 1.0
    weight = math.tanh(gamma) / (2 * gamma) if gamma else 0.5
    rest = (1 - 2 * weight) / (2 * gamma) if gamma else 0.0

    # Each plane's mean action over the turn is its offset plus its scale times its size.
    x_offset, x_scale = rest * effects.growth_rate * e.emittance, weight / (2 * e.beta)
    y_offset = rest * effects.other_growth_rate * effects.other_emittance
    y_scale, cross = weight * effects.other_emittance / 2, effects.cross_slope
    synchrotron_phase = 2 * math.pi * effects.synchrotron_tune
    longitudinal_decay = math.exp(-effects.longitudinal_damping_rate)
    return _RealRing(
        x=_Plane(
            tune=e.tune % 1 + e.tune_slope * x_offset + cross * y_offset,
            by_own_size=e.tune_slope * x_scale,
            by_other_size=cross * y_scale,
            noise=e.sigma * math.sqrt(effects.growth_rate * variance),
        ),
        y=_Plane(
            tune=other_tune % 1 + other_slope * y_offset + cross * x_offset,
            by_own_size=other_slope * y_scale,
            by_other_size=cross * x_scale,
            noise=math.sqrt(effects.other_growth_rate * variance),
        ),
        decay=math.exp(-gamma),
        linear=effects.chromaticity * effects.momentum_spread,
        quadratic=effects.second_chromaticity * effects.momentum_spread**2 / 2,
        c=longitudinal_decay * math.cos(synchrotron_phase),
        s=longitudinal_decay * math.sin(synchrotron_phase),
        emission=math.sqrt(-math.expm1(-2 * effects.longitudinal_damping_rate)),
    )


@inlined
def _relax(
    x: Group, p: Group, decay: float, noise: float, rolled: Dice, first: int
) -> tuple[Group, Group, Group]:
    """Return x and p after a turn of damping and diffusion, and the plane's size."""
    size = x * x + p * p
    if noise:
        x = decay * x + gaussian(rolled, first, noise)
        p = decay * p + gaussian(rolled, first + 1, noise)
    else:
        x, p = decay * x, decay * p
    return x, p, size + x * x + p * p


@inlined
def _real_turn(x: Group, p: Group, rows: Rows, ring: _RealRing, dice: Dice) -> tuple[Group, Group]:
    """The other plane is held in a frame that turns with it, so its rotation is only added up."""
    rolled = roll(dice, 0) if ring.x.noise or ring.y.noise else dice
    x, p, x_size = _relax(x, p, ring.decay, ring.x.noise, rolled, 0)
    tune = ring.x.tune + ring.x.by_own_size * x_size
    if ring.x.by_other_size:
        y, py = load(rows, _Y), load(rows, _PY)
        y, py, y_size = _relax(y, py, ring.decay, ring.y.noise, rolled, 2)
        store(rows, _Y, y)
        store(rows, _PY, py)
        phase = load(rows, _PHASE) + ring.y.tune
        store(rows, _PHASE, phase + ring.y.by_own_size * y_size + ring.y.by_other_size * x_size)
        tune = tune + ring.x.by_other_size * y_size
    if ring.linear or ring.quadratic:
        delta, lag = load(rows, _DELTA), load(rows, _LAG)
        tune = tune + delta * (ring.linear + ring.quadratic * delta)
        delta, lag = ring.c * delta + ring.s * lag, ring.c * lag - ring.s * delta
        if ring.emission:
            rolled = roll(dice, 1)
            delta = delta + gaussian(rolled, 0, ring.emission)
            lag = lag + gaussian(rolled, 1, ring.emission)
        store(rows, _DELTA, delta)
        store(rows, _LAG, lag)
    c, s = cos_sin(tune)
    return c * x + s * p, c * p - s * x


def _kick_other_plane(beta_ratio: float, further: ComplexArray, q: float) -> None:
    """Kick it by -q·beta_ratio. The kick is found in the ring's frame, and turned back."""
    other, rotation = further[:, _Y // 2], np.exp(2j * np.pi * further[:, _PHASE // 2].real)
    other -= 1j * q * beta_ratio * (other * rotation).real * rotation.conj()
