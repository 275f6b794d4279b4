"""NumPy's arrays and SciPy's sparse matrices."""

import numpy as np
import pytest
from scipy import sparse
from support import assert_same, command, low_rank, rms

import mixproj

STATED = {"rank": 2, "nuclear": 0.1}


def as_sparse(values):
    places = np.nonzero(~np.isnan(values))
    return sparse.coo_array((values[places], places), shape=values.shape)


def test_with_no_options_the_fills_are_near_the_truth_and_are_the_commands():
    values, truth = low_rank(80, 10)
    np.save("data.npy", values)
    fit, holes = mixproj.complete(values), np.isnan(values)
    assert_same(fit.result, command("complete", "data.npy", "-o", "filled.npy"))
    np.testing.assert_array_equal(fit.filled(), np.load("filled.npy"))
    np.testing.assert_array_equal(fit.filled()[~holes], values[~holes])
    np.testing.assert_array_equal(fit.mask(), holes)
    np.testing.assert_array_equal(values, np.load("data.npy"))
    assert rms((fit.filled() - truth)[holes]) < 0.05


def test_a_whole_matrix_has_its_singular_values_shrunk_by_the_nuclear_weight():
    values = low_rank(9, 6, rank=6, holes=0)[0]
    sizes = np.linalg.svd(values, compute_uv=False)
    kept = np.maximum(sizes - 2, 0)
    fit = mixproj.complete(values, nuclear=2, gap=1e-8)
    assert fit.bound <= np.sum((sizes - kept) ** 2) / 2 + 2 * kept.sum() <= fit.objective + 1e-9
    np.testing.assert_allclose(fit.s, kept[kept > 0], atol=1e-3)
    np.testing.assert_allclose((fit.u * fit.s) @ fit.v.T, fit.predict(np.arange(9)[:, None], np.arange(6)))


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", ">f8", ">f2", "g", "i1", "u1", "i2", ">i4", "i8", "u8"])
@pytest.mark.parametrize("order", ["C", "F", "strided"])
def test_every_type_and_order_of_a_masked_array(dtype, order):
    whole = np.outer(np.arange(1, 11), np.arange(1, 7))
    holes = np.isnan(low_rank(10, 6)[0])
    expected = mixproj.complete(np.where(holes, np.nan, whole), **STATED)
    values = np.where(holes, 99, whole).astype(dtype)
    values = np.repeat(values, 2, axis=1)[:, ::2] if order == "strided" else np.asarray(values, order=order)
    values.flags.writeable = False
    for fit in (
        mixproj.complete(np.ma.array(values, mask=holes), **STATED),
        mixproj.complete(values, missing=99, **STATED),
    ):
        assert fit.objective == expected.objective
        np.testing.assert_allclose(fit.filled(), expected.filled(), rtol=1e-6)


def test_single_precision_comes_back_so_and_a_list_may_hold_none():
    assert mixproj.complete(low_rank()[0].astype("f4"), **STATED).filled().dtype == np.float32
    assert mixproj.complete([[1, 2], [3, None]], rank=1, gamma=1e6).predict(1, 1) == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize("kind", [sparse.coo_array, sparse.coo_matrix])
@pytest.mark.parametrize("format", ["csr", "csc", "coo", "lil", "dok"])
def test_a_sparse_matrix_gives_the_fit_of_its_dense_form(kind, format):
    values = low_rank()[0]
    fit, expected = (mixproj.complete(data, **STATED) for data in (kind(as_sparse(values)).asformat(format), values))
    assert_same(fit.result, expected.result)
    np.testing.assert_array_equal(fit.filled(), expected.filled())
    assert expected.verify(as_sparse(values).asformat(format))


@pytest.mark.parametrize("format", ["csr", "csc", "coo"])
def test_stored_zeros_are_observed_and_stored_nans_are_not(format):
    matrix = as_sparse(low_rank()[0]).asformat(format)
    matrix.data[:3] = 0, 0, np.nan
    with pytest.warns(mixproj.MixprojWarning, match="1 stored entries are marked as missing"):
        fit = mixproj.complete(matrix, **STATED)
    assert fit.observed == matrix.nnz - 1
    sparse.save_npz("data.npz", matrix)
    assert_same(fit.result, command("complete", "data.npz", "--rank=2", "--nuclear=0.1"))


