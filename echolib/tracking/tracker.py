"""Take a beam through a stretch of turns: choose the kernel, share out the work, add it up."""

import math
import warnings

import numpy as np

from echolib import _checks
from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment
from echolib.tracking import kernels
from echolib.tracking.rings import IdealRing, OctupoleRing, Ring
from echolib.tracking.simd import GROUP
from echolib.tracking.workers import Workers

APERTURE = 0.1  # m
MAX_TURNS = 10**7
MAX_PARTICLE_TURNS = 10**13

# The cuts depend on the job alone and the pieces are added in order, so that rounding is the same
# on any number of threads. A piece takes a small part of a second, so that Ctrl-C is heard.
_MIN_BATCH = 2000
_MAX_BATCHES = 128
_PIECE_TURNS = 4096
_PIECE_STEPS = 2**29

_SUMS = (1, 3, 6)  # how many for no, first and second moments: count, u, v, u², uv, v²


class Tracker:
    """The map of one turn, for one ring and the tune, slope and β of one experiment."""

    def __init__(
        self, experiment: Experiment, ring: Ring, aperture: float, noise: float = 0.0, seed: int = 0
    ) -> None:
        if not isinstance(ring, Ring):
            raise ValueError(f"ring must be OctupoleRing(cells) or IdealRing(), got {ring!r}")
        cells = ring.cells if isinstance(ring, OctupoleRing) else 1
        k = ring.strength(experiment) if isinstance(ring, OctupoleRing) else 0.0
        phase = 2 * math.pi * (experiment.tune / cells % 1)
        c, s = math.cos(phase), math.sin(phase)

        sign, ux, vx, vp = 1.0, 1.0, 0.0, 1.0
        if isinstance(ring, IdealRing):
            step = "rotation"
        elif abs(s) < 0.02 or abs(k) < 1e-100:  # the recurrence would lose digits, or underflow
            step = "cell"
        else:
            step, sign = "recurrence", math.copysign(1, s * k)
            ux = math.sqrt(abs(s * k))
            vx, vp = ux * c, ux * s

        aperture = _checks.real("aperture", _checks.positive("aperture", aperture), high=1e6)
        noise = _checks.real("noise", noise, low=0, high=aperture)
        detuning = experiment.tune_slope / (2 * experiment.beta)
        self._ring = kernels.Constants(
            cells, c, s, k, experiment.tune % 1, detuning, ux, vx, vp, aperture, noise
        )
        self._steps_per_turn = cells + (16 if noise else 0)
        self._kernel = kernels.kernel(step, sign, noise > 0)
        self._beta = experiment.beta
        self._key = int(np.random.default_rng([seed, 1]).integers(2**62))  # apart from the beam's

    def advance(
        self, w: ComplexArray, turns: range, q: float, moments: int, workers: Workers
    ) -> FloatArray:
        """Kick `w` by p -= q·x, track it in place through `turns` and return the sums by turn.

        The rows are the count of survivors and their sums up to the given order of `moments`.
        `w` stands at the turn before the first, or at turn 0 itself. Lost particles become NaN.
        """
        batch = GROUP * math.ceil(max(_MIN_BATCH, w.size / _MAX_BATCHES) / GROUP)
        length = min(_PIECE_TURNS, max(1, _PIECE_STEPS // (batch * self._steps_per_turn)))

        def piece(task: tuple[int, range]) -> FloatArray:
            first, part = task
            particles = w[first : first + batch]
            sums = np.zeros((len(part), _SUMS[moments]))
            kick = q if part.start == turns.start else 0.0
            self._kernel(particles, self._ring, kick, part.start, self._key + first, sums)
            workers.report(particles.size * len(part))
            return sums

        total = np.zeros((len(turns), _SUMS[moments]))
        for done in range(0, len(turns), length):
            part = turns[done : done + length]
            tasks = [(first, part) for first in range(0, w.size, batch)]
            so_far = total[done : done + length]
            for sums in workers.map(piece, tasks):
                so_far += sums
            if so_far[-1, 0] == 0:
                raise ValueError(
                    f"all {w.size} particles were lost by turn {part[so_far[:, 0].argmin()]}: they "
                    f"passed aperture = {self._ring.aperture:g} m. Lower the kick, q, the "
                    "emittance or the tune slope, or widen the aperture"
                )
        if not np.isfinite(total).all():
            raise ValueError("the momenta overflowed: tune_slope, q or particles are far too large")
        return total.T

    def centroid(self, sums: FloatArray) -> ComplexArray:
        """Return ⟨x - ip⟩ of the surviving particles, in m."""
        x = sums[1] / sums[0] / self._ring.ux
        p = (sums[2] / sums[0] - self._ring.vx * x) / self._ring.vp
        return x - 1j * p

    def emittance(self, sums: FloatArray) -> FloatArray:
        """Return their rms emittance √det cov(x, p) / β, in m."""
        u, v = sums[1:3] / sums[0]
        jacobian = abs(self._ring.ux * self._ring.vp)
        uu, uv, vv = (sums[3:] / sums[0] - [u * u, u * v, v * v]) / jacobian
        return np.sqrt(np.maximum(uu * vv - uv * uv, 0)) / self._beta


def check_size(what: str, particle_turns: int) -> int:
    """Return the size of a job, unless it is past the limit."""
    return _checks.whole(what, particle_turns, high=MAX_PARTICLE_TURNS)


def warn_of_loss(lost: int, total: int, aperture: float) -> None:
    """Warn the caller of `track` or `scan` if any particle was lost."""
    if lost:
        warnings.warn(
            f"{lost} of {total} particles were lost at the aperture of {aperture:g} m; "
            "the averages leave each out from the turn of its loss",
            stacklevel=3,
        )
