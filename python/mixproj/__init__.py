"""Optimisation under a rank constraint, with a proof of how far from optimal the answer can be.

`complete` fills in a matrix, `LowRankImputer` does so within scikit-learn, `embed` finds points from their distances,
and `solve` takes a CVXPY problem with a rank limit.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ._core import VerificationError as VerificationError
from ._core import __version__ as __version__

if TYPE_CHECKING:
    from ._complete import complete as complete
    from ._embed import Map as Map
    from ._embed import embed as embed
    from ._fit import Fit as Fit
    from ._fit import load as load
    from ._imputer import LowRankImputer as LowRankImputer
    from ._result import Verification as Verification
    from ._running import Interrupted as Interrupted
    from ._running import MixprojWarning as MixprojWarning
    from ._solve import Solution as Solution
    from ._solve import solve as solve
else:
    # Each is imported on first use, so the command starts without NumPy, and only the imputer needs scikit-learn.
    _MODULES = {
        "complete": "_complete",
        "Map": "_embed",
        "embed": "_embed",
        "Fit": "_fit",
        "load": "_fit",
        "LowRankImputer": "_imputer",
        "Verification": "_result",
        "Interrupted": "_running",
        "MixprojWarning": "_running",
        "Solution": "_solve",
        "solve": "_solve",
    }
    __all__ = ["VerificationError", *(name for name in _MODULES if name != "LowRankImputer" or find_spec("sklearn"))]

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'mixproj' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f".{_MODULES[name]}", __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
