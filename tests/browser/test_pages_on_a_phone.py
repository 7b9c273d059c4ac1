"""Every page of the built book is sound from file:// on a phone, in the light theme."""

import pytest

from .inspection import assert_sound, barriers


def test_page_is_sound(visit, book, document):
    assert_sound(visit, book, "file", f"{document}.html", 390, "light")


@pytest.mark.parametrize("path", ["chapters/index.html", "search.html?q=echo"])
def test_the_dark_theme_has_no_barrier(visit, book, path):
    assert list(barriers(visit(book.roots["file"], path, 390, "dark").page)) == []
