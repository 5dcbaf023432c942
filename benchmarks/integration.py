"""The integrator against heyoka and SciPy, and how it scales.

The task: prey_odour from its start to t = 1,000, for 1,000 values of gamma in [1, 60]. Each
engine runs at the loosest power-of-ten tolerance at which its relative error at the end is under
1e-8. The reference is heyoka at a tolerance of 1e-16.

For AVX2, our code is compiled without AVX-512. heyoka cannot be told so: its batch of 4 has vectors
of that width, but keeps twice the registers on a processor with AVX-512, which favours it.

Liebig's law is timed on Huisman and Weissing's (1999) five species and five resources, in one run
to t = 300, each engine at the loosest tolerance that gives an error under 1e-6.

heyoka is needed here only: pip install --only-binary=:all: heyoka
"""

import os
import resource
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from unittest.mock import patch

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

import foodchain as fc

MODEL = fc.load_model("prey_odour")
GAMMAS, END, ERROR = np.linspace(1, 60, 1000), 1000.0, 1e-8
TOLERANCES = [10.0**-digits for digits in range(8, 14)]
SCIPY_SAMPLE = slice(62, None, 125)  # all 1,000 runs would take it a quarter of an hour
REPEATS = 7
GAMMA = sp.Symbol("gamma")
RHS = list(MODEL.rhs.subs({k: v for k, v in MODEL.parameters.items() if k != "gamma"}))

# Rows are resources, and columns are species.
HALF_SATURATION = (
    np.array(
        [
            [39, 34, 30, 24, 23],
            [22, 39, 34, 30, 27],
            [27, 22, 39, 34, 30],
            [30, 24, 22, 39, 34],
            [34, 30, 22, 20, 39],
        ]
    )
    / 100
)
CONTENT = (
    np.array(
        [[4, 4, 7, 4, 4], [8, 8, 8, 10, 8], [10, 10, 10, 10, 14], [5, 3, 3, 3, 3], [7, 9, 7, 7, 7]]
    )
    / 100
)
SUPPLY, LIEBIG_END, LIEBIG_ERROR = np.array([6, 10, 14, 4, 9]), 300, 1e-6
LIEBIG_START = [0.11, 0.12, 0.13, 0.14, 0.15, *SUPPLY]


def ours(tolerance, gammas=GAMMAS, workers=1):
    options = {"vary": {"gamma": gammas}, "tolerance": tolerance, "workers": workers}
    return lambda: fc.sweep(MODEL, MODEL.start, [END], **options).states[:, 0]


def ours_on_avx2(tolerance):
    return patch.dict(os.environ, FOODCHAIN_CPU="avx2")(ours(tolerance))


def by_heyoka(tolerance, width=8):
    import heyoka

    rhs = [heyoka.from_sympy(f, {GAMMA: heyoka.par[0]}) for f in RHS]
    system = list(zip(heyoka.make_vars(*MODEL.species), rhs, strict=True))
    starts = np.tile(np.array(MODEL.start)[:, None], width)
    solver = heyoka.taylor_adaptive_batch(system, starts, tol=tolerance)

    def batch(gammas):
        solver.set_time(0.0)
        solver.state[:], solver.pars[0] = starts, gammas
        solver.propagate_until(END)
        return solver.state.T.copy()

    return lambda: np.concatenate([batch(gammas) for gammas in GAMMAS.reshape(-1, width)])


def by_scipy(tolerance):
    rhs = sp.lambdify([*MODEL.system.variables, GAMMA], RHS, "math", cse=True)
    options = {"method": "DOP853", "rtol": tolerance, "atol": tolerance}

    def one(gamma):
        return solve_ivp(lambda t, x: rhs(*x.tolist(), gamma), (0, END), MODEL.start, **options)

    return lambda: np.array([one(gamma).y[:, -1] for gamma in GAMMAS[SCIPY_SAMPLE].tolist()])


def liebig(tolerance):
    five = range(5)
    monod = [[f"R{j}/({HALF_SATURATION[j, i]} + R{j})" for j in five] for i in five]
    equations = {f"N{i}": f"N{i}*(u{i} - D)" for i in five}
    for j in five:
        uptake = " + ".join(f"{CONTENT[j, i]}*u{i}*N{i}" for i in five)
        equations[f"R{j}"] = f"D*({SUPPLY[j]} - R{j}) - ({uptake})"
    growth = {f"u{i}": f"min({', '.join(monod[i])})" for i in five}
    model = fc.Model(equations, {"D": 0.25}, definitions=growth)
    return lambda: fc.simulate(model, LIEBIG_START, [LIEBIG_END], tolerance=tolerance).states[0]


def liebig_by_scipy(tolerance):
    def rhs(_, state):
        species, resources = state[:5], state[5:]
        growth = (resources[:, None] / (HALF_SATURATION + resources[:, None])).min(axis=0)
        uptake = CONTENT @ (growth * species)
        return np.concatenate([species * (growth - 0.25), 0.25 * (SUPPLY - resources) - uptake])

    options = {"method": "DOP853", "rtol": tolerance, "atol": tolerance}
    return lambda: solve_ivp(rhs, (0, LIEBIG_END), LIEBIG_START, **options).y[:, -1]


