import pytest
import sympy as sp

import foodchain as fc

x, t, r, tau = sp.symbols("x t r tau")


def rhs(text, others=None, **parameters):
    return fc.Model({"x": text, **(others or {})}, parameters).rhs[0]


@pytest.mark.parametrize(
    "text, meant",
    [
        ("x*sin(2*pi*t)", x * sp.sin(2 * sp.pi * t)),
        ("x cos(2π t)", x * sp.cos(2 * sp.pi * t)),
        ("x(t)*(1 - x(t)^2)/x(t)^3", (1 - x**2) / x**2),
        ("x(1 + sin(t))", x * (1 + sp.sin(t))),
        ("x(1 - t)", x * (1 - t)),
        ("x*(t - 1)", x * (t - 1)),
    ],
)
def test_time_and_pi_are_understood(text, meant):
    assert rhs(text) == meant


def test_only_an_undeclared_t_forces_a_model():
    assert fc.Model({"x": "t - x"}).system.forced
    assert not fc.Model({"x": "x(t)"}).system.forced
    assert not fc.Model({"x": "t - x"}, {"t": 1}).system.forced
    assert not fc.Model({"x": "t - x", "t": 1}).system.forced


def test_a_declared_t_or_pi_keeps_its_meaning():
    assert rhs("x(t - pi)", t=2, pi=3) == x * (t - sp.Symbol("pi"))
    assert rhs("x(t)", t=2) == x * t
    assert rhs("x(t - 1)", {"t": "t*(1 - x)"}) == x * (t - 1)
    assert fc.Model({"x": "t"}, definitions={"t": "1 - x"}).rhs[0] == 1 - x


@pytest.mark.parametrize("clock", [None, {"t": "1"}, {"t": 1}])
@pytest.mark.parametrize(
    "text", ["r*x*(1 - x(t - tau))", "r/(1 + x(t - tau)^10)", "r/x(-tau + t)", "r*x[t-2*tau]"]
)
def test_a_delay_is_refused_as_a_delay(text, clock):
    with pytest.raises(fc.ModelError, match="is a delay"):
        rhs(text, clock, r=1, tau=2)


def test_a_parameter_is_no_function_of_time():
    assert rhs("r(t - tau)", r=1, tau=2) == r * (t - tau)
    with pytest.raises(fc.ModelError, match="r is not a function of time"):
        rhs("r(t)*x", r=1)
    for key in ("r(t)", "r"):
        assert fc.Model({"x": "r(t)*x"}, definitions={key: "sin(t)"}).rhs[0] == x * sp.sin(t)


def test_a_parameter_may_be_a_multiple_of_pi():
    assert fc.Model({"x": "w - x"}, {"w": "2*pi"}).parameters["w"] == pytest.approx(6.283185307180)


@pytest.mark.parametrize("text", ["x(t/2)", "x(0.5*t)", "x(t - 1 - sin(t))"])
def test_a_delay_that_varies_is_refused_too(text):
    with pytest.raises(fc.ModelError, match="is a delay"):
        fc.Model({"x": f"x*(1 - {text})"})


def test_pi_run_into_t_gets_its_cure():
    with pytest.raises(fc.ModelError, match=r"Did you mean π\*t"):
        fc.Model({"x": "sin(2πt)"})
