import _thread
import signal
import subprocess
import sys
import threading
import tracemalloc
from queue import Queue

import numpy as np
import pandas as pd
import pytest

from fridgestat import Fridge, TooLargeError, _limits
from fridgestat._parallel import Cancelled, Runner
from tests import designs


def test_too_many_generated_columns():
    levels = [f"L{k}" for k in range(1000)] * 2
    data = pd.DataFrame({"y": np.arange(2000.0), "a": levels, "b": levels[::-1]})
    with pytest.raises(TooLargeError, match=r"`a:b`.* 999,999 columns"):
        Fridge.from_formula("y ~ a:b", data)
    wide = pd.DataFrame(np.ones((3, 2001))).add_prefix("v")
    with pytest.raises(TooLargeError, match="1,999,000 columns"):
        Fridge.from_formula("v0 ~ (.)**2", wide)
    with pytest.raises(TooLargeError, match="columns"):
        Fridge.from_formula("v0 ~ " + "*".join(wide.columns[1:40]), wide)
    many = pd.DataFrame({"y": np.arange(20_000.0)})
    with pytest.raises(TooLargeError, match="20,000 levels"):
        Fridge.from_formula("y ~ C(y)", many)


def test_too_many_repetitions(prostate):
    with pytest.raises(TooLargeError, match="1,000,000,000"):
        prostate.fit(2, 1).bootstrap(10**9)
    with pytest.raises(TooLargeError, match="1,000,000,000"):
        prostate.select_tms(repeats=10**9)


@pytest.mark.parametrize("shape", [(50, 2000), (400, 200)])
def test_a_hopeless_exact_search(shape):
    rng = np.random.default_rng(0)
    model = Fridge(rng.normal(size=shape[0]), rng.normal(size=shape))
    with pytest.raises(TooLargeError, match=r"the \d\.\de\d+ subsets of 20"):
        model.fit_extreme(20, search="exact")


def test_a_large_search_that_bounds_make_easy_is_not_refused():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 120))
    fit = Fridge(x[:, :20].sum(axis=1) + rng.normal(size=400), x).fit_extreme(
        20, search="exact"
    )
    assert fit.certified
    assert fit.selected == [f"x{j + 1}" for j in range(20)]


def test_work_beyond_the_memory(monkeypatch):
    y, x = designs.correlated(20, 500)
    model = Fridge(y, x)
    boot = model.fit_extreme(1).bootstrap(3)
    monkeypatch.setattr(_limits, "machine_bytes", lambda: 10**5)
    for call, what in [
        (lambda: Fridge(y, x), "design of 20 rows by 500 columns"),
        (lambda: boot.bootstrap(1000), "1,000 replicates by 501"),
        (boot.cov_params, "covariance of 501"),
        (lambda: model.fit_extreme(2, search="exact"), "exact search for 2 of 500"),
        (lambda: model.fit_path(1, np.ones(1000)), "path of 1,000 fits"),
    ]:
        with pytest.raises(TooLargeError, match=f"{what}.* needs about"):
            call()


@pytest.mark.parametrize(
    "endless",
    [
        lambda model: model.fit(3).bootstrap(10**5),
        lambda model: model.fit(3).bootstrap(10**5, n_jobs=2),
        lambda model: model.select_tms(repeats=10**6),
        lambda model: model.fit_extreme(6, search="exact"),
        lambda model: Fridge(model.endog > 0, model.exog, family="poisson").fit_extreme(
            4, search="exact"
        ),
    ],
)
def test_ctrl_c_leaves_the_model_usable(endless):
    model = Fridge(*designs.correlated(40, 250))
    before = model.fit(3).params
    stopped = threading.Event()

    def press():  # Python discards an interrupt that lands in a finaliser.
        while not stopped.wait(1.0):
            _thread.interrupt_main()

    # A shell's background job starts with the signal ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    presser = threading.Thread(target=press)
    presser.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            endless(model)
    finally:
        stopped.set()
        presser.join()
        signal.signal(signal.SIGINT, inherited)
    assert model.fit(3).params.equals(before)


