"""`mixproj.complete`."""

import os
from typing import Any

from . import _core
from ._companions import add_companions, take_companions
from ._data import add_data, paths_of
from ._fit import Choices, Fit
from ._labels import Axis
from ._options import Path, documented, given
from ._running import Call, warn
from ._sheet import LONG_WIDTH


@documented("complete")
def complete(
    data: Any,
    *,
    rank: int | None = None,
    gamma: float | None = None,
    nuclear: float | None = None,
    rank_price: float | None = None,
    spectral_bound: float | None = None,
    row: Any = None,
    column: Any = None,
    value: Any = None,
    intervals: bool | tuple[Path, Path] = False,
    level: float | None = None,
    warm_start: Fit | Path | None = None,
    progress: bool | None = None,
    **keywords: Any,
) -> Fit:
    """Fills in a partly observed matrix, and proves how far from optimal the fit can be.

    With none of `gamma`, `nuclear`, `rank_price` and `spectral_bound`, whatever is left out is chosen by validation.
    Ctrl-C returns the best so far, with the status "interrupted".

    Parameters
    ----------
    data
        An array or a wide frame with NaN for holes, a masked array, a sparse matrix whose stored entries are the
        observed ones, a long frame, a path, or a list of paths. It is not changed.
    row, column, value
        The columns of a long frame or file that hold the row id, the column id and the value.
    weights, test, row_features, column_features
        Each is a path, an array that matches the data by position, or a frame that matches it by label.
    intervals
        True to measure now what `Fit.intervals` needs, or two paths to write the ends to.
    warm_start
        An earlier fit, or its model file.
    progress
        Whether to show progress. By default it shows in a terminal or a notebook.
    **keywords
        Any option of `mixproj complete`, with `_` for `-`. False is a flag's `--no-` form, a list repeats an option,
        and a pair is `LOW,HIGH`.

    Examples
    --------
    >>> fit = mixproj.complete([[1, 2], [3, None]], rank=1, gamma=1e6)
    >>> round(fit.predict(1, 1), 1)
    6.0
    """
    terms = {
        "rank": rank,
        "gamma": gamma,
        "nuclear": nuclear,
        "rank_price": rank_price,
        "spectral_bound": spectral_bound,
    }
    call = Call("complete", given(terms | {"row": row, "column": column, "value": value} | keywords))
    writes_intervals = not isinstance(intervals, bool | None)
    if level is not None:
        _core.check_level(level)
    if writes_intervals:
        call.keywords |= given({"intervals": intervals, "level": level})
    if isinstance(warm_start, Fit):
        call.add_companion("warm_start", warm_start._input())
    elif warm_start is not None:
        call.keywords["warm_start"] = warm_start
    companions = take_companions(call.keywords)
    form = add_data(call, data)

    def find_axes() -> tuple[Axis, Axis]:
        if form.shape is not None and len(form.shape) == 2:
            return Axis(form.shape[0]), Axis(form.shape[1])
        return form.axes(call.read())

    add_companions(call, companions, find_axes)
    title = ", ".join(map(os.fspath, paths_of(data)[:1])) or Choices.title
    choices = Choices(bool(keywords.get("round")), level or Choices.level, keywords.get("threads"), progress, title)
    ending = call.run(progress, wants_intervals=intervals is True)
    if ending.failures and writes_intervals and not ending.was_interrupted:
        ending.error = RuntimeError(ending.failures[0])
    fit = ending.deliver(lambda completion, result: Fit(completion, result, form, choices))
    for failure in ending.failures:
        warn(failure)
    is_guess = form.sheet is not None and not form.sheet.is_long and "layout" not in keywords
    if is_guess and fit.observed == fit.rows * fit.columns and fit.columns <= LONG_WIDTH:
        warn("the frame is read as wide; if each of its lines is one cell, give row=, column= and value=")
    return fit
