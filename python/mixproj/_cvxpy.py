"""A CVXPY problem as a JSON model.

CVXPY reduces the problem to cones on affine functions of one vector. How that vector holds each variable is its own
affair, so a constraint on each variable is added as a probe, whose rows are read and then left out.
"""

import math
from collections.abc import Iterator
from typing import Any

import cvxpy
import numpy as np
from scipy import sparse

from ._arrays import Floats
from ._squares import split

Function = dict[str, Any]
# Coefficients that differ by this share are one number, computed in two ways.
ROUNDING = 4 * np.finfo(float).eps
# The scalar that is at least the sum of the objective's squares.
SQUARES = "_squares"
# A bound is good to about 1e-8 of the squares' sum at x = 0, so below the root of that it says nothing.
SMALL_LENGTH = 1e-4
# A unit below this share of the data would only scale up the solver's own tolerance.
LEAST_LENGTH = 1e-7
# The limits of a scalar that has none.
FREE: dict[str, float] = {}


def _find_matrix(problem: Any, matrix: Any) -> Any:
    variables = problem.variables()
    if matrix is None:
        matrices = [variable for variable in variables if variable.ndim == 2]
        if len(matrices) != 1:
            raise ValueError(f"the problem has {len(matrices)} matrix variables; say with matrix= whose rank counts")
        return matrices[0]
    if not isinstance(matrix, cvxpy.Expression):
        raise TypeError(f"matrix must be a CVXPY variable, not {type(matrix).__name__}")
    if matrix.ndim != 2:
        raise ValueError(f"matrix must have two dimensions, and it has the shape {matrix.shape}")
    if not matrix.is_affine() or matrix.is_complex():
        raise ValueError("matrix must be a variable, or a real affine expression")
    own = {variable.id for variable in matrix.variables()}
    if not own or not own <= {variable.id for variable in variables}:
        raise ValueError(f"the matrix {matrix.name()} is not in the problem")
    return matrix


def _refuse_unsupported(problem: Any) -> None:
    for variable in problem.variables():
        for attribute in ("boolean", "integer", "complex", "imag", "hermitian"):
            if variable.attributes[attribute] is not False:
                raise ValueError(f"{attribute} variables are not supported, and {variable.name()} is one")
    for constraint in problem.constraints:
        if isinstance(constraint, cvxpy.FiniteSet):
            raise ValueError("FiniteSet constraints are not supported")
    if not problem.is_dcp():
        raise ValueError("apart from its rank limit, the problem must follow CVXPY's DCP rules")
    for parameter in problem.parameters():
        if parameter.value is None:
            raise ValueError(f"the parameter {parameter.name()} has no value")


