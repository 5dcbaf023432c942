"""Proofs and their checks: the papers' examples, random food chains, and false statements."""

import resource
import statistics
import sys
import time

import numpy as np

import foodchain as fc

STABLE, PERMANENT = fc.prove_globally_stable, fc.prove_permanent
SET_M = {"r2": 0.0313205, "r3": 19.51846}  # the inputs that the chapter on prey odour recovers
FIG_3 = {
    "K": 83,
    "a": 0.025,
    "alpha1": 0.005,
    "c": 0.9,
    "c1": 0.7,
    "c2": 0.7,
    "dy": 0.07,
    "dz": 0.05,
}
FIG_5 = {"K": 50, "a": 0.025, "c": 0.7, "dy": 0.08, "dz": 0.08}


def varied(name, base, **lists):
    model = fc.load_model(name).with_parameters(**base)
    return [model.with_parameters(**{p: value}) for p, values in lists.items() for value in values]


def prey_odour(*values):
    model = fc.load_model("prey_odour")
    return model.with_parameters(**dict(zip(model.parameters, values, strict=True)))


CONVERGING = [
    *map(fc.load_model, ["pollinator", "prey_odour", "extra_food", "leslie_gower"]),
    *varied("pollinator", {}, alpha=[0.5, 1], beta=[2, 3, 10], gamma1=[0.1, 0.5]),
    *varied("pollinator", {}, gamma2=[0.15], theta2=[0.6], d1=[0.5, 1, 1.6]),
    *varied("leslie_gower", {}, rho1=[0.5], rho2=[0.2], rho4=[0.5], rho5=[0.1]),
    *varied("extra_food", FIG_3, K=[83]),
    *varied("extra_food", FIG_5, K=[50]),
    *varied("prey_odour", SET_M, b=[0, 0.3, 0.9], gamma=[0, 0.64, 0.9, 58], r2=[0.025, 0.45]),
    prey_odour(0.5, 0.5, 0.5, 0.5, 0.5, 1, 0.5, 1, 1),
    prey_odour(0.215606, 0.901961, 0.852217, 0.927631, 0.043929, 0.267475, 1, 0.852217, 0.826533),
]
CYCLING = [
    *varied("leslie_gower", {}, rho1=[4], rho4=[0.005]),
    *varied("extra_food", {}, a=[0.011]),
    *varied("prey_odour", SET_M, b=[0.6], gamma=[50], r2=[0.035]),
]
BISTABLE = varied("leslie_gower", {}, rho2=[0.1415], rho6=[0.602])
RESPONSES = [
    "{a}*{x}",
    "{a}*{x}/(1 + {b}*{x})",
    "{a}*{x}^2/(1 + {b}*{x}^2)",
    "{a}*{x}/(1 + {b}*{x}^2)",
    "{a}*{x}/(1 + {b}*{x} + {c}*{y})",
    "{a}*{x}/((1 + {b}*{x})*(1 + {c}*{y}))",
    "({a} + {c}*{y}/3)*{x}",
]


def random_web(random, names):
    """A chain on a logistic, fed or fearful base, with some omnivory, in random units."""

    def draw(low, high):
        return round(10 ** random.uniform(low, high), 2)

    x, y, size = *names[:2], draw(0, 0.8)
    bases = [f"{x}*(1 - {x}/{size})", f"({size} - {x})/2", f"{x}*(1/(1 + {y}) - 0.1 - {x}/{size})"]
    rates = {x: random.choice(bases)} | {y: f"-{draw(-1.3, -0.4)}*{y}" for y in names[1:]}
    links = [(x, y, 1) for x, y in zip(names, names[1:], strict=False)]
    links += [(x, y, 0.2) for x, y in zip(names, names[2:], strict=False) if random.random() < 0.3]
    for x, y, share in links:
        numbers = {"a": draw(-0.4, 0.7), "b": draw(-0.7, 0.4), "c": draw(-0.7, 0.4)}
        eaten = f"{share}*{y}*{random.choice(RESPONSES).format(x=x, y=y, **numbers)}"
        rates[x] += f" - {eaten}"
        rates[y] += f" + {draw(-0.5, 0)}*{eaten}"
    units = {x: f"1e{random.integers(-4, 5)}" for x in names}
    equations = {x.upper(): f"{units[x]}*({rates[x]})" for x in names}
    return fc.Model(equations, definitions={x: f"{x.upper()}/{units[x]}" for x in names})


def converging_webs(names, count):
    """Those in which 50 runs, from over four orders of magnitude, all end at the only sink."""
    random = np.random.default_rng(0)
    while count:
        model = random_web(random, names)
        equilibria = fc.find_equilibria(model)
        if sum(point.stable for point in equilibria) == 1:
            sizes = np.max([point.state for point in equilibria], axis=0)
            sizes = np.where(sizes > 0, sizes, sizes.max())
            starts = sizes * 10 ** random.uniform(-3, 1, (50, len(names)))
            if fc.classify_attractors(model, starts, max_steps=5000).ends_on("equilibrium").all():
                count -= 1
                yield model


def timed(function, *arguments):
    begun = time.process_time()
    return function(*arguments), time.process_time() - begun


def report(what, prove, models):
    runs = [timed(prove, model) for model in models]
    proofs, seconds = [proof for proof, _ in runs if proof], [taken for _, taken in runs]
    line = f"{what:34}{len(proofs):3} of {len(runs):<3} proved; "
    line += f"median {statistics.median(seconds):.1f} s, most {max(seconds):.1f} s"
    if proofs:
        checking = max(timed(fc.check_proof, p.model, p.to_json())[1] for p in proofs)
        longest = max(len(proof.to_json()) for proof in proofs)
        line += f"; checked in at most {checking:.2f} s; at most {longest / 1000:.1f} kB"
    print(line, flush=True)


if __name__ == "__main__":
    report("papers' sets that converge", STABLE, CONVERGING)
    report("papers' cycles, permanent", PERMANENT, CYCLING)
    report("cycles and two sinks, stable", STABLE, CYCLING + BISTABLE)
    for names, count in [("xy", 40), ("xyz", 40), ("wxyz", 10)]:
        report(f"random webs of {len(names)} species", STABLE, converging_webs(names, count))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"peak memory {peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB")
