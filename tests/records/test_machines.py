"""The files of machines and tracking codes."""

import struct

import h5py
import numpy as np
import pandas as pd
import pytest
import turn_by_turn
from numpy.testing import assert_allclose, assert_array_equal

import echolib as el

pytestmark = pytest.mark.filterwarnings("ignore::echolib.RecordWarning")  # see test_accounting
X = np.round(np.random.default_rng(0).normal(0.3, 1, 40), 4)
LOST = np.r_[2 * X[:25], [np.nan] * 15]


@pytest.fixture
def write(tmp_path):
    def write(content):
        (tmp_path / "bpm").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "bpm"

    return write


def write_tbt(path, format, bunches=(0,), vertical=("A", "B")):
    planes = [
        turn_by_turn.TransverseData(
            X=pd.DataFrame([X + bunch, 2 * X], index=["A", "B"]),
            Y=pd.DataFrame([3 * X, 4 * X], index=list(vertical)),
        )
        for bunch in bunches
    ]
    data = turn_by_turn.TbtData(planes, nturns=X.size - (format == "sps"), bunch_ids=list(bunches))
    turn_by_turn.write_tbt(path, data, datatype=format)
    return next(path.parent.iterdir())


def test_lhc_format(tmp_path):
    path = write_tbt(tmp_path / "bpm.sdds", "lhc", bunches=(3, 7))
    assert_allclose(el.read_record(path, "A:X", bunch=7), X + 7, atol=1e-5)
    assert_allclose(el.read_record(path, "B:Y", bunch=3, format="lhc"), 4 * X, atol=1e-5)
    with pytest.raises(ValueError, match="bunch must be one of 3, 7"):
        el.read_record(path, "A:X")
    with pytest.raises(ValueError, match="one of 'A:X', 'A:Y'"):
        el.read_record(path, "A", bunch=3)
    for format, advice in [("sps", "Leave out format="), ("xlsx", "format must be one of 'text'")]:
        with pytest.raises(ValueError, match=advice):
            el.read_record(path, "A:X", format=format, bunch=3)


def test_sps_format_with_a_wrong_count_of_turns_and_other_monitors_in_each_plane(tmp_path):
    path = write_tbt(tmp_path / "bpm.sdds", "sps", vertical=("C", "D"))
    assert_array_equal(el.read_record(path, "D"), 4 * X)


def test_the_horizontal_sign_is_flipped_only_if_the_file_is_said_to_be_of_the_psb(tmp_path):
    path = write_tbt(tmp_path / "bpm.sdds", "lhc")
    path.write_bytes(path.read_bytes().replace(b"acqStamp", b"acqStampMilli"))
    content = bytearray(path.read_bytes())
    stamp = content.index(b"&end\n", content.index(b"&data")) + 9  # after the count of rows
    content[stamp : stamp + 8] = bytes(8)
    path.write_bytes(content)
    with pytest.warns(el.RecordWarning, match="signs were kept.*format='psb'"):
        assert_allclose(el.read_record(path, "A:X"), X, atol=1e-5)
    assert_allclose(el.read_record(path, "A:X", format="psb"), -X, atol=1e-5)
    assert_allclose(el.read_record(path, "A:Y", format="psb"), 3 * X, atol=1e-5)


@pytest.mark.parametrize("format", ["lhc", "sps", "ascii", "doros_positions", "madng"])
def test_a_format_is_recognised_and_gives_every_monitor_of_a_plane(tmp_path, format):
    path = write_tbt(tmp_path / "bpm.sdds", format)
    for options in ({}, {"format": format}):
        records = el.read_records(path, "Y", **options)
        assert list(records) == ["A", "B"]
        assert_allclose(list(records.values()), [3 * X, 4 * X], atol=1e-5)
        for channel in ("B:X", 1):
            assert_allclose(el.read_record(path, channel, **options), 2 * X, atol=1e-5)


def test_doros_oscillations_are_never_taken_for_positions(tmp_path):
    path = write_tbt(tmp_path / "bpm.h5", "doros")
    for format in ("doros", "doros_oscillations"):
        assert_array_equal(el.read_record(path, "A:X", format=format), X)
    with pytest.raises(ValueError, match="give format='doros_oscillations'"):
        el.read_record(path, "A:X")


