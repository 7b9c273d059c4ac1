"""The slow integrals against closed forms, to 30 digits, and their refusals."""

import subprocess
import sys

import mpmath
import pytest

import echolib as el
from echolib import verify

BEAM = el.Experiment(
    tune=0.245, tune_slope=-3009.0, beta=10.0, emittance=9.7e-8, kick=3e-3, q=0.08, delay=1400
)
mp = mpmath.MPContext()
mp.dps = 50


def close(value, expected, scale=None):
    return abs(mp.mpmathify(value) - expected) <= 1e-30 * (scale or abs(expected))


@pytest.mark.parametrize(("s", "Q"), [(1, 0.7), (1 - 3j, 1e-8), (1 + 3j, -3), (0.1, 0.1), (50, 3)])
def test_H_11_is_that_of_the_paper(s, Q):
    assert close(verify.H(1, 1, s, Q), Q / mp.sqrt(mp.mpc(s) ** 2 + mp.mpf(Q) ** 2) ** 3)


def test_H_reaches_far_enough_for_a_high_power():
    assert close(verify.H(60, 0, 2, 0), mp.factorial(60) / 2**61)


@pytest.mark.parametrize(
    ("k", "s", "a"), [(1, 1, 0.001), (3, 1 - 1j, 3), (5, 1 + 0.1j, 20), (3, 2, 20), (41, 1, 1)]
)
def test_Z_is_its_hypergeometric_closed_form(k, s, a):
    b, c = mp.mpf(a) ** 2 / 2, mp.mpf(k + 3) / 2
    series = mp.hyp1f1(c, k + 1, b / s) * mp.gamma(c) / mp.factorial(k)
    assert close(verify.Z(k, s, a), mp.exp(-b) * mp.sqrt(b) ** k * mp.mpc(s) ** -c * series)


@pytest.mark.parametrize(("kick", "turn"), [(3e-3, 0), (3e-3, 301), (2e-2, 20)])
def test_decoherence_is_a6(kick, turn):
    e = BEAM.replace(kick=kick)
    xi = 2 * mp.pi * e.tune_slope * e.emittance * turn
    b = mp.mpf(kick) ** 2 / 2 / e.beta / e.emittance
    phase = 2j * mp.pi * e.tune * turn + b * 1j * xi / (1 - 1j * xi)
    assert close(verify.decoherence(e, turn), -1j * kick * mp.exp(phase) / (1 - 1j * xi) ** 2)


@pytest.mark.parametrize("kick", [0.0, 3e-3, 2e-2])
def test_tune_spread_is_33(kick):
    a2 = mp.mpf(kick) ** 2 / BEAM.beta / BEAM.emittance
    expected = mp.sqrt(1 + a2) * 3009 * BEAM.emittance
    assert close(verify.tune_spread(BEAM.replace(kick=kick)), expected)


@pytest.mark.parametrize(
    ("order", "expected"), [(1, 0.448438669384), (2, 0.124025039322), (3, 0.01920179189)]
)
def test_dqt_echo_matches_a_quadrature_over_phase_space(order, expected):
    assert float(abs(verify.dqt_echo(BEAM, order))) / BEAM.kick == pytest.approx(
        expected, abs=1e-11
    )


def test_dqt_echo_of_a_tiny_kick_is_the_leading_term_of_qt():
    e = BEAM.replace(kick=1e-20)
    rate = 2 * mp.pi * e.tune_slope * e.emittance
    Q, s = rate * e.delay * e.q, 1 - 30j * rate
    phase = mp.expj(60 * mp.pi * e.tune - e.q / 2)
    assert close(verify.dqt_echo(e, 1, 2830), -1j * e.kick * phase * Q / mp.sqrt(s**2 + Q**2) ** 3)


def test_no_kick_and_no_slope_give_no_echo():
    for changes in ({"kick": 0}, {"q": 0}, {"tune_slope": 0}):
        assert verify.dqt_echo(BEAM.replace(**changes)) == 0


@pytest.mark.parametrize("delta", [-50, -1, 0, 1e-6, 0.5, 2, 40])
def test_contour_is_the_residue_of_a_third_order_pole(delta):
    residue = mp.diff(lambda z: mp.expj(delta * z), 1j, 2) / 2
    assert close(verify.contour(delta), 2j * mp.pi * residue if delta > 0 else 0, scale=1)


def test_the_callers_precision_is_neither_used_nor_changed():
    usual = verify.H(1, 1, 1, 0.5)
    with mpmath.workdps(5):
        assert verify.H(1, 1, 1, 0.5) == usual
        assert mpmath.mp.dps == 5
    assert isinstance(usual, mpmath.mpc)


def test_import_loads_no_fast_path_and_keeps_the_precision():
    code = (
        "import sys, mpmath, echolib.verify; print(mpmath.mp.dps, "
        "[m for m in ('echolib.theory', 'echolib.tracking', 'scipy', 'numba') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "15 []"


def test_a_rule_that_is_too_coarse_raises(monkeypatch):
    monkeypatch.setattr(verify, "_PHASE_PER_PANEL", 1e9)
    with pytest.raises(verify.QuadratureError, match="error"):
        verify.H(1, 1, 1 - 5j, 5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: verify.H(1, 1, 1, 1e6), "radians"),
        (lambda: verify.H(1, 1, 1e-300, 1), "radians"),
        (lambda: verify.H(1, 1, -1 + 1j, 1), "Re s"),
        (lambda: verify.H(1, 1, "1", 1), "s must"),
        (lambda: verify.H(-1, 1, 1, 1), "m must"),
        (lambda: verify.H(1, 1, 1, float("nan")), "Q must"),
        (lambda: verify.Z(2, 1, 1), "odd"),
        (lambda: verify.Z(1, 1, -1), "a must"),
        (lambda: verify.dqt_echo(BEAM, order=0), "order"),
        (lambda: verify.dqt_echo(BEAM, turn=100), "turn"),
        (lambda: verify.decoherence(BEAM, -1), "turn"),
        (lambda: verify.contour(float("inf")), "delta"),
        (lambda: verify.contour(1e9), "radians"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("order", [0, 1, 2, 5, 21])
def test_the_short_series_are_mpmaths_bessel_functions(order):
    mp = verify._mp
    for x in map(mp.mpf, [0.01, 3, 99, 102, 126, 700, 5000]):
        assert abs(verify._bessel_i(order, x) / mp.besseli(order, x) - 1) < 1e-37
        for y in (x, -x):
            assert abs(verify._bessel_j(order, y) - mp.besselj(order, y)) < 1e-37
