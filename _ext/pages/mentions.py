"""Link each mention of an equation or a figure, in the prose and in the tables that cells output.

A mention is "(3.10)", "Figure 5", "Figures 4 and 5", or a link to #figure-name, which gets the
figure's number. A link that is nothing but a mention is led to its target; a longer one keeps its
own. Code and formulas mention nothing, so a value in brackets is written $(2.5)$.
"""

import functools
import json
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

from pages.catalogue import Target, catalogue, equation_anchor

_MENTION = re.compile(
    r"(?<!\w)\((?P<equation>[1-9A-Z]\.\d+[a-z]?)\)"
    r"|\b(?:(?:Figure|Fig\.)\s\d+|(?:Figures|Figs\.)\s\d+(?:(?:,\s|,?\s(?:and|or|to)\s|–)\d+)*)"
    r"\b(?!\.\d)(?P<source>\sof\s(?!the\spaper))?"  # "Figure 2 of …" is in another publication
)
_TABLE = '<div class="echo-table'  # as page.table and the scorecard write it
_TABLE_CELL = re.compile(
    r'(<(?:td|th|small|caption|/span)\b[^>]*>)(?:<a href="([^"]*)">([^<]*)</a>|([^<]*))'
)
_NOT_PROSE = (nodes.FixedTextElement, nodes.literal, nodes.math, nodes.raw)
_LINK = (nodes.reference, addnodes.pending_xref)

Address = Callable[[str], str | None]  # from an anchor to its address, if it is displayed


class Piece(NamedTuple):
    """A run of text, and the anchor of what it mentions, if anything."""

    text: str
    anchor: str = ""


def _pieces(text: str) -> Iterator[Piece]:
    done = 0
    for match in _MENTION.finditer(text):
        if match["source"]:
            continue
        yield Piece(text[done : match.start()])
        done = match.end()
        if match["equation"]:
            yield Piece(match[0], equation_anchor(match["equation"]))
            continue
        for word in re.split(r"(^\D+\d+|\d+)", match[0]):
            number = re.search(r"\d+", word)
            yield Piece(word, f"figure-{number[0]}" if number else "")
    yield Piece(text[done:])


def _whole(text: str) -> str:
    """Return the anchor that `text` mentions, if it says nothing else."""
    pieces = [piece for piece in _pieces(text.removeprefix("Eq. ")) if piece.text]
    return pieces[0].anchor if len(pieces) == 1 else ""


def prose(parent: nodes.Element) -> Iterator[nodes.Text]:
    """Yield the text outside code and formulas, joined where a line break had split it."""
    joined: list[nodes.Node] = []
    for child in parent.children:
        if isinstance(child, nodes.Text) and joined and isinstance(joined[-1], nodes.Text):
            child = nodes.Text(joined.pop() + child)
            parent.setup_child(child)
        joined.append(child)
    parent.children = joined
    for child in list(joined):
        if isinstance(child, nodes.Text):
            yield child
        elif isinstance(child, nodes.Element) and not isinstance(child, _NOT_PROSE):
            yield from prose(child)


def link_around(node: nodes.Node) -> nodes.Element | None:
    while node.parent is not None and not isinstance(node, _LINK):
        node = node.parent
    return node if isinstance(node, _LINK) else None


def replace_text(text: nodes.Text, parts: list[nodes.Node]) -> None:
    """Put `parts` in the place of this very text: docutils would take the first equal one."""
    place = next(i for i, child in enumerate(text.parent.children) if child is text)
    text.parent[place : place + 1] = parts


def _tables(tree: nodes.document) -> list[nodes.raw]:
    return [raw for raw in tree.findall(nodes.raw) if _TABLE in raw.astext()]


