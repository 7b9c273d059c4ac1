"""The explorers that draw the theories, for the ring of the paper's Table 1.

The count and spacing of each slider's nodes keep its explorer within the errors that it states.
They are largest half-way between the nodes, in the sharp dips of an envelope. The browser tests
check them there.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from IPython.display import HTML
from scipy.interpolate import make_interp_spline

import echolib as el
from echolib.book.display import style
from echolib.book.display.explorer.component import Mark, Peak, Readout, SmoothSlider, show
from echolib.book.display.explorer.parts import Axis, steps
from echolib.book.paper.published import paper_experiment
from echolib.spectrum import amplitude as predicted_spectrum

MODELS = ("exact", "dqt", "qt")  # Dashes go over the solid curve, or it would hide them.
_BASE = paper_experiment()
_RING = f"The ring is that of Table 1, with the quadrupole kick at turn {_BASE.delay}."
_BEAM = f"The emittance is {1e6 * _BASE.emittance:g} µm."


def _grid(make: Callable[..., el.Experiment], sliders: Sequence[SmoothSlider]) -> np.ndarray:
    """Return the experiment at every node of the sliders."""
    return np.frompyfunc(make, len(sliders), 1)(*np.ix_(*(slider.nodes for slider in sliders)))


def _each(function: Callable[..., Any], grid: np.ndarray, **options: object) -> np.ndarray:
    """Return `function(item, **options)` for every item of a grid, stacked in the grid's shape."""
    results = np.array([function(item, **options) for item in grid.flat])
    return results.reshape(grid.shape + results.shape[1:])


def _centroid(e: el.Experiment, turns: np.ndarray, model: str) -> np.ndarray:
    return el.centroid(e, turns, model) / e.kick


def _times(*multiples: int) -> list[Mark]:
    """Return rules at these multiples of the delay."""
    names = {n: "τ" if n == 1 else f"{n}τ" for n in multiples}
    return [Mark({"label": name}, n * _BASE.delay, kind="time") for n, name in names.items()]


