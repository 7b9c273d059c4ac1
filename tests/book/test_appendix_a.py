"""The Bessel series shares its tables between signs: each sign must still come out right."""

import pytest

from echolib.book.paper.appendix_a import bessel_series, double_integral
from echolib.book.paper.published import paper_experiment


@pytest.mark.parametrize("q", [0.1, -0.1])
@pytest.mark.parametrize("slope", [3009.0, -3009.0])
def test_the_series_is_the_double_integral_for_either_sign(q, slope):
    e = paper_experiment(0.5, 0.5, q).replace(tune_slope=slope)
    series = sum(bessel_series(e, 2801, n, cut=6) for n in range(-4, 6))
    assert series == pytest.approx(double_integral(e, 2801, actions=500, angles=128), abs=1e-6)
