"""A small site is printed and bound. `make pdf` makes the same checks of the whole book."""

import shutil

import pytest
from pypdf import PdfReader

from publish.pdf import NAME, PLACE_OF_LINK
from publish.pdf.__main__ import make

TOC = "format: jb-book\nroot: one\nparts:\n- caption: A part\n  chapters:\n  - file: two\n"
NEW_SHEET = '<p style="break-after: page">Text.</p>'


@pytest.fixture
def small_book(tmp_path, source, browser):
    """Return a function that prints a site whose second page holds the given HTML."""
    for name in ("_config.yml", "echo.png"):
        shutil.copy(source / name, tmp_path)
    (tmp_path / "_toc.yml").write_text(TOC)
    site = tmp_path / "_build" / "html"
    site.mkdir(parents=True)

    def print_with(markup):
        pages = {"one": f'{NEW_SHEET}<a href="two.html#far">onwards</a>', "two": markup}
        for name, body in pages.items():
            article = f'<section id="{name}"><h1>Chapter {name}</h1>{body}</section>'
            page = f'<!doctype html><article class="bd-article">{article}</article>{PLACE_OF_LINK}'
            (site / f"{name}.html").write_text(page)
        return make(browser, tmp_path), site

    return print_with


def test_pages_are_numbered_and_links_and_bookmarks_find_them(small_book):
    folds = (
        "<details><summary>Solution</summary>The answer.</details>"
        '<details class="hide"><summary>Code</summary>assert this</details>'
    )
    faults, site = small_book(f'{NEW_SHEET}<section id="far"><h2>Far</h2>{folds}</section>')
    assert faults == [] and f'href="{NAME}"' in (site / "two.html").read_text()
    pdf = PdfReader(site / NAME)
    texts = [" ".join(page.extract_text().split()) for page in pdf.pages]
    assert pdf.page_labels == ["i", "ii", "1", "2", "3", "4"]
    assert all(str(number) in text for number, text in enumerate(texts[2:], start=1))
    assert "Far 4" in texts[1] and "The answer." in texts[5] and "assert" not in texts[5]
    (link,) = pdf.pages[3].annotations
    assert pdf.get_page_number(link.get_object()["/Dest"][0].get_object()) == 5
    part, (chapter, (section,)) = pdf.outline[-2:]
    assert (part.title, chapter.title, section.title) == ("A part", "Chapter two", "Far")
    assert pdf.get_destination_page_number(section) == 5


def test_each_kind_of_fault_stops_the_pdf(small_book):
    faults, site = small_book(
        r"<details><summary>Derivation</summary>\frac{a}{b}</details>"
        '<div class="math" style="overflow: auto"><p style="width: 750px">shrinks to fit</p></div>'
        '<div class="math" style="overflow: auto"><p style="width: 1200px">scrolls</p></div>'
        '<p style="width: 1200px">sticks out</p><img src="lost.svg" alt="lost">'
    )
    found = "\n".join(faults)
    for fault in ("raw TeX: \\frac", "clipped: scrolls", "clipped: sticks out", "figure: lost"):
        assert fault in found
    assert "link to nowhere" in found and "clipped: shrinks" not in found
    assert not (site / NAME).exists() and NAME not in (site / "one.html").read_text()
