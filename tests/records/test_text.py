import numpy as np
import pandas as pd
import pytest

import echolib as el

pytestmark = pytest.mark.filterwarnings("ignore::echolib.RecordWarning")  # see test_accounting
X = np.round(np.random.default_rng(0).normal(0.3, 1, 40), 4)
ROWS = "".join(f"{turn},{x}\n" for turn, x in enumerate(X))
CLEAN = "turn,x [µm]\n" + ROWS
ONE = "".join(f"{x}\n" for x in X)
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(content, *args, **options):
        path = tmp_path / "bpm.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return el.read_record(path, *args, **options)

    return read


def european(text, delimiter):
    return text.replace(",", delimiter).replace(".", ",")


NAMED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "one space": CLEAN.replace(",", " "),
    "comma and space": CLEAN.replace(",", ", "),
    "decimal commas": european(CLEAN, ";"),
    "decimal commas and tabs": european(CLEAN, "\t"),
    "decimal commas and spaces": european(CLEAN, " "),
    "quoted decimal commas": '"'
    + european(CLEAN, '"|"').replace("|", ",").replace("\n", '"\n"')[:-1],
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "cp1252": CLEAN.encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "title": "Run 12; 3 May, 450 GeV\nEnergy,450\n\n" + CLEAN,
    "comments": "# kicked\n" + CLEAN.replace("\n7,", "\n# again, 2\n7,"),
    "header in a comment": "# " + CLEAN,
    "units": "turn,x [µm]\n-,-\n" + ROWS,
    "units beside a dash": "turn,x [µm]\n-,µm\n" + ROWS,
    "empty rows": CLEAN.replace("\n7,", "\n\n,\n7,") + "\n\n",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "footer": CLEAN + "Mean,0.3\n",
    "typographic minus": CLEAN.replace("-", "−"),
    "full-width digits": CLEAN.translate({ord(c): ord(c) + 0xFEE0 for c in "0123456789."}),
    "index of pandas": pd.DataFrame({"x [µm]": X}).to_csv(),
    "text column": "when,x [µm]\n" + "".join(f"12:00:{i:02},{x}\n" for i, x in enumerate(X)),
    "one column": "x [µm]\n" + ONE,
    "one column, decimal commas": "x [µm]\n" + ONE.replace(".", ","),
    "double spaced": ("x [µm]\n" + ONE).replace("\n", "\n\n"),
}


@pytest.mark.parametrize("channel", [None, "x [µm]"])
@pytest.mark.parametrize("form", NAMED)
def test_each_way_of_saving_gives_the_same_numbers(read, form, channel):
    np.testing.assert_array_equal(read(NAMED[form], channel), X)


@pytest.mark.parametrize("text", [ROWS, ONE, ONE.replace(".", ","), european(ROWS, ";")])
def test_no_header_is_needed(read, text):
    np.testing.assert_array_equal(read(text), X)


@pytest.mark.parametrize(
    "text",
    [
        "turn,x\n0,1.5\n1,\n2,2.5\n3,3.5\n",
        "turn x\n0 1.5\n1\n2 2.5\n3 3.5\n",
        "turn,x\n10,1.5\n12,2.5\n13,3.5\n",
        "y\tx\n7.1\t1.5\n7.2\t\n7.3\t2.5\n7.4\t3.5\n",
        'x\n1.5\n""\n2.5\n3.5\n',
        "x\n1.5\n#N/A\n2.5\n3.5\n",
        "x\n1.5\nNaN\n2.5\n3.5\n",
    ],
)
def test_a_missing_turn_keeps_its_place(read, text):
    np.testing.assert_array_equal(read(text, "x"), [1.5, NAN, 2.5, 3.5])


