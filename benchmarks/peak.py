"""The machine's peak rate of fused multiply-adds (FMA), and the share of it that tracking uses."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from llvmlite import binding

from benchmarks.codes import in_echolib
from benchmarks.job import CELLS, N_PARTICLES, N_TURNS, best_times
from benchmarks.rows import table

_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
_LENGTH = 896  # of each of four rows, which together fit the fastest cache
_PRODUCTS = 10  # of the four rows with each other
_PASSES = 20_000


@numba.njit(nogil=True, fastmath=True)
def _nothing_but_fma(rows: np.ndarray, passes: int) -> float:
    """Add up ten products, in sums that do not wait for each other and so fill the pipelines."""
    total = 0.0
    for _ in range(passes):
        aa = ab = ac = ad = bb = bc = bd = cc = cd = dd = total
        for i in range(rows.shape[1]):
            a, b, c, d = rows[0, i], rows[1, i], rows[2, i], rows[3, i]
            aa, ab, ac, ad, bb = aa + a * a, ab + a * b, ac + a * c, ad + a * d, bb + b * b
            bc, bd, cc, cd, dd = bc + b * c, bd + b * d, cc + c * c, cd + c * d, dd + d * d
        total = (aa + ab + ac + ad + bb + bc + bd + cc + cd + dd) / 20
    return total


def _aligned_rows() -> np.ndarray:
    """Return four rows of ones that start at a cache line, as the tracker's rows do."""
    memory = np.ones(4 * _LENGTH + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][: 4 * _LENGTH].reshape(4, _LENGTH)


def _rates() -> tuple[float, float]:
    """Return the FMA per second of that loop and of tracking, on all threads."""
    threads, rows = numba.get_num_threads(), _aligned_rows()
    (job,) = in_echolib().values()
    with ThreadPoolExecutor(threads) as pool:

        def flat_out() -> object:
            return list(pool.map(lambda _: _nothing_but_fma(rows, _PASSES), range(threads)))

        calls = {"peak": flat_out, "job": lambda: job(N_PARTICLES)}
        times = best_times(calls, rounds=6, seconds=0.2)
    return (
        threads * _PRODUCTS * _LENGTH * _PASSES / times["peak"],
        2 * CELLS * N_PARTICLES * N_TURNS / times["job"],
    )


def share_of_peak() -> str:
    """Measure in new processes, since numba chooses the instructions as it starts."""
    targets: dict[str, dict[str, str]] = {"This processor": {}}
    if binding.get_host_cpu_features().get("avx2"):
        targets["Any processor with AVX2"] = _AVX2
    rows = []
    for target, settings in targets.items():
        command = [sys.executable, "-m", "benchmarks.peak"]
        peak, used = json.loads(subprocess.check_output(command, env=os.environ | settings))
        rows.append((target, f"{peak / 1e9:.1f}·10⁹ FMA/s", f"{used / peak:.0%}"))
    return table(["Compiled for", "Peak rate", "Share that tracking reaches"], rows)


if __name__ == "__main__":
    print(json.dumps(_rates()))
