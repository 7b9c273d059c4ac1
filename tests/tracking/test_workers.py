import threading

import numba
import numpy as np
import pytest

import echolib as el
from echolib.tracking.workers import Workers

BASE = el.Experiment(
    tune=0.245, tune_slope=-3009.0, beta=10.0, emittance=1e-7, kick=3e-3, q=0.08, delay=10**5
)


def test_numba_sets_the_number_of_threads():
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        with Workers(0, progress=False) as workers:
            used = workers.map(lambda _: threading.get_ident(), range(1000))
    finally:
        numba.set_num_threads(before)
    assert set(used) == {threading.get_ident()}


def test_every_thread_takes_part():
    with Workers(0, progress=False) as workers:
        meeting = threading.Barrier(workers.threads, timeout=60)
        places = workers.map(lambda _: meeting.wait(), range(workers.threads))
    assert sorted(places) == list(range(numba.get_num_threads()))


@pytest.mark.slow
@pytest.mark.parametrize(
    "job", [lambda: el.track(BASE, 10**6, 10**5), lambda: el.scan(BASE, q=np.zeros(64), seeds=[0])]
)
def test_ctrl_c_stops_a_long_job_and_its_threads(job, monkeypatch):
    pieces = []

    def report(self, particle_turns):
        if threading.current_thread() is threading.main_thread():
            pieces.append(particle_turns)
            if len(pieces) == 300:
                raise KeyboardInterrupt
        elif len(pieces) >= 300:
            pieces.append(particle_turns)

    monkeypatch.setattr(Workers, "report", report)
    with pytest.raises(KeyboardInterrupt):
        job()
    assert len(pieces) < 300 + 20 * numba.get_num_threads()
    assert not any(thread.name.startswith("echolib") for thread in threading.enumerate())