def echo_shape() -> HTML:
    """Show the first echo against q and the dipole kick, through to the split echo."""
    sliders = [
        SmoothSlider("quadrupole kick q", steps(0.01, 0.3, 0.002), 0.08, count=21, power=0.85),
        SmoothSlider("dipole kick", steps(1, 6, 0.05), 3, "mm", count=12),
    ]
    grid = _grid(lambda q, kick: paper_experiment(kick_mm=kick, q=q), sliders)
    marks, centres = _times(2), {}
    for model in MODELS:
        sharp = model == "qt"  # It has narrow peaks and no zeros, and costs next to nothing.
        turns = 2 * _BASE.delay + np.arange(-1050, 1051, 10 if sharp else 21)
        w, look = _each(_centroid, grid, turns=turns, model=model), style.line(model)
        marks.append(Mark(look, turns, np.abs(w), squared=not sharp))
        centres[f"{look['label']} at 2τ"] = Readout(w[..., turns.size // 2], 3)
    return show(
        "echo_shape",
        title="The shape of the first echo",
        note=f"Raise q until the echo splits; a larger kick splits it sooner. {_RING} {_BEAM}",
        error=0.015,
        last_digit=2,
        sliders=sliders,
        x=Axis("turn", turns[0], turns[-1]),
        y=Axis("envelope / dipole kick", 0, 0.6),
        marks=marks,
        readouts={
            "Q = qη": Readout(_each(lambda e: e.Q, grid), 3),
            **centres,
            "exact peak": Peak("exact", _BASE.echo_window(1)),
        },
    )


def amplitude() -> HTML:
    """Show the first echo's amplitude against q, with its optimum, by emittance and kick."""
    sliders = [
        SmoothSlider("emittance", steps(0.1, 0.9, 0.005), 0.1, "µm", count=10, power=0),
        SmoothSlider("dipole kick", steps(0.5, 8, 0.05), 3, "mm", count=24, power=0.7),
    ]
    grid = _grid(lambda eps, kick: _BASE.replace(emittance=eps / 1e6, kick=kick / 1e3), sliders)
    q = np.geomspace(0.003, 0.5, 141)
    curves = {model: _each(el.echo_amplitude, grid, model=model, q=q) for model in MODELS}
    # Reading the optimum off each curve costs a small part of what `optimal_q` would.
    fine = np.geomspace(q[0], q[-1], 20_000)
    heights = make_interp_spline(q, curves["exact"], axis=-1)(fine)
    best, largest = fine[heights.argmax(axis=-1)], heights.max(axis=-1)
    optimum = {"label": "optimum", "color": style.ORANGE}
    return show(
        "amplitude",
        title="The amplitude of the echo against the quadrupole kick",
        note=f"A larger emittance or dipole kick needs a weaker quadrupole. {_RING}",
        error=0.005,
        last_digit=1,
        sliders=sliders,
        x=Axis("quadrupole kick q (log scale)", q[0], q[-1], log=True),
        y=Axis("echo at 2τ / dipole kick", 0, 0.6),
        marks=[
            *(Mark(style.line(model), q, y, squared=True) for model, y in curves.items()),
            Mark(optimum, best[..., None], largest[..., None], "point"),
        ],
        readouts={
            "a = kick / σ": Readout(_each(lambda e: e.a, grid), 2),
            "optimum q": Readout(best, 4),
            "largest echo": Readout(largest, 3),
        },
    )


def multiple_echoes() -> HTML:
    """Show the second and third echoes rise as the dipole kick grows."""
    sliders = [
        SmoothSlider("q / optimum q", steps(0.1, 1.5, 0.01), 1, count=12),
        SmoothSlider("dipole kick", steps(1, 8, 0.05), 4, "mm", count=12, power=0),
    ]
    best = {kick: el.optimal_q(paper_experiment(kick_mm=kick)) for kick in sliders[1].nodes}
    grid = _grid(lambda ratio, kick: paper_experiment(kick_mm=kick, q=ratio * best[kick]), sliders)
    turns = np.arange(0, 7 * _BASE.delay + 1, 35)
    centroids = {m: _each(_centroid, grid, turns=turns, model=m) for m in ("exact", "dqt")}
    return show(
        "multiple_echoes",
        title="Multiple echoes",
        note=(
            "q follows the dipole kick: it is given as a multiple of the optimum for the first "
            "echo. Higher-order echoes are largest at a weaker q. The peaks are those of the exact "
            f"curve. {_RING} {_BEAM}"
        ),
        error=0.02,
        last_digit=5,
        sliders=sliders,
        x=Axis("turn", 0, turns[-1]),
        y=Axis("envelope / dipole kick", 0, 1),
        marks=_times(1, 2, 4, 6) + [Mark(style.line(m), turns, w) for m, w in centroids.items()],
        readouts={
            "q": Readout(_each(lambda e: e.q, grid), 4),
            **{f"peak of echo {n}": Peak("exact", _BASE.echo_window(n)) for n in (1, 2, 3)},
        },
    )


def spectrum() -> HTML:
    """Show the spectrum of the first echo against the emittance, with its peak and mean."""
    sliders = [
        SmoothSlider("emittance", steps(0.2, 0.8, 0.005), 0.4, "µm", count=9, power=0),
        SmoothSlider("quadrupole kick q", steps(0.005, 0.03, 0.00025), 0.01, count=6),
    ]
    base = paper_experiment(kick_mm=1.0)
    grid = _grid(lambda eps, q: base.replace(emittance=eps / 1e6, q=q), sliders)
    turns = np.arange(base.delay + 1, 3 * base.delay)
    echoes = [el.centroid(e, turns) - el.decoherence(e, turns) for e in grid.flat]
    spectra = np.reshape(np.array([el.echo_spectrum(w.real) for w in echoes]), grid.shape)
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
    dashed = {"label": "mean", "color": style.ORANGE, "linestyle": "--"}
    marks += [
        Mark({"label": "peak", "color": style.BLUE}, peak[..., None], kind="rule"),
        Mark(dashed, mean[..., None], kind="rule"),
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
        error=0.005,
        last_digit=3,
        sliders=sliders,
        x=Axis("tune", tunes[0], tunes[-1]),
        y=Axis("amplitude / its maximum", 0, 1.05),
        marks=marks,
        readouts={
            "peak": Readout(peak, 5),
            "mean": Readout(mean, 5),
            "shift of the peak": Readout((peak - base.tune) / shift, 2, "μ"),
            "shift of the mean": Readout((mean - base.tune) / shift, 2, "μ"),
        },
    )


def delay_scan() -> HTML:
    """Show the first echo against the delay, under chromaticity and diffusion."""
    chromaticity = SmoothSlider("chromaticity ξ₁", steps(0, 6, 0.05), 2, count=9)
    growth = SmoothSlider("diffusion d", steps(0, 100, 1), 20, "× 10⁻⁶", count=9, power=0.5)
    ring = el.Effects(momentum_spread=5e-4, synchrotron_tune=0.004)
    delays = np.arange(400, 2001, 10)
    scan = [_BASE.replace(delay=delay, q=_BASE.q * _BASE.delay / delay) for delay in delays]

    def echoes(**changes: float) -> list[float]:
        effects = ring.replace(**changes)
        return [el.echo_amplitude(e.replace(effects=effects)) for e in scan]

    ideal = np.array(echoes())
    chromatic = np.array([echoes(chromaticity=xi) for xi in chromaticity.nodes])[:, None]
    diffused = np.array([echoes(growth_rate=d / 1e6) for d in growth.nodes])
    both = chromatic * diffused / ideal  # Momentum only multiplies an echo by a factor.
    looks = [
        ({"label": "ideal ring", "color": style.GREY, "linestyle": ":"}, ideal),
        ({"label": "both"}, both),
        ({"label": "chromaticity alone", "color": style.GREEN, "linestyle": "-."}, chromatic),
        ({"label": "diffusion alone", "color": style.VERMILION, "linestyle": "--"}, diffused),
    ]
    period = round(1 / ring.synchrotron_tune)
    return show(
        "delay_scan",
        title="The echo against the delay",
        note=(
            "Chromaticity spares the echo whenever the delay is a whole number of synchrotron "
            f"periods, here {period} turns. Diffusion, which adds d times the emittance on each "
            "turn, never does. The curves are exact solutions for the ring of Table 1, a "
            f"{1e3 * _BASE.kick:g} mm kick and a momentum spread of "
            f"{100 * ring.momentum_spread:g}%. q falls as 1/τ, which holds |Q| at "
            f"{abs(_BASE.Q):.3f}. {_BEAM}"
        ),
        error=0.001,
        last_digit=1,
        sliders=[chromaticity, growth],
        x=Axis("delay τ [turns]", delays[0], delays[-1]),
        y=Axis("echo at 2τ / dipole kick", 0, 0.5),
        marks=[Mark(look, delays, y) for look, y in looks],
        readouts={
            f"both, at τ = {delay}": Readout(both[..., delays == delay][..., 0], 3)
            for delay in (1000, 1120, 1250)
        },
    )
