"""The book's equations and figures: where each is displayed, and which pages mention it.

An anchor, such as "equation-3-10" or "figure-5", names its target throughout the book. The paper's
figures keep their numbers. Ours are supplementary, S1, S2, …, in the order of the contents.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

from sphinx.application import Sphinx
from sphinx.domains import Domain, ObjType
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

_LOGGER = logging.getLogger(__name__)
_BY_PAGE = ("displayed", "mentioned", "defined")


class Target(NamedTuple):
    """An equation or a figure. One of our figures has no label until all pages are read."""

    page: str
    anchors: tuple[str, ...]
    label: str
    tex: str = ""


def equation_anchor(number: str) -> str:
    return "equation-" + number.lower().replace(".", "-")


class Catalogue(Domain):
    """As a domain, it is kept between builds, merged from parallel readers, and searched."""

    name = "book"
    label = "Book"
    object_types = {"equation": ObjType("equation"), "figure": ObjType("figure")}
    initial_data = {
        "displayed": {},  # page: its targets, in order
        "mentioned": {},  # page: {anchor: the words that mention it}
        "targets": {},  # anchor: target, for the whole book
        "defined": {},  # page: {anchor: the glossary's term}
        "terms": {},  # anchor: term, as the last build wrote them
    }
    data_version = 1

    @property
    def targets(self) -> dict[str, Target]:
        return self.data["targets"]

    def clear_doc(self, docname: str) -> None:
        for part in _BY_PAGE:
            self.data[part].pop(docname, None)

    def merge_domaindata(self, docnames: list[str], otherdata: dict[str, Any]) -> None:
        for part, page in itertools.product(_BY_PAGE, docnames):
            self.data[part][page] = otherdata[part][page]

    def resolve_any_xref(self, *_: object) -> list[Any]:
        return []

    def get_type_name(self, type: ObjType, primary: bool = False) -> str:
        return type.lname

    def get_objects(self) -> Iterator[tuple[str, str, str, str, str, int]]:
        for page, anchors, label, tex in dict.fromkeys(self.targets.values()):
            yield label, label, "equation" if tex else "figure", page, anchors[0], 0

    def in_order(self) -> Iterator[Target]:
        """Yield every target as a reader meets it, with our figures numbered."""
        displayed, ours = self.data["displayed"], itertools.count(1)
        for page in dict.fromkeys([*self.env.collect_relations(), *sorted(displayed)]):
            for target in displayed.get(page, []):
                yield target._replace(label=target.label or f"Figure S{next(ours)}")

    def faults(self) -> Iterator[str]:
        places = defaultdict(list)
        for target in self.in_order():
            for anchor in target.anchors:
                places[anchor].append(target)
        for anchor, found in places.items():
            if len(found) > 1:
                name = found[0].label if found[0].label == found[1].label else f"#{anchor}"
                yield f"{name} is displayed more than once: {', '.join(t.page for t in found)}"
        for page, mentions in sorted(self.data["mentioned"].items()):
            for anchor, words in mentions.items():
                if anchor not in places:
                    yield f"{words} is displayed nowhere, but {page} mentions it"


def catalogue(env: BuildEnvironment) -> Catalogue:
    return cast(Catalogue, env.get_domain(Catalogue.name))


def settle(_app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Check the whole book, and return the pages, read or not, whose references have changed."""
    book = catalogue(env)
    if faults := list(book.faults()):
        _LOGGER.warning("broken references:\n  %s", "\n  ".join(faults))

    old = book.targets
    new = {anchor: target for target in book.in_order() for anchor in target.anchors}
    book.data["targets"] = new
    changed = {anchor for anchor in old.keys() | new.keys() if old.get(anchor) != new.get(anchor)}
    mentioning = {page for page, anchors in book.data["mentioned"].items() if changed & {*anchors}}
    return sorted(mentioning | {new[anchor].page for anchor in changed & new.keys()})


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_domain(Catalogue)
    app.connect("env-get-updated", settle)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
