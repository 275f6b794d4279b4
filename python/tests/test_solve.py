"""CVXPY problems and problem files."""

import itertools
import json
import pickle

import cvxpy as cp
import numpy as np
import pytest
from support import ROOT, assert_same, command

import mixproj

TARGET = np.random.default_rng(0).normal(size=(4, 3))


def test_the_largest_cut_is_that_of_enumeration():
    weights = np.triu(np.random.default_rng(1).integers(0, 5, (7, 7)), 1)
    laplacian = np.diag((weights + weights.T).sum(axis=0)) - weights - weights.T
    best = max(signs @ laplacian @ signs / 4 for signs in map(np.array, itertools.product([-1, 1], repeat=7)))
    for X, more in [(cp.Variable((7, 7), PSD=True), False), (cp.Variable((7, 7), symmetric=True), True)]:
        constraints = [cp.diag(X) == 1] + [X >> 0] * more
        problem = cp.Problem(cp.Maximize(cp.trace(laplacian @ X) / 4 + 10), constraints)
        found = mixproj.solve(problem, matrix=X, rank=1, exact=True)
        assert (found.status, found.sense, problem.status) == ("optimal", "maximize", cp.OPTIMAL)
        assert (found.objective, problem.value) == pytest.approx((best + 10, best + 10), rel=1e-6)
        assert best + 10 <= found.bound <= (best + 10) * 1.002
        np.testing.assert_allclose(abs(X.value), 1, atol=1e-5)
        assert len(problem.constraints) == 1 + more


@pytest.mark.parametrize(
    "loss",
    [
        cp.sum_squares,
        lambda errors: cp.norm(errors, "fro") ** 2,
        lambda errors: cp.sum(cp.square(2 * errors) / 8) + 0.5 * cp.sum_squares(errors.T),
    ],
)
@pytest.mark.parametrize("rank", [1, 2])
def test_the_nearest_matrix_of_a_rank_is_the_truncated_svd(loss, rank):
    X, target = cp.Variable((4, 3)), cp.Parameter((4, 3), value=TARGET)
    problem = cp.Problem(cp.Minimize(loss(X - target)))
    found = mixproj.solve(problem, rank=rank)
    left, sizes, right = np.linalg.svd(TARGET, full_matrices=False)
    best = np.sum(sizes[rank:] ** 2)
    assert best * 0.999 <= found.bound <= best + 1e-12
    assert (found.objective, problem.value) == pytest.approx((best, best), rel=1e-4)
    np.testing.assert_allclose(X.value, (left[:, :rank] * sizes[:rank]) @ right[:rank], atol=2e-2)
    assert np.linalg.matrix_rank(X.value, 1e-9) == rank
    assert (found.status, problem.status) == ("optimal", cp.OPTIMAL)


def test_a_gamma_of_ones_own_is_added_to_the_objective():
    X = cp.Variable((4, 3))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X - TARGET)))
    found = mixproj.solve(problem, rank=1, gamma=0.5)
    sizes = np.linalg.svd(TARGET, compute_uv=False)
    assert found.objective == pytest.approx(np.sum(sizes**2) - sizes[0] ** 2 / 2, rel=1e-4)
    assert found.objective == pytest.approx(problem.value + np.sum(X.value**2), rel=1e-4)


def test_a_solution_with_no_proof_is_not_called_optimal():
    X = cp.Variable((4, 3))
    problem = cp.Problem(cp.Minimize(cp.norm(X - TARGET, "fro")))
    assert mixproj.solve(problem, rank=1, stop_after="local").status == "feasible"
    assert problem.status == cp.USER_LIMIT


def convex_problems():
    X, y = cp.Variable((4, 3), nonneg=True), cp.Variable(3, bounds=[0.1, 2])
    S, t = cp.Variable((3, 3), symmetric=True), cp.Variable()
    D, N = cp.Variable((3, 3), diag=True), cp.Variable((3, 3), NSD=True)
    square = TARGET[:3] + TARGET[:3].T
    yield X, cp.Maximize(cp.sum(cp.multiply(TARGET, X)) + cp.sum(cp.log(y))), [X <= 1, cp.sum(X, axis=0) + y <= 2]
    yield X, cp.Maximize(t - cp.sum(X[0])), [cp.PowCone3D(X[0, 1], X[2, 0], t, 0.3), X <= 3, np.inf >= X]
    yield X, cp.Minimize(cp.sum(cp.norm(X - TARGET, axis=1)) + cp.sum(cp.exp(y))), [X[:3, 0] == y, X <= 5]
    yield S, cp.Minimize(cp.lambda_max(S - square) + 3), [cp.trace(S) == 1, cp.abs(S) <= 0.4]
    yield S, cp.Maximize(cp.log_det(S)), [S << np.eye(3) * 6 + square, S[0, 1] == 0.5]
    yield D, cp.Minimize(cp.norm(D - square, "fro")), [cp.trace(D) <= 0]
    yield N, cp.Minimize(cp.norm(N - square, "fro")), []
    weights = np.arange(1, 13).reshape(4, 3) / 4
    yield X, cp.Minimize(cp.sum(cp.multiply(weights, (X - TARGET) ** 2)) + cp.sum_squares(X[0] - y) + cp.sum(y)), []
    yield S, cp.Maximize(2 - cp.sum_squares(3 * S - TARGET[:3]) / 4 - t**2 + t - cp.abs(S[0, 1])), [S[0, 0] == t]
    yield X, cp.Minimize(cp.quad_over_lin(X[:2] - TARGET[:2], 3) + cp.sum(cp.pos(X - 1) ** 2)), [cp.sum(X) == 15]
    yield D, cp.Minimize(cp.sum_squares(D - square)), []
    yield cp.bmat([[t, y[0]], [y[1], 1]]), cp.Minimize(cp.abs(t - 3) + cp.sum(y)), [t <= 2]


