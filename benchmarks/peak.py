"""The machine's peak rate of fused multiply-adds (FMA), and the share of it that tracking uses."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from benchmarks.codes import in_echolib
from benchmarks.job import CELLS, N_PARTICLES, N_TURNS, best_times
from benchmarks.rows import Row
from echolib.tracking.lanes import load
from echolib.tracking.simd import GROUP, total

_STEPS = 2 * 10**6


@numba.njit(nogil=True)
def _nothing_but_fma(values: np.ndarray, factor: float, steps: int) -> float:
    u, v = load(values, 0), load(values, 0) * 2.0  # enough independent vectors to fill any pipeline
    for _ in range(steps):
        u, v = u * factor + factor, v * factor + factor
    return total(u + v)


def share_of_peak() -> list[Row]:
    threads, values = numba.get_num_threads(), np.arange(float(GROUP))
    (job,) = in_echolib().values()
    with ThreadPoolExecutor(threads) as pool:

        def flat_out() -> object:
            return list(pool.map(lambda _: _nothing_but_fma(values, 0.5, _STEPS), range(threads)))

        times = best_times({"peak": flat_out, "job": job}, rounds=6, seconds=0.2)
    peak = threads * 2 * GROUP * _STEPS / times["peak"]
    used = 2 * CELLS * N_PARTICLES * N_TURNS / times["job"]
    return [
        Row("Peak rate of the machine", f"{peak / 1e9:.0f}·10⁹ FMA/s"),
        Row("Share of that peak with four octupoles, at two FMA a cell", f"{used / peak:.0%}"),
    ]
