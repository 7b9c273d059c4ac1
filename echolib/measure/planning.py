"""Choose the delay and the quadrupole kick of an echo experiment."""

import bisect
import dataclasses
import math

import numpy as np

from echolib import _checks, _results
from echolib.experiment import Effects, Experiment, crossed_resonance
from echolib.measure.best_delay import best_delay
from echolib.theory import exact
from echolib.theory.integrals import MAX_A
from echolib.theory.models import decoherence, echo_amplitude, optimal_q

DECOHERED = 0.01  # the share of the first signal that may be left at the quadrupole kick
_MAX_DELAY = 10**8
_CLEAR_SIGNAL = 3.0
_WORTH_A_NOTE = 1.2  # how much larger the echo of a forbidden delay must be, to be mentioned
_NO_ECHO = 1e-3  # of the kick
_AS_LONG = 0.98  # of max_delay: the search prefers a slightly shorter delay that is nearly as good
_WHOLE_PERIODS = 0.1  # how near a whole number of synchrotron periods counts as one
# Each effect that has a cost, and the fields that switch it off.
_EFFECTS = {
    "cross_slope": ("cross_slope",),
    "chromaticity": ("chromaticity", "second_chromaticity"),
    "growth_rate": ("growth_rate", "other_growth_rate"),
    "damping_rate": ("damping_rate",),
}


