"""Run notebooks, and keep the outputs of each while its code, library and environment last."""

import hashlib
import json
import os
import time
from dataclasses import dataclass
from multiprocessing.pool import AsyncResult, ThreadPool
from pathlib import Path
from typing import Any

from sphinx.errors import SphinxError
from sphinx.util import logging

from echolib.book import cache
from notebooks.kernels import Kernels

Notebook = dict[str, Any]

_LOG = logging.getLogger(__name__)


class NotebookError(SphinxError):
    category = "A notebook failed"


@dataclass(frozen=True)
class _Job:
    path: Path
    notebook: Notebook
    surroundings: str
    timeout: int
    kept: Path

    @property
    def key(self) -> str:
        """A digest of all that decides the outputs. The prose does not."""
        code = [(cell["source"], cell["metadata"].get("tags")) for cell in _code(self.notebook)]
        return hashlib.sha256(repr((code, self.surroundings, self.timeout)).encode()).hexdigest()


class Runner:
    """The notebooks of one build. They start in the order in which they are submitted."""

    def __init__(self, store: Path) -> None:
        self._store = store
        self._kernels = Kernels()
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        # One more than the cores, because a notebook may wait for a result that another computes.
        self._threads = ThreadPool(min(cores or 1, 8) + 1)
        self._jobs: dict[str, _Job] = {}
        self._ready: dict[str, Notebook] = {}
        self._running: dict[str, AsyncResult[Notebook]] = {}

    def submit(self, page: str, path: Path, timeout: int) -> None:
        """Find the notebook's outputs, or else put it in the queue."""
        try:
            notebook = json.loads(path.read_bytes())
        except ValueError as error:
            raise NotebookError(f"{path} is not a notebook: {error}") from None
        kept = self._store / f"{page}.json"
        job = self._jobs[page] = _Job(path, notebook, _surroundings(path.parent), timeout, kept)
        try:
            run = json.loads(kept.read_bytes())
        except (OSError, ValueError):  # absent, or cut short
            run = {}
        if run.get("key") == job.key:
            self._ready[page] = run
        else:
            self._running[page] = self._threads.apply_async(self._run, (page, job))

    def is_running(self, page: str) -> bool:
        return page in self._running

    def with_outputs(self, page: str, source: str) -> str:
        """Return the source of a page with its outputs. Raise, naming all, if notebooks fail."""
        if page not in self._jobs:
            return source
        if self.is_running(page):
            try:
                self._ready[page] = self._running[page].get()
            except Exception:
                raise NotebookError(self._failures()) from None
        notebook, run = self._jobs[page].notebook, self._ready[page]
        notebook["metadata"]["language_info"] = run["language_info"]
        for cell, outputs in zip(_code(notebook), run["outputs"], strict=True):
            cell["outputs"] = outputs
        return json.dumps(notebook)

    def stop(self) -> None:
        self._kernels.stop()
        self._threads.terminate()

    def _run(self, page: str, job: _Job) -> Notebook:
        start = time.perf_counter()
        try:
            done, seconds = self._kernels.run(job.notebook, job.path.parent, job.timeout)
        except Exception:
            _LOG.info(f"{page} failed", color="red")
            raise
        _LOG.info(f"{page} ran in {time.perf_counter() - start:.1f} s")
        run = {
            "key": job.key,
            "language_info": done["metadata"]["language_info"],
            "outputs": [cell["outputs"] for cell in _code(done)],
            "cpu_seconds": seconds,
        }
        if _surroundings(job.path.parent) == job.surroundings:  # or else they changed meanwhile
            job.kept.parent.mkdir(parents=True, exist_ok=True)
            job.kept.write_text(json.dumps(run), encoding="utf-8")
        return run

    def _failures(self) -> str:
        """Let the other notebooks finish, so that one build shows every fault."""
        reports = []
        for page, result in self._running.items():
            try:
                result.get()
            except Exception as error:
                reports.append(f"{self._jobs[page].path}: {error}")
        return "\n\n".join(reports)


def _code(notebook: Notebook) -> list[dict[str, Any]]:
    return [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]


def _surroundings(folder: Path) -> str:
    """Return a digest of the library, this extension, and what lies beside the pages."""
    beside = [path for path in cache.files_under(folder) if path.suffix not in (".ipynb", ".md")]
    here = Path(__file__).parent
    return (
        cache.fingerprint(cache.PACKAGE)
        + cache.fingerprint(here)
        + cache.fingerprint(folder, beside)
    )
