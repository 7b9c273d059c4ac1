"""The explorers that draw the theories, for the ring of the paper's Table 1."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from IPython.display import HTML

import echolib as el
from echolib.book import style
from echolib.book.accuracy import best_echo
from echolib.book.explorer.component import Axis, Mark, Panel, Slider, formatted, show
from echolib.book.paper import paper_experiment
from echolib.spectrum import amplitude as predicted_spectrum

MODELS = ("exact", "dqt", "qt")  # Dashes go over the solid curve, or it would hide them.
_BASE = paper_experiment()
_RING = f"The ring is that of Table 1, with the quadrupole kick at turn {_BASE.delay}."
_BEAM = f"The emittance is {1e6 * _BASE.emittance:g} µm."


def _grid(make: Callable[..., el.Experiment], sliders: Sequence[Slider]) -> np.ndarray:
    """Return the experiment for every position of the sliders."""
    return np.frompyfunc(make, len(sliders), 1)(*np.ix_(*(slider.values for slider in sliders)))


def _each(function: Callable[..., Any], grid: np.ndarray, **options: object) -> np.ndarray:
    """Return `function(item, **options)` for every item of a grid, stacked in the grid's shape."""
    results = np.array([function(item, **options) for item in grid.flat])
    return results.reshape(grid.shape + results.shape[1:])


def _envelope(e: el.Experiment, turns: np.ndarray, model: str) -> np.ndarray:
    return np.abs(el.centroid(e, turns, model)) / e.kick


def pulse() -> HTML:
    """Show the first echo against q and the dipole kick, through to the split pulse."""
    strengths = (0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.12, 0.15, 0.2, 0.25, 0.3)
    sliders = [
        Slider("quadrupole kick q", strengths, 0.08),
        Slider("dipole kick", (1, 2, 3, 4, 5, 6), 3, "mm"),
    ]
    grid = _grid(lambda q, kick: paper_experiment(kick_mm=kick, q=q), sliders)
    centre = 2 * _BASE.delay
    turns = centre + np.arange(-1050, 1051, 10)
    envelopes = {model: _each(_envelope, grid, turns=turns, model=model) for model in MODELS}
    marks = [Mark(style.line(model), turns, envelopes[model]) for model in MODELS]
    return show(
        "pulse",
        title="The echo pulse",
        note=f"Raise q until the pulse splits; a larger kick splits it sooner. {_RING} {_BEAM}",
        sliders=sliders,
        panels=[
            Panel(Axis("turn", turns[0], turns[-1]), Axis("envelope / dipole kick", 0, 0.6), marks)
        ],
        readouts={
            "Q = qη": formatted("{:.3f}", _each(lambda e: e.Q, grid)),
            **{
                f"{style.line(model)['label']} at 2τ": formatted(
                    "{:.3f}", y[..., turns == centre][..., 0]
                )
                for model, y in envelopes.items()
            },
            "exact peak": formatted("{:.3f}", _each(el.echo_peak, grid)),
        },
    )


def amplitude() -> HTML:
    """Show the first echo's amplitude against q, with its optimum, by emittance and kick."""
    sliders = [
        Slider("emittance", (0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.9), 0.1, "µm"),
        Slider("dipole kick", (0.5, 1, 2, 3, 4, 6, 8), 3, "mm"),
    ]
    grid = _grid(lambda eps, kick: _BASE.replace(emittance=eps / 1e6, kick=kick / 1e3), sliders)
    best, largest = np.moveaxis(_each(best_echo, grid), -1, 0)
    q = np.geomspace(0.003, 0.5, 141)
    marks = [Mark(style.line(m), q, _each(el.echo_amplitude, grid, model=m, q=q)) for m in MODELS]
    optimum = {"label": "optimum", "color": style.ORANGE}
    marks.append(Mark(optimum, best[..., None], largest[..., None], "point"))
    return show(
        "amplitude",
        title="The amplitude of the echo against the quadrupole kick",
        note=f"A larger emittance or dipole kick needs a weaker quadrupole. {_RING}",
        sliders=sliders,
        panels=[
            Panel(
                Axis("quadrupole kick q (log scale)", q[0], q[-1], log=True),
                Axis("echo at 2τ / dipole kick", 0, 0.6),
                marks,
            )
        ],
        readouts={
            "a = kick / σ": formatted("{:.2f}", _each(lambda e: e.a, grid)),
            "optimum q": formatted("{:.4f}", best),
            "largest echo": formatted("{:.3f}", largest),
        },
    )


