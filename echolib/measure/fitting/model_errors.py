"""How far the effects that a fit left out could have moved its values.

Each unknown effect is a multiple of the ordinary one, and before the record is seen that multiple
has an rms of 1. The record narrows this range, as far as the effect leaves a trace in the residual.
The model error is the rms distance from the fitted value to the true one that follows. This is
first worked out to first order. Where that may not hold, a second fit frees the effects.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from echolib._checks import FloatArray
from echolib.measure.fitting import errors, moves, search
from echolib.measure.fitting.channels import Levels
from echolib.measure.fitting.effects import (
    BETA_RATIO,
    CHROMATICITY,
    CROSS,
    CURVATURE,
    DAMPING,
    EFFECTS,
    NAMES,
    PARAMETER_OF,
    TAILS,
    Linear,
)
from echolib.measure.fitting.model import changed
from echolib.measure.fitting.pulses import QUADRUPOLE
from echolib.measure.fitting.rivals import Settled

_SIGNED = np.array([effect.signed for effect in EFFECTS])
_MEAN = 0.6  # of the multiple of an effect that cannot be negative: about that of a square's root
_LARGEST = 10.0  # multiple of the ordinary that is looked for in the residual
_FALSE_ALARM = 0.001  # chance that noise alone makes a given effect significant
_LOOKS = 10  # about how many of the bunches are independent chances for such an alarm
_AS_GOOD = 0.7  # share of the best effect's fall in χ² with which another is as likely the cause
_FIRST_ORDER = 0.15  # relative model error up to which first order is trusted
_STRONG = 1 / 3  # share of the strongest effect in the second fit with which another counts too
_HEAD_START = 0.25  # multiple of the ordinary from which the second fit starts


class Explanation(NamedTuple):
    """Effects that lower χ² significantly, and the residual of each shot once they are fitted."""

    names: list[str]
    residuals: list[FloatArray]


class Allowance(NamedTuple):
    """What the effects that were left out mean for a fit."""

    errors: FloatArray  # of each quantity, with a row for each shot
    main: list[list[str]]  # for each, the effect whose measurement would lower that error most
    explanations: list[Explanation]  # the best first
    delay_shift: float  # the turns that the record would add to the delay


class _Tests(NamedTuple):
    """What the record says to each effect alone."""

    significant: list[Explanation]
    amounts: FloatArray  # the multiple of each column that fits best
    bunch: int  # that fits best
    levels: list[Levels]  # of the residual, once the most significant effect is fitted


def allow(settled: Settled, quantities: errors.Quantities, noise_errors: FloatArray) -> Allowance:
    """Return the model errors, and the effects that the record itself points to."""
    found, known = settled.found, settled.found.problem.known
    linear = Linear(found.problem, found.best)
    tests = _test_each(linear, [name for name, p in PARAMETER_OF.items() if p in known.freed])
    unknown = {CURVATURE, TAILS}
    if settled.unseen_bunch:
        unknown.add(CHROMATICITY)
    if known.effects is None:
        unknown |= {name for name, p in PARAMETER_OF.items() if p not in known.freed}
    # An effect that was given, as zero or not, counts as unknown if the record disputes it.
    disputed = {name for explanation in tests.significant for name in explanation.names}
    model, main = _to_first_order(linear, tests.levels, unknown | disputed, quantities)

    values, explanations = quantities(found.best), tests.significant
    i = quantities.names.index("q" if found.best[0].pulse is QUADRUPOLE else "tune_spread")
    # A scan fixes q so well that first order seems to hold even far from the true ring.
    doubtful = model[0, i] > _FIRST_ORDER * values[0, i] or disputed or len(values) > 1
    # Ordinary damping is always weak enough for first order.
    loose = (unknown - {DAMPING} if known.effects is None else set()) | disputed
    if doubtful and (freed := sorted(loose & PARAMETER_OF.keys())):
        second, explained = _second_fit(linear, tests, freed)
        # Both estimate one distance, and each can miss a part of it that the other sees.
        model = np.maximum(model, errors.distance(second, quantities, values))
        explanations = explanations + explained
    if settled.unseen_bunch:  # it can pass for a far larger kick, which first order cannot show
        model = np.maximum(model, errors.distance(settled.unseen_bunch, quantities, values))
    # The noise errors take the noise at the beam's tune as known, but few amplitudes measure it.
    doubt = np.mean([each.possible / each.effective - 1 for each in linear.levels])
    model = np.hypot(model, math.sqrt(doubt) * noise_errors)
    return Allowance(model, main, explanations, float(tests.amounts[-2]))


def _is_significant(linear: Linear, after: list[FloatArray], freed: int, looks: int = 1) -> bool:
    """Return whether `freed` more parameters lower the residual to `after` by more than chance.

    This is an F test, since the noise at the beam's tune is known from few amplitudes.
    """
    levels, before = linear.levels_after(after, freed), linear.problem.kept_residuals(linear.trials)
    fall = sum((b @ b - a @ a) / n.larger for b, a, n in zip(before, after, levels, strict=True))
    chance = special.fdtrc(freed, sum(n.freedom for n in levels), max(fall, 0) / freed)
    return bool(chance < _FALSE_ALARM / looks)


def _test_each(linear: Linear, searched: Sequence[str]) -> _Tests:
    """Fit each effect alone to the residual, but for those that the fit has `searched` for."""
    levels, trial = linear.levels, linear.trials[0]
    follows, left = linear.reduced([each.larger for each in levels])
    own = np.maximum(np.diagonal(left, axis1=1, axis2=2)[:, :-1], 0)
    # A fast bunch needs far more than the ordinary chromaticity to show at all.
    fast = np.outer((linear.bunches.tunes / trial.width) ** 2, NAMES == CHROMATICITY)
    amounts = -left[:, :-1, -1] / (own + (_LARGEST * (1 + fast)) ** -2)
    # An effect that is there already can be smaller too.
    present = [bool(effect.parameter and getattr(trial, effect.parameter)) for effect in EFFECTS]
    allowed = ((amounts > 0) | _SIGNED | present) & ~np.isin(NAMES, searched)
    gains = -amounts * left[:, :-1, -1] * allowed
    bunch = int(gains[:, -1].argmax())

    likeliest = [
        i for i in np.argsort(-gains[bunch]) if gains[bunch, i] > _AS_GOOD * gains[bunch].max()
    ]
    explanations, significant = [], False
    for i in likeliest:
        steps = np.append(follows[bunch, :, i], np.eye(NAMES.size)[i]) * amounts[bunch, i]
        after = linear.residuals(steps, bunch)
        explanations.append(Explanation([str(NAMES[i])], after))
        significant |= _is_significant(linear, after, 1, _LOOKS if NAMES[i] == CHROMATICITY else 1)
    if not significant:
        return _Tests([], amounts[bunch], bunch, levels)
    return _Tests(
        explanations, amounts[bunch], bunch, linear.levels_after(explanations[0].residuals, 1)
    )


def _to_first_order(
    linear: Linear, levels: list[Levels], unknown: set[str], quantities: errors.Quantities
) -> tuple[FloatArray, list[list[str]]]:
    """Return the model errors that the `unknown` effects give, and the main effect in each."""
    n = linear.layout.size

    def function(step: FloatArray) -> FloatArray:
        return quantities(linear.layout.at(step[:n]), kappa=step[n] * linear.sizes[0])

    mean, moment = _moments(linear, levels, unknown)
    gradients = errors.slopes(function, mean.size)
    model = errors.propagated(function, gradients, moment - np.outer(mean, mean), mean)

    # Knowing an effect would remove the part of the error that goes with its multiples.
    candidates, removed = sorted(unknown), []
    for name in candidates:
        own = n + np.flatnonzero(name == NAMES)
        shared = gradients @ moment[:, own]
        removed.append(np.sum(shared @ np.linalg.pinv(moment[np.ix_(own, own)]) * shared, axis=-1))
    main = np.array(candidates, object)[np.argmax(removed, axis=0)]

    # The tune at zero amplitude moves by μ_y itself, while the columns measure its square.
    square = np.diag(moment)[n:][NAMES == CROSS].sum() / 2
    shift, tune = (
        linear.sizes[NAMES.tolist().index(CROSS)] * square**0.25,
        quantities.names.index("tune"),
    )
    main[shift > model[:, tune], tune] = CROSS
    model[:, tune] = np.hypot(model[:, tune], shift)
    return model, main.tolist()


def _moments(
    linear: Linear, levels: list[Levels], unknown: set[str]
) -> tuple[FloatArray, FloatArray]:
    """Return two moments of the steps from the fit to the truth: the parameters' and the effects'.

    Each bunch and each beta ratio is a linear problem of its own. They are averaged with the
    chance that each has once the record is seen.
    """
    follows, left = linear.reduced([each.effective for each in levels])
    itself = np.broadcast_to(np.eye(NAMES.size), (len(left), NAMES.size, NAMES.size))
    steps = np.concatenate([follows[:, :, :-1], itself], axis=1)
    log_chances, firsts, seconds = [], [], []
    for ratio in (1.0, BETA_RATIO):
        used = [
            i for i, e in enumerate(EFFECTS) if e.name in unknown and e.beta_ratio in (None, ratio)
        ]
        means = np.where(_SIGNED[used], 0, _MEAN)
        precisions = 1 / (1 - means**2)
        values, vectors = np.linalg.eigh(left[:, used][:, :, used] + np.diag(precisions))
        values = np.maximum(values, 1)  # against rounding, in a record with no noise
        spread = vectors / values[:, np.newaxis] @ vectors.mT
        pull = (precisions * means)[:, np.newaxis] - left[:, used, -1:]
        mean, moved = spread @ pull, steps[:, :, used]
        evidence = (np.sum(mean * pull, axis=(1, 2)) - np.log(values).sum(axis=1)) / 2
        log_chances.append(evidence + np.log(linear.bunches.chances))
        firsts.append((moved @ mean)[..., 0])
        seconds.append(moved @ (spread + mean @ mean.mT) @ moved.mT)
    chances = special.softmax(log_chances)
    return np.tensordot(chances, firsts, 2), np.tensordot(chances, seconds, 2)


def _second_fit(
    linear: Linear, tests: _Tests, freed: list[str]
) -> tuple[search.Candidates, list[Explanation]]:
    """Fit again with some effects free, each under its prior. Say if together they matter."""
    problem, trial = linear.problem, linear.trials[0]
    sizes = dict(zip(NAMES.tolist(), linear.sizes, strict=True))
    sizes[CHROMATICITY] = linear.bunches.variances[tests.bunch]
    priors = {PARAMETER_OF[n]: (getattr(trial, PARAMETER_OF[n]), sizes[n]) for n in freed}
    start = {name: mean + _HEAD_START * size for name, (mean, size) in priors.items()}
    if CROSS in freed and trial.pulse is QUADRUPOLE:
        priors["log_beta_ratio"] = (0.0, math.log(BETA_RATIO))
    if CHROMATICITY in freed:
        start["synchrotron_tune"] = trial.synchrotron_tune or linear.bunches.tunes[tests.bunch]
    free = tuple(dict.fromkeys([*problem.free, *priors, *start]))
    variances = tuple(each.effective for each in tests.levels)
    wider = problem.replace(free=free, priors={**problem.priors, **priors}, variances=variances)

    # One start has a little of every effect. Cross-detuning needs starts of its own, with much.
    plain = changed(
        linear.trials, synchrotron_tune=start.get("synchrotron_tune", trial.synchrotron_tune)
    )
    crossed = moves.other_cross(wider, plain) if CROSS in freed else []
    second = search.start(wider, [changed(linear.trials, **start), *crossed])
    if len(linear.trials) > 1:  # a scan starts with all of the echo's loss put down to diffusion
        second = search.explore(second, [moves.bunch_for_diffusion, moves.other_cross])
    second = search.explore(second, [moves.further])
    after = problem.kept_residuals(second.best)
    if not _is_significant(linear, after, len(free) - len(problem.free)):
        return second, []
    pulls = dict(zip(wider.priors, np.abs(wider.pulls(second.best)), strict=True))
    strengths = {name: pulls[PARAMETER_OF[name]] for name in freed}
    strong = [name for name in freed if strengths[name] >= _STRONG * max(strengths.values())]
    return second, [Explanation(sorted(strong, key=lambda name: -strengths[name]), after)]
