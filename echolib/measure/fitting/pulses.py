"""The two kinds of pulse. All that the fit needs to know of their differences is in this file.

After either pulse the centroid is a sum of terms, and term k refocuses at kτ. A quadrupole kick
gives the even k. A second dipole kick gives every k, and its term 1 is that kick's own signal.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln, xlogy

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment
from echolib.theory import exact, integrals, two_kicks

Integers = NDArray[np.int64]

_STRONG_DAMPING = 0.02  # γτ that can move an echo away from where the ideal ring has it


class Pulse(ABC):
    """A kind of pulse. Its strength is q, or the second kick over the first."""

    name: str  # as the argument `pulse` gives it
    words: str  # as a sentence gives it
    quantity: str  # the field of an experiment or a result that holds its size
    parameter: str  # the field of `Trial` that holds the logarithm of its strength
    largest: float  # strength
    period: float  # in the phase from the kicker to the pulse
    first_terms: tuple[int, ...]  # the k that show up to the first echo, by which it is sought

    @abstractmethod
    def size(self, strength: float, kick: float) -> float:
        """Return `quantity`, after a first kick of this size."""

    @abstractmethod
    def best_strength(self, eta: float, a: float) -> float:
        """Return roughly the strength that gives the largest echo."""

    @abstractmethod
    def term(self, e: Experiment, k: ArrayLike, turns: ArrayLike) -> ComplexArray:
        """Return term k over kick·exp(2πiν(t - kτ)), for effects within the kicked plane."""

    @abstractmethod
    def scan(self, e: Experiment, k: int, turns: FloatArray, strengths: FloatArray) -> ComplexArray:
        """Return `term` with a row for each strength, and with the other plane's factor."""

    @abstractmethod
    def bounds(self, e: Experiment, turns: FloatArray) -> tuple[Integers, FloatArray]:
        """Return every k, and the logarithm of its term's rough size on each turn."""


def _s_squared(gap: FloatArray, e: Experiment) -> FloatArray:
    """Return |s|² for a term that is `gap` radians from its focus. The term falls as 1/|s|²."""
    return 1 + gap**2 * (e.effects.damping_rate * e.delay < _STRONG_DAMPING)


class _Quadrupole(Pulse):
    name, words, quantity, parameter = "quadrupole", "quadrupole kick", "q", "log_q"
    largest, period, first_terms = 1.0, math.pi, (2,)

    def size(self, strength: float, kick: float) -> float:
        return strength

    def best_strength(self, eta: float, a: float) -> float:
        return min(1 / (abs(eta) * (1 + a * a / 2)), self.largest)

    def term(self, e: Experiment, k: ArrayLike, turns: ArrayLike) -> ComplexArray:
        return exact.term(e, np.asarray(k) // 2, turns, e.q)

    def scan(self, e: Experiment, k: int, turns: FloatArray, strengths: FloatArray) -> ComplexArray:
        return exact.term(e, k // 2, turns, strengths[:, np.newaxis])

    def bounds(self, e: Experiment, turns: FloatArray) -> tuple[Integers, FloatArray]:
        k = 2 * np.array(integrals.orders_that_matter(math.ceil(e.a)))
        m, xi = k[:, np.newaxis] - 1, 2 * np.pi * e.mu * (turns - e.delay)
        swing = np.abs(e.q * math.hypot(1, e.q / 2) * xi)
        s2 = _s_squared(np.maximum(np.abs(m * e.eta - (1 + e.q**2 / 2) * xi) - swing, 0), e)
        # |Z₁|, times the leading power of Z_m/Z₁, which is (j + 1)·vʲ/(2j + 1)!! for |m| = 2j + 1.
        j = np.abs(m) // 2
        log_factorial = np.cumsum(np.log(2 * np.arange(j.max() + 1) + 1))[j]
        ratio = np.log(j + 1) + j * np.log(e.a**2 / 4 / np.sqrt(s2)) - log_factorial
        return k, np.minimum(ratio, 0) - e.a**2 / 2 * (1 - 1 / s2) - np.log(s2)


class _Dipole(Pulse):
    name, words, quantity, parameter = "dipole", "second kick", "second_kick", "log_second_kick"
    largest, period, first_terms = 10.0, 2 * math.pi, (1, 2)

    def size(self, strength: float, kick: float) -> float:
        return strength * kick

    def best_strength(self, eta: float, a: float) -> float:
        return min(2 / (abs(eta) * a * math.hypot(1, a)), 1.0)

    def term(self, e: Experiment, k: ArrayLike, turns: ArrayLike) -> ComplexArray:
        return two_kicks.kicked_plane(e, np.asarray(k) - 1, turns, e.b)

    def scan(self, e: Experiment, k: int, turns: FloatArray, strengths: FloatArray) -> ComplexArray:
        return two_kicks.term(e, k - 1, turns, e.a * strengths[:, np.newaxis])

    def bounds(self, e: Experiment, turns: FloatArray) -> tuple[Integers, FloatArray]:
        m = np.array(two_kicks.orders_that_matter(math.ceil(e.a)))[:, np.newaxis]
        xi = 2 * np.pi * e.mu * (turns - e.delay)
        s2 = _s_squared(m * e.eta - xi, e)
        # Of its two Bessel functions the lower order is the larger, and J_n(x) < (x/2)ⁿ/n!.
        n, x = np.minimum(np.abs(m), np.abs(m + 1)), np.abs(e.a * e.b * xi) / np.sqrt(s2)
        bessel = np.minimum(xlogy(n, x / 2) - gammaln(n + 1), 0)
        return m[:, 0] + 1, bessel + np.log((1 + np.hypot(1, m * e.eta) * abs(e.b) / e.a) / s2)


QUADRUPOLE, DIPOLE = _Quadrupole(), _Dipole()
PULSES: dict[str, Pulse] = {pulse.name: pulse for pulse in (QUADRUPOLE, DIPOLE)}


def pulse_of(e: Experiment) -> Pulse | None:
    """Return the kind of pulse that an experiment has, if it has one."""
    return DIPOLE if e.second_kick else QUADRUPOLE if e.q else None
