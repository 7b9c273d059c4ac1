"""A Sphinx extension that runs the notebooks side by side, and only those that have changed.

Sphinx reads each page as soon as its notebook has run. It reads and writes every page in every
build, which takes seconds, so that no link between pages can go stale.
"""

from __future__ import annotations

import atexit
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sphinx.application import Sphinx
    from sphinx.environment import BuildEnvironment


def setup(app: Sphinx) -> dict[str, bool]:
    # Not at the top, because the kernels import this package, and need neither Sphinx nor echolib.
    from notebooks.runner import Runner

    app.add_config_value("notebooks_longest", [], "")
    runner = Runner(Path(app.doctreedir).parent / "notebooks")

    def start(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
        longest = app.config.notebooks_longest
        pages.sort(key=lambda page: longest.index(page) if page in longest else len(longest))
        for page in pages:
            if (path := Path(env.doc2path(page))).suffix == ".ipynb":
                runner.submit(page, path, app.config.nb_execution_timeout)
        pages.sort(key=runner.is_running)  # what is ready is read meanwhile

    def add_outputs(_app: Sphinx, page: str, source: list[str]) -> None:
        source[0] = runner.with_outputs(page, source[0])

    app.connect("env-get-outdated", lambda _app, env, *_: env.found_docs)
    app.connect("env-before-read-docs", start)
    app.connect("source-read", add_outputs, priority=100)
    app.connect("build-finished", lambda *_: runner.stop())
    atexit.register(runner.stop)  # Ctrl-C ends a build without that event
    return {"parallel_read_safe": False, "parallel_write_safe": True}
