"""The one loop that looks for rival solutions.

χ² has several minima: for each sign of the tune shift, for a small and a large kick, for many
synchrotron tunes. A descent finds only the nearest. So a *move* proposes starts near the others,
and `explore` solves each roughly and keeps those that the record does not rule out.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from echolib._checks import FloatArray
from echolib.measure.fitting.channels import Channels
from echolib.measure.fitting.model import PARAMETERS, Trial, Trials
from echolib.measure.fitting.orbit import Mask
from echolib.measure.fitting.problem import FULL, PLAUSIBLE, ROUGH, RULED_OUT, Problem, Solution

Move = Callable[[Problem, Trials], list[Trials]]

ROUNDS = 8  # of fitting and then revising the spikes. Two or three settle them, as a rule

_MOST = 6  # solutions that are kept. A record that allows more has large errors anyway
_RIDGE = 1.0  # the rise in χ² between two solutions that makes them separate minima
_IN_PHASE = 0.05  # radians within which a monitor counts as standing at the kicker
_AT_KICKER = 6.0  # the χ² by which such a monitor is favoured: odds of 1/_IN_PHASE


class Candidates(NamedTuple):
    """A problem, with the noise that its best solution shows, and its solutions, the best first."""

    problem: Problem
    solutions: list[Solution]

    @property
    def best(self) -> Trials:
        return self.solutions[0].trials

    @property
    def rivals(self) -> list[Trials]:
        """The solutions that fit nearly as well as any, the best included."""
        least = min(solution.chi2 for solution in self.solutions)
        return [s.trials for s in self.solutions if s.chi2 < least + PLAUSIBLE]

    @property
    def likelihoods(self) -> FloatArray:
        """The chance of each solution."""
        chi2 = np.array([solution.chi2 for solution in self.solutions])
        weights = np.exp((chi2.min() - chi2) / 2)
        return weights / weights.sum()


def start(problem: Problem, starts: Iterable[Trials]) -> Candidates:
    """Solve roughly from each of the `starts`."""
    return _pruned(problem, [problem.solve(trials, ROUGH) for trials in starts])


def explore(found: Candidates, moves: Iterable[Move]) -> Candidates:
    """Make each move in turn from the best solution so far, and keep what is not ruled out."""
    for move in moves:
        problem = found.problem
        if proposed := [problem.solve(trials, ROUGH) for trials in move(problem, found.best)]:
            found = _pruned(problem, found.solutions + proposed)
    return found


def polish(found: Candidates) -> Candidates:
    """Converge the best solution, and revise the spikes by its residual until they settle."""
    problem, (best, *others) = found
    for done in range(ROUNDS):
        shots = tuple(map(Channels.without_spikes, problem.shots, best.trials))
        if done and shots == problem.shots:
            break
        problem = problem.replace(shots=shots)
        best = problem.solve(best.trials, FULL)
    others = [s if s.converged else problem.solve(s.trials, ROUGH) for s in others]
    found = _pruned(problem, [best, *others])
    # A rival that has overtaken the best is converged only roughly.
    return found if found.best is best.trials else _converged(found)


def _converged(found: Candidates) -> Candidates:
    problem, (best, *others) = found
    return Candidates(problem, [problem.solve(best.trials, FULL), *others])


def summits(gains: FloatArray) -> Mask:
    """Mark the local maxima of a scan, its ends included. Each is a start."""
    return np.greater_equal(gains, maximum_filter1d(gains, 3, mode="nearest"))


def _pruned(problem: Problem, solutions: list[Solution]) -> Candidates:
    """Rank the solutions, and drop those that are ruled out or lie in a better one's minimum."""
    problem = problem.weighed(min(solutions, key=lambda solution: solution.chi2).trials)
    solutions = [s._replace(chi2=problem.chi2(s.trials)) for s in solutions]
    limit = min(solution.chi2 for solution in solutions) + RULED_OUT
    kept: list[Solution] = []
    for solution in sorted(solutions, key=lambda s: s.chi2 + _handicap(problem, s.trials[0])):
        if solution.chi2 > limit or len(kept) == _MOST:
            continue
        if not any(_same_minimum(problem, solution, better) for better in kept):
            kept.append(solution)
    return Candidates(problem, kept)


def _handicap(problem: Problem, trial: Trial) -> float:
    """Return what is added to χ² to choose between solutions that no record can tell apart."""
    # A line and its mirror image in 0.5 look alike, and most lie on the side of their bare tune.
    handicap = PLAUSIBLE * ((trial.centre > 0.5) != problem.known.above_half)
    # A monitor at the kicker, as in most simulations, reads nothing on the turn of the kick.
    # The kick might then as well be on the next row, at another phase.
    return handicap - _AT_KICKER * (abs(trial.imag) < _IN_PHASE * abs(trial.amplitude))


def _same_minimum(problem: Problem, one: Solution, other: Solution) -> bool:
    """Return whether two solutions make the same choices, and have no ridge between them."""
    middle = []
    for a, b in zip(one.trials, other.trials, strict=True):
        if (a.kick_turn, a.sign, a.pulse_sign) != (b.kick_turn, b.sign, b.pulse_sign):
            return False
        steps = {name: getattr(b, name) - getattr(a, name) for name in PARAMETERS}
        if a.pulse:
            steps["phase"] = math.remainder(steps["phase"], a.pulse.period)
        middle.append(a.replace(**{name: getattr(a, name) + steps[name] / 2 for name in steps}))
    return problem.chi2(tuple(middle)) < max(one.chi2, other.chi2) + _RIDGE
