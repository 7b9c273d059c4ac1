"""Sliders for JupyterLab that run the library itself, with tracking laid over theory.

They need a kernel, so their cells are tagged `skip-execution` and stay out of the built book.
"""

import functools
import io
import warnings
from collections.abc import Callable

import ipywidgets as widgets
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

import echolib as el
from echolib.book.display import style
from echolib.book.paper.accuracy import best_echo
from echolib.book.paper.published import N_PARTICLES, paper_experiment
from echolib.spectrum import amplitude as predicted_spectrum

# The label and range of the slider for each parameter of an experiment, and its unit in metres.
_SLIDERS = {
    "q": ("quadrupole kick q", 0.002, 0.5, 1.0),
    "kick": ("dipole kick [mm]", 0.3, 10.0, 1e-3),
    "emittance": ("emittance [µm]", 0.05, 1.0, 1e-6),
}
_LABEL_WIDTH = {"description_width": "9em"}
_RINGS = {"four octupoles": el.OctupoleRing(cells=4), "ideal": el.IdealRing()}

Track = Callable[..., el.Run]  # el.track, in the ring that the reader chose


def _live(
    draw: Callable[[Axes, el.Experiment, Track], str], start: el.Experiment, *names: str
) -> widgets.VBox:
    """Return sliders for the parameters `names`, the figure that `draw` makes, and its summary."""
    sliders = {}
    for name in names:
        label, low, high, unit = _SLIDERS[name]
        sliders[name] = widgets.FloatLogSlider(
            value=getattr(start, name) / unit,
            min=np.log10(low),
            max=np.log10(high),
            step=0.005,
            description=label,
            continuous_update=False,
            style=_LABEL_WIDTH,
            layout={"width": "95%"},
        )
    ring = widgets.Dropdown(options=_RINGS, description="tracked ring", style=_LABEL_WIDTH)
    picture, summary = widgets.Image(format="png", layout={"width": "100%"}), widgets.Label()

    def redraw() -> None:
        e = start.replace(**{name: s.value * _SLIDERS[name][-1] for name, s in sliders.items()})
        figure, axes = style.panels(height=3.2)
        plt.close(figure)  # or the notebook would show it a second time
        track = functools.partial(
            el.track, n_particles=N_PARTICLES, ring=ring.value, sampling="sobol", progress=False
        )
        with warnings.catch_warnings():  # The summary counts the lost particles instead.
            warnings.filterwarnings("ignore", ".* particles were lost")
            text = draw(axes, e, track)
        figure.legend(loc="outside upper center", ncols=5)
        png = io.BytesIO()
        figure.savefig(png, format="png")
        picture.value, picture.layout.visibility, summary.value = png.getvalue(), "visible", text

    def on_move(_: object) -> None:
        summary.value = "Computing…"
        try:
            redraw()
        except ValueError as error:  # JupyterLab would only log it, and keep the old figure
            picture.layout.visibility, summary.value = "hidden", str(error)

    redraw()
    controls = [*sliders.values(), ring]
    for control in controls:
        control.observe(on_move, "value")
    return widgets.VBox([*controls, picture, summary], layout={"max_width": "800px"})


