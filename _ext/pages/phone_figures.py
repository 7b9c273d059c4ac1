"""Let a phone show the narrow drawing of each figure, which comes in the metadata of its output."""

import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

_SVG = "image/svg+xml"
_IMAGE = re.compile(r'<img [^>]*src="([^"]*_images/(\w+))\.svg"[^>]*>')


def _file(app: Sphinx, name: str) -> Path:
    return Path(app.outdir) / "_images" / f"{name}.phone.svg"


def save(app: Sphinx, page: str, source: list[str]) -> None:
    """Write each narrow drawing beside the wide one, which MyST-NB names by its digest."""
    if Path(app.env.doc2path(page)).suffix != ".ipynb":
        return
    for cell in json.loads(source[0])["cells"]:
        for output in cell.get("outputs", []):
            if narrow := output.get("metadata", {}).get("phone"):
                wide = os.linesep.join("".join(output["data"][_SVG]).splitlines())
                path = _file(app, hashlib.sha256(wide.encode()).hexdigest())
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(narrow, encoding="utf-8")


def offer(app: Sphinx, _page: str, _template: str, context: dict[str, Any], _tree: object) -> None:
    def picture(image: re.Match[str]) -> str:
        narrow = f'<source media="screen and (max-width: 540px)" srcset="{image[1]}.phone.svg">'
        return (
            f"<picture>{narrow}{image[0]}</picture>" if _file(app, image[2]).exists() else image[0]
        )

    if "body" in context:
        context["body"] = _IMAGE.sub(picture, context["body"])


def setup(app: Sphinx) -> dict[str, bool]:
    os.environ["ECHOLIB_PHONE_FIGURES"] = "1"  # asks the notebooks' kernels for those drawings
    app.connect("source-read", save)  # after the notebook has its outputs
    app.connect("html-page-context", offer)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
