"""Describing a ring, and adding one."""

import dataclasses

import numpy as np
import pytest

import echolib as el
from echolib.tracking.arithmetic import inlined
from echolib.tracking.rings import TurnMap

BASE = el.Experiment(
    tune=0.245, tune_slope=-3009.0, beta=10.0, emittance=1e-7, kick=3e-3, q=0.0, delay=40
)


@inlined
def henon(rows, i, ring):
    c, s, k = ring
    x, p = rows[0, i], rows[1, i]
    x, p = c * x + s * p, c * p - s * x
    return x, p - k * x * x


@dataclasses.dataclass(frozen=True)
class SextupoleRing(el.IdealRing):
    k: float = 20.0

    def turn_map(self, experiment):
        phase = 2 * np.pi * experiment.tune
        return TurnMap(henon, (np.cos(phase), np.sin(phase), self.k))


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_new_ring_needs_only_its_map():
    w = -1j * BASE.kick
    for _ in range(60):
        w = w * np.exp(2j * np.pi * BASE.tune)
        w = w + 20j * w.real**2
    run = el.track(BASE, 61, ring=SextupoleRing(), particles=[0])
    assert run.centroid[-1] == pytest.approx(w, abs=1e-15)


def test_a_new_map_does_not_inherit_the_effects_of_its_base():
    with pytest.raises(ValueError, match="SextupoleRing has no damping_rate"):
        el.track(BASE.replace(effects=el.Effects(damping_rate=1e-3)), 5, ring=SextupoleRing())


@pytest.mark.parametrize("base", [el.IdealRing, el.OctupoleRing, SextupoleRing])
def test_a_subclass_that_changes_nothing_says_so(base):
    class Mine(base):
        def step(self, w):
            return 2 * w

    for call in (
        lambda: el.track(BASE, 5, 5, ring=Mine()),
        lambda: el.scan(BASE, q=[0.1], n_particles=5, ring=Mine()),
    ):
        with pytest.warns(UserWarning, match=f"Mine .* tracks as {base.__name__}") as caught:
            call()
        assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_a_subclass_may_change_the_strength():
    class Doubled(el.OctupoleRing):
        def strength(self, experiment):
            return 2 * super().strength(experiment)

    doubled = el.track(BASE, 50, 50, ring=Doubled()).centroid
    assert np.array_equal(doubled, el.track(BASE.replace(tune_slope=-6018.0), 50, 50).centroid)


def test_phases_are_kept_by_value():
    phases = np.array([0.1, 0.2])
    ring = el.OctupoleRing(phases=phases)
    phases[0] = 0
    assert {ring} == {el.OctupoleRing(2, (0.1, 0.2))} and ring != el.OctupoleRing(2)


@pytest.mark.parametrize("cells", [0, 1.5, 1025, "4"])
def test_bad_cells(cells):
    with pytest.raises(ValueError, match="cells"):
        el.OctupoleRing(cells)


@pytest.mark.parametrize(
    "phases", [0.1, [], [-0.1], [0.2, 0.1], [np.nan], [[0.1]], ["0.1"], np.zeros(1025)]
)
def test_bad_phases(phases):
    with pytest.raises(ValueError, match="phases"):
        el.OctupoleRing(phases=phases)


def test_cells_and_phases_must_agree():
    with pytest.raises(ValueError, match="cells = 4, but phases has 1"):
        el.OctupoleRing(4, [0.1])


@pytest.mark.parametrize("field", [{"other_tune": -0.1}, {"other_slope": np.inf}])
def test_bad_other_plane(field):
    with pytest.raises(ValueError, match=next(iter(field))):
        el.IdealRing(**field)
