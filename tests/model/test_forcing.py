import numpy as np
import pytest
import sympy as sp

import foodchain as fc
from foodchain.model.forcing import find_forcing, periods

PI = np.pi


def forced(term, **parameters):
    return fc.Model({"x": f"x*({term} - x)"}, parameters)


@pytest.mark.parametrize(
    ("term", "period"),
    [
        ("1 + cos(2*pi*t)/10", 1),
        ("sin(2*pi*(t - 30)/365)", 365),
        ("sin(2*t) + cos(3*t)", 2 * PI),
        ("sin(t/2) + cos(t/3 + 1)", 12 * PI),
        ("sin(2*pi*t) + sin(2*pi*t/365)", 365),
        ("sin(t)^2", PI),
        ("sin(pi*(t - 0.3))^100", 1),
        ("(sin(t) + cos(t))^2", PI),
        ("sin(t)*sin(3*t)", PI),
        ("sin(t)^4 + cos(t)^4", PI / 2),
        ("abs(sin(t))", PI),
        ("max(0, sin(t))", 2 * PI),
        ("exp(cos(-t))", 2 * PI),
        ("exp(-1e6*sin(t/2)^2)", 2 * PI),
        ("tanh(50*sin(t))", 2 * PI),
        ("atan(tan(pi*t))", 1),
        ("sin(t + sin(2*t))", 2 * PI),
        ("sin(t + x)", 2 * PI),
    ],
)
def test_the_least_period_is_found(term, period):
    model = forced(term)
    assert periods(model.system, model.values) == pytest.approx(period, rel=1e-14)


@pytest.mark.parametrize(
    ("term", "reason"),
    [
        ("1", "do not depend on time"),
        ("t", "does not repeat"),
        ("exp(-(t - 50)^2)", "does not repeat"),
        ("t*sin(t)", "does not repeat"),
        ("sin(t^2)", "does not repeat"),
        ("sin(x*t)", "does not repeat"),
        ("sin(t) + sin(sqrt(2)*t)", "no common period"),
        ("sin(t) + sin(1.4142*t)", "no common period"),
    ],
)
def test_forcing_without_a_period_says_why(term, reason):
    model = forced(term)
    found = find_forcing(model.system)
    assert found.period is None and reason in found.reason
    assert np.isnan(periods(model.system, model.values))


def test_the_period_follows_a_frequency():
    system = forced("sin(w*t)^2 + cos(4*w*t)", w=1).system
    np.testing.assert_allclose(
        periods(system, np.array([[2], [-4], [0]])), [PI / 2, PI / 4, np.nan]
    )


def test_two_frequencies_have_a_period_only_at_some_values():
    system = forced("sin(a*t) + sin(2*pi*b*t)", a=1, b=1).system
    values = np.array([[2 * PI, 1.5], [1, 1], [0, 2], [2 * PI, 1.5]])
    np.testing.assert_allclose(periods(system, values), [2, np.nan, 0.5, 2])
    assert find_forcing(system, {sp.Symbol("a"): 2 * PI}).period is None
