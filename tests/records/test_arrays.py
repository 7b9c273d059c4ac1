"""NumPy, MATLAB and HDF5 files. Each is saved without a suffix, so its start must identify it."""

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import echolib as el

pytestmark = pytest.mark.filterwarnings("ignore::echolib.RecordWarning")  # see test_accounting
X = np.round(np.random.default_rng(0).normal(0.3, 1, 40), 4)
THREE = np.array([X, 2 * X, 3 * X])


def npz(path, arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def mat(path, arrays):
    scipy.io.savemat(path, arrays, appendmat=False, do_compression=True)


def hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[name] = array


@pytest.fixture(params=[npz, mat, hdf5])
def save(request, tmp_path):
    def save(**arrays):
        request.param(tmp_path / "bpm", arrays)
        return tmp_path / "bpm"

    return save


def test_npy(tmp_path):
    path = tmp_path / "bpm.npy"
    for array, channel in [
        (X, None),
        (np.c_[np.arange(X.size), X], None),
        (np.c_[2 * X, X], 1),
        (np.array([2 * X, X]), 1),
        (np.rec.fromarrays([2 * X, X], names="y,x"), "x"),
    ]:
        np.save(path, array)
        assert_array_equal(el.read_record(path, channel), X)
    for array in (X + 1j, np.zeros((2, 2, 2)), np.array([{}]), np.array([1, np.inf])):
        np.save(path, array)
        with pytest.raises(ValueError, match="cannot read"):
            el.read_record(path)


def test_an_array_by_its_name(save):
    path = save(x=X, y=2 * X[:, None], energy=450.0, image=np.ones((2, 3, 4)), z=X + 1j)
    assert_array_equal(el.read_record(path, "x"), X)
    assert_array_equal(el.read_records(path, "Y")["y"], 2 * X)
    for name, cause in [("image", "one or two axes"), ("z", "real numbers"), ("w", "'x', 'y'")]:
        with pytest.raises(ValueError, match=cause):
            el.read_record(path, name)


@pytest.mark.parametrize("array", [THREE, THREE.T])
def test_an_array_of_monitors(save, array):
    path = save(x=array, y=-array)
    assert_array_equal(el.read_record(path, "y[1]"), -2 * X)
    records = el.read_records(path)
    assert list(records) == ["x[0]", "x[1]", "x[2]"]
    assert_array_equal(list(records.values()), THREE)
    with pytest.raises(ValueError, match=r"one of 'x\[0\]'"):
        el.read_record(path, "x")


def test_turn_numbers_beside_an_array_place_it(save):
    kept = np.r_[:10, 13:40]
    path = save(at_turn=kept, x=X[kept], y=THREE[:, kept])
    for name in ("x", "y[0]"):
        assert_array_equal(el.read_record(path, name), np.r_[X[:10], [np.nan] * 3, X[13:]])


def test_names_beside_an_array_show_its_direction(save):
    data = np.random.default_rng(0).normal(size=(100, 70))
    with pytest.raises(ValueError, match="turn_axis"):
        el.read_record(save(x=data), "x[5]")
    with pytest.raises(ValueError, match="turn_axis"):
        el.read_records(save(x=data))
    assert_array_equal(el.read_record(save(x=data), 5, turn_axis=1), data[5])
    path = save(x=data, bpm_names=np.array([f"B{i}" for i in range(100)], dtype="S"))
    assert_array_equal(el.read_record(path, "B5:X"), data[5])
    assert_array_equal(el.read_records(path)["B5"], data[5])


def test_arrays_that_interleave_particles(save):
    path = save(at_turn=np.repeat(range(40), 3), particle_id=[0, 1, 2] * 40, x=THREE.T.ravel())
    assert_array_equal(el.read_record(path, "x", bunch=1), 2 * X)
    with pytest.raises(ValueError, match="bunch must be one of 0, 1, 2"):
        el.read_record(path, "x")


def test_a_particle_lost_in_xsuite_is_nan(save):
    state = np.ones(THREE.shape, dtype=int)
    state[1, 25:] = 0
    path = save(x=THREE * state, state=state, at_turn=np.arange(40) * state)
    assert_array_equal(el.read_record(path, "x[1]"), np.r_[2 * X[:25], [np.nan] * 15])


def test_groups_and_structs(tmp_path):
    hdf5(tmp_path / "a", {"run/A/x": X, "run/A/sum": X, "run/B/x": 2 * X})
    mat(tmp_path / "b", {"run": {"A": {"x": X, "sum": X}, "B": {"x": 2 * X}}})
    for path in (tmp_path / "a", tmp_path / "b"):
        assert list(el.read_records(path)) == ["run/A/x", "run/B/x"]
        for name in ("run/B/x", "/run/B/x", "run.B.x"):
            assert_array_equal(el.read_record(path, name), 2 * X)


def test_matlab_7_3_keeps_matlabs_axes(tmp_path):
    path = tmp_path / "bpm"
    with h5py.File(path, "w", userblock_size=512) as file:
        file["x"] = THREE.T
        file["x"].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_array_equal(el.read_record(path, "x[2]", turn_axis=1), 3 * X)


def test_a_file_cut_short(save):
    path = save(x=X)
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(ValueError, match="a part (of it )?is missing"):
        el.read_record(path, "x")
