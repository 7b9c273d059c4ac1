"""The exact solution as a fit needs it: term by term, on every turn, and only to 1e-6 of the kick.

Kept apart, the terms can be turned by the pulse's phase without being computed again. Leaving out
the ones that cannot matter, and interpolating the rest, makes a fit several times faster.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Effects, Experiment
from echolib.measure.fitting.pulses import Integers, Pulse, pulse_of
from echolib.theory import effects, free

_DELAYS = 41  # after which the curve is taken as 0: they hold twenty echoes of a quadrupole kick
_NEGLIGIBLE = 1e-6  # of the kick: a term that is smaller is left out
_NODE_SPACING = 0.04  # over the width of the line. A quintic spline then errs by about _NEGLIGIBLE
_SMALL_PHASE = 0.01  # radians that the centroid turns in one step of a numerical derivative

# The effects on which the other plane's factor X depends, and those of the momentum's factor M.
_BEHIND_X = ("cross_slope", "other_emittance", "beta_ratio", "other_growth_rate", "damping_rate")
_BEHIND_M = (
    "chromaticity",
    "second_chromaticity",
    "momentum_spread",
    "synchrotron_tune",
    "longitudinal_damping_rate",
)


class Waves(NamedTuple):
    """The centroid over kick·exp(2πiνt): first up to the pulse, then term by term."""

    before: ComplexArray
    multiples: Integers  # for each term, the multiple k of the delay at which it refocuses
    after: ComplexArray  # a row for each term, without its factor exp(-2πiνkτ)

    def total(self, weights: ComplexArray, first: float = 1.0) -> ComplexArray:
        """Return the sum with a weight for each term, and `first` for the turns before them."""
        return np.concatenate([first * self.before, weights @ self.after])


def waves(e: Experiment, start: int, stop: int) -> Waves:
    """Return the waves on the turns from `start` up to `stop`."""
    return _with_factors(_in_one_plane(_one_plane(e), start, stop), e, start, stop)


def curvature(e: Experiment, start: int, stop: int) -> Waves:
    """Return the derivative of `waves` by κ, where the tune is ν + μ(z + κz²) and z = J/ε.

    A particle of action z before the pulse and z′ after it has the phase 2πμ(z′T - mzτ), with
    m = k - 1. So a factor z′² is a second derivative by T, and z² is one by τ. Diffusion makes
    this approximate.
    """
    plane, rate = _one_plane(e), 2 * math.pi * e.mu
    h = max(1, round(_SMALL_PHASE / abs(rate * (2 + e.a**2 / 2))))
    h = min(h, e.delay // 2) if pulse_of(e) else h

    def second(f: Callable[[int], ComplexArray]) -> ComplexArray:
        return (f(h) - 2 * f(0) + f(-h)) / (h * h * rate)

    def before(t: FloatArray) -> ComplexArray:
        return -1j * t * second(lambda i: free.envelope(plane, t + i))

    def after(pulse: Pulse, k: Integers, t: FloatArray) -> ComplexArray:
        by_turn = second(lambda i: pulse.term(plane, k, t + i))
        by_delay = second(lambda i: pulse.term(plane.replace(delay=e.delay + i), k, t + i))
        over_m = np.divide(1, k - 1, out=np.zeros(k.shape), where=k != 1)  # m = 0 gains no phase
        return 1j * e.delay * over_m * by_delay - 1j * (t - e.delay) * by_turn

    return _with_factors(_sampled(plane, start, stop, before, after), e, start, stop)


@functools.lru_cache(maxsize=64)
def _one_plane(e: Experiment) -> Experiment:
    """Return the experiment less the effects that only multiply each term by a factor."""
    if not effects.has_factor(e.effects):
        return e
    rates = Effects(growth_rate=e.effects.growth_rate, damping_rate=e.effects.damping_rate)
    return e.replace(effects=rates)


@functools.lru_cache(maxsize=32)
def _in_one_plane(e: Experiment, start: int, stop: int) -> Waves:
    before = functools.partial(free.envelope, e)
    return _sampled(e, start, stop, before, lambda pulse, k, t: pulse.term(e, k, t))


def _with_factors(plain: Waves, e: Experiment, start: int, stop: int) -> Waves:
    split, multiples = start + plain.before.size, tuple(plain.multiples.tolist())
    for part in _parts(e.effects):
        q = e.q if part.cross_slope else 0.0  # the momentum does not feel it
        before, after = _factors(part, q, e.delay, multiples, start, split, stop)
        plain = Waves(plain.before * before, plain.multiples, plain.after * after)
    return plain


@functools.lru_cache(maxsize=64)
def _parts(given: Effects) -> list[Effects]:
    """Return the effects behind X, and those behind M. A step in one leaves the other cached."""
    parts = (Effects(**{n: getattr(given, n) for n in names}) for names in (_BEHIND_X, _BEHIND_M))
    return [part for part in parts if effects.has_factor(part)]


@functools.lru_cache(maxsize=48)
def _factors(
    given: Effects, q: float, delay: int, k: tuple[int, ...], start: int, split: int, stop: int
) -> tuple[ComplexArray, ComplexArray]:
    """Return X or M before and after `split`. They serve every a, μ and second kick."""
    e = Experiment(tune=0, tune_slope=0, beta=1, emittance=1, kick=0, delay=delay, effects=given)
    m = np.array(k)[:, np.newaxis] - 1
    before, after = np.arange(start, split, dtype=float), np.arange(split, stop, dtype=float)
    later = effects.factor(e, m, delay, after - delay, q) if after.size else np.ones((), complex)
    return effects.factor(e, -1, 0, before, 0.0), later


def _sampled(
    e: Experiment,
    start: int,
    stop: int,
    before: Callable[[FloatArray], ComplexArray],
    after: Callable[[Pulse, Integers, FloatArray], ComplexArray],
) -> Waves:
    """Return `before(t)` on every turn, and `after(pulse, k, t)` interpolated between nodes."""
    pulse = pulse_of(e)
    split = min(max(e.delay + 1, start), stop) if pulse else stop
    first = before(np.arange(start, split, dtype=float))
    turns = np.arange(split, min(stop, _DELAYS * e.delay), dtype=float)
    if not (pulse and turns.size):
        return Waves(first, np.zeros(0, int), np.zeros((0, stop - split), complex))
    # The pulse changes the particles' actions, which widens the line, and damping moves it.
    action = 2 + e.a**2 / 2
    width = math.hypot(
        math.sqrt(2 + e.a**2), action * math.expm1(-2 * e.effects.damping_rate * stop)
    )
    width += abs(e.q) * action + abs(e.b) * (1 + e.a + abs(e.b) / 2)
    count = 8 + math.ceil(turns.size * abs(e.mu) * width / _NODE_SPACING)
    nodes = np.linspace(turns[0], turns[-1], count) if count < turns.size else turns

    multiples, log_sizes = pulse.bounds(e, nodes)
    matters = log_sizes > math.log(_NEGLIGIBLE)
    matters[multiples == 2, 0] = True  # so that there is always a term
    used = matters.any(axis=1)
    multiples, matters = multiples[used], matters[used]
    k, t = np.broadcast_arrays(multiples[:, np.newaxis], nodes)
    values = np.zeros(matters.shape, complex)
    values[matters] = after(pulse, k[matters], t[matters])
    if nodes is not turns:
        turning = 2j * np.pi * e.mu * action  # taken out, to centre the line on zero
        spline = make_interp_spline(nodes, (values * np.exp(-turning * nodes)).T, k=5)
        values = spline(turns).T * np.exp(turning * turns)
    late = stop - split - turns.size
    return Waves(first, multiples, np.pad(values, ((0, 0), (0, late))) if late else values)
