import dataclasses

import numpy as np
import pytest

import echolib as el
from echolib.book import stimulated
from echolib.book.paper import paper_experiment

MACHINE = {
    "tune": 0.245,
    "tune_slope": -3009.0,
    "beta": 10.0,
    "emittance": 9.7e-8,
    "max_kick": 3e-3,
    "max_q": 0.05,
    "monitor_noise": 5e-5,
}


def plan(**changes):
    return el.plan(**MACHINE | changes)


@pytest.mark.parametrize(
    "changes", [{}, {"max_q": 0.3}, {"max_kick": 1e-3}, {"tune_slope": 3009}, {"max_delay": 1000}]
)
def test_tracking_gives_the_planned_echo_and_remnant(changes):
    p = plan(**changes)
    e = p.experiment
    run = el.track(e, 2 * e.delay + 1, 2**16, ring=el.IdealRing(), sampling="sobol")
    assert abs(run.centroid[-1]) == pytest.approx(p.echo, abs=0.01 * e.kick)
    assert abs(run.centroid[e.delay]) / e.kick == pytest.approx(p.remnant, abs=0.005)
    assert p.signal_to_noise == pytest.approx(p.echo / 5e-5)


@pytest.mark.parametrize("max_kick", [1e-5, 1e-3, 3e-3, 2e-2])
@pytest.mark.parametrize("max_q", [0.02, 1])
def test_no_other_q_does_noticeably_better(max_kick, max_q):
    p = plan(max_kick=max_kick, max_q=max_q)
    e = p.experiment
    assert e.q <= max_q
    assert p.decohered
    assert p.echo / e.kick > 0.999 * el.echo_amplitude(e, q=np.linspace(0, 3 * e.q, 100)).max()


def test_a_strong_quadrupole_waits_just_until_the_beam_has_decohered():
    p = plan(max_q=0.5)
    e = p.experiment
    before, at = abs(el.decoherence(e, [e.delay - 1, e.delay])) / e.kick
    assert at <= 0.01 < before
    assert p.notes == ("Decoherence sets the delay: the quadrupole is strong enough.",)


def test_a_weak_quadrupole_needs_the_delay_of_the_small_kick_optimum():
    p = plan(max_kick=1e-6, max_q=0.02)
    assert abs(p.experiment.Q) == pytest.approx(0.5**0.5, rel=1e-4)
    assert p.experiment.q == pytest.approx(0.02, rel=1e-4)
    assert p.notes[0].startswith("max_q sets the delay")


def test_a_short_delay_names_both_limits():
    p = plan(max_delay=500)
    assert (p.experiment.delay, p.experiment.q, p.decohered) == (500, 0.05, False)
    assert [note.split(":")[0] for note in p.notes] == ["max_delay binds", "max_q binds"]


def test_the_first_signal_is_not_mistaken_for_an_echo():
    p = plan(max_delay=100, max_q=1e-6)
    assert p.remnant > 0.5
    assert p.echo < 1e-8
    assert "under 3 times the noise" in p.notes[-1]


def test_a_resonance_is_named_only_if_the_beam_crosses_it():
    assert "resonance at 64.25" in plan(tune=64.245, tune_slope=3009).notes[-1]
    assert "resonance at 0.3333" in plan(tune=0.335).notes[-1]
    assert "resonance" not in str(plan())


def test_a_plan_is_frozen_and_prints_millimetres():
    p = plan()
    assert f"{1e3 * p.echo:.2f} mm" in str(p)
    with pytest.raises(dataclasses.FrozenInstanceError):
        p.echo = 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("tune", -1),
        ("tune_slope", 0),
        ("tune_slope", np.nan),
        ("emittance", 2.5),
        ("beta", 0),
        ("max_kick", 0),
        ("max_kick", 3),
        ("max_q", 0),
        ("max_q", 1e-320),
        ("max_q", 2),
        ("monitor_noise", 0),
        ("max_delay", 0),
        ("max_delay", 10.5),
    ],
)
def test_bad_input_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        plan(**{name: value})


@pytest.mark.parametrize(
    ("tune", "spacing", "alternate", "adds"),
    [
        (0.245, 2, False, True),
        (0.245, 1, False, False),
        (0.245, 1, True, True),
        (0.245, 2, True, False),
        (0.169, 3, False, True),
        (0.169, 3, True, False),
    ],
)
def test_weak_kicks_add_at_the_derived_spacing(tune, spacing, alternate, adds):
    e = paper_experiment(q=0.09).replace(tune=tune)
    kicks = stimulated.train(e, 4, spacing, alternate)
    peak = stimulated.tracked(e, kicks).echo_peak()
    assert peak > 0.42 if adds else peak < 0.1
    assert peak == pytest.approx(stimulated.predicted_peak(e, kicks), abs=0.025)


def test_a_train_of_one_is_dqt():
    e = paper_experiment()
    peak = stimulated.predicted_peak(e, {e.delay: e.q})
    assert peak == pytest.approx(el.echo_amplitude(e, model="dqt"), rel=1e-3)


def test_the_echo_tune_is_the_phase_advance_at_the_centre_of_a_weak_echo():
    e = paper_experiment(q=1e-4).replace(delay=50_000)
    before, after = el.centroid(e, [2 * e.delay, 2 * e.delay + 1])
    tune = np.angle(after / before) / (2 * np.pi)
    assert tune - e.tune == pytest.approx(stimulated.echo_tune(e) - e.tune, rel=0.01)
