"""Equilibria against sympy.solve, a diagram against AUTO, and chains of four and eight species."""

import multiprocessing
import time

import sympy as sp
from _auto import Auto, warm_seconds

import foodchain as fc
from foodchain.numerics.exact import algebraic

PATIENCE = 30  # seconds that sympy.solve is given


def report(what, measured, target, met):
    print(f"{what:36}{measured:50}{target:12}{'met' if met else 'MISSED'}", flush=True)


def uncached(solver, *arguments):
    algebraic._positive_roots.cache_clear()
    return solver(*arguments)


def sympy_seconds(model):
    equations = model.rhs.subs(dict(model.exact_parameters))
    begun = time.process_time()
    sp.solve(equations, sp.symbols(model.species), dict=True)
    return time.process_time() - begun


def equilibria(name):
    model = fc.load_model(name)
    ours = warm_seconds(lambda: uncached(fc.find_equilibria, model))
    with multiprocessing.Pool(1) as pool:
        try:
            # The second call is the one timed, so sympy's own cache is warm.
            for _ in range(2):
                theirs, bound = pool.apply_async(sympy_seconds, [model]).get(PATIENCE), ""
        except multiprocessing.TimeoutError:
            theirs, bound = PATIENCE, ">"
    measured = f"{1e3 * ours:.1f} ms; sympy {bound}{1e3 * theirs:.0f} ms: {theirs / ours:.0f}×"
    report(f"equilibria of {name}", measured, "≥ 5×", theirs >= 5 * ours)


def diagram():
    model, bounds = fc.load_model("prey_odour").with_parameters(b=0), (0, 2)
    ours = warm_seconds(lambda: uncached(fc.find_bifurcations, model, "b", bounds))
    auto = Auto(model, "b", fc.find_equilibria(model)[-1].state)
    # The branch runs to infinity at b = 1.5, so AUTO is stopped short of that.
    theirs = warm_seconds(lambda: auto.equilibria((0, 1.4), ds=0.01, dsmax=0.05))
    measured = f"{1e3 * ours:.1f} ms; AUTO, one branch {1e3 * theirs:.1f} ms: {ours / theirs:.1f}×"
    report("diagram of prey_odour in b", measured, "≤ 2×", ours <= 2 * theirs)


def holling_chain(length):
    """Each level eats the one below with a type II response, and lives more slowly."""
    eaten = [f"a{i}*x{i}*x{i + 1}/(1 + b{i}*x{i})" for i in range(length - 1)]
    gains = ["x0*(1 - x0/K)", *(f"{food} - d{i}*x{i + 1}" for i, food in enumerate(eaten))]
    parameters = {"K": 1}
    for i in range(length - 1):
        rates = {f"a{i}": 2 * 0.8**i, f"b{i}": 0.5 + 0.1 * i, f"d{i}": 0.2 * 0.6**i}
        parameters |= {name: round(rate, 4) for name, rate in rates.items()}
    pairs = enumerate(zip(gains, [*eaten, "0"], strict=True))
    return fc.Model({f"x{i}": f"{gain} - {loss}" for i, (gain, loss) in pairs}, parameters)


def chain(length, limit):
    begun = time.process_time()
    found = fc.find_bifurcations(holling_chain(length), "K", (0, 10))
    seconds = time.process_time() - begun
    method = "exact" if found.complete else "continuation"
    measured = f"{seconds:.2f} s; {len(found.points)} points, {method}"
    report(f"diagram of a chain of {length} species", measured, f"< {limit} s", seconds < limit)


if __name__ == "__main__":
    for name in ("pollinator", "prey_odour", "extra_food", "leslie_gower"):
        equilibria(name)
    diagram()
    chain(4, 10)
    chain(8, 60)
