"""In a real JupyterLab, the prose renders and a stripped notebook's sliders all work."""

import json
import os
import re
import secrets
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect

import echolib as el
from echolib.book.paper.published import paper_experiment

pytestmark = pytest.mark.slow

PATIENCE = 180  # s; the first run compiles the tracking kernels
LAB = ("echo_shape", "amplitude", "multiple_echoes", "spectrum")


def write_notebook(path, cells):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), path)


@pytest.fixture
def server(browser, tmp_path):
    """Start JupyterLab in `tmp_path`, with none of the user's settings."""
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = {**os.environ, **{name: str(tmp_path / name) for name in folders}}
    environment["JUPYTER_TOKEN"] = token = secrets.token_hex()
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"),
        # These three would go online.
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    command = [sys.executable, "-m", "jupyterlab", *options]
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as process:
        try:
            runtime, deadline = tmp_path / "JUPYTER_RUNTIME_DIR", time.monotonic() + PATIENCE
            while not any(runtime.glob("jpserver-*-open.html")):
                assert process.poll() is None and time.monotonic() < deadline, "no server started"
                time.sleep(0.2)
            (record,) = runtime.glob("jpserver-*.json")
            yield f"http://127.0.0.1:{json.loads(record.read_text())['port']}/", token
        finally:
            process.terminate()


def test_the_prose_of_every_notebook_renders(server, visit, source, tmp_path):
    # One long cell, because JupyterLab renders only the cells in view.
    prose = [
        cell.source
        for path in sorted(source.glob("chapters/*.ipynb"))
        for cell in nbformat.read(path, 4).cells
        if cell.cell_type == "markdown"
    ]
    write_notebook(tmp_path / "prose.ipynb", [nbformat.v4.new_markdown_cell("\n\n".join(prose))])
    root, token = server
    page = visit(root, f"lab/tree/prose.ipynb?token={token}").page
    text = page.locator(".jp-MarkdownOutput")
    expect(text.locator("mjx-container").first).to_be_visible(timeout=1000 * PATIENCE)
    text.locator("details").evaluate_all("folds => folds.forEach(fold => fold.open = true)")
    expect(text.locator("details mjx-container[display]").first).to_be_visible(
        timeout=1000 * PATIENCE
    )
    expect(text).not_to_contain_text("$$", timeout=1000 * PATIENCE)
    assert text.locator("mjx-merror, mtext[mathcolor=red]").all_text_contents() == []
    # Neither TeX nor MyST's roles, directives and targets may be left as text.
    assert re.findall(r".{0,30}(?:\$|\\\w|\{\w+\}|^\(\S+\)=).{0,30}", text.inner_text(), re.M) == []


def test_sliders_work_in_jupyterlab(server, visit, tmp_path):
    new_cell, tags = nbformat.v4.new_code_cell, {"tags": ["remove-output", "skip-execution"]}
    start = [
        "from echolib.book.display import explorer, lab",
        "explorer.echoing_beam()",
        "explorer.echo_shape()",
    ]
    cells = [*map(new_cell, start), *(new_cell(f"lab.{name}()", metadata=tags) for name in LAB)]
    write_notebook(tmp_path / "sliders.ipynb", cells)
    root, token = server
    tab = visit(root, f"lab/tree/sliders.ipynb?token={token}", height=4200)
    page, timeout = tab.page, 1000 * PATIENCE
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus === 'idle'",
        timeout=timeout,
    )
    page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
    pictures = page.locator("img.widget-image")
    expect(pictures).to_have_count(len(LAB), timeout=timeout)

    shape = page.locator("echo-explorer[data-name=echo_shape]")
    slider, curve = shape.get_by_role("slider").first, shape.locator("path[data-label=exact]")
    before = curve.get_attribute("d")
    slider.press("ArrowUp")  # which JupyterLab would take to mean the cell above
    expect(slider).to_have_attribute("aria-valuetext", "0.082")
    expect(shape).to_contain_text(f"{abs(paper_experiment(q=0.082).Q):.3f}")
    assert curve.get_attribute("d") != before

    beam = page.locator("echo-beam")
    beam.get_by_role("button", name="Play").press("Enter")
    expect(beam.get_by_role("slider", name="turn")).not_to_have_attribute("aria-valuetext", "0")
    beam.get_by_role("button", name="Pause").click()
    expect(beam).to_contain_text("envelope at 2τ: 0.45", timeout=timeout)
    beam.get_by_role("checkbox", name="fire at the delay").press("Space")
    expect(beam).not_to_contain_text("envelope at 2τ")

    for box in page.locator(".widget-vbox").all():
        picture = box.locator("img")
        before = picture.get_attribute("src")
        box.locator(".noUi-target").first.click(position={"x": 300, "y": 2})
        expect(picture).not_to_have_attribute("src", before, timeout=timeout)
        expect(box).to_contain_text("Particles lost: 0", timeout=timeout)

    box = page.locator(".widget-vbox").first
    box.locator(".widget-readout").first.fill("0.2")
    page.keyboard.press("Enter")
    expect(box).to_contain_text(
        f"exact {el.echo_peak(paper_experiment(q=0.2)):.3f}", timeout=timeout
    )
    expect(page.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)
    assert [fault for fault in tab.faults if not fault.startswith("console")] == []
