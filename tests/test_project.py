"""The project as a whole: its layers, its notebooks and its installation."""

import ast
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import echolib as el

ROOT = Path(__file__).parents[1]
BOOK_TOOLS = {"matplotlib", "IPython", "ipywidgets"}
BASE = {"_checks", "_compile", "experiment"}
MAY_IMPORT = {
    "_checks": set(),
    "experiment": BASE,
    "theory": BASE,
    "tracking": BASE,
    "spectrum": BASE,
    "verify": BASE,
    "measure": BASE | {"theory", "tracking", "spectrum"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    paths = [*ROOT.glob(f"echolib/{layer}.py"), *ROOT.glob(f"echolib/{layer}/**/*.py")]
    names = [name.split(".") + [""] for path in paths for name in imported(path)]
    assert paths
    assert {name[1] for name in names if name[0] == "echolib"} <= MAY_IMPORT[layer] | {layer}
    assert not BOOK_TOOLS & {name[0] for name in names}


def test_every_public_name_loads_and_is_documented():
    page = (ROOT / "chapters/interface.md").read_text(encoding="utf-8")
    for name in el.__all__:
        assert callable(getattr(el, name)) or inspect.ismodule(getattr(el, name))
        assert re.search(rf"[`.]{name}\b", page), name


@pytest.mark.parametrize("path", sorted(ROOT.glob("chapters/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_stripped_and_in_the_book(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)
    assert f"chapters/{path.stem}\n" in (ROOT / "_toc.yml").read_text(encoding="utf-8")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("route", ["folder", "wheel", "git"])
def test_the_installed_library_runs_the_readme_example(route, tmp_path):
    source, target = tmp_path / "source", tmp_path / "target"
    shutil.copytree(ROOT / "echolib", source / "echolib", ignore=lambda *_: ["__pycache__"])
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)

    pip, offline = (
        (sys.executable, "-m", "pip"),
        ("--no-deps", "--no-build-isolation", "--no-index"),
    )
    if route == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, source)
        (source,) = tmp_path.glob("*.whl")
    elif route == "git":
        author = ("-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false")
        for step in (["init"], ["add", "."], ["commit", "-m", "test"]):
            run("git", *author, *step, cwd=source)
        source = f"git+{source.as_uri()}"
    run(*pip, "install", *offline, "--target", target, source)

    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1]
    script = (
        f"import sys; sys.modules.update(dict.fromkeys({BOOK_TOOLS}))\n{example}print(el.__file__)"
    )
    environment = {**os.environ, "PYTHONPATH": str(target)}
    *values, home = run(sys.executable, "-c", script, cwd=tmp_path, env=environment).splitlines()
    assert Path(home).is_relative_to(target)
    promised = re.findall(r"^print.*# ([\d.]+)", example, re.MULTILINE)
    assert promised
    assert [f"{float(value):.2f}" for value in values] == promised
