"""Lattices in pyAT whose answers are known in closed form, or from pyAT's own routines."""

import math

import numpy as np
import pytest

import echolib as el

at = pytest.importorskip("at")
from echolib.book.studies.example_lattices import esrf_ring, fodo_ring, track_elements  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BEAM = {
    "emittance": 1e-7,
    "other_emittance": 5e-8,
    "momentum_spread": 1e-5,
    "kick": 2e-3,
    "q": 0.05,
    "delay": 300,
}
BETAS = 10.0, 4.0


def rotation(tunes):
    matrix = np.eye(6)
    for i, (tune, beta) in enumerate(zip(tunes, BETAS, strict=True)):
        c, s = math.cos(2 * math.pi * tune), math.sin(2 * math.pi * tune)
        matrix[2 * i : 2 * i + 2, 2 * i : 2 * i + 2] = [[c, beta * s], [-s / beta, c]]
    return at.M66("ARC", matrix)


def ring(tunes=(0.31, 0.18), octupole=20.0, skew=0.0, periodicity=1):
    magnet = at.ThinMultipole("OCT", [0, skew, 0, 0], [0, 0, 0, octupole])
    return at.Lattice([rotation(tunes), magnet], energy=1e9, periodicity=periodicity)


@pytest.mark.parametrize("plane", "xy")
@pytest.mark.parametrize("periodicity", [1, 3])
@pytest.mark.parametrize("tunes", [(0.31, 0.18), (0.69, 0.82)])
def test_an_octupole_gives_its_first_order_slopes(tunes, periodicity, plane):
    i = "xy".index(plane)
    e = el.from_lattice(ring(tunes, periodicity=periodicity), **BEAM, plane=plane)
    unit = periodicity * 3 * 20.0 / (8 * math.pi)
    assert e.tune % 1 == pytest.approx(periodicity * tunes[i] % 1, abs=1e-7)
    assert e.beta == pytest.approx(BETAS[i], rel=1e-6)
    assert e.tune_slope == pytest.approx(unit * BETAS[i] ** 2, rel=1e-3)
    assert e.effects.cross_slope == pytest.approx(-2 * unit * math.prod(BETAS), rel=1e-3)
    assert e.effects.beta_ratio == pytest.approx(BETAS[1 - i] / BETAS[i], rel=1e-6)
    assert e.effects.synchrotron_tune == e.effects.damping_rate == 0


def test_the_quadrupole_stands_where_the_caller_says_and_the_lattice_is_untouched():
    lattice = fodo_ring()
    lattice[13].FamName = "HERE"
    before = [repr(element) for element in lattice], repr(lattice.attrs)
    by_name, by_index = (
        el.from_lattice(lattice, **BEAM | {"kick": 1e-3}, quadrupole=where)
        for where in ("HERE", 13)
    )
    assert by_name == by_index
    assert by_name.beta == pytest.approx(lattice.get_optics(refpts=13)[2].beta[0, 0], rel=1e-3)
    assert ([repr(element) for element in lattice], repr(lattice.attrs)) == before


def test_a_radiating_cell_gives_the_whole_rings_equilibrium():
    lattice = esrf_ring()
    with pytest.warns(UserWarning, match="disturbs the momentum.* 0.66 of"):
        e = el.from_lattice(lattice, kick=1e-3, q=0.01, delay=287)
    whole = lattice.disable_6d(copy=True).radiation_parameters()  # from the radiation integrals
    assert (e.tune, e.effects.chromaticity) == pytest.approx((76.21, 5.734), abs=1e-3)
    assert e.emittance == pytest.approx(whole.emittances[0], rel=0.01)
    assert e.effects.momentum_spread == pytest.approx(whole.sigma_e, rel=0.01)
    assert e.effects.synchrotron_tune == pytest.approx(
        whole.f_s / lattice.revolution_frequency, rel=0.01
    )
    turns = whole.Tau[0] * lattice.revolution_frequency
    assert e.effects.damping_rate == pytest.approx(1 / turns, rel=0.01)
    assert e.effects.growth_rate == pytest.approx(2 * e.effects.damping_rate)
    assert e.effects.other_emittance == e.effects.cross_slope == 0
    assert e.tune_slope == pytest.approx(at.detuning(lattice)[1][0, 0], rel=0.01)


@pytest.mark.parametrize("radiates", [True, False])
def test_a_frequency_offset_gives_the_optics_of_its_orbit(radiates):
    lattice, beam = esrf_ring(), BEAM | {"kick": 1e-3, "q": 0.01, "delay": 1, "emittance": 1.3e-10}
    if not radiates:
        lattice.disable_6d(cavity_pass=None)
    lattice.set_rf_frequency(dp=0.005)
    e = el.from_lattice(lattice, **beam)
    assert e.tune % 1 == pytest.approx(lattice.get_tune()[0], abs=2e-4)  # 0.21 on momentum
    assert e.effects.chromaticity == pytest.approx(lattice.get_chrom()[0], rel=0.01)
    assert e.beta == pytest.approx(lattice.get_optics()[0].beta[0], rel=0.01)
    slope = at.detuning(lattice.disable_6d(copy=True), dp=0.005)[1][0, 0]
    assert e.tune_slope == pytest.approx(slope, rel=0.02)


