"""Our values for the claims that the theories alone decide."""

import numpy as np

import echolib as el
from echolib.book import printed, simulations
from echolib.book.accuracy import best_echo
from echolib.book.appendix_a import bessel_series
from echolib.book.paper import paper_experiment
from echolib.book.scorecard.rule import Finding, Number, Ours
from echolib.book.spectra import full_width
from echolib.theory import complete


def _section_2() -> dict[str, Ours]:
    small, large = paper_experiment(0.5, q=1.0), paper_experiment(1.0)
    q_best, limit = best_echo(large, model="qt-dominant-no-growth")
    rising = el.echo_amplitude(small, model="qt-no-growth", q=np.linspace(0, 1, 101))
    peak = el.echo_peak(small, model="qt-no-growth")
    plain = best_echo(large, model="qt-no-growth")
    grown = {
        (size, kick): best_echo(paper_experiment(size, kick), model="qt")
        for size in (0.5, 1.0)
        for kick in (1, 3)
    }
    order = [plain[0], grown[1.0, 1][0], grown[1.0, 3][0]]
    return {
        "optimum_Q": Number(q_best * abs(large.eta)),
        "largest_qt": Number(limit),
        "correction_at_centre": Number(100 * (rising[-1] / limit - 1)),
        "correction_at_peak": Number(100 * (peak / limit - 1)),
        "figure1_rises": Finding(bool((np.diff(rising) > 0).all()), "tested at 101 values of q"),
        "figure1_at_one": Number(peak),
        "figure1_growth": Number(max(grown[0.5, kick][1] for kick in (1, 3))),
        "figure1_large": Number(plain[1]),
        "figure1_kick": Finding(
            order == sorted(order, reverse=True), ", ".join(f"{q:.3f}" for q in order)
        ),
        "figure1_emittance": Finding(
            grown[1.0, 1][0] < grown[0.5, 1][0],
            f"{grown[0.5, 1][0]:.2f}, then {grown[1.0, 1][0]:.2f}",
        ),
    }


def _section_3() -> dict[str, Ours]:
    beams = {kick: paper_experiment(1.0, kick) for kick in (1, 3)}
    q, A = {}, {}
    for kick, beam in beams.items():
        for n in (1, 2):
            q[n, kick], A[n, kick] = best_echo(beam, n, "dqt")
    weak = [
        el.echo_amplitude(paper_experiment(1.0, kick), 2, "dqt") * kick for kick in (0.01, 0.02)
    ]
    end = beams[1].replace(q=simulations.Q_LIMIT)
    left = el.echo_amplitude(end, 2, "dqt") / A[2, 1]
    left_with_slip = printed.second_echo(end) / A[2, 1]
    return {
        "cubic": Number(float(np.log2(weak[1] / weak[0]))),
        "figure2_optimum": Finding(
            q[1, 3] < q[1, 1] and q[2, 3] < q[2, 1],
            f"{q[1, 1]:.2f} to {q[1, 3]:.2f}, and {q[2, 1]:.3f} to {q[2, 3]:.3f}",
        ),
        "figure2_flat": Finding(
            left > 0.5,
            f"{left:.0%} is left (with the slip: {left_with_slip:.0%})",
            holds_with_slip=left_with_slip > 0.5,
        ),
        "ratio_1mm": Number(A[2, 1] / A[1, 1]),
        "ratio_3mm": Number(A[2, 3] / A[1, 3]),
        "gain_first": Number(A[1, 3] / A[1, 1]),
        "gain_second": Number(A[2, 3] / A[2, 1]),
    }


