"""How far the effects that a fit left out could move its values, and whether the record shows one.

Each effect adds a column to the Jacobian: the change of the curve under an effect of ordinary size.
Its coefficient has a normal prior of rms 1, which the record narrows and may shift. The model error
is the rms distance from the fitted value to the true one that follows, beyond the noise's. Where
effects may be too strong for that first order, a second fit frees them, and the error is at least
the distance between the two.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from echolib._checks import ComplexArray, FloatArray
from echolib.measure.fitting import solver, uncertainties, waves
from echolib.measure.fitting.model import BUNCH, FASTEST_BUNCH, Known, Reading, Trial
from echolib.measure.fitting.solver import Record
from echolib.measure.fitting.uncertainties import Linear, Quantities

CURVATURE, TAILS, CROSS = "second-order detuning", "non-Gaussian tails", "cross-detuning"
DIFFUSION, DAMPING, CHROMATICITY, DELAY = "diffusion", "damping", "chromaticity", "another delay"
# The columns, in order. Cross-detuning has one for each sign, and the last has one for each ν_s.
_NAMES = np.array([CURVATURE, TAILS, CROSS, CROSS, DIFFUSION, DAMPING, DELAY, CHROMATICITY])
_SIGNED = np.isin(_NAMES, [CURVATURE, DELAY])  # the others cannot be negative
_MEANS = np.where(_SIGNED, 0, 0.6)  # of the priors, whose rms is 1
FREED_BY = {
    CROSS: "cross_mu",
    DIFFUSION: "growth_rate",
    DAMPING: "damping_rate",
    CHROMATICITY: "chromatic_spread",
}

# What is an effect of ordinary size, as an rms. The chapter on fitting lists these.
BEND = 0.028  # κ times the beam's rms spread of z, √(1 + a²), where the tune is ν + μ(z + κz²)
HALO = 0.2  # relative variance of the emittance, in a beam that is a mixture of Gaussians
CROSS_SHIFT = 1.5  # |μ_y/μ|
ECHO_LOSS = 1.0  # nepers that diffusion takes from the echo,
GROWTH = 0.1  # unless the emittance would have to grow by more than this within the delay
DECAY = 0.03  # γτ
CHROMATIC = 0.6  # chromatic spread over the width of the line, unless it takes more than ECHO_LOSS
COASTING = 0.25  # chance that ν_s is 0. Otherwise its logarithm is uniform, up to 0.1

_BUNCHES = 160  # values of ν_s
_FALSE_ALARM = 0.001  # chance that noise asks for a given effect
_LOOKS = 10  # about how many of the bunches are independent trials
_FIRST_ORDER = 0.15  # model error of q, or else of the tune spread, that calls for a second fit
_SHARE = 0.45  # |μ_y| over the width of the line, from which that fit starts
_AS_GOOD = 0.7  # share of the best effect's fall in χ² at which another is named beside it


class Verdict(NamedTuple):
    """What the effects that were left out mean for a fit."""

    errors: FloatArray  # of each quantity
    main: list[str]  # for each, the effect whose measurement would lower that error most
    suspects: list[str]  # the effects that the record asks for, the likeliest first
    delay_shift: float  # the turns that it would add to the delay, if that is one of them


class _Sizes(NamedTuple):
    """The effects of ordinary size for one beam."""

    kappa: float
    cross: float
    growth: float
    damping: float
    tunes: FloatArray  # ν_s of each bunch
    variances: FloatArray  # of its chromatic tune


def swing(tunes: FloatArray, turns: FloatArray | int) -> FloatArray:
    """Return |Σ exp(2πiν_s·k)|² over a number of turns, with a row for each tune."""
    tunes = np.maximum(tunes, 1e-12)[:, np.newaxis]
    return (np.sin(np.pi * tunes * turns) / np.sin(np.pi * tunes)) ** 2


def _sizes(reading: Sequence[Trial]) -> _Sizes:
    t = max(reading, key=lambda trial: trial.delay)
    tunes = np.append(0, np.geomspace(min(0.05 / t.span, 0.01), FASTEST_BUNCH, _BUNCHES - 1))
    losses = [4 * swing(tunes, s.delay) - swing(tunes, 2 * s.delay) for s in reading]
    loss = 2 * np.pi**2 * np.max(losses, axis=0)[:, 0] * abs(t.q_sign)
    return _Sizes(
        kappa=BEND / math.hypot(1, t.a),
        cross=CROSS_SHIFT * abs(t.mu),
        growth=min(ECHO_LOSS * t.units.growth_rate, GROWTH / t.span),
        damping=DECAY / t.span,
        tunes=tunes,
        variances=1 / np.maximum((CHROMATIC * t.width) ** -2, loss / ECHO_LOSS),
    )


def _changes(trial: Trial, size: int, sizes: _Sizes) -> list[ComplexArray]:
    """Return what each effect but chromaticity adds to the centroid."""
    e, base, p = trial.experiment(), trial.signal(size), trial.p

    def scaled(s: float) -> ComplexArray:  # the same kick to a beam of s times the emittance
        rate = min(e.effects.growth_rate / s, 1)
        beam = e.replace(emittance=s, effects=e.effects.replace(growth_rate=rate))
        return trial.signal(size, beam)

    def added(**changes: float) -> ComplexArray:
        moved = {name: getattr(p, name) + change for name, change in changes.items()}
        return trial.replace(**moved).signal(size) - base

    return [
        sizes.kappa * trial.carried(size, waves.curvature(e, *trial.turns(size))),
        HALO / 0.4**2 * ((scaled(0.6) + scaled(1.4)) / 2 - base),
        # The mean shift μ_y passes for a tune, and the rest starts at second order.
        *(2**1.5 * added(cross_mu=sign * sizes.cross / 2) for sign in (-1, 1)),
        10 * added(growth_rate=sizes.growth / 10),
        10 * added(damping_rate=sizes.damping / 10),
        trial.signal(size, e.replace(delay=e.delay + 1)) - base,
    ]


def _bunches(record: Record, trial: Trial, tunes: FloatArray, variances: FloatArray) -> FloatArray:
    """Return how each bunch's chromaticity moves the kept residuals, as columns.

    Echo n falls by 2π²σ²|Σ₁|², and |Σ₁|² = (1 - 2n)u(t) + 2n·u(t - τ) + 2n(2n - 1)u(τ), where u is
    `swing`. The columns oscillate, so the orbit takes nothing from them.
    """
    echoes = waves.waves(trial.experiment(), *trial.turns(record.size))
    s0, s1, s2 = (record.read(trial.carried(record.size, echoes, n))[record.keep] for n in range(3))
    turns = np.flatnonzero(record.keep) - trial.kick_turn
    table = swing(tunes, np.arange(max(turns[-1], trial.delay) + 1.0)).T[:, np.newaxis]
    loss = table[np.maximum(turns, 0)] * (s0 - 2 * s1)[..., np.newaxis]
    if trial.q_sign:
        loss += table[np.maximum(turns - trial.delay, 0)] * 2 * s1[..., np.newaxis]
        loss += table[trial.delay] * (4 * s2 - 2 * s1)[..., np.newaxis]
    return loss.reshape(-1, tunes.size) * (2 * np.pi**2 * variances)


class _Wider:
    """The linear fit with the effects' columns beside the Jacobian's."""

    def __init__(self, linear: Linear) -> None:
        self.shots = list(zip(linear.records, linear.reading, strict=True))
        self.sizes, self.size = _sizes(linear.reading), linear.layout.start.size
        self.columns, squares = [], []  # for each shot: the Jacobian, the effects, the residual
        for (record, trial), jacobian in zip(self.shots, linear.jacobians, strict=True):
            changes = [record.effect(c) for c in _changes(trial, record.size, self.sizes)]
            residual = record.residual(trial)[record.keep].ravel()
            columns = np.column_stack([jacobian, *changes, residual])
            bunches = _bunches(record, trial, self.sizes.tunes, self.sizes.variances)
            # For each ν_s, the products of all columns, with its bunch before the residual.
            own = np.delete(np.arange(columns.shape[1] + 1), -2)
            square = np.empty((_BUNCHES, own.size + 1, own.size + 1))
            square[:, own[:, np.newaxis], own] = columns.T @ columns
            square[:, -2, own] = square[:, own, -2] = bunches.T @ columns
            square[:, -2, -2] = np.einsum("tk,tk->k", bunches, bunches)
            self.columns.append(columns)
            squares.append(square)
        self.squares = np.array(squares)

    def reduced(self, variances: Sequence[float]) -> tuple[FloatArray, FloatArray]:
        """Return how the parameters follow each later column, and the products of what is left."""
        square, n = np.tensordot(1 / np.array(variances), self.squares, 1), self.size
        follows = -uncertainties.covariance(square[0, :n, :n]) @ square[:, :n, n:]
        return follows, square[:, n:, n:] + square[:, n:, :n] @ follows

    def levels(self, steps: FloatArray | None = None, bunch: int = 0) -> FloatArray:
        """Return `uncertainties.levels` of each shot, once its columns have moved by `steps`."""
        found, one = [], slice(bunch, bunch + 1)
        for (record, trial), columns in zip(self.shots, self.columns, strict=True):
            residual, fitted = columns[:, -1], len(trial.varied) - 1
            if steps is not None:
                last = _bunches(record, trial, self.sizes.tunes[one], self.sizes.variances[one])
                residual = residual + np.c_[columns[:, :-1], last] @ steps
                fitted += int(np.count_nonzero(steps[self.size :]))
            found.append(uncertainties.levels(record, trial, residual, fitted))
        return np.array(found)


class _Asked(NamedTuple):
    """What the record says to each effect alone."""

    suspects: list[str]
    amounts: FloatArray  # of each column
    bunch: int  # that fits best
    levels: FloatArray  # of the residual, once the first suspect is fitted


def _ask(wider: _Wider, tested: list[int]) -> _Asked:
    levels, t = wider.levels(), wider.shots[0][1]
    follows, left = wider.reduced(levels[:, :2].max(axis=1))
    own = np.diagonal(left, axis1=1, axis2=2)[:, :-1]
    # An effect may be up to ten times the ordinary, and a fast bunch's chromaticity far more.
    reach = np.where(_NAMES == CHROMATICITY, (wider.sizes.tunes[:, np.newaxis] / t.width) ** 2, 0)
    amounts = -left[:, :-1, -1] / (np.maximum(own, 0) + (10 + 10 * reach) ** -2)
    # An effect that is there already can be smaller too.
    p = t.p
    present = [0, 0, p.cross_mu, p.cross_mu, p.growth_rate, p.damping_rate, 0, p.chromatic_variance]
    allowed = ((amounts > 0) | _SIGNED | np.not_equal(present, 0)) & np.isin(
        range(_NAMES.size), tested
    )
    gains = -amounts * left[:, :-1, -1] * allowed
    bunch = int(gains[:, -1].argmax())
    gains, asked = gains[bunch], []
    for i in np.argsort(-gains):
        if gains[i] <= _AS_GOOD * gains.max():
            break
        steps = np.append(follows[bunch, :, i], np.eye(_NAMES.size)[i]) * amounts[bunch, i]
        after = wider.levels(steps, bunch)
        fall = np.mean(after[:, :2].max(axis=1) / levels[:, :2].max(axis=1))
        chance = _FALSE_ALARM / (_LOOKS if _NAMES[i] == CHROMATICITY else 1)
        # Student's t, since the noise at the beam's tune is known from few amplitudes.
        if gains[i] / fall > special.stdtrit(after[:, 2].sum(), chance / 2) ** 2:
            asked.append((i, after))
    if not asked:
        return _Asked([], amounts[bunch], bunch, levels)
    named = [str(_NAMES[i]) for i in np.argsort(-gains) if gains[i] > _AS_GOOD * gains.max()]
    return _Asked(list(dict.fromkeys(named)), amounts[bunch], bunch, asked[0][1])


def likeliest_bunches(linear: Linear, variance: float | None) -> list[Reading]:
    """Return the readings that chromaticity suggests to first order, at its three best ν_s.

    `variance` is that of the chromatic tune, if it is known.
    """
    wider = _Wider(linear)
    follows, left = wider.reduced(wider.levels()[:, :2].max(axis=1))
    own, pull = np.maximum(left[:, -2, -2], 1e-12), -left[:, -2, -1]
    amounts = np.maximum(pull / own, 0) if variance is None else variance / wider.sizes.variances
    gains = amounts * (2 * pull - amounts * own)
    peaks = np.flatnonzero(solver.summits(gains) & (amounts > 0))
    return [
        tuple(
            trial.replace(
                synchrotron_tune=wider.sizes.tunes[i],
                chromatic_variance=amounts[i] * wider.sizes.variances[i],
            )
            for trial in linear.layout.at(follows[i, :, -2] * min(amounts[i], 1))
        )
        for i in peaks[np.argsort(-gains[peaks])][:3]
    ]


def _moments(
    follows: FloatArray, left: FloatArray, used: list[int]
) -> tuple[FloatArray, FloatArray]:
    """Return two moments of the true parameters and effects about the fit, over all ν_s."""
    means = _MEANS[used]
    precisions = 1 / (1 - means**2)
    values, vectors = np.linalg.eigh(left[:, used][:, :, used] + np.diag(precisions))
    values = np.maximum(values, 1)  # against rounding, in a record with no noise
    spread = vectors / values[:, np.newaxis] @ vectors.mT
    pull = (precisions * means)[:, np.newaxis] - left[:, used, -1:]
    mean = spread @ pull
    evidence = (np.sum(mean * pull, axis=(1, 2)) - np.log(values).sum(axis=1)) / 2
    prior = np.append(COASTING, np.full(_BUNCHES - 1, (1 - COASTING) / (_BUNCHES - 1)))
    weights = special.softmax(evidence + np.log(prior))
    itself = np.broadcast_to(np.eye(_NAMES.size), (_BUNCHES, _NAMES.size, _NAMES.size))
    steps = np.concatenate([follows[:, :, :-1], itself], axis=1)[:, :, used]
    second = steps @ (spread + mean @ mean.mT) @ steps.mT
    return weights @ (steps @ mean)[..., 0], np.tensordot(weights, second, 1)


def _second_fit(linear: Linear, sizes: _Sizes, asked: _Asked) -> tuple[Reading, dict[str, float]]:
    """Free the effects that have a model, under their priors.

    Return the reading, and the size of each over the ordinary if together they are significant.
    """
    records, first = linear.records, linear.reading
    known, p = first[0].known, first[0].p
    ordinary = {
        CROSS: ("cross_mu", sizes.cross),
        DIFFUSION: ("growth_rate", sizes.growth),
        CHROMATICITY: ("chromatic_variance", sizes.variances[asked.bunch]),
    }
    ordinary = {name: pair for name, pair in ordinary.items() if FREED_BY[name] not in known.free}
    free = [FREED_BY[name] for name in ordinary]
    start = {name: size / 4 for name, size in ordinary.values()}
    tune = p.synchrotron_tune
    if CHROMATICITY in ordinary:
        free.append("synchrotron_tune")
        start["synchrotron_tune"] = tune = sizes.tunes[asked.bunch]
    known = dataclasses.replace(known, free=(*known.free, *free))
    variance = np.mean(
        [
            r.weight**2 * uncertainties.effective(*n)
            for r, n in zip(records, asked.levels, strict=True)
        ]
    )
    priors = {name: math.sqrt(variance) / size for name, size in ordinary.values()}

    def cost(reading: Reading) -> float:
        pulls = [getattr(reading[0].p, name) * weight for name, weight in priors.items()]
        return solver.cost(records, reading) + float(np.sum(np.square(pulls)))

    starts = [start]
    if CROSS in ordinary:
        # The other plane takes over a share of the line's width, or the descent would just undo it.
        cross, narrower = _SHARE * first[0].width, p.log_width + math.log(1 - _SHARE**2) / 2
        starts = [start | {"cross_mu": p.cross_mu + sizes.cross / 10}]
        starts += [
            {"cross_mu": sign * cross, "log_width": narrower, "synchrotron_tune": tune}
            for sign in (-1, 1)
        ]
    tries = []
    for values in starts:
        reading = tuple(dataclasses.replace(t, known=known).replace(**values) for t in first)
        tries.append(solver.refine(records, reading, steps=6, priors=priors))
    best = solver.refine(records, min(tries, key=cost), steps=10, priors=priors)
    if cost(best) >= cost(first):
        return first, {}
    levels = np.array(
        [
            uncertainties.levels(r, t, r.residual(t)[r.keep], len(t.varied) - 1)
            for r, t in zip(records, best, strict=True)
        ]
    )
    left = np.mean([r.weight**2 for r in records] * levels[:, :2].max(axis=1))
    ratio = (cost(first) - cost(best)) / left / len(free)
    if special.fdtrc(len(free), levels[:, 2].sum(), ratio) > _FALSE_ALARM:
        return best, {}
    return best, {name: abs(getattr(best[0].p, n)) / size for name, (n, size) in ordinary.items()}


def _unknown(known: Known) -> set[str]:
    """Return the effects that the caller has neither given nor freed."""
    loose = {name for name, field in FREED_BY.items() if field not in known.free}
    if known.effects is not None:
        loose = {CHROMATICITY} if known.unseen_bunch else set()
    return {CURVATURE, TAILS} | loose


def judge(linear: Linear, quantities: Quantities, names: Sequence[str]) -> Verdict:
    """Return the model errors of the `quantities`, which have these `names` in each shot."""
    wider, known = _Wider(linear), linear.reading[0].known
    searched = known.free + BUNCH if known.unseen_bunch else known.free
    tested = [i for i, name in enumerate(_NAMES) if FREED_BY.get(name) not in searched]
    asked = _ask(wider, tested)
    suspects = asked.suspects
    # An effect that was given, as zero or not, counts as unknown if the record disputes it.
    unknown = _unknown(known) | set(suspects)
    used = [i for i, name in enumerate(_NAMES) if name in unknown]
    follows, left = wider.reduced([uncertainties.effective(*shot) for shot in asked.levels])

    # Curvature adds to the beam's mean tune and spread directly, through the moments of z.
    direct = []
    for trial in linear.reading:
        c, bend = trial.a**2 / 2, wider.sizes.kappa * trial.mu
        spread = trial.sign * bend * (4 + 12 * c + 4 * c * c) / math.sqrt(1 + 2 * c)
        gains = {"mean_tune": bend * (2 + 4 * c + c * c), "tune_spread": spread}
        direct += [gains.get(name, 0.0) for name in names]

    def function(step: FloatArray) -> FloatArray:
        moved = linear.layout.at(step[: wider.size])
        return quantities(moved) + step[wider.size] * np.array(direct)

    gradients = uncertainties.slopes(function, wider.size + _NAMES.size)
    mean, moment = _moments(follows, left, used)
    errors = uncertainties.follow(function, gradients, moment - np.outer(mean, mean), mean)
    candidates = sorted(unknown)
    without = [_moments(follows, left, [i for i in used if _NAMES[i] != n])[1] for n in candidates]
    remaining = [np.sum(gradients @ other * gradients, axis=1) for other in without]
    main = [candidates[i] for i in np.argmin(remaining, axis=0)]

    # The tune at zero amplitude moves by μ_y itself, and the columns measure its square.
    square = np.diag(moment)[wider.size :][_NAMES == CROSS].sum() / 2
    shift = wider.sizes.cross * square**0.25
    for i in range(names.index("tune"), errors.size, len(names)):
        main[i] = CROSS if shift > errors[i] else main[i]
        errors[i] = math.hypot(errors[i], shift)

    values = quantities(linear.reading)
    i = names.index("q" if linear.reading[0].q_sign else "tune_spread")
    # A scan fixes q so well that first order seems to hold even far from the true ring.
    doubtful = errors[i] > _FIRST_ORDER * values[i] or suspects or len(linear.reading) > 1
    if doubtful and known.effects is None and unknown & {CROSS, DIFFUSION, CHROMATICITY}:
        second, strengths = _second_fit(linear, wider.sizes, asked)
        errors = np.maximum(errors, np.abs(quantities(second) - values))
        strong = sorted(strengths, key=strengths.__getitem__, reverse=True)
        strong = [n for n in strong if strengths[n] > strengths[strong[0]] / 3]
        suspects = list(dict.fromkeys(suspects + strong))
    return Verdict(errors, main, suspects, float(asked.amounts[-2]))
