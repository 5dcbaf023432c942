"""The family of cycles between the two Hopf points of prey_odour in b, against AUTO."""

import time

import numpy as np
from _auto import Auto, warm_seconds

import foodchain as fc

BOUNDS = (0, 2)
TARGET = 1.5
model = fc.load_model("prey_odour").with_parameters(b=0.3)
hopf = next(p for p in fc.find_bifurcations(model, "b", BOUNDS).points if p.kind == "hopf")
auto = Auto(model, "b", fc.find_equilibria(model)[-1].state)


def auto_family(steps):
    """AUTO's cycles on its default mesh and with its default steps, and the CPU time they took."""
    start = auto.equilibria(BOUNDS, ds=0.02, dsmax=0.5).first("HB")
    begun = time.process_time()
    cycles = auto.cycles(start, nmax=steps)
    return cycles, time.process_time() - begun


def worst_period_error(cycles):
    """Against the period found by integration, away from the ends, where that is slow."""
    return max(
        abs(c.period / fc.classify_attractors(model, model.start, vary={"b": c.value}).period - 1)
        for c in cycles
        if 0.42 < c.value < 0.72
    )


# AUTO would not stop at the second Hopf point, so it is stopped one step short of it.
steps = int(np.argmax([cycle.value > 0.743 for cycle in auto_family(100)[0]]))
theirs = min(auto_family(steps)[1] for _ in range(5))
ours = warm_seconds(lambda: fc.follow_cycles(model, hopf, BOUNDS))

print(f"{'':10} {'CPU ms':>7} {'cycles':>7} {'last b':>9} {'error in period':>16}")
for name, seconds, cycles in [
    ("foodchain", ours, fc.follow_cycles(model, hopf, BOUNDS).cycles),
    ("xpplab", theirs, auto_family(steps)[0].points),
]:
    row = f"{1000 * seconds:7.0f} {len(cycles):7} {cycles[-1].value:9.6f}"
    print(f"{name:10} {row} {worst_period_error(cycles):16.0e}")
verdict = "met" if ours <= TARGET * theirs else "missed"
print(f"ratio {ours / theirs:.1f}, target at most {TARGET}: {verdict}")
