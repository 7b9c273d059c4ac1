"""The explorer that follows tracked particles through an echo."""

import numpy as np
from IPython.display import HTML

import echolib as el
from echolib.book import style
from echolib.book.explorer.component import Axis, Mark, Panel, Slider, formatted, show
from echolib.book.paper import paper_experiment

# A short delay leaves few windings, so the eye can follow the filament. ντ is a whole number, so
# the turning frame coincides with (x, p) at the quadrupole kick. q is near its optimum.
EXPERIMENT = paper_experiment(kick_mm=4.0, q=0.18).replace(delay=600)
N_PARTICLES = 2048
_BANDS = {"inner": style.ORANGE, "middle": style.GREEN, "outer": style.SKY}


def _stage(turn: int) -> str:
    delay = EXPERIMENT.delay
    moments = {0: "dipole kick", delay: "before the quadrupole", delay + 1: "after the quadrupole"}
    if turn in moments:
        return moments[turn]
    if abs(turn - 2 * delay) <= delay / 10:
        return "echo"
    return "bunching again" if delay < turn < 2 * delay else "filamenting"


def phase_space() -> HTML:
    """Show the beam filament, take the quadrupole kick and bunch again, beside its centroid."""
    e, last = EXPERIMENT, 1600
    turns = np.union1d(np.arange(0, last + 1, 20), [e.delay + 1])
    runs = [
        el.track(e, turn + 1, N_PARTICLES, ring=el.IdealRing(), sampling="sobol") for turn in turns
    ]
    w = 1e3 * np.array([run.particles for run in runs])  # mm, by frame and particle
    w *= np.exp(-2j * np.pi * e.tune * turns)[:, None]
    centre = w.mean(axis=1, keepdims=True)
    bands = np.array_split(np.argsort(np.abs(w[0])), len(_BANDS))
    centroid = {"label": "centroid", "color": style.BLACK}
    beam = Panel(
        Axis("x in the turning frame [mm]", -8, 8),
        Axis("p in the turning frame [mm]", -8, 8),
        [
            Mark({"label": label, "color": colour}, w[:, band].real, -w[:, band].imag, "dots")
            for (label, colour), band in zip(_BANDS.items(), bands, strict=True)
        ]
        + [Mark(centroid, centre.real, -centre.imag, "point")],
        square=True,
    )
    t = np.arange(0, last + 1, 4)
    kick = {"label": "quadrupole kick", "color": style.GREY, "linestyle": "--"}
    trace = Panel(
        Axis("turn", 0, last),
        Axis("envelope [mm]", 0, 4.2),
        [
            Mark(kick, e.delay, kind="rule"),
            Mark(style.line("tracking"), t, 1e3 * np.abs(runs[-1].centroid[t])),
            Mark({**centroid, "label": "now"}, turns[:, None], np.abs(centre), "point"),
        ],
    )
    pauses = np.isin(turns, [0, e.delay, e.delay + 1, 2 * e.delay])
    return show(
        "phase_space",
        title="The beam in phase space",
        note=(
            f"Press Play. The {N_PARTICLES:,} particles go round the ideal ring, coloured by their "
            f"amplitude at turn 0. The dipole kick is {1e3 * e.kick:g} mm, and the quadrupole "
            f"kick, q = {e.q:g}, comes just after turn {e.delay}. The frame turns at the bare "
            f"tune, {e.tune:g}, so only the detuning moves a particle. At both kicks the frame's "
            "axes are the true x and p."
        ),
        sliders=[Slider("turn", turns.tolist(), 0, seconds=np.where(pauses, 1, 0.1).tolist())],
        panels=[beam, trace],
        readouts={
            "stage": np.array([_stage(turn) for turn in turns], dtype=object),
            "envelope of the centroid": formatted("{:.2f} mm", np.abs(centre[:, 0])),
        },
    )
