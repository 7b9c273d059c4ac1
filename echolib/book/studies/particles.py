"""Particles that follow any detuning curve and diffusion law, as a check of the grid solver.

`el.track` knows only a straight detuning and D = D₁J. This is slower and more general, and shares
no code with either.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment, refuse_effects

Law = Callable[[FloatArray], FloatArray]


def draw(e: Experiment, profile: Law, count: int, rng: np.random.Generator) -> ComplexArray:
    """Return w = x - ip in m for particles whose density is `profile`, a function of the action."""
    edges = e.emittance * np.r_[0, np.geomspace(1e-4, 1e4, 40_000)]
    within = np.r_[0, np.cumsum(profile((edges[1:] + edges[:-1]) / 2) * np.diff(edges))]
    action = np.interp(rng.uniform(0, within[-1], count), within, edges)
    return np.sqrt(2 * e.beta * action) * np.exp(2j * np.pi * rng.random(count))


def follow(
    e: Experiment,
    turns: Iterable[int],
    count: int,
    seed: int | list[int],
    *,
    profile: Law | None = None,
    detuning: Law | None = None,
    diffusion: Law | None = None,
    stride: float = 1.0,
) -> tuple[ComplexArray, FloatArray]:
    """Return the centroid at rising `turns`, and the sampling error of its modulus, in m.

    The three laws are those of `el.evolve`. The particles get a random step once in `stride` turns.
    """
    refuse_effects(e, "this tracker", "give a law of diffusion")
    rng = np.random.default_rng(seed)

    def action(w: ComplexArray) -> FloatArray:
        return (w.real**2 + w.imag**2) / (2 * e.beta)

    def rotated(w: ComplexArray, time: float) -> ComplexArray:
        shift = detuning(action(w)) if detuning else e.tune_slope * action(w)
        return w * np.exp(2j * np.pi * time * (e.tune + shift))

    def advanced(w: ComplexArray, time: int) -> ComplexArray:
        if diffusion is None or not time:
            return rotated(w, time)
        steps = math.ceil(time / stride)
        step = time / steps
        for n in range(steps):
            w = rotated(w, step if n else step / 2)
            # A step of variance βD/J in x and in p diffuses J by D. Where that variance changes
            # with J, the diffusion equation also has a drift: half its gradient.
            J = action(w)
            variance, nearby = (step * e.beta * diffusion(j) / j for j in (J, 1.0001 * J))
            drift = (nearby - variance) / (0.0001 * J) * w / (2 * e.beta)
            w = w + drift + np.sqrt(variance) * rng.standard_normal(2 * count).view(np.complex128)
        return rotated(w, step / 2)

    w = draw(e, profile or (lambda J: np.exp(-J / e.emittance)), count, rng) - 1j * e.kick
    now, centroids, errors = 0, [], []
    for turn in turns:
        if now <= e.delay < turn:
            w = advanced(w, e.delay - now)
            w, now = w + 1j * (e.q * w.real - e.second_kick), e.delay
        w, now = advanced(w, turn - now), turn
        centroids.append(w.mean())
        errors.append((w * np.exp(-1j * np.angle(w.mean()))).real.std() / math.sqrt(count))
    return np.array(centroids), np.array(errors)
