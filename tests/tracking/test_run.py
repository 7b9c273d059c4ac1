"""The physics of a run, and its interface."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import echolib as el

BASE = el.Experiment(
    tune=0.245, tune_slope=-3009.0, beta=10.0, emittance=9.7e-8, kick=3e-3, q=0.08, delay=1400
)
RINGS = [el.IdealRing(), el.OctupoleRing()]
both_signs = pytest.mark.parametrize("slope", [-3009.0, 3009.0])


class Millimetres(np.ndarray):
    unit = "mm"


@both_signs
@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_ideal_ring_decoheres_as_eq_a6(slope, sampling):
    e = BASE.replace(tune_slope=slope, q=0)
    run = el.track(e, 2000, ring=el.IdealRing(), sampling=sampling)
    sampling_error = np.sqrt((e.kick**2 + 2 * e.sigma**2) / 20_000)
    assert abs(run.centroid - el.decoherence(e, np.arange(2000))).max() < 3 * sampling_error


@both_signs
def test_ideal_ring_gives_the_exact_echo(slope):
    e = BASE.replace(tune_slope=slope)
    run = el.track(e, 3900, 2**17, ring=el.IdealRing(), sampling="sobol")
    assert abs(run.centroid - el.centroid(e, np.arange(3900))).max() < 0.01 * e.kick
    assert run.echo_peak() == pytest.approx(el.echo_peak(e), abs=0.005)


@both_signs
@pytest.mark.parametrize("cells", [4, 9])
def test_measured_tune_slope_of_the_octupole_ring(slope, cells):
    actions, tunes = [], []
    for kick in [0.5e-3, 1e-3, 2e-3]:
        e = BASE.replace(tune_slope=slope, kick=kick, q=0)
        w = el.track(e, 4000, ring=el.OctupoleRing(cells), particles=[0]).centroid
        actions.append(np.mean(abs(w) ** 2) / (2 * e.beta))
        tunes.append(np.polyfit(np.arange(4000), np.unwrap(np.angle(w)), 1)[0] / (2 * np.pi))
    measured, tune = np.polyfit(actions, tunes, 1)
    assert measured == pytest.approx(slope, rel=0.01)
    assert tune == pytest.approx(BASE.tune, abs=1e-6)


@pytest.mark.parametrize("ring", RINGS)
def test_emittance_grows_to_its_final_value(ring):
    run = el.track(BASE, 1400, ring=ring, sampling="sobol", record_emittance=True)
    assert run.emittance[0] == pytest.approx(BASE.emittance, rel=0.002)
    assert run.emittance[-1] == pytest.approx(BASE.final_emittance, rel=0.02)


@pytest.mark.parametrize("ring", RINGS)
def test_limits(ring):
    linear = el.track(BASE.replace(tune_slope=0, q=0), 50, ring=ring, particles=[0]).centroid
    np.testing.assert_allclose(linear, -3e-3j * np.exp(2j * np.pi * 0.245 * np.arange(50)))
    assert abs(el.track(BASE.replace(kick=0), 3000, ring=ring).centroid).max() < 0.04 * BASE.sigma
    assert el.track(BASE.replace(q=0), 3900, ring=ring).echo_peak() < 0.03


def test_sobol_has_less_sampling_error():
    exact = el.decoherence(BASE, np.arange(300))

    def error(sampling):
        runs = [el.track(BASE, 300, 5000, seed, RINGS[0], sampling=sampling) for seed in range(5)]
        return np.std([run.centroid - exact for run in runs])

    assert error("sobol") < error("random") / 3


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_a_beam_is_gaussian_and_seeded(sampling):
    def beam(seed):
        return el.track(BASE.replace(kick=0), 1, 300_000, seed, sampling=sampling).particles

    w = beam(1) / BASE.sigma
    assert min(stats.kstest(part, "norm").pvalue for part in (w.real, w.imag)) > 0.001
    assert np.unique(w).size == w.size
    assert np.array_equal(beam(1), beam(1)) and not np.array_equal(beam(1), beam(2))


def test_noise_is_white_and_independent_between_particles_and_seeds():
    still = BASE.replace(tune=0, tune_slope=0, kick=0, q=0)

    def kicks(seed):
        start = np.zeros(200_000)
        runs = [el.track(still, n, seed=seed, particles=start, noise=1e-6) for n in (1, 2, 3)]
        assert not runs[-1].particles.real.any()
        return -np.diff([run.particles.imag for run in runs], axis=0) / 1e-6

    first, second = kicks(0)
    assert first.mean() == pytest.approx(0, abs=0.01)
    assert first.std() == pytest.approx(1, abs=0.01)
    assert stats.kurtosis(first) == pytest.approx(-0.3, abs=0.04)
    assert abs(first).max() < 12**0.5 and np.unique(first).size > 50_000
    others = [second, kicks(1)[0], np.roll(second, 1), *(np.roll(first, n) for n in (1, 80, 2000))]
    assert abs(np.corrcoef([first, *others])[0, 1:]).max() < 0.01


@pytest.mark.parametrize("ring", RINGS)
def test_noise_heats_the_beam_at_the_expected_rate(ring):
    run = el.track(BASE.replace(kick=0, q=0), 5001, ring=ring, noise=2e-5, record_emittance=True)
    growth = 5000 * 2e-5**2 / (2 * BASE.beta)
    assert run.emittance[-1] - run.emittance[0] == pytest.approx(growth, rel=0.04)


def test_noise_changes_the_tune_in_the_ideal_ring():
    e, w = BASE.replace(q=0), np.zeros(50)
    runs = [el.track(e, n, ring=RINGS[0], particles=w, noise=1e-4) for n in (30, 31)]
    before, after = (run.particles for run in runs)
    tune = e.tune + e.tune_slope * abs(before) ** 2 / (2 * e.beta)
    np.testing.assert_allclose(after.real, (before * np.exp(2j * np.pi * tune)).real, atol=1e-15)


@pytest.mark.parametrize("ring", RINGS)
def test_noise_does_not_revive_lost_particles(ring):
    with pytest.warns(UserWarning, match="lost"):
        run = el.track(BASE, 1500, 500, ring=ring, noise=2e-5, aperture=4e-3)
    assert run.particles.size == 500 - run.lost
    assert run.centroid[-1] == pytest.approx(run.particles.mean(), abs=1e-15)


def test_the_callers_particles_are_left_alone():
    w = np.linspace(-1e-3, 1e-3j, 40)
    w.flags.writeable = False
    run = el.track(BASE, 1, particles=w[::2])
    np.testing.assert_allclose(run.particles, w[::2] - 1j * BASE.kick, atol=1e-17)


def test_calls_may_overlap():
    def centroid(seed):
        return el.track(BASE, 1500, 9000, seed).centroid

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(centroid, range(8)))
    assert np.array_equal(together, [centroid(seed) for seed in range(8)])


def test_memory_does_not_grow_as_particles_times_turns():
    el.track(BASE, 1, 1)
    tracemalloc.start()
    el.track(BASE, 20_000, 50_000, record_emittance=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_turns": 0}, "n_turns"),
        ({"n_turns": 2.5}, "n_turns"),
        ({"n_turns": 10**7 + 1}, "n_turns"),
        ({"n_particles": 0}, "n_particles"),
        ({"n_particles": 10**9}, "n_particles"),
        ({"n_particles": 10**8, "n_turns": 10**6}, r"n_particles \* n_turns"),
        ({"seed": -1}, "seed"),
        ({"seed": None}, "seed"),
        ({"ring": "ideal"}, "ring"),
        ({"ring": el.IdealRing}, "ring"),
        ({"sampling": "halton"}, "sampling.*sobol"),
        ({"particles": []}, "particles"),
        ({"particles": [[0, 1]]}, "particles"),
        ({"particles": ["x"]}, "particles"),
        ({"particles": [0, np.nan]}, "particles"),
        ({"quad_kicks": [(1, 0.1)]}, "quad_kicks"),
        ({"quad_kicks": {-1: 0.1}}, "quad_kicks"),
        ({"quad_kicks": {1: np.inf}}, "quad_kicks"),
        ({"noise": -1e-6}, "noise"),
        ({"aperture": 0}, "aperture"),
        ({"aperture": np.nan}, "aperture"),
        ({"progress": "yes"}, "progress"),
        ({"progress": 0}, "progress"),
        ({"record_emittance": "no"}, "record_emittance"),
        ({"record_emittance": None}, "record_emittance"),
        ({"particles": np.ma.array([0, 1e-3], mask=[0, 1])}, "particles has masked"),
        ({"particles": np.zeros(3).view(Millimetres)}, "particles.*unit"),
        ({"experiment": BASE.replace(kick=0.09)}, "all 20000 particles were lost by turn"),
        ({"experiment": BASE.replace(tune_slope=1e308, beta=1e308, q=0)}, "tune_slope / beta"),
        ({"particles": [1e200j], "n_turns": 1, "record_emittance": True}, "overflowed"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        el.track(**{"experiment": BASE, "n_turns": 100, **options})


def test_a_run_says_what_it_lacks():
    run = el.track(BASE, 3000, 10)
    with pytest.raises(ValueError, match="record_emittance=True"):
        _ = run.emittance
    with pytest.raises(ValueError, match=f"n_turns of at least {BASE.echo_window().stop}"):
        run.echo_peak()
    with pytest.raises(ValueError, match="kick"):
        el.track(BASE.replace(kick=0), 4000, 10).echo_peak()
