import numpy as np
import pytest
from scipy.special import lambertw

import echolib as el
from echolib import spectrum

BEAM = el.Experiment(
    tune=0.245, tune_slope=-3009.0, beta=10.0, emittance=4e-7, kick=1e-3, q=0.01, delay=1400
)
# δ²exp(-δ) is half its maximum on the two real branches of Lambert's function.
FWHM = 2 * (lambertw(-(0.5**0.5) / np.e, 0) - lambertw(-(0.5**0.5) / np.e, -1)).real


def pulse(tune=0.245, mu=-1e-3, n=4000):
    """Eq. (5.1), written out."""
    t = np.arange(n) - n // 2
    xi = 2 * np.pi * mu * t
    return np.sin(2 * np.pi * tune * t + 3 * np.arctan(xi)) / (1 + xi**2) ** 1.5


def in_mu(line, tune, mu):
    return (line.peak - tune) / mu, (line.mean - tune) / mu, line.fwhm / abs(mu)


def echo(experiment, model="exact", half=700):
    return el.centroid(experiment, 2 * experiment.delay + np.arange(-half, half), model).real


@pytest.mark.parametrize("mu", [-1e-3, 1e-3])
@pytest.mark.parametrize("tune", [0.08, 0.245, 0.44, 0.69])
def test_measured_line_has_peak_2_mean_3_and_its_width(tune, mu):
    line = el.echo_spectrum(pulse(tune, mu), above_half=tune > 0.5)
    assert in_mu(line, tune, mu) == pytest.approx((2, 3, FWHM), abs=0.01)
    assert (np.diff(line.tunes) > 0).all()
    assert line.tunes[line.amplitude.argmax()] == pytest.approx(line.peak, abs=1e-5)


@pytest.mark.parametrize("n", [255, 256, 1009])
def test_a_line_is_resolved_to_a_thousandth_of_a_bin(n):
    t = np.arange(n) - n / 2
    for tune in 0.2 + np.linspace(0, 1, 7) / n:
        line = el.echo_spectrum(np.exp(-((10 * t / n) ** 2)) * np.cos(2 * np.pi * tune * t + 1))
        assert (line.peak, line.mean) == pytest.approx((tune, tune), abs=1e-3 / n)


def test_the_mean_survives_a_window_that_cuts_the_tails():
    assert in_mu(el.echo_spectrum(pulse(mu=-7e-4, n=1024)), 0.245, -7e-4)[1] == pytest.approx(
        3, 0.01
    )


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x + 100,
        lambda x: x - 100 + np.linspace(0, 50, x.size),
        lambda x: -1e-200 * x,
        lambda x: list(x),
        lambda x: np.round(300 * (x + 100)).astype(np.int16),
        lambda x: np.round(300 * (x + 100)).astype(np.uint16),
        lambda x: (x + 100).astype(np.float32),
    ],
)
def test_offset_drift_unit_and_type_do_not_matter(spoil):
    x = pulse(n=1024)
    clean = in_mu(el.echo_spectrum(x), 0.245, -1e-3)
    assert in_mu(el.echo_spectrum(spoil(x)), 0.245, -1e-3) == pytest.approx(clean, abs=0.01)


def test_noise_hardly_moves_the_mean():
    for seed in range(10):
        x = pulse(n=1024) + 0.03 * np.random.default_rng(seed).normal(size=1024)
        assert in_mu(el.echo_spectrum(x), 0.245, -1e-3)[1] == pytest.approx(3, rel=0.03)


def test_the_input_is_left_alone():
    x = pulse() + 1
    el.echo_spectrum(x)
    assert np.array_equal(x, pulse() + 1)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([], "at least 16"),
        ([1, -1, 0] * 5, "at least 16"),
        (1.0, "at least 16"),
        (np.ones((2, 100)), "one row"),
        (np.zeros(100), "constant"),
        (np.full(1000, 0.1), "constant"),
        (np.arange(1000), "drifts"),
        (np.append(pulse(), np.nan), "finite"),
        (np.ma.masked_greater(pulse(), 0.5), "masked"),
        (pulse() + 0j, "real numbers"),
        (["1"] * 100, "real numbers"),
        (np.random.default_rng(0).normal(size=1000), "noise"),
        (np.eye(1000)[500], "noise"),
        ((-1.0) ** np.arange(100), "mirror"),
    ],
)
def test_input_without_a_line_is_refused(x, message):
    with pytest.raises(ValueError, match=message):
        el.echo_spectrum(x)