def _section_4() -> dict[str, Ours]:
    qt, dqt = (np.array([best_echo(e, 1, m) for e in simulations.FIGURE_5]) for m in ("qt", "dqt"))
    ratio = dqt / qt
    swing = el.echo_amplitude(simulations.FIGURE_5[1], 1, "dqt", q=np.linspace(0.25, 0.5, 251))
    values: dict[str, Ours] = {
        "qt_bound": Number(qt[:, 1].max()),
        "dqt_higher": Finding(bool((ratio[:, 1] > 1).all()), f"by up to {ratio[:, 1].max():.2f}×"),
        "dqt_later": Finding(
            bool((ratio[:, 0] > 1).all()), f"by {ratio[:, 0].min():.2f} to {ratio[:, 0].max():.2f}×"
        ),
        "spurious": Finding(
            bool((np.diff(swing) < 0).all()),
            f"converged, it falls to {swing.min():.3f}"
            f" and rises to {swing[swing.argmin() :].max():.3f}",
        ),
        "size": Number(1e3 * paper_experiment().sigma),
    }
    for e in simulations.TABLE_2:
        key = f"table2.{1e3 * e.kick:g}mm.theory"
        misprint = printed.second_echo(e)
        values[f"{key}1"] = Number(el.echo_amplitude(e, 1, "dqt"))
        values[f"{key}2"] = Number(el.echo_amplitude(e, 2, "dqt"), with_slip=misprint)
    return values


def _trends() -> dict[str, Ours]:
    def at_twice_the_best(e: el.Experiment, model: str) -> float:
        return el.echo_amplitude(e, 1, model, q=2 * el.optimal_q(e, 1, "dqt"))

    def gap(e: el.Experiment) -> float:
        qt, dqt = (el.echo_amplitude(e, 1, m, q=simulations.Q_GRID) for m in ("qt", "dqt"))
        return np.abs(qt - dqt).max()

    def duration_over_decoherence(size_mm: float) -> float:
        e = paper_experiment(size_mm, 0.1)
        e = e.replace(q=0.1 / e.eta)  # the statement is one of the linear theory
        turns = np.array(e.echo_window())
        return full_width(2 * np.pi * e.mu * turns, np.abs(el.centroid(e, turns)))

    margins = [
        at_twice_the_best(e, "dqt") - at_twice_the_best(e, "qt") for e in simulations.FIGURE_5
    ]
    gaps = [gap(e) for e in simulations.FIGURE_5[1::2]]
    durations = [duration_over_decoherence(size) for size in (2.5, 5.0)]
    later = best_echo(paper_experiment(1.0, 1.0), order=2)[1]
    modest = best_echo(paper_experiment(0.5, 0.5))[1]
    large = best_echo(paper_experiment(0.5, 6.0))[1]
    return {
        "dqt_slower": Finding(min(margins) > 0, f"by at least {min(margins):.2f}"),
        "theories_converge": Finding(
            gaps == sorted(gaps, reverse=True), ", ".join(f"{x:.2f}" for x in gaps) + " apart, 3 mm"
        ),
        "duration_scales": Finding(
            abs(durations[0] / durations[1] - 1) < 0.1,
            f"{durations[0]:.2f} and {durations[1]:.2f} of it, at 2.5 and 5 mm",
        ),
        "q_and_later_echoes": Finding(later < 0.05, f"the second is at most {later:.3f}"),
        "modest_kick": Finding(
            modest > 0.9 * large,
            f"{modest:.2f}, against {large:.2f} at a = 12",
        ),
    }


def _rest() -> dict[str, Ours]:
    def series_error(a: float) -> float:
        e = paper_experiment(0.5, q=0.2)
        e = e.replace(kick=a * e.sigma)
        converged = complete.term(e, 1, 2 * e.delay, e.q).item()
        return abs(bessel_series(e, 2 * e.delay, 1, cut=4) - converged)

    weak, strong, beam = paper_experiment(1.0, 1.0), paper_experiment(1.0, 10.0), paper_experiment()
    huge = best_echo(beam.replace(kick=39 * beam.sigma))[1]
    small, large = series_error(1), series_error(6)
    return {
        "over_half": Finding(huge > 0.5, f"{huge:.3f} at a = 39"),
        "limit": Number(huge),
        "qt_about": Number(best_echo(weak, model="qt")[1]),
        "tenfold": Number(el.optimal_q(weak, model="dqt") / el.optimal_q(strong, model="dqt")),
        "series": Finding(
            small < 1e-3 and large > 1,
            f"cut at 4, it errs by {small:.6f} of the kick at a = 1 and by {large:.0f} at a = 6",
        ),
    }


def values() -> dict[str, Ours]:
    """Return our values by the names of their claims."""
    return {**_section_2(), **_section_3(), **_section_4(), **_trends(), **_rest()}
