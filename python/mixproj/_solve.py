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
    cvxpy, translation = sys.modules.get("cvxpy"), None
    notes: list[str] = []
    if cvxpy is not None and isinstance(problem, cvxpy.Problem):
        from ._cvxpy import Translation

        translation = Translation(problem, matrix)
        model = translation.model(may_state_gamma="gamma" not in call.keywords)
        if model["gamma"] is not None:
            notes.append("the gamma is not added: it states the squared Frobenius norm that the objective holds")
        call.add_input(_model_input(model), "problem")
    elif not is_path(problem) and not isinstance(problem, Mapping):
        raise TypeError(f"problem must be a CVXPY problem, a path or a dict, not {type(problem).__name__}")
    elif matrix is not None:
        raise TypeError("matrix goes with a CVXPY problem; block= picks the block of an SDPA file")
    elif isinstance(problem, Mapping):
        call.add_input(_model_input(problem), "problem")
    else:
        call.add_paths([problem])

    def make(solved: _core.Solved, result: dict[str, Any]) -> Solution:
        result["notes"] += notes
        solution = Solution(solved, result, os.fspath(problem) if is_path(problem) else "Program")
        if translation is not None:
            translation.set_values(solution.status, solution.matrix, solution.scalars, solution.relaxed)
        return solution

    return call.run(progress).deliver(make)


def _model_input(model: Mapping[str, Any]) -> _core.Input:
    def plain(value: object) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        raise TypeError(f"a model holds numbers, text, lists and dicts, not {type(value).__name__}")

    return _core.Input.file(json.dumps(dict(model), allow_nan=False, default=plain, separators=(",", ":")).encode())
