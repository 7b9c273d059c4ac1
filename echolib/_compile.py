"""The one way in which the library asks numba to compile a function."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F, **options: object) -> F:
    """Return `function` compiled without the GIL, and kept on disk where that is possible.

    `njit(cache=True)` raises in a read-only install with no writable home, as on a cluster.
    """
    dispatcher = numba.njit(function, nogil=True, **options)  # type: ignore[call-overload]
    if dispatcher is not function:  # under NUMBA_DISABLE_JIT it is the function itself
        with contextlib.suppress(RuntimeError):  # numba found no directory that it may write to
            dispatcher.enable_caching()
    return dispatcher
