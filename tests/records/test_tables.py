"""Turn counters, interleaved rows and the direction of the turns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import echolib as el

pytestmark = pytest.mark.filterwarnings("ignore::echolib.RecordWarning")  # see test_accounting
X = np.round(np.random.default_rng(0).normal(0.3, 1, 40), 4)


@pytest.fixture
def save(tmp_path):
    def save(table, **options):
        path = tmp_path / "bpm.csv"
        pd.DataFrame(table).to_csv(path, **{"index": False} | options)
        return path

    return save


def ring(monitors, turns, regular=False):
    """Return a kicked beam as (monitors, turns)."""
    rng, turn = np.random.default_rng(1), np.arange(turns)
    phase = 1.5 * np.arange(monitors) if regular else rng.uniform(0, 7, monitors)
    wave = np.cos(1.74 * turn + phase[:, None]) * np.exp(-((turn / 150) ** 2)) * (turn > 9)
    return np.round(wave + rng.normal(0, 0.02, wave.shape), 3)


@pytest.mark.parametrize(
    "name", ["at_turn", "Pass", "turn_id", "TURN", "iTurn", "Turn [1]", "revolution", "k"]
)
@pytest.mark.parametrize("index", [False, True])
def test_a_counter_in_any_column_keeps_a_gap_open(save, name, index):
    kept = np.r_[:10, 13:40]
    path = save({"bunch": 1, "x": X[kept], name: kept}, index=index)
    assert_array_equal(el.read_record(path, "x"), np.r_[X[:10], [np.nan] * 3, X[13:]])


@pytest.mark.parametrize("name", ["time", "Time [s]", "t_s"])
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("missing", [[10], [10, 11, 12, 30]])
def test_an_even_clock_keeps_a_gap_open(save, name, index, missing):
    table = pd.DataFrame({name: np.round(5 + 23.07e-6 * np.arange(40), 6), "x": X})
    path = save(table.drop(missing).reset_index(drop=True), index=index)
    expected = table.x.mask(table.index.isin(missing))
    assert_array_equal(el.read_record(path, "x"), expected)
    table.loc[[0, 4, 39], name] = np.nan
    lines = save(table.drop(missing)).read_text().splitlines()
    path.write_text("\n".join([*lines[:8], ",", *lines[8:]]))
    assert_array_equal(el.read_record(path, "x"), expected)


@pytest.mark.parametrize(
    "time",
    [
        np.round(1.1e-6 * np.arange(40), 6),
        np.round(2.1e-6 * np.arange(40), 6),
        np.cumsum(1 + abs(X)),
        0.3 * np.arange(40) + 0.75 * (np.arange(40) > 20),
    ],
)
def test_a_coarse_or_uneven_clock_opens_no_gap(save, time):
    assert_array_equal(el.read_record(save({"time": time, "x": X}), "x"), X)


@pytest.mark.parametrize("mark", [0, -1])
def test_a_position_that_freezes_with_its_state_is_lost(save, mark):
    alive = np.arange(40) < 25
    table = {"turn": range(40), "x": np.where(alive, X, X[24]), "state": np.where(alive, 1, mark)}
    assert_array_equal(el.read_record(save(table), "x"), np.where(alive, X, np.nan))
    assert_array_equal(el.read_record(save(table), "state"), table["state"])
    assert_array_equal(el.read_record(save(table | {"x": X}), "x"), X)


@pytest.mark.parametrize(
    "name, labels",
    [("shot", [1, 2]), ("location", ["A", "B"]), ("channel", [7, 3]), ("bpm", [1, 2])],
)
def test_records_in_blocks_are_not_joined(save, name, labels):
    path = save({name: np.repeat(labels, 20), "x": X})
    with pytest.raises(ValueError, match=f"'{name}' repeats itself.*turn_axis=0"):
        el.read_record(path, "x")
    assert_array_equal(el.read_record(path, "x", turn_axis=0), X)
    for other in ({name: labels[0]}, {"kicker": np.repeat(labels, 20)}):
        assert_array_equal(el.read_record(save(other | {"x": X}), "x"), X)


def test_a_flag_called_pass_is_no_counter(save):
    assert_array_equal(el.read_record(save({"x": X, "pass": (X > 0) * 1}), "x"), X)


def test_a_clock_and_a_count_of_survivors_do_not_part_the_rows(save):
    seconds = np.floor(np.arange(40) / 2.7)
    assert_array_equal(el.read_record(save({"t": seconds, "x": X}, header=False), 1), X)
    table = {"number": 100 - seconds, "x": X}
    assert_array_equal(el.read_record(save(table | {"turn": range(40)}), "x"), X)
    assert_array_equal(el.read_record(save(table), "x", turn_axis=0), X)


def long_table(particles=(1,), monitors=("A",), turns=40):
    return pd.DataFrame(
        {"turn": t, "particle_id": p, "bpm": m, "x": X[t] * p + i, "y": -X[t]}
        for t in range(turns)
        for i, m in enumerate(monitors)
        for p in particles
    )


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("dropped", [[], ["turn"]])
@pytest.mark.parametrize("order", ["turn", "particle_id", "bpm"])
def test_particles_and_monitors_are_parted(save, dropped, order, index):
    table = long_table((1, 3), "AB").sort_values(order, kind="stable").reset_index(drop=True)
    path = save(table.drop(columns=dropped), index=index)
    assert_allclose(el.read_record(path, "B:X", bunch=3), 3 * X + 1)
    records = el.read_records(path, bunch=1)
    assert list(records) == ["A", "B"]
    assert_allclose(list(records.values()), [X, X + 1])
    with pytest.raises(ValueError, match="bunch must be one of 1, 3; got None"):
        el.read_record(path, "x")
    with pytest.raises(ValueError, match="one of 'A:x', 'B:x'"):
        el.read_record(path, "x", bunch=1)


def test_a_lost_particle_keeps_the_length_of_the_others(save):
    table = long_table((1, 2)).query("particle_id == 1 or turn < 25")
    assert_allclose(el.read_record(save(table), "x", bunch=2), np.r_[2 * X[:25], [np.nan] * 15])


@pytest.mark.parametrize(
    "columns, header",
    [
        (["turn", "x"], True),
        (["turn", "x"], False),
        (["particle_id", "x"], False),
        (["y", "particle_id", "x"], False),
        (["bpm", "x"], False),
        (["bpm", "x"], ["where", "x"]),
    ],
)
def test_interleaved_rows_that_cannot_be_parted_are_refused(save, columns, header):
    table = long_table(monitors="ABC") if "bpm" in columns else long_table((1, 5, 7))
    path = save(table[columns], header=header)
    with pytest.raises(ValueError, match="several particles or monitors"):
        el.read_record(path, len(columns) - 1)
    with pytest.raises(ValueError, match="several particles or monitors"):
        el.read_records(path)


@pytest.mark.parametrize("turn", [True, False])
def test_interleaved_planes_are_refused(save, turn):
    table = long_table(monitors="HV").rename(columns={"bpm": "plane"})
    with pytest.raises(ValueError, match="planes|must be whole and rise"):
        el.read_record(save(table[["turn"] * turn + ["plane", "x"]]), "x")


@pytest.mark.parametrize(
    "shape, regular",
    [((120, 200), False), ((300, 100), False), ((300, 100), True), ((3, 500), True)],
)
def test_a_bare_table_with_a_monitor_to_a_row_is_not_read_across_the_monitors(save, shape, regular):
    data = ring(*shape, regular)
    path = save(data, header=False)
    with pytest.raises(ValueError, match="turn_axis=1 if each row is a monitor"):
        el.read_record(path, 2)
    assert_array_equal(el.read_record(path, 2, turn_axis=1), data[2])
    assert_array_equal(el.read_record(path, 2, turn_axis=0), data[:, 2])
    assert_array_equal(list(el.read_records(path, turn_axis=1).values()), data)


@pytest.mark.parametrize(
    "shape, regular", [((120, 200), False), ((200, 120), False), ((40, 100), True)]
)
def test_a_bare_table_with_a_turn_to_a_row_needs_no_option(save, shape, regular):
    data = ring(*shape, regular)
    assert_array_equal(el.read_record(save(data.T, header=False), 20), data[20])


def test_an_array_is_not_taken_by_its_longer_axis_against_the_evidence(tmp_path):
    data, path = ring(300, 100), tmp_path / "bpm.npy"
    np.save(path, data)
    with pytest.raises(ValueError, match="300 rows and 100 columns; give turn_axis"):
        el.read_record(path, 20)
    assert_array_equal(el.read_record(path, 20, turn_axis=1), data[20])
    for array in (data[:70], data[:70].T):
        np.save(path, array)
        assert_array_equal(el.read_record(path, 20), data[20])


@pytest.mark.parametrize("prefix", ["", "turn", "t_"])
@pytest.mark.parametrize("corner", [None, "name", "turn"])
def test_named_rows_under_numbered_turns(save, prefix, corner):
    data = ring(3, 40)
    table = pd.DataFrame(data, ["A", "B", "C"], [f"{prefix}{t}" for t in range(40)])
    path = save(table.drop(columns=f"{prefix}7"), index=True, index_label=corner)
    data[:, 7] = np.nan
    assert_array_equal(el.read_record(path, "B"), data[1])
    records = el.read_records(path)
    assert list(records) == ["A", "B", "C"]
    assert_array_equal(list(records.values()), data)


def test_named_rows_without_a_header(save):
    data = ring(90, 30)
    path = save(pd.DataFrame(data, [f"BPM.{i}" for i in range(90)]), index=True, header=False)
    assert_array_equal(el.read_record(path, "BPM.7"), data[7])
    assert_array_equal(el.read_records(path, turn_axis=1)["BPM.7"], data[7])
    assert_array_equal(el.read_record(path, 7), data[7])
