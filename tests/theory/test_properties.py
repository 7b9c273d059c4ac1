"""Properties of the exact solution over its whole stated range."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import echolib as el

DELAY = 1000
quick = settings(derandomize=True, database=None, max_examples=60, deadline=None)
turns = st.integers(0, 7 * DELAY) | st.sampled_from([DELAY, DELAY + 1, 2 * DELAY, 4 * DELAY])


@st.composite
def experiments(draw):
    a = 10 ** draw(st.floats(-3, np.log10(20)))
    eta = draw(st.sampled_from([-1, 1])) * 10 ** draw(st.floats(-2, 2))
    near_optimum = st.floats(-2, 2).map(lambda x: np.clip(x / eta / (1 + a * a / 2), -1, 1))
    return el.Experiment(
        tune=draw(st.floats(0, 1)),
        tune_slope=eta / (2 * np.pi * 1e-7 * DELAY),
        beta=10,
        emittance=1e-7,
        kick=a * 1e-3,
        q=draw(st.floats(-1, 1) | near_optimum),
        delay=DELAY,
    )


def relative(experiment, turn):
    return el.centroid(experiment, turn) / experiment.kick


@quick
@given(experiments(), turns)
def test_reversing_the_rotation_and_the_quadrupole_mirrors_the_beam(e, turn):
    mirrored = e.replace(tune=1 - e.tune, tune_slope=-e.tune_slope, q=-e.q)
    assert abs(relative(mirrored, turn) + np.conj(relative(e, turn))) < 1e-10


@quick
@given(experiments(), turns, st.floats(0.1, 10), st.floats(0.1, 10))
def test_only_the_dimensionless_parameters_matter(e, turn, size, beta):
    emittance = size**2 / beta
    scaled = e.replace(
        beta=e.beta * beta,
        emittance=e.emittance * emittance,
        kick=e.kick * size,
        tune_slope=e.tune_slope / emittance,
    )
    assert abs(relative(scaled, turn) - relative(e, turn)) < 1e-10


@quick
@given(experiments(), turns)
def test_time_scales_with_the_delay(e, turn):
    slower = e.replace(delay=2 * e.delay, tune=e.tune / 2, tune_slope=e.tune_slope / 2)
    assert abs(relative(slower, 2 * turn) - relative(e, turn)) < 1e-10


@quick
@given(experiments())
def test_the_echoes_add_up_to_the_kicked_centroid(e):
    """Just after the quadrupole kick, the sum over all orders must be Eq. (A.6), sheared."""
    before = el.decoherence(e, e.delay) / e.kick
    assert abs(relative(e, e.delay + 1e-12) - (before + 1j * e.q * before.real)) < 1e-10


@quick
@given(experiments(), turns)
def test_the_centroid_is_bounded(e, turn):
    """It cannot exceed the rms amplitude, nor what the kicked and unkicked densities differ by."""
    stretch = np.hypot(1, e.q / 2) + abs(e.q) / 2 if turn > e.delay else 1
    rms = np.sqrt(2 + e.a**2)
    chi_square = np.sqrt(2 * np.expm1(e.a**2))
    assert abs(relative(e, turn)) <= stretch * min(rms, chi_square) / e.a
    assert turn > e.delay or abs(relative(e, turn)) <= 1 + 1e-12
