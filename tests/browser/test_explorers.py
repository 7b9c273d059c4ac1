"""Move every slider, read the picture by its own axes, and compare it with echolib.

Nothing here looks at the data that an explorer carries: settings come from the sliders' labels,
and coordinates from the drawn paths and tick labels.
"""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect

import echolib as el
from echolib.spectrum import amplitude as predicted_spectrum

TABLE_1 = el.Experiment(
    tune=0.245, tune_slope=-3009.0, beta=10.0, emittance=9.7e-8, kick=1e-3, q=0.0, delay=1400
)
MODELS = {"QT": "qt", "DQT": "dqt", "exact": "exact"}
READ = """explorer => {
  const all = (node, selector) => [...node.querySelectorAll(selector)];
  const ticks = (panel, k) =>
    all(panel, `.echo-${k}-tick`).map(tick => [tick.getAttribute(k), tick.textContent]);
  const pairs = (selector) => Object.fromEntries(all(explorer, selector).map(row =>
    [row.querySelector("input")?.ariaLabel ?? row.firstChild.textContent, row.lastChild.textContent]
  ));
  return {
    sliders: pairs(".echo-control"),
    readouts: pairs(".echo-readouts > div"),
    paths: all(explorer, "path[data-label]").map(path => {
      const panel = path.closest(".echo-panel");
      return [path.dataset.label, path.getAttribute("d"), ticks(panel, "x"), ticks(panel, "y")];
    }),
  };
}"""


def number(text):
    return float(text.split()[0].replace("−", "-"))


def on_axis(pixels, ticks):
    """Turn pixels into values by the tick labels, on a linear or a logarithmic axis."""
    at, values = np.array([[float(pixel), number(text)] for pixel, text in ticks]).T
    if np.allclose(np.diff(values, 2), 0):
        return np.polyval(np.polyfit(at, values, 1), pixels)
    return np.exp(np.polyval(np.polyfit(at, np.log(values), 1), pixels))


class View:
    """What an explorer shows at one moment."""

    def __init__(self, explorer):
        shown = explorer.evaluate(READ)
        self.sliders = {label: number(text) for label, text in shown["sliders"].items()}
        self.readouts, self.curves = shown["readouts"], {}
        for label, path, x_ticks, y_ticks in shown["paths"]:
            x, y = np.array(re.findall(r"[ML](\S+) ([-\d.]+)", path), dtype=float).T
            self.curves[label] = on_axis(x, x_ticks), on_axis(y, y_ticks)

    def reads(self, label, value):
        text = self.readouts[label].split()[0]
        last_digit = 10.0 ** -len(text.partition(".")[2])
        assert number(text) == pytest.approx(value, abs=0.501 * last_digit), label


def check_envelopes(view, e, labels):
    for label in labels:
        turns, drawn = view.curves[label]
        expected = np.abs(el.centroid(e, np.abs(np.rint(turns)), MODELS[label])) / e.kick
        assert_allclose(drawn, expected, atol=2e-4, err_msg=label)


def check_phase_space(view):
    e, turn = TABLE_1.replace(kick=4e-3, q=0.18, delay=600), int(view.sliders["turn"])
    start = el.track(e, 1, 2048, sampling="sobol").particles
    order = np.argsort(np.abs(start))
    beam = start[order] + 1j * e.kick
    w = el.track(e, turn + 1, ring=el.IdealRing(), particles=beam).particles
    w = 1e3 * w * np.exp(-2j * np.pi * e.tune * turn)
    x, p = np.concatenate([view.curves[band] for band in ("inner", "middle", "outer")], axis=1)
    assert_allclose(x - 1j * p, w, atol=2e-3)
    assert_allclose(np.ravel(view.curves["centroid"]), [w.mean().real, -w.mean().imag], atol=2e-3)
    (now,), (height,) = view.curves["now"]
    assert (now, height) == (pytest.approx(turn, abs=0.2), pytest.approx(abs(w.mean()), abs=2e-3))
    view.reads("envelope of the centroid", abs(w.mean()))
    # The trace against theory, within the sampling error of so few particles.
    turns, envelope = view.curves["tracking"]
    assert_allclose(envelope, 1e3 * np.abs(el.centroid(e, np.abs(turns))), atol=0.15)
    assert view.curves["quadrupole kick"][0] == pytest.approx(e.delay, abs=0.2)


def check_pulse(view):
    e = TABLE_1.replace(q=view.sliders["quadrupole kick q"], kick=view.sliders["dipole kick"] / 1e3)
    check_envelopes(view, e, MODELS)
    for label, model in MODELS.items():
        view.reads(f"{label} at 2τ", abs(el.centroid(e, 2 * e.delay, model)) / e.kick)
    view.reads("Q = qη", e.Q)
    view.reads("exact peak", el.echo_peak(e))


def check_amplitude(view):
    emittance, kick = view.sliders["emittance"] / 1e6, view.sliders["dipole kick"] / 1e3
    e = TABLE_1.replace(emittance=emittance, kick=kick)
    for label, model in MODELS.items():
        q, drawn = view.curves[label]
        assert_allclose(drawn, el.echo_amplitude(e, model=model, q=q), atol=5e-4, err_msg=label)
    best = el.optimal_q(e)
    largest = el.echo_amplitude(e, q=best)
    assert_allclose(np.ravel(view.curves["optimum"]), [best, largest], rtol=1e-3)
    view.reads("a = kick / σ", e.a)
    view.reads("optimum q", best)
    view.reads("largest echo", largest)