class Translation:
    """A problem's cones, each on some rows of `coefficients @ x + constants`."""

    def __init__(self, problem: Any, matrix: Any) -> None:
        _refuse_unsupported(problem)
        self._problem, matrix = problem, _find_matrix(problem, matrix)
        self._shape: tuple[int, int] = matrix.shape
        parts, variables = split(problem.objective), problem.variables()
        expressions = [matrix, *variables, *(base for base, _ in parts.squares)]
        probes = [cvxpy.vec(expression, order="F") >= 0 for expression in expressions]
        probed = cvxpy.Problem(cvxpy.Minimize(parts.rest), [*probes, *problem.constraints])
        try:
            data, _, inverse = probed.get_problem_data(
                cvxpy.CLARABEL, ignore_dpp=True, solver_opts={"use_quad_obj": False}
            )
        except (cvxpy.DCPError, cvxpy.SolverError) as error:
            raise ValueError(f"apart from its rank limit, the problem must be a conic program. {error}") from None
        self._cones, self._cost, self._offset = data["dims"], data["c"], float(inverse[-1]["offset"])
        self._coefficients, self._constants = sparse.csr_array(-data["A"]), data["b"]
        self._coefficients.sum_duplicates()
        self._coefficients.eliminate_zeros()
        self._check_cones(data)
        rows = self._find_rows(data["param_prob"].constraints, probes)
        self._probe_rows, self._variable_rows = np.concatenate(rows), rows[1 : 1 + len(variables)]
        self._square_rows = np.concatenate([np.empty(0, int), *rows[1 + len(variables) :]])
        self._square_weights = np.concatenate([[], *(weights.ravel("F") for _, weights in parts.squares)])
        self._grid = rows[0].reshape(self._shape, order="F")
        self._is_symmetric = self._shape[0] == self._shape[1] and self._are_equal(self._grid, self._grid.T)
        self._entries, self._ties = self._find_entries()
        self._names = self._name_scalars()

    def _check_cones(self, data: dict[str, Any]) -> None:
        cones = self._cones
        if getattr(cones, "pnd", None):
            raise ValueError("the cone PowConeND is not supported; state it with PowCone3D")
        packed = sum(order * (order + 1) // 2 for order in cones.psd)
        rows = cones.zero + cones.nonneg + sum(cones.soc) + packed + 3 * (cones.exp + len(cones.p3d))
        has_more = any(data.get(part) is not None for part in ("P", "lower_bounds", "upper_bounds"))
        if rows != len(self._constants) or has_more:
            kinds = sorted({type(constraint).__name__ for constraint in data["param_prob"].constraints})
            raise ValueError(f"CVXPY states this problem in a form that is not supported, with {', '.join(kinds)}")

    @staticmethod
    def _find_rows(constraints: list[Any], probes: list[Any]) -> list[Any]:
        """Equations and then inequalities come first, with a row for each entry."""
        starts = np.cumsum([0, *(constraint.size for constraint in constraints)])
        places = {constraint.id: place for place, constraint in enumerate(constraints)}
        return [starts[places[probe.id]] + np.arange(probe.size) for probe in probes]

    def _are_equal(self, rows: Any, others: Any, scales: Any = 1.0) -> bool:
        """Whether the functions of `rows` are those of `others` times `scales`, but for rounding."""
        rows, others = rows.ravel(), others.ravel()
        scales = np.broadcast_to(scales, rows.shape)
        own, other = (
            sparse.hstack([self._coefficients[at], self._constants[at, None]]).tocsr() for at in (rows, others)
        )
        excess = abs(own - sparse.diags_array(scales) @ other) - ROUNDING * abs(own)
        return bool(excess.max() <= 0)

    def _variable_of(self, row: int) -> int | None:
        """The entry of x that a row's function is, if it is one."""
        start, end = self._coefficients.indptr[row : row + 2]
        is_plain = end == start + 1 and self._coefficients.data[start] == 1 and self._constants[row] == 0
        return int(self._coefficients.indices[start]) if is_plain else None

    def _find_entries(self) -> tuple[dict[int, tuple[int, int]], list[tuple[int, int]]]:
        """The entries of x that are the matrix's own, and the matrix's other places, which an equation ties to x."""
        entries, ties = {}, []
        for row, column in np.ndindex(self._shape):
            if self._is_symmetric and row > column:
                continue
            variable = self._variable_of(self._grid[row, column])
            if variable is None or variable in entries:
                ties.append((row, column))
            else:
                entries[variable] = row, column
        return entries, ties

    def _name_scalars(self) -> dict[int, str]:
        """The other entries of x are called after the user's variables, or else numbered."""
        names = {place: f"_{place}" for place in range(len(self._cost)) if place not in self._entries}
        taken = {SQUARES, *names.values()}
        for variable, rows in zip(self._problem.variables(), self._variable_rows, strict=True):
            for at, row in enumerate(rows):
                if (place := self._variable_of(row)) in names:
                    index = ",".join(map(str, np.unravel_index(at, variable.shape, order="F")))
                    name = f"{variable.name()}[{index}]" if index else variable.name()
                    if name not in taken:
                        names[place] = name
                        taken.add(name)
        return names

    def _terms(self, places: Any, coefficients: Any, constant: float) -> Function:
        function: Function = {"constant": float(constant)} if constant else {}
        for place, coefficient in zip(places.tolist(), coefficients.tolist(), strict=True):
            if place in self._entries:
                function.setdefault("entries", []).append([*self._entries[place], coefficient])
            else:
                function.setdefault("scalars", {})[self._names[place]] = coefficient
        return function

    def _function(self, row: int, divisor: float = 1.0) -> Function:
        span = slice(*self._coefficients.indptr[row : row + 2])
        coefficients = self._coefficients.data[span] / divisor
        return self._terms(self._coefficients.indices[span], coefficients, self._constants[row] / divisor)

    def _linear(self, row: int, relation: str) -> dict[str, Any]:
        function = self._function(row)
        return {relation: -function.pop("constant", 0.0), "linear": function}

    def _linear_constraints(self) -> Iterator[dict[str, Any]]:
        for row, column in self._ties:
            tie = self._linear(self._grid[row, column], "equals")
            tie["linear"].setdefault("entries", []).append([row, column, -1.0])
            yield tie
        for row in range(self._cones.zero):
            yield self._linear(row, "equals")
        rows = np.setdiff1d(self._cones.zero + np.arange(self._cones.nonneg), self._probe_rows)
        for row in rows[self._constants[rows] != np.inf].tolist():
            yield self._linear(row, "at_least")

    def _is_own_cone(self, start: int, order: int) -> bool:
        """Whether the semidefinite cone whose rows start here is on the matrix itself."""
        if not self._is_symmetric or order != self._shape[0]:
            return False
        columns, rows = np.tril_indices(order)
        scales = np.where(rows == columns, 1.0, math.sqrt(2))
        return self._are_equal(start + np.arange(len(rows)), self._grid[rows, columns], scales)

    def _semidefinite(self, start: int, order: int) -> list[list[Function]]:
        """The rows have the upper triangle by columns, times the root of 2 off the diagonal."""
        return [
            [self._function(start + i * (i + 1) // 2 + j, 1.0 if i == j else math.sqrt(2)) for j in range(i + 1)]
            for i in range(order)
        ]

    def _triple(self, start: int) -> dict[str, Any]:
        return {name: self._function(start + at) for at, name in enumerate("xyz")}

    def model(self, may_state_gamma: bool, length: float | None = None) -> dict[str, Any]:
        """The JSON model. Its `gamma` is a part of the objective, so the command must not be given another.

        `length` is the root of the squares' sum at a good solution, if one is known.
        """
        structure = "symmetric" if self._is_symmetric else "rectangular"
        constraints, start = list(self._linear_constraints()), self._cones.zero + self._cones.nonneg
        for size in self._cones.soc:
            limit, *vector = map(self._function, range(start, start + size))
            constraints.append({"second_order": {"limit": limit, "vector": vector}})
            start += size
        for order in self._cones.psd:
            if self._is_own_cone(start, order):
                structure = "psd"
            else:
                constraints.append({"psd": self._semidefinite(start, order)})
            start += order * (order + 1) // 2
        for _ in range(self._cones.exp):
            constraints.append({"exponential": self._triple(start)})
            start += 3
        for exponent in self._cones.p3d:
            constraints.append({"power": self._triple(start) | {"exponent": exponent}})
            start += 3
        strength, moved = self._frobenius_part() if may_state_gamma else (0.0, np.zeros(len(self._square_rows)))
        objective, scalars = self._objective(moved), {name: FREE for name in self._names.values()}
        if (weights := self._square_weights - moved).any():
            constraints.append(self._squares(weights, length))
            objective.setdefault("scalars", {})[SQUARES] = self._sign
            scalars[SQUARES] = FREE
        return {
            "matrix": {"rows": self._shape[0], "columns": self._shape[1], "structure": structure},
            "scalars": scalars,
            "minimize" if self._sign > 0 else "maximize": objective,
            "gamma": 1 / (2 * strength) if strength else None,
            "constraints": constraints,
        }

    @property
    def _sign(self) -> float:
        return -1.0 if isinstance(self._problem.objective, cvxpy.Maximize) else 1.0

    def _frobenius_part(self) -> tuple[float, Floats]:
        """The largest multiple of the matrix's squared norm that the squares hold, and each one's weight in that."""
        squares, moved = self._coefficients[self._square_rows], np.zeros(len(self._square_rows))
        if self._ties or not self._entries:
            return 0.0, moved
        alone = np.flatnonzero(np.diff(squares.indptr) == 1)
        places, slopes = squares.indices[squares.indptr[alone]], squares.data[squares.indptr[alone]]
        curvatures = np.bincount(places, self._square_weights[alone] * slopes**2, len(self._cost))
        # How often each entry of x stands in the matrix.
        counts = np.zeros(len(self._cost))
        counts[list(self._entries)] = [1 + (self._is_symmetric and i != j) for i, j in self._entries.values()]
        ratios = np.divide(curvatures, counts, out=np.full(len(counts), np.inf), where=counts > 0)
        if strength := float(ratios.min()):
            shares = strength / ratios[places]
            moved[alone] = self._square_weights[alone] * np.where(shares > 1 - ROUNDING, 1.0, shares)
        return strength, moved

    def _objective(self, moved: Floats) -> Function:
        """The linear part, with what is left of `weight * (a x + b)^2` once `weight * (a x)^2` is gamma's."""
        constants = self._constants[self._square_rows]
        cost = self._cost + self._coefficients[self._square_rows].T @ (2 * moved * constants)
        offset, priced = math.fsum([self._offset, *(moved * constants**2)]), np.flatnonzero(cost)
        return self._terms(priced, self._sign * cost[priced], self._sign * offset)

    def _squares(self, weights: Floats, length: float | None) -> dict[str, Any]:
        """The sum of the squares is at most t if the length of (t / L - L, 2 * each) is at most t / L + L."""
        # The cone is well scaled if L is near the root of that sum. With no better guess, that is taken at x = 0.
        at_zero = math.sqrt(weights @ self._constants[self._square_rows] ** 2) or 1.0
        unit = 2.0 ** round(math.log2(at_zero if length is None else max(length, LEAST_LENGTH * at_zero)))
        limit, first = ({"scalars": {SQUARES: 1 / unit}, "constant": constant} for constant in (unit, -unit))
        weighted = zip(self._square_rows.tolist(), weights.tolist(), strict=True)
        each = [self._function(row, 0.5 / math.sqrt(weight)) for row, weight in weighted if weight > 0]
        return {"second_order": {"limit": limit, "vector": [first, *each]}}

    def _point(self, matrix: Floats, scalars: dict[str, float]) -> Floats:
        point = np.zeros(len(self._cost))
        point[list(self._names)] = [scalars[name] for name in self._names.values()]
        point[list(self._entries)] = [matrix[place] for place in self._entries.values()]
        return point

    def small_length(self, matrix: Floats, scalars: dict[str, float]) -> float | None:
        """The root of the squares' sum at a solution, if it is too small for a model that was scaled at x = 0."""
        constants = self._constants[self._square_rows]
        errors = self._coefficients[self._square_rows] @ self._point(matrix, scalars) + constants
        length, at_zero = (math.sqrt(self._square_weights @ values**2) for values in (errors, constants))
        return length if length < SMALL_LENGTH * at_zero else None

    def set_values(self, solution: Any) -> None:
        """Gives the variables their values, and the problem its value and status. Only a proof makes that optimal."""
        self._problem._clear_solution()
        status, matrix, values, value = solution.status, solution.matrix, {}, None
        if status in ("infeasible", "unbounded"):
            is_worst = (status == "infeasible") == isinstance(self._problem.objective, cvxpy.Minimize)
            value = np.inf if is_worst else -np.inf
        elif matrix is None:
            return
        else:
            point = self._point(matrix, solution.scalars)
            for variable, rows in zip(self._problem.variables(), self._variable_rows, strict=True):
                entries = self._coefficients[rows] @ point + self._constants[rows]
                values[variable.id] = entries.reshape(variable.shape, order="F")
            status = cvxpy.OPTIMAL if status == "optimal" and not solution.relaxed else cvxpy.USER_LIMIT
        self._problem.unpack(cvxpy.reductions.solution.Solution(status, value, values, {}, {}))
