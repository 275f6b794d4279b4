"""`mixproj.solve`."""

import json
import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _core
from ._arrays import Floats
from ._options import documented, given, is_path
from ._result import Reported
from ._running import Call

TITLE = "Program"
# These add to the objective, and not to a CVXPY problem's value.
PENALTIES = {"gamma", "nuclear", "rank_price"}
# The default gap. An objective that is off by less changes no conclusion.
HARMLESS_ERROR = 1e-3


class Solution(Reported):
    """What `solve` found. Its attributes are the fields of the command's JSON, which `result` holds.

    `bound` is a lower bound on any solution's objective, or an upper one if `sense` is "maximize".
    """

    sense: str
    violation: float | None

    @property
    def matrix(self) -> Floats | None:
        """The matrix, or None if no solution was found."""
        return None if self.objective is None else (self.u * self.s) @ self.v.T


@documented("solve")
def solve(
    problem: Any, matrix: Any = None, rank: int | None = None, *, progress: bool | None = None, **keywords: Any
) -> Solution:
    """Solves a conic program under a limit on a matrix's rank, and bounds the best that any solution can do.

    Parameters
    ----------
    problem
        A CVXPY problem, whose variables get the solution's values, or None if there is none. It may also be the path of
        a JSON model, an SDPA file, a QPLIB file or a graph, or a JSON model as a dict.
    matrix
        The CVXPY variable whose rank counts, or an affine expression. It may be left out if there is one matrix
        variable.
    rank
        The rank limit.
    progress
        Whether to show progress. By default it shows in a terminal or a notebook.
    **keywords
        Any option of `mixproj solve`, with `_` for `-`. A penalty is part of `objective`, but not of `problem.value`.

    Examples
    --------
    >>> X = cvxpy.Variable((3, 3), PSD=True)
    >>> problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(X)), [cvxpy.diag(X) == 1])
    >>> round(mixproj.solve(problem, matrix=X, rank=1).objective, 3)
    1.0
    """
    call = Call("solve", given({"rank": rank} | keywords))
    cvxpy = sys.modules.get("cvxpy")
    if cvxpy is not None and isinstance(problem, cvxpy.Problem):
        return _solve_cvxpy(problem, matrix, call.keywords, progress)
    if not is_path(problem) and not isinstance(problem, Mapping):
        raise TypeError(f"problem must be a CVXPY problem, a path or a dict, not {type(problem).__name__}")
    if matrix is not None:
        raise TypeError("matrix goes with a CVXPY problem; block= picks the block of an SDPA file")
    if isinstance(problem, Mapping):
        call.add_input(_model_input(problem), "problem")
    else:
        call.add_paths([problem])
    title = os.fspath(problem) if is_path(problem) else TITLE
    return call.run(progress).deliver(lambda solved, result: Solution(solved, result, title))


def _solve_cvxpy(problem: Any, matrix: Any, keywords: dict[str, Any], progress: bool | None) -> Solution:
    from ._cvxpy import Translation

    translation = Translation(problem, matrix)

    def attempt(model: dict[str, Any], keywords: dict[str, Any]) -> Solution:
        def make(solved: _core.Solved, result: dict[str, Any]) -> Solution:
            if model["gamma"] is not None:
                result["notes"].append("the gamma is not added: it states the Frobenius term that the objective holds")
            solution = Solution(solved, result, TITLE)
            translation.set_values(solution)
            if PENALTIES.isdisjoint(keywords):
                _note_difference(solution, problem.value)
            return solution

        call = Call("solve", keywords)
        call.add_input(_model_input(model), "problem")
        return call.run(progress).deliver(make)

    first = attempt(translation.model(may_state_gamma="gamma" not in keywords), keywords)
    if first.status != "feasible" or first.matrix is None:
        return first
    # Where the fit is nearly exact, the objective was a small difference of large terms.
    length = translation.small_length(first.matrix, first.scalars)
    if length is None:
        return first
    if "time_limit" in keywords:
        keywords = keywords | {"time_limit": max(0.0, float(keywords["time_limit"]) - first.seconds["total"])}
    second = attempt(translation.model(may_state_gamma=False, length=length), keywords)
    if second.matrix is not None:
        return second
    translation.set_values(first)
    return first


def _note_difference(solution: Solution, value: float | None) -> None:
    """The solved model states each convex term by a scalar and a cone, which holds only to the tolerance."""
    if solution.objective is None or value is None or not np.isfinite(value):
        return
    if abs(solution.objective - value) > HARMLESS_ERROR * max(abs(value), 1.0):
        solution.notes.append(
            f"the problem's own objective at this solution is {value:.7g}; "
            "the reported one differs, as it holds only to the tolerance of much larger terms"
        )


def _model_input(model: Mapping[str, Any]) -> _core.Input:
    def plain(value: object) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        raise TypeError(f"a model holds numbers, text, lists and dicts, not {type(value).__name__}")

    return _core.Input.file(json.dumps(dict(model), allow_nan=False, default=plain, separators=(",", ":")).encode())
