"""The picture in the README. `python -m echolib.book.display.cover FILE` saves it."""

import sys

from matplotlib.figure import Figure

import echolib as el
from echolib.book.display import plots, style
from echolib.book.paper.published import paper_experiment


def figure() -> Figure:
    """Track a beam through both kicks and return the picture of its echoes."""
    experiment = paper_experiment(kick_mm=4.0, q=0.035)
    fig, ax = style.panels(height=3.0)
    plots.signal(ax, experiment, el.track(experiment, 7000).centroid)
    labels = {0.08: "dipole\nkick", 1: "quadrupole\nkick at τ", 2: "echo\nat 2τ", 4: "echo\nat 4τ"}
    for time, label in labels.items():
        side = "left" if time <= 1 else "center"
        ax.text((time + 0.03) * experiment.delay, 2.6, label, ha=side)
    ax.set_xlabel("turn")
    ax.legend(loc="lower right", ncols=2)
    return fig


if __name__ == "__main__":
    figure().savefig(sys.argv[1])
