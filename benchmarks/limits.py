"""CPU time to refuse models that are past the limits, each built to make the parser work hard."""

import time

import foodchain as fc

TARGET = 1.0  # seconds


def nested(template, depth, core="x"):
    for _ in range(depth):
        core = template.replace("@", core)
    return core


DOUBLING = {f"f{i}": f"f{i + 1}*(1 + f{i + 1})" for i in range(14)} | {"f14": "x"}
CASES = {
    "too many terms": ("+".join(f"{i}/({i}+x)" for i in range(1, 800)), {}),
    "too many functions": ("+".join(f"tanh({i}-x)" for i in range(1, 800)), {}),
    "nested brackets": (nested("(@)", 4000), {}),
    "nested functions": (nested("tanh(1 + @)", 25), {}),
    "nested definitions": (nested("f(@)", 14), {"f(u)": nested("1/(1 + @)", 14, "u")}),
    "doubling definitions": ("f0", DOUBLING),
    "a wide cosh": ("log(1 + cosh((x^2 + x + 1)^50))", {}),
    "long numbers": ("*".join(["1e300"] * 1500), {}),
    "a tower of powers": ("9^9^9^9", {}),
}

fc.load_model("prey_odour")
print(f"{'model':22}{'refused in':>11}{'target':>8}")
for name, (text, definitions) in CASES.items():
    began = time.process_time()
    try:
        fc.Model({"x": text}, definitions=definitions)
        seconds = float("inf")
    except fc.ModelError:
        seconds = time.process_time() - began
    print(f"{name:22}{seconds:9.3f} s{TARGET:6.0f} s  {'met' if seconds < TARGET else 'MISSED'}")
