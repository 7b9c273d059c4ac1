"""Experiments in an Xsuite or pyAT lattice. Each code has a file; the physics is shared."""

from echolib.lattices.reading import from_lattice
from echolib.lattices.tracking import track_lattice

__all__ = ["from_lattice", "track_lattice"]
