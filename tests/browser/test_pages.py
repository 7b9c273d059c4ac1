"""Every page of the built book is sound, and the checks that say so can fail."""

import functools
import re
import shutil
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


def barriers(page):
    """Yield axe-core's serious findings, and any empty table header."""
    # MathJax's thousands of glyphs would take most of the time; their MathML is read instead.
    context = {"exclude": [["mjx-math"]]}
    rules = {"label-content-name-mismatch": {"enabled": True}}
    found = Axe().run(page, context, {"resultTypes": ["violations"], "rules": rules}).response
    for rule in found["violations"]:
        if rule["impact"] in ("serious", "critical") or rule["id"] == "empty-table-header":
            for node in rule["nodes"]:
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


@pytest.mark.parametrize(
    ("protocol", "width", "scheme"), [("file", 390, "light"), ("http", LAPTOP, "dark")]
)
def test_page_is_sound(visit, book, document, protocol, width, scheme):
    tab = visit(book.roots[protocol], f"{document}.html", width, scheme)
    faults = [*faults_of(tab, book, protocol, f"{document}.html"), *barriers(tab.page)]
    if not tab.page.locator(f"footer a[href='{PAPER}']").count():
        faults.append("no link to the paper")
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)


@pytest.mark.parametrize(("width", "scheme"), [(390, "dark"), (LAPTOP, "light")])
@pytest.mark.parametrize("path", ["chapters/index.html", "search.html?q=echo"])
def test_the_other_theme_has_no_barrier_at_either_width(visit, book, path, width, scheme):
    assert list(barriers(visit(book.roots["file"], path, width, scheme).page)) == []


@pytest.fixture(scope="module")
def scratch(publish, book, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages") / "book"
    shutil.copytree(book.folder / "_static" / "mathjax", folder / "mathjax")
    (folder / "other.html").write_text('<h1 id="there">Another page</h1>')
    (folder.parent / "outside.js").write_text("")
    return publish(folder)


def visit_scratch(visit, scratch, protocol, body, width=390):
    mathjax = '<script src="mathjax/tex-chtml.js"></script>' if "\\[" in body else ""
    (scratch.folder / "page.html").write_text(f"<!doctype html>{mathjax}<article>{body}</article>")
    return visit(scratch.roots[protocol], "page.html", width)


def faults_of_scratch(visit, scratch, protocol, body, width=390):
    tab = visit_scratch(visit, scratch, protocol, body, width)
    return faults_of(tab, scratch, protocol, "page.html")


@pytest.mark.parametrize("protocol", ["file", "http"])
def test_a_good_page_passes(visit, scratch, protocol):
    body = r'\[x^2 \tag{1}\] <a href="other.html#there">link</a> <pre>"$\alpha$"</pre>'
    assert faults_of_scratch(visit, scratch, protocol, body) == []


BAD_PAGES = [
    ("request leaves the book", '<script src="../outside.js"></script>'),
    ("script error", "<script>undefinedFunction()</script>"),
    ("console error", '<script src="absent.js"></script>'),
    ("raw TeX", r"The angle \alpha"),
    ("raw TeX", "The angle $x^2$"),
    ("raw TeX", r"\[\frac{1}\]"),
    ("raw TeX", r"\[\nosuchcommand\]"),
    ("unresolved reference", r"\[\eqref{nowhere}\]"),
    ("missing figure", '<img src="absent.png">'),
    ("missing figure", '<div class="cell">plt.show()</div>'),
    ("missing figure", '<div class="cell"></div><p><strong>Figure 1.</strong></p>'),
    ("mention without a link", "By (3.10), the echo"),
    ("mention without a link", "<table><tr><td>Below Figure 2</td></tr></table>"),
    ("bitmap figure", '<div class="cell_output"><img src="a.png"></div>'),
    ("alt text", '<div class="cell_output"><img src="a.svg" alt="Figure: an echo."></div>'),
    ("figure without a number", '<div class="cell_output"><img src="a.svg"></div>'),
    ("dead control", '<echo-explorer data-name="pulse"></echo-explorer>'),
    ("dead control", '<script type="application/vnd.jupyter.widget-view+json">{}</script>'),
    ("broken link", '<a href="absent.html">link</a>'),
    ("broken link", '<a href="/other.html">link</a>'),
    ("broken anchor", '<table><tr><td><a href="other.html#absent">link</a></td></tr></table>'),
    ("broken anchor", '<a href="#absent">link</a>'),
    ("overflow", '<div style="width: 420px">wide</div>'),
    ("overflow", '<details><div style="width: 420px">wide, but hidden</div></details>'),
    ("tag over", r"<style>mjx-table {translate: 150px}</style> \[x + y + z \tag{1}\]"),
    ("too large", f"<!-- {'x' * MAX_BYTES} -->"),
]


@pytest.mark.parametrize(("fault", "body"), BAD_PAGES, ids=[fault for fault, _ in BAD_PAGES])
def test_a_bad_page_fails(visit, scratch, fault, body):
    faults = faults_of_scratch(visit, scratch, "http", body)
    assert any(found.startswith(fault) for found in faults), faults


def test_a_long_line_of_code_fails_on_a_laptop(visit, scratch):
    body = f'<pre style="overflow: auto">{"x" * 300}</pre>'
    (fault,) = faults_of_scratch(visit, scratch, "file", body, LAPTOP)
    assert fault.startswith("code overflows")


def test_barriers_are_found(visit, scratch):
    body = """<p style="color: #bbb">pale</p> <button aria-label="Toggle">Show the code</button>
        <table><tr><th></th><th>q</th></tr><tr><td>a</td><td>1</td></tr></table>"""
    page = visit_scratch(visit, scratch, "file", body).page
    rules = {found.partition(":")[0] for found in barriers(page)}
    assert {"color-contrast", "label-content-name-mismatch", "empty-table-header"} <= rules


def test_a_request_from_a_file_to_a_server_is_caught(visit, scratch):
    address = scratch.roots["http"] + "other.html"
    faults = faults_of_scratch(visit, scratch, "file", f'<iframe src="{address}"></iframe>')
    assert f"request leaves the book: {address}" in faults