@pytest.mark.parametrize("format", [None, "iota"])
@pytest.mark.parametrize(
    "names",
    [
        ("N:IBA1CV", "N:IBE2RH", "N:IBE2RV", "N:IBE2RS"),  # the first monitor lacks a plane
        ("A1C/Vertical", "E2R/Horizontal", "E2R/Vertical", "A1C/Horizontal"),
    ],
)
def test_both_versions_of_iota(tmp_path, names, format):
    with h5py.File(tmp_path / "bpm", "w") as file:
        for i, name in enumerate(names):
            file[name] = X + i
    assert_array_equal(el.read_record(tmp_path / "bpm", "IBPME2R:X", format=format), X + 1)
    assert list(el.read_records(tmp_path / "bpm", "Y", format=format)) == ["IBPMA1C", "IBPME2R"]


def test_superkekb(write):
    rows = ",".join("{" + ",".join(map(str, x)) + "}" for x in (X, 2 * X, 0 * X))
    path = write(f'{{"01/02/2025 10:00:00",\n{{("MQ1"->{{{rows}}})}}}}')
    assert_array_equal(el.read_record(path, "MQ1:Y"), 2 * X)


def onetable(monitors=("bpm1", "bend.bpm"), survivors=(1,), end="ring$end"):
    """Return MAD-X's table of two particles, of which all but the survivors last 25 turns."""
    lines = ['@ NAME %08s "TRACKONE"', "* NUMBER TURN X PX Y", "$ %d %d %le %le %le"]
    lines += ["#segment 1 41 2 0 start", "1 0 9 9 9", "2 0 9 9 9"]
    for turn, x in enumerate(X, start=1):
        alive = (1, 2) if turn <= 25 else survivors
        for i, name in enumerate([*monitors, end] if alive else []):
            lines += [f"#segment 2 41 {len(alive)} {i} {name}"]
            lines += [f"{n} {turn} {n * x + i} 0 {-x}" for n in alive]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("format, bunch", [("trackone", 1), ("ptc", 2), (None, 2)])
@pytest.mark.parametrize("survivors", [(1,), ()])
def test_a_particle_lost_in_madx_is_nan(write, format, bunch, survivors):
    path = write(onetable(survivors=survivors, end="end" if format == "ptc" else "ring$end"))
    assert_allclose(el.read_record(path, "BPM1:X", format=format, bunch=bunch), LOST)
    records = el.read_records(path, format=format, bunch=bunch)
    assert [name.lower() for name in records] == ["bpm1", "bend.bpm"]
    assert_allclose(list(records.values()), [LOST, LOST + 1])


def test_the_end_of_the_ring_serves_where_no_monitor_was_observed(write):
    path = write(onetable(monitors=()))
    assert_allclose(el.read_record(path, "X", bunch=1), [9, *X])
    assert_allclose(el.read_record(path, "X", bunch=0, format="trackone"), X)


MADNG = '@ name %03s "SEQ"\n* name x y turn id\n$ %s %le %le %le %le\n' + "".join(
    f'"{name}" {n * x + i} 0 {turn} {n}\n'
    for turn, x in enumerate(X, start=1)
    for i, name in enumerate("AB")
    for n in ((1, 2) if turn <= 25 else (1,))
)


@pytest.mark.parametrize("format, bunch", [("madng", 1), (None, 2)])
def test_a_particle_lost_in_madng_is_nan(write, format, bunch):
    assert_allclose(el.read_record(write(MADNG), "B:X", format=format, bunch=bunch), LOST + 1)


TFS = '@ TYPE %08s "TRACKOBS"\n* NUMBER TURN X PX\n$ %d %d %le %le\n' + "".join(
    f"1 {turn} {x} 0\n" for turn, x in enumerate(X)
)


def test_a_tfs_table_by_column(write):
    for channel in ("X", 2, None):
        assert_allclose(el.read_record(write(TFS), channel), X)
    with pytest.raises(ValueError, match="turn_axis=1 does not apply"):
        el.read_record(write(TFS), "X", turn_axis=1)
    twiss = "* NAME X\n$ %s %le\n" + "".join(f'"Q{i}" {x}\n' for i, x in enumerate(X))
    with pytest.raises(ValueError, match="rows seem to be monitors"):
        el.read_record(write(twiss), "X")


