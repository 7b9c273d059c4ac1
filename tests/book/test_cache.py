import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from tqdm import tqdm

from echolib.book import cache
from echolib.book.paper import simulations
from echolib.book.paper.published import paper_experiment


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_STORE", tmp_path / "store")
    return tmp_path / "store"


@pytest.fixture
def power():
    """A shared function that notes its calls."""

    @cache.shared
    def power(x, n=2):
        power.calls.append((x, n))
        return x**n

    power.calls = []
    return power


def test_a_result_is_reused_until_the_code_changes(power, monkeypatch):
    assert [power(3), power(3), power(4)] == [9, 9, 16]
    monkeypatch.setattr(cache, "_FINGERPRINT", "other")
    assert power(3) == 9
    assert power.calls == [(3, 2), (4, 2), (3, 2)]


def test_every_spelling_of_a_call_shares_one_result(power):
    assert [power(3), power(3, 2), power(n=2, x=3), power(3, 3)] == [9, 9, 9, 27]
    assert power.calls == [(3, 2), (3, 3)]


@pytest.mark.parametrize("value", [np.arange(3), object()])
def test_an_argument_that_its_repr_does_not_pin_down_is_refused(power, value):
    with pytest.raises(ValueError, match="power takes only plain values"):
        power(value)


def test_any_change_to_code_data_or_environment_changes_the_fingerprint(tmp_path, monkeypatch):
    code, site = tmp_path / "code", tmp_path / "site"
    for folder in (code / "deep" / "__pycache__", site):
        folder.mkdir(parents=True)
    monkeypatch.syspath_prepend(site)
    seen = [cache.fingerprint(code)]
    for name, text in [("deep/a.py", "1"), ("deep/a.py", "2"), ("b.toml", ""), ("c.js", "")]:
        (code / name).write_text(text)
        seen.append(cache.fingerprint(code))
    (site / "plots-1.0.dist-info").mkdir()
    seen.append(cache.fingerprint(code))
    (site / "plots-1.0.dist-info").rename(site / "plots-1.1.dist-info")
    seen.append(cache.fingerprint(code))
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "0")
    seen.append(cache.fingerprint(code))
    assert len(set(seen)) == 8
    (code / "deep" / "__pycache__" / "a.pyc").touch()
    assert cache.fingerprint(code) == seen[-1]


def test_a_kept_result_warns_and_prints_as_the_computation_did(capsys):
    calls = []

    @cache.shared
    def inner():
        calls.append("inner")
        print("out")
        print("err", file=sys.stderr)
        warnings.warn("lost", RuntimeWarning, stacklevel=1)

    @cache.shared
    def outer():
        calls.append("outer")
        return inner()

    with warnings.catch_warnings(action="ignore"):  # which must not silence later callers
        inner()
    assert capsys.readouterr() == ("out\n", "err\n")
    for function in (inner, outer, outer):
        with pytest.warns(RuntimeWarning, match="lost") as caught:
            function()
        assert [warning.filename for warning in caught] == [__file__]
        assert capsys.readouterr() == ("out\n", "err\n")
    with warnings.catch_warnings(action="error"), pytest.raises(RuntimeWarning, match="lost"):
        outer()
    assert calls == ["inner", "outer"]


@pytest.mark.slow
def test_lost_particles_are_reported_every_time():
    for _ in range(2):
        with pytest.warns(Warning, match="particles were lost"):
            assert simulations.trace(paper_experiment(2.0, 10.0, q=0.9), 1500).lost


def test_an_overflow_that_one_caller_ignores_warns_the_next(power):
    with np.errstate(over="ignore"):
        power(np.float64(1e200))
    with pytest.warns(RuntimeWarning, match="overflow"):
        power(np.float64(1e200))


def test_a_progress_bar_is_not_shown_again(capsys):
    @cache.shared
    def count():
        return sum(tqdm(range(3), desc="Counting", leave=False))

    assert count() == 3
    assert "Counting" in capsys.readouterr().err
    assert count() == 3
    assert capsys.readouterr().err == ""


def test_a_computation_that_raises_is_not_kept_and_still_warns():
    @cache.shared
    def fail():
        warnings.warn("first this", stacklevel=1)
        raise OSError("then that")

    for _ in range(2):
        with pytest.warns(UserWarning, match="first this"), pytest.raises(OSError, match="that"):
            fail()


def test_a_result_in_the_making_is_waited_for():
    calls, second_call = [], threading.Event()

    @cache.shared
    def slow():
        calls.append(1)
        if len(calls) > 1:
            second_call.set()
        second_call.wait(0.3)
        return 7

    with ThreadPoolExecutor(2) as pool:
        assert [job.result() for job in [pool.submit(slow), pool.submit(slow)]] == [7, 7]
    assert calls == [1]


@pytest.mark.parametrize("size", [0, 20])
def test_a_result_that_was_cut_short_is_computed_again(power, store, size):
    power(3)
    (kept,) = (path for path in store.glob("*/*") if not path.suffix)
    os.truncate(kept, size)
    assert [power(3), power(3)] == [9, 9]
    assert len(power.calls) == 2


def test_nowhere_to_write_is_no_error(power, store):
    store.touch()
    assert [power(3), power(3)] == [9, 9]


def test_only_the_old_results_of_other_code_are_removed(power, store):
    for name in ("old", "recent"):
        (store / name).mkdir(parents=True)
    os.utime(store / "old", (0, 0))
    power(3)
    assert {path.name for path in store.iterdir()} == {"recent", cache._FINGERPRINT}


def test_only_a_checkout_keeps_results_beside_the_package(tmp_path):
    assert not cache.store_for(tmp_path / "echolib").is_relative_to(tmp_path)
    (tmp_path / "_toc.yml").touch()
    assert cache.store_for(tmp_path / "echolib") == tmp_path / "_build" / "results"
