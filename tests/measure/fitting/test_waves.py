import numpy as np
import pytest

import echolib as el
from echolib.measure.fitting import waves

E = el.Experiment(tune=0, tune_slope=-1e-3, beta=1, emittance=1, kick=2, q=0.1, delay=300)
EFFECTS = el.Effects(
    chromaticity=1,
    momentum_spread=5e-4,
    synchrotron_tune=0.004,
    cross_slope=4e-4,
    other_emittance=1,
    growth_rate=5e-5,
    damping_rate=2e-5,
)
EVERY_EFFECT = EFFECTS.replace(
    second_chromaticity=500, beta_ratio=2, other_growth_rate=1e-4, longitudinal_damping_rate=1e-3
)


def summed(echoes):
    return echoes.total(np.ones(echoes.multiples.size))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"effects": EFFECTS},
        {"effects": EVERY_EFFECT},
        {"kick": 0.3, "q": -0.4},
        {"kick": 8, "q": 0.02, "tune_slope": 4e-4, "effects": EFFECTS},
        {"kick": 8, "q": 0.02, "effects": el.Effects(damping_rate=5e-4)},
        {"delay": 20},
        {"q": 0, "second_kick": 0.5},
        {"q": 0, "second_kick": -2, "effects": EFFECTS},
        {"q": 0, "second_kick": 1, "kick": 0.3, "delay": 60},
        {"q": 0, "second_kick": 0.1, "kick": 8, "effects": el.Effects(damping_rate=5e-4)},
    ],
)
def test_the_fast_curve_is_the_exact_one(changes):
    e = E.replace(**changes)
    turns = np.arange(7, 5 * e.delay)
    exact = el.centroid(e, turns) / e.kick
    np.testing.assert_allclose(summed(waves.waves(e, 7, 5 * e.delay)), exact, atol=1e-5)


@pytest.mark.parametrize("e", [E, E.replace(q=0, second_kick=0.6)], ids=["quadrupole", "dipole"])
def test_curvature_against_a_grid_of_particles(e):
    grid = np.linspace(-7, 7, 351)
    w = (grid[:, None] + 1j * grid).ravel()
    weights = np.exp(-(abs(w) ** 2) / 2) / np.exp(-(abs(w) ** 2) / 2).sum()

    def centroid(kappa, turn):
        def turned(u, turns):
            z = abs(u) ** 2 / 2
            return u * np.exp(2j * np.pi * E.mu * (z + kappa * z * z) * turns)

        u = turned(w - 1j * E.a, min(turn, E.delay))
        return weights @ (
            turned(u + 1j * (e.q * u.real - e.b), turn - E.delay) if turn > E.delay else u
        )

    found = summed(waves.curvature(e, 0, 900))
    for turn in (25, 100, 350, 550, 600):
        slope = (centroid(1e-5, turn) - centroid(-1e-5, turn)) / (2e-5 * E.a)
        assert found[turn] == pytest.approx(slope, rel=0.02, abs=0.01)