def sdds(mode, parameters, columns, pages):
    """Return an SDDS file of doubles, from each page's (parameters, rows)."""
    header = ["SDDS1", "!# little-endian", '&description text="watch-point, a=b", &end']
    header += [f"&parameter name={name}, type=double, &end" for name in parameters]
    header += [f"&column name={name}, units=m, type=double, &end" for name in columns]
    content = "\n".join([*header, f"&data mode={mode}, &end\n"]).encode()
    for values, rows in pages:
        if mode == "binary":
            content += struct.pack("<i", len(rows)) + np.r_[values, np.ravel(rows)].tobytes()
        else:
            lines = [*values, len(rows), *(" ".join(map(str, row)) for row in rows)]
            content += "".join(f"{line}\n" for line in lines).encode()
    return content


def centroids(mode, steps=(1,), turns=slice(None)):
    pages = [([0.5], np.c_[0 * X + n, range(40), n * X, X, -X][turns]) for n in steps]
    return sdds(mode, ["s"], ["Step", "Pass", "Cx", "Cxp", "Cy"], pages)


@pytest.mark.parametrize("mode", ["ascii", "binary"])
def test_elegants_centroids(write, mode):
    path = write(centroids(mode, turns=np.r_[:10, 13:40]))
    assert_allclose(el.read_record(path, "Cx"), np.r_[X[:10], [np.nan] * 3, X[13:]])
    assert list(el.read_records(path, "Y")) == ["Cy"]
    path = write(centroids(mode, steps=(1, 2)))
    assert_allclose(el.read_record(path, "Cx", bunch=2), 2 * X)
    with pytest.raises(ValueError, match="bunch must be one of 1, 2"):
        el.read_record(path, "Cx")


@pytest.mark.parametrize("mode", ["ascii", "binary"])
def test_elegants_coordinates_have_a_page_for_each_turn(write, mode):
    pages = [([t], [[x, 1.0], [2 * x, 2.0]][: 2 if t < 25 else 1]) for t, x in enumerate(X)]
    path = write(sdds(mode, ["Pass"], ["x", "particleID"], pages))
    assert_allclose(el.read_record(path, "x", bunch=2), LOST)


@pytest.mark.parametrize("mode", ["ascii", "binary"])
def test_an_sdds_file_cut_short_is_refused_and_spoils_no_other(write, mode):
    content = centroids(mode)
    for end in (-20, content.rindex(b"\n", 0, -200) + 1, content.index(b"&data") + 25):
        with pytest.raises(ValueError, match="cannot read"):
            el.read_record(write(content[:end]), "Cx")
        assert_allclose(el.read_record(write(content), "Cx"), X)


def one_array_for_each_monitor(turns=40):
    arrays = {"TurnNos": [40, 40], "A.H/H": X, "B.V/V": 2 * X, "A.H/H-SUM": 3 * X}
    lines = ["SDDS1", "&parameter name=nbOfTurns, type=long, &end"]
    lines += ["&array name=MonNames, type=string, &end"]
    lines += [f"&array name={name}, type=double, &end" for name in arrays]
    lines += ["&data mode=ascii, &end", str(turns), "2", "A.H B.V"]
    lines += [f"{len(x)} \n{' '.join(map(str, x))} " for x in arrays.values()]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("format", [None, "sps"])
def test_sdds_with_one_array_for_each_monitor(write, format):
    path = write(one_array_for_each_monitor())
    assert list(el.read_records(path, format=format)) == ["A.H/H"]
    for channel in ("B.V/V", "B:Y"):
        assert_array_equal(el.read_record(path, channel, format=format), 2 * X)
    with pytest.raises(ValueError, match="may mix bunches"):
        el.read_records(write(one_array_for_each_monitor(turns=20)))


def test_binary_arrays_in_cerns_dialect(write):
    header = "SDDS1\n!# big-endian\n&parameter name=stamp, type=llong &end\n"
    header += "&array name=BPM1, type=double &end\n&data mode=binary, &end\n"
    path = write(header.encode() + struct.pack(">iqi40d", 0, 7, 40, *X))
    assert_array_equal(el.read_record(path, "BPM1"), X)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text, channel, bunch",
    [
        (TFS, "X", None),
        (onetable(), "bpm1:X", 1),
        (centroids("ascii").decode(), "Cx", None),
        ("#SDDSASCIIFORMAT v1\n0 A 1.5 " + " ".join(map(str, X)), "A:X", None),
    ],
    ids=["tfs", "onetable", "sdds", "ascii"],
)
def test_a_file_saved_again_on_windows(write, text, channel, bunch, encoding):
    path = write(text.replace("\n", "\r\n").encode(encoding))
    assert_allclose(el.read_record(path, channel, bunch=bunch), X)
