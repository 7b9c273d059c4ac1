"""Each row and column is used, or recognised as something else, or named in a message."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal

import echolib as el

X = np.round(np.random.default_rng(0).normal(0.3, 1, 40), 4)
pytestmark = pytest.mark.filterwarnings("error::echolib.RecordWarning")


@pytest.fixture
def write(tmp_path):
    def write(*lines):
        (tmp_path / "bpm").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "bpm"

    return write


def dressed(seed):
    """Return the lines of a file in random dress, its records, and the options that are true of it.

    Last comes whether it has a blemish, which alone may excuse a warning.
    """
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    def sometimes():
        return rng.random() < 0.3

    count, turns = one_of(1, 2, 3, 9), one_of(40, 70)
    wave = np.cos(1.9 * np.arange(turns) + rng.uniform(0, 7, (count, 1)))
    truth = np.round(one_of(1, 30) * (wave + rng.normal(0, 0.1, wave.shape)), 4)
    delimiter, across, header = one_of(*",;\t "), sometimes(), not sometimes()
    names = [one_of("BPM{}", "M{}.H", "x{}")] * count
    names = [name.format(i + 1) for i, name in enumerate(names)]
    cells = truth.astype(str).astype(object)
    if delimiter == ";" and sometimes():
        cells = np.char.replace(truth.astype(str), ".", ",").astype(object)
    blemish = False
    for _ in range(one_of(0, 0, 1, 3)):
        monitor, first = rng.integers(count), one_of(0, turns - 1, rng.integers(turns))
        where = (
            monitor,
            slice(first, one_of(first + 1, first + 1, turns) if first > 4 else first + 1),
        )
        cells[where], truth[where] = one_of("nan", "ERR", "#DIV/0!", "overflow"), np.nan
        blemish = True

    columns = [[name, *row] for name, row in zip(names, cells, strict=True)]
    numbered = rng.random() < 0.6
    if across:
        rows = [["name", *map(str, range(turns))]] * numbered + columns
        rows = rows if header or numbered else [row[1:] for row in rows]
    else:
        further = [
            ["px", *rng.normal(size=turns).round(3).astype(str)],
            ["intensity", *rng.uniform(1, 2, turns).round(3).astype(str)],
            ["comment", *(one_of("ok", "checked") for _ in range(turns))],
            ["stamp", *(f"12:{t // 60:02}:{t % 60:02}" for t in range(turns))],
        ]
        for column in further:
            if header and sometimes():
                columns.insert(rng.integers(len(columns) + 1), column)
        if numbered:
            columns.insert(0, ["turn", *map(str, one_of(0, 1, 500) + np.arange(turns))])
        rows = list(zip(*columns, strict=True))[not header :]
        if numbered and sometimes():
            del rows[20 + header]
            truth[:, 20], blemish = np.nan, True
    lines = [delimiter.join(row) for row in rows]
    if sometimes():
        lines.insert(rng.integers(1, len(lines) + 1), "# kicker armed, 2 kV")
    if sometimes():
        title = one_of("Echo study", f"Energy{delimiter}450", "# run 12", "Run 12 at 450 GeV")
        lines[:0] = [title] + [""] * sometimes()
        blemish |= "450" in title
    if sometimes():
        label = one_of("mean", "RMS", "Total" if across else "Offset")  # any other names a monitor
        lines.append(one_of("End of data", delimiter.join([label] + ["0.25"] * (len(rows[0]) - 1))))
        blemish = True
    options = {"turn_axis": int(across), "header": header or (across and numbered)}
    return lines, truth, options | {"decimal": "," if "," in "".join(cells.flat) else "."}, blemish


def outcome(path, options):
    """Return the records and the messages, after giving any option that a refusal names."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return list(el.read_records(path).values()), caught
        except ValueError as error:
            advice = {key: value for key, value in options.items() if f"{key}=" in str(error)}
            if not advice:
                assert re.search(r"line \d+", str(error)), error
                return None, [error]
            return list(el.read_records(path, **advice).values()), caught


