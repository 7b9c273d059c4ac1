import numpy as np
import pytest

import echolib as el
from echolib.book.paper import empirical_fits, octupoles, simulations
from echolib.book.paper.published import paper_experiment
from echolib.book.paper.setups import Setup
from echolib.book.paper.simulations import Optimum, climb

SMALL = Setup(n_particles=1024, seeds=(0, 1), sampling="sobol")


@pytest.mark.parametrize("guess", [0.02, 0.037, 0.06])
def test_the_nearest_maximum_is_found_between_the_rungs(guess):
    def two_humps(q):
        return max(0.4 - np.log(q / 0.037) ** 2, 0.9 - 4 * np.log(q / 0.3) ** 2)

    assert climb(two_humps, guess) == pytest.approx((0.037, 0.4))


def test_a_climb_without_a_maximum_says_so():
    assert climb(lambda q: q, 0.1) == climb(lambda q: q, 0.9) == (0.5, 0.5)
    with pytest.raises(ValueError, match="no maximum"):
        climb(lambda q: -q, 0.1)


def test_a_resumed_beam_is_the_beam_tracked_in_one_go():
    e = paper_experiment()
    resumed, lost = SMALL.resume(e, range(2700, 2900), seed=1)
    assert resumed == pytest.approx(SMALL.track(e, 2900, 1).centroid[2700:], abs=1e-6 * e.kick)
    assert lost == 0
    with pytest.raises(ValueError, match="after the delay"):
        SMALL.resume(e, range(1400, 2900), seed=1)


@pytest.mark.parametrize("e", simulations.FIGURE_5[2:4], ids=["1 mm", "3 mm"])
def test_stopping_after_the_peak_changes_no_peak(e):
    setup = Setup(n_particles=4096, seeds=(0,), sampling="sobol")
    whole = el.scan(e, q=simulations.Q_GRID, **vars(setup))
    assert simulations.scan_of_q(e, setup).peaks == pytest.approx(whole.peaks, abs=1e-3)
    q = simulations.Q_GRID[::6]
    exact = [el.echo_peak(e.replace(q=value)) for value in q]
    assert simulations.exact_peaks(e, q) == pytest.approx(exact, abs=1e-3)


def test_the_best_q_of_the_ideal_ring_is_that_of_the_exact_peak():
    best = simulations.optimum(1.0, 3.0, setup=Setup(el.IdealRing(), 2**15, (0,), "sobol"))
    q = np.linspace(0.07, 0.11, 21)
    exact = simulations.exact_peaks(best.experiment, q)
    assert best.q == pytest.approx([q[np.argmax(exact)]], rel=0.04)
    assert best.peak == pytest.approx([max(exact)], abs=0.005)


def test_the_fit_of_the_best_q_leaves_out_scans_without_a_maximum():
    beams = [paper_experiment(size) for size in (0.5, 1, 1.5, 2)]
    best = [np.full(3, 0.02 / (1e6 * e.emittance + 0.3)) for e in beams]
    optima = [Optimum(e, q, q, at_limit=False) for e, q in zip(beams, best, strict=True)]
    optima.append(Optimum(paper_experiment(0.2), np.full(3, 0.5), best[0], at_limit=True))
    assert empirical_fits.q_against_emittance(optima).parameters[0] == pytest.approx(
        [0.02, 0.3], rel=1e-5
    )


@pytest.mark.parametrize(("tune", "degrees"), [(0.245, 0), (0.245, 31), (0.145, 70)])
def test_the_orbit_of_a_weak_kick_is_distorted_as_predicted(tune, degrees):
    e = paper_experiment(kick_mm=0.5).replace(tune=tune)
    angle, action, own_tune = octupoles.orbit(e, octupoles.ring(degrees))
    predicted = octupoles.distortion(e.tune_slope * action.mean(), own_tune, degrees, angle)
    assert np.std(action / action.mean() - predicted) < 0.01 * np.std(predicted)
