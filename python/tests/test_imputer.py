"""The scikit-learn transformer."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks
from support import low_rank, rms

import mixproj
from mixproj import LowRankImputer

# scikit-learn's data has constant columns and empty rows.
tolerates_warnings = pytest.mark.filterwarnings("ignore::mixproj.MixprojWarning")


@tolerates_warnings
@pytest.mark.parametrize("imputer", [LowRankImputer(), LowRankImputer(2, nuclear=0.1, add_indicator=True)], ids=repr)
def test_scikit_learns_checks(imputer):
    results = estimator_checks.check_estimator(imputer, on_skip=None)
    assert len(results) > 40
    # scikit-learn itself skips this one unless SCIPY_ARRAY_API is set.
    assert {result["check_name"] for result in results if result["status"] != "passed"} <= {"check_array_api_input"}


@tolerates_warnings
@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize(
    "check",
    [
        "dataframe_column_names_consistency",
        "get_feature_names_out_error",
        "global_output_transform_pandas",
        "set_output_transform",
        "set_output_transform_pandas",
        "set_output_transform_polars",
        "transformer_get_feature_names_out",
        "transformer_get_feature_names_out_pandas",
    ],
)
def test_scikit_learns_checks_of_names(check):
    getattr(estimator_checks, f"check_{check}")("LowRankImputer", LowRankImputer(add_indicator=True))


def test_new_rows_are_filled_with_no_refit():
    values, truth = low_rank(300, 10)
    values, truth = (matrix * np.geomspace(1, 1e4, 10) + 5 for matrix in (values, truth))
    before = values.copy()
    imputer = LowRankImputer().fit(values[:200])
    filled, holes = imputer.transform(values[200:]), np.isnan(values[200:])
    assert rms(((filled - truth[200:]) / truth.std(axis=0))[holes]) < 0.05
    np.testing.assert_array_equal(filled[~holes], values[200:][~holes])
    np.testing.assert_array_equal(values, before)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(imputer)).transform(values[200:]), filled)
    np.testing.assert_array_equal(imputer.transform(values[250:251]), filled[50:51])
    assert np.isfinite(imputer.transform(np.full((1, 10), np.nan))).all()
    assert imputer.fit_.objective == mixproj.complete(values[:200]).objective


@pytest.mark.filterwarnings("ignore:.*(are empty and are dropped|Skipping features)")
@pytest.mark.parametrize("keep", [False, True])
def test_names_indicators_and_empty_features_are_those_of_scikit_learns_own(keep):
    frame = pd.DataFrame(low_rank(60, 5)[0], np.arange(60) * 2, list("abcde")).assign(b=np.nan, f=np.arange(60.0))
    frame = frame.astype({"c": "Float64"})
    own, theirs = (
        kind(add_indicator=True, keep_empty_features=keep).set_output(transform="pandas").fit_transform(frame)
        for kind in (LowRankImputer, SimpleImputer)
    )
    pd.testing.assert_frame_equal(own.drop(columns=list("acde")), theirs.drop(columns=list("acde")))
    assert list(own.columns) == list(theirs.columns)
    polar = LowRankImputer(add_indicator=True, keep_empty_features=keep).set_output(transform="polars")
    np.testing.assert_array_equal(polar.fit_transform(pl.from_pandas(frame)), own)


def test_other_markers_and_options():
    values = low_rank()[0]
    expected = LowRankImputer(nuclear=1, options={"natural_limits": True}).fit_transform(values)
    imputer = LowRankImputer(nuclear=1, missing_values=-99, options={"natural_limits": True})
    np.testing.assert_array_equal(clone(imputer).fit_transform(np.nan_to_num(values, nan=-99)), expected)
    np.testing.assert_array_equal(
        imputer.fit_transform(np.ma.array(np.nan_to_num(values), mask=np.isnan(values))), expected
    )
    assert imputer.fit_.preparation["natural_limits"]


def test_a_search_in_workers_finds_the_rank():
    values, truth = low_rank(150, 10, rank=3, holes=0.3)
    pipeline = make_pipeline(LowRankImputer(nuclear=0.1), Ridge(1e-3))
    search = GridSearchCV(pipeline, {"lowrankimputer__rank": [1, 3]}, cv=3, n_jobs=2).fit(values, truth[:, 0])
    assert search.best_params_ == {"lowrankimputer__rank": 3}
    assert search.best_score_ > 0.9
