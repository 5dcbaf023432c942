import pytest

import foodchain as fc

MODELS = {
    # Predators invade at K = 1, and the Hopf point is at K = 3.
    "rosenzweig": fc.Model(
        {"x": "x*(1 - x/K) - m*x*y/(1 + x)", "y": "m*x*y/(1 + x) - c*y"}, {"K": 2, "m": 1, "c": 0.5}
    ),
    # A sink and a stable cycle coexist at D = 0.343, just above a fold of cycles at 0.3417.
    "defence": fc.Model(
        {"x": "x*(1 - x/K) - x*y/(1 + x^2)", "y": "y*(x/(1 + x^2) - D)"}, {"K": 1.85, "D": 0.33}
    ),
    # Permanent just where a + b < 2 (May and Leonard 1975).
    "may_leonard": fc.Model(
        {"x": "x*(1 - x - a*y - b*z)", "y": "y*(1 - y - a*z - b*x)", "z": "z*(1 - z - a*x - b*y)"},
        {"a": 0.8, "b": 1.19},
    ),
    "hastings_powell": fc.Model(
        {"x": "x*(1 - x) - f", "y": "f - g - 0.4*y", "z": "g - 0.01*z"},
        {"b1": 3},
        definitions={"f": "5*x*y/(1 + b1*x)", "g": "0.1*y*z/(1 + 2*y)"},
    ),
}


@pytest.fixture(scope="session")
def named():
    """A model from above or a bundled one, with some parameters changed."""

    def model(name, /, **values):
        return (MODELS.get(name) or fc.load_model(name)).with_parameters(**values)

    return model
