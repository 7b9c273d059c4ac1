"""Choose the delay and the quadrupole kick of an echo experiment."""

import bisect
import dataclasses
import math

from echolib import _checks
from echolib.experiment import Experiment
from echolib.theory.integrals import MAX_A
from echolib.theory.models import decoherence, echo_amplitude, optimal_q

DECOHERED = 0.01  # the share of the first signal that may be left at the quadrupole kick
_MAX_DELAY = 10**8
_CLEAR_SIGNAL = 3.0


@dataclasses.dataclass(frozen=True)
class Plan:
    """What `plan` proposes. Print it for a summary.

    Attributes:
        experiment: The experiment to run, with its kick, delay and q.
        echo: Amplitude of the first echo at turn 2τ, in m, without diffusion.
        signal_to_noise: The echo over the rms noise of one reading of the monitor.
        remnant: Envelope of the first signal at the quadrupole kick, over the dipole kick.
        notes: Which limit set the delay, and what stands in the experiment's way.
    """

    experiment: Experiment
    echo: float
    signal_to_noise: float
    remnant: float
    notes: tuple[str, ...]

    @property
    def decohered(self) -> bool:
        """Whether at most 1% of the first signal is left at the quadrupole kick."""
        return self.remnant <= DECOHERED

    def __str__(self) -> str:
        e = self.experiment
        rows = {
            "dipole kick": f"{e.kick * 1e3:.3g} mm, {e.a:.3g} beam sizes",
            "delay": f"{e.delay} turns",
            "quadrupole kick": f"q = {e.q:.3g}",
            f"echo at turn {2 * e.delay}": (
                f"{self.echo * 1e3:.3g} mm, {self.echo / e.kick:.1%} of the kick"
            ),
            "signal to noise": f"{self.signal_to_noise:.3g} on one turn",
            "decohered": f"{'yes' if self.decohered else 'no'}, {self.remnant:.1%} is left",
        }
        lines = [f"{name:<20} {text}" for name, text in rows.items()]
        return "\n".join(lines + [f"- {note}" for note in self.notes])


def plan(
    *,
    tune: float,
    tune_slope: float,
    beta: float,
    emittance: float,
    max_kick: float,
    max_q: float,
    monitor_noise: float,
    max_delay: int = 100_000,
) -> Plan:
    """Return the experiment that gives the largest first echo in the shortest time.

    The dipole kick is the largest allowed. The delay is the shortest at which the first signal has
    fallen to 1% and the quadrupole can reach the optimum Q of DQT, but at most `max_delay`. Then q
    is that optimum, but at most `max_q`. The echo is that of the exact solution.

    Args:
        tune: Betatron tune at zero amplitude.
        tune_slope: dν/dJ, in 1/m, of either sign but not 0.
        beta: Beta function at the monitor, in m.
        emittance: Rms emittance, in m.
        max_kick: Largest oscillation amplitude at the monitor that the kicker and the aperture
            allow, in m, up to 40 beam sizes.
        max_q: Strongest quadrupole kick, β at the quadrupole over its focal length, up to 1.
        monitor_noise: Rms noise of one reading of the monitor, in m.
        max_delay: Longest delay, in turns, up to 10⁸.
    """
    max_kick = _checks.positive("max_kick", max_kick)
    max_q = _checks.real("max_q", max_q, 1e-9, 1)
    monitor_noise = _checks.positive("monitor_noise", monitor_noise)
    max_delay = _checks.whole("max_delay", max_delay, 1, _MAX_DELAY)
    e = Experiment(
        tune=tune,
        tune_slope=tune_slope,
        beta=beta,
        emittance=emittance,
        kick=max_kick,
        q=max_q,
        delay=max_delay,
    )
    if e.a > MAX_A:
        raise ValueError(
            f"max_kick must be at most {MAX_A:g} beam sizes, {MAX_A * e.sigma:.3g} m;"
            f" got {max_kick:g} m"
        )
    if not 1e-12 <= abs(e.mu) <= 0.1:
        raise ValueError(
            "|tune_slope * emittance| is the tune spread and must be in [1e-12, 0.1],"
            f" got {tune_slope:g} 1/m * {emittance:g} m"
        )

    eta_per_turn = 2 * math.pi * abs(e.mu)
    long_wait = e.replace(delay=math.ceil(10 / eta_per_turn))  # 1/(1 + η²) < 1% whatever the kick
    best_Q = optimal_q(long_wait, model="dqt") * abs(long_wait.eta)
    to_reach_Q = math.ceil(best_Q / (max_q * eta_per_turn))
    to_decohere = bisect.bisect(
        range(long_wait.delay), False, key=lambda turn: remnant(e, turn) <= DECOHERED
    )
    delay = min(max(to_decohere, to_reach_Q), max_delay)
    best_q = best_Q / (eta_per_turn * delay)
    e = e.replace(delay=delay, q=min(best_q, max_q))

    echo = e.kick * echo_amplitude(e)
    notes = _limits(delay, to_decohere, to_reach_Q, best_q) + _resonances(e)
    if echo < _CLEAR_SIGNAL * monitor_noise:
        notes.append("The echo is under 3 times the noise: it needs a fit or averaging.")
    return Plan(e, echo, echo / monitor_noise, remnant(e, delay), tuple(notes))


def remnant(e: Experiment, turn: int) -> float:
    """Return the envelope of the first signal over the dipole kick, Eq. (A.6)."""
    return float(abs(decoherence(e, turn))) / e.kick


def _limits(delay: int, to_decohere: int, to_reach_Q: int, best_q: float) -> list[str]:
    """Say which limit set the delay."""
    notes = []
    if delay < to_decohere:
        notes.append(f"max_delay binds: the beam needs {to_decohere} turns to decohere.")
    if delay < to_reach_Q:
        notes.append(f"max_q binds: the largest echo needs q = {best_q:.3g} or {to_reach_Q} turns.")
    if notes:
        return notes
    if to_reach_Q > to_decohere:
        return [f"max_q sets the delay: the beam decoheres in {to_decohere} turns."]
    return ["Decoherence sets the delay: the quadrupole is strong enough."]


def _resonances(e: Experiment) -> list[str]:
    """Name the lowest resonance, up to order 4, within three beam sizes of the kick's amplitude."""
    low, high = sorted(e.tune + e.mu * r**2 / 2 for r in (max(e.a - 3, 0), e.a + 3))
    for order in range(1, 5):
        line = math.ceil(low * order) / order
        if line <= high:
            return [f"The beam's tunes cross the resonance at {line:.4g}: track this plan."]
    return []
