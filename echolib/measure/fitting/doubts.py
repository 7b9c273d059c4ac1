"""A sentence for each reason not to take a result at face value."""

from collections.abc import Sequence

import numpy as np

from echolib.measure.fitting import find_echo
from echolib.measure.fitting.model import A_RANGE, MAX_Q, TUNE_RANGE, Reading, Trial
from echolib.measure.fitting.result import Fit
from echolib.measure.fitting.shot import Shot
from echolib.measure.fitting.solver import Record
from echolib.measure.fitting.unknown_effects import DELAY, FREED_BY, Verdict

_BAD_MISFIT = 1.7
_POORLY_FIXED = 0.1  # relative error
_ROOT_OF_TWO_ERRORS = 0.29  # the relative error of a root, whose square is two errors from zero
_BRIEF_GAP = 2  # missing rows at the kick that cost too little to mention
_OTHER_GAIN = 0.15  # share by which the beam size may differ between shots, beyond its error
_EMITTANCES = (1e-13, 1e-3)  # m: from below a light source's vertical to above a muon ring's
_LARGEST_KICK = 0.2  # m, more than the pipe of any ring allows
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "μm": 1e-6, "nm": 1e-9}


def of_shot(shot: Shot, fit: Fit, worst: int, rivals: Sequence[Trial]) -> list[str]:
    """Return the doubts about one shot. `worst` is the row of the largest misfit."""
    doubts, start, delay = [], fit.kick_turn, shot.delay
    if delay and start + 2 * delay >= shot.whole.size:
        doubts.append(f"The record ends before the centre of the echo, at row {start + 2 * delay}.")
    if delay and not fit.q:
        hidden = min(find_echo.DEVIATIONS * fit.q_error, MAX_Q)
        doubts.append(
            f"There is no significant echo near row {start + 2 * delay}, so q is given as 0. The"
            " quadrupole kick was too weak or far too strong, the delay is wrong, or diffusion has"
            f" erased the echo. The noise alone could hide a q up to {hidden:.2g}."
        )
    if fit.misfit > _BAD_MISFIT or fit.suspects or not fit.q:
        doubts += _stray_echo(shot, start)
    if fit.misfit > _BAD_MISFIT:
        doubts.append(
            f"The model does not describe the record: near row {worst} the residual is"
            f" {fit.misfit:.3g} times the noise, or {fit.misfit * fit.noise / fit.kick:.1%} of the"
            " kick. The errors are widened for it, but the values may be biased."
        )
    turns = [trial.kick_turn for trial in rivals]
    if max(turns) > min(turns) + 1:
        doubts.append(f"The kick could be at any row from {min(turns)} to {max(turns)}.")
    if shot.kick_turn is None and (gap := _gap(shot, start)):
        doubts.append(
            f"Rows {gap[0]} to {gap[-1]} are missing, and the kick could be at any of them. Every"
            " value depends on its row: give kick_turn."
        )
    elif shot.kick_turn is None and np.isfinite(shot.whole.x[: max(start, 0)]).sum() < 3:
        doubts.append(
            "The record has no quiet turns before the oscillation, so the kick may have come"
            " earlier. If its row is known, give kick_turn."
        )
    if len(fit.left_out) > len(fit.monitors):
        doubts.append(
            f"Most monitors were left out, {len(fit.left_out)} against {len(fit.monitors)} that"
            " were used: see left_out. Are they all in the plane of the kick?"
        )
    return doubts


def _gap(shot: Shot, start: int) -> range:
    """Return the run of missing rows at the kick or just before it, unless it is brief."""
    rows = np.r_[-1, np.flatnonzero(np.isfinite(shot.whole.x[:, 0])), shot.whole.size]
    gaps = [range(a + 1, b) for a, b in zip(rows, rows[1:], strict=False) if b - a > _BRIEF_GAP + 1]
    return next((gap for gap in gaps if gap.start - 2 <= start <= gap.stop + 1), range(0))


def in_scan(record: Record, trial: Trial, fit: Fit, size: float) -> list[str]:
    """Return the doubts about one shot beside the others. `size` is its beam's over theirs."""
    doubts = []
    if fit.q and not find_echo.is_seen(record, trial):
        doubts.append(
            "It has no significant echo of its own. If diffusion has erased that, the shot only"
            " bounds growth_rate from below. If the quadrupole misfired, leave the shot out."
        )
    if abs(size - 1) > _OTHER_GAIN + fit.a_error / fit.a:  # false for NaN, with no beta and unit
        doubts.append(
            f"Its beam size is {size:.2g} times the median shot's, which biases the emittance, the"
            " tune slope and D1. Check its unit, its monitors' gains and their beta."
        )
    return doubts


