"""The echo of any beam, detuning curve and diffusion law, solved on a grid in the amplitude.

The chapter "Any beam" describes the method. Amplitudes r = |w|/σ are in beam sizes throughout.
"""

from echolib.evolution.solver import ACCURACY, evolve, first_echo

__all__ = ["ACCURACY", "evolve", "first_echo"]
