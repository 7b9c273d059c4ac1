"""The other plane, the momentum, diffusion and damping in the ideal ring."""

import numba
import numpy as np
import pytest

import echolib as el
from echolib.tracking import arithmetic
from echolib.tracking.beams import Source

BASE = el.Experiment(
    tune=0.245, tune_slope=-3009.0, beta=10.0, emittance=4e-7, kick=3e-3, q=0.12, delay=300
)
IDEAL = el.IdealRing()
EACH = {
    "cross_slope": {"cross_slope": 4000.0, "other_emittance": 3e-7, "beta_ratio": 1.5},
    "chromaticity": {"chromaticity": 1.0, "momentum_spread": 1e-3, "synchrotron_tune": 0.0023},
    "second_chromaticity": {
        "second_chromaticity": 3e3,
        "momentum_spread": 1e-3,
        "synchrotron_tune": 0.0023,
    },
    "growth_rate": {"growth_rate": 2e-4},
    "damping_rate": {"damping_rate": 3e-4},
}
ALL = {key: value for one in EACH.values() for key, value in one.items()}
ALL |= {"other_growth_rate": 8e-4, "longitudinal_damping_rate": 5e-4}


@pytest.mark.parametrize(
    "effects",
    [*EACH.values(), {**EACH["cross_slope"], "other_growth_rate": 8e-4}, ALL],
    ids=[*EACH, "other_growth_rate", "all"],
)
def test_tracking_gives_the_exact_centroid(effects):
    e, turns, n = BASE.replace(effects=el.Effects(**effects)), np.arange(850), 2**17
    tracked = el.track(e, turns.size, n, ring=IDEAL, sampling="sobol").centroid
    sampling_error = np.sqrt((e.kick**2 + 2 * e.sigma**2) / n)
    assert abs(tracked - el.centroid(e, turns)).max() < 3 * sampling_error
    assert abs(tracked - el.centroid(BASE, turns)).max() > 6 * sampling_error


@pytest.mark.parametrize(("growth", "damping"), [(0.02, 0), (0.06, 0.03)])
def test_a_turn_is_a_short_enough_step_for_fast_diffusion_and_damping(growth, damping):
    """A step that took the action at either end of the turn would miss by up to 25 times this."""
    effects = el.Effects(growth_rate=growth, damping_rate=damping)
    e, n = BASE.replace(tune_slope=-15_000, kick=8e-3, q=0.3, delay=8, effects=effects), 2**20
    tracked = el.track(e, 25, n, ring=IDEAL, sampling="sobol").centroid
    sampling_error = np.sqrt((e.kick**2 + 2 * e.sigma**2) / n)
    assert abs(tracked - el.centroid(e, np.arange(25))).max() < sampling_error


@pytest.mark.parametrize("ring", [IDEAL, el.IdealRing(other_tune=0.31, other_slope=800.0)])
def test_several_kicks_act_on_both_planes(ring):
    effects = el.Effects(**{name: value for name, value in ALL.items() if "rate" not in name})
    e, kicks = BASE.replace(effects=effects, delay=30), {7: 0.2, 8: -0.1, 55: 0.15}
    run = el.track(e, 100, 200, 3, ring, quad_kicks=kicks)

    w, y, s = Source(200, "random", None).draw(3, ring.turn_map(e)).T[:3]
    w, y = w * e.sigma - 1j * e.kick, y * np.sqrt(e.beta * effects.other_emittance)
    other_tune, other_slope = ring.other_tune or e.tune, ring.other_slope or e.tune_slope
    for turn in range(99):
        q = {**kicks, e.delay: e.q}.get(turn, 0)
        w, y = w + 1j * q * w.real, y - 1j * q * effects.beta_ratio * y.real
        J, Jy = abs(w) ** 2 / (2 * e.beta), abs(y) ** 2 / (2 * e.beta)
        delta = (
            effects.momentum_spread
            * (s * np.exp(2j * np.pi * effects.synchrotron_tune * turn)).real
        )
        chromatic = effects.chromaticity * delta + effects.second_chromaticity * delta**2 / 2
        w = w * np.exp(
            2j * np.pi * (e.tune + e.tune_slope * J + effects.cross_slope * Jy + chromatic)
        )
        y = y * np.exp(2j * np.pi * (other_tune + other_slope * Jy + effects.cross_slope * J))
    np.testing.assert_allclose(run.particles, w, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("synchrotron_tune", "rate"), [(0, 0.01), (0.02, 0.003), (0.1, 0.3)])
