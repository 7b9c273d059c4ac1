"""From a monitor's numbers to a beam."""

from echolib.measure.fitting.one_shot import fit
from echolib.measure.fitting.result import Fit, FitWarning

__all__ = ["Fit", "FitWarning", "fit"]
