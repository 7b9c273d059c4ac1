import sys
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


@pytest.mark.parametrize(
    "job",
    [
        lambda: el.track(BASE, 50, 50, progress=True),
        lambda: el.scan(BASE.replace(delay=9), q=np.zeros(20), orders=(1, 2), progress=True),
        lambda: el.scan(BASE.replace(delay=9), kick=[1e-3, 2e-3], progress=True),
    ],
)
def test_the_bar_fills_and_the_setting_hides_it(job, capsys, monkeypatch):
    monkeypatch.delenv("ECHOLIB_PROGRESS", raising=False)
    job()
    assert "100%" in capsys.readouterr().err.split("\r")[-1]
    monkeypatch.setenv("ECHOLIB_PROGRESS", "0")
    job()
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("size", "terminal", "notebook", "shown"),
    [
        (1e12, True, False, True),
        (1e12, False, True, True),
        (1e12, False, False, False),
        (1e6, True, True, False),
    ],
)
def test_by_default_only_a_long_watched_job_has_a_bar(size, terminal, notebook, shown, monkeypatch):
    monkeypatch.delenv("ECHOLIB_PROGRESS", raising=False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    if not notebook:
        monkeypatch.delitem(sys.modules, "ipykernel")
    with Workers(size, progress=None) as workers:
        assert (workers._bar is not None) == shown
