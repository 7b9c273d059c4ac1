"""Every page of the built book is sound over HTTP on a laptop, in the dark theme."""

import pytest

from .inspection import LAPTOP, assert_sound, barriers


def test_page_is_sound(visit, book, document):
    assert_sound(visit, book, "http", f"{document}.html", LAPTOP, "dark")


@pytest.mark.parametrize("path", ["chapters/index.html", "search.html?q=echo"])
def test_the_light_theme_has_no_barrier(visit, book, path):
    assert list(barriers(visit(book.roots["http"], path, LAPTOP, "light").page)) == []
