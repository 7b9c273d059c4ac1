"""Share a slow result between notebooks without ever serving a stale one."""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import platform
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import filelock
import numpy as np
import platformdirs

from echolib.book.transcript import Transcript

P = ParamSpec("P")
T = TypeVar("T")

PACKAGE = Path(__file__).resolve().parents[1]
_KEPT = 86_400  # seconds for which older code's results stay, for a kernel that still runs it


def files_under(folder: Path) -> Iterator[Path]:
    """Yield the code and data under `folder`, without what editors and compilers leave there."""
    for path in folder.iterdir():
        if path.name.startswith(".") or path.name in ("__pycache__", "_build"):
            continue
        if path.is_dir():
            yield from files_under(path)
        elif path.is_file():
            yield path


def fingerprint(folder: Path, files: Iterable[Path] | None = None) -> str:
    """Return a digest of the environment and of `files`, by default all those under `folder`."""
    # The name of each package's record holds its version.
    packages = {record.name for entry in sys.path for record in Path(entry).glob("*-*.*-info")}
    settings = {item for item in os.environ.items() if item[0].startswith("NUMBA_")}
    environment = (sys.version, platform.machine(), sorted(packages), sorted(settings))
    digest = hashlib.sha256(repr(environment).encode())
    for path in sorted(files_under(folder) if files is None else files):
        digest.update(path.relative_to(folder).as_posix().encode())
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:16]


def store_for(package: Path) -> Path:
    """Return the folder for results: in a checkout its `_build`, or else the user's cache."""
    if (package.parent / "_toc.yml").is_file():
        return package.parent / "_build" / "results"
    return platformdirs.user_cache_path("echolib") / "results"


_STORE = store_for(PACKAGE)
# Taken at import, so that it describes the code that this process runs.
_FINGERPRINT = fingerprint(PACKAGE)


def shared(function: Callable[P, T]) -> Callable[P, T]:
    """Keep the results of echolib's `function` on disk while echolib and its environment last.

    A kept result warns and prints as its computation did. A process that asks for a result which
    another is computing waits for it. The arguments must be plain values, whose `repr` is complete.
    """

    @functools.wraps(function)
    def recall(*args: P.args, **kwargs: P.kwargs) -> T:
        bound = inspect.signature(function).bind(*args, **kwargs)
        bound.apply_defaults()  # so that every spelling of a call finds the same result
        # numpy's settings decide whether an overflow warns.
        call = repr((function.__module__, function.__qualname__, bound.arguments, np.geterr()))
        if "array(" in call or " at 0x" in call:
            raise ValueError(f"{function.__name__} takes only plain values, got {bound.arguments}")
        path = _STORE / _FINGERPRINT / hashlib.sha256(call.encode()).hexdigest()[:24]
        transcript = Transcript()
        try:
            with _lock(path):
                if kept := _load(path):
                    result, transcript = kept
                    transcript.print_again()
                else:
                    with transcript.recording():
                        result = function(*args, **kwargs)
                    _save(path, (result, transcript))
            return result
        finally:
            transcript.warn()

    return recall


@contextlib.contextmanager
def _lock(path: Path) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        # Where nothing can be written or locked, each process computes for itself.
        with contextlib.suppress(OSError, NotImplementedError):
            if not path.parent.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                _forget_older_code()
            stack.enter_context(filelock.FileLock(path.with_suffix(".lock")))
        yield


def _forget_older_code() -> None:
    for folder in _STORE.iterdir():
        if folder.stat().st_mtime < time.time() - _KEPT:
            shutil.rmtree(folder, ignore_errors=True)


def _load(path: Path) -> tuple[Any, Transcript] | None:
    try:
        return pickle.loads(path.read_bytes())
    except (OSError, EOFError, pickle.UnpicklingError):  # absent, or cut short
        return None


def _save(path: Path, entry: tuple[Any, Transcript]) -> None:
    content = pickle.dumps(entry)
    with contextlib.suppress(OSError):
        path.write_bytes(content)
