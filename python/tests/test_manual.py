"""The examples in the manual, the README, the docstrings and `python/examples`."""

import doctest
import re
import runpy

import cvxpy
import numpy as np
import pytest
from support import ROOT

import mixproj


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_a_pages_examples_run_and_print_what_it_says(page, capsys):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    names = {}
    assert blocks
    for block in blocks:
        exec(block, names)
        assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*\)  # (.*)$", block, re.MULTILINE)


@pytest.mark.parametrize("name", ["complete", "solve", "LowRankImputer"])
def test_a_docstrings_example(name):
    names = {"mixproj": mixproj, "cvxpy": cvxpy, "np": np, "LowRankImputer": mixproj.LowRankImputer}
    example = doctest.DocTestParser().get_doctest(getattr(mixproj, name).__doc__, names, name, None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_comparison_of_imputers(capsys):
    runpy.run_path(str(ROOT / "python/examples/imputers.py"), run_name="__main__")
    lines = re.findall(r"(\w+Imputer) +([\d.]+) +[\d.]+ \w+ +[\d.]+", capsys.readouterr().out)
    names, errors = zip(*lines, strict=True)
    assert names == ("LowRankImputer", "IterativeImputer", "KNNImputer", "SimpleImputer") * 3
    errors = np.array(errors, float).reshape(3, 4)
    assert (errors[:, 0] < 0.8 * errors[:, 3]).all()
