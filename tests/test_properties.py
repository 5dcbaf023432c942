"""Small models drawn from the field's usual terms: the solvers against each other and SciPy.

FOODCHAIN_SEEDS=1000 tries more of them.
"""

import os
import re
from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import foodchain as fc

SEEDS = range(int(os.environ.get("FOODCHAIN_SEEDS", 16)))
pytestmark = pytest.mark.filterwarnings("ignore:.*(only counts|zero|collapse)")

# Each # becomes a number of its own. The prey or source is x, and its consumer y.
GROWTH = [
    "#*x*(1 - x/(3*#))",
    "#*x*(1 - x/(9*#))",
    "#*x*(1 - (x/(3*#))^2)",
    "#*x*log(3*#/x)",
    "#*x*(x - #/5)*(1 - x/(3*#))",
    "x*(3*#/(1 + x) - #/2)",
    "x*(3*#*exp(-x/2) - #/2)",
    "#*(3*# - x)/3",
    "#*x*(1 - x/(3*#)) - #/10",
    "#*x*(1 - x/(3*#)) - max(0, min(x - #/3, #/3))",
    "#*x*(1 + #*sin(t)/3 - x/(3*#))",
]
FEEDING = [
    "#*x*y",
    "2*#*x*y/(# + x)",
    "2*#*x*y/(# + x)",
    "2*#*x^2*y/(# + x^2)",
    "3*#*x*y/(# + x^2)",
    "2*#*y*(1 - exp(-#*x))",
    "2*#*x*y/(# + x + #*y)",
    "#*x*y/(x + #*y)",
    "y*min(#*x, 2*#)",
    "2*#*y*tanh(#*x)",
]
DEATH = ["#*y/4", "#*y/4", "#*y/10", "#*y/5 + #*y^2/10"]
INCIDENCE = ["3*#*S*I", "3*#*S*I/(1 + #*I)", "9*#*S*I^2", "3*#*S*I*(1 + cos(t)/4)", "30*#*S*I"]


class Draw:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def term(self, *choices, **names):
        text = str(self.rng.choice(choices))
        while "#" in text:
            text = text.replace("#", f"{np.exp(self.rng.uniform(-0.9, 0.7)):.2f}", 1)
        return "(" + re.sub(r"\b[xy]\b", lambda name: names[name[0]], text) + ")"

    def sometimes(self):
        return self.rng.random() < 0.35

    def web(self):
        names = "ABCD"[: self.rng.integers(1, 5)]
        equations = {"A": self.term(*GROWTH, x="A")}
        for i, y in enumerate(names[1:], 1):
            x = names[self.rng.integers(i)]
            eaten = self.term(*FEEDING, x=x, y=y)
            equations[x] += f" - {eaten}"
            gain, loss = f"{self.term('#/2')}*{eaten}", self.term(*DEATH, y=y)
            equations[y] = f"{gain} - {loss}"
        if len(names) > 1 and self.sometimes():  # the top consumer's young must first mature
            matures = self.term("#*J")
            equations |= {y: f"{matures} - {loss}", "J": f"{gain} - {matures} - J/20"}
        return equations, self.rng.uniform(0.1, 2, len(equations))

    def epidemic(self):
        flows = [("S", "I", self.term(*INCIDENCE)), ("I", "R", self.term("#*I"))]
        if self.sometimes():
            flows[:1] = [("S", "E", flows[0][2]), ("E", "I", self.term("2*#*E"))]
        if self.sometimes():
            flows.append(("R", "S", self.term("#*R/10")))
        if self.sometimes():
            flows.append(("I", "R", self.term("min(#*I, #/20)", "#*I/(1 + 9*I)")))
        names = list(dict.fromkeys(name for flow in flows for name in flow[:2]))
        turnover = self.term("#/30") if self.sometimes() else 0
        equations = {x: f"{turnover}*({int(x == 'S')} - {x})" for x in names}
        for source, sink, flow in flows:
            equations[source] += f" - {flow}"
            equations[sink] += f" + {flow}"
        if self.sometimes():
            equations["C"] = flows[0][2]
        return equations, np.append(0.9, self.rng.uniform(0, 0.05, len(equations) - 1))

    def game(self):
        names = "ABC"[: self.rng.integers(2, 4)]
        payoff = {x: " + ".join(f"{self.term('#', '-#')}*{y}" for y in names) for x in names}
        mean = " + ".join(f"{x}*({payoff[x]})" for x in names)
        shares = self.rng.dirichlet(np.ones(len(names)))
        return {x: f"{x}*({payoff[x]} - ({mean}))" for x in names}, shares


