"""Limits, optima and bad input."""

import tracemalloc

import numpy as np
import pytest
from scipy.special import jnp_zeros, jv

import echolib as el

FIRST_ECHO_ONLY = ["linear", "qt", "qt-dominant", "qt-no-growth", "qt-dominant-no-growth"]
ALL_ORDERS = ["dqt", "complete", "exact"]
MODELS = FIRST_ECHO_ONLY + ALL_ORDERS
PULSE = np.arange(2700, 2900)


def gap(experiment, one, other):
    a, b = (el.centroid(experiment, PULSE, model) for model in (one, other))
    return abs(a - b).max() / abs(b).max()


@pytest.mark.parametrize("slope", [-1e6, 1e6])
def test_dqt_becomes_qt_for_a_small_dipole_kick(experiment, slope):
    experiment = experiment.replace(tune_slope=slope, q=1e-3)
    assert gap(experiment.replace(kick=1e-6), "dqt", "qt-dominant") < 1e-5
    assert gap(experiment.replace(kick=2e-3), "dqt", "qt-dominant") > 0.1


@pytest.mark.parametrize("slope", [-1e6, 1e6])
def test_qt_becomes_linear_for_a_small_quadrupole_kick(experiment, slope):
    experiment = experiment.replace(tune_slope=slope, kick=1e-6)
    assert gap(experiment.replace(q=1e-6), "qt-dominant", "linear") < 1e-5
    assert gap(experiment.replace(q=1e-6), "qt", "linear") < 1e-3
    assert gap(experiment.replace(q=1e-3), "qt", "linear") > 0.1


@pytest.mark.parametrize("model", ["dqt", "complete"])
def test_the_theories_become_exact_for_a_long_delay(experiment, model):
    assert gap(experiment.replace(tune_slope=-3e5, q=8e-4), model, "exact") < 2e-3


def test_qt_is_the_printed_complex_form(experiment):
    """Eqs. (2.28) and (2.29), where they do not cancel."""
    e = experiment.replace(q=0.3)
    a1 = 1 - 2j * np.pi * e.mu * (PULSE - 2 * e.delay)
    chi, cube = 2 * np.pi * e.tune * (PULSE - 2 * e.delay) - e.q / 2, (a1**2 + e.Q**2) ** 1.5
    T1 = np.imag(np.exp(1j * chi) * e.Q / cube)
    second = (2 * cube - a1 * (2 * a1**2 + 3 * e.Q**2)) / (e.Q**2 * cube)
    T3 = -e.q / 4 * np.real(np.exp(-1j * chi) * np.conj(a1 / cube) - np.exp(1j * chi) * second)
    assert el.centroid(e, PULSE, "qt-no-growth").real / e.kick == pytest.approx(T1 + T3, abs=1e-11)


def test_growth_is_the_final_emittance(experiment):
    grown = experiment.replace(emittance=5.47e-7)  # 9.7e-8 + (3 mm)²/2β
    expected = el.centroid(grown, PULSE, "qt-no-growth")
    assert el.centroid(experiment, PULSE, "qt") == pytest.approx(expected, abs=1e-14)


def test_the_optimum_of_the_dominant_term(experiment):
    """Eqs. (2.42) and (2.43)."""
    q = el.optimal_q(experiment, model="qt-dominant-no-growth")
    assert q == pytest.approx(1 / (np.sqrt(2) * abs(experiment.eta)), rel=1e-6)
    best = el.echo_amplitude(experiment, model="qt-dominant-no-growth", q=q)
    assert best == pytest.approx(2 / 27**0.5, rel=1e-10)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_large_kick_tends_to_the_maximum_of_a_bessel_function(experiment, order):
    e = experiment.replace(kick=40 * experiment.sigma * 0.999)
    q, argument = el.optimal_q(e, order), jnp_zeros(order, 1)[0]
    assert (2 * order - 1) * q * abs(e.eta) * e.a**2 / 2 == pytest.approx(argument, rel=0.02)
    assert el.echo_amplitude(e, order, q=q) == pytest.approx(jv(order, argument), rel=0.02)


@pytest.mark.parametrize("model", ["dqt", "exact"])
@pytest.mark.parametrize(("order", "kick"), [(1, 0), (1, 3e-3), (2, 1e-3), (3, 1e-6), (8, 6e-3)])
def test_the_optimum_is_the_first_maximum(experiment, model, order, kick):
    experiment = experiment.replace(kick=kick)
    q = el.optimal_q(experiment, order, model)
    rising = el.echo_amplitude(experiment, order, model, q=q * np.linspace(0.3, 1, 50))
    assert (np.diff(rising) > 0).all()
    assert el.echo_amplitude(experiment, order, model, q=1.001 * q) < rising[-1]


def test_a_split_pulse_peaks_above_its_centre(experiment):
    weak, strong = experiment.replace(q=0.02), experiment.replace(q=0.3)
    assert el.echo_peak(weak, model="dqt") == pytest.approx(
        el.echo_amplitude(weak, model="dqt"), rel=1e-2
    )
    assert el.echo_peak(strong) > 2 * el.echo_amplitude(strong)


