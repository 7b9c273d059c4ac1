"""Our values for the claims that need the tracking of section 4."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import find_peaks

import echolib as el
from echolib._checks import FloatArray
from echolib.book import fits, stimulated
from echolib.book import simulations as sim
from echolib.book.accuracy import best_echo
from echolib.book.paper import PUBLISHED, paper_experiment
from echolib.book.scorecard.rule import Finding, Number, Ours

_KICK_TURN = PUBLISHED["table1"]["kick_turn"]
_seeds = Number.over_seeds


def _listed(values: FloatArray | list[float], digits: int = 2) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def _humps(trace: sim.Trace, order: int) -> int:
    return find_peaks(trace.envelope(order).mean(axis=0), prominence=0.03)[0].size


def _ring() -> dict[str, Ours]:
    e = paper_experiment(kick_mm=0, q=0)
    amplitudes, tunes = np.array([2e-5, 4e-5]), []
    for amplitude in amplitudes:
        w = el.track(e, 2001, particles=[amplitude + 0j]).centroid  # 490 whole oscillations
        tunes.append(np.angle(w[1:] / w[:-1]).mean() / (2 * np.pi))
    slope, tune = np.polyfit(amplitudes**2 / (2 * e.beta), tunes, 1)
    return {"table1.tune": Number(tune), "table1.slope": Number(slope)}


def _emittance() -> dict[str, Ours]:
    def before(trace: sim.Trace) -> FloatArray:
        return trace.emittance[:, 1300:1400].mean(axis=1)

    def further(q: float) -> Number:
        trace = sim.trace(paper_experiment(q=q))
        return _seeds(100 * (trace.emittance[:, 3800:].mean(axis=1) / before(trace) - 1))

    largest = sim.trace(paper_experiment(kick_mm=10, q=0))
    traces = [*(sim.trace(e, 10_000) for e in sim.TABLE_2), largest]
    misses = [np.abs(before(t) / t.experiment.final_emittance - 1) for t in traces]
    return {
        "growth": _seeds(100 * np.max(misses, axis=0)),
        "no_growth_weak": further(0.08),
        "no_growth_strong": further(sim.Q_LIMIT),
        "no_loss": Finding(largest.lost == 0, f"{largest.lost} lost after 10 mm, with q = 0"),
    }


def _pulses() -> dict[str, Ours]:
    weak, best, strong = (sim.trace(e) for e in sim.FIGURE_3)
    humps = [_humps(trace, 1) for trace in (weak, strong)]
    left = sim.trace(paper_experiment(q=sim.Q_LIMIT)).peak(1).mean()
    times = [sim.trace(e).decoherence_time() for e in sim.FIGURE_4]
    by_size = [
        sim.trace(paper_experiment(size, 1.0, 0.1)).decoherence_time() for size in (0.5, 1.0)
    ]
    typical, slow = best.decoherence_time().mean(), sim.trace(sim.FIGURE_4[0])
    with_kick, without = (
        sim.trace(slow.experiment.replace(q=q)).centroid[:, 2800].mean() / slow.experiment.kick
        for q in (0.1, 0.0)
    )
    return {
        "decoherence_time": Finding(100 < typical < 1000, f"{typical:.0f} turns"),
        "slow_decoherence": _seeds(times[0]),
        "figure3_centre": _seeds(_KICK_TURN + best.peak_turn(1)),
        "figure3_best": _seeds(sim.optimum(1.0, 3.0).q),
        "figure3_splits": Finding(
            humps == [1, 2] and bool((strong.peak_turn(1) < 2800).all()),
            f"{humps[1]} humps at q = 0.3, the larger at turn "
            f"{_KICK_TURN + strong.peak_turn(1).mean():.0f}",
        ),
        "vanishes": Finding(left < 0.1, f"the peak is still {left:.2f}"),
        "figure4_faster": Finding(
            bool((np.diff(times, axis=0) < 0).all()), f"{_listed(np.mean(times, axis=1), 0)} turns"
        ),
        "figure4_echo": Finding(
            abs(with_kick - without) > 0.05,
            f"the quadrupole changes the centroid at 2τ by {abs(with_kick - without):.2f}",
        ),
        "faster_with_size": Finding(
            bool((by_size[1] < by_size[0]).all()), f"{_listed(np.mean(by_size, axis=1), 0)} turns"
        ),
    }


def _scans() -> dict[str, Ours]:
    def miss(e: el.Experiment, model: str, where: NDArray[np.bool_]) -> FloatArray:
        """The tracked peak less a theory's amplitude at 2τ, shaped (seed, q)."""
        theory = el.echo_amplitude(e, 1, model, q=sim.Q_GRID[where])
        return sim.scan_of_q(e).peaks[:, 0, where] - theory

    def up_to_optimum(e: el.Experiment, model: str) -> float:
        share = sim.Q_GRID / el.optimal_q(e)
        rising = (share > 0.25) & (share <= 1)  # below that, the peak is noise or the first signal
        return float(np.abs(miss(e, model, rising).mean(axis=0)).max())

    top_left, top_right, *lower = sim.FIGURE_5
    everywhere, at_end = sim.Q_GRID >= 0, sim.Q_GRID == sim.Q_LIMIT
    left = min(miss(top_left, m, everywhere).mean(axis=0).min() for m in ("qt", "dqt"))
    (q_qt, qt), (q_dqt, dqt) = (best_echo(top_right, 1, m) for m in ("qt", "dqt"))
    q_tracked = sim.optimum(0.5, 3.0).q.mean()
    moderate = max(
        abs(o.peak.mean() - best_echo(o.experiment, 1, "dqt")[1])
        for o in sim.optima()
        if o.experiment.a <= 5 and not o.at_limit
    )
    tracked = _seeds(sim.optimum(0.5, 3.0).peak)
    beyond = min(miss(e, "dqt", at_end).mean() for e in lower)
    rising = max(up_to_optimum(e, "dqt") for e in lower)
    near_sigma = max(up_to_optimum(lower[0], m) for m in ("qt", "dqt"))
    clear = sim.Q_GRID >= 0.1  # of the first signal
    straight = [
        np.corrcoef(sim.Q_GRID[clear], sim.scan_of_q(e).mean[0, clear])[0, 1]
        for e in (top_left, lower[0])
    ]
    best = np.array([[o.peak for o in sim.optima([size])] for size in sim.SIZES_MM])
    return {
        "figure5_top_left": Finding(left > 0, f"by at least {left:.3f}"),
        "figure5_top_right": Finding(
            qt < tracked.value < dqt + 3 * tracked.error,
            f"QT {qt:.3f}, tracking {tracked.value:.3f} ± {tracked.error:.3f}, DQT {dqt:.3f}",
        ),
        "figure5_optimum": Finding(
            all(abs(q / q_tracked - 1) < 0.2 for q in (q_qt, q_dqt)),
            f"QT {q_qt:.3f}, DQT {q_dqt:.3f}, tracking {q_tracked:.3f}",
        ),
        "five_sigma": Finding(moderate < 0.05, f"the largest echo is within {moderate:.3f}"),
        "figure5_rising": Finding(rising < 0.05, f"within {rising:.3f} of the kick"),
        "figure5_falling": Finding(beyond > 0, f"by at least {beyond:.2f} at q = 0.5"),
        "near_sigma": Finding(near_sigma < 0.05, f"within {near_sigma:.3f} up to the best q"),
        "large_emittance": _seeds(best[-1, (0, 2)].max(axis=0)),
        "figure6_largest": _seeds(sim.scan_of_q(top_left).peaks[:, 0].max(axis=1)),
        "figure6_linear": Finding(straight[0] > 0.95 > straight[1], _listed(straight)),
        "kick_matters_little": _seeds(100 * (1 - best.min(axis=1) / best.max(axis=1)).max(axis=0)),
        "smaller_is_larger": Finding(
            bool((np.diff(best.mean(axis=(1, 2))) < 0).all()),
            f"{best[0].mean():.2f} at 0.5 mm to {best[-1].mean():.2f} at 2.5 mm",
        ),
    }


