"""Compares imputers in a cross-validated pipeline, on data that ships with scikit-learn.

A fifth of the values are hidden at random. In each fold the imputer and a ridge model are fitted to the training rows.
The fill error is on the test rows' hidden values, in their columns' standard deviations.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.model_selection import KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from mixproj import LowRankImputer

HIDDEN_SHARE = 0.2
FOLDS = KFold(5, shuffle=True, random_state=0)
TASKS = {
    "wine": (load_wine, RidgeClassifier(), "accuracy"),
    "diabetes": (load_diabetes, Ridge(), "r2"),
    "breast cancer": (load_breast_cancer, RidgeClassifier(), "accuracy"),
}


def compare(name: str, truth: NDArray[np.float64], target: NDArray[Any], model: Any, scoring: str) -> None:
    hidden = np.random.default_rng(0).random(truth.shape) < HIDDEN_SHARE
    values = np.where(hidden, np.nan, truth)
    for imputer in LowRankImputer(), IterativeImputer(), KNNImputer(), SimpleImputer():
        # KNNImputer needs the scaling. It lets holes through.
        pipeline = make_pipeline(StandardScaler(), imputer, model)
        folds = cross_validate(pipeline, values, target, cv=FOLDS, scoring=scoring, return_estimator=True)
        filled = np.empty_like(truth)
        for fitted, (_, test) in zip(folds["estimator"], FOLDS.split(values), strict=True):
            filled[test] = fitted[0].inverse_transform(fitted[:-1].transform(values[test]))
        error = np.sqrt(np.mean(((filled - truth) / truth.std(axis=0))[hidden] ** 2))
        score, seconds = folds["test_score"].mean(), np.mean(folds["fit_time"] + folds["score_time"])
        print(f"{name:<15}{type(imputer).__name__:<18}{error:>10.3f}{score:>8.3f} {scoring:<9}{seconds:>14.3f}")


def main() -> None:
    print(f"{'data':<15}{'imputer':<18}{'fill error':>10}{'score':>8} {'':<9}{'seconds a fold':>14}")
    for name, (load, model, scoring) in TASKS.items():
        truth, target = load(return_X_y=True)
        compare(name, truth, target, model, scoring)


if __name__ == "__main__":
    main()