def check_multiple_echoes(view):
    e = TABLE_1.replace(kick=view.sliders["dipole kick"] / 1e3)
    e = e.replace(q=view.sliders["q / optimum q"] * el.optimal_q(e))
    check_envelopes(view, e, ["DQT", "exact"])
    view.reads("q", e.q)
    for order in (1, 2, 3):
        view.reads(f"peak of echo {order}", el.echo_peak(e, order))


def check_spectrum(view):
    emittance, q = view.sliders["emittance"] / 1e6, view.sliders["quadrupole kick q"]
    e, turns = TABLE_1.replace(emittance=emittance, q=q), np.arange(1401, 4200)
    found = el.echo_spectrum((el.centroid(e, turns) - el.centroid(e.replace(q=0), turns)).real)
    tunes, drawn = view.curves["exact"]
    expected = np.interp(tunes, found.tunes, found.amplitude)
    assert_allclose(drawn, expected / expected.max(), atol=2e-3)
    grown = e.replace(emittance=e.final_emittance)
    expected = predicted_spectrum(grown, tunes, "linear")
    assert_allclose(view.curves["linear"][1], expected / expected.max(), atol=2e-3)
    for label, tune in (("peak", found.peak), ("mean", found.mean)):
        assert view.curves[label][0] == pytest.approx(tune, abs=2e-6)
        view.reads(label, tune)
        view.reads(f"shift of the {label}", (tune - e.tune) / grown.mu)


EXPLORERS = {
    "phase_space": ("introduction", check_phase_space),
    "pulse": ("dqt", check_pulse),
    "amplitude": ("simulations", check_amplitude),
    "multiple_echoes": ("multiple_echoes", check_multiple_echoes),
    "spectrum": ("spectrum", check_spectrum),
}
EACH = pytest.mark.parametrize("name", EXPLORERS)


@pytest.fixture
def explore(visit, book):
    tabs = []

    def open_explorer(name, protocol="file", **window):
        tabs.append(visit(book.roots[protocol], f"chapters/{EXPLORERS[name][0]}.html", **window))
        return tabs[-1].page.locator(f"echo-explorer[data-name={name}]")

    yield open_explorer
    assert [fault for tab in tabs for fault in tab.faults] == []


def moved(explorer, action, *arguments, **options):
    """Return the view after an action, which must change a slider's setting."""
    before = View(explorer).sliders
    action(*arguments, **options)
    view = View(explorer)
    assert view.sliders != before
    return view


@EACH
def test_keyboard_moves_every_slider(explore, name):
    explorer, check = explore(name), EXPLORERS[name][1]
    check(View(explorer))
    for slider in explorer.get_by_role("slider").all():
        for key in ("End", "Home", "ArrowRight"):
            check(moved(explorer, slider.press, key))


@EACH
def test_pointer_moves_every_slider_on_a_phone(explore, name):
    explorer, check = explore(name, "http", width=390, scheme="dark"), EXPLORERS[name][1]
    for slider in explorer.get_by_role("slider").all():
        box = slider.bounding_box()
        assert box["width"] > 250
        position = {"x": 0.8 * box["width"], "y": box["height"] / 2}
        check(moved(explorer, slider.click, position=position))


def test_a_wrong_curve_is_noticed(explore):
    view = View(explore("pulse"))
    view.curves["exact"] = view.curves["DQT"]
    with pytest.raises(AssertionError, match="exact"):
        check_pulse(view)


def test_play_passes_the_quadrupole_kick_pauses_and_ends(explore):
    explorer = explore("phase_space")
    slider, button, clock = (
        explorer.get_by_role("slider"),
        explorer.get_by_role("button"),
        explorer.page.clock,
    )
    clock.install(time=0)
    clock.pause_at(1000)
    button.press("Enter")
    stages = []
    while View(explorer).sliders["turn"] <= 600:
        clock.run_for(500)
        stages.append(View(explorer).readouts["stage"])
        assert len(stages) < 20
    assert stages[-2:] == ["before the quadrupole", "after the quadrupole"]
    button.press("Enter")
    clock.run_for(5000)
    expect(slider).to_have_attribute("aria-valuetext", "601")
    check_phase_space(View(explorer))
    button.press("Enter")
    clock.run_for(20_000)
    expect(slider).to_have_attribute("aria-valuetext", "1600")
    expect(button).to_have_text("Play")


def test_colours_follow_the_theme_and_the_axes_follow_the_window(explore):
    explorer = explore("pulse")
    exact = explorer.locator("path[data-label=exact]")

    def brightness():
        colour = exact.evaluate("path => getComputedStyle(path).stroke")
        return np.mean([int(channel) for channel in re.findall(r"\d+", colour)])

    assert brightness() < 80
    explorer.page.evaluate("document.documentElement.dataset.theme = 'dark'")
    assert brightness() > 180
    expect(explorer.locator("..")).to_have_css("background-color", "rgba(0, 0, 0, 0)")
    explorer.page.set_viewport_size({"width": 390, "height": 800})
    explorer.page.wait_for_function(
        "document.querySelector('.echo-frame').getBoundingClientRect().right < 390"
    )
    check_pulse(View(explorer))
