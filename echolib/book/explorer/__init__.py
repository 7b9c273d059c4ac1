"""Sliders that work in the built book and in JupyterLab, with no kernel and no network."""

from echolib.book.explorer.beam import phase_space
from echolib.book.explorer.curves import amplitude, multiple_echoes, pulse, spectrum

__all__ = ["amplitude", "multiple_echoes", "phase_space", "pulse", "spectrum"]
