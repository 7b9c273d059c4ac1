"""The grid and the closed forms check each other. For the kicked plane they share no code."""

import numpy as np
import pytest

import echolib as el
from echolib.book.studies import phase_averages
from echolib.evolution import first_echo
from echolib.theory import effects

BEAM = el.Experiment(
    tune=0.283, tune_slope=-15000.0, beta=10.0, emittance=1e-7, kick=1.5e-3, q=0.2, delay=150
)
OTHER = {"cross_slope": 2e4, "other_emittance": 8e-8, "beta_ratio": 1.3}
COASTING = {"chromaticity": 1.0, "second_chromaticity": 900.0, "momentum_spread": 5e-4}
BUNCH = COASTING | {"synchrotron_tune": 0.004}
RADIATION = {"growth_rate": 1e-3, "damping_rate": 5e-4}
ALL = OTHER | BUNCH | RADIATION | {"other_growth_rate": 7e-4}
RINGS = {
    "ideal": {},
    "diffusion": {"growth_rate": 5e-4},
    "strong diffusion": {"growth_rate": 2e-2},
    "damping": {"damping_rate": 1e-3},
    "radiation": RADIATION,
    "all": ALL,
}


def gap(e, turns):
    return np.abs(el.evolve(e, turns) - el.centroid(e, turns)).max() / e.kick


@pytest.mark.parametrize("ring", RINGS)
@pytest.mark.parametrize("pulse", [{}, {"q": 0, "second_kick": -4e-4}], ids=["q", "second kick"])
def test_the_grid_gives_the_closed_form_through_the_second_echo(ring, pulse):
    assert gap(BEAM.replace(effects=RINGS[ring], **pulse), np.arange(650)) < 1e-4


@pytest.mark.parametrize(
    "changes",
    [
        {"kick": 1e-8},
        {"kick": 1.5e-2, "q": 0.01},
        {"q": -0.8, "tune_slope": 15000.0},
        {"q": 0},
        {"tune_slope": 0},
        {"delay": 1},
        {"delay": 3000, "q": 0.01, "effects": {"growth_rate": 1e-7}},
        {"tune": 62.31, "effects": {"damping_rate": 0.02}},
    ],
    ids=str,
)
def test_the_grid_suits_itself_to_the_experiment(changes):
    e = BEAM.replace(**changes)
    assert gap(e, np.linspace(0, 2 * e.delay + 100, 201)) < 1e-4


def test_the_first_echo_alone_is_the_echo_amplitude():
    for e in (BEAM, BEAM.replace(kick=0), BEAM.replace(effects=ALL)):
        assert first_echo(e) == pytest.approx(el.echo_amplitude(e), abs=1e-4)


def test_the_three_functions_replace_the_experiments_own():
    other = BEAM.replace(emittance=3e-7, tune=0.29, tune_slope=4e3, effects={"growth_rate": 1e-4})
    turns = np.arange(400)
    solved = el.evolve(
        BEAM.replace(effects={"growth_rate": 0.1}),
        turns,
        profile=lambda J: 1e200 * np.exp(-J / 3e-7),
        detuning=lambda J: 0.007 + 4e3 * J,
        diffusion=lambda J: 1e-4 * 3e-7 * J,
    )
    assert np.abs(solved - el.centroid(other, turns)).max() < 1e-4 * BEAM.kick


def test_a_pencil_inside_a_halo_is_the_sum_of_two_gaussian_beams():
    turns, sizes = np.arange(400), (3e-10, 1e-7)
    solved = el.evolve(BEAM, turns, lambda J: sum(np.exp(-J / size) / size for size in sizes))
    summed = np.mean([el.centroid(BEAM.replace(emittance=size), turns) for size in sizes], axis=0)
    assert np.abs(solved - summed).max() < 1e-4 * BEAM.kick


# The grid borrows the closed forms' factors, so those need a check of their own.
@pytest.mark.parametrize(("m", "turn"), [(-1, 160), (1, 290), (2, 420), (3, 450)])
@pytest.mark.parametrize(
    "ring",
    [
        OTHER,
        ALL,
        OTHER | {"other_growth_rate": 4e-3},
        COASTING,
        BUNCH | {"longitudinal_damping_rate": 2e-3},
    ],
    ids=range(5),
)
def test_the_factors_are_the_means_over_the_other_plane_and_the_momentum(ring, m, turn):
    e = BEAM.replace(effects=ring)
    coarse, fine = (phase_averages.other_plane(e, m, turn, steps) for steps in (40, 80))
    expected = (4 * fine - coarse) / 3 * phase_averages.momentum(e, m, turn)
    assert abs(effects.factor(e, m, e.delay, turn - e.delay, e.q) - expected) < 1e-8