@dataclasses.dataclass(frozen=True)
class Plan(_results.Result):
    """What `plan` proposes. Print it for a summary.

    Attributes:
        experiment: The experiment to run, with its kick, delay and q.
        echo: Amplitude of the first echo at turn 2τ, in m, with the experiment's effects.
        signal_to_noise: The echo over the rms noise of one reading of the monitor.
        remnant: Envelope of the first signal at the quadrupole kick, over the dipole kick.
        notes: Which limit set the delay, and what stands in the experiment's way.
        costs: The share of the echo that each effect takes, against the same ring without it,
            under this plan or its own, whichever is better. The keys are those of "cross_slope",
            "chromaticity" (both orders), "growth_rate" (both planes) and "damping_rate" that the
            ring has.
    """

    experiment: Experiment
    echo: float
    signal_to_noise: float
    remnant: float
    notes: tuple[str, ...]
    costs: dict[str, float] = dataclasses.field(default_factory=dict, hash=False)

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
        for name, cost in self.costs.items():
            rows[name] = f"{'costs' if cost > -0.005 else 'adds'} {abs(cost):.0%} of the echo"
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
    effects: Effects = Effects(),  # noqa: B008 (frozen)
) -> Plan:
    """Return the experiment that gives the largest first echo in the shortest time.

    The dipole kick is the largest allowed. The delay is the shortest at which the first signal has
    fallen to 1% and the quadrupole can reach the optimum Q of DQT, but at most `max_delay`. Then q
    is that optimum, but at most `max_q`. The echo is that of the exact solution.

    With `effects`, the delay and q are searched for the largest exact echo, among the delays at
    which the first signal stays under 1% from τ to 3τ. Of those within 0.1% of it, the shortest is
    taken.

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
        effects: The other plane, the energy spread, diffusion and damping.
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
        effects=effects,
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
    # After this delay 1/(1 + η²) < 1%, whatever the kick.
    long_wait = e.replace(delay=math.ceil(10 / eta_per_turn), effects=Effects())
    best_Q = optimal_q(long_wait, model="dqt") * abs(long_wait.eta)
    search = _Search(max_q, max_delay, best_Q, long_wait.delay)
    e, notes = search.real_ring(e) if e.effects.active else search.ideal_ring(e)

    echo = e.kick * echo_amplitude(e)
    if (line := crossed_resonance(e)) is not None:
        notes.append(f"The beam's tunes cross the resonance at {line:.4g}: track this plan.")
    if echo < _CLEAR_SIGNAL * monitor_noise:
        notes.append("The echo is under 3 times the noise: it needs a fit or averaging.")
    return Plan(e, echo, echo / monitor_noise, remnant(e, e.delay), tuple(notes), search.costs(e))


def remnant(e: Experiment, turn: int) -> float:
    """Return the envelope of the first signal over the dipole kick."""
    return float(abs(decoherence(e, turn))) / e.kick


def _first_quiet(e: Experiment, most: int) -> int:
    """Return the turn at which a falling first signal reaches 1%, or `most`."""
    return bisect.bisect(range(most), False, key=lambda turn: remnant(e, turn) <= DECOHERED)


@dataclasses.dataclass(frozen=True)
class _Search:
    """The limits of a plan, the best Q of the ideal ring, and a delay in which it decoheres."""

    max_q: float
    max_delay: int
    best_Q: float
    long_wait: int

    def to_decohere(self, e: Experiment) -> int:
        """Return the first turn from which the first signal stays under 1%."""
        if e.effects.synchrotron_period < math.inf:  # what the momentum takes, it gives back
            e = _without(e, "chromaticity")
        return _first_quiet(e, self.long_wait)

    def lull(self, e: Experiment) -> range:
        """Return the shorter delays at which a slow bunch hides the first signal from τ to 3τ."""
        period = e.effects.synchrotron_period
        if period == math.inf or not e.effects.chromaticity:
            return range(0)
        # The momentum's factor is symmetric about half a period, and the rest only falls.
        low = _first_quiet(e, min(int(period / 2), self.long_wait))
        return range(low, min(int((period - low) / 3), self.to_decohere(e), self.max_delay + 1))

    def ideal_ring(self, e: Experiment) -> tuple[Experiment, list[str]]:
        """Return the shortest experiment that reaches the best Q, and what set its delay."""
        eta_per_turn, to_decohere = 2 * math.pi * abs(e.mu), self.to_decohere(e)
        to_reach_Q = math.ceil(self.best_Q / (self.max_q * eta_per_turn))
        delay = min(max(to_decohere, to_reach_Q), self.max_delay)
        q = self.best_Q / (eta_per_turn * delay)
        e = e.replace(delay=delay, q=min(q, self.max_q))
        return e, _limits(delay, to_decohere, to_reach_Q, q)

    def best(self, e: Experiment) -> Experiment:
        """Return the experiment with the largest echo, of those that let the beam decohere."""
        to_decohere, lull = self.to_decohere(e), self.lull(e)
        spans = [(lull[0], lull[-1])] if lull else []
        if to_decohere <= self.max_delay or not lull:
            spans.append((min(to_decohere, self.max_delay), self.max_delay))
        found = [best_delay(e, *span, self.max_q, self.best_Q) for span in spans]
        return max(found, key=echo_amplitude)

    def real_ring(self, e: Experiment) -> tuple[Experiment, list[str]]:
        """Return the best experiment, and what set its delay."""
        e, to_decohere = self.best(e), self.to_decohere(e)
        periods = e.delay / e.effects.synchrotron_period
        if e.delay in (lull := self.lull(e)):
            to_decohere = lull.start
            notes = [
                f"Chromaticity hides the first signal from turn {to_decohere}, and the echo is over"
                " before the bunch can recohere."
            ]
        elif e.delay < to_decohere:
            notes = [f"max_delay binds: the beam needs {to_decohere} turns to decohere for good."]
        elif round(periods) and abs(periods - round(periods)) < _WHOLE_PERIODS:
            notes = [f"The delay is {periods:.2f} synchrotron periods: a whole number refocuses."]
        elif e.delay == to_decohere:
            notes = ["Decoherence sets the delay: waiting longer gains nothing."]
        else:
            notes = [f"The echo is largest here; the beam decoheres in {to_decohere} turns."]
        if e.delay > _AS_LONG * self.max_delay and e.delay >= to_decohere:
            notes.append("max_delay binds: a longer delay may give more.")
        if math.isclose(e.q, self.max_q):
            notes.append("max_q binds: a stronger quadrupole would give more.")
        shorter = min(to_decohere, self.max_delay)
        early = best_delay(e, math.ceil(shorter / 10), shorter, self.max_q, self.best_Q)
        if (echo := echo_amplitude(early)) > _WORTH_A_NOTE * echo_amplitude(e):
            notes.append(
                f"A delay of {early.delay} turns with q = {early.q:.3g} gives {echo:.1%} of the"
                f" kick, but with {remnant(early, early.delay):.0%} of the first signal left."
            )
        return e, notes + _late_peak(e)

    def costs(self, e: Experiment) -> dict[str, float]:
        """Return the share of the echo that each effect takes from the best plan without it."""
        costs = {}
        for name, fields in _EFFECTS.items():
            if any(getattr(e.effects, field) for field in fields) and e.effects.active:
                # A damped beam without diffusion may never decohere, and so have no good plan.
                freed = _without(e, name)
                without = max(echo_amplitude(freed), echo_amplitude(self.best(freed)))
                costs[name] = 1 - echo_amplitude(e) / without if without else 0.0
        return costs


def _late_peak(e: Experiment) -> list[str]:
    """Say so if damping, which slows the unwinding, puts the echo's peak well after 2τ."""
    if not e.effects.damping_rate:
        return []
    turns = np.unique(np.linspace(2 * e.delay, 4 * e.delay, 400).round())
    echo = np.abs(exact.term(e, 1, turns, e.q))
    if echo.max() <= max(_WORTH_A_NOTE * echo[0], _NO_ECHO):
        return []
    return [
        f"Damping delays the echo: it peaks at {echo.max():.1%} of the kick near turn"
        f" {turns[echo.argmax()]:.0f}. The figures above are those of turn {2 * e.delay}."
    ]


def _without(e: Experiment, name: str) -> Experiment:
    return e.replace(effects=e.effects.replace(**dict.fromkeys(_EFFECTS[name], 0.0)))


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