@pytest.mark.parametrize(("first", "second"), [(8.0, 0.0), (0.0, 2e4)])
def test_the_momentum_forgets_its_past_at_the_longitudinal_damping_rate(
    first, second, synchrotron_tune, rate
):
    """With no amplitude detuning, the phase is a quadratic form in the Gaussian δ of each turn."""
    effects = el.Effects(
        chromaticity=first,
        second_chromaticity=second,
        momentum_spread=1e-3,
        synchrotron_tune=synchrotron_tune,
        longitudinal_damping_rate=rate,
    )
    e, n, t = BASE.replace(tune=0, tune_slope=0, kick=0.05, effects=effects), 2**16, 50
    lags = np.subtract.outer(np.arange(t), np.arange(t))
    c, s = np.cos(2 * np.pi * synchrotron_tune), np.sin(2 * np.pi * synchrotron_tune)
    turn = np.array([[c, s], [-s, c]]) @ np.diag([np.exp(-2 * rate), 1])
    covariance = (
        1e-6 * np.array([np.linalg.matrix_power(turn, k)[0, 0] for k in range(t)])[abs(lags)]
    )
    linear = np.exp(-2 * (np.pi * first) ** 2 * covariance.sum())
    quadratic = np.prod((1 - 2j * np.pi * second * np.linalg.eigvalsh(covariance)) ** -0.5)

    def factor(e):
        return el.track(e, t + 1, n, ring=IDEAL).centroid[t] / (-1j * e.kick)

    undamped = e.replace(effects=effects.replace(longitudinal_damping_rate=0))
    assert abs(factor(e) - linear * quadratic) < 3 / np.sqrt(n)
    assert abs(factor(undamped) - linear * quadratic) > 3 / np.sqrt(n)


def test_the_emittance_relaxes_to_its_equilibrium():
    d, gamma = 0.03, 0.005
    e = BASE.replace(kick=0, q=0, effects=el.Effects(growth_rate=d, damping_rate=gamma))
    run = el.track(e, 400, 50_000, ring=IDEAL, record_emittance=True)
    settled = d / (2 * gamma)
    expected = settled + (1 - settled) * np.exp(-2 * gamma * np.arange(400))
    np.testing.assert_allclose(run.emittance / e.emittance, expected, rtol=0.015)


def test_the_random_steps_have_a_gaussians_moments_and_are_independent():
    n = 10**6
    with np.errstate(over="ignore"):
        streams = arithmetic.stream(np.arange(n))
    roll = numba.njit(lambda turn, which, s: arithmetic.roll((s, turn, s.copy()), n, which))
    rolls = roll(1, 1, streams), roll(1, 2, streams), roll(2, 1, streams)
    steps = [arithmetic.gaussian(bits, k, 2.0) / 2 for bits in rolls for k in range(4)]
    steps = np.array([*steps, np.roll(steps[0], 1)])
    for power, moment in enumerate([0, 1, 0, 3], 1):
        np.testing.assert_allclose((steps**power).mean(axis=1), moment, atol=0.004 * power)
    for values in ([*steps, arithmetic.deviate(roll(1, 0, streams))], steps**2):
        assert abs(np.triu(np.corrcoef(values), 1)).max() < 0.005


def test_sobol_covers_the_other_plane_and_the_momentum():
    effects = el.Effects(**EACH["cross_slope"], **EACH["chromaticity"])
    e = BASE.replace(tune_slope=0, kick=0.05, effects=effects)  # so that only those two scatter
    exact = el.decoherence(e, np.arange(200))

    def error(sampling):
        runs = [el.track(e, 200, 4096, seed, IDEAL, sampling=sampling) for seed in range(5)]
        return np.std([run.centroid - exact for run in runs])

    assert error("sobol") < error("random") / 3


def test_the_callers_particles_get_the_further_planes_of_the_seed():
    e = BASE.replace(effects=el.Effects(**ALL))
    w = el.track(BASE.replace(kick=0), 1, 300, 5, IDEAL).particles
    own, drawn = el.track(e, 400, seed=5, ring=IDEAL, particles=w), el.track(e, 400, 300, 5, IDEAL)
    assert np.array_equal(own.centroid, drawn.centroid)


def test_diffusion_does_not_revive_lost_particles():
    e = BASE.replace(effects=el.Effects(**ALL))
    with pytest.warns(UserWarning, match="lost"):
        run = el.track(e, 900, 500, ring=IDEAL, aperture=6e-3)
    assert 50 < run.lost == 500 - run.particles.size
    assert run.centroid[-1] == pytest.approx(run.particles.mean(), abs=1e-15)


@pytest.mark.parametrize("ring", [el.OctupoleRing(), el.OctupoleRing(phases=[0.1])])
@pytest.mark.parametrize("name", EACH)
def test_octupoles_refuse_an_effect_by_name(name, ring):
    e = BASE.replace(effects=el.Effects(**EACH[name]))
    for call in (lambda: el.track(e, 9, ring=ring), lambda: el.scan(e, q=[0.1], ring=ring)):
        with pytest.raises(ValueError, match=f"OctupoleRing has no {name}: .*IdealRing"):
            call()
