"""The public functions of the theory, for any model."""

from typing import Protocol, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from echolib import _checks
from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment, refuse_effects
from echolib.theory import complete, dqt, exact, free, qt
from echolib.theory.integrals import term_bound
from echolib.theory.series import carrier

_MAX_TURN = 1e9
_MAX_ORDER = 500
_MAX_Q_SEARCHED = 1000.0
_TURNS_AT_A_TIME = 2**20  # in the search for a peak, so that memory does not grow with the delay


class _Model(Protocol):
    def term(
        self, experiment: Experiment, n: ArrayLike, turns: ArrayLike, q: ArrayLike
    ) -> ComplexArray: ...

    def envelope(self, experiment: Experiment, turns: FloatArray) -> ComplexArray: ...


_MODELS: dict[str, _Model] = {
    "linear": qt.Theory(saturates=False, full=False, growth=False),
    "qt": qt.Theory(),
    "qt-dominant": qt.Theory(full=False),
    "qt-no-growth": qt.Theory(growth=False),
    "qt-dominant-no-growth": qt.Theory(full=False, growth=False),
    "dqt": dqt,
    "complete": complete,
    "exact": exact,
}


def _model(name: str, experiment: Experiment, order: int = 1) -> _Model:
    model = _MODELS[_checks.one_of("model", name, _MODELS)]
    if model is not exact:
        refuse_effects(experiment, f"model {name!r}")
    if _checks.whole("order", order, 1, _MAX_ORDER) > 1 and isinstance(model, qt.Theory):
        raise ValueError(
            f"order must be 1 for model {name!r}, which is linear in the dipole kick; got {order}"
        )
    return model


def _turns(turns: ArrayLike) -> FloatArray:
    times = _checks.reals("turns", turns, low=0)
    _checks.real("turns", times.max(initial=0), 0, _MAX_TURN)
    return times


def _finite(values: ComplexArray, experiment: Experiment) -> ComplexArray:
    if not np.isfinite(values).all():
        raise ValueError(f"the parameters are too large for floating point: {experiment}")
    return values


def _envelope(experiment: Experiment, times: FloatArray, model: _Model) -> ComplexArray:
    flat = times.ravel()
    values = free.envelope(experiment, flat)
    after = flat > experiment.delay
    if after.any():
        values[after] = model.envelope(experiment, flat[after])
    return _finite(values, experiment).reshape(times.shape)


def decoherence(experiment: Experiment, turns: ArrayLike) -> ComplexArray:
    """Return the centroid ⟨x - ip⟩ in m with no quadrupole kick: Eq. (A.6), with any effects."""
    times = _turns(turns)
    envelope = _finite(free.envelope(experiment, times), experiment)
    return experiment.kick * carrier(experiment.tune, times) * envelope


def centroid(experiment: Experiment, turns: ArrayLike, model: str = "exact") -> ComplexArray:
    """Return the centroid ⟨x - ip⟩ in m, shaped like `turns`.

    Turn 0 is the instant after the dipole kick. Up to the quadrupole kick every model gives the
    exact Eq. (A.6). After it, "linear" and the "qt" models hold the first echo alone, without
    what is left of the first signal. Only "exact" takes an experiment with effects.
    """
    theory, times = _model(model, experiment), _turns(turns)
    return experiment.kick * carrier(experiment.tune, times) * _envelope(experiment, times, theory)


@overload
def echo_amplitude(
    experiment: Experiment, order: int = 1, model: str = "exact", *, q: float | None = None
) -> float: ...


@overload
def echo_amplitude(
    experiment: Experiment, order: int = 1, model: str = "exact", *, q: FloatArray | list[float]
) -> FloatArray: ...


def echo_amplitude(
    experiment: Experiment, order: int = 1, model: str = "exact", *, q: ArrayLike | None = None
) -> float | FloatArray:
    """Return the modulus of the order-n term at t = 2nτ, over the dipole kick.

    `q` replaces the experiment's own, and may be an array. With no dipole kick the result is the
    limit for a vanishing one.
    """
    theory = _model(model, experiment, order)
    strengths = _checks.reals("q", experiment.q if q is None else q)
    term = theory.term(experiment, int(order), 2 * order * experiment.delay, strengths)
    amplitude = np.abs(_finite(term, experiment))
    return amplitude if amplitude.ndim else float(amplitude)


def echo_peak(experiment: Experiment, order: int = 1, model: str = "exact") -> float:
    """Return the largest |centroid| within 3τ/4 of 2nτ, over the dipole kick.

    This is what tracking or a monitor gives. It exceeds `echo_amplitude` once the pulse splits.
    The window must end by turn 10⁹.
    """
    theory, window = _model(model, experiment, order), experiment.echo_window(order)
    _checks.real("the last turn that delay and order ask for", window[-1], 0, _MAX_TURN)

    def peak(start: int) -> float:
        times = np.arange(start, min(start + _TURNS_AT_A_TIME, window.stop), dtype=np.float64)
        return float(np.abs(_envelope(experiment, times, theory)).max())

    return max(map(peak, window[::_TURNS_AT_A_TIME]))


def optimal_q(experiment: Experiment, order: int = 1, model: str = "exact") -> float:
    """Return the positive q at which `echo_amplitude` has its first maximum."""
    theory = _model(model, experiment, order)
    if model == "linear":
        raise ValueError("model 'linear' has no optimum q: its echo grows without limit")
    if experiment.eta == 0:
        raise ValueError("tune_slope must not be 0: a beam that does not decohere has no echo")
    scale = 1.0 if isinstance(theory, qt.Theory) else term_bound(int(order), experiment.a)
    if scale == 0:
        raise ValueError(f"kick = {experiment.kick} is too small for an echo of order {order}")

    # The momentum's factor does not depend on q, and may be too small to climb on.
    effects = experiment.effects.replace(chromaticity=0, second_chromaticity=0)
    searched = experiment.replace(effects=effects) if experiment.effects.active else experiment

    # Climb in steps of 3% from well below the optimum of Eq. (2.42), until the amplitude falls.
    step = 1.03
    other_eta = 2 * np.pi * abs(effects.cross_mu) * experiment.delay * effects.beta_ratio
    q = 0.02 / max(1.0, abs(experiment.eta) * (1 + experiment.a**2 / 2), other_eta)
    steps = np.full(1 if theory is complete else 16, step)  # "complete" refuses a q that overshoots
    while q < _MAX_Q_SEARCHED:
        ladder = np.cumprod(np.r_[q, steps], dtype=np.float64)
        heights = echo_amplitude(searched, order, model, q=ladder)
        # A fall, and not one of rounding noise.
        falls = np.flatnonzero((np.diff(heights) < 0) & (heights[:-1] > 1e-8 * scale))
        if falls.size:
            q = ladder[falls[0]]
            best = minimize_scalar(
                lambda x: -echo_amplitude(searched, order, model, q=x),
                bounds=(q / step, q * step),
                method="bounded",
                options={"xatol": 1e-9 * q},
            )
            return float(best.x)
        q = ladder[-1]
    raise ValueError(
        f"echo {order} of model {model!r} has no maximum for q up to {_MAX_Q_SEARCHED:g},"
        f" with eta = {experiment.eta:.4g}"
        + (f"; {' and '.join(effects.active)} may leave no echo" if effects.active else "")
    )