@pytest.mark.parametrize("model", ALL_ORDERS)
def test_no_quadrupole_kick_leaves_the_decoherence(experiment, model):
    experiment, turns = experiment.replace(q=0, kick=1e-3), np.arange(6000)
    error = el.centroid(experiment, turns, model) - el.decoherence(experiment, turns)
    assert abs(error).max() < 1e-11 * experiment.kick


@pytest.mark.parametrize("model", MODELS)
def test_vanishing_parameters_have_limits(experiment, model):
    turns = np.arange(3000)
    assert el.echo_amplitude(experiment.replace(q=0), model=model) < 1e-14
    assert not el.centroid(experiment.replace(kick=0), turns, model).any()
    assert el.echo_amplitude(experiment.replace(kick=0), model=model) == pytest.approx(
        el.echo_amplitude(experiment.replace(kick=1e-9), model=model)
    )
    assert np.isfinite(el.centroid(experiment.replace(tune_slope=0), turns, model)).all()


def test_without_detuning_the_beam_moves_as_one_particle(experiment):
    e = experiment.replace(tune_slope=0, tune=0.2451, q=0.7)
    w = -1j * e.kick * np.exp(2j * np.pi * e.tune * e.delay)
    expected = (w + 1j * e.q * w.real) * np.exp(2j * np.pi * e.tune * (PULSE - e.delay))
    assert el.centroid(e, PULSE) == pytest.approx(expected, abs=1e-10 * e.kick)


@pytest.mark.parametrize("model", ALL_ORDERS)
@pytest.mark.parametrize(("kick", "q"), [(1e-6, 0.8), (3e-3, -0.3), (0.019, 0.01)])
def test_interpolated_turns_equal_single_ones(experiment, model, kick, q):
    experiment = experiment.replace(kick=kick, q=q)
    dense, turns = el.centroid(experiment, np.arange(6000), model), np.arange(1401, 6000, 97)
    single = [el.centroid(experiment, turn, model) for turn in turns]
    assert abs(dense[turns] - single).max() < 1e-11 * kick


@pytest.mark.parametrize("model", MODELS)
def test_the_result_is_shaped_like_the_turns(experiment, model):
    turns = np.array([[2800, 3, 2800], [1400, 2750, 0]])
    values = el.centroid(experiment, turns, model)
    assert values.shape == (2, 3)
    assert values[1, 1] == pytest.approx(el.centroid(experiment, 2750, model))
    assert values[1, 2] == pytest.approx(-1j * experiment.kick)
    assert el.centroid(experiment, [], model).shape == (0,)
    assert el.echo_amplitude(experiment, model=model, q=[]).shape == (0,)


@pytest.mark.slow
def test_a_million_turns_need_only_arrays_of_that_length(experiment):
    turns = np.arange(1_000_000)
    tracemalloc.start()
    values = el.centroid(experiment, turns)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * values.nbytes
    assert abs(values[-1] - el.centroid(experiment, turns[-1])) < 1e-11 * experiment.kick


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda e: el.centroid(e, 5, "dqtt"), "model.*'exact'.*'dqtt'"),
        (lambda e: el.centroid(e, [1, np.nan]), "turns"),
        (lambda e: el.centroid(e, -1), "turns"),
        (lambda e: el.centroid(e, 1e300), "turns"),
        (lambda e: el.centroid(e, "ten"), "turns"),
        (lambda e: el.centroid(e.replace(kick=0.05), 2800), "kick/sigma up to 40"),
        (lambda e: el.centroid(e.replace(tune_slope=1e13), 2800), "angles"),
        (lambda e: el.centroid(e.replace(q=0.95), 2800, "complete"), "complete.*q"),
        (lambda e: el.echo_amplitude(e.replace(kick=0.019, q=0.5), 1, "complete"), "complete.*q"),
        (lambda e: el.echo_amplitude(e, 0), "order"),
        (lambda e: el.echo_amplitude(e, 1.5), "order"),
        (lambda e: el.echo_amplitude(e, 2, "qt"), "order.*'qt'"),
        (lambda e: el.echo_peak(e, 2, "linear"), "order.*'linear'"),
        (lambda e: el.echo_amplitude(e, q=[0.1, np.inf]), "q must be finite"),
        (lambda e: el.optimal_q(e, model="linear"), "linear"),
        (lambda e: el.optimal_q(e.replace(tune_slope=0)), "tune_slope"),
        (lambda e: el.optimal_q(e.replace(kick=0), 2), "kick"),
        (lambda e: el.optimal_q(e.replace(tune_slope=0.01), model="dqt"), "no maximum"),
    ],
)
def test_bad_input_names_its_cause(experiment, call, cause):
    with pytest.raises(ValueError, match=cause):
        call(experiment)
