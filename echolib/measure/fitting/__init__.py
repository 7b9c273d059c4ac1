"""From monitors' numbers to a beam.

`one_shot` and `scan` hold the public calls. Each `shot` goes through `find_kick`, `monitors` and
`fit_decay`. Then `engine` runs `find_echo`, `uncertainties`, `unknown_effects` and `doubts` on them
all, and `find_bunch` searches for a free synchrotron tune. The `solver` varies the `model`,
whose curve comes from `waves`.
"""

from echolib.measure.fitting.one_shot import fit
from echolib.measure.fitting.result import Fit, FitWarning, ScanFit
from echolib.measure.fitting.scan import fit_scan

__all__ = ["Fit", "FitWarning", "ScanFit", "fit", "fit_scan"]
