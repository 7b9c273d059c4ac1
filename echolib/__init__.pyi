from .experiment import Experiment as Experiment
from .theory.models import centroid as centroid
from .theory.models import decoherence as decoherence
from .theory.models import echo_amplitude as echo_amplitude
from .theory.models import echo_peak as echo_peak
from .theory.models import optimal_q as optimal_q
