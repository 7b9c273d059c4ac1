"""The echo of two dipole kicks, against quadrature and tracking."""

import mpmath as mp
import numpy as np
import pytest
from scipy import special

import echolib as el
from echolib.theory import two_kicks

OTHER = {"cross_slope": 2e4, "other_emittance": 8e-8, "beta_ratio": 1.3}
COASTING = {"chromaticity": 8.0, "second_chromaticity": 2000.0, "momentum_spread": 5e-4}
BUNCH = COASTING | {"chromaticity": 2.0, "synchrotron_tune": 0.004}
EFFECTS = {
    "other plane": OTHER,
    "other plane diffusing": OTHER | {"other_growth_rate": 5e-3},
    "coasting": COASTING,
    "bunch": BUNCH,
    "emission": BUNCH
    | {"chromaticity": 6, "synchrotron_tune": 1 / 150, "longitudinal_damping_rate": 5e-3},
    "diffusion": {"growth_rate": 5e-4},
    "damping": {"damping_rate": 5e-4},
}
ALL = {name: value for effects in EFFECTS.values() for name, value in effects.items()}


def scaled(a, b, eta, delay=1000, **effects):
    return el.Experiment(
        tune=0.283,
        tune_slope=eta / (2 * np.pi * 1e-7 * delay),
        beta=10,
        emittance=1e-7,
        kick=a * 1e-3,
        second_kick=b * 1e-3,
        delay=delay,
        effects=effects,
    )


BEAM = scaled(2, -0.4, -2.5, delay=150)


def over_the_plane(e, turn, phase=0.0, points=1201):
    """Carry a grid of Gaussian weights through both kicks, with damping. Return ⟨w⟩ over kick."""
    gamma = e.effects.damping_rate

    def spiral(w, turns):
        wound = -np.expm1(-2 * gamma * turns) / (2 * gamma) if gamma else turns
        angle = 2 * np.pi * (e.tune * turns + e.mu * np.abs(w) ** 2 / 2 * wound)
        return w * np.exp(1j * angle - gamma * turns)

    nodes, step = np.linspace(-8, 8, points, retstep=True)
    weights = step * np.exp(-(nodes**2) / 2) / np.sqrt(2 * np.pi)
    w = spiral(np.add.outer(nodes, -1j * (nodes + e.a)), e.delay)
    w = spiral(w - 1j * e.b * np.exp(1j * phase), turn - e.delay)
    return weights @ w @ weights / e.a


@pytest.mark.slow
@pytest.mark.parametrize(
    ("a", "b", "eta", "damping"),
    [(0.001, 0.1, 2, 0), (2, -0.4, -2.5, 0), (1, 5, 0.3, 0), (20, 1, 0.15, 0), (3, 1, -2, 3e-4)],
)
def test_the_centroid_is_the_mean_of_the_map(a, b, eta, damping):
    e = scaled(a, b, eta, damping_rate=damping)
    dense = el.centroid(e, np.arange(3200)) / e.kick
    for turn in (1001, 2000, 2900):
        assert abs(dense[turn] - over_the_plane(e, turn)) < 1e-10


def by_mpmath(e, m, turn):
    """Return term m from its integral over the radius, with (R.7) and (R.8) as they are printed."""
    a, b, kappa, T = mp.mpf(e.a), mp.mpf(e.b), 2 * mp.pi * e.mu, turn - e.delay
    d, gamma = e.effects.growth_rate, e.effects.damping_rate

    def cosh_and_sinh(winding, turns):
        rate = mp.sqrt(gamma**2 + 1j * winding * d)
        return mp.cosh(rate * turns), turns * mp.sinc(1j * rate * turns)

    C, S = cosh_and_sinh(m * kappa, e.delay)
    Y = C + (d - gamma) * S
    alpha = (C + (gamma + 1j * m * kappa) * S) / Y
    N = mp.exp(gamma * e.delay + a * a * (d * S / Y - 1) / 2) / Y
    C, S = cosh_and_sinh(-kappa, T)
    y = C + gamma * S
    B = -1j * kappa * S / y

    def integrand(r):
        density = N * mp.exp(-alpha * r * r / 2) * mp.besseli(abs(m), a * r / Y)
        onward = mp.exp(gamma * T - B * (r * r + b * b) / 2) / y**2
        x = 1j * B * b * r
        return r * density * onward * (b * mp.besselj(m, x) + 1j * r * mp.besselj(m + 1, x))

    pieces = mp.linspace(max(0, a - 16), a + 9, 13)
    return complex(-1j * 1j**m * mp.quad(integrand, pieces, method="gauss-legendre") / a)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("a", "b", "eta", "m", "turn"),
    [
        (0.001, 0.0141, 100, 1, 2005),
        (0.5, -0.1, 10, 2, 3000),
        (3, 0.5, -1.6, 0, 1200),
        (3, 2, -0.5, -2, 1050),
        (20, 0.0015, -100, 1, 2000),
        (20, 0.002, 100, 7, 8000.5),
        (40, 7.6, 0.01, 3, 3900),
    ],
)
@pytest.mark.parametrize("radiates", [False, True])
def test_each_term_against_mpmath(a, b, eta, m, turn, radiates):
    rate = radiates * 1e-4 / (1 + (abs(m) + 1) ** 3 * eta**2 * (3 + a * a))
    e = scaled(a, b, eta, growth_rate=3 * rate, damping_rate=rate)
    expected = by_mpmath(e, m, turn)
    assert abs(expected) > 1e-3
    assert abs(two_kicks.term(e, m, turn, e.b) - expected) < 1e-11


