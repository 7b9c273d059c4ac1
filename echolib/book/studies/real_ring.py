"""What the chapters on a real ring and on two kicks share."""

import numpy as np
from matplotlib.axes import Axes

import echolib as el
from echolib.book.display.style import line

N_PARTICLES = 2**15


def with_best_pulse(e: el.Experiment, pulse: str = "quadrupole") -> el.Experiment:
    """Return it with the "quadrupole" or "dipole" pulse that gives the largest first echo."""
    if pulse == "dipole":
        return e.replace(second_kick=el.optimal_second_kick(e))
    return e.replace(q=el.optimal_q(e))


def draw_over_tracking(ax: Axes, e: el.Experiment) -> float:
    """Draw the envelope with and without effects, and return how far tracking is from it."""
    turns = np.arange(5 * e.delay)
    run = el.track(e, turns.size, N_PARTICLES, ring=el.IdealRing(), sampling="sobol")
    exact, ideal = (el.centroid(x, turns) for x in (e, e.replace(effects=el.Effects())))
    if e.effects.active:
        ax.plot(turns, abs(ideal) / e.kick, **line("linear", label="no effects"))
    ax.plot(turns, abs(run.centroid) / e.kick, **line("tracking", linewidth=3, alpha=0.55))
    ax.plot(turns, abs(exact) / e.kick, **line("exact", linewidth=1))
    ax.set(xlabel="turn", ylabel="envelope / kick", ylim=(0, 1.02))
    ax.legend()
    return float(abs(run.centroid - exact).max() / e.kick)
