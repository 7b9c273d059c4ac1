import numpy as np
import pytest

from echolib.book import fits
from echolib.book.paper import paper_experiment
from echolib.book.simulations import Optimum, first_maximum

Q = np.geomspace(0.01, 0.5, 30)


def test_the_first_maximum_is_found_between_the_points():
    two_humps = np.maximum(0.4 - np.log(Q / 0.037) ** 2, 0.9 - np.log(Q / 0.3) ** 2)
    assert first_maximum(Q, two_humps) == pytest.approx((0.037, 0.4))
    assert first_maximum(Q, Q) == (0.5, 0.5)
    with pytest.raises(ValueError, match="starts above"):
        first_maximum(Q, -Q)


def test_the_fit_of_the_best_q_leaves_out_scans_without_a_maximum():
    beams = [paper_experiment(size) for size in (0.5, 1, 1.5, 2)]
    best = [np.full(3, 0.02 / (1e6 * e.emittance + 0.3)) for e in beams]
    optima = [Optimum(e, q, q, at_limit=False) for e, q in zip(beams, best, strict=True)]
    optima.append(Optimum(paper_experiment(0.2), np.full(3, 0.5), best[0], at_limit=True))
    assert fits.q_against_emittance(optima).parameters[0] == pytest.approx([0.02, 0.3], rel=1e-5)
