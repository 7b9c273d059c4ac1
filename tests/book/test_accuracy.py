"""The limit of a vanishing beam, against the exact solution and the Bessel function."""

import pytest
from scipy.special import j1, jnp_zeros

from echolib.book.paper.accuracy import best_echo, best_pencil_echo
from echolib.book.paper.published import paper_experiment


@pytest.mark.parametrize("kick_mm", [0.7, 1.0, 3.0])
def test_the_exact_echo_tends_to_the_pencil_beams(kick_mm):
    # The exact amplitude differs from its limit as 1/a², so two beams extrapolate to it.
    wide, thin = (best_echo(paper_experiment(kick_mm / a, kick_mm)) for a in (19, 38))
    limit = [(4 * near - far) / 3 for far, near in zip(wide, thin, strict=True)]
    assert best_pencil_echo(paper_experiment(1.0, kick_mm)) == pytest.approx(limit, rel=2e-3)


def test_a_small_optimum_gives_the_maximum_of_j1():
    e = paper_experiment(kick_mm=30.0)
    (top,) = jnp_zeros(1, 1)
    expected = 2 * top / (abs(e.eta) * e.a**2), j1(top)
    assert best_pencil_echo(e) == pytest.approx(expected, rel=1e-4)


def test_a_pencil_beam_needs_a_kick():
    with pytest.raises(ValueError, match="kick and tune_slope must not be 0"):
        best_pencil_echo(paper_experiment(kick_mm=0.0))
