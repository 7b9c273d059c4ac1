"""No mask and no unit is lost on the way into the library."""

from collections import deque

import numpy as np
import pandas as pd
import pint
import pytest
from astropy import units
from astropy.table import Column, MaskedColumn
from astropy.utils.masked import Masked

from echolib import _checks

PINT = pint.UnitRegistry()
HIDDEN = np.ma.array([1, 99, 3], mask=[False, True, False])
MASKED = {
    "array": HIDDEN,
    "list": [1, np.ma.masked, 3],
    "0-d in a tuple": (1, np.ma.array(99, mask=True), 3),
    "deque": deque([1, np.ma.masked, 3]),
    "rows": [HIDDEN],
    "nested": [[list(HIDDEN)]],
    "astropy": Masked(HIDDEN.data, mask=HIDDEN.mask),
    "astropy's items": list(Masked(HIDDEN.data, mask=HIDDEN.mask)),
    "column": MaskedColumn(HIDDEN),
}
# The last four have no dimension, and would pass for 1400 · 2π, 0.003, 8 and 1.
SCALARS = [3 * PINT.mm, 3 * units.mm, 1400 * PINT.turn, 3 * PINT.mrad, 8 * units.percent]
SCALARS.append(1 * units.dimensionless_unscaled)


@pytest.mark.parametrize("values", MASKED.values(), ids=MASKED)
def test_a_masked_entry_is_a_gap_or_is_refused(values):
    np.testing.assert_array_equal(_checks.plain_array("x", values, True).ravel(), [1, np.nan, 3])
    with pytest.raises(ValueError, match="x has masked entries"):
        _checks.reals("x", values)


@pytest.mark.parametrize("check", [_checks.real, _checks.positive, _checks.whole, _checks.reals])
@pytest.mark.parametrize("value", [np.ma.masked, np.ma.array(2, mask=True), Masked(2, mask=True)])
def test_a_masked_scalar_is_refused(check, value):
    with pytest.raises(ValueError, match="kick has masked entries"):
        check("kick", value)


@pytest.mark.parametrize("check", [_checks.real, _checks.positive, _checks.whole, _checks.reals])
@pytest.mark.parametrize("value", SCALARS, ids=str)
def test_a_scalar_with_a_unit_is_refused(check, value):
    with pytest.raises(ValueError, match=r"kick carries a unit \(.+\)"):
        check("kick", value)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "values",
    [
        np.ones(3) * PINT.mm,
        np.ones(3) * units.mm,
        [1.0, 2 * PINT.mm],
        [[1.0], (2 * units.mm,)],
        Column([1, 2], unit="mm"),
        MaskedColumn(HIDDEN, unit="mm"),
        np.ma.array(np.ones(2) * units.mm),
        PINT.Quantity(HIDDEN, "mm"),
    ],
    ids=lambda values: type(values).__name__,
)
def test_an_array_with_a_unit_is_refused(values, gaps):
    with pytest.raises(ValueError, match=r"x carries a unit \((mm|millimeter)\)"):
        _checks.plain_array("x", values, gaps)


@pytest.mark.parametrize(
    "values",
    [
        np.ma.array([1, 2]),
        Masked([1, 2], mask=False),
        Column([1, 2]),
        pd.Series([1, 2], index=["unit", "units"]),
        range(1, 3),
        [np.array(1), np.float32(2)],
        memoryview(np.array([1.0, 2.0])),
    ],
    ids=lambda values: type(values).__name__,
)
def test_what_hides_nothing_passes_as_a_plain_array(values):
    array = _checks.reals("x", values)
    assert type(array) is np.ndarray
    assert array.tolist() == [1, 2]


def test_rows_that_make_no_array_are_refused_by_name():
    endless = []
    endless.append(endless)
    for values in ([[1, 2], [3]], endless):
        with pytest.raises(ValueError, match="x must have rows of equal length"):
            _checks.plain_array("x", values)


@pytest.mark.parametrize("value", [10**400, -(10**400), np.inf, np.float64("nan"), True, "1"])
def test_what_is_no_finite_number_is_refused(value):
    with pytest.raises(ValueError, match="kick must be a finite real number"):
        _checks.real("kick", value)
