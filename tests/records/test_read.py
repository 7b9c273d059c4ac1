"""What holds for every format: the choice of channels, the limits and the messages."""

import bz2
import gzip
import io
import lzma
import pickle
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import echolib as el
from echolib.records import table as limits
from echolib.records.formats import arrays, files

pytestmark = pytest.mark.filterwarnings("ignore::echolib.RecordWarning")  # see test_accounting
X = np.round(np.random.default_rng(0).normal(0.3, 1, 40), 4)


@pytest.fixture
def table(tmp_path):
    def table(*names):
        path = tmp_path / "bpm.csv"
        pd.DataFrame({name: X + i for i, name in enumerate(names)}).to_csv(path, index=False)
        return path

    return table


@pytest.mark.parametrize(
    "horizontal, vertical, others",
    [
        (["x [mm]"], ["y [mm]"], ["px", "p_y", "x_rms", "sigma_x", "time", "quality"]),
        (["Cx"], ["Cy"], ["Cxp", "Cyp", "Cs", "Sx", "ElapsedTime", "Transmission"]),
        (["A.1.H", "A.2.H"], ["A.1.V"], ["A.1.H-SUM"]),
        (["BPM1:X", "BPM2_x", "x3", "bpm4x"], ["BPM1:Y", "BPM2_y", "y3", "bpm4y"], []),
        (["horPosition"], ["Vertical"], ["Intensity"]),
        (["BPH.1", "BPH.3"], ["BPV.2"], []),
        (["mean_x"], ["mean_y"], ["epsn_x", "phase_x", "amp_x", "eps_y", "x_amp", "Bunch/sigma_x"]),
        (["BPMX1", "BPMX2"], ["BPMY1"], ["time"]),
        (["HP100", "HP102"], ["VP101"], []),
        *(
            ([form.format(x)], [form.format(y)], [])
            for form in ("BPM_{}_1", "BPM1_{}_mm", "BPMYA:{}:TBT", "BPM1 ({})", "{}1b", "{}bar")
            for x, y in ("xy", "HV", ("horiz", "vert"))
        ),
    ],
)
def test_a_plane_is_told_by_the_names(table, horizontal, vertical, others):
    path = table(*others, *vertical, *horizontal)
    assert list(el.read_records(path)) == horizontal
    records = el.read_records(path, plane="Y")
    assert list(records) == vertical
    for name, record in records.items():
        assert_array_equal(record, el.read_record(path, name))


@pytest.mark.parametrize("names", [("BPH.1", "BPV.2", "BPCN.3"), ("M.1", "M.2", "M.3H")])
def test_monitors_of_an_unknown_plane_are_not_dropped_in_silence(table, names):
    with pytest.raises(ValueError, match="two planes.*channels="):
        el.read_records(table(*names))


@pytest.mark.parametrize(
    "names", [("BPMX1", "BPMY2"), ("BPMX1", "BPMZ1"), ("HP100", "VP101", "HPF0LU")]
)
def test_two_planes_that_cannot_be_parted_are_refused(table, names):
    with pytest.raises(ValueError, match="seem to be of two planes.*channels="):
        el.read_records(table(*names))
    assert list(el.read_records(table(*names), channels=names)) == list(names)


@pytest.mark.parametrize(
    "names",
    [
        ("BPMSX.4L2.B1", "BPMSY.4L1.B1", "BPMYA.4R1.B1", "BPM.7R1.B1", "BPMWB.4R1.B1"),
        ("BPM1 [V]", "BPM2 [V]"),
        tuple(f"BPM_{sector}_1" for sector in "FGHUVWXY"),
    ],
)
def test_a_letter_alone_is_no_plane(table, names):
    for plane in "XY":
        assert list(el.read_records(table(*names), plane)) == list(names)


def test_a_pattern_keeps_to_the_plane_if_it_matches_both(table):
    path = table("BPMX1", "BPMY1")
    assert list(el.read_records(path, "Y", channels="BPM*")) == ["BPMY1"]
    assert list(el.read_records(path, channels="BPMY*")) == ["BPMY1"]


def test_an_amplitude_is_taken_only_by_name(table):
    with pytest.raises(ValueError, match="channels=, each one of 'amp_x', 'amp_y'"):
        el.read_records(table("amp_x", "amp_y"))
    assert list(el.read_records(table("amp_x", "amp_y"), channels="amp_x")) == ["amp_x"]


def test_arrays_show_their_planes_by_contrast(tmp_path):
    path, data = tmp_path / "bpm.npz", np.outer([1, 2, 3], X)
    np.savez(path, xdata=data, ydata=-data[:2, :18], dx=X[:3], dy=X[:3])
    assert_array_equal(list(el.read_records(path).values()), data)
    assert_array_equal(list(el.read_records(path, "Y").values()), -data[:2, :18])
    np.savez(path, data=data, dx=X[:3], dy=X[:3])
    assert_array_equal(list(el.read_records(path).values()), data)
    np.savez(path, data=data, names=["HP100", "VP101", "HP102"])
    assert list(el.read_records(path, "Y")) == ["VP101"]