def _stray_echo(shot: Shot, start: int) -> list[str]:
    """Say where the echo is, if the delay does not put it there."""
    if (row := find_echo.burst(shot)) is None:
        return []
    delay = round((row - start) / 2)
    found = f"The oscillation returns near row {row}, as an echo would at a delay of about {delay}"
    if shot.delay is None:
        text = f"{found}. If there was a quadrupole kick, give its delay."
        if not shot.decays[0].p.chromatic_variance:
            text += (
                " If not, a bunch with chromaticity may be recohering, at a synchrotron tune near"
                f" {1 / (row - start):.2g}."
            )
        return [text]
    # The pulse's middle is known to a fraction of a time of decay, and a strong kick skews it.
    slack = 0.025 / shot.decays[0].line_width + 0.02 * shot.delay
    return [f"{found}, not {shot.delay}. Check the delay."] * (abs(delay - shot.delay) > slack)


def _asked_for(verdict: Verdict, best: Reading) -> list[str]:
    """Name the effects that the record asks for, and say what to do about them."""
    if not verdict.suspects:
        return []
    given = best[0].known.effects is not None
    text = f"The record asks for {' or '.join(verdict.suspects)}"
    text += ", beyond the effects that were given." if given else ", which the fit leaves out."
    text += " The values are biased, and model_errors estimates by how much."
    if free := [FREED_BY[name] for name in verdict.suspects if name in FREED_BY]:
        free += ["synchrotron_tune"] * ("chromatic_spread" in free)
        text += f" Give it in effects, or measure it with free={free}."
    if DELAY in verdict.suspects and len(best) == 1:
        text += f" The echo's timing suggests delay={round(best[0].delay + verdict.delay_shift)}."
    return [text]


def of_beam(
    fits: Sequence[Fit], best: Reading, rivals: Sequence[Reading], verdict: Verdict
) -> list[str]:
    """Return the doubts about what the shots share."""
    fit, trial, doubts = fits[0], best[0], _asked_for(verdict, best)

    def loose(name: str, limit: float = _POORLY_FIXED) -> bool:
        return getattr(fit, f"{name}_error") > limit * abs(getattr(fit, name))

    fixed = [name for name in ("q", "emittance") if getattr(trial.known, name)]
    if fixed and (verdict.suspects or max(each.misfit for each in fits) > _BAD_MISFIT):
        doubts.append(f"The given {' or '.join(fixed)} could be the fault: fit again without it.")
    if loose("tune_shift") or (len(fits) == 1 and loose("a")):
        doubts.append(
            "tune_shift and a trade off against each other, so each alone is poorly fixed, as are"
            " tune, the emittance and the tune slope."
            + ("" if loose("tune_spread") else " Use tune_spread and mean_tune.")
        )
    if loose("tune_spread"):
        doubts.append(
            "tune_spread is poorly fixed: too little of the decay stands above the noise."
        )
    if fit.q and loose("q"):
        doubts.append("q is poorly fixed: the echo is weak, or q trades off against a.")
    if trial.known.unseen_bunch:
        doubts.append(
            "There is no significant chromatic_spread at any synchrotron_tune, so both are given"
            " as 0. The record may still hide some, and model_errors allows for that."
        )
    limits = dict.fromkeys(trial.known.free, 0.5) | {"chromatic_spread": _ROOT_OF_TWO_ERRORS}
    if unseen := [name for name in trial.known.free if loose(name, limits[name])]:
        doubts.append(f"There is no significant {' or '.join(unseen)}: it is under two errors.")
    given = trial.known.effects
    heated = "growth_rate" in trial.known.free and "growth_rate" not in unseen
    if heated and given and given.cross_slope and not given.other_growth_rate:
        doubts.append(
            "The other plane is taken not to diffuse. If it does, cross-detuning weakens the echo"
            " too, and growth_rate is too high. Give both growth rates in effects: the fit keeps"
            " their ratio."
        )
    if any(reading[0].sign != trial.sign for reading in rivals):
        doubts.append("The sign of tune_shift is not fixed: the other fits nearly as well.")
    if any(reading[0].p.cross_mu * trial.p.cross_mu < 0 for reading in rivals):
        doubts.append("The sign of cross_mu is not fixed: the other fits nearly as well.")
    if max(t.a for t in best) > 0.99 * A_RANGE[1] or abs(trial.q) > 0.99 * MAX_Q:
        doubts.append(f"The fit stopped at the end of its range, a = {A_RANGE[1]} or q = {MAX_Q}.")
    if min(fit.tune, 1 - fit.tune) < 1.1 * TUNE_RANGE[0]:
        doubts.append("The fit stopped where a larger a would put the tune across a whole number.")
    far = fit.mean_tune + trial.sign * 2 * fit.tune_spread
    if (fit.tune - 0.5) * (far - 0.5) <= 0:
        side = "above" if trial.known.above_half else "below"
        doubts.append(
            f"The beam's tunes reach across 0.5. The tune at zero amplitude is taken to be {side}"
            " it, as above_half says; the other choice reverses the sign of tune_shift."
        )
    if fit.emittance and not _EMITTANCES[0] < fit.emittance < _EMITTANCES[1]:
        doubts.append(
            f"An emittance of {fit.emittance:.2g} m is not credible: check unit and beta."
        )
    elif fit.unit and fit.kick * METRES[fit.unit] > _LARGEST_KICK:
        doubts.append(f"A kick of {fit.kick:.3g} {fit.unit} is not credible: check unit.")
    return doubts
