"""simulate and sweep: shapes, workers, interruption and bad input."""

import io
import multiprocessing
import signal
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodchain as fc
from foodchain.numerics.integration import integrate
from foodchain.orbits import batches

LOGISTIC = fc.Model({"x": "r*x*(1 - x/K)"}, {"r": 1, "K": 2})
ODOUR = fc.load_model("prey_odour")
GAMMAS = {"gamma": np.linspace(1, 60, 100)}


def results(**sharing):
    runs = fc.sweep(ODOUR, ODOUR.start, [10, 100], vary=GAMMAS, **sharing)
    found = fc.classify_attractors(ODOUR, ODOUR.start, vary=GAMMAS, **sharing)
    return [runs.states, runs.status, found.label, found.state, found.period, found.time]


def test_an_end_time_gives_a_grid_fine_enough_to_plot():
    run = fc.simulate(fc.Model({"x": "y", "y": "-x"}), [0, 1], 5000)
    assert (run.times[0], run.times[-1], list(run.states[0])) == (0, 5000, [0, 1])
    assert np.diff(run.times).max() < 2 * np.pi / 10
    assert not run.states.flags.writeable


def test_starts_and_parameters_broadcast():
    x0, r, K = np.array([0.1, 3])[:, None, None], np.array([[1], [2], [3]]), np.arange(1, 5)
    times = np.array([0, 0.5, 0.5, 2, 4])
    runs = fc.sweep(LOGISTIC, x0[..., None], times, vary={"r": r, "K": K})
    assert runs.states.shape == (2, 3, 4, 5, 1) and runs.status.shape == (2, 3, 4)
    x0, r, K = (each[..., None] for each in (x0, r, K))
    exact = K / (1 + (K / x0 - 1) * np.exp(-r * times))
    np.testing.assert_allclose(runs.states[..., 0], exact, rtol=1e-11)
    assert "| ok | taylor | 24 |" in runs._repr_markdown_()


def test_results_do_not_depend_on_the_number_of_workers():
    np.testing.assert_equal(results(workers=3), results(workers=1))


def test_a_process_pool_gives_the_same_results():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_equal(results(executor=pool), results())


