"""What a fit offers, its keywords, and its errors."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, assert_same, command, low_rank, ratings, run

import mixproj

RATINGS = ROOT / "examples/data/ratings.csv"


def test_a_path_gives_the_commands_result_summary_and_files():
    fit = mixproj.complete(RATINGS, rank=2, nuclear=0.5, output=Path("own.csv"), mask="mask.csv", model="own.npz")
    words = "complete", RATINGS, "--rank=2", "--nuclear=0.5", "-o", "filled.csv"
    assert_same(fit.result, command(*words))
    assert repr(fit).splitlines()[:-1] == run(*words).stdout.splitlines()[:-1]
    assert Path("own.csv").read_text() == Path("filled.csv").read_text()
    assert fit["filled"] == fit.mask().sum() == pd.read_csv("mask.csv", index_col=0).sum().sum()
    assert command("verify", RATINGS, "own.npz") == fit.verify(RATINGS).result
    best = command("predict", "own.npz", "--top=2", "--row=v1")["predictions"]
    assert fit.top("v1", 2) == [(cell["column"], cell["prediction"]) for cell in best]


def test_several_paths_are_the_parts_of_one_table():
    frame = ratings()[0].set_axis(["user", "item", "rating"], axis=1)
    frame[:100].to_csv("-may.csv", index=False)
    frame[100:].to_parquet("june.parquet", index=False)
    assert_same(
        mixproj.complete(["-may.csv", "june.parquet"], nuclear=1).result, mixproj.complete(frame, nuclear=1).result
    )


@pytest.mark.parametrize(
    "keywords, words",
    [
        ({"limits": (-1, None), "clip": False, "rank": np.int64(2)}, "--limits=-1, --no-clip --rank=2"),
        (
            {"centre": "both", "effect_penalty": [5, 2.5], "gamma": np.inf, "rank": 1},
            "--center=both --effect-penalty=5,2.5 --gamma=inf --rank=1",
        ),
        (
            {"metric": {"balance": 0.6, "row_pattern": 0.1}, "nuclear": np.float64(1)},
            "--metric=balance=0.6,row-pattern=0.1 --nuclear=1",
        ),
        (
            {"covariance": 3, "heavy_tails": True, "natural_limits": True},
            "--covariance=3 --heavy-tails --natural-limits",
        ),
        (
            {"rank": 1, "gamma": 1, "exact": True, "gap": 0.5, "threads": 1},
            "--rank=1 --gamma=1 --exact --gap=0.5 --threads=1",
        ),
        ({"nuclear": 1, "stop_after": "local", "exact": False, "seed": None}, "--nuclear=1 --stop-after=local"),
    ],
)
def test_keywords_are_the_commands_options(keywords, words):
    values = low_rank(12, 6)[0]
    np.save("data.npy", values)
    assert_same(mixproj.complete(values, **keywords).result, command("complete", "data.npy", *words.split()))


@pytest.mark.parametrize("name", ["complete", "embed", "solve"])
def test_every_option_is_a_documented_keyword(name):
    options = set(re.findall(r"^ +(?:-\w, )?--([\w-]+)", run(name, "--help").stdout, re.MULTILINE)) - {"help", "json"}
    assert len(options) > 15
    for option in options:
        assert f"\n{option.replace('-', '_')} : " in getattr(mixproj, name).__doc__


@pytest.mark.parametrize(
    "keywords",
    [
        {"rank": 0},
        {"gamma": -1},
        {"center": "sideways"},
        {"rank": 1.5},
        {"threads": 0},
        {"time_limit": -1},
        {"method": "auto"},
    ],
)
def test_a_bad_option_has_the_commands_message(keywords):
    done = run("complete", RATINGS, *(f"--{name.replace('_', '-')}={value}" for name, value in keywords.items()))
    with pytest.raises(ValueError) as raised:
        mixproj.complete(RATINGS, **keywords)
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: {raised.value}\n")


@pytest.mark.parametrize(
    "values", [[[1, np.inf], [2, 3]], [[np.nan] * 2] * 2, [1.0, 2.0], np.ones((0, 3)), np.ones((2, 2, 2))]
)
def test_a_bad_array_has_the_commands_message(values):
    np.save("data.npy", values)
    with pytest.raises(ValueError) as raised:
        mixproj.complete(values)
    assert run("complete", "data.npy").stderr == f"error: {raised.value}\n".replace("<data>", "data.npy")


@pytest.mark.parametrize(
    "data, keywords, kind, message",
    [
        (None, {}, TypeError, "not NoneType"),
        ({"a": [1]}, {}, TypeError, "not dict"),
        (np.ones((2, 2), complex), {}, TypeError, "complex128"),
        ([["1", "2"]], {}, TypeError, "only real and integer"),
        (np.ones((2, 2)), {"rnk": 1}, TypeError, "did you mean 'rank'"),
        (np.ones((2, 2)), {"exact": "no"}, TypeError, "True or False"),
        (np.ones((2, 2)), {"output": 3}, TypeError, "must be a path"),
        (np.ones((2, 2)), {"columns": [0]}, ValueError, "this is an array"),
        (np.ones((2, 2)), {"level": 90}, ValueError, "between 0 and 1"),
        (pd.DataFrame(), {}, ValueError, "has no cells"),
        (pd.DataFrame({"a": ["x", "y"]}), {}, ValueError, "no column holds measurements"),
        (pd.DataFrame({"a": [1.5, np.inf], "b": [1.5, 2]}), {}, ValueError, 'row 2: column "a": inf is not a finite'),
        (ratings()[0], {"row": "nobody"}, ValueError, 'no column "nobody"'),
        (ratings()[0], {"row": 1}, ValueError, "no column 1"),
        ("absent.csv", {}, FileNotFoundError, "no such file"),
        ("absent.csv", {}, ValueError, "no such file"),
    ],
)
def test_bad_input_is_refused(data, keywords, kind, message):
    with pytest.raises(kind, match=message):
        mixproj.complete(data, **keywords)


def test_an_unknown_line_gets_the_commands_fallback():
    fit = mixproj.complete(RATINGS, model="model.npz")
    Path("cells.csv").write_text(f"row,column\nnobody,{fit.column_ids[1]}\nv1,nothing\nv1,{fit.column_ids[0]}\n")
    done = run("predict", "model.npz", "cells.csv", "--json")
    with pytest.warns(mixproj.MixprojWarning) as caught:
        found = fit.predict(["nobody", "v1", "v1"], [fit.column_ids[1], "nothing", fit.column_ids[0]])
    assert found.tolist() == [cell["prediction"] for cell in json.loads(done.stdout)["predictions"]]
    assert done.stderr == f"warning: {caught[0].message}\n"
    for label in -1, 0.5, True:
        with pytest.raises(ValueError, match="a position is a whole number"):
            mixproj.complete(low_rank()[0], nuclear=1).predict(label, 0)


@pytest.mark.parametrize("is_long", [False, True])
def test_a_loaded_or_unpickled_fit_answers_as_the_fit_did(is_long):
    data, roles = (ratings()[0], {"row": "who", "column": "what", "value": "stars"}) if is_long else (low_rank()[0], {})
    fit = mixproj.complete(data, **roles)
    fit.save(Path("model.npz"))
    rows, columns = np.array(fit.row_ids)[:, None], fit.column_ids
    for other in mixproj.load("model.npz"), pickle.loads(pickle.dumps(fit)):
        assert (other.status, other.objective, other.bound, other.options) == (
            fit.status,
            fit.objective,
            fit.bound,
            fit.options,
        )
        np.testing.assert_array_equal(other.predict(rows, columns), fit.predict(rows, columns))
        np.testing.assert_array_equal(other.u, np.load("model.npz")["u"])
        assert other.top(rows[3, 0], 5) == fit.top(rows[3, 0], 5)
        assert other.verify(data).bound == pytest.approx(fit.bound)
        assert repr(other) == repr(fit)
        assert fit.verdict in other._repr_html_().replace("&#x27;", "'").replace("&#39;", "'")
    with pytest.raises(ValueError, match="does not hold its data"):
        mixproj.load("model.npz").filled()
    with pytest.raises(ValueError, match="not a usable model"):
        mixproj.load(RATINGS)


def test_the_first_releases_model_loads():
    released = ROOT / "tests/released"
    fit = mixproj.load(released / "validated.npz")
    assert fit.objective == np.load(released / "validated.npz")["objective"]
    assert fit.verify(released / "ratings.csv")


def test_other_data_is_not_verified():
    values = low_rank()[0]
    with pytest.raises(mixproj.VerificationError, match="differ from what the model was fitted to"):
        mixproj.complete(values, nuclear=1).verify(values * 1.001)


def test_a_warm_start_is_the_commands():
    values = low_rank()[0]
    np.save("data.npy", values)
    earlier = mixproj.complete(values, nuclear=2, model="model.npz")
    expected = command("complete", "data.npy", "--nuclear=1", "--warm-start=model.npz")
    assert_same(mixproj.complete(values, nuclear=1, warm_start=earlier).result, expected)
    assert expected["objective"] != mixproj.complete(values, nuclear=1).objective


def test_the_report_shows_names_as_text_and_held_out_errors():
    frame = pd.DataFrame(low_rank()[0]).rename(columns={0: "<script>alert(1)</script>"})
    fit = mixproj.complete(frame)
    page = fit._repr_html_()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "Some observed cells were hidden" in page
    assert fit.report("report.html") == Path("report.html").read_text(encoding="utf-8") == page


def test_a_file_that_cannot_be_written_does_not_lose_the_fit():
    with pytest.raises(OSError, match="cannot write") as raised:
        mixproj.complete(low_rank()[0], nuclear=1, model="x" * 300)
    assert raised.value.result.status == "optimal"
