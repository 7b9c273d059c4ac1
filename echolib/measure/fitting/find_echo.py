"""The search for the best reading of a record, with no starting values."""

import dataclasses
import math

import numpy as np

from echolib import _checks
from echolib._checks import FloatArray
from echolib.measure.fitting import fit_decay, uncertainties
from echolib.measure.fitting.find_kick import survey
from echolib.measure.fitting.model import MAX_Q, Problem, Trial, shape_of
from echolib.theory import exact

MIN_AFTER = 16  # turns that must follow each kick
_DELAYS_FITTED = 5  # the turns of two echoes
_SIGNIFICANT = 25.0  # the fall in χ² that an echo must bring: five standard deviations
_KICKS = (0.3, 1.0, 2.0, 4.0, 10.0)  # values of a to start from


def _first_echo(y: FloatArray, trial: Trial) -> tuple[float, Trial]:
    """Return how far the first echo alone can lower the sum of y², and the trial at that phase."""
    k, tau = trial.kick_turn, trial.delay
    turns = np.arange(max(tau + 1, -k), min(3 * tau, y.size - k))
    # The pulse is smooth: a few points in each time of decay are enough to draw it.
    coarse = np.arange(turns[0], turns[-1] + 1, max(1, int(0.02 / trial.width)))
    term = exact.term(trial.experiment(), 1, coarse, trial.q)
    turning = 2j * np.pi * (trial.p.centre - trial.tune)
    pulse = np.interp(turns, coarse, term * np.exp(-turning * coarse))
    pulse *= trial.amplitude * np.exp(turning * turns + 2j * np.pi * trial.tune * (turns - 2 * tau))
    present = np.isfinite(y[k + turns])
    overlap = np.sum((y[k + turns] * pulse)[present])
    gain = 2 * abs(overlap) - np.sum(np.abs(pulse[present]) ** 2) / 2
    return float(gain), trial.replace(phase=float(np.angle(overlap)) / 2)


def _echoes(
    problem: Problem, fits: list[Trial], delay: int, unsure: bool, least: float
) -> list[Trial]:
    """Fit the exact solution, starting from `fits` of the decay. Return the minima, the best first.

    The echo rises and falls with q, so each rise is a start. If the decay leaves the fit `unsure`
    of a, several values are tried. There are no minima if no start lowers the cost by `least`.
    """
    starts = []
    for free in fits:
        y = np.where(problem.keep, problem.residual(free), np.nan)
        for a in (free.a, *_KICKS) if unsure else (free.a,):
            trial = dataclasses.replace(free.replace(shape=shape_of(a)), q_sign=1, delay=delay)
            unit = 1 / (2 * math.pi * abs(trial.mu) * delay * (1 + a * a / 2))  # near the best q
            strengths = np.unique(np.minimum(unit * np.geomspace(0.01, 30, 28), MAX_Q))
            scan = [_first_echo(y, trial.replace(log_q=math.log(q))) for q in strengths]
            gains = np.pad([gain for gain, _ in scan], 1, constant_values=-np.inf)
            starts += [pair for i, pair in enumerate(scan) if pair[0] >= max(gains[i : i + 3])]
    starts.sort(key=lambda pair: -pair[0])
    if starts[0][0] < least:
        return []
    promising = [start for gain, start in starts[:4] if gain >= starts[0][0] / 2]
    minima = sorted((problem.refine(start, steps=5) for start in promising), key=problem.cost)
    best = problem.refine(minima[0], steps=20)
    # The sign of q is nearly a quarter turn of the quadrupole's phase, but not quite.
    mirror = dataclasses.replace(best, q_sign=-1).replace(
        phase=best.p.phase + math.pi / 2 - best.q / 2
    )
    return sorted([best, problem.refine(mirror, steps=6), *minima[1:]], key=problem.cost)


