"""Results as JSON, as tables in a notebook and as pictures."""

import dataclasses
import json
import math
import pickle
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import echolib as el

NAME = "<b>$\\bad{$ & co"
# One result of each kind, which release 0.2.0 pickled.
SAVED = Path(__file__).with_name("saved_by_0.2.0.pickle")


@pytest.fixture(scope="module")
def saved():
    return pickle.loads(SAVED.read_bytes())


@pytest.fixture(scope="module")
def records(saved):
    signal = 1e3 * np.pad(el.centroid(saved["experiment"], np.arange(150)), (10, 0))
    noise = np.random.default_rng(1).normal(0, 0.01, (2, signal.size))
    noise[0, 70], noise[0, 90] = np.nan, 30
    return {NAME: signal.real + noise[0], 2: signal.imag + noise[1], f"{NAME}!": 0 * noise[1]}


@pytest.fixture(scope="module")
def fit(records):
    return el.fit(records, 50, beta=10.0, unit="mm")


@pytest.fixture(autouse=True)
def no_figure_stays_open():
    yield
    plt.close("all")


def through_json(result, **options):
    found = result.to_dict(**options)
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    return found


def cells(result):
    rows = re.findall("<tr>(.*?)</tr>", result._repr_html_())
    return {row[0]: row[1:] for row in (re.findall("<t[dh]>(.*?)</t[dh]>", r) for r in rows)}


@pytest.mark.parametrize("kind", ["experiment", "plan", "diffusion", "fit", "scan"])
def test_a_saved_result_prints_and_gives_every_field(saved, kind):
    result = saved[kind]
    found = through_json(result, curves=True)
    assert set(found) >= {field.name for field in dataclasses.fields(result)}
    assert (found["type"], found["version"]) == (type(result).__name__, el.__version__)
    assert str(result) and len(cells(result)) > 3


@pytest.mark.parametrize("kind", ["fit", "scan"])
def test_a_saved_fit_says_why_it_has_no_picture(saved, kind):
    with pytest.raises(ValueError, match="does not hold its record"):
        saved[kind].plot()
    assert not plt.get_fignums()


def test_a_fit_gives_its_errors_and_warnings_and_its_curves_on_request(fit):
    found = through_json(dataclasses.replace(fit, warnings=("Doubt.",), noise=math.inf))
    assert found["total_errors"]["q"] == math.hypot(fit.q_error, fit.model_errors["q"])
    assert (found["warnings"], found["noise"]) == (["Doubt."], None)
    assert list(found["monitors"]) == [NAME, "2"]
    assert "curve" not in found and "record" not in found["monitors"]["2"]
    record = through_json(fit, curves=True)["monitors"][NAME]["record"]
    assert record[70] is None and record[90] == fit.monitors[NAME].record[90]


def test_monitors_whose_names_read_alike_stay_apart(fit):
    twins = dataclasses.replace(fit, monitors=dict.fromkeys([1, "1"], fit.monitors[2]))
    assert len(through_json(twins)["monitors"]) == 2


def test_an_experiment_comes_back_from_its_dict(experiment):
    e = experiment.replace(effects=el.Effects(damping_rate=2e-5))
    found = through_json(e)
    del found["type"], found["version"]
    assert el.Experiment(**found) == e
    assert cells(e)["damping_rate"] == ["γ", "20", "10⁻⁶/turn"]
    assert cells(e)["tune_slope"] == ["ν′", "−3009", "1/m"]
    assert "cross_slope" not in cells(e)


def test_a_row_has_one_power_of_ten_and_errors_of_two_digits(fit):
    model = {"emittance": 4e-9, "q": 0.0, "tune": 0.00999}
    known = {"emittance": 1.23456e-7, "emittance_error": 3e-9, "q": 0.1, "q_error": 0.0}
    table = cells(dataclasses.replace(fit, model_errors=model, tune_error=1.5e-5, **known))
    assert table["quantity"][1:5] == ["value", "noise error", "model error", "total error"]
    assert table["emittance"][:6] == ["ε", "123.5", "3.0", "4.0", "5.0", "10⁻⁹ m"]
    assert table["tune"][1:5] == ["0.310", "0.000015", "0.010", "0.010"]
    assert table["q"][1:3] == ["0.1", "given"]


def test_a_monitors_name_stays_text(fit):
    assert "<b>" not in fit._repr_html_() and "&lt;b&gt;$\\bad{$ &amp; co!" in fit._repr_html_()
    fit.plot(NAME).canvas.draw()  # the name is not valid mathematics


def test_the_picture_shows_the_record_the_envelope_and_the_residual(fit, records):
    top, bottom = fit.plot(NAME).axes
    monitor, record = fit.monitors[NAME], records[NAME].copy()
    np.testing.assert_array_equal(monitor.record, record)
    record[90] = np.nan
    np.testing.assert_allclose(top.lines[0].get_ydata(), record - monitor.orbit)
    np.testing.assert_allclose(top.lines[1].get_ydata(), monitor.envelope)
    np.testing.assert_allclose(bottom.lines[0].get_ydata(), record - monitor.curve, atol=1e-12)
    assert list(top.lines[3].get_xdata()) == [90]
    with pytest.raises(ValueError, match="was left out of the fit: it is dead"):
        fit.plot(f"{NAME}!")
    with pytest.raises(ValueError, match="monitor must be one of"):
        fit.plot("BPM")


def test_a_scan_draws_each_shots_amplitude_on_its_envelope(fit):
    top, bottom = el.ScanFit.of([50, 50], [fit, fit], []).plot().axes
    points, envelope = top.lines[:2]
    expected = np.interp(points.get_xdata(), *envelope.get_data())
    assert np.abs(points.get_ydata() - expected).max() < 0.15 * expected.max()
    assert np.abs(bottom.lines[0].get_ydata()).max() < 0.01
    assert len(top.lines) == 4 and len(top.get_legend().get_texts()) == 1


def test_a_scan_holds_the_mean_of_its_second_kicks(fit):
    shots = [
        dataclasses.replace(
            fit, second_kick=-k, second_kick_error=0.03 * k, model_errors={"second_kick": 0.04 * k}
        )
        for k in (1, 3)
    ]
    scan = el.ScanFit.of([50, 70], shots, [])
    assert cells(scan)["second_kick"][1:6] == ["−2.00", "0.060", "0.080", "0.10", "mm"]
    assert shots[0].model_errors == {"second_kick": 0.04}


@pytest.mark.slow
def test_only_a_picture_loads_matplotlib():
    script = f"""
import pickle, sys
fit = pickle.load(open({str(SAVED)!r}, "rb"))["fit"]
fit.to_dict(), fit._repr_html_()
assert "matplotlib" not in sys.modules
sys.modules["matplotlib"] = None
fit.plot()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "ImportError: plot() needs matplotlib" in done.stderr
