import pytest

import echolib as el


@pytest.fixture
def experiment():
    """Row 2 of the paper's Table 2."""
    return el.Experiment(
        tune=0.245, tune_slope=-3009.0, beta=10.0, emittance=9.7e-8, kick=3e-3, q=0.08, delay=1400
    )
