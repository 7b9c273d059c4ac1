"""A figure laid out again for a phone keeps its labels, and they can be read."""

import matplotlib.pyplot as plt
import pytest

from echolib.book.display import phone, style

PHONE_PIXELS = 358  # a screen of 390, less the page's margins


@pytest.mark.parametrize(("rows", "columns", "across"), [(1, 1, 1), (1, 2, 1), (2, 4, 2)])
def test_labels_are_readable_and_no_panels_overlap(rows, columns, across):
    figure, grid = style.panels(rows, columns, sharey=True, squeeze=False)
    for axes in grid[:, 0]:
        axes.set_ylabel("echo")
    phone.rearrange(figure)
    figure.draw_without_rendering()
    plt.close(figure)
    assert plt.rcParams["font.size"] / 72 * PHONE_PIXELS / figure.get_figwidth() >= 10
    boxes = [axes.get_position() for axes in grid.flat]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert len({round(box.x0, 3) for box in boxes}) == across
    for axes in grid[:, ::across].flat:
        assert axes.get_ylabel() == "echo" and axes.get_yticklabels()


def test_a_long_legend_is_not_cut_off():
    figure, (left, _) = style.panels(1, 2)
    left.plot([0, 1], label="a long name " * 6)
    legend = figure.legend(loc="outside upper center")
    phone.rearrange(figure)
    plt.close(figure)
    assert legend.get_window_extent().width <= figure.bbox.width + 1
