"""The explorer's Python side. tests/browser checks what it draws."""

import json

import numpy as np
import pytest
from bs4 import BeautifulSoup

from echolib.book import explorer, style
from echolib.book.explorer.component import Axis, Mark, Panel, Slider, formatted, show

X = np.linspace(0, 1, 5)


def small(y=X, title="A title", start=2, log=False, readout=(1, 2, 3)):
    panel = Panel(Axis("x", 0, 1), Axis("height", 0.1, 1, log), [Mark(style.line("exact"), X, y)])
    return show(
        "small",
        title=title,
        note="",
        sliders=[Slider("gain", (1, 2, 3), start)],
        panels=[panel],
        readouts={"gain": formatted("{:g}", readout)},
    ).data


def content(page):
    return json.loads(BeautifulSoup(page, "html.parser").find("echo-explorer")["data-content"])


def test_text_stays_text():
    title = "\"></echo-explorer><script>alert('&')</script>"
    page = small(title=title)
    assert content(page)["title"] == title
    assert len(BeautifulSoup(page, "html.parser").find_all("script")) == 1


def test_the_page_is_the_same_each_time():
    assert small() == small()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": X + np.nan}, "height must be finite"),
        ({"y": X, "log": True}, "height must be at least"),
        ({"y": np.ones((2, 5))}, r"height must broadcast to the sliders' shape \(3,\)"),
        ({"y": X[:4]}, "equally long, got 5 and 4"),
        ({"start": 7}, "gain must start at one of its values, got 7"),
        ({"readout": (1, 2)}, "gain must broadcast"),
        ({"readout": (1, 2, np.inf)}, "read-out must be finite"),
    ],
)
def test_bad_data_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        small(**changes)


@pytest.mark.parametrize("name", explorer.__all__)
def test_no_slider_position_takes_a_curve_off_its_axes(name):
    for panel in content(getattr(explorer, name)().data)["panels"]:
        for mark in panel["marks"]:
            if mark["kind"] == "dots":  # a Gaussian beam has no edge
                continue
            for axis in "x" if mark["kind"] == "rule" else "xy":
                low, step = mark[axis]["low"], mark[axis]["step"]
                assert -1e-9 <= low <= low + step * (2**16 - 1) <= 1 + 1e-9, (mark["label"], axis)