@pytest.mark.parametrize("format", ["bsr", "dia"])
def test_padding_is_not_observed(format):
    matrix = as_sparse(low_rank()[0])
    with pytest.warns(mixproj.MixprojWarning, match="pads with zeros"):
        fit = mixproj.complete(matrix.tobsr((2, 2)) if format == "bsr" else matrix.todia(), **STATED)
    assert fit.objective == mixproj.complete(matrix, **STATED).objective


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("repeats, kept", [("last", 5), ("first", 1), ("mean", 3), ("sum", 6)])
def test_unsorted_and_repeated_entries_are_read_and_left_as_they_were(kind, repeats, kept):
    matrix = kind((np.array([2, 1, 5, 4]), np.array([1, 0, 0, 0], "i8"), np.array([0, 3, 4], "i8")), shape=(2, 2))
    with pytest.warns(mixproj.MixprojWarning, match='1 repeated cell.*row "1", column "1"'):
        filled = mixproj.complete(matrix, rank=1, gamma=1e3, repeats=repeats).filled()
    assert filled[0, 0] == kept
    assert (filled[0, 1], filled[1, 0]) == ((2, 4) if kind is sparse.csr_array else (4, 2))
    assert (matrix.indices.tolist(), matrix.data.tolist()) == ([1, 0, 0, 0], [2, 1, 5, 4])


def test_a_sparse_matrix_whose_arrays_are_damaged_is_refused():
    matrix = as_sparse(low_rank()[0]).tocsr()
    matrix.indices[5] = -1
    with pytest.raises(ValueError, match="do not fit"):
        mixproj.complete(matrix)


def test_a_fill_past_the_limit_is_refused_before_memory_is_taken():
    matrix = sparse.coo_array(([1.0, 2.0], ([0, 1], [0, 0])), shape=(50_000, 50_000))
    with pytest.warns(mixproj.MixprojWarning, match="are empty"):
        fit = mixproj.complete(matrix, rank=1, gamma=1, stop_after="local")
    with pytest.raises(ValueError, match="past the limit"):
        fit.filled()


def test_weights_held_out_cells_and_features_are_the_commands():
    values, truth = low_rank()
    generator = np.random.default_rng(1)
    weights, held_out = generator.uniform(0.5, 2, values.shape), np.where(np.isnan(values), truth, np.nan)
    rows, columns = generator.normal(size=(40, 2)), generator.normal(size=8)
    for name, array in {"data": values, "weights": weights, "test": held_out}.items():
        np.save(name, array)
    for name, array in {"rows.csv": rows, "columns.csv": columns}.items():
        np.savetxt(name, np.c_[1 : len(array) + 1, array], "%.17g", ",")
    files = "--weights=weights.npy --test=test.npy --row-features=rows.csv --column-features=columns.csv"
    expected = command("complete", "data.npy", "--nuclear=0.5", *files.split())
    keywords = {"weights": weights, "row_features": rows, "column_features": columns}
    fit = mixproj.complete(as_sparse(values), nuclear=0.5, test=as_sparse(held_out), **keywords)
    assert_same(fit.result, expected)
    assert fit.test["rmse"] == pytest.approx(rms((fit.filled() - truth)[np.isnan(values)]))
    assert fit.verify(values, **keywords).objective == pytest.approx(fit.objective)
    with pytest.raises(ValueError, match=r"weights has the shape \(8, 40\)"):
        mixproj.complete(values, weights=weights.T)
    with pytest.raises(ValueError, match="row_features has 39 lines"):
        mixproj.complete(values, row_features=rows[1:])


@pytest.mark.parametrize("eager", [False, True])
def test_intervals_are_the_commands_and_cover_the_truth(eager):
    values, truth = low_rank(200, 8, noise=0.3)
    np.save("data.npy", values)
    command("complete", "data.npy", "--intervals", "low.npy", "high.npy", "--level=0.8", "--seed=3")
    fit = mixproj.complete(values, intervals=eager, level=0.8, seed=3)
    low, high = fit.intervals()
    np.testing.assert_array_equal([low, high], [np.load("low.npy"), np.load("high.npy")])
    assert ((low <= truth) & (truth <= high))[np.isnan(values)].mean() > 0.8
    assert (fit.intervals(0.95)[1] - high)[np.isnan(values)].min() > 0
