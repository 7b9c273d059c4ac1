"""What makes a page sound. inspect_page.js holds the checks that run in the browser."""

import functools
import re
from pathlib import Path
from urllib.parse import unquote, urldefrag, urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe

INSPECT = Path(__file__).with_name("inspect_page.js").read_text(encoding="utf-8")
MAX_BYTES = 2_000_000
LAPTOP = 1280 - 15  # less a scroll bar, which headless Chromium leaves out
PAPER = "https://arxiv.org/abs/1710.01664"


@functools.cache
def anchors(path):
    return set(re.findall(r'\sid="([^"]+)"', path.read_text(encoding="utf-8")))


def local_file(site, root, url):
    return site.folder / unquote(urlsplit(url.removeprefix(root)).path)


def broken_links(page, site, root):
    links = page.eval_on_selector_all(
        "a[href]", "links => links.map(a => [a.getAttribute('href'), a.href])"
    )
    for written, address in links:
        if urlsplit(written).scheme in ("http", "https", "mailto", "data"):
            continue
        url, anchor = urldefrag(address)
        target = local_file(site, root, url)
        if not (url.startswith(root) and target.is_file()):
            yield f"broken link: {written}"
        elif anchor and unquote(anchor) not in anchors(target):
            yield f"broken anchor: {written}"


def has_formula(page, node):
    return page.locator(node["target"][0]).locator("math").count() > 0


def barriers(page):
    """Yield axe-core's serious findings, and any empty table header."""
    # MathJax's thousands of glyphs would take most of the time; their MathML is read instead.
    context = {"exclude": [["mjx-math"]]}
    rules = {"label-content-name-mismatch": {"enabled": True}}
    found = Axe().run(page, context, {"resultTypes": ["violations"], "rules": rules}).response
    for rule in found["violations"]:
        if rule["impact"] in ("serious", "critical") or rule["id"] == "empty-table-header":
            for node in rule["nodes"]:
                # A header may be one formula. A screen reader reads its MathML, but axe does not.
                if rule["id"] == "empty-table-header" and has_formula(page, node):
                    continue
                yield f"{rule['id']}: {node['html'][:120]} {node['failureSummary']}"


def faults_of(tab, site, protocol, path):
    root = site.roots[protocol]
    faults = tab.page.evaluate(INSPECT) + list(broken_links(tab.page, site, root))
    figures = tab.page.evaluate("[...document.images].map(image => image.src)")
    files = {local_file(site, root, url) for url in [path, *figures] if "data:" not in url}
    size = sum(file.stat().st_size for file in files if file.is_file())
    if size > MAX_BYTES:
        faults.append(f"too large: {size} bytes with its figures")
    return faults + tab.faults


def assert_sound(visit, book, protocol, path, width, scheme):
    tab = visit(book.roots[protocol], path, width, scheme)
    faults = [*faults_of(tab, book, protocol, path), *barriers(tab.page)]
    if not tab.page.locator(f"footer a[href='{PAPER}']").count():
        faults.append("no link to the paper")
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)
