import numpy as np
import pytest

import echolib as el
from echolib.tracking.tracker import Tracker

BASE = el.Experiment(
    tune=0.245, tune_slope=-3009.0, beta=10.0, emittance=4e-7, kick=3e-3, q=0.08, delay=200
)


@pytest.mark.parametrize("delay", [1, 2, 201])
@pytest.mark.parametrize("ring", [el.IdealRing(), el.OctupoleRing()])
@pytest.mark.parametrize(
    ("name", "values"),
    [("q", np.linspace(-0.1, 0.3, 9)), ("kick", [1e-3, 5e-3]), ("emittance", [1e-8, 9e-7])],
)
def test_a_scan_equals_separate_runs(name, values, ring, delay):
    e, orders, seeds = BASE.replace(delay=delay), (3, 1), (7, 2, 3)
    options = {"n_particles": 500, "ring": ring, "sampling": "sobol"}
    scan = el.scan(e, **{name: values}, orders=orders, seeds=seeds, **options)
    runs = [
        [el.track(e.replace(**{name: x}), 7 * delay, seed=seed, **options) for x in values]
        for seed in seeds
    ]
    peaks = [[[run.echo_peak(order) for run in row] for order in orders] for row in runs]
    np.testing.assert_allclose(scan.peaks, peaks, rtol=1e-9)
    np.testing.assert_allclose(scan.mean, np.mean(peaks, axis=0), rtol=1e-9)
    np.testing.assert_allclose(scan.spread, np.std(peaks, axis=0, ddof=1), atol=1e-9)
    assert np.array_equal(scan.values, values) and not scan.lost.any()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("q", [0.1, 0.2]),
        ("kick", [1e-3, 5e-3]),
        ("emittance", [1e-7, 9e-7]),
        ("delay", [90, 7, 31]),
    ],
)
def test_a_scan_takes_all_that_track_does(name, values):
    effects = el.Effects(
        chromaticity=1,
        momentum_spread=1e-3,
        synchrotron_tune=0.01,
        cross_slope=4000,
        other_emittance=3e-7,
        growth_rate=1e-3,
        other_growth_rate=1e-3,
    )
    e, orders = BASE.replace(delay=40, effects=effects), (2, 1)
    options = {
        "ring": el.IdealRing(),
        "noise": 1e-5,
        "quad_kicks": {3: 0.1, 40: 0.02, 49: -0.1, 80: 0.05},
        "record_emittance": True,
        "n_particles": 99,
        "particles": None if name == "emittance" else np.linspace(-2e-3, 3e-3j, 70),
    }
    scan = el.scan(e, **{name: values}, orders=orders, seeds=[4, 9], **options)
    for row, seed in enumerate([4, 9]):
        for column, value in enumerate(values):
            point = e.replace(**{name: value})
            run = el.track(point, 5 * point.delay, seed=seed, **options)
            found = scan.peaks[row, :, column], scan.emittance[row, :, column]
            expected = [(run.echo_peak(n), run.emittance[2 * n * point.delay]) for n in orders]
            np.testing.assert_allclose(np.transpose(found), expected, rtol=1e-9)


@pytest.mark.parametrize("delay", [1, 2, 3, 201])
@pytest.mark.parametrize("ring", [el.IdealRing(), el.OctupoleRing()])
def test_a_scan_of_the_second_kick_equals_separate_runs(ring, delay):
    e, values, orders = BASE.replace(q=0, delay=delay), [-4e-4, 2e-4, 9e-4], (1, 2, 3)
    options = {"n_particles": 500, "ring": ring, "record_emittance": True}
    scan = el.scan(e, second_kick=values, orders=orders, seeds=[0], **options)
    for column, value in enumerate(values):
        run = el.track(e.replace(second_kick=value), 5 * delay + 1, **options)
        expected = [(run.echo_peak(n), run.emittance[(n + 1) * delay]) for n in orders]
        found = scan.peaks[0, :, column], scan.emittance[0, :, column]
        np.testing.assert_allclose(np.transpose(found), expected, rtol=1e-9)


def test_a_scan_says_what_it_lacks():
    with pytest.raises(ValueError, match="record_emittance=True"):
        _ = el.scan(BASE, q=[0.1], n_particles=5).emittance


def test_one_seed_has_no_spread():
    assert el.scan(BASE, q=[0.1, 0.2], seeds=[0], n_particles=50).spread.tolist() == [[0, 0]]


def test_a_scan_over_q_tracks_the_delay_once(monkeypatch):
    turns, advance = [], Tracker.advance

    def counted(self, w, stretch, *rest):
        turns.extend(stretch)
        return advance(self, w, stretch, *rest)

    monkeypatch.setattr(Tracker, "advance", counted)
    el.scan(BASE, q=[0.1, 0.2, 0.3], seeds=[0], n_particles=50)
    assert (turns.count(BASE.delay), turns.count(BASE.delay + 1)) == (1, 3)


def test_losses_are_counted_for_each_point():
    options = {"n_particles": 500, "aperture": 8e-3}
    with pytest.warns(UserWarning, match="of 1000 particles were lost"):
        scan = el.scan(BASE, q=[0.0, 0.5], seeds=[0], **options)
    with pytest.warns(UserWarning, match="of 500 particles were lost"):
        runs = [el.track(BASE.replace(q=q), BASE.echo_window().stop, **options) for q in (0, 0.5)]
    assert scan.lost.tolist() == [[run.lost for run in runs]]
    np.testing.assert_allclose(scan.mean, [[run.echo_peak() for run in runs]], rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one.*none"),
        ({"q": [0.1], "kick": [1e-3]}, "exactly one.*q and kick"),
        ({"q": 0.1}, "q must be a list"),
        ({"q": []}, "q must be a list"),
        ({"q": [np.nan]}, "q must be finite"),
        ({"kick": [0.0, 1e-3]}, "kick"),
        ({"emittance": [-1e-8]}, "emittance"),
        ({"emittance": [1e-8], "particles": [0]}, "emittance cannot be scanned"),
        ({"delay": [0]}, "delay"),
        ({"delay": [10.5]}, "delay"),
        ({"delay": [10, 10**7]}, "delay"),
        ({"q": [0.1], "record_emittance": "no"}, "record_emittance"),
        ({"q": [0.1], "noise": -1}, "noise"),
        ({"q": [0.1], "orders": [0]}, "orders"),
        ({"q": [0.1], "orders": [10**6]}, "orders"),
        ({"q": [0.1], "seeds": []}, "seeds"),
        ({"q": [0.1], "seeds": 3}, "seeds"),
        ({"q": [0.1], "sampling": "grid"}, "sampling"),
        ({"q": np.zeros(1000), "n_particles": 10**8}, "particle-turns"),
        ({"kick": [1e-3] * 20 + [0.09], "n_particles": 50}, "kick = 0.09.*all 50 particles"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        el.scan(BASE, **options)
