"""pandas and Polars frames, wide and long."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import polars.testing
import pytest
from support import assert_same, command, low_rank, ratings, rms, run

import mixproj

STATED = {"rank": 2, "nuclear": 0.05}
ROLES = {"row": "who", "column": "what", "value": "stars"}


def wide(index=None):
    values, truth = low_rank(60, 6)
    return pd.DataFrame(values, index, list("abcdef")), truth


def mixed():
    frame = wide()[0]
    frame.insert(0, "name", [f'"{row}", Jr.\n' for row in range(60)])
    frame.insert(3, "kind", pd.Categorical(["x", "y", "z"] * 20))
    return frame.assign(
        day=pd.date_range("2024-01-01", periods=60), ok=[True, False] * 30, store_id=np.arange(60) * 31 % 17
    )


def test_a_mixed_frame_gives_the_commands_result_and_keeps_its_other_columns():
    frame = mixed()
    before = frame.copy(deep=True)
    frame.to_csv("data.csv", index=False)
    with pytest.warns(mixproj.MixprojWarning, match='"store_id" hold ids'):
        fit = mixproj.complete(frame)
    assert_same(fit.result, command("complete", "data.csv", "-o", "filled.csv"))
    pd.testing.assert_frame_equal(frame, before)
    frame.iloc[:, 0] = "changed after the fit"
    filled, fitted = fit.filled(), list("abcdef")
    assert fit.column_ids == fitted
    pd.testing.assert_frame_equal(filled[fitted], pd.read_csv("filled.csv")[fitted])
    pd.testing.assert_frame_equal(filled.drop(columns=fitted), before.drop(columns=fitted))
    pd.testing.assert_frame_equal(fit.mask()[fitted], before[fitted].isna())
    assert list(filled.columns) == list(before.columns)
    assert fit.predict(4, "b") == fit.predict('"4", Jr.', "b")
    assert fit.description.startswith("data frame: wide table")


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(60),
        pd.Index(np.arange(60)[::-1] * 3, name="number"),
        pd.Index(np.arange(60) / 8),
        pd.Index([f"row {row}" for row in range(59)] + [""]),
        pd.date_range("2020-01-01", periods=60, name="day"),
        pd.date_range("2020-01-01", periods=60, freq="h", tz="UTC"),
        pd.period_range("2020-01", periods=60, freq="M"),
        pd.MultiIndex.from_product([["a", "b"], range(30)], names=["group", "member"]),
    ],
)
def test_any_index_comes_back_and_names_the_rows(index):
    frame, truth = wide(index)
    fit = mixproj.complete(frame, **STATED)
    filled, holes = fit.filled(), frame.isna().to_numpy()
    pd.testing.assert_index_equal(filled.index, index, exact=True)
    np.testing.assert_array_equal(filled, mixproj.complete(frame.to_numpy(), **STATED).filled())
    rows, columns = np.nonzero(holes)
    np.testing.assert_allclose(fit.predict(index[rows], frame.columns[columns]), filled.to_numpy()[holes])
    assert fit.top(index[rows[0]], 1)[0][0] in frame.columns[holes[rows[0]]]
    assert list(fit.row_ids) == list(index)
    assert np.median(abs(filled - truth).to_numpy()[holes]) < 0.05
    assert fit.verify(frame)


@pytest.mark.parametrize(
    "columns",
    [
        pd.RangeIndex(6),
        pd.Index([2001, 2002, 2003, 2004, 2005, 2006], name="year"),
        pd.Index(["x", "x", "", " x", "a,b", "c\nd"]),
        pd.Index(["#first", "NA", "1", "nan", "é", "<b>"]),
        pd.MultiIndex.from_product([["a", "b"], [1, 2, 3]]),
    ],
)
def test_any_columns_and_a_repeated_index_come_back(columns):
    for index in None, [1, 2] * 30:
        frame = wide(index)[0].set_axis(columns, axis=1)
        fit = mixproj.complete(frame, **STATED)
        expected = pd.DataFrame(mixproj.complete(frame.to_numpy(), **STATED).filled(), frame.index, columns)
        pd.testing.assert_frame_equal(fit.filled(), expected)
    with pytest.raises(ValueError, match="several lines have the label 1"):
        fit.predict(1, columns[-1])


@pytest.mark.parametrize(
    "dtype, filled_type, rounded_type",
    [
        ("Int64", "Float64", "Int64"),
        ("UInt8", "Float64", "UInt8"),
        ("Float32", "Float32", "Float32"),
        ("float32", "float32", "float32"),
        ("int32[pyarrow]", "double[pyarrow]", "int32[pyarrow]"),
        ("double[pyarrow]", "double[pyarrow]", "double[pyarrow]"),
        (object, "float64", "float64"),
        ("Sparse[float64]", "float64", "float64"),
    ],
)
def test_a_column_keeps_its_type_where_that_can_hold_the_fills(dtype, filled_type, rounded_type):
    plain = (wide()[0] * 5 + 50).round()
    frame = plain.astype(dtype)
    for round, expected in (False, filled_type), (True, rounded_type):
        filled = mixproj.complete(frame, round=round, **STATED).filled()
        assert set(map(str, filled.dtypes)) == {expected}
        np.testing.assert_allclose(filled.astype(float), mixproj.complete(plain, round=round, **STATED).filled(), 1e-6)


def test_a_row_with_nothing_in_it_is_still_a_row():
    frame = wide()[0].assign(note="text")
    frame.iloc[7] = np.nan
    with pytest.warns(mixproj.MixprojWarning) as caught:
        filled = mixproj.complete(frame, **STATED).filled()
    assert any('"7", are empty' in str(warning.message) for warning in caught)
    assert not filled[list("abcdef")].isna().any().any()
    pd.testing.assert_frame_equal(filled.where(frame.notna()), frame)


def test_digits_in_strings_and_lists_pass_through_and_columns_can_be_picked():
    frame = wide()[0].assign(code=[str(row % 7) for row in range(60)], tags=[["x", "y"]] * 60)
    with pytest.warns(mixproj.MixprojWarning, match='"code" holds numbers as strings'):
        filled = mixproj.complete(frame, **STATED).filled()
    pd.testing.assert_frame_equal(filled[["code", "tags"]], frame[["code", "tags"]])
    filled = mixproj.complete(frame, columns=frame.columns[1:5], **STATED).filled()
    assert list(filled.columns[filled.isna().any()]) == ["a", "f"]


def test_a_marker_is_pointed_out_and_then_filled():
    frame, truth = wide()
    marked = frame.fillna(-999)
    with pytest.warns(mixproj.MixprojWarning) as caught:
        mixproj.complete(marked, **STATED)
    assert "give --missing -999" in str(caught[0].message)
    assert caught[0].filename == __file__
    fit = mixproj.complete(marked, missing=-999, **STATED)
    pd.testing.assert_frame_equal(fit.filled(), mixproj.complete(frame, **STATED).filled())


def test_rows_that_a_column_of_integers_names_are_pointed_out():
    frame = wide()[0]
    frame.insert(0, "id", np.arange(1, 61))
    fit = mixproj.complete(frame, **STATED)
    with pytest.warns(mixproj.MixprojWarning, match="rows go by their ids in column 'id'"):
        assert fit.predict(1, "a") == mixproj.complete(frame.set_index("id"), **STATED).predict(1, "a")


def test_three_columns_of_integers_are_wide_unless_their_names_say_otherwise():
    frame = pd.DataFrame([(row % 5, row // 5, row % 5 + row // 5) for row in range(1, 30)], columns=list("xyz"))
    with pytest.warns(mixproj.MixprojWarning) as caught:
        assert mixproj.complete(frame, **STATED).rows == 29
    assert "give row=, column= and value=" in str(caught[-1].message)
    assert mixproj.complete(frame.set_axis(["userId", "movieId", "rating"], axis=1), **STATED).rows == 5


def test_a_long_frame_gives_the_commands_result_and_lines():
    frame, truth = ratings()
    frame = frame.assign(stamp=2**60 + np.arange(len(frame)), note="seen")
    frame.iloc[3, 2] = np.nan
    frame.to_csv("data.csv", index=False)
    roles = "--row-column=who --column-column=what --value-column=stars"
    expected = command("complete", "data.csv", *roles.split(), "-o", "filled.csv")
    with pytest.warns(mixproj.MixprojWarning, match=r"1 line\(s\) have no value"):
        fit = mixproj.complete(frame, **ROLES)
    assert_same(fit.result, expected)
    filled = fit.filled()
    written = pd.read_csv("filled.csv", dtype={"stamp": "Int64"})
    pd.testing.assert_frame_equal(filled.reset_index(drop=True), written)
    assert filled.index.is_unique
    pd.testing.assert_index_equal(filled.index[: len(frame)], frame.index)
    assert rms(filled.pivot(index="who", columns="what", values="stars") - truth) < 0.1
    assert fit.mask()["stars"].sum() == truth.size - len(frame) + 1
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).filled(), filled)


def test_ids_may_be_categories_dates_or_levels_of_the_index():
    frame = ratings()[0]
    expected = mixproj.complete(frame, **ROLES, **STATED).filled()["stars"].to_numpy()
    days = frame.assign(who=pd.to_datetime(frame["who"], unit="D"), what=frame["what"].astype("category"))
    for data in days, days.set_index(["who", "what"]), days.set_index("who"), days.set_index(days["what"].rename("x")):
        filled = mixproj.complete(data, **ROLES, **STATED).filled()
        np.testing.assert_array_equal(filled["stars"], expected)
        pd.testing.assert_frame_equal(filled.iloc[: len(data)], data)


def test_polars_gives_what_pandas_does():
    frame = mixed().drop(columns="store_id").astype({"b": "float32"})
    frame["c"] = (frame["c"] * 10).round().astype("Int16")
    polar = pl.from_pandas(frame).with_columns(tags=pl.lit(["x", "y"]), at=datetime.time(6))
    before = polar.clone()
    fit, expected = (mixproj.complete(data, round=True, **STATED) for data in (polar, frame))
    assert_same(fit.result, expected.result)
    assert fit.filled().schema == polar.schema
    polars.testing.assert_frame_equal(fit.filled().drop("tags", "at"), pl.from_pandas(expected.filled()))
    polars.testing.assert_frame_equal(polar, before)

    frame = ratings()[0].reset_index(drop=True).astype({"what": "category"}).assign(stamp=1)
    fit, expected = (mixproj.complete(data, **ROLES, **STATED) for data in (pl.from_pandas(frame).lazy(), frame))
    assert fit.top(107, 3) == expected.top(107, 3)
    polars.testing.assert_frame_equal(fit.filled(), pl.from_pandas(expected.filled()))


def test_features_weights_and_held_out_cells_match_a_long_frame_by_label():
    frame, truth = ratings()
    users = pd.DataFrame({"who": truth.index, "size": truth["i0"].to_numpy(), "group": ["a", "b"] * 15})[::-1]
    train, test = frame[frame["who"] != 107].iloc[20:], frame.iloc[:20]
    weights = train.assign(stars=np.linspace(0.5, 2, len(train))).rename(columns={"stars": "weight"})[::-1]
    for name, table in {"train": train, "test": test, "weights": weights, "users": users}.items():
        table.to_csv(f"{name}.csv", index=False)
    files = "--layout=long --test=test.csv --weights=weights.csv --row-features=users.csv"
    expected = command("complete", "train.csv", *files.split())
    named = users.rename(columns={"who": "person"})
    for features in users, users.set_index("who"), named, pl.from_pandas(named), "users.csv":
        with pytest.warns(mixproj.MixprojWarning, match="become rows with no cell"):
            fit = mixproj.complete(train, **ROLES, test=test, weights=weights, row_features=features)
        assert_same(fit.result, expected)
    assert fit.row_ids[-1] == 107
    assert (fit.filled()["who"] == 107).sum() == 12
    with pytest.raises(ValueError, match="must be a frame"):
        mixproj.complete(train, **ROLES, row_features=np.ones((29, 2)))


def test_arrays_match_a_frame_by_position_and_frames_match_an_array_from_zero():
    frame, truth = wide(np.arange(60)[::-1])
    weights, features = np.random.default_rng(0).uniform(0.5, 2, frame.shape), truth[:, :2] + 0.1
    held_out = np.where(frame.isna(), truth, np.nan)
    expected = mixproj.complete(frame.to_numpy(), weights=weights, row_features=features, test=held_out, nuclear=0.5)
    fit = mixproj.complete(frame, weights=weights, row_features=features, test=held_out, nuclear=0.5)
    assert_same(fit.result, expected.result)

    cells = pd.DataFrame(held_out).stack().dropna().rename_axis(["row", "column"]).reset_index(name="value")
    by_label = pd.DataFrame(features).sample(frac=1, random_state=0)
    for rows in by_label, by_label.sort_index(), by_label.reset_index(), by_label.set_axis(by_label.index + 1):
        fit = mixproj.complete(
            frame.to_numpy(), weights=pd.DataFrame(weights), row_features=rows, test=cells, nuclear=0.5
        )
        assert fit.objective == expected.objective
        assert fit.test == pytest.approx(expected.test)


def test_new_rows_are_filled_as_the_command_fills_them():
    frame, truth = wide([f"r{row}" for row in range(60)])
    fit = mixproj.complete(frame[:45])
    fit.save("model.npz")
    new = frame[45:].iloc[:, ::-1].assign(other=1.5)
    new.to_csv("new.csv")
    assert run("predict", "model.npz", "--new=new.csv", "--filled=filled.csv").returncode == 0
    with pytest.warns(mixproj.MixprojWarning, match='"other", are not the model'):
        filled = mixproj.load("model.npz").filled(new)
    pd.testing.assert_frame_equal(filled, pd.read_csv("filled.csv", index_col=0))
    np.testing.assert_allclose(fit.filled(frame[45:].to_numpy()), filled[frame.columns])
    assert rms(filled[frame.columns] - truth[45:]) < 0.05

    long = ratings()[0]
    fit = mixproj.complete(long[long["who"] != 107], **ROLES, **STATED)
    assert sorted(fit.filled(long[long["who"] == 107])["what"]) == sorted(fit.column_ids)


def test_keywords_speak_of_a_frames_columns_and_not_of_its_index():
    frame = wide(np.arange(60) * 0.5)[0]
    assert mixproj.complete(frame, row_labels=False, **STATED).column_ids == list("abcdef")
    with pytest.warns(mixproj.MixprojWarning, match='holes in text columns were left, in "a"'):
        assert mixproj.complete(frame, row_labels=True, **STATED).column_ids == list("bcdef")
    with pytest.raises(ValueError, match="there is no column 2"):
        mixproj.complete(frame, columns=[2, 3])


def test_usual_names_give_the_roles_among_other_columns():
    frame = ratings()[0]
    expected = mixproj.complete(frame, **ROLES, **STATED)
    named = frame.rename(columns={"who": "userId", "what": "movieId"})[["stars", "movieId", "userId"]]
    named.insert(0, "when", pd.date_range("2020", periods=len(frame)))
    fit = mixproj.complete(named.assign(customer="other", score=1.5), **STATED)
    assert_same(fit.result, expected.result)
    np.testing.assert_array_equal(fit.filled()["stars"], expected.filled()["stars"])


def test_only_a_column_of_digits_is_said_to_hold_numbers():
    frame = wide()[0].assign(code=["1", "2", "3", "none of them"] * 15, ok=True)
    with pytest.warns(mixproj.MixprojWarning) as caught:
        assert mixproj.complete(frame, **STATED).column_ids == list("abcdef")
    assert [str(warning.message) for warning in caught] == [
        'column "code" holds numbers as strings, so it passes through'
    ]