def check(seeds, write):
    """Return how many of the files gave exactly the right records."""
    right = 0
    for seed in seeds:
        lines, truth, options, blemish = dressed(seed)
        records, messages = outcome(write(*lines), options)
        exact = records is not None and np.array_equal(records, truth, equal_nan=True)
        assert exact or messages, f"seed {seed} is misread in silence"
        assert blemish or not messages, f"seed {seed} is sound, but: {messages[0]}"
        right += exact
    return right


@pytest.mark.parametrize("start", range(0, 400, 100))
def test_a_record_in_random_dress_is_read_rightly_or_with_a_message(write, start):
    right = check(range(start, start + 100), write)
    assert right >= 90  # or a reader that always complained would pass


@pytest.mark.parametrize("word", ["ERR", "#DIV/0!", "overflow"])
@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize("rows", [slice(0, 1), slice(7, 8), slice(10, 40)])
def test_a_reading_that_failed_is_nan_and_named(write, word, column, rows):
    truth = np.array([X, -X])
    cells = truth.astype(str)
    cells[column, rows], truth[column, rows] = word, np.nan
    path = write("A,B", *map(",".join, cells.T))
    with pytest.warns(
        el.RecordWarning, match=f"{word}' on line {rows.start + 2}.*'{'AB'[column]}'"
    ):
        assert_equal(el.read_records(path), {"A": truth[0], "B": truth[1]})
    assert_array_equal(el.read_record(path, 1 - column), truth[1 - column])


def test_a_word_under_a_lone_name_is_named(write):
    with pytest.warns(el.RecordWarning, match="line 2, 'overflow'"):
        assert_array_equal(el.read_record(write("x", "overflow", *map(str, X))), X)


def test_a_monitor_that_only_writes_words_is_named(write):
    path = write("A,B,comment", *(f"{x},off,ok" for x in X))
    with pytest.warns(el.RecordWarning, match="left out: 'B'\\."):
        assert list(el.read_records(path)) == ["A"]


@pytest.mark.parametrize("first", ["12:00:{:02}", "{}", "ok"])
def test_a_footer_is_no_turn(write, first):
    path = write("k,x", *(f"{first.format(t)},{x}" for t, x in enumerate(X)), "mean,0.3", "rms,1.1")
    with pytest.warns(el.RecordWarning, match="line 42, 'mean,0.3', line 43"):
        assert_array_equal(el.read_record(path, "x"), X)


@pytest.mark.parametrize("labels", [(1, 2), (0, 1, 2), (10208, 10408)])
def test_the_number_of_a_row_is_no_turn(write, labels):
    path = write(*(" ".join(map(str, [label, *X])) for label in labels))
    assert_array_equal(list(el.read_records(path, turn_axis=1).values()), [X] * len(labels))


def test_a_column_beside_numbered_turns_is_named(write):
    header = ",".join(["name", "s", *map(str, range(40))])
    path = write(header, *(",".join(map(str, [name, 12.5, *X])) for name in "AB"))
    with pytest.warns(el.RecordWarning, match="left out: 's'"):
        assert_equal(el.read_records(path), {"A": X, "B": X})


def test_a_pattern_of_monitors_gives_their_positions(write):
    rows = (f"BPM{m},{t},{m * x},0.1,{-x},0.2" for t, x in enumerate(X) for m in (1, 2))
    path = write("name,turn,x,px,y,py", *rows)
    for channels in ("BPM*", ["BPM1", "BPM2"]):
        assert_equal(el.read_records(path, channels=channels), {"BPM1": X, "BPM2": 2 * X})
    assert list(el.read_records(path, channels="*:px")) == ["BPM1", "BPM2"]


def test_statistics_of_a_plane_are_not_its_position(write):
    rows = (f"{t} {4 * t} {x} {x - 3} {x + 3} 0.1 0.2" for t, x in enumerate(X))
    assert_equal(
        el.read_records(write("step s x_mean x_min x_max alpha_x dispersion_x", *rows)),
        {"x_mean": X},
    )
    with pytest.warns(el.RecordWarning, match="left out: 'quality'"):
        el.read_records(write("x,quality", *(f"{x},0.5" for x in X)))


def test_monitors_may_be_called_by_letters(write):
    path = write("D,E,S", *(f"{x},{x},{x}" for x in X))
    assert list(el.read_records(path)) == ["D", "E", "S"]