def note_mentions(app: Sphinx, tree: nodes.document) -> None:
    found = {}
    for link in list(tree.findall(addnodes.pending_xref)):
        anchor = link.get("reftargetid") or link["reftarget"]
        if anchor.startswith("figure-"):
            link.replace_self(nodes.reference("", "", *link[0].children, refuri="", figure=anchor))
            found[anchor] = f"#{anchor}"
    texts: list[str] = list(prose(tree))
    for table in _tables(tree):
        texts += [cell[3] or cell[4] or "" for cell in _TABLE_CELL.finditer(table.astext())]
    for words, anchor in (piece for text in texts for piece in _pieces(text) if piece.anchor):
        found[anchor] = f"Figure {words}" if words.isdigit() else " ".join(words.split())
    catalogue(app.env).data["mentioned"][app.env.docname] = found


def _lead(link: nodes.Element, address: str | None) -> None:
    if address:
        link.attributes.pop("refid", None)
        link.update_all_atts({"refuri": address, "internal": True})


def _link_prose(tree: nodes.document, address: Address) -> None:
    for text in list(prose(tree)):
        pieces = list(_pieces(text))
        if len(pieces) == 1:
            continue
        if link := link_around(text):
            if link.get("internal") or "refid" in link:
                _lead(link, address(_whole(link.astext())))
            continue
        parts: list[nodes.Node] = []
        for words, anchor in pieces:
            # A caption does not link to its own figure.
            uri = anchor != text.parent.get("figure") and address(anchor)
            part = nodes.reference("", words, refuri=uri, internal=True) if uri else None
            parts.append(part or nodes.Text(words))
        replace_text(text, parts)


def _link_table(table: nodes.raw, address: Address) -> None:
    def link(words: str, uri: str | None) -> str:
        return f'<a href="{uri}">{words}</a>' if uri else words

    def cell(match: re.Match[str]) -> str:
        start, written, words, text = match.groups()
        if written is not None:
            # The table names a notebook, so that its link works in JupyterLab.
            return start + link(words, address(_whole(words)) or written.replace(".ipynb", ".html"))
        return start + "".join(link(words, address(anchor)) for words, anchor in _pieces(text))

    table[:] = [nodes.Text(_TABLE_CELL.sub(cell, table.astext()))]


def _number_link(link: nodes.reference, figure: Target) -> None:
    words = " ".join(link.astext().split())
    if words.lower() in ("", "figure", "the figure", "this figure", figure.label.lower()):
        link[:] = [nodes.Text(figure.label)]
    else:
        link.append(nodes.Text(f" ({figure.label})"))


def _address(app: Sphinx, page: str, anchor: str) -> str | None:
    target = catalogue(app.env).targets.get(anchor)
    return f"{app.builder.get_relative_uri(page, target.page)}#{anchor}" if target else None


def link_mentions(app: Sphinx, tree: nodes.document, page: str) -> None:
    targets, address = catalogue(app.env).targets, functools.partial(_address, app, page)
    _link_prose(tree, address)
    for table in _tables(tree):
        _link_table(table, address)
    for link in tree.findall(nodes.reference):
        if link.get("figure") in targets:
            _lead(link, address(link["figure"]))
            _number_link(link, targets[link["figure"]])


def embed_equations(app: Sphinx, page: str, *_: object) -> None:
    """Give `_static/previews.js` the equations that the page mentions: file:// forbids a fetch."""
    book = catalogue(app.env)
    equations = {
        target.label: {"tex": target.tex, "href": _address(app, page, anchor)}
        for anchor in book.data["mentioned"].get(page, ())
        if (target := book.targets.get(anchor)) and target.tex
    }
    data = json.dumps(equations).replace("<", r"\u003c")
    app.add_js_file(None, body=f"const ECHO_EQUATIONS = {data};")


def setup(app: Sphinx) -> dict[str, bool]:
    app.set_html_assets_policy("always")  # MathJax, for previews and search results on any page
    app.connect("doctree-read", note_mentions)
    app.connect("doctree-resolved", link_mentions)
    app.connect("html-page-context", embed_equations)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
