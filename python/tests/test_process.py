"""The package within its process: threads, signals, forks, progress, imports and the command."""

import multiprocessing
import os
import signal
import subprocess
import sys
import sysconfig
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest
import scipy.linalg
from support import PATIENCE, ROOT, low_rank, script

import mixproj

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, forks or terminals")
# No search closes this gap, so only a signal or a time limit ends it.
ENDLESS = {"rank": 3, "gamma": 100, "exact": True, "gap": 1e-9, "threads": 1}
NOISE = low_rank(30, 30, rank=30, holes=0.6)[0]


@pytest.fixture(autouse=True)
def with_pythons_own_ctrl_c():
    """A shell starts its background jobs with that signal ignored."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


class Presser:
    """A standard error that presses Ctrl-C at its first sight of a solve."""

    def __init__(self, presses):
        self.presses = presses

    def isatty(self):
        return True

    def flush(self):
        pass

    def write(self, text):
        if self.presses and "best" in text:
            self.presses -= 1
            signal.raise_signal(signal.SIGINT)


def test_ctrl_c_returns_the_best_so_far(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Presser(1))
    with pytest.warns(mixproj.MixprojWarning, match="stopped by Ctrl-C"):
        fit = mixproj.complete(NOISE, **ENDLESS)
    assert fit.status == "interrupted"
    assert fit.verify(NOISE).objective == pytest.approx(fit.objective)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert mixproj.complete(NOISE, nuclear=20).status == "optimal"


def test_ctrl_c_stops_whatever_fits_an_imputer_and_leaves_it_fitted(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Presser(1))
    imputer = mixproj.LowRankImputer(options=ENDLESS)
    with pytest.raises(KeyboardInterrupt), pytest.warns(mixproj.MixprojWarning):
        imputer.fit(NOISE)
    assert np.isfinite(imputer.transform(NOISE)).all()


def test_a_call_that_ends_in_an_exception_writes_no_file():
    code = f"""
        import os, time, warnings, numpy as np, mixproj
        warnings.simplefilter("error")
        values = np.load("noise.npy")
        values[0] = np.nan
        tasks = len(os.listdir("/proc/self/task"))
        try:
            mixproj.complete(values, output="filled.npy", **{ENDLESS})
        except mixproj.MixprojWarning:
            while len(os.listdir("/proc/self/task")) > tasks:
                time.sleep(0.01)
            print(os.listdir())
    """
    if not Path("/proc/self/task").exists():
        pytest.skip("needs a list of the process's threads")
    np.save("noise.npy", NOISE)
    assert script(code) == "['noise.npy']"


def test_other_threads_run_during_a_solve_beside_the_loaded_blas():
    matrix = np.random.default_rng(0).normal(size=(20, 20))
    with ThreadPoolExecutor(3) as pool:
        endless = pool.submit(mixproj.complete, NOISE, time_limit=1.5, **ENDLESS)
        quick = [pool.submit(mixproj.solve, ROOT / "examples/data/correlation.json") for _ in range(2)]
        rounds = 0
        while not endless.done():
            np.testing.assert_allclose(
                scipy.linalg.svdvals(matrix) ** 2, np.linalg.eigvalsh(matrix @ matrix.T)[::-1], atol=1e-9
            )
            rounds += 1
    assert rounds > 10
    assert endless.result().status == "time_limit"
    assert quick[0].result().objective == quick[1].result().objective


def fit_and_fill(seed):
    fit = mixproj.complete(low_rank(3000, 8, seed=seed)[0], rank=2, nuclear=1)
    return fit, fit.filled()


@posix
@pytest.mark.filterwarnings("ignore:.*fork")
def test_forked_processes_and_joblibs_workers_give_the_same_fits():
    expected = [fit_and_fill(seed)[1] for seed in range(2)]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        forked = pool.map_async(fit_and_fill, range(2)).get(PATIENCE)
    spawned = joblib.Parallel(2)(
        joblib.delayed(mixproj.complete)(low_rank(3000, 8, seed=seed)[0], rank=2, nuclear=1) for seed in range(2)
    )
    np.testing.assert_array_equal([filled for _, filled in forked], expected)
    np.testing.assert_array_equal([fit.filled() for fit in spawned], expected)


def test_a_workers_share_of_the_cores_is_kept(monkeypatch):
    monkeypatch.delenv("RAYON_NUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert "3 threads" in mixproj.complete(NOISE, nuclear=20).device["name"]
    assert "5 threads" in mixproj.complete(NOISE, nuclear=20, threads=5).device["name"]


def test_progress_shows_only_where_it_is_watched(capfd, monkeypatch):
    mixproj.complete(NOISE, time_limit=0.8, **ENDLESS)
    assert capfd.readouterr() == ("", "")
    mixproj.complete(NOISE, time_limit=0.3, progress=True, **ENDLESS)
    assert capfd.readouterr().err.startswith("0s ")

    shown = []
    handle = types.SimpleNamespace(update=lambda bundle, raw: shown.append(bundle["text/plain"]))
    display = types.SimpleNamespace(display=lambda bundle, raw, display_id: handle.update(bundle, raw) or handle)
    shell = types.SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell, display=display))
    mixproj.complete(NOISE, time_limit=1.5, **ENDLESS)
    assert "best" in shown[-2]
    assert shown[-1] == ""


def test_numpy_is_all_that_it_needs():
    code = """
        import sys
        sys.modules.update(dict.fromkeys(["scipy", "pandas", "polars", "pyarrow", "sklearn", "cvxpy"]))
        import mixproj
        assert "numpy" not in sys.modules
        from mixproj import *
        fit = complete([[1, 2], [3, None]], rank=1, gamma=1e6)
        print(fit.filled().round().tolist(), embed([("a", "b", 1)], 1).fits)
        try:
            mixproj.LowRankImputer
        except ImportError as error:
            print(error)
    """
    filled, refusal = script(code).splitlines()
    assert filled == "[[1.0, 2.0], [3.0, 6.0]] True"
    assert "pip install scikit-learn" in refusal


@posix
def test_the_installed_command_has_its_exit_codes():
    program = Path(sysconfig.get_path("scripts"), "mixproj")
    assert subprocess.check_output([program, "--version"], text=True) == f"mixproj {mixproj.__version__}\n"
    assert subprocess.run([program, "complete", "absent.csv"], capture_output=True).returncode == 2
    np.save("noise.npy", NOISE)
    words = [
        program,
        "complete",
        "noise.npy",
        "--rank=3",
        "--gamma=100",
        "--exact",
        "--gap=1e-9",
        "--threads=1",
        "--json",
    ]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "incumbent" in line)
        process.send_signal(signal.SIGINT)
        assert '"status":"interrupted"' in process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 130


def test_the_types_are_shipped():
    assert {"py.typed", "_core.pyi"} <= {path.name for path in Path(mixproj.__file__).parent.iterdir()}