def test_above_half_is_not_taken_for_a_tune():
    with pytest.raises(ValueError, match="above_half"):
        el.echo_spectrum(pulse(), above_half=0.245)


@pytest.mark.parametrize("slope", [-3009.0, 3009.0])
def test_linear_transform_is_the_transform_of_the_pulse_in_phase_too(slope):
    e = BEAM.replace(tune_slope=slope, delay=1403)
    tunes = e.tune + e.mu * np.linspace(-3, 12, 31)
    t = 2 * e.delay + np.arange(-20_000, 20_000)
    direct = np.exp(2j * np.pi * np.outer(tunes, t)) @ pulse(e.tune, e.mu, t.size)
    assert spectrum.linear_transform(e, tunes) == pytest.approx(
        direct, abs=1e-4 * abs(direct).max()
    )


def test_linear_prediction():
    line = spectrum.predict(BEAM, "linear")
    assert in_mu(line, BEAM.tune, BEAM.mu) == pytest.approx((2, 3, FWHM), abs=1e-4)


@pytest.mark.parametrize(
    ("model", "in_time", "changes"),
    [
        ("linear", "linear", {}),
        ("qt", "qt-dominant-no-growth", {"q": 0.02}),
        ("dqt", "dqt", {"q": 0.008, "kick": 4e-3}),
        ("dqt", "dqt", {"q": -0.001, "kick": 1.2e-2, "tune_slope": 1000.0}),
    ],
)
def test_prediction_is_the_fft_of_the_theory(model, in_time, changes):
    e = BEAM.replace(delay=4000, **changes)
    measured, predicted = el.echo_spectrum(echo(e, in_time, 1500)), spectrum.predict(e, model)
    assert in_mu(predicted, e.tune, e.mu) == pytest.approx(in_mu(measured, e.tune, e.mu), rel=0.02)
    heights = spectrum.amplitude(e, measured.tunes, model)
    assert heights == pytest.approx(measured.amplitude, abs=0.02 * heights.max())


def test_without_kicks_the_shape_is_the_linear_one_and_the_amplitude_zero():
    line = spectrum.predict(BEAM.replace(q=0, kick=0))
    assert in_mu(line, BEAM.tune, BEAM.mu) == pytest.approx((2, 3, FWHM), abs=1e-4)
    assert not line.amplitude.any()


@pytest.mark.parametrize("q", [0.001, 0.06, -0.2])
def test_centre_shift_is_the_rate_of_the_phase_of_qt(q):
    e = BEAM.replace(q=q)
    early, late = el.centroid(e, 2 * e.delay + np.array([-0.01, 0.01]), "qt-dominant")
    rate = np.angle(late / early) / (2 * np.pi * 0.02)
    assert spectrum.centre_shift(e) == pytest.approx(rate - e.tune, rel=1e-6)


@pytest.mark.parametrize(
    ("experiment", "model", "message"),
    [
        (BEAM.replace(tune_slope=0), "dqt", "tune_slope"),
        (BEAM, "exact", "model"),
        (BEAM.replace(kick=1.0), "dqt", "kick"),
        (BEAM.replace(q=1e4), "qt", "Q"),
    ],
)
def test_prediction_out_of_range_is_refused(experiment, model, message):
    with pytest.raises(ValueError, match=message):
        spectrum.predict(experiment, model)


@pytest.mark.parametrize(
    "changes",
    [{}, {"tune_slope": 3009.0}, {"tune": 28.69}, {"q": -0.04}, {"kick": 6e-3, "q": 0.008}],
)
def test_slope_is_recovered_from_the_exact_echo(changes):
    e = BEAM.replace(**changes)
    slope = spectrum.recover_slope(echo(e), e.replace(tune_slope=0))
    assert slope == pytest.approx(e.tune_slope, rel=0.02)


def test_slope_is_recovered_from_a_tracked_echo():
    e = BEAM.replace(emittance=2.2e-7, q=0.04)
    x = el.track(e, 3312, 2**16, sampling="sobol").centroid.real[-1024:]
    assert spectrum.recover_slope(x, e.replace(tune_slope=0)) == pytest.approx(-3009, rel=0.05)


