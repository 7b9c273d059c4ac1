"""Link each page's first use of a glossary term, and give the page the meanings to show on hover.

A term is a third-level heading of the page named "glossary", and its meaning is the paragraph
below. A heading with a remark in brackets, such as "Row (of a record)", is an everyday word: it is
linked only where an author links it.
"""

import json
import re
from typing import NamedTuple

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from pages.catalogue import catalogue
from pages.mentions import link_around, prose, replace_text


class Term(NamedTuple):
    """An entry of the glossary. Its meaning is plain text, with formulas as MathJax reads them."""

    page: str
    name: str
    meaning: str


def _spelling(words: str) -> str:
    return re.sub(r"[\s-]+", " ", words.lower())


def _terms(env: BuildEnvironment) -> dict[str, Term]:
    """Return the terms by their anchors."""
    pages = catalogue(env).data["defined"].values()
    return {anchor: term for terms in pages for anchor, term in terms.items()}


def note_terms(app: Sphinx, tree: nodes.document) -> None:
    page, terms = app.env.docname, {}
    for section in tree.findall(nodes.section) if page.split("/")[-1] == "glossary" else ():
        if not section.next_node(nodes.section):
            meaning = "".join(
                rf"\({text}\)" if isinstance(text.parent, nodes.math) else text
                for text in section.next_node(nodes.paragraph).findall(nodes.Text)
            )
            terms[section["ids"][0]] = Term(page, section[0].astext(), meaning)
    catalogue(app.env).data["defined"][page] = terms


def pages_to_rewrite(_app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Return every page if the glossary has changed, since any of them may use a term."""
    data, old = catalogue(env).data, catalogue(env).data["terms"]
    data["terms"] = _terms(env)
    return [] if data["terms"] == old else sorted(env.found_docs)


def _is_running_text(text: nodes.Text) -> bool:
    """Headings, links and bold labels are left as they are."""
    return isinstance(text.parent, nodes.paragraph | nodes.emphasis) and not link_around(text)


def link_terms(app: Sphinx, tree: nodes.document, page: str) -> None:
    terms = _terms(app.env)
    if not terms or catalogue(app.env).data["defined"].get(page):
        return
    addresses = {
        _spelling(term.name): f"{app.builder.get_relative_uri(page, term.page)}#{anchor}"
        for anchor, term in terms.items()
    }
    # The longest name is tried first, so that "tune slope" is not taken for "tune".
    names = "|".join(map(re.escape, sorted(addresses, key=len, reverse=True)))
    names = names.replace(r"\ ", r"[\s-]+")
    use = re.compile(rf"(?<![\w-])({names})(?:e?s)?(?![\w-])", re.IGNORECASE)

    linked = set()
    for text in list(prose(tree)):
        if link := link_around(text):
            linked.add(link.get("refuri"))
        if not _is_running_text(text):
            continue
        parts: list[nodes.Node] = []
        done = 0
        for match in use.finditer(text):
            address = addresses[_spelling(match[1])]
            if address not in linked:
                linked.add(address)
                parts.append(nodes.Text(text[done : match.start()]))
                parts.append(nodes.reference("", match[0], refuri=address, internal=True))
                done = match.end()
        replace_text(text, [*parts, nodes.Text(text[done:])])


def embed_terms(app: Sphinx, *_: object) -> None:
    """Give `_static/previews.js` the meanings: file:// forbids a fetch."""
    terms = {anchor: [term.name, term.meaning] for anchor, term in _terms(app.env).items()}
    data = json.dumps(terms).replace("<", r"\u003c")
    app.add_js_file(None, body=f"const ECHO_TERMS = {data};")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", note_terms)
    app.connect("env-get-updated", pages_to_rewrite)
    app.connect("doctree-resolved", link_terms)
    app.connect("html-page-context", embed_terms)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
