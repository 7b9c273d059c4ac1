"""Checks of arguments. Each error names the parameter, its value and what is allowed."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]


def real(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float in [low, high]."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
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

    A masked entry becomes NaN if the caller handles `gaps`, and is refused if not.
    """
    if np.ma.is_masked(values):
        if not gaps:
            raise ValueError(f"{name} has masked entries: leave them out, or fill them")
        return np.ma.filled(np.ma.asarray(values) * 1.0, np.nan)
    return np.asarray(values)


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
