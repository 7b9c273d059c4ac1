"""A Sphinx extension that makes the download button work from file:// too.

A browser will not save one local file through a link in another: it shows the notebook as raw
JSON. So the link carries the source itself. `_static/book.js` gives the file its name.
"""

import base64
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx


def embed(app: Sphinx, page: str, _template: str, context: dict[str, Any], _tree: object) -> None:
    for group in context.get("header_buttons", []):
        for button in group.get("buttons", []):
            if button.get("label") == "download-source-button":
                source = base64.b64encode(Path(app.env.doc2path(page)).read_bytes()).decode()
                button["url"] = f"data:application/octet-stream;base64,{source}"


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", embed, priority=900)  # after the theme has made its buttons
    return {"parallel_read_safe": True, "parallel_write_safe": True}
