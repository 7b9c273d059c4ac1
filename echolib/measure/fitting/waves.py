"""The exact solution as a fit needs it: echo by echo, on every turn, and only to 1e-6 of the kick.

Kept apart, the echoes can be turned by the quadrupole's phase without being computed again. Leaving
out the ones that cannot matter, and interpolating the rest, makes a fit several times faster.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Effects, Experiment
from echolib.theory import effects, exact, free, integrals

Integers = NDArray[np.int64]

_ECHOES = 20  # later ones are left out
_NEGLIGIBLE = 1e-6  # of the kick
_NODE_SPACING = 0.04  # over the width of the line. A quintic spline then errs by about _NEGLIGIBLE
_STRONG_DAMPING = 0.02  # γτ that can move an echo away from where the ideal ring has it


class Waves(NamedTuple):
    """The centroid over kick·exp(2πiνt): first up to the quadrupole kick, then for each echo."""

    before: ComplexArray
    orders: Integers
    after: ComplexArray  # a row for each order n, without its factor exp(-4πiνnτ)

    def total(self, weights: ComplexArray, first: float = 1.0) -> ComplexArray:
        """Return the sum with a weight for each order, and `first` for the turns before them."""
        return np.concatenate([first * self.before, weights @ self.after])


def waves(e: Experiment, start: int, stop: int) -> Waves:
    """Return the waves on the turns from `start` up to `stop`."""
    return _with_factors(_in_one_plane(_one_plane(e), start, stop), e, start, stop)


def curvature(e: Experiment, start: int, stop: int) -> Waves:
    """Return the derivative of `waves` by κ, where the tune is ν + μ(z + κz²) and z = J/ε.

    A particle of action z before the quadrupole and z′ after it has the phase 2πμ(z′T - mzτ). So a
    factor z′² is a second derivative by T, and z² is one by τ. Diffusion makes this approximate.
    """
    plane, rate = _one_plane(e), 2 * math.pi * e.mu
    h = max(1, round(0.01 / abs(rate * (2 + e.a**2 / 2))))
    h = min(h, e.delay // 2) if e.q else h

    def second(f: Callable[[int], ComplexArray]) -> ComplexArray:
        return (f(h) - 2 * f(0) + f(-h)) / (h * h * rate)

    def before(t: FloatArray) -> ComplexArray:
        return -1j * t * second(lambda i: free.envelope(plane, t + i))

    def after(n: Integers, t: FloatArray) -> ComplexArray:
        by_turn = second(lambda i: exact.term(plane, n, t + i, e.q))
        by_delay = second(lambda i: exact.term(plane.replace(delay=e.delay + i), n, t + i, e.q))
        return 1j * e.delay / (2 * n - 1) * by_delay - 1j * (t - e.delay) * by_turn

    return _with_factors(_sampled(plane, start, stop, before, after), e, start, stop)


@functools.lru_cache(maxsize=64)
def _one_plane(e: Experiment) -> Experiment:
    """Return the experiment less the effects that only multiply each echo by a factor."""
    if not effects.has_factor(e.effects):
        return e
    rates = Effects(growth_rate=e.effects.growth_rate, damping_rate=e.effects.damping_rate)
    return e.replace(effects=rates)


@functools.lru_cache(maxsize=32)
def _in_one_plane(e: Experiment, start: int, stop: int) -> Waves:
    before = functools.partial(free.envelope, e)
    return _sampled(e, start, stop, before, lambda n, t: exact.term(e, n, t, e.q))


def _with_factors(plain: Waves, e: Experiment, start: int, stop: int) -> Waves:
    if not effects.has_factor(e.effects):
        return plain
    split, orders = start + plain.before.size, tuple(plain.orders.tolist())
    before, after = _factors(e.effects, e.q, e.delay, orders, start, split, stop)
    return Waves(plain.before * before, plain.orders, plain.after * after)


@functools.lru_cache(maxsize=32)
def _factors(
    given: Effects, q: float, delay: int, orders: tuple[int, ...], start: int, split: int, stop: int
) -> tuple[ComplexArray, ComplexArray]:
    """Return X_n·M_n before and after `split`. They serve every a and μ."""
    e = Experiment(
        tune=0, tune_slope=0, beta=1, emittance=1, kick=0, q=q, delay=delay, effects=given
    )
    m = 2 * np.array(orders)[:, np.newaxis] - 1
    before, after = np.arange(start, split, dtype=float), np.arange(split, stop, dtype=float)
    later = effects.factor(e, m, delay, after - delay, q) if after.size else np.ones((), complex)
    return effects.factor(e, -1, 0, before, 0.0), later


def _sampled(
    e: Experiment,
    start: int,
    stop: int,
    before: Callable[[FloatArray], ComplexArray],
    after: Callable[[Integers, FloatArray], ComplexArray],
) -> Waves:
    """Return `before(t)` on every turn, and `after(n, t)` interpolated from where it matters."""
    split = min(max(e.delay + 1, start), stop) if e.q else stop
    first = before(np.arange(start, split, dtype=float))
    turns = np.arange(split, min(stop, (2 * _ECHOES + 1) * e.delay), dtype=float)
    if not turns.size:
        return Waves(first, np.zeros(0, int), np.zeros((0, stop - split), complex))
    width = abs(e.mu) * (math.sqrt(2 + e.a**2) + abs(e.q) * (2 + e.a**2 / 2))
    count = 8 + math.ceil(turns.size * width / _NODE_SPACING)
    nodes = np.linspace(turns[0], turns[-1], count) if count < turns.size else turns
    orders, matters = _orders(e, nodes)
    n, t = np.broadcast_arrays(orders[:, np.newaxis], nodes)
    values = np.zeros(matters.shape, complex)
    values[matters] = after(n[matters], t[matters])
    if nodes is not turns:
        turning = 2j * np.pi * e.mu * (2 + e.a**2 / 2)  # taken out, to centre the line on zero
        spline = make_interp_spline(nodes, (values * np.exp(-turning * nodes)).T, k=5)
        values = spline(turns).T * np.exp(turning * turns)
    late = stop - split - turns.size
    return Waves(first, orders, np.pad(values, ((0, 0), (0, late))) if late else values)


def _orders(e: Experiment, turns: FloatArray) -> tuple[Integers, NDArray[np.bool_]]:
    """Return the echoes that are not negligible, and at which of the `turns`."""
    orders = np.array(integrals.orders_that_matter(math.ceil(e.a)))
    m = 2 * orders[:, np.newaxis] - 1
    xi = 2 * np.pi * e.mu * (turns - e.delay)
    swing = np.abs(e.q * math.hypot(1, e.q / 2) * xi)
    gap = np.maximum(np.abs(m * e.eta - (1 + e.q**2 / 2) * xi) - swing, 0)  # the least |Im s|
    s2 = 1 + gap**2 * (e.effects.damping_rate * e.delay < _STRONG_DAMPING)
    # |Z₁|, times the leading power of Z_k/Z₁, which is (j + 1)·vʲ/(2j + 1)!! for k = 2j + 1.
    j = np.abs(m) // 2
    log_factorial = np.cumsum(np.log(2 * np.arange(j.max() + 1) + 1))[j]
    ratio = np.log(j + 1) + j * np.log(e.a**2 / 4 / np.sqrt(s2)) - log_factorial
    size = np.minimum(ratio, 0) - e.a**2 / 2 * (1 - 1 / s2) - np.log(s2)
    matters = size > math.log(_NEGLIGIBLE)
    matters[orders == 1, 0] = True  # so that there is always an order
    used = matters.any(axis=1)
    return orders[used], matters[used]
