"""Figures to play with, in the built book and in JupyterLab, with no kernel and no network."""

from echolib.book.display.explorer.any_beam import diffusion_law, scraping
from echolib.book.display.explorer.beam import (
    echoing_beam,
    filamenting_beam,
    live_beam,
    three_particles,
)
from echolib.book.display.explorer.curves import (
    amplitude,
    delay_scan,
    echo_shape,
    multiple_echoes,
    spectrum,
)

__all__ = [
    "amplitude",
    "delay_scan",
    "diffusion_law",
    "echo_shape",
    "echoing_beam",
    "filamenting_beam",
    "live_beam",
    "multiple_echoes",
    "scraping",
    "spectrum",
    "three_particles",
]
