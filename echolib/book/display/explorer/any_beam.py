"""The explorers of a scraped beam and of a diffusion law. Both draw the long-delay echo (G.3)."""

import numpy as np
from IPython.display import HTML

from echolib.book.display import style
from echolib.book.display.explorer.component import Mark, Readout, SmoothSlider, show
from echolib.book.display.explorer.parts import Axis, steps
from echolib.book.studies.exponent_study import MIDDLE, STRENGTH
from echolib.book.studies.long_delay import KickedBeam, intensity, scraped

_KICKS = steps(0.5, 5, 0.25)
_KICK_AXIS = Axis("dipole kick a [beam sizes]", _KICKS[0], _KICKS[-1])
_DOTTED = {"color": style.GREY, "linestyle": ":"}
_DASHED = {"color": style.VERMILION, "linestyle": "--"}


def scraping() -> HTML:
    """Show the best echo of a scraped beam against the kick, and what a monitor gets of it."""
    cut = SmoothSlider("cut", steps(0.5, 3.5, 0.02), 1, "σ", count=12, power=0.5)
    beams = map(scraped, [np.inf, *cut.nodes])
    best = np.array([[KickedBeam(beam, a).best() for a in _KICKS] for beam in beams])
    whole, Q, echo = best[0, :, 1], best[1:, :, 0], best[1:, :, 1]
    left, one = intensity(cut.nodes), list(_KICKS).index(1)
    return show(
        "scraping",
        title="The echo of a scraped beam",
        note=(
            "Lower the cut: the echo rises a little, and the signal falls a lot. Each kick has its"
            " own best q, and σ is the size of the beam before it was scraped."
        ),
        error=0.003,
        last_digit=3,
        sliders=[cut],
        x=_KICK_AXIS,
        y=Axis("echo at 2τ / dipole kick", 0, 0.6),
        marks=[
            Mark({"label": "not scraped", **_DOTTED}, _KICKS, whole),
            Mark({"label": "scraped"}, _KICKS, echo),
            Mark({"label": "scraped × intensity", **_DASHED}, _KICKS, left[:, None] * echo),
        ],
        readouts={
            "intensity left": Readout(left, 3),
            "echo at a = 1": Readout(echo[:, one], 3),
            "its best |Q|": Readout(Q[:, one], 2),
        },
    )


def diffusion_law() -> HTML:
    """Show a scan over the kick, by the exponent of D(J) and the curvature of the detuning."""
    exponent = SmoothSlider("exponent k", steps(0, 3, 0.02), 2, count=9)
    curvature = SmoothSlider("curvature c", steps(-0.02, 0.02, 0.0004), 0, count=7)
    gaussian = scraped(np.inf)
    beams = [KickedBeam(gaussian, a) for a in _KICKS]
    shots = [(beam, beam.best()[0]) for beam in beams]

    def scan(k: float, c: float, strength: float = STRENGTH) -> list[float]:
        return [float(beam.echo(Q, c, strength / MIDDLE**k, k)) for beam, Q in shots]

    echoes = np.array([[scan(k, c) for c in curvature.nodes] for k in exponent.nodes])
    return show(
        "diffusion_law",
        title="A scan over the kick, for any power law of diffusion",
        note=(
            "The exponent tilts the curve, and so does the curvature: try k = 1 with c = 0.01."
            f" Every law has α = {STRENGTH:g} at z = {MIDDLE:g} when c = 0. Each kick has the q"
            " that would be best with no diffusion and no curvature."
        ),
        error=0.001,
        last_digit=1,
        sliders=[exponent, curvature],
        x=_KICK_AXIS,
        y=Axis("echo at 2τ / dipole kick", 0, 0.6),
        marks=[
            Mark({"label": "no diffusion", **_DOTTED}, _KICKS, scan(1, 0, strength=0)),
            Mark({"label": "your law"}, _KICKS, echoes),
            Mark({"label": "k = 1, c = 0", **_DASHED}, _KICKS, scan(1, 0)),
        ],
        readouts={
            f"echo at a = {a}": Readout(echoes[..., list(_KICKS).index(a)], 3) for a in (1, 5)
        },
    )
