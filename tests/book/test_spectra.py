import numpy as np
import pytest

from echolib.book.paper import spectra
from echolib.book.paper.published import PUBLISHED
from echolib.book.paper.setups import IDEAL


def test_the_inferred_beams_have_the_emittances_of_table_3():
    printed = np.array(PUBLISHED["table3"]["final_emittance_um"], float)
    assert [1e6 * e.final_emittance for e in spectra.TABLE3] == pytest.approx(printed, abs=0.01)


def test_shifts_are_by_seed_then_case_and_follow_the_exact_solution():
    cases = spectra.Q_SCAN[4:6]
    tracked, exact = spectra.tracked_shifts(cases, IDEAL), spectra.exact_shifts(cases)
    assert tracked.mean.shape == (3, 2) and exact.mean.shape == (1, 2)
    for name in ("peak", "mean", "fwhm"):
        assert getattr(tracked, name).mean(0) == pytest.approx(getattr(exact, name)[0], rel=0.06)
