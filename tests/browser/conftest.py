"""Chromium, the built book, and a tab that notes what goes wrong in it.

ECHOLIB_BOOK      the folder that holds _toc.yml and _build/html; by default the checkout
ECHOLIB_CHROMIUM  the browser; by default Chromium or Chrome is looked for on PATH
"""

import contextlib
import functools
import http.server
import os
import threading
from dataclasses import dataclass
from pathlib import Path

import pytest
from playwright.sync_api import Page, expect, sync_playwright
from sphinx_external_toc.parsing import parse_toc_yaml

from publish.pdf.printing import find_chromium

SOURCE = Path(os.environ.get("ECHOLIB_BOOK") or Path(__file__).parents[2]).resolve()
# The search reads every page that it finds, which takes a slow machine more than the default 5 s.
expect.set_options(timeout=40_000)


def pytest_generate_tests(metafunc):
    if "document" in metafunc.fixturenames:
        metafunc.parametrize("document", list(parse_toc_yaml(SOURCE / "_toc.yml")))


# The scope is one module because Playwright keeps an event loop running, which would trouble the
# tests that run notebooks.
@pytest.fixture(scope="module")
def browser():
    chosen = os.environ.get("ECHOLIB_CHROMIUM")
    path = find_chromium()
    if path is None and chosen:
        pytest.fail(f"ECHOLIB_CHROMIUM={chosen} is not a program", pytrace=False)
    if path is None:
        pytest.skip("the browser tests need Chromium: put it on PATH or set ECHOLIB_CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def do_GET(self):
        if self.path == "/favicon.ico":  # the browser's own request, not a page's
            self.send_response(204)
            self.end_headers()
            return
        with contextlib.suppress(ConnectionError):  # a tab may close in the middle of a reply
            super().do_GET()

    def log_message(self, *_):
        pass


@dataclass(frozen=True)
class Site:
    """A folder of pages, and its address under "file" and "http"."""

    folder: Path
    roots: dict[str, str]


@pytest.fixture(scope="module")
def publish():
    """Return a function that serves a folder, below the server's root as most hosts do."""
    with contextlib.ExitStack() as stack:

        def serve(folder):
            handler = functools.partial(QuietHandler, directory=folder.parent)
            server = stack.enter_context(http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler))
            threading.Thread(target=server.serve_forever, daemon=True).start()
            stack.callback(server.shutdown)
            address = f"http://127.0.0.1:{server.server_port}/{folder.name}/"
            return Site(folder, {"file": f"{folder.as_uri()}/", "http": address})

        yield serve


@pytest.fixture(scope="module")
def book(browser, publish):  # Without a browser, the skip comes before any failure here.
    folder = SOURCE / "_build" / "html"
    if not (folder / "index.html").exists():
        pytest.fail(f"there is no built book in {folder}: run `make book` first", pytrace=False)
    return publish(folder)


@pytest.fixture
def source():
    return SOURCE


@dataclass(frozen=True)
class Tab:
    page: Page
    faults: list[str]


@pytest.fixture
def visit(browser):
    """Return a function that opens `root + path`, and blocks any request outside `root`."""
    with contextlib.ExitStack() as stack:

        def open_tab(root, path, width=1300, scheme="light", height=900, **options):
            size = {"width": width, "height": height}
            context = browser.new_context(viewport=size, color_scheme=scheme, **options)
            stack.enter_context(context)
            page, faults = context.new_page(), []

            def block(route):
                faults.append(f"request leaves the book: {route.request.url}")
                route.abort()

            def log(message):
                if message.type == "error":
                    faults.append(f"console error: {message.text} {message.location['url']}")

            context.route(lambda url: not url.startswith(root), block)
            page.on("pageerror", lambda error: faults.append(f"script error: {error}"))
            page.on("console", log)
            page.goto(root + path)
            page.evaluate("async () => { await window.MathJax?.startup?.promise; }")
            page.evaluate("async () => { await document.fonts.ready; }")
            return Tab(page, faults)

        yield open_tab
