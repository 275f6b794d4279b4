"""Maps from distances."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist, squareform
from support import ROOT, assert_same, command

import mixproj

POINTS = np.random.default_rng(0).uniform(size=(12, 2))
WHOLE = squareform(pdist(POINTS))
MATRIX = np.where(WHOLE < 0.85, WHOLE, np.nan)
NAMES = [f"p{point}" for point in range(12)]
EDGES = [(i, j, MATRIX[i, j]) for i in range(11, -1, -1) for j in range(i) if MATRIX[i, j] > 0]
NAMED_EDGES = [(NAMES[i], NAMES[j], distance) for i, j, distance in EDGES]
FORMS = {
    "array": (MATRIX, range(12)),
    "masked": (np.ma.array(WHOLE + 9 * np.isnan(MATRIX), mask=np.isnan(MATRIX)), range(12)),
    "sparse": (sparse.csr_array(np.nan_to_num(np.triu(MATRIX))), range(12)),
    "frame": (pd.DataFrame(MATRIX, NAMES, NAMES).iloc[:, ::-1], NAMES),
    "plain frame": (pd.DataFrame(MATRIX), range(12)),
    "polars": (pl.DataFrame(MATRIX, NAMES), NAMES),
    "edges": (EDGES, range(12)),
    "array of edges": (np.array(EDGES), range(12)),
    "named edges": (NAMED_EDGES, NAMES),
    "frame of edges": (pd.DataFrame(NAMED_EDGES, columns=["a", "b", "metres"])[::-1], NAMES),
    "indexed edges": (pd.DataFrame(NAMED_EDGES, columns=["a", "b", "metres"]).set_index("a"), NAMES),
    "polars edges": (pl.DataFrame(EDGES, ["source", "target", "distance"], orient="row"), range(12)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_recovers_the_points(form):
    distances, ids = FORMS[form]
    found = mixproj.embed(distances, dim=2)
    order = [list(found.ids).index(point) for point in ids]
    assert found.fits
    assert ids is NAMES or order == list(range(12))
    np.testing.assert_allclose(pdist(found.coordinates[order]), pdist(POINTS), atol=1e-4)
    np.testing.assert_allclose((found.u * found.s) @ found.v.T, found.coordinates @ found.coordinates.T, atol=1e-8)

    anchored = mixproj.embed(distances, anchors={ids[point]: POINTS[point] for point in (0, 4, 9)})
    np.testing.assert_allclose(np.asarray(anchored)[order], POINTS, atol=1e-4)


def test_anchors_as_an_array_or_a_frame():
    known = np.where(np.arange(12)[:, None] % 4 == 0, POINTS, np.nan)
    frame = pd.DataFrame(known, columns=["x", "y"]).dropna()
    for anchors in known, frame, frame.reset_index(names="id"):
        np.testing.assert_allclose(mixproj.embed(MATRIX, anchors=anchors).coordinates, POINTS, atol=1e-4)


def test_a_file_or_its_frame_gives_the_commands_result():
    path = ROOT / "examples/data/ranges.csv"
    expected = command("embed", path, "-o", "map.csv")
    written = pd.read_csv("map.csv", index_col="id")
    for distances in path, pd.read_csv(path):
        found = mixproj.embed(distances)
        assert_same(found.result, expected)
        assert found.ids == list(written.index)
        np.testing.assert_array_equal(found.coordinates, written)
    assert ">barn<" in found.report()


def test_a_triangle_is_told_from_its_three_edges():
    with pytest.warns(mixproj.MixprojWarning, match="read as a list of edges"):
        of_edges = mixproj.embed([(2, 1, 5), (0, 1, 3), (0, 2, 4)], 2)
    for found in of_edges, mixproj.embed([[0, 3, 4], [3, 0, 5], [4, 5, 0]], 2):
        np.testing.assert_allclose(pdist(found.coordinates), [3, 4, 5], atol=1e-4)


def test_warnings_and_errors():
    with pytest.warns(mixproj.MixprojWarning, match="too few neighbours"):
        assert mixproj.embed([*EDGES, (12, 0, 1.0)], dim=2, stop_after="local").loose_points == [12]
    with pytest.raises(ValueError, match="square, not 12 x 5"):
        mixproj.embed(MATRIX[:, :5])
    with pytest.raises(ValueError, match="negative"):
        mixproj.embed(-MATRIX)
