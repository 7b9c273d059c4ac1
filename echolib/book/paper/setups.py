"""How a chapter tracks: in which ring, and with which beams."""

import functools
from dataclasses import dataclass
from typing import Any

import echolib as el
from echolib._checks import ComplexArray
from echolib.book.paper.published import N_PARTICLES, SEEDS
from echolib.tracking.rings import Ring


@dataclass(frozen=True)
class Setup:
    """A ring, and one beam for each seed. The defaults are chapter 4's."""

    ring: Ring = el.OctupoleRing(cells=4)
    n_particles: int = N_PARTICLES
    seeds: tuple[int, ...] = SEEDS
    sampling: str = "random"

    def track(self, e: el.Experiment, n_turns: int, seed: int, **options: Any) -> el.Run:  # noqa: ANN401
        """Return `el.track` for the beam of one seed."""
        return el.track(
            e, n_turns, self.n_particles, seed, self.ring, sampling=self.sampling, **options
        )

    def decohered(self, e: el.Experiment, seed: int) -> ComplexArray:
        """Return the particles as the quadrupole meets them. Every q shares them."""
        return _decohered(self, e.replace(q=0), seed)

    def resume(self, e: el.Experiment, turns: range, seed: int) -> tuple[ComplexArray, int]:
        """Return the centroid in m on some turns after the quadrupole kick, and the number lost."""
        if turns.start <= e.delay:
            raise ValueError(f"turns must start after the delay of {e.delay}, got {turns}")
        run = self.track(
            e.replace(kick=0, q=0),
            turns.stop - e.delay,
            seed,
            particles=self.decohered(e, seed),
            quad_kicks={0: e.q},
        )
        return run.centroid[turns.start - e.delay :], self.n_particles - run.particles.size


@functools.lru_cache(maxsize=128)
def _decohered(setup: Setup, e: el.Experiment, seed: int) -> ComplexArray:
    return setup.track(e, e.delay + 1, seed).particles


STANDARD = Setup()
IDEAL = Setup(el.IdealRing())


def quiet(ring: Ring, n_particles: int = 4096) -> Setup:
    """Return one small Sobol beam in `ring`: a cheap stand-in where many rings are compared."""
    return Setup(ring, n_particles, seeds=(0,), sampling="sobol")