def test_an_empty_line_without_turn_numbers_is_ambiguous(read):
    text = "x\n1.5\n\n2.5\n3.5\n"
    with pytest.raises(ValueError, match="line 3 is empty.*empty_rows"):
        read(text)
    np.testing.assert_array_equal(read(text, empty_rows="missing"), [1.5, NAN, 2.5, 3.5])
    np.testing.assert_array_equal(read(text, empty_rows="skip"), [1.5, 2.5, 3.5])


def test_a_comma_that_can_be_read_in_two_ways_is_ambiguous(read):
    for text in ("12,5\n7,25\n9,75\n", "x\ty\n1,250\t1.5\n-2,500\t2.5\n"):
        with pytest.raises(ValueError, match="decimal="):
            read(text, 0)
    assert read("12,5\n7,25\n9,75\n", decimal=",").tolist() == [12.5, 7.25, 9.75]
    assert read("12,5\n7,25\n9,75\n", 1, decimal=".").tolist() == [5, 25, 75]
    assert read("x\ty\n1,250\t1.5\n-2,500\t2.5\n", "x", decimal=".").tolist() == [1250, -2500]
    assert read("0,5\n1,25\n2,75\n3,15\n").tolist() == [5, 25, 75, 15]


@pytest.mark.parametrize("channel", [None, "z", 3, "turn"])
def test_a_wrong_channel_lists_the_valid_ones(read, channel):
    with pytest.raises(ValueError, match="channel must be one of 'x', 'y'; got"):
        read("turn,x,y\n0,1.5,2.5\n1,1.6,2.6\n", channel)


def test_names_in_another_code_page(read):
    content = "ось,y\n1.5,2.5\n1.6,2.6\n".encode("cp1251")
    with pytest.raises(ValueError, match="give encoding="):
        read(content, "ось")
    assert (
        read(content, "ось", encoding="cp1251").tolist() == read(content, 0).tolist() == [1.5, 1.6]
    )


