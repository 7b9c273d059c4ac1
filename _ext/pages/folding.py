"""What a reader opens on demand.

Cells of imports and of live sliders are folded, since they tell a reader of the built book nothing.
An author folds a derivation or a solution with <details>, which JupyterLab understands too.
"""

import ast
import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

_LOGGER = logging.getLogger(__name__)
_OPENING = re.compile(r"<details>\s*<summary>(.*?)</summary>", re.DOTALL)


def _subject(code: str) -> str | None:
    """Return what a cell that should be folded holds."""
    try:
        statements = ast.parse(code).body
    except SyntaxError:  # IPython's magics
        return None
    rest = [s for s in statements if not isinstance(s, ast.Import | ast.ImportFrom)]
    if not rest:
        return "the imports" if statements else None
    if all(isinstance(s, ast.Expr) and ast.unparse(s).startswith("lab.") for s in rest):
        return "the code that gives live sliders in JupyterLab"
    return None


def fold(_app: Sphinx, tree: nodes.document) -> None:
    for code in tree.findall(nodes.container):
        if code.get("nb_element") != "cell_code_source" or "hide_mode" in code.parent:
            continue
        if subject := _subject(code.astext()):
            prompts = {"prompt_show": f"Show {subject}", "prompt_hide": f"Hide {subject}"}
            code.parent.attributes.update(hide_mode="input", **prompts)
            code.parent["classes"].append("tag_hide-input")


def _take_in_check(end: nodes.raw) -> None:
    """Move the folded cell that follows a solution into the solution's own fold."""
    cell = end.next_node(descend=False, siblings=True)
    if isinstance(cell, nodes.container) and "hide_mode" in cell:
        cell["prompt_show"], cell["prompt_hide"] = "Show the code that checks it", "Hide the code"
        end.parent.remove(end)
        cell.parent.insert(cell.parent.index(cell) + 1, end)


def dress_details(_app: Sphinx, tree: nodes.document) -> None:
    """Give each <details> of the prose its class, and typeset the formulas in its summary."""
    for start in list(tree.findall(nodes.raw)):
        if not (match := _OPENING.match(start.astext().lstrip())):
            continue
        later = start.findall(nodes.raw, include_self=False, descend=False, siblings=True)
        end = next((raw for raw in later if raw.astext().strip() == "</details>"), None)
        if end is None or match[0] != start.astext().strip():
            rule = (
                "needs a blank line after </summary> and before </details>, and no heading inside"
            )
            _LOGGER.warning("the fold %r %s", match[1], rule, location=start)
            continue
        kind = "echo-solution" if match[1].startswith("Solution") else "echo-derivation"
        summary = re.sub(r"\$(.+?)\$", r'<span class="math">\\(\1\\)</span>', match[1])
        start[:] = [nodes.Text(f'<details class="echo-fold {kind}"><summary>{summary}</summary>')]
        if kind == "echo-solution":
            _take_in_check(end)


def unlabel(_app: Sphinx, _page: str, _template: str, context: dict[str, Any], _: object) -> None:
    """Let a screen reader say each fold's own words, which MyST-NB hides behind one label."""
    if "body" in context:
        labelled = '<summary aria-label="Toggle hidden content">'
        context["body"] = context["body"].replace(labelled, "<summary>")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", fold)
    app.connect("doctree-read", dress_details)
    app.connect("html-page-context", unlabel)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