def calibrate(engine, reference, tolerances=TOLERANCES, allowed=ERROR):
    """The loosest tolerance that is accurate enough, the error there, and the CPU time."""
    for tolerance in tolerances:
        run, began = engine(tolerance), time.process_time()
        if (error := abs(run() / reference - 1).max()) < allowed:
            return tolerance, error, time.process_time() - began
    raise SystemExit(f"An engine's error is still {error:.1e} at its tightest tolerance.")


def best_times(runs, clock=time.process_time, repeats=REPEATS):
    """The runs take turns, so that a busy moment does not favour any of them."""
    times = np.empty((repeats, len(runs)))
    for repeat, i in np.ndindex(times.shape):
        began = clock()
        runs[i]()
        times[repeat, i] = clock() - began
    return times.min(axis=0)


def in_new_process(function):
    command = [sys.executable, __file__, function.__name__]
    return map(float, subprocess.run(command, capture_output=True, check=True).stdout.split())


def first_result():
    """From text to a trajectory, with the start of LLVM and the compilation."""
    began = time.process_time()
    model = fc.load_model("extra_food")
    fc.simulate(model, model.start, END)
    return [time.process_time() - began]


def first_liebig():
    began = time.process_time()
    liebig(1e-12)()
    return [time.process_time() - began]


def regime_map():
    began, vary = time.process_time(), {"gamma": np.linspace(1, 60, 200)[:, None]}
    found = fc.classify_attractors(MODEL, MODEL.start, vary=vary | {"d2": np.linspace(0.5, 2, 200)})
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.process_time() - began, megabytes, 100 * found.ends_on("undecided").mean()


def interruption(delay=0.5):
    """Seconds from Ctrl-C until a long sweep has stopped its threads."""
    threading.Timer(delay, signal.raise_signal, [signal.SIGINT]).start()
    began = time.perf_counter()
    try:
        fc.sweep(MODEL, MODEL.start, [1000 * END], vary={"gamma": GAMMAS})
    except KeyboardInterrupt:
        return time.perf_counter() - began - delay


def report(name, value, low=None, high=None):
    bounds = [f"{sign} {bound:g}" for sign, bound in (("≥", low), ("≤", high)) if bound]
    met = (low or -np.inf) <= value <= (high or np.inf)
    verdict = ("met" if met else "MISSED") if bounds else ""
    print(f"{name:46}{value:10.4g}  {', '.join(bounds):12}{verdict}", flush=True)


def main():
    # First, since on Linux a child's peak memory starts from its parent's.
    (first,), (seconds, megabytes, undecided) = map(in_new_process, (first_result, regime_map))
    (first_kinked,), reference = in_new_process(first_liebig), by_heyoka(1e-16)()
    engines = {"foodchain": ours, "foodchain, AVX2": ours_on_avx2} | {
        f"heyoka, batch of {width}": partial(by_heyoka, width=width) for width in (4, 8)
    }
    settings = {name: calibrate(engine, reference) for name, engine in engines.items()}
    times = best_times([engine(settings[name][0]) for name, engine in engines.items()])
    scipy = calibrate(by_scipy, reference[SCIPY_SAMPLE], TOLERANCES[2:])
    settings["solve_ivp DOP853"] = scipy
    each = [*times / len(GAMMAS), scipy[2] / len(GAMMAS[SCIPY_SAMPLE])]
    print(f"{'engine':24}{'tolerance':>10}{'error':>10}{'CPU ms a run':>14}")
    for (name, (tolerance, error, _)), cost in zip(settings.items(), each, strict=True):
        print(f"{name:24}{tolerance:10.0e}{error:10.1e}{1000 * cost:14.4g}")
    print()
    report("one core: speed over heyoka's best batch", min(each[2:4]) / each[0], low=2)
    report("with AVX2: speed over heyoka's batch of 4", each[2] / each[1])
    report("one core: speed over solve_ivp", each[4] / each[0], low=1000)
    exact, rivals = liebig_by_scipy(3e-14)(), (liebig, liebig_by_scipy)
    kinked = [engine(calibrate(engine, exact, allowed=LIEBIG_ERROR)[0]) for engine in rivals]
    compiled, interpreted = best_times(kinked, repeats=3)
    report("Liebig's law: speed over solve_ivp", interpreted / compiled, low=100)
    report("Liebig's law: first result, CPU s", first_kinked, high=3)
    tolerance = settings["foodchain"][0]
    one, two = best_times([ours(tolerance, workers=n) for n in (1, 2)], time.perf_counter)
    report("two threads over one, by the wall clock", one / two, low=1.7)
    few, many = best_times([ours(tolerance), ours(tolerance, np.tile(GAMMAS, 10))], repeats=3)
    report("time for ten times the runs", many / few, low=8, high=12)
    report("Ctrl-C to a stop, wall s", interruption(), high=1)
    report("first result for a new model, CPU s", first, high=1)
    report("200 × 200 regime map, CPU s", seconds, high=30)
    report("200 × 200 regime map, peak MB", megabytes, high=500)
    report("200 × 200 regime map, % undecided", undecided)


if __name__ == "__main__":
    if sys.argv[1:]:
        print(*{f.__name__: f for f in (first_result, first_liebig, regime_map)}[sys.argv[1]]())
    else:
        main()
