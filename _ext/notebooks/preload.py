"""Importing this does what every notebook would spend its first three seconds on.

What the libraries say on first use, such as matplotlib's "building the font cache", thereby goes
to the log, and not to a cell's stderr. Nothing of echolib is loaded, so its own warnings count.
"""

import gc
import importlib
import io

import numba
from matplotlib.figure import Figure

_MODULES = (
    "ipykernel.kernelapp",
    "ipykernel.debugger",
    "ipywidgets",
    "matplotlib.pyplot",
    "mpmath",
    "scipy.integrate",
    "scipy.interpolate",
    "scipy.ndimage",
    "scipy.optimize",
    "scipy.signal",
    "scipy.stats",
)


def _load() -> None:
    for name in _MODULES:
        importlib.import_module(name)
    numba.njit(lambda: 0)()  # numba loads most of itself with the first function
    figure = Figure()
    figure.add_subplot().set_xlabel(r"$\tau$")  # and matplotlib its parser with the first formula
    figure.savefig(io.BytesIO(), format="svg")


_load()
gc.collect()
gc.freeze()  # so that no later collection walks through all this