def test_channels_by_name_number_and_pattern(table):
    path = table("BPH.1", "BPV.2", "BPCN.3", "BPH.4", "px", "BPCN.3:Y")
    assert list(el.read_records(path, channels="bph.*")) == ["BPH.1", "BPH.4"]
    assert list(el.read_records(path, channels=["px", 0, "BPC*"])) == ["px", "BPH.1", "BPCN.3"]
    for channels, cause in [("BPX*", "channel must be"), ([], "must hold"), ("*:Y", "plane 'X'")]:
        with pytest.raises(ValueError, match=cause):
            el.read_records(path, channels=channels)


def test_a_wrong_name_gets_the_nearest_few_and_a_count(table):
    path = table(*(f"BPM.{i}.B1" for i in range(600)))
    with pytest.raises(ValueError, match="600 channels.* nearest are 'BPM.417.B1'") as error:
        el.read_record(path, "BPM417.B1")
    assert len(str(error.value)) < len(str(path)) + 250


@pytest.mark.parametrize(
    "option",
    [
        {"plane": "Z"},
        {"turn_axis": 2},
        {"header": "yes"},
        {"bunch": "1"},
        {"bunch": 1},
        {"decimal": ";"},
        {"encoding": 8},
        {"format": "xlsx"},
    ],
)
def test_a_bad_option_is_named(table, option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} (must|applies)"):
        el.read_records(table("x"), **option)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_compressed_file_is_recognised(table, module):
    path = table("x")
    packed = module.compress(path.read_bytes())
    path.write_bytes(packed)
    assert_array_equal(el.read_record(path), X)
    path.write_bytes(packed[:-20])
    with pytest.raises(ValueError, match="a part of it is missing"):
        el.read_record(path)


def test_size_limits(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit is 200,000,000"):
        el.read_record(path)
    path.write_text("1\n" * 2_000_000)
    with pytest.raises(ValueError, match="limit is 1,000,000"):
        el.read_record(path)


def write_hdf5(path, x):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", data=x, compression="gzip")


@pytest.mark.parametrize(
    "name, write",
    [
        ("x.npz", lambda path, x: np.savez_compressed(path, x=x)),
        ("x.mat", lambda path, x: scipy.io.savemat(path, {"s": {"x": x}}, do_compression=True)),
        ("x.h5", write_hdf5),
        ("x.gz", lambda path, x: path.write_bytes(gzip.compress(b"0.00000\n" * len(x)))),
    ],
)
def test_the_size_limit_holds_for_what_a_file_unpacks_to(tmp_path, monkeypatch, name, write):
    for module in (limits, files, arrays):
        monkeypatch.setattr(module, "MAX_BYTES", 80_000)
    path = tmp_path / name
    write(path, np.zeros(9_000))
    assert len(el.read_record(path)) == 9_000
    write(path, np.zeros(11_000))
    assert path.stat().st_size < 20_000
    with pytest.raises(ValueError, match="unpacks to"):
        el.read_record(path)


class Tripwire:
    """Leaves a file behind if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("format", [None, "npy", "npz"])
@pytest.mark.parametrize("save", [np.save, np.savez, lambda file, x: pickle.dump(x, file)])
def test_nothing_is_unpickled(tmp_path, save, format):
    content, path = io.BytesIO(), tmp_path / "bpm"
    save(content, np.array([Tripwire(tmp_path / "unpickled")] * 2))
    path.write_bytes(content.getvalue())
    for reader in (el.read_record, el.read_records):
        with pytest.raises(ValueError, match="cannot read"):
            reader(path, format=format)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    "start", [b"SDDS1\n", b"#SDDSASCIIFORMAT v1\n", b"* X\n$ %le\n1.5\n", b"\x89HDF\r\n\x1a\n"]
)
def test_a_missing_extra_gets_a_whole_hint(tmp_path, monkeypatch, start):
    for module in ("turn_by_turn", "sdds", "pysdds", "tfs", "h5py"):
        monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "bpm").write_bytes(start)
    with pytest.raises(ValueError, match=r"extra 'formats'.*pip install \".\[formats\]\"$"):
        el.read_record(tmp_path / "bpm", "X")


@pytest.mark.parametrize("format", files.PARSERS)
def test_each_format_is_documented_and_refuses_a_foreign_file(tmp_path, format):
    page = Path(__file__).parents[2] / "chapters/formats.md"
    assert f'`"{format}"`' in page.read_text(encoding="utf-8")
    assert f'"{format}"' in el.read_record.__doc__
    for content in (b"", b"no numbers here\n", bytes(range(256))):
        (tmp_path / "bpm").write_bytes(content)
        with pytest.raises(ValueError, match="cannot read"):
            el.read_record(tmp_path / "bpm", format=format)