def multiple_echoes() -> HTML:
    """Show the second and third echoes rise as the dipole kick grows."""
    sliders = [
        Slider("dipole kick", (1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8), 4, "mm"),
        Slider("q / optimum q", (0.5, 0.75, 1, 1.25, 1.5), 1),
    ]
    best = {kick: el.optimal_q(paper_experiment(kick_mm=kick)) for kick in sliders[0].values}
    grid = _grid(lambda kick, ratio: paper_experiment(kick_mm=kick, q=ratio * best[kick]), sliders)
    turns = np.arange(0, 7 * _BASE.delay + 1, 10)
    exact = _each(_envelope, grid, turns=turns, model="exact")
    kick = {"label": "quadrupole kick", "color": style.GREY, "linestyle": ":"}
    marks = [
        Mark(kick, _BASE.delay, kind="rule"),
        Mark(style.line("exact"), turns, exact),
        Mark(style.line("dqt"), turns, _each(_envelope, grid, turns=turns, model="dqt")),
    ]
    peaks = {n: _each(el.echo_peak, grid, order=n) for n in (1, 2, 3)}
    return show(
        "multiple_echoes",
        title="Multiple echoes",
        note=(
            "q follows the dipole kick: it is given as a multiple of the optimum for the first "
            f"echo. The peaks are those of the exact curve. {_RING} {_BEAM}"
        ),
        sliders=sliders,
        panels=[Panel(Axis("turn", 0, turns[-1]), Axis("envelope / dipole kick", 0, 1), marks)],
        readouts={
            "q": formatted("{:.4f}", _each(lambda e: e.q, grid)),
            **{f"peak of echo {n}": formatted("{:.3f}", peak) for n, peak in peaks.items()},
        },
    )


def spectrum() -> HTML:
    """Show the spectrum of the first echo against the emittance, with its peak and mean."""
    sliders = [
        Slider("emittance", [n / 100 for n in range(20, 81, 5)], 0.4, "µm"),
        Slider("quadrupole kick q", (0.005, 0.01, 0.02, 0.03), 0.01),
    ]
    base = paper_experiment(kick_mm=1.0)
    grid = _grid(lambda eps, q: base.replace(emittance=eps / 1e6, q=q), sliders)
    turns = np.arange(base.delay + 1, 3 * base.delay)
    pulses = [el.centroid(e, turns) - el.decoherence(e, turns) for e in grid.flat]
    spectra = np.reshape(np.array([el.echo_spectrum(w.real) for w in pulses]), grid.shape)
    peak, mean = _each(lambda s: s.peak, spectra), _each(lambda s: s.mean, spectra)
    shift = _each(lambda e: e.tune_slope * e.final_emittance, grid)
    tunes = np.linspace(0.225, 0.247, 441)

    def linear(e: el.Experiment) -> np.ndarray:
        return predicted_spectrum(e.replace(emittance=e.final_emittance), tunes, "linear")

    curves = {
        "linear": _each(linear, grid[:, :1]),
        "exact": _each(lambda s: np.interp(tunes, s.tunes, s.amplitude), spectra),
    }
    marks = [Mark(style.line(m), tunes, y / y.max(-1, keepdims=True)) for m, y in curves.items()]
    marks += [
        Mark({"label": "peak", "color": style.BLUE}, peak[..., None], kind="rule"),
        Mark(
            {"label": "mean", "color": style.ORANGE, "linestyle": "--"},
            mean[..., None],
            kind="rule",
        ),
        Mark({"label": "bare tune", "color": style.GREY}, base.tune, kind="rule"),
    ]
    return show(
        "spectrum",
        title="The spectrum of the echo",
        note=(
            "The exact curve is the Fourier transform of the signal from τ to 3τ, less the signal "
            "without a quadrupole kick. Its peak and mean are marked; the linear theory shifts "
            "them from the bare tune by 2μ and 3μ. In μ = ν′ε and in the linear curve, ε includes "
            f"its growth after the 1 mm kick. {_RING}"
        ),
        sliders=sliders,
        panels=[
            Panel(
                Axis("tune", tunes[0], tunes[-1]), Axis("amplitude / its maximum", 0, 1.05), marks
            )
        ],
        readouts={
            "peak": formatted("{:.5f}", peak),
            "mean": formatted("{:.5f}", mean),
            "shift of the peak": formatted("{:.2f} μ", (peak - base.tune) / shift),
            "shift of the mean": formatted("{:.2f} μ", (mean - base.tune) / shift),
        },
    )