def test_the_only_particle_of_xsuite_may_be_lost(tmp_path):
    alive = np.arange(40)[None] < 25
    np.savez(tmp_path / "a.npz", x=X * alive, state=1 * alive, at_turn=np.arange(40) * alive)
    assert_array_equal(el.read_record(tmp_path / "a.npz"), np.where(alive[0], X, np.nan))


def test_a_quoted_cell_may_hold_a_line_break(write):
    rows = [f"{t},{x},ok" for t, x in enumerate(X)]
    rows[0] = rows[0].replace("ok", '"armed, ""2 kV""\n7,1.5"')
    assert_array_equal(el.read_record(write("turn,x,comment", *rows), "x"), X)
    with pytest.warns(el.RecordWarning, match="line 43"):
        el.read_record(write("turn,x,comment", *rows, "End"), "x")


def test_a_header_with_bars_between_groups_of_columns(write):
    rows = (f"{t} {m} {m * x} 0.1 BPM{m}" for t, x in enumerate(X) for m in (1, 2))
    assert_array_equal(
        el.read_record(write("## Turn ix |  x  px | Element", *rows), "BPM2:X"), 2 * X
    )


def joined_sdds(turns):
    arrays = {"bpmNames": ["U1", "U2"], "horBunchId": [1] * 80}
    arrays |= {f"{p}PositionsConcentratedAndSorted": [*X, *(2 * X)] for p in ("hor", "ver")}
    lines = ["SDDS1", "&parameter name=acqStampMilli, type=llong, &end"]
    lines += [f"&parameter name=nbOfCap{n}, type=long, &end" for n in ("Bunches", "Turns")]
    kinds = ["string"] + ["double"] * 3
    lines += [f"&array name={n}, type={k}, &end" for n, k in zip(arrays, kinds, strict=True)]
    lines += ["&data mode=ascii, &end", str(17 * 10**17), "1", str(turns)]
    return lines + [f"{len(a)}\n{' '.join(map(str, a))}" for a in arrays.values()]


def test_a_sound_sdds_file_of_another_machine_keeps_its_signs(write):
    with pytest.warns(el.RecordWarning, match="signs were kept"):
        assert_equal(el.read_records(write(*joined_sdds(40))), {"U1": X, "U2": 2 * X})
    path = write(*joined_sdds(30))
    with pytest.raises(ValueError, match="'horPositionsConcentratedAndSorted'.*LHC's layout"):
        el.read_record(path)
    with pytest.warns(el.RecordWarning, match="may join several monitors"):
        assert_array_equal(el.read_record(path, "horPositionsConcentratedAndSorted")[:40], X)


ROWS = [f"{t},{x}" for t, x in enumerate(X)]
TWO = [f"{t},{m},{m * x}" for t, x in enumerate(X) for m in (1, 2)]


@pytest.mark.parametrize(
    "lines, advice, mended",
    [
        (["turn,k,x", *TWO], "call the column .* 'monitor'", ["turn,monitor,x", *TWO]),
        (TWO, "in a header with one name for each", ["turn,monitor,x", *TWO]),
        (["turn,x", *ROWS[::-1]], "Sort the rows", ["turn,x", *ROWS]),
        (["turn,x", *(f"{x},{x}" for x in X)], "another name", ["px,x", *(f"{x},{x}" for x in X)]),
        (["turn,x", *ROWS, ",0.3"], "delete the row", ["turn,x", *ROWS]),
        (["turn,bpm,x", *TWO, "40,,0.3"], "delete the row", ["turn,bpm,x", *TWO]),
        ([*ROWS[:9], "again", *ROWS[9:]], "remark with #", [*ROWS[:9], "# again", *ROWS[9:]]),
        ([*ROWS[:9], "9,inf", *ROWS[10:]], "write nan", [*ROWS[:9], "9,nan", *ROWS[10:]]),
    ],
)
def test_a_file_that_is_edited_as_its_refusal_advises_is_read(write, lines, advice, mended):
    with pytest.raises(ValueError, match=advice):
        el.read_records(write(*lines))
    assert_array_equal(next(iter(el.read_records(write(*mended)).values()))[10:], X[10:])
