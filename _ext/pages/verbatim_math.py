r"""A Sphinx extension that hands each equation to MathJax as it is written, as JupyterLab does.

Sphinx would wrap an equation of several lines in a `split` environment, where \tag is an error.
"""

from docutils import nodes
from sphinx.application import Sphinx


def keep_verbatim(app: Sphinx, tree: nodes.document, _page: str) -> None:
    if app.builder.format != "html":
        return
    for equation in tree.findall(nodes.math_block):
        if not equation.get("nowrap"):
            equation[:] = [nodes.Text(rf"\[{equation.astext()}\]")]
            equation["nowrap"] = True


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-resolved", keep_verbatim)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
