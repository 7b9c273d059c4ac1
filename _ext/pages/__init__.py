"""What the build adds to the pages, so that the notebooks can stay plain."""

from sphinx.application import Sphinx

_PARTS = (
    "catalogue",
    "targets",
    "mentions",
    "glossary",
    "folding",
    "phone_figures",
    "embedded_download",
    "verbatim_math",
)


def setup(app: Sphinx) -> dict[str, bool]:
    for part in _PARTS:
        app.setup_extension(f"pages.{part}")
    return {"parallel_read_safe": True, "parallel_write_safe": True}