def readings(
    y: FloatArray, delay: int | None, kick_turn: int | None
) -> tuple[Problem, list[Trial], list[str], float | None]:
    """Return the turns that count, their readings, any doubts, and the error of an unseen q."""
    look = survey(y)
    start = look.onset if kick_turn is None else kick_turn
    if np.isfinite(y[max(start, 0) :]).sum() < MIN_AFTER:
        raise ValueError(f"x must go on for {MIN_AFTER} turns after the kick at row {start}")
    if delay is None:
        return *fit_decay.fits(Problem(y, look.keep), look, kick_turn), [], None

    _checks.whole("delay", delay, max(MIN_AFTER, MIN_AFTER - start), y.size)
    first = slice(start + delay)
    early, decays = fit_decay.fits(Problem(y[first], look.keep[first]), look, kick_turn)
    start = decays[0].kick_turn
    if np.isfinite(y[start + delay + 1 : start + 3 * delay]).sum() < MIN_AFTER:
        raise ValueError(
            f"delay must leave readings after the quadrupole kick, got {delay}: the dipole kick is"
            f" at row {start} of {y.size}. Leave it out to fit the decoherence alone"
        )
    variance = uncertainties.variance(early, decays[0])
    likely = [t for t in decays if early.cost(t) < early.cost(decays[0]) + _SIGNIFICANT * variance]
    unsure = uncertainties.uncertainties(early, decays[0], variance)["a"] > 0.2 * decays[0].a

    used = slice(start + _DELAYS_FITTED * delay)
    problem = Problem(y[used], np.append(early.keep, look.keep[early.keep.size :])[used])
    trials = _echoes(problem, likely, delay, unsure, least=fit_decay.PLAUSIBLE * variance)
    for _ in range(3 if trials else 0):
        before, problem = problem, fit_decay.without_spikes(problem, trials[0])
        if np.array_equal(before.keep, problem.keep):
            break
        trials[0] = problem.refine(trials[0], steps=10)

    doubts = []
    if start + 2 * delay >= y.size:
        doubts.append(f"The record ends before the centre of the echo, at row {start + 2 * delay}.")
    decays = sorted(map(problem.refine, decays), key=problem.cost)
    best = min([*decays, *trials], key=problem.cost)
    variance = uncertainties.variance(problem, best)
    if problem.cost(decays[0]) - problem.cost(best) > _SIGNIFICANT * variance:
        return problem, trials, doubts, None
    problem = fit_decay.without_spikes(problem, decays[0])
    weak = dataclasses.replace(decays[0].replace(log_q=math.log(1e-5)), q_sign=1, delay=delay)
    echo = (problem.residual(weak) - problem.residual(decays[0]))[problem.keep]
    doubts.append(
        f"There is no significant echo near row {start + 2 * delay}, so q is given as 0. The"
        " quadrupole kick was too weak or far too strong, the delay is wrong, or diffusion has"
        " erased the echo."
    )
    return problem, decays, doubts, min(MAX_Q, weak.q * math.sqrt(variance / (echo @ echo + 1e-99)))


def weigh(
    problem: Problem, trials: list[Trial], free_onset: bool
) -> tuple[Trial, dict[str, float], dict[str, float], list[Trial]]:
    """Return the likeliest reading, its values, their errors, and the plausible rivals to it.

    Each rival widens the errors by its distance from the best, weighted by its likelihood.
    """
    best = min(trials, key=problem.cost)
    if free_onset:
        turns = fit_decay.onsets(problem, best)
        others = sorted({*turns[:3], min(turns), max(turns)} - {best.kick_turn})
        trials = trials + [problem.refine(best.moved(turn), steps=5) for turn in others]
    variance = uncertainties.variance(problem, min(trials, key=problem.cost))
    chi2 = np.array([problem.cost(trial) / variance for trial in trials])
    # A monitor at the kicker, as in most simulations, reads nothing on the turn of the kick.
    # The record then cannot tell that turn from the next, and the earlier one is preferred.
    at_kicker = np.array([abs(t.p.imag) < 0.05 * abs(t.amplitude) for t in trials])
    best = trials[np.argmin(chi2 - 6 * at_kicker)]
    weights = np.exp((chi2.min() - chi2) / 2)
    values, sigmas = (
        uncertainties.quantities(best),
        uncertainties.uncertainties(problem, best, variance),
    )
    for name, value in values.items():
        distances = [(uncertainties.quantities(trial)[name] - value) ** 2 for trial in trials]
        sigmas[name] = math.sqrt(sigmas[name] ** 2 + np.average(distances, weights=weights))
    rivals = [t for t, c in zip(trials, chi2, strict=True) if c < chi2.min() + fit_decay.PLAUSIBLE]
    return best, values, sigmas, rivals