def test_random_emission_is_read_as_its_mean():
    mean = esrf_ring()
    random = mean.enable_6d(dipole_pass="BndMPoleSymplectic4QuantPass", copy=True)
    a, b = (el.from_lattice(x, kick=1e-3, q=0.01, delay=1) for x in (mean, random))
    assert b.effects.growth_rate == pytest.approx(a.effects.growth_rate)


@pytest.mark.slow
def test_the_prediction_follows_tracking_through_the_magnets():
    lattice, turns = fodo_ring(), np.arange(330)
    changes = {"other_emittance": 4e-7, "momentum_spread": 5e-5, "q": 0.1, "delay": 143}
    e = el.from_lattice(lattice, **BEAM | changes | {"kick": 3.5e-3})
    tracked = track_elements(lattice, e, turns.size, 2048)
    misses = [el.centroid(x, turns) - tracked for x in (e, e.replace(effects={}))]
    real, bare = np.sqrt(np.mean(np.abs(misses) ** 2, axis=1))
    noise = np.sqrt(2 * e.beta * e.final_emittance / 2048)
    assert real < 1.5 * noise and bare > 3 * noise


@pytest.mark.parametrize(
    ("lattice", "changes", "messages"),
    [
        (lambda: ring((0.31, 0.30), skew=0.005), {}, ["planes are coupled"]),
        (fodo_ring, {"momentum_spread": 3e-4}, ["dispersion at the quadrupole"]),
        (esrf_ring, {"kick": 6e-3, "emittance": None}, ["not linear", "action swings"]),
        (ring, {"kick": 0.1}, ["loses a particle"]),
        (lambda: ring((0.2498, 0.18)), {}, ["not linear", "cross the resonance at 0.25"]),
        (lambda: ring((0.251, 0.18), octupole=200), {}, ["action swings"]),
        (lambda: fodo_ring().disable_6d(copy=True), {}, ["cavities are off"]),
        (esrf_ring, {"emittance": 1e-9, "kick": 1e-3}, ["radiation gives an emittance of 1.3"]),
    ],
)
def test_each_fault_of_the_model_has_its_warning(lattice, changes, messages):
    with pytest.warns(UserWarning) as caught:
        el.from_lattice(lattice(), **BEAM | changes)
    assert [warning.filename for warning in caught] == [__file__] * len(messages)
    for warning, message in zip(caught, messages, strict=True):
        assert message in str(warning.message)


def test_the_vertical_plane_has_its_own_second_chromaticity():
    lattice, step = fodo_ring(), 1e-4
    e = el.from_lattice(lattice, **BEAM | {"kick": 1e-3}, plane="y")
    coasting = lattice.disable_6d(copy=True)
    low, middle, high = (coasting.get_tune(dp=dp)[1] for dp in (-step, 0, step))
    curvature = (low - 2 * middle + high) / step**2
    assert e.effects.second_chromaticity == pytest.approx(curvature, rel=0.02)


def test_a_flat_lattice_excites_only_the_horizontal_plane():
    e = el.from_lattice(esrf_ring(), other_emittance=1e-11, kick=1e-3, q=0.01, delay=1)
    assert e.effects.other_growth_rate < 1e-6 * e.effects.growth_rate


def test_a_size_of_zero_leaves_its_effect_out():
    e = el.from_lattice(fodo_ring(), **BEAM | {"other_emittance": 0, "momentum_spread": 0})
    assert not e.effects.active


def unstable():
    lattice = fodo_ring()
    lattice[0].PolynomB[1] = 5
    return lattice


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("lattice", "changes", "message"),
    [
        (lambda: "ring.mat", {}, "xtrack.Line or an at.Lattice, got str"),
        (ring, {"plane": "z"}, "plane must be one of"),
        (ring, {"quadrupole": "OKT"}, "nearest are 'OCT'"),
        (ring, {"quadrupole": 2}, r"quadrupole must be in \[0, 1\]"),
        (fodo_ring, {"quadrupole": "QF"}, "names 6 elements"),
        (ring, {"momentum_spread": None}, "give momentum_spread"),
        (ring, {"emittance": -1}, "emittance must be"),
        (esrf_ring, {"emittance": None, "plane": "y"}, "give emittance"),
        (unstable, {}, "lattice cannot be used"),
        (ring, {"emittance": 2.5}, "loses particles well inside the beam"),
    ],
)
def test_bad_input_is_named(lattice, changes, message):
    with pytest.raises(ValueError, match=message):
        el.from_lattice(lattice(), **BEAM | changes)
