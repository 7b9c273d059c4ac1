"""The library as a reader installs it, away from the checkout."""

import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import echolib as el

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
# What the extras bring.
OPTIONAL = ["matplotlib", "IPython", "ipywidgets", "filelock", "platformdirs", "pandas", "h5py"]
OPTIONAL += ["turn_by_turn", "sdds", "pysdds", "tfs", "at", "xtrack"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def install(route, folder):
    """Return the site-packages into which the library went, from a folder, a wheel or git."""
    source, site = folder / "source", folder / "site-packages"
    shutil.copytree(ROOT / "echolib", source / "echolib", ignore=lambda *_: ["__pycache__"])
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)

    pip = (sys.executable, "-m", "pip")
    offline = ("--no-deps", "--no-build-isolation", "--no-index")
    if route == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", folder, source)
        (source,) = folder.glob("*.whl")
    elif route == "git":
        author = ("-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false")
        for step in (["init"], ["add", "."], ["commit", "-m", "test"]):
            run("git", *author, *step, cwd=source)
        source = f"git+{source.as_uri()}"
    run(*pip, "install", *offline, "--no-compile", "--target", site, source)
    return site


def files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder) for path in paths if "__pycache__" not in path.parts}


def as_reader(site, home):
    """Return the environment of someone with that install and that home."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "NUMBA_CACHE"))}
    return {**kept, "PYTHONPATH": str(site), "HOME": str(home)}


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_holds_every_file_and_its_version(route, tmp_path):
    site = install(route, tmp_path)
    assert files(site / "echolib") == files(ROOT / "echolib")
    (record,) = importlib.metadata.distributions(path=[str(site)])
    assert record.version == el.__version__


def test_the_bare_library_works_with_nowhere_to_write(tmp_path):
    """As on a cluster. Files stand where the caches would go, since root ignores permissions."""
    site = install("folder", tmp_path)
    for package in site.glob("echolib/**/__init__.py"):
        package.with_name("__pycache__").touch()
    (tmp_path / "home").touch()

    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1]
    script = f"""
import sys; sys.modules.update(dict.fromkeys({OPTIONAL}))
{example}
import numpy as np
assert el.__file__.startswith({str(site)!r})
beam = el.Experiment(
    tune=0.245, tune_slope=-3e4, beta=10.0, emittance=1e-7, kick=2e-3, q=0.05, delay=200
)
record = el.centroid(beam, np.arange(600)).real
tracked = el.track(beam, 600, ring=el.IdealRing()).centroid.real
assert np.abs(tracked - record).max() < 0.05 * beam.kick
assert abs(el.fit(tracked, delay=200).a / beam.a - 1) < 0.1
ring = dict(tune=0.245, tune_slope=-3e3, beta=10.0, emittance=1e-7)
plan = el.plan(**ring, max_kick=3e-3, max_q=0.1, monitor_noise=1e-5)
assert el.echo_amplitude(plan.experiment) > 0.3
"""
    environment = as_reader(site, tmp_path / "home")
    values = run(sys.executable, "-c", script, cwd=tmp_path, env=environment).splitlines()
    promised = re.findall(r"^print.*# ([\d.]+)", example, re.MULTILINE)
    assert promised
    assert [f"{float(value):.2f}" for value in values] == promised
    assert not list(tmp_path.rglob("*.nbi"))  # numba's caches


def test_a_downloaded_chapter_runs_and_leaves_site_packages_alone(tmp_path):
    site, home = install("folder", tmp_path), tmp_path / "home"
    before = files(site)
    home.mkdir()
    chapter = shutil.copy(ROOT / "chapters" / "introduction.ipynb", home)
    scripts = Path(sys.executable).parent
    environment = as_reader(site, home) | {"PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"}
    run(scripts / "jupyter-execute", chapter, cwd=home, env=environment)
    script = (
        "from echolib.book.paper import published, simulations\n"
        "simulations.trace(published.paper_experiment(), 9)"
    )
    run(sys.executable, "-c", script, cwd=home, env=environment)
    assert files(site) == before
    assert list(home.glob("**/echolib/results/*/*"))
