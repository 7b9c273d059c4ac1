"""The beam of the chapter on a real ring, and its exact envelope drawn over tracking."""

import numpy as np
from matplotlib.axes import Axes

import echolib as el
from echolib.book.display.style import line
from echolib.book.paper.published import paper_experiment

N_PARTICLES = 2**15


def quick_experiment(**effects: float) -> el.Experiment:
    """Return the paper's beam and kicks, with ten times the tune slope for a tenth of the turns."""
    e = paper_experiment()
    return e.replace(
        tune_slope=10 * e.tune_slope, delay=e.delay // 10, effects=el.Effects(**effects)
    )


def at_best_q(e: el.Experiment) -> el.Experiment:
    """Return the experiment with the q that gives it the largest first echo."""
    return e.replace(q=el.optimal_q(e))


def draw_over_tracking(ax: Axes, e: el.Experiment) -> float:
    """Draw the envelope with and without effects, and return how far tracking is from it."""
    turns = np.arange(5 * e.delay)
    run = el.track(e, turns.size, N_PARTICLES, ring=el.IdealRing(), sampling="sobol")
    exact, ideal = (el.centroid(x, turns) for x in (e, e.replace(effects=el.Effects())))
    ax.plot(turns, abs(ideal) / e.kick, **line("linear", label="no effects"))
    ax.plot(turns, abs(run.centroid) / e.kick, **line("tracking", linewidth=3, alpha=0.55))
    ax.plot(turns, abs(exact) / e.kick, **line("exact", linewidth=1))
    ax.set(xlabel="turn", ylabel="envelope / kick", ylim=(0, 1.02))
    ax.legend()
    return float(abs(run.centroid - exact).max() / e.kick)
