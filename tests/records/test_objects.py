"""One way in: objects in memory get the checks that files get, in `fit` and `echo_spectrum` too."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import turn_by_turn
import xarray as xr
from numpy.testing import assert_array_equal, assert_equal

import echolib as el
from echolib.records import as_records

TURNS = np.arange(200)
NAMES = ["A1", "B2", "C3"]


def kicked(phases):
    """Return records of a beam that is kicked at turn 10, with a tune of 0.31."""
    t = np.maximum(TURNS - 10, 0)
    wave = np.sin(2 * np.pi * 0.31 * t + np.c_[phases]) * np.exp(-((t / 50) ** 2)) * (t > 0)
    return wave + np.random.default_rng(0).normal(0, 0.01, wave.shape)


DATA = kicked([0, 1, 2.5])
FRAME = pd.DataFrame(DATA.T, TURNS, NAMES)


def tbt(frame, bunches=(0,)):
    planes = [turn_by_turn.TransverseData(X=frame.T + b, Y=-frame.T) for b in bunches]
    return turn_by_turn.TbtData(planes, nturns=len(frame), bunch_ids=list(bunches))


def long(frame):
    return frame.rename_axis(index="turn", columns="bpm").stack().rename("x")


def saved(frame, path):
    frame.to_csv(path / "x.csv", index_label="turn")
    return path / "x.csv"


FORMS = {
    "frame": lambda f, _: f,
    "frame on its side": lambda f, _: f.T,
    "frame on its side, turns as text": lambda f, _: f.T.rename(columns=str),
    "frame on its side, names in a column": lambda f, _: f.T.reset_index(),
    "frame with a constant label": lambda f, _: f.assign(bunch=7),
    "frame with a column of turns": lambda f, _: f.reset_index(names="turn"),
    "frame with times": lambda f, _: f.set_axis(pd.to_datetime(23_070 * f.index)),
    "frame of nullable floats": lambda f, _: f.astype("Float64"),
    "long frame": lambda f, _: long(f).reset_index(),
    "long series": lambda f, _: long(f),
    "mapping of series": lambda f, _: dict(f.items()),
    "mapping with turns": lambda f, _: {"turn": f.index, **{k: f[k].to_numpy() for k in f}},
    "data array": lambda f, _: xr.DataArray(f, dims=["turn", "bpm"]),
    "data array on its side": lambda f, _: xr.DataArray(f.T),
    "data set": lambda f, _: xr.Dataset(f),
    "turn_by_turn": lambda f, _: tbt(f),
    "file": saved,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_records_and_names_a_gap(form, tmp_path):
    records, doubts = as_records(FORMS[form](FRAME, tmp_path))
    assert list(records) == NAMES
    assert_array_equal(list(records.values()), DATA)
    assert len(doubts) == (form == "turn_by_turn")  # which has a second plane
    records, doubts = as_records(FORMS[form](FRAME.drop([70, 71]), tmp_path))
    assert_array_equal(list(records.values()), np.where(np.isin(TURNS, [70, 71]), np.nan, DATA))
    assert "gap in the turns, at 70 to 71" in doubts[-1]


@pytest.mark.parametrize("form", [form for form in FORMS if form != "frame with times"])
@pytest.mark.filterwarnings("ignore::echolib.FitWarning")
def test_every_second_turn_is_refused(form, tmp_path):
    with pytest.raises(ValueError, match="consecutive"):
        el.fit(FORMS[form](FRAME[::2], tmp_path))


@pytest.mark.parametrize("convert", [lambda x: x, xr.DataArray, pd.DataFrame])
def test_a_spectrum_needs_every_turn(convert):
    pulse = pd.Series(np.cos(2 * np.pi * 0.31 * TURNS) * np.exp(-(((TURNS - 100) / 30) ** 2)))
    assert el.echo_spectrum(convert(pulse)).peak == pytest.approx(0.31, abs=1e-4)
    for gapped, gap in [(pulse[::2], "1, 3"), (pulse.drop(70), "70")]:
        with pytest.raises(ValueError, match=f"every turn.*gap in the turns, at {gap}"):
            el.echo_spectrum(convert(gapped))


def test_a_spectrum_from_a_file(tmp_path):
    path = saved(FRAME[["A1"]], tmp_path)
    assert el.echo_spectrum(path, tune=0.3).peak == el.echo_spectrum(DATA[0], tune=0.3).peak
    with pytest.raises(ValueError, match="3 monitors; pick one with read_record"):
        el.echo_spectrum(saved(FRAME, tmp_path))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::echolib.FitWarning")
def test_a_fit_names_a_dropped_turn():
    with pytest.warns(el.FitWarning, match="gap in the turns, at 30"):
        result = el.fit(FRAME["A1"].drop(30))
    assert result.tune == el.fit(np.where(TURNS == 30, np.nan, DATA[0])).tune


def test_the_callers_labels_are_kept_so_that_beta_can_use_them():
    for labels in ([10408, 10208, 7], [10208, 10408, 10608], [0, 1, 2], ["x1", "x2", "x3"]):
        frame = FRAME.set_axis(labels, axis=1)
        for x in (frame, frame.T, dict(frame.items()), xr.DataArray(frame)):
            records, doubts = as_records(x)
            assert_equal(records, dict(zip(labels, DATA, strict=True)))
            assert list(records) == labels and not doubts


def test_a_frame_with_more_monitors_than_turns():
    data = kicked(np.random.default_rng(1).uniform(0, 7, 300))
    frame = pd.DataFrame(data, [f"BPM{i}" for i in range(300)])
    assert_array_equal(list(as_records(frame)[0].values()), data)
    with pytest.raises(ValueError, match="turn_axis=1.*read_records"):
        as_records(pd.DataFrame(data))
    records = el.read_records(pd.DataFrame(data), turn_axis=1)
    assert_array_equal(list(as_records(records)[0].values()), data)


def test_series_that_start_at_different_turns_are_aligned():
    records, _ = as_records({"A1": FRAME["A1"][5:], "B2": FRAME["B2"]})
    assert_equal(records, {"A1": np.where(TURNS < 5, np.nan, DATA[0]), "B2": DATA[1]})


def test_a_table_gives_one_plane_and_a_mapping_all_that_it_holds():
    table = {"x": DATA[0], "px": DATA[1], "y": DATA[2]}
    records, (doubt,) = as_records(pd.DataFrame(table))
    assert list(records) == ["x"] and "X was taken" in doubt
    assert_equal(as_records(pd.DataFrame(table)[["px", "y"]]), ({"y": DATA[2]}, []))
    assert_equal(as_records(table), (table, []))


def test_a_bunch_and_a_plane_are_chosen_with_read_records():
    data = tbt(FRAME, bunches=(3, 7))
    with pytest.raises(ValueError, match="bunch must be one of 3, 7.*read_records"):
        el.fit(data)
    assert_array_equal(el.read_records(data, bunch=7)["B2"], DATA[1] + 7)
    assert_array_equal(el.read_record(data, "B2:Y", bunch=3), -DATA[1])


@pytest.mark.parametrize(
    "x, cause",
    [
        (pd.concat([FRAME, FRAME]), "has 0 after 199"),
        (FRAME[::-1], "Sort the rows"),
        (FRAME + 0j, "real numbers"),
        (FRAME[:0], "must hold readings"),
        (xr.DataArray(np.ones((2, 2, 80))), "one or two axes"),
        ({"turn": TURNS, "x": DATA[0, 1:]}, "as long as"),
    ],
)
def test_bad_objects(x, cause):
    with pytest.raises(ValueError, match=cause):
        as_records(x)


@pytest.mark.slow
def test_neither_pandas_nor_xarray_is_imported():
    script = """
import sys, echolib.records
echolib.records.as_records({"x": [0.5, 0.1]})
assert not {"pandas", "xarray"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