def test_a_dask_cluster_gives_the_same_results(tmp_path):
    distributed = pytest.importorskip("distributed")
    private = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    size = {"n_workers": 2, "threads_per_worker": 1, "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(
            scheduler_kwargs={"dashboard": False}, **private, **size
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        np.testing.assert_equal(results(executor=client.get_executor()), results())
        assert any(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        with pytest.raises(fc.ModelError, match="get_executor"):
            results(executor=client)


@pytest.mark.parametrize("runs", [1, 100])
@pytest.mark.parametrize("compiles", [True, False])
def test_ctrl_c_stops_an_endless_run_and_its_threads(runs, compiles, monkeypatch):
    if not compiles:
        monkeypatch.setattr(integrate, "stepper_for", lambda equations: None)
    model, threads = fc.Model({"x": "y", "y": "-x"}), set(threading.enumerate())
    fc.simulate(model, [1, 0], 1)
    # A shell's background job starts with the signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            fc.sweep(model, [[1, 0]] * runs, [1e12 if compiles else 1e5], max_steps=10**14)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    assert not [t for t in set(threading.enumerate()) - threads if "ThreadPool" in t.name]


@pytest.mark.parametrize("terminal", [True, False])
def test_the_progress_bar_shows_in_a_terminal_but_not_in_a_file(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(batches, "PATIENCE", 0)
    fc.sweep(LOGISTIC, np.ones((100, 1)), [1])
    assert ("/100" in stream.getvalue()) == terminal


def test_the_progress_bar_shows_in_a_live_notebook_and_is_never_stored():
    manager = pytest.importorskip("jupyter_client.manager")
    cell = """
import sys; sys.modules["ipywidgets"] = None
import foodchain as fc
fc.orbits.batches.PATIENCE = 0
runs = fc.sweep(fc.Model({"x": "-x"}), [[1]] * 100, [1])"""
    with manager.run_kernel() as kernel:

        def outputs(live):
            sent = []
            kernel.execute_interactive(cell, allow_stdin=live, output_hook=sent.append, timeout=60)
            return [m["content"] for m in sent if m["msg_type"] not in ("status", "execute_input")]

        live, stored = outputs(True), outputs(False)  # as nbval and nbclient ask
    assert "/100" in live[0]["data"]["text/plain"] and live[-1]["data"] == {}
    assert len({output["transient"]["display_id"] for output in live}) == 1 and stored == []


@pytest.mark.parametrize("solve", [fc.classify_attractors, lambda *a, **k: fc.sweep(*a, 1, **k)])
def test_a_request_too_large_for_memory_is_refused_with_its_size(solve):
    values = np.linspace(1, 2, 10**6)
    with pytest.raises(fc.ModelError, match=r"1,000,000,000,000 runs would take [\d,.]+ GB"):
        solve(LOGISTIC, [1], vary={"r": values[:, None], "K": values})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"model": "prey_odour"}, "Expected a Model"),
        ({"starts": [np.nan]}, "x is NaN"),
        ({"starts": [-1]}, "x is negative"),
        ({"starts": [1, 2]}, "length 2"),
        ({"starts": np.empty((0, 1))}, "nothing to run"),
        ({"times": -1}, "forward"),
        ({"times": 0}, "positive end"),
        ({"times": [2, 1]}, "increasing"),
        ({"times": []}, "shape"),
        ({"times": np.inf}, "finite"),
        ({"times": "soon"}, "must be a number"),
        ({"vary": {"k": [1]}}, "Unknown parameter 'k'"),
        ({"vary": {"K": [np.nan]}}, "K holds a NaN"),
        ({"vary": {"K": [1j]}}, "K must be a number"),
        ({"vary": {"K": [1, 2], "r": [1, 2, 3]}}, "do not broadcast"),
        ({"vary": [1, 2]}, "maps names"),
        ({"tolerance": 0}, "tolerance"),
        ({"max_steps": 0}, "max_steps"),
        ({"workers": 0}, "workers"),
        ({"executor": 4}, "executor"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(fc.ModelError, match=cause):
        fc.sweep(**{"model": LOGISTIC, "starts": [1], "times": 1} | change)


def test_simulate_takes_one_start():
    with pytest.raises(fc.ModelError, match="use sweep"):
        fc.simulate(LOGISTIC, [[1], [2]], 1)


def test_shares_that_start_at_a_sum_of_one_keep_it():
    fitness = {"f": "-y", "g": "x - 10y", "m": "x*f + y*g"}
    model = fc.Model({"x": "x*(f - m)", "y": "y*(g - m)"}, definitions=fitness)
    runs = fc.sweep(model, [[0.3, 0.7], [0.3, 0.6]], [5, 5000])
    np.testing.assert_allclose(runs.states[0, 1], [0.9, 0.1], rtol=1e-10)
    rhs = model.system.function(model.system.rhs)
    off = solve_ivp(lambda _, u: rhs(u, []), (0, 5), [0.3, 0.6], rtol=1e-11, atol=1e-13)
    np.testing.assert_allclose(runs.states[1, 0], off.y[:, -1], rtol=1e-8)


def test_a_run_is_on_the_level_of_a_named_total():
    model = fc.Model({"S": "I - S*I", "I": "S*I - I"}, {"N": 4}, totals={"N": "S + I"})
    with pytest.warns(UserWarning, match="start is scaled.* N"):
        run = fc.simulate(model, [1.5, 0.5], [0, 50])
    np.testing.assert_allclose(run.states, [[3, 1], [1, 3]], rtol=1e-10)
    with warnings.catch_warnings(action="error"):
        fc.simulate(model, [3, 1], 1)
        runs = fc.sweep(model, [1.5, 0.5], [50], vary={"N": [3, 6]})
    np.testing.assert_allclose(runs.states[:, 0], [[1, 2], [1, 5]], rtol=1e-10)
