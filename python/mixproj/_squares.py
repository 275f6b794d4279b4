"""Finds the weighted squares in a CVXPY objective.

A relaxation sees the rank only through a Frobenius term or a spectral bound. CVXPY would hide such a term in a cone,
where it proves little, so the squares are taken out first.
"""

from dataclasses import dataclass, field
from typing import Any

import cvxpy
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, multiply
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_over_lin import quad_over_lin

from ._arrays import Floats

# `cvxpy.power` is a class in some versions, and in others a function that makes one.
Power = type(cvxpy.square(cvxpy.Variable()))


@dataclass
class Split:
    """An objective to minimise, as the squares of affine expressions with a weight for each entry, and the rest."""

    squares: list[tuple[Any, Floats]] = field(default_factory=list)
    rest: Any = 0

    def add(self, term: Any, weights: Floats) -> None:
        """Adds the sum of a term's entries times weights, which have its shape."""
        constants = [_value(part) for part in term.args]
        if isinstance(term, AddExpression) and all(part.shape == term.shape for part in term.args):
            for part in term.args:
                self.add(part, weights)
        elif isinstance(term, NegExpression):
            self.add(term.args[0], -weights)
        elif isinstance(term, Sum) and term.size == 1:
            self.add(term.args[0], np.full(term.args[0].shape, weights.item()))
        elif isinstance(term, multiply) and constants[0] is not None and term.args[1].shape == term.shape:
            self.add(term.args[1], weights * constants[0])
        elif isinstance(term, multiply) and constants[1] is not None and term.args[0].shape == term.shape:
            self.add(term.args[0], weights * constants[1])
        elif isinstance(term, DivExpression) and constants[1] is not None and term.args[0].shape == term.shape:
            self.add(term.args[0], weights / constants[1])
        elif (square := _as_square(term, weights, constants)) is not None:
            self.squares.append(square)
        else:
            self.rest = self.rest + cvxpy.sum(cvxpy.multiply(weights, term))


def _value(expression: Any) -> Any:
    """A constant's value, if it is a dense array or a number."""
    value = expression.value if expression.is_constant() else None
    return value if isinstance(value, np.ndarray | float | int) and np.isrealobj(value) else None


def _as_square(term: Any, weights: Floats, constants: list[Any]) -> tuple[Any, Floats] | None:
    if isinstance(term, quad_over_lin) and term.size == 1 and constants[1] is not None:
        base, weights = term.args[0], np.full(term.args[0].shape, weights.item() / float(constants[1]))
    elif isinstance(term, Power) and term.p.value == 2:
        base = term.args[0]
        if isinstance(base, Pnorm) and base.p == 2 and base.size == 1:
            base, weights = base.args[0], np.full(base.args[0].shape, weights.item())
    else:
        return None
    is_plain = base.is_affine() and not base.is_constant() and not base.is_complex()
    return (base, weights) if is_plain and np.isfinite(weights).all() and (weights >= 0).all() else None


def split(objective: Any) -> Split:
    """An objective's parts. One that is maximised is negated."""
    parts, sign = Split(), -1.0 if isinstance(objective, cvxpy.Maximize) else 1.0
    parts.add(objective.expr, np.full(objective.expr.shape, sign))
    return parts