@cache
def drawn(seed):
    draw = Draw(seed)
    equations, start = [draw.web, draw.epidemic, draw.web, draw.web, draw.game][seed % 5]()
    return fc.Model(equations, start=start.tolist()), seed % 5 == 4


def by_scipy(seed, start, end):
    """The time and state at the end, or where a species is driven through zero."""
    model, shares = drawn(seed)
    rhs = sp.lambdify([sp.Symbol("t"), model.system.variables], list(model.rhs), "math")

    def rates(t, x):
        x = np.maximum(x / x.sum() if shares else x, 1e-150)  # keeps clear of 0/0 and log 0
        return rhs(t, x)

    def crossing(t, x):
        return min(x) + 1e-11

    crossing.terminal = True
    run = solve_ivp(rates, (0, end), start, "DOP853", events=crossing, rtol=1e-11, atol=1e-40)
    return run.t[-1], run.y[:, -1]


def whole(model, species, state):
    """With the counters at zero."""
    return np.array([dict(zip(species, state, strict=True)).get(x, 0) for x in model.species])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_run_is_that_of_scipy(seed):
    model, _ = drawn(seed)
    time, state = by_scipy(seed, model.start, 10)
    run = fc.simulate(model, model.start, [0, 10])
    assert run.status == ("ok" if time == 10 else "collapse")
    assert run.reached == pytest.approx(time, rel=1e-6)
    assert time < 10 or run.states[-1] == pytest.approx(state, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_verdict_is_what_the_run_does(seed):
    model, _ = drawn(seed)
    found = fc.classify_attractors(model, model.start, max_steps=100_000)
    kept = [model.species.index(x) for x in found.species]
    state = whole(model, found.species, found.state)
    assert found.reason not in ("pole", "not a number") and found.kind != "escape"
    if found.kind == "collapse":
        assert by_scipy(seed, model.start, 2 * found.time)[0] == pytest.approx(found.time, rel=1e-5)
    if found.kind == "equilibrium":
        later = fc.simulate(model, model.start, [min(3 * found.time, 1e6)]).states[-1, kept]
        assert later == pytest.approx(found.state, rel=2e-4, abs=2e-4)
        assert by_scipy(seed, state, 1)[1][kept] == pytest.approx(found.state, abs=1e-8)
    if found.kind == "equilibrium" and not model.system.forced:
        points = fc.find_equilibria(model)
        same = [p for p in points if np.allclose(p.state, found.state, rtol=1e-6, atol=1e-9)]
        assert same or "non-isolated" in [p.kind for p in points]
        assert not any(p.kind.startswith(("unstable", "saddle")) for p in same)
    if found.kind == "cycle":
        laps = np.ceil(2 * found.time / found.period) + np.array([0, 1])
        before, after = fc.simulate(model, model.start, laps * found.period).states[:, kept]
        assert after == pytest.approx(before, rel=1e-3, abs=1e-3)
        if fc.simulate(model, state, found.period).states[:, kept][:, found.present].min() > 1e-8:
            lap = by_scipy(seed, state, found.period)[1][kept]
            assert lap == pytest.approx(found.state, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if not drawn(seed)[0].system.forced])
def test_equilibria_stand_still_and_the_stable_ones_attract(seed):
    model, _ = drawn(seed)
    for point in fc.find_equilibria(model):
        kept = [model.species.index(x) for x in point.species]
        state = whole(model, point.species, point.state)
        assert by_scipy(seed, state, 0.1)[1][kept] == pytest.approx(point.state, abs=1e-8)
        if point.stable and point.eigenvalues.real.max() < -1e-3:
            near = state + 1e-5 * (model.start - state)  # with the same totals
            found = fc.classify_attractors(model, near)
            assert found.kind == "equilibrium"
            assert found.state == pytest.approx(point.state, rel=1e-6, abs=1e-9)
