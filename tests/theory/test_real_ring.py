"""The exact echo with effects, against routes that share no code with it."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import echolib as el
from echolib.theory import kernel

VALUES = json.loads(Path(__file__).with_name("real_ring_values.json").read_text())
BEAM = el.Experiment(
    tune=0.283, tune_slope=-15000.0, beta=10.0, emittance=1e-7, kick=1.5e-3, q=0.2, delay=150
)
OTHER = {"cross_slope": 2e4, "other_emittance": 8e-8, "beta_ratio": 1.3}
COASTING = {"chromaticity": 1.0, "second_chromaticity": 900.0, "momentum_spread": 5e-4}
BUNCH = COASTING | {"synchrotron_tune": 0.004}
RADIATION = {"growth_rate": 1e-3, "damping_rate": 5e-4}
ALL = OTHER | BUNCH | RADIATION | {"other_growth_rate": 7e-4}


@pytest.mark.parametrize("case", VALUES)
def test_reference_values(case):
    e = el.Experiment(**case["experiment"], effects=el.Effects(**case["effects"]))
    turns = [int(turn) for turn in case["centroid_over_kick"]]
    expected = [complex(*value) for value in case["centroid_over_kick"].values()]
    assert el.centroid(e, turns) / e.kick == pytest.approx(expected, abs=1e-9)
    assert el.centroid(e, np.arange(1300))[turns] / e.kick == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("turn", [100, 151, 300, 400])
def test_damping_alone_follows_each_particle(turn):
    gamma = 2e-3
    e = BEAM.replace(effects={"damping_rate": gamma})

    def spiral(w, turns):
        wound = -np.expm1(-2 * gamma * turns) / (2 * gamma)
        phase = 2 * np.pi * (e.tune * turns + e.mu * np.abs(w) ** 2 / 2 * wound)
        return w * np.exp(1j * phase - gamma * turns)

    nodes, step = np.linspace(-8, 8, 801, retstep=True)
    weights = step * np.exp(-(nodes**2) / 2)
    w = spiral(np.add.outer(nodes, -1j * (nodes + e.a)), min(turn, e.delay))
    if turn > e.delay:
        w = spiral(w + 1j * e.q * w.real, turn - e.delay)
    mean = weights @ w @ weights / (2 * np.pi)
    assert abs(el.centroid(e, turn) / e.sigma - mean) < 1e-10


@pytest.mark.parametrize("turn", [10, 250])
def test_decoherence_with_effects_is_the_centroid_without_a_quadrupole(turn):
    e = BEAM.replace(effects=ALL, q=0, delay=3)
    assert abs(el.decoherence(e, turn) - el.centroid(e, turn)) < 1e-10 * e.kick


@pytest.mark.parametrize("a", [1e-3, 3, 20])
@pytest.mark.parametrize("size", [1e-19, 1e-160, 1e-320])
def test_vanishing_effects_give_the_ideal_ring(a, size):
    ideal = BEAM.replace(kick=a * BEAM.sigma, q=0.05)
    turns = [0, 7, 151, 290, 300, 600]
    for effects in (ALL, {"growth_rate": 1.0}, {"damping_rate": 1.0}):
        weak = {
            k: v * size if "rate" in k or "slope" in k or "ity" in k else v
            for k, v in effects.items()
        }
        gap = el.centroid(ideal.replace(effects=weak), turns) - el.centroid(ideal, turns)
        assert np.abs(gap).max() < 1e-10 * ideal.kick


@pytest.mark.parametrize("growth", [0, 1e-12, 2e-2])
@pytest.mark.parametrize("delay", [150, 10**6])
def test_nothing_overflows_after_many_damping_times(growth, delay):
    effects = ALL | {"damping_rate": 1e-2, "growth_rate": growth, "other_growth_rate": growth}
    e = BEAM.replace(effects=effects, delay=delay)
    turns = np.array([3000, delay + 5000, 10**6 + 1, 2 * 10**6, 10**9])
    assert np.abs(el.centroid(e, turns)).max() < 1e-12 * e.kick


@pytest.mark.parametrize("effects", [ALL, {"growth_rate": 0.02}, {"damping_rate": 0.02}])
@pytest.mark.parametrize("slope", [-15000.0, 30.0])
def test_interpolation_in_time_loses_nothing(effects, slope):
    e = BEAM.replace(effects=effects, tune_slope=slope)
    turns = np.arange(151, 6000)
    some = np.unique(np.geomspace(1, turns.size, 50).astype(int)) - 1
    gap = el.centroid(e, turns)[some] - el.centroid(e, turns[some])
    assert np.abs(gap).max() < 1e-10 * e.kick


@pytest.mark.parametrize("s", [1 + 0j, 1 + 0.7j, 1 - 3j])
@pytest.mark.parametrize("share", [0.5 + 0.5j, -0.6 + 0.1j, -0.2j])
def test_the_action_integral_of_a_complex_kick(s, share):
    a, k = 9.0, 5
    r = np.linspace(0, 20, 4001)
    kick = a * np.sqrt(share)
    integrand = r * r * np.exp(-s * r * r / 2 - a * a / 2) * special.iv(k, kick * r) / kick
    error = kernel.harmonic(k, s, a, 1.0, share, 0j) - np.trapezoid(integrand, r)
    assert abs(error) < 1e-12 * np.trapezoid(np.abs(integrand), r)


def test_the_momentum_factor_is_continuous_between_turns():
    e = BEAM.replace(effects=BUNCH | {"synchrotron_tune": 0.07})
    before, at = el.centroid(e, [300 - 1e-9, 300])
    assert abs(before - at) < 1e-8 * e.kick


def test_a_round_beam_with_octupoles_reaches_a_quarter_of_the_kick():
    round_beam = {"cross_slope": 30000.0, "other_emittance": 1e-7}
    e = BEAM.replace(kick=0, delay=100_000, effects=round_beam)
    Q = np.linspace(0, 1, 100_001)
    expected = Q / (1 + Q**2) ** 1.5 / np.hypot(1, 2 * Q)
    q = el.optimal_q(e)
    assert q * abs(e.eta) == pytest.approx(Q[expected.argmax()], rel=1e-3)
    assert el.echo_amplitude(e, q=q) == pytest.approx(expected.max(), rel=1e-4)


def test_the_best_q_is_found_where_chromaticity_leaves_no_echo():
    e = BEAM.replace(effects=BUNCH | {"chromaticity": 50})
    assert el.echo_amplitude(e) < 1e-30
    assert el.optimal_q(e) == pytest.approx(el.optimal_q(BEAM))


def test_the_peak_is_that_of_the_centroid_with_effects():
    e = BEAM.replace(effects=ALL)
    assert el.echo_peak(e) == pytest.approx(np.abs(el.centroid(e, e.echo_window())).max() / e.kick)
    assert el.echo_peak(e) < 0.7 * el.echo_peak(BEAM)


IDEAL_ONLY = {
    "centroid": lambda e: el.centroid(e, [1], "dqt"),
    "amplitude": lambda e: el.echo_amplitude(e, model="qt"),
    "peak": lambda e: el.echo_peak(e, model="complete"),
    "optimum": lambda e: el.optimal_q(e, model="qt-dominant"),
    "predict": lambda e: el.spectrum.predict(e),
    "spectrum": lambda e: el.spectrum.amplitude(e, [0.28]),
    "transform": lambda e: el.spectrum.linear_transform(e, [0.28]),
    "shift": lambda e: el.spectrum.centre_shift(e),
    "slope": lambda e: el.spectrum.recover_slope(np.zeros(99), e),
    "verify": lambda e: el.verify.dqt_echo(e),
    "free": lambda e: el.verify.decoherence(e, 1),
    "spread": lambda e: el.verify.tune_spread(e),
}


@pytest.mark.parametrize("call", IDEAL_ONLY)
def test_the_papers_models_refuse_effects_by_name(call):
    with pytest.raises(ValueError, match="has no cross_slope or damping_rate"):
        IDEAL_ONLY[call](BEAM.replace(effects=OTHER | {"damping_rate": 1e-5}))


@pytest.mark.parametrize("call", IDEAL_ONLY)
def test_the_papers_models_refuse_a_second_kick_by_name(call):
    with pytest.raises(ValueError, match="has no second_kick"):
        IDEAL_ONLY[call](BEAM.replace(q=0, second_kick=1e-4))


@pytest.mark.parametrize(
    ("effects", "message"),
    [
        ({"cross_slope": 1e3}, "cross_slope = 1000 does nothing while other_emittance is 0"),
        ({"other_growth_rate": 1e-5}, "other_emittance is 0"),
        ({"chromaticity": 2}, "momentum_spread is 0"),
        ({"second_chromaticity": 2}, "momentum_spread is 0"),
        ({"growth_rate": -1e-6}, "growth_rate must be in"),
        ({"damping_rate": 2000}, "damping_rate must be in"),
        ({"synchrotron_tune": 0.7}, "synchrotron_tune must be in"),
        ({"beta_ratio": -1}, "beta_ratio must be at least 0"),
        ({"chromaticity": np.nan}, "chromaticity must be a finite"),
        ({"chroma": 1}, "a key of effects must be one of"),
        (0.1, "effects must be an Effects"),
    ],
)
def test_inconsistent_effects_are_refused(effects, message):
    with pytest.raises(ValueError, match=message):
        BEAM.replace(effects=effects)


def test_effects_survive_asdict_and_repr():
    e = BEAM.replace(effects=ALL)
    assert el.Experiment(**dataclasses.asdict(e)) == e
    assert eval(repr(e), {"Experiment": el.Experiment, "Effects": el.Effects}) == e


def test_a_peak_beyond_the_last_turn_is_refused_before_any_work():
    with pytest.raises(ValueError, match="delay and order"):
        el.echo_peak(BEAM.replace(delay=10**10))


def test_a_long_window_is_searched_in_pieces():
    e = BEAM.replace(delay=2_000_000, tune_slope=-30, q=1e-3)
    assert el.echo_peak(e, model="qt") == pytest.approx(el.echo_amplitude(e, model="qt"), rel=1e-3)


def test_ctrl_c_is_heard_between_the_integrals_of_one_call(experiment, monkeypatch):
    e = experiment.replace(q=1, delay=54_000)
    compiled, shares = kernel.angle_means, []

    def watched(*arguments):
        means, start = arguments[-2:]
        shares.append((compiled(*arguments) - start) / means.size)
        raise KeyboardInterrupt  # Python raises it only once compiled code has returned

    monkeypatch.setattr(kernel, "angle_means", watched)
    with pytest.raises(KeyboardInterrupt):
        el.centroid(e, np.linspace(20, 40, 200) * e.delay)
    assert shares[0] < 1
