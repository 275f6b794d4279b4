"""Data with a known truth, and the command as a process of its own."""

import json
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[2]
# No solve here comes near this, so reaching it means a hang.
PATIENCE = 300


def low_rank(rows=40, columns=8, rank=2, holes=0.2, noise=0.01, seed=0):
    """A matrix with NaN for holes, and its truth."""
    generator = np.random.default_rng(seed)
    truth = generator.normal(size=(rows, rank)) @ generator.normal(size=(rank, columns))
    values = truth + noise * generator.normal(size=truth.shape)
    return np.where(generator.random(truth.shape) < holes, np.nan, values), truth


def ratings(users=30, items=12, seed=0):
    """A long frame in no order, and its truth by user and item."""
    values, truth = low_rank(users, items, holes=0.35, seed=seed)
    rows, columns = np.nonzero(~np.isnan(values))
    user_ids, item_ids = 100 + 7 * np.arange(users), np.array([f"i{item}" for item in range(items)])
    frame = pd.DataFrame({"who": user_ids[rows], "what": item_ids[columns], "stars": values[rows, columns]})
    return frame.sample(frac=1, random_state=seed), pd.DataFrame(truth, user_ids, item_ids)


def rms(errors):
    return float(np.sqrt(np.mean(np.square(np.asarray(errors, float)))))


def run(*words):
    command = [sys.executable, "-m", "mixproj", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)


def command(*words):
    """The JSON of a command that succeeds."""
    done = run(*words, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def assert_same(result, expected):
    """Every field is equal, but for the times and the count of what `-o` wrote."""
    apart = ("seconds", "filled", "limited")
    assert result.keys() == expected.keys()
    assert {key: result[key] for key in result if key not in apart} == {
        key: expected[key] for key in expected if key not in apart
    }


def script(code, **keywords):
    """What a fresh interpreter prints."""
    words = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE, **keywords)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