@pytest.mark.parametrize("case", range(12))
def test_with_a_limit_that_does_not_bind_every_cone_gives_cvxpys_own_optimum(case):
    matrix, objective, constraints = list(convex_problems())[case]
    problem = cp.Problem(objective, constraints)
    best = problem.solve(cp.CLARABEL)
    for variable in problem.variables():
        variable.value = None
    found = mixproj.solve(problem, matrix=matrix, rank=min(matrix.shape))
    assert found.objective == pytest.approx(best, rel=1e-3, abs=1e-5)
    assert problem.value == pytest.approx(best, rel=1e-3, abs=1e-5)
    assert (found.bound - best) * (1 if found.sense == "minimize" else -1) <= 1e-6
    assert max((np.max(constraint.violation()) for constraint in constraints), default=0) < 1e-5
    np.testing.assert_allclose(
        matrix.value.toarray() if hasattr(matrix.value, "toarray") else matrix.value, found.matrix, atol=1e-6
    )


def test_with_no_solution_the_values_are_cleared():
    X = cp.Variable((2, 2), PSD=True, value=np.eye(2))
    problem = cp.Problem(cp.Minimize(X[0, 1]), [cp.trace(X) == -1])
    assert mixproj.solve(problem, X, 1).status == problem.status == "infeasible"
    assert (X.value, problem.value) == (None, np.inf)
    X.value = np.eye(2)
    found = mixproj.solve(cp.Problem(cp.Minimize(X[0, 1]), [np.eye(2) == X]), X, 1)
    assert found.status in ("infeasible", "unknown")
    assert X.value is None and found.matrix is None


def test_what_is_not_taken_is_refused_by_name():
    X, y = cp.Variable((2, 2)), cp.Variable(3)
    refusals = {
        "PowConeND": [cp.PowConeND(y, X[0, 0], np.array([0.2, 0.3, 0.5]))],
        "integer": [X[0, 0] == cp.Variable(integer=True)],
        "boolean": [X[0] == cp.Variable(2, boolean=[(0,)])],
        "complex": [X[0, 0] == cp.real(cp.Variable(complex=True))],
        "FiniteSet": [cp.FiniteSet(X[0, 0], [1, 2])],
        "DCP": [cp.square(X[0, 0]) == 1],
        "has no value": [X[0, 0] == cp.Parameter()],
    }
    for name, constraints in refusals.items():
        with pytest.raises(ValueError, match=name):
            mixproj.solve(cp.Problem(cp.Minimize(cp.sum(X)), constraints), matrix=X, rank=1)
    problem = cp.Problem(cp.Minimize(cp.sum(X) + cp.sum(y)))
    for matrix, message in [
        (y, "two dimensions"),
        (cp.Variable((2, 2)), "not in the problem"),
        (cp.square(X), "affine"),
    ]:
        with pytest.raises(ValueError, match=message):
            mixproj.solve(problem, matrix=matrix, rank=1)


def test_a_file_or_its_dict_gives_the_commands_result():
    path = ROOT / "examples/data/correlation.json"
    expected = command("solve", path, "--rank=1", "-o", "matrix.npy")
    for problem in path, json.loads(path.read_text()):
        found = pickle.loads(pickle.dumps(mixproj.solve(problem, rank=1)))
        assert_same(found.result, expected)
        np.testing.assert_allclose(found.matrix, np.load("matrix.npy"), atol=1e-12)
        assert repr(found).startswith(expected["verdict"])
        assert 'class="verdict"' in found._repr_html_()
    quadratic = ROOT / "tests/released/choice.qplib"
    assert mixproj.solve(quadratic).x == command("solve", quadratic)["x"]


@pytest.mark.parametrize("size, noise", [(1e-6, 1e-7), (1e6, 1e6), (1e6, 1), (1e8, 1)])
@pytest.mark.parametrize("loss", [cp.sum_squares, lambda errors: cp.sum_squares(errors[:3])])
def test_the_objective_is_right_in_any_unit_and_where_the_fit_is_nearly_exact(size, noise, loss):
    target = size * np.outer([1, 2, 3, 4], [1, -1, 2]) + noise * TARGET
    X = cp.Variable((4, 3))
    problem = cp.Problem(cp.Minimize(loss(X - target)))
    found = mixproj.solve(problem, rank=1)
    best = np.sum(np.linalg.svd(target if loss is cp.sum_squares else target[:3], compute_uv=False)[1:] ** 2)
    assert (found.objective, problem.value) == pytest.approx((best, best), rel=1e-3, abs=0)
    assert found.bound <= best
    assert not any("own objective" in note for note in found.notes)


def test_an_objective_that_is_lost_in_huge_data_is_given_in_a_note():
    target = 1e10 * np.outer([1, 2, 3, 4], [1, -1, 2]) + TARGET
    X = cp.Variable((4, 3))
    found = mixproj.solve(cp.Problem(cp.Minimize(cp.sum_squares(X - target))), rank=1)
    (note,) = (note for note in found.notes if "own objective" in note)
    stated = float(note.partition(" is ")[2].partition(";")[0])
    assert stated == pytest.approx(np.sum((X.value - target) ** 2), rel=1e-4)
