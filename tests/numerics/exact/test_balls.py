"""python-flint's context is global, and is the user's too."""

import threading

import pytest
from flint import arb, ctx

import foodchain as fc
from foodchain.numerics.exact import algebraic, balls
from foodchain.numerics.stationary import by_algebra
from foodchain.steady import bifurcations

# The Brusselator with a = 1 has its Hopf point at b = 2, with l1 = −1/2.
BRUSSELATOR = fc.Model({"x": "1 - (b + 1)x + x^2 y", "y": "b*x - x^2 y"}, {"b": 1})


def hopf():
    (point,) = fc.find_bifurcations(BRUSSELATOR, "b", (1, 3)).points
    return point.value, point.l1


def in_a_thread(work):
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()


@pytest.mark.parametrize(("name", "value"), [("cap", 3), ("cap", 1), ("prec", 8), ("prec", 5000)])
def test_the_users_context_is_neither_used_nor_changed(name, value):
    before = getattr(ctx, name)
    setattr(ctx, name, value)
    try:
        assert hopf() == pytest.approx((2, -0.5), rel=1e-14)
        assert getattr(ctx, name) == value
    finally:
        setattr(ctx, name, before)


@pytest.mark.parametrize(("name", "value"), [("cap", 3), ("prec", 53)])
@pytest.mark.parametrize(
    ("owner", "step"),
    [(by_algebra._Sweep, "add"), (algebraic, "fibre"), (bifurcations, "classify")],
)
def test_a_change_by_another_thread_is_loud_even_if_undone(monkeypatch, name, value, owner, step):
    original = getattr(owner, step)

    def disturbed(*arguments):
        before = getattr(ctx, name)
        in_a_thread(lambda: setattr(ctx, name, value))
        try:
            return original(*arguments)
        finally:
            in_a_thread(lambda: setattr(ctx, name, before))

    monkeypatch.setattr(owner, step, disturbed)
    with pytest.raises(RuntimeError, match="Another thread"):
        hopf()
    monkeypatch.undo()
    assert hopf() == pytest.approx((2, -0.5), rel=1e-14)


def test_a_thread_that_waits_inside_workprec_does_no_harm():
    entered, done = threading.Event(), threading.Event()

    def wait():
        with ctx.workprec(53):
            entered.set()
            done.wait()

    thread = threading.Thread(target=wait)
    thread.start()
    entered.wait()
    try:
        assert hopf() == pytest.approx((2, -0.5), rel=1e-14)
    finally:
        done.set()
        thread.join()


@pytest.mark.parametrize("multiplicity", [1, 2, 3])
def test_a_polished_ball_holds_the_root(multiplicity):
    with balls.high_precision():
        (root,) = balls.polish(lambda x: [(x[0] ** 2 - 2) ** multiplicity], [1.4142135], [1])
        assert root.contains(arb(2).sqrt()) and root.rad() < 1e-16
