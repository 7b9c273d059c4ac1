"""Measure everything, and write the tables that the book's page on performance includes."""

import importlib.metadata
import platform
import re
import sys
from collections.abc import Callable
from pathlib import Path

import numba
from llvmlite import binding

from benchmarks import peak, peers, scaling, theory
from benchmarks.rows import Row, table
from echolib.tracking.simd import WIDTH

RESULTS = Path(__file__).with_name("results.md")
_PACKAGES = ("numpy", "scipy", "numba", "accelerator-toolbox", "xsuite", "xtrack")


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text() if cpuinfo.exists() else "")
    processor = model[1] if model else platform.processor() or platform.machine()
    try:
        versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in _PACKAGES)
    except importlib.metadata.PackageNotFoundError as error:
        sys.exit(f'{error.name} is missing: run `make bench`, or `pip install ".[bench]"`')
    return (
        f"Measured on {numba.get_num_threads()} cores of {processor} "
        f"({binding.get_host_cpu_name()}, {64 * WIDTH}-bit vectors), under {platform.system()} "
        f"with Python {platform.python_version()}, {versions}.\n"
    )


def targets(*measures: Callable[[], list[Row]]) -> str:
    rows = [row for measure in measures for row in measure()]
    return table(["What", "Measured", "Target", ""], rows)


def main() -> None:
    # The peers come last: a new process inherits the peak memory of this one.
    parts: dict[str, Callable[[], str]] = {
        "hardware": hardware,
        "scaling": lambda: targets(scaling.linearity, scaling.ten_million_particles),
        "waiting": lambda: targets(scaling.starting, scaling.stopping),
        "options": lambda: table(["What", "Time"], (row[:2] for row in scaling.options())),
        "theory": lambda: targets(theory.dqt_scan, theory.exact_centroid),
        "peak": lambda: table(["What", "Measured"], (row[:2] for row in peak.share_of_peak())),
        "peers": peers.compare,
    }
    text = "% Written by `make bench`. Do not edit.\n"
    for name, measure in parts.items():
        part = measure()
        print(part, flush=True)
        text += f"\n% begin {name}\n\n{part}\n% end {name}\n"
    RESULTS.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
