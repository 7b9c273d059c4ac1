"""How long the book takes to build."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.rows import Row, duration

ROOT = Path(__file__).parents[1]
# What would warm a cold build, tune it, or carry over from the `make` that runs this.
_UNSET = ("NUMBA_", "OPENBLAS_", "OMP_", "MAKE")


def _run(*command: str | Path, folder: Path = ROOT, env: dict[str, str] | None = None) -> str:
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed in {folder}:\n{done.stdout}{done.stderr}")
    return done.stdout


def _make(target: str, folder: Path) -> float:
    """Return the seconds that `make target` takes on the library in `folder`, with these tools."""
    tools = Path(sys.executable).parent
    env = {name: value for name, value in os.environ.items() if not name.startswith(_UNSET)}
    env |= {"PYTHONPATH": str(folder), "PATH": f"{tools}{os.pathsep}{env['PATH']}"}
    start = time.perf_counter()
    _run("make", target, f"BIN={tools}", "--assume-old=.venv/.ready", folder=folder, env=env)
    return time.perf_counter() - start


def _copy_checkout(folder: Path) -> None:
    for name in _run("git", "ls-files", "--cached", "--others", "--exclude-standard").splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)


def _by_cost(folder: Path) -> list[str]:
    """Return the notebooks of a built book, from the least CPU time to the most."""
    runs = (folder / "_build" / "notebooks" / "chapters").glob("*.json")
    cost = {run.stem: sum(json.loads(run.read_bytes())["cpu_seconds"]) for run in runs}
    return sorted(cost, key=cost.__getitem__)


def _edit_code(path: Path) -> None:
    notebook = json.loads(path.read_bytes())
    cell = next(cell for cell in notebook["cells"] if cell["cell_type"] == "code")
    cell["source"] = ["# edited\n", *cell["source"]]
    path.write_text(json.dumps(notebook), encoding="utf-8")


def building() -> list[Row]:
    """Time each build once. A cold one starts with no result and no compiled kernel."""
    _run(sys.executable, "-c", "import matplotlib.pyplot")  # the build does not pay for the fonts
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch)
        _copy_checkout(copy)
        times = {
            f"Cold build, {len(list(copy.glob('chapters/*.ipynb')))} notebooks": _make("book", copy)
        }
        names = _by_cost(copy)
        for kind, rank in (("median", len(names) // 2), ("costliest", -1)):
            name = names[rank]
            _edit_code(copy / "chapters" / f"{name}.ipynb")
            times[f"Rebuild after editing the {kind} notebook, `{name}`"] = _make("book", copy)
    return [Row(what, duration(seconds)) for what, seconds in times.items()]


def testing() -> list[Row]:
    """Time `make quick` in the checkout, whose compiled kernels and shared results it reuses."""
    return [Row("`make quick`", duration(_make("quick", ROOT)))]
