import base64
import io
import re
from xml.etree import ElementTree

import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

from echolib.book.display import svg

X = np.linspace(0, 1, 20_000)
NOISE = np.random.default_rng(0).random(X.size)
LAYERS = {
    "a smooth curve": (lambda ax: ax.plot(X, X**2), 0),
    "a few points": (lambda ax: ax.errorbar(X[:30], NOISE[:30], 0.1, fmt="o"), 0),
    "a signal": (lambda ax: ax.plot(X, 1e-9 * NOISE), 1),
    "many markers": (lambda ax: ax.plot(X, X, "."), 1),
    "a cloud": (lambda ax: ax.scatter(X, NOISE, s=1), 1),
    "a mesh": (lambda ax: ax.pcolormesh(NOISE.reshape(100, -1)), 1),
}


def render(draw):
    figure = Figure(figsize=(2, 1))
    draw(figure.subplots())
    return svg.render(figure)


@pytest.mark.parametrize(("draw", "bitmaps"), LAYERS.values(), ids=LAYERS)
def test_only_dense_layers_become_bitmaps_and_the_text_repeats(draw, bitmaps):
    text = render(draw)
    assert len(ElementTree.fromstring(text).findall(".//{*}image")) == bitmaps
    assert len(text) < 150_000
    assert text == render(draw)


def test_a_density_keeps_every_sample_and_colour():
    density = NOISE.reshape(100, -1)
    text = render(lambda ax: ax.imshow(density, cmap="Blues", vmin=0, vmax=1, origin="lower"))
    stored = Image.open(io.BytesIO(base64.b64decode(re.search('base64,([^"]+)', text)[1])))
    assert stored.mode == "P"
    assert np.array_equal(stored.convert("RGBA"), colormaps["Blues"](density, bytes=True))


@pytest.mark.slow
@pytest.mark.parametrize("before", ["", "import matplotlib.pyplot as plt; plt.close(plt.figure())"])
def test_a_notebook_shows_svg_with_its_numbers(before):
    cells = [before, "from echolib.book.display import style", "style.panels()[1].plot([7]);"]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    (output,) = nbclient.execute(notebook).cells[-1].outputs
    assert set(output.data) == {"image/svg+xml", "text/csv", "text/plain"}
    assert "dc:date" not in output.data["image/svg+xml"]
