"""The fast formulas against integrals over phase space that know nothing of them."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ive, jv

import echolib as el
from echolib.book.paper.appendix_a import bessel_series, double_integral
from echolib.book.paper.published import paper_experiment
from echolib.theory.integrals import H, Z

# From direct phase-space quadrature by a separate program. The complete theory at a = 20 needs
# over 10,000 actions, and is checked by `test_complete_is_the_double_integral` instead.
CASES = json.loads(Path(__file__).with_name("quadrature_values.json").read_text())


@pytest.mark.parametrize("case", CASES)
def test_stored_values(case):
    experiment = el.Experiment(**case["experiment"])
    for turn, value in case["exact_centroid_over_kick"].items():
        assert abs(el.centroid(experiment, int(turn)) / experiment.kick - complex(*value)) < 1e-9
    for order, value in case["dqt_echo_amplitude"].items():
        assert abs(el.echo_amplitude(experiment, int(order), "dqt") - value) < 1e-9
    for turn, value in case.get("complete_x_over_kick", {}).items():
        assert (
            abs(el.centroid(experiment, int(turn), "complete").real / experiment.kick - value)
            < 1e-9
        )


def centroid_of_the_map(experiment, turn, points):
    """Carry a Cartesian grid of Gaussian weights through both kicks and both rotations."""
    grid = np.linspace(-7.5, 7.5, points)
    weights = np.exp(-(grid**2) / 2) / np.exp(-(grid**2) / 2).sum()

    def rotate(w, turns):
        tune = experiment.tune + experiment.tune_slope * abs(w) ** 2 / (2 * experiment.beta)
        return w * np.exp(2j * np.pi * tune * turns)

    total = 0
    for x, weight in zip(grid, weights, strict=True):
        w = experiment.sigma * (x - 1j * grid) - 1j * experiment.kick
        w = rotate(w, min(turn, experiment.delay))
        if turn > experiment.delay:
            w = rotate(w + 1j * experiment.q * w.real, turn - experiment.delay)
        total += weight * np.sum(weights * w)
    return total


def dimensionless(a, q, eta, tune=0.31, delay=1000):
    slope = eta / (2 * np.pi * 1e-7 * delay)
    return el.Experiment(
        tune=tune, tune_slope=slope, beta=10, emittance=1e-7, kick=a * 1e-3, q=q, delay=delay
    )


@pytest.mark.parametrize(
    ("a", "q", "eta", "turn", "points"),
    [
        (1.0, 0.2, 2.0, 700, 300),
        (1.0, 0.2, 2.0, 1000, 300),
        (1.0, 0.2, 2.0, 1001, 300),
        (0.001, 1.0, -1.0, 2000, 1800),
        (0.001, 0.01, 10.0, 2010, 2400),
        (3.0, -0.3, 0.7, 4100, 1200),
        (3.0, 1.0, 0.01, 60_000, 1200),
        (20.0, -1.0, 0.01, 2500, 600),
        (20.0, 0.01, -0.3, 6003, 1200),
        (11.0, 0.3, 0.2, 1800, 1200),
    ],
)
def test_exact_is_the_mean_of_the_map(a, q, eta, turn, points):
    experiment = dimensionless(a, q, eta)
    error = el.centroid(experiment, turn) - centroid_of_the_map(experiment, turn, points)
    assert abs(error) < 1e-10 * experiment.kick


@pytest.mark.parametrize(
    ("a", "q", "eta", "turn"),
    [(20, 1, 100, 1382), (20, -1, -100, 3618), (8, 1, 100, 2146), (0.001, 1, 100, 3618)],
)
@pytest.mark.slow
def test_exact_in_the_far_corners_of_its_range(a, q, eta, turn):
    """No grid resolves the map here. Do the angle first, by Bessel functions, then the action."""
    e = dimensionless(a, q, eta, tune=0)
    r, step = np.linspace(max(a - 8, 0), a + 8, 200_001, retstep=True)
    z, xi = r**2 / 2, eta * (turn / e.delay - 1)
    tilt = (q / 2 + 1j) / np.hypot(1, q / 2)
    total = 0
    for n in range(-2, 8):
        m, swing = 2 * n - 1, q * np.hypot(1, q / 2) * xi * z
        over_angle = (1 + 0.5j * q) * (1j * tilt) ** n * jv(n, swing)
        over_angle += 0.5j * q * (1j * tilt) ** (n - 1) * jv(n - 1, swing)
        weight = r**2 / a * np.exp(-((r - a) ** 2) / 2) * ive(m, a * r)
        phase = np.exp(1j * z * ((1 + q**2 / 2) * xi - m * eta))
        total += 1j**m * np.sum(weight * phase * over_angle) * step
    assert abs(total) > 1e-5
    assert abs(el.centroid(e, turn) / e.kick - total) < 1e-10


def complex_quad(function, stop, pieces):
    edges = np.linspace(0, stop, pieces + 1)
    return sum(
        quad(function, low, high, complex_func=True, epsabs=1e-13)[0]
        for low, high in zip(edges, edges[1:], strict=False)
    )


@pytest.mark.parametrize("order", [1, 2, 3, 7])
@pytest.mark.parametrize(("a", "q"), [(0.3, 0.5), (6, 0.5), (20, 0.5), (20, 0.01)])
def test_dqt_is_its_integral_far_above_the_optimum(order, a, q):
    experiment, m = dimensionless(a, q, eta=-0.66), 2 * order - 1

    def integrand(r):
        weight = r**2 / a * np.exp(-((r - a) ** 2) / 2) * ive(m, a * r)
        return weight * jv(order, m * experiment.Q * r**2 / 2)

    expected = abs(complex_quad(integrand, a + 9, 150))
    assert abs(el.echo_amplitude(experiment, order, "dqt") - expected) < 1e-10


@pytest.mark.parametrize("n", [0, 1, 2])
@pytest.mark.parametrize(("s", "Q"), [(1, 0.7), (1 - 3j, 2.0), (1 + 3j, -0.5), (1 - 0.2j, 1e-9)])
def test_H(n, s, Q):
    expected = complex_quad(lambda z: z * np.exp(-s * z) * jv(n, Q * z), 45, 30)
    assert abs(H(1, n, s, Q) - expected) < 1e-12


@pytest.mark.parametrize("k", [1, 3, 21, 151])
@pytest.mark.parametrize(("s", "a"), [(1, 40), (1 + 0.05j, 20), (1 - 4j, 3), (1.5 + 1j, 0.01)])
def test_Z_is_its_form_in_bessel_functions(k, s, a):
    v = a**2 / (4 * s)
    bracket = (v + (1 + k) / 2) * ive(k / 2, v) + v * ive(k / 2 + 1, v)
    expected = np.sqrt(np.pi) * s**-1.5 * np.exp(v + v.real - a**2 / 2) * bracket
    assert Z(k, s, a) == pytest.approx(expected, rel=1e-11, abs=1e-200)


@pytest.mark.parametrize(
    ("experiment", "actions", "angles"),
    [
        (paper_experiment(0.5, 3, 0.5), 6000, 3000),
        (paper_experiment(0.5, 1, -0.3), 2000, 512),
        (paper_experiment(1, 1, 0.24), 2000, 512),
        (el.Experiment(**CASES[4]["experiment"]), 20_000, 1024),
    ],
)
@pytest.mark.parametrize("turn", [2800, 2801])
@pytest.mark.slow
def test_complete_is_the_double_integral(experiment, actions, angles, turn):
    expected = double_integral(experiment, turn, actions, angles)
    assert abs(el.centroid(experiment, turn, "complete") / experiment.kick - expected) < 1e-10


def test_the_series_needs_its_sign_corrected():
    experiment = paper_experiment(1, 1, 0.1).replace(tune_slope=-1000)
    expected = double_integral(experiment, 2801)

    def series(printed_sign):
        return sum(
            bessel_series(experiment, 2801, n, 10, printed_sign=printed_sign, actions=600)
            for n in range(-6, 8)
        )

    assert abs(series(False) - expected) < 1e-8
    assert abs(series(True) - expected) > 1e-2
