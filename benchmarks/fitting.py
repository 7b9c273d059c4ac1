"""The CPU time and the memory of a fit to every monitor of a large ring."""

import json
import os
import subprocess
import sys
from pathlib import Path

from benchmarks.rows import duration, table

_JOBS = ((27, 30_000), (270, 30_000))  # monitors and turns


def large_fits() -> str:
    """Run each job in a new process, so that the peak memory is that job's alone."""
    rows, script = [], Path(__file__).with_name("fit_job.py")
    environment = os.environ | {
        "OPENBLAS_NUM_THREADS": "1"
    }  # an idle thread's spinning would count
    for monitors, turns in _JOBS:
        command = [sys.executable, str(script), str(monitors), str(turns)]
        cost = json.loads(subprocess.check_output(command, env=environment))
        rows.append(
            (
                f"{monitors} × {turns:,}",
                f"{cost['data'] / 1e6:.1f} MB",
                duration(cost["seconds"]),
                f"{cost['peak'] / 1e9:.2f} GB",
                f"{(cost['peak'] - cost['before']) / cost['data']:.1f}× the data",
            )
        )
    return table(["Monitors × turns", "Data", "CPU time", "Peak memory", "Added by the fit"], rows)
