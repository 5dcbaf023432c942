"""The whole plane of prey_odour in gamma and b, against AUTO's one Hopf curve; then with cycles."""

import time

import numpy as np
from _auto import Auto, warm_seconds

import foodchain as fc
from foodchain.numerics.exact import algebraic

BOX = {"gamma": (0, 120), "b": (0, 1.5)}
TARGET, TARGET_WITH_CYCLES = 10, 60  # times AUTO; seconds
model = fc.load_model("prey_odour").with_parameters(gamma=2, b=0.3)
auto = Auto(model, "b", fc.find_equilibria(model)[-1].state)
# AUTO frees only its first few parameters, so gamma must be among them.
second = f"k{sorted(model.parameters, key=lambda name: name != 'b').index('gamma')}"


def auto_curve(steps, longest):
    """AUTO's Hopf curve from a point that it is given, and the CPU time of that curve alone."""
    start = auto.equilibria((0, 1.4), ds=0.02, dsmax=0.5).first("HB")
    settings = {"second": second, "nmax": steps, "dsmax": longest}
    begun = time.process_time()
    curve = auto.xpp.auto.continue_from(start, "two-parameter", **settings)
    return np.array([(p.value2, p.value) for p in curve.points]), time.process_time() - begun


def plane(cycles=False):
    algebraic._positive_roots.cache_clear()
    return fc.find_bifurcation_curves(model, BOX, cycles=cycles)


ours = warm_seconds(plane)
(hopf,) = (curve for curve in plane().curves if curve.kind == "hopf")
print(
    f"foodchain, every curve: {1000 * ours:.0f} ms, {len(hopf.values)} vertices on the Hopf curve"
)
# AUTO's default longest step, and one that gives it about as many vertices as ours.
for longest in (0.5, 1.5):
    # AUTO would go round for ever, so it is stopped after one turn.
    x, y = (auto_curve(2000, longest)[0] - hopf.values.mean(axis=0)).T
    turned = np.unwrap(np.arctan2(y / np.ptp(y), x / np.ptp(x)))
    steps = int(np.argmax(abs(turned - turned[0]) > 2 * np.pi))
    theirs = min(auto_curve(steps, longest)[1] for _ in range(5))
    verdict = "met" if ours <= TARGET * theirs else "missed"
    print(f"AUTO, dsmax {longest}: {1000 * theirs:.0f} ms, {steps} vertices; ", end="")
    print(f"ratio {ours / theirs:.1f}, target at most {TARGET}: {verdict}")

begun = time.process_time()
count = len(plane(cycles=True).curves)
seconds = time.process_time() - begun
verdict = "met" if seconds < TARGET_WITH_CYCLES else "missed"
print(
    f"with cycles: {seconds:.1f} s, {count} curves, target under {TARGET_WITH_CYCLES} s: {verdict}"
)
