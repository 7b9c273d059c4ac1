from .experiment import Experiment as Experiment
from .spectrum import Spectrum as Spectrum
from .spectrum import echo_spectrum as echo_spectrum
from .theory.models import centroid as centroid
from .theory.models import decoherence as decoherence
from .theory.models import echo_amplitude as echo_amplitude
from .theory.models import echo_peak as echo_peak
from .theory.models import optimal_q as optimal_q