def test_a_failure_stops_the_compiled_work_of_other_threads():
    model, started, ended = (
        Fridge(*designs.correlated(40, 250)),
        threading.Event(),
        Queue(),
    )

    def task(endless):
        if not endless:
            started.wait()
            raise ZeroDivisionError
        started.set()
        try:
            model.fit_extreme(6, search="exact")
        except Cancelled as error:
            ended.put(error)

    with pytest.raises(ZeroDivisionError):
        list(Runner(2).map(task, [False, True], 2, "", at_once=1))
    assert isinstance(ended.get(timeout=60), Cancelled)


@pytest.mark.skipif(sys.platform != "linux", reason="It limits the address space.")
def test_running_out_of_memory_raises_and_leaves_the_model_usable():
    script = """
import resource
import numpy as np
from fridgestat import Fridge

rng = np.random.default_rng(0)
model = Fridge(rng.normal(size=30), rng.normal(size=(30, 5000)))
before = model.fit(2, 0.1).params
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 10**8, -1))
try:
    model.fit_extreme(2, search="exact")  # Its Gram matrix takes 200 MB.
except MemoryError as error:
    print(error)
print(model.fit(2, 0.1).params.equals(before))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed == "A fit could not get 0.2 GB of working memory.\nTrue\n"


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("bs(a, df=30, degree=20)", "degree 20"),
        ("bs(a, 30, None, 25)", "degree 25"),
        ("bs(a, 5000)", "df=5,000"),
        ("bs(a, knots=np.linspace(-1, 1, 998))", "df=1,001"),
        ("cr(a, knots=np.linspace(-1, 1, 3000))", "df=3,002"),
        ("te(cr(a, df=11), cr(b, df=11), cc(c, df=11))", "df=1,331"),
    ],
)
def test_too_large_a_spline(frame, term, message):
    with pytest.raises(TooLargeError, match=message):
        Fridge.from_formula(f"y ~ {term}", frame)


def test_a_spline_of_the_highest_degree(frame):
    exog = Fridge.from_formula(
        "y ~ bs(a, df=20, degree=19, include_intercept=True)", frame
    ).exog
    np.testing.assert_allclose(exog[:, 1:].sum(axis=1), 1)


def peak_megabytes(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.fixture
def many_levels():
    """Its factor's columns take 160 MB if they are dense."""
    rows = np.arange(40_000)
    x = pd.arrays.SparseArray((rows % 9 == 0) * 1.0, fill_value=0.0)
    return pd.DataFrame({"g": rows % 500, "x": x, "y": np.sin(rows) + rows % 500})


@pytest.mark.parametrize(("tms", "lam", "most"), [(1, np.inf, 10), (0, 0, 50)])
def test_predictions_never_hold_a_whole_factor(many_levels, tms, lam, most):
    fit = Fridge.from_formula("y ~ C(g)", many_levels[:1000]).fit(tms, lam)
    rows = many_levels[["g"]]
    predicted, peak = peak_megabytes(lambda: fit.predict(rows))
    np.testing.assert_allclose(predicted[-1000:], fit.fittedvalues)
    assert peak < most


def test_a_factor_beside_a_sparse_column(many_levels, monkeypatch):
    monkeypatch.setenv("FRIDGESTAT_MEMORY_GB", "0.1")
    assert (
        peak_megabytes(lambda: Fridge.from_formula("y ~ C(g) * x", many_levels))[1] < 60
    )
    with pytest.raises(TooLargeError, match="40,000 rows by 500 columns"):
        Fridge.from_formula("y ~ C(g, Helmert) + x", many_levels)
    with pytest.raises(TooLargeError, match="coding of the 5,000 levels"):
        Fridge.from_formula(
            "y ~ C(g) + x", many_levels.assign(g=np.arange(40_000) // 8)
        )


def test_a_dask_frames_large_factor_is_refused_before_it_is_built():
    import dask.dataframe as dd

    frame = dd.from_pandas(pd.DataFrame({"y": np.arange(4000)}).eval("g = y"), 2)

    def build():
        with pytest.raises(TooLargeError, match=r"`C\(g\)`.* 3,999 columns"):
            Fridge.from_formula("y ~ C(g)", frame)

    assert peak_megabytes(build)[1] < 30