@pytest.mark.parametrize(
    "content, cause",
    [
        ("", "no rows of numbers"),
        ("turn,x\n", "no rows of numbers"),
        ("turn,x\n0,\n1,\n2,\n", "no numbers"),
        ("x\n1.5\n1.6\nkicked\n2.5\n", "line 4 holds no number"),
        ("x\n1.5\n2.5\ninf\n", "line 4"),
        ("a b x\n1.1 1.2 1.3\n2.1 2.3\n3.1 3.2 3.3\n", "line 3 has 2 cells"),
        ("turn,x\n0,1.5\n1,1.5\n1,2.5\n", "1 after 1"),
        ("turn,x\n0,1.5\n99999999999,1.5\n", "limit is 1,000,000"),
        ("turn,x\n" + ROWS.replace(".", ","), "header"),
        (b"PK\x03\x04\x14\x00\x00\x00" + bytes(range(256)), "not text"),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, "x")


def test_every_column_in_one_call(tmp_path):
    path = tmp_path / "bpm.csv"
    pd.DataFrame({"A": X, "time [s]": np.arange(40) / 7, "B": NAN, "C": 2 * X}).to_csv(path)
    records = el.read_records(path)
    assert list(records) == ["A", "B", "C"]
    np.testing.assert_array_equal(list(records.values()), [X, NAN * X, 2 * X])


def test_a_row_of_units_does_not_name_the_records(tmp_path):
    (tmp_path / "bpm.csv").write_text("turn,x\n-,mm\n" + ROWS)
    assert list(el.read_records(tmp_path / "bpm.csv")) == ["x"]


def test_a_column_of_numbers_in_brackets_is_not_left_out(tmp_path):
    (tmp_path / "bpm.csv").write_text("A,B\n" + "".join(f"{x},({abs(x)})\n" for x in X))
    with pytest.raises(ValueError, match="line 2"):
        el.read_records(tmp_path / "bpm.csv")


@pytest.mark.parametrize("title", ["", "Run 12,\n\n", "sep=,\n"])
@pytest.mark.parametrize(
    "top, names",
    [
        ("10208,10408", ["10208", "10408"]),
        ("10408,10208", ["10408", "10208"]),
        ("1.0208e+04,1.0408e+04", ["10208", "10408"]),
        ("0,1,2", ["0", "1", "2"]),
        ("1,2,3", ["1", "2", "3"]),
    ],
)
@pytest.mark.parametrize("index", [False, True])
def test_a_header_of_numbers_is_not_a_turn(read, top, names, index, title):
    rows = [f"{i}," * index + ",".join([str(x)] * len(names)) for i, x in enumerate(X)]
    text = title + "\n".join(["," * index + top, *rows])
    for channel in (names[-1], len(names) - 1 + index):
        np.testing.assert_array_equal(read(text, channel), X)


@pytest.mark.parametrize("corner", ["turn", "idx"])
def test_a_header_of_numbers_after_a_word(read, corner):
    rows = "".join(f"{t},{x},{-x}\n" for t, x in enumerate(X))
    np.testing.assert_array_equal(read(f"{corner},10208,10408\n{rows}", "10408"), -X)


def test_a_header_of_numbers_above_whole_counts(read):
    counts = np.round(100 * X)
    text = "10208,10408\n" + "".join(f"{x:.0f},{-x:.0f}\n" for x in counts)
    np.testing.assert_array_equal(read(text, 1), -counts)


@pytest.mark.parametrize("top, scale", [("101,102,103,104", 1000), ("1.5,12.25,30.1,44.2", 1)])
def test_a_first_row_that_is_unlike_the_rest_is_ambiguous(read, top, scale):
    data = np.round(scale * np.column_stack([np.roll(X, i) for i in range(4)]), 3 * (scale == 1))
    rows = pd.DataFrame(data).to_csv(index=False, header=False, float_format="%g")
    with pytest.raises(ValueError, match="could be names or positions; give header="):
        read(f"{top}\n{rows}", 1)
    np.testing.assert_array_equal(read(f"{top}\n{rows}", 1, header=True), data[:, 1])
    np.testing.assert_array_equal(read(rows, 1), data[:, 1])


def test_small_counts_that_step_by_one_are_ambiguous(read):
    rows = "".join(f"{3 * x:.0f},{-x:.0f},{2 * x:.0f}\n" for x in X)
    with pytest.raises(ValueError, match="give header="):
        read(f"0,1,2\n{rows}", 1)
    assert len(read(f"0,1,2\n{rows}", 1, header=False)) == 41


@pytest.mark.parametrize(
    "header",
    [
        ",x,x,y,y\n,1A,1B,1A,1B",
        ",H,,V,\nturn,1A,1B,1A,1B",
        "plane,x,x,y,y\nbpm,1A,1B,1A,1B\nturn,,,,",
    ],
)
def test_planes_in_a_row_above_the_monitors(tmp_path, header):
    path = tmp_path / "bpm.csv"
    path.write_text(header + "".join(f"\n{t},{x},{2 * x},{-x},{-2 * x}" for t, x in enumerate(X)))
    np.testing.assert_equal(el.read_records(path, "Y"), {"1A:Y": -X, "1B:Y": -2 * X})
    np.testing.assert_equal(el.read_records(path, channels="1B"), {"1B:X": 2 * X})
    np.testing.assert_array_equal(el.read_record(path, "1B:Y"), -2 * X)


def test_a_first_row_of_whole_numbers_may_be_a_turn(read):
    rows = "".join(f"{x},{-x}\n" for x in X)
    for top in ("0,0", "1,0"):
        np.testing.assert_array_equal(read(f"{top}\n{rows}", 1), [0, *-X])
    with pytest.raises(ValueError, match="could be names or positions; give header="):
        read(f"0,1\n{rows}", 1)
    np.testing.assert_array_equal(read(f"0,1\n{rows}", 1, header=False), [1, *-X])
    np.testing.assert_array_equal(read(f"0,1\n{rows}", 1, header=True), -X)
