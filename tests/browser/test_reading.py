"""Equations and terms show beside their mentions, figures enlarge, and pages print, all from file://."""

import re

import pytest
from playwright.sync_api import expect

PHONE = {"width": 390, "has_touch": True, "is_mobile": True}


def expect_preview(page, number):
    preview = page.locator("#echo-preview")
    expect(preview).to_be_visible()
    expect(preview).to_be_in_viewport(ratio=1)
    expect(preview.locator("mjx-assistive-mml")).to_contain_text(number)
    expect(preview.locator("mjx-merror")).to_have_count(0)
    return preview


@pytest.mark.parametrize(
    ("chapter", "within", "number", "target"),
    [
        ("verification", "p", "(3.10)", "dqt.html#equation-3-10"),
        ("scorecard", ".echo-table", "(2.42)", "qt.html#equation-2-42"),
    ],
)
def test_a_mention_shows_its_equation_and_leads_to_it(visit, book, chapter, within, number, target):
    tab = visit(book.roots["file"], f"chapters/{chapter}.html", reduced_motion="reduce")
    page = tab.page
    link = page.locator(within).get_by_role("link", name=number, exact=True).first
    link.hover()
    preview = expect_preview(page, number)
    page.mouse.move(0, 0)
    expect(preview).to_be_hidden()

    link.focus()
    expect_preview(page, number)
    page.keyboard.press("Escape")
    expect(preview).to_be_hidden()
    page.keyboard.press("Enter")
    expect(page).to_have_url(re.compile(f"{target}$"))
    expect(page.locator(":target mjx-container")).to_be_in_viewport()
    assert tab.faults == []


def test_a_link_to_a_folded_equation_shows_it_and_opens_its_fold(visit, book):
    page = visit(book.roots["file"], "chapters/appendix_b.html", reduced_motion="reduce").page
    equation = page.locator("#equation-b-1 mjx-container")
    expect(equation).to_be_hidden()
    link = page.get_by_role("link", name="(B.1)", exact=True).first
    link.hover()
    expect_preview(page, "(B.1)")
    link.click()
    expect(equation).to_be_in_viewport()
    page.goto(book.roots["file"] + "chapters/appendix_a.html#equation-a-7")
    expect(page.locator(":target mjx-container")).to_be_in_viewport()


def test_a_term_shows_its_meaning_and_leads_to_the_glossary(visit, book):
    tab = visit(book.roots["file"], "chapters/appendix_b.html", reduced_motion="reduce")
    page = tab.page
    term = page.get_by_role("link", name="bare tune", exact=True)  # only its first use is a link
    term.hover()
    preview = expect_preview(page, "ν")
    expect(preview).to_contain_text("vanishingly small")
    page.mouse.move(0, 0)
    expect(preview).to_be_hidden()
    term.focus()
    expect(preview).to_be_visible()
    page.keyboard.press("Enter")
    expect(page).to_have_url(re.compile("glossary.html#bare-tune$"))
    assert tab.faults == []


def test_a_first_tap_shows_the_equation_and_a_second_leads_to_it(visit, book):
    page = visit(book.roots["file"], "chapters/verification.html", **PHONE).page
    link = page.get_by_role("link", name="(3.10)", exact=True).first
    link.tap()
    preview = expect_preview(page, "(3.10)")
    expect(page).to_have_url(re.compile("verification.html$"))
    page.touchscreen.tap(2, 450)
    expect(preview).to_be_hidden()
    link.tap()
    preview.get_by_role("link", name="Go to (3.10)").tap()
    expect(page).to_have_url(re.compile("dqt.html#equation-3-10$"))
    expect(page.locator(":target mjx-container")).to_be_in_viewport()


def test_a_figure_enlarges_on_a_phone(visit, book):
    tab = visit(book.roots["file"], "chapters/dqt.html#figure-2", **PHONE)
    figure, dialog = tab.page.locator("#figure-2 img"), tab.page.locator("dialog.echo-enlarged")
    figure.tap()
    expect(dialog.locator("img")).to_have_attribute("alt", figure.get_attribute("alt"))
    assert dialog.locator("img").bounding_box()["width"] > 2 * figure.bounding_box()["width"]
    dialog.get_by_role("button", name="Close").tap()
    expect(dialog).to_be_hidden()
    assert tab.faults == []


def test_the_dark_theme_prints_as_the_light_one(visit, book):
    light = visit(book.roots["file"], "chapters/interface.html").page
    ink = light.locator("article p").first.evaluate("p => getComputedStyle(p).color")
    page = visit(book.roots["file"], "chapters/interface.html", scheme="dark").page
    text = page.locator("article p").first
    text.evaluate("p => addEventListener('beforeprint', () => ink = getComputedStyle(p).color)")
    page.pdf(page_ranges="1")
    assert page.evaluate("ink") == ink
    expect(text).not_to_have_css("color", ink)
    page.emulate_media(media="print")
    expect(text).to_have_css("color", ink)
