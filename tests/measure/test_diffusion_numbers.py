"""The numbers by which `fit_diffusion` judges its own result."""

import numpy as np
import pytest

import echolib as el


def scan_and_echoes(delays, D1):
    ring = {"tune": 0.245, "tune_slope": -1.5e5, "beta": 10, "emittance": 1e-7}
    scan = [el.Experiment(**ring, kick=3e-4, q=0.05, delay=delay) for delay in delays]
    return scan, np.array([el.diffused_echo(e, D1=D1) for e in scan])


def test_the_misfit_counts_one_degree_of_freedom_less_than_the_echoes():
    # Two readings of one experiment, an error either side of the truth: χ² = 2 for one freedom.
    scan, echoes = scan_and_echoes([200, 200], 1e-19)
    result = el.fit_diffusion(scan, echoes + [1e-3, -1e-3], 1e-3)
    assert result.misfit == pytest.approx(2, rel=1e-4)


def test_the_growth_that_is_warned_of_lasts_until_the_echo():
    # 240 turns of 3e-18 m²/turn over ε² = 1e-14 m² add 7.2% of ε, and the kick has added 4.5%.
    scan, echoes = scan_and_echoes([110, 120], 3e-18)
    with pytest.warns(UserWarning, match=r"grows by 6\.9%"):
        el.fit_diffusion(scan, echoes, 1e-5)
