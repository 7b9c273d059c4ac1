"""The complete theory of appendix A: DQT with the change of action to first order in q."""

import numpy as np
from numpy.typing import ArrayLike

from echolib._checks import ComplexArray, FloatArray
from echolib.experiment import Experiment
from echolib.theory import dqt
from echolib.theory.integrals import ConvergenceError
from echolib.theory.series import sum_of_echoes

# Eq. (A.1) does not conserve the number of particles: its density overshoots by the factor
# exp(a²q²/8(1 - |q|)), and past these limits rounding errors would exceed the tolerance.
_MAX_Q = 0.9
_MAX_OVERSHOOT = 5.0


def _require_convergence(a: float, q: ArrayLike) -> None:
    strongest = float(np.max(np.abs(q), initial=0))
    if strongest > _MAX_Q or (a * strongest) ** 2 / (8 * (1 - strongest)) > _MAX_OVERSHOOT:
        raise ConvergenceError(
            f"model 'complete' needs |q| <= {_MAX_Q} and a²q²/(1 - |q|) <= {8 * _MAX_OVERSHOOT:g},"
            f" got a = {a:.4g} and |q| = {strongest:.4g}; use model 'exact'"
        )


def term(experiment: Experiment, n: ArrayLike, turns: ArrayLike, q: ArrayLike) -> ComplexArray:
    """Return echo n of Eqs. (A.3) and (A.4) over kick·exp(iΦ_n)."""
    _require_convergence(experiment.a, q)
    return dqt.term(experiment, n, turns, q, skew=q)


def envelope(experiment: Experiment, turns: FloatArray) -> ComplexArray:
    """Return the centroid over kick·exp(2πiνt), after the quadrupole kick."""
    _require_convergence(experiment.a, experiment.q)
    return sum_of_echoes(term, experiment, turns, skew=experiment.q)
