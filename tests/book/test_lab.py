"""The live sliders, driven from Python. tests/browser drives them in JupyterLab."""

import re

import matplotlib.pyplot as plt
import pytest

import echolib as el
from echolib.book.display import lab
from echolib.book.paper.published import paper_experiment


def parts(box):
    *sliders, ring, picture, summary = box.children
    return sliders, ring, picture, summary


def numbers(summary):
    return [float(text) for text in re.findall(r"\d\.\d+", summary.value)]


@pytest.mark.slow
@pytest.mark.parametrize("make", [lab.echo_shape, lab.amplitude, lab.multiple_echoes, lab.spectrum])
def test_every_control_redraws(make):
    open_figures = plt.get_fignums()
    sliders, ring, picture, summary = parts(make())
    pictures = {bytes(picture.value)}
    for slider in sliders:
        slider.value *= 1.234
        pictures.add(bytes(picture.value))
    ring.label = "ideal"
    pictures.add(bytes(picture.value))
    assert len(pictures) == len(sliders) + 2
    assert all(png.startswith(b"\x89PNG") for png in pictures)
    assert summary.value.count("Particles lost: 0") == 1
    assert plt.get_fignums() == open_figures


def test_the_sliders_set_the_experiment_for_theory_and_tracking():
    (q, kick, emittance), ring, _, summary = parts(lab.echo_shape())
    ring.label, q.value, kick.value, emittance.value = "ideal", 0.0371, 4.2, 0.23
    expected = el.echo_peak(paper_experiment(kick_mm=4.2, q=0.0371).replace(emittance=2.3e-7))
    exact, tracked = numbers(summary)
    assert exact == pytest.approx(expected, abs=5e-4)
    assert tracked == pytest.approx(expected, abs=0.01)


def test_lost_particles_are_counted():
    sliders, _, _, summary = parts(lab.echo_shape())
    for slider in sliders:
        slider.value = 10**slider.max
    assert re.search(r"Particles lost: [1-9]", summary.value)


def test_an_error_replaces_the_figure_until_the_next_move(monkeypatch):
    (q, *_), _, picture, summary = parts(lab.echo_shape())

    def refuse(*_):
        raise ValueError("q is out of reach")

    with monkeypatch.context() as patch:
        patch.setattr(el, "centroid", refuse)
        q.value = 0.1
    assert (picture.layout.visibility, summary.value) == ("hidden", "q is out of reach")
    q.value = 0.05
    assert picture.layout.visibility == "visible"
