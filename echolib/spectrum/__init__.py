"""The spectrum of an echo, predicted and measured (section 5 and appendix B)."""

from echolib.spectrum.measured import MIN_SAMPLES, Spectrum, echo_spectrum
from echolib.spectrum.predicted import (
    MODELS,
    amplitude,
    centre_shift,
    linear_transform,
    predict,
    recover_slope,
)

__all__ = [
    "MIN_SAMPLES",
    "MODELS",
    "Spectrum",
    "amplitude",
    "centre_shift",
    "echo_spectrum",
    "linear_transform",
    "predict",
    "recover_slope",
]
