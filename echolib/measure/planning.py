"""Choose the delay and the kicks of an echo experiment."""

import bisect
import dataclasses
import math

import numpy as np

from echolib import _checks, _results
from echolib.experiment import Effects, Experiment, crossed_resonance
from echolib.measure.best_delay import Magnet, best_delay
from echolib.theory import exact, two_kicks
from echolib.theory.integrals import MAX_A
from echolib.theory.models import (
    centroid,
    decoherence,
    echo_amplitude,
    optimal_q,
    optimal_second_kick,
)

DECOHERED = 0.01  # the share of the first signal that may be left at the pulse
_MAX_DELAY = 10**8
_CLEAR_SIGNAL = 3.0
_WORTH_A_NOTE = 1.2  # how much larger the echo of a forbidden delay must be, to be mentioned
_GOOD_ECHO = 0.3  # of the kick: a plan that gives this needs no such alternative
_NO_ECHO = 1e-3  # of the kick
_AS_LONG = 0.98  # of max_delay: the search prefers a slightly shorter delay that is nearly as good
_WHOLE_PERIODS = 0.1  # how near a whole number of synchrotron periods counts as one
_PULSE_ERROR = 0.1  # the relative error of the pulse for which the summary gives the echo
_BACKGROUND = 0.1  # of the echo: other signals at its time that are worth a note
_FIRST_KICKS = np.geomspace(1, 0.1, 30)  # of max_kick: tried if the second kick cannot be small
# Each effect that has a cost, and the fields that switch it off.
_EFFECTS = {
    "cross_slope": ("cross_slope",),
    "chromaticity": ("chromaticity", "second_chromaticity"),
    "growth_rate": ("growth_rate", "other_growth_rate"),
    "damping_rate": ("damping_rate",),
    "longitudinal_damping_rate": ("longitudinal_damping_rate",),
}


@dataclasses.dataclass(frozen=True)
class Plan(_results.Result):
    """What `plan` proposes. Print it for a summary.

    Attributes:
        experiment: The experiment to run, with its kick, its delay, and its q or second kick.
        echo: Amplitude of the first echo at turn 2τ, in m, with the experiment's effects.
        signal_to_noise: The echo over the rms noise of one reading of the monitor.
        remnant: Envelope of the first signal at the pulse, over the dipole kick.
        notes: Which limit set the delay, and what stands in the experiment's way.
        costs: The share of the echo that each effect takes, against the same ring without it,
            under this plan or its own, whichever is better. The keys are those of "cross_slope",
            "chromaticity" (both orders), "growth_rate" (both planes), "damping_rate" and
            "longitudinal_damping_rate" that the ring has.
    """

    experiment: Experiment
    echo: float
    signal_to_noise: float
    remnant: float
    notes: tuple[str, ...]
    costs: dict[str, float] = dataclasses.field(default_factory=dict, hash=False)

    @property
    def decohered(self) -> bool:
        """Whether at most 1% of the first signal is left at the pulse."""
        return self.remnant <= DECOHERED

    def echo_if_off_by(self, error: float) -> float:
        """Return the echo, in m, if the pulse is not as strong as planned.

        Args:
            error: The relative error of the second kick or of q. For a pulse that is 10% too weak,
                give -0.1.
        """
        e, scale = self.experiment, 1 + _checks.real("error", error)
        return e.kick * echo_amplitude(e.replace(q=scale * e.q, second_kick=scale * e.second_kick))

    def _remarks(self) -> list[str]:
        weak, strong = (1e3 * self.echo_if_off_by(x) for x in (-_PULSE_ERROR, _PULSE_ERROR))
        return [
            f"The echo is {weak:.3g} mm if the pulse is {_PULSE_ERROR:.0%} too weak, and"
            f" {strong:.3g} mm if it is {_PULSE_ERROR:.0%} too strong."
        ]

    def __str__(self) -> str:
        e = self.experiment
        rows = {
            "dipole kick": f"{e.kick * 1e3:.3g} mm, {e.a:.3g} beam sizes",
            "delay": f"{e.delay} turns",
        }
        if e.second_kick:
            rows["second kick"] = f"{e.second_kick * 1e3:.3g} mm, {e.b:.3g} beam sizes"
        else:
            rows["quadrupole kick"] = f"q = {e.q:.3g}"
        rows |= {
            f"echo at turn {2 * e.delay}": (
                f"{self.echo * 1e3:.3g} mm, {self.echo / e.kick:.1%} of the kick"
            ),
            "signal to noise": f"{self.signal_to_noise:.3g} on one turn",
            "decohered": f"{'yes' if self.decohered else 'no'}, {self.remnant:.1%} is left",
        }
        for name, cost in self.costs.items():
            rows[name] = f"{'costs' if cost > -0.005 else 'adds'} {abs(cost):.0%} of the echo"
        width = max(20, *map(len, rows))
        lines = [f"{name:<{width}} {text}" for name, text in rows.items()]
        return "\n".join(lines + [f"- {note}" for note in (*self.notes, *self._remarks())])


