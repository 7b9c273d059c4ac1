"""Show a notebook's figures as small, repeatable SVG, with only their dense layers as bitmaps."""

import base64
import io
import os
import re

import matplotlib as mpl
import numpy as np
from IPython import get_ipython
from matplotlib.artist import Artist
from matplotlib.collections import Collection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from echolib.book.display import figure_data, phone, spreadsheet

_DPI = 220  # two pixels to each of the page's, as on a good screen
_DENSE = 2500  # vertices, beyond which a layer is smaller and quicker to paint as a bitmap
_MARK = 5  # a marker takes as many bytes as this many vertices


def _vertices(layer: Artist) -> int:
    """Return what a layer would cost as vectors. A smooth curve is simplified to few vertices."""
    if isinstance(layer, Line2D):
        path = layer.get_path()
        marks = _MARK * len(path) if layer.get_marker() not in ("None", "none", "", " ") else 0
        if len(path) > _DENSE:
            path = path.cleaned(layer.get_transform(), remove_nans=True, simplify=True)
        return marks + len(path)
    if isinstance(layer, QuadMesh):
        return _MARK * np.size(layer.get_coordinates())
    if isinstance(layer, Collection):
        marks = len(layer.get_offsets()) + len(layer.get_paths())  # type: ignore[arg-type]
        return _MARK * marks + sum(map(len, layer.get_paths()))
    return 0


def _shorten(attribute: re.Match[str]) -> str:
    """Cut coordinates to a hundredth of a point."""
    return " " + " ".join(re.sub(r"(\.\d\d)\d+", r"\1", attribute[0]).split())


def _palette(bitmap: re.Match[str]) -> str:
    """Store an opaque bitmap of at most 256 colours, such as a density, in one byte a pixel."""
    image = Image.open(io.BytesIO(base64.b64decode(bitmap[0])))
    if image.getcolors(256) is None or image.getchannel("A").getextrema() != (255, 255):
        return bitmap[0]
    png = io.BytesIO()
    image.convert("RGB").quantize(256).save(png, "png")
    return base64.b64encode(png.getvalue()).decode()


def render(figure: Figure) -> str:
    """Return `figure` as SVG. The same figure always gives the same text."""
    for axes in figure.axes:
        axes.get_xlim()  # settles the automatic limits, on which smoothness depends
        for layer in (*axes.lines, *axes.collections):
            if _vertices(layer) > _DENSE:
                layer.set_rasterized(True)
        for image in axes.images:
            if image.get_size()[1] < axes.bbox.width * _DPI / figure.dpi:
                image.set_interpolation("none")  # store each sample once, and let the page scale
    text, engine = io.StringIO(), figure.get_layout_engine()
    # With a layout engine, savefig draws everything twice. So we lay out first, and set it aside.
    if engine:
        engine.execute(figure)
    with mpl.rc_context({"svg.hashsalt": "echolib", "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
        figure.savefig(text, format="svg", dpi=_DPI, metadata={"Date": None})
        figure.set_layout_engine(engine)
    svg = re.sub(r">\s+<", "><", text.getvalue())
    svg = re.sub(r' [dxy]="[^"]*"', _shorten, svg)
    return re.sub(r'(?<=data:image/png;base64,)[^"]+', _palette, svg)


def _formats(figure: Figure, **_: object) -> tuple[dict[str, str], dict[str, str]]:
    """Return a figure's output and its metadata, where the book's build finds a phone's drawing."""
    formats = {"image/svg+xml": render(figure), spreadsheet.MIME: figure_data.as_csv(figure)}
    data = {kind: text for kind, text in formats.items() if text}
    if not os.environ.get("ECHOLIB_PHONE_FIGURES"):
        return data, {}
    phone.rearrange(figure)
    return data, {"phone": render(figure)}


def show_in_notebooks() -> None:
    """Have a running Jupyter kernel show figures through `render`, with their numbers as CSV."""
    shell = get_ipython()
    if not hasattr(shell, "kernel"):
        return
    from matplotlib_inline.backend_inline import InlineBackend

    InlineBackend.instance().figure_formats = set()
    formatter = shell.display_formatter.mimebundle_formatter
    formatter.for_type(Figure, _formats)