def _envelopes(
    axes: Axes, e: el.Experiment, track: Track, turns: np.ndarray, *models: str
) -> el.Run:
    for model in models:
        axes.plot(turns, np.abs(el.centroid(e, turns, model)) / e.kick, **style.line(model))
    run, every_turn = track(e, turns[-1] + 1), np.arange(turns[0], turns[-1] + 1)
    axes.plot(every_turn, np.abs(run.centroid[every_turn]) / e.kick, **style.line("tracking"))
    axes.set(xlabel="turn", ylabel="envelope / dipole kick", xlim=turns[[0, -1]], ylim=0)
    for n in range(2, turns[-1] // e.delay + 1, 2):
        axes.axvline(n * e.delay, color=style.GREY, linestyle=":", linewidth=1)
        axes.text(n * e.delay, 1, f" {n}τ", va="top", transform=axes.get_xaxis_transform())
    return run


def _echo_shape(axes: Axes, e: el.Experiment, track: Track) -> str:
    run = _envelopes(axes, e, track, 2 * e.delay + np.arange(-1050, 1051, 5), "exact", "dqt", "qt")
    return (
        f"Peak of the echo: exact {el.echo_peak(e):.3f}, tracking {run.echo_peak(1):.3f}. "
        f"Particles lost: {run.lost}."
    )


def _amplitude(axes: Axes, e: el.Experiment, track: Track) -> str:
    best, largest = best_echo(e)
    q = np.linspace(0, min(3 * best, 1), 121)
    for model in ("exact", "dqt", "qt"):
        axes.plot(q, el.echo_amplitude(e, model=model, q=q), **style.line(model))
    runs = [track(e.replace(q=strength), 2 * e.delay + 1) for strength in q[10::10]]
    echoes = [abs(run.centroid[-1]) / e.kick for run in runs]
    axes.plot(q[10::10], echoes, **style.points("tracking"))
    axes.axvline(best, color=style.ORANGE, label="optimum")
    axes.set(xlabel="quadrupole kick q", ylabel="echo at 2τ / dipole kick", xlim=0, ylim=(0, 0.6))
    return (
        f"Exact optimum: q = {best:.4f}, echo {largest:.3f}. "
        f"Particles lost: {max(run.lost for run in runs)} in the worst run."
    )


def _multiple_echoes(axes: Axes, e: el.Experiment, track: Track) -> str:
    run = _envelopes(axes, e, track, np.arange(0, 7 * e.delay + 1, 7), "exact", "dqt")
    peaks = ", ".join(f"{run.echo_peak(order):.3f}" for order in (1, 2, 3))
    return f"Tracked peaks of echoes 1 to 3: {peaks}. Particles lost: {run.lost}."


def _spectrum(axes: Axes, e: el.Experiment, track: Track) -> str:
    turns = np.arange(e.delay + 1, 3 * e.delay)
    # Taking away the signal of the same beam without the quadrupole kick removes the tail of the
    # decoherence, which would ripple the spectrum, and much of the sampling noise.
    run, unkicked = (track(e.replace(q=q), 3 * e.delay, n_particles=2**17) for q in (e.q, 0))
    exact = el.echo_spectrum((el.centroid(e, turns) - el.decoherence(e, turns)).real)
    tracked = el.echo_spectrum((run.centroid - unkicked.centroid)[turns].real)
    for model, found in (("exact", exact), ("tracking", tracked)):
        axes.plot(found.tunes, 1e3 * found.amplitude, **style.line(model))
    axes.plot(exact.tunes, 1e3 * predicted_spectrum(e, exact.tunes, "dqt"), **style.line("dqt"))
    axes.axvline(exact.peak, color=style.BLUE, linewidth=1, label="exact peak")
    axes.axvline(exact.mean, color=style.ORANGE, linewidth=1, linestyle="--", label="exact mean")
    axes.set(xlabel="tune", ylabel="amplitude (mm · turns)", ylim=0)
    lowest = exact.tunes[exact.amplitude > 0.05 * exact.amplitude.max()][0]
    axes.set_xlim(min(0.225, lowest), e.tune + 0.002)
    return (
        f"Peak: exact {exact.peak:.5f}, tracking {tracked.peak:.5f}. "
        f"Mean: exact {exact.mean:.5f}, tracking {tracked.mean:.5f}. Particles lost: {run.lost}."
    )


def echo_shape() -> widgets.VBox:
    """Return sliders for the first echo's shape in QT, DQT, the exact solution and tracking."""
    return _live(_echo_shape, paper_experiment(), "q", "kick", "emittance")


def amplitude() -> widgets.VBox:
    """Return sliders for the first echo's amplitude against q."""
    return _live(_amplitude, paper_experiment(), "kick", "emittance")


def multiple_echoes() -> widgets.VBox:
    """Return sliders for the first three echoes."""
    start = paper_experiment(kick_mm=4.0, q=0.052)
    return _live(_multiple_echoes, start, "q", "kick", "emittance")


def spectrum() -> widgets.VBox:
    """Return sliders for the spectrum of the first echo."""
    start = paper_experiment(size_mm=2.0, kick_mm=1.0, q=0.01)
    return _live(_spectrum, start, "q", "kick", "emittance")
