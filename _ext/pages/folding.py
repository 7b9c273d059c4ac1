"""Fold the cells that tell a reader of the built book nothing: imports, and live sliders."""

import ast
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx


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


def mark_solutions(_app: Sphinx, tree: nodes.document) -> None:
    for cell in tree.findall(nodes.container):
        if cell.get("prompt_show") == "Show the solution":
            cell["classes"].append("echo-solution")


def unlabel(_app: Sphinx, _page: str, _template: str, context: dict[str, Any], _: object) -> None:
    """Let a screen reader say each fold's own words, which MyST-NB hides behind one label."""
    if "body" in context:
        labelled = '<summary aria-label="Toggle hidden content">'
        context["body"] = context["body"].replace(labelled, "<summary>")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", fold)
    app.connect("doctree-read", mark_solutions)
    app.connect("html-page-context", unlabel)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