def plan(
    *,
    tune: float,
    tune_slope: float,
    beta: float,
    emittance: float,
    max_kick: float,
    max_q: float | None = None,
    monitor_noise: float,
    max_delay: int = 100_000,
    effects: Effects = Effects(),  # noqa: B008 (frozen)
    min_kick: float = 0.0,
    min_delay: int = 1,
) -> Plan:
    """Return the experiment that gives the largest first echo in the shortest time.

    The pulse is a quadrupole kick if `max_q` is given, and a second dipole kick if not. The delay
    and the pulse are searched for the largest exact echo, among the delays at which the first
    signal stays under 1% from τ to 3τ. Of those within 0.1% of it, the shortest is taken. The first
    kick is the largest allowed, unless `min_kick` makes a smaller one give a larger echo.

    A quadrupole in the ideal ring needs no search. The delay is the shortest at which the first
    signal has fallen to 1% and the quadrupole can reach the optimum Q of DQT. Then q is that
    optimum, but at most `max_q`.

    Args:
        tune: Betatron tune at zero amplitude.
        tune_slope: dν/dJ, in 1/m, of either sign but not 0.
        beta: Beta function at the monitor, in m.
        emittance: Rms emittance, in m.
        max_kick: Largest oscillation amplitude at the monitor that the kicker and the aperture
            allow, in m, up to 40 beam sizes. It limits each kick. A second kick adds to the
            amplitudes of some particles, so leave it about one beam size of the aperture.
        max_q: Strongest quadrupole kick, β at the quadrupole over its focal length, up to 1. Leave
            it out if the ring has no pulsed quadrupole.
        monitor_noise: Rms noise of one reading of the monitor, in m.
        max_delay: Longest delay, in turns, up to 10⁸.
        effects: The other plane, the energy spread, diffusion and damping.
        min_kick: Smallest amplitude at the monitor that the kicker can give, in m.
        min_delay: Shortest delay, in turns, such as the time that the kicker needs to recharge.
    """
    max_kick = _checks.positive("max_kick", max_kick)
    min_kick = _checks.real("min_kick", min_kick, 0, max_kick)
    if max_q is not None:
        max_q = _checks.real("max_q (leave it out for two dipole kicks)", max_q, 1e-9, 1)
    monitor_noise = _checks.positive("monitor_noise", monitor_noise)
    max_delay = _checks.whole("max_delay", max_delay, 1, _MAX_DELAY)
    min_delay = _checks.whole("min_delay (at most max_delay)", min_delay, 1, max_delay)
    e = Experiment(
        tune=tune,
        tune_slope=tune_slope,
        beta=beta,
        emittance=emittance,
        kick=max_kick,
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

    # The ideal ring's optimum, at a delay after which the first signal is gone whatever the kick.
    ideal = e.replace(delay=_long_wait(e), effects=Effects())
    if max_q is None:
        optimum = optimal_second_kick(ideal) * abs(ideal.eta)
        magnet = Magnet("second_kick", min_kick, max_kick, optimum)
    else:
        magnet = Magnet("q", 0.0, max_q, optimal_q(ideal, model="dqt") * abs(ideal.eta))
    search = _Search(magnet, min_delay, max_delay)
    if max_q is None or e.effects.active:
        e = search.with_best_first_kick(search.best(e))
        notes = [search.why_this_delay(e), *search.limits_met(e), *_late_peak(e), *_background(e)]
    else:
        e, notes = search.by_rule(e)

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


def _long_wait(e: Experiment) -> int:
    """Return the delay of |η| = 10, at which Eq. (P.1) is under 1% for any kick."""
    return math.ceil(10 / (2 * math.pi * abs(e.mu)))


def _to_decohere(e: Experiment) -> int:
    """Return the first turn from which the first signal stays under 1%."""
    if e.effects.synchrotron_period < math.inf:  # what the momentum takes, it gives back
        e = _without(e, "chromaticity")
    return _first_quiet(e, _long_wait(e))


def _lull(e: Experiment) -> range:
    """Return the shorter delays at which a slow bunch hides the first signal from τ to 3τ."""
    period = e.effects.synchrotron_period
    if period == math.inf or not e.effects.chromaticity:
        return range(0)
    # The momentum's factor is symmetric about half a period, and the rest only falls.
    low = _first_quiet(e, min(int(period / 2), _long_wait(e)))
    return range(low, min(int((period - low) / 3), _to_decohere(e)))


@dataclasses.dataclass(frozen=True)
class _Search:
    """The limits of a plan, and the ways to the best experiment within them."""

    magnet: Magnet
    min_delay: int
    max_delay: int

    def allowed(self, delay: int) -> int:
        """Return the allowed delay that is nearest to this one."""
        return min(max(delay, self.min_delay), self.max_delay)

    def by_rule(self, e: Experiment) -> tuple[Experiment, list[str]]:
        """Return the shortest experiment that reaches the ideal ring's best Q, and its notes."""
        best_Q, max_q = self.magnet.optimum, self.magnet.strongest
        eta_per_turn, to_decohere = 2 * math.pi * abs(e.mu), _to_decohere(e)
        to_reach_Q = math.ceil(best_Q / (max_q * eta_per_turn))
        delay = self.allowed(max(to_decohere, to_reach_Q))
        q = best_Q / (eta_per_turn * delay)
        notes = []
        if delay < to_decohere:
            notes.append(f"max_delay binds: the beam needs {to_decohere} turns to decohere.")
        if delay < to_reach_Q:
            notes.append(f"max_q binds: the largest echo needs q = {q:.3g} or {to_reach_Q} turns.")
        if delay > max(to_decohere, to_reach_Q):
            notes.append(f"min_delay sets the delay: the beam decoheres in {to_decohere} turns.")
        elif delay == to_reach_Q > to_decohere:
            notes.append(f"max_q sets the delay: the beam decoheres in {to_decohere} turns.")
        elif not notes:
            notes.append("Decoherence sets the delay: the quadrupole is strong enough.")
        return e.replace(delay=delay, q=min(q, max_q)), notes

    def best(self, e: Experiment) -> Experiment:
        """Return the delay and pulse of the largest echo, of those that let the beam decohere."""
        to_decohere, lull = _to_decohere(e), _lull(e)
        lull = range(max(lull.start, self.min_delay), min(lull.stop, self.max_delay + 1))
        spans = [(lull[0], lull[-1])] if lull else []
        if to_decohere <= self.max_delay or not lull:
            spans.append((self.allowed(to_decohere), self.max_delay))
        return max((best_delay(e, *span, self.magnet) for span in spans), key=echo_amplitude)

    def overkicks(self, e: Experiment) -> bool:
        """Return whether even the weakest pulse is past the ideal ring's optimum."""
        return self.magnet.weakest * abs(e.eta) > self.magnet.optimum

    def with_best_first_kick(self, e: Experiment) -> Experiment:
        """Lower the first kick if that suits a second kick which cannot be made small enough."""
        if not self.overkicks(e):
            return e
        kicks = [kick for kick in e.kick * _FIRST_KICKS[1:] if kick >= self.magnet.weakest]
        rivals = [self.best(e.replace(kick=kick)) for kick in kicks]
        rivals = [r for r in rivals if remnant(r, r.delay) <= DECOHERED]
        rivals = [r for r in rivals if echo_amplitude(r) > _NO_ECHO]
        return max([e, *rivals], key=lambda rival: rival.kick * echo_amplitude(rival))

    def why_this_delay(self, e: Experiment) -> str:
        """Say what set the delay that `best` found."""
        to_decohere, periods = _to_decohere(e), e.delay / e.effects.synchrotron_period
        if e.delay in (lull := _lull(e)):
            return (
                f"Chromaticity hides the first signal from turn {lull.start}, and the echo is over"
                " before the bunch can recohere."
            )
        if e.delay < to_decohere:
            return f"max_delay binds: the beam needs {to_decohere} turns to decohere for good."
        if round(periods) and abs(periods - round(periods)) < _WHOLE_PERIODS:
            return f"The delay is {periods:.2f} synchrotron periods: a whole number refocuses."
        if e.delay == to_decohere:
            return "Decoherence sets the delay: waiting longer gains nothing."
        if e.delay == self.min_delay:
            return f"min_delay sets the delay: the beam decoheres in {to_decohere} turns."
        return f"The echo is largest here; the beam decoheres in {to_decohere} turns."

    def limits_met(self, e: Experiment) -> list[str]:
        """Say which limits keep the echo that `best` found from being larger."""
        notes, lull = [], _lull(e)
        quiet = lull.start if e.delay in lull else _to_decohere(e)
        if e.delay > _AS_LONG * self.max_delay and e.delay >= quiet:
            notes.append("max_delay binds: a longer delay may give more.")
        if math.isclose(e.q + e.second_kick, self.magnet.strongest) and not self.overkicks(e):
            limit, pulse = ("max_q", "quadrupole") if e.q else ("max_kick", "second kick")
            notes.append(f"{limit} binds: a stronger {pulse} would give more.")
        if self.overkicks(e):
            notes.append(
                "min_kick binds: at this delay, the largest first kick needs a second kick of only"
                f" {1e3 * self.magnet.optimum / abs(e.eta):.3g} mm."
            )
        if echo_amplitude(e) > _GOOD_ECHO:
            return notes
        shortest, longest = self.allowed(math.ceil(quiet / 10)), self.allowed(quiet)
        early = best_delay(e, shortest, longest, self.magnet)
        if (echo := echo_amplitude(early)) > _WORTH_A_NOTE * echo_amplitude(e):
            pulse = (
                f"q = {early.q:.3g}"
                if e.q
                else f"a second kick of {1e3 * early.second_kick:.3g} mm"
            )
            notes.append(
                f"A delay of {early.delay} turns with {pulse} gives {echo:.1%} of the kick, but"
                f" with {remnant(early, early.delay):.0%} of the first signal left."
            )
        return notes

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
    term = two_kicks.term(e, 1, turns, e.b) if e.second_kick else exact.term(e, 1, turns, e.q)
    echo = np.abs(term)
    if echo.max() <= max(_WORTH_A_NOTE * echo[0], _NO_ECHO):
        return []
    return [
        f"Damping delays the echo: it peaks at {echo.max():.1%} of the kick near turn"
        f" {turns[echo.argmax()]:.0f}. The figures above are those of turn {2 * e.delay}."
    ]


def _background(e: Experiment) -> list[str]:
    """Say so if the second kick's own signal, or any other term, lies under the echo."""
    if not e.second_kick:
        return []
    echo = complex(two_kicks.term(e, 1, 2 * e.delay, e.b))  # its carrier is 1 on that turn
    others = abs(complex(centroid(e, 2 * e.delay)) / e.kick - echo)
    if others <= max(_BACKGROUND * abs(echo), _NO_ECHO):
        return []
    return [
        f"The kicks' own signals and the other echoes are still {others:.1%} of the kick at 2τ."
    ]


def _without(e: Experiment, name: str) -> Experiment:
    return e.replace(effects=e.effects.replace(**dict.fromkeys(_EFFECTS[name], 0.0)))