@pytest.mark.parametrize("a", [0.001, 2, 20])
@pytest.mark.parametrize("eta", [0.01, -3, 100])
@pytest.mark.parametrize("effects", [{}, ALL, {"growth_rate": 1e-8}])
def test_interpolation_and_the_orders_left_out_lose_nothing(a, eta, effects):
    e = scaled(a, min(3 / abs(eta) / (2 + a), 20), eta, **effects)
    turns = np.array([1001, 1100, 1999, 2000, 2003, 3000, 4999])
    m = np.arange(-250, 251)[:, np.newaxis]
    carriers = np.exp(2j * np.pi * (e.tune * (turns - (m + 1) * e.delay) % 1))
    direct = (two_kicks.term(e, m, turns, e.b) * carriers).sum(axis=0)
    gap = el.centroid(e, np.arange(5000))[turns] / e.kick - direct
    assert np.abs(gap).max() < 1e-10 * max(1, e.b / e.a / 100)  # or rounding in the larger signal


def test_a_second_kicker_at_another_phase_turns_each_term():
    m, phase, turn = np.array(two_kicks.orders_that_matter(BEAM.a)), 0.7, 310
    angles = 2 * np.pi * BEAM.tune * (turn - (m + 1) * BEAM.delay) + (m + 1) * phase
    total = two_kicks.term(BEAM, m, turn, BEAM.b) @ np.exp(1j * angles)
    assert abs(total - over_the_plane(BEAM, turn, phase)) < 1e-10


@pytest.mark.parametrize("name", [*EFFECTS, "all"])
def test_each_effect_against_tracking(name):
    e, turns = BEAM.replace(effects=EFFECTS.get(name, ALL)), np.arange(520)
    run = el.track(e, turns.size, 2**15, ring=el.IdealRing(), sampling="sobol")
    exact = el.centroid(e, turns)
    assert np.abs(run.centroid - exact).max() < 0.02 * e.kick
    assert np.abs(el.centroid(BEAM, turns) - exact)[225:].max() > 0.05 * e.kick


def test_cross_detuning_takes_nothing_from_any_echo():
    for order in (1, 2, 3):
        kept = el.echo_amplitude(BEAM.replace(effects=OTHER), order)
        assert kept == pytest.approx(el.echo_amplitude(BEAM, order), rel=1e-12)


def test_the_best_second_kick_after_a_small_and_a_large_first_one():
    small, large = scaled(0, 0, 1000), scaled(40, 0, -1000)
    x = special.jnp_zeros(2, 1)[0]
    for e, product, echo in [(small, 2**0.5, 1 / np.e), (large, x / 40, special.jv(2, x))]:
        best = el.optimal_second_kick(e)
        assert best / e.sigma * 1000 == pytest.approx(product, rel=3e-3)
        assert el.echo_amplitude(e, second_kick=best) == pytest.approx(echo, rel=3e-3)


@pytest.mark.parametrize("order", [1, 2, 5])
def test_no_weaker_or_slightly_stronger_second_kick_beats_the_best(order):
    e = BEAM.replace(effects=OTHER | BUNCH | {"growth_rate": 1e-5})
    best = el.optimal_second_kick(e, order)
    echoes = el.echo_amplitude(e, order, second_kick=np.linspace(0, 1.2, 121) * best)
    assert echoes.argmax() == 100 and echoes[0] == 0
    assert el.echo_amplitude(e.replace(second_kick=-best), order) == pytest.approx(echoes[100])


def test_the_peak_is_looked_for_around_the_right_turn():
    e = scaled(3, 0.05, 15)
    for order in (1, 2, 3):
        assert el.echo_peak(e, order) >= el.echo_amplitude(e, order) - 1e-6
        around = el.centroid(e, (order + 1) * e.delay + np.arange(-100, 101))
        assert el.echo_peak(e, order) == pytest.approx(np.abs(around).max() / e.kick)


def test_with_no_first_kick_the_second_one_just_decoheres():
    e, turns = scaled(0, 1.5, 2), np.arange(1, 3000)
    alone = el.decoherence(e.replace(kick=e.second_kick), turns)
    assert np.abs(el.centroid(e, e.delay + turns) - alone).max() < 1e-10 * e.second_kick
    with pytest.raises(ValueError, match="kick must not be 0"):
        el.echo_peak(e)


@pytest.mark.parametrize("growth", [0, 2e-2])
@pytest.mark.parametrize("delay", [150, 10**6])
def test_after_many_damping_times_only_the_second_kick_is_left(growth, delay):
    e = BEAM.replace(effects=ALL | {"damping_rate": 1e-2, "growth_rate": growth}, delay=delay)
    assert np.abs(el.centroid(e, [delay + 5000, 10**9])).max() < 1e-12 * e.kick
    before, after = el.centroid(e, [delay, delay + 1e-9])
    assert after - before == pytest.approx(-1j * e.second_kick, rel=1e-5)


@pytest.mark.parametrize(
    "call",
    [
        lambda e: el.centroid(e, [1]),
        el.echo_amplitude,
        el.echo_peak,
        el.optimal_q,
        el.optimal_second_kick,
        lambda e: el.echo_amplitude(e.replace(q=0), q=[0, 0.1]),
        lambda e: el.echo_amplitude(e.replace(second_kick=0), second_kick=[0, 1e-3]),
    ],
)
def test_the_closed_forms_refuse_both_pulses_by_name(call):
    with pytest.raises(ValueError, match="both q and second_kick"):
        call(BEAM.replace(q=0.1))
