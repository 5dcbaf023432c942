import numpy as np
import pytest
import sympy as sp

import foodchain as fc
from foodchain.book import numeric, scipy_run


def test_numeric_takes_values_by_name_and_a_point_in_order():
    x, y, rate = sp.symbols("x y lambda")
    function = numeric([[rate * x - y, 1]], y, x)
    assert function({"lambda": 2.0, "unused": 0}, 1.0, 3.0) == [[5.0, 1]]
    assert list(numeric(x**2)({"x": np.array([2, 3])})) == [4, 9]


def test_a_run_follows_the_logistic_curve_and_a_decay_past_underflow():
    model = fc.Model({"x": "x*(1 - x)", "y": "-d*y"}, {"d": 100})
    times = np.linspace(0, 20, 5)
    run = scipy_run(model, (0.01, 1), times)
    assert run.reached == 20
    assert run.states[:, 0] == pytest.approx(1 / (1 + 99 * np.exp(-times)), rel=1e-8)
    assert run.logs[:, 1] == pytest.approx(-100 * times)


def test_a_run_stops_at_the_ceiling():
    # x = 1/(1 - t) passes 1000 at t = 0.999.
    run = scipy_run(fc.Model({"x": "x^2"}, {}), [1], [0.5, 2], ceiling=1000)
    assert run.reached == pytest.approx(0.999)
    assert run.states.tolist() == [[pytest.approx(2)]]


@pytest.mark.parametrize("equation, start", [("1 - x", [1]), ("-x", [0]), ("-x", [1, 1])])
def test_a_run_that_has_no_logarithms_is_refused(equation, start):
    with pytest.raises(fc.ModelError, match="logarithms"):
        scipy_run(fc.Model({"x": equation}, {}), start, [1])
