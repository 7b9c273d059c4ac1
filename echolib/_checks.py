"""Checks of arguments. Each error names the parameter, its value and what is allowed."""

import math
import sys
from collections.abc import Collection, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]

_BARE = (bool, int, float, complex, str, bytes, range, np.generic)  # can hold no mask and no unit
_USUAL = (float, int, np.float64)
_LARGEST = sys.float_info.max
_MAX_DIMENSIONS = 64  # numpy's limit, which also stops at a list that holds itself


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:  # noqa: ANN401
    """Return `value` as a finite float in [low, high]."""
    if type(value) in _USUAL and abs(value) <= _LARGEST and low <= value <= high:
        return float(value)  # at once, because a fit makes thousands of experiments
    value = _stripped(name, value, gaps=False)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, int) and abs(value) > _LARGEST:
        raise ValueError(f"{name} must be a finite real number, got one above {_LARGEST:.2g}")
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite real number, got {value!r}")
    if not low <= float(value) <= high:
        allowed = f"at least {low:.10g}" if high == math.inf else f"in [{low:.10g}, {high:.10g}]"
        raise ValueError(f"{name} must be {allowed}, got {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    """Return `value` as a finite float above zero."""
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be greater than 0, got {value}")
    return number


def whole(name: str, value: object, low: int = 0, high: float = math.inf) -> int:
    """Return `value` as an int in [low, high]. A float such as 1e4 passes."""
    number = real(name, value, low, high)
    if not number.is_integer():
        raise ValueError(f"{name} must be a whole number, got {value}")
    return int(value) if isinstance(value, int | np.integer) else int(number)


def plain_array(name: str, values: ArrayLike, gaps: bool = False) -> NDArray[Any]:
    """Return `values` as an array that has lost nothing. Use it in place of `np.asarray`.

    A masked entry becomes NaN if the caller handles `gaps`, and is refused if not. A value that
    carries a unit is refused, even one without dimension: to pint, a turn is 2π and a mrad 0.001.
    """
    stripped = _stripped(name, values, gaps)
    try:
        return np.asarray(stripped)
    except ValueError as error:
        raise ValueError(f"{name} must have rows of equal length: {error}") from None


def _stripped(name: str, value: Any, gaps: bool, depth: int = 0) -> Any:  # noqa: ANN401
    """Return `value` with no mask in it at any depth, or raise if something would be lost."""
    if isinstance(value, _BARE) or depth > _MAX_DIMENSIONS:
        return value
    if (unit := _unit(value)) is not None:
        raise ValueError(
            f"{name} carries a unit ({str(unit) or 'dimensionless'}), which would be lost: give"
            " plain numbers in the documented unit, as from .m_as('m') or .to_value('m')"
        )
    if np.count_nonzero(np.ma.getmask(value)):
        data = np.asarray(value)
        if not gaps or data.dtype.kind not in "iufc":
            raise ValueError(f"{name} has masked entries: leave them out, or fill them")
        return np.where(np.ma.getmaskarray(value), np.nan, data)
    if isinstance(value, Sequence) and not all(issubclass(t, _BARE) for t in set(map(type, value))):
        return [_stripped(name, item, gaps, depth + 1) for item in value]
    return value


def _unit(value: object) -> object:
    """Return the unit of a quantity of pint, astropy or their like, or of a column of them."""
    holders = [value, getattr(value, "dtype", None)]  # pandas keeps it in the type of a column
    if isinstance(value, np.ma.MaskedArray) or hasattr(type(value), "dims"):  # xarray's has dims
        holders.append(getattr(value, "data", None))
    for holder in holders:
        for name in ("units", "unit"):
            # A table offers its labels as attributes too, but its class does not.
            own = isinstance(holder, np.ndarray) or hasattr(type(holder), name)
            if own and (unit := getattr(holder, name, None)) is not None:
                return unit
    return None


def reals(name: str, values: ArrayLike, low: float = -math.inf) -> FloatArray:
    """Return `values` as an array of finite floats, none below `low`."""
    array = plain_array(name, values)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, got values of type {array.dtype}")
    array = array.astype(np.float64, copy=False)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, got {array[~np.isfinite(array)][0]}")
    if (array < low).any():
        raise ValueError(f"{name} must be at least {low:g}, got {array.min():g}")
    return array


def flag(name: str, value: object) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def one_of(name: str, value: object, allowed: Collection[str]) -> str:
    """Return `value` if it is among `allowed`."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}")
    return value