def _fits() -> dict[str, Ours]:
    weak, strong = (sim.optima(kicks_mm=[kick]) for kick in (1.0, 3.0))
    ratios = [w.q / s.q for w, s in zip(weak, strong, strict=True) if not w.at_limit]
    scatter = max(fits.q_against_emittance(optima).scatter.mean() for optima in (weak, strong))
    by_size, by_kick = fits.peak_against_size(sim.optima()), fits.peak_against_kick(sim.optima())
    left, right = by_size.scatter.mean(), by_kick.scatter.mean()
    return {
        "figure7_ratio": _seeds(np.median(ratios, axis=0)),
        "figure7_fit": Finding(scatter < 0.1, f"rms scatter at most {scatter:.0%}"),
        "asymptote_size": _seeds(by_size.parameters[:, 0] / by_size.parameters[:, 1]),
        "asymptote_kick": _seeds(by_kick.parameters[:, 0]),
        "figure8_scatter": Finding(left < right / 2, f"{left:.1%} against {right:.1%}"),
    }


def _multiple() -> dict[str, Ours]:
    small, middle, large = (sim.trace(e, 10_000) for e in sim.FIGURE_9)
    seen = [sum(t.peak(n).mean() > 0.1 for n in (1, 2, 3)) for t in (small, middle, large)]
    share = large.peak(3).mean() / large.peak(2).mean()
    first, second = (sim.optimum(1.0, 4.0, n) for n in (1, 2))
    by_kick = [sim.trace(e, 10_000).peak(2).mean() for e in sim.TABLE_2]
    humps, e = _humps(sim.trace(sim.TABLE_2[2], 10_000), 2), sim.TABLE_2[1]
    trains = [stimulated.tracked(e, stimulated.train(e, count, 2)).echo_peak() for count in (1, 4)]
    values: dict[str, Ours] = {
        "stimulated": Finding(
            trains[1] > 0.9 * trains[0], f"one kick {trains[0]:.2f}, four of q/4 {trains[1]:.2f}"
        ),
        "figure9_second": _seeds(_KICK_TURN + middle.peak_turn(2)),
        "figure9_third": _seeds(_KICK_TURN + middle.peak_turn(3)),
        "figure9_count": Finding(seen == [1, 2, 3], f"{_listed(seen, 0)} above 0.1 of the kick"),
        "figure9_comparable": Finding(1 / 3 < share < 3, f"the third is {share:.2f} of the second"),
        "second_splits": Finding(humps == 2, f"{humps} humps after 4 mm"),
        "second_optimum": Finding(
            bool((second.q < first.q).all()), f"{second.q.mean():.3f} against {first.q.mean():.3f}"
        ),
        "later_grow": Finding(bool((np.diff(by_kick) > 0).all()), _listed(by_kick)),
    }
    misses = []
    for e in sim.TABLE_2:
        key, trace = f"table2.{1e3 * e.kick:g}mm", sim.trace(e, 10_000)
        values[f"{key}.q"] = _seeds(sim.optimum(1.0, round(1e3 * e.kick, 6)).q)
        values |= {f"{key}.simulation{n}": _seeds(trace.peak(n)) for n in (1, 2)}
        orders = (1,) if e is sim.TABLE_2[0] else (1, 2)
        misses += [np.abs(el.echo_peak(e, n, "dqt") / trace.peak(n) - 1) for n in orders]
    return {**values, "within_ten": _seeds(100 * np.max(misses, axis=0))}


def values() -> dict[str, Ours]:
    """Return our values by the names of their claims."""
    return {**_ring(), **_emittance(), **_pulses(), **_scans(), **_fits(), **_multiple()}