@pytest.mark.parametrize("q", [0.0, 0.2])
def test_slope_needs_a_single_echo(q):
    with pytest.raises(ValueError, match="single echo"):
        spectrum.recover_slope(echo(BEAM.replace(q=q or 0.01)), BEAM.replace(q=q))


TURNS = np.arange(1024)
NOISE = 0.01 * np.random.default_rng(1).normal(size=1024)


def steady(tune, size):
    return size * np.sin(2 * np.pi * tune * TURNS + 0.4)


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize(
    "other",
    [steady(0.0012, 3), steady(0.013, 2), steady(0.32, 0.5), steady(0.0012, 3) + steady(0.006, 1)],
    ids=["orbit", "synchrotron", "interference", "two"],
)
def test_a_higher_line_is_not_taken_for_the_beam(other, noise):
    x = pulse(n=1024) + other + noise * NOISE
    line = el.echo_spectrum(x)
    assert abs(line.tunes[line.amplitude.argmax()] - 0.243) > 0.05
    assert (line.peak, line.mean) == pytest.approx((0.243, 0.242), abs=3e-4)


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("tune", [0.0012, 0.013])
def test_a_slow_line_alone_is_refused(tune, noise):
    with pytest.raises(ValueError, match="only a slow line"):
        el.echo_spectrum(steady(tune, 1) + noise * NOISE)


@pytest.mark.parametrize("rough", [None, 0.32])
def test_the_line_of_spikes_is_refused(rough):
    hit = (0.323 * TURNS % 1 < 0.15) & (np.random.default_rng(2).random(1024) < 0.7)
    with pytest.raises(ValueError, match="spikes"):
        el.echo_spectrum(np.where(hit, -8, pulse(mu=-5e-3, n=1024) + NOISE), tune=rough)


def test_a_rough_tune_settles_a_doubt_and_the_side_of_one_half():
    x = pulse(n=1024) + steady(0.1, 3) + NOISE
    with pytest.raises(ValueError, match="either could be the beam's"):
        el.echo_spectrum(x)
    assert el.echo_spectrum(x, tune=20.25).peak == pytest.approx(0.243, abs=3e-4)
    assert el.echo_spectrum(x, tune=0.75).peak == pytest.approx(0.757, abs=3e-4)
    with pytest.raises(ValueError, match="within 0.03 of tune 0.4"):
        el.echo_spectrum(x, tune=0.4)
    with pytest.raises(ValueError, match="contradicts above_half"):
        el.echo_spectrum(x, tune=0.25, above_half=True)


def test_a_slow_pulse_and_a_steady_oscillation_are_still_measured():
    assert el.echo_spectrum(pulse(tune=0.02)).peak == pytest.approx(0.018, abs=1e-4)
    assert el.echo_spectrum(steady(0.31, 1) + NOISE).peak == pytest.approx(0.31, abs=1e-5)


def test_a_ragged_line_is_one_line():
    x = pulse(n=1024) + steady(0.235, 1.5)
    assert el.echo_spectrum(x).peak == pytest.approx(0.235, abs=1e-4)


@pytest.mark.parametrize("rough", [None, 0.245, 0.755])
@pytest.mark.parametrize(
    "others",
    [[(0.265, 0.3)], [(0.22, 0.5)], [(0.251, 0.3)], [(0.255, 0.15)], [(0.22, 0.3), (0.26, 0.4)]],
    ids=["above", "below", "close", "lower than the peak", "two"],
)
def test_weak_steady_lines_beside_the_pulse_are_passed_over(others, rough):
    x = pulse(n=1024) + NOISE
    alone = el.echo_spectrum(x, tune=rough)
    line = el.echo_spectrum(x + sum(steady(*other) for other in others), tune=rough)
    assert (line.peak, line.mean, line.fwhm) == pytest.approx(
        (alone.peak, alone.mean, alone.fwhm), abs=2e-4
    )


def test_an_oscillation_that_outlasts_its_pulse_is_no_interference():
    line = el.echo_spectrum(pulse(n=1024) + steady(0.2435, 0.5))
    assert line.peak == pytest.approx(line.tunes[line.amplitude.argmax()], abs=1e-4)
