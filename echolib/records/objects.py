"""What `fit` is given, as records."""

import os
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from echolib import _checks
from echolib._checks import FloatArray
from echolib.records.read import read_records


def as_records(x: Any) -> tuple[dict[Hashable, FloatArray], list[str]]:  # noqa: ANN401
    """Return {monitor: record}, and the warnings that the caller must pass on to the user."""
    if isinstance(x, str | os.PathLike):
        x = read_records(x)
    if isinstance(x, Mapping) or hasattr(x, "columns") and hasattr(x, "items"):
        records = {name: _numbers(f"x[{name!r}]", values) for name, values in x.items()}
        shapes = {record.shape for record in records.values()}
        if not shapes or any(len(shape) != 1 for shape in shapes):
            raise ValueError(f"x must map each monitor to one record, got shapes {sorted(shapes)}")
        return records, []
    array = _numbers("x", x)
    if array.ndim not in (1, 2) or array.ndim == 2 and not 0 < len(array) <= array.shape[1]:
        raise ValueError(
            "x must be one record, or an array (monitors, turns) with no more monitors than"
            f" turns, or a mapping from monitors to records; got shape {array.shape}"
        )
    return dict(enumerate(np.atleast_2d(array))), []


def _numbers(name: str, values: ArrayLike) -> FloatArray:
    array = _checks.plain_array(name, values, gaps=True)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, got values of type {array.dtype}")
    array = array.astype(np.float64)
    _checks.reals(name, array[~np.isnan(array)])
    return array
