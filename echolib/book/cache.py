"""Share a slow result between notebooks without ever serving a stale one."""

import functools
import hashlib
import inspect
import pickle
import tempfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_PACKAGE = Path(__file__).resolve().parents[1]
_STORE = _PACKAGE.parent / "_build" / "results"


def fingerprint(package: Path) -> str:
    """Return a digest of the code and data under `package` and of the numerical libraries."""
    digest = hashlib.sha256()
    for name in ("numpy", "scipy", "numba", "mpmath"):
        digest.update(version(name).encode())
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.toml")]):
        digest.update(path.relative_to(package).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]


# Taken at import, so that it describes the code that this process runs.
_FINGERPRINT = fingerprint(_PACKAGE)


def shared(function: Callable[P, T]) -> Callable[P, T]:
    """Keep the results of `function` on disk for as long as no file of echolib changes.

    The arguments must be plain values, whose `repr` is complete: no arrays.
    """

    @functools.wraps(function)
    def recall(*args: P.args, **kwargs: P.kwargs) -> T:
        bound = inspect.signature(function).bind(*args, **kwargs)
        bound.apply_defaults()  # so that every spelling of a call finds the same result
        call = repr((function.__module__, function.__qualname__, bound.arguments))
        path = _STORE / _FINGERPRINT / hashlib.sha256(call.encode()).hexdigest()[:24]
        if path.exists():
            return pickle.loads(path.read_bytes())
        result = function(*args, **kwargs)
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
            pickle.dump(result, draft)
        Path(draft.name).replace(path)
        return result

    return recall
