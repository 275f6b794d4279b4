"""`mixproj.LowRankImputer`."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.impute import MissingIndicator
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
except ImportError as error:
    raise ImportError("LowRankImputer needs scikit-learn 1.6 or later: pip install scikit-learn") from error

from ._complete import complete
from ._options import given
from ._running import Interrupted, warn

# The parameters that are not keywords of `complete`.
OWN_PARAMETERS = ("missing_values", "add_indicator", "keep_empty_features", "random_state", "options")


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Fills missing values from a model of the columns that validation chooses.

    `fit` is `mixproj.complete`. `transform` fills each row from its own entries, with no refit, and leaves observed
    values as they are. Columns need no scaling first.

    Parameters
    ----------
    rank, gamma, nuclear, rank_price, spectral_bound
        The rank limit and the penalty. With none of the last four, whatever is left out is chosen by validation.
    center, scale, log, covariance, limits, clip, time_limit, device, threads, progress
        As for `mixproj.complete`.
    options : dict
        Any other keywords of `mixproj.complete`.
    missing_values : number, default=np.nan
        What marks a hole. NaN, None and pandas' NA always do.
    add_indicator : bool, default=False
        Appends a column of 0 and 1 for each feature that had a hole in `fit`.
    keep_empty_features : bool, default=False
        Keeps the features that had no value in `fit`, and fills them with 0. Otherwise they are dropped.
    random_state : int, RandomState or None, default=None
        The seed. None is seed 0, so that fits repeat.

    Attributes
    ----------
    fit_ : Fit
        The model, with its verdict. It does not hold the training values.
    indicator_ : MissingIndicator or None
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if the features had names.

    Examples
    --------
    >>> imputer = LowRankImputer(rank=1, gamma=1e6).fit([[1, 2], [2, 4], [3, 6]])
    >>> imputer.transform([[4, np.nan]]).round(2)
    array([[4., 8.]])
    """

    def __init__(
        self,
        rank: int | None = None,
        *,
        gamma: float | None = None,
        nuclear: float | None = None,
        rank_price: float | None = None,
        spectral_bound: float | None = None,
        center: str | None = None,
        scale: str | None = None,
        log: str | None = None,
        covariance: float | None = None,
        limits: tuple[float | None, float | None] | None = None,
        clip: bool | None = None,
        time_limit: float | None = None,
        device: str | None = None,
        threads: int | None = None,
        progress: bool | None = None,
        options: Mapping[str, Any] | None = None,
        missing_values: Any = np.nan,
        add_indicator: bool = False,
        keep_empty_features: bool = False,
        random_state: Any = None,
    ) -> None:
        self.rank = rank
        self.gamma = gamma
        self.nuclear = nuclear
        self.rank_price = rank_price
        self.spectral_bound = spectral_bound
        self.center = center
        self.scale = scale
        self.log = log
        self.covariance = covariance
        self.limits = limits
        self.clip = clip
        self.time_limit = time_limit
        self.device = device
        self.threads = threads
        self.progress = progress
        self.options = options
        self.missing_values = missing_values
        self.add_indicator = add_indicator
        self.keep_empty_features = keep_empty_features
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fits the model to the observed values of `X`. Ctrl-C keeps the best so far, and is then raised."""
        values = self._validate(X, reset=True)
        holes = np.isnan(values)
        self._has_values = ~holes.all(axis=0)
        if not self._has_values.any():
            raise ValueError("no cell is observed")
        if not self.keep_empty_features and not self._has_values.all():
            empty = super().get_feature_names_out()[~self._has_values]
            warn(f"{len(empty)} feature(s), such as {empty[0]!r}, are empty and are dropped; see keep_empty_features")
        self.indicator_ = MissingIndicator(error_on_new=False).fit(values) if self.add_indicator else None
        fit = complete(values[:, self._has_values], **self._keywords())
        self.fit_ = fit._without_data()
        # A search over parameters would otherwise go on to its next fit.
        if fit.status == "interrupted":
            raise Interrupted(self)
        return self

    def transform(self, X: Any) -> Any:
        """`X` with its holes filled."""
        check_is_fitted(self, "fit_")
        values = self._validate(X, reset=False)
        filled = self.fit_.filled(values[:, self._has_values])
        if self.keep_empty_features:
            whole = np.nan_to_num(values)
            whole[:, self._has_values] = filled
            filled = whole
        if self.indicator_ is None:
            return filled
        return np.hstack([filled, np.isnan(values[:, self.indicator_.features_])])

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """The names of the columns that `transform` returns."""
        check_is_fitted(self, "fit_")
        names = super().get_feature_names_out(input_features)
        kept = names if self.keep_empty_features else names[self._has_values]
        indicators = [] if self.indicator_ is None else self.indicator_.get_feature_names_out(names)
        return np.array([*kept, *indicators], object)

    def _validate(self, X: Any, reset: bool) -> NDArray[Any]:
        """`X` as floats, with NaN for every hole."""
        values: NDArray[Any] = validate_data(
            self, X, reset=reset, dtype=[np.float64, np.float32], ensure_all_finite="allow-nan"
        )
        if isinstance(X, np.ma.MaskedArray):
            values = np.where(np.ma.getmaskarray(X), np.nan, values)
        if isinstance(self.missing_values, str):
            raise ValueError(f"missing_values must be a number, not {self.missing_values!r}")
        if isinstance(self.missing_values, int | float | np.number) and not np.isnan(self.missing_values):
            values = np.where(values == values.dtype.type(self.missing_values), np.nan, values)
        return values

    def _keywords(self) -> dict[str, Any]:
        keywords = given({name: value for name, value in self.get_params(False).items() if name not in OWN_PARAMETERS})
        if isinstance(self.random_state, Integral):
            keywords["seed"] = self.random_state
        elif self.random_state is not None:
            keywords["seed"] = check_random_state(self.random_state).randint(np.iinfo(np.int32).max)
        if twice := set(keywords) & set(self.options or {}):
            raise ValueError(f"{', '.join(sorted(twice))} is both a parameter and in options")
        return keywords | dict(self.options or {})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
