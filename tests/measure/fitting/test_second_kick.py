"""Fits of an echo from two dipole kicks. The records are tracked, but where one says otherwise."""

import numpy as np
import pytest

import echolib as el
from echolib.book.studies import bank
from echolib.book.studies.simulated_records import monitor_record

pytestmark = pytest.mark.filterwarnings("ignore::echolib.FitWarning")

E = el.Experiment(
    tune=0.28, tune_slope=-2e4, beta=10, emittance=1e-7, kick=2e-3, second_kick=5e-4, delay=200
)


def shot(e=E, phase=0.0, monitors=1):
    return bank.observe(bank.Ring(e, phase=phase), 0, 0.01, monitors, n=2**13)


def assert_recovers(result, e):
    truth = {"second_kick": 1e3 * abs(e.second_kick), "kick": 1e3 * e.kick, "a": e.a}
    for name, value in (truth | {"tune_shift": e.mu}).items():
        assert abs(getattr(result, name) - value) < 3 * result.total_errors[name], name
    assert result.second_kick == pytest.approx(truth["second_kick"], rel=0.05)
    assert result.q == 0 and "q" not in result.total_errors


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes, phase, monitors",
    [
        ({}, 0.0, 1),
        ({"second_kick": -3e-4, "tune_slope": 2e4}, 2.0, 4),
        ({"kick": 5e-3, "second_kick": 3e-4, "tune_slope": -6e3}, 4.0, 1),
        ({"kick": 1e-3, "second_kick": 1e-3, "tune_slope": -3e4}, 1.0, 1),  # one kicker, twice
        ({"kick": 0.7e-3, "second_kick": 1.2e-3, "tune_slope": -3e4}, 5.0, 1),
    ],
)
def test_both_kicks_are_found_at_any_phase(changes, phase, monitors):
    e = E.replace(**changes)
    result = el.fit(shot(e, phase, monitors), e.delay, pulse="dipole", effects=el.Effects())
    assert_recovers(result, e)
    assert result.suspects == ()


@pytest.mark.slow
def test_given_effects_are_honoured():
    effects = el.Effects(
        chromaticity=4,
        momentum_spread=1e-3,
        synchrotron_tune=0.01,
        longitudinal_damping_rate=5e-3,
        cross_slope=1e4,
        other_emittance=1e-7,
    )
    e = E.replace(effects=effects)
    run = el.track(e, 600, 2**14, ring=el.IdealRing(), sampling="sobol")
    x = monitor_record(run.centroid, kick_turn=40, noise=0.03, phase=1)
    result = el.fit(x, e.delay, pulse="dipole", effects=effects, free="growth_rate")
    assert_recovers(result, e)
    assert result.growth_rate < 3 * result.total_errors["growth_rate"]
    # The echo that the momentum's damping takes would otherwise pass for diffusion.
    undamped = effects.replace(longitudinal_damping_rate=0)
    wrong = el.fit(x, e.delay, pulse="dipole", effects=undamped, free="growth_rate")
    assert wrong.growth_rate > 3 * wrong.growth_rate_error


@pytest.mark.slow
@pytest.mark.parametrize(
    "e, given, right",
    [(E, "quadrupole", "dipole"), (E.replace(second_kick=0, q=0.1), "dipole", "quadrupole")],
)
def test_the_wrong_kind_of_pulse_is_named_and_the_advice_works(e, given, right):
    x = shot(e)
    with pytest.warns(el.FitWarning, match=f"kind of pulse is wrong.*pulse='{right}'"):
        assert el.fit(x, e.delay, pulse=given).suspects == ()
    assert not any("kind of pulse" in text for text in el.fit(x, e.delay, pulse=right).warnings)


def test_a_second_kick_that_never_came_is_zero_within_its_error():
    result = el.fit(shot(E.replace(second_kick=0)), E.delay, pulse="dipole", effects=el.Effects())
    assert result.second_kick == 0 < result.second_kick_error < 0.02
    assert any("second_kick is given as 0" in text for text in result.warnings)


@pytest.mark.slow
def test_a_scan_measures_diffusion_though_the_second_kick_varies():
    rate, shots, kicks = bank.halving_rate(E), [], (0.9, 0.6, 0.5)
    for delay, kick in zip((100, 150, 200), kicks, strict=True):
        e = E.replace(delay=delay, second_kick=1e-3 * kick, effects=el.Effects(growth_rate=rate))
        signal = el.centroid(e, np.arange(3 * delay))  # exact, so that 3% can be asked
        shots.append((delay, monitor_record(signal, kick_turn=30, noise=0.01, phase=1, seed=delay)))
    result = el.fit_scan(shots, pulse="dipole", effects=el.Effects(), unit="mm")
    assert result.growth_rate == pytest.approx(rate, rel=0.03)
    assert [each.second_kick for each in result.shots] == pytest.approx(kicks, rel=0.03)
    assert result.second_kick == pytest.approx(np.mean(kicks), rel=0.02)
    with pytest.raises(ValueError, match="kind of pulse is wrong"):
        el.fit_scan(shots, q=1e-3)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"pulse": "sextupole", "delay": 200}, "pulse must be one of 'quadrupole', 'dipole'"),
        ({"pulse": "dipole"}, "needs the delay"),
        ({"pulse": "dipole", "delay": 200, "q": 0.1}, "belongs to a quadrupole kick"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(ValueError, match=words):
        el.fit(np.zeros(100), **options)
