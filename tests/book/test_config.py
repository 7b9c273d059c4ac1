"""Small books built with our _config.yml: what must stop a build does, and nothing goes stale."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
import yaml

ROOT = Path(__file__).parents[2]


def code(source, *tags):
    return nbformat.v4.new_code_cell(source, metadata={"tags": list(tags)})


def write_book(folder, *cells, timeout=None):
    config = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
    assert 0 < config["execute"]["timeout"] <= 600
    config["execute"]["timeout"] = timeout or config["execute"]["timeout"]
    (folder / "_config.yml").write_text(yaml.safe_dump(config))
    (folder / "_toc.yml").write_text("format: jb-book\nroot: page\n")
    shutil.copytree(ROOT / "_ext", folder / "_ext")
    notebook = nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_markdown_cell("# A page"), *cells],
        metadata={"kernelspec": {"name": "python3", "display_name": "Python 3"}},
    )
    nbformat.write(notebook, folder / "page.ipynb")


def build(folder):
    scripts = Path(sys.executable).parent
    return subprocess.run(
        [scripts / "jupyter-book", "build", "-W", "--all", folder],
        env={**os.environ, "PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=300,
    )


@pytest.mark.parametrize(
    ("source", "timeout", "cause"),
    [
        ("1 / 0", None, "ZeroDivisionError"),
        ("import time; time.sleep(3600)", 2, "CellTimeoutError"),
        ("import warnings; warnings.warn('particles were lost')", None, "stderr"),
    ],
    ids=["raises", "hangs", "warns"],
)
def test_a_bad_notebook_fails_the_build(tmp_path, source, timeout, cause):
    write_book(tmp_path, code(source), timeout=timeout)
    result = build(tmp_path)
    assert result.returncode != 0
    assert cause in result.stdout


def test_a_rebuild_is_fresh_and_live_sliders_leave_no_trace(tmp_path):
    live = code("import ipywidgets; ipywidgets.FloatSlider()", "remove-output", "skip-execution")
    equation = nbformat.v4.new_markdown_cell(r"$$\begin{aligned} a \\ b \end{aligned} \tag{1}$$")
    write_book(tmp_path, code("import library; print(library.ANSWER)"), live, equation)
    for answer in ("first answer", "a later answer"):
        (tmp_path / "library.py").write_text(f"ANSWER = {answer!r}")
        result = build(tmp_path)
        assert result.returncode == 0, result.stdout
        page = (tmp_path / "_build" / "html" / "page.html").read_text(encoding="utf-8")
        assert answer in page
    assert "jupyter.widget" not in page
    assert 'src="http' not in page
    assert r"\[\begin{aligned} a \\ b \end{aligned} \tag{1}\]" in page
