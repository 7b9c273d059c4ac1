import warnings

import numpy as np
import pytest

import echolib as el


def test_the_total_error_adds_noise_and_model_in_quadrature(experiment):
    signal = el.decoherence(experiment.replace(tune_slope=-2e4), np.arange(300)).real
    noise = np.random.default_rng(0).normal(0, 3e-5, signal.size)
    with warnings.catch_warnings(action="ignore", category=el.FitWarning):
        result = el.fit(signal + noise, kick_turn=0)
    for name in ("tune", "a", "kick"):
        parts = getattr(result, f"{name}_error"), result.model_errors[name]
        assert min(parts) > 0.01 * max(parts)  # or the sum would not show
        assert result.total_errors[name] ** 2 / np.sum(np.square(parts)) == pytest.approx(1)
