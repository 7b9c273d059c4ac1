r"""Anchor each equation that has a \tag and each captioned figure, and number our own figures.

A caption is a paragraph that starts in bold, right after a cell's output or a picture.
"Figure 3: …" is the paper's figure of that number, and "Figure: …" is ours. A cell's metadata
"figure": "name" gives its figure the anchor #figure-name.
"""

import re
from collections.abc import Iterator

from docutils import nodes
from sphinx.application import Sphinx

from pages.catalogue import Target, catalogue, equation_anchor

_TAG = re.compile(r"\\tag\s*\{\s*([^{}\s]+)\s*\}")
_OPENING = ("The question.", "The result.", "Read first.")
_CAPTION = re.compile(r"Figure(?:\s(\d+))?:")


def _equations(tree: nodes.document, page: str) -> Iterator[Target]:
    for block in tree.findall(nodes.math_block):
        for number in _TAG.findall(block.astext()):
            anchor = equation_anchor(number)
            block["ids"].append(anchor)
            yield Target(page, (anchor,), f"({number})", block.astext())


def _is_output(node: nodes.Node) -> bool:
    return isinstance(node, nodes.container) and node.get("nb_element") == "cell_code_output"


def _captions(tree: nodes.document) -> Iterator[tuple[nodes.Element, nodes.Element]]:
    """Yield each caption, with what it describes."""
    for bold in tree.findall(nodes.strong):
        paragraph = bold.parent
        if not isinstance(paragraph, nodes.paragraph):
            continue
        above = paragraph.previous_sibling()
        opens = not any(node.astext() for node in paragraph[: paragraph.index(bold)])
        if not (opens and isinstance(above, nodes.Element) and above.children):
            continue
        if _is_output(above[-1]) or above.next_node(nodes.image):
            yield paragraph, above


def _figures(tree: nodes.document, page: str) -> Iterator[Target]:
    for place, (caption, above) in enumerate(list(_captions(tree)), start=1):
        title = caption.next_node(nodes.strong)
        if not (match := _CAPTION.match(title.astext())):
            continue
        names = [match[1], above.get("cell_metadata", {}).get("figure")]
        names = [name for name in names if name] or [f"{page.rpartition('/')[2]}-{place}"]
        anchors = tuple(f"figure-{name}" for name in names)
        # A link should land on the picture, not on the code above it.
        shown = above[-1] if _is_output(above[-1]) else above
        shown["ids"].extend(anchors)
        caption["classes"].append("echo-caption")
        title["figure"] = anchors[0]
        yield Target(page, anchors, f"Figure {match[1]}" if match[1] else "")


def note_targets(app: Sphinx, tree: nodes.document) -> None:
    page = app.env.docname
    catalogue(app.env).data["displayed"][page] = [*_equations(tree, page), *_figures(tree, page)]


def mark_opening(_app: Sphinx, tree: nodes.document) -> None:
    for paragraph in tree.findall(nodes.paragraph):
        if paragraph.astext().startswith(_OPENING):
            paragraph["classes"] = ["echo-opening"]


def number_captions(app: Sphinx, tree: nodes.document, _page: str) -> None:
    for title in tree.findall(nodes.strong):
        if "figure" in title:
            label = catalogue(app.env).targets[title["figure"]].label
            words = next(text for text in title.findall(nodes.Text) if text)
            words.parent.replace(words, nodes.Text(_CAPTION.sub(f"{label}:", words, count=1)))


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", note_targets)
    app.connect("doctree-read", mark_opening)
    app.connect("doctree-resolved", number_captions)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
